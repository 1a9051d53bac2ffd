"""Optimizing an output again changes no byte."""

from pathlib import Path

import numpy as np
import pytest
from compressed import rewrite
from models import Gltf, acmr, obj_lines, ply_bytes, sheet, vcache

from vcache.core.mesh import near_origin
from vcache.core.options import Options
from vcache.core.pipeline import prepare_file


def assert_settles(*flags):
    def contents(folder):
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}

    assert vcache("optimize", "in", "--output-dir", "once", *flags) == 0
    assert vcache("optimize", "once", "--output-dir", "twice", *flags) == 0
    assert contents("in") != contents("once") == contents("twice")


@pytest.fixture(autouse=True)
def inputs(in_own_folder):
    Path("in").mkdir()


def test_the_origin_does_not_depend_on_the_order_of_vertices():
    points = np.random.default_rng(0).normal(5e6, 10, (50, 3))
    assert np.array_equal(near_origin(points)[::-1], near_origin(points[::-1]))
    assert np.allclose(np.diff(near_origin(points), axis=0), np.diff(points, axis=0), atol=1e-4)


def test_shapes_of_one_mesh_keep_their_leader():
    gltf = Gltf()
    for size in range(8, 14):
        points, triangles = sheet(size, height=2)
        for shape in range(4):
            gltf.add_mesh(np.roll(points, shape, axis=1) * np.float32([1, 1, shape + 1]), triangles)
    gltf.write(Path("in/a.glb"))
    assert_settles()


def test_a_pair_with_unused_vertices():
    """They are numbered last, where no face of the OBJ file says whose they are."""
    points, triangles = sheet()
    triangles = triangles[(triangles != 60).all(axis=1)].tolist()
    Path("in/a.obj").write_text("\n".join(obj_lines(points, triangles)))
    Path("in/b.ply").write_bytes(ply_bytes(points[:, ::-1] * 3, triangles, "ascii"))
    assert_settles()
    (geometry,) = prepare_file(Path("once/a.obj"), Options()).geometries
    assert len(geometry.positions) == len(points)


def with_degenerate_faces(seed):
    """Many lie on the same positions, but on different vertices."""
    gltf, (points, triangles), random = Gltf(), sheet(14, seed), np.random.default_rng(seed)
    primitive = gltf.add_mesh(np.floor(points / 3), triangles)
    primitive["attributes"]["NORMAL"] = gltf.add(random.integers(2, size=points.shape))
    return gltf


@pytest.mark.parametrize(
    "flags", [[], ["--compress=meshopt"], ["--compress=meshopt", "--quantize"]]
)
@pytest.mark.parametrize("seed", range(10))
def test_degenerate_faces(seed, flags):
    with_degenerate_faces(seed).write(Path("in/a.glb"))
    assert_settles(*flags)


def test_a_mesh_that_is_collapsed_to_a_point_is_still_ordered():
    gltf, (points, triangles) = Gltf(), sheet()
    gltf.add_mesh(0 * points, triangles)["targets"] = [{"POSITION": gltf.add(points)}]
    assert vcache("optimize", gltf.write(Path("in/a.glb")), "--in-place") == 0
    assert acmr(Gltf(Path("in/a.glb")).indices()) < 0.8


@pytest.mark.parametrize(("large_size", "changes"), [(6, True), (70, False)])
def test_a_compressed_file_changes_only_for_a_gain_that_counts_in_the_whole(large_size, changes):
    gltf = Gltf()
    gltf.add_mesh(*sheet(large_size)), gltf.add_mesh(*sheet(4))
    gltf.json["meshes"][1]["extras"] = {"vcache_limit": "NEVER"}
    assert vcache("optimize", gltf.write(Path("a.glb")), "--in-place", "--compress=meshopt") == 0
    before = rewrite(Path("a.glb"), lambda json, _: json["meshes"][1].pop("extras")).read_bytes()
    assert vcache("optimize", "a.glb", "--in-place") == 0
    assert (Path("a.glb").read_bytes() != before) == changes
