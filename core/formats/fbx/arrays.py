"""The arrays of an FBX file, which are stored plain or deflated."""

import struct
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from ...mesh import Array

HEADER = struct.Struct("<III")  # the count of values, 1 if they are deflated, and the stored bytes
DTYPES = {
    ord(code): np.dtype(kind)
    for code, kind in {"i": "<i4", "l": "<i8", "f": "<f4", "d": "<f8", "b": "u1", "c": "u1"}.items()
}
STORED_AT_ONCE, INFLATED_AT_ONCE = 1 << 16, 1 << 18  # bytes
DEFLATE_LEVEL = 1  # as Blender writes them


class StoredArray:
    """An array as the file has it. It is inflated only if someone reads it."""

    __slots__ = ("_values", "count", "dtype", "is_deflated", "stored")

    def __init__(self, dtype: np.dtype, count: int, is_deflated: bool, stored: memoryview) -> None:
        self.dtype, self.count, self.is_deflated, self.stored = dtype, count, is_deflated, stored
        self._values: Array | None = None

    def __len__(self) -> int:
        return self.count

    @property
    def plain_size(self) -> int:
        return self.count * self.dtype.itemsize

    def read(self) -> Array:
        if self._values is None:
            plain, filled = np.empty(self.plain_size, np.uint8), 0
            for part in self._plain_parts():
                plain.data[filled : filled + len(part)] = part
                filled += len(part)
            self._values = plain.view(self.dtype)
        return self._values

    def is_uniform(self) -> bool:
        """Whether it has one value throughout, and so is right in any order."""
        before, width = b"", self.dtype.itemsize
        for part in self._plain_parts():
            joined = before + part
            if joined[width:] != joined[:-width]:  # each byte, and the one a value earlier
                return False
            before = joined[-width:]
        return True

    def with_values(self, pieces: Iterable[Array]) -> "StoredArray":
        """As many values, stored in the same way. They come in pieces, to spare memory."""
        parts = (np.ascontiguousarray(piece, self.dtype) for piece in pieces)
        stored = _deflate(parts) if self.is_deflated else b"".join(part.data for part in parts)
        return StoredArray(self.dtype, self.count, self.is_deflated, memoryview(stored))

    def _plain_parts(self) -> Iterator[bytes | memoryview]:
        """They have `plain_size` bytes in all, and never more, whatever the stream holds."""
        if not self.count:
            return
        size = 0
        for part in _inflate(self.stored) if self.is_deflated else _cut(self.stored):
            size += len(part)
            if size > self.plain_size:
                break
            yield part
        if size != self.plain_size:
            raise ValueError(f"it is damaged: an array does not hold its {self.count:,} values")


def _cut(stored: memoryview) -> Iterator[memoryview]:
    return (stored[at : at + STORED_AT_ONCE] for at in range(0, len(stored), STORED_AT_ONCE))


def _deflate(parts: Iterable[Array]) -> bytes:
    """As one stream, which is never flushed midway: an importer has refused such blocks."""
    stream = zlib.compressobj(DEFLATE_LEVEL)
    return b"".join([*(stream.compress(part.data) for part in parts), stream.flush()])


def _inflate(stored: memoryview) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    try:
        for part in _cut(stored):
            yield stream.decompress(part, INFLATED_AT_ONCE)
            while stream.unconsumed_tail and not stream.eof:
                yield stream.decompress(stream.unconsumed_tail, INFLATED_AT_ONCE)
            if stream.eof:
                return
    except zlib.error as error:
        raise ValueError(f"it is damaged: an array cannot be inflated ({error})") from None
    raise ValueError("it is damaged: an array ends too early")
