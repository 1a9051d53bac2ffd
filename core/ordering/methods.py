"""Orders a checked mesh for the vertex cache, by the method that was asked for."""

from dataclasses import dataclass, field

import numpy as np

from .. import native
from ..analysis.models import target_models
from ..analysis.numbering import by_first_use
from ..analysis.simulation import count_all, mean_misses
from ..encoding.strips import stripify
from ..mesh import Array, Mesh
from ..progress import Progress, check
from ..threads import core_count, mapped
from . import fans, forsyth, search
from .forsyth import ForsythConstants
from .precedence import repaired, repairs
from .weights import fan_weights, search_weights, size_tables

METHODS = ("fast", "balanced", "best", "forsyth")
SEARCHES = ("balanced", "best")


@dataclass(frozen=True)
class Request:
    method: str = "balanced"
    target: str = "universal"
    threads: int = field(default_factory=core_count)
    progress: Progress = field(default_factory=Progress)
    constants: ForsythConstants = field(default_factory=ForsythConstants)
    share: float = 1.0  # the part of the mesh's triangles that counts as progress

    @property
    def searches(self) -> bool:
        return self.method in SEARCHES and self.target != "size" and native.available()


def order_cost(mesh: Mesh, target: str, threads: int = 1) -> float:
    """What the target makes small: mean misses, or for "size" the length of the strip.

    Where vertex numbers count, they are taken to follow first use.
    """
    if target == "size":
        return len(stripify(mesh.triangles, restart=True))
    models = target_models(target)
    if any(model.group > 1 for model in models):
        mesh = Mesh(by_first_use(mesh.triangles)[0], mesh.vertex_count)
    return mean_misses(count_all(mesh, models, threads).values())


def cost_of(mesh: Mesh, order: Array, request: Request) -> float:
    check(request.progress)
    return order_cost(
        Mesh(mesh.indices_of(order), mesh.vertex_count), request.target, request.threads
    )


def cheapest(mesh: Mesh, orders: list[Array], request: Request) -> Array:
    """The first of the orders with the lowest cost."""
    if len(orders) == 1:
        return orders[0]
    threads = request.threads if len(mesh.triangles) > search.WORTH_THREADS else 1
    costs = mapped(lambda order: cost_of(mesh, order, request), orders, threads)
    return orders[costs.index(min(costs))]


def _searched(mesh: Mesh, request: Request, stages: Array | None) -> Array:
    def obeying(order: Array) -> list[Array]:
        if stages is not None:
            order = order[np.argsort(stages.take(order), kind="stable")]
        return repairs(mesh, order) if stages is None else [repaired(mesh, order)]

    models = target_models(request.target)
    fanned = fans.order_faces(mesh, fan_weights(models), request.progress, share=0.0)
    rough = cheapest(mesh, obeying(fanned), request)
    weights = search_weights(models, polygons=len(mesh.triangles) > 1.3 * mesh.face_count)
    effort = search.effort_for(request.method, models, mesh)
    if stages is not None and request.method == "balanced":  # a stage leaves less to choose
        effort = effort._replace(width=max(effort.width * 3 // 4, 2))
    searcher = search.Searcher(models, weights, effort, request.progress, request.share)
    keeps_sequence = stages is not None or mesh.before is not None
    if request.method == "best" and len(mesh.triangles) <= search.SMALL_MESH:
        found = search.order_small_mesh(mesh, rough, searcher)
    elif (
        request.method == "best"
        and len(mesh.triangles) <= search.SPLIT_ABOVE
        and not keeps_sequence
    ):
        half = searcher._replace(share=request.share / 2)  # one from each end, for two cores
        found = mapped(
            lambda start: half.reorder(mesh, start), [rough, rough[::-1]], request.threads
        )
    else:
        found = [search.order_faces(mesh, rough, searcher, request.threads, keeps_sequence)]
    if len(mesh.triangles) <= search.SPLIT_ABOVE:  # on thin rings and cards these can be the best
        tables = forsyth.score_tables(ForsythConstants())
        found = [rough, *obeying(forsyth.order_faces(mesh, tables, Progress())), *found]
    return cheapest(mesh, found, request)


def order_for_cache(mesh: Mesh, request: Request, stages: Array | None = None) -> Array:
    """An order of the mesh's faces that obeys `mesh.before`. It has at least one face.

    A search also follows `stages`, a number for each face, where those share no vertex.
    """
    if request.searches:
        return _searched(mesh, request, stages)
    if request.method == "fast" and request.target != "size" and native.available():
        weights = fan_weights(target_models(request.target))
        order = fans.order_faces(mesh, weights, request.progress)
    else:
        is_size = request.target == "size"
        tables = size_tables() if is_size else forsyth.score_tables(request.constants)
        order = forsyth.order_faces(mesh, tables, request.progress)
    return cheapest(mesh, repairs(mesh, order), request)
