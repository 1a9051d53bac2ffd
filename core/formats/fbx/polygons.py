"""The polygons of an FBX mesh, and the faces that they make for the planner."""

from functools import cached_property

import numpy as np

from ...mesh import Integers, Mask, Order, Triangles, as_uint32, check_size, ranges, starts_of
from ..polygons import cut_into_fans


class Polygons:
    """PolygonVertexIndex has the vertex of each corner. A polygon's last is stored as ~v."""

    def __init__(self, stored: Integers) -> None:
        check_size(len(stored) // 3)
        lasts = np.flatnonzero(stored < 0).astype(np.int32)
        self.corner_vertices = stored.copy()
        self.corner_vertices[lasts] = ~stored[lasts]
        self.starts = np.append(np.int32(0), lasts + 1)  # and then the count of corners
        self.sizes = np.diff(self.starts)

    @cached_property
    def count_before_loose_edges(self) -> int:
        """How many polygons there are, without the loose edges and points that end the list.

        FBX stores a loose edge as a polygon with two corners, and a point as one with one corner.
        """
        has_area = self.sizes > 2
        return len(has_area) - int(has_area[::-1].argmax()) if has_area.any() else 0

    def corners_in_order(self, polygon_order: Order) -> Order:
        return as_uint32(ranges(self.starts.take(polygon_order), self.sizes.take(polygon_order)))


class Faces:
    """A face is a polygon, with any holes, loose edges and points that come right after it.

    A hole is a polygon that cuts the one before it, so the two must stay together. What comes
    before the first face or after the last stays in place.
    """

    def __init__(self, polygons: Polygons, is_hole: Mask) -> None:
        self.polygons = polygons
        self._is_drawn = polygons.sizes > 2
        self.first_polygons = np.flatnonzero(self._is_drawn & ~is_hole)
        self._are_the_polygons = len(self.first_polygons) == len(polygons.sizes)

    def cut_into_triangles(self, corner_vertices: Integers) -> tuple[Triangles, Integers | None]:
        """As `cut_into_fans`, but with the start of each face. A hole counts as drawn."""
        sizes = self.polygons.sizes
        if self._are_the_polygons:
            return cut_into_fans(corner_vertices, sizes)
        is_drawn = self._is_drawn.copy()
        is_drawn[: self.first_polygons[0]] = False
        triangles, _ = cut_into_fans(corner_vertices[is_drawn.repeat(sizes)], sizes[is_drawn])
        starts = starts_of(np.where(is_drawn, sizes - 2, 0))
        return triangles, as_uint32(np.append(starts[self.first_polygons], len(triangles)))

    def polygons_in_order(self, face_order: Order) -> Order:
        """An order of all the polygons."""
        if self._are_the_polygons:
            return face_order
        firsts, end = self.first_polygons, self.polygons.count_before_loose_edges
        order = np.arange(len(self.polygons.sizes))
        order[firsts[0] : end] = ranges(firsts[face_order], np.diff(firsts, append=end)[face_order])
        return order
