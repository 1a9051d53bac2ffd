"""The streams of EXT_ and KHR_meshopt_compression. native/meshopt_*.c code them, and have no
stand-in in Python.
"""

from typing import NamedTuple

import numpy as np

from ..mesh import Bytes, as_uint32
from ..native import calls
from .meshopt_filters import FILTERS, NO_FILTER

ATTRIBUTES, TRIANGLES, INDICES = "ATTRIBUTES", "TRIANGLES", "INDICES"  # modes
EXT, KHR = "EXT_meshopt_compression", "KHR_meshopt_compression"
MOST_STRIDE = 256
INDEX_LIMIT = 1 << 30  # the encoders take indices below it
MOST_GROWTH = {ATTRIBUTES: 1024, TRIANGLES: 12, INDICES: 4}  # no valid stream decodes to more

BYTE_DELTAS, SHORT_DELTAS, ROTATED_XOR = range(3)  # as in native/meshopt_attributes.c


class Coding(NamedTuple):
    """What a stream's rows are, as the extension's object states it."""

    mode: str
    stride: int
    filter: str = NO_FILTER

    def check(self, count: int) -> None:
        mode, stride = self.mode, self.stride
        if mode not in MOST_GROWTH or self.filter not in FILTERS:
            raise ValueError(f"the mode {mode:.20} with the filter {self.filter:.20} is unknown")
        if mode == ATTRIBUTES:
            fits = stride in (FILTERS[self.filter][1] or range(4, MOST_STRIDE + 1, 4))
        else:
            fits = stride in (2, 4) and self.filter == NO_FILTER
        if not fits or (mode == TRIANGLES and count % 3):
            raise ValueError(
                f"{count:,} elements of {stride:,} bytes do not fit the mode {mode} "
                f"with the filter {self.filter}"
            )


def decode(stream: Bytes, coding: Coding, count: int) -> Bytes:
    """(count, stride) rows as they are stored: before their filter."""
    coding.check(count)
    if count * coding.stride > MOST_GROWTH[coding.mode] * len(stream):
        raise ValueError(f"its {len(stream):,} bytes cannot hold {count:,} elements")
    if coding.mode == ATTRIBUTES:
        rows = np.empty((count, coding.stride), np.uint8)
        is_valid = calls.call("decode_attributes", stream, len(stream), *rows.shape, rows)
    else:
        indices = np.empty((count, 1), np.uint32)
        name = "decode_triangles" if coding.mode == TRIANGLES else "decode_sequence"
        is_valid = calls.call(name, stream, len(stream), count, indices)
        rows = indices.astype(f"<u{coding.stride}", copy=False).view(np.uint8)
    if not is_valid:
        raise ValueError(f"its stream is cut or damaged, or does not hold {count:,} elements")
    return rows


class Tuning(NamedTuple):
    """What the mode ATTRIBUTES leaves to its encoder."""

    extension: str
    packs_bits: bool  # or bytes stay whole: that is longer, and gzip finds more in it
    channel_modes: tuple[int, ...] = ()  # for KHR: one for each four bytes of a row


def encode_indices(rows: Bytes, mode: str) -> Bytes:
    """Rows of 2 or 4 bytes, below INDEX_LIMIT. TRIANGLES may rotate a triangle's corners."""
    indices = as_uint32(np.ascontiguousarray(rows).view(f"<u{rows.shape[1]}"))
    stream = np.empty(6 * len(indices) + 32, np.uint8)
    name = "encode_triangles" if mode == TRIANGLES else "encode_sequence"
    return stream[: calls.call(name, indices, len(indices), stream)]


def encode_attributes(rows: Bytes, tuning: Tuning) -> Bytes:
    """At least one row."""
    count, stride = rows.shape
    stream = np.empty(2 * (count + 256) * stride, np.uint8)
    modes = np.array(tuning.channel_modes or [BYTE_DELTAS] * (stride // 4), np.uint8)
    settings = tuning.extension == KHR, modes, tuning.packs_bits
    rows = np.ascontiguousarray(rows)
    return stream[: calls.call("encode_attributes", rows, count, stride, *settings, stream)]
