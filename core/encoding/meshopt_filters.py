"""The filters of meshopt compression. A filter turns stored rows into those that accessors read.

All rows are bytes, of shape (count, stride), and keep that shape.
"""

from collections.abc import Callable

import numpy as np

from ..mesh import Array, Bytes, Floats, Integers, gather

NO_FILTER = "NONE"
LEAST_EXPONENT, MOST_EXPONENT, MANTISSA_BITS = -100, 100, 23
# Directions such as diagonals lie exactly between two steps, where float noise must not decide.
TIE_BREAK = 1 / 32
USUAL_ANGLE = 0.0157  # radians. Plain rounding to 8 bits keeps most directions within this


def _four_numbers(rows: Bytes, kind: str) -> Array:
    """Signed for "i", or unsigned for "u"."""
    return np.ascontiguousarray(rows).view(f"<{kind}{rows.shape[1] // 4}")


def _rounded(values: Floats, like: Array) -> Array:
    """Halves go away from zero. A stream may hold anything, and then any result will do."""
    return (
        np.trunc(values + np.copysign(np.float32(0.5), values)).astype(np.int32).astype(like.dtype)
    )


def _octahedral(rows: Bytes) -> Bytes:
    stored = _four_numbers(rows, "i")
    x, y, one = stored[:, :3].T.astype(np.float32)
    z = one - abs(x) - abs(y)
    folded = np.minimum(z, 0)
    x, y = x + np.where(x < 0, -folded, folded), y + np.where(y < 0, -folded, folded)
    scale = np.float32(np.iinfo(stored.dtype).max) / np.sqrt(x * x + y * y + z * z)
    result = stored.copy()
    result[:, :3] = _rounded(np.stack([x, y, z], axis=1) * scale[:, None], stored)
    return result.view(np.uint8)


def _quaternion(rows: Bytes) -> Bytes:
    stored = _four_numbers(rows, "i")
    scale = np.float32(0.5**0.5) / (stored[:, 3:] | 3).astype(np.float32)
    others = stored[:, :3].astype(np.float32) * scale
    largest = np.sqrt(np.maximum(1 - (others * others).sum(axis=1, keepdims=True), 0))
    result = np.empty(stored.shape, stored.dtype)
    values = _rounded(np.hstack([largest, others]) * np.float32(32767), stored)
    result.put(_largest_first(stored[:, 3] & 3), values)
    return result.view(np.uint8)


def _largest_first(largest: Integers) -> Integers:
    """Flat indices into (count, 4) quaternions, which rotate each one's components so that its
    largest comes first. Where `largest` is 2, the components come as z, w, x, y."""
    columns = (np.arange(4)[:, None] + np.arange(4)) % 4
    return gather(columns, largest) + 4 * np.arange(len(largest))[:, None]


def _exponential(rows: Bytes) -> Bytes:
    words = np.ascontiguousarray(rows).view("<i4")
    return np.ldexp((words << 8 >> 8).astype("<f4"), words >> 24).view(np.uint8)


def _color(rows: Bytes) -> Bytes:
    stored = _four_numbers(rows, "u")
    luma, _, _, alpha = stored.T.astype(np.int32)
    _, orange, green, _ = _four_numbers(rows, "i").T.astype(np.int32)
    most = (1 << np.frexp(alpha)[1]) - 1  # the highest set bit of alpha tells the depth
    alpha &= most >> 1
    colors = [luma + orange - green, luma + green, luma - orange - green, alpha << 1 | alpha & 1]
    scale = np.float32(np.iinfo(stored.dtype).max) / most.astype(np.float32)
    values = np.stack(colors, axis=1).astype(np.float32) * scale[:, None]
    return _rounded(values, stored).view(np.uint8)


# Each with the strides that it allows. None stands for any.
FILTERS: dict[str, tuple[Callable[[Bytes], Bytes], tuple[int, ...] | None]] = {
    NO_FILTER: (lambda rows: rows, None),
    "OCTAHEDRAL": (_octahedral, (4, 8)),
    "QUATERNION": (_quaternion, (8,)),
    "EXPONENTIAL": (_exponential, None),
    "COLOR": (_color, (4, 8)),
}


def apply_filter(name: str, rows: Bytes) -> Bytes:
    with np.errstate(all="ignore"):
        return FILTERS[name][0](rows)


def to_exponential(values: Floats, exponents: Integers | int) -> Bytes:
    """Finite (count, width) values, as multiples of 2 to the exponent, or as finely as they fit."""
    finest = np.frexp(values)[1] - MANTISSA_BITS
    used = np.maximum(exponents, finest).clip(LEAST_EXPONENT, MOST_EXPONENT).astype(np.int32)
    most = (1 << MANTISSA_BITS) - 1
    mantissas = np.rint(np.ldexp(values, -used)).clip(-most, most).astype(np.int32)
    return np.ascontiguousarray(used << 24 | mantissas & 0xFFFFFF, "<i4").view(np.uint8)


def to_octahedral(directions: Floats, bits: int, ratios: Floats) -> Bytes:
    """(count, 3) unit vectors, in rows of four bytes, or above 8 bits of four shorts. The last of
    those is 0. `ratios` says for each how many times its error counts."""
    x, y, z = (directions / abs(directions).sum(axis=1, keepdims=True)).T
    folded, one = (np.copysign(1 - abs(y), x), np.copysign(1 - abs(x), y)), 2 ** (bits - 1) - 1
    exact = one * np.where(z < 0, folded, (x, y)).T

    def as_rows(pairs: Floats) -> Bytes:
        rows = np.zeros((len(pairs), 4), "i1" if bits <= 8 else "<i2")
        # On the rim, the other number's sign says nothing. Equal directions must get equal rows.
        pairs = pairs.clip(-one, one)
        rows[:, :2], rows[:, 2] = np.where(abs(pairs[:, ::-1]) == one, abs(pairs), pairs), one
        return rows.view(np.uint8)

    # The nearest pair is not always the nearest direction, so where it is far, try its neighbors.
    rows = as_rows(np.rint(exact + TIE_BREAK))
    far = np.flatnonzero(
        octahedral_errors(rows, directions) * ratios > USUAL_ANGLE * 2.0 ** (8 - bits)
    )
    steps = (0, 0), (0, 1), (1, 0), (1, 1)
    trials = np.array([as_rows(np.floor(exact[far]) + step) for step in steps])
    errors = np.array([octahedral_errors(each, directions[far]) for each in trials])
    best = (errors <= (1 + TIE_BREAK) * errors.min(axis=0)).argmax(axis=0)
    rows[far] = trials[best, np.arange(len(far))]
    return rows


def octahedral_errors(rows: Bytes, directions: Floats) -> Floats:
    """How far what a loader reads lies from each unit vector. It is no less than their angle."""
    read = _four_numbers(apply_filter("OCTAHEDRAL", rows), "i")
    return np.linalg.norm(read[:, :3] / np.float32(np.iinfo(read.dtype).max) - directions, axis=1)


def to_quaternion(rotations: Floats, bits: Integers) -> Bytes:
    """(count, 4) unit quaternions, each with 4 to 16 bits a component, in rows of four shorts."""
    largest, one = abs(rotations).argmax(axis=1), (1 << (bits - 1)) - 1
    turned = rotations.take(_largest_first(largest))
    others = turned[:, 1:] * np.copysign(one * 2**0.5, turned[:, 0])[:, None]
    rows = np.empty((len(rotations), 4), "<i2")
    rows[:, :3], rows[:, 3] = np.rint(others).clip(-32767, 32767), one & ~3 | largest
    return rows.view(np.uint8)
