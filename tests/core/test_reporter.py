"""From plans to the rows of a report: their notes, and the buffers that a GPU is given."""

import numpy as np
import pytest
from models import sheet
from shapes import grid

from vcache import core
from vcache.core.analysis.advice import BufferFacts
from vcache.core.options import Options
from vcache.core.planning.geometry import AllowedReorder, Constraints, Geometry
from vcache.core.planning.planner import Planner
from vcache.core.reports.building import Reporter
from vcache.core.reports.data import FileReport, MeshReport, Report, drawn_total, total
from vcache.core.reports.text import summary

POINTS, TRIANGLES = sheet()


def geometry(name="A", points=POINTS, triangles=TRIANGLES, allowed=AllowedReorder.FULL):
    draws = np.zeros(len(triangles), int)
    return Geometry(name, points, triangles.astype(np.uint32), draws, 12, Constraints(allowed))


def described(reporter, *geometries, **options):
    reports = []
    for plan in Planner(Options(**options)).plan_geometries(list(geometries)):
        reports.append(MeshReport(plan.geometry.name, [], ""))
        reporter.describe(reports[-1], [(plan, 0)], BufferFacts())
    reporter.advise()
    return reports


class CountingGpu:
    """A FIFO of 16."""

    name = "Counter"

    def measure(self, old, new):
        rest = {"fragments": 5, "milliseconds": 1.0, "noise_milliseconds": 0.5}
        for (draw,) in old, new:
            assert draw.positions.shape == (draw.indices.max() + 1, 3)
        runs = (core.simulate(draw.indices, "fifo:16").misses for (draw,) in (old, new))
        return [{"vertex_runs": count, **rest} for count in runs]


def test_a_gpu_is_given_the_old_and_the_new_order_of_each_mesh():
    reporter = Reporter("analyze")
    reports = described(reporter, geometry(), geometry("B", *sheet(7)))
    assert list(reporter.measure(CountingGpu())) == [0.5, 1.0]
    for figures in total(reports).sides.values():
        assert figures.measured["vertex_runs"] == figures.misses["fifo:16"]
        assert figures.measured["fragments"] == 10
    assert drawn_total(reports).after.measured is None
    files = [FileReport("a.glb", meshes=reports)]
    said = summary(Report("analyze", {"target": "UNIVERSAL"}, "", files, CountingGpu.name))
    assert "Measured on Counter:\n  Vertex shader runs" in said


@pytest.mark.parametrize(
    ("action", "up_to", "reads"),
    [("optimize", 0, False), ("optimize", 9, True), ("analyze", 0, True)],
)
def test_the_arrays_are_kept_only_for_index_sizes_or_a_gpu(action, up_to, reads):
    assert Reporter(action, up_to).reads_arrays == reads


@pytest.mark.parametrize(("up_to", "is_sized"), [(199, False), (200, True)])
def test_index_forms_are_sized_up_to_a_limit(up_to, is_sized):
    (report,) = described(Reporter("optimize", up_to), geometry())
    assert report.index_bytes.get("list") == (1200 if is_sized else None)


@pytest.mark.parametrize(("side", "is_sized"), [(31, True), (32, False)])
def test_without_the_kernel_only_small_meshes_are_sized(without_kernel, side, is_sized):
    with without_kernel():
        (report,) = described(Reporter("optimize"), geometry("A", *sheet(side)))
    assert bool(report.index_bytes) == is_sized


def test_a_copy_is_blamed_only_where_an_order_moves():
    def notes(triangles):
        held = geometry("Held", POINTS * 2, triangles, AllowedReorder.NEVER)
        return described(Reporter("optimize"), geometry(triangles=triangles), held)[0].notes

    assert "because Held has the same topology" in notes(TRIANGLES)[0]
    assert notes(TRIANGLES[core.order_triangles(TRIANGLES, positions=POINTS, method="best")]) == []


@pytest.mark.parametrize("reorder_vertices", [False, True])
def test_kept_vertices_that_cost_on_mali_get_a_note(reorder_vertices):
    y, x = np.divmod(np.arange(31 * 41), 31)
    rows = geometry("Rows", np.stack([x, y, 0 * x], axis=1).astype(np.float32), grid(30, 40))
    (report,) = described(Reporter("optimize"), rows, reorder_vertices=reorder_vertices)
    assert any("Arm Mali" in note for note in report.notes) != reorder_vertices
    assert report.status == ("optimized" if reorder_vertices else "faces_only")


def test_a_high_floor_is_noted():
    soup = geometry("Soup", POINTS[TRIANGLES.ravel()], np.arange(600).reshape(-1, 3))
    (report,) = described(Reporter("optimize"), soup)
    assert "no order can get below ACMR 3.00" in report.notes[0]
