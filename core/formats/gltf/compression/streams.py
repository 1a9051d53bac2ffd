"""Sorts a file's data into streams, each of which becomes one buffer view.

Accessors of one kind are joined, which spares views and helps gzip. A view that is kept is a stream
by itself.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ....encoding.meshopt import ATTRIBUTES, INDEX_LIMIT, INDICES, MOST_STRIDE, TRIANGLES, Coding
from ....encoding.meshopt_filters import NO_FILTER
from ....mesh import Bytes
from ..accessors import UNSIGNED_BYTE, UNSIGNED_SHORT, Accessors, Region, Role, locations, padded
from ..container import Home
from ..schema import BufferView, Location
from ..storing import INDEX_TARGET, VERTEX_TARGET
from . import uses as use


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
        if origin is not None and origin in self._starts:
            return self._starts[origin]
        end, start = self.length, self.reserve(len(data))
        self.parts += [np.zeros(start - end, np.uint8), data] if start > end else [data]
        self._starts[origin] = start
        return start

    def joined(self) -> Bytes:
        return self.parts[0] if len(self.parts) == 1 else np.concatenate(self.parts)


@dataclass
class Stream:
    """The bytes of one view of the output, before they are coded."""

    view: BufferView  # it still lacks its place
    home: Home
    coding: Coding | None  # None if it cannot be compressed
    number: int | None = None  # only if it keeps that
    data: ByteStore = field(default_factory=ByteStore)
    readers: list[Location] = field(default_factory=list)  # which need its number
    origin: Hashable = None  # of a kept view: equal for those that are on the same bytes

    @classmethod
    def of_bytes(
        cls, data: Bytes, view: BufferView, home: Home, coding: Coding | None, number: int
    ) -> "Stream":
        stream = cls(view, home, coding, number)
        stream.data.add(data)
        return stream

    def add(self, reader: Location, data: Bytes, origin: Region) -> None:
        self.readers.append(reader)
        reader.pop("byteOffset", None)
        if start := self.data.add(data, origin):
            reader["byteOffset"] = start


def kept_streams(
    accessors: Accessors, uses: dict[int, set[str]], kept: set[int], came_as: dict[int, Coding]
) -> Iterator[Stream]:
    container = accessors.container
    by_first_reader: dict[int, Coding] = {}
    for number, regions in enumerate(accessors.regions):
        if "dense" in regions:
            mode = INDICES if _is_index(uses.get(number, set())) else ATTRIBUTES
            view_number = container.accessor(number)["bufferView"]
            by_first_reader.setdefault(view_number, Coding(mode, regions["dense"].stride))

    for number in sorted(kept):
        view, data = container.view(number), container.bytes_of(number)
        coding = came_as.get(number) or by_first_reader.get(number)
        if (
            coding
            and (view.get("extensions") or not _fits(data, coding))
            and coding.filter == NO_FILTER
        ):
            coding = None
        stream = Stream.of_bytes(data, view, container.home_of(view), coding, number)
        stream.origin = container.view_range(view), coding
        yield stream


def joined_streams(accessors: Accessors, uses: dict[int, set[str]], kept: set[int]) -> list[Stream]:
    """Of all accessors outside the kept views. Their offsets become those within their streams."""
    container = accessors.container
    streams: dict[Hashable, Stream] = {}
    for number in range(len(accessors.regions)):
        for role, location in locations(container.accessor(number)).items():
            if location["bufferView"] in kept:
                continue
            own_uses = uses.get(number, set())
            home = container.home_of(container.view(location["bufferView"]))
            view, coding, data = _as_stream(accessors, number, role, own_uses)
            key = home, role, min(own_uses, default=""), coding, *view.values()
            stream = streams.setdefault(key, Stream(view, home, coding))
            stream.add(location, data, accessors.regions[number][role])
    return list(streams.values())


def _as_stream(
    accessors: Accessors, number: int, role: Role, uses: set[str]
) -> tuple[BufferView, Coding | None, Bytes]:
    """What a view of just those bytes would say, how it would be coded, and its bytes."""
    container = accessors.container
    location = locations(container.accessor(number))[role]
    rows, old_view = (
        accessors.bytes_in(accessors.regions[number][role]),
        container.view(location["bufferView"]),
    )
    view: BufferView = {}
    if role == "sparse_indices":
        coding, rows = _as_indices(location, rows, INDICES, may_restart=False)
    elif role == "dense" and _is_index(uses):
        is_triangles = uses == {use.TRIANGLES} and len(rows) % 3 == 0
        mode = TRIANGLES if is_triangles else INDICES
        coding, rows = _as_indices(location, rows, mode, may_restart=use.INDICES in uses)
        view["target"] = INDEX_TARGET
    else:
        is_vertex = any(each.startswith((use.ATTRIBUTE, use.TARGET)) for each in uses)
        if role == "dense" and (is_vertex or (not uses and "byteStride" in old_view)):
            rows = padded(rows)
            view = {"byteStride": rows.shape[1], "target": VERTEX_TARGET}
        elif rows.shape[1] % 4:  # they must lie without gaps, so the stream's rows are others
            rows = padded(rows.reshape(1, -1)).reshape(-1, 4)
        coding = Coding(ATTRIBUTES, rows.shape[1], container.filters.get(number, NO_FILTER))
    data = np.ascontiguousarray(rows).reshape(-1)
    return view, coding if _fits(data, coding) else None, data


def _as_indices(
    location: Location, rows: Bytes, mode: str, may_restart: bool
) -> tuple[Coding, Bytes]:
    """No mode takes bytes, so those are widened. But in a strip, 255 may restart it."""
    if location["componentType"] == UNSIGNED_BYTE and not (may_restart and (rows == 255).any()):
        location["componentType"], rows = UNSIGNED_SHORT, rows.astype("<u2").view(np.uint8)
    return Coding(mode, rows.shape[1]), rows


def _is_index(uses: set[str]) -> bool:
    return bool(uses) and uses <= {use.TRIANGLES, use.INDICES}


def _fits(data: Bytes, coding: Coding) -> bool:
    if not len(data) or len(data) % coding.stride:
        return False
    if coding.mode == ATTRIBUTES:
        return coding.stride % 4 == 0 and coding.stride <= MOST_STRIDE
    return coding.stride in (2, 4) and int(data.view(f"<u{coding.stride}").max()) < INDEX_LIMIT
