"""Finds the modifiers after which an export no longer has the mesh's own order of faces."""

from collections.abc import Iterable

import bpy
import numpy as np
from bpy import types
from bpy.types import Mesh, Modifier, Object

from ...core.planning.options import EXPORT_OPTIONS
from ..meshes import arrays
from ..meshes.objects import mesh_of
from . import modifiers
from .appearance import evaluating

# They split, merge or remove vertices, or cut some faces. The other faces stay in order.
TRIMMING = {"BOOLEAN", "EDGE_SPLIT", "MASK", "WELD"}


def _may_rebuild(modifier: Modifier, has_polygons: bool) -> bool:
    """By its settings alone."""
    if not modifier.show_viewport:
        return False
    if modifier.type == "TRIANGULATE":
        return has_polygons
    if isinstance(modifier, types.SubsurfModifier | types.MultiresModifier):
        return modifier.levels > 0
    return not (modifier.type in TRIMMING or modifiers.keeps_face_order(modifier))


def _is_worth_evaluating(obj: Object) -> bool:
    """Whether only its result can tell. Subdividing always makes new faces, and is slow."""
    kinds = {each.type for each in obj.modifiers if _may_rebuild(each, has_polygons=True)}
    return (
        bool(kinds) and kinds.isdisjoint({"SUBSURF", "MULTIRES"}) and not mesh_of(obj).is_editmode
    )


def _starts_with_faces_of(result: Mesh, mesh: Mesh) -> bool:
    for read in arrays.corner_starts, arrays.corner_vertices:
        own = read(mesh)
        if not np.array_equal(read(result)[: len(own)], own):
            return False
    return True


class Rebuilding:
    """Ask it about the objects that it was made for. It lasts for one operator.

    Geometry Nodes, Bevel and others may well leave the faces as they are, so it looks at what they
    make. It does that for all objects at once, as each evaluation goes through the whole scene.
    """

    def __init__(self, objects: Iterable[Object]) -> None:
        self._with_own_faces: set[Object] = set()
        doubtful = [
            obj for obj in objects if len(mesh_of(obj).polygons) and _is_worth_evaluating(obj)
        ]
        if not doubtful:
            return
        with evaluating(doubtful):
            depsgraph = bpy.context.evaluated_depsgraph_get()
            for obj in doubtful:
                result = mesh_of(obj.evaluated_get(depsgraph))
                if len(result.polygons) and _starts_with_faces_of(result, mesh_of(obj)):
                    self._with_own_faces.add(obj)

    def first_modifier(self, users: list[Object], has_polygons: bool) -> Modifier | None:
        """The first that rebuilds the faces on any of a mesh's objects."""
        objects = (obj for obj in users if obj not in self._with_own_faces)
        stack = (modifier for obj in objects for modifier in obj.modifiers)
        return next((each for each in stack if _may_rebuild(each, has_polygons)), None)


def rebuilt_note(name: str, modifier: Modifier, triangulating_helps: bool) -> str:
    verb = "may rebuild" if modifier.type == "NODES" else "rebuilds"
    way_out = "use Triangulate First" if triangulating_helps else "apply it first"
    return (
        f"{name}: an export with modifiers may lose some or all of the gain, because "
        f"{modifier.name} {verb} the faces. {EXPORT_OPTIONS} order the result; "
        f"for other formats, {way_out}."
    )
