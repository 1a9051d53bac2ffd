"""Turns faces into the very triangles that Blender draws for them, keeping their normals."""

import bpy
import numpy as np
from bpy.types import Mesh, Object

from ...core.mesh import Floats, Integers, Triangles
from ...core.remap import inverse
from . import arrays
from .layers import Layers
from .normals import MOST_DRIFT, STORED, drifted
from .snapshot import Snapshot, forget_caches


def _edges(old_edges: Integers, triangles: Triangles) -> tuple[Integers, Integers]:
    """The old edges followed by the diagonals, and the edge of each triangle's corner."""
    sides = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    pairs = np.concatenate([old_edges, sides])
    keys = pairs.min(axis=1).astype(np.int64) << 32 | pairs.max(axis=1)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    is_new = first >= len(old_edges)
    numbers = np.where(is_new, len(old_edges) + np.cumsum(is_new) - 1, first)
    return np.concatenate([old_edges, pairs[first[is_new]]]), numbers[group[len(old_edges) :]]


def _split_faces(mesh: Mesh, faces: Integers, corners: Integers) -> None:
    """Triangle i gets the values of `faces[i]` and `corners[i]`."""
    layers, old_edge_count = Layers(mesh), len(mesh.edges)
    triangles = layers.values(".corner_vert")[corners]
    edges, corner_edges = _edges(layers.values(".edge_verts"), triangles)
    replaced = {".edge_verts": edges, ".corner_edge": corner_edges}
    for name, _, domain, values in layers.saved:
        if domain == "EDGE" and name not in replaced:
            blank = np.full_like(values[:1], b"" if values.dtype == object else 0)
            replaced[name] = np.concatenate(
                [values, blank.repeat(len(edges) - len(values), axis=0)]
            )
    for of_edge, of_face in (".select_edge", ".select_poly"), (".hide_edge", ".hide_poly"):
        if of_edge in replaced and of_face in mesh.attributes:
            flagged = corner_edges[layers.values(of_face)[faces].repeat(3)]
            replaced[of_edge][flagged[flagged >= old_edge_count]] = True
    marks = None
    if bpy.app.version < (5, 0, 0):
        marks = arrays.read(mesh.polygons, "use_freestyle_mark", "?")

    mesh.edges.add(len(edges) - old_edge_count)
    mesh.loops.add(corners.size - len(mesh.loops))
    mesh.polygons.add(len(faces) - len(mesh.polygons))
    mesh.polygons.foreach_set("loop_start", np.arange(0, corners.size, 3, dtype=np.int32))
    layers.write(mesh, {"FACE": faces, "CORNER": corners.ravel()}, replaced)
    if marks is not None and marks.any():
        mesh.polygons.foreach_set("use_freestyle_mark", marks[faces])
    forget_caches(mesh)


def _set_normals(mesh: Mesh, wanted: Floats, old_edge_count: int) -> None:
    """Flat faces become smooth within sharp borders, so that their triangles share vertices."""
    if flat := mesh.attributes.get("sharp_face"):
        borders = arrays.read_attribute(mesh.attributes[".corner_edge"])
        borders = borders[arrays.read_attribute(flat).repeat(3)]
        mesh.attributes.remove(flat)
        sharp_edges = arrays.ensure_attribute(mesh, "sharp_edge", "BOOLEAN", "EDGE")
        is_sharp = arrays.read_attribute(sharp_edges)
        is_sharp[borders[borders < old_edge_count]] = True
        arrays.write_attribute(sharp_edges, is_sharp)
    if stored := mesh.attributes.get(STORED):
        mesh.attributes.remove(stored)
    forget_caches(mesh)
    mesh.normals_split_custom_set(wanted)


def triangulate(mesh: Mesh, users: list[Object]) -> int:
    """Face i becomes what was triangle i. Returns how many corners' normals could not be kept."""
    corners, old_edge_count = arrays.triangle_corners(mesh), len(mesh.edges)
    wanted = arrays.corner_normals(mesh)[corners.ravel()]
    faces = np.arange(len(mesh.polygons)).repeat(np.diff(arrays.corner_starts(mesh)) - 2)
    # At first each face's first triangle gets its number, so the selection history stays valid.
    interim_order = np.argsort(np.diff(faces, prepend=-1) == 0, kind="stable")
    _split_faces(mesh, faces[interim_order], corners[interim_order])
    with Snapshot(mesh, users, arrays.corner_starts(mesh)) as snapshot:
        snapshot.write(inverse(interim_order), np.arange(len(mesh.vertices)))
    if drifted(arrays.corner_normals(mesh), wanted, MOST_DRIFT).any():
        _set_normals(mesh, wanted, old_edge_count)
    return int(drifted(arrays.corner_normals(mesh), wanted, MOST_DRIFT).sum())


def bent_normals_note(name: str, corners: int) -> str:
    return (
        f"{name}: triangulating bent the normals of {corners:,} corners, which Blender "
        "cannot store on such thin triangles. A glTF export needs no triangulating."
    )
