"""Looks through the whole file once for what depends on each mesh's order."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import bpy
from bpy.types import ID, Mesh, Modifier, Object

from ...core.planning.draws import Limit
from ..meshes.marks import mark_of
from ..meshes.materials import nodes_in, slot_materials
from ..meshes.normals import is_relative
from . import modifiers
from .animation import animation_ties
from .rules import MARK_RULES, Rule, Tie
from .users import with_all_users


class Verdict(NamedTuple):
    ties: list[Tie]
    to_compare: list[Object]  # objects whose evaluated result no rule can vouch for

    @property
    def limit(self) -> Limit:
        return max((tie.rule.value.limit for tie in self.ties), default=Limit.FULL)

    @property
    def deciding(self) -> list[Tie]:
        return [tie for tie in dict.fromkeys(self.ties) if tie.rule.value.limit == self.limit]


def _label(modifier: Any) -> str:
    return f"{modifier.name} on {modifier.id_data.name}"


def _renumbers(obj: Object, until: Any = None) -> bool:
    """Whether face order decides vertex numbers by the time the stack reaches `until`."""
    for modifier in obj.modifiers:
        if modifier == until:
            break
        if not modifiers.keeps_vertex_numbers(modifier):
            return True
    return False


def _vertex_tie(rule: Rule, thing: str, obj: Object, until: Any = None) -> Tie:
    escalates = rule.value.limit == Limit.FACES and _renumbers(obj, until)
    return Tie(Rule.REBUILT if escalates else rule, thing)


def is_fixed(block: ID) -> bool:
    """Changes to these succeed, and are gone when the file is opened again."""
    return bool(block.library or block.override_library)


class Survey:
    """It holds Blender data, so it must not outlive the step that made it."""

    def __init__(self) -> None:
        self.users: dict[Any, list[Any]] = defaultdict(list)
        self.children: dict[Any, list[Any]] = defaultdict(list)
        self._ties: dict[Any, list[Tie]] = defaultdict(list)
        self._uncertain: set[Any] = set()
        self._outputs: dict[Any, set[tuple[str, str]]] = {}
        obj: Any
        for obj in bpy.data.objects:
            if obj.type == "MESH":
                self.users[obj.data].append(obj)
                for mesh in (obj.data, obj.data.texture_mesh) if obj.data.texture_mesh else ():
                    self._ties[mesh].append(Tie(Rule.TEXTURE_MESH, obj.name))
            if obj.parent:
                self.children[obj.parent].append(obj)
            for modifier in obj.modifiers:
                self._note_modifier(modifier)
        for mesh, tie in animation_ties():
            self._ties[mesh].append(tie)

    def add(self, mesh: Mesh, tie: Tie) -> None:
        """A tie that the file itself does not show."""
        self._ties[mesh].append(tie)

    def _note_modifier(self, modifier: Modifier) -> None:
        if not modifiers.is_order_blind(modifier) and not (
            modifier.type != "NODES" and modifiers.is_idle(modifier)
        ):
            self._uncertain.add(modifier.id_data)
        for obj, rule in modifiers.modifier_ties(modifier):
            if obj and obj.type == "MESH":
                self._ties[obj.data].append(_vertex_tie(rule, _label(modifier), obj, modifier))

    def _materials_using(self, obj: Object, node: str, output: str) -> Iterator[Any]:
        for material in filter(None, slot_materials(obj)):
            if material not in self._outputs:
                links = {
                    link for each in nodes_in(material.node_tree) for link in each.id_data.links
                }
                self._outputs[material] = {(k.from_node.type, k.from_socket.name) for k in links}
            if (node, output) in self._outputs[material]:
                yield material

    def vertex_children(self, mesh: Mesh) -> list[Any]:
        children = (child for user in self.users[mesh] for child in self.children[user])
        return [child for child in children if child.parent_type in ("VERTEX", "VERTEX_3")]

    def hooks(self, mesh: Mesh) -> list[Any]:
        stack = (modifier for user in self.users[mesh] for modifier in user.modifiers)
        return [each for each in stack if each.type == "HOOK" and len(each.vertex_indices)]

    def _own_ties(self, mesh: Any) -> Iterator[Tie]:
        if is_fixed(mesh):
            source = mesh.library or mesh.override_library.reference.library
            yield Tie(Rule.LINKED, source.filepath if source else "")
        if mesh.is_editmode:
            yield Tie(Rule.IN_EDIT_MODE, mesh.name)
        if (mark := mark_of(mesh)) != Limit.FULL:
            yield Tie(MARK_RULES[mark], "the mesh")
        for holder in self.vertex_children(mesh) + [hook.id_data for hook in self.hooks(mesh)]:
            if is_fixed(holder):
                yield Tie(Rule.FIXED_LINK, holder.name)
        for user in self.users[mesh]:
            for material in self._materials_using(user, "NEW_GEOMETRY", "Random Per Island"):
                yield _vertex_tie(Rule.ISLAND_RANDOM, material.name, user)
            for child in self.children[user] if user.instance_type in ("VERTS", "FACES") else []:
                for material in self._materials_using(child, "OBJECT_INFO", "Random"):
                    yield Tie(Rule.INSTANCE_RANDOM, material.name)

    @cached_property
    def _used_by(self) -> Any:
        kinds: Any = {"OBJECT", "COLLECTION", "NODETREE"}
        return bpy.data.user_map(key_types=kinds, value_types=kinds)

    def _readers(self, mesh: Mesh) -> list[Any]:
        """The objects with an uncertain modifier that the mesh reaches, by any path."""
        if not self._uncertain:
            return []
        reached = with_all_users(self.users[mesh], self._used_by)
        return sorted(reached & self._uncertain, key=lambda obj: obj.name_full)

    def verdict(self, mesh: Mesh) -> Verdict:
        ties, to_compare = [*self._own_ties(mesh), *self._ties[mesh]], self._readers(mesh)
        for reader in to_compare:
            is_hair = reader.type == "CURVES" and reader.data.surface in self.users[mesh]
            for modifier in [] if is_hair else reader.modifiers:  # hair holds on by UVs
                is_own = reader.data == mesh
                if modifier.type == "NODES" and (rule := modifiers.node_rule(modifier, is_own)):
                    owner, until = (reader, modifier) if is_own else (self.users[mesh][0], None)
                    ties.append(_vertex_tie(rule, _label(modifier), owner, until))
        if mesh.has_custom_normals:  # a modifier that changes smooth fans decodes them differently
            to_compare += [
                user
                for user in self.users[mesh]
                if any(each.type not in modifiers.DEFORMING for each in user.modifiers)
            ]
        to_compare += [child for child in self.vertex_children(mesh) if child.parent in to_compare]
        return Verdict(ties, list(dict.fromkeys(to_compare)))

    def may_bend(self, mesh: Mesh) -> bool:
        """Here or in a game. Without an object, nothing is known of how it will be used."""
        users = self.users[mesh]
        return bool(
            mesh.shape_keys or not users or any(obj.vertex_groups or obj.modifiers for obj in users)
        )

    def triangulation_obstacle(self, mesh: Mesh, verdict: Verdict) -> str | None:
        """What would look different if the mesh's faces were triangles."""
        if is_relative(mesh) and self.may_bend(mesh):
            return "its custom normals when it bends"
        for user in self.users[mesh]:
            if user.instance_type == "FACES":
                return f"instancing on {user.name}"
            for modifier in user.modifiers:
                if not modifiers.is_plain(modifier) and modifier.type not in (
                    "MIRROR",
                    "TRIANGULATE",
                ):
                    return _label(modifier)
                if modifier.type in ("CLOTH", "SOFT_BODY", "SMOOTH", "CORRECTIVE_SMOOTH"):
                    return _label(modifier)  # these work along edges, and diagonals are new edges
        others = [obj.name for obj in verdict.to_compare if obj.data != mesh]
        things = [tie.thing for tie in verdict.deciding if tie.rule != Rule.MARKED_FACES]
        return next(iter(things + others), None)
