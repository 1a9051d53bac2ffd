"""The nodes that can move, and their world matrices in any pose."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....mesh import Array, Floats, Integers, Mask, distinct, places_by_label, ranges
from ..schema import NONE, Document, extension
from .clips import WIDTHS, Channel, UnknownPosesError
from .scene import IDENTITY, NO_TRANSFORM, Scene, local_matrix
from .tracks import Lookup, Tracks

MATRICES_AT_ONCE = 30_000  # of nodes in poses; so many fit the processor's cache
LONGEST_GAP, MOST_IN_A_GAP = 0.045, 64  # seconds between two poses; and poses between two keys
MOST_KEPT = 1_500_000  # any more are worked out again each time, to spare memory


class Poses(NamedTuple):
    """Some poses of the rig, as the file came."""

    first: int  # the number of the first among all
    clips: Integers  # by pose; they rise
    lookups: list[Lookup]  # by path
    world: Floats  # (nodes, 3, 4, poses)


def moving_nodes(document: Document, scene: Scene, channels: list[Channel]) -> set[int]:
    """The joints, the animated nodes, and those that are morphed at rest."""
    moving = {channel.node for channel in channels}
    moving.update(joint for skin in document.get("skins") or () for joint in skin["joints"])
    return moving | {node for node, shape in scene.shown() if any(w for _, w in shape.morphs)}


class Rig:
    """The `moving_nodes`, with all below them. It numbers them parents first."""

    def __init__(self, document: Document, scene: Scene, channels: list[Channel]) -> None:
        moving = moving_nodes(document, scene, channels)
        if moving - scene.parents.keys():
            raise UnknownPosesError("a joint or an animated node is missing, or its own parent")
        self.place_of: dict[int, int] = {}  # by the document's number of a node
        for node, parent in scene.parents.items():
            if node in moving or parent in self.place_of:
                self.place_of[node] = len(self.place_of)
        self.parents = np.array([self.place_of.get(scene.parents[n], NONE) for n in self.place_of])
        self.depths = np.zeros(len(self.parents), np.intp)
        for place in np.flatnonzero(self.parents != NONE).tolist():
            self.depths[place] = self.depths[self.parents[place]] + 1
        self._levels = [places for _, places in places_by_label(self.depths)]

        nodes = [document["nodes"][number] for number in self.place_of]
        if any("matrix" in document["nodes"][c.node] for c in channels if c.path in WIDTHS):
            raise UnknownPosesError("an animated node has a matrix")
        self.at_rest = np.array([scene.world_matrices[number] for number in self.place_of])
        # What comes before each node's own translation, rotation and scale, and never changes.
        self.fixed = np.array([local_matrix(n) if "matrix" in n else IDENTITY for n in nodes])
        for number, place in self.place_of.items():
            if self.parents[place] == NONE:
                above = scene.world_matrices.get(scene.parents[number], IDENTITY)
                self.fixed[place] = above @ self.fixed[place]
        # No size bounds the error of what a camera sees, or of where GPU instances are.
        is_unbounded = [
            "camera" in n or bool(extension(n, "EXT_mesh_gpu_instancing")) for n in nodes
        ]
        self.stays_exact: Mask = self.with_ancestors(np.array(is_unbounded))

        self.clip_count = len(document.get("animations") or ())
        self.tracks = []  # by path
        for path, default in NO_TRANSFORM.items():
            own = [channel for channel in channels if channel.path == path]
            at_rest = np.array([default if "matrix" in n else n.get(path, default) for n in nodes])
            places = [self.place_of[channel.node] for channel in own]
            self.tracks.append(Tracks(own, places, at_rest, self.clip_count))
        self._clips, self._times = self._times_to_compare()
        self._kept: dict[int, Poses] = {}

    def with_ancestors(self, values: Array) -> Array:
        """Each node gets the largest value of any below it. The first axis is by node."""
        values = values.copy()
        for place in np.flatnonzero(self.parents != NONE)[::-1]:
            values[self.parents[place]] = np.maximum(values[self.parents[place]], values[place])
        return values

    def poses(self, is_wanted: Mask | None = None) -> Iterator[Poses]:
        """Of all clips and at rest, some at a time. Or at least of the clips that are wanted."""
        step = MATRICES_AT_ONCE // len(self.parents) + 1
        for start in range(0, len(self._clips), step):
            clips, times = self._clips[start : start + step], self._times[start : start + step]
            if is_wanted is not None and not is_wanted[clips].any():
                continue
            if not (poses := self._kept.get(start)):
                lookups = [tracks.look_up(clips, times) for tracks in self.tracks]
                world = self.world(lookups, [tracks.values for tracks in self.tracks])
                poses = Poses(start, clips, lookups, world)
                if start * len(self.parents) < MOST_KEPT:
                    self._kept[start] = poses
            yield poses

    def world(self, lookups: list[Lookup], values: list[Floats]) -> Floats:
        """(nodes, 3, 4, poses), with those values of each path's keys."""
        world = _local_matrices(*map(Tracks.sample, self.tracks, values, lookups))
        has_fixed = np.flatnonzero((self.fixed != IDENTITY).any(axis=(1, 2)))
        world[has_fixed] = _product(self.fixed[has_fixed, :3, :, None], world[has_fixed])
        for level in self._levels[1:]:
            world[level] = _product(world[self.parents[level]], world[level])
        return world

    def _times_to_compare(self) -> tuple[Integers, Floats]:
        """The clip and the time of each pose: at every key, between some keys, and at rest."""
        poses = [np.array([self.clip_count + 0j])]  # complex numbers sort by their real part first
        for tracks in self.tracks:
            each_once = {(c.clip, id(c.times)): c for c in tracks.channels}.values()
            poses += [channel.clip + 1j * channel.times.astype(np.float64) for channel in each_once]
            clips, times = tracks.times_between_keys()
            poses.append(clips + 1j * times)
        rising: Array = distinct(np.concatenate(poses))
        clips, times = rising.real.astype(np.intp), rising.imag

        # Between sparse keys, a model may be far smaller than at either, so it is posed there too.
        gaps = np.append(np.diff(times) * (np.diff(clips) == 0), 0)
        counts = (gaps // LONGEST_GAP + 1).clip(max=MOST_IN_A_GAP).astype(np.intp)
        offsets = ranges(np.zeros_like(counts), counts) * (gaps / counts).repeat(counts)
        return clips.repeat(counts), times.repeat(counts) + offsets


def _local_matrices(translations: Floats, rotations: Floats, scales: Floats) -> Floats:
    """(nodes, 3, 4, poses). Each argument is (width, nodes, poses)."""
    x, y, z, w = rotations * 2**0.5
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x*x, y*y, z*z, x*y, x*z, y*z, w*x, w*y, w*z  # fmt: skip
    turns = [
        [1 - yy - zz, xy - wz, xz + wy],
        [xy + wz, 1 - xx - zz, yz - wx],
        [xz - wy, yz + wx, 1 - xx - yy],
    ]
    matrices = np.empty((len(x), 3, 4, x.shape[1]))
    for row in range(3):
        for column in range(3):
            np.multiply(turns[row][column], scales[column], out=matrices[:, row, column])
        matrices[:, row, 3] = translations[row]
    return matrices


def _product(above: Floats, below: Floats) -> Floats:
    product = np.einsum("nikp,nkjp->nijp", above[:, :, :3], below)
    product[:, :, 3] += above[:, :, 3]
    return product
