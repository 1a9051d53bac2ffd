"""Finds the faces whose order shows even when they are opaque.

Where two faces overlap in one plane, as a decal and its base do, they have the same depth. Then
the depth test shows one of them by their order.
"""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from .. import native
from ..fallback import coplanar as fallback
from ..fallback import sorting
from ..mesh import FacePairs, Floats, Integers, Mask, Mesh, Order, Positions, as_uint32, distinct
from ..native import calls
from ..threads import threads_for
from .geometry import NO_PAIRS, Geometry

GAP = 1e-5  # of the mesh's longest side: a depth buffer may not tell such close planes apart
ROUNDING = 5e-7  # of its largest coordinate: a few steps of float32
PAIRS_A_TRIANGLE, SPARE_PAIRS = 4, 1 << 16  # past so many, faces count as crowded
SLABS = 4  # of a large mesh, which threads search separately


def sort_by_position(geometries: list[Geometry], gap: float = GAP) -> list[tuple[Order, FacePairs]]:
    """For each: its faces in an order that depends on their positions alone, and the pairs of one
    draw that lie on each other, on the very same positions or overlapping in a plane."""
    work = [(g.source_mesh, g.positions, as_uint32(g.face_draws)) for g in geometries]
    if native.available():
        outputs = [(np.empty(len(d), "u4"), np.empty((len(d), 2), "u4")) for _, _, d in work]
        arguments = [(*given, *room) for given, room in zip(work, outputs, strict=True)]
        counts = calls.call_each("sort_faces", arguments)
        results = [(order, ties[:n]) for (order, ties), n in zip(outputs, counts, strict=True)]
    else:
        results = [sorting.sort_faces(*given) for given in work]
    overlaps = coplanar_pairs(geometries, [order for order, _ in results], gap)
    return [
        (order, np.concatenate([ties, pairs]) if len(ties) else pairs)
        for (order, ties), pairs in zip(results, overlaps, strict=True)
    ]


class _Search(NamedTuple):
    """The arguments of `vc_find_coplanar`, for one slab of a mesh."""

    mesh: Mesh
    positions: Positions
    draws: Integers  # by triangle
    triangle_order: Order
    limits: Floats
    slab: int
    slab_count: int
    pairs: Integers  # the room for them
    most_pairs: int
    is_crowded: Mask  # by triangle, for all slabs: it lies too crowded to be searched


def coplanar_pairs(
    geometries: list[Geometry], spatial_orders: list[Order], gap: float = GAP
) -> list[FacePairs]:
    """For each geometry, pairs of faces of one draw in the order that they have. Some may repeat.

    Searching in spatial order makes the result the same whatever order the faces have.
    """
    limits = np.array([gap, ROUNDING], np.float32)
    by_geometry = list(map(_searches, geometries, spatial_orders, repeat(limits)))
    searches = [search for slabs in by_geometry for search in slabs]
    if native.available():
        threads = threads_for(sum(len(geometry.triangles) for geometry in geometries))
        counts = iter(calls.call_each("find_coplanar", searches, threads))
    else:
        counts = map(_search_in_python, searches)
    return [
        _face_pairs(
            geometry, [search.pairs[: next(counts)] for search in slabs], slabs[0].is_crowded
        )
        for geometry, slabs in zip(geometries, by_geometry, strict=True)
    ]


def _searches(geometry: Geometry, spatial_order: Order, limits: Floats) -> list[_Search]:
    mesh, draws = geometry.source_mesh, as_uint32(geometry.face_draws)
    if mesh.face_start is not None:
        draws = draws.repeat(np.diff(mesh.face_start))
    inputs = mesh, geometry.positions, draws, as_uint32(mesh.triangles_of(spatial_order)), limits
    most = min(PAIRS_A_TRIANGLE * len(draws) + SPARE_PAIRS, len(draws) ** 2 // 2)
    slabs = SLABS if mesh.is_large and native.available() else 1
    is_crowded = np.zeros(len(draws), bool)
    return [
        _Search(*inputs, slab, slabs, np.empty((most, 2), np.uint32), most, is_crowded)
        for slab in range(slabs)
    ]


def _search_in_python(search: _Search) -> int:
    mesh, positions, draws, order, limits, *_ = search
    gap = float(limits[0])
    pairs, search.is_crowded[order] = fallback.find_coplanar(
        mesh.triangles[order], positions, draws[order], gap, ROUNDING, search.most_pairs
    )
    search.pairs[: len(pairs)] = order[pairs]
    return len(pairs)


def _face_pairs(geometry: Geometry, triangle_pairs: list[Integers], is_crowded: Mask) -> FacePairs:
    if not (any(map(len, triangle_pairs)) or np.count_nonzero(is_crowded)):
        return NO_PAIRS
    faces = geometry.source_mesh.triangle_faces()

    # Among crowded faces any two may overlap, so each stays after the one before it.
    crowded = distinct(faces[is_crowded])
    crowded = crowded[np.argsort(geometry.face_draws[crowded], kind="stable")]
    chain = np.stack([crowded[:-1], crowded[1:]], axis=1)
    overlapping = faces[np.concatenate(triangle_pairs)]
    first, second = np.sort(np.concatenate([overlapping, chain]), axis=1).T
    is_needed = (first != second) & (geometry.face_draws[first] == geometry.face_draws[second])
    return np.stack([first[is_needed], second[is_needed]], axis=1)
