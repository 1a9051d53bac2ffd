"""Notices where the FBX exporter's Triangulate Faces has added GPU vertices.

It does not store normals anew. So custom ones turn a little, each in its own way, and each triangle
of a bent, flat-shaded polygon gets its own. Corners that shared a vertex then no longer do.
"""

from typing import cast

import bpy
from bpy.types import Mesh

from ...core.reports.data import MeshReport
from ...core.reports.text import counted, percent
from ..evaluated import is_modified
from ..meshes.objects import evaluated_data, has_polygons, mesh_of
from ..meshes.reading import read_draws

NOTICEABLE = 0.05  # the growth in a mesh's GPU vertices that is worth a warning


def added_vertices_note(written: list[MeshReport], applies_modifiers: bool) -> str:
    """`written` are the meshes of the file. Empty if none has noticeably more than in the scene."""
    grown = []  # for each: how many it has gained, how many it had, its name and the cause
    for report in written:
        if report.after and (mesh := _mesh_with_polygons(report.name, applies_modifiers)):
            had = _gpu_vertices(mesh)
            added = report.after.gpu_vertices - had
            if had and added > NOTICEABLE * had:
                cause = "custom normals" if mesh.has_custom_normals else "flat shading"
                grown.append((added, had, report.name, cause))
    if not grown:
        return ""
    added, had, name, cause = max(grown)
    others = f", and some to {counted(len(grown) - 1, 'other', 'others')}" if grown[1:] else ""
    return (
        f"Triangulate Faces has added {percent(added / had)} more GPU vertices to {name}{others}, "
        f"because it changes its {cause}. Export without it."
    )


def _mesh_with_polygons(name: str, applies_modifiers: bool) -> Mesh | None:
    """Of the object of that name, as the exporter gets it. None if it has only triangles."""
    obj = bpy.data.objects.get(name)
    if not obj or obj.type != "MESH":
        return None
    mesh = (
        cast(Mesh, evaluated_data(obj)) if applies_modifiers and is_modified(obj) else mesh_of(obj)
    )
    return mesh if not mesh.is_editmode and has_polygons(mesh) else None


def _gpu_vertices(mesh: Mesh) -> int:
    try:
        return sum(read_draws(mesh, mesh.name, with_keys=False).splits.values())
    except ValueError:  # invalid faces
        return 0
