"""Rounds a file's values in memory, kind by kind, and shares out the error of a posed model.

The filters of meshopt compression give floats and unit vectors back, so no node, skin or material
has to make up for a scale.
"""

import numpy as np

from ....options import Compression
from ....reports.data import QuantizationErrors
from ....reports.text import counted
from ..accessors import Accessors
from .animation import round_animation
from .attributes import round_colors, round_directions, round_uvs
from .clips import Channel, UnknownPosesError, read_channels
from .decals import Decals
from .motion import Motion
from .parts import find_parts
from .positions import round_positions
from .rig import Rig, moving_nodes
from .samplers import SamplerStore, morph_exponents, was_rounded
from .scene import Scene
from .skins import round_skins
from .store import RoundedStore, is_wanted, roundable
from .surfaces import find_surfaces

MOST_POSED_ERROR = 0.96 / 1024  # of the model's size. The rest is for the times between two poses
# The shares of that for weights and for the keys of morphs. With the usual bits, positions take at
# most a third. The tracks of nodes get what is left, and at least the last share.
SKIN_SHARE, MORPH_SHARE, LEAST_TRACK_SHARE = 0.25, 0.06, 0.35
MOST_SHRINKING = 1.5  # positions get finer if a mesh's side is more times the size of a pose


class Quantizer:
    """Rounds one file. Afterwards it may have further accessors, and unused ones."""

    def __init__(
        self, accessors: Accessors, wanted: Compression, spared: set[int], marked: set[int]
    ) -> None:
        """The accessors `spared` and `marked` stay exact. Only the first get a note here."""
        self._accessors, self._wanted, self._spared = accessors, wanted, spared
        kinds = {n: kind for n, kind in roundable(accessors, wanted).items() if n not in marked}
        self._store = RoundedStore(accessors, {n: kinds[n] for n in kinds if n not in spared})
        self._scene = Scene(accessors)
        self._surfaces = find_surfaces(accessors, self._scene)
        self.errors, self.notes = QuantizationErrors(), list[str]()
        self.has_new_keys = False
        if count := len(spared & kinds.keys()):
            self.notes.append(
                f"{counted(count, 'attribute is', 'attributes are')} not quantized, because "
                "an unknown extension or other data may read the same bytes."
            )

    @property
    def has_rounded(self) -> bool:
        return self.has_new_keys or bool(self._store.rounded)

    def run(self) -> None:
        store, wanted, errors = self._store, self._wanted, self.errors
        channels, motion = self._read_motion() if wanted.quantize_all else ([], None)
        posed_error = self._round_positions(motion)
        errors.normal_degrees = round_directions(store, self._scene, wanted.normal_bits)
        errors.uv = round_uvs(store, wanted.uv_bits)
        errors.color = round_colors(store)
        if motion:
            posed_error += round_skins(store, motion, SKIN_SHARE * MOST_POSED_ERROR)
            if channels and is_wanted("ANIMATION", wanted):
                posed_error += self._round_clips(channels, motion, spent=posed_error)
            errors.posed = max(posed_error, 3**0.5 * errors.position)
        if not (self.has_rounded or self.notes):
            self.notes.append("Nothing was rounded, because it has no plain floats to round.")

    def _read_motion(self) -> tuple[list[Channel], Motion | None]:
        """There is no motion if nothing moves, or if skins and clips have to stay exact."""
        document = self._accessors.container.document
        if was_rounded(document):
            self.notes.append("Its skins and animation were rounded before, and stay as they are.")
            return [], None
        try:
            channels = read_channels(self._accessors, self._spared)
            if not moving_nodes(document, self._scene, channels):
                return [], None
            rig = Rig(document, self._scene, channels)
            parts = find_parts(self._accessors, self._scene, self._surfaces, rig, channels)
        except UnknownPosesError as cause:
            self.notes.append(f"Its skins and animation are not quantized, because {cause}.")
            return [], None
        return channels, Motion(rig, parts)

    def _round_positions(self, motion: Motion | None) -> float:
        """Returns the furthest that this moves a vertex in any pose, as `Motion` has it."""
        scaled = [(part, motion.scale_of(part)) for part in motion.parts] if motion else []
        weight_sums: dict[int, float] = {}
        for part, scale in scaled:
            number, surface = part.shape.positions, self._surfaces[part.shape.positions]
            surface.sides = np.fmin(surface.sides, MOST_SHRINKING / np.float64(scale))
            weight_sums[number] = max(weight_sums.get(number, 0), part.morphing.weight_sum)

        decals, bits = Decals(self._scene, self._surfaces), self._wanted.position_bits
        errors = round_positions(self._store, self._scene, self._surfaces, bits, weight_sums)
        self.errors.position = errors.share
        if decals.have_sunk():
            self.notes.append(
                "Some faces lay just above others, as a decal does, and may flicker after "
                "rounding. If they do, raise --position-bits, or pass --exact positions."
            )

        worst = 0.0
        for part, scale in scaled:
            offsets = max((errors.distances.get(n, 0) for n, _ in part.shape.morphs), default=0)
            if (
                distance := errors.distances.get(part.shape.positions, 0)
                + part.morphing.weight_sum * offsets
            ):
                worst = max(worst, scale * distance)
        return worst

    def _round_clips(self, channels: list[Channel], motion: Motion, spent: float) -> float:
        """Returns the furthest that this moves a vertex. The other roundings have `spent` some."""
        store, by_morphs = SamplerStore(self._accessors, channels), 0.0
        if morphing := [c for c in channels if c.path == "weights" and c.may_round]:
            exponents = morph_exponents(self._accessors, motion, MORPH_SHARE * MOST_POSED_ERROR)
            for channel in (channel for channel in morphing if channel.node in exponents):
                exponent, error = exponents[channel.node]
                store.put_morph_weights(channel, exponent)
                by_morphs = max(by_morphs, error)

        left = max(MOST_POSED_ERROR - spent - by_morphs, LEAST_TRACK_SHARE * MOST_POSED_ERROR)
        by_path, by_tracks = round_animation(motion, left)
        for tracks, keys in zip(motion.rig.tracks, by_path, strict=True):
            store.put_tracks(tracks, keys)
        self.has_new_keys = store.has_rounded
        return by_morphs + by_tracks
