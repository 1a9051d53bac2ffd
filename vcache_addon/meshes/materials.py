"""What a mesh's materials mean for its order and its vertex format."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import bpy
import numpy as np

from .arrays import face_materials


class _Input(NamedTuple):
    """An input socket, inside those group nodes."""

    socket: Any
    groups: tuple[Any, ...] = ()

    def followed(self) -> "_Input":
        """Upstream through reroutes and groups, to an input that is unlinked or fed by a node."""
        link = self.link()
        if link is None:
            return self
        node, name = link.from_node, link.from_socket.identifier
        if node.type == "REROUTE":
            return _Input(node.inputs[0], self.groups).followed()
        if node.type == "GROUP_INPUT" and self.groups:
            far_side, groups = self.groups[-1], self.groups[:-1]
        elif node.type == "GROUP" and node.node_tree and len(self.groups) < 64:
            far_side, groups = _active(node.node_tree, "GROUP_OUTPUT"), (*self.groups, node)
        else:
            return self
        sockets = [each for each in getattr(far_side, "inputs", []) if each.identifier == name]
        return _Input(sockets[0], groups).followed() if sockets else self

    def link(self) -> Any:
        links = self.socket.links if self.socket.is_linked else []
        return next((link for link in links if not link.is_muted), None)

    def source(self) -> tuple[Any, list["_Input"]]:
        """The node that feeds this, if any, and its inputs."""
        end = self.followed()
        node = link.from_node if (link := end.link()) else None
        return node, [_Input(socket, end.groups) for socket in getattr(node, "inputs", [])]

    def constant(self) -> Any:
        end = self.followed()
        if (link := end.link()) is None:
            return getattr(end.socket, "default_value", None)
        return link.from_socket.default_value if link.from_node.type == "VALUE" else None


def _active(tree: Any, kind: str) -> Any:
    return next((node for node in tree.nodes if node.type == kind and node.is_active_output), None)


def _is_clipped(alpha: _Input) -> bool:
    """Whether it is one of the node set-ups that the exporter turns into a mask."""
    node, inputs = alpha.source()
    if node is None or node.type != "MATH":
        return False
    first, second = (each.constant() is not None for each in inputs[:2])
    if node.operation == "SUBTRACT" and inputs[0].constant() == 1:
        node, inputs = inputs[1].source()
        if node is None or node.type != "MATH":
            return False
        first, second = (each.constant() is not None for each in inputs[:2])
        return first != second and node.operation == ("LESS_THAN" if second else "GREATER_THAN")
    return {"ROUND": True, "GREATER_THAN": second, "LESS_THAN": first}.get(node.operation, False)


def _alphas(shader: _Input, seen: set[Any]) -> Iterator[_Input]:
    node, inputs = shader.source()
    if node is None or (key := (node, (inputs and inputs[0].groups) or ())) in seen:
        return
    seen.add(key)
    shaders = [each for each in inputs if each.socket.type == "SHADER"]
    kinds = [getattr(each.source()[0], "type", None) for each in shaders]
    if node.type == "BSDF_PRINCIPLED":
        yield next(each for each in inputs if each.socket.name == "Alpha")
    # How unlit materials get their alpha. A Light Path factor only hides them from some rays.
    mixes_transparency = node.type == "MIX_SHADER" and "BSDF_TRANSPARENT" in kinds
    if mixes_transparency and getattr(inputs[0].source()[0], "type", None) != "LIGHT_PATH":
        yield inputs[0]
    for each in shaders:
        yield from _alphas(each, seen)


def is_blended(material: Any) -> bool:
    """Whether the glTF exporter would give it the alpha mode BLEND. In doubt, it would."""
    if not material or (bpy.app.version < (5, 0, 0) and not material.use_nodes):
        return False
    output = material.node_tree and _active(material.node_tree, "OUTPUT_MATERIAL")
    return bool(output) and any(
        alpha.constant() not in (0, 1) and not _is_clipped(alpha)
        for alpha in _alphas(_Input(output.inputs[0]), set())
    )


def in_slot(materials: list[Any], number: int) -> Any:
    """A face whose number has no slot gets the nearest."""
    return materials[min(max(number, 0), len(materials) - 1)] if materials else None


def blended_slots(mesh: Any, slots: list[list[Any]]) -> frozenset[int]:
    """The mesh's material numbers that are blended in any of those lists of materials."""
    used = np.unique(face_materials(mesh)).tolist() if any(slots) else []
    return frozenset(n for materials in slots for n in used if is_blended(in_slot(materials, n)))


def evaluated_materials(mesh: Any) -> list[Any]:
    return [each and each.original for each in mesh.materials]


def slot_materials(obj: Any) -> list[Any]:
    return [slot.material for slot in obj.material_slots]


def nodes_in(tree: Any, seen: set[Any] | None = None) -> Iterator[Any]:
    """The nodes of a tree and of the groups within it."""
    seen = set() if seen is None else seen
    if tree is not None and tree not in seen:
        seen.add(tree)
        for node in tree.nodes:
            yield node
            yield from nodes_in(getattr(node, "node_tree", None), seen)


def unread_layers(mesh: Any, materials: list[Any]) -> dict[str, int]:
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
