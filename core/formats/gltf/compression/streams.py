"""Sorts a file's data into streams, each of which becomes one buffer view.

Accessors of one kind are joined, which spares views and helps gzip. A view that is kept is a stream
by itself.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from ....encoding.meshopt import ATTRIBUTES, INDEX_LIMIT, INDICES, MOST_STRIDE, TRIANGLES, Coding
from ....encoding.meshopt_filters import NO_FILTER
from ....mesh import Bytes
from ....text import Json
from ..accessors import UNSIGNED_BYTE, UNSIGNED_SHORT, Accessors, Region, Role, locations, padded
from ..container import OutputBuffers
from ..schema import BufferView, Location
from ..storing import INDEX_TARGET, VERTEX_TARGET
from .usages import AccessorUsage, UsageKind

Usages = dict[int, set[AccessorUsage]]  # by accessor

VERTEX_KINDS = {UsageKind.ATTRIBUTE, UsageKind.TARGET}
INDEX_KINDS = {UsageKind.TRIANGLES, UsageKind.INDICES}


class ByteStore:
    """Data that is laid end to end.

    Accessors that shared their bytes in the input still share them. Those that only hold equal
    values keep separate copies: some loaders edit a buffer in place, which would change both.
    """

    def __init__(self, alignment: int = 1) -> None:
        self.parts: list[Bytes] = []
        self.length, self._alignment = 0, alignment
        self._starts: dict[Hashable, int] = {}  # by origin

    def reserve(self, length: int) -> int:
        """Returns the start of so many bytes, for which no data will come."""
        start = self.length + -self.length % self._alignment
        self.length = start + length
        return start

    def add(self, data: Bytes, origin: Hashable = None) -> int:
        """Returns its start. `data` is flat. `origin` says where it lay, if it may be shared."""
        if origin in self._starts:
            return self._starts[origin]
        end, start = self.length, self.reserve(len(data))
        self.parts += [np.zeros(start - end, np.uint8), data] if start > end else [data]
        if origin is not None:
            self._starts[origin] = start
        return start

    def joined(self) -> Bytes:
        return self.parts[0] if len(self.parts) == 1 else np.concatenate(self.parts)


@dataclass
class Stream:
    """The bytes of one view of the output, before they are coded."""

    view: BufferView  # it still lacks its place
    output: OutputBuffers
    coding: Coding | None  # None if it cannot be compressed
    number: int | None = None  # of its view; at first, only a kept view has one
    data: ByteStore = field(default_factory=ByteStore)
    readers: list[Location] = field(default_factory=list)  # the accessors that will name it
    origin: Hashable = None  # of a kept view: equal for those that are on the same bytes

    @classmethod
    def of_bytes(
        cls,
        data: Bytes,
        view: BufferView,
        output: OutputBuffers,
        coding: Coding | None,
        number: int,
    ) -> "Stream":
        stream = cls(view, output, coding, number)
        stream.data.add(data)
        return stream

    def add(self, reader: Location, data: Bytes, origin: Region) -> None:
        self.readers.append(reader)
        reader.pop("byteOffset", None)
        if "count" in (fields := cast(Json, reader)):  # the numbers that vary gzip best together
            fields["count"] = fields.pop("count")
        if start := self.data.add(data, origin):
            reader["byteOffset"] = start


def kept_streams(
    accessors: Accessors, usages: Usages, kept: set[int], came_as: dict[int, Coding]
) -> Iterator[Stream]:
    """One for each kept view. It is coded as it came, or else as its first accessor suggests."""
    container = accessors.container
    by_first_reader: dict[int, Coding] = {}
    for number, regions in enumerate(accessors.regions):
        if "dense" in regions and (view_number := container.accessor(number)["bufferView"]) in kept:
            mode = INDICES if _is_index(_kinds_of(usages, number)) else ATTRIBUTES
            by_first_reader.setdefault(view_number, Coding(mode, regions["dense"].stride))

    for number in sorted(kept):
        view, data = container.view(number), container.bytes_of(number)
        coding = came_as.get(number) or by_first_reader.get(number)
        if coding and coding.filter == NO_FILTER:  # with a filter it has to stay compressed
            can_be_coded = not view.get("extensions") and _fits(data, coding)
            coding = coding if can_be_coded else None
        stream = Stream.of_bytes(data, view, container.output_buffers_of(view), coding, number)
        stream.origin = container.view_range(view), coding
        yield stream


def joined_streams(accessors: Accessors, usages: Usages, kept: set[int]) -> list[Stream]:
    """For all accessors outside the kept views. It gives each its offset in its stream."""
    container = accessors.container
    streams: dict[Hashable, Stream] = {}
    for number, regions in enumerate(accessors.regions):
        first_usage, kinds = min(usages.get(number, ()), default=None), _kinds_of(usages, number)
        for role, location in locations(container.accessor(number)).items():
            if location["bufferView"] in kept:
                continue
            output = container.output_buffers_of(container.view(location["bufferView"]))
            view, coding, data = _as_stream(accessors, number, role, location, kinds)
            key = output, role, first_usage, coding, *view.values()
            if key not in streams:
                streams[key] = Stream(view, output, coding)
            streams[key].add(location, data, regions[role])
    return list(streams.values())


def _kinds_of(usages: Usages, accessor: int) -> set[UsageKind]:
    return {usage.kind for usage in usages.get(accessor, ())}


def _as_stream(
    accessors: Accessors, number: int, role: Role, location: Location, kinds: set[UsageKind]
) -> tuple[BufferView, Coding | None, Bytes]:
    """For one part of an accessor: what a view of it alone would say, its coding, and its bytes."""
    container = accessors.container
    rows = accessors.bytes_in(accessors.regions[number][role])
    view: BufferView = {}
    if role == "sparse_indices":
        coding, rows = _as_indices(location, rows, INDICES, may_restart=False)
    elif role == "dense" and _is_index(kinds) and container.accessor(number)["type"] == "SCALAR":
        is_triangles = kinds == {UsageKind.TRIANGLES} and len(rows) % 3 == 0
        mode = TRIANGLES if is_triangles else INDICES
        coding, rows = _as_indices(location, rows, mode, may_restart=UsageKind.INDICES in kinds)
        view["target"] = INDEX_TARGET
    else:
        is_vertex_data = not kinds.isdisjoint(VERTEX_KINDS)
        if not kinds:  # whatever reads it may count on its stride
            is_vertex_data = "byteStride" in container.view(location["bufferView"])
        if role == "dense" and is_vertex_data:
            rows = padded(rows)
            view = {"byteStride": rows.shape[1], "target": VERTEX_TARGET}
        elif rows.shape[1] % 4:  # other data must lie without gaps, so it is cut into new rows
            rows = padded(rows.reshape(1, -1)).reshape(-1, 4)
        coding = Coding(ATTRIBUTES, rows.shape[1], container.filters.get(number, NO_FILTER))
    data = np.ascontiguousarray(rows).reshape(-1)
    return view, coding if _fits(data, coding) else None, data


def _as_indices(
    location: Location, rows: Bytes, mode: str, may_restart: bool
) -> tuple[Coding, Bytes]:
    """The codec takes no 8-bit indices, so they are widened, unless a 255 may restart a strip."""
    if location["componentType"] == UNSIGNED_BYTE and not (may_restart and (rows == 255).any()):
        location["componentType"], rows = UNSIGNED_SHORT, rows.astype("<u2").view(np.uint8)
    return Coding(mode, rows.shape[1]), rows


def _is_index(kinds: set[UsageKind]) -> bool:
    return bool(kinds) and kinds <= INDEX_KINDS


def _fits(data: Bytes, coding: Coding) -> bool:
    if not len(data) or len(data) % coding.stride:
        return False
    if coding.mode == ATTRIBUTES:
        return coding.stride % 4 == 0 and coding.stride <= MOST_STRIDE
    return coding.stride in (2, 4) and int(data.view(f"<u{coding.stride}").max()) < INDEX_LIMIT
