"""The arrays of an FBX file, which are stored plain or deflated."""

import struct
import zlib
from collections.abc import Iterable

import numpy as np

from ...mesh import Array
from ...threads import parallel_map, threads_for

HEADER = struct.Struct("<III")  # the count of values, 1 if they are deflated, and the stored bytes
DTYPES = {
    ord(code): np.dtype(kind)
    for code, kind in {"i": "<i4", "l": "<i8", "f": "<f4", "d": "<f8", "b": "u1", "c": "u1"}.items()
}
INFLATED_AT_ONCE = 1 << 16  # stored bytes
LEVEL = 1  # as Autodesk's and Blender's writers have it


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
            plain = self._inflate() if self.is_deflated and self.count else self.stored
            self._values = np.require(
                np.frombuffer(plain, self.dtype, self.count), requirements="A"
            )
        return self._values

    def with_values(self, pieces: Iterable[Array]) -> "StoredArray":
        """As many values, stored in the same way. They come in pieces, to spare memory."""
        parts = (np.ascontiguousarray(piece, self.dtype).data for piece in pieces)
        if self.is_deflated:
            stream = zlib.compressobj(LEVEL)
            stored = b"".join([*map(stream.compress, parts), stream.flush()])
        else:
            stored = b"".join(parts)
        return StoredArray(self.dtype, self.count, self.is_deflated, memoryview(stored))

    def is_uniform(self) -> bool:
        """Whether it has one value throughout, and so is right in any order."""
        bits = self.read().view(f"u{self.dtype.itemsize}")
        return bool(bits[0] == bits[-1] and bits.min() == bits.max())

    def _inflate(self) -> memoryview:
        """It stops at the size that the header states, whatever the stream holds."""
        plain, filled, stream = np.empty(self.plain_size, np.uint8).data, 0, zlib.decompressobj()
        for start in range(0, len(self.stored), INFLATED_AT_ONCE):
            room = len(plain) - filled
            try:
                part = stream.decompress(self.stored[start : start + INFLATED_AT_ONCE], room + 1)
            except zlib.error as error:
                raise ValueError(f"it is damaged: an array cannot be inflated ({error})") from None
            if len(part) > room:
                break
            plain[filled : filled + len(part)] = part
            filled += len(part)
            if stream.eof and filled == len(plain):
                return plain
        raise ValueError(f"it is damaged: an array does not hold its {self.count:,} values")


def read_ahead(arrays: Iterable[StoredArray]) -> None:
    """Inflates large arrays on several threads."""
    largest_first = sorted(arrays, key=lambda array: len(array.stored), reverse=True)
    parallel_map(StoredArray.read, largest_first, threads_for(sum(a.count for a in largest_first)))
