"""Where a scene's vertices lie before any animation: after morphs, skins, nodes and instancing."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from ....mesh import Floats
from ..accessors import Accessors
from ..schema import NONE, Document, MeshPrimitive, Node, extension, item, number_in

IDENTITY = np.eye(4)
EVEN = 1.001  # the largest ratio of two scales that counts as none
NO_TRANSFORM = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


class Shape(NamedTuple):
    """An accessor of positions, with all that deforms it."""

    positions: int
    morphs: tuple[tuple[int, float], ...] = ()  # each target's accessor or NONE, and its weight
    skin: int = NONE
    influences: tuple[tuple[int, int], ...] = ()  # the accessors of joints, and of their weights


class Stretch(NamedTuple):
    """How unevenly the instances of a mesh are scaled."""

    scales: Floats  # (instances, 3): along each of the mesh's axes, where the largest is 1
    ratio: float  # the largest of any instance, between its longest and its shortest direction


class Scene:
    """All nodes of a document."""

    def __init__(self, accessors: Accessors) -> None:
        self._accessors, self._document = accessors, accessors.container.document
        walked = list(_walk_nodes(self._document))
        self.parents = {node: parent for node, parent, _ in walked}  # each after its own parent
        self.world_matrices = {node: matrix for node, _, matrix in walked}

    def shown(self) -> Iterator[tuple[int, Shape]]:
        """Each primitive, with the number of each node that shows it."""
        for number in self.parents:
            node = self._document["nodes"][number]
            if number_in(node, "mesh") != NONE:
                mesh = item(self._document.get("meshes"), "meshes", node["mesh"])
                weights = node.get("weights") or mesh.get("weights") or []
                for primitive in mesh.get("primitives") or ():
                    yield number, _shape_of(primitive, node, weights)

    @cached_property
    def stretches(self) -> dict[int, Stretch]:
        """By accessor of positions. It has those that some node or joint scales unevenly."""
        found = defaultdict(list)
        for shape, matrices in self.instances.items():
            own = self.joint_matrices(shape.skin) if shape.influences else matrices
            found[shape.positions].append(own[:, :3, :3])
        stretches = {number: _stretch_of(np.concatenate(parts)) for number, parts in found.items()}
        return {number: stretch for number, stretch in stretches.items() if stretch}

    @cached_property
    def instances(self) -> dict[Shape, Floats]:
        """The (n, 4, 4) distinct transforms under which each is shown.

        A mesh with morph weights comes twice, also without them, since they may change.
        """
        found: dict[Shape, list[Floats]] = defaultdict(list)
        for number, shape in self.shown():
            matrices = IDENTITY[None] if shape.influences else self._instanced(number)
            at_rest = tuple(morph for morph in shape.morphs if morph[1] and morph[0] != NONE)
            for morphs in {at_rest, ()}:
                found[shape._replace(morphs=morphs)].append(matrices + 0.0)  # -0 becomes 0
        joined = {shape: np.concatenate(parts) for shape, parts in found.items()}
        return {shape: np.unique(m, axis=0) if len(m) > 1 else m for shape, m in joined.items()}

    def deformed(self, shape: Shape) -> Floats:
        """Its vertices. With a skin they are in the scene's space, whatever the mesh's node."""
        floats = self._accessors.floats
        points = floats(shape.positions).astype(np.float64)
        others = *(target for target, _ in shape.morphs), *chain(*shape.influences)
        if any(self._accessors.length(number) != len(points) for number in others):
            return points  # its note will say that its attributes differ in length
        for target, weight in shape.morphs:
            points += weight * floats(target)
        if not shape.influences:
            return points
        matrices, skinned = self.joint_matrices(shape.skin)[:, :3], np.zeros_like(points)
        for joints, weights in shape.influences:
            for joint, weight in zip(
                floats(joints).astype(np.intp).T, floats(weights).T, strict=True
            ):
                bones = matrices.take(joint, axis=0, mode="clip")
                skinned += weight[:, None] * (
                    np.einsum("nij,nj->ni", bones[:, :, :3], points) + bones[:, :, 3]
                )
        return skinned

    def bind_matrices(self, skin_number: int) -> tuple[list[int], Floats]:
        """The nodes of its joints, and their (joints, 4, 4) inverse bind matrices."""
        skin = item(self._document.get("skins"), "skins", skin_number)
        joints, accessor = skin["joints"], number_in(skin, "inverseBindMatrices")
        if accessor == NONE:
            return joints, np.tile(IDENTITY, (len(joints), 1, 1))
        by_column = self._accessors.floats(accessor)[: len(joints)].reshape(-1, 4, 4)
        return joints, by_column.transpose(0, 2, 1).astype(np.float64)

    def joint_matrices(self, skin_number: int) -> Floats:
        """(joints, 4, 4): from the mesh's space to the scene's."""
        joints, binds = self.bind_matrices(skin_number)
        return np.array([self.world_matrices.get(joint, IDENTITY) for joint in joints]) @ binds

    def _instanced(self, number: int) -> Floats:
        """(n, 4, 4): that node's world matrix, for each of its GPU instances."""
        node, matrix = self._document["nodes"][number], self.world_matrices[number]
        attributes = extension(node, "EXT_mesh_gpu_instancing").get("attributes")
        if not attributes:
            return matrix[None]
        parts = []
        for name, default in NO_TRANSFORM.items():
            values = number_in(attributes, name.upper())
            parts.append(np.array([default]) if values == NONE else self._accessors.floats(values))
        return matrix @ _matrices_from(*parts)


def _shape_of(primitive: MeshPrimitive, node: Node, weights: list[float]) -> Shape:
    attributes, skin = primitive.get("attributes") or {}, number_in(node, "skin")
    targets = (number_in(target, "POSITION") for target in primitive.get("targets") or ())
    morphs = tuple(zip(targets, chain(weights, repeat(0)), strict=False))
    pairs = (
        (number_in(attributes, name), number_in(attributes, name.replace("JOINTS", "WEIGHTS")))
        for name in attributes
        if name.startswith("JOINTS_") and skin != NONE
    )
    influences = tuple(pair for pair in pairs if NONE not in pair)
    return Shape(number_in(attributes, "POSITION"), morphs, skin, influences)


def _stretch_of(matrices: Floats) -> Stretch | None:
    """For (n, 3, 3) matrices. One that hides its mesh, by a scale of 0, does not count."""
    squares = matrices.transpose(0, 2, 1) @ matrices
    squares /= squares.max(axis=(1, 2), keepdims=True)
    squares = squares[abs(squares - IDENTITY[:3, :3]).max(axis=(1, 2)) > EVEN - 1]
    if not len(squares):
        return None
    shortest, _, longest = np.sqrt(abs(np.linalg.eigvalsh(squares))).T
    return Stretch(np.sqrt(squares.diagonal(0, 1, 2)), float((longest / shortest).max()))


def _walk_nodes(document: Document) -> Iterator[tuple[int, int, Floats]]:
    """Each node, its parent or NONE, and its world matrix. Nodes that form a loop are left out."""
    nodes = document.get("nodes") or []
    unreached = {int(child) for node in nodes for child in node.get("children") or ()}
    waiting = [(n, NONE, IDENTITY) for n in range(len(nodes)) if n not in unreached]
    while waiting:
        number, parent, above = waiting.pop()
        node = item(nodes, "nodes", number)
        try:
            matrix = above @ local_matrix(node)
        except ValueError:
            raise ValueError(f"node {number} has an invalid transform") from None
        yield number, parent, matrix
        children = unreached.intersection(node.get("children") or ())
        unreached -= children
        waiting += [(int(child), number, matrix) for child in sorted(children)]


def local_matrix(node: Node) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    if NO_TRANSFORM.keys().isdisjoint(node):
        return IDENTITY
    parts = (
        np.array([node.get(name, default)], np.float64) for name, default in NO_TRANSFORM.items()
    )
    return _matrices_from(*parts)[0]


def _matrices_from(translations: Floats, rotations: Floats, scales: Floats) -> Floats:
    """(n, 4, 4). Each argument has n rows, or one for all."""
    x, y, z, w = rotations.T.astype(np.float64)
    cross = np.array([[0 * x, -z, y], [z, 0 * x, -x], [-y, x, 0 * x]]).transpose(2, 0, 1)
    turns = np.eye(3) + 2 * w[:, None, None] * cross + 2 * cross @ cross
    matrices = np.tile(np.eye(4), (max(len(translations), len(rotations), len(scales)), 1, 1))
    matrices[:, :3, :3] = turns * scales[:, None]
    matrices[:, :3, 3] = translations
    return matrices
