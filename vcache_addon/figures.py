"""Measures index buffers."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from .. import core
from ..core.mesh import Mesh
from ..core.models import UNIVERSAL, parse_model
from ..core.ordering import core_count, order_cost
from ..core.simulation import count_misses, mean_misses
from ..core.strips import index_type
from ..core.vertices import renumbered, used_vertices
from .draws import Array
from .reports.data import TABLE_MODELS

WORTH_THREADS = 20_000  # triangles
T, R = TypeVar("T"), TypeVar("R")


def mapped(function: Callable[[T], R], items: Iterable[T], worth_threads: bool) -> list[R]:
    if not worth_threads:
        return list(map(function, items))
    with ThreadPoolExecutor(core_count()) as pool:
        return list(pool.map(function, items))


def work_models(target: str) -> tuple[str, ...]:
    """The models whose mean is the vertex work for that target."""
    return UNIVERSAL if target in ("universal", "size") else (target,)


class DrawFigures(NamedTuple):
    misses: dict[str, int]
    cost: float  # what the target makes small


def measure(draw: Mesh, target: str) -> DrawFigures:
    names = list(dict.fromkeys([*TABLE_MODELS, *work_models(target)]))
    large = len(draw.triangles) > WORTH_THREADS
    counts = mapped(lambda name: count_misses(draw, parse_model(name)), names, large)
    misses = dict(zip(names, counts, strict=True))
    if target == "size":
        return DrawFigures(misses, order_cost(draw, target))
    return DrawFigures(misses, mean_misses(misses[name] for name in work_models(target)))


def as_exported(labels: Array, label_vertices: Array) -> Array:
    """A draw's index buffer, with its vertices sorted by Blender's numbers as exporters do."""
    is_used = np.zeros(len(label_vertices), bool)
    is_used[labels] = True
    used = np.flatnonzero(is_used).astype(np.uint64)
    keys = np.sort(label_vertices[used].astype(np.uint64) << np.uint64(32) | used)
    return renumbered(labels, keys.astype(np.uint32))


def index_bytes(triangles: Array) -> dict[str, int]:
    """The size of each index form, with vertices in the order of first use."""
    used = used_vertices(triangles)
    triangles = renumbered(triangles, used)
    return {
        "list": triangles.size * np.dtype(index_type(len(used))).itemsize,
        "strip": core.stripify(triangles, restart=False).nbytes,
        "strip_restart": core.stripify(triangles, restart=True).nbytes,
        "compressed": len(core.encode_indices(triangles)),
        "entropy": len(core.encode_indices(triangles, entropy=True)),
    }
