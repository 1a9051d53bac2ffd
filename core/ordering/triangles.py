"""`order_triangles`: checks the caller's request, and hands it to the methods."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.models import check_target
from ..analysis.numbering import part_of, renumbered, used_vertices
from ..analysis.overdraw import checked_positions, count_pixels
from ..mesh import Array, Mesh, Order, checked_triangles, grouped_mesh, whole_number
from ..progress import Progress
from ..threads import both, core_count
from .forsyth import ForsythConstants
from .methods import METHODS, SEARCHES, Request, cost_of, order_cost, order_for_cache
from .overdraw import EAGERNESS, is_better, order_for_overdraw
from .search import WORTH_THREADS

FITS_PROCESSOR_CACHE = 250_000  # triangles


def _is_scattered(mesh: Mesh) -> bool:
    """Whether a large mesh's neighbouring triangles mostly have distant vertex numbers."""
    if len(mesh.triangles) < FITS_PROCESSOR_CACHE:
        return False
    sample = np.arange(101) * (len(mesh.triangles) - 3) // 100
    here, next_but_one = (mesh.triangles[sample + step].max(axis=1).astype(int) for step in (0, 2))
    return bool(np.median(abs(here - next_but_one)) > mesh.vertex_count / 16)


def _by_highest_vertex(mesh: Mesh) -> Order:
    """Every method walks from face to face, and waits on memory unless neighbours lie close."""
    a, b, c = (
        mesh.triangles if mesh.face_start is None else mesh.triangles[mesh.face_start[:-1]]
    ).T
    highest = np.maximum(np.maximum(a, b), c)
    highest >>= max(mesh.vertex_count.bit_length() - 8, 0)
    return np.argsort(highest.astype(np.uint8), kind="stable")


def _checked_request(
    method: str,
    target: str,
    threads: int | None,
    constants: ForsythConstants | None,
    progress: Progress | None,
) -> Request:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"unknown method {method!r}: use {', '.join(METHODS)}")
    check_target(target)
    threads = core_count() if threads is None else whole_number(threads, "threads", 1)
    if constants is not None and not isinstance(constants, ForsythConstants):
        raise TypeError(f"constants must be a ForsythConstants, not {constants!r}")
    if constants is not None and method != "forsyth":
        raise ValueError(f"constants are for method 'forsyth', not {method!r}")
    if progress is not None and not isinstance(progress, Progress):
        raise TypeError(f"progress must be a Progress, not {progress!r}")
    return Request(method, target, threads, progress or Progress(), constants or ForsythConstants())


def _without_gaps(mesh: Mesh) -> tuple[Mesh, Array]:
    """The mesh on only the vertices that it uses, in their order, and those vertices."""
    used = np.sort(used_vertices(mesh.triangles))
    return replace(mesh, triangles=renumbered(mesh.triangles, used), vertex_count=len(used)), used


def _ordered(mesh: Mesh, positions: Array | None, request: Request, eagerness: int = 1) -> Order:
    """`positions` has a row for each of the mesh's vertices."""
    if _is_scattered(mesh):
        faces = _by_highest_vertex(mesh)
        part, used = part_of(mesh, faces)
    elif positions is None:
        return order_for_cache(mesh, request)
    else:
        faces, (part, used) = np.arange(mesh.face_count), _without_gaps(mesh)
    if positions is None:
        return faces[order_for_cache(part, request)]
    return faces[order_for_overdraw(part, positions.take(used, axis=0), request, eagerness)]


def _standing(
    mesh: Mesh, positions: Array | None, order: Order, request: Request
) -> tuple[float, float]:
    """The order's cost, and its overdraw."""
    if positions is None:
        return cost_of(mesh, order, request), 1.0
    part, used = part_of(mesh, order)
    pixels = count_pixels(
        part.triangles, positions.take(used, axis=0), request.progress, threads=request.threads
    )
    return order_cost(part, request.target, request.threads), pixels.overdraw


def _ordered_or_as_given(mesh: Mesh, positions: Array | None, request: Request) -> Order:
    given = np.arange(mesh.face_count)
    order, old = both(
        lambda: _ordered(mesh, positions, request),
        lambda: _standing(mesh, positions, given, request),
        request.threads if len(mesh.triangles) > WORTH_THREADS else 1,
    )
    old_cost, old_overdraw = old
    for eagerness in EAGERNESS:
        order = order if eagerness == 1 else _ordered(mesh, positions, request, eagerness)
        new_cost, new_overdraw = _standing(mesh, positions, order, request)
        if is_better(new_cost / max(old_cost, 1), new_overdraw - old_overdraw):
            return order
        if new_cost >= old_cost:
            break
    return given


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
    `method` is "fast", "balanced", "best" or "forsyth". Without the compiled kernel, all of them
    give Forsyth's order (see `kernel_problem`). `constants` are for Forsyth's method.
    Balanced and best never return a worse order than the given one. With `positions`, which is
    (vertices, 3), they also order for overdraw.
    `target` is "universal", "mobile", a cache model's name, or "size": short strips and small
    files, for which there is one method.
    `threads` defaults to the number of cores, and never changes the result.
    """
    request = _checked_request(method, target, threads, constants, progress)
    mesh, gathered = grouped_mesh(triangles, faces)
    points = None
    if positions is not None:
        array, limit = checked_triangles(triangles)
        points = checked_positions(positions, limit)
        if limit > mesh.vertex_count:  # the mesh has closed the gaps between its numbers
            points = points[np.unique(array)]
    if mesh.face_count == 0:
        return np.empty(0, np.intp)
    points = points if request.searches else None
    face_order = (_ordered_or_as_given if method in SEARCHES else _ordered)(mesh, points, request)
    order = mesh.triangles_of(face_order)
    return order if gathered is None else gathered[order]
