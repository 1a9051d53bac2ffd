"""Compressed glTF: its gzipped size beside gltfpack's and Draco's, and the time that it adds."""

import argparse
import gzip
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import DracoPy
import numpy as np
from checkout import ROOT
from tables import mean, table
from whole_files import Surface, run_optimize, terrain, write_glb

from vcache import core
from vcache.core.formats.gltf import reader
from vcache.core.formats.mesh_file import ExportHints
from vcache.core.options import Options
from vcache.core.remap import by_first_use

GLTFPACK = "node", str(ROOT / "build/node_modules/gltfpack/cli.js")
FEWEST_TRIANGLES = 2000
# Our options, and the flags with which gltfpack does the same job.
CONTESTS: dict[str, tuple[dict[str, object], str]] = {
    "`--compress meshopt`": ({"compress": "meshopt"}, "-noq -cc"),
    "The same, `--target universal`": ({"compress": "meshopt", "target": "universal"}, "-noq -cc"),
    "`--compress meshopt-khr`": ({"compress": "meshopt-khr"}, "-noq -cz"),
    "`--compress meshopt --quantize`": ({"compress": "meshopt", "quantize": True}, "-cc"),
}


def surfaces_of(path: Path) -> Iterator[Surface]:
    """Each draw with normals and UVs, and nothing else of it."""
    file = reader.read(path, Options(), ExportHints())
    reader.find_meshes(file, Options(), ExportHints())
    for group in file.groups:
        for primitive in group.primitives:
            numbers = [
                primitive.json["attributes"].get(name)
                for name in ("POSITION", "NORMAL", "TEXCOORD_0")
            ]
            if primitive.is_triangles and None not in numbers:
                triangles, used = by_first_use(group.indices_of(primitive).reshape(-1, 3))
                positions, normals, uvs = (file.accessors.floats(n or 0)[used] for n in numbers)
                yield positions, normals, uvs, triangles


def gzipped(data: bytes) -> int:
    return len(gzip.compress(data, 6))


def figures_of(path: Path) -> list[float]:
    """Its gzipped size, its misses and its overdraw."""
    with tempfile.TemporaryDirectory() as folder:
        meshes = core.optimize_file(path, Path(folder, path.name), method="fast").meshes
    before = [(mesh.triangles, mesh.before) for mesh in meshes if mesh.before]
    overdraw = np.average(
        [each.overdraw or 1 for _, each in before], weights=[n for n, _ in before]
    )
    return [gzipped(path.read_bytes()), sum(each.cost for _, each in before), float(overdraw)]


def draco_size(surfaces: list[Surface]) -> int:
    """With the usual bits of glTF's tools. It leaves out the JSON, which favors Draco."""
    bits = {
        "quantization_bits": 14,
        "normal_quantization_bits": 10,
        "tex_coord_quantization_bits": 12,
    }
    streams = (
        DracoPy.encode(
            positions,
            triangles,
            compression_level=7,
            normals=normals.astype("f8"),
            tex_coord=uvs.astype("f8"),
            **bits,
        )
        for positions, normals, uvs, triangles in surfaces
    )
    return gzipped(b"".join(streams))


def sizes(models: list[list[Surface]], folder: Path) -> None:
    plain, theirs, ours = (folder / f"{name}.glb" for name in ("plain", "theirs", "ours"))
    ratios: dict[str, list[list[float]]] = {}
    for surfaces in models:
        write_glb(plain, surfaces, is_textured=True)
        for name, (options, flags) in CONTESTS.items():
            command = [*GLTFPACK, "-i", str(plain), "-o", str(theirs), "-kn", *flags.split()]
            subprocess.run(command, check=True, capture_output=True)
            core.optimize_file(plain, ours, **options)
            own = ratios.setdefault(f"{name} | `gltfpack {flags}`", [])
            own.append(np.divide(figures_of(ours), figures_of(theirs)).tolist())
        against_draco = gzipped(ours.read_bytes()) / draco_size(surfaces)
        ratios.setdefault("The same | Draco", []).append([against_draco])
        core.optimize_file(theirs, ours)
        repacked = np.divide(figures_of(ours), figures_of(theirs)).tolist()
        ratios.setdefault("No flag, on gltfpack's file | That file", []).append(repacked)

    def row(name: str, own: list[list[float]]) -> list[object]:
        size, *drawing = zip(*own, strict=True)
        return [
            name,
            mean(size),
            f"{min(size):.2f} to {max(size):.2f}",
            *(map(mean, drawing) if drawing else ("", "")),
        ]

    heads = ["Ours", "Against", "Gzipped size", "Its range", "Misses", "Overdraw"]
    table(f"Downloads of {len(models)} models", heads, (row(*each) for each in ratios.items()))


def times(folder: Path) -> None:
    source, output = folder / "terrain.glb", folder / "out"
    write_glb(source, [terrain(1000)])
    flags = "", "--compress meshopt", "--compress meshopt-khr", "--compress meshopt --quantize"
    plain, *others = (run_optimize(output, source, *each.split())[0] for each in flags)
    heads = [f"`{each}`" for each in flags[1:]]
    table(
        "Time on a terrain of 2M triangles, against no flag",
        heads,
        [[f"{each / plain:.2f}" for each in others]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, help="a folder, which is searched for glTF files")
    arguments = parser.parse_args()
    models = [[terrain(100)]]
    if arguments.files:
        paths = sorted(
            p for p in arguments.files.rglob("*") if p.suffix in (".glb", ".gltf", ".vrm")
        )
        models = [list(surfaces_of(path)) for path in paths]
    with tempfile.TemporaryDirectory() as folder:
        large = [each for each in models if sum(len(s[3]) for s in each) >= FEWEST_TRIANGLES]
        sizes(large, Path(folder))
        times(Path(folder))


if __name__ == "__main__":
    main()
