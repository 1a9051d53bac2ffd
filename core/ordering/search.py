"""The beam search as a method: a rough order by the walk, and then a search along it."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis.models import target_models
from ..mesh import Integers, Mesh, Order
from ..progress import Progress
from ..remap import split_labels
from ..threads import parallel_map
from . import beam, forsyth, walk
from .chooser import best_order
from .draw_groups import DrawGroups
from .precedence import possible_repairs
from .request import Request
from .weights import search_weights

MOSTLY_POLYGONS = 1.3  # triangles for each face


def order_faces(
    settings: beam.BeamSettings, mesh: Mesh, request: Request, groups: DrawGroups | None = None
) -> Order:
    has_groups, uncounted = groups is not None, replace(request, progress_share=0.0)
    (walked,) = walk.order_faces([mesh], uncounted, [groups], [settings.walk_tries])
    rough = best_order(mesh, possible_repairs(mesh, walked, has_groups), request)

    cut = _cut_apart(mesh, groups.by_face()) if groups else mesh
    orders = [*_search_along(rough, settings, cut, request, has_groups), rough]

    if len(mesh.triangles) <= beam.SPLIT_ABOVE:  # on thin rings and cards Forsyth's order can win
        tables = forsyth.score_tables(forsyth.ForsythConstants())
        by_forsyth = forsyth.order_faces(cut, tables, Progress())
        if groups:
            by_forsyth = by_forsyth[np.argsort(groups.by_face().take(by_forsyth), kind="stable")]
        orders += possible_repairs(mesh, by_forsyth, has_groups)
    return best_order(mesh, orders, request)


def _cut_apart(mesh: Mesh, face_groups: Integers) -> Mesh:
    """Each group gets vertices of its own, so that the search finishes it before the next."""
    by_corner = face_groups.repeat(3 * mesh.face_sizes(np.arange(mesh.face_count)))
    indices, added = split_labels(mesh.triangles.ravel(), by_corner)
    return replace(mesh, triangles=indices.reshape(-1, 3), vertex_count=mesh.vertex_count + added)


def _search_along(
    rough: Order, settings: beam.BeamSettings, mesh: Mesh, request: Request, has_groups: bool
) -> list[Order]:
    """One result, or several where the settings ask for a second try."""
    models, size = target_models(request.target), len(mesh.triangles)
    weights = search_weights(models, polygons=size > MOSTLY_POLYGONS * mesh.face_count)
    effort = beam.effort_for(settings, models, mesh, has_groups)
    searcher = beam.Searcher(models, weights, effort, request.progress, request.progress_share)
    keeps_sequence = has_groups or mesh.face_pairs is not None
    from_both_ends = [rough, rough[::-1]]

    if settings.tries_twice and size <= beam.SMALL_MESH:
        return beam.order_small_mesh(mesh, [rough] if keeps_sequence else from_both_ends, searcher)
    if settings.tries_twice and size <= beam.SPLIT_ABOVE and not keeps_sequence:
        half = searcher._replace(progress_share=request.progress_share / 2)
        return parallel_map(partial(half.reorder, mesh), from_both_ends, request.threads)
    return [beam.order_in_patches(mesh, rough, searcher, request.threads, keeps_sequence)]
