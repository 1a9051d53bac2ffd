"""Finds the vertices that differ only by float noise, and the triangles that cannot show."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..mesh import Array, Floats, Integers, Mask, Positions, Remap, Triangles, gather
from ..remap import first_with_same_label, split_labels

DIRECTION_NOISE, UV_NOISE = math.radians(0.1), 2.0**-14
MOST_LEADERS = 64  # among the vertices of one label; any further ones stay as they are
FLAT_ANGLE = math.radians(1)
SLIVER = 1e-5  # a triangle so much thinner than long has no normal to speak of


class Noisy(NamedTuple):
    """An attribute that may differ a little."""

    values: Floats  # (vertices, width)
    noise: float  # the furthest that two rows may be apart


def labels_of(columns: Iterable[Array], count: int) -> Integers:
    """Equal for the vertices that agree in all those columns, whose rows are 32-bit numbers."""
    labels: Integers = np.zeros(count, np.uint32)
    for column in columns:
        labels, _ = split_labels(labels, column)
    return labels


def weld_noise(labels: Integers, attributes: list[Noisy]) -> Remap:
    """For each vertex its leader: the first with its label that is near it in all attributes, and
    has no other leader. So nothing moves further than its noise, as it could in a chain."""
    remap = np.arange(len(labels), dtype=np.uint32)
    waiting = np.flatnonzero(np.bincount(labels)[labels] > 1)
    for _ in range(MOST_LEADERS):
        if not len(waiting):
            break
        leaders = waiting[first_with_same_label(labels[waiting])]
        is_near = np.ones(len(waiting), bool)
        for values, noise in attributes:
            with np.errstate(all="ignore"):
                offsets = gather(values, waiting) - gather(values, leaders)
                is_near &= np.linalg.norm(offsets, axis=1) <= noise
        remap[waiting[is_near]] = leaders[is_near]
        waiting = waiting[~is_near & (waiting != leaders)]
    return remap


def is_degenerate(triangles: Triangles) -> Mask:
    a, b, c = triangles.T
    return (a == b) | (b == c) | (c == a)


def labels_of_triangles(triangles: Triangles, draws: Integers) -> Integers:
    """Equal for those of one draw with the same corners in the same winding."""
    from_lowest = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    return split_labels(draws, np.take_along_axis(triangles, from_lowest, axis=1))[0]


def is_flat(positions: Positions, normals: Floats, triangles: Triangles) -> bool:
    """Whether each triangle's normal is that of all its corners, within FLAT_ANGLE."""
    corners = positions[triangles].astype(np.float64)
    edges = corners[:, [1, 2, 0]] - corners
    with np.errstate(all="ignore"):
        across = np.cross(edges[:, 0], edges[:, 1])
        areas, given = np.linalg.norm(across, axis=1), normals[triangles]
        cosines = np.einsum("nci,ni->nc", given, across / areas[:, None])
        agrees = (cosines > math.cos(FLAT_ANGLE) * np.linalg.norm(given, axis=2)).all(axis=1)
        return bool((agrees | (areas <= SLIVER * (edges**2).sum(axis=2).max(axis=1))).all())
