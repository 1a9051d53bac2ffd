"""Reads a mesh as Blender's glTF exporter, with its default settings, would write it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.analysis.numbering import split_vertices
from ...core.mesh import check_size
from ..draws import Array, GpuMesh
from . import arrays

# Without sharp edges, shape keys split only non-manifold vertices. Finding those few takes 0.4 s
# for each million corners and key, so it stops here.
MOST_SMOOTH_KEY_CORNERS = 1_000_000


def rounded(normals: Array) -> Array:
    """To the exporter's four decimals. Adding zero makes -0.0 and 0.0 the same bits."""
    return np.asarray(np.round(normals, 4) + np.float32(0))


def vertex_format(mesh: Any) -> np.dtype[Any]:
    """The interleaved vertex whose stride reports give, and that Export GPU Buffers writes."""
    columns = [("POSITION", "f4", (3,)), ("NORMAL", "f4", (3,))]
    columns += [(f"TEXCOORD_{number}", "f4", (2,)) for number in range(len(mesh.uv_layers))]
    for number, layer in enumerate(mesh.color_attributes):
        columns.append((f"COLOR_{number}", "u1" if layer.data_type == "BYTE_COLOR" else "f4", (4,)))
    return np.dtype(columns)


def _exported_keys(mesh: Any) -> list[Any]:
    blocks = mesh.shape_keys.key_blocks[1:] if mesh.shape_keys else []
    keys = [key for key in blocks if not key.mute and key.relative_key != key]
    if mesh.normals_domain == "POINT" and len(keys) * len(mesh.loops) > MOST_SMOOTH_KEY_CORNERS:
        return []
    return keys


def _key_normals(mesh: Any, key: Any) -> Array:
    if mesh.normals_domain == "FACE" and not mesh.has_custom_normals:
        by_face = rounded(np.array(key.normals_polygon_get(), np.float32).reshape(-1, 3))
        return by_face.repeat(np.diff(arrays.corner_starts(mesh)), axis=0)
    return rounded(np.array(key.normals_split_get(), np.float32).reshape(-1, 3))


def _splitting_values(
    mesh: Any, keys: list[Any], normals: Array | None
) -> Iterator[tuple[str, Array]]:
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
    for layer in mesh.color_attributes:
        if layer.domain == "CORNER":
            yield "colors", arrays.read_attribute(layer) + np.float32(0)
    for key in keys:
        yield "shape_keys", _key_normals(mesh, key)


def read_gpu_mesh(mesh: Any, blended: frozenset[int], with_keys: bool = True) -> GpuMesh:
    """`mesh` has at least one face."""
    check_size(len(mesh.loops) - 2 * len(mesh.polygons))
    corner_vertices, starts = arrays.corner_vertices(mesh), arrays.corner_starts(mesh)
    in_range = 0 <= corner_vertices.min() <= corner_vertices.max() < len(mesh.vertices)
    if not in_range or np.diff(starts).min() < 3:
        raise ValueError("its faces are invalid; Mesh.validate() repairs them")
    labels = corner_vertices.view(np.uint32)
    splits = dict.fromkeys(["mesh", "sharp_edges", "uv_seams", "colors", "shape_keys"], 0)
    splits["mesh"] = int(np.count_nonzero(np.bincount(corner_vertices)))
    by_corner = mesh.normals_domain == "CORNER" or mesh.has_custom_normals
    normals = arrays.corner_normals(mesh) if by_corner else None
    for cause, values in _splitting_values(
        mesh, _exported_keys(mesh) if with_keys else [], normals
    ):
        labels, added = split_vertices(labels, values)
        splits[cause] += added
    return GpuMesh(
        positions=arrays.positions(mesh),
        corner_vertices=corner_vertices,
        corner_labels=labels,
        triangle_corners=arrays.triangle_corners(mesh),
        face_starts=(starts - 2 * np.arange(len(starts))).astype(np.uint32),
        face_materials=arrays.face_materials(mesh),
        blended=blended,
        splits=splits,
        stride=vertex_format(mesh).itemsize,
        corner_normals=normals,
    )


@contextmanager
def evaluated_mesh(obj: Any) -> Iterator[Any]:
    """A temporary copy of the object's mesh after its modifiers."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    evaluated = obj.evaluated_get(depsgraph)
    try:
        yield evaluated.to_mesh(preserve_all_data_layers=True, depsgraph=depsgraph)
    finally:
        evaluated.to_mesh_clear()
