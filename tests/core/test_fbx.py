"""An FBX file is the same afterwards, but for the order of its faces."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from fbx_bytes import Node
from fbx_models import (
    MESH,
    MODEL,
    Fbx,
    array,
    busy,
    changed_nodes,
    child,
    corners_of,
    mesh_in,
    patch,
    polygons_of,
    read,
    rows_by_owner,
)
from geometries import with_decal
from models import obj_lines, sheet, vcache

from vcache import core
from vcache.core.formats.fbx import writer
from vcache.core.planning.geometry import MORPH_BYTES

pytestmark = pytest.mark.usefixtures("in_own_folder")

FOLLOWING = {
    ("LayerElementNormal", "Normals"): 3,
    ("LayerElementNormal", "NormalsW"): 1,
    ("LayerElementTangent", "Tangents"): 3,
    ("LayerElementUV", "UVIndex"): 1,
    ("LayerElementColor", "ColorIndex"): 1,
    ("LayerElementMaterial", "Materials"): 1,
    ("LayerElementSmoothing", "Smoothing"): 1,
    ("LayerElementOfTheFuture", "Weights"): 1,
}


def edges_of(mesh):
    corners = corners_of(mesh)
    return [corners[n] if 0 <= n < len(corners) else n for n in array(mesh, "Edges")]


def assert_all_has_followed(before, after):
    old, new = mesh_in(before), mesh_in(after)
    assert polygons_of(old) != polygons_of(new)
    assert sorted(polygons_of(old)) == sorted(polygons_of(new)) and edges_of(old) == edges_of(new)
    for names, width in FOLLOWING.items():
        assert rows_by_owner(old, *names, width) == rows_by_owner(new, *names, width), names
    moved = {"PolygonVertexIndex", "Edges", *(name for _, name in FOLLOWING)}
    assert changed_nodes(before, after) <= moved


@pytest.mark.parametrize("version", [7100, 7400, 7500, 7700])
@pytest.mark.parametrize("deflates", [True, False])
def test_every_layer_follows_and_nothing_else_changes(version, deflates):
    fbx = busy()
    array(fbx.mesh, "Edges")[:2] = -1, 10**6  # they name no corner
    source = fbx.write(version=version, deflates=deflates)
    report = core.optimize_file(source, "b.fbx")
    assert_all_has_followed(source, "b.fbx")
    (mesh,) = report.meshes
    assert (mesh.status, mesh.objects, mesh.notes, report.notes) == ("optimized", ["Cape"], [], [])
    old, new = source.read_bytes(), Path("b.fbx").read_bytes()
    assert new[-140:] == old[-140:] and len(new) % 16 == 0
    assert deflates or len(new) == len(old)


def test_large_arrays_follow_too(monkeypatch):
    monkeypatch.setattr(writer, "PIECE", 10_000)
    core.optimize_file(busy(*patch(81)).write(), "b.fbx", method="fast")
    assert_all_has_followed("a.fbx", "b.fbx")


def test_it_needs_no_kernel(without_kernel):
    with without_kernel():
        core.optimize_file(busy().write(), "b.fbx", overdraw=False)
    assert_all_has_followed("a.fbx", "b.fbx")


@pytest.mark.parametrize("seed", range(6))
def test_a_footer_as_blender_writes_it_stays_aligned(seed):
    data = busy(*patch(seed=seed)).data()
    id_end = data.rindex(b"\xfa" * 16) + 16
    Path("a.fbx").write_bytes(data[:id_end] + bytes(20 - (id_end + 4) % 16) + data[-140:])
    core.optimize_file("a.fbx", "a.fbx")
    new = Path("a.fbx").read_bytes()
    padding = new[new.rindex(b"\xfa" * 16) + 16 : -140]
    assert (len(new) - 140) % 16 == 0 and 5 <= len(padding) <= 20 and not any(padding)


def test_it_works_in_place_and_a_second_run_changes_nothing():
    busy().write("copy.fbx")
    path = busy().write("in/A.FBX")
    assert vcache("analyze", "in", "--check") == 1
    assert vcache("optimize", "in", "--in-place", "--format", "fbx") == 0
    assert_all_has_followed("copy.fbx", path)
    assert vcache("analyze", "in", "--check", 0) == vcache("optimize", "in", "-o", "out") == 0
    assert Path("out/A.FBX").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("has_rows", [True, False])
def test_loose_edges_at_the_end_stay_there(has_rows):
    points, polygons = patch()
    source = busy(points, [*polygons, [0, 55], [7, 90]], None if has_rows else -2).write()
    core.optimize_file(source, "b.fbx")
    assert_all_has_followed(source, "b.fbx")
    assert polygons_of(mesh_in("b.fbx"))[-2:] == [(0, 55), (7, 90)]


def test_loose_edges_and_points_among_the_faces_are_kept():
    points, polygons = patch()
    source = busy(points, [[3], *polygons[:9], [0, 55], [8], *polygons[9:]]).write()
    (mesh,) = core.optimize_file(source, "b.fbx").meshes
    assert_all_has_followed(source, "b.fbx")
    assert mesh.triangles == 162


def test_a_hole_stays_right_behind_its_polygon():
    fbx = Fbx()
    is_hole = np.isin(np.arange(len(fbx.polygons)), [5, 20, 21, len(fbx.polygons) - 1])
    fbx.add_layer("Hole", "ByPolygon", Hole=is_hole)
    report, mesh = fbx.optimized()

    def holes(mesh):
        polygons, places = (
            polygons_of(mesh),
            np.flatnonzero(array(mesh, "LayerElementHole", "Hole")),
        )
        return {(polygons[place - 1], polygons[place]) for place in places}

    assert report.status == "optimized" and holes(mesh) == holes(fbx.mesh)


@pytest.mark.parametrize("holder", [MODEL, MESH])
@pytest.mark.parametrize("as_array", [True, False])
def test_a_selection_set_names_the_same_faces(as_array, holder):
    fbx, chosen = Fbx(), [3, 4, 30, -1]
    faces = Node("PolygonIndexArray", *([np.array(chosen, "i4")] if as_array else chosen))
    fbx.connect(holder, fbx.add("SelectionNode", faces, Node("EdgeIndexArray", 1, 2)))
    _, mesh = fbx.optimized()
    *new, nothing = np.ravel(
        child(read("out/a.fbx"), "Objects", "SelectionNode", faces.name).values
    )
    assert [polygons_of(mesh)[n] for n in new] == [polygons_of(fbx.mesh)[n] for n in chosen[:3]]
    assert new != chosen[:3] and nothing == -1


def test_the_figures_are_those_of_an_importers_vertices():
    fbx = Fbx(*patch(18))
    slots, corners = fbx.add_slots(), fbx.corners
    is_upper = np.repeat([min(each) > 40 for each in fbx.polygons], fbx.sizes)
    is_odd = np.repeat([min(each) // 20 % 2 for each in fbx.polygons], fbx.sizes)
    noise = np.random.default_rng(0).random((len(corners), 3)) * 1e-6
    fbx.add_layer("Normal", "ByPolygonVertex", Normals=is_upper[:, None] + noise)
    uvs = np.stack([corners, is_odd], axis=1).astype(float)  # equal values under other indices
    fbx.add_layer("UV", "ByPolygonVertex", UV=uvs, UVIndex=np.arange(len(corners), dtype="i4"))
    fbx.add_layer("Color", "ByPolygon", Colors=np.repeat(fbx.sizes[:, None] == 3, 4, 1) * 1.0)
    report, new = fbx.optimized()

    key_of = dict(
        zip(corners_of(fbx.mesh), zip(corners, is_upper, is_odd, strict=True), strict=True)
    )
    slot_of = dict(zip(polygons_of(fbx.mesh), slots, strict=True))
    for mesh, figures in (fbx.mesh, report.before), (new, report.after):
        numbers, draws = ({}, {}), ([], [])
        for polygon in polygons_of(mesh):
            own, keys = numbers[slot_of[polygon]], (key_of[polygon, n] for n in range(len(polygon)))
            first, *rest = [own.setdefault((*key, len(polygon) == 3), len(own)) for key in keys]
            draws[slot_of[polygon]].extend((first, *pair) for pair in pairwise(rest))
        assert figures.gpu_vertices == sum(map(len, numbers)) > 150
        for model in "fifo:16", "nvidia", "mali":
            assert figures.misses[model] == sum(core.simulate(each, model).misses for each in draws)
    assert report.draws == 2 and report.after.cost < 0.9 * report.before.cost


def test_a_decal_is_still_drawn_after_its_base():
    points, triangles = with_decal(3)
    report, mesh = Fbx(points, triangles.tolist()).optimized()
    old_places = {polygon: place for place, polygon in enumerate(map(tuple, triangles.tolist()))}
    centers = points[triangles].mean(axis=1)
    new_places = np.argsort([old_places[each] for each in polygons_of(mesh)])
    for decal in range(800, len(triangles)):
        below = np.linalg.norm(centers[:800] - centers[decal], axis=1).argmin()
        assert new_places[below] < new_places[decal]
    assert report.status == "optimized"


def test_one_topology_gets_one_order_across_files():
    points, polygons = patch()
    Fbx(points, polygons).write("in/thin.fbx")
    Fbx(points[:, ::-1] * 2, polygons).write("in/heavy.fbx")
    assert vcache("optimize", "in", "-o", "out") == 0
    thin, heavy = (polygons_of(mesh_in(f"out/{name}.fbx")) for name in ("thin", "heavy"))
    assert thin == heavy != polygons_of(mesh_in("in/thin.fbx"))


def test_maps_give_the_new_number_of_each_polygon():
    points, polygons = patch()
    source = Fbx(points, [[0, 55], *polygons]).write()
    assert vcache("optimize", source, "-o", "b.fbx", "--write-maps") == 0
    (entry,) = json.loads(Path("b.fbx.maps.json").read_text())["meshes"]
    new = polygons_of(mesh_in("b.fbx"))
    assert [new[n] for n in entry["faces"]] == polygons_of(mesh_in(source)) != new
    assert entry["id"] == MESH and entry["vertices"] == list(range(len(points)))


def test_a_file_without_faces_is_copied_with_its_reason():
    source = Fbx(patch()[0], [[0, 1], [1, 2]]).write()
    report = core.optimize_file(source, "b.fbx")
    assert Path("b.fbx").read_bytes() == source.read_bytes() and "no mesh with" in report.notes[0]


@pytest.mark.parametrize("padding", [b"\0\0\0\7" * 3, bytes(4), bytes(21)])
def test_a_footer_of_another_form_is_copied(padding):
    data = busy().data()
    footer = b"\xfa" * 16 + padding + data[-140:]
    Path("a.fbx").write_bytes(data[: data.rindex(b"\xfa" * 16)] + footer)
    core.optimize_file("a.fbx", "b.fbx")
    assert Path("b.fbx").read_bytes().endswith(footer)


def test_only_meshes_with_faces_are_listed():
    fbx = Fbx()
    fbx.add("Geometry", *fbx.mesh.children, subtype="Shape")
    fbx.add("Pose", *fbx.mesh.children, subtype="Mesh")
    fbx.add("Geometry", subtype="Mesh")
    fbx.add("Geometry", Node("Vertices", np.ones(9)), subtype="Mesh")
    assert [mesh.mesh for mesh in core.optimize_file(fbx.write(), "b.fbx").meshes] == ["Mesh 1"]


def test_vertices_without_faces_may_be_another_shape_of_a_mesh():
    points, triangles = sheet()
    Fbx(points * 2, [[0, 1]]).write("in/a.fbx")
    Path("in/b.obj").write_text("\n".join(obj_lines(points, triangles)))
    assert vcache("optimize", "in", "-o", "out") == 0
    assert Path("out/b.obj").read_text().splitlines()[:121] == obj_lines(points, [])


@pytest.mark.parametrize(
    ("subtype", "stride", "cause"),
    [
        ("Skin", 40, "its skin"),
        ("BlendShape", 20 + 2 * MORPH_BYTES, "blend shapes"),
        ("Odd", 20, ""),
    ],
)
def test_the_bytes_of_a_vertex_and_what_moves_it_are_reported(subtype, stride, cause):
    fbx = Fbx()
    fbx.add_layer("UV", "ByPolygonVertex", UV=fbx.points[:, :2], UVIndex=fbx.corners)
    deformer = fbx.add("Deformer", subtype=subtype, to=[MESH])
    fbx.add("Deformer", to=[deformer]), fbx.add("Deformer", to=[deformer])
    report, _ = fbx.optimized()
    dynamic = [advice.sentence for advice in report.advice if advice.rule == "dynamic"]
    assert report.stride == stride
    assert [cause in sentence for sentence in dynamic] == ([True] if cause else [])
