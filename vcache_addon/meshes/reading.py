"""Reads a mesh as Blender's glTF exporter, with its default settings, would write it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Armature, ArmatureModifier, Mesh, Object, ShapeKey

from ...core.mesh import Floats, Integers, check_size
from ...core.planning.geometry import MORPH_BYTES, Geometry
from ...core.remap import split_labels
from . import arrays
from .objects import shape_keys

# Without sharp edges, shape keys split only non-manifold vertices. Finding those few takes 0.4 s
# for each million corners and key, so it stops here.
MOST_SMOOTH_KEY_CORNERS = 1_000_000


class MeshDraws(NamedTuple):
    """A Blender mesh as the GPU gets it. These are plain arrays, safe to use on any thread."""

    geometry: Geometry
    corners: Integers  # for each GPU vertex, a corner that has it
    splits: dict[str, int]  # GPU vertices by their cause, Blender's own vertices first
    corner_normals: Floats | None  # where they had to be read, which is slow
    corner_starts: Integers  # which are slow to read too


def rounded(normals: Floats) -> Floats:
    """To the exporter's four decimals. Adding zero makes -0.0 and 0.0 the same bits."""
    return np.asarray(np.round(normals, 4) + np.float32(0))


def vertex_format(mesh: Mesh) -> np.dtype[np.void]:
    """The interleaved vertex that Export GPU Buffers writes."""
    columns = [("POSITION", "f4", (3,)), ("NORMAL", "f4", (3,))]
    columns += [(f"TEXCOORD_{number}", "f4", (2,)) for number in range(len(mesh.uv_layers))]
    for number, layer in enumerate(mesh.color_attributes):
        columns.append((f"COLOR_{number}", "u1" if layer.data_type == "BYTE_COLOR" else "f4", (4,)))
    return np.dtype(columns)


def _morph_targets(mesh: Mesh) -> list[ShapeKey]:
    return [key for key in shape_keys(mesh)[1:] if not key.mute and key.relative_key != key]


def skin_bytes(users: list[Object]) -> int:
    """What four joints and their weights add to an exported vertex."""
    stack = [modifier for obj in users for modifier in obj.modifiers]
    rigs = [
        each.object.data for each in stack if isinstance(each, ArmatureModifier) and each.object
    ]
    bones = [len(rig.bones) for rig in rigs if isinstance(rig, Armature)]
    if not bones or not any(obj.vertex_groups for obj in users):
        return 0
    return 16 + (8 if max(bones) > 256 else 4)


def _splitting_keys(mesh: Mesh) -> list[ShapeKey]:
    keys = _morph_targets(mesh)
    if mesh.normals_domain == "POINT" and len(keys) * len(mesh.loops) > MOST_SMOOTH_KEY_CORNERS:
        return []
    return keys


def _key_normals(mesh: Mesh, key: ShapeKey) -> Floats:
    if mesh.normals_domain == "FACE" and not mesh.has_custom_normals:
        by_face = rounded(np.array(key.normals_polygon_get(), np.float32).reshape(-1, 3))
        return by_face.repeat(np.diff(arrays.corner_starts(mesh)), axis=0)
    return rounded(np.array(key.normals_split_get(), np.float32).reshape(-1, 3))


def _splitting_values(
    mesh: Mesh, keys: list[ShapeKey], normals: Floats | None
) -> Iterator[tuple[str, Floats]]:
    if keys:
        yield "sharp_edges", _key_normals(mesh, keys[0].relative_key)
    elif normals is not None:
        yield "sharp_edges", rounded(normals)
    elif mesh.normals_domain == "FACE":
        by_face = rounded(arrays.read(mesh.polygon_normals, "vector", "f4", 3))
        yield "sharp_edges", by_face.repeat(np.diff(arrays.corner_starts(mesh)), axis=0)
    for layer in mesh.uv_layers:
        uvs = arrays.read_attribute(mesh.attributes[layer.name])
        uvs[:, 1] = 1 - uvs[:, 1]
        yield "uv_seams", uvs + np.float32(0)
    for colors in mesh.color_attributes:
        if colors.domain == "CORNER":
            yield "colors", arrays.read_attribute(colors) + np.float32(0)
    for key in keys:
        yield "shape_keys", _key_normals(mesh, key)


def read_draws(mesh: Mesh, name: str, with_keys: bool = True, skin: int = 0) -> MeshDraws:
    """`mesh` has at least one face."""
    check_size(len(mesh.loops) - 2 * len(mesh.polygons))
    corner_vertices, starts = arrays.corner_vertices(mesh), arrays.corner_starts(mesh)
    in_range = 0 <= corner_vertices.min() <= corner_vertices.max() < len(mesh.vertices)
    if not in_range or np.diff(starts).min() < 3:
        raise ValueError("its faces are invalid; Mesh.validate() repairs them")
    labels: Integers = corner_vertices.view(np.uint32)
    splits = dict.fromkeys(["mesh", "sharp_edges", "uv_seams", "colors", "shape_keys"], 0)
    splits["mesh"] = int(np.count_nonzero(np.bincount(corner_vertices)))
    by_corner = mesh.normals_domain == "CORNER" or mesh.has_custom_normals
    normals = arrays.corner_normals(mesh) if by_corner else None
    for cause, values in _splitting_values(
        mesh, _splitting_keys(mesh) if with_keys else [], normals
    ):
        labels, added = split_labels(labels, values)
        splits[cause] += added
    corners = np.zeros(int(labels.max()) + 1, np.uint32)
    corners[labels] = np.arange(len(labels), dtype=np.uint32)
    morphs = MORPH_BYTES * len(_morph_targets(mesh)) if with_keys else 0
    geometry = Geometry(
        name,
        arrays.positions(mesh),
        labels.take(arrays.triangle_corners(mesh)),
        arrays.face_materials(mesh),
        stride=vertex_format(mesh).itemsize + skin + morphs,
        polygon_starts=(starts - 2 * np.arange(len(starts))).astype(np.uint32),
        source_vertices=corner_vertices.view(np.uint32).take(corners),
        link_name="" if mesh.library else mesh.name,
    )
    return MeshDraws(geometry, corners, splits, normals, starts)


@contextmanager
def evaluated_mesh(obj: Object) -> Iterator[Mesh]:
    """A temporary copy of the object's mesh after its modifiers."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    evaluated = obj.evaluated_get(depsgraph)
    try:
        yield evaluated.to_mesh(preserve_all_data_layers=True, depsgraph=depsgraph)
    finally:
        evaluated.to_mesh_clear()
