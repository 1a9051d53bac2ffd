"""Chooses the order of triangles: checks the request, and hands it to one of the methods."""

import os

import numpy as np
from numpy.typing import ArrayLike

from .. import native
from ..analysis.models import check_target, target_models
from ..analysis.simulation import count_misses, mean_misses
from ..encoding.strips import stripify
from ..mesh import Mesh, Order, grouped_mesh, whole_number
from ..progress import Progress, check
from . import fans, forsyth, search
from .forsyth import ForsythConstants
from .loops import FaceOrder
from .weights import fan_weights, search_weights, size_tables

METHODS = ("fast", "balanced", "best", "forsyth")
FITS_PROCESSOR_CACHE = 8_000  # triangles


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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


def order_cost(mesh: Mesh, target: str, progress: Progress | None = None) -> float:
    """What the target makes small: mean misses, or for "size" the length of the strip."""
    if target == "size":
        return len(stripify(mesh.triangles, restart=True))
    counts = []
    for model in target_models(target):
        if progress:
            check(progress)
        counts.append(count_misses(mesh, model))
    return mean_misses(counts)


def _searched(mesh: Mesh, method: str, target: str, progress: Progress, threads: int) -> FaceOrder:
    def misses(order: FaceOrder) -> float:
        ordered = Mesh(mesh.indices_of(order), mesh.vertex_count)
        return order_cost(ordered, target, progress)

    models = target_models(target)
    rough = fans.order_faces(mesh, fan_weights(models), progress, share=0.0)
    weights = search_weights(models, polygons=len(mesh.triangles) > 1.3 * mesh.face_count)
    effort = search.effort_for(method, models)
    if method != "best" or len(mesh.triangles) > search.SMALL_MESH:
        found = [search.order_faces(mesh, rough, models, weights, effort, progress, threads)]
    else:
        found = search.order_small_mesh(mesh, rough, models, weights, effort, progress)
    if len(mesh.triangles) <= search.SPLIT_ABOVE:  # on thin rings and cards it can be the best
        found.append(
            forsyth.order_faces(mesh, forsyth.score_tables(ForsythConstants()), Progress())
        )
    return min(*found, rough, key=misses)


def order_triangles(
    triangles: ArrayLike,
    *,
    faces: ArrayLike | None = None,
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
    `target` is "universal", a cache model's name, or "size": short strips and small files, for
    which there is one method.
    `threads` defaults to the number of cores, and never changes the result.
    """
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
    progress = progress or Progress()
    mesh, gathered = grouped_mesh(triangles, faces)
    if mesh.face_count == 0:
        return np.empty(0, np.intp)
    if _is_scattered(mesh):
        nearby = _by_highest_vertex(mesh)
        gathered = (
            mesh.triangles_of(nearby) if gathered is None else gathered[mesh.triangles_of(nearby)]
        )
        mesh = mesh.part(nearby)

    if target == "size":
        face_order = forsyth.order_faces(mesh, size_tables(), progress)
    elif method == "forsyth" or not native.available():
        tables = forsyth.score_tables(constants or ForsythConstants())
        face_order = forsyth.order_faces(mesh, tables, progress)
    elif method == "fast":
        face_order = fans.order_faces(mesh, fan_weights(target_models(target)), progress)
    else:
        face_order = _searched(mesh, method, target, progress, threads)
    order = mesh.triangles_of(face_order)
    return order if gathered is None else gathered[order]
