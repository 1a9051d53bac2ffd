"""Makes meshes that touch in a scene round their common vertices alike, so that no crack opens."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....fingerprints import hash32, position_hashes
from ....mesh import Floats, Integers, Mask, starts_of
from ..accessors import Accessors
from .poses import Scene, Shape

# An exponent so low that a value keeps 23 of its 24 bits, which is all that the filter holds.
FINEST = -1000
# Of the largest coordinate in the scene. Vertices touch if they are within a quarter of this, and
# may count as touching up to all of it.
CELL = 2.0**-18
MOST_PLACED_VERTICES = 1 << 24  # over all instances. The meshes with the most then stay FINEST


class SharedCells(NamedTuple):
    """Placed vertices that share a cell with another, cell by cell."""

    members: Integers
    firsts: Integers  # where in `members` each cell begins

    def reduced(self, reduction: np.ufunc, values: Integers) -> Integers:
        """For each member, the minimum or maximum in its cell. `values` has one for each member."""
        sizes = np.diff(self.firsts, append=len(values))
        return reduction.reduceat(values, self.firsts).repeat(sizes)

    def differ_in(self, values: Integers) -> Mask:
        """For each member, whether its cell has several values."""
        return self.reduced(np.minimum, values) != self.reduced(np.maximum, values)


def agree_where_touching(accessors: Accessors, exponents: dict[int, Integers]) -> dict[int, Mask]:
    """Lowers `exponents`, which has one for each vertex of each accessor of positions. Returns,
    likewise, which vertices touch those of another accessor.

    Equal positions under one transform take the lowest exponent among them. Where the transforms or
    the positions differ, no grid serves both, so those vertices become FINEST.
    """
    scene = Scene(accessors)
    instances = _instances_within_limit(scene, exponents)
    if sum(map(len, instances.values())) < 2:
        return {number: np.zeros(len(exponents[number]), bool) for number in exponents}

    # From here on, the vertices of all accessors are numbered through.
    starts = starts_of(np.array(list(map(len, exponents.values()))))
    lowest = np.concatenate(list(exponents.values()))
    touches_another = np.zeros(len(lowest), bool)
    points, vertices, origins = _place_all(
        accessors, scene, instances, dict(zip(exponents, starts, strict=False))
    )
    by_grid = list(_cells_on_four_grids(points))
    for cells in by_grid:
        members = vertices[cells.members]
        lowest[members[cells.differ_in(origins[cells.members])]] = FINEST
        touches_another[members[cells.differ_in(starts.searchsorted(members, "right"))]] = True

    # A vertex can be in several cells, by several instances, so a lower exponent may spread.
    before = lowest + 1
    while not np.array_equal(before, lowest):
        before = lowest.copy()
        for cells in by_grid:
            members = vertices[cells.members]
            np.minimum.at(lowest, members, cells.reduced(np.minimum, lowest[members]))
    exponents.update(zip(exponents, np.split(lowest, starts[1:-1]), strict=True))
    return dict(zip(exponents, np.split(touches_another, starts[1:-1]), strict=True))


def _instances_within_limit(scene: Scene, exponents: dict[int, Integers]) -> dict[Shape, Floats]:
    instances = {
        shape: matrices
        for shape, matrices in scene.instances().items()
        if shape.positions in exponents
    }
    sizes = {shape: len(instances[shape]) * len(exponents[shape.positions]) for shape in instances}
    placed = 0
    for shape in sorted(sizes, key=lambda shape: sizes[shape]):
        placed += sizes[shape]
        if placed > MOST_PLACED_VERTICES and len(instances[shape]) > 1:
            exponents[shape.positions][:] = FINEST
            instances[shape] = instances[shape][:1]
    return instances


def _place_all(
    accessors: Accessors, scene: Scene, instances: dict[Shape, Floats], starts: dict[int, int]
) -> tuple[Floats, Integers, Integers]:
    """For each vertex of each instance: where it is in the scene, its number, and a hash of how it
    got there."""
    points, vertices, origins = [], [], []
    transforms: dict[bytes, int] = {}
    for shape, matrices in instances.items():
        stored, deformed = accessors.floats(shape.positions), scene.deformed(shape)
        hashes = position_hashes(stored)
        if (moves := (deformed - stored).astype(np.float32)).any():
            hashes ^= hash32(position_hashes(moves)) * moves.any(axis=1)
        numbers = [transforms.setdefault(matrix.tobytes(), len(transforms)) for matrix in matrices]
        placed = deformed @ matrices[:, :3, :3].transpose(0, 2, 1) + matrices[:, None, :3, 3]
        points.append(placed.reshape(-1, 3))
        vertices.append(np.tile(np.arange(len(stored)) + starts[shape.positions], len(matrices)))
        origins.append((hashes + np.array(numbers, np.uint32)[:, None]).ravel())
    return np.concatenate(points), np.concatenate(vertices), np.concatenate(origins)


def _cells_on_four_grids(points: Floats) -> Iterator[SharedCells]:
    """A wall of one grid may part two near points, but three axes cannot do so in all four."""
    points = np.nan_to_num(points, posinf=0, neginf=0)
    points /= CELL * abs(points).max(initial=0) or 1
    for shift in 0.1, 0.35, 0.6, 0.85:
        x, y, z = (np.floor(points + shift).astype(np.int64) + (1 << 19)).T
        keys = x << 42 | y << 21 | z
        order = keys.argsort()
        is_repeat = np.append(False, np.diff(keys[order]) == 0)
        is_shared = is_repeat | np.append(is_repeat[1:], False)
        if is_shared.any():
            yield SharedCells(order[is_shared], np.flatnonzero(~is_repeat[is_shared]))
