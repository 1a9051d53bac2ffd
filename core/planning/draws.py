"""What a reader hands to the planner, and what it gets back. All of it is plain data."""

import hashlib
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..analysis.numbering import renumbered
from ..mesh import Array, Mesh, grouped, inverse
from .fingerprints import face_sums, mixed, winding_sums


class Limit(IntEnum):
    """How much may be reordered. Blender saves these numbers as a mesh's mark."""

    FULL = 0
    FACES = 1
    NEVER = 2


def no_pairs() -> Array:
    return np.empty((0, 2), np.intp)


def chained(faces: Array) -> Array:
    """The pairs that keep those faces in that order."""
    return np.stack([faces[:-1], faces[1:]], axis=1)


@dataclass(frozen=True, eq=False)
class Constraints:
    """What an order must respect. Without `whole_polygons`, each triangle counts as a face."""

    limit: Limit = Limit.FULL
    kept_draws: frozenset[int] = frozenset()  # their faces keep their order
    whole_polygons: bool = True
    before: Array = field(default_factory=no_pairs)  # rows (a, b), a < b: a stays before b
    sections: Array | None = None  # by face: it may only take the place of one of its section


def digest(*parts: object) -> str:
    result = hashlib.sha1(usedforsecurity=False)
    for part in parts:
        if isinstance(part, np.ndarray):
            result.update(np.ascontiguousarray(part).data)
            part = part.shape
        result.update(repr(part).encode())
    return result.hexdigest()


@dataclass(frozen=True, eq=False)
class Piece:
    """The draws on one list of stored vertices: a Blender mesh, or a part of a file.

    The GPU gets a stored vertex several times where a seam splits it. `triangles` numbers these
    GPU vertices, and `owners` gives the stored vertex of each; without it they are the same.
    """

    name: str
    positions: Array  # (vertices, 3) float32
    triangles: Array  # (n, 3) uint32, polygon by polygon; at least one
    polygon_draws: Array  # the number of each polygon's draw
    stride: int  # the bytes of a GPU vertex
    constraints: Constraints = field(default_factory=Constraints)
    polygon_starts: Array | None = None  # uint32: each one's first triangle, and then n
    owners: Array | None = None
    equals: Array | None = None  # for each vertex the first that is equal, where they may merge
    key: str = ""  # the name by which other files link it

    def held(self, limit: Limit) -> "Piece":
        if limit <= self.constraints.limit:
            return self
        return replace(self, constraints=replace(self.constraints, limit=limit))

    @cached_property
    def mesh(self) -> Mesh:
        """Its faces, on GPU vertices."""
        count = len(self.positions if self.owners is None else self.owners)
        has_polygons = len(self.polygon_draws) < len(self.triangles)
        whole = has_polygons and self.constraints.whole_polygons
        return Mesh(self.triangles, count, self.polygon_starts if whole else None)

    @cached_property
    def face_draws(self) -> Array:
        if self.polygon_starts is None or self.constraints.whole_polygons:
            return self.polygon_draws
        return self.polygon_draws.repeat(np.diff(self.polygon_starts))

    def stored(self, gpu_vertices: Array) -> Array:
        return gpu_vertices if self.owners is None else self.owners.take(gpu_vertices)

    @cached_property
    def _polygon_hashes(self) -> Array:
        """By vertex numbers, whichever way each polygon is cut into triangles."""
        numbers = np.arange(len(self.positions), dtype=np.uint32)
        sums = winding_sums(numbers, self.stored(self.triangles))
        return mixed(face_sums(sums, self.polygon_starts))

    @cached_property
    def topology(self) -> str:
        """Equal for the same polygons on the same vertex numbers, in any order."""
        total = int(self._polygon_hashes.sum(dtype=np.uint64))
        return digest(len(self.positions), len(self.triangles), total)

    @cached_property
    def layout(self) -> str:
        """Equal where the polygons are in the same order too, so that one order fits both."""
        return digest(self.topology, self._polygon_hashes, self.mesh.face_count)

    @cached_property
    def shape(self) -> str:
        return digest(self.positions)

    @cached_property
    def contents(self) -> str:
        """Equal for exact duplicates."""
        return digest(self.shape, self.triangles, self.polygon_starts, self.owners, self.equals)

    @cached_property
    def everything(self) -> str:
        """Equal for pieces that get the same plan."""
        own = vars(self.constraints).values()
        return digest(self.contents, self.polygon_draws, self.stride, *own)


@dataclass(frozen=True, eq=False)
class Reordering:
    """`faces[i]` is the old number of the new face i, and likewise for `vertices`.

    `ranks` goes the other way, from an old vertex to its new number. Where vertices merge,
    several share a rank and `vertices` is shorter.
    """

    faces: Array
    vertices: Array
    ranks: Array

    @classmethod
    def none(cls, piece: Piece) -> "Reordering":
        vertices = np.arange(len(piece.positions), dtype=np.uint32)
        return cls(np.arange(piece.mesh.face_count, dtype=np.uint32), vertices, vertices)

    @cached_property
    def moves_faces(self) -> bool:
        return bool((self.faces[1:] < self.faces[:-1]).any())

    @cached_property
    def moves_vertices(self) -> bool:
        return bool((self.ranks[1:] <= self.ranks[:-1]).any())

    @property
    def moves(self) -> bool:
        return self.moves_faces or self.moves_vertices

    def with_vertices(self, vertices: Array) -> "Reordering":
        """Followed by another order of vertices."""
        return Reordering(self.faces, self.vertices[vertices], inverse(vertices)[self.ranks])

    def faces_only(self) -> "Reordering":
        vertices = np.arange(len(self.ranks), dtype=np.uint32)
        return Reordering(self.faces, vertices, vertices)


def drawn(piece: Piece, order: Reordering) -> dict[int, Array]:
    """Each draw's (n, 3) triangles in that order, on the piece's own GPU vertices."""
    draws = piece.face_draws
    if draws.min() == draws.max():
        return {int(draws[0]): piece.mesh.indices_of(order.faces)}
    return {
        number: piece.mesh.indices_of(order.faces[places])
        for number, places in grouped(draws[order.faces])
    }


def index_buffer(piece: Piece, order: Reordering, triangles: Array) -> tuple[Array, Array]:
    """One of those draws as the GPU gets it, and the old stored vertex behind each number.

    Where seams split vertices, each draw gets its own, sorted by stored vertex as exporters do.
    """
    if piece.owners is None:
        return (order.ranks.take(triangles) if order.moves_vertices else triangles), order.vertices
    is_used = np.zeros(len(piece.owners), bool)
    is_used[triangles] = True
    used = np.flatnonzero(is_used)
    ranks = order.ranks.take(piece.owners.take(used)).astype(np.uint64)
    used = np.sort(ranks << np.uint64(32) | used.astype(np.uint64)).astype(np.uint32)
    return renumbered(triangles, used), piece.owners.take(used)
