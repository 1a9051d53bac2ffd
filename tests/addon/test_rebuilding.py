"""The note on modifiers that rebuild faces is given where it is true, with advice that works."""

import bpy
import numpy as np
import pytest
from installed import module
from modifiers import add, armature, line_through, offset_by
from scenes import add_keys, bend_normals, click, get, hills, link, weigh

WARNING = "a click's gain is limited"


def modified_acmr(obj):
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    triangles = get(mesh.loop_triangles, "vertices", 3, np.int32)
    return module("core").simulate(triangles, "fifo:16").misses / len(triangles)


def cut_by_a_cube(obj):
    bpy.ops.mesh.primitive_cube_add(size=0.5)
    add(obj, "BOOLEAN", object=bpy.context.object)


def moved_by_nodes(obj):
    offset_by(obj, lambda add: add("GeometryNodeInputNormal").outputs[0])


KEEPING = {
    "edge split": lambda obj: add(obj, "EDGE_SPLIT", split_angle=0.5),
    "mask": lambda obj: add(obj, "MASK", vertex_group=weigh(obj).name),
    "weld": lambda obj: add(obj, "WELD", merge_threshold=0.07),
    "boolean": cut_by_a_cube,
    "nodes that move points": moved_by_nodes,
    "nodes and then mirror": lambda obj: (moved_by_nodes(obj), add(obj, "MIRROR")),
    "bevel that finds no edge": lambda obj: add(obj, "BEVEL", angle_limit=3),
    "ocean that displaces": lambda obj: add(obj, "OCEAN", geometry_mode="DISPLACE"),
    "multires without levels": lambda obj: add(obj, "MULTIRES"),
    "triangulate for n-gons": lambda obj: add(obj, "TRIANGULATE", min_vertices=5),
}
REBUILDING = {
    "bevel": lambda obj: add(obj, "BEVEL", limit_method="NONE", width=0.01),
    "subdivision": lambda obj: add(obj, "SUBSURF"),
    "triangulate": lambda obj: add(obj, "TRIANGULATE"),
    "remesh": lambda obj: add(obj, "REMESH"),
    "nodes that make no faces": lambda obj: line_through(obj, "VERTICES"),
}


@pytest.mark.parametrize("name", KEEPING)
def test_no_warning_where_the_order_reaches_an_export(name):
    obj = hills(size=24)
    KEEPING[name](obj)
    before, report = modified_acmr(obj), click(obj, method="FAST")
    assert modified_acmr(obj) < 0.5 * before
    assert not report["rebuilt"] and WARNING not in " ".join(report["notes"])


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("name", REBUILDING)
def test_a_warning_where_any_object_of_the_mesh_rebuilds_it(name, hidden):
    obj = hills()
    twin = link("Twin", obj.data)
    REBUILDING[name](twin)
    twin.hide_viewport = hidden
    report = click(obj, method="FAST")
    assert report["rebuilt"] and twin.hide_viewport == hidden
    is_drawn = name != "nodes that make no faces"
    assert (WARNING in " ".join(report["notes"])) == is_drawn


def face_instances(obj):
    link("Dot").parent, obj.instance_type = obj, "FACES"


BESIDE_TRIANGULATE = {
    "nothing": (lambda obj: None, True),
    "armature": (lambda obj: armature(obj, None), True),
    "shape keys": (add_keys, True),
    "weighted normal": (lambda obj: add(obj, "WEIGHTED_NORMAL"), False),
    "subdivision": (lambda obj: add(obj, "SUBSURF"), False),
    "custom normals": (lambda obj: bend_normals(obj.data), False),
    "face instances": (face_instances, False),
    "keyed vertex": (lambda obj: obj.data.vertices[0].keyframe_insert("co"), False),
}


@pytest.mark.parametrize("name", BESIDE_TRIANGULATE)
def test_triangulate_first_is_advised_exactly_where_it_works(name):
    (build, works), obj = BESIDE_TRIANGULATE[name], hills()
    add(obj, "TRIANGULATE")
    build(obj)
    assert ("use Triangulate First" in " ".join(click(obj)["notes"])) == works
    assert click(obj, triangulate=True)["rebuilt"] != works
