"""Finds how coarsely each track can be rounded, so that no vertex moves too far in any pose.

A track's step follows from its lever: a hip gets finer steps than a finger. The errors of a chain
partly cancel, so the result is measured, and where it errs too much the steps become finer.
"""

import numpy as np

from ....mesh import Floats
from .keys import RoundedKeys, round_keys, spreads_of
from .motion import Motion
from .tracks import Tracks

FIRST_SHARE = 2.0  # of the allowed error, that one step may move a vertex in a chain of one node
CONSTANT_SHARE = 0.25  # of the finest step of its node. A track's one key costs little
MOST_ROUNDS = 8  # after which the tracks at fault stay exact
LEAST_REFINEMENT = 1.5


def round_animation(motion: Motion, most_error: float) -> tuple[list[RoundedKeys], float]:
    """The new keys of each path, and the furthest that they move a vertex. Both lengths are as
    `Motion` has them."""
    rig = motion.rig
    chains = rig.with_ancestors(rig.depths + 1.0)  # the longest that each node is in
    allowed = FIRST_SHARE * most_error / np.sqrt(chains)
    spreads = list(map(spreads_of, rig.tracks))
    first_steps = [
        _first_steps(tracks, allowed / levers * ~rig.stays_exact, own_spreads)
        for tracks, levers, own_spreads in zip(rig.tracks, motion.levers, spreads, strict=True)
    ]

    errors = np.zeros((rig.clip_count + 1, len(rig.parents)))
    refinements, is_open = np.ones_like(errors), np.arange(len(errors)) < rig.clip_count
    for round_number in range(MOST_ROUNDS + 1):
        results = []
        for tracks, first, own_spreads in zip(rig.tracks, first_steps, spreads, strict=True):
            steps = first / _by_track(tracks, refinements, 1)
            results.append(round_keys(tracks, steps, is_constant=own_spreads <= 2 * steps))
        errors[is_open] = motion.errors([keys.values for keys in results], is_open)[is_open]
        excess = rig.with_ancestors(errors.T / most_error).T
        is_open = excess.max(axis=1) > 1
        if not is_open.any():
            break
        is_last = round_number >= MOST_ROUNDS - 1
        finer = np.inf if is_last else excess.clip(LEAST_REFINEMENT)
        refinements *= np.where(excess > 1, finer, 1)
    return results, float(errors.max())


def _first_steps(tracks: Tracks, steps: Floats, spreads: Floats) -> Floats:
    """By track, from `steps` by clip and node. A constant track gets the same step in all clips, so
    that gzip finds its value again."""
    steps = np.nan_to_num(steps, posinf=1)
    may_round = np.zeros(len(spreads), bool)
    may_round[: len(tracks.channels)] = [channel.may_round for channel in tracks.channels]
    usual = _by_track(tracks, steps, 0)
    finest = _by_track(tracks, np.broadcast_to(CONSTANT_SHARE * steps.min(axis=0), steps.shape), 0)
    return np.where(spreads <= 2 * finest, finest, usual) * may_round


def _by_track(tracks: Tracks, table: Floats, at_rest: float) -> Floats:
    """From a `table` by clip and node. The tracks of the rest pose get `at_rest`."""
    return np.append(table[tracks.clips, tracks.nodes], np.full(table.shape[1], at_rest))
