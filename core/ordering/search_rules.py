"""Turns cache models and tuned weights into the integer tables of native/search_state.h."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..analysis.models import Model, Policy

LANES = 8
VALENCE_ROWS = 25
FRACTION = 16  # credits and horizons are worked out in sixteenths
LANE_MAX = 32_767
LARGEST_CACHE = 128  # a larger cache is searched as one of this size
LARGEST_BATCH = 250  # a batch limit above this is too rare to plan for


class CacheWeights(NamedTuple):
    """How one cache counts towards a state's score. Credits are in misses of that cache."""

    miss: float  # its share of the score
    plateau: float  # the credit that a vertex reaches as soon as it has `knee` of its life left
    knee: float
    slope: float  # the credit that grows evenly over its whole life
    life_per_triangle: float = 1.0  # near a batch's end, the life that is still of use
    life_per_miss: float = 1.0
    phase: float = 0.0  # the cost of having used up a batch


class Weights(NamedTuple):
    """Costs in misses. Each power is of a vertex's count of undrawn faces."""

    caches: tuple[CacheWeights, ...]
    plateau_power: float
    knee_power: float
    slope_power: float
    open_cost: tuple[float, ...]  # of an unfinished vertex, with 1, 2, ... faces left
    untouched_cost: float  # of a vertex that no drawn face uses yet
    untouched_slope: float
    triangle_credit: float  # lets states that drew polygons of different sizes compare


class Effort(NamedTuple):
    width: int  # states in the beam
    lag: int  # steps after which the best state's path is final
    listed: int  # unfinished vertices that a state remembers
    window: int  # of those, how many have their faces tried
    margin: float  # in misses: a state this far behind the best is dropped
    slack: int  # how many more vertices than the best move a move may miss in some cache


def _searchable(model: Model) -> Model:
    shaded, triangles = (limit if limit <= LARGEST_BATCH else 0 for limit in model[2:4])
    return Model(model.policy, min(model.size * model.group, LARGEST_CACHE), shaded, triangles)


@functools.lru_cache(maxsize=32)
def pack_rules(
    models: tuple[Model, ...],
    weights: Weights,
    effort: Effort,
    guards: tuple[bool, ...],
    ahead: int,
) -> NDArray[np.uint8]:
    """`ahead` is the number of indices in a typical face."""
    policy, size, max_shaded, max_triangles, _ = np.array([*map(_searchable, models)]).T
    miss, plateau, knee, slope, per_triangle, per_miss, phase = np.abs(np.array(weights.caches)).T
    phase = np.array([cache.phase for cache in weights.caches])
    left = np.clip(np.arange(VALENCE_ROWS), 1, 8)[:, None].astype(float)
    miss = miss / miss.sum()
    plateau = miss * plateau * left**weights.plateau_power
    slope = miss * slope * left**weights.slope_power
    knee = np.clip(knee * size * left**weights.knee_power, 1, size)

    # One miss is `unit`: as large as lets every sum of credits fit a 16-bit lane.
    highest = max((plateau + slope).max(), miss.max())
    unit = int(LANE_MAX * 0.9 / (highest * max(effort.listed + 4, FRACTION)))
    steep = np.minimum(FRACTION * unit * plateau / knee, LANE_MAX // size)
    tables = np.stack([steep, FRACTION * unit * plateau, FRACTION * unit * slope / size])
    tables[:, 0] = 0

    def horizon_rate(rate: NDArray[np.float64], limit: NDArray[np.int64]) -> NDArray[np.float64]:
        return np.where(limit, np.minimum(FRACTION * rate, LANE_MAX // np.maximum(limit, 1)), 4096)

    is_lookback = policy == Policy.LOOKBACK
    rows = [
        size,
        -1 * (policy == Policy.LRU),
        -1 * is_lookback,
        -1 * (max_shaded > 0),
        -1 * (max_triangles > 0),
        np.where(max_shaded, np.maximum(max_shaded, 3), 3),
        np.where(max_triangles, max_triangles, 4),
        -1 * np.array(guards),  # a face is free when it hits in all of these caches
        np.where(is_lookback, ahead, 1),  # the life that the next face is expected to take
        unit * miss,
        unit * miss * phase * (max_triangles > 0) / np.maximum(max_triangles, 1),
        horizon_rate(per_triangle, max_triangles),
        horizon_rate(per_miss, max_shaded),
        *tables.reshape(-1, len(models)),
    ]
    lanes = np.zeros((len(rows), LANES), np.int16)
    lanes[:, : len(models)] = np.rint(rows)

    open_cost = np.array(weights.open_cost)[np.clip(range(-1, 24), 0, len(weights.open_cost) - 1)]
    untouched_cost = weights.untouched_cost + weights.untouched_slope * left[:, 0]
    open_cost[0] = untouched_cost[0] = 0
    costs = np.rint(unit * np.array([*open_cost, *untouched_cost, weights.triangle_credit]))
    limits = [max(round(unit * effort.margin), 8), effort.slack, *effort[:4]]
    numbers = np.array([*costs, *limits], np.int32)
    return np.append(lanes.view(np.uint8), numbers.view(np.uint8))
