"""`order_triangles`: checks the caller's request, and hands it to the methods."""

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.models import check_target
from ..analysis.numbering import part_of
from ..analysis.overdraw import checked_positions, count_pixels
from ..mesh import Array, Mesh, Order, checked_triangles, grouped_mesh, whole_number
from ..progress import Progress
from ..threads import core_count, mapped
from .forsyth import ForsythConstants
from .methods import METHODS, SEARCHES, Request, cost_of, order_for_cache
from .overdraw import is_better, order_for_overdraw

FITS_PROCESSOR_CACHE = 8_000  # triangles


def _is_scattered(mesh: Mesh) -> bool:
    """Whether a large mesh's neighbouring triangles mostly have distant vertex numbers."""
    if len(mesh.triangles) < FITS_PROCESSOR_CACHE:
        return False
    sample = np.linspace(0, len(mesh.triangles) - 3, 101).astype(np.intp)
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


def _ordered(mesh: Mesh, positions: Array | None, request: Request) -> Order:
    """`positions` has a row for each of the mesh's vertices."""
    is_scattered = _is_scattered(mesh)
    if positions is None and not is_scattered:
        return order_for_cache(mesh, request)
    faces = _by_highest_vertex(mesh) if is_scattered else np.arange(mesh.face_count)
    part, used = part_of(mesh, faces)
    if positions is None:
        return faces[order_for_cache(part, request)]
    return faces[order_for_overdraw(part, positions[used], request)]


def _or_as_given(mesh: Mesh, positions: Array | None, order: Order, request: Request) -> Order:
    """`order` if it is better than the mesh's own."""
    orders, change = [np.arange(mesh.face_count), order], 0.0
    old_cost, new_cost = mapped(lambda each: cost_of(mesh, each, request), orders, request.threads)
    if positions is not None:
        old, new = (
            count_pixels(part.triangles, positions[used], request.progress, threads=request.threads)
            for part, used in (part_of(mesh, each) for each in orders)
        )
        change = new.overdraw - old.overdraw
    return orders[is_better(new_cost / max(old_cost, 1), change)]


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
    face_order = _ordered(mesh, points, request)
    if method in SEARCHES:
        face_order = _or_as_given(mesh, points, face_order, request)
    order = mesh.triangles_of(face_order)
    return order if gathered is None else gathered[order]
