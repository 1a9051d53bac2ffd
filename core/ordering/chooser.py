"""Chooses among orders by their scores. Methods, the library and the planner all choose here.

The rate of exchange is in the weights below. A new term of the score is a field of `Score` that
score.py fills, a weight here, and a line in `beats`.
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TypeVar

import numpy as np

from ..mesh import Mesh, Order, Positions
from .request import Request
from .score import Score, add_overfetch, add_pixels, add_sizes, score_by_first_use

# One percent of each term is worth so many percent of the misses.
SIZE_WEIGHT = 1.0
OVERDRAW_WEIGHT = 2.0
# Misses weigh more the further two orders lie apart, so that no small file excuses a poor order.
MISS_WEIGHT_GROWTH = 4.0

# Gzipping and counting pixels take long, so each is left out where the terms before it decide.
BYTES_COUNT_BELOW = 1.5  # the weighted gain that 40% fewer misses bring
PIXELS_COUNT_WITHIN = 0.058  # the weighted gain, or loss, of nearly 5% of the misses
LEAST_GAIN = 0.001  # from 0 to this is a tie; any loss loses
# Rows of quads suit Mali far better than any order for a small cache, and a mean would hide that.
MOST_MALI_GROWTH = 1.05

T = TypeVar("T")


def best_of(candidates: Sequence[T], scores_of: Callable[[T], Collection[Score]]) -> T:
    """A candidate wins over an earlier one only if it `beats` that. So put the given order first.

    The first is compared last, with the best of the others. That one does not depend on the given
    order, so a second run finds the same, and changes nothing.
    """
    best = candidates[-1]
    for earlier in reversed(candidates[:-1]):
        if best is earlier or not beats(scores_of(best), scores_of(earlier)):
            best = earlier
    return best


def beats(new: Collection[Score], old: Collection[Score]) -> bool:
    """Whether some draws, taken together, are better in the new order than in the old."""
    if harms_mali(new, old):
        return False
    gain = _gain_in_misses(new, old)
    if gain < BYTES_COUNT_BELOW:
        add_sizes([*new, *old])
        gain += SIZE_WEIGHT * _gain(lambda draw: draw.gzipped_bytes, new, old)
    if abs(gain) < PIXELS_COUNT_WITHIN:
        add_pixels([*new, *old])
        gain += OVERDRAW_WEIGHT * _gain(_shading, new, old)
    if 0 <= gain <= LEAST_GAIN:
        return _reads_memory_better(new, old)
    return gain > 0


def count_close_pixels(pairs: Iterable[tuple[Score, Score]]) -> None:
    """Saves time: counts in one call the pixels that `beats` is likely to ask for, pair by pair."""
    close = (
        pair for pair in pairs if abs(_gain_in_misses(pair[:1], pair[1:])) < PIXELS_COUNT_WITHIN
    )
    add_pixels(score for pair in close for score in pair)


def harms_mali(new: Collection[Score], old: Collection[Score]) -> bool:
    return _gain(lambda draw: draw.mali_misses, new, old) < -math.log(MOST_MALI_GROWTH)


def _reads_memory_better(new: Collection[Score], old: Collection[Score]) -> bool:
    """Breaks a tie, as between two numberings of the vertices under one order of faces."""
    add_overfetch([*new, *old])
    if gain := _gain(lambda draw: draw.overfetch * draw.vertices, new, old):
        return gain > LEAST_GAIN
    # A small mesh fits the simulated memory cache however scattered it is. A real one is shared.
    return sum(map(_distance_jumped, new)) < sum(map(_distance_jumped, old)) / 2


def _distance_jumped(score: Score) -> int:
    """From each index to the next. It is 0 while the vertices lack their final numbers."""
    if not (score.draw and score.draw.stride):
        return 0
    return int(abs(np.diff(score.draw.mesh.triangles.ravel().astype(np.int64))).sum())


def _gain_in_misses(new: Collection[Score], old: Collection[Score]) -> float:
    gain = _gain(lambda draw: draw.cost, new, old)
    return gain * (1 + MISS_WEIGHT_GROWTH * abs(gain))


def _gain(term: Callable[[Score], float], new: Collection[Score], old: Collection[Score]) -> float:
    """About the share of that term that is saved; 0 if it is not scored. It is a logarithm, so
    that gains add up, and a change and its undoing weigh the same."""
    before = sum(map(term, old))
    return math.log(before / sum(map(term, new))) if before else 0.0


def _shading(draw: Score) -> float:
    """Its overdraw, weighted by its size."""
    return draw.triangles * (draw.pixels.front_faces.overdraw if draw.pixels else 1.0)


def best_order(
    mesh: Mesh, orders: list[Order], request: Request, positions: Positions | None = None
) -> Order:
    """`best_of` some orders of one mesh's faces, whose vertices will be numbered by first use."""
    if len(orders) == 1:
        return orders[0]
    meshes = [Mesh(mesh.indices_of(order), mesh.vertex_count) for order in orders]
    scores = score_by_first_use(meshes, request, positions)
    return orders[best_of(range(len(orders)), lambda number: [scores[number]])]
