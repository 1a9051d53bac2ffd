"""The learned walk: its tables, its tries, its groups and its stretches."""

import numpy as np
import pytest
from buffers import grid, irregular, shuffled
from geometries import geometry
from hypothesis import given
from hypothesis import strategies as st
from models import sheet

from vcache import core
from vcache.core.mesh import Mesh, mesh_of_polygons
from vcache.core.options import Options
from vcache.core.ordering import walk
from vcache.core.ordering.draw_groups import DrawGroups
from vcache.core.ordering.request import Request
from vcache.core.ordering.score import score_by_first_use
from vcache.core.planning.planner import Planner


def cost_in_order(mesh, order, request):
    return score_by_first_use([mesh.with_faces(order)], request)[0].cost


def walked(mesh, groups=None, tries=1, **how):
    return walk.order_faces([mesh], Request(**how), [groups], [tries])[0]


def cost(triangles, method, target="universal", faces=None):
    order = core.order_triangles(triangles, faces=faces, method=method, target=target)
    return cost_in_order(Mesh.of(triangles), order, Request(target))


@pytest.mark.parametrize("target", ["universal", "mobile", "fifo:8", "fifo:16", "fifo:32"])
@pytest.mark.parametrize("has_quads", [False, True], ids=["triangles", "quads"])
def test_each_table_beats_forsyth_on_its_target(target, has_quads):
    triangles = shuffled(grid(60, 60).reshape(-1, 6)).reshape(-1, 3) if has_quads else irregular(60)
    faces = np.arange(len(triangles)) // 2 if has_quads else None
    assert cost(triangles, "fast", target, faces) < cost(triangles, "forsyth", target, faces)


@pytest.mark.parametrize("path", sorted(walk.TABLES.iterdir()), ids=lambda path: path.stem)
def test_no_sum_of_a_tables_rows_leaves_16_bits(path):
    """A score sums at most 12 rows of its own, and 2 rows of context for each of 40 candidates."""
    rows, context_count = abs(np.loadtxt(path, int)), 2 * 21 * 16
    assert 12 * rows[:-context_count].max() + 80 * rows[-context_count:].max() < 2**15


def test_more_tries_save_misses_on_small_islands():
    mesh = Mesh.of(np.concatenate([irregular(4 + n % 9) + 200 * n for n in range(90)]))
    once, often = (cost_in_order(mesh, walked(mesh, tries=n), Request()) for n in (1, 5))
    assert often < 0.995 * once


@given(st.integers(0, 99), st.integers(1, 3), st.integers(1, 3))
def test_groups_are_drawn_one_after_another(seed, face_size, tries):
    random, triangles = np.random.default_rng(seed), irregular(12)
    mesh, _ = mesh_of_polygons(triangles, np.arange(len(triangles)) // face_size)
    ends = np.unique([*random.integers(1, mesh.face_count, 5), mesh.face_count]).astype(np.uint32)
    groups = DrawGroups(random.permutation(mesh.face_count).astype(np.uint32), ends)
    order = walked(mesh, groups, tries)
    assert sorted(order) == list(range(mesh.face_count))
    assert (np.diff(groups.by_face()[order].astype(int)) >= 0).all()


def test_only_faces_in_spatial_order_are_cut_into_stretches(monkeypatch):
    mixed_rows = np.random.default_rng(0).permutation(grid(90, 90).reshape(90, -1))
    in_rows, scattered = Mesh.of(grid(90, 90)), Mesh.of(mixed_rows.reshape(-1, 3))
    whole, unsorted = walked(in_rows, is_in_spatial_order=True), walked(scattered)
    monkeypatch.setattr(walk, "STRETCH", 6000)
    one, three = (walked(in_rows, is_in_spatial_order=True, threads=count) for count in (1, 3))
    assert np.array_equal(one, three) and sorted(one[:5400]) == list(range(5400))
    assert cost_in_order(in_rows, one, Request()) < 1.03 * cost_in_order(in_rows, whole, Request())
    assert np.array_equal(walked(scattered), unsorted)


def test_a_far_vertex_does_not_spoil_the_order_of_a_large_mesh(monkeypatch):
    monkeypatch.setattr(walk, "STRETCH", 4000)
    points, triangles = sheet(90)

    def misses(points):
        planner = Planner(Options(method="FAST", overdraw=False))
        return planner.plan_geometries([geometry(points, triangles)])[0].cost

    assert misses(np.vstack([points, [1e7, 0, 0]])) < 1.05 * misses(points)


@pytest.mark.parametrize("is_a_sweep", [True, False])
def test_a_large_shuffled_array_is_cut_only_where_that_costs_little(monkeypatch, is_a_sweep):
    triangles = shuffled(grid(360, 360))
    if not is_a_sweep:
        triangles = shuffled(np.arange(triangles.max() + 1))[triangles]

    def misses():
        order = core.order_triangles(triangles, method="fast")
        return cost_in_order(Mesh.of(triangles), order, Request())

    whole = misses()
    monkeypatch.setattr(walk, "STRETCH", 40_000)
    cut = misses()
    assert cut < 1.02 * whole and (cut != whole) == is_a_sweep
