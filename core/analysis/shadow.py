"""Indices for depth and shadow passes, in which most seams do not matter."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..mesh import Integers, Triangles, checked_triangles
from ..remap import first_with_same_label
from .welding import labels_of


def shadow_indices(triangles: ArrayLike, *columns: ArrayLike) -> Triangles:
    """`triangles`, with each vertex replaced by the first that equals it in all those `columns`.

    A column has a row for each vertex: positions, and whatever else the pass reads. The result
    draws from the same vertex buffer. Order it with `order_triangles`.
    """
    array, limit = checked_triangles(triangles)
    if not columns:
        raise TypeError("shadow_indices needs at least one column, such as the positions")
    rows = [_as_words(column, number, limit) for number, column in enumerate(columns, start=1)]
    return first_with_same_label(labels_of(rows, limit))[array].astype(array.dtype)


def _as_words(column: ArrayLike, number: int, count: int) -> Integers:
    """Its first rows, as 32-bit numbers. Adding zero makes -0.0 and 0.0 the same bits."""
    values = np.asarray(column)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"column {number} must hold numbers, not {values.dtype}")
    if not values.ndim or len(values) < count:
        raise ValueError(f"column {number} must have a row for each of {count:,} vertices")
    with np.errstate(invalid="ignore"):
        wide = values[:count].astype("f8" if values.dtype.kind == "f" else "i8", order="C") + 0
    return wide.reshape(count, math.prod(values.shape[1:])).view(np.uint32)
