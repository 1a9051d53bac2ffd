"""Finds the results that no longer describe the scene.

Blender reports an update for much that changes no figure, such as a pose or a change of mode. So
each data-block that a result rests on is compared with its state at the time of the result.
"""

from collections import defaultdict
from collections.abc import Container, Iterator
from typing import Any, cast

import bpy
from bpy.types import (
    ID,
    Collection,
    Curve,
    Depsgraph,
    Material,
    Mesh,
    MetaBall,
    Modifier,
    Node,
    NodeLink,
    NodesModifier,
    NodeTree,
    Object,
    ParticleSettings,
    Scene,
)

from ...core.reports.data import MeshReport
from ..meshes.arrays import checksum
from ..meshes.instances import visible_among
from ..meshes.marks import mark_of
from ..meshes.materials import nodes_in, slot_materials
from ..meshes.objects import current_scene, shape_keys
from ..safety.blending import is_blended
from ..scene import Scope, with_instanced

TOTALS = -1  # stands for a row, where a change bears on no mesh of the list but on the totals
WITH_FACES = ("MESH", "CURVE", "SURFACE", "FONT", "META")  # types of objects
INSTANCING = ("instance_type", "instance_collection", "show_instancer_for_render")
# How a modifier shows in the interface. Those that begin with "open_" are its subpanels.
DISPLAY_SETTINGS = (
    "is_active", "open_", "show_expanded", "show_in_editmode", "show_on_cage", "use_pin_to_last",
)  # fmt: skip


class Baseline:
    """The scene as the results found it. Make it in Object Mode.

    Data-blocks go by their session_uid, and results by their place in `meshes`.
    """

    def __init__(self, meshes: list[MeshReport], scope: Scope, with_modifiers: bool) -> None:
        self._scope = scope
        self._states: dict[int, object] = {}
        self._rows: dict[int, set[int]] = defaultdict(set)
        self._evaluated: set[int] = set()  # objects that `with_modifiers` has measured in a pose
        drawing = self._drawing_objects()
        for row, obj in *_objects_by_row(meshes), *((TOTALS, obj) for obj in drawing):
            if row == TOTALS and obj.session_uid in self._states:
                continue
            if with_modifiers and len(obj.modifiers):
                self._evaluated.add(obj.session_uid)
            for block in _blocks_of(obj):
                self._rows[block.session_uid].add(row)
                if block.session_uid not in self._states:
                    self._states[block.session_uid] = _state_of(block)
        self._in_scene = _objects_in_scene() & self._states.keys()
        self._drawing = {obj.session_uid for obj in drawing}
        self._edited: set[int] = set()  # for good: comparing these again takes too long
        self._altered: set[int] = set()  # until set back, as exporters do with modifiers
        self._come_or_gone: set[int] = set()  # added, removed, shown or hidden

    def stale_rows(self, depsgraph: Depsgraph) -> set[int]:
        """All that are out of date after this update, and maybe TOTALS. It must see each update."""
        updates = [(each.id.original, each) for each in depsgraph.updates if each.id]
        for block, update in updates:
            has_only_moved = update.is_updated_transform and not update.is_updated_geometry
            if block and block.session_uid in self._states and not has_only_moved:
                self._compare(block, update.is_updated_geometry)
        if any(isinstance(block, Scene | Collection) for block, _ in updates):
            drawing = {obj.session_uid for obj in self._drawing_objects()}
            self._come_or_gone = (self._in_scene - _objects_in_scene()) | (self._drawing ^ drawing)
        changed = self._edited | self._altered | self._come_or_gone
        return {row for uid in changed for row in self._rows.get(uid, [TOTALS])}

    def _drawing_objects(self) -> list[Object]:
        """Those that the totals count, or that instance others."""
        objects = with_instanced(visible_among(self._scope.objects_now()))
        return [
            obj for obj in objects if obj.type in WITH_FACES or obj.is_instancer or obj.modifiers
        ]

    def _compare(self, block: ID, has_new_geometry: bool) -> None:
        uid = block.session_uid
        if uid in self._edited:
            return
        if isinstance(block, Mesh):
            can_tell = has_new_geometry and not block.is_editmode
            if can_tell and _state_of(block) != self._states[uid]:
                self._edited.add(uid)
        elif has_new_geometry and (uid in self._evaluated or isinstance(block, Curve | MetaBall)):
            self._edited.add(uid)
        elif _state_of(block) != self._states[uid]:
            self._altered.add(uid)
        else:
            self._altered.discard(uid)


def _objects_in_scene() -> set[int]:
    return {obj.session_uid for obj in with_instanced(current_scene().objects)}


def _objects_by_row(meshes: list[MeshReport]) -> Iterator[tuple[int, Object]]:
    rows = defaultdict(list)  # objects from two libraries can have the same names
    for row, mesh in enumerate(meshes):
        for name in {*mesh.objects, *(form.object for form in mesh.evaluated)}:
            rows[name].append(row)
    for obj in bpy.data.objects:
        yield from ((row, obj) for row in rows.get(obj.name, ()))


def _blocks_of(obj: Object) -> list[ID]:
    trees = [getattr(modifier, "node_group", None) for modifier in obj.modifiers]
    particles = [system.settings for system in obj.particle_systems]
    blocks = obj, obj.data, *slot_materials(obj), *trees, *particles
    return [block for block in blocks if block]


def _state_of(block: ID) -> object:
    """What of it can show in a result, as plain values."""
    match block:
        case Object():
            used = [each.session_uid for each in _blocks_of(block)]
            modifiers = [
                (each.type, _settings_of(each), _inputs_of(each)) for each in block.modifiers
            ]
            instancing = [_plain(getattr(block, name)) for name in INSTANCING]
            return block.name, used, modifiers, instancing, mark_of(block.data)
        case Mesh():
            return checksum(block), [key.mute for key in shape_keys(block)]
        case Material():
            return is_blended(block), block.use_backface_culling
        case NodeTree():
            nodes = list(nodes_in(block))
            trees = {cast(NodeTree, node.id_data) for node in nodes}
            links = [link for tree in trees for link in tree.links]
            return sorted(map(repr, [*map(_state_of_node, nodes), *map(_state_of_link, links)]))
        case ParticleSettings():
            return _settings_of(block)
    return None


def _plain(value: Any) -> object:
    if isinstance(value, ID):
        return value.session_uid
    is_array = hasattr(value, "__len__") and not isinstance(value, str | set)
    return [_plain(each) for each in value] if is_array else value


def _settings_of(owner: Any, left_out: Container[str] = ()) -> list[object]:
    """The values of the properties that the user can set."""
    return [
        _plain(getattr(owner, each.identifier))
        for each in owner.bl_rna.properties
        if not (each.is_readonly or each.identifier.startswith(DISPLAY_SETTINGS))
        if each.identifier not in left_out
        if each.type != "POINTER" or isinstance(getattr(owner, each.identifier), ID)
    ]


def _inputs_of(modifier: Modifier) -> list[object]:
    """The values of a Geometry Nodes modifier's inputs."""
    if not isinstance(modifier, NodesModifier):
        return []
    if not hasattr(modifier, "properties"):  # in older Blenders they are custom properties
        return [_plain(value) for value in modifier.values()]
    inputs = modifier.properties.inputs if modifier.node_group else None
    names = [each.identifier for each in inputs.bl_rna.properties] if inputs else []
    return [_plain(getattr(getattr(inputs, name), "value", None)) for name in names]


def _state_of_node(node: Node) -> object:
    """It leaves out what changes no mesh, such as the node's place and label."""
    settings = _settings_of(node, left_out=Node.bl_rna.properties.keys())
    sockets = *node.inputs, *node.outputs
    values = [_plain(getattr(each, "default_value", None)) for each in sockets]
    return node.name, node.bl_idname, node.mute, settings, values


def _state_of_link(link: NodeLink) -> object:
    ends = [socket.path_from_id() for socket in (link.from_socket, link.to_socket) if socket]
    return ends, link.is_muted
