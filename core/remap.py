"""The one home of permutations, their inverses, and new numbers for vertices.

An `Order` goes from new to old, and a `Remap` from old to new.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import native
from .fallback import vertices as fallback
from .mesh import (
    Array,
    Integers,
    Mesh,
    Order,
    Remap,
    as_uint32,
    for_kernel,
    gather,
    index_limit,
    is_rising,
)
from .native import calls

LARGEST_TABLE = 1 << 26  # vertices; higher numbers are sorted, and not looked up in a table


def inverse(order: Order) -> Remap:
    """`inverse(order)[order] == arange(len(order))`."""
    remap = np.empty_like(order)
    remap[order] = np.arange(len(order), dtype=order.dtype)
    return remap


def first_with_same_label(labels: Integers) -> Integers:
    """For each label, the index at which it first occurs: `[7, 3, 7, 3]` gives `[0, 1, 0, 1]`."""
    _, firsts, which = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[which]


@dataclass(eq=False, slots=True)
class Reordering:
    """A new order of a mesh's faces and vertices. It is what the planner hands to a writer.

    `old_faces[faces]` and `old_vertices[vertices]` are the new ones, and `remap[old_indices]` the
    new indices. Where vertices are welded, several get one number, and `vertices` is shorter.
    Begin with `identity`.
    """

    faces: Order
    vertices: Order
    remap: Remap
    moves_faces: bool
    moves_vertices: bool

    @classmethod
    def identity(cls, face_count: int, vertex_count: int) -> "Reordering":
        vertices = np.arange(vertex_count, dtype=np.uint32)
        return cls(np.arange(face_count, dtype=np.uint32), vertices, vertices, False, False)

    @property
    def moves(self) -> bool:
        return self.moves_faces or self.moves_vertices

    @property
    def merged_vertices(self) -> int:
        """How many fewer vertices there are afterwards."""
        return len(self.remap) - len(self.vertices)

    def with_faces(self, faces: Order) -> "Reordering":
        return Reordering(
            faces, self.vertices, self.remap, not is_rising(faces), self.moves_vertices
        )

    def with_vertices(self, vertices: Order, remap: Remap) -> "Reordering":
        return Reordering(self.faces, vertices, remap, self.moves_faces, not is_rising(remap))

    def then_vertices(self, order: Order) -> "Reordering":
        """This reordering, followed by another order of its new vertices."""
        if not self.moves_vertices:
            return self.with_vertices(order, inverse(order))
        return self.with_vertices(gather(self.vertices, order), gather(inverse(order), self.remap))

    def faces_only(self) -> "Reordering":
        vertices = np.arange(len(self.remap), dtype=np.uint32)
        return self.with_vertices(vertices, vertices)


class NumberMap(NamedTuple):
    """The new number of each old vertex and face of one mesh, as its file counts them."""

    mesh: str
    place: dict[str, int]  # where its file has it, for a format in which names are not enough
    vertices: Remap
    faces: Remap | None  # None where triangulating has replaced the old ones

    def undone(self) -> "NumberMap":
        """For a mesh that has kept its order after all."""
        faces = None if self.faces is None else np.arange(len(self.faces))
        return self._replace(vertices=np.arange(len(self.vertices)), faces=faces)


def used_vertices(indices: Integers) -> Integers:
    """The distinct values of checked 32-bit `indices`, in the order of their first use."""
    return by_first_use(indices)[1]


def renumbered(indices: Integers, order: Order) -> Integers:
    """`indices` for a buffer that holds the vertices `order`: `order[result] == indices`."""
    limit = index_limit(order, "order")
    if limit > 16 * indices.size:
        sorter = np.argsort(order)  # a table by vertex would be mostly gaps
        return as_uint32(sorter[np.searchsorted(order, indices, sorter=sorter)])
    remap = np.empty(limit, np.uint32)
    remap[order] = np.arange(len(order), dtype=np.uint32)
    return gather(remap, indices)


def by_first_use(indices: Integers) -> tuple[Integers, Integers]:
    """(numbers, used): `indices` with their vertices numbered by first use, and those vertices.

    `used[numbers] == indices`.
    """
    return _renumber([as_uint32(indices)], [index_limit(indices, "indices")], in_place=False)[0]


def _renumber(
    all_indices: list[Integers], vertex_counts: list[int], in_place: bool
) -> list[tuple[Integers, Integers]]:
    if not native.available() or max(vertex_counts, default=0) > LARGEST_TABLE:
        all_used = [fallback.first_use(as_uint32(indices).ravel()) for indices in all_indices]
        return list(zip(map(renumbered, all_indices, all_used), all_used, strict=True))
    work = []
    for old, count in zip(all_indices, vertex_counts, strict=True):
        used = np.empty(min(count, old.size) + 1, np.uint32)
        work.append((old, old.size, count, old if in_place else np.empty_like(old), used))
    counts = calls.call_each("renumber", work)
    return [(new, used[:count]) for (*_, new, used), count in zip(work, counts, strict=True)]


def all_by_first_use(meshes: list[Mesh], in_place: bool = False) -> list[tuple[Mesh, Integers]]:
    """As `by_first_use`, for each mesh. `in_place` is for triangles that nothing else needs."""
    results = _renumber([m.triangles for m in meshes], [m.vertex_count for m in meshes], in_place)
    return [
        (Mesh(triangles, len(used), mesh.face_start, mesh.face_pairs), used)
        for mesh, (triangles, used) in zip(meshes, results, strict=True)
    ]


def submeshes(parts: Iterable[tuple[Mesh, Order]]) -> list[tuple[Mesh, Integers]]:
    """For each mesh and some of its faces: those faces as a mesh of their own, in that order, and
    the old number of each of its vertices."""
    return all_by_first_use([mesh.with_faces(faces) for mesh, faces in parts], in_place=True)


def submesh(mesh: Mesh, faces: Order) -> tuple[Mesh, Integers]:
    return submeshes([(mesh, faces)])[0]


def split_labels(labels: Integers, values: Array) -> tuple[Integers, int]:
    """Give items of one label different labels where their rows of 32-bit `values` differ.

    With corners labelled by vertex, this splits vertices at seams. From one label for all, it finds
    equal rows. Returns the labels, and how many more distinct ones there are than before.
    """
    if values.itemsize != 4 or len(values) != len(labels):
        raise ValueError("values must hold one row of 32-bit numbers for each label")
    before = index_limit(labels, "labels")
    labels = as_uint32(labels)
    if not values.size:
        return labels, 0
    rows = for_kernel(values, values.dtype).view(np.uint32).reshape(len(labels), -1)
    if native.available():
        result = np.empty_like(labels)
        after = calls.call_with_memory(
            "split", labels, len(labels), before, rows, rows.shape[1], result
        )
    else:
        result, after = fallback.split(labels, before, rows)
    return result, after - before
