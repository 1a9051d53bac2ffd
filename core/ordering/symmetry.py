"""Gives mirrored halves and repeated parts of a mesh the same order, side by side.

Their vertex data then repeats too, near enough for gzip to find. All faces are triangles.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..fingerprints import digest, position_hashes
from ..mesh import Integers, Mesh, Order, Positions, Triangles, distinct
from ..remap import by_first_use

LEAST_MIRRORED = 0.1  # of the faces
MOST_SHARED = 0.1  # of the vertices, which both halves have and so shade twice
MIRROR_TOLERANCE = 1e-3  # of the mesh's width
VERTICES_A_TURN = 1800  # their positions, as floats, lie well within gzip's 32 KiB
LEAST_REPEATED = 8  # faces of a part


class Mirror(NamedTuple):
    """Faces on one side of a plane, and their twins on the other."""

    faces: Integers
    twins: Integers


def find_mirror(mesh: Mesh, positions: Positions) -> Mirror | None:
    """For a plane across an axis. None if few faces have twins, or the halves are tangled."""
    with np.errstate(all="ignore"):
        mirrors = [_mirror_across(axis, mesh.triangles, positions) for axis in range(3)]
    best = max(mirrors, key=lambda mirror: len(mirror.faces))
    if len(best.faces) <= LEAST_MIRRORED * mesh.face_count:
        return None
    of_twins = distinct(mesh.triangles[best.twins])
    of_the_rest = distinct(np.delete(mesh.triangles, best.twins, axis=0))
    shared = len(of_twins) + len(of_the_rest) - mesh.vertex_count
    return best if shared <= MOST_SHARED * mesh.vertex_count else None


def _mirror_across(axis: int, triangles: Triangles, positions: Positions) -> Mirror:
    """Twins look the same along the axis. Of all that do, the outermost two pair up, and so on."""
    flattened = positions.copy()
    flattened[:, axis] = 0
    outlines = position_hashes(flattened).take(triangles).sum(axis=1, dtype=np.uint32)
    centers = positions[:, axis].take(triangles).mean(axis=1, dtype=np.float64)
    order = np.lexsort((centers, outlines))
    rising = outlines[order]
    partners = rising.searchsorted(rising) + rising.searchsorted(rising, "right") - 1
    partners -= np.arange(len(order))
    is_first = np.arange(len(order)) < partners
    faces, twins = order[is_first], order[partners[is_first]]
    if not len(faces):
        return Mirror(faces, twins)
    middles = (centers[faces] + centers[twins]) / 2
    plane = np.sort(middles)[len(middles) // 2]
    is_mirrored = abs(middles - plane) <= MIRROR_TOLERANCE * np.ptp(centers)
    return Mirror(faces[is_mirrored], twins[is_mirrored])


def with_twins(mesh: Mesh, order: Order, mirror: Mirror) -> Order:
    """`order` lacks the twins. It takes turns with them: some faces, and then theirs."""
    twin_of = np.full(mesh.face_count, -1)
    twin_of[mirror.faces] = mirror.twins
    vertices_so_far = np.maximum.accumulate(by_first_use(mesh.indices_of(order))[0].max(axis=1))
    turns = vertices_so_far // VERTICES_A_TURN
    twins = twin_of[order]
    faces = np.append(order, twins[twins >= 0])
    return faces[np.append(2 * turns, 2 * turns[twins >= 0] + 1).argsort(kind="stable")]


def with_repeats_alike(places: Mesh, order: Order, given_numbers: Integers) -> Order:
    """Each copy of a part follows the first, in the same order.

    A part is a run of `order` that shares no vertex of `places` with another. Parts are copies if
    their faces are joined alike in the order of `given_numbers`, as they are after duplicating.
    """
    triangles = by_first_use(places.indices_of(order))[0]
    newest = np.maximum.accumulate(triangles.max(axis=1))
    oldest_to_come = np.minimum.accumulate(triangles.min(axis=1)[::-1])[::-1]
    starts = [0, *(np.flatnonzero(oldest_to_come[1:] > newest[:-1]) + 1).tolist(), len(order)]
    sizes = np.diff(starts)
    may_repeat = (np.bincount(sizes) > 1)[sizes] & (sizes >= LEAST_REPEATED)
    if not may_repeat.any():
        return order

    copies: dict[object, list[Order]] = defaultdict(list)
    walks: dict[object, Order] = {}  # of the first copy: its faces' places in their given order
    for (first, end), is_compared in zip(pairwise(starts), may_repeat.tolist(), strict=True):
        faces = order[first:end]
        if not is_compared:
            copies[first].append(faces)
            continue
        as_given = given_numbers[faces].argsort()
        key = _joints_of(triangles[first:end][as_given])
        copies[key].append(faces[as_given][walks.setdefault(key, as_given.argsort())])
    return np.concatenate([faces for parts in copies.values() for faces in parts])


def _joints_of(triangles: Triangles) -> str:
    """A hash of which of them share vertices, however those are numbered or rotated."""
    local = triangles - triangles.min()
    by_vertex = np.bincount(local.ravel(), weights=np.arange(len(local)).repeat(3))
    return digest(by_vertex[local].sum(axis=1))
