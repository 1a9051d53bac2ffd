"""Faces that overlap in one plane keep their order, however each is cut."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from geometries import geometry, obeys, pairs_of, planned, turned, with_decal
from hypothesis import given
from hypothesis import strategies as st
from models import acmr, sheet

from vcache.core.fallback import sorting
from vcache.core.mesh import Mesh
from vcache.core.planning import coplanar

BASE = [(0, 0, 0), (4, 0, 0), (0, 4, 0)]
OTHERS = {
    "inside": ([(1, 1, 0), (2, 1, 0), (1, 2, 0)], True),
    "crossing, with no corner inside": ([(-1, 1, 0), (5, 1, 0), (5, 1.5, 0)], True),
    "facing the other way": ([(1, 1, 0), (1, 2, 0), (2, 1, 0)], True),
    "tiny": ([(1, 1, 0), (1.001, 1, 0), (1, 1.001, 0)], True),
    "closer than a depth buffer tells": ([(1, 1, 2e-5), (2, 1, 2e-5), (1, 2, 2e-5)], True),
    "above": ([(1, 1, 0.01), (2, 1, 0.01), (1, 2, 0.01)], False),
    "standing on it": ([(1, 1, 0), (2, 1, 0), (1, 1, 1)], False),
    "along an edge": ([(4, 0, 0), (4, 4, 0), (0, 4, 0)], False),
    "along part of an edge": ([(3, 1, 0), (4, 4, 0), (1, 3, 0)], False),
    "past a corner": ([(3, -2, 0), (9, -2, 0), (6, 2.5, 0)], False),
    "without area": ([(1, 1, 0), (1, 1, 0), (2, 1, 0)], False),
}


@pytest.mark.parametrize("has_kernel", [True, False])
@pytest.mark.parametrize("name", OTHERS)
def test_which_triangles_overlap(name, has_kernel, without_kernel):
    other, overlaps = OTHERS[name]
    with nullcontext() if has_kernel else without_kernel():
        for seed in range(8):
            for triangles in [(0, 1, 2), (3, 4, 5)], [(3, 4, 5), (0, 1, 2)]:
                assert bool(pairs_of(turned(BASE + other, seed), triangles)) == overlaps


@given(st.integers(0, 99))
def test_the_kernel_and_its_stand_in_agree(without_kernel, seed):
    found = pairs_of(*with_decal(seed))
    with without_kernel():
        assert pairs_of(*with_decal(seed)) == found
    assert len(found) > 72 and all(below < 800 <= above for below, above in found)


def pile():
    """Every two of its 3,000 triangles overlap."""
    shifts = np.random.default_rng(0).random((3000, 1, 3)) * (1, 1, 0)
    return np.float32(np.array(BASE) + shifts).reshape(-1, 3), np.arange(9000).reshape(-1, 3)


def test_faces_of_two_draws_make_no_pair():
    assert not pairs_of(*with_decal(0), draws=np.arange(872) // 800)
    assert (1499, 1500) not in pairs_of(*pile(), draws=np.arange(3000) // 1500)


def test_a_decal_and_its_base_keep_their_order_where_they_overlap():
    points, triangles = with_decal(1)
    triangles = triangles[np.random.default_rng(0).permutation(872)]
    (plan,) = planned(geometry(points, triangles))
    assert obeys(plan.order, np.array(list(pairs_of(points, triangles))))
    assert acmr(triangles[plan.order.faces]) < 1


def test_an_overlap_between_interleaved_sections_holds_only_the_faces_that_overlap():
    """Half of the decal is in the section of the base."""
    points, triangles = with_decal(1)
    mixed = np.random.default_rng(0).permutation(872)
    triangles = triangles[mixed]
    (plan,) = planned(geometry(points, triangles, sections=(mixed >= 836).astype(int)))
    assert obeys(plan.order, np.array(list(pairs_of(points, triangles))))
    assert acmr(triangles[plan.order.faces]) < 0.75 * acmr(triangles)


@pytest.mark.parametrize("has_kernel", [True, False])
def test_a_pile_too_deep_to_search_keeps_its_order(has_kernel, without_kernel):
    with nullcontext() if has_kernel else without_kernel():
        pairs = pairs_of(*pile())
    assert len(pairs) < 100_000 and all((n, n + 1) in pairs for n in range(2999))


@given(st.integers(0, 99))
def test_a_decal_that_tilts_within_the_gap_is_found(seed):
    """However small it is, and so however far its normal turns."""
    random = np.random.default_rng(seed)
    decal = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0)]) * 10 ** random.uniform(-3, 0) + (1, 1, 0)
    decal[:, 2] = random.choice([-3e-5, 3e-5], 3)
    assert pairs_of(turned([*BASE, *decal], seed), [(0, 1, 2), (3, 4, 5)])


@given(st.integers(0, 99), st.integers(1, 3), st.sampled_from([0, 1e4, np.nan, -3e38]))
def test_faces_are_sorted_as_without_the_kernel(seed, face_size, far):
    """Beside a far vertex, many faces share a cell."""
    points, triangles = sheet(9, seed)
    points[0] = far
    triangles = np.concatenate([triangles, triangles[:12, ::-1], triangles[:12]])
    starts = np.arange(0, len(triangles) + 1, face_size, dtype=np.uint32)
    draws = np.random.default_rng(seed).integers(2, size=len(starts) - 1, dtype=np.uint32)
    mesh = replace(geometry(points, triangles, draws), polygon_starts=starts)
    ((order, pairs),) = coplanar.sort_by_position([mesh])
    expected, ties = sorting.sort_faces(mesh.mesh, mesh.positions, draws)
    assert (
        np.array_equal(order, expected) and np.array_equal(pairs[: len(ties)], ties) and len(ties)
    )


@given(st.integers(0, 99), st.integers(2, 9))
def test_a_search_in_slabs_finds_the_same_pairs(seed, slabs):
    whole = pairs_of(*with_decal(seed))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Mesh, "is_large", True)
        patch.setattr(coplanar, "SLABS", slabs)
        assert pairs_of(*with_decal(seed)) == whole


@pytest.mark.parametrize("has_kernel", [True, False])
def test_degenerate_faces_do_not_lie_on_each_other(has_kernel, without_kernel):
    mesh = geometry(np.float32(BASE), np.array([[0, 0, 2], [2, 1, 1], [0, 1, 2], [1, 2, 0]]))
    with nullcontext() if has_kernel else without_kernel():
        assert set(map(tuple, coplanar.sort_by_position([mesh])[0][1].tolist())) == {(2, 3)}


def test_the_same_places_are_crowded_wherever_a_triangle_begins(monkeypatch):
    """Its corners lie on a grid, so many centers are level with each other."""
    monkeypatch.setattr(coplanar, "SPARE_PAIRS", 0)
    random = np.random.default_rng(0)
    triangles = np.unique(np.sort(random.integers(49, size=(900, 3))), axis=0)
    points = sheet(6, height=0)[0]
    a, b, c = points[triangles].transpose(1, 0, 2)
    points, triangles = points / np.float32(7), triangles[np.cross(b - a, c - a).any(axis=1)]
    first, second = (
        coplanar.sort_by_position([geometry(points, np.roll(triangles, turn, axis=1))])[0][1]
        for turn in (0, 1)
    )
    assert np.array_equal(np.unique(first, axis=0), np.unique(second, axis=0))


def test_where_there_is_no_room_for_any_pair_the_faces_keep_their_order(monkeypatch):
    monkeypatch.setattr(coplanar, "SPARE_PAIRS", 0)
    monkeypatch.setattr(coplanar, "PAIRS_A_TRIANGLE", 0)
    mesh = geometry(np.float32([*BASE, *OTHERS["inside"][0]]), np.arange(6).reshape(2, 3))
    assert coplanar.sort_by_position([mesh])[0][1].tolist() == [[0, 1]]


@pytest.mark.parametrize("has_kernel", [True, False])
def test_a_large_mesh_has_the_pair_that_lies_in_one_of_its_slabs_once(
    monkeypatch, without_kernel, has_kernel
):
    monkeypatch.setattr("vcache.core.mesh.FITS_PROCESSOR_CACHE", 1)
    points = np.float32([*BASE, *OTHERS["inside"][0], (90, 0, 0), (91, 0, 0), (90, 1, 0)])
    with nullcontext() if has_kernel else without_kernel():
        ((_, pairs),) = coplanar.sort_by_position([geometry(points, np.arange(9).reshape(3, 3))])
    assert pairs.tolist() == [[0, 1]]
