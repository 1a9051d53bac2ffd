"""All the keys of one path, such as rotation, in one array. And their values between the keys."""

from typing import NamedTuple

import numpy as np

from ....mesh import Floats, Integers, gather, ranges, starts_of
from .clips import Channel, UnknownPosesError

MOST_TURN = 0.5  # radians between two poses that are compared
JUST_BEFORE = 0.999  # of the way to a step's next key


class Lookup(NamedTuple):
    """Where the values of some nodes in some poses are."""

    keys: Integers  # (nodes, poses): the last key that is not later
    between: Integers  # the flat places in `keys` that lie on the way to the next key
    shares: Floats  # how far on that way


class Tracks:
    """A track for each channel, and then one for each node, with its value at rest as its one key.

    Nodes are numbered as in the rig. The clip after the last stands for the rest pose.
    """

    def __init__(
        self, channels: list[Channel], nodes: list[int], at_rest: Floats, clip_count: int
    ) -> None:
        """`nodes` has that of each channel, and `at_rest` a row for each node of the rig."""
        self.channels, self.is_rotation = channels, at_rest.shape[1] == 4
        self.clips = np.array([channel.clip for channel in channels], np.intp)
        self.nodes = np.array(nodes, np.intp)
        self.values = np.concatenate([*(c.values for c in channels), at_rest], dtype=np.float64)
        self.times = np.concatenate([*(c.times for c in channels), np.zeros(len(at_rest))])
        if not np.isfinite(self.values).all():
            raise UnknownPosesError("a key or a transform is not finite")

        self.counts = np.array([len(c.times) for c in channels] + [1] * len(at_rest))
        self.firsts = starts_of(self.counts)[:-1]
        self.lasts = self.firsts + self.counts - 1
        self.track_of_key = np.arange(len(self.counts)).repeat(self.counts)
        steps = [channel.sampler.get("interpolation") == "STEP" for channel in channels]
        self.is_step = np.array(steps + [False] * len(at_rest))

        self._track_at = np.tile(len(channels) + np.arange(len(at_rest)), (clip_count + 1, 1))
        self._track_at[self.clips, self.nodes] = np.arange(len(channels))
        # With the tracks laid end to end in time, one search finds the keys of all.
        self._period = np.ptp(self.times) + 1
        self._rising_times = self.track_of_key * self._period + self.times

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Between rows of values. For rotations, about their angle."""
        if self.is_rotation:
            second = second * np.copysign(1, _dot(first, second))[:, None]
        offsets = first - second
        return np.sqrt(_dot(offsets, offsets)) * (2 if self.is_rotation else 1)

    def interpolate(self, first: Floats, second: Floats, shares: Floats) -> Floats:
        """A rotation takes the shorter way, at an even speed."""
        of_first, of_second = 1 - shares, shares
        if self.is_rotation:
            cosines = _dot(first, second)
            angles = np.arccos(abs(cosines).clip(0, 1 - 1e-12))
            of_first, of_second = np.sin([of_first * angles, shares * angles]) / np.sin(angles)
            of_second *= np.copysign(1, cosines)
        return of_first[:, None] * first + of_second[:, None] * second

    def times_between_keys(self) -> tuple[Integers, Floats]:
        """The clips and the times where an error may be larger than at any key: on a wide turn, and
        just before a step."""
        keys = np.flatnonzero(self.track_of_key[:-1] == self.track_of_key[1:])
        distances = self.distances(self.values[:-1], self.values[1:])[keys]
        is_step = self.is_step[self.track_of_key[keys]]
        added = np.where(is_step, distances > 1e-5, self.is_rotation * distances // MOST_TURN)
        counts = added.astype(np.intp)
        shares = ranges(np.ones_like(counts), counts) / (counts + 1).repeat(counts)
        shares[is_step.repeat(counts)] = JUST_BEFORE
        keys = keys.repeat(counts)
        times = self.times[keys] + shares * (self.times[keys + 1] - self.times[keys])
        return self.clips[self.track_of_key[keys]], times

    def look_up(self, clips: Integers, times: Floats) -> Lookup:
        """For the poses at those times of those clips."""
        tracks = np.ascontiguousarray(self._track_at[clips].T)
        keys, places = self.firsts[tracks], np.flatnonzero(self.counts[tracks] > 1)
        tracks, times = tracks.ravel()[places], times[places % len(times)]
        found = self._rising_times.searchsorted(tracks * self._period + times, "right") - 1
        keys.ravel()[places] = found = found.clip(self.firsts[tracks], self.lasts[tracks])
        moves = (times > self.times[found]) & (found < self.lasts[tracks]) & ~self.is_step[tracks]
        start, end = self.times[found[moves]], self.times[found[moves] + 1]
        return Lookup(keys, places[moves], (times[moves] - start) / (end - start))

    def sample(self, values: Floats, lookup: Lookup) -> Floats:
        """(width, nodes, poses), of its own `values` or of rounded ones."""
        keys = lookup.keys.ravel()
        result, earlier = gather(values, keys), keys[lookup.between]
        ends = gather(values, earlier), gather(values, earlier + 1)
        result[lookup.between] = self.interpolate(*ends, lookup.shares)
        return np.ascontiguousarray(result.T).reshape(-1, *lookup.keys.shape)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
