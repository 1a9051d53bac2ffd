"""The order for a download."""

from pathlib import Path

import numpy as np
import pytest
from buffers import irregular
from compressed import EXT, add_surface, mirrored_sheets, rough_sheet
from gltf_scenes import plain, run, surface
from hypothesis import given
from hypothesis import strategies as st
from models import Gltf, sheet

from vcache import core
from vcache.core.analysis.download import VertexStream, VertexStreams
from vcache.core.mesh import Mesh
from vcache.core.ordering import download, size_walk, symmetry
from vcache.core.ordering.request import Request
from vcache.core.ordering.vertices import order_all_vertices
from vcache.core.ordering.weights import download_weights

pytestmark = pytest.mark.usefixtures("in_own_folder")


def report_of(points, triangles, **options):
    gltf = Gltf()
    add_surface(gltf, points, triangles)
    return core.optimize_file(gltf.write(Path("a.glb")), "b.glb", **options)


def without_symmetry(monkeypatch):
    monkeypatch.setattr(download, "USUAL", download.USUAL._replace(uses_symmetry=False))


@pytest.mark.parametrize("options", [{"target": "size"}, {"compress": "meshopt", "quantize": True}])
def test_the_download_is_smaller_than_with_the_target_universal(options):
    small, quick = (
        report_of(*mirrored_sheets(70), **options | more) for more in ({}, {"target": "universal"})
    )
    assert small.bytes_after.gzipped < 0.9 * quick.bytes_after.gzipped
    assert quick.meshes[0].after.cost < 1.03 * small.meshes[0].after.cost
    assert small.meshes[0].after.cost < 0.6 * small.meshes[0].before.cost


def test_mirrored_halves_get_one_order(monkeypatch):
    both, faces = mirrored_sheets(70)
    mirrored = report_of(both, faces, compress="meshopt").bytes_after.gzipped
    without_symmetry(monkeypatch)
    assert mirrored < 0.85 * report_of(both, faces, compress="meshopt").bytes_after.gzipped


def test_copies_of_a_part_get_one_order(monkeypatch):
    points, triangles = rough_sheet(12)
    turns = [np.linalg.qr(each)[0] for each in np.random.default_rng(0).normal(size=(20, 3, 3))]
    gltf = Gltf()
    placed = np.vstack([points @ turn + 40 * number for number, turn in enumerate(turns)])
    primitive = gltf.add_mesh(placed, np.vstack([triangles + len(points) * n for n in range(20)]))
    primitive["attributes"] = {
        "POSITION": 0,
        "TEXCOORD_0": gltf.add(np.tile(np.sin(points[:, :2] * 99), (20, 1))),
    }
    options = {"compress": "meshopt", "quantize": True, "overdraw": False}
    alike = core.optimize_file(gltf.write(Path("a.glb")), "b.glb", **options).bytes_after.gzipped
    without_symmetry(monkeypatch)
    assert alike < 0.95 * core.optimize_file("a.glb", "b.glb", **options).bytes_after.gzipped


def test_a_part_that_hides_another_is_drawn_first():
    (points, triangles), depths = rough_sheet(), (0, 3, 6)
    layers = np.vstack([points + np.float32([0, 0, depth]) for depth in depths])
    faces = np.vstack([triangles + len(points) * number for number in range(3)])
    overdraws = [
        report_of(layers, each, compress="meshopt").meshes[0].after.overdraw
        for each in (faces, faces[:, ::-1])
    ]
    assert max(overdraws) < 1.25  # the wrong sequence has 1.6


@given(
    st.integers(0, 2**32),
    st.integers(1, 300),
    st.integers(3, 200),
    st.sampled_from(["short", "long"]),
)
def test_every_step_gives_each_face_once_whatever_the_mesh(seed, face_count, vertex_count, strips):
    random = np.random.default_rng(seed)
    mesh = Mesh.of(random.integers(0, vertex_count, (face_count, 3)))
    positions = random.choice([-1, 0, 1, 2, np.nan], (mesh.vertex_count, 3)).astype("f4")
    keys = random.integers(-(2**31), 2**31, (mesh.vertex_count, 8)).astype("i4")
    keyed = size_walk.KeyedMesh(mesh, positions, keys, np.arange(face_count))
    places = size_walk.by_place(keyed)
    orders = [size_walk.order_faces(mesh, places, keys, download_weights(strips), Request())]
    orders.append(symmetry.with_repeats_alike(places, orders[0], random.permutation(face_count)))
    if mirror := symmetry.find_mirror(mesh, positions):
        orders.append(
            symmetry.with_twins(mesh, orders[0][~np.isin(orders[0], mirror.twins)], mirror)
        )
    assert all(sorted(order) == list(range(face_count)) for order in orders)
    assert sorted(order_all_vertices([mesh], [keys])[0]) == list(range(mesh.vertex_count))


def test_a_compressed_mesh_keeps_its_vertex_numbers_where_those_are_smaller():
    """Its attribute counts up row by row, which no order of first use can match."""
    gltf, (points, triangles) = Gltf(), sheet(60)
    primitive = gltf.add_mesh(points, triangles)
    primitive["attributes"]["_DATA"] = gltf.add(
        np.arange(len(points))[:, None] * [7919, 311, 13, 1] % 65521,
        "u2",
    )
    gltf.json["accessors"][-1]["normalized"] = True
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": "FACES"}
    core.optimize_file(
        gltf.write(Path("a.glb")), "a.glb", compress="meshopt", method="fast", target="universal"
    )
    Path("a.glb").write_bytes(Path("a.glb").read_bytes().replace(b"vcache_limit", b"other_things"))
    report = core.optimize_file("a.glb", "b.glb")
    assert np.array_equal(plain("b.glb").positions(), points)
    assert report.bytes_after.gzipped <= report.bytes_before.gzipped


def column(values, kind, filter_name="NONE", width=None):
    rows = np.ascontiguousarray(values, kind).view("u1").reshape(len(values), -1)
    return VertexStream(rows, filter_name, np.dtype(kind), width or len(values[0]))


def test_the_walk_compares_vertices_by_their_first_eight_numbers_as_they_are_stored():
    columns = (
        column([[0, 0, 1], [1, 4, 1]], "f4"),
        column([[5, 6, 127, 0], [7, 8, 127, 0]], "i1", "OCTAHEDRAL", 3),
        column(np.int32([[1, 2], [3, 4]]).view("f4"), "f4", "EXPONENTIAL"),
        column([[9, 10], [11, 12]], "u2"),
    )
    assert VertexStreams(columns, EXT, True).keys().tolist() == [
        [0, 0, 1024, 5, 6, 1, 2, 9],
        [1024, 4096, 1024, 7, 8, 3, 4, 11],
    ]


@pytest.mark.parametrize(
    "options",
    [{"target": "size"}, {"compress": "meshopt"}, {"compress": "meshopt", "quantize": True}],
)
@pytest.mark.parametrize("name", ["_HEAT", "_BATCHID"])
@pytest.mark.parametrize("draws", [1, 2])
def test_the_size_of_a_mesh_is_near_what_it_adds_to_its_file(options, name, draws):
    gltf, (points, triangles) = Gltf(), rough_sheet(40)
    is_left = points[triangles, 0].min(axis=1) < 40 / draws
    primitive = add_surface(gltf, points, triangles[is_left])
    primitive["attributes"][name] = gltf.add(np.zeros(len(points)))
    if draws == 2:
        second = primitive | {"indices": gltf.add(triangles[~is_left].ravel(), "u2")}
        gltf.json["meshes"][0]["primitives"].append(second)
    report = run(gltf, **options)
    size = report.meshes[0].after.gzipped_bytes
    assert size == pytest.approx(report.bytes_after.gzipped - 450, rel=0.06)


def strategies_tried(monkeypatch, gltf, **options):
    tried, order_faces = [], download.order_faces
    monkeypatch.setattr(download, "order_faces", lambda *a: tried.append(a[1]) or order_faces(*a))
    run(gltf, **{"compress": "meshopt", **options})
    return tried


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"method": "fast"}, 1),
        ({"method": "balanced"}, 1),
        ({"method": "best"}, 8),
        ({"target": "universal"}, 0),
        ({"compress": None}, 0),
    ],
)
def test_only_best_tries_several_strategies(monkeypatch, options, count):
    tried = strategies_tried(monkeypatch, surface(15)[0], **options)
    assert len(tried) == len(set(tried)) == count


def test_best_gives_a_better_download_than_balanced():
    hills = rough_sheet(30)[0], irregular(30)
    usual, best = (
        report_of(*hills, compress="meshopt", method=method).meshes[0].after
        for method in ("balanced", "best")
    )
    assert best.cost * best.gzipped_bytes < usual.cost * usual.gzipped_bytes


def test_without_the_kernel_no_order_is_for_a_download(monkeypatch, without_kernel):
    with without_kernel():
        assert strategies_tried(monkeypatch, surface()[0], compress=None, target="size") == []


def test_faces_follow_vertex_numbers_that_must_stay():
    gltf, (points, triangles) = Gltf(), rough_sheet(6)
    add_surface(gltf, points, triangles)
    run(gltf, compress="meshopt", reorder_vertices=False)
    highest = plain("b.glb").indices().reshape(-1, 3).max(axis=1).astype(int)
    assert (np.diff(highest) >= 0).all()
