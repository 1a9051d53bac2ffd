"""Notices where the FBX exporter's Triangulate Faces has added GPU vertices.

It does not store custom normals anew. So they turn a little, each in its own way, and corners that
shared a vertex no longer do.
"""

from typing import cast

import bpy
from bpy.types import Mesh

from ...core.reports.data import MeshReport
from ...core.reports.text import counted, percent
from ..evaluated import is_modified
from ..meshes.objects import evaluated_data, mesh_of
from ..meshes.reading import read_draws

NOTICEABLE = 0.02  # of the GPU vertices of a mesh


def added_vertices_note(written: list[MeshReport], applies_modifiers: bool) -> str:
    """`written` are the meshes of the file. Empty if none has noticeably more than in the scene."""
    grown = []  # for each: how many it has gained, how many it had, and its name
    for mesh in written:
        if mesh.after and (had := _vertices_in_scene(mesh.name, applies_modifiers)):
            added = mesh.after.gpu_vertices - had
            if added > NOTICEABLE * had:
                grown.append((added, had, mesh.name))
    if not grown:
        return ""
    added, had, name = max(grown)
    others = f", and more to {counted(len(grown) - 1, 'other', 'others')}" if grown[1:] else ""
    return (
        f"Triangulate Faces has added {percent(added / had)} more GPU vertices to {name}{others}, "
        "because it bends custom normals. Export without it."
    )


def _vertices_in_scene(name: str, applies_modifiers: bool) -> int:
    """The GPU vertices of the object of that name. 0 unless it has custom normals and polygons."""
    obj = bpy.data.objects.get(name)
    if not obj or obj.type != "MESH":
        return 0
    mesh = (
        cast(Mesh, evaluated_data(obj)) if applies_modifiers and is_modified(obj) else mesh_of(obj)
    )
    if mesh.is_editmode or not mesh.has_custom_normals or len(mesh.loops) <= 3 * len(mesh.polygons):
        return 0
    try:
        return sum(read_draws(mesh, name, with_keys=False).splits.values())
    except ValueError:  # invalid faces
        return 0
