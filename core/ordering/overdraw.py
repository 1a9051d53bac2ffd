"""Orders for overdraw as well: faces that hide others go first, at a small price in misses."""

from dataclasses import replace

import numpy as np

from ..analysis.numbering import split_vertices
from ..mesh import Array, Mesh
from .layers import Stages, find_hidden, find_stages
from .methods import Request, cost_of, order_for_cache

NOISE = 0.003  # a smaller difference in overdraw counts as none
MOST_MISS_GROWTH = 1.05
PRICES = (0.4, 0.8, 1.6, 4.0, 100.0)  # of a cut, tried in turn until the misses allow it
MISSES_A_CUT = 0.6  # for each edge
SURELY_CHEAP, SURELY_DEAR = 0.03, 0.055  # shares of the misses, by that estimate
NOISY_BELOW = 3000  # triangles; in a smaller mesh, chance moves the misses by some percent


def is_better(cost_ratio: float, overdraw_change: float, least_gain: float = 0.0) -> bool:
    """Fewer misses without more overdraw, or less overdraw for few more misses."""
    if overdraw_change < -NOISE:
        return cost_ratio <= MOST_MISS_GROWTH
    return overdraw_change <= NOISE and cost_ratio < 1 - least_gain


def _in_stages(mesh: Mesh, stages: Stages, request: Request) -> Array:
    """Each stage gets vertices of its own, so that the search finishes it before the next."""
    corner_stages = stages.of_faces.repeat(3 * mesh.face_sizes(np.arange(mesh.face_count)))
    labels, added = split_vertices(mesh.triangles.ravel(), corner_stages)
    cut = replace(mesh, triangles=labels.reshape(-1, 3), vertex_count=mesh.vertex_count + added)
    return order_for_cache(cut, request, stages.of_faces)


def order_for_overdraw(mesh: Mesh, positions: Array, request: Request) -> Array:
    """An order of the faces that obeys `mesh.before`. Every position is used."""
    hidden = find_hidden(mesh, positions, request.progress, request.threads)
    if hidden.overdraw() < 1 + NOISE / 2:
        return order_for_cache(mesh, request)
    plain = None
    for price in PRICES:
        stages = find_stages(mesh, positions, hidden, price, request.progress)
        share = MISSES_A_CUT * stages.cut_edges / mesh.vertex_count
        if share > SURELY_DEAR:
            continue
        if not stages.of_faces.any():
            break
        if (
            share < SURELY_CHEAP
            and len(mesh.triangles) > NOISY_BELOW
            and mesh.before is None
            and plain is None
        ):
            return _in_stages(mesh, stages, request)
        if plain is None:
            plain = order_for_cache(mesh, request)
        order = _in_stages(mesh, stages, replace(request, share=0.0))
        if cost_of(mesh, order, request) <= cost_of(mesh, plain, request) * MOST_MISS_GROWTH:
            return order
    return order_for_cache(mesh, request) if plain is None else plain
