"""What the reader makes of primitives that share their vertices, and what it says of them."""

from pathlib import Path

import numpy as np
import pytest
from gltf_scenes import QUANTIZE, attribute, result, run, surface
from models import Gltf, sheet

from vcache import core
from vcache.core.options import options_from_keywords
from vcache.core.ordering import download
from vcache.core.pipeline import prepare_file

pytestmark = pytest.mark.usefixtures("in_own_folder")
UNLIT = {"extensions": {"KHR_materials_unlit": {}}}


def prepared(gltf, **options):
    return prepare_file(gltf.write(Path("a.glb")), options_from_keywords(options))


def add_primitive(gltf, **changes):
    """A copy of the first. None takes a property out."""
    primitive = gltf.primitives[0] | changes
    gltf.json["meshes"][0]["primitives"].append(
        {k: v for k, v in primitive.items() if v is not None}
    )


def test_primitives_on_the_same_indices_are_one_draw():
    gltf, _ = surface()
    add_primitive(gltf)
    (geometry,) = prepared(gltf).geometries
    assert len(geometry.triangles) == 72


def test_lines_on_indices_of_their_own_keep_no_draw_in_order():
    gltf, _ = surface()
    add_primitive(gltf, mode=1, indices=gltf.add([0, 1], "u2"))
    (geometry,) = prepared(gltf).geometries
    assert geometry.constraints.kept_draws == set()


@pytest.mark.parametrize("has_ids", [True, False])
def test_corners_rotate_only_if_they_may_in_every_draw(has_ids):
    gltf, primitive = surface()
    ids = {"_ID": gltf.add(np.arange(49), "u2")} if has_ids else {}
    add_primitive(gltf, attributes=primitive["attributes"] | ids)
    (geometry,) = prepared(gltf, compress="meshopt").geometries
    assert geometry.corners_rotate == (not has_ids)


@pytest.mark.parametrize(("mode", "lists"), [(0, 1), (1, 0)])
def test_only_vertices_that_are_all_drawn_as_points_may_pair_with_a_mesh(mode, lists):
    gltf, primitive = surface()
    primitive["mode"] = 0
    add_primitive(gltf, mode=mode)
    assert len(prepared(gltf).point_lists) == lists


def with_one_double():
    gltf, (points, triangles) = Gltf(), sheet(4)
    points = points[triangles.ravel()] + np.arange(96, dtype="f4")[:, None] / 100
    points[95] = points[0]
    return gltf, gltf.add_mesh(points, np.arange(96))


@pytest.mark.parametrize("all_have_indices", [True, False])
def test_one_double_is_not_worth_new_indices_for_any_draw(all_have_indices):
    gltf, primitive = with_one_double()
    add_primitive(gltf, indices=primitive["indices"] if all_have_indices else None)
    (geometry,) = prepared(gltf).geometries
    assert (geometry.weld_remap is not None) == all_have_indices


def test_a_lit_draw_with_normals_does_not_hold_back_an_unlit_one_without():
    gltf, (points, triangles) = Gltf(), sheet(4)
    primitive = gltf.add_mesh(points[triangles.ravel()])
    gltf.json["materials"] = [UNLIT]
    add_primitive(gltf, attributes={"POSITION": primitive["attributes"]["POSITION"]}, material=0)
    assert len(result(gltf)[0].positions()) == 25


@pytest.mark.parametrize("has", ["normals", "an unlit material", "neither"])
def test_only_a_lit_mesh_without_normals_is_told_why_it_is_not_merged(has):
    gltf = Gltf()
    primitive = gltf.add_mesh(np.random.default_rng(0).random((9, 3)).astype("f4"))
    if has != "normals":
        del primitive["attributes"]["NORMAL"]
    if has == "an unlit material":
        gltf.json["materials"], primitive["material"] = [UNLIT], 0
    assert ("not merged" in result(gltf)[1]) == (has == "neither")


def test_a_file_that_cannot_be_compressed_is_not_rounded_and_still_ordered():
    gltf, _ = surface()
    gltf.json["extensions"] = {"ACME_raw": {"buffer": 0}}
    report = run(gltf, **QUANTIZE)
    assert (report.meshes[0].status, report.quantization_errors) == ("optimized", None)
    assert prepared(gltf, **QUANTIZE).has_compression


def test_a_mesh_is_reported_if_any_of_its_draws_is_still_compressed():
    gltf, primitive = surface()
    primitive["mode"] = 0
    add_primitive(gltf, mode=4, extensions={"KHR_draco_mesh_compression": {}})
    assert len(prepared(gltf).meshes) == 1


def test_rounded_data_that_two_parts_need_in_two_orders_is_copied_with_its_filter():
    gltf, primitive = surface(8)
    turned = gltf.add(gltf.positions()[:, ::-1] * (9, -1, 3) + 50)
    add_primitive(gltf, attributes=primitive["attributes"] | {"POSITION": turned})
    new, _ = result(gltf, **QUANTIZE)
    uvs = [attribute(new, "TEXCOORD_0", number) for number in (0, 1)]
    assert not np.array_equal(*uvs)
    assert sorted(uvs[0].tolist()) == sorted(uvs[1].tolist())


@pytest.mark.parametrize("is_new", [True, False])
def test_only_the_order_of_an_author_is_followed_by_a_candidate(calls_of, is_new):
    run(surface()[0], compress="none" if is_new else "meshopt")
    followed = calls_of(download, "along_given_order")
    core.optimize_file("b.glb", "c.glb", compress="meshopt")
    assert bool(followed) == is_new
