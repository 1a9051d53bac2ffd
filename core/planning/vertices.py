"""What the planner does to vertices: it welds equal ones, and gives them new numbers."""

from dataclasses import replace

import numpy as np

from ..analysis.download import KEY_WIDTH
from ..mesh import Mesh, as_uint32, gather, starts_of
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
from .goal import Goal, Numbering, Ordered


def number_before_search(groups: list[list[Geometry]], given: Ordered, goal: Goal) -> Ordered:
    """`given` has the first member of each group. No face moves."""
    if goal.numbering == Numbering.KEPT:
        return given
    if goal.numbering == Numbering.BY_TOPOLOGY:
        return _number_by_topology(given, goal)
    pairs = zip(groups, given, strict=True)
    return [(leader, _welded(members, order)) for members, (leader, order) in pairs]


def _welded(members: list[Geometry], given: Reordering) -> Reordering:
    """Merges the vertices that are equal in every member. One shape may have them apart."""
    remaps = [member.weld_remap for member in members if member.weld_remap is not None]
    if len(remaps) < len(members):
        return given
    first_equal, *others = remaps
    for remap in others:
        first_equal = first_with_same_label(
            first_equal.astype(np.int64) << 32 | remap.astype(np.int64)
        )
    is_first = first_equal == given.vertices
    new_numbers = np.cumsum(is_first, dtype=np.uint32) - np.uint32(1)
    return given.with_vertices(given.vertices[is_first], new_numbers[first_equal])


def number_by_first_use(ordered: Ordered) -> Ordered:
    """With the vertices numbered as the faces first use them, draw by draw."""
    meshes, all_keys = [], []
    for geometry, order in ordered:
        first, *others = triangles_by_draw(geometry, order).values()
        indices = geometry.to_source_vertices(np.concatenate([first, *others]) if others else first)
        keys = geometry.streams.keys() if geometry.streams and geometry.corners_rotate else None
        if order.moves_vertices:
            indices = gather(order.remap, indices)
            keys = None if keys is None else gather(keys, order.vertices)
        meshes.append(Mesh(as_uint32(indices), len(order.vertices)))
        all_keys.append(keys)
    results = zip(ordered, order_all_vertices(meshes, all_keys), strict=True)
    return [(geometry, order.then_vertices(vertices)) for (geometry, order), vertices in results]


def _number_by_topology(given: Ordered, goal: Goal) -> Ordered:
    """Numbers the vertices by first use in a quick order of the polygons, or in their own if they
    blend. Neither positions nor diagonals count, so every shape of a mesh gets the same numbers."""
    request = replace(goal.request, progress_share=0.0, is_in_spatial_order=False)
    meshes = [_without_diagonals(geometry) for geometry, _ in given]
    if goal.strategies:
        meshes, orders = [Mesh(mesh.triangles, mesh.vertex_count) for mesh in meshes], []
        for m in meshes:
            no_keys = np.zeros((m.vertex_count, KEY_WIDTH), np.int32)
            orders.append(size_walk.order_faces(m, m, no_keys, download_weights("short"), request))
    else:
        orders = method_to_run("fast", request.target).order_faces(meshes, request)

    results = []
    for (geometry, order), mesh, faces in zip(given, meshes, orders, strict=True):
        walked = mesh if geometry.constraints.kept_draws else mesh.with_faces(faces)
        (vertices,) = order_all_vertices([walked], [None])
        is_harmful = request.target == "mobile" and _is_worse_on_mali(walked, mesh, request)
        results.append((geometry, order if is_harmful else order.then_vertices(vertices)))
    return results


def _is_worse_on_mali(walked: Mesh, given: Mesh, request: Request) -> bool:
    """With the vertices of `walked` numbered by first use."""
    ((renumbered, _),) = all_by_first_use([walked])
    new, old = score([Draw(mesh, request, stride=1) for mesh in (renumbered, given)])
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
