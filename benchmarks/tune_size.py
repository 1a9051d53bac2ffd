"""Tune one set of the size walk's weights with CMA-ES, starting from the current ones.

It trains on patches of the quantized meshes in a folder of .glb files, and on some regular grids.
The score is the geometric mean of their gzipped size, times their misses to some power.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import checkout  # noqa: F401
import cma
import numpy as np
from tune import compact_json, numbers_in, refilled

from vcache.core.analysis.download import VertexStream, VertexStreams
from vcache.core.encoding.meshopt import EXT
from vcache.core.encoding.meshopt_filters import to_exponential, to_octahedral
from vcache.core.encoding.meshopt_tuning import GZIP_LEVEL
from vcache.core.mesh import Mesh
from vcache.core.options import options_from_keywords
from vcache.core.ordering import size_walk, weights
from vcache.core.ordering.request import Request
from vcache.core.ordering.score import score_by_first_use
from vcache.core.ordering.size_walk import KeyedMesh
from vcache.core.ordering.vertices import order_all_vertices
from vcache.core.pipeline import prepare_file
from vcache.core.planning.coplanar import sort_by_position
from vcache.core.planning.geometry import Geometry
from vcache.core.remap import inverse, submesh

POWERS_OF_MISSES = {"short": 2.5, "long": 0.8}  # the sets, by their strips
PATCH = 2500  # triangles
PATCHES_A_FILE, CASES_AT_ONCE = 3, 8
# A weight's first step, where that is not 1.
SCALES = {"new_bit": 0.05, "change_bit": 0.05, "exit_bit": 0.1}


class Case(NamedTuple):
    """One patch."""

    keyed: KeyedMesh
    streams: VertexStreams


def patch_of(geometry: Geometry, random: np.random.Generator) -> Case:
    assert geometry.streams
    ((faces, _),) = sort_by_position([geometry])
    first = random.integers(max(len(faces) - PATCH, 0) + 1)
    faces = faces[first : first + PATCH]
    mesh, used = submesh(geometry.mesh, faces)
    own = [stream._replace(rows=stream.rows[used]) for stream in geometry.streams.streams]
    streams = VertexStreams(own, EXT, corners_rotate=True)
    return Case(KeyedMesh(mesh, geometry.positions[used], streams.keys(), faces), streams)


def regular_grid(random: np.random.Generator) -> Geometry:
    """A terrain, or a turned shape."""
    width = int(random.integers(16, 60))
    height = PATCH // 2 // width
    v, u = np.mgrid[0 : 1 : (height + 1) * 1j, 0 : 1 : (width + 1) * 1j]
    wave = np.sin(random.uniform(2, 12) * v)
    points = np.stack([u, random.uniform(0, 0.1) * wave * np.cos(9 * u), v], axis=-1)
    if random.random() < 0.5:
        radius = 1 + wave / 3
        points = np.stack([radius * np.cos(6 * u), 2 * v, radius * np.sin(6 * u)], axis=-1) / 3
    normals = np.cross(*np.gradient(points, axis=(0, 1))).reshape(-1, 3)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    positions, uvs = points.reshape(-1, 3).astype("f4"), np.stack([u, v], axis=-1).reshape(-1, 2)
    columns = (
        VertexStream(to_exponential(positions, -12), "EXPONENTIAL", np.dtype("f4"), 3),
        VertexStream(to_octahedral(normals, 8, np.ones(1)), "OCTAHEDRAL", np.dtype("i1"), 3),
        VertexStream(to_exponential(uvs, -11), "EXPONENTIAL", np.dtype("f4"), 2),
    )
    top = (np.arange(height)[:, None] * (width + 1) + np.arange(width)).reshape(-1, 1)
    corners = np.add(top, [0, width + 1, 1, 1, width + 1, width + 2])
    triangles = corners.astype("u4").reshape(-1, 3)
    draws = np.zeros(len(triangles), np.int32)
    streams = VertexStreams(list(columns), EXT, corners_rotate=True)
    return Geometry("Grid", positions, triangles, draws, 0, streams=streams)


def read_cases(folder: Path, random: np.random.Generator) -> list[Case]:
    options, cases = options_from_keywords({"compress": "meshopt", "quantize": True}), []
    for path in sorted(folder.glob("*.glb")):
        geometries = prepare_file(path, options).geometries
        largest = max(geometries, key=lambda each: len(each.triangles), default=None)
        count = min(len(largest.triangles) // PATCH + 1, PATCHES_A_FILE) if largest else 0
        if largest and len(largest.triangles) > PATCH / 5:
            cases += [patch_of(largest, random) for _ in range(count)]
    return cases + [patch_of(regular_grid(random), random) for _ in range(len(cases) // 4)]


def score(values: Any, cases: list[Case], power_of_misses: float) -> float:
    packed, logarithms = size_walk.pack_weights(values), []
    for keyed, streams in cases:
        mesh, places = keyed.mesh, size_walk.by_place(keyed)
        faces = size_walk.order_faces(mesh, places, keyed.keys, packed, Request())
        ordered = Mesh(mesh.indices_of(faces), mesh.vertex_count)
        (vertices,) = order_all_vertices([ordered], [keyed.keys])
        indices = inverse(vertices)[ordered.triangles]
        size = replace(streams, _vertex_sizes={}).size_of(indices, vertices, GZIP_LEVEL)
        cost = score_by_first_use([ordered], Request())[0].cost
        logarithms.append(np.log(size) + power_of_misses * np.log(cost))
    return float(np.exp(np.mean(logarithms)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=POWERS_OF_MISSES)
    parser.add_argument("files", type=Path, help="a folder of .glb files")
    parser.add_argument("--seed", type=int, default=1, help="1 or more")
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--sigma", type=float, default=0.4, help="the first step size")
    parser.add_argument("--write", action="store_true", help="store the result in weights.json")
    arguments = parser.parse_args()
    random, power = np.random.default_rng(arguments.seed), POWERS_OF_MISSES[arguments.set]
    cases = read_cases(arguments.files, random)

    start = json.loads(weights.PATH.read_text())["download"][arguments.set]
    origin = np.array(numbers_in(start))
    scale = np.array([SCALES.get(name, 1) for name in start for _ in numbers_in(start[name])])
    options = {"seed": arguments.seed, "verbose": -9, "popsize": 20}
    strategy = cma.CMAEvolutionStrategy(0 * origin, arguments.sigma, options)

    def values_at(point: Any) -> Any:
        return refilled(start, iter(origin + scale * point))

    for _ in range(arguments.generations):
        some = [cases[each] for each in random.permutation(len(cases))[:CASES_AT_ONCE]]
        points = strategy.ask()
        strategy.tell(points, [score(values_at(point), some, power) for point in points])

    tuned = values_at(strategy.mean)
    before, after = (score(values, cases, power) for values in (start, tuned))
    print(f"{arguments.set}: {after / before:.4f} of the former score, on {len(cases)} patches")
    if arguments.write and after < before:
        stored = json.loads(weights.PATH.read_text())  # again, in case another run has written
        stored["download"][arguments.set] = tuned
        weights.PATH.write_text(compact_json(stored) + "\n")


if __name__ == "__main__":
    main()
