"""Finds the vertices that must stay exact, so that no crack opens between two meshes.

Only an open border can crack. A tile's border may meet another file, so it always stays exact. Any
other does where it touches a border that would be rounded in another way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....fingerprints import hash32, position_hashes
from ....mesh import Floats, Integers, Mask, starts_of
from ....remap import split_labels
from .scene import Scene, Shape
from .surfaces import Surface

# Of the largest mesh in the scene. Vertices touch if they are within a quarter of this, and may
# count as touching up to all of it.
CELL = 2.0**-16
MOST_PLACED = (
    1 << 20
)  # border vertices, over all instances. The meshes with the most stay unsearched


class Seams(NamedTuple):
    """For one surface, by vertex."""

    stays_exact: Mask
    touches: Mask  # another surface, or another instance


class _Placed(NamedTuple):
    """The border vertices of all instances."""

    points: Floats  # in the scene
    vertices: Integers  # numbered through all surfaces
    instances: Integers  # a number for each instance of each surface
    rounding_keys: Integers  # a hash of all that decides where it is rounded to


class _Cells(NamedTuple):
    """The placed vertices that share a cell of a grid with another."""

    members: Integers
    cells: Integers  # by member

    def differ_in(self, values: Integers | Mask) -> Mask:
        """For each member, whether its cell has several of those values of placed vertices."""
        own, of_one = values[self.members], np.zeros(self.cells.max() + 1, values.dtype)
        of_one[self.cells] = own
        return np.bincount(self.cells, own != of_one[self.cells])[self.cells] > 0


def find_seams(
    scene: Scene,
    surfaces: dict[int, Surface],
    exponents: dict[int, Integers],
    exact_borders: set[int],
) -> dict[int, Seams]:
    """`exponents` has three for each surface: the grid that it is to be rounded to. The surfaces
    in `exact_borders` keep their whole border exact."""
    starts = starts_of(np.array([len(surface.points) for surface in surfaces.values()]))
    stays_exact = np.concatenate([surface.is_tile_border for surface in surfaces.values()])
    touches = np.zeros_like(stays_exact)
    seams = {
        number: Seams(stays_exact[start:end], touches[start:end])  # views, which are filled below
        for number, start, end in zip(surfaces, starts, starts[1:], strict=False)
    }
    searched, unsearched = _instances_to_search(scene, surfaces)
    for number in unsearched | exact_borders:
        seams[number].stays_exact[:] = surfaces[number].is_border
    if sum(map(len, searched.values())) < 2:
        return seams

    first_vertices = dict(zip(surfaces, starts.tolist(), strict=False))
    placed = _place_borders(scene, surfaces, searched, first_vertices, exponents)
    by_grid = list(_cells_on_four_grids(placed.points, CELL * _largest_side(surfaces, searched)))
    for cells in by_grid:
        vertices, is_shared = placed.vertices[cells.members], cells.differ_in(placed.instances)
        touches[vertices[is_shared]] = True
        stays_exact[vertices[is_shared & cells.differ_in(placed.rounding_keys)]] = True

    # What touches an exact vertex must be exact too, and by its other instances that may spread.
    before = np.zeros_like(stays_exact)
    while not np.array_equal(before, stays_exact):
        before = stays_exact.copy()
        for cells in by_grid:
            is_mixed = cells.differ_in(stays_exact[placed.vertices])
            stays_exact[placed.vertices[cells.members[is_mixed]]] = True
    return seams


def _instances_to_search(
    scene: Scene, surfaces: dict[int, Surface]
) -> tuple[dict[Shape, Floats], set[int]]:
    """Those within MOST_PLACED, and the surfaces of which only one instance is among them."""
    borders = {number: int(surface.is_border.sum()) for number, surface in surfaces.items()}
    searched = {shape: m for shape, m in scene.instances.items() if borders.get(shape.positions)}
    sizes = {shape: len(searched[shape]) * borders[shape.positions] for shape in searched}
    unsearched, placed = set(), 0
    for shape in sorted(sizes, key=lambda shape: sizes[shape]):
        placed += sizes[shape]
        if placed > MOST_PLACED and len(searched[shape]) > 1:
            unsearched.add(shape.positions)
            searched[shape] = searched[shape][:1]
    return searched, unsearched


def _place_borders(
    scene: Scene,
    surfaces: dict[int, Surface],
    instances: dict[Shape, Floats],
    first_vertices: dict[int, int],
    exponents: dict[int, Integers],
) -> _Placed:
    parts, ways, instance_count = [], dict[bytes, int](), 0
    for shape, matrices in instances.items():
        border = np.flatnonzero(surfaces[shape.positions].is_border)
        stored, deformed = surfaces[shape.positions].points[border], scene.deformed(shape)[border]
        hashes = position_hashes(stored)
        if (moves := (deformed - stored).astype(np.float32)).any():
            hashes ^= hash32(position_hashes(moves)) * moves.any(axis=1)
        grid = exponents[shape.positions].tobytes()
        numbers = [ways.setdefault(grid + matrix.tobytes(), len(ways)) for matrix in matrices]
        points = deformed @ matrices[:, :3, :3].transpose(0, 2, 1) + matrices[:, None, :3, 3]
        parts.append(
            _Placed(
                points.reshape(-1, 3),
                np.tile(border + first_vertices[shape.positions], len(matrices)),
                np.arange(instance_count, instance_count + len(matrices)).repeat(len(border)),
                (hashes + np.array(numbers, np.uint32)[:, None]).ravel(),
            )
        )
        instance_count += len(matrices)
    return _Placed(*map(np.concatenate, zip(*parts, strict=True)))


def _largest_side(surfaces: dict[int, Surface], instances: dict[Shape, Floats]) -> float:
    """About that of any instance in the scene."""
    sides = [
        (abs(matrices[:, :3, :3]) * surfaces[shape.positions].sides).max()
        for shape, matrices in instances.items()
    ]
    return float(np.nan_to_num(sides, posinf=0).max()) or 1.0


def _cells_on_four_grids(points: Floats, cell: float) -> Iterator[_Cells]:
    """A wall of one grid may part two near points, but three axes cannot do so in all four."""
    points = np.nan_to_num(points / cell, posinf=0, neginf=0)
    for shift in 0.1, 0.35, 0.6, 0.85:
        corners = np.floor(points + shift).astype(np.int64).view(np.uint32)
        cells, _ = split_labels(np.zeros(len(points), np.uint32), corners)
        members = np.flatnonzero(np.bincount(cells)[cells] > 1)
        if len(members):
            yield _Cells(members, cells[members])
