"""How much longer 200,000 triangles take without the kernel, and how much they lose. Needs bpy."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import checkout  # noqa: F401
import numpy as np
from fbx_files import write_fbx
from tables import table, timed
from whole_files import terrain, write_glb, write_obj

import vcache
from vcache import core
from vcache.core import native

QUADS_A_SIDE = 317
REPEATS = 3

# It prepares one run, and returns that. The run returns its result's misses in a FIFO of 16.
Case = Callable[[], Callable[[], float]]


def click() -> Callable[[], float]:
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_uv_sphere_add(segments=QUADS_A_SIDE, ring_count=QUADS_A_SIDE)
    bpy.ops.object.shade_smooth()

    def run() -> float:
        operators: Any = bpy.ops.object
        operators.vcache_optimize()
        (row,) = bpy.context.window_manager.vcache.rows  # type: ignore[union-attr]
        return float(row.acmr * row.triangles)

    return run


def optimize(path: Path) -> float:
    (mesh,) = core.optimize_file(path, path.with_stem("out")).meshes
    assert mesh.after
    return mesh.after.misses["fifo:16"]


def order(triangles: Any) -> float:
    return core.simulate(triangles[core.order_triangles(triangles)], "fifo:16").misses


def cases(folder: Path) -> Iterator[tuple[str, Case]]:
    *attributes, triangles = terrain(QUADS_A_SIDE)
    shuffled = np.random.default_rng(0).permutation(triangles)
    surface: Any = (*attributes, shuffled)
    write_glb(folder / "in.glb", [surface])
    write_fbx(folder / "in.fbx", [surface], "Blender")
    write_obj(folder / "in.obj", surface)
    yield "A click on a sphere of quads", click
    for path in sorted(folder.iterdir()):
        yield f"A shuffled terrain, as {path.suffix}", partial(partial, optimize, path)
    yield "Its indices alone, by `order_triangles`", lambda: partial(order, shuffled)


def main() -> None:
    vcache.register()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, prepare in cases(Path(folder)):
            results = []
            for variables in {}, {"VCACHE_KERNEL": "none"}:
                os.environ.pop("VCACHE_KERNEL", None)
                os.environ.update(variables)
                native.load_again()
                assert native.available() != bool(variables)
                results.append(min((timed(prepare()) for _ in range(REPEATS)), key=lambda r: r[1]))
            (misses, fast), (more_misses, slow) = results
            times = f"{fast:.2f} s", f"{slow:.2f} s", f"{slow / fast:.0f}"
            rows.append([name, *times, more_misses / misses])
    heads = ["Work", "With the kernel", "Without", "Ratio of times", "Ratio of misses, `fifo:16`"]
    table("The default method on 200,000 triangles", heads, rows)


if __name__ == "__main__":
    main()
    sys.stdout.flush()
    os._exit(0)
