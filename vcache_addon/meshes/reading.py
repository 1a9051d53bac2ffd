"""Reads a mesh as Blender's glTF exporter, with its default settings, would write it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Armature, ArmatureModifier, Mesh, Object, ShapeKey

from ...core.analysis.splits import Splits
from ...core.mesh import Floats, Integers, check_size
from ...core.planning.geometry import MORPH_BYTES, Geometry
from ...core.remap import split_labels
from . import arrays
from .objects import shape_keys

# Without sharp edges, shape keys split only non-manifold vertices. Finding those few takes 0.4 s
# for each million corners and key, so it stops here.
MOST_SMOOTH_KEY_CORNERS = 1_000_000

CornerValues = Iterable[tuple[str, Floats]]  # each with the cause that it counts as


class MeshDraws(NamedTuple):
    """A Blender mesh as the GPU gets it. These are plain arrays, safe to use on any thread."""

    geometry: Geometry
    corners: Integers  # for each GPU vertex, a corner that has it
    gpu_vertices: Integers  # by corner
    splits: dict[str, int]  # GPU vertices by their cause, Blender's own vertices first
    removable: dict[str, int]  # how many would go with each cause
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


def morph_targets(mesh: Mesh) -> list[ShapeKey]:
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
    keys = morph_targets(mesh)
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
    for layer in mesh.uv_layers:  # under Subdivision, a last bit varies between evaluations
        uvs = arrays.read_attribute(mesh.attributes[layer.name])
        uvs[:, 1] = 1 - uvs[:, 1]
        yield "uv_seams", uvs + np.float32(0)
    for colors in mesh.color_attributes:
        if colors.domain == "CORNER":
            yield "colors", arrays.read_attribute(colors) + np.float32(0)
    for key in keys:
        yield "shape_keys", _key_normals(mesh, key)


def _checked_corners(mesh: Mesh) -> tuple[Integers, Integers]:
    """Its `corner_vertices` and its `corner_starts`."""
    check_size(len(mesh.loops) - 2 * len(mesh.polygons))
    corner_vertices, starts = arrays.corner_vertices(mesh), arrays.corner_starts(mesh)
    in_range = 0 <= corner_vertices.min() <= corner_vertices.max() < len(mesh.vertices)
    if not in_range or np.diff(starts).min() < 3:
        raise ValueError("its faces are invalid; Mesh.validate() repairs them")
    return corner_vertices.view(np.uint32), starts


def has_edge_split(obj: Object) -> bool:
    return any(each.type == "EDGE_SPLIT" and each.show_viewport for each in obj.modifiers)


def read_draws(
    mesh: Mesh,
    name: str,
    with_keys: bool = True,
    skin: int = 0,
    is_edge_split: bool = False,
    more: CornerValues = (),
) -> MeshDraws:
    """`mesh` has at least one face. `skin` is from `skin_bytes`.

    `is_edge_split` is for the result of that modifier: the vertices that it adds count as shading.
    `more` has further values that split vertices.
    """
    return read_draws_and_splits(mesh, name, with_keys, skin, is_edge_split, more)[0]


def read_draws_and_splits(
    mesh: Mesh, name: str, with_keys: bool, skin: int, is_edge_split: bool, more: CornerValues = ()
) -> tuple[MeshDraws, Splits]:
    corner_vertices, starts = _checked_corners(mesh)
    positions, materials = arrays.positions(mesh), arrays.face_materials(mesh)
    by_corner = mesh.normals_domain == "CORNER" or mesh.has_custom_normals
    normals = arrays.corner_normals(mesh) if by_corner else None

    if is_edge_split:
        places, _ = split_labels(np.zeros(len(positions), np.uint32), positions)
        splits = Splits(places.take(corner_vertices))
        splits.add("sharp_edges", corner_vertices)
    else:
        splits = Splits(corner_vertices)
    keys = _splitting_keys(mesh) if with_keys else []
    for cause, values in chain(_splitting_values(mesh, keys, normals), more):
        splits.add(cause, values)
    if materials.min() != materials.max():
        splits.add("materials", materials.repeat(np.diff(starts)))

    labels = splits.gpu_vertices()
    corners = _corner_of_each(labels)
    morphs = MORPH_BYTES * len(morph_targets(mesh)) if with_keys else 0
    geometry = Geometry(
        name,
        positions,
        labels.take(arrays.triangle_corners(mesh)),
        materials,
        stride=vertex_format(mesh).itemsize + skin + morphs,
        polygon_starts=(starts - 2 * np.arange(len(starts))).astype(np.uint32),
        source_vertices=corner_vertices.take(corners),
        link_name="" if mesh.library else mesh.name,
    )
    draws = MeshDraws(
        geometry, corners, labels, splits.counts(), splits.removable(), normals, starts
    )
    return draws, splits


def _corner_of_each(gpu_vertices: Integers) -> Integers:
    corners = np.zeros(int(gpu_vertices.max()) + 1, np.uint32)
    corners[gpu_vertices] = np.arange(len(gpu_vertices), dtype=np.uint32)
    return corners


def with_gpu_vertices(stored: Geometry, mesh: Mesh, gpu_vertices: Integers) -> Geometry:
    """The geometry of `mesh`, with the GPU vertex that modifiers give each of its corners."""
    corner_vertices = arrays.corner_vertices(mesh).view(np.uint32)
    labels, _ = split_labels(corner_vertices, gpu_vertices)
    triangles = labels.take(arrays.triangle_corners(mesh))
    sources = corner_vertices.take(_corner_of_each(labels))
    return replace(stored, triangles=triangles, source_vertices=sources, before_modifiers=stored)


@contextmanager
def evaluated_mesh(obj: Object) -> Iterator[Mesh]:
    """A temporary copy of the object's mesh after its modifiers."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    evaluated = obj.evaluated_get(depsgraph)
    try:
        yield evaluated.to_mesh(preserve_all_data_layers=True, depsgraph=depsgraph)
    finally:
        evaluated.to_mesh_clear()
