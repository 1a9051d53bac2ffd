"""Numbers vertices: by first use, and by the attributes that split them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import native
from ..mesh import Mesh, as_uint32, index_limit, starts_of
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


def by_first_use(indices: NDArray[Any]) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """(numbers, used): `indices` with their vertices numbered by first use, and those vertices.

    `used[numbers] == indices`.
    """
    limit = index_limit(indices, "indices")
    flat = as_uint32(indices).ravel()
    if not native.available() or limit > 256 * len(flat):
        used = twin.first_use(flat)
        return renumbered(indices, used), used
    numbers, used = np.empty_like(flat), np.empty(min(limit, len(flat)) + 1, np.uint32)
    count = native.call("renumber", flat, len(flat), np.zeros(limit, np.uint32), numbers, used)
    return numbers.reshape(indices.shape), used[:count]


def part_of(mesh: Mesh, faces: NDArray[Any]) -> tuple[Mesh, NDArray[np.uint32]]:
    """Those faces, in that order, as a mesh of their own, and the old number of each vertex."""
    triangles, used = by_first_use(mesh.indices_of(faces))
    face_start = before = None
    if len(triangles) > len(faces):
        face_start = as_uint32(starts_of(mesh.face_sizes(faces)))
    if mesh.before is not None:
        places = np.full(mesh.face_count, -1, np.int32)
        places[faces] = np.arange(len(faces))
        pairs = places[mesh.before]
        pairs = pairs[(pairs >= 0).all(axis=1)]
        before = pairs if len(pairs) else None
    return Mesh(triangles, len(used), face_start, before), used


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
