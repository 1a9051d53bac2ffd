"""What an exporter knows and its file does not say is obeyed, and its vertices ignore the shape."""

from pathlib import Path

import numpy as np
import pytest
from fbx_models import MODEL, Fbx, mesh_in, polygons_of
from models import Gltf, acmr, sheet
from shapes import grid

from vcache import core
from vcache.core.formats.mesh_file import ExportHints
from vcache.core.options import options_from_keywords
from vcache.core.pipeline import process_file
from vcache.core.planning.geometry import AllowedReorder
from vcache.core.planning.notes import restriction_by_mark
from vcache.core.planning.planner import Planner
from vcache.core.reports.building import Reporter
from vcache.core.runs.outputs import writing_alone

pytestmark = pytest.mark.usefixtures("in_own_folder")
NEVER = restriction_by_mark(AllowedReorder.NEVER)
POINTS, TRIANGLES = sheet(12)
QUADS = np.random.default_rng(0).permutation(grid(12, 12).reshape(-1, 6))


def export(path, hints=None, **options):
    """As the export options do it."""
    planner = Planner(options_from_keywords({"method": "fast", **options}), is_for_export=True)
    with writing_alone(path, source=path) as job:
        reporter = Reporter("optimize", index_bytes_up_to=0)
        return process_file(job.source, job.destination, planner, reporter, hints)


def written(points=POINTS, triangles=TRIANGLES):
    gltf = Gltf()
    gltf.add_mesh(points, triangles)["attributes"]["COLOR_0"] = gltf.add(np.arange(len(points)))
    return gltf.write(Path("a.glb"))


def old_numbers():
    """Of the vertices of a.glb."""
    gltf = Gltf(Path("a.glb"))
    return gltf.read(gltf.primitives[0]["attributes"]["COLOR_0"]).ravel().astype(int).tolist()


@pytest.mark.parametrize(
    ("hints", "moves_faces"),
    [
        (ExportHints({"Mesh 0": NEVER}), False),
        (ExportHints({"Other": NEVER}), True),
        (ExportHints(blended={("Mesh 0", 0)}), False),
        (ExportHints(blended={("Mesh 0", 1)}), True),
    ],
)
def test_gltf(hints, moves_faces):
    export(written(), hints)
    triangles = np.array(old_numbers())[Gltf(Path("a.glb")).indices()]
    assert np.array_equal(triangles, TRIANGLES.ravel()) != moves_faces


@pytest.mark.parametrize(
    ("hints", "moves_faces"),
    [
        (ExportHints({"Cape": NEVER}), False),
        (ExportHints(blended_materials={"Material"}), False),
        (ExportHints(blended_materials={"Cape"}), True),
    ],
)
def test_fbx(hints, moves_faces):
    fbx = Fbx()
    fbx.add("Material", to=[MODEL])
    export(fbx.write(), hints)
    assert (polygons_of(mesh_in("a.fbx")) != polygons_of(fbx.mesh)) == moves_faces


@pytest.mark.parametrize("options", [{}, {"target": "mobile"}, {"target": "size"}])
def test_vertex_numbers_depend_on_neither_positions_nor_diagonals(options):
    hints, numbers = ExportHints(polygon_sizes={("Mesh 0", 0): np.full(len(QUADS), 2)}), []
    for points, corners in (POINTS, QUADS), (POINTS[::-1] ** 2, QUADS[:, [0, 1, 5, 0, 5, 2]]):
        export(written(points, corners), hints, **options)
        numbers.append(old_numbers())
        assert acmr(Gltf(Path("a.glb")).indices()) < 1.1
    assert numbers[0] == numbers[1] != sorted(numbers[0])


@pytest.mark.parametrize("sizes", [np.full(5, 2), np.ones(len(TRIANGLES), int)])
def test_polygons_that_do_not_fit_or_are_all_triangles_change_nothing(sizes):
    export(written())
    expected = Path("a.glb").read_bytes()
    export(written(), ExportHints(polygon_sizes={("Mesh 0", 0): sizes}))
    assert Path("a.glb").read_bytes() == expected


def test_no_vertices_are_merged():
    export(written(POINTS[TRIANGLES.ravel()], np.arange(TRIANGLES.size)))
    assert len(old_numbers()) == TRIANGLES.size


@pytest.mark.parametrize("options", [{}, {"target": "size"}])
def test_blended_faces_number_their_vertices_in_their_own_order(options):
    export(written(), ExportHints(blended={("Mesh 0", 0)}), **options)
    assert old_numbers() == list(dict.fromkeys(np.sort(TRIANGLES, axis=1).ravel().tolist()))


def test_a_mesh_that_is_in_order_takes_the_numbers_all_the_same():
    """Another shape of it may gain."""
    core.optimize_file(written(), "a.glb", method="best")
    gltf = Gltf(Path("a.glb"))
    export(written(gltf.positions(), gltf.indices()))
    assert old_numbers() != sorted(old_numbers())


@pytest.mark.parametrize(("target", "keeps_numbers"), [("mobile", True), ("universal", False)])
def test_rows_of_quads_keep_the_numbers_that_suit_mali(target, keeps_numbers):
    points, _ = sheet(30)
    export(written(points, grid(30, 30)), target=target)
    assert (old_numbers() == sorted(old_numbers())) == keeps_numbers


def test_the_vertices_of_a_file_that_the_exporter_has_compressed_stay():
    core.optimize_file(written(), "a.glb", compress="meshopt", reorder_vertices=False)
    before = Path("a.glb").read_bytes()
    export(Path("a.glb"))
    assert Path("a.glb").read_bytes() == before


def test_the_sizes_of_a_compressed_export_are_reported_and_those_of_a_plain_one_are_not():
    assert export(written()).bytes_after is None
    assert export(written(), compress="meshopt").bytes_after.gzipped
