"""A geometry's draws, as the GPU gets them in some order."""

import numpy as np

from ..mesh import Integers, Triangles, gather, places_by_label
from ..remap import Reordering, by_first_use, renumbered, used_vertices
from .geometry import Geometry


def triangles_by_draw(geometry: Geometry, order: Reordering) -> dict[int, Triangles]:
    """With the faces in that order, but still on the geometry's own GPU vertices."""
    mesh, draws = geometry.mesh, geometry.face_draws
    if (draw := geometry.only_draw) is not None:
        return {draw: mesh.indices_of(order.faces) if order.moves_faces else mesh.triangles}
    return {
        draw: mesh.indices_of(order.faces[places])
        for draw, places in places_by_label(draws[order.faces])
    }


def index_buffer(
    geometry: Geometry, order: Reordering, triangles: Triangles
) -> tuple[Triangles, Integers]:
    """One draw from `triangles_by_draw`: its indices, and the source vertices that they number.

    Where seams split vertices, each draw gets its own, sorted by source vertex as exporters do.
    Where an importer builds them from the faces, as for FBX, they are numbered by first use.
    """
    if geometry.gpu_vertices_follow_faces:
        indices, used = by_first_use(triangles)
        return indices, geometry.to_source_vertices(used)
    if geometry.source_vertices is None:
        indices = gather(order.remap, triangles) if order.moves_vertices else triangles
        return indices, order.vertices
    used = used_vertices(triangles)
    new_sources = order.remap.take(geometry.source_vertices.take(used))
    if len(used) == len(order.vertices) and np.bincount(new_sources).max() == 1:  # it has no seam
        return gather(order.remap.take(geometry.source_vertices), triangles), order.vertices
    keys = new_sources.astype(np.uint64) << np.uint64(32) | used.astype(np.uint64)
    in_order = np.sort(keys).astype(np.uint32)  # the low halves; far quicker than an argsort
    return renumbered(triangles, in_order), geometry.source_vertices.take(in_order)
