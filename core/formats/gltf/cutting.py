"""Takes the bytes that merged or moved data has left behind out of their buffers."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...mesh import starts_of
from .accessors import Accessors, holders
from .container import Container

Span = tuple[int, int]  # a start and an end


def _joined(spans: list[Span]) -> list[Span]:
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return result


def _gaps(span: Span, used: list[Span]) -> Iterator[Span]:
    """The parts of `span` that lie in none of the joined spans `used`."""
    start, end = span
    place = bisect_right(used, start, key=lambda each: each[1])
    while place < len(used) and used[place][0] < end:
        if used[place][0] > start:
            yield start, used[place][0]
        start = used[place][1]
        place += 1
    if start < end:
        yield start, end


def _windows(container: Container) -> Iterator[dict[str, Any]]:
    """The buffer views, and the ranges that their extensions name, as meshopt compression does."""
    for view in container.table("bufferViews"):
        yield view
        extensions = (view.get("extensions") or {}).values()
        yield from (each for each in extensions if "buffer" in each and "byteLength" in each)


def _used_spans(accessors: Accessors, emptied: set[int]) -> dict[int, list[Span]]:
    """By buffer. Of the views in `emptied` only what accessors read counts; of others, all."""
    container, used = accessors.container, defaultdict(list)
    opaque = [*container.table("images")]
    opaque += [each for n in accessors.obstacles for each in holders(accessors.json(n)).values()]
    emptied = emptied - {each.get("bufferView") for each in opaque}
    trimmed = {id(container.item("bufferViews", number)) for number in emptied}
    for window in _windows(container):
        buffer, start, end = accessors.view_range(window)
        used[buffer].append((start, min(start + 4, end) if id(window) in trimmed else end))
    for own in accessors.regions:
        for region in own.values():  # some loaders read the whole last stride
            used[region.buffer].append((region.start, region.start + region.length * region.stride))
    return {buffer: _joined(spans) for buffer, spans in used.items()}


def _cut(accessors: Accessors, buffer: int, cuts: list[Span]) -> None:
    container, starts = accessors.container, [start for start, _ in cuts]
    removed = starts_of(np.diff(cuts).ravel()).tolist()

    def moved(offset: int) -> int:
        passed = bisect_right(starts, offset)
        return offset - removed[passed] + (max(cuts[passed - 1][1] - offset, 0) if passed else 0)

    for number, regions in enumerate(accessors.regions):
        for role, region in regions.items():
            holder = holders(accessors.json(number))[role]
            if region.buffer == buffer and holder.get("byteOffset"):
                view_start = region.start - int(holder["byteOffset"])
                holder["byteOffset"] = moved(region.start) - moved(view_start)
    for window in _windows(container):
        own_buffer, start, end = accessors.view_range(window)
        if own_buffer == buffer:
            window["byteLength"] = moved(end) - moved(start)
            if start:
                window["byteOffset"] = moved(start)
    data: Any = container.buffers[buffer]
    kept = [data[start:end] for start, end in _gaps((0, len(data)), cuts)]
    length = moved(int(container.table("buffers")[buffer].get("byteLength", len(data))))
    container.set_buffer(buffer, np.concatenate(kept), length)


def cut_unused(container: Container, vacated: list[tuple[int, int, int]]) -> None:
    """`vacated` holds a view's number with a span of its buffer. What is still read stays."""
    accessors, by_view = Accessors(container), defaultdict(list)
    for view, start, end in vacated:
        by_view[view].append((start, end))
    used, cuts = _used_spans(accessors, set(by_view)), defaultdict(list)
    for number, spans in by_view.items():
        view = container.item("bufferViews", number)
        buffer = int(view["buffer"])
        unit = math.lcm(int(view.get("byteStride") or 4), 4)  # what follows keeps its alignment
        for span in _joined(spans):
            for start, end in _gaps(span, used[buffer]):
                cuts[buffer].append((start, start + (end - start) // unit * unit))
    for buffer, spans in cuts.items():
        disjoint: list[Span] = []
        for start, end in sorted(spans):
            if start < end and (not disjoint or disjoint[-1][1] <= start):
                disjoint.append((start, end))
        if disjoint:
            _cut(accessors, buffer, disjoint)
