"""Shortcuts that change no result are still taken. These tests count calls, and time nothing."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from fbx_models import Fbx
from geometries import POINTS, TRIANGLES, geometry, planned
from gltf_scenes import run, surface
from models import model, obj_lines, ply_bytes, sheet, textured_obj_lines, vcache

from vcache import core
from vcache.core.formats import words
from vcache.core.formats.fbx import gpu_vertices
from vcache.core.formats.gltf import compacting, primitives, writer
from vcache.core.formats.obj import gpu_vertices as obj_vertices
from vcache.core.formats.ply.binary_records import BinaryRecords
from vcache.core.native import calls as kernel
from vcache.core.options import Options
from vcache.core.ordering import score
from vcache.core.planning import face_constraints, goal, planner
from vcache.core.planning.geometry import AllowedReorder
from vcache.core.runs import changes, committing

pytestmark = pytest.mark.usefixtures("in_own_folder")


@pytest.fixture
def calls_of(monkeypatch):
    """Returns a list that gets the arguments of each later call."""

    def watch(owner, name):
        calls, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or function(*a, **k))
        return calls

    return watch


@pytest.mark.parametrize("has_kernel", [True, False])
def test_plain_lines_are_not_read_one_by_one(calls_of, without_kernel, has_kernel):
    Path("a.obj").write_text("\n".join(textured_obj_lines(POINTS, TRIANGLES)))
    single_lines, kernel_calls = calls_of(words.Words, "of_line"), calls_of(kernel, "call")
    with nullcontext() if has_kernel else without_kernel():
        core.optimize_file("a.obj", "b.obj")
    assert single_lines == []
    readers = {"count_words", "read_numbers", "read_corners"}
    assert (readers <= {name for name, *_ in kernel_calls}) == has_kernel


@pytest.mark.parametrize("corner", ["{0}", "{0}/{0}"])
def test_an_obj_without_seams_needs_no_vertices_of_its_own(calls_of, corner):
    faces = ["f " + " ".join(corner.format(v + 1) for v in face) for face in TRIANGLES]
    Path("a.obj").write_text("\n".join([*obj_lines(POINTS, []), *["vt 0 0"] * 121, *faces]))
    calls = [calls_of(obj_vertices, name) for name in ("split_labels", "number_gpu_vertices")]
    core.optimize_file("a.obj", "b.obj")
    assert calls == [[], []]


def test_binary_records_of_one_length_are_not_walked(calls_of):
    Path("a.ply").write_bytes(ply_bytes(POINTS, TRIANGLES.tolist(), "binary_little_endian"))
    located = calls_of(BinaryRecords, "_locate")
    core.optimize_file("a.ply", "b.ply")
    assert len(located) < 10


def test_an_fbx_mesh_without_seams_or_equal_vertices_needs_no_table(calls_of):
    fbx = Fbx()
    fbx.add_layer("UV", "ByPolygonVertex", UV=fbx.points[:, :2], UVIndex=fbx.corners)
    calls = [calls_of(gpu_vertices, name) for name in ("labels_by_value", "_values_by_vertex")]
    fbx.optimized()
    assert calls == [[], []]


def test_only_the_positions_are_compared_where_those_all_differ(calls_of):
    compared, compacted = calls_of(primitives, "split_labels"), calls_of(compacting, "Accessors")
    run(surface()[0])
    assert (len(compared), compacted) == (1, [])


def test_vertices_that_may_not_move_are_not_compared(calls_of):
    gltf, _ = surface()
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": "FACES"}
    compared = calls_of(primitives, "split_labels")
    run(gltf)
    assert compared == []


def test_bytes_that_two_accessors_describe_are_moved_once_and_stay_in_their_file(calls_of):
    gltf, primitive = surface()
    gltf.json["accessors"].append(gltf.json["accessors"][0])
    primitive["attributes"]["_COPY"] = len(gltf.json["accessors"]) - 1
    moved, joined = calls_of(writer, "_moved_vertices"), calls_of(writer, "join_glb")
    run(gltf)
    assert (len(moved), joined) == (3, [])


def test_a_mesh_without_pairs_gets_no_repair_and_one_shape_is_sorted_once(calls_of):
    repairs, sorts = (
        calls_of(face_constraints, name) for name in ("obey_pairs", "sort_by_position")
    )
    draws = np.arange(200) % 2
    shapes = [geometry(POINTS * scale, draws=draws) for scale in (1, 2, 1)]
    face_constraints.FaceConstraints.of_groups([shapes])[0].repair_between_sections(np.arange(200))
    assert repairs == []
    assert [len(geometries) for (geometries,) in sorts] == [2]


def test_a_repair_that_keeps_the_first_use_of_draws_is_not_made_again(calls_of):
    repairs = calls_of(face_constraints, "obey_pairs")
    mesh = geometry(draws=np.arange(200) // 100)
    (constraints,) = face_constraints.FaceConstraints.of_groups([[mesh]])
    constraints.repair_for_more_pairs(np.arange(200), np.array([[0, 150]]))
    assert len(repairs) == 1


@pytest.mark.parametrize(
    ("others", "searches", "measures"),
    [
        ([], 1, 2),
        ([geometry(POINTS * 2)], 2, 6),  # one quick search shows that neither loses by the other
        ([geometry(POINTS * 2, allowed=AllowedReorder.NEVER)], 1, 3),
    ],
)
def test_each_order_is_searched_and_measured_once(calls_of, others, searches, measures):
    searched = calls_of(planner, "search")
    measured = calls_of(goal, "score")
    planner.Planner(Options("FAST", "AMD", overdraw=False)).plan_geometries([geometry(), *others])
    assert (len(searched), sum(len(draws) for draws, _ in measured)) == (searches, measures)


@pytest.mark.parametrize("method", ["FAST", "BALANCED"])
def test_many_meshes_take_no_more_calls_of_the_kernel_than_a_few(calls_of, method):
    calls, counts = calls_of(kernel, "call_each"), []
    for sizes in range(4, 6), range(4, 30):
        planner.Planner(Options(method)).plan_geometries([geometry(*sheet(n)) for n in sizes])
        counts.append(len(calls) - sum(counts))
    assert counts[1] <= counts[0]


@pytest.mark.parametrize("is_for_report", [True, False])
def test_pixels_are_counted_only_where_they_decide_or_are_reported(calls_of, is_for_report):
    counted = calls_of(score, "count_pixels")
    planner.Planner(Options(), is_for_report=is_for_report).plan_geometries([geometry()])
    assert [len(draws) for draws, *_ in counted] == [2] * is_for_report


def test_the_pixels_of_all_close_draws_are_counted_at_once(calls_of):
    ordered = []
    for plan in planned(*(geometry(*sheet(size)) for size in (6, 7, 8))):
        ordered.append(geometry(plan.geometry.positions, plan.geometry.triangles[plan.order.faces]))
    counted = calls_of(score, "count_pixels")
    planner.Planner(Options("FAST"), is_for_report=False).plan_geometries(ordered)
    assert len(counted[0][0]) == 6


def test_a_run_that_writes_nothing_takes_no_lock(calls_of):
    model("in/a.glb"), Path("in/notes.txt").touch()
    assert vcache("optimize", "in", "--in-place") == 0
    locks = calls_of(committing, "locked")
    assert vcache("optimize", "in", "--in-place") == 0
    assert locks == []


def test_a_new_file_is_hashed_once_while_it_is_written(calls_of):
    model("a.glb")
    calls = calls_of(changes, "checksum_of"), calls_of(changes.hashlib, "file_digest")
    core.optimize_file("a.glb", "b.glb")
    assert calls == ([], [])
