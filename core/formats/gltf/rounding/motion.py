"""Measures how far a change moves the vertices of a model, in all the poses of its clips.

Every length here is a share of the model's size in that pose. The model is what can move, so a
large level does not excuse a jittering character. No vertex is posed: a box round those that a node
carries stands for them all.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ....mesh import Floats, Integers, Mask
from ..schema import NONE
from .parts import Part, boxes_by_label
from .rig import Poses, Rig

# The outermost vertices in these directions give the size, or safely less.
DIRECTIONS = np.array([way for way in product((-1, 0, 1), repeat=3) if any(way)])
LEAST_LEVER = 0.25  # a node that carries nothing may get a weapon or a light at run time
PAIRS_AT_ONCE = 64


class Motion:
    """A rig with its parts. Make it before any value is rounded."""

    def __init__(self, rig: Rig, parts: list[Part]) -> None:
        self.rig, self.parts = rig, parts
        self._corners = np.zeros((len(rig.parents), 8, 4))  # by node, in its own space
        self._corners[:, :, 3] = 1
        self._size_left = min((part.morphing.size_left for part in parts), default=1)
        self._probes = self._find_probes()

        self._sizes: dict[int, Floats] = {}  # of each batch of poses, by its first one
        self._scales = np.zeros(len(rig.parents))  # by node: the longest that one of its units is
        # By path, clip and node: how far a change of 1 in its value moves any vertex.
        self.levers = np.zeros((3, rig.clip_count + 1, len(rig.parents)))
        for poses in rig.poses():
            self._survey(poses)

    def scale_of(self, part: Part) -> float:
        """The longest that one of its mesh's units is."""
        used = np.flatnonzero(np.bincount(part.bones[part.weights > 0]))
        return float((self._scales[part.nodes] * part.bind_scales)[used].max(initial=0))

    def errors(self, values: list[Floats], is_wanted: Mask) -> Floats:
        """(clips, nodes): how far those values of each path's keys move what a node carries. Only
        the rows of the clips that are wanted are complete."""
        errors = np.zeros(self.levers.shape[1:])
        for poses in self.rig.poses(is_wanted):
            change = (self.rig.world(poses.lookups, values) - poses.world).astype(np.float32)
            moves = _longest(self._corners[:, None].astype(np.float32) @ change)
            _raise_by_clip(errors, poses.clips, moves / self._sizes[poses.first])
        return errors

    def separations(self, nodes: Integers, corners: Floats) -> Floats:
        """How far apart two nodes carry one box. `nodes` is (n, 2), and `corners` (n, 2, 8, 4) has
        each box in the space of either node."""
        result = np.zeros(len(nodes))
        signed = np.concatenate([corners[:, 0], -corners[:, 1]], axis=2)[:, None].astype(np.float32)
        for poses in self.rig.poses():
            world = poses.world.copy()
            world[:, :, 3] -= world[nodes[0, 0], :, 3]  # single precision serves near the origin
            world = world.astype(np.float32)
            for start in range(0, len(nodes), PAIRS_AT_ONCE):
                some = slice(start, start + PAIRS_AT_ONCE)
                both = np.concatenate([world[nodes[some, 0]], world[nodes[some, 1]]], axis=2)
                apart = _longest(signed[some] @ both) / self._sizes[poses.first]
                result[some] = np.fmax(result[some], np.fmax.reduce(apart, axis=1))
        return result

    def _find_probes(self) -> "_Influences":
        """Also fills in the boxes. Without any mesh, the origins of the nodes are the model."""
        count = len(self.rig.parents)
        if not (found := list(_influences_of(self.parts))):
            places = np.arange(count)
            return _Influences(places, places, self._corners[:, 0], np.ones(count), np.zeros(count))
        every = _Influences(*map(np.concatenate, zip(*found, strict=True)))
        nodes, boxes = boxes_by_label(every.nodes, every.points[:, :3], every.slack)
        self._corners[nodes, :, :3] = boxes

        at_rest = every.posed(self.rig.at_rest[:, :3, :, None])[0][:, :, 0]
        vertices = every.vertices[np.flatnonzero(np.diff(every.vertices, prepend=-1))]
        is_probe = np.isin(every.vertices, vertices[(DIRECTIONS @ at_rest.T).argmax(axis=1)])
        columns: Iterable[Any] = every
        return _Influences(*(column[is_probe] for column in columns))

    def _survey(self, poses: Poses) -> None:
        rig, world = self.rig, poses.world
        scales = _scales_of(world)
        reach = _longest(self._corners[:, None, :, :3] @ world[:, :, :3])  # from each node's origin
        from_parent = np.linalg.norm(world[:, :, 3] - world[rig.parents, :, 3], axis=1)
        for node in np.flatnonzero(rig.parents != NONE)[::-1]:
            parent = rig.parents[node]
            reach[parent] = np.maximum(reach[parent], reach[node] + from_parent[node])

        points, slack = self._probes.posed(world)
        # Morphs shrink the model no more than their slack does, nor more than any one part.
        sizes = np.maximum(
            (points - slack).max(axis=0) - (points + slack).min(axis=0),
            np.ptp(points, axis=0) * self._size_left,
        ).max(axis=0)
        # Two models in one clip are not one large model.
        self._sizes[poses.first] = sizes = np.minimum(sizes, 2 * reach.max(axis=0)).clip(0)
        self._scales = np.fmax(self._scales, np.fmax.reduce(scales / sizes, axis=1))

        above = np.where(rig.parents[:, None] == NONE, 1, scales[rig.parents])
        above *= _scales_of(rig.fixed[:, :3, :, None])
        turning = np.fmax(reach / sizes, LEAST_LEVER)
        scaling = np.where(scales > 0, turning * above / scales, 0)
        for levers, values in zip(self.levers, (above / sizes, turning, scaling), strict=True):
            _raise_by_clip(levers, poses.clips, values)


class _Influences(NamedTuple):
    """Each weight of some vertices, vertex by vertex."""

    vertices: Integers
    nodes: Integers
    points: Floats  # (n, 4): the vertex, in that node's space
    weights: Floats
    slack: Floats  # in that space

    def posed(self, world: Floats) -> tuple[Floats, Floats]:
        """The vertices as (vertices, 3, poses), and their slack as (vertices, 1, poses)."""
        matrices, firsts = world[self.nodes], np.flatnonzero(np.diff(self.vertices, prepend=-1))
        points = np.einsum("nijp,nj->nip", matrices, self.points * self.weights[:, None])
        slack = _scales_of(matrices) * (self.slack * self.weights)[:, None]
        return np.add.reduceat(points, firsts), np.add.reduceat(slack, firsts)[:, None]


def _influences_of(parts: list[Part]) -> Iterator[_Influences]:
    first_vertex = 0
    for part in parts:
        vertices, columns = np.nonzero(part.weights * part.is_used[:, None])
        bones = part.bones[vertices, columns]
        points = part.in_bone_space(part.points[vertices, None], bones)[:, 0]
        slack, weights = (
            part.morphing.slack[vertices] * part.bind_scales[bones],
            part.weights[vertices, columns],
        )
        if len(vertices):
            yield _Influences(first_vertex + vertices, part.nodes[bones], points, weights, slack)
        first_vertex += len(part.points)


def _scales_of(world: Floats) -> Floats:
    """(nodes, poses): the length of the longest axis."""
    return _longest(world[:, :, :3])


def _longest(vectors: Floats) -> Floats:
    """(n, poses): the largest length among (n, 3, several, poses) vectors."""
    return np.sqrt(np.einsum("nicp,nicp->ncp", vectors, vectors).max(axis=1))


def _raise_by_clip(table: Floats, clips: Integers, values: Floats) -> None:
    """Raises the (clips, nodes) `table` to those (nodes, poses) values. 0 of 0 is no value."""
    firsts = np.flatnonzero(np.diff(clips, prepend=-1))
    table[clips[firsts]] = np.fmax(table[clips[firsts]], np.fmax.reduceat(values, firsts, axis=1).T)
