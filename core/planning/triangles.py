"""`order_triangles`, the library's way in: one draw, with no constraint but whole polygons."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.models import check_target
from ..analysis.overdraw import checked_positions
from ..mesh import (
    Mesh,
    Order,
    Positions,
    checked_triangles,
    is_scattered,
    mesh_of_polygons,
    whole_number,
)
from ..ordering.chooser import best_order
from ..ordering.forsyth import ForsythConstants
from ..ordering.methods import FORSYTH, Method, method_named, method_to_run
from ..ordering.request import Request
from ..progress import Progress
from ..remap import submesh
from ..threads import core_count

WIDEST_FRONT = 4096  # vertices


def order_triangles(
    triangles: ArrayLike,
    *,
    faces: ArrayLike | None = None,
    positions: ArrayLike | None = None,
    method: str = "balanced",
    target: str = "universal",
    threads: int | None = None,
    constants: ForsythConstants | None = None,
    progress: Progress | None = None,
) -> Order:
    """Order (n, 3) `triangles` for the GPU's vertex cache. `triangles[order]` is the result.

    `faces[i]` is the polygon of triangle i; a polygon's triangles stay together, in their order.
    `method` is "fast", "balanced", "best" or "forsyth". Without the compiled kernel, the first
    three give one simpler order (see `kernel_problem`). `constants` are for Forsyth's method.
    Balanced and best never return a worse order than the given one. With `positions`, which is
    (vertices, 3), all but Forsyth's also order for overdraw.
    `target` is "universal", "mobile", a cache model's name, or "size": short strips and small
    files, for which there is one method.
    `threads` defaults to the number of cores, and never changes the result.
    """
    request = _checked_request(method, target, threads, constants, progress)
    mesh, by_polygon = mesh_of_polygons(triangles, faces)
    points = None if positions is None else _positions_of(mesh, triangles, positions)
    if mesh.face_count == 0:
        return np.empty(0, np.intp)

    running = method_to_run(method, target)
    points = points if running.overdraw else None
    face_order = _propose(running, mesh, points, request)
    if method_named(method).is_compared:  # for the others it would take longer than ordering
        face_order = best_order(mesh, [np.arange(mesh.face_count), face_order], request, points)

    order = mesh.triangles_of(face_order).astype(np.intp, copy=False)
    return order if by_polygon is None else by_polygon[order]


def _checked_request(
    method: str,
    target: str,
    threads: int | None,
    constants: ForsythConstants | None,
    progress: Progress | None,
) -> Request:
    takes_constants = method_named(method) is FORSYTH
    check_target(target)
    threads = core_count() if threads is None else whole_number(threads, "threads", 1)
    if constants is not None and not isinstance(constants, ForsythConstants):
        raise TypeError(f"constants must be a ForsythConstants, not {constants!r}")
    if constants is not None and not takes_constants:
        raise ValueError(f"constants are for method 'forsyth', not {method!r}")
    if progress is not None and not isinstance(progress, Progress):
        raise TypeError(f"progress must be a Progress, not {progress!r}")
    return Request(target, threads, progress or Progress(), constants or ForsythConstants())


def _positions_of(mesh: Mesh, triangles: ArrayLike, positions: ArrayLike) -> Positions:
    """Checked, with a row for each of the mesh's vertices."""
    array, index_limit = checked_triangles(triangles)
    points = checked_positions(positions, index_limit)
    has_closed_gaps = index_limit > mesh.vertex_count  # see `Mesh.of`
    return points[np.unique(array)] if has_closed_gaps else points


def _propose(method: Method, mesh: Mesh, positions: Positions | None, request: Request) -> Order:
    """Runs the method on the mesh, or on a tidier copy where it needs one."""
    faces = None
    if is_scattered(mesh):
        has_neighbors = mesh.vertex_count < mesh.triangles.size  # or no two faces share a vertex
        faces = (
            _by_highest_vertex(mesh) if has_neighbors else np.arange(mesh.face_count, dtype="u4")
        )
        mesh, used = submesh(mesh, faces)
        positions = None if positions is None else positions.take(used, axis=0)
        request = replace(request, is_in_spatial_order=_is_a_sweep(mesh))
    (order,) = method.order_faces([mesh], request, None if positions is None else [positions])
    return order if faces is None else faces[order]


def _is_a_sweep(mesh: Mesh) -> bool:
    """For vertices by first use: whether nearly every triangle has only recent ones."""
    sample = mesh.triangles[:: len(mesh.triangles) // 1000 + 1]
    return bool((np.ptp(sample, axis=1) < WIDEST_FRONT).mean() > 0.99)


def _by_highest_vertex(mesh: Mesh) -> Order:
    """Every method walks from face to face, and waits on memory unless neighbours lie close."""
    firsts = mesh.triangles if mesh.face_start is None else mesh.triangles[mesh.face_start[:-1]]
    a, b, c = firsts.T
    highest = np.maximum(np.maximum(a, b), c)
    highest >>= max(mesh.vertex_count.bit_length() - 16, 0)
    return np.argsort(highest.astype(np.uint16), kind="stable")
