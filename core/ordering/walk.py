"""The learned walk of native/walk.c: its tables, and which of them suits a mesh and a target."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..analysis.models import target_models
from ..mesh import Bytes, Integers, Mesh, Order, as_uint32, distinct
from ..native import calls
from ..progress import watching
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
def _stored_table(caches: str, has_polygons: bool, window: int) -> Bytes:
    name = f"{caches}-{'polygons' if has_polygons else 'triangles'}"
    text = (TABLES / f"{name}.txt").read_text(encoding="ascii")
    return pack_table(np.fromstring(text, np.int16, sep=" ").reshape(ROW_COUNT, ROW_WIDTH), window)


def choose_tables(target: str) -> tuple[str, int]:
    """Which pair of tables to take, and the size of the FIFO to walk with."""
    models = target_models(target)
    if target == "mobile":
        return "fifo", MOBILE_WINDOW
    if weights_name(models) == "fifo":
        return "fifo", min(max(models[0].size, LEAST_WINDOW), MOST_WINDOW)
    return "universal", USUAL_WINDOW


def order_faces(
    meshes: list[Mesh], request: Request, groups: Sequence[DrawGroups | None], tries: Sequence[int]
) -> list[Order]:
    """An order for each mesh, which draws its groups one after another. Each small island gets the
    best of that mesh's number of tries. It does not look at `face_pairs`."""
    caches, window = choose_tables(request.target)
    orders, work = [], []
    for mesh, own_groups, own_tries in zip(meshes, groups, tries, strict=True):
        order = own_groups.faces.copy() if own_groups else np.arange(mesh.face_count, dtype="u4")
        ends = own_groups.ends if own_groups else np.array([len(order)], np.uint32)
        stretches: Iterable[tuple[Order, Integers]] = [(order, ends)]
        if request.is_in_spatial_order and len(order) > STRETCH:
            stretches = stretches_of(mesh, order, ends)
        table = _stored_table(caches, mesh.face_start is not None, window)
        settings = table, own_tries, caches == "universal"  # then other caches judge the tries too
        work += [(mesh, *settings, ends, len(ends), faces) for faces, ends in stretches]
        orders.append(order)  # the kernel orders its stretches in place

    triangles = request.progress_share * sum(len(mesh.triangles) for mesh in meshes)
    with watching(request.progress, sum(map(len, orders)), triangles, len(work)) as watch:
        watched = [(*arguments, row) for arguments, row in zip(work, watch.shared, strict=True)]
        calls.call_each("walk", watched, request.kernel_threads_for(meshes))
    return orders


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
