"""Which faces may be see-through, so that their order shows. In doubt, they are."""

import functools
from collections.abc import Iterator
from typing import NamedTuple, cast

import bpy
from bpy.types import (
    ID,
    Material,
    Mesh,
    Node,
    NodeGroupOutput,
    NodeLink,
    NodeSocket,
    NodeTree,
    Object,
    ShaderNodeGroup,
    ShaderNodeMath,
)

from ..meshes.materials import Slots, draws_with, slots_of_users, used_slots
from .animation import animated_paths
from .modifiers import may_set_materials
from .users import with_all_users

MOST_DEPTH = 64  # of node groups
VARIANTS = "gltf2_variant_mesh_data"  # where the glTF add-on keeps them
GLASS_SHADERS = {"BSDF_GLASS", "BSDF_REFRACTION"}
TRANSMISSION_INPUTS = {"BSDF_PRINCIPLED": "Transmission Weight", "EEVEE_SPECULAR": "Transparency"}


class _Input(NamedTuple):
    """An input socket, inside those group nodes."""

    socket: NodeSocket
    groups: tuple[Node, ...] = ()

    def followed(self) -> "_Input":
        """Upstream through reroutes, groups and muted nodes, to the last input on the way."""
        link = self.link()
        if not (link and link.from_node and link.from_socket):
            return self
        node, name = link.from_node, link.from_socket.identifier
        if node.mute or node.type == "REROUTE":
            passed = [k.from_socket for k in node.internal_links if k.to_socket == link.from_socket]
            passed = [node.inputs[0]] if node.type == "REROUTE" else passed
            return _Input(passed[0], self.groups).followed() if passed and passed[0] else self
        far_side: Node | None
        if node.type == "GROUP_INPUT" and self.groups:
            far_side, groups = self.groups[-1], self.groups[:-1]
        elif (tree := _group_tree(node)) and len(self.groups) < MOST_DEPTH:
            far_side, groups = _group_output(tree), (*self.groups, node)
        else:
            return self
        sockets = [each for each in getattr(far_side, "inputs", []) if each.identifier == name]
        return _Input(sockets[0], groups).followed() if sockets else self

    def link(self) -> NodeLink | None:
        links = self.socket.links if self.socket.is_linked else ()
        return next((link for link in links or () if not link.is_muted), None)

    def source(self) -> tuple[Node | None, list["_Input"]]:
        """The node that feeds this, if any, and its inputs."""
        end = self.followed()
        node = link.from_node if (link := end.link()) else None
        return node, [_Input(socket, end.groups) for socket in getattr(node, "inputs", [])]

    def constant(self) -> object:
        """None for a value that varies over the surface or over time."""
        end = self.followed()
        socket: NodeSocket | None = end.socket
        if link := end.link():
            is_value = link.from_node and link.from_node.type == "VALUE"
            socket = link.from_socket if is_value else None
        if socket is None or not hasattr(socket, "default_value"):
            return None
        paths = animated_paths(cast(NodeTree, socket.id_data))
        if paths and socket.path_from_id("default_value") in paths:
            return None
        return socket.default_value


def _group_tree(node: Node) -> NodeTree | None:
    return cast(ShaderNodeGroup, node).node_tree if node.type == "GROUP" else None


def _group_output(tree: NodeTree) -> Node | None:
    outputs = (node for node in tree.nodes if isinstance(node, NodeGroupOutput))
    return next((node for node in outputs if node.is_active_output), None)


def _is_clipped(alpha: _Input) -> bool:
    """Whether it is one of the node set-ups that the exporter turns into a mask:
    round(a), a > limit, limit < a, 1 - (a < limit), or 1 - (limit > a)."""
    node, inputs = alpha.source()
    if not isinstance(node, ShaderNodeMath):
        return False
    if node.operation == "GREATER_THAN":
        return inputs[1].constant() is not None
    if node.operation == "LESS_THAN":
        return inputs[0].constant() is not None
    if node.operation == "SUBTRACT":
        return inputs[0].constant() == 1 and _is_below_limit(inputs[1])
    return node.operation == "ROUND"


def _is_below_limit(value: _Input) -> bool:
    node, inputs = value.source()
    if not isinstance(node, ShaderNodeMath):
        return False
    first_is_limit, second_is_limit = (each.constant() is not None for each in inputs[:2])
    if first_is_limit == second_is_limit:
        return False
    return node.operation == ("LESS_THAN" if second_is_limit else "GREATER_THAN")


def _named(inputs: list[_Input], name: str) -> _Input:
    return next(each for each in inputs if each.socket.name == name)


def _transmits(node: Node, inputs: list[_Input]) -> bool:
    """Whether this node is glass of some kind, which many engines draw blended."""
    if node.type in TRANSMISSION_INPUTS:
        return _named(inputs, TRANSMISSION_INPUTS[node.type]).constant() != 0
    return node.type in GLASS_SHADERS


def _has_partial_alpha(node: Node, inputs: list[_Input]) -> bool:
    if node.type == "BSDF_PRINCIPLED":
        alpha = _named(inputs, "Alpha")
    elif "BSDF_TRANSPARENT" not in [getattr(each.source()[0], "type", None) for each in inputs]:
        return False
    elif node.type != "MIX_SHADER":
        return True
    elif getattr(inputs[0].source()[0], "type", None) == "LIGHT_PATH":
        return False  # it only hides the surface from some rays
    else:
        alpha = inputs[0]
    return alpha.constant() not in (0, 1) and not _is_clipped(alpha)


def _all_nodes(
    tree: NodeTree | None, groups: tuple[Node, ...] = ()
) -> Iterator[tuple[Node, list[_Input]]]:
    """Each node of the tree and its groups, linked or not, with its inputs."""
    for node in tree.nodes if tree and len(groups) < MOST_DEPTH else []:
        yield node, [_Input(socket, groups) for socket in node.inputs]
        yield from _all_nodes(_group_tree(node), (*groups, node))


def _nodes_behind(surfaces: list[_Input]) -> Iterator[tuple[Node, list[_Input]]]:
    """Each node that feeds those sockets by any path, with its inputs."""
    waiting, seen = list(surfaces), set()
    while waiting:
        node, inputs = waiting.pop().source()
        if node and inputs and (node, inputs[0].groups) not in seen:
            seen.add((node, inputs[0].groups))
            yield node, inputs
            waiting += inputs


def _mtoon_alpha_mode(material: Material) -> str | None:
    """What the VRM add-on will write for an MToon material, after the glTF exporter has run."""
    mtoon = getattr(getattr(material, "vrm_addon_extension", None), "mtoon1", None)
    return getattr(mtoon, "alpha_mode", None) if getattr(mtoon, "enabled", False) else None


def is_blended(material: Material | None) -> bool:
    """Whether Blender, or an engine that gets it, may blend it."""
    if not material:
        return False
    if material.surface_render_method == "BLENDED":
        return True
    if alpha_mode := _mtoon_alpha_mode(material):
        return alpha_mode == "BLEND"
    if bpy.app.version < (5, 0, 0) and not material.use_nodes and material.diffuse_color[3] < 1:
        return True
    nodes = list(_all_nodes(material.node_tree))
    # An output can stand inside a group, and each render engine can have its own.
    surfaces = [inputs[0] for node, inputs in nodes if node.type == "OUTPUT_MATERIAL"]
    # With none linked, any node may count: add-ons unlink their shaders while they export.
    if any(surface.link() for surface in surfaces):
        nodes = list(_nodes_behind(surfaces))
    return any(_transmits(*each) or _has_partial_alpha(*each) for each in nodes)


def may_cut_out(material: Material | None) -> bool:
    """Whether its alpha may vary over the surface, so that even a shadow pass must read it."""
    return any(
        node.type == "BSDF_TRANSPARENT"
        or (node.type == "BSDF_PRINCIPLED" and _named(inputs, "Alpha").constant() is None)
        for node, inputs in _all_nodes(material.node_tree if material else None)
    )


class Blending:
    """Finds the draws that may blend. It holds Blender data, so it lasts for one operator."""

    def __init__(self) -> None:
        self.is_blended = functools.cache(is_blended)

    @functools.cached_property
    def _holders(self) -> set[ID]:
        """The meshes and objects that name a blended material anywhere, also in their nodes."""
        blended = [each for each in bpy.data.materials if self.is_blended(each)]
        if not blended:
            return set()
        return with_all_users(blended, bpy.data.user_map(key_types={"MATERIAL", "NODETREE"}))

    def in_slots(self, mesh: Mesh, slots: list[Slots]) -> frozenset[int]:
        """The mesh's material numbers that are blended in any of those lists of materials."""
        return draws_with(mesh, slots, self.is_blended)

    def may_blend_in_a_variant(self, data: ID | None) -> bool:
        """Whether that object data has glTF material variants, and names a blended material."""
        has_variants = data and (getattr(data, VARIANTS, None) or data.get(VARIANTS))
        return bool(has_variants) and data in self._holders

    def blended_draws(
        self, mesh: Mesh, users: list[Object], readers: list[Object]
    ) -> frozenset[int]:
        """Those in its slots, or all where a modifier or a variant may put such a material on."""
        choosers = [obj for obj in (*users, *readers) if any(map(may_set_materials, obj.modifiers))]
        sources = [*choosers, *(obj.data for obj in choosers)]
        if self.may_blend_in_a_variant(mesh) or (sources and self._holders.intersection(sources)):
            return frozenset(used_slots(mesh))
        return self.in_slots(mesh, slots_of_users(mesh, users))
