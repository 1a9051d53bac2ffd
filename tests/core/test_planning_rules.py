"""When the planner changes a mesh, whom it blames, what it remembers, and its options."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from buffers import shuffled
from compressed import add_surface, rough_sheet
from geometries import POINTS, TRIANGLES, geometry, obeys, pairs_of, planned, with_decal
from gltf_scenes import attribute, plain, run, surface, write_as_it_is
from models import Gltf, acmr, model, sheet, vcache
from shapes import grid

from vcache import core
from vcache.core import native, pipeline
from vcache.core.formats.gltf.compression import packing
from vcache.core.mesh import Mesh
from vcache.core.options import (
    Compression,
    Options,
    can_order_overdraw,
    options_from_keywords,
)
from vcache.core.planning import planner as planner_module
from vcache.core.planning import triangles as planning_triangles
from vcache.core.planning import vertices as planning_vertices
from vcache.core.planning.draws import index_buffer
from vcache.core.planning.face_constraints import FaceConstraints
from vcache.core.planning.geometry import AllowedReorder
from vcache.core.planning.notes import held_back_note, kernel_notes
from vcache.core.planning.pairing import group_key
from vcache.core.planning.planner import Planner
from vcache.core.planning.topology import SharedOrder, TopologyGroup
from vcache.core.remap import NumberMap, Reordering, by_first_use, split_labels, used_vertices
from vcache.core.reports.building import Reporter
from vcache.core.runs.outputs import writing_alone

pytestmark = pytest.mark.usefixtures("in_own_folder")
FULL, FACES, NEVER = AllowedReorder


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"method": "slow"}, ValueError, "method must be one of fast, balanced"),
        ({"target": "fifo:x"}, ValueError, "target must be one of"),
        ({"target": "lru:8"}, ValueError, "target must be one of"),
        ({"target": None}, ValueError, "target must be one of"),
        ({"fifo_size": 2}, ValueError, "fifo_size"),
        ({"overdraw": 1}, TypeError, "overdraw must be True or False"),
        ({"quantize": True}, ValueError, "quantize needs compress"),
        ({"drawing_first": True, "zip": 1}, TypeError, "unknown option 'drawing_first'"),
    ],
)
def test_a_wrong_option_is_named(options, error, words):
    with pytest.raises(error, match=words):
        core.optimize_file("a.glb", "b.glb", **options)


def test_a_choice_must_be_text():
    with pytest.raises(ValueError, match="method must be one of"):
        Options(method=["FAST"])


def test_options_are_taken_as_python_spells_them():
    options = options_from_keywords({"target": "fifo:9", "compress": None, "method": "Best"})
    assert options == replace(Options("BEST", "FIFO", 9), compression=options.compression)
    assert options.compression.compress == "KEEP"
    pairs = ("FAST", "AMD"), ("FORSYTH", "AMD"), ("FAST", "SIZE")
    assert [can_order_overdraw(*each) for each in pairs] == [True, False, False]


def in_order(size):
    """Positions and triangles that no method improves."""
    points, triangles = sheet(size, height=0)
    (plan,) = Planner(Options()).plan_geometries([geometry(points, triangles)])
    return points[plan.order.vertices], plan.order.remap[triangles[plan.order.faces]]


def renumbered(points, triangles, order):
    return geometry(points[order], np.argsort(order)[triangles])


@pytest.mark.parametrize(
    ("size", "swapped", "moves"), [(8, 0, False), (8, 2, False), (8, 81, True), (60, 3721, True)]
)
def test_new_numbers_alone_are_written_only_where_the_old_are_scattered(size, swapped, moves):
    points, triangles = in_order(size)
    order = np.arange(len(points))
    order[:swapped] = np.random.default_rng(3).permutation(swapped)
    (plan,) = Planner(Options()).plan_geometries([renumbered(points, triangles, order)])
    assert (plan.order.moves_faces, plan.order.moves_vertices) == (False, moves)


def test_or_where_they_read_more_memory():
    """Few are out of place, but each of those costs a line."""
    points, triangles = in_order(90)
    order = np.arange(len(points))
    order[:8200:41] = np.roll(order[:8200:41], 60)
    mesh = renumbered(points, triangles, order)
    (plan,) = Planner(Options()).plan_geometries([mesh])
    assert plan.after[0].overfetch < plan.before[0].overfetch


def test_merging_is_written_though_no_face_moves():
    points, triangles = in_order(8)
    doubled = np.vstack([points, points[:1]])
    mesh = replace(geometry(doubled, triangles), weld_remap=np.uint32([*range(81), 0]))
    (plan,) = Planner(Options()).plan_geometries([mesh])
    assert (plan.order.moves_faces, plan.order.merged_vertices) == (False, 1)


def named(name, points=POINTS, triangles=TRIANGLES, **more):
    return replace(geometry(points, triangles, **more), name=name)


def test_each_copy_blames_the_one_that_holds_it_most():
    copies = named("A"), named("B", POINTS * 2), named("C", POINTS * 3, kept_draws=frozenset({0}))
    assert [plan.tied_to for plan in planned(*copies)] == ["C", "C", ""]


def test_a_copy_with_more_draws_holds_more():
    copies = named("A"), named("B", POINTS * 2), named("C", POINTS * 3, draws=np.arange(200) % 9)
    assert [plan.tied_to for plan in planned(*copies)][:2] == ["C", "C"]


@pytest.mark.parametrize(("target", "is_blamed"), [("MOBILE", True), ("UNIVERSAL", False)])
def test_held_vertices_are_blamed_for_a_loss_only_where_numbers_count(target, is_blamed):
    points, triangles = sheet(40)
    order = np.random.default_rng(0).permutation(len(points))
    free = replace(renumbered(points, triangles, order), name="A")
    held = replace(free, name="B", positions=free.positions * 2).restricted_to(NEVER)
    plan, other = Planner(Options("FAST", target)).plan_geometries([free, held])
    assert (plan.allowed, plan.held_by, other.held_by) == (FACES, "B", "")
    assert plan.tied_to == ("B" if is_blamed else "")


def test_nobody_is_blamed_where_the_user_keeps_the_vertices():
    copies = [named("A"), named("B", POINTS * 2, allowed=FACES)]
    assert [plan.held_by for plan in planned(*copies)] == ["B", ""]
    plans = Planner(Options(reorder_vertices=False)).plan_geometries(copies)
    assert [plan.held_by for plan in plans] == ["", ""]


def test_a_plan_from_the_cache_is_for_the_same_mesh_options_and_limits_only():
    planner = Planner(Options(), cache={})

    def searches(mesh, allowed=FULL):
        before = planner.progress.triangles
        ((plan,),) = planner.plan_all([TopologyGroup([mesh], allowed)])
        assert plan.geometry is mesh
        return planner.progress.triangles > before

    modified = replace(geometry(triangles=TRIANGLES[::-1]), before_modifiers=geometry())
    others = [
        geometry(POINTS * 2),
        geometry(draws=np.arange(200) % 2),
        replace(geometry(), double_sided_draws=frozenset({0})),
        modified,
    ]
    assert [searches(geometry()), searches(geometry())] == [True, False]
    assert searches(geometry(), FACES)
    assert all(map(searches, others))
    assert modified.as_stored.duplicate_key == modified.duplicate_key
    assert modified.as_stored is not modified is modified.restricted_to(FULL)


def test_a_click_plans_small_meshes_into_its_cache_too():
    planner = Planner(Options(), cache={})
    planner.plan_geometries([geometry()])
    assert len(planner.cache) == 1


def test_the_order_of_copies_is_the_same_whichever_comes_first():
    seamed = replace(
        geometry(POINTS * 2),
        triangles=np.arange(600, dtype=np.uint32).reshape(-1, 3),
        source_vertices=TRIANGLES.ravel(),
    )
    copies = [geometry(), geometry(POINTS[::-1] ** 2), seamed]
    orders = [planned(*copies[n:], *copies[:n])[0].order.faces for n in range(3)]
    assert np.array_equal(orders[0], orders[1])
    assert np.array_equal(orders[0], orders[2])
    assert acmr(TRIANGLES[orders[0]]) < 0.8


def test_a_repair_for_more_pairs_keeps_the_old_pairs_and_the_blended_faces():
    pairs, more = np.array([[3, 150]]), np.array([[10, 199], [11, 12]])
    mesh = geometry(draws=np.arange(200) // 100, face_pairs=pairs, kept_draws=frozenset({1}))
    faces = FaceConstraints.of_groups([[mesh]])[0].repair_for_more_pairs(np.arange(200)[::-1], more)
    assert obeys(mesh.given_order().with_faces(faces), np.vstack([pairs, more]))
    assert faces[faces >= 100].tolist() == list(range(100, 200))
    assert faces[0] < 100


def test_a_draw_with_seams_is_measured_with_its_vertices_as_an_exporter_sorts_them():
    sources = np.random.default_rng(0).permutation(np.r_[0:121, 0:121])
    first = np.unique(sources, return_index=True)[1]
    last = 241 - np.unique(sources[::-1], return_index=True)[1]
    for seam_from in 100, 200:
        triangles = np.vstack([first[TRIANGLES[:seam_from]], last[TRIANGLES[seam_from:]]])
        (plan,) = planned(replace(geometry(triangles=triangles), source_vertices=sources))
        used = np.unique(triangles)
        used = used[np.lexsort((used, plan.order.remap[sources[used]]))]
        numbers = np.zeros(242, int)
        numbers[used] = np.arange(len(used))
        drawn = numbers[triangles[plan.order.faces]]
        assert plan.after[0].misses["mali"] == core.simulate(drawn, "mali").misses
        assert plan.after[0].overfetch == core.simulate_fetch(drawn, 12).overfetch


def test_a_draw_on_few_of_many_vertices_has_its_own_overdraw():
    points, triangles = rough_sheet(30)
    points[:, 2] *= 9
    few = triangles[triangles.min(axis=1) > 700]
    (plan,) = planned(geometry(points, few, allowed=NEVER))
    local, used = by_first_use(few)
    expected = core.simulate_overdraw(local, points[used]).overdraw
    assert plan.before[0].pixels.front_faces.overdraw == pytest.approx(expected, rel=0.01)


def test_the_cost_of_the_target_size_is_the_length_of_the_strip():
    (plan,) = Planner(Options(target="SIZE")).plan_geometries([geometry()])
    assert plan.cost == len(core.stripify(TRIANGLES[plan.order.faces], restart=True))


def test_huge_vertex_numbers_need_no_huge_table():
    indices = np.uint32([4 * 10**9, 5, 4 * 10**9, 7])
    assert used_vertices(indices).tolist() == [4 * 10**9, 5, 7]
    assert by_first_use(indices)[0].tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize("values", [np.zeros(3, "f8"), np.zeros(4, "f4")])
def test_labels_are_split_only_by_rows_that_fit_them(values):
    with pytest.raises(ValueError, match="one row of 32-bit"):
        split_labels(np.zeros(3, np.uint32), values)
    assert split_labels(np.zeros(3, np.uint32), np.zeros((3, 0), "f4"))[1] == 0


def test_a_reordering_says_what_it_moves():
    same, other = np.arange(3, dtype="u4"), np.uint32([1, 0, 2])
    start = Reordering.identity(3, 3)
    assert not start.with_faces(same).with_vertices(same, same).moves
    assert start.with_faces(other).moves
    assert start.with_vertices(other, other).moves


def compressed_in_a_poor_order(path, scale=1, gltf=None):
    """It is marked while it is compressed."""
    gltf = gltf or model(path, scale, size=20)
    for mesh in gltf.json["meshes"]:
        mesh["extras"] = {"vcache_limit": "NEVER"}
    core.optimize_file(gltf.write(Path(path)), path, compress="meshopt")
    Path(path).write_bytes(Path(path).read_bytes().replace(b"vcache_limit", b"other_things"))
    return Path(path).read_bytes()


def pad_every_stream(monkeypatch, padding):
    encode = packing._encode

    def padded(*arguments):
        return [each if each is None else np.append(each, padding) for each in encode(*arguments)]

    monkeypatch.setattr(packing, "_encode", padded)


NOISE, ZEROS = np.random.default_rng(0).integers(256, size=9000, dtype="u1"), np.zeros(9000, "u1")


def test_two_shapes_in_one_file_give_it_no_leave_to_grow(monkeypatch):
    points, triangles = rough_sheet(20)
    shapes, other = Gltf(), Gltf()
    for scale in 1, 2:
        add_surface(shapes, points * scale, shuffled(triangles))
    add_surface(other, points, np.random.default_rng(0).permutation(len(points))[triangles])
    other.write(Path("other.glb"))
    before = compressed_in_a_poor_order("b.glb", gltf=shapes)
    pad_every_stream(monkeypatch, NOISE)
    assert vcache("optimize", "b.glb", "other.glb", "-o", "out") == 0
    assert Path("out/b.glb").read_bytes() == before


def test_a_strip_is_counted_on_the_models_of_a_download_whatever_the_target():
    gltf, primitive = surface()
    gltf.json["meshes"][0]["primitives"].append({**primitive, "mode": 5})
    options = Options(target="MOBILE", compression=Compression("MESHOPT", drawing_first=False))
    source = gltf.write(Path("a.glb"))
    (mesh,) = pipeline.process_file(source, None, Planner(options), Reporter("analyze")).meshes
    assert mesh.evaluated[0].after.misses.keys() == mesh.after.misses.keys()


@pytest.mark.parametrize("padding", [NOISE[:1000], NOISE, ZEROS], ids=["gzipped", "both", "plain"])
@pytest.mark.parametrize("options", [{}, {"quantize": True, "compress": "meshopt"}])
def test_a_compressed_file_grows_neither_after_gzip_nor_much_before(monkeypatch, padding, options):
    before = compressed_in_a_poor_order("a.glb")
    pad_every_stream(monkeypatch, padding)
    report = core.optimize_file("a.glb", "b.glb", **options)
    after = report.bytes_after
    assert after.gzipped <= report.bytes_before.gzipped
    assert after.plain == Path("b.glb").stat().st_size <= 1.1 * len(before)
    if Path("b.glb").read_bytes() == before:
        assert report.notes[-1] == "It keeps its order, because a new one would make it larger."
        assert ("Nothing was rounded" in report.notes[0]) == bool(options)
        assert report.quantization_errors is None


@pytest.mark.parametrize("failures", [0, 1, 2, 3])
@pytest.mark.parametrize("reorder_vertices", [True, False])
def test_the_first_attempt_that_does_not_grow_is_kept(monkeypatch, failures, reorder_vertices):
    before, attempts = compressed_in_a_poor_order("a.glb"), []
    plan_geometries = Planner.plan_geometries

    def note(planner, *arguments, **keywords):
        attempts.append((planner.puts_size_first, planner.options.reorder_vertices))
        return plan_geometries(planner, *arguments, **keywords)

    monkeypatch.setattr(Planner, "plan_geometries", note)
    monkeypatch.setattr(pipeline, "_has_grown", lambda _: len(attempts) <= failures)
    report = core.optimize_file("a.glb", "b.glb", reorder_vertices=reorder_vertices)
    possible = [(False, True), (True, True)] if reorder_vertices else [(False, False)]
    possible.append((True, False))
    assert attempts == possible[: failures + 1]
    assert (Path("b.glb").read_bytes() == before) == (failures >= len(possible))
    is_told = any("vertices keep their numbers" in note for note in report.notes)
    assert is_told == (reorder_vertices and failures == 2)
    assert sorted(map(sorted, corners_of("b.glb"))) == sorted(map(sorted, corners_of("a.glb")))


def corners_of(path):
    gltf = plain(path)
    return gltf.positions()[gltf.indices().reshape(-1, 3)].tolist()


def test_but_it_may_where_another_file_counts_on_its_order(monkeypatch):
    before = compressed_in_a_poor_order("in/a.glb")
    model("in/b.glb", scale=2, size=20)
    pad_every_stream(monkeypatch, NOISE)
    assert vcache("optimize", "in", "--in-place") == 0
    assert Path("in/a.glb").read_bytes() != before


def test_a_compressed_file_in_which_nothing_moves_is_packed_anew_only_for_a_gain():
    gltf, _ = surface(20)
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": "NEVER"}
    run(gltf, compress="meshopt")
    for spare, is_rewritten in (8, False), (4000, True):
        loose = Gltf(Path("b.glb"))
        loose.json["buffers"][0]["byteLength"] += spare
        write_as_it_is(loose.json, loose.binary + NOISE[:spare].tobytes(), "c.glb")
        report = core.optimize_file("c.glb", "d.glb")
        assert (Path("d.glb").read_bytes() == Path("c.glb").read_bytes()) != is_rewritten
        assert report.notes == []


def test_analyze_changes_no_file_and_gives_sizes_only_with_a_report_or_compression(capsys):
    model("a.glb")
    for flags in [], ["--report=r.json"], ["--compress=meshopt"]:
        assert vcache("analyze", "a.glb", *flags) == 0
        assert ("gzipped" in capsys.readouterr().out) == bool(flags)


def test_a_file_that_does_not_change_in_place_has_no_output():
    model("a.glb")
    assert [core.optimize_file("a.glb", "a.glb").output for _ in range(2)] == ["a.glb", None]


def test_rows_that_gzip_best_keep_their_numbers_when_vertices_merge():
    gltf, (points, _) = Gltf(), sheet(30, height=0)
    gltf.add_mesh(np.vstack([points, points[:1]]), grid(30, 30))
    gltf.json["materials"], gltf.primitives[0]["material"] = [{"alphaMode": "BLEND"}], 0
    (mesh,) = run(gltf, compress="meshopt").meshes
    assert mesh.merged_vertices == 1
    assert mesh.after.gzipped_bytes <= mesh.before.gzipped_bytes


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"constants": {}, "method": "forsyth"}, TypeError, "must be a ForsythConstants"),
        ({"progress": 1}, TypeError, "must be a Progress"),
        ({"target": "odd"}, ValueError, "odd"),
    ],
)
def test_the_library_checks_its_options_even_with_nothing_to_order(options, error, words):
    with pytest.raises(error, match=words):
        core.order_triangles([], **options)


def test_gaps_in_the_vertex_numbers_change_no_order():
    points, triangles = rough_sheet(5)
    points[:, 2] *= 9
    spread = np.full((36 * 9000, 3), 7, "f4")
    spread[::9000] = points
    expected = core.order_triangles(triangles, positions=points)
    assert np.array_equal(core.order_triangles(triangles * 9000, positions=spread), expected)


def test_the_target_fifo_has_its_size_and_overdraw_can_be_off():
    (plan,) = Planner(Options(target="FIFO", fifo_size=9, overdraw=False)).plan_geometries(
        [geometry()]
    )
    assert (plan.cost, plan.after[0].pixels) == (plan.after[0].misses["fifo:9"], None)


def test_one_draw_that_gains_makes_a_gain():
    (plan,) = planned(geometry(draws=np.arange(200) // 100, kept_draws=frozenset({0})))
    assert plan.is_gain


def test_exact_duplicates_are_each_ordered_for_themselves():
    free, blended = planned(geometry(), geometry(kept_draws=frozenset({0})))
    assert (free.order.moves_faces, blended.order.moves_faces) == (True, False)


@pytest.mark.parametrize(("own", "shared"), [("", "Far"), ("Near", "")])
def test_the_holder_of_a_shared_order_may_be_in_this_file_or_another(own, shared):
    (alone,) = planned(geometry(allowed=FACES))
    orders = {group_key(geometry()): SharedOrder(alone.order, FACES, shared, "")}
    planner = Planner(Options(), shared_orders=orders, file_held_by=own)
    assert planner.plan_geometries([geometry()])[0].held_by == own + shared


def test_a_copy_that_prevents_merging_is_blamed():
    corners = TRIANGLES.ravel()
    firsts = np.unique(corners, return_index=True)[1][corners].astype(np.uint32)
    loose = replace(named("A", POINTS[corners], np.arange(600).reshape(-1, 3)), weld_remap=firsts)
    held = replace(loose, name="B", positions=loose.positions * 2).restricted_to(NEVER)
    assert planned(loose, held)[0].tied_to == "B"


@pytest.mark.parametrize("moves", [True, False])
def test_the_figures_are_of_the_corners_as_they_are_read_and_as_the_codec_leaves_them(moves):
    gltf, _ = surface(12)
    if not moves:
        gltf.json["meshes"][0]["extras"] = {"vcache_limit": "NEVER"}
    (mesh,) = run(gltf, compress="meshopt").meshes
    for figures, file in (mesh.before, gltf), (mesh.after, plain("b.glb")):
        triangles = file.indices().reshape(-1, 3)
        for name in "fifo:4", "nvidia":
            assert figures.misses[name] == core.simulate(triangles, name).misses


def test_a_report_has_every_cache_model_and_a_table_only_those_that_it_shows():
    for all_models in True, False:
        (plan,) = Planner(Options(), is_for_report=all_models).plan_geometries([geometry()])
        assert ("fifo:4" in plan.after[0].misses) == all_models


def test_a_note_ends_in_its_way_out():
    assert held_back_note("A", FACES, "of B", "Try C").endswith("because of B. Try C.")


def test_the_pairs_of_a_small_mesh_of_one_draw_are_obeyed():
    pairs = np.stack([np.arange(0, 100, 5), np.arange(100, 200, 5)], axis=1)
    (plan,) = planned(geometry(face_pairs=pairs))
    assert plan.order.moves_faces
    assert obeys(plan.order, pairs)


@pytest.mark.parametrize("options", [{}, {"method": "balanced"}, {"reorder_vertices": False}])
def test_in_a_download_a_decal_is_still_drawn_after_its_base(options):
    points, triangles = with_decal(1)
    gltf, mixed = Gltf(), triangles[np.random.default_rng(0).permutation(len(triangles))]
    gltf.add_mesh(points, mixed)["attributes"]["_OLD"] = gltf.add(np.arange(len(points)))
    assert run(gltf, compress="meshopt", **options).meshes[0].status != "unchanged"
    new = plain("b.glb")
    drawn = attribute(new, "_OLD").ravel().astype(int)[new.indices()].reshape(-1, 3)
    place_of = {frozenset(corners): place for place, corners in enumerate(drawn.tolist())}
    places = [place_of[frozenset(corners)] for corners in mixed.tolist()]
    assert all(places[first] < places[second] for first, second in pairs_of(points, mixed))


@pytest.mark.parametrize("cause", ["download", "drawing first", "shared order", "nothing moves"])
def test_a_gain_of_under_a_hundredth_is_written_only_where_a_new_order_is_wanted(
    monkeypatch, cause
):
    """No gain counts here, whatever its size."""
    monkeypatch.setattr(pipeline, "NOTICEABLE", 0)
    gltf = model("in/a.glb", size=20)
    gltf.add_mesh(*sheet(4))
    before = compressed_in_a_poor_order("in/a.glb", gltf=gltf)
    flags = ["--target=universal"] if cause != "download" else []
    if cause == "shared order":
        model("in/b.glb", scale=2, size=20)
        flags = []
    if cause == "nothing moves":
        before = before.replace(b"other_things", b"vcache_limit")
        Path("in/a.glb").write_bytes(before)
        pad_every_stream(monkeypatch, ZEROS[:8])
    assert vcache("optimize", "in", "--in-place", *flags) == 0
    assert (Path("in/a.glb").read_bytes() != before) == (cause in ("drawing first", "shared order"))


@pytest.mark.parametrize(("marks", "attempts"), [("NEVER NEVER", 1), ("NEVER FULL", 3)])
def test_a_file_that_grows_is_tried_again_only_if_some_order_is_new(monkeypatch, marks, attempts):
    gltf = model("a.glb", size=4)
    gltf.add_mesh(*sheet(20))
    data = compressed_in_a_poor_order("a.glb", gltf=gltf)
    Path("a.glb").write_bytes(data.replace(b"other_things", b"vcache_limit", marks.count("NEVER")))
    sizes = []
    monkeypatch.setattr(pipeline, "_has_grown", lambda report: not sizes.append(report))
    core.optimize_file("a.glb", "b.glb")
    assert len(sizes) == attempts


def test_an_exported_file_that_must_not_grow_keeps_the_numbers_of_its_vertices():
    compressed_in_a_poor_order("a.glb")
    with writing_alone(Path("b.glb"), Path("a.glb")) as job:
        planner = Planner(Options(), is_for_export=True)
        pipeline.process_file(job.source, job.destination, planner, Reporter("optimize"))
    assert np.array_equal(plain("b.glb").positions(), plain("a.glb").positions())
    assert not np.array_equal(plain("b.glb").indices(), plain("a.glb").indices())


def test_one_draw_that_gains_is_a_gain_beside_one_that_stays():
    (plan,) = planned(
        geometry(draws=np.arange(200) // 100, kept_draws=frozenset([0]), allowed=FACES)
    )
    assert plan.is_gain


def test_scores_from_before_that_are_known_stay_beside_those_that_are_not():
    known, other = planned(geometry(), geometry(*sheet(5)))
    plans = Planner(Options()).with_scores([known, other._replace(before={})])
    assert plans[0].before is known.before
    assert plans[1].before[0].cost == other.before[0].cost


def test_batches_hold_as_many_meshes_as_fit(monkeypatch):
    monkeypatch.setattr(planner_module, "TRIANGLES_IN_A_BATCH", 450)
    sizes = 20, 10, 10, 10
    groups = [TopologyGroup([geometry(*sheet(size))], FULL) for size in sizes]
    assert [len(batch) for batch in planner_module._in_batches(groups)] == [1, 2, 1]


@pytest.mark.parametrize(
    ("sources", "triangles"),
    [
        ([0, 1, 2, 3], [[0, 1, 2], [2, 1, 3]]),
        ([0, 1, 2, 3], [[0, 1, 2]]),
        ([0, 1, 2, 2], [[0, 1, 2], [3, 1, 0]]),
        ([0, 1, 1, 3], [[0, 1, 2], [2, 1, 3]]),
        ([0, 1, 2, 3, 3], [[0, 1, 2], [2, 3, 4]]),
    ],
)
def test_a_draw_has_just_the_gpu_vertices_that_it_uses(sources, triangles):
    mesh = replace(geometry(POINTS[:4], np.array(triangles)), source_vertices=np.uint32(sources))
    indices, vertices = index_buffer(mesh, mesh.given_order(), mesh.triangles)
    assert vertices[indices].tolist() == np.take(sources, triangles).tolist()
    assert len(vertices) == len(np.unique(indices)) == len(np.unique(triangles))


@pytest.mark.parametrize("has_platform", [True, False])
def test_the_note_on_a_missing_kernel_offers_to_build_it_only_where_that_helps(
    monkeypatch, has_platform
):
    problem = "it is not built" if has_platform else native.NO_PLATFORM
    monkeypatch.setattr(native, "kernel_problem", lambda: problem)
    assert ("Build Kernel" in kernel_notes()[0]) == has_platform


def test_the_positions_of_a_mesh_with_huge_gaps_in_its_numbers_follow_their_vertices():
    points, triangles = sheet(12, height=9)
    spread = np.zeros((len(points) * 9000, 3), "f4")
    spread[::9000] = points
    expected = core.order_triangles(triangles, positions=points)
    assert np.array_equal(core.order_triangles(triangles * 9000, positions=spread), expected)


def test_a_scattered_mesh_of_over_65536_vertices_is_sorted_into_one_sweep():
    triangles = np.uint32(np.random.default_rng(0).permutation(200_000)[:, None] + np.arange(3))
    order = planning_triangles._by_highest_vertex(Mesh(triangles, 200_002))
    assert abs(np.diff(triangles[order, 0].astype(int))).max() < 8


def test_an_export_for_a_download_numbers_its_vertices_in_another_way():
    gltf, _ = surface(20)
    orders = []
    for compress in "none", "meshopt":
        options = options_from_keywords({"compress": compress})
        geometries = pipeline.prepare_file(gltf.write(Path("a.glb")), options).geometries
        orders.append(Planner(options, is_for_export=True).plan_geometries(geometries)[0].order)
    assert not np.array_equal(orders[0].vertices, orders[1].vertices)


def test_the_draws_of_one_geometry_all_count_for_the_numbers_of_its_vertices():
    (plan,) = planned(geometry(draws=(TRIANGLES.min(axis=1) > 60).astype(int)))
    second = plan.order.remap[TRIANGLES[plan.order.faces]][plan.geometry.face_draws == 1]
    new = used_vertices(second.ravel())
    assert (np.diff(new[new > 75]) == 1).all()


def test_a_geometry_without_modifiers_is_as_stored():
    mesh = geometry()
    assert mesh.as_stored is mesh


def test_maps_that_are_undone_have_no_faces_if_they_had_none():
    assert NumberMap("A", {}, np.arange(3), None).undone().faces is None


def test_a_file_that_would_grow_for_no_gain_in_misses_gets_no_further_attempt(monkeypatch):
    before, sizes = compressed_in_a_poor_order("a.glb"), []
    pad_every_stream(monkeypatch, NOISE)
    monkeypatch.setattr(pipeline, "NOTICEABLE", 0)
    monkeypatch.setattr(pipeline, "_has_grown", lambda report: not sizes.append(report))
    core.optimize_file("a.glb", "b.glb")
    assert len(sizes) == 1
    assert Path("b.glb").read_bytes() == before


@pytest.mark.parametrize(("is_download", "target"), [(True, "universal"), (False, "mobile")])
def test_a_download_is_ordered_for_all_hardware(is_download, target):
    assert Planner(Options(target="MOBILE")).goal(is_download).request.target == target


def test_a_plain_file_of_strips_alone_is_counted_on_the_models_of_its_target():
    gltf, primitive = surface()
    primitive["mode"] = 5
    source, planner = gltf.write(Path("a.glb")), Planner(Options(target="FIFO", fifo_size=13))
    (mesh,) = pipeline.process_file(source, None, planner, Reporter("analyze")).meshes
    assert "fifo:13" in mesh.evaluated[0].after.misses


def test_no_copy_is_said_to_hold_itself_back():
    strict = replace(geometry(POINTS * 2, kept_draws=frozenset([0])), name="Strict")
    assert TopologyGroup([geometry(), strict], FULL).strictest_others() == ["Strict", "A"]


def test_a_group_is_searched_with_each_member_once():
    members = [geometry(), geometry(POINTS * 2)]
    assert len(planner_module._leader_first(TopologyGroup(members, FULL))) == 2


@pytest.mark.parametrize("has_ids", [True, False])
def test_the_values_of_vertices_guide_their_numbers_only_where_corners_rotate(calls_of, has_ids):
    gltf, primitive = surface()
    if has_ids:
        primitive["attributes"]["_ID"] = gltf.add(np.arange(49), "u2")
    calls = calls_of(planning_vertices, "order_all_vertices")
    run(gltf, compress="meshopt")
    assert {each is None for _, keys in calls for each in keys} == {has_ids}


def test_polygons_of_one_triangle_each_are_ordered_as_triangles():
    assert replace(geometry(), polygon_starts=np.arange(201, dtype="u4")).mesh.face_start is None
