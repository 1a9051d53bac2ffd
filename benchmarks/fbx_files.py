"""The command's time on an FBX file, beside its time on the same meshes in a .glb."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from fbx_bytes import Node, file_bytes, geometry, layer
from tables import table
from whole_files import Surface, keep_bytecode_in, run_optimize, terrain, write_glb

from vcache.core.mesh import Array

FILES = "a.glb", "Blender.fbx", "Maya.fbx"
ROUNDS = 2  # in which the files take turns, so that a slow spell of the machine hits them all


def _quads(quads_a_side: int) -> Array:
    row = quads_a_side + 1
    firsts = np.arange(row * quads_a_side).reshape(-1, row)[:, :-1].ravel()
    return (firsts[:, None] + (0, row, row + 1, 1)).astype("u4")


def _fans(polygons: Array) -> Array:
    return polygons if polygons.shape[1] == 3 else polygons[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _objects(number: int, surface: Surface, writer: str) -> list[Node]:
    """Blender lists each normal once. Autodesk's programs list one for each corner."""
    points, normals, uvs, polygons = (each.astype("f8") for each in surface)
    corners = polygons.ravel().astype("i4")
    by_corner = {"Normals": normals, "NormalsIndex": corners}
    if writer == "Maya":
        by_corner = {"Normals": normals[corners], "NormalsW": np.ones(len(corners))}
    layers = (
        layer("Normal", "ByPolygonVertex", **by_corner),
        layer("UV", "ByPolygonVertex", UV=uvs, UVIndex=corners),
    )
    sizes = np.full(len(polygons), polygons.shape[1])
    model = Node("Model", -number, f"Object {number}\0\1Model", "Mesh", Node("Version", 232))
    return [geometry(number, points, corners, sizes, *layers), model]


def write_fbx(path: Path, surfaces: list[Surface], writer: str) -> None:
    """The last array of each surface has polygons of one size."""
    numbers = range(1, len(surfaces) + 1)
    objects = [node for n in numbers for node in _objects(n, surfaces[n - 1], writer)]
    connections = [Node("C", "OO", *ends) for n in numbers for ends in ((n, -n), (-n, 0))]
    path.write_bytes(file_bytes([Node("Objects", *objects), Node("Connections", *connections)]))


def scenes() -> Iterator[tuple[str, list[Surface]]]:
    random = np.random.default_rng(0)
    parts = [terrain(10, seed) for seed in range(2000)]
    yield "20,000 triangles, in quads", [(*terrain(100)[:3], _quads(100))]
    yield "2M triangles", [terrain(1000)]
    yield "2M triangles, in quads", [(*terrain(1000)[:3], _quads(1000))]
    yield "2,000 parts of 200 triangles", [(*p[:3], random.permutation(p[3])) for p in parts]
    yield "2,000 parts of 100 quads", [(*p[:3], random.permutation(_quads(10))) for p in parts]


def _row(name: str, surfaces: list[Surface], folder: Path) -> list[str]:
    def seconds(name: str, method: str) -> float:
        return run_optimize(folder / "out", folder / name, "--method", method)[0]

    write_glb(folder / "a.glb", [(*each[:3], _fans(each[3])) for each in surfaces])
    for writer in "Blender", "Maya":
        write_fbx(folder / f"{writer}.fbx", surfaces, writer)
    cells = [name]
    for method in "balanced", "fast":
        rounds = [[seconds(each, method) for each in FILES] for _ in range(ROUNDS)]
        glb, *fbx = np.min(rounds, axis=0)
        cells += f"{glb:.2f} s", *(f"{each / glb:.1f}\u00d7" for each in fbx)
    return cells


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        keep_bytecode_in(folder)
        layouts = "FBX as Blender", "FBX as Maya"
        heads = ["Meshes", ".glb, Balanced", *layouts, ".glb, Fast", *layouts]
        table("FBX, against .glb", heads, (_row(*scene, Path(folder)) for scene in scenes()))


if __name__ == "__main__":
    main()
