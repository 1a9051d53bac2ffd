"""Orders faces where no kernel loads, many times faster than Forsyth's method does in Python.

It follows the idea of Tipsify (Sander, Nehab and Barczak, 2007): draw the whole fan of faces round
one vertex, and go on to a neighbor that will stay in the cache for its own fan. Of those, it takes
one that will drop out soon and has few faces left.
"""

from itertools import pairwise

import numpy as np

from ..mesh import Mesh, Order, starts_of
from ..native.structs import NO_LIMIT
from ..progress import Watch


def _corners_of_faces(mesh: Mesh) -> list[list[int]]:
    if mesh.face_start is None:
        return mesh.triangles.tolist()
    indices, starts = mesh.triangles.ravel().tolist(), (3 * mesh.face_start).tolist()
    return [indices[start:end] for start, end in pairwise(starts)]


def order_faces(mesh: Mesh, cache_size: int, watch: Watch) -> Order:
    indices = mesh.triangles.ravel()
    corners = _corners_of_faces(mesh)
    uses = np.bincount(indices, minlength=mesh.vertex_count)
    # The faces round vertex v are fans[fan_start[v]:fan_start[v + 1]].
    fans = mesh.triangle_faces()[np.argsort(indices, kind="stable") // 3].tolist()
    fan_start = starts_of(uses).tolist()

    undrawn = uses.tolist()  # for each vertex, how many triangles still use it
    is_drawn = bytearray(mesh.face_count)
    order: list[int] = []
    clock, expiry = 0, [0] * mesh.vertex_count  # as in simulate.py
    # Where to go on from a dead end, the last first. Islands begin at their least used vertex.
    trail = np.argsort(uses, kind="stable")[::-1].tolist()
    while trail:
        center = trail.pop()
        if not undrawn[center]:
            continue
        if not watch.carry_on(len(order)):
            break
        fan_begins = len(trail)
        for face in fans[fan_start[center] : fan_start[center + 1]]:
            if is_drawn[face]:
                continue
            is_drawn[face] = True
            order.append(face)
            trail += corners[face]
            for vertex in corners[face]:
                undrawn[vertex] -= 1
                if expiry[vertex] <= clock:
                    clock += 1
                    expiry[vertex] = clock + cache_size

        # Each triangle that is left round a vertex costs about one miss. The weight 2 was tuned.
        best, best_rank = None, NO_LIMIT
        for vertex in trail[fan_begins:]:
            if (left := undrawn[vertex]) and clock + left <= expiry[vertex]:
                rank = expiry[vertex] + 2 * left
                if rank < best_rank:
                    best, best_rank = vertex, rank
        if best is not None:
            trail.append(best)
    return np.array(order, np.uint32)
