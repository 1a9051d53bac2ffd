"""Puts the planner's orders of faces into an FBX file's nodes, and gives the file's new bytes."""

from collections.abc import Iterator

import numpy as np

from ...mesh import Array, Order, Remap, gather
from ...remap import NumberMap, Reordering, inverse
from ...staging import Chunks
from ...threads import parallel_map, threads_for
from ..side_files import PlaceSideFile
from . import media
from .layers import Domain, rows_of
from .nodes import Node, Value
from .reader import FbxFile, FbxMesh
from .rules import POLYGON_SELECTION
from .splicing import splice


def reorder(file: FbxFile, orders: list[Reordering]) -> None:
    for mesh, order in zip(file.fbx_meshes, orders, strict=True):
        if order.moves_faces:
            file.new_values |= _reordered(mesh, order.faces)
            file.is_changed = True


def number_maps(file: FbxFile, orders: list[Reordering]) -> Iterator[NumberMap]:
    for geometry, mesh, order in zip(file.geometries, file.fbx_meshes, orders, strict=True):
        polygons = inverse(mesh.faces.polygons_in_order(order.faces))
        yield NumberMap(geometry.name, {"id": mesh.node.integer() or 0}, order.remap, polygons)


def render(file: FbxFile, place: PlaceSideFile) -> Chunks:
    return splice(file.tree, file.new_values | media.place_files(file.named_files, place))


def _reordered(mesh: FbxMesh, face_order: Order) -> dict[Node, list[Value]]:
    """Rows move with their polygons or corners, and lists that name those are renumbered."""
    polygon_order = mesh.faces.polygons_in_order(face_order)
    corner_order = mesh.faces.polygons.corners_in_order(polygon_order)

    moved = {mesh.node.child(b"PolygonVertexIndex"): corner_order}
    for layer in mesh.layers:
        order = corner_order if layer.domain == Domain.CORNER else polygon_order
        moved |= dict.fromkeys(layer.columns, order)
    # An edge keeps its number, and names the corner at which it begins.
    renumbered = {mesh.node.child(b"Edges"): corner_order}
    renumbered |= {each.child(POLYGON_SELECTION): polygon_order for each in mesh.selections}

    def new_values(node: Node) -> list[Value]:
        if node in moved:
            rows = rows_of(node)
            return _stored_alike(node, gather(rows, moved[node][: len(rows)]))
        numbers = np.array(node.values) if node.array() is None else rows_of(node).ravel()
        return _stored_alike(node, _renumbered(numbers, inverse(renumbered[node])))

    nodes = [*moved, *(node for node in renumbered if node.values)]
    results = parallel_map(new_values, nodes, threads_for(len(corner_order)))
    return dict(zip(nodes, results, strict=True))


def _renumbered(numbers: Array, remap: Remap) -> Array:
    """One that names nothing, such as -1, stays."""
    names_one = (numbers >= 0) & (numbers < len(remap))
    return np.where(names_one, remap.take(numbers, mode="clip"), numbers)


def _stored_alike(node: Node, values: Array) -> list[Value]:
    array = node.array()
    return list(values.tolist()) if array is None else [array.with_values(values)]
