"""Estimates how many GPU vertices pruning would take out of a glTF export. It changes nothing."""

from collections.abc import Iterable
from typing import cast

import numpy as np
from bpy.types import Material, Mesh, Object

from ..core.analysis.welding import DIRECTION_NOISE, UV_NOISE, Noisy, is_flat, labels_of, weld_noise
from ..core.mesh import Integers, places_by_label
from ..core.planning.geometry import AllowedReorder
from ..core.reports.data import MeshReport
from ..core.reports.pruning import saving_note
from .evaluated import is_modified
from .meshes import arrays
from .meshes.evaluating import at_rest
from .meshes.marks import mark_of
from .meshes.materials import in_slot, nodes_in, slot_materials, unread_layers
from .meshes.objects import evaluated_data, mesh_of, shape_keys
from .meshes.reading import read_draws

SETTINGS = ("Prune at Safe", "Prune at All", "Drop Flat Normals too")  # each on top of the last


def pruning_offer(meshes: list[MeshReport], objects: Iterable[Object]) -> str:
    """A note, or empty if it would save little. Call it in Object Mode."""
    by_name = {obj.name: obj for obj in objects if obj.type == "MESH"}
    forms = [form for mesh in meshes for form in mesh.forms if form.instances and form.after]
    now = sum(form.instances * form.after.gpu_vertices for form in forms if form.after)
    left = np.full(len(SETTINGS), float(now))
    with at_rest(obj for obj in by_name.values() if is_modified(obj)):
        for form in forms:
            obj = by_name.get(form.object)
            if not obj or mark_of(obj.data) != AllowedReorder.FULL or mesh_of(obj).is_editmode:
                continue
            mesh = cast(Mesh, evaluated_data(obj)) if is_modified(obj) else mesh_of(obj)
            if form.after and len(mesh.loops) - 2 * len(mesh.polygons) == form.triangles:
                saved = form.after.gpu_vertices - _vertices_left(obj, mesh)
                left -= form.instances * saved.clip(0)
    note = saving_note(now, dict(zip(SETTINGS, left.tolist(), strict=True)))
    return note and f"{note} Set it for glTF exports, under Details."


def _vertices_left(obj: Object, mesh: Mesh) -> Integers:
    """For each of SETTINGS. The normals of shape keys are left out, so with those none merge."""
    draws, materials = read_draws(mesh, obj.name, with_keys=False), slot_materials(obj)
    geometry, corners = draws.geometry, draws.corners
    if shape_keys(mesh):
        return np.full(len(SETTINGS), len(mesh.loops))
    normals = arrays.corner_normals(mesh)[corners]
    uvs = [arrays.read_attribute(mesh.attributes[layer.name])[corners] for layer in mesh.uv_layers]
    unread = unread_layers(mesh, materials)
    last_read = max((n for n, uv in enumerate(mesh.uv_layers) if uv.name not in unread), default=-1)
    sources = geometry.to_source_vertices(np.arange(len(corners)))
    exact = [sources] + [
        arrays.read_attribute(colors)[corners]
        for colors in mesh.color_attributes
        if colors.domain == "CORNER"
    ]
    labels, counts = labels_of(exact, len(corners)), np.zeros(len(SETTINGS), int)
    positions = geometry.positions[sources]

    for slot, faces in places_by_label(geometry.polygon_draws):
        triangles, material = geometry.mesh.indices_of(faces), in_slot(materials, slot)
        used = np.flatnonzero(np.bincount(triangles.ravel()))
        directions = [Noisy(normals[used], DIRECTION_NOISE)]
        all_uvs = [Noisy(values[used], UV_NOISE) for values in uvs]
        read_uvs = all_uvs[: last_read + 1] if _has_node(material, "TEX_IMAGE") else []
        stages = [directions + all_uvs, directions + read_uvs, directions + read_uvs]
        if not _has_node(material, "NORMAL_MAP") and is_flat(positions, normals, triangles):
            stages[-1] = read_uvs
        remaps = (weld_noise(labels[used], attributes) for attributes in stages)
        counts += [np.count_nonzero(remap == np.arange(len(used))) for remap in remaps]
    return counts


def _has_node(material: Material | None, kind: str) -> bool:
    return material is not None and any(node.type == kind for node in nodes_in(material.node_tree))
