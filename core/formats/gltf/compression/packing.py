"""Lays a file's buffers and views out anew, from its streams: compressed, or all plain."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import count
from typing import NamedTuple

import numpy as np

from ....encoding import meshopt
from ....encoding.meshopt import ATTRIBUTES, EXT, KHR, Coding
from ....encoding.meshopt_filters import NO_FILTER, apply_filter
from ....encoding.meshopt_tuning import StorageWay, choose_ways, ways_to_store
from ....mesh import Bytes
from ....threads import parallel_map, threads_for
from ..accessors import Accessors
from ..container import Container, Home
from ..glb import ALIGNMENT
from ..schema import BufferView, Extension
from .streams import ByteStore, Stream, joined_streams, kept_streams
from .uses import accessor_uses

MOST_TRIES = 3  # to stay within `Packing.most_bytes`
FILLER = np.zeros(4, np.uint8)  # glTF allows no empty view or buffer


class Packing(NamedTuple):
    """How a file is to be written, and what the reader has learned for that."""

    extension: str | None  # None for plain
    kept_views: set[int]
    came_as: dict[int, Coding]  # by view
    most_bytes: float  # of all its views, before gzip, as far as that can be met


def pack(container: Container, packing: Packing) -> None:
    """Changes the document and the buffers. No `Accessors` of it is good afterwards."""
    accessors, document = Accessors(container), container.document
    uses = accessor_uses(container)
    streams = list(kept_streams(accessors, uses, packing.kept_views, packing.came_as))
    streams += joined_streams(accessors, uses, packing.kept_views)
    if not streams:
        return
    streams += _number_views(streams)

    threads = threads_for(accessors.stored_bytes // 32)
    encoded = _encode(streams, packing, threads)
    layout = _Layout(container, packing.extension)
    for stream, own in zip(streams, encoded, strict=True):
        layout.place(stream, own)
    views = {stream.number: stream.view for stream in streams}
    document["bufferViews"] = [views[number] for number in range(len(views))]
    layout.finish()


def _encode(streams: list[Stream], packing: Packing, threads: int) -> list[Bytes | None]:
    """None for each that stays plain."""
    encoded: list[Bytes | None] = [None] * len(streams)
    if not packing.extension:
        return encoded

    # Indices can be coded in only one way.
    attributes: dict[int, tuple[Bytes, str]] = {}  # by place: the rows, and their filter
    room = packing.most_bytes
    for place, stream in enumerate(streams):
        if not stream.coding:
            room -= stream.data.length
            continue
        rows = stream.data.joined().reshape(-1, stream.coding.stride)
        if stream.coding.mode == ATTRIBUTES:
            attributes[place] = rows, stream.coding.filter
        else:
            encoded[place] = indices = meshopt.encode_indices(rows, stream.coding.mode)
            room -= len(indices)

    def ways_of(place: int) -> list[StorageWay]:
        return ways_to_store(*attributes[place], packing.extension, tries_channel_modes=True)

    def encode(place: int) -> int:
        """Returns its length."""
        rows, tuning = attributes[place][0], chosen[place].tuning
        encoded[place] = data = meshopt.encode_attributes(rows, tuning) if tuning else None
        return rows.size if data is None else data.size

    # The ways are measured on samples, so their true lengths may come to more.
    options, aim = parallel_map(ways_of, attributes, threads), room
    for _ in range(MOST_TRIES):
        ways = choose_ways(options, aim)
        chosen = dict(zip(attributes, ways, strict=True))
        excess = sum(parallel_map(encode, attributes, threads)) - room
        if excess <= 0:
            break
        aim = sum(way.length for way in ways) - excess
    return encoded


def _number_views(streams: list[Stream]) -> list[Stream]:
    """Gives the new ones the free numbers. Returns fillers for the gaps below the last kept one."""
    taken = {each.number for each in streams if each.number is not None}
    free = (number for number in count() if number not in taken)
    for stream in (each for each in streams if each.number is None):
        stream.number = next(free)
        for reader in stream.readers:
            reader["bufferView"] = stream.number
    gaps = range(max(taken, default=0) + 1 - len(streams))
    return [Stream.of_bytes(FILLER, {}, streams[0].home, None, next(free)) for _ in gaps]


class _Layout:
    """The new contents of the buffers.

    A compressed view names two: that of its stream, and a fallback, where its rows would lie. That
    one mostly holds no data. If it does, loaders without the extension read it, so it is refilled.
    """

    def __init__(self, container: Container, extension: str | None) -> None:
        self._container, self._extension = container, extension
        self._stores: dict[int, ByteStore] = defaultdict(lambda: ByteStore(ALIGNMENT))  # by buffer
        self._pointers: list[BufferView | Extension] = []  # all that names a buffer
        self._is_compressed = self._lacks_fallback = False
        fallbacks = (home.fallback for home in container.homes.values())
        self._usual_fallback = next((each for each in fallbacks if each is not None), None)

    def place(self, stream: Stream, encoded: Bytes | None) -> None:
        """Completes its view."""
        view, coding = stream.view, stream.coding
        if encoded is None:
            data = stream.data.joined() if stream.data.length else FILLER
            if coding:
                data = apply_filter(coding.filter, data.reshape(-1, coding.stride)).reshape(-1)
            self._append(view, stream.home.buffer, data, stream.origin)
            return
        assert coding
        assert self._extension
        self._is_compressed = True
        length, about = stream.data.length, dict[str, object]()
        self._append(about, stream.home.buffer, encoded)
        about |= {
            "byteStride": coding.stride,
            "mode": coding.mode,
            "count": length // coding.stride,
        }
        if coding.filter != NO_FILTER:
            about["filter"] = coding.filter

        fallback = self._fallback_of(stream.home)
        if self._container.is_stored(fallback):
            rows = meshopt.decode(encoded, coding, length // coding.stride)
            self._append(view, fallback, apply_filter(coding.filter, rows).reshape(-1))
        else:
            self._lacks_fallback = True
            self._point(view, fallback, self._stores[fallback].reserve(length), length)
        view.setdefault("extensions", {})[self._extension] = about

    def finish(self) -> None:
        """Fills the buffers, and drops those that only stood for something else."""
        container, kept = self._container, []
        for number, buffer in enumerate(container.document["buffers"]):
            was_fallback = container.is_fallback(number)
            if was_fallback and self._extension:
                buffer["extensions"] = {self._extension: {"fallback": True}}
            store = self._stores.get(number)
            if store and store.parts:
                container.set_buffer(number, store.joined(), store.length)
            elif store:
                buffer["byteLength"] = store.length
            elif was_fallback or number in container.homes:
                continue
            kept.append(number)
        container.keep_buffers(kept)
        new_numbers = {old: new for new, old in enumerate(kept)}
        for pointer in self._pointers:
            pointer["buffer"] = new_numbers[pointer["buffer"]]

        for name in EXT, KHR:
            if name == self._extension and self._is_compressed:
                container.declare(name, is_required=self._lacks_fallback)
            else:
                container.undeclare(name)

    def _fallback_of(self, home: Home) -> int:
        if home.fallback is not None:
            return home.fallback
        if self._usual_fallback is None:
            self._usual_fallback = self._container.add_buffer(None)
        return self._usual_fallback

    def _append(
        self, pointer: BufferView | Extension, buffer: int, data: Bytes, origin: Hashable = None
    ) -> None:
        self._point(pointer, buffer, self._stores[buffer].add(data, origin), len(data))

    def _point(self, pointer: BufferView | Extension, buffer: int, start: int, length: int) -> None:
        pointer.pop("byteOffset", None)
        pointer["buffer"] = buffer
        if start:
            pointer["byteOffset"] = start
        pointer["byteLength"] = length
        self._pointers.append(pointer)
