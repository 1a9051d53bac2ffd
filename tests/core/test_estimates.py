"""What an export would reach, and whether a new order has done harm."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from models import sheet

from vcache.core.options import Options
from vcache.core.ordering.score import Score
from vcache.core.planning.estimates import Estimator, can_estimate, harm
from vcache.core.planning.geometry import AllowedReorder, Constraints, Geometry
from vcache.core.planning.planner import Planner


def geometry(seed=0):
    points, triangles = sheet(20, seed)
    return Geometry("A", points, triangles.astype(np.uint32), np.zeros(800, int), 12, Constraints())


def estimate(mesh, **options):
    return Estimator(Planner(Options(**options))).plan(mesh)


@pytest.mark.parametrize("method", ["BALANCED", "BEST", "FORSYTH"])
def test_the_estimate_is_near_what_an_export_reaches(method):
    (exported,) = Planner(Options(method=method), is_for_export=True).plan_geometries([geometry()])
    estimated = estimate(geometry(), method=method)
    assert estimated.before[0].cost == exported.before[0].cost
    assert estimated.cost == pytest.approx(exported.cost, rel=0.08)
    assert (estimated.before[0].pixels is None) == (method == "FORSYTH")


def test_a_marked_mesh_is_only_measured():
    plan = estimate(geometry().restricted_to(AllowedReorder.NEVER))
    assert plan.after == plan.before


def test_there_is_no_estimate_for_file_size_or_without_the_kernel(without_kernel):
    assert estimate(geometry(), target="SIZE").allowed == AllowedReorder.NEVER
    with without_kernel():
        assert not can_estimate(Options())


def test_measuring_gives_each_geometry_its_own_figures():
    estimator = Estimator(Planner(Options()))
    plan = estimator.plan(geometry())
    ordered = replace(geometry(), triangles=geometry().triangles[plan.order.faces])
    assert estimator.measure(geometry()) == plan.before
    assert estimator.measure(ordered)[0].cost == plan.cost


def draw(cost, overdraw=1.2, mali=0):
    pixels = SimpleNamespace(front_faces=SimpleNamespace(overdraw=overdraw))
    return Score(100, 60, {}, cost, mali, pixels=pixels)


@pytest.mark.parametrize(
    ("after", "rise"),
    [
        ([draw(500), draw(900)], 0),
        ([draw(1000), draw(1001)], 0),  # a matter of chance
        ([draw(1000), draw(1004)], 0.002),
        ([draw(900), draw(1100)], 0),  # the mesh as a whole is no worse
        ([draw(1000), draw(1040, overdraw=1.1)], 0),
        ([draw(1000), draw(1060, overdraw=1.19)], 0.03),
        ([draw(1000), draw(1120, overdraw=1.0)], 0.06),
    ],
)
def test_harm_is_a_rise_in_cost_that_less_overdraw_does_not_pay_for(after, rise):
    assert harm({0: draw(1000), 1: draw(1000)}, dict(enumerate(after))) == pytest.approx(rise)


@pytest.mark.parametrize(("mali", "rise"), [(104, 0), (106, 0.06)])
def test_for_mobile_a_rise_on_mali_is_harm(mali, rise):
    assert harm({0: draw(1000, mali=100)}, {0: draw(500, mali=mali)}) == pytest.approx(rise)


def test_a_draw_that_only_the_new_order_has_counts_as_it_costs():
    assert harm({0: draw(1000)}, {0: draw(1000), 1: draw(50)}) == pytest.approx(0.05)
    assert harm({0: draw(1000)}, {1: draw(1000)}) == 0


def test_an_estimate_from_the_background_is_found_again():
    planner = Planner(Options(), cache={})
    Estimator(planner).plan(geometry())
    searched = planner.progress.triangles
    Estimator(planner).plan(geometry())
    assert planner.progress.triangles == searched > 0
