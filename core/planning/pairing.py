"""Tells which lists of as many vertices may be shapes of one mesh.

Their faces need not be equal: a tool may have cut the polygons another way, or saved no faces. So
it looks at some vertices, chosen by number: at their edges, and at the seams that they lie on.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from ..fingerprints import digest, face_sums, points_of_numbers, winding_sums
from ..mesh import Integers, Mask, Triangles, distinct, ranges
from ..remap import split_labels
from .geometry import Geometry

SAMPLED_VERTICES = 256
VERTICES_AT_ONCE = 1 << 16  # of several meshes, which are hashed together
# Two ways to cut polygons share at least half of their edges: the polygons' own.
LEAST_SHARED_EDGES = 0.4
LEAST_SHARED_EDGES_OF_A_PART = 0.9  # where one has fewer triangles, and so is no other cut
MOST_OPENED_SEAMS = 0.25  # as a share of the sampled vertices


class Fingerprint(NamedTuple):
    """What `fingerprints` has found of one shape."""

    # Equal where one reordering fits both: for the same polygons on the same vertex numbers, in
    # the same order, whichever way each is cut into triangles.
    face_order_key: str
    pairing_key: Hashable  # equal for the same polygons and seams, in any order
    triangles: Triangles
    first_in_place: Integers  # for each vertex, the first that has the same position


def _sample(vertex_count: int) -> slice:
    step = vertex_count // SAMPLED_VERTICES + 1
    return slice(step // 2, None, step)


def group_key(geometry: Geometry) -> str:
    """Equal only for geometries that are sure to be in one topology group, if both may move."""
    (fingerprint,) = fingerprints([geometry])
    return digest(fingerprint.face_order_key, fingerprint.pairing_key)


def fingerprints(shapes: list[Geometry]) -> Iterator[Fingerprint]:
    """For shapes with one count of vertices."""
    vertex_count = len(shapes[0].positions)
    points, step = points_of_numbers(vertex_count), VERTICES_AT_ONCE // (vertex_count + 1) + 1
    for start in range(0, len(shapes), step):
        some = shapes[start : start + step]
        meshes = [shape.source_mesh for shape in some]
        sums = winding_sums(points, np.concatenate([mesh.triangles for mesh in meshes]))
        by_shape = np.split(sums, np.cumsum([len(mesh.triangles) for mesh in meshes])[:-1])
        for shape, own_sums, places in zip(some, by_shape, _first_in_place(some), strict=True):
            hashes, mesh = face_sums(own_sums, shape.polygon_starts), shape.source_mesh
            face_order_key = digest(vertex_count, len(own_sums), mesh.face_count, hashes)
            seams = places[_sample(vertex_count)].tobytes()
            pairing_key = len(own_sums), digest(np.sort(hashes)), seams
            yield Fingerprint(face_order_key, pairing_key, mesh.triangles, places)


def _first_in_place(shapes: list[Geometry]) -> Integers:
    """(shapes, vertices): see `Fingerprint`."""
    count = len(shapes[0].positions)
    with np.errstate(invalid="ignore"):  # adding zero makes -0.0 and 0.0 the same bits
        positions = np.concatenate([shape.positions for shape in shapes]) + np.float32(0)
    owners = np.arange(len(shapes), dtype=np.uint32).repeat(count)
    labels, added = split_labels(owners, positions)
    firsts = np.empty(len(shapes) + added, np.uint32)
    firsts[labels[::-1]] = np.tile(np.arange(count)[::-1], len(shapes))  # the last write stays
    return firsts.take(labels).reshape(len(shapes), count)


def pairing_sets(prints: list[Fingerprint]) -> Iterator[list[int]]:
    """Splits the numbers of those shapes into sets that may pair, if only by way of a third.

    No two shapes are compared by themselves. An index says which ones share enough edges with
    a shape, and their seams are then tested all at once.
    """
    if len(prints) == 1:
        yield [0]
        return
    comparison, is_unreached = _Comparison(prints), np.ones(len(prints), bool)
    for first in range(len(prints)):
        reached = [first] if is_unreached[first] else []
        is_unreached[first] = False
        for number in reached:  # it grows meanwhile
            partners = comparison.partners(number, is_unreached) if is_unreached.any() else []
            is_unreached[partners] = False
            reached += partners
        if reached:
            yield reached


class _Comparison:
    """The sampled edges and seams of many shapes."""

    def __init__(self, prints: list[Fingerprint]) -> None:
        self._prints, self._sample = prints, _sample(len(prints[0].first_in_place))
        self._triangle_counts = np.array([len(shape.triangles) for shape in prints])
        self._first_in_place = np.stack([shape.first_in_place for shape in prints])

        # The index. Unindexed meshes all have the same edges, so each set of edges is in it once.
        set_numbers: dict[bytes, int] = {}
        edges = (self._edges(number).tobytes() for number in range(len(prints)))
        self._set_of = np.array([set_numbers.setdefault(key, len(set_numbers)) for key in edges])
        self._sets = [np.frombuffer(key, np.int64) for key in set_numbers]
        sizes, all_edges = np.array(list(map(len, self._sets))), np.concatenate(self._sets)
        by_edge = all_edges.argsort()
        self._rising_edges = all_edges[by_edge]
        self._their_sets = np.arange(len(sizes)).repeat(sizes)[by_edge]
        self._edge_counts = sizes[self._set_of]

    def partners(self, number: int, among: Mask) -> list[int]:
        others = np.flatnonzero(among & self._share_edges(number))
        others = others[self._share_seams(number, others)]
        return [other for other in others.tolist() if not self._is_mirrored(number, other)]

    def _corners(self, number: int) -> Integers:
        """(n, 3), for each corner at a sampled vertex: that vertex, the next and the one before."""
        triangles = self._prints[number].triangles
        rows, columns = np.nonzero(triangles % self._sample.step == self._sample.start)
        return triangles[rows[:, None], (columns[:, None] + np.arange(3)) % 3].astype(np.int64)

    def _edges(self, number: int) -> Integers:
        corners = self._corners(number)
        return distinct(corners[:, :1] << 32 | corners[:, 1:])

    def _share_edges(self, number: int) -> Mask:
        """By shape. It is true where either has no faces."""
        edges = self._sets[self._set_of[number]]
        firsts, ends = (self._rising_edges.searchsorted(edges, side) for side in ("left", "right"))
        holders = self._their_sets.take(ranges(firsts, ends - firsts))
        shared = np.bincount(holders, minlength=len(self._sets))[self._set_of]
        is_part = self._triangle_counts != self._triangle_counts[number]
        least = np.where(is_part, LEAST_SHARED_EDGES_OF_A_PART, LEAST_SHARED_EDGES)
        return shared >= least * np.minimum(self._edge_counts, len(edges))

    def _share_seams(self, number: int, others: Integers) -> Mask:
        """By other shape. Only this tells unindexed meshes apart.

        A seam is opened where a vertex has left the one that it lies on in the other shape. Few in
        one direction are enough, as a shape may burst a mesh open or shrink it to a point.
        """
        places = self._first_in_place[number]
        our_seams, their_seams = places[self._sample], self._first_in_place[others, self._sample]
        opened_here = (places.take(their_seams) != our_seams).sum(axis=1)
        opened_there = (self._first_in_place[np.ix_(others, our_seams)] != their_seams).sum(axis=1)
        return np.minimum(opened_here, opened_there) <= MOST_OPENED_SEAMS * len(our_seams)

    def _is_mirrored(self, number: int, other: int) -> bool:
        """As a left part is to the right one: its faces are wound the other way."""
        ours, theirs = (set(map(tuple, self._corners(n).tolist())) for n in (number, other))
        mirrored = {(vertex, before, after) for vertex, after, before in theirs}
        return len(ours & mirrored) > len(ours & theirs)
