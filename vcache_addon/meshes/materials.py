"""A mesh's materials, and the layers that they read."""

from collections.abc import Iterator
from typing import Any

from bpy.types import Mesh, Object


def in_slot(materials: list[Any], number: int) -> Any:
    """A face whose number has no slot gets the nearest."""
    return materials[min(max(number, 0), len(materials) - 1)] if materials else None


def evaluated_materials(mesh: Mesh) -> list[Any]:
    return [each and each.original for each in mesh.materials]


def slot_materials(obj: Object) -> list[Any]:
    return [slot.material for slot in obj.material_slots]


def nodes_in(tree: Any, seen: set[Any] | None = None) -> Iterator[Any]:
    """The nodes of a tree and of the groups within it."""
    seen = set() if seen is None else seen
    if tree is not None and tree not in seen:
        seen.add(tree)
        for node in tree.nodes:
            yield node
            yield from nodes_in(getattr(node, "node_tree", None), seen)


def unread_layers(mesh: Mesh, materials: list[Any]) -> dict[str, int]:
    """The UV and color layers that no material names or takes by default, and their bytes."""
    nodes = [node for each in materials if each for node in nodes_in(each.node_tree)]
    fields = ("uv_map", "attribute_name", "layer_name")
    names = {getattr(node, field, None) for node in nodes for field in fields}
    names |= {layer.name for layer in mesh.uv_layers if layer.active_render}
    if not nodes or any(node.type == "VERTEX_COLOR" and not node.layer_name for node in nodes):
        names.add(mesh.color_attributes.default_color_name)
    sizes = {layer.name: 8 for layer in mesh.uv_layers}
    sizes |= {c.name: 4 if c.data_type == "BYTE_COLOR" else 16 for c in mesh.color_attributes}
    return {name: size for name, size in sizes.items() if name not in names}
