"""Orders vertices by their first use."""

import numpy as np
from numpy.typing import ArrayLike

from .. import native
from ..mesh import MAX_TRIANGLES, Integers, Mesh, Order, checked_triangles, whole_number
from ..native import calls
from ..remap import used_vertices


def order_vertices(triangles: ArrayLike, vertex_count: int) -> Order:
    """Order vertices by first use, so that the GPU reads its vertex buffer front to back.

    `positions[order]` is the new buffer, and `argsort(order)[triangles]` its indices. Unused
    vertices come last, in their old order.
    """
    array, limit = checked_triangles(triangles)
    vertex_count = whole_number(vertex_count, "vertex_count", 0, 3 * MAX_TRIANGLES)
    if limit > vertex_count:
        raise ValueError(
            f"triangles use vertex {limit - 1:,}, but vertex_count is {vertex_count:,}"
        )
    used = used_vertices(array)
    is_unused = np.ones(vertex_count, bool)
    is_unused[used] = False
    return np.concatenate([used, np.flatnonzero(is_unused)]).astype(np.intp, copy=False)


def order_all_vertices(meshes: list[Mesh], keys: list[Integers | None]) -> list[Order]:
    """As `order_vertices`, for each mesh. Give its `VertexStreams.keys` if a codec will rotate its
    corners: the new vertices of a triangle then come in the sequence that packs best."""
    if not native.available():
        return [order_vertices(m.triangles, m.vertex_count).astype(np.uint32) for m in meshes]
    orders = [np.empty(mesh.vertex_count + 1, np.uint32) for mesh in meshes]  # with a spare place
    calls.call_each("order_vertices", list(zip(meshes, keys, orders, strict=True)))
    return [order[:-1] for order in orders]
