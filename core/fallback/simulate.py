"""The post-transform cache simulators.

They run some thirty times a mesh, so each kind of cache has a tight loop of its own.
"""

from collections import OrderedDict
from collections.abc import Iterator

import numpy as np

from ..mesh import Bytes, Integers, Mesh
from ..native.structs import MISSES, NO_LIMIT, STARTS_BATCH, CacheModel, Policy


def count_misses(mesh: Mesh, model: CacheModel) -> int:
    """In entries of the cache, each of which is a `model.group` of vertices."""
    if model.policy == Policy.FIFO and not (model.max_shaded or model.max_triangles):
        return _count_in_fifo(_entries(mesh, model).data, mesh.vertex_count, model.size)
    return int((triangle_flags(mesh, model) & MISSES).sum())


def triangle_flags(mesh: Mesh, model: CacheModel) -> Bytes:
    """For each triangle its misses, plus STARTS_BATCH if the cache was emptied before it."""
    indices = _entries(mesh, model)
    if model.policy == Policy.LOOKBACK:
        flags = _lookback(indices, model)
    elif model.policy == Policy.LRU:
        flags = _lru(indices.data, model)
    else:
        flags = _fifo(indices.data, mesh.vertex_count, model)
    return np.frombuffer(flags, np.uint8)


def _entries(mesh: Mesh, model: CacheModel) -> Integers:
    return mesh.triangles.ravel() // model.group


def _in_threes(values: memoryview) -> Iterator[tuple[int, int, int]]:
    rest = iter(values)
    return zip(rest, rest, rest, strict=True)


def _count_in_fifo(indices: memoryview, vertex_count: int, size: int) -> int:
    """The clock counts misses. A vertex is in the cache until the clock reaches its expiry."""
    clock, expiry = 0, [0] * vertex_count
    for vertex in indices:
        if expiry[vertex] <= clock:
            clock += 1
            expiry[vertex] = clock + size
    return clock


def _fifo(indices: memoryview, vertex_count: int, model: CacheModel) -> bytearray:
    """With the clock of `_count_in_fifo`. Putting that forward by the cache's size empties it."""
    flags, size = bytearray(), model.size
    clock, expiry = 0, [0] * vertex_count
    most_shaded, most_drawn = model.max_shaded or NO_LIMIT, model.max_triangles or NO_LIMIT
    shaded = drawn = 0
    for corners in _in_threes(indices):
        a, b, c = corners
        flag, needed = 0, (expiry[a] <= clock) + (expiry[b] <= clock) + (expiry[c] <= clock)
        if drawn == most_drawn or shaded + needed > most_shaded:
            clock += size
            flag, shaded, drawn, needed = STARTS_BATCH, 0, 0, 3
        if needed:
            before = clock
            for vertex in corners:
                if expiry[vertex] <= clock:
                    clock += 1
                    expiry[vertex] = clock + size
            flag += clock - before
            shaded += clock - before
        drawn += 1
        flags.append(flag)
    return flags


def _lru(indices: memoryview, model: CacheModel) -> bytearray:
    flags, size = bytearray(len(indices) // 3), model.size
    batch = 3 * (model.max_triangles or NO_LIMIT)
    for start in range(0, len(indices), batch):
        flags[start // 3] = STARTS_BATCH if start else 0
        cache: OrderedDict[int, None] = OrderedDict()  # the least recently used comes first
        for place, vertex in enumerate(indices[start : start + batch], start):
            if vertex in cache:
                cache.move_to_end(vertex)
                continue
            flags[place // 3] += 1
            cache[vertex] = None
            if len(cache) > size:
                cache.popitem(last=False)
    return flags


def _lookback(indices: Integers, model: CacheModel) -> bytearray:
    """An index hits if its latest earlier use lies within reach, and within the batch."""
    latest_use = previous_places(indices)
    latest_use[np.arange(len(indices)) - latest_use > model.size] = -1
    flags, batch_start, shaded, drawn = bytearray(), 0, 0, 0
    for a, b, c in _in_threes(latest_use.data):
        misses = (a < batch_start) + (b < batch_start) + (c < batch_start)
        flag = misses
        if drawn == model.max_triangles or shaded + misses > model.max_shaded:
            batch_start, shaded, drawn = 3 * len(flags), 0, 0
            misses = (a < batch_start) + (b < batch_start) + (c < batch_start)
            flag = misses + STARTS_BATCH
        shaded += misses
        drawn += 1
        flags.append(flag)
    return flags


def previous_places(values: Integers) -> Integers:
    """For each value, the latest earlier place of an equal one, or -1."""
    order = np.argsort(values, kind="stable")
    is_repeat = np.diff(values[order]) == 0
    previous = np.full(len(values), -1)
    previous[order[1:][is_repeat]] = order[:-1][is_repeat]
    return previous
