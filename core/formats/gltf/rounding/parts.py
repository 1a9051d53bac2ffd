"""The meshes that a rig moves, and which of its nodes carry each of their vertices."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ....mesh import Floats, Integers, Mask
from ..accessors import Accessors
from ..schema import NONE, extension
from .clips import Channel, UnknownPosesError
from .rig import Rig
from .scene import IDENTITY, Scene, Shape
from .surfaces import Surface


class Morphing(NamedTuple):
    """The most that morphs do to a part."""

    slack: Floats  # by vertex: how far they move it
    weight_sum: float
    size_left: float  # the share of its longest side that they leave


class Part(NamedTuple):
    """A primitive that a skin or a node moves. Its bones are the joints, or that one node."""

    node: int  # which shows it, by the document's number
    shape: Shape
    points: Floats  # (vertices, 3). Without a skin, only the outermost
    morphing: Morphing
    is_used: Mask  # by vertex
    bones: Integers  # (vertices, influences)
    weights: Floats  # likewise. They add up to 1, or to 0
    nodes: Integers  # by bone: its place in the rig
    binds: Floats  # by bone: (4, 4), from the mesh's space to that node's

    def in_bone_space(self, points: Floats, bones: Integers) -> Floats:
        """(n, m, 4) for (n, m, 3) points, of which each row has a bone."""
        binds = self.binds[bones]
        return points @ binds[:, :, :3].transpose(0, 2, 1) + binds[:, None, :, 3]

    @property
    def bind_scales(self) -> Floats:
        return np.linalg.norm(self.binds[:, :3, :3], axis=1).max(axis=1)


def find_parts(
    accessors: Accessors,
    scene: Scene,
    surfaces: dict[int, Surface],
    rig: Rig,
    channels: list[Channel],
) -> list[Part]:
    morph_keys = defaultdict(list)  # by node
    for channel in channels:
        if channel.path == "weights":
            morph_keys[channel.node].append(channel.values)

    parts = []
    for node, shape in dict.fromkeys(scene.shown()):
        is_instanced = extension(
            accessors.container.document["nodes"][node], "EXT_mesh_gpu_instancing"
        )
        if not (shape.influences or (node in rig.place_of and not is_instanced)):
            continue
        if shape.positions not in surfaces:
            raise UnknownPosesError("a mesh that moves cannot be read")
        points, is_used = surfaces[shape.positions].points, surfaces[shape.positions].is_used
        morphing = _morphing_of(accessors, shape, morph_keys[node], points)
        if shape.influences:
            joints, binds = scene.bind_matrices(shape.skin)
            bones, weights = _influences(accessors, shape, len(points), len(binds))
        else:
            points = points[is_used] if is_used.any() else points
            points, is_used = points[_outermost(points)], np.ones(6, bool)
            morphing = morphing._replace(slack=np.full(6, morphing.slack.max()))
            joints, binds = [node], IDENTITY[None]
            bones, weights = np.zeros((6, 1), np.intp), np.ones((6, 1))
        if not all(
            np.isfinite(values).all() for values in (points, morphing.slack, weights, binds)
        ):
            raise UnknownPosesError("a mesh that moves has values that are not finite")
        nodes = np.array([rig.place_of[joint] for joint in joints])
        parts.append(Part(node, shape, points, morphing, is_used, bones, weights, nodes, binds))
    return parts


def _morphing_of(
    accessors: Accessors, shape: Shape, keys: list[Floats], points: Floats
) -> Morphing:
    """At rest, and by those keys of its weights."""
    slack = np.zeros(len(points))
    if not shape.morphs:
        return Morphing(slack, 0.0, 1.0)
    targets, at_rest = zip(*shape.morphs, strict=True)
    if any(rows.shape[1] != len(targets) for rows in keys):
        raise UnknownPosesError("a channel has not as many weights as its mesh has morph targets")
    weights = np.vstack([at_rest, *keys, *((rows[1:] + rows[:-1]) / 2 for rows in keys)])
    outermost = _outermost(points)
    morphed = np.tile(points[outermost].astype(np.float64), (len(weights), 1, 1))
    for target, column in zip(targets, weights.T, strict=True):
        if target != NONE and column.any():
            if (offsets := accessors.floats(target)).shape != points.shape:
                raise UnknownPosesError("the attributes of a mesh that moves differ in length")
            slack += abs(column).max() * np.linalg.norm(offsets, axis=1)
            morphed += column[:, None, None] * offsets[outermost]
    size_left = np.ptp(morphed, axis=1).max(axis=1).min() / np.ptp(points, axis=0).max()
    return Morphing(slack, float(abs(weights).sum(axis=1).max()), float(np.fmin(size_left, 1)))


def _outermost(points: Floats) -> Integers:
    return np.append(points.argmin(axis=0), points.argmax(axis=0))


def _influences(
    accessors: Accessors, shape: Shape, count: int, bone_count: int
) -> tuple[Integers, Floats]:
    """A part's `bones` and `weights`. Loaders scale the weights to a sum of 1, and so do we."""
    columns = [[accessors.floats(number) for number in pair] for pair in shape.influences]
    if any(values.shape != (count, 4) for pair in columns for values in pair):
        raise UnknownPosesError("the attributes of a mesh that moves differ in length")
    bones, weights = map(np.hstack, zip(*columns, strict=True))
    bones = np.where(weights != 0, bones, 0).astype(np.intp)
    if weights.min() < 0 or bones.min() < 0 or bones.max() >= bone_count:
        raise UnknownPosesError("a skin has negative weights, or names joints that it lacks")
    sums = weights.sum(axis=1, keepdims=True, dtype=np.float64)
    return bones, weights / np.where(sums == 0, 1, sums)


def boxes_by_label(labels: Integers, points: Floats, slack: Floats) -> tuple[Integers, Floats]:
    """The distinct labels, and for each the (8, 3) corners of a box round its points' slack."""
    order = np.argsort(labels)
    labels, points, slack = labels[order], points[order], slack[order, None]
    firsts = np.flatnonzero(np.diff(labels, prepend=-1))
    low, high = (
        np.minimum.reduceat(points - slack, firsts),
        np.maximum.reduceat(points + slack, firsts),
    )
    is_high = np.arange(8)[:, None] >> np.arange(3) & 1
    return labels[firsts], np.where(is_high, high[:, None], low[:, None])
