"""Finds the faces whose order shows even when they are opaque.

Where two faces overlap in one plane, as a decal and its base do, they have the same depth. Then
the depth test shows one of them by their order.
"""

from typing import NamedTuple

import numpy as np

from .. import native
from ..fallback import coplanar as fallback
from ..fallback import sorting
from ..mesh import (
    FITS_PROCESSOR_CACHE,
    FacePairs,
    Integers,
    Mask,
    Order,
    as_uint32,
    distinct,
)
from ..native import calls
from ..threads import threads_for
from .geometry import NO_PAIRS, Geometry

GAP = 1e-5  # of the mesh's longest side: a depth buffer may not tell such close planes apart
ROUNDING = 5e-7  # of its largest coordinate: a few steps of float32
PAIRS_A_TRIANGLE, SPARE_PAIRS = 4, 1 << 16  # past so many, faces count as crowded
SLABS = 4  # of a large mesh, which threads search separately
LIMITS = np.array([GAP, ROUNDING], np.float32)


class _Slab(NamedTuple):
    """One part of a geometry's search, and the kernel's arguments for it."""

    geometry: Geometry
    draws: Integers  # by triangle
    triangle_order: Order
    number: int
    slab_count: int
    is_crowded: Mask  # by triangle, for all its slabs: it lies too crowded to be searched

    @property
    def most_pairs(self) -> int:
        count = len(self.draws)
        return min(PAIRS_A_TRIANGLE * count + SPARE_PAIRS, count * count // 2)


def sort_by_position(geometries: list[Geometry]) -> list[tuple[Order, FacePairs]]:
    """For each: its faces in an order that depends on their positions alone, and the pairs of one
    draw that lie on each other, on the very same positions or overlapping in a plane."""
    orders, ties = _sort_faces(geometries)
    return [
        (order, np.concatenate([own_ties, pairs]) if len(own_ties) else pairs)
        for order, own_ties, pairs in zip(
            orders, ties, coplanar_pairs(geometries, orders), strict=True
        )
    ]


def _sort_faces(geometries: list[Geometry]) -> tuple[list[Order], list[FacePairs]]:
    meshes = [geometry.source_mesh for geometry in geometries]
    positions = [geometry.positions for geometry in geometries]
    draws = [as_uint32(geometry.face_draws) for geometry in geometries]
    if not native.available():
        results = list(map(sorting.sort_faces, meshes, positions, draws))
        return [order for order, _ in results], [ties for _, ties in results]
    orders_out, orders = calls.outputs(list(map(len, draws)))
    ties_out, ties = calls.outputs([2 * len(own) for own in draws])
    inputs = calls.meshes(meshes), calls.arrays(positions), calls.arrays(draws)
    counts = calls.call_each("sort_faces", *inputs, orders_out, ties_out)
    return orders, list(map(_first_pairs, ties, counts))


def _first_pairs(numbers: Integers, count: int) -> Integers:
    return numbers[: 2 * count].reshape(-1, 2).copy() if count else NO_PAIRS


def coplanar_pairs(geometries: list[Geometry], spatial_orders: list[Order]) -> list[FacePairs]:
    """For each geometry, pairs of faces of one draw in the order that they have. Some may repeat.

    Searching in spatial order makes the result the same whatever order the faces have.
    """
    by_geometry = list(map(_slabs_of, geometries, spatial_orders))
    found = iter(_search([slab for slabs in by_geometry for slab in slabs]))
    return [
        _face_pairs(slabs[0].geometry, [next(found) for _ in slabs], slabs[0].is_crowded)
        for slabs in by_geometry
    ]


def _slabs_of(geometry: Geometry, spatial_order: Order) -> list[_Slab]:
    mesh, draws = geometry.source_mesh, as_uint32(geometry.face_draws)
    if mesh.face_start is not None:
        draws = draws.repeat(np.diff(mesh.face_start))
    order, is_crowded = as_uint32(mesh.triangles_of(spatial_order)), np.zeros(len(draws), bool)
    count = SLABS if len(draws) > FITS_PROCESSOR_CACHE and native.available() else 1
    return [_Slab(geometry, draws, order, number, count, is_crowded) for number in range(count)]


def _search(slabs: list[_Slab]) -> list[Integers]:
    """The pairs of triangles in each."""
    if not native.available():
        return list(map(_search_in_python, slabs))
    pairs_out, pairs = calls.outputs([2 * slab.most_pairs for slab in slabs])
    counts = calls.call_each(
        "find_coplanar",
        calls.meshes([slab.geometry.source_mesh for slab in slabs]),
        calls.arrays([slab.geometry.positions for slab in slabs]),
        calls.arrays([slab.draws for slab in slabs]),
        calls.arrays([slab.triangle_order for slab in slabs]),
        LIMITS,
        calls.Each([slab.number for slab in slabs]),
        calls.Each([slab.slab_count for slab in slabs]),
        pairs_out,
        calls.Each([slab.most_pairs for slab in slabs]),
        calls.arrays([slab.is_crowded for slab in slabs]),
        threads=threads_for(sum(len(slab.draws) for slab in slabs)),
    )
    return list(map(_first_pairs, pairs, counts))


def _search_in_python(slab: _Slab) -> Integers:
    order, positions = slab.triangle_order, slab.geometry.positions
    triangles, draws = slab.geometry.source_mesh.triangles[order], slab.draws[order]
    pairs, slab.is_crowded[order] = fallback.find_coplanar(
        triangles, positions, draws, GAP, ROUNDING, slab.most_pairs
    )
    return order[pairs]


def _face_pairs(geometry: Geometry, triangle_pairs: list[Integers], is_crowded: Mask) -> FacePairs:
    if not (any(map(len, triangle_pairs)) or np.count_nonzero(is_crowded)):
        return NO_PAIRS
    faces = geometry.source_mesh.triangle_faces()

    # Among crowded faces any two may overlap, so each stays after the one before it.
    crowded = distinct(faces[is_crowded])
    crowded = crowded[np.argsort(geometry.face_draws[crowded], kind="stable")]
    chain = np.stack([crowded[:-1], crowded[1:]], axis=1)
    pairs = np.concatenate([faces[np.concatenate(triangle_pairs)], chain])
    first, second = np.sort(pairs, axis=1).T
    is_needed = (first != second) & (geometry.face_draws[first] == geometry.face_draws[second])
    return np.stack([first[is_needed], second[is_needed]], axis=1)
