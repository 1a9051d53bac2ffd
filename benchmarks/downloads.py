"""Whole .glb files for the web: their gzipped size and their misses, beside gltfpack's."""

import argparse
import gzip
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from checkout import ROOT
from tables import mean, table
from whole_files import keep_bytecode_in, run_optimize, terrain, write_glb

from vcache import core
from vcache.core.formats.gltf.accessors import row_size
from vcache.core.formats.gltf.compression.usages import primitives_of
from vcache.core.formats.gltf.container import Container

GLTFPACK = "node", str(ROOT / "build/node_modules/gltfpack/cli.js")
KEEP_SCENE = "-kn", "-km", "-ke", "-ac"  # nodes, materials, extras and constant tracks, as we do
# Our flags, the same as keywords, and the flags of gltfpack to compare with.
CONTESTS: list[tuple[str, dict[str, object], str]] = [
    ("--web --prune all", {"web": True, "prune": "all"}, "-cc"),
    ("--web", {"web": True}, "-cc"),
    ("--web", {"web": True}, "-cc -kv"),
    ("--compress meshopt --quantize", {"compress": "meshopt", "quantize": True}, "-cc -kv"),
    ("--compress meshopt", {"compress": "meshopt"}, "-cc -kv -noq"),
    ("--prune all", {"prune": "all"}, "-noq"),
]


def without_images(path: Path) -> bytes:
    container, data = Container(path), path.read_bytes()
    container.load_buffers()
    for image in container.document.get("images") or ():
        if "bufferView" in image:
            data = data.replace(container.bytes_of(image["bufferView"]).tobytes(), b"")
    return data


def figures_of(path: Path) -> list[float]:
    """Its gzipped size without images, and the misses and the vertex bytes of all that it draws."""
    with tempfile.TemporaryDirectory() as folder:
        report = core.optimize_file(path, Path(folder, path.name), method="fast")
    assert report.drawn and report.drawn.before
    container = Container(path)
    primitives = (primitive for _, primitive in primitives_of(container.document))
    numbers = {number for primitive in primitives for number in primitive["attributes"].values()}
    accessors = map(container.accessor, numbers)
    stored = sum(each["count"] * -(-row_size(each) // 4) * 4 for each in accessors)
    return [len(gzip.compress(without_images(path), 6)), report.drawn.before.cost, stored]


def compare(paths: list[Path], folder: Path) -> None:
    theirs, ours, rows = folder / "theirs.glb", folder / "ours.glb", []
    is_animated = np.array([bool(Container(path).document.get("animations")) for path in paths])
    for name, options, flags in CONTESTS:
        ratios = []
        for path in paths:
            command = [*GLTFPACK, "-i", str(path), "-o", str(theirs), *KEEP_SCENE, *flags.split()]
            subprocess.run(command, check=True, capture_output=True)
            core.optimize_file(path, ours, **options)
            ratios.append(np.divide(figures_of(ours), figures_of(theirs)))
        size, misses, stored = np.transpose(ratios)
        animated = mean(size[is_animated]) if is_animated.any() else ""
        spread = f"{size.min():.2f} to {size.max():.2f}"
        rows.append(
            [f"`{name}`", f"`{flags}`", mean(size), spread, animated, mean(misses), mean(stored)]
        )
    heads = ["Ours", "gltfpack", "Size", "Its range", "If animated", "Misses", "Vertex bytes"]
    table(f"{len(paths)} whole files, of which {is_animated.sum()} are animated", heads, rows)

    flag_sets = ["--web"], ["--compress", "meshopt", "--quantize"]
    web, quantized = (run_optimize(folder / "out", *paths, *each)[0] for each in flag_sets)
    print(f"\n--web takes {web / quantized:.2f} times as long as --compress meshopt --quantize")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, help="a folder of .glb files")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        keep_bytecode_in(folder)
        generated = Path(folder, "terrain.glb")
        write_glb(generated, [terrain(100)])
        paths = sorted(arguments.files.glob("*.glb")) if arguments.files else [generated]
        compare(paths, Path(folder))


if __name__ == "__main__":
    main()
