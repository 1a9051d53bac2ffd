"""Triangle lists to strips and back, as the last section of Forsyth's paper asks: same order."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import native
from ..fallback import strips as fallback
from ..mesh import (
    MAX_INDEX,
    Integers,
    Triangles,
    check_size,
    checked_indices,
    index_limit,
    integer_array,
)
from ..native import calls

MAX_16_BIT_VERTICES = 65_535  # index 65535 itself means a restart


def index_type(vertex_count: int) -> type[np.uint16] | type[np.uint32]:
    return np.uint16 if vertex_count <= MAX_16_BIT_VERTICES else np.uint32


def is_drawn(triangles: Triangles) -> NDArray[np.bool_]:
    """Which triangles have three different corners."""
    a, b, c = triangles.T
    return np.asarray((a != b) & (b != c) & (c != a))


def stripify(triangles: ArrayLike, *, restart: bool) -> Integers:
    """One strip that draws (n, 3) `triangles` in their order and winding.

    Runs are joined by degenerate triangles or, with `restart`, also by the largest value of the
    result's type: uint16, or uint32 once an index reaches 65535. Degenerate input triangles draw
    nothing and are left out.
    """
    array = checked_indices(triangles)
    limit = index_limit(array, "triangles")
    if limit > MAX_INDEX:
        raise ValueError(f"index {MAX_INDEX:,} cannot stand in a strip, where it means a restart")
    if not (drawn := is_drawn(array)).all():
        array = array[drawn]
    if not len(array):
        return np.empty(0, index_type(limit))
    if native.available():
        strip = np.empty(6 * len(array), np.uint32)
        strip = strip[: calls.call_with_memory("stripify", array, len(array), bool(restart), strip)]
    else:
        strip = np.array(fallback.stripify(array.tolist(), bool(restart)), np.uint32)
    return strip.astype(index_type(limit))  # a 32-bit restart is cut down to a 16-bit one


def unstripify(strip: ArrayLike, *, restart: bool) -> Triangles:
    """The (n, 3) triangles that a GPU draws from `strip`, less the degenerate ones."""
    array = integer_array(strip, "strip")
    if array.ndim != 1:
        raise ValueError(f"strip must have shape (n,), not {array.shape}")
    check_size(len(array) // 6)
    index_limit(array, "strip")
    if restart and array.dtype.kind != "u":
        raise TypeError(
            "a strip with restarts must be an unsigned array, whose type says which value is the "
            f"restart; this one is {array.dtype}"
        )
    triangles = np.stack([array[:-2], array[1:-1], array[2:]], axis=1)
    places, keep = np.arange(len(triangles)), is_drawn(triangles)
    if restart:
        is_cut = triangles == np.iinfo(array.dtype).max
        keep &= ~is_cut.any(axis=1)
        places -= np.maximum.accumulate(np.where(is_cut[:, 0], places + 1, 0))
    odd = places % 2 == 1
    triangles[odd] = triangles[odd][:, [1, 0, 2]]
    return triangles[keep]
