"""Rounds positions, and the offsets of their morph targets."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ....mesh import Floats, Integers, Mask, Positions
from .scene import Scene
from .store import FINEST, RoundedStore
from .surfaces import Surface
from .touching import Seams, find_seams

# A morphed mesh is rounded one bit finer, and each target three more. So the limit holds while the
# weights of its targets add up to eight.
MORPHED_BITS, USUAL_WEIGHT_SUM = 1, 8
LEAST_ON_GRID = 0.25  # of its vertices, for a mesh to have been rounded


class PositionErrors(NamedTuple):
    """The largest, after rounding."""

    share: float  # of a mesh's longest side, along any axis, without morphs
    distances: dict[int, float]  # by accessor of positions or of offsets, in the mesh's units


def round_positions(
    store: RoundedStore,
    scene: Scene,
    surfaces: dict[int, Surface],
    bits: int,
    weight_sums: dict[int, float],
) -> PositionErrors:
    """`weight_sums` has, for some surfaces, the largest sum of their morph weights."""
    to_round = [n for n, surface in surfaces.items() if n in store.kinds and surface.sides.all()]
    if not to_round:
        return PositionErrors(0.0, {})
    # Each has an exponent for each axis.
    grids: dict[int, Integers] = {number: np.full(3, FINEST, np.int32) for number in surfaces}
    for number in to_round:
        surface = surfaces[number]
        grids[number][:] = np.floor(np.log2(surface.sides)) - bits
        grids[number] -= MORPHED_BITS if surface.is_morphed else 0
    rounded_before = set()
    for number in to_round:
        if (grid := _grid_of_earlier_run(surfaces[number].points, grids[number])) is not None:
            grids[number] = grid
            rounded_before.add(number)
    seams = find_seams(scene, surfaces, grids, rounded_before)

    stays_exact = {n: seams[n].stays_exact | (n in rounded_before) for n in to_round}
    errors = store.round_floats(
        {n: _exponents(surfaces[n].points, grids[n], stays_exact[n]) for n in to_round},
        {number: surfaces[number].sides / 2 ** (bits + 1) for number in to_round},
    )
    share = max(((error / surfaces[n].sides).max() for n, error in errors.items()), default=0)
    for number in errors:
        weight_sum = max(weight_sums.get(number, 0), USUAL_WEIGHT_SUM)
        grids[number] -= math.ceil(math.log2(weight_sum))
    errors |= _round_offsets(store, surfaces, {n: grids[n] for n in errors}, seams)
    distances = {number: math.hypot(*error) for number, error in errors.items()}
    return PositionErrors(float(share), distances)


def _round_offsets(
    store: RoundedStore,
    surfaces: dict[int, Surface],
    grids: dict[int, Integers],
    seams: dict[int, Seams],
) -> dict[int, Floats]:
    """`grids` has the exponents for the targets of each surface that has been rounded.

    A vertex that touches another mesh keeps full precision, because that mesh's target may not be
    rounded at all.
    """
    bases_of = defaultdict(list)
    for number, surface in surfaces.items():
        for target in surface.targets & store.kinds.keys():
            bases_of[target].append(number)
    exponents = {}
    for target, bases in sorted(bases_of.items()):
        offsets = store.accessors.values(target)
        if all(base in grids and len(surfaces[base].points) == len(offsets) for base in bases):
            grid = np.min([grids[base] for base in bases], axis=0)
            is_exact = np.any([seams[base] for base in bases], axis=(0, 1))
            exponents[target] = _exponents(offsets, grid, is_exact)
    return store.round_floats(exponents, {})


def _exponents(values: Floats, grid: Integers, is_exact: Mask) -> Integers:
    """For each value. One that is to stay exact, and lies on the grid already, packs best on it."""
    exponents = np.tile(grid, (len(values), 1))
    exponents[is_exact] = np.where(_is_on_grid(values[is_exact], grid), grid, FINEST)
    return exponents


def _is_on_grid(values: Floats, grid: Integers) -> Mask:
    in_steps = np.ldexp(values, -grid)
    return in_steps == np.rint(in_steps)


def _grid_of_earlier_run(points: Positions, grid: Integers) -> Integers | None:
    """The exponents of the grid that an earlier run has rounded these points to, or None.

    That run may have stored them as plain floats. Then many lie on a grid, and the lowest bit of
    every float is 0, since even exact values keep only 23 bits. An author's mesh that looks the
    same only stays more exact than it must.

    Rounding may have made the mesh's side pass a power of two. Its grid is then `grid - 1`, and few
    of its vertices lie on `grid`.
    """
    on_usual, on_finer = (_is_on_grid(points, each).all(axis=1).mean() for each in (grid, grid - 1))
    if on_finer <= LEAST_ON_GRID or (points.view(np.uint32) & 1).any():
        return None
    return grid if on_usual > on_finer / 2 else grid - 1
