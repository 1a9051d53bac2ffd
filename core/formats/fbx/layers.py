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
    """One layer. Its `columns` are the nodes whose arrays must move with polygons or corners."""

    node: Node
    domain: Domain
    columns: list[Node]
    is_understood: bool  # if not, it may go by face in some other way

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
    """Without a list of edges, importers number them in the order of the polygons."""
    domain = domain_of(node)
    if domain == Domain.ORDER_FREE or (domain == Domain.EDGE and has_edges):
        return Layer(node, domain, [], is_understood=True)

    lists, row_counts = lists_by_row(node), _row_counts(domain, polygons)
    if any(map(_is_index, lists)) and node.child(b"ReferenceInformationType").string() == b"Direct":
        return Layer(node, domain, [], is_understood=False)  # importers differ on which counts
    columns = [each for each in lists if _has_rows(each, row_counts)]
    is_understood = all(each in columns or is_uniform(each) for each in lists)
    # User data lies a level deeper. Only its author knows what its numbers mean.
    deeper = [each for child in node.children for each in child.children]
    has_user_data = any(
        each.children or (each.holds_list() and not is_uniform(each)) for each in deeper
    )
    return Layer(node, domain, columns, is_understood and not has_user_data)


def lists_by_row(layer: Node) -> list[Node]:
    """Its index, or without one all its lists."""
    lists = [each for each in layer.children if each.holds_list()]
    return list(filter(_is_index, lists)) or lists


def _is_index(node: Node) -> bool:
    return node.name.endswith(b"Index")


def _row_counts(domain: Domain, polygons: Polygons) -> list[int]:
    """Blender lists loose edges as the last polygons, and gives them no rows."""
    counts = [len(polygons.sizes), polygons.end_of_surface]
    if domain == Domain.CORNER:
        return [int(polygons.starts[count]) for count in counts]
    return counts if domain == Domain.POLYGON else []


def _has_rows(node: Node, row_counts: list[int]) -> bool:
    array = node.array()
    return array is not None and array.count / WIDTHS.get(node.name, 1) in row_counts


def is_uniform(node: Node) -> bool:
    array = node.array()
    return array is not None and array.is_uniform()
