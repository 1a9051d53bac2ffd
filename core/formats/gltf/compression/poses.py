"""Where a scene's vertices lie before any animation: after morphs, skins, nodes and instancing."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....mesh import Floats
from ..accessors import Accessors
from ..schema import NONE, Document, MeshPrimitive, Node, extension, item, number_in

IDENTITY = np.eye(4)
NO_TRANSFORM = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


class Shape(NamedTuple):
    """An accessor of positions, with all that deforms it."""

    positions: int
    morphs: tuple[tuple[int, float], ...] = ()  # each target's accessor, and its weight
    skin: int = NONE
    influences: tuple[tuple[int, int], ...] = ()  # the accessors of joints, and of their weights


class Scene:
    """All nodes of a document."""

    def __init__(self, accessors: Accessors) -> None:
        self._accessors, self._document = accessors, accessors.container.document
        self._world_matrices = dict(_world_matrices(self._document))

    def instances(self) -> dict[Shape, Floats]:
        """The (n, 4, 4) distinct transforms under which each is shown.

        A mesh with morph weights comes twice, also without them, since they may change.
        """
        found: dict[Shape, list[Floats]] = defaultdict(list)
        for number, matrix in self._world_matrices.items():
            node = self._document["nodes"][number]
            if number_in(node, "mesh") == NONE:
                continue
            mesh = item(self._document.get("meshes"), "meshes", node["mesh"])
            for primitive in mesh.get("primitives") or ():
                shape = _shape_of(primitive, node, node.get("weights") or mesh.get("weights") or [])
                matrices = IDENTITY[None] if shape.influences else self._instanced(node, matrix)
                for variant in {shape, shape._replace(morphs=())}:
                    found[variant].append(matrices + 0.0)  # which makes -0 into 0
        joined = {shape: np.concatenate(parts) for shape, parts in found.items()}
        return {shape: np.unique(m, axis=0) if len(m) > 1 else m for shape, m in joined.items()}

    def deformed(self, shape: Shape) -> Floats:
        """Its vertices. With a skin they are in the scene's space, whatever the mesh's node."""
        floats = self._accessors.floats
        points = floats(shape.positions).astype(np.float64)
        for target, weight in shape.morphs:
            points += weight * floats(target)
        if not shape.influences:
            return points
        matrices, skinned = self._joint_matrices(shape.skin), np.zeros_like(points)
        for joints, weights in shape.influences:
            for joint, weight in zip(
                floats(joints).astype(np.intp).T, floats(weights).T, strict=True
            ):
                bones = matrices.take(joint, axis=0, mode="clip")
                skinned += weight[:, None] * (
                    np.einsum("nij,nj->ni", bones[:, :, :3], points) + bones[:, :, 3]
                )
        return skinned

    def _joint_matrices(self, number: int) -> Floats:
        """(joints, 3, 4)."""
        skin = item(self._document.get("skins"), "skins", number)
        matrices = np.array([self._world_matrices.get(joint, IDENTITY) for joint in skin["joints"]])
        if (accessor := number_in(skin, "inverseBindMatrices")) != NONE:
            by_column = self._accessors.floats(accessor)[: len(matrices)].reshape(-1, 4, 4)
            matrices = matrices @ by_column.transpose(0, 2, 1)
        return matrices[:, :3]

    def _instanced(self, node: Node, matrix: Floats) -> Floats:
        """(n, 4, 4): the node's world matrix, for each of its GPU instances."""
        attributes = extension(node, "EXT_mesh_gpu_instancing").get("attributes")
        if not attributes:
            return matrix[None]
        parts = []
        for name, default in NO_TRANSFORM.items():
            number = number_in(attributes, name.upper())
            parts.append(np.array([default]) if number == NONE else self._accessors.floats(number))
        return matrix @ _matrices_from(*parts)


def _shape_of(primitive: MeshPrimitive, node: Node, weights: list[float]) -> Shape:
    attributes, skin = primitive.get("attributes") or {}, number_in(node, "skin")
    targets = (number_in(target, "POSITION") for target in primitive.get("targets") or ())
    morphs = tuple(
        (n, weight) for n, weight in zip(targets, weights, strict=False) if weight and n != NONE
    )
    pairs = (
        (number_in(attributes, name), number_in(attributes, name.replace("JOINTS", "WEIGHTS")))
        for name in attributes
        if name.startswith("JOINTS_") and skin != NONE
    )
    influences = tuple(pair for pair in pairs if NONE not in pair)
    return Shape(number_in(attributes, "POSITION"), morphs, skin, influences)


def _world_matrices(document: Document) -> Iterator[tuple[int, Floats]]:
    """By the number of each node. Nodes that form a loop are left out."""
    nodes = document.get("nodes") or []
    unreached = {int(child) for node in nodes for child in node.get("children") or ()}
    waiting = [(number, IDENTITY) for number in range(len(nodes)) if number not in unreached]
    while waiting:
        number, above = waiting.pop()
        node = item(nodes, "nodes", number)
        try:
            matrix = above @ _local_matrix(node)
        except ValueError:
            raise ValueError(f"node {number} has an invalid transform") from None
        yield number, matrix
        children = unreached.intersection(node.get("children") or ())
        unreached -= children
        waiting += [(int(child), matrix) for child in sorted(children)]


def _local_matrix(node: Node) -> Floats:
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
