"""Measures the draws of a piece in some order."""

import functools
from typing import NamedTuple

import numpy as np

from ..analysis.fetch import lines_fetched
from ..analysis.models import Model, model_names, parse_model
from ..analysis.numbering import by_first_use
from ..analysis.overdraw import OverdrawStats, count_pixels
from ..analysis.simulation import count_all, count_misses, mean_misses
from ..encoding.codec import encode_indices
from ..encoding.strips import index_type, stripify
from ..mesh import Array, Mesh
from ..ordering.methods import order_cost
from ..progress import Progress
from ..threads import core_count
from .draws import Piece, Reordering, drawn, index_buffer
from .options import Options

FIFO_SIZES = (4, 8, 10, 12, 16, 20, 24, 28, 32, 1024)
MEASURED_MODELS = (*(f"fifo:{n}" for n in FIFO_SIZES), "nvidia", "amd", "intel", "rdna", "mali")


class DrawFigures(NamedTuple):
    triangles: int
    vertices: int
    misses: dict[str, int]  # by cache model
    cost: float  # what the target makes small
    overfetch: float
    pixels: OverdrawStats | None  # where overdraw is ordered


Measures = dict[int, DrawFigures]  # by draw


@functools.lru_cache(maxsize=8)
def _models(target: str) -> dict[str, Model]:
    return {name: parse_model(name) for name in (*MEASURED_MODELS, *model_names(target))}


def measure_draw(
    piece: Piece, indices: Array, vertices: Array, options: Options, progress: Progress
) -> DrawFigures:
    """`indices` and `vertices` are from `index_buffer`."""
    target, stride = options.core_target, piece.stride
    local, used = by_first_use(indices)  # so that the simulators read memory in order
    mesh, numbered = Mesh(local, len(used)), Mesh(indices, int(used.max()) + 1)
    models = _models(target)
    counts = count_all(mesh, [each for each in models.values() if each.group == 1], core_count())
    misses = {
        name: counts[model] if model in counts else count_misses(numbered, model)
        for name, model in models.items()
    }
    if target == "size":
        cost = order_cost(mesh, target)
    else:
        cost = mean_misses(misses[name] for name in model_names(target))
    line = int(options.line_bytes)
    overfetch = lines_fetched(indices, stride, line) * line / (len(used) * stride)
    pixels = None
    if options.orders_overdraw:
        pixels = count_pixels(local, piece.positions.take(vertices.take(used), axis=0), progress)
    return DrawFigures(len(indices), len(used), misses, cost, overfetch, pixels)


def measure(piece: Piece, order: Reordering, options: Options, progress: Progress) -> Measures:
    return {
        number: measure_draw(piece, *index_buffer(piece, order, triangles), options, progress)
        for number, triangles in drawn(piece, order).items()
    }


def index_bytes(indices: Array) -> dict[str, int]:
    """The size of each index form, with vertices in the order of first use."""
    triangles, used = by_first_use(indices)
    return {
        "list": triangles.size * np.dtype(index_type(len(used))).itemsize,
        "strip": stripify(triangles, restart=False).nbytes,
        "strip_restart": stripify(triangles, restart=True).nbytes,
        "compressed": len(encode_indices(triangles)),
        "entropy": len(encode_indices(triangles, entropy=True)),
    }
