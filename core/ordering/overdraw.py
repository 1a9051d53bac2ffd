"""Orders for overdraw as well: faces that hide others go first, at a small price in misses."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..analysis.numbering import split_vertices
from ..mesh import Array, Mesh
from ..threads import both
from .layers import Hidden, Stages, find_hidden, find_stages
from .methods import Request, cost_of, order_for_cache
from .search import SPLIT_ABOVE, WORTH_THREADS

NOISE = 0.003  # a smaller difference in overdraw counts as none
LEEWAY = 0.01  # and so does this, times the share of the misses that is saved
MOST_MISS_GROWTH = 1.05
PRICE = 0.27  # the overdraw that must be saved for one more miss for each vertex
EAGERNESS = (1, 4, 32)  # what that is divided by, in turn, for a mesh that came with less overdraw
SURELY_CHEAP = 0.038  # misses for each vertex, by the estimate
TRIES = 4


def is_better(cost_ratio: float, overdraw_change: float, least_gain: float = 0.0) -> bool:
    """Fewer misses without more overdraw, or less overdraw for few more misses."""
    if overdraw_change < -NOISE:
        return cost_ratio <= MOST_MISS_GROWTH
    return overdraw_change <= NOISE + LEEWAY * (1 - cost_ratio) and cost_ratio < 1 - least_gain


def _in_stages(mesh: Mesh, stages: Stages, request: Request) -> Array:
    """Each stage gets vertices of its own, so that the search finishes it before the next."""
    corner_stages = stages.of_faces.repeat(3 * mesh.face_sizes(np.arange(mesh.face_count)))
    labels, added = split_vertices(mesh.triangles.ravel(), corner_stages)
    cut = replace(mesh, triangles=labels.reshape(-1, 3), vertex_count=mesh.vertex_count + added)
    return order_for_cache(cut, request, stages.of_faces)


def _affordable(
    mesh: Mesh, positions: Array, hidden: Hidden, request: Request, most: float
) -> Iterator[Stages]:
    """Stages that are estimated to add at most so many misses, and then ever cheaper ones."""
    price = PRICE
    for _ in range(TRIES):
        stages = find_stages(mesh, positions, hidden, price, request.progress)
        if not stages.of_faces.any():
            return
        if stages.added_misses <= most:
            yield stages
        excess = stages.added_misses / most
        price *= max(1.2 * excess, 1.5)


def order_for_overdraw(mesh: Mesh, positions: Array, request: Request, eagerness: int = 1) -> Array:
    """An order of the faces that obeys `mesh.before`. Every position is used.

    With more `eagerness` it may cost over 5% more misses than the order for the cache alone.
    """
    hidden = find_hidden(mesh, positions, request.progress, request.threads)
    if hidden.overdraw() < 1 + NOISE / 2:
        return order_for_cache(mesh, request)
    if eagerness > 1:
        stages = find_stages(mesh, positions, hidden, PRICE / eagerness, request.progress)
        return _in_stages(mesh, stages, replace(request, share=0.0))
    if len(mesh.triangles) > SPLIT_ABOVE and mesh.before is None:
        for stages in _affordable(mesh, positions, hidden, request, SURELY_CHEAP):
            return _in_stages(mesh, stages, request)
        return order_for_cache(mesh, request)

    # In a small mesh chance moves the misses by some percent, so they are counted.
    found = _affordable(mesh, positions, hidden, request, MOST_MISS_GROWTH - 1)
    orders = (_in_stages(mesh, stages, replace(request, share=0.0)) for stages in found)
    threads = request.threads if len(mesh.triangles) > WORTH_THREADS else 1
    plain, order = both(lambda: order_for_cache(mesh, request), lambda: next(orders, None), threads)
    most = cost_of(mesh, plain, request) * MOST_MISS_GROWTH
    while order is not None and cost_of(mesh, order, request) > most:
        order = next(orders, None)
    return plain if order is None else order
