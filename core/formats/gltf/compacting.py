"""Takes the bytes that welded or moved data has left behind out of their buffers."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ...mesh import starts_of
from .accessors import Accessors, locations
from .container import Container
from .glb import ALIGNMENT
from .schema import BufferView

Span = tuple[int, int]  # a start and an end


class Vacated(NamedTuple):
    """Bytes of a buffer that an accessor no longer reads, and the view that they lie in."""

    view: int
    start: int
    end: int


def _union(spans: list[Span]) -> list[Span]:
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        else:
            result.append((start, end))
    return result


def _gaps(span: Span, used: list[Span]) -> Iterator[Span]:
    """The parts of `span` that lie in none of the sorted, disjoint spans `used`."""
    start, end = span
    place = bisect_right(used, start, key=lambda each: each[1])
    while place < len(used) and used[place][0] < end:
        if used[place][0] > start:
            yield start, used[place][0]
        start = used[place][1]
        place += 1
    if start < end:
        yield start, end


def all_views(container: Container) -> Iterator[BufferView]:
    """The buffer views, and the ranges that their extensions name, as meshopt compression does."""
    for view in container.document.get("bufferViews") or ():
        yield view
        for extension in (view.get("extensions") or {}).values():
            if "buffer" in extension and "byteLength" in extension:
                yield cast(BufferView, extension)


def _used_spans(accessors: Accessors, emptied: set[int]) -> dict[int, list[Span]]:
    """By buffer. Of the views in `emptied` only what accessors read counts; of others, all."""
    container, used = accessors.container, defaultdict(list)
    read_whole = {image.get("bufferView") for image in container.document.get("images") or ()}
    for number in accessors.opaque:
        read_whole |= {
            each["bufferView"] for each in locations(container.accessor(number)).values()
        }
    trimmed = {id(container.view(number)) for number in emptied - read_whole}
    for view in all_views(container):
        buffer, start, end = container.view_range(view)
        if id(view) in trimmed:
            end = min(start + 4, end)  # glTF allows no empty view
        used[buffer].append((start, end))
    for own in accessors.regions:
        for region in own.values():  # some loaders read the whole last stride
            used[region.buffer].append((region.start, region.start + region.length * region.stride))
    return {buffer: _union(spans) for buffer, spans in used.items()}


def _remove(accessors: Accessors, buffer: int, cuts: list[Span]) -> None:
    """Takes those sorted, disjoint spans out, and moves all that points behind them."""
    container, starts = accessors.container, [start for start, _ in cuts]
    removed = starts_of(np.diff(cuts).ravel()).tolist()

    def moved(offset: int) -> int:
        passed = bisect_right(starts, offset)
        return offset - removed[passed] + (max(cuts[passed - 1][1] - offset, 0) if passed else 0)

    for number, regions in enumerate(accessors.regions):
        for role, region in regions.items():
            location = locations(container.accessor(number))[role]
            if region.buffer == buffer and location.get("byteOffset"):
                view_start = region.start - int(location["byteOffset"])
                location["byteOffset"] = moved(region.start) - moved(view_start)
    for view in all_views(container):
        own_buffer, start, end = container.view_range(view)
        if own_buffer == buffer:
            view["byteLength"] = moved(end) - moved(start)
            if start:
                view["byteOffset"] = moved(start)
    data = container.data_of(buffer)
    kept = [data[start:end] for start, end in _gaps((0, len(data)), cuts)]
    length = moved(int(container.buffer(buffer).get("byteLength", len(data))))
    container.set_buffer(buffer, np.concatenate(kept), length)


def remove_unused_bytes(container: Container, vacated: list[Vacated]) -> None:
    """Whatever something else still reads of them stays."""
    if not vacated:
        return
    accessors, by_view = Accessors(container), defaultdict(list)
    for number, start, end in vacated:
        by_view[number].append((start, end))
    used, cuts = _used_spans(accessors, set(by_view)), defaultdict(list)
    for number, spans in by_view.items():
        view = container.view(number)
        buffer = int(view["buffer"])
        unit = math.lcm(int(view.get("byteStride") or 4), ALIGNMENT)
        for span in _union(spans):
            for start, end in _gaps(span, used[buffer]):
                cuts[buffer].append((start, start + (end - start) // unit * unit))
    for buffer, spans in cuts.items():
        disjoint: list[Span] = []
        for start, end in sorted(spans):
            if start < end and (not disjoint or disjoint[-1][1] <= start):
                disjoint.append((start, end))
        if disjoint:
            _remove(accessors, buffer, disjoint)
