"""Benchmark core beside meshoptimizer, in Markdown tables. Times are ratios from this run."""

import argparse
import time
import tracemalloc
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from threading import Timer
from typing import Any

import checkout  # noqa: F401
import meshoptimizer
import numpy as np
import rivals
from meshes import Array, Sample, from_folder, generated
from overdraw import overdraw
from tables import mean, table, timed

from vcache import core
from vcache.core.analysis.models import MOBILE, UNIVERSAL
from vcache.core.ordering.grid import scanline_triangles

FORSYTH_SIZES = (4, 8, 12, 16, 20, 24, 28, 32, 1024)
SEED = 2**31 + 1  # the tuner never draws these meshes
Order = Callable[[Array], Array]


def ours(method: str, target: str = "universal", **options: Any) -> Order:
    return lambda each: each[core.order_triangles(each, method=method, target=target, **options)]


def plot(points: dict[str, tuple[float, float]], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    for name, point in points.items():
        axes.plot(
            *point,
            "o",
            color="#1769aa" if name.islower() and name != "meshoptimizer" else "#c2571a",
        )
        axes.annotate(
            name,
            point,
            xytext=(5, -13 if name == "meshoptimizer" else 5),
            textcoords="offset points",
        )
    axes.axhline(1, color="#999", linewidth=0.7)
    axes.margins(0.15)
    axes.set(
        xscale="log", xlabel="Time, against meshoptimizer", ylabel="Misses, against meshoptimizer"
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def orders(samples: list[Sample], arguments: argparse.Namespace) -> None:
    def run(order: Order, repeats: int) -> tuple[list[Array], float]:
        results = [timed(partial(order, sample.triangles), repeats) for sample in samples]
        return [triangles for triangles, _ in results], sum(seconds for _, seconds in results)

    def acmr(buffers: list[Array], model: str) -> float:
        return mean(core.simulate(each, model).acmr for each in buffers)

    quick = {"meshoptimizer": rivals.meshopt_order, "Tipsify": rivals.tipsify}
    runs = {name: run(order, 5) for name, order in quick.items()}
    runs |= {name: run(ours(name, threads=1), 5) for name in ("forsyth", "fast", "balanced")}
    runs["best"] = run(ours("best"), 1)
    theirs, their_time = runs["meshoptimizer"]
    ratios = {n: [acmr(b, m) / acmr(theirs, m) for m in UNIVERSAL] for n, (b, _) in runs.items()}
    points = {name: (runs[name][1] / their_time, mean(row)) for name, row in ratios.items()}
    rows = ([name, points[name][1], f"{points[name][0]:.2f}", *row] for name, row in ratios.items())
    table("Misses and time against meshoptimizer", ["Method", "Misses", "Time", *UNIVERSAL], rows)
    if arguments.plots:
        plot(points, arguments.plots / "misses-time.png")

    def single(target: str) -> list[object]:
        buffers, seconds = run(ours("best", target), 1)
        others = mean(acmr(buffers, m) / acmr(theirs, m) for m in UNIVERSAL if m != target)
        return [
            target,
            acmr(buffers, target) / acmr(theirs, target),
            f"{seconds / their_time:.0f}",
            others,
        ]

    heads = ["Target", "Misses", "Time", "Misses on the other models"]
    table(
        "The best method for one target", heads, map(single, ("fifo:16", "nvidia", "amd", "intel"))
    )

    def on_phones(target: str) -> list[object]:
        own, rival = (
            [rivals.in_first_use_order(b) for b in side]
            for side in (run(ours("balanced", target), 1)[0], theirs)
        )
        return [target, *(acmr(own, model) / acmr(rival, model) for model in MOBILE)]

    heads = ["Target", *MOBILE]
    table("Phones and headsets", heads, map(on_phones, ("universal", "mobile")))

    columns = {"As given": [sample.triangles for sample in samples]} | {
        n: b for n, (b, _) in runs.items()
    }
    by_size = (
        [size, *(acmr(b, f"fifo:{size}") for b in columns.values())] for size in FORSYTH_SIZES
    )
    table("ACMR by FIFO size", ["Size", *columns], by_size)

    def whole_polygons(sample: Sample) -> list[object]:
        results = (
            ours("best", faces=sample.faces)(sample.triangles),
            rivals.meshopt_order(sample.triangles),
        )
        return [sample.name, mean(acmr([results[0]], m) / acmr([results[1]], m) for m in UNIVERSAL)]

    if with_faces := [sample for sample in samples if sample.faces is not None]:
        title = "The best method with polygons whole, against meshoptimizer's loose triangles"
        table(title, ["Mesh", "Misses"], map(whole_polygons, with_faces))


def _curve_places(x: Array, y: Array, hilbert: bool) -> Array:
    places = np.zeros_like(x)
    for size in 8, 4, 2, 1:
        right, up = x // size % 2, y // size % 2
        places += size * size * (3 * right ^ up if hilbert else right + 2 * up)
        if hilbert:
            x, y = np.where(up, (x, y), np.where(right, (15 - y, 15 - x), (y, x)))
    return places


def grids(_samples: list[Sample], _arguments: argparse.Namespace) -> None:
    plain, (y, x) = scanline_triangles(16, 16), np.divmod(np.arange(256), 16)

    def along_curve(hilbert: bool) -> Array:
        return plain.reshape(-1, 6)[np.argsort(_curve_places(x, y, hilbert))].reshape(-1, 3)

    methods: dict[str, Callable[[int], Array]] = {
        "Scanline": lambda _: plain,
        "Morton": lambda _: along_curve(hilbert=False),
        "Hilbert": lambda _: along_curve(hilbert=True),
        "Forsyth": lambda _: ours("forsyth")(plain),
        "Castaño, primed": lambda size: core.grid_triangles(16, 16, size),
        "Our best, not primed": lambda size: ours("best", f"fifo:{size}")(plain),
    }
    rows = (
        [name, *(core.simulate(make(size), f"fifo:{size}").misses / 512 for size in (20, 16, 12))]
        for name, make in methods.items()
    )
    table(
        "ACMR of 16 x 16 quads, over real triangles",
        ["Order", "FIFO 20", "FIFO 16", "FIFO 12"],
        rows,
    )


def codecs(samples: list[Sample], _arguments: argparse.Namespace) -> None:
    def their_decode(data: bytes, count: int, deflated: bool) -> Any:
        return meshoptimizer.decode_index_buffer(
            3 * count, 4, zlib.decompress(data) if deflated else data
        )

    buffers = [rivals.in_first_use_order(rivals.meshopt_order(each.triangles)) for each in samples]
    rows = []
    for entropy in False, True:
        bits, sizes, seconds = [], [], np.zeros(2)
        for triangles in buffers:
            data, theirs = (
                core.encode_indices(triangles, entropy=entropy),
                rivals.meshopt_encode(triangles),
            )
            theirs = zlib.compress(theirs, 9) if entropy else theirs
            decoders = (
                partial(core.decode_indices, data),
                partial(their_decode, theirs, len(triangles), entropy),
            )
            seconds += [timed(decode, 3)[1] for decode in decoders]
            bits.append(8 * len(data) / len(triangles))
            sizes.append(len(data) / len(theirs))
        name = "Entropy, against its codec and deflate" if entropy else "Plain, against its codec"
        rows.append([name, f"{mean(bits):.1f}", mean(sizes), f"{seconds[0] / seconds[1]:.2f}"])
    table(
        "Index coding beside meshoptimizer's",
        ["Coding", "Bits a triangle", "Size", "Time to decode"],
        rows,
    )

    orders = ours("fast", "size"), partial(rivals.meshopt_order, strips=True)
    packed = np.array(
        [[rivals.packed_sizes(order(each.triangles)) for order in orders] for each in samples]
    )
    title = 'Target "size" against meshopt_optimizeVertexCacheStrip'
    heads = ["Strip indices", "Bytes in its codec", "Those deflated"]
    table(title, heads, [map(mean, (packed[:, 0] / packed[:, 1]).T)])


def limits(_samples: list[Sample], _arguments: argparse.Namespace) -> None:
    """The kernel takes all its memory from numpy, so tracemalloc sees it."""

    def bytes_a_triangle(triangles: Array, method: str) -> str:
        tracemalloc.start()
        core.order_triangles(triangles, method=method)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return f"{peak / len(triangles):.0f}"

    def time_to_cancel(triangles: Array, method: str) -> str:
        delays = []
        for wait in 0.01, 0.03, 0.06, 0.12, 0.25, 0.5:
            progress = core.Progress()
            asked: list[float] = []

            def cancel(progress: core.Progress = progress, asked: list[float] = asked) -> None:
                asked.append(time.perf_counter())
                progress.cancel()

            Timer(wait, cancel).start()
            try:
                core.order_triangles(triangles, method=method, progress=progress)
            except core.Cancelled:
                delays.append(time.perf_counter() - asked[0])
        return f"{1000 * max(delays):.0f} ms"

    random, methods = np.random.default_rng(0), ["forsyth", "fast", "balanced"]
    meshes = {
        "1M, shuffled grid": random.permutation(scanline_triangles(707, 707)),
        "1M, no shared vertex": np.arange(3_000_000, dtype=np.uint32).reshape(-1, 3),
        "10M, shuffled grid": random.permutation(scanline_triangles(2236, 2236)),
    }
    rows = [[name, *(bytes_a_triangle(each, m) for m in methods)] for name, each in meshes.items()]
    table("Peak memory in bytes a triangle, the result included", ["Triangles", *methods], rows)
    methods.append("best")
    delays = [time_to_cancel(meshes["1M, shuffled grid"], method) for method in methods]
    table("The longest wait for a cancel, on 1M triangles", methods, [delays])


PARTS = {each.__name__: each for each in (orders, overdraw, grids, codecs, limits)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meshes", type=Path, help="a folder of .npz or .obj files")
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    parser.add_argument("--plots", type=Path, help="a folder to write the plots to")
    arguments = parser.parse_args()
    samples = from_folder(arguments.meshes) if arguments.meshes else generated(SEED, 20_000)
    print(f"{len(samples)} meshes, {sum(len(each.triangles) for each in samples):,} triangles")
    for name in arguments.only or PARTS:
        PARTS[name](samples, arguments)


if __name__ == "__main__":
    main()
