"""Puts the planner's orders of faces into an FBX file's nodes, and gives the file's new bytes."""

from collections.abc import Iterator
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from ...mesh import Array, Order
from ...remap import NumberMap, Reordering, inverse
from ...staging import Chunks
from ...threads import parallel_map, threads_for
from ..side_files import PlaceSideFile
from . import media
from .layers import Domain, is_uniform, rows_of
from .nodes import Node, Value
from .reader import FbxFile, FbxMesh
from .rules import POLYGON_SELECTION
from .splicing import splice

PIECE = 1 << 19  # so many rows of an array are reordered at a time, which bounds memory


class _Change(NamedTuple):
    """The new numbers of a node. They are worked out only as they are stored, on any thread."""

    node: Node
    pieces: Iterator[Array]

    def stored(self) -> tuple[Node, list[Value]]:
        if (array := self.node.array()) is not None:
            return self.node, [array.with_values(self.pieces)]
        return self.node, [number for piece in self.pieces for number in piece.tolist()]


def apply_orders(file: FbxFile, orders: list[Reordering]) -> None:
    changes: list[_Change] = []
    for mesh, order in zip(file.fbx_meshes, orders, strict=True):
        if order.moves_faces:
            changes += _changes(mesh, order.faces)
    changes.sort(key=lambda change: change.node.end - change.node.start, reverse=True)
    threads = threads_for(max((len(each.triangles) for each in file.geometries), default=0))
    file.new_values = dict(parallel_map(_Change.stored, changes, threads))
    file.is_changed = bool(changes)


def number_maps(file: FbxFile, orders: list[Reordering]) -> Iterator[NumberMap]:
    for geometry, mesh, order in zip(file.geometries, file.fbx_meshes, orders, strict=True):
        polygons = inverse(mesh.faces.polygons_in_order(order.faces))
        yield NumberMap(geometry.name, {"id": mesh.node.integer() or 0}, order.remap, polygons)


def render(file: FbxFile, place: PlaceSideFile) -> Chunks:
    return splice(file.tree, file.new_values | media.place_files(file.named_files, place))


def _changes(mesh: FbxMesh, face_order: Order) -> Iterator[_Change]:
    """Rows move with their polygons or corners, and lists that name those are renumbered."""
    polygon_order = mesh.faces.polygons_in_order(face_order)
    corner_order = mesh.faces.polygons.corners_in_order(polygon_order)

    corners = mesh.node.child(b"PolygonVertexIndex")
    yield _Change(corners, _moved_rows(corners, corner_order))
    for layer in mesh.layers:
        order = corner_order if layer.domain == Domain.CORNER else polygon_order
        for column in filterfalse(is_uniform, layer.columns):
            yield _Change(column, _moved_rows(column, order))

    # An edge keeps its number, and names the corner at which it begins.
    if (edges := mesh.node.child(b"Edges")).values:
        yield _Change(edges, _renumbered(edges, corner_order))
    for selection in mesh.selections:
        if (polygons := selection.child(POLYGON_SELECTION)).values:
            yield _Change(polygons, _renumbered(polygons, polygon_order))


def _moved_rows(node: Node, order: Order) -> Iterator[Array]:
    """Loose edges at the end may have no rows. They do not move."""
    rows = rows_of(node)
    for piece in _in_pieces(order[: len(rows)]):
        yield rows.take(piece, axis=0)


def _renumbered(node: Node, order: Order) -> Iterator[Array]:
    """A number that names nothing, such as -1, stays."""
    remap = inverse(order)
    numbers = np.array(node.values) if node.array() is None else rows_of(node).ravel()
    for piece in _in_pieces(numbers):
        yield np.where((piece >= 0) & (piece < len(remap)), remap.take(piece, mode="clip"), piece)


def _in_pieces(values: Array) -> Iterator[Array]:
    return (values[start : start + PIECE] for start in range(0, len(values), PIECE))
