"""Reads the channels of a file's clips that move nodes, or morph their meshes."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ....mesh import Floats
from ..accessors import FLOAT, Accessors
from ..schema import NONE, Animation, extension, item, number_in

WIDTHS = {"translation": 3, "rotation": 4, "scale": 3}  # the paths that move a node
POINTER_TO_NODE = re.compile(r"/nodes/(\d+)/(translation|rotation|scale|weights)$")
CUBIC_PARTS = 4  # straight pieces that stand in for each span of a cubic track


class UnknownPosesError(Exception):
    """The poses of a file cannot be worked out. Its text completes "..., because"."""


class Channel(NamedTuple):
    """The keys of one path of one node, in one clip."""

    clip: int
    node: int
    path: str
    sampler: dict[str, Any]
    times: Floats
    values: Floats  # a row for each time
    may_round: bool  # never for cubic keys, of which `values` are only samples
    keeps_end: bool = False  # its last key stays, so that the clip keeps its length


def read_channels(accessors: Accessors, spared: set[int]) -> list[Channel]:
    """The accessors `spared` must not be rounded."""
    reader, channels = _Reader(accessors, spared), []
    for clip, animation in enumerate(accessors.container.document.get("animations") or ()):
        own = reader.channels_of(clip, animation)
        if len({(channel.node, channel.path) for channel in own}) < len(own):
            raise UnknownPosesError("a clip has two channels for one target")
        if own:
            last = max(range(len(own)), key=lambda place: own[place].times[-1])
            own[last] = own[last]._replace(keeps_end=True)
        channels += own
    return channels


class _Reader:
    """Reads each accessor of times once."""

    def __init__(self, accessors: Accessors, spared: set[int]) -> None:
        self._accessors, self._container = accessors, accessors.container
        self._not_rounded = spared | self._container.filters.keys()
        self._times: dict[int, Floats] = {}

    def channels_of(self, clip: int, animation: Animation) -> list[Channel]:
        channels, listed = [], animation.get("channels") or ()
        readers = Counter(channel["sampler"] for channel in listed)
        for channel in listed:
            node, path = _target_of(channel["target"])
            if node == NONE:
                continue
            sampler = item(animation.get("samplers"), "samplers", channel["sampler"])
            times, values, may_round = self._keys_of(sampler, WIDTHS.get(path))
            may_round &= readers[channel["sampler"]] == 1
            channels.append(Channel(clip, node, path, sampler, times, values, may_round))
        return channels

    def _keys_of(self, sampler: dict[str, Any], width: int | None) -> tuple[Floats, Floats, bool]:
        """Its times, its values, and whether those may be rounded."""
        times, output = self._times_of(number_in(sampler, "input")), number_in(sampler, "output")
        values, is_cubic = self._floats(output), sampler.get("interpolation") == "CUBICSPLINE"
        rows = len(times) * (3 if is_cubic else 1)
        if values.size % rows or width not in (None, values.size // rows):
            raise UnknownPosesError("a channel has not as many values as times")
        values = values.reshape(rows, -1)
        if is_cubic:
            return *_as_straight_pieces(times, values, is_rotation=width == 4), False
        is_float = self._container.accessor(output)["componentType"] == FLOAT
        is_plain = list(self._accessors.regions[output]) == ["dense"]
        return times, values, is_float and is_plain and output not in self._not_rounded

    def _times_of(self, number: int) -> Floats:
        if number not in self._times:
            self._times[number] = times = self._floats(number).ravel()
            if not (np.isfinite(times).all() and (times[1:] >= times[:-1]).all()):
                raise UnknownPosesError("the times of a channel do not rise")
        return self._times[number]

    def _floats(self, number: int) -> Floats:
        if number in self._accessors.opaque or not self._accessors.length(number):
            raise UnknownPosesError("the keys of a channel cannot be read")
        return self._accessors.floats(number)


def _target_of(target: Any) -> tuple[int, str]:
    """Its node and its path. The node is NONE for anything else, such as a material."""
    if target.get("path") in WIDTHS or target.get("path") == "weights":
        return number_in(target, "node"), target["path"]
    match = POINTER_TO_NODE.match(str(extension(target, "KHR_animation_pointer").get("pointer")))
    return (int(match[1]), match[2]) if match else (NONE, "")


def _as_straight_pieces(times: Floats, rows: Floats, is_rotation: bool) -> tuple[Floats, Floats]:
    """Samples a cubic track, which has three rows for each key: a tangent, the value, a tangent."""
    arriving, values, leaving = (rows[first::3, None] for first in range(3))
    t, spans = (np.arange(CUBIC_PARTS) / CUBIC_PARTS)[:, None], np.diff(times)[:, None, None]
    curves = values[:-1] + t * t * (3 - 2 * t) * (values[1:] - values[:-1])
    curves += spans * t * (1 - t) * ((1 - t) * leaving[:-1] - t * arriving[1:])
    samples = np.vstack([curves.reshape(-1, rows.shape[1]), values[-1]])
    if is_rotation:
        samples /= np.linalg.norm(samples, axis=1, keepdims=True)
    return np.append(times[:-1, None, None] + spans * t, times[-1]), samples
