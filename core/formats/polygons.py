"""Polygons, as OBJ, PLY and FBX files hold them: a list of corners, and a count for each face."""

import numpy as np

from ..mesh import Array, Integers, Positions, Triangles, as_uint32, check_size, ranges, starts_of
from ..remap import by_first_use, split_labels

MOST_CORNERS_CLIPPED = 500  # ear clipping is cubic at worst; a larger polygon becomes a fan


def cut_into_fans(corners: Integers, sizes: Integers) -> tuple[Triangles, Integers | None]:
    """The triangles of each polygon's fan, as loaders draw it, and where each fan begins.

    `corners` has the vertices polygon by polygon. If all are triangles, there are no starts.
    """
    check_size(len(corners) - 2 * len(sizes))
    if len(corners) == 3 * len(sizes):
        return as_uint32(corners).reshape(-1, 3), None
    first, counts = starts_of(sizes)[:-1], sizes - 2
    second = ranges(first + 1, counts)
    places = np.stack([first.repeat(counts), second, second + 1], axis=1)
    return as_uint32(corners).take(places), as_uint32(starts_of(counts))


def labels_by_value(table: Array) -> Integers:
    """A label for each row of a table of normals or UVs, the same where rows have equal bits.

    One more label comes last, for the corners whose index names no row.
    """
    labels, _ = split_labels(np.zeros(len(table), np.uint32), table)
    return np.append(labels, np.uint32(len(table)))


def number_gpu_vertices(vertices: Integers, labels: Integers) -> tuple[Integers, Integers]:
    """The GPU vertex of each corner, by first use, and the source vertex of each GPU vertex.

    `vertices` has the source vertex of each corner, and `labels` is that after `split_labels`.
    """
    gpu_vertices, source_vertices = by_first_use(labels)
    at_seams = np.flatnonzero(labels != vertices)  # any other label is still its vertex
    source_vertices[gpu_vertices[at_seams]] = vertices[at_seams]
    return gpu_vertices, source_vertices


def _turn(a: complex, b: complex, c: complex) -> float:
    return ((b - a).conjugate() * (c - a)).imag


def triangulate(points: Positions) -> list[tuple[int, int, int]]:
    """Cuts one polygon, of (n, 3) `points`, into triangles that stay inside it. A convex one
    becomes the same fan that loaders draw."""
    left = list(range(len(points)))
    triangles = []
    if len(left) <= MOST_CORNERS_CLIPPED and np.isfinite(points).all():
        points = points.astype(np.float64) - points[0]
        normal = np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0)
        axis = int(abs(normal).argmax())
        across, up = points[:, (axis + 1) % 3], points[:, (axis + 2) % 3] * np.sign(normal[axis])
        flat = (across + 1j * up).tolist()

        def is_ear(place: int) -> bool:
            a, b, c = (flat[left[(place + step) % len(left)]] for step in (-1, 0, 1))
            others = (flat[corner] for corner in left if flat[corner] not in (a, b, c))
            return _turn(a, b, c) > 0 and not any(
                min(_turn(a, b, p), _turn(b, c, p), _turn(c, a, p)) >= 0 for p in others
            )

        while len(left) > 3:
            place = next(filter(is_ear, [*range(1, len(left)), 0]), 1)
            triangles.append((left[place - 1], left[place], left[(place + 1) % len(left)]))
            del left[place]
    return triangles + [(left[0], left[n], left[n + 1]) for n in range(1, len(left) - 1)]
