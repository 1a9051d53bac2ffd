"""Finds F-curves and drivers that name a mesh's elements by number."""

import re
from collections.abc import Iterator
from typing import Any

import bpy
from bpy.types import Mesh

from .rules import Rule, Tie

ELEMENT = re.compile(
    r"\b(vertices|vertex_normals|polygons|polygon_normals|loops|loop_triangles|corner_normals"
    r"|data|points|uv|pin)\[[^\"']"
)
LAYER = re.compile(r"\b(\w+)\[\"((?:[^\"\\]|\\.)*)\"\]\.\w+\[")


def _curves(action: Any) -> Iterator[Any]:
    if not getattr(action, "layers", None):
        yield from getattr(action, "fcurves", [])
        return
    for layer in action.layers:
        for strip in layer.strips:
            for bag in strip.channelbags:
                yield from bag.fcurves


def _strip_actions(strips: Any) -> Iterator[Any]:
    for strip in strips:
        yield strip.action
        yield from _strip_actions(strip.strips)


def animated_paths(owner: Any) -> set[str]:
    """What its actions and drivers change."""
    if not (data := owner.animation_data):
        return set()
    stored = (action for track in data.nla_tracks for action in _strip_actions(track.strips))
    curves = [curve for action in {data.action, *stored} - {None} for curve in _curves(action)]
    return {curve.data_path for curve in (*curves, *data.drivers)}


def _mesh_of(owner: Any) -> Any:
    if isinstance(owner, bpy.types.Key):
        owner = owner.user
    elif isinstance(owner, bpy.types.Object):
        owner = owner.data
    return owner if isinstance(owner, bpy.types.Mesh) else None


def _rule_for(mesh: Mesh, path: str) -> Rule | None:
    element, layer = ELEMENT.search(path), LAYER.search(path)
    if not element:
        return None
    if element[1].startswith("vert") or "key_blocks[" in path or "skin_vertices[" in path:
        return Rule.VERTEX_PATH
    attribute = layer and mesh.attributes.get(bpy.utils.unescape_identifier(layer[2]))
    domain = attribute.domain if attribute else "FACE"
    return {"POINT": Rule.VERTEX_PATH, "EDGE": None}.get(domain, Rule.FACE_PATH)


def _paths(owner: Any) -> Iterator[tuple[Any, str]]:
    """Each data path in the owner's animation, with the ID that it may start from."""
    if _mesh_of(owner):
        yield from ((owner, path) for path in sorted(animated_paths(owner)))
    for curve in owner.animation_data.drivers:
        targets = [target for variable in curve.driver.variables for target in variable.targets]
        yield from ((target.id, target.data_path) for target in targets)
        if ELEMENT.search(expression := curve.driver.expression):
            named = [
                each for each in (*bpy.data.objects, *bpy.data.meshes) if each.name in expression
            ]
            yield from ((each, expression) for each in (owner, *named, *(t.id for t in targets)))


def _animated() -> Iterator[Any]:
    for collection in bpy.data.bl_rna.properties:
        if collection.type == "COLLECTION" and collection.identifier != "all_ids":
            for block in getattr(bpy.data, collection.identifier):
                for owner in block, getattr(block, "node_tree", None):
                    if getattr(owner, "animation_data", None):
                        yield owner


def animation_ties() -> Iterator[tuple[Any, Tie]]:
    """Each tied mesh in the file."""
    for owner in _animated():
        for start, path in _paths(owner):
            if (mesh := _mesh_of(start)) and (rule := _rule_for(mesh, path)):
                yield mesh, Tie(rule, f"the animation of {owner.name}")
