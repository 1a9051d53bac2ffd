"""The layers of an FBX mesh: normals, UVs, colors, materials, holes and the like.

A layer's mapping says what it has a row for. It holds those rows directly, or it holds a table of
values and an index into that for each row.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...mesh import Array
from .nodes import MISSING, Node
from .polygons import Polygons


class Domain(Enum):
    """What a layer has a row for."""

    CORNER = auto()
    POLYGON = auto()
    EDGE = auto()
    ORDER_FREE = auto()  # a vertex, or the whole mesh
    UNKNOWN = auto()


MAPPING = b"MappingInformationType"
DOMAINS = {
    b"ByPolygonVertex": Domain.CORNER,
    b"ByPolygon": Domain.POLYGON,
    b"ByEdge": Domain.EDGE,
    b"ByVertice": Domain.ORDER_FREE,
    b"ByVertex": Domain.ORDER_FREE,
    b"ByControlPoint": Domain.ORDER_FREE,
    b"AllSame": Domain.ORDER_FREE,
}
# The numbers in a row of an array, by its name. Any other array has one.
WIDTHS = {b"Vertices": 3, b"Normals": 3, b"Binormals": 3, b"Tangents": 3, b"UV": 2, b"Colors": 4}


class Layer(NamedTuple):
    """One layer of a mesh."""

    node: Node
    domain: Domain
    columns: list[Node]  # its arrays with a row for each polygon or corner, which move with those
    is_understood: bool  # if not, the mesh is left alone

    def column(self, name: bytes) -> Node:
        return next((each for each in self.columns if each.name == name), MISSING)

    def index_column(self) -> Node:
        return next(filter(_is_index, self.columns), MISSING)


def is_layer(node: Node) -> bool:
    return node.child(MAPPING) is not MISSING


def domain_of(layer: Node) -> Domain:
    return DOMAINS.get(layer.child(MAPPING).string(), Domain.UNKNOWN)


def rows_of(node: Node) -> Array:
    """The (n, width) values of a node that holds one array."""
    array, width = node.array(), WIDTHS.get(node.name, 1)
    if array is None:
        return np.empty((0, width), np.int32)
    return array.read()[: array.count - array.count % width].reshape(-1, width)


def read_layer(node: Node, polygons: Polygons, has_edges: bool) -> Layer:
    """Finds the arrays that must move. Edges keep their numbers only if the mesh lists them."""
    domain = domain_of(node)
    if domain == Domain.ORDER_FREE or (domain == Domain.EDGE and has_edges):
        return Layer(node, domain, [], is_understood=True)

    lists = [each for each in node.children if each.holds_list()]
    indexes, row_counts = list(filter(_is_index, lists)), _row_counts(domain, polygons)
    if indexes and node.child(b"ReferenceInformationType").string() == b"Direct":
        return Layer(node, domain, [], is_understood=False)  # importers differ on which counts
    columns = [each for each in indexes or lists if _has_rows(each, row_counts)]
    explained = [*columns, *_tables(node)] if indexes else columns
    # This includes user data, which lies a level deeper. Only its author knows what it means.
    others = (each for each in node.descendants() if each.holds_list() and each not in explained)
    return Layer(node, domain, columns, is_understood=all(map(is_uniform, others)))


def by_polygon(name: bytes, layers: list[Layer], polygons: Polygons) -> Array:
    """The first array of that name, with a value for each polygon. Without one, all have 0."""
    values = np.zeros(len(polygons.sizes), np.int32)
    for layer in layers:
        rows = rows_of(layer.node.child(name)).ravel()
        if len(rows) and rows.dtype.kind != "f":
            if layer.domain == Domain.POLYGON and layer.column(name) is not MISSING:
                values[: len(rows)] = rows
            else:
                values[:] = rows[0].astype(np.int32)
            break
    return values


def _tables(layer: Node) -> list[Node]:
    """What its index points into: its only other list, or those with known names. NormalsW, for
    example, has a fourth number for each row of Normals."""
    lists = [each for each in layer.children if each.holds_list() and not _is_index(each)]
    return lists if len(lists) == 1 else [t for t in lists if t.name.removesuffix(b"W") in WIDTHS]


def _is_index(node: Node) -> bool:
    return node.name.endswith(b"Index")


def _row_counts(domain: Domain, polygons: Polygons) -> list[int]:
    """Blender lists loose edges as the last polygons, and gives them no rows."""
    counts = [len(polygons.sizes), polygons.count_before_loose_edges]
    if domain == Domain.CORNER:
        return [int(polygons.starts[count]) for count in counts]
    return counts if domain == Domain.POLYGON else []


def _has_rows(node: Node, row_counts: list[int]) -> bool:
    array = node.array()
    return array is not None and array.count / WIDTHS.get(node.name, 1) in row_counts


def is_uniform(node: Node) -> bool:
    array = node.array()
    return array is not None and array.is_uniform()
