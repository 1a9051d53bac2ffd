"""Ways in which a click could change a scene that no look at one mesh at rest would show."""

import bpy
import numpy as np
import pytest
from gltf_files import export
from installed import module
from modifiers import armature
from scenes import (
    add_keys,
    bend_normals,
    click,
    degrees_apart,
    hills,
    link,
    look,
    material,
    node_modifier,
    normals,
    orders,
    positions,
    reports,
    same_look,
    sculpted_copy,
    select,
)


def evaluated(obj):
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data


@pytest.mark.parametrize("method", ["FAST", "BALANCED"])
@pytest.mark.parametrize("bend", [add_keys, lambda obj: armature(obj, None)], ids=["keys", "bones"])
def test_custom_normals_are_exact_when_the_mesh_bends(bend, method, monkeypatch):
    """The search itself keeps them, so no repair is needed."""
    monkeypatch.delattr(
        module("core.planning.face_constraints").FaceConstraints, "repair_for_more_pairs"
    )
    obj = hills(size=16)
    bend_normals(obj.data)
    bend(obj)
    before, report = normals(evaluated(obj)), click(obj, method=method)
    assert degrees_apart(before, normals(evaluated(obj))) < 0.01
    assert report["after"]["cost"] < 0.7 * report["before"]["cost"] and not report["notes"]


def test_copies_of_one_topology_get_one_order():
    base = hills()
    copy = sculpted_copy(base)
    assert click(base, copy)["status"] == "optimized"
    assert np.array_equal(positions(base) * (1, 1, 2), positions(copy))
    assert [f.vertices[:] for f in base.data.polygons] == [
        f.vertices[:] for f in copy.data.polygons
    ]


@pytest.mark.parametrize("why", ["outside", "marked", "stepped back"])
def test_a_copy_that_stays_keeps_the_vertex_numbers_of_the_other(why):
    base = hills()
    copy = sculpted_copy(base)
    if why == "marked":
        copy.data.vcache_limit = "NEVER"
    elif why == "stepped back":
        copy.modifiers.new("Bevel", "BEVEL"), copy.modifiers.new("Build", "BUILD")
    report = click(base) if why == "outside" else click(base, copy)
    assert report["status"] == "faces_only" and "Smile" in report["notes"][0]
    assert np.array_equal(positions(base) * (1, 1, 2), positions(copy))


def test_an_exact_duplicate_holds_nothing_back():
    base = hills()
    sculpted_copy(base, scale=1)
    assert click(base)["status"] == "optimized"


def test_two_faces_on_the_same_vertices_hold_the_mesh():
    source, mesh = hills().data, bpy.data.meshes.new("Wheel")
    faces = [face.vertices[:] for face in source.polygons]
    mesh.from_pydata([v.co * 2 for v in source.vertices], [], [*faces, faces[0][::-1]])
    report = click(link("Wheel", mesh))
    assert report["status"] == "left_alone" and "same vertices" in report["notes"][0]


def test_a_texture_read_by_uv_gives_the_same_at_seams():
    obj = hills()
    uvs = obj.data.uv_layers[0].uv
    uvs.foreach_set("vector", np.random.default_rng(0).random(2 * len(uvs)))
    modifier = obj.modifiers.new("Relief", "DISPLACE")
    modifier.texture, modifier.texture_coords = bpy.data.textures.new("Noise", "CLOUDS"), "UV"
    before = look()
    assert click(obj)["status"] != "failed" and same_look(before, look())


def test_nodes_that_sample_by_index_hold_their_source_even_with_no_effect():
    source = hills("Source", 9)

    def build(add, geometry):
        other = add("GeometryNodeObjectInfo", Object=source).outputs["Geometry"]
        sample = add("GeometryNodeSampleIndex", Geometry=other).outputs[0]
        return add("GeometryNodeSetPosition", Geometry=geometry, Offset=sample).outputs[0]

    node_modifier(hills(), build)
    assert click(source)["status"] == "faces_only"


def test_multires_saved_externally_holds_the_mesh(tmp_path):
    obj = hills(size=4)
    obj.modifiers.new("Multires", "MULTIRES")
    bpy.ops.object.multires_subdivide(modifier="Multires")
    bpy.ops.object.multires_external_save(filepath=str(tmp_path / "sculpt.btx"))
    assert click(obj)["status"] == "left_alone"


def test_a_blended_material_that_nodes_set_keeps_the_order():
    obj, glass = hills(), material("Glass", 0.5)
    node_modifier(
        obj,
        lambda add, mesh: add("GeometryNodeSetMaterial", Geometry=mesh, Material=glass).outputs[0],
    )
    before = orders(obj.data)[1]
    assert "alpha-blended" in " ".join(click(obj)["notes"]) and orders(obj.data)[1] == before


def test_a_layer_stays_after_the_base_that_it_lies_on():
    source, mesh = hills().data, bpy.data.meshes.new("Ground")
    points, faces = [v.co for v in source.vertices], [f.vertices[:] for f in source.polygons]
    mesh.from_pydata(points * 2, [], faces + [[v + 169 for v in f] for f in faces[:50]])
    mesh.shade_smooth()
    mesh.attributes.new("top", "INT", "FACE").data.foreach_set(
        "value", np.int32(np.arange(194) >= 144)
    )
    assert click(link("Ground", mesh))["status"] == "optimized"
    tops = [each.value for each in mesh.attributes["top"].data]
    assert sum(dict(zip(orders(mesh)[1], tops, strict=True)).values()) == 50


def test_a_smooth_mesh_is_taken_after_a_visit_to_sculpt_mode():
    bpy.ops.mesh.primitive_monkey_add()
    bpy.ops.object.shade_smooth()
    for mode in "SCULPT", "OBJECT":
        bpy.ops.object.mode_set(mode=mode)
    assert click(bpy.context.object)["status"] == "optimized"


@pytest.mark.parametrize("kind", ["MIRROR", "TRIANGULATE", "BEVEL"])
def test_analyze_promises_what_optimize_gives(kind):
    obj = hills()
    bend_normals(obj.data)
    obj.modifiers.new(kind, kind)
    select(obj)
    before = orders(obj.data)
    bpy.ops.object.vcache_analyze()
    promised = reports()["Hills"]["after"]
    assert orders(obj.data) == before and click(obj)["after"] == promised


def test_the_stride_is_that_of_the_exported_skin_and_morph_target(tmp_path):
    obj = hills()
    armature(obj, None), add_keys(obj)
    (primitive,) = export(tmp_path / "skin.glb")
    assert click(obj)["stride"] == sum(column[0].nbytes for column in primitive.columns.values())
