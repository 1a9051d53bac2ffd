"""The shortcut for small meshes gives the plans that the planner would."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from buffers import shuffled
from fbx_models import Fbx, patch
from models import sheet
from shapes import boxes
from test_coplanar import with_decal
from test_planner import geometry

from vcache import core
from vcache.core import native
from vcache.core.formats.table import read_mesh_file
from vcache.core.planning import small_meshes
from vcache.core.planning.geometry import AllowedReorder
from vcache.core.planning.options import Options
from vcache.core.planning.planner import Planner


def hills(size, height):
    points, triangles = sheet(size)
    points[:, 2] = height * np.sin(points[:, 0]) * np.sin(points[:, 1] * 0.8)
    return points, triangles


def imported(size, folder):
    """Polygons with a seam, whose GPU vertices an importer numbers."""
    fbx = Fbx(*patch(size, height=size % 4))
    is_upper = np.repeat([min(each) > size**2 / 2 for each in fbx.polygons], fbx.sizes)
    fbx.add_layer("UV", "ByPolygonVertex", UV=fbx.points[fbx.corners, :2] + is_upper[:, None])
    return read_mesh_file(fbx.write(folder / "a.fbx"), Options()).geometries[0]


def of_many_kinds(folder):
    geometries = [geometry(*hills(size, size % 4 * 3)) for size in (*range(1, 30), 45)]
    geometries[::3] = [each.restricted_to(AllowedReorder.FACES) for each in geometries[::3]]
    geometries[::4] = [replace(each, double_sided_draws=frozenset({0})) for each in geometries[::4]]
    points, triangles = hills(31, 2)
    best = triangles[triangles.max(axis=1) < 500]
    best = best[core.order_triangles(best, positions=points, method="best")]
    nested, corners = boxes(3, 4)
    return [
        *geometries,
        *(imported(size, folder) for size in range(33, 41)),
        geometry(points, triangles[:300]),  # with unused vertices
        geometry(corners, shuffled(nested)),
        geometry(*with_decal(1)),
        geometry(points[:500], best),  # which no first try beats
        geometry(points[:-1], np.tile(triangles[triangles.max(axis=1) < 500], (2, 1))),
    ]


@pytest.mark.parametrize("method", ["FAST", "BALANCED"])
@pytest.mark.parametrize("overdraw", [True, False])
@pytest.mark.parametrize("all_models", [True, False])
def test_the_plans_are_the_same_either_way(monkeypatch, tmp_path, method, overdraw, all_models):
    planner = Planner(Options(method=method, overdraw=overdraw), measures_all_models=all_models)
    geometries, the_long_way = of_many_kinds(tmp_path), []
    plan_leader = planner.plan_leader
    planner.plan_leader = lambda group: the_long_way.append(group) or plan_leader(group)
    quick = planner.plan_all(geometries)
    assert 2 <= len(the_long_way) < 16
    assert sum(group.members[0].gpu_vertices_follow_faces for group in the_long_way) < 4

    monkeypatch.setattr(small_meshes, "MOST_ELEMENTS", 0)
    for one, other in zip(quick, planner.plan_all(geometries), strict=True):
        assert one._replace(order=None) == other._replace(order=None)
        for part in "faces", "vertices", "remap":
            assert np.array_equal(getattr(one.order, part), getattr(other.order, part))


def test_hundreds_of_meshes_take_a_few_calls(monkeypatch):
    calls, call = Counter(), native.call_with_memory
    monkeypatch.setattr(
        native, "call_with_memory", lambda name, *more: calls.update([name]) or call(name, *more)
    )
    geometries = [geometry(*sheet(8, seed, height=0)) for seed in range(300)]
    plans = Planner(Options()).plan_all(geometries)
    assert all(plan.is_gain for plan in plans) and calls.total() < 5
