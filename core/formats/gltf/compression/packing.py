"""Lays a file's buffers and views out anew, from its streams: compressed, or all plain."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import count
from typing import NamedTuple

import numpy as np

from ....encoding import meshopt
from ....encoding.meshopt import ATTRIBUTES, EXT, KHR, Coding
from ....encoding.meshopt_filters import NO_FILTER, apply_filter
from ....encoding.meshopt_tuning import StorageOption, choose_storage, storage_options
from ....mesh import Bytes
from ....threads import parallel_map, threads_for
from ..accessors import Accessors
from ..container import Container, OutputBuffers
from ..glb import ALIGNMENT
from ..schema import BufferView, Extension
from .streams import ByteStore, Stream, joined_streams, kept_streams
from .usages import accessor_usages

MOST_TRIES = 3  # to stay within a length
FILLER = np.zeros(4, np.uint8)  # glTF allows no empty view or buffer


class Packing(NamedTuple):
    """How a file is to be written, and what the reader has learned for that."""

    extension: str | None  # None for plain
    kept_views: set[int]
    came_as: dict[int, Coding]  # by view
    stored_bytes: int  # of its buffers, as it came
    spared: set[int]  # the accessors that must not be rounded, as others may read their bytes
    named: set[int]  # those that keep their numbers, as an extension or extras may name them


def pack(accessors: Accessors, packing: Packing, most_growth: float) -> None:
    """Changes the document and the buffers, so `accessors` is out of date afterwards. It tries
    to keep the buffers within `most_growth` times their old length."""
    container, document = accessors.container, accessors.container.document
    usages = accessor_usages(container)
    streams = list(kept_streams(accessors, usages, packing.kept_views, packing.came_as))
    streams += joined_streams(accessors, usages, packing.kept_views)
    if not streams:
        return
    streams += _number_views(streams)

    threads = threads_for(accessors.stored_bytes // 32)
    encoded = _encode(streams, packing.extension, most_growth * packing.stored_bytes, threads)
    layout = _Layout(container, packing.extension)
    for stream, data in zip(streams, encoded, strict=True):
        layout.place(stream, data)
    views = {stream.number: stream.view for stream in streams}
    document["bufferViews"] = [views[number] for number in range(len(views))]
    layout.finish()


def _encode(
    streams: list[Stream], extension: str | None, most_length: float, threads: int
) -> list[Bytes | None]:
    """The coded bytes of each stream, or None if it stays plain."""
    encoded: list[Bytes | None] = [None] * len(streams)
    if not extension:
        return encoded

    # Indices can be coded in only one way. Attributes share the room that is left.
    attributes: dict[int, tuple[Bytes, str]] = {}  # by place in `streams`: rows and filter
    room = most_length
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

    def options_of(place: int) -> list[StorageOption]:
        return storage_options(*attributes[place], extension, tries_channel_modes=True)

    def encode(choice: tuple[int, StorageOption]) -> int:
        """Returns its length."""
        place, option = choice
        rows, _ = attributes[place]
        data = meshopt.encode_attributes(rows, option.tuning) if option.tuning else None
        encoded[place] = data
        return rows.size if data is None else data.size

    # The options are measured on samples, so their true lengths may come to more.
    options_by_view, aim = parallel_map(options_of, attributes, threads), room
    for _ in range(MOST_TRIES):
        chosen = choose_storage(options_by_view, aim)
        excess = sum(parallel_map(encode, zip(attributes, chosen, strict=True), threads)) - room
        if excess <= 0:
            break
        aim = sum(option.length for option in chosen) - excess
    return encoded


def _number_views(streams: list[Stream]) -> list[Stream]:
    """Gives the new streams the view numbers that no kept view has. Returns a filler for each
    number below a kept view's that is still free."""
    taken = {stream.number for stream in streams if stream.number is not None}
    free = (number for number in count() if number not in taken)
    for stream in streams:
        if stream.number is None:
            stream.number = next(free)
            for reader in stream.readers:
                reader["bufferView"] = stream.number
    gaps = range(max(taken, default=0) + 1 - len(streams))
    fillers = [Stream.of_bytes(FILLER, {}, streams[0].output, None, next(free)) for _ in gaps]
    for filler in fillers:
        filler.origin = "filler"  # so they all say the same, which gzips to nothing
    return fillers


class _Layout:
    """The new contents of the buffers.

    A compressed view names two buffers: one for its stream, and a fallback, where its rows would
    lie. A fallback mostly has no data. If it has, loaders without the extension read it, so it is
    filled anew.
    """

    def __init__(self, container: Container, extension: str | None) -> None:
        self._container, self._extension = container, extension
        self._stores: dict[int, ByteStore] = defaultdict(lambda: ByteStore(ALIGNMENT))  # by buffer
        self._pointers: list[BufferView | Extension] = []  # all that names a buffer
        self._is_compressed = self._lacks_fallback = False
        fallbacks = (output.fallback for output in container.output_buffers.values())
        self._usual_fallback = next((buffer for buffer in fallbacks if buffer is not None), None)

    def place(self, stream: Stream, encoded: Bytes | None) -> None:
        """Adds the stream's bytes to their buffer, and completes its view."""
        view, coding = stream.view, stream.coding
        if encoded is None:
            data = stream.data.joined() if stream.data.length else FILLER
            if coding:
                data = apply_filter(coding.filter, data.reshape(-1, coding.stride)).reshape(-1)
            self._append(view, stream.output.buffer, data, stream.origin)
            return
        assert coding
        assert self._extension
        self._is_compressed = True
        length, about = stream.data.length, dict[str, object]()
        self._append(about, stream.output.buffer, encoded)
        about |= {
            "byteStride": coding.stride,
            "mode": coding.mode,
            "count": length // coding.stride,
        }
        if coding.filter != NO_FILTER:
            about["filter"] = coding.filter

        fallback = self._fallback_of(stream.output)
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
            elif was_fallback or number in container.output_buffers:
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

    def _fallback_of(self, output: OutputBuffers) -> int:
        if output.fallback is not None:
            return output.fallback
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
