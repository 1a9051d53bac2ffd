"""Counts how often a GPU's post-transform cache would have a vertex shaded."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import native
from ..fallback import simulate as fallback
from ..mesh import Bytes, Integers, Mesh, checked_triangles
from ..native.structs import NO_LIMIT
from .models import CacheModel, Policy, parse_model


@dataclass(frozen=True)
class CacheStats:
    """How many vertices one cache model shades for one draw."""

    misses: int
    triangles: int
    vertices: int  # those that a triangle uses

    @property
    def acmr(self) -> float:
        """Average cache miss ratio: misses a triangle, from about 0.5 to 3."""
        return self.misses / self.triangles if self.triangles else 0.0

    @property
    def atvr(self) -> float:
        """Average transformed vertex ratio: misses a vertex, 1 at best."""
        return self.misses / self.vertices if self.vertices else 0.0


class Lanes(NamedTuple):
    """Some models, as the kernel simulates them side by side."""

    models: Integers  # the `Models` of simulate.c
    vector_count: int  # of four lanes each
    lane_of: dict[CacheModel, int]


@functools.lru_cache(maxsize=64)
def in_lanes(models: tuple[CacheModel, ...]) -> Lanes:
    """For up to sixteen, of which at most four have batches or look back."""
    in_order = sorted(models, key=lambda model: not (model.max_shaded or model.max_triangles))
    assert not any(model.max_shaded or model.max_triangles for model in in_order[4:])
    sizes, limits = np.zeros(16, np.int32), np.zeros((3, 4), np.int32)
    sizes[: len(models)] = [model.size for model in in_order]
    for lane, model in enumerate(in_order[:4]):
        is_lookback = -1 if model.policy == Policy.LOOKBACK else 0
        limits[:, lane] = model.max_shaded or NO_LIMIT, model.max_triangles or NO_LIMIT, is_lookback
    vector_count = 1 if len(models) <= 4 else 2 if len(models) <= 8 else 4
    return Lanes(np.append(sizes, limits), vector_count, {m: n for n, m in enumerate(in_order)})


def _simulate_together(
    mesh: Mesh, models: tuple[CacheModel, ...], flags: Bytes | None = None
) -> dict[CacheModel, int]:
    """In one pass: an LRU alone, or others that have one size of group."""
    first = models[0]
    if first.policy == Policy.LRU:
        limit = first.max_triangles or NO_LIMIT
        return {first: native.call_with_memory("simulate_lru", mesh, first.size, limit, flags)}
    (lanes, vector_count, lane_of), misses = in_lanes(models), np.empty(16, np.uint32)
    native.call_with_memory("simulate_fifos", mesh, lanes, vector_count, first.group, misses, flags)
    counts = misses.tolist()
    return {model: counts[lane] * first.group for model, lane in lane_of.items()}


@functools.lru_cache(maxsize=64)
def _passes(models: tuple[CacheModel, ...]) -> list[tuple[CacheModel, ...]]:
    alone = [model for model in models if model.policy == Policy.LRU or model.group > 1]
    together = tuple(model for model in dict.fromkeys(models) if model not in alone)
    return [each for each in (together, *zip(alone)) if each]


def triangle_flags(mesh: Mesh, model: CacheModel) -> Bytes:
    """For each triangle its misses, plus STARTS_BATCH if the cache was emptied before it."""
    if not native.available():
        return fallback.triangle_flags(mesh, model)
    flags = np.empty(len(mesh.triangles), np.uint8)
    _simulate_together(mesh, (model,), flags)
    return flags


def count_all(mesh: Mesh, models: tuple[CacheModel, ...]) -> dict[CacheModel, int]:
    """How many vertices each model shades."""
    if not native.available():
        return {model: model.group * fallback.count_misses(mesh, model) for model in models}
    counts: dict[CacheModel, int] = {}
    for together in _passes(models):
        counts |= _simulate_together(mesh, together)
    return counts


def count_misses(mesh: Mesh, model: CacheModel) -> int:
    return count_all(mesh, (model,))[model]


def mean_misses(counts: Iterable[int]) -> float:
    """The geometric mean of the misses on several models, so that each counts alike."""
    numbers = list(counts)
    return float(math.prod(numbers) ** (1 / len(numbers)))


def simulate(triangles: ArrayLike, model: str) -> CacheStats:
    """Draw (n, 3) `triangles` in order through a cache model such as "fifo:16" or "nvidia"."""
    cache, mesh = parse_model(model), Mesh.of(triangles)
    used = np.zeros(mesh.vertex_count, bool)
    used[mesh.triangles] = True
    if cache.group > 1:  # Mesh.of closes gaps between numbers, so the groups are found first
        groups = Mesh.of(checked_triangles(triangles)[0] // cache.group)
        misses = cache.group * count_misses(groups, cache._replace(group=1))
    else:
        misses = count_misses(mesh, cache)
    return CacheStats(misses, len(mesh.triangles), int(np.count_nonzero(used)))
