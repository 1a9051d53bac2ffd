"""Rounds the keys of tracks, and drops those that interpolation gives back."""

from typing import NamedTuple

import numpy as np

from ....encoding.meshopt_filters import apply_filter, to_exponential, to_quaternion
from ....mesh import Bytes, Floats, Integers, Mask, gather
from .tracks import Tracks

LEAST_BITS, MOST_BITS = 6, 16  # of a rotation's component
TURN_IN_ALL_STEPS = 2 * 2**0.5  # radians: with n bits, a step turns by this over 2 to the n
FINEST_STEP = 2.0**-24
KEYS_WORTH_OF_TIMES = 10  # a track that drops keys needs times of its own, which cost about so many


class RoundedKeys(NamedTuple):
    """For all keys of some `Tracks`."""

    rows: Bytes  # for the filter
    values: Floats  # as a loader gets them, also where a key is dropped
    is_kept: Mask
    is_rounded: Mask  # by track. Any other has its old values, and its rows mean nothing
    is_constant: Mask  # by track


def spreads_of(tracks: Tracks) -> Floats:
    """By track: the furthest that any key is from the first."""
    firsts = tracks.values[tracks.firsts].repeat(tracks.counts, axis=0)
    return np.maximum.reduceat(tracks.distances(tracks.values, firsts), tracks.firsts)


def round_keys(tracks: Tracks, steps: Floats, is_constant: Mask) -> RoundedKeys:
    """Each track is rounded to its step or finer. A step of 0 leaves it exact. A track that is
    taken as constant keeps only its first key, and its last too if it ends its clip."""
    is_rounded = steps >= (TURN_IN_ALL_STEPS / 2**MOST_BITS if tracks.is_rotation else FINEST_STEP)
    is_constant, steps = is_constant & is_rounded, np.where(is_rounded, steps, 1)
    track, keys = tracks.track_of_key, np.arange(len(tracks.times))
    wanted = gather(tracks.values, np.where(is_constant[track], tracks.firsts[track], keys))
    rows, values = (_as_quaternions if tracks.is_rotation else _as_floats)(wanted, steps[track])
    values = np.where(is_rounded[track, None], values, tracks.values)

    is_kept = ~is_constant[track]
    is_kept[tracks.firsts] = True
    is_kept[tracks.lasts[np.flatnonzero([channel.keeps_end for channel in tracks.channels])]] = True
    may_drop = is_rounded & ~is_constant & ~tracks.is_step & (tracks.counts > KEYS_WORTH_OF_TIMES)
    dropped, guesses = _given_back(tracks, values, steps, np.flatnonzero(may_drop[track]))
    counts = np.bincount(track[dropped], minlength=len(steps))
    pays = (counts > tracks.counts - counts + KEYS_WORTH_OF_TIMES)[track[dropped]]
    is_kept[dropped[pays]], values[dropped[pays]] = False, guesses[pays]
    return RoundedKeys(rows, values, is_kept, is_rounded, is_constant)


def _as_quaternions(values: Floats, steps: Floats) -> tuple[Bytes, Floats]:
    bits = np.ceil(np.log2(TURN_IN_ALL_STEPS / steps)).clip(LEAST_BITS, MOST_BITS).astype(np.int32)
    rows = to_quaternion(values / np.linalg.norm(values, axis=1, keepdims=True), bits)
    return rows, apply_filter("QUATERNION", rows).view("<i2") / 32767


def _as_floats(values: Floats, steps: Floats) -> tuple[Bytes, Floats]:
    """Steps are powers of two, so that 0 and 1 stay as they are."""
    rows = to_exponential(values, np.floor(np.log2(steps.clip(max=1)))[:, None])
    return rows, apply_filter("EXPONENTIAL", rows).view("<f4")


def _given_back(
    tracks: Tracks, rounded: Floats, steps: Floats, keys: Integers
) -> tuple[Integers, Floats]:
    """Those of the `keys` that others give back within their track's step, and with which values.

    It tries to span 2 keys, then 4, and so on. A span that fails makes all that contain it fail.
    """
    places = np.arange(len(rounded)) - tracks.firsts[tracks.track_of_key]  # within their tracks
    guesses, is_dropped = np.empty_like(rounded), np.zeros(len(rounded), bool)
    keys = keys[keys < tracks.lasts[tracks.track_of_key[keys]]]
    failed, span = keys[:0], 2  # the first keys of the spans that have failed
    while len(keys):
        inner = keys[places[keys] % span > 0]
        track, firsts = tracks.track_of_key[inner], inner - places[inner] % span
        lasts, times = np.minimum(firsts + span, tracks.lasts[track]), tracks.times
        shares = (times[inner] - times[firsts]) / (times[lasts] - times[firsts])
        values = tracks.interpolate(gather(rounded, firsts), gather(rounded, lasts), shares)
        is_near = tracks.distances(values, gather(tracks.values, inner)) <= steps[track]

        has_failed = np.zeros(len(rounded), bool)
        has_failed[firsts[~is_near]] = True
        holds = ~has_failed[firsts]
        is_dropped[inner[holds]], guesses[inner[holds]] = True, values.compress(holds, axis=0)

        failed, span = np.append(failed, np.flatnonzero(has_failed)), 2 * span
        has_failed[failed - places[failed] % span] = True
        goes_on = ~has_failed[keys - places[keys] % span]
        keys = keys[goes_on & (tracks.counts[tracks.track_of_key[keys]] > span // 2 + 1)]
    return np.flatnonzero(is_dropped), guesses[is_dropped]
