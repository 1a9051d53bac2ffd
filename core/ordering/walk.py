"""The learned walk of native/walk.c: its tables, and which of them suits a mesh and a target."""

import functools
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import native
from ..analysis.models import target_models
from ..mesh import Bytes, Integers, Mesh, Order, as_uint32, distinct
from ..progress import watching
from ..threads import parallel_map
from .draw_groups import DrawGroups
from .request import Request
from .weights import weights_name

TABLES = Path(__file__).with_name("walk_tables")
ROW_COUNT, ROW_WIDTH, OLDEST_AGE = 2483, 16, 255  # as in native/walk_score.h
USUAL_WINDOW, MOBILE_WINDOW, LEAST_WINDOW, MOST_WINDOW = 16, 8, 4, 48  # sizes of the main FIFO
STRETCH = 1 << 18  # faces: about so many are walked at a time, and by one thread
PATCH = 512  # faces around a cut between stretches, which must hang together
ALIGNMENT = 64


def pack_table(rows: Integers, window: int) -> Bytes:
    """The `Table` of walk_score.h. Ages within the FIFO fall into 16 classes, whatever its size."""
    ages = np.arange(OLDEST_AGE + 1)
    beyond = np.searchsorted(
        [1.25 * window, 2 * window, min(8 * window, OLDEST_AGE)], ages, "right"
    )
    classes = np.where(ages < window, ages * 16 // window, 16 + beyond)
    data = np.concatenate([rows.ravel(), classes, [window]]).astype(np.int16).view(np.uint8)
    room = np.zeros(len(data) + 2 * ALIGNMENT, np.uint8)
    table = room[-room.ctypes.data % ALIGNMENT :]
    table[: len(data)] = data
    return table


@functools.lru_cache(maxsize=16)
def _stored_table(name: str, window: int) -> Bytes:
    text = (TABLES / f"{name}.txt").read_text(encoding="ascii")
    return pack_table(np.fromstring(text, np.int16, sep=" ").reshape(ROW_COUNT, ROW_WIDTH), window)


class WalkSettings(NamedTuple):
    """The arguments of `vc_walk` that do not depend on the mesh's size."""

    table: Bytes
    tries: int  # each small island gets the best of so many walks
    counts_other_caches: bool  # in judging those, beside the main FIFO


@functools.lru_cache(maxsize=32)
def settings_for(target: str, has_polygons: bool, tries: int) -> WalkSettings:
    caches, window = choose_tables(target)
    table = _stored_table(f"{caches}-{'polygons' if has_polygons else 'triangles'}", window)
    return WalkSettings(table, tries, caches == "universal")


def choose_tables(target: str) -> tuple[str, int]:
    """Which pair of tables to take, and the size of the FIFO to walk with."""
    models = target_models(target)
    if target == "mobile":
        return "fifo", MOBILE_WINDOW
    if weights_name(models) == "fifo":
        return "fifo", min(max(models[0].size, LEAST_WINDOW), MOST_WINDOW)
    return "universal", USUAL_WINDOW


def order_faces(mesh: Mesh, request: Request, groups: DrawGroups | None, tries: int = 1) -> Order:
    """It does not look at `mesh.face_pairs`."""
    settings = settings_for(request.target, mesh.face_start is not None, tries)
    order = groups.faces.copy() if groups else np.arange(mesh.face_count, dtype=np.uint32)
    ends = groups.ends if groups else np.array([mesh.face_count], np.uint32)

    def walk_stretch(faces: Order, ends: Integers) -> None:
        triangles = len(faces) if mesh.face_start is None else int(mesh.face_sizes(faces).sum())
        with watching(request.progress, len(faces), request.progress_share * triangles) as watch:
            native.call_with_memory("walk", mesh, *settings, ends, len(ends), faces, watch.shared)

    if request.is_in_spatial_order and len(order) > STRETCH:
        stretches = stretches_of(mesh, order, ends)
        parallel_map(lambda each: walk_stretch(*each), stretches, request.threads)
    else:
        walk_stretch(order, ends)
    return order


def stretches_of(mesh: Mesh, order: Order, ends: Integers) -> Iterator[tuple[Order, Integers]]:
    """Views on `order`, each with the ends of its groups. They do not depend on the threads."""
    count = -(-len(order) // STRETCH)
    cuts = [len(order) * number // count for number in range(1, count)]
    cuts = [cut for cut in cuts if _is_patch(mesh, order[cut - PATCH // 2 : cut + PATCH // 2])]
    for first, end in pairwise([0, *cuts, len(order)]):
        inner_ends = ends[(ends > first) & (ends < end)]
        yield order[first:end], as_uint32(np.append(inner_ends, end) - first)


def _is_patch(mesh: Mesh, faces: Order) -> bool:
    """Whether they share vertices nearly as the whole mesh does.

    Neighbors in spatial order may not: one far vertex puts all the rest in a few cells of the sort.
    """
    triangles = mesh.indices_of(faces)
    share_of_vertices = len(distinct(triangles)) / mesh.vertex_count
    return share_of_vertices <= 2.5 * triangles.size / mesh.triangles.size
