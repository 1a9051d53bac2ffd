"""Finds the triangles that lie in one plane and overlap there, as native/coplanar.c does.

Arrays have the triangles along their last axis, since numpy is slow along short rows.
"""

from typing import NamedTuple

import numpy as np

from ..mesh import Floats, Integers, Mask, Positions, Triangles
from .box_tree import Boxes, Pairs, meeting_pairs

SLOPE_DIRECTION = np.array([[0.48], [0.6], [0.64]])  # any that is far from the axes
LEAST_DOUBLE_AREA = 1e-23  # the kernel's single precision takes less for none


class _Shapes(NamedTuple):
    """The triangles that have an area."""

    corners: Floats  # (3 corners, 3 axes, n)
    normals: Floats  # (3 axes, n), of length 1
    double_areas: Floats
    # Point p lies inside edge e, by more than the margin, where p . inward[e] > limits[e].
    inward: Floats  # (3 edges, 3 axes, n)
    limits: Floats  # (3 edges, n)


def find_coplanar(
    triangles: Triangles,
    positions: Positions,
    draws: Integers,
    gap: float,
    rounding: float,
    most: int,
) -> tuple[Integers, Mask]:
    """At most `most` pairs, and which triangles are crowded.

    Only pairs of two crowded triangles can be missing.
    """
    points, margin = _in_unit_cube(positions, rounding)
    gap += 2 * margin
    numbers, shapes = _shapes_of(triangles, points, margin)
    found, is_crowded = [np.empty((0, 2), np.intp)], np.zeros(len(triangles), bool)
    if len(numbers) < 2:
        return found[0], is_crowded
    draws, crowded_shapes = draws[numbers], np.zeros(len(numbers), bool)
    for a, b in meeting_pairs(_boxes_of(shapes, gap, margin), crowded_shapes):
        is_open = (draws[a] == draws[b]) & ~(crowded_shapes[a] & crowded_shapes[b])
        pairs = np.stack(_that_overlap(a[is_open], b[is_open], shapes, gap), axis=1)
        if len(pairs) > most:
            crowded_shapes[pairs] = True
        else:
            found.append(numbers[pairs])
            most -= len(pairs)
    is_crowded[numbers] = crowded_shapes
    return np.concatenate(found), is_crowded


def _in_unit_cube(positions: Positions, rounding: float) -> tuple[Floats, float]:
    """The (3, n) points, and how far rounding may have moved them. What is not finite is 0."""
    columns = np.nan_to_num(np.array(positions.T, np.float64, order="C"), posinf=0, neginf=0)
    lowest, highest = columns.min(axis=1), columns.max(axis=1)
    side = max(float((highest - lowest).max()), 1e-30)
    largest = max(float(highest.max()), -float(lowest.min()), side)
    columns -= lowest[:, None]
    columns /= side
    return columns, min(rounding * largest / side, 1.0)


def _dot(a: Floats, b: Floats) -> Floats:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def _shapes_of(triangles: Triangles, points: Floats, margin: float) -> tuple[Integers, _Shapes]:
    """Also returns the numbers of those triangles."""
    corners = np.array([points.take(corner, axis=1) for corner in triangles.T])
    normals = _cross(corners[1] - corners[0], corners[2] - corners[0])
    double_areas = np.sqrt(_dot(normals, normals))
    numbers = np.flatnonzero(double_areas > LEAST_DOUBLE_AREA)
    corners, double_areas = corners.take(numbers, axis=2), double_areas[numbers]
    normals = normals.take(numbers, axis=1) / double_areas
    inward = np.array([_cross(normals, corners[edge - 2] - corners[edge]) for edge in range(3)])
    limits = [
        _dot(start, normal) + margin * np.sqrt(_dot(normal, normal))
        for start, normal in zip(corners, inward, strict=True)
    ]
    return numbers, _Shapes(corners, normals, double_areas, inward, np.array(limits))


def _boxes_of(shapes: _Shapes, gap: float, margin: float) -> Boxes:
    """As `box_of` in C. The fourth dimension, a slope, parts most neighbors on a curve."""
    low, high = shapes.corners.min(axis=0), shapes.corners.max(axis=0)
    growth = abs(shapes.normals) * gap - margin / 4
    slopes = abs(_dot(shapes.normals, SLOPE_DIRECTION))
    slope_growth = 5 * gap * np.sqrt(_dot(high - low, high - low)) / shapes.double_areas + 1e-5
    return Boxes(
        np.vstack([low - growth, slopes - slope_growth], dtype=np.float32),
        np.vstack([high + growth, slopes + slope_growth], dtype=np.float32),
    )


def _that_overlap(a: Integers, b: Integers, shapes: _Shapes, gap: float) -> Pairs:
    """Two triangles in a plane overlap unless an edge of one of them keeps the other out."""
    a, b = _reaching_inside(a, b, shapes)
    b, a = _reaching_inside(b, a, shapes)
    is_a_larger = shapes.double_areas[a] >= shapes.double_areas[b]  # its plane is the more exact
    large, small = np.where(is_a_larger, a, b), np.where(is_a_larger, b, a)
    origins, normals = shapes.corners[0][:, large], shapes.normals[:, large]
    heights = [abs(_dot(corner[:, small] - origins, normals)) for corner in shapes.corners]
    in_plane = np.max(heights, axis=0) <= gap
    return a[in_plane], b[in_plane]


def _reaching_inside(own: Integers, other: Integers, shapes: _Shapes) -> Pairs:
    """The pairs in which each edge of `own` has a corner of `other` inside it."""
    corners, is_inside = shapes.corners.take(other, axis=2), np.ones(len(own), bool)
    for inward, limits in zip(shapes.inward, shapes.limits, strict=True):
        normals = inward.take(own, axis=1)
        is_inside &= np.max([_dot(corner, normals) for corner in corners], axis=0) > limits[own]
    return own[is_inside], other[is_inside]
