"""Builds a grid of quads that is already in order."""

import bpy
import numpy as np
from bpy.types import Mesh

from ...core.mesh import Order, Triangles
from ...core.options import Options
from ...core.ordering.grid import order_quads, scanline_triangles
from ...core.ordering.vertices import order_vertices
from ...core.planning.triangles import order_triangles
from ...core.remap import renumbered
from . import arrays


def _order_of_quads(triangles: Triangles, width: int, options: Options) -> Order:
    """By the chosen method, or in Castaño's sections if those are better."""
    quads, target = np.arange(len(triangles)) // 2, options.core_target
    order = order_triangles(triangles, faces=quads, method=options.method.lower(), target=target)
    return order_quads(triangles, width, target, rival=quads[order[::2]])


def grid_mesh(width: int, height: int, size: float, options: Options) -> Mesh:
    """`width` x `height` square quads with UVs, `size` along the longer side, facing up."""
    triangles = scanline_triangles(width, height).reshape(-1, 6)
    # Rows run towards -Y. Blender draws the quad a b c d as a b c and a c d, so these corners
    # give the diagonal that lets a FIFO finish each vertex earliest.
    quads = triangles[:, [2, 0, 1, 5]]
    drawn = quads[:, [0, 1, 2, 0, 2, 3]]
    order = _order_of_quads(drawn.reshape(-1, 3), width, options)
    vertices = order_vertices(drawn[order].reshape(-1, 3), (width + 1) * (height + 1))
    corners = renumbered(quads[order], vertices)
    uvs = np.stack([vertices % (width + 1) / width, 1 - vertices // (width + 1) / height], axis=1)
    positions = np.zeros((len(vertices), 3))
    positions[:, :2] = (uvs - 0.5) * [width, height] * size / max(width, height)

    mesh = bpy.data.meshes.new("Grid")
    mesh.from_pydata(positions.tolist(), [], corners.tolist(), shade_flat=False)
    arrays.write_attribute(mesh.attributes[mesh.uv_layers.new().name], uvs[corners])
    return mesh
