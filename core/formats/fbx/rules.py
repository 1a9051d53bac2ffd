"""All that holds an FBX mesh back. In a note, each cause follows "because"."""

from collections.abc import Iterator

import numpy as np

from ...planning.geometry import AllowedReorder
from ...planning.notes import MARK, UNRESTRICTED, Restriction, restriction_by_stored_mark
from ..mesh_file import ExportHints
from . import layers
from .layers import Domain, Layer, rows_of
from .nodes import Node
from .scene import PROPERTIES, Scene, name_of, properties_of, subtype_of

POLYGON_SELECTION, EDGE_SELECTION = b"PolygonIndexArray", b"EdgeIndexArray"
NOT_UNDERSTOOD = "is not understood, and may depend on the order of faces"
# The lists that are understood, by the name of the node that has them as its children.
KNOWN_LISTS = {
    b"Geometry": {b"Vertices", b"PolygonVertexIndex", b"Edges", b"Indexes", b"Normals"},
    b"Shape": {b"Vertices", b"Indexes", b"Normals"},
    b"SelectionNode": {b"VertexIndexArray", EDGE_SELECTION, POLYGON_SELECTION},
    b"Deformer": {
        b"Indexes", b"Weights", b"BlendWeights", b"FullWeights",
        b"Transform", b"TransformLink", b"TransformAssociateModel", b"TransformParent",
    },
}  # fmt: skip
# Objects of these kinds say nothing about the faces of a mesh that they are connected to.
ORDER_FREE_KINDS = {
    b"Model", b"NodeAttribute", b"Material", b"Texture", b"Video", b"AnimationCurveNode",
    b"Constraint",
}  # fmt: skip


def why_unreadable(mesh: Node) -> Restriction | None:
    """None if its positions and polygons can be read. It may have none of either."""
    vertices, corners = mesh.child(b"Vertices"), mesh.child(b"PolygonVertexIndex")
    positions, stored = rows_of(vertices), rows_of(corners)
    if vertices.holds_list() and not len(positions):
        cause = "its vertices are no array of points"
    elif not corners.holds_list():
        return None
    elif not len(stored) or stored.dtype != np.int32:
        cause = "its polygons are no array of 32-bit numbers"
    elif stored[-1, 0] >= 0:
        cause = "its last polygon has no end"
    elif max(stored.max(), ~stored.min()) >= len(positions):
        cause = "a polygon names a vertex that it does not have"
    else:
        return None
    return Restriction(AllowedReorder.NEVER, cause)


def selections_of(mesh: Node, scene: Scene) -> list[Node]:
    """The selection sets that include the mesh, or a Model of it."""
    holders = [mesh, *scene.targets(mesh, b"Model")]
    return list({own: None for each in holders for own in scene.targets(each, b"SelectionNode")})


def restriction_of(
    mesh: Node, own_layers: list[Layer], scene: Scene, hints: ExportHints
) -> Restriction:
    """Its vertices stay in any case, so only what keeps its faces in place counts."""
    models = scene.targets(mesh, b"Model")
    marks = [hints.restrictions.get(name_of(model), UNRESTRICTED) for model in models]
    for node in mesh, *models:
        marks += map(restriction_by_stored_mark, _marks_of(node))
    for mark in marks:
        if mark.allowed == AllowedReorder.NEVER:
            return mark
    cause = next(_causes_to_leave_alone(mesh, own_layers, scene), "")
    return Restriction(AllowedReorder.NEVER, cause) if cause else UNRESTRICTED


def _marks_of(node: Node) -> list[object]:
    values = properties_of(node).get(MARK.encode(), ())
    return [each.decode(errors="replace") if isinstance(each, bytes) else each for each in values]


def _causes_to_leave_alone(mesh: Node, own_layers: list[Layer], scene: Scene) -> Iterator[str]:
    if not all(map(scene.has_own_id, [mesh, *scene.targets(mesh)])):
        yield "another object has its ID, so its materials are uncertain"

    for layer in own_layers:
        if not layer.is_understood:
            yield f"its {layer.node.label} {NOT_UNDERSTOOD}"

    edges = mesh.child(b"Edges")
    if not _is_list_of_integers(edges):
        yield "its edges are no list of numbers"

    for selection in selections_of(mesh, scene):
        polygons = selection.child(POLYGON_SELECTION)
        if not _is_list_of_integers(polygons):
            yield f"the selection set {name_of(selection)} is not understood"
        if polygons.values and len(_meshes_in(selection, scene)) > 1:
            yield f"the selection set {name_of(selection)} names faces of several meshes at once"
        if selection.child(EDGE_SELECTION).values and not edges.holds_list():
            yield f"the selection set {name_of(selection)} numbers edges by the order of faces"

    for node in _objects_that_bear_on(mesh, scene):
        if unknown := _unknown_list(node, skips_layers=node is mesh):
            yield f"{unknown.label}, in a {node.label}, {NOT_UNDERSTOOD}"
        if _caches_more_than_positions(node):
            yield "its vertex cache holds more than positions, and may depend on the order of faces"


def _is_list_of_integers(node: Node) -> bool:
    """A node may hold a list as one array, or as a value for each item."""
    if (array := node.array()) is not None:
        return array.dtype.kind == "i"
    return set(node.types) <= set(b"IL")


def _meshes_in(selection: Node, scene: Scene) -> set[Node]:
    holders = [selection, *scene.sources(selection, b"Model")]
    return {mesh for each in holders for mesh in scene.sources(each, b"Geometry")}


def _objects_that_bear_on(mesh: Node, scene: Scene) -> list[Node]:
    """The mesh and its Models, what is connected to those, and the parts of its deformers."""
    found = [mesh, *scene.targets(mesh, b"Model")]
    seen = set(found)
    for node in found:  # it grows meanwhile
        neighbors = []
        if node is mesh or node.name == b"Model":
            others = scene.sources(node) + scene.targets(node)
            neighbors = [each for each in others if node is mesh or each.name != b"Geometry"]
        elif node.name == b"Deformer":
            neighbors = scene.sources(node)
        for each in neighbors:
            if each not in seen and each.name not in ORDER_FREE_KINDS:
                seen.add(each)
                found.append(each)
    return found


def _unknown_list(node: Node, skips_layers: bool = False) -> Node | None:
    """The first node below it that holds a list which may depend on the order of faces."""
    for child in node.children:
        if child.name == PROPERTIES:
            continue
        if layers.is_layer(child):
            if not skips_layers and layers.domain_of(child) != Domain.ORDER_FREE:
                return child
        elif child.holds_list() and child.name not in KNOWN_LISTS.get(node.name, ()):
            return child
        elif unknown := _unknown_list(child):
            return unknown
    return None


def _caches_more_than_positions(node: Node) -> bool:
    """A cache deformer's only enum is the type of its channel, and 0 means positions."""
    choices = (each for each in node.child(PROPERTIES).children if each.string(1) == b"enum")
    return subtype_of(node) == b"VertexCacheDeformer" and any(each.values[-1] for each in choices)
