"""The command beside the native gltfpack, as whole processes: time and peak memory."""

import argparse
import json
import os
import resource
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from checkout import ROOT
from tables import table

from vcache.core.mesh import Array
from vcache.core.ordering.grid import scanline_triangles

REPEATS = 3
Surface = tuple[Array, Array, Array, Array]  # positions, normals, UVs and triangles


def terrain(quads_a_side: int, seed: int = 0) -> Surface:
    rows, columns = np.divmod(np.arange((quads_a_side + 1) ** 2), quads_a_side + 1)
    uvs = np.stack([columns, rows], axis=1) / quads_a_side
    waves = uvs * (17, 11) + seed
    heights = np.sin(waves).prod(axis=1) / 10
    slopes = np.cos(waves) * np.sin(waves[:, ::-1]) * (1.7, 1.1)
    normals = np.insert(-slopes, 1, 1, axis=1)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    positions = np.insert(uvs, 1, heights, axis=1)
    triangles = scanline_triangles(quads_a_side, quads_a_side)
    return positions.astype("f4"), normals.astype("f4"), uvs.astype("f4"), triangles.astype("u4")


def write_glb(path: Path, surfaces: list[Surface]) -> None:
    binary = bytearray()
    accessors: list[dict[str, object]] = []
    views: list[dict[str, int]] = []

    def add(values: Array, **more: object) -> int:
        kind = {"type": "SCALAR", "componentType": 5125}
        if values.ndim == 2:
            kind = {"type": f"VEC{values.shape[1]}", "componentType": 5126}
        accessors.append({"bufferView": len(views), "count": len(values), **kind, **more})
        views.append({"buffer": 0, "byteOffset": len(binary), "byteLength": values.nbytes})
        binary.extend(values.tobytes())
        return len(accessors) - 1

    meshes = []
    for positions, normals, uvs, triangles in surfaces:
        position = add(positions, min=positions.min(0).tolist(), max=positions.max(0).tolist())
        attributes = {"POSITION": position, "NORMAL": add(normals), "TEXCOORD_0": add(uvs)}
        primitive = {"attributes": attributes, "indices": add(triangles.ravel())}
        meshes.append({"primitives": [primitive]})
    nodes = [{"name": f"Mesh {number}", "mesh": number} for number in range(len(meshes))]
    document = {"asset": {"version": "2.0"}, "scenes": [{"nodes": [*range(len(nodes))]}]}
    tables = {"nodes": nodes, "meshes": meshes, "accessors": accessors, "bufferViews": views}
    text = json.dumps(document | tables | {"buffers": [{"byteLength": len(binary)}]}).encode()
    text = text.ljust(len(text) + -len(text) % 4)
    chunks = [struct.pack("<I", len(text)), b"JSON", text, struct.pack("<I", len(binary)), b"BIN\0"]
    body = b"".join([*chunks, binary])
    path.write_bytes(b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body)


def write_obj(path: Path, surface: Surface) -> None:
    positions, normals, uvs, triangles = surface
    with path.open("w") as file:
        np.savetxt(file, positions, "v %.6f %.6f %.6f")
        np.savetxt(file, uvs, "vt %.6f %.6f")
        np.savetxt(file, normals, "vn %.6f %.6f %.6f")
        file.writelines(
            f"f {a}/{a}/{a} {b}/{b}/{b} {c}/{c}/{c}\n" for a, b, c in (triangles + 1).tolist()
        )


def write_inputs(folder: Path) -> dict[str, list[Path]]:
    hills, parts, text = (folder / name for name in ("terrain.glb", "parts.glb", "terrain.obj"))
    random, small = np.random.default_rng(0), (terrain(10, seed) for seed in range(5000))
    write_glb(hills, [terrain(1000)])
    write_glb(parts, [(*each[:3], random.permutation(each[3])) for each in small])
    write_obj(text, terrain(707))
    return {
        "One terrain of 2M triangles": [hills],
        "5,000 parts of 200 triangles": [parts],
        "An OBJ of 1M triangles": [text],
    }


def run(output: Path, *command: str | Path) -> tuple[float, float]:
    """The shortest time in seconds, and that run's peak memory."""
    runs = []
    for _ in range(REPEATS):
        shutil.rmtree(output, ignore_errors=True)
        output.mkdir()
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{command} failed")
        runs.append((time.perf_counter() - start, float(usage.ru_maxrss)))
    return min(runs)


def run_optimize(output: Path, *arguments: str | Path) -> tuple[float, float]:
    """As `run`, for `vcache optimize`."""
    return run(output, sys.executable, ROOT / "batch.py", "optimize", "-o", output, *arguments)


def keep_bytecode_in(folder: str) -> None:
    """So that later runs of the command start as quickly as an installed program does."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = folder


def _race(name: str, paths: list[Path], output: Path) -> list[str]:
    packing = "-o", output / "packed.glb", "-noq", "-kn"  # so that it keeps values and nodes
    theirs = [run(output, "gltfpack", "-i", path, *packing) for path in paths]
    their_seconds, their_memory = sum(each[0] for each in theirs), max(each[1] for each in theirs)
    fast, default = (
        run_optimize(output, *paths, "--method", each) for each in ("fast", "balanced")
    )
    times = (f"{seconds / their_seconds:.1f}" for seconds, _ in (fast, default))
    # A child's peak memory begins at that of this process, which hides a smaller one.
    is_known = their_memory > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    memory = f"{max(fast[1], default[1]) / their_memory:.1f}" if is_known else ""
    return [name, f"{their_seconds:.2f} s", *times, memory]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, help="a folder of real .glb and .obj files")
    arguments = parser.parse_args()
    if not shutil.which("gltfpack"):
        raise SystemExit("It needs gltfpack: Debian's, since the one on npm is WebAssembly")
    with tempfile.TemporaryDirectory() as folder:
        keep_bytecode_in(folder)
        # In another process, since a child's peak memory begins at that of its parent.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            inputs = pool.submit(write_inputs, Path(folder)).result()
        if arguments.files:
            real = sorted(p for p in arguments.files.iterdir() if p.suffix in (".glb", ".obj"))
            inputs[f"{len(real)} real files"] = real
        rows = (_race(name, paths, Path(folder, "out")) for name, paths in inputs.items())
        table(
            "Whole files, against gltfpack",
            ["Work", "gltfpack", "Fast", "Balanced", "Memory"],
            rows,
        )


if __name__ == "__main__":
    main()
