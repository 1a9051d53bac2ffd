"""The normals that an importer makes for an FBX mesh that has smoothing, but no normals."""

import numpy as np

from ...mesh import Floats, Integers, Mask, Positions
from .layers import Domain, Layer, by_polygon, rows_of
from .nodes import Node
from .polygons import Polygons

SMOOTHING = b"Smoothing"


def normals_from_smoothing(
    mesh: Node, layer: Layer, polygons: Polygons, positions: Positions
) -> Floats:
    """For each corner, the mean normal of the polygons that smooth edges join it to."""
    following = np.arange(1, len(polygons.corner_vertices) + 1)
    following[polygons.starts[1:] - 1] = polygons.starts[:-1]
    own, other = _corners_on_one_edge(polygons.corner_vertices, following)
    is_smooth = _are_smooth(own, other, mesh, layer, polygons)
    own, other = own[is_smooth], other[is_smooth]
    # The two run along their edge in opposite directions, so each meets the other's next corner.
    fans = _connected(
        len(following), np.append(own, other), np.append(following[other], following[own])
    )

    points = positions[polygons.corner_vertices].astype(np.float64)
    with np.errstate(all="ignore"):
        by_polygons = np.add.reduceat(np.cross(points, points[following]), polygons.starts[:-1])
        by_corners = by_polygons.repeat(polygons.sizes, axis=0)
        sums = np.stack([np.bincount(fans, column)[fans] for column in by_corners.T], axis=1)
        return np.nan_to_num(sums / np.linalg.norm(sums, axis=1, keepdims=True))


def _corners_on_one_edge(vertices: Integers, following: Integers) -> tuple[Integers, Integers]:
    """Pairs of corners of which each leads to the vertex of the other, where no third one does."""
    starts, ends = vertices.astype(np.int64), vertices[following].astype(np.int64)
    edges, corners, counts = np.unique(starts << 32 | ends, return_index=True, return_counts=True)
    edges, corners = edges[counts == 1], corners[counts == 1]
    backward = ends[corners] << 32 | starts[corners]
    _, own, other = np.intersect1d(edges, backward, assume_unique=True, return_indices=True)
    return corners[own], corners[other]


def _are_smooth(
    own: Integers, other: Integers, mesh: Node, layer: Layer, polygons: Polygons
) -> Mask:
    """Maya has a flag for each edge. 3ds Max has groups, as the bits of each polygon's number."""
    if layer.domain != Domain.EDGE:
        groups = by_polygon(SMOOTHING, [layer], polygons).repeat(polygons.sizes)
        return groups[own] & groups[other] != 0
    edges, flags = rows_of(mesh.child(b"Edges")).ravel(), rows_of(layer.node.child(SMOOTHING))
    count = min(len(edges), len(flags))
    hard_corners = edges[:count][flags[:count, 0] == 0]  # an edge names a corner that it leaves
    return ~(np.isin(own, hard_corners) | np.isin(other, hard_corners))


def _connected(count: int, firsts: Integers, seconds: Integers) -> Integers:
    """For each of so many items, the lowest one that those links connect it to."""
    lowest = np.arange(count)
    while (lowest[firsts] != lowest[seconds]).any():
        a, b = lowest[firsts], lowest[seconds]
        np.minimum.at(lowest, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(lowest[lowest], lowest):
            lowest = lowest[lowest]
    return lowest
