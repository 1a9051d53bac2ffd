"""Numbers vertices: by first use, and by the attributes that split them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import native
from ..mesh import as_uint32, index_limit
from ..twins import vertices as twin


def used_vertices(indices: NDArray[Any]) -> NDArray[np.uint32]:
    """The distinct values of checked 32-bit `indices`, in the order of their first use."""
    limit = index_limit(indices, "indices")
    flat = as_uint32(indices).ravel()
    if not native.available() or limit > 16 * len(flat):
        return twin.first_use(flat)
    order = np.empty(limit + 1, np.uint32)
    return order[: native.call("first_use", flat, len(flat), np.zeros(limit, np.uint8), order)]


def renumbered(indices: NDArray[Any], order: NDArray[Any]) -> NDArray[np.uint32]:
    """`indices` for a buffer that holds the vertices `order`: `order[result] == indices`."""
    limit = index_limit(order, "order")
    if limit > 16 * indices.size:
        ranks = np.argsort(order)
        return as_uint32(ranks[np.searchsorted(order, indices, sorter=ranks)])
    rank = np.empty(limit, np.uint32)
    rank[order] = np.arange(len(order), dtype=np.uint32)
    return rank.take(indices)


def split_vertices(labels: NDArray[Any], values: NDArray[Any]) -> tuple[NDArray[np.uint32], int]:
    """Give corners different labels where their rows of 32-bit `values` differ in any bit.

    Returns the labels, and how many more distinct ones there are than before.
    """
    if values.itemsize != 4 or len(values) != len(labels):
        raise ValueError("values must hold one row of 32-bit numbers for each label")
    before = index_limit(labels, "labels")
    labels = as_uint32(labels)
    if not values.size:
        return labels, 0
    rows = np.require(values, requirements=["C", "A"]).view(np.uint32).reshape(len(labels), -1)
    if native.available():
        result = np.empty_like(labels)
        after = native.call_with_memory(
            "split", labels, len(labels), before, rows, rows.shape[1], result
        )
    else:
        result, after = twin.split(labels, before, rows)
    return result, after - before
