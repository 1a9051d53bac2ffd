"""The vertices that an importer makes of an FBX mesh: shared by value, and split by smoothing."""

import numpy as np
import pytest
from fbx_bytes import Node
from fbx_models import MESH, Fbx, array, corners_of, mesh_in, polygons_of
from models import acmr, sheet, vcache

pytestmark = pytest.mark.usefixtures("in_own_folder")
POINTS, TRIANGLES = sheet(12, height=0.4)
POINTS[:, 2] += np.random.default_rng(0).random(len(POINTS))  # so that no two faces are parallel
CORNERS = TRIANGLES.ravel()
IS_LEFT = POINTS[TRIANGLES, 0].mean(axis=1) < 6
ONE_SEAM = len(POINTS) + 13


def unwelded(points=POINTS):
    return Fbx(points[CORNERS], np.arange(len(CORNERS)).reshape(-1, 3).tolist())


def gpu_vertices(fbx):
    return fbx.optimized(method="fast")[0].before.gpu_vertices


def test_a_vertex_for_each_corner_is_ordered_as_an_importer_shares_them():
    report, mesh = unwelded().optimized()
    shared = CORNERS[np.ravel(polygons_of(mesh))]
    assert report.after.gpu_vertices == len(POINTS)
    assert report.after.misses["fifo:16"] / len(TRIANGLES) == acmr(shared) < 0.8


def test_two_such_shapes_get_one_order_though_one_is_pinched_shut():
    unwelded().write("in/a.fbx")
    unwelded(np.where(POINTS[:, :1] == 0, np.float32(0), POINTS * 2)).write("in/b.fbx")
    assert vcache("optimize", "in", "-o", "out") == 0
    assert polygons_of(mesh_in("out/a.fbx")) == polygons_of(mesh_in("out/b.fbx"))
    assert polygons_of(mesh_in("out/a.fbx")) != polygons_of(mesh_in("in/a.fbx"))


def by_normals(fbx, values):
    fbx.add_layer("Normal", "ByVertice", Normals=values[:, None] * np.ones(3))


def by_indexed_uvs(fbx, values):
    table = np.array([[0.0, 0], [0.5, 0.5], [1, 1]])
    fbx.add_layer("UV", "ByVertice", UV=table, UVIndex=(2 * values).astype("i4"))


def by_indexed_colors(fbx, values):
    table = np.arange(12.0).reshape(3, 4)
    fbx.add_layer("Color", "ByVertice", Colors=table, ColorIndex=(2 * values).astype("i4"))


def by_the_axis_of_a_shape(fbx, values):
    """It also lists a vertex that the mesh lacks."""
    channel = fbx.add("Deformer", to=[fbx.add("Deformer", subtype="BlendShape", to=[MESH])])
    offsets = Node("Vertices", np.eye(3)[np.append(2 * values, 0).astype(int)])
    listed = Node("Indexes", np.arange(len(values) + 1, dtype="i4"))
    fbx.add("Geometry", listed, offsets, subtype="Shape", to=[channel])


def by_weights(fbx, values):
    skin = fbx.add("Deformer", subtype="Skin", to=[MESH])
    everyone = Node("Indexes", np.arange(len(values), dtype="i4"))
    fbx.add("Deformer", everyone, Node("Weights", values), subtype="Cluster", to=[skin])


def by_bones(fbx, values):
    skin = fbx.add("Deformer", subtype="Skin", to=[MESH])
    for value in np.unique(values):
        own = np.flatnonzero(values == value).astype("i4")
        arrays = Node("Indexes", own), Node("Weights", np.ones(len(own)))
        fbx.add("Deformer", *arrays, subtype="Cluster", to=[skin])


def by_shapes(fbx, values):
    """It lists some of the vertices that it does not move."""
    shapes = fbx.add("Deformer", subtype="BlendShape", to=[MESH])
    channel = fbx.add("Deformer", subtype="BlendShapeChannel", to=[shapes])
    listed = np.flatnonzero((values != 0.5) | (np.arange(len(values)) % 2 == 0)).astype("i4")
    offsets = Node("Vertices", (values[listed, None] - 0.5) * [0, 0, 1.0])
    fbx.add("Geometry", Node("Indexes", listed), offsets, subtype="Shape", to=[channel])


@pytest.mark.parametrize(
    "add", [each for name, each in list(globals().items()) if name.startswith("by_")]
)
@pytest.mark.parametrize("differs", [True, False])
def test_equal_positions_are_shared_only_if_all_else_is_equal(add, differs):
    fbx = unwelded()
    add(fbx, 0.5 + 0.5 * (IS_LEFT.repeat(3) & differs))
    assert gpu_vertices(fbx) == (ONE_SEAM if differs else len(POINTS))


@pytest.mark.parametrize(
    ("left", "right", "count"),
    [(1, 1, len(POINTS)), (1, 3, len(POINTS)), (1, 2, ONE_SEAM), (0, 0, len(CORNERS))],
)
def test_without_normals_smoothing_groups_split_vertices(left, right, count):
    fbx = Fbx(POINTS, TRIANGLES.tolist())
    fbx.add_layer("Smoothing", "ByPolygon", Smoothing=np.where(IS_LEFT, left, right).astype("i4"))
    assert gpu_vertices(fbx) == count


@pytest.mark.parametrize("hard_from", [0, 6, 12])
def test_so_do_hard_edges_as_far_as_they_part_the_faces_round_a_vertex(hard_from):
    fbx = Fbx(POINTS, TRIANGLES.tolist())
    corners, is_hard = corners_of(fbx.mesh), []
    for polygon, place in (corners[number] for number in array(fbx.mesh, "Edges")):
        ends = POINTS[[polygon[place], polygon[place - 2]]]
        is_hard.append((ends[:, 0] == 6).all() and (ends[:, 1] >= hard_from).all())
    fbx.add_layer("Smoothing", "ByEdge", Smoothing=1 - np.array(is_hard, "i4"))
    assert gpu_vertices(fbx) == len(POINTS) + {0: 13, 6: 6, 12: 0}[hard_from]


def test_hard_faces_in_one_plane_share_their_vertices_all_the_same():
    fbx = Fbx(POINTS * (1, 1, 0), TRIANGLES.tolist())
    fbx.add_layer("Smoothing", "AllSame", Smoothing=np.zeros(1, "i4"))
    assert gpu_vertices(fbx) == len(POINTS)


def test_stored_normals_count_before_smoothing():
    fbx = Fbx(POINTS, TRIANGLES.tolist())
    fbx.add_layer("Smoothing", "AllSame", Smoothing=np.zeros(1, "i4"))
    assert gpu_vertices(fbx) == len(CORNERS)
    fbx.add_layer("Normal", "ByVertice", Normals=POINTS.astype(float))
    assert gpu_vertices(fbx) == len(POINTS)


def test_minus_zero_is_zero_and_one_normal_for_all_splits_nothing():
    fbx, signs = Fbx(POINTS, TRIANGLES.tolist()), np.resize([0.0, -0.0], (len(CORNERS), 1))
    fbx.add_layer("UV", "ByPolygonVertex", UV=np.hstack([signs, signs]))
    fbx.add_layer("Normal", "AllSame", Normals=np.array([0.0, 0, 1]))
    assert gpu_vertices(fbx) == len(POINTS)


def test_a_table_splits_only_by_its_own_layer():
    fbx = Fbx(POINTS, TRIANGLES.tolist())
    odd = np.arange(len(CORNERS), dtype="i4")
    fbx.add_layer("Odd", "ByPolygonVertex", Odd=odd % 7, OddIndex=odd - 1)
    fbx.add_layer("UV", "ByVertice", UVIndex=odd[: len(POINTS)])
    assert gpu_vertices(fbx) == len(POINTS)


def test_fewer_flags_than_edges_leave_the_others_smooth():
    fbx = Fbx(POINTS, TRIANGLES.tolist())
    fbx.add_layer("Smoothing", "ByEdge", Smoothing=np.ones(5, "i4"))
    assert gpu_vertices(fbx) == len(POINTS)


@pytest.mark.parametrize("first", range(3))
def test_an_edge_of_three_faces_is_hard_in_any_order(first):
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, -1, 1], [0, 1, 3]])
    fbx = Fbx(points, np.roll([[0, 1, 2], [1, 0, 3], [0, 1, 4]], first, axis=0).tolist())
    fbx.add_layer("Smoothing", "AllSame", Smoothing=np.ones(1, "i4"))
    assert gpu_vertices(fbx) == 9
