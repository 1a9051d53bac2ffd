"""Counts how often a GPU's post-transform cache would have a vertex shaded."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import native
from ..fallback import simulate as fallback
from ..mesh import Bytes, Integers, Mesh, checked_triangles
from ..native import calls
from ..native.structs import NO_LIMIT
from ..threads import parallel_map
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


@functools.lru_cache(maxsize=64)
def _in_lanes(models: tuple[CacheModel, ...]) -> tuple[Integers, int]:
    """The `Models` of simulate.c, and how many vectors of four lanes they fill.

    There are up to sixteen models, of which only the first four may have batches or look back.
    """
    assert not any(map(_has_batches, models[4:]))
    sizes, limits = np.zeros(16, np.int32), np.zeros((3, 4), np.int32)
    sizes[: len(models)] = [model.size for model in models]
    for lane, model in enumerate(models[:4]):
        is_lookback = -1 if model.policy == Policy.LOOKBACK else 0
        limits[:, lane] = model.max_shaded or NO_LIMIT, model.max_triangles or NO_LIMIT, is_lookback
    return np.append(sizes, limits), 1 if len(models) <= 4 else 2 if len(models) <= 8 else 4


def _has_batches(model: CacheModel) -> bool:
    return bool(model.max_shaded or model.max_triangles)


@functools.lru_cache(maxsize=64)
def _passes(models: tuple[CacheModel, ...]) -> list[tuple[CacheModel, ...]]:
    """The models that each pass over a mesh simulates."""
    alone = [
        model for model in dict.fromkeys(models) if model.policy == Policy.LRU or model.group > 1
    ]
    others = (model for model in dict.fromkeys(models) if model not in alone)
    together = tuple(sorted(others, key=_has_batches, reverse=True))
    return [each for each in (together, *zip(alone)) if each]


def _simulate_pass(
    meshes: list[Mesh], models: tuple[CacheModel, ...], flags: Bytes | None = None
) -> dict[CacheModel, list[int]]:
    first = models[0]
    if first.policy == Policy.LRU:
        limit = first.max_triangles or NO_LIMIT
        return {
            first: calls.call_each("simulate_lru", [(m, first.size, limit, flags) for m in meshes])
        }
    misses, (lanes, vector_count) = np.empty((len(meshes), 16), np.uint32), _in_lanes(models)
    common = lanes, vector_count, first.group
    work = [(mesh, *common, row, flags) for mesh, row in zip(meshes, misses, strict=True)]
    calls.call_each("simulate_fifos", work)
    return dict(zip(models, (first.group * misses.T[: len(models)]).tolist(), strict=True))


def triangle_flags(mesh: Mesh, model: CacheModel) -> Bytes:
    """For each triangle its misses, plus STARTS_BATCH if the cache was emptied before it."""
    if not native.available():
        return fallback.triangle_flags(mesh, model)
    flags = np.empty(len(mesh.triangles), np.uint8)
    _simulate_pass([mesh], (model,), flags)
    return flags


def count_all(
    meshes: list[Mesh], models: tuple[CacheModel, ...], threads: int = 1
) -> dict[CacheModel, list[int]]:
    """By model, how many vertices it shades for each mesh."""
    if not native.available():
        return {
            model: [model.group * fallback.count_misses(mesh, model) for mesh in meshes]
            for model in models
        }
    by_pass = parallel_map(functools.partial(_simulate_pass, meshes), _passes(models), threads)
    return {model: counts for own in by_pass for model, counts in own.items()}


def count_misses(mesh: Mesh, model: CacheModel) -> int:
    return count_all([mesh], (model,))[model][0]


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
