"""Estimates the bytes that a draw adds to a gzipped glTF file."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..encoding import meshopt
from ..encoding.meshopt import INDICES, TRIANGLES, Coding
from ..encoding.meshopt_tuning import gzipped_size, sample_places, storage_options
from ..mesh import Bytes, Integers, Triangles, gather

FLOAT_STEPS = 4096  # over a stream's range. Floats are compared as if they were so quantized
KEY_WIDTH = 8  # as in native/size_walk.c


class VertexStream(NamedTuple):
    """One attribute of all vertices, as its file stores it."""

    rows: Bytes  # (vertices, a multiple of 4)
    filter: str  # of meshopt compression
    number_type: np.dtype[np.generic]
    width: int  # in numbers

    def whole_numbers(self) -> Integers:
        """(vertices, at most `width`). The nearer two rows are, the less the second costs."""
        if self.filter == "EXPONENTIAL":
            return self.rows.view("<i4")
        width = 2 if self.filter == "OCTAHEDRAL" else self.width
        numbers = self.rows.view(self.number_type)[:, :width]
        if numbers.dtype.kind != "f":
            return numbers
        with np.errstate(all="ignore"):
            extent = max(np.ptp(column) for column in numbers.T)
            scaled = numbers * (FLOAT_STEPS / extent)
            return np.where(abs(scaled) < 2**30, scaled, 0).astype(np.int32)


@dataclass(eq=False)
class VertexStreams:
    """All the attributes of a geometry, and how its file will be compressed."""

    streams: list[VertexStream]  # those that weigh most in the file come first
    extension: str | None  # the form of meshopt compression, or None in a plain file
    corners_rotate: bool  # so the indices are coded as triangles
    is_as_authored: bool = False  # no optimizer has chosen its order, as far as is known
    _keys: Integers | None = None
    _vertex_sizes: dict[tuple[int, bytes], float] = field(default_factory=dict)

    def keys(self) -> Integers:
        """(vertices, KEY_WIDTH) int32: the first numbers of each vertex, for the size walk."""
        if self._keys is None:
            keys, filled = np.zeros((len(self.streams[0].rows), KEY_WIDTH), np.int32), 0
            for stream in self.streams:
                if filled < KEY_WIDTH:
                    numbers = stream.whole_numbers()[:, : KEY_WIDTH - filled]
                    keys[:, filled : filled + numbers.shape[1]] = numbers
                    filled += numbers.shape[1]
            self._keys = keys
        return self._keys

    def size_of(self, indices: Triangles, vertices: Integers, level: int) -> float:
        """The bytes of a draw at that level of gzip. `vertices` are the rows of the streams that
        its vertex buffer holds, in order. Of a large draw, only a sample is gzipped."""
        key = level, vertices.tobytes()  # many orders of faces leave the vertices as they are
        if key not in self._vertex_sizes:
            self._vertex_sizes[key] = self._size_of_vertices(vertices, level)
        return self._vertex_sizes[key] + self._size_of_indices(indices, level)

    def _size_of_vertices(self, vertices: Integers, level: int) -> float:
        size = 0.0
        for rows, filter_name, _, _ in self.streams:
            sample = gather(rows, vertices[sample_places(len(vertices), rows.shape[1])])
            options = storage_options(sample, filter_name, self.extension, level)
            size += min(option.price for option in options) * len(vertices) / len(sample)
        return size

    def _size_of_indices(self, indices: Triangles, level: int) -> float:
        if self.extension:
            mode = TRIANGLES if self.corners_rotate else INDICES
            data = meshopt.encode_indices(indices.reshape(-1, 1).view(np.uint8), mode)
        else:
            data = indices.astype("<u2" if indices.max() < 65535 else "<u4").ravel()
        sample = data[sample_places(len(data), data.itemsize)]
        return gzipped_size(sample, level) * len(data) / len(sample)


def as_decoded(indices: Triangles) -> Triangles:
    """With the corners rotated as the triangle codec leaves them."""
    stream = meshopt.encode_indices(indices.reshape(-1, 1).view(np.uint8), TRIANGLES)
    return meshopt.decode(stream, Coding(TRIANGLES, 4), indices.size).view(np.uint32).reshape(-1, 3)
