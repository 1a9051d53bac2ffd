"""Finds the modifiers after which an export no longer has the mesh's own order of faces."""

from bpy import types
from bpy.types import Modifier, Object

from ...core.options import EXPORT_OPTIONS
from . import modifiers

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


def first_rebuilding(objects: list[Object], has_polygons: bool) -> Modifier | None:
    """Geometry Nodes, Bevel and others may well leave the faces as they are, so pass only the
    objects whose evaluated mesh shows that they did not."""
    stack = (modifier for obj in objects for modifier in obj.modifiers)
    return next((each for each in stack if _may_rebuild(each, has_polygons)), None)


def rebuilt_note(name: str, modifier: Modifier, triangulating_helps: bool) -> str:
    way_out = "use Triangulate First" if triangulating_helps else "apply it first"
    return (
        f"{name}: a click's gain is limited, because {modifier.name} rebuilds the faces. "
        f"{EXPORT_OPTIONS} order the result; for other formats, {way_out}."
    )
