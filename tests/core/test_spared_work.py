"""Shortcuts that change no result are still taken. These tests count calls, and time nothing."""

import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from compressed import add_surface, rough_sheet
from fbx_models import Fbx, busy
from geometries import POINTS, TRIANGLES, geometry, planned
from gltf_scenes import run, surface
from models import Gltf, model, obj_lines, ply_bytes, sheet, textured_obj_lines, vcache
from rigs import add_track, snake

from vcache import core
from vcache.core.formats import words
from vcache.core.formats.fbx import gpu_vertices
from vcache.core.formats.fbx import writer as fbx_writer
from vcache.core.formats.gltf import compacting, patching, primitives, writer
from vcache.core.formats.gltf.accessors import padded
from vcache.core.formats.gltf.compression import packing
from vcache.core.formats.gltf.compression.streams import ByteStore
from vcache.core.formats.gltf.rounding import decals, quantizing, touching
from vcache.core.formats.gltf.rounding.motion import Motion
from vcache.core.formats.gltf.rounding.tracks import Tracks
from vcache.core.formats.obj import gpu_vertices as obj_vertices
from vcache.core.formats.obj import writer as obj_writer
from vcache.core.formats.ply.binary_records import BinaryRecords
from vcache.core.formats.side_files import find_side_file
from vcache.core.native import calls as kernel
from vcache.core.options import Options
from vcache.core.ordering import score
from vcache.core.pipeline import prepare_file
from vcache.core.planning import (
    candidates,
    coplanar,
    face_constraints,
    goal,
    pairing,
    planner,
    search,
    topology,
    vertices,
)
from vcache.core.planning.draws import index_buffer
from vcache.core.planning.estimates import Estimator
from vcache.core.planning.geometry import AllowedReorder
from vcache.core.runs import changes, committing, publishing

pytestmark = pytest.mark.usefixtures("in_own_folder")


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


def write_obj():
    Path("a.obj").write_text("\n".join(obj_lines(POINTS, TRIANGLES)))


def plain_obj():
    write_obj()
    core.optimize_file("a.obj", "b.obj")


def plain_fbx():
    Fbx(POINTS.astype(float), TRIANGLES.tolist()).optimized()


def plain_glb():
    run(surface()[0])


def pruned_glb():
    gltf, _ = surface()
    add_surface(gltf, *rough_sheet(3))
    run(gltf, prune="safe")


def analyzed_obj():
    write_obj()
    vcache("analyze", "a.obj")


def optimized_obj():
    write_obj()
    vcache("optimize", "a.obj", "--in-place")


def glb_with_flat_normals():
    run(surface()[0], flat_normals=True)


def web_glb():
    run(surface()[0], web=True)


@pytest.mark.parametrize(
    ("action", "owner", "name"),
    [
        (plain_obj, "formats.polygons", "ranges"),
        (plain_obj, "formats.obj.statements", "ranges"),
        (plain_obj, "formats.obj.writer", "_listed_before_each_corner"),
        (plain_obj, "formats.obj.writer", "NumberMap"),
        (plain_obj, "remap.fallback", "split"),
        (plain_fbx, "formats.fbx.polygons", "starts_of"),
        (plain_fbx, "formats.fbx.polygons.Polygons", "count_before_loose_edges"),
        (plain_glb, "planning.coplanar", "_search_in_python"),
        (plain_glb, "planning.coplanar", "distinct"),
        (plain_glb, "planning.draws", "places_by_label"),
        (plain_glb, "planning.face_constraints", "places_by_label"),
        (plain_glb, "planning.face_constraints", "split_by"),
        (plain_glb, "planning.face_constraints", "split_labels"),
        (plain_glb, "planning.geometry.Geometry", "plan_key"),
        (plain_glb, "formats.gltf.rules", "group_key"),
        (plain_glb, "remap.fallback", "split"),
        (pruned_glb, "formats.gltf.pruning.sharing", "Accessors"),
        (pruned_glb, "formats.gltf.writer", "Reordering"),
        (glb_with_flat_normals, "formats.gltf.pruning.meshes", "noise_remap"),
        (analyzed_obj, "pipeline", "_with_copies"),
        (optimized_obj, "planning.geometry.Geometry", "with_own_arrays"),
    ],
)
def test_the_usual_file_does_without(monkeypatch, action, owner, name):
    def refuse(*_):
        pytest.fail(f"it has needed {name}")

    is_property = name in ("plan_key", "count_before_loose_edges")
    monkeypatch.setattr(f"vcache.core.{owner}.{name}", property(refuse) if is_property else refuse)
    action()


def test_a_compressed_text_is_not_patched_member_by_member(calls_of):
    walked = calls_of(patching, "_members")
    web_glb()
    assert len(walked) == 1


def test_the_faces_of_an_obj_are_read_in_place():
    write_obj()
    statements = prepare_file(Path("a.obj"), Options()).statements
    assert np.shares_memory(statements.face_sizes, statements.elements.sizes)


def test_an_obj_in_which_nothing_moves_is_not_written_again(calls_of):
    plain_obj()
    lines = calls_of(obj_writer, "_order_of_lines")
    core.optimize_file("b.obj", "b.obj")
    assert lines == []


def test_an_obj_in_which_only_faces_move_keeps_the_text_of_its_indices(calls_of):
    write_obj()
    numbers = calls_of(obj_writer, "NewNumbers")
    core.optimize_file("a.obj", "b.obj", reorder_vertices=False)
    assert numbers == []


def test_rows_and_parts_that_need_no_change_are_not_copied():
    rows, store = np.zeros((3, 8), "u1"), ByteStore()
    store.add(rows[0])
    assert padded(rows) is rows
    assert np.shares_memory(store.joined(), rows)


def test_the_largest_arrays_of_an_fbx_file_are_deflated_first(calls_of):
    calls = calls_of(fbx_writer, "parallel_map")
    busy().optimized()
    ((_, changed, _),) = calls
    sizes = [change.node.end - change.node.start for change in changed]
    assert sizes == sorted(sizes, reverse=True)


def test_streams_that_fit_are_encoded_once(calls_of):
    choices = calls_of(packing, "choose_storage")
    web_glb()
    assert len(choices) == 1


def test_poses_are_worked_out_once_and_clips_that_are_fine_are_measured_once(calls_of):
    gltf, _ = surface()
    add_track(gltf, 0, "translation", [0, 1], [[0, 0, 0], [1, 2, 3]])
    lookups, measures = calls_of(Tracks, "look_up"), calls_of(Motion, "errors")
    run(gltf, web=True)
    assert (len(lookups), len(measures)) == (3, 1)


def test_a_skin_without_clips_has_no_tracks_to_round(calls_of):
    gltf, rounds = snake(), calls_of(quantizing, "round_animation")
    del gltf.json["animations"]
    run(gltf, web=True)
    assert rounds == []


@pytest.mark.parametrize("cause", ["closed", "exact"])
def test_decals_are_looked_for_only_on_borders_that_have_moved(calls_of, cause):
    gltf, searches = Gltf(), calls_of(decals, "sort_by_position")
    pyramid = [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]
    add_surface(gltf, rough_sheet(1)[0], pyramid if cause == "closed" else pyramid[:2])
    run(gltf, web=True, exact="" if cause == "closed" else "positions")
    assert searches == []


def test_instances_in_one_place_are_placed_once(calls_of):
    (gltf, _), placed = surface(), calls_of(touching, "_place_borders")
    gltf.json["nodes"] *= 3
    run(gltf, web=True)
    assert placed == []


def test_a_large_mesh_is_searched_for_decals_in_slabs_and_a_small_one_whole(calls_of):
    calls = calls_of(kernel, "call_each")
    coplanar.sort_by_position([geometry(), geometry(*sheet(400))])
    assert [len(work) for name, work, *_ in calls if name == "find_coplanar"] == [5]


def test_a_texture_in_place_is_not_read(calls_of):
    gltf, _ = surface()
    gltf.json["images"] = [{"uri": "a.png"}]
    Path("a.png").write_bytes(b"pixels")
    read = calls_of(publishing, "_contents")
    run(gltf)
    run(gltf, method="balanced")
    assert read == []


def test_a_side_file_under_its_true_name_is_found_without_listing_a_folder(calls_of):
    Path("a.png").touch()
    listed = calls_of(os, "listdir")
    find_side_file(Path.cwd(), "a.png")
    assert listed == []


def test_a_mesh_alone_is_neither_hashed_nor_compared(calls_of):
    calls = calls_of(topology, "fingerprints"), calls_of(planner, "_shape_hash")
    planned(geometry())
    assert calls == ([], [])


def test_copies_with_the_same_faces_need_no_index_of_their_edges(calls_of):
    indexes = calls_of(pairing, "_Comparison")
    planned(geometry(), geometry(POINTS * 2))
    assert indexes == []


@pytest.mark.parametrize("pairs", [[], [[0, 5]]])
def test_pairs_within_one_section_need_no_repair(calls_of, pairs):
    (constraints,) = face_constraints.FaceConstraints.of_groups([[geometry()]])
    constraints = constraints._replace(face_pairs=np.reshape(pairs, (-1, 2)).astype(int))
    splits, repairs = (calls_of(face_constraints, n) for n in ("_split_by_span", "obey_pairs"))
    constraints.repair_between_sections(np.arange(200))
    assert (len(splits), repairs) == (len(pairs), [])


def test_faces_that_win_on_vertices_that_stay_are_not_scored_again(calls_of):
    (plan,) = planned(geometry())
    ordered = geometry(triangles=TRIANGLES[plan.order.faces], allowed=AllowedReorder.FACES)
    tries = calls_of(search, "_try")
    planned(ordered)
    assert [len(proposals) for proposals, _ in tries] == [1, 0]


def test_a_mesh_that_nothing_holds_is_not_searched_again_to_find_a_blame(calls_of):
    searches = calls_of(planner, "search")
    planned(replace(geometry(), weld_remap=np.arange(121, dtype="u4")))
    assert len(searches) == 1


def test_an_estimate_finds_the_plans_of_a_click_in_its_cache(calls_of):
    click, searches = planner.Planner(Options("FAST"), cache={}), calls_of(planner, "search")
    for _ in range(2):
        Estimator(click).plan(geometry())
    assert len(searches) == 1


def test_an_export_asks_about_mali_only_for_the_target_mobile(calls_of):
    asked = calls_of(vertices, "_is_worse_on_mali")
    planner.Planner(Options("FAST"), is_for_export=True).plan_geometries([geometry()])
    assert asked == []


def test_the_corners_of_a_large_download_are_taken_as_they_come(calls_of, monkeypatch):
    monkeypatch.setattr(candidates, "FITS_PROCESSOR_CACHE", 9)
    rotated = calls_of(candidates, "_from_fixed_corners")
    web_glb()
    assert rotated == []


def test_a_draw_without_seams_uses_the_numbers_of_its_order_as_they_are():
    mesh = replace(geometry(), source_vertices=np.arange(121, dtype="u4"))
    order = mesh.given_order()
    assert index_buffer(mesh, order, mesh.triangles)[1] is order.vertices
