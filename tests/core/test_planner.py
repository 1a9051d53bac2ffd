"""The planner obeys the constraints of every member of a topology group."""

from dataclasses import replace

import numpy as np
import pytest
from geometries import POINTS, TRIANGLES, geometry, obeys, plan_of, planned
from models import sheet
from shapes import grid

from vcache.core.options import Options
from vcache.core.planning import planner
from vcache.core.planning.geometry import AllowedReorder, Constraints
from vcache.core.planning.pairing import group_key
from vcache.core.planning.planner import Planner
from vcache.core.planning.topology import SharedOrder, topology_groups
from vcache.core.progress import Cancelled

IN_TURNS = np.arange(200) % 2


@pytest.mark.parametrize("blended", [0, 1])
def test_a_draw_that_blends_in_either_copy_keeps_its_order(blended):
    copies = [geometry(), geometry(POINTS * 2)]
    copies[blended] = replace(copies[blended], constraints=Constraints(kept_draws=frozenset({0})))
    assert not any(plan.order.moves_faces for plan in planned(*copies))


def two_sheets(seed):
    """Their triangles mixed, and for each triangle of one its twin in the other, earlier first."""
    order = np.random.default_rng(seed).permutation(400)
    pairs = np.sort(np.argsort(order).reshape(2, 200).T, axis=1)
    return np.concatenate([TRIANGLES, TRIANGLES + 121])[order], pairs, order // 200


def test_faces_that_coincide_in_any_shape_of_a_mesh_keep_their_order():
    triangles, pairs, _ = two_sheets(0)
    together = geometry(np.concatenate([POINTS, POINTS]), triangles)
    for gap in range(1, 7):  # which of the two leads depends on their positions
        apart = geometry(np.concatenate([POINTS, POINTS + np.float32(gap)]), triangles)
        order = planned(apart, together)[0].order
        assert order.moves_faces and obeys(order, pairs)


def test_coincident_faces_of_interleaved_sections_keep_their_order():
    triangles, pairs, sheets = two_sheets(0)
    (plan,) = planned(geometry(np.concatenate([POINTS, POINTS]), triangles, sections=sheets))
    assert obeys(plan.order, pairs)


SPANNING = np.arange(0, 200, 10)[:, None] + [0, 1]


def test_pairs_that_span_two_draws_are_obeyed():
    (plan,) = planned(geometry(draws=IN_TURNS, face_pairs=SPANNING))
    assert plan.order.moves_faces and obeys(plan.order, SPANNING)


def test_the_pairs_of_a_copy_push_no_face_out_of_its_section():
    """In an OBJ file, that face would get another material."""
    with_pairs = geometry(draws=IN_TURNS, face_pairs=SPANNING)
    with_sections = geometry(POINTS * 2, draws=IN_TURNS, sections=IN_TURNS)
    order = planned(with_pairs, with_sections)[1].order
    assert np.array_equal(IN_TURNS[order.faces], IN_TURNS) and obeys(order, SPANNING)


def test_a_mesh_that_must_keep_its_vertices_takes_only_the_faces_of_a_shared_order():
    (free,) = planned(geometry())
    shared = {group_key(free.geometry): SharedOrder(free.order, AllowedReorder.FULL, "", "B")}
    (held,) = planned(geometry(allowed=AllowedReorder.FACES), **shared)
    assert np.array_equal(held.order.faces, free.order.faces)
    assert free.order.moves_vertices and not held.order.moves_vertices


def rows_of_quads():
    """They are short enough for Mali, and too long for a small cache."""
    y, x = np.divmod(np.arange(31 * 41), 31)
    return geometry(np.stack([x, y, np.sin(x + y)], axis=1).astype(np.float32), grid(30, 40))


def growth(mesh, model, is_for_export=False, **options):
    (plan,) = Planner(Options(**options), is_for_export=is_for_export).plan_geometries([mesh])
    return plan.after[0].misses[model] / plan.before[0].misses[model]


@pytest.mark.parametrize("is_for_export", [False, True])
@pytest.mark.parametrize("method", ["FAST", "BALANCED", "FORSYTH"])
def test_only_the_target_mobile_keeps_an_order_that_suits_mali(method, is_for_export):
    assert growth(rows_of_quads(), "mali", is_for_export, method=method, target="MOBILE") <= 1
    assert growth(rows_of_quads(), "mali", is_for_export, method=method) > 1.2


@pytest.mark.parametrize("is_for_export", [False, True])
def test_the_target_mobile_orders_a_shuffled_mesh(is_for_export):
    points, triangles = sheet(30)
    numbers = np.random.default_rng(0).permutation(len(points))
    mesh = geometry(points[np.argsort(numbers)], numbers[triangles])
    assert growth(mesh, "mali", is_for_export, target="MOBILE") < 0.1


def test_parts_of_one_mesh_are_no_shapes_of_each_other():
    def faces_only(*wholes):
        eyes = geometry(), geometry(POINTS * 2, TRIANGLES[::-1])
        plans = planned(*(replace(e, part_of=w) for e, w in zip(eyes, wholes, strict=True)))
        return [plan.allowed == AllowedReorder.FACES for plan in plans]

    assert faces_only("head", "head") == [False, False]
    assert faces_only("head", "other") == faces_only(None, None) == [True, True]


@pytest.mark.parametrize(
    ("scale", "allowed"), [(1, AllowedReorder.FULL), (2, AllowedReorder.FACES)]
)
def test_a_copy_that_stays_holds_the_vertices_only_if_it_is_another_shape(scale, allowed):
    staying = geometry(POINTS * scale, TRIANGLES[::-1], allowed=AllowedReorder.NEVER)
    assert planned(geometry(), staying)[0].allowed == allowed


def test_a_duplicate_does_not_free_a_mesh_from_its_other_shape():
    other_shape = geometry(POINTS * 2, allowed=AllowedReorder.NEVER)
    assert planned(geometry(), geometry(), other_shape)[0].allowed == AllowedReorder.FACES


@pytest.mark.parametrize("welded_first", [False, True])
def test_vertices_are_merged_only_if_every_shape_has_them_equal(welded_first):
    first_equal = np.arange(121, dtype=np.uint32)
    first_equal[120] = 0
    shapes = [geometry(POINTS * 2), replace(geometry(), weld_remap=first_equal)]
    shapes = shapes[::-1] if welded_first else shapes
    assert [plan.order.merged_vertices for plan in planned(*shapes)] == [0, 0]


@pytest.mark.parametrize("seed", range(8))
def test_draws_are_first_used_in_the_same_order_after_a_repair(seed):
    random = np.random.default_rng(seed)
    draws = random.integers(5, size=200)
    pairs = np.unique(np.sort(random.integers(200, size=(150, 2)), axis=1), axis=0)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    (plan,) = planned(geometry(draws=draws, face_pairs=pairs))
    assert plan.order.moves_faces
    assert obeys(plan.order, pairs)
    assert list(dict.fromkeys(draws[plan.order.faces])) == list(dict.fromkeys(draws))


def test_a_copy_is_not_blamed_where_the_mesh_would_gain_no_more_alone(monkeypatch):
    """The quick search, which only says where to look closer, does better than Forsyth here."""
    monkeypatch.setattr(planner, "COSTLY_TIE", 1.001)
    copies = [geometry(), geometry(POINTS * 2)]
    plans = Planner(Options(method="FORSYTH")).plan_geometries(copies)
    assert plan_of(geometry(), method="FAST").cost < plans[0].cost / 1.001
    assert [plan.tied_to for plan in plans] == ["", ""]


def mixed_geometries():
    """No two are copies. They have seams, draws, pairs, polygons, welds and limits."""
    pairs = np.array([[3, 40], [7, 41]])
    points, triangles = sheet(5)
    polygons = replace(
        geometry(sheet(6)[0], grid(6, 6), np.zeros(36, int)),
        polygon_starts=np.arange(0, 73, 2, dtype="u4"),
    )
    return [
        *(geometry(*sheet(size, size, height=size)) for size in (1, 2, 3, 20, 40)),
        geometry(*sheet(7), draws=np.arange(98) % 3, kept_draws=frozenset({1})),
        geometry(*sheet(8), face_pairs=pairs),
        geometry(*sheet(9), allowed=AllowedReorder.FACES),
        geometry(*sheet(11), allowed=AllowedReorder.NEVER),
        replace(geometry(points, triangles + 36), source_vertices=np.tile(np.arange(36), 2)),
        polygons,
    ]


@pytest.mark.parametrize("method", ["FAST", "BALANCED", "FORSYTH"])
@pytest.mark.parametrize("batch", [100, 100_000])
def test_a_geometry_gets_the_same_plan_among_others_as_alone(monkeypatch, method, batch):
    monkeypatch.setattr(planner, "TRIANGLES_IN_A_BATCH", batch)
    for plan in Planner(Options(method=method)).plan_geometries(mixed_geometries()):
        alone = plan_of(plan.geometry, method=method)
        assert np.array_equal(plan.order.faces, alone.order.faces)
        assert np.array_equal(plan.order.vertices, alone.order.vertices)
        assert (plan.before, plan.after) == (alone.before, alone.after)


def test_the_order_is_the_same_whether_or_not_there_is_a_report():
    full, brief = (
        Planner(Options(), is_for_report=is_for_report).plan_geometries(mixed_geometries())
        for is_for_report in (True, False)
    )
    for one, other in zip(full, brief, strict=True):
        assert np.array_equal(one.order.faces, other.order.faces)
        assert np.array_equal(one.order.vertices, other.order.vertices)
        assert all(score.pixels and score.overfetch for score in one.after.values())
        assert not any(score.pixels or score.draw for score in other.after.values())


def test_an_error_costs_only_the_group_that_has_it():
    broken = geometry(*sheet(4), face_pairs=np.array([[0, 9999]]))
    groups = topology_groups([geometry(), broken, geometry(*sheet(5))])
    first, error, last = Planner(Options()).plan_all(groups)
    assert isinstance(error, IndexError)
    assert first[0].is_gain
    assert last[0].is_gain
    with pytest.raises(IndexError):
        planned(geometry(), broken)


def test_cancelling_ends_all_groups():
    cancelled = Planner(Options())
    cancelled.progress.cancel()
    with pytest.raises(Cancelled):
        cancelled.plan_all(topology_groups([geometry(), geometry(*sheet(5))]))


def test_each_draw_keeps_the_better_of_its_two_orders():
    points, triangles = sheet(14)
    best = triangles[plan_of(geometry(points, triangles), method="BEST").order.faces]
    both = np.vstack([points, points + 99]), np.vstack([best, triangles + len(points)])
    plan = plan_of(geometry(*both, draws=np.arange(784) // 392), method="FORSYTH")
    assert plan.order.faces[:392].tolist() == list(range(392))
    assert plan.after[0].cost == plan.before[0].cost
    assert plan.after[1].cost < plan.before[1].cost / 2


def test_an_export_numbers_all_shapes_alike_however_their_polygons_are_cut():
    quads = np.random.default_rng(0).permutation(grid(10, 10).reshape(-1, 6)[:, [0, 1, 5, 2]])
    numbers = []
    for direction, cut in (1, [0, 1, 2, 0, 2, 3]), (-1, [0, 1, 3, 1, 2, 3]):
        shape = geometry(
            POINTS[::direction].copy(), quads[:, cut].reshape(-1, 3), np.zeros(100, int)
        )
        shape = replace(shape, polygon_starts=np.arange(0, 201, 2, dtype="u4"))
        (plan,) = Planner(Options(), is_for_export=True).plan_geometries([shape])
        numbers.append(plan.order.vertices.tolist())
        jumps = abs(np.diff(plan.order.remap[quads].astype(int)))
        assert np.median(jumps) < 8
    assert numbers[0] == numbers[1] != list(range(121))
