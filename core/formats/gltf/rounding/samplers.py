"""Gives the samplers of clips new accessors, with their rounded keys."""

import math
from collections import Counter
from collections.abc import Hashable

import numpy as np

from ....encoding.meshopt_filters import NO_FILTER, apply_filter, to_exponential
from ....mesh import Bytes, Floats, starts_of
from ..accessors import FLOAT, SIGNED_SHORT, Accessors
from ..container import OutputBuffers
from ..schema import NONE, Accessor, Document
from .clips import Channel
from .keys import RoundedKeys
from .motion import Motion
from .tracks import Tracks

# In the extras of an accessor of times, with its version. A later run leaves such clips alone, so
# that errors do not add up.
ROUNDED_MARK = "vcache_rounded"
COARSEST_WEIGHT_EXPONENT = -8


def was_rounded(document: Document) -> bool:
    all_extras = (accessor.get("extras") for accessor in document.get("accessors") or ())
    return any(isinstance(extras, dict) and ROUNDED_MARK in extras for extras in all_extras)


class SamplerStore:
    """Adds accessors for new keys. The old ones stay, until the unused are dropped.

    Tracks share their times. They share their values only where they did before: three.js edits
    those in place.
    """

    def __init__(self, accessors: Accessors, channels: list[Channel]) -> None:
        self._accessors, self._container = accessors, accessors.container
        self._readers = Counter(channel.sampler["output"] for channel in channels)
        self._shared: dict[Hashable, int] = {}
        self._views: dict[Hashable, tuple[int, Bytes]] = {}  # the rows stay, and so does their id
        self._outputs: dict[int, OutputBuffers] = {}  # by old view
        self.has_rounded = False

    def put_tracks(self, tracks: Tracks, keys: RoundedKeys) -> None:
        """A constant key needs no filter, and without one it is stored apart from the curves."""
        coded, times = keys.rows[keys.is_kept], tracks.times[keys.is_kept].astype("<f4")
        filter_name = "QUATERNION" if tracks.is_rotation else "EXPONENTIAL"
        forms = {False: (coded, filter_name), True: (apply_filter(filter_name, coded), NO_FILTER)}
        starts = starts_of(np.add.reduceat(keys.is_kept, tracks.firsts, dtype=np.intp)).tolist()
        fields: Accessor = {"componentType": FLOAT, "type": "VEC3"}
        if tracks.is_rotation:
            fields = {"componentType": SIGNED_SHORT, "normalized": True, "type": "VEC4"}
        is_constant = keys.is_constant.tolist()
        for track in np.flatnonzero(keys.is_rounded).tolist():
            own = slice(starts[track], starts[track + 1])
            self._put(tracks.channels[track], times[own], *forms[is_constant[track]], own, fields)

    def put_morph_weights(self, channel: Channel, exponent: int) -> None:
        rows = to_exponential(channel.values.reshape(-1, 1), exponent)
        fields: Accessor = {"componentType": FLOAT, "type": "SCALAR"}
        self._put(channel, channel.times, rows, "EXPONENTIAL", slice(0, len(rows)), fields)

    def _put(
        self,
        channel: Channel,
        times: Floats,
        rows: Bytes,
        filter_name: str,
        own: slice,
        fields: Accessor,
    ) -> None:
        """The channel gets `rows[own]`."""
        sampler, old = channel.sampler, self._container.accessor(channel.sampler["output"])
        if (output := self._outputs.get(old["bufferView"])) is None:
            output = self._container.output_buffers_of(self._container.view(old["bufferView"]))
            self._outputs[old["bufferView"]] = output
        key = None
        if self._readers[sampler["output"]] > 1:
            key = sampler["output"], filter_name, rows[own].tobytes()
        if (number := self._shared.get(key)) is None:
            accessor: Accessor = {"bufferView": self._view_of(rows, output), **fields}
            accessor |= {"count": own.stop - own.start, "byteOffset": own.start * rows.shape[1]}
            if "extras" in old:
                accessor["extras"] = old["extras"]
            number = self._add(accessor)
            if filter_name != NO_FILTER:
                self._container.filters[number] = filter_name
            if key:
                self._shared[key] = number
        sampler["input"], sampler["output"] = self._times(times, output), number
        if sampler.get("interpolation") == "LINEAR" or len(times) == 1:
            sampler.pop("interpolation", None)  # as that is the default

    def _view_of(self, rows: Bytes, output: OutputBuffers) -> int:
        if (key := (id(rows), output)) not in self._views:
            self._views[key] = self._container.add_view(rows, output), rows
        return self._views[key][0]

    def _times(self, times: Floats, output: OutputBuffers) -> int:
        if (key := (output, times.tobytes())) not in self._shared:
            view = self._container.add_view(times.reshape(-1, 1).view(np.uint8), output)
            accessor: Accessor = {"bufferView": view, "componentType": FLOAT, "type": "SCALAR"}
            accessor |= {"count": len(times), "min": [float(times[0])], "max": [float(times[-1])]}
            if not self.has_rounded:
                accessor["extras"], self.has_rounded = {ROUNDED_MARK: 1}, True
            self._shared[key] = self._add(accessor)
        return self._shared[key]

    def _add(self, accessor: Accessor) -> int:
        self._container.document["accessors"].append(accessor)
        return len(self._container.document["accessors"]) - 1


def morph_exponents(
    accessors: Accessors, motion: Motion, most_error: float
) -> dict[int, tuple[int, float]]:
    """By node: the exponent for the keys of its morph weights, and how far they then move a vertex
    at most. Both lengths are as `Motion` has them."""
    levers: dict[int, float] = {}
    for part in motion.parts:
        targets = (accessors.floats(n) for n, _ in part.shape.morphs if n != NONE)
        lengths = sum(np.linalg.norm(offsets, axis=1) for offsets in targets)
        lever = float(np.max(lengths)) * motion.scale_of(part)
        levers[part.node] = max(levers.get(part.node, 0), lever)
    result = {}
    for node, lever in levers.items():
        if math.isfinite(lever):
            exponent = math.floor(math.log2(2 * most_error / lever)) if lever else 0
            exponent = min(exponent, COARSEST_WEIGHT_EXPONENT)
            result[node] = exponent, lever * 2.0 ** (exponent - 1)
    return result
