"""Counts what a glTF file draws. It changes nothing, so it passes over what is invalid."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from ...text import natural
from ..mesh_file import DrawSize
from .primitives import Primitive
from .schema import NONE, Document, Node, extension, item, number_in

INVALID = (ValueError, TypeError, KeyError, AttributeError)


def instances_by_mesh(document: Document) -> Counter[int]:
    """How often the default scene shows each mesh. Without any node, each counts once."""
    if not document.get("nodes"):
        return Counter(range(len(document.get("meshes") or ())))
    counts: Counter[int] = Counter()
    for node in _visible_nodes(document):
        with suppress(*INVALID):
            if (mesh := number_in(node, "mesh")) != NONE:
                counts[mesh] += _gpu_instances(document, node)
    return counts


def size_of(document: Document, primitive: Primitive) -> DrawSize | None:
    """From the lengths of its accessors alone. None if it draws no triangle."""
    with suppress(*INVALID):
        vertices = _length(document, primitive.json["attributes"]["POSITION"])
        indices = vertices if primitive.indices is None else _length(document, primitive.indices)
        triangles = indices - 2 if primitive.is_strip_or_fan else indices // 3
        if (primitive.is_triangles or primitive.is_strip_or_fan) and min(triangles, vertices) > 0:
            return DrawSize(triangles, min(vertices, indices))
    return None


def _visible_nodes(document: Document) -> Iterator[Node]:
    waiting, seen = _root_nodes(document), set()
    while waiting:
        number = waiting.pop()
        with suppress(*INVALID):
            node = item(document["nodes"], "nodes", number)
            is_visible = extension(node, "KHR_node_visibility").get("visible", True)
            if is_visible and number not in seen:
                seen.add(number)
                yield node
                waiting += node.get("children") or ()


def _root_nodes(document: Document) -> list[int]:
    """Of the default scene, or else of the first. Without a scene, all that have no parent."""
    with suppress(*INVALID):
        scene = item(document.get("scenes"), "scenes", max(number_in(document, "scene"), 0))
        return list(scene.get("nodes") or ())
    children: set[int] = set()
    for node in document["nodes"]:
        with suppress(*INVALID):
            children.update(node.get("children") or ())
    return [number for number in range(len(document["nodes"])) if number not in children]


def _gpu_instances(document: Document, node: Node) -> int:
    attributes = extension(node, "EXT_mesh_gpu_instancing").get("attributes") or {}
    return min((_length(document, number) for number in attributes.values()), default=1)


def _length(document: Document, accessor: int) -> int:
    return natural(item(document.get("accessors"), "accessors", accessor)["count"], "count")
