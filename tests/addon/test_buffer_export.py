import json

import bpy
import numpy as np
import pytest
from installed import module
from scenes import add_keys, asset, link, select

FORMS = ["LIST", "STRIP", "STRIP_RESTART", "COMPRESSED", "ENTROPY"]


def exported(folder, **options):
    path = folder / "buffers.json"
    assert bpy.ops.export_scene.vcache_buffers(filepath=str(path), **options) == {"FINISHED"}
    return json.loads(path.read_text()), module("core").read_buffers(path)


def from_lowest_corner(corners):
    return min(tuple(corners[turn:] + corners[:turn]) for turn in range(3))


@pytest.mark.parametrize("form", FORMS)
def test_a_seamed_two_material_scene_reads_back(tmp_path, form):
    mesh = asset(alpha=0.5).data
    mesh.color_attributes.new("Tint", "FLOAT_COLOR", "POINT").data[5].color = (0.5, 0.25, 0, 1)
    _, draws = exported(tmp_path, index_form=form)
    assert [draw.material for draw in draws] == ["Body", "Trim"]

    def corner(number):
        vertex = mesh.loops[number].vertex_index
        uv, color = mesh.uv_layers[0].uv[number].vector, mesh.attributes["Tint"].data[vertex].color
        return *mesh.vertices[vertex].co, *mesh.corner_normals[number].vector, *uv, *color

    for number, draw in enumerate(draws):
        rows = np.hstack([draw.vertices[name] for name in draw.vertices.dtype.names]).tolist()
        found = [from_lowest_corner([tuple(rows[v]) for v in each]) for each in draw.triangles]
        own = [each for each in mesh.loop_triangles if each.material_index == number]
        expected = [from_lowest_corner(list(map(corner, each.loops))) for each in own]
        assert np.allclose(sorted(found), sorted(expected), atol=1e-4)
        assert np.allclose(found, expected, atol=1e-4) == (draw.material == "Trim")


def test_instances_share_a_draw_and_deforming_meshes_stay_apart(tmp_path):
    rock, cloth = asset("Rock"), asset("Cloth")
    add_keys(cloth)
    link("Pebble", rock.data).location.x = 5
    description, draws = exported(tmp_path, scope="SCENE")
    assert [buffer["usage"] for buffer in description["buffers"]] == [
        "static",
        "dynamic",
        "dynamic",
    ]
    assert [each["matrix"][0][3] for each in draws[0].instances] == [0, 5]
    assert [write["discard"] for write in description["ring"]["writes"]] == [True, False]


@pytest.mark.parametrize(("target", "primed"), [("FIFO", True), ("NVIDIA", False)])
def test_a_grid_is_primed_only_for_a_target_that_gains(tmp_path, target, primed):
    bpy.context.scene.vcache.target = target
    bpy.ops.mesh.vcache_grid_add(width=28, height=28)
    (draw,) = exported(tmp_path, prime_grids=True)[1]
    assert (len(draw.triangles) > 2 * 28 * 28) == primed
    if primed:
        assert module("core").simulate(draw.triangles, "fifo:16").misses == 30 * 29


def test_nothing_to_export_is_an_error_that_writes_nothing(tmp_path):
    select(link("Empty"))
    with pytest.raises(RuntimeError, match="no mesh with faces"):
        exported(tmp_path)
    assert not list(tmp_path.iterdir())
