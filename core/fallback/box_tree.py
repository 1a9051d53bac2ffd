"""Finds the boxes that meet, with a tree that numpy builds and descends a level at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..mesh import Floats, Integers, Mask

# As in native/coplanar.c. A node of CROWD_LEVEL has 16 boxes, as a leaf has there.
CROWD_LEVEL, MOST_MET_A_NODE, MOST_MET_IN_ALL = 4, 128, 1 << 20
PAIRS_AT_ONCE = 1 << 15


class Boxes(NamedTuple):
    """Each array is (dimensions, boxes). A box that holds nothing has `low` above `high`."""

    low: Floats
    high: Floats


Pairs = tuple[Integers, Integers]  # the first of each pair, and the second


def meeting_pairs(boxes: Boxes, is_crowded: Mask) -> Iterator[Pairs]:
    """Yields the numbers of the boxes that meet, in batches.

    To bound time and memory it gives up on very crowded places, and sets `is_crowded` for the
    boxes there. Only pairs of two crowded boxes can be missing.
    """
    items, levels = _build(boxes)
    pairs: Pairs = np.empty(0, np.intp), np.empty(0, np.intp)
    level = len(levels) - 1  # the root
    while level > CROWD_LEVEL:
        level -= 1
        pairs = _joined(_children_that_meet(pairs, levels[level]), _siblings(levels[level]))
        pairs, crowded_nodes = _without_crowds(pairs, levels[level])
        given_up = items.reshape(-1, 2**level)[crowded_nodes]
        is_crowded[given_up[given_up < len(is_crowded)]] = True

    # Below that level nothing is counted, so the pairs can go down a batch at a time.
    waiting = [(level, pairs), *((lower, _siblings(levels[lower])) for lower in range(level))]
    while waiting:
        level, (first, second) = waiting.pop()
        if len(first) > PAIRS_AT_ONCE:
            waiting.append((level, (first[PAIRS_AT_ONCE:], second[PAIRS_AT_ONCE:])))
            first, second = first[:PAIRS_AT_ONCE], second[:PAIRS_AT_ONCE]
        if level:
            waiting.append((level - 1, _children_that_meet((first, second), levels[level - 1])))
        else:
            yield items[first], items[second]


def _build(boxes: Boxes) -> tuple[Integers, list[Boxes]]:
    """The boxes' numbers in the order of the leaves, and the boxes of each level, leaves first.

    Node n has the children 2n and 2n + 1. Empty boxes fill the leaves up to a power of two.
    """
    count = boxes.low.shape[1]
    height = (count - 1).bit_length()
    filling = (0, 0), (0, 2**height - count)
    centers = np.pad((boxes.low + boxes.high)[:3], filling, constant_values=np.nan)
    items = np.arange(2**height)
    for level in range(height, 1, -1):  # halve each node along the axis on which it spreads most
        nodes = items[: -(-count // 2**level) * 2**level].reshape(-1, 2**level)
        sample = centers[:, nodes[:, :: max(2**level // 16, 1)].T]
        spread = np.fmax.reduce(sample, axis=1) - np.fmin.reduce(sample, axis=1)
        keys = centers.ravel().take(nodes + len(items) * spread.argmax(axis=0)[:, None])
        halves = np.argpartition(keys, 2**level // 2, axis=1)  # the filling goes last
        nodes[:] = np.take_along_axis(nodes, halves, axis=1)

    low = np.pad(boxes.low, filling, constant_values=np.inf).take(items, axis=1)
    high = np.pad(boxes.high, filling, constant_values=-np.inf).take(items, axis=1)
    levels = [Boxes(low, high)]
    for _ in range(height):
        low, high = np.minimum(low[:, ::2], low[:, 1::2]), np.maximum(high[:, ::2], high[:, 1::2])
        levels.append(Boxes(low, high))
    return items, levels


def _that_meet(first: Integers, second: Integers, boxes: Boxes) -> Pairs:
    meet = np.ones(len(first), bool)
    for low, high in zip(*boxes, strict=True):
        meet &= (low.take(first) <= high.take(second)) & (low.take(second) <= high.take(first))
    places = np.flatnonzero(meet)
    return first.take(places), second.take(places)


def _siblings(nodes: Boxes) -> Pairs:
    first = np.arange(0, nodes.low.shape[1], 2)
    return _that_meet(first, first + 1, nodes)


def _children_that_meet(parents: Pairs, children: Boxes) -> Pairs:
    first, second = 2 * parents[0], 2 * parents[1]
    return _joined(*(_that_meet(first + a, second + b, children) for a in (0, 1) for b in (0, 1)))


def _joined(*batches: Pairs) -> Pairs:
    firsts, seconds = zip(*batches, strict=True)
    return np.concatenate(firsts), np.concatenate(seconds)


def _without_crowds(pairs: Pairs, nodes: Boxes) -> tuple[Pairs, Integers]:
    """Drops the pairs in which both nodes meet too many others. Also returns those nodes."""
    first, second = pairs
    most_met = max(MOST_MET_A_NODE, MOST_MET_IN_ALL // nodes.low.shape[1])
    meets_many = np.bincount(np.concatenate(pairs)) > most_met
    drop = meets_many[first] & meets_many[second]
    return (first[~drop], second[~drop]), np.union1d(first[drop], second[drop])
