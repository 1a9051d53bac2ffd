"""What the planner does to vertices: it welds equal ones, and gives them new numbers."""

import numpy as np

from ..analysis.models import parse_model
from ..analysis.simulation import count_misses
from ..mesh import Mesh, Order, Remap, as_uint32, gather, starts_of
from ..ordering import size_walk
from ..ordering.methods import method_to_run
from ..ordering.request import Request, cost_in_order
from ..ordering.size_walk import KeyedMesh
from ..ordering.vertices import order_vertices
from ..ordering.weights import download_weights
from ..remap import Reordering, first_with_same_label
from .chooser import MOST_MALI_GROWTH
from .draws import triangles_by_draw
from .geometry import Geometry
from .options import Options


def weld_equal_vertices(members: list[Geometry], given: Reordering) -> Reordering:
    """Merges the vertices that are equal in every member, and moves nothing else."""
    weld_remap = _common_weld_remap(members)
    if weld_remap is None:
        return given
    is_first = weld_remap == given.vertices
    new_numbers = np.cumsum(is_first, dtype=np.uint32) - np.uint32(1)
    return Reordering(given.faces, given.vertices[is_first], new_numbers[weld_remap])


def _common_weld_remap(members: list[Geometry]) -> Remap | None:
    """Vertices that are equal in one shape of a mesh may lie apart in another."""
    common = members[0].weld_remap
    for member in members[1:]:
        if common is None or member.weld_remap is None:
            return None
        both = common.astype(np.int64) << 32 | member.weld_remap.astype(np.int64)
        common = first_with_same_label(both)
    return common


def with_vertices_by_first_use(geometry: Geometry, order: Reordering) -> Reordering:
    draws = list(triangles_by_draw(geometry, order).values())
    indices = geometry.to_source_vertices(draws[0] if len(draws) == 1 else np.concatenate(draws))
    if order.moves_vertices:
        indices = gather(order.remap, indices)
    keys = None
    if geometry.download and geometry.corners_rotate:
        keys = geometry.download.keys
        keys = gather(keys, order.vertices) if order.moves_vertices else keys
    return order.then_vertices(
        size_walk.vertices_by_first_use(Mesh(as_uint32(indices), len(order.vertices)), keys)
    )


def number_by_topology(geometry: Geometry, options: Options) -> Reordering:
    """Numbers the vertices by first use in a quick order of the polygons, and moves no face.

    Neither positions nor diagonals count, so every shape of a mesh gets the same numbers.
    """
    mesh = _without_diagonals(geometry)
    faces: Order = np.arange(mesh.face_count)
    if geometry.download and not geometry.constraints.kept_draws:
        mesh, count = Mesh(mesh.triangles, mesh.vertex_count), mesh.vertex_count
        blank = KeyedMesh(
            mesh, geometry.positions, np.zeros((count, size_walk.KEY_WIDTH), np.int32)
        )
        faces = size_walk.order_faces(blank, mesh, download_weights("short"), Request())
    elif not geometry.constraints.kept_draws:
        method = method_to_run("fast", options.core_target)
        faces = method.order_faces(mesh, Request(options.core_target))
        if options.core_target == "mobile" and _is_worse_on_mali(mesh, faces):
            return geometry.given_order()
    vertices = order_vertices(mesh.indices_of(faces), len(geometry.positions))
    return geometry.given_order().then_vertices(vertices.astype(np.uint32))


def _is_worse_on_mali(mesh: Mesh, faces: Order) -> bool:
    """Whether that order of faces, with vertices numbered by first use, has noticeably more misses
    on Mali than the mesh has now."""
    given = count_misses(mesh, parse_model("mali"))
    return cost_in_order(mesh, faces, Request("mali")) > MOST_MALI_GROWTH * given


def _without_diagonals(geometry: Geometry) -> Mesh:
    """Each polygon cut anew: with its corners in the order of their numbers, as a fan."""
    triangles = geometry.source_mesh.triangles
    vertex_count = len(geometry.positions)
    if geometry.polygon_starts is None:
        return Mesh(as_uint32(np.sort(triangles, axis=1)), vertex_count)
    polygons = np.arange(len(geometry.polygon_draws)).repeat(np.diff(geometry.polygon_starts))
    corner_keys = np.unique(polygons[:, None] * vertex_count + triangles)
    corner_polygons, corners = np.divmod(corner_keys, vertex_count)
    corner_starts = starts_of(np.bincount(corner_polygons))

    first, last = corner_starts[polygons], corner_starts[polygons + 1] - 1
    step = np.arange(len(triangles)) - geometry.polygon_starts[polygons]
    fans = np.stack([first, first + step + 1, first + step + 2], axis=1)
    fans = np.minimum(fans, last[:, None])  # for a polygon that has one vertex twice
    return Mesh(as_uint32(corners[fans]), vertex_count, geometry.polygon_starts)
