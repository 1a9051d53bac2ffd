"""What the planner does to vertices: it welds equal ones, and gives them new numbers."""

from dataclasses import replace

import numpy as np

from ..analysis.download import KEY_WIDTH
from ..mesh import Mesh, Order, Remap, as_uint32, gather, starts_of
from ..ordering import size_walk
from ..ordering.chooser import harms_mali
from ..ordering.methods import method_to_run
from ..ordering.request import Request
from ..ordering.score import Draw, score
from ..ordering.vertices import order_all_vertices
from ..ordering.weights import download_weights
from ..remap import Reordering, all_by_first_use, first_with_same_label
from .draws import triangles_by_draw
from .geometry import Geometry
from .goal import Goal


def weld_equal_vertices(members: list[Geometry], given: Reordering) -> Reordering:
    """Merges the vertices that are equal in every member, and moves nothing else."""
    weld_remap = _common_weld_remap(members)
    if weld_remap is None:
        return given
    is_first = weld_remap == given.vertices
    new_numbers = np.cumsum(is_first, dtype=np.uint32) - np.uint32(1)
    return given.with_vertices(given.vertices[is_first], new_numbers[weld_remap])


def _common_weld_remap(members: list[Geometry]) -> Remap | None:
    """Vertices that are equal in one shape of a mesh may lie apart in another."""
    common = members[0].weld_remap
    for member in members[1:]:
        if common is None or member.weld_remap is None:
            return None
        both = common.astype(np.int64) << 32 | member.weld_remap.astype(np.int64)
        common = first_with_same_label(both)
    return common


def number_by_first_use(ordered: list[tuple[Geometry, Reordering]]) -> list[Reordering]:
    """Each order, with its vertices numbered as its faces first use them, draw by draw."""
    meshes, all_keys = [], []
    for geometry, order in ordered:
        draws = list(triangles_by_draw(geometry, order).values())
        indices = geometry.to_source_vertices(
            draws[0] if len(draws) == 1 else np.concatenate(draws)
        )
        keys = geometry.streams.keys() if geometry.streams and geometry.corners_rotate else None
        if order.moves_vertices:
            indices = gather(order.remap, indices)
            keys = None if keys is None else gather(keys, order.vertices)
        meshes.append(Mesh(as_uint32(indices), len(order.vertices)))
        all_keys.append(keys)
    vertex_orders = order_all_vertices(meshes, all_keys)
    return [
        order.then_vertices(own) for (_, order), own in zip(ordered, vertex_orders, strict=True)
    ]


def number_by_topology(geometries: list[Geometry], goal: Goal) -> dict[Geometry, Reordering]:
    """Numbers the vertices by first use in a quick order of the polygons, and moves no face.

    Neither positions nor diagonals count, so every shape of a mesh gets the same numbers. A
    geometry is left out if its old numbers suit Mali better, and the target asks for that.
    """
    request = replace(goal.request, progress_share=0.0, is_in_spatial_order=False)
    meshes = {geometry: _without_diagonals(geometry) for geometry in geometries}
    movable = [geometry for geometry in geometries if not geometry.constraints.kept_draws]
    if goal.is_download:
        orders = [_by_size_walk(meshes[geometry], geometry, request) for geometry in movable]
    else:
        method = method_to_run("fast", request.target)
        orders = method.order_faces([meshes[geometry] for geometry in movable], request)

    for geometry, faces in zip(movable, orders, strict=True):
        given = meshes[geometry]
        triangles = given.triangles[faces] if goal.is_download else given.indices_of(faces)
        meshes[geometry] = Mesh(triangles, given.vertex_count)
        if request.target == "mobile" and _is_worse_on_mali(meshes[geometry], given, request):
            del meshes[geometry]
    vertex_orders = order_all_vertices(list(meshes.values()), [None] * len(meshes))
    return {
        geometry: geometry.given_order().then_vertices(own)
        for geometry, own in zip(meshes, vertex_orders, strict=True)
    }


def _by_size_walk(mesh: Mesh, geometry: Geometry, request: Request) -> Order:
    """An order of its triangles, for vertices whose values are all the same."""
    loose = Mesh(mesh.triangles, mesh.vertex_count)
    keys = np.zeros((mesh.vertex_count, KEY_WIDTH), np.int32)
    return size_walk.order_faces(loose, loose, keys, download_weights("short"), request)


def _is_worse_on_mali(ordered: Mesh, given: Mesh, request: Request) -> bool:
    """With the vertices of `ordered` numbered by first use."""
    ((renumbered, _),) = all_by_first_use([ordered])
    new, old = score([Draw(renumbered, stride=1), Draw(given, stride=1)], request)
    return harms_mali([new], [old])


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
