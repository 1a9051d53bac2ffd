"""Chooses among candidate orders and the given one, for the library, clicks, exports and batch."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..mesh import Integers, Order, is_among
from ..ordering.draw_groups import OVERDRAW_NOISE
from ..ordering.overdraw import MOST_MISS_GROWTH
from ..threads import parallel_pair

OVERDRAW_LEEWAY = 0.03  # the extra overdraw that is tolerated, for each unit of cost ratio saved

# In a download, 1% of the misses, or of the overdraw, is worth so many percent of the size. Misses
# weigh more the further two orders lie apart, so that no small file excuses a poor order.
MISS_WEIGHT, MISS_WEIGHT_GROWTH, OVERDRAW_WEIGHT = 0.8, 3.0, 1.5
LEAST_DOWNLOAD_GAIN = 0.005  # gzip's chance gains are no reason to change a file again

# Rows of quads suit Mali far better than any order for a small cache, and a mean would hide that.
MOST_MALI_GROWTH = 1.05

T = TypeVar("T")


class Score(NamedTuple):
    """How good one draw is in one order. Lower is better in every term."""

    cost: float  # what the target makes small: mean misses, or strip indices
    overdraw: float = 1.0  # where overdraw is not ordered, it is 1 in every order
    size: float = 0.0  # gzipped bytes, where the order is for a download
    mali_misses: int = 0  # for the target mobile, which must not cost much more there

    def gain_over(self, other: "Score") -> float:
        """For a download: all three terms in one, as a share of the size."""
        size = math.log(other.size / self.size)
        misses = math.log(other.cost / self.cost)
        overdraw = math.log(other.overdraw / self.overdraw)
        miss_weight = MISS_WEIGHT + MISS_WEIGHT_GROWTH * abs(misses)
        return size + miss_weight * misses + OVERDRAW_WEIGHT * overdraw

    def beats(self, given: "Score", least_gain: float) -> bool:
        """Less overdraw for few more misses, or fewer misses without more overdraw. A download,
        which is what has a size, must gain in all."""
        if self.mali_misses > MOST_MALI_GROWTH * given.mali_misses:
            return False
        if self.size:
            return self.gain_over(given) > max(least_gain, LEAST_DOWNLOAD_GAIN)
        cost_ratio = self.cost / max(given.cost, 1)
        added_overdraw = self.overdraw - given.overdraw
        if added_overdraw < -OVERDRAW_NOISE:
            return cost_ratio <= MOST_MISS_GROWTH
        tolerated_overdraw = OVERDRAW_NOISE + OVERDRAW_LEEWAY * (1 - cost_ratio)
        return added_overdraw <= tolerated_overdraw and cost_ratio < 1 - least_gain

    def is_worth_retrying(self, given: "Score", least_gain: float) -> bool:
        """For a score that lost. If it saves that much, its overdraw or Mali was to blame."""
        return self.cost < given.cost * (1 - least_gain)


Scores = dict[int, Score]  # by draw

# Given some draws, it proposes an order of all faces, in which each draw fills its old places.
Candidate = Callable[[set[int]], Order]


class Trial(NamedTuple, Generic[T]):
    """An order that has been measured."""

    scores: Scores  # of the draws that are still open
    result: T  # whatever the caller wants back if this order is chosen


class Thresholds(NamedTuple):
    """Shares of a draw's cost that a candidate must save."""

    to_accept: float  # to replace the given order
    to_retry: float  # for a draw that lost to get the next candidate: see Score.is_worth_retrying


def choose_face_order(
    face_draws: Integers,
    open_draws: set[int],
    candidates: list[Candidate],
    *,
    measure_given: Callable[[], Scores],
    measure: Callable[[Order, set[int]], Trial[T]],
    thresholds: Thresholds,
    threads: int,
) -> T:
    """Each open draw gets the first candidate that beats its given order, or else keeps that.

    A candidate costs a whole search, so the next one is tried only for draws that lost and are
    worth retrying.
    `face_draws` has the draw of each face. A draw is open while its faces may move.

    `measure(face_order, open_draws)` takes all draws at once, since they share vertices and pairs
    of faces: closing one draw can change the score of another.
    """
    first, *untried = candidates
    given_scores, face_order = parallel_pair(measure_given, lambda: first(open_draws), threads)
    trial = measure(face_order, open_draws)

    rejected: dict[int, list[tuple[Score, Order]]] = defaultdict(list)

    def loses(draw: int, score: Score) -> bool:
        return not score.beats(given_scores[draw], thresholds.to_accept)

    while losers := {draw for draw, score in trial.scores.items() if loses(draw, score)}:
        to_retry = {
            draw
            for draw in losers
            if trial.scores[draw].is_worth_retrying(given_scores[draw], thresholds.to_retry)
        }
        if to_retry and untried:
            for draw in to_retry:
                rejected[draw].append((trial.scores[draw], face_order))
            candidate = untried.pop(0)
            changing, replacement = to_retry, candidate(to_retry)
        else:
            given_order = np.arange(len(face_order), dtype=face_order.dtype)
            changing, replacement = losers, given_order
            open_draws = open_draws - losers
        face_order = np.where(is_among(face_draws, changing), replacement, face_order)
        trial = measure(face_order, open_draws)

    # A second run would replace a winner by any earlier candidate that beats it. So do that now.
    winning_order = face_order
    for draw in rejected.keys() & open_draws:
        for score, order in rejected[draw]:
            if score.beats(trial.scores[draw], thresholds.to_accept):
                face_order = np.where(face_draws == draw, order, face_order)
                break
    return (trial if face_order is winning_order else measure(face_order, open_draws)).result
