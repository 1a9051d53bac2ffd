"""The tangents that Blender bakes normal maps with, which are MikkTSpace's."""

import bpy
import numpy as np
from bpy.types import Material, Mesh, ShaderNodeNormalMap

from ...core.mesh import Floats, Integers
from . import arrays
from .materials import nodes_in
from .triangulation import triangulate


def normal_map_uvs(mesh: Mesh, material: Material | None) -> str:
    """The name of the UV map that the material's normal map follows. Empty if it has none."""
    for node in nodes_in(material.node_tree if material else None):
        is_map = isinstance(node, ShaderNodeNormalMap) and node.space == "TANGENT"
        if is_map and node.outputs[0].is_linked and mesh.uv_layers:
            names = [layer.name for layer in mesh.uv_layers if layer.active_render]
            named = getattr(node, "uv_map", "")
            return named if named in mesh.uv_layers else (names or mesh.uv_layers.keys())[0]
    return ""


def corner_tangents(mesh: Mesh, uv_map: str) -> Floats:
    """(corners, 4). The fourth number is the sign of the bitangent. The mesh does not change."""
    copy = mesh.copy()
    corners: Integers = np.arange(len(mesh.loops))
    try:
        if np.diff(arrays.corner_starts(mesh)).max() > 4:  # for which Blender has no tangents
            corners = arrays.triangle_corners(copy).ravel()
            triangulate(copy, users=[])
        copy.calc_tangents(uvmap=uv_map)
        tangents = np.zeros((len(mesh.loops), 4), np.float32)
        tangents[corners, :3] = arrays.read(copy.loops, "tangent", "f4", 3)
        tangents[corners, 3] = arrays.read(copy.loops, "bitangent_sign", "f4")
        return tangents
    finally:
        bpy.data.meshes.remove(copy)
