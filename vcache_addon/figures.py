"""Measures index buffers."""

import functools
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from .. import core
from ..core.analysis.models import UNIVERSAL, Model, Policy, parse_model
from ..core.analysis.numbering import renumbered, used_vertices
from ..core.analysis.simulation import count_fifo_misses, count_misses, mean_misses
from ..core.encoding.strips import index_type
from ..core.mesh import Mesh
from ..core.ordering.triangles import core_count, order_cost
from ..core.reports.data import TABLE_MODELS
from .draws import Array

WORTH_THREADS = 20_000  # triangles
T = TypeVar("T")
R = TypeVar("R")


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


@functools.lru_cache(maxsize=8)
def _model_groups(target: str) -> list[dict[str, Model]]:
    """The plain FIFOs, which are simulated together, and then each other model alone."""
    models = {name: parse_model(name) for name in (*TABLE_MODELS, *work_models(target))}
    fifos = {
        name: model for name, model in models.items() if model == Model(Policy.FIFO, model.size)
    }
    return [fifos, *({name: model} for name, model in models.items() if name not in fifos)]


def measure(labels: Array, target: str) -> DrawFigures:
    used = used_vertices(labels)
    draw = Mesh(renumbered(labels, used), len(used))  # so that the simulators read memory in order

    def simulate(group: dict[str, Model]) -> list[int]:
        if len(group) > 1:
            return count_fifo_misses(draw, [model.size for model in group.values()])
        return [count_misses(draw, model) for model in group.values()]

    groups = _model_groups(target)
    counts = mapped(simulate, groups, len(labels) > WORTH_THREADS)
    misses = dict(zip(chain(*groups), chain(*counts), strict=True))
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
