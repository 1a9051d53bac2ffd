"""The beam search of native/search.c, along a rough order that the walk has made."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..analysis.models import CacheModel, Policy, target_models
from ..analysis.simulation import triangle_flags
from ..mesh import Integers, Mesh, Order
from ..native import calls
from ..native.structs import STARTS_BATCH
from ..progress import Progress, watching
from ..remap import split_labels, submesh
from ..threads import parallel_map
from . import forsyth, walk
from .chooser import best_order
from .draw_groups import DrawGroups
from .precedence import possible_repairs
from .request import Request
from .search_rules import LANES, LARGEST_CACHE, Effort, Weights, pack_rules
from .weights import search_weights

PATCH_TRIANGLES = 40_000  # at most
SPLIT_ABOVE = 12_000  # a smaller mesh would lose more at a cut than a second thread is worth
SMALL_MESH = 1200  # up to here, both tries have a wider beam
PERIOD = 128  # patches begin at multiples of this, where AMD's cache is emptied
MOSTLY_POLYGONS = 1.3  # triangles for each face
SMALL_ISLANDS = 0.9  # vertices for each triangle; above this there is little to choose


class BeamSettings(NamedTuple):
    """What tells Best from the short search that Balanced runs where the walk does not serve."""

    effort: Effort
    narrowing: dict[int, float]  # above so many triangles, that share of the width
    width_in_draw_groups: float  # the share of the width; a group leaves less to choose
    tries_twice: bool  # on a mesh that is too small to be cut into patches
    walk_tries: int  # for the rough order


NARROW = BeamSettings(
    Effort(width=12, lag=32, listed=14, window=6, margin=1.4, regret=1.0, slack=1),
    narrowing={12_000: 2 / 3, 100_000: 1 / 2, 1_000_000: 1 / 3},
    width_in_draw_groups=3 / 4,
    tries_twice=False,
    walk_tries=1,
)
WIDE = BeamSettings(
    Effort(width=120, lag=160, listed=20, window=7, margin=2.0, regret=0.6, slack=2),
    narrowing={12_000: 1 / 2},
    width_in_draw_groups=1,
    tries_twice=True,
    walk_tries=8,
)


def order_faces(
    settings: BeamSettings, mesh: Mesh, request: Request, groups: DrawGroups | None = None
) -> Order:
    has_groups, uncounted = groups is not None, replace(request, progress_share=0.0)
    (walked,) = walk.order_faces([mesh], uncounted, [groups], [settings.walk_tries])
    rough = best_order(mesh, possible_repairs(mesh, walked, has_groups), request)

    cut = _cut_apart(mesh, groups.by_face()) if groups else mesh
    orders = [*_search_along(rough, settings, cut, request, has_groups), rough]

    if len(mesh.triangles) <= SPLIT_ABOVE:  # on thin rings and cards Forsyth's order can win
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
    rough: Order, settings: BeamSettings, mesh: Mesh, request: Request, has_groups: bool
) -> list[Order]:
    """One result, or several where the settings ask for a second try."""
    models, size = target_models(request.target), len(mesh.triangles)
    weights = search_weights(models, polygons=size > MOSTLY_POLYGONS * mesh.face_count)
    effort = effort_for(settings, models, mesh, has_groups)
    searcher = Searcher(models, weights, effort, request.progress, request.progress_share)
    keeps_sequence = has_groups or mesh.face_pairs is not None
    from_both_ends = [rough, rough[::-1]]

    if settings.tries_twice and size <= SMALL_MESH:
        return _order_small_mesh(mesh, [rough] if keeps_sequence else from_both_ends, searcher)
    if settings.tries_twice and size <= SPLIT_ABOVE and not keeps_sequence:
        half = searcher._replace(progress_share=request.progress_share / 2)
        return parallel_map(partial(half.reorder, mesh), from_both_ends, request.threads)
    return [_order_in_patches(mesh, rough, searcher, request.threads, keeps_sequence)]


def effort_for(
    settings: BeamSettings, models: tuple[CacheModel, ...], mesh: Mesh, has_groups: bool = False
) -> Effort:
    """The beam narrows for a large mesh, so that long waits grow more slowly."""
    count = len(mesh.triangles)
    share = min([1.0, *(share for size, share in settings.narrowing.items() if count > size)])
    if count > SPLIT_ABOVE and mesh.vertex_count > SMALL_ISLANDS * count:
        share /= 2
    effort = settings.effort._replace(width=max(round(settings.effort.width * share), 2))
    if len(models) == 1:
        effort = _effort_for_one_cache(effort, models[0], count)
    if has_groups:
        effort = effort._replace(width=max(int(effort.width * settings.width_in_draw_groups), 2))
    return effort


def _effort_for_one_cache(effort: Effort, model: CacheModel, triangle_count: int) -> Effort:
    """List all that it can hold, and narrow the beam where that makes steps dear."""
    held = 16 if model.policy == Policy.LOOKBACK else min(model.size * model.group, LARGEST_CACHE)
    window = max(held, 12)
    share = 24 / max(window, 24) * (2 / 3 if triangle_count > SPLIT_ABOVE else 1)
    width = max(int(effort.width * share), 2)
    return effort._replace(width=width, listed=window + 2, window=window)


class Searcher(NamedTuple):
    """The kernel's search, set up for one target and effort."""

    models: tuple[CacheModel, ...]
    weights: Weights
    effort: Effort
    progress: Progress
    progress_share: float = 1.0

    def order(self, mesh: Mesh) -> Order:
        """Searches a whole mesh, whose own order is rough and obeys `mesh.face_pairs`."""
        # A model can run in several lanes, whose credits add up to a finer curve.
        lanes = (self.models * LANES)[: len(self.weights.caches)]
        guards = tuple(len(self.models) == 1 or model.size <= 16 for model in lanes)
        ahead = min(round(3 * len(mesh.triangles) / mesh.face_count), 6)
        rules = pack_rules(lanes, self.weights, self.effort, guards, ahead)
        order, counted = np.empty(mesh.face_count, "u4"), self.progress_share * len(mesh.triangles)
        with watching(self.progress, mesh.face_count, counted) as watch:
            calls.call_with_memory("search", mesh, rules, order, watch.shared)
        return order

    def reorder(self, mesh: Mesh, faces: Order) -> Order:
        return faces[self.order(submesh(mesh, faces)[0])]


def _order_small_mesh(mesh: Mesh, rough_orders: list[Order], searcher: Searcher) -> list[Order]:
    """A candidate for each rough order and each of two sets of weights.

    Tuned weights play safe with old vertices; even ones credit nearly all of the cache alike, and
    so find the orders of regular patches that fill it to the last entry.
    """
    tuned = searcher.weights
    caches = tuple(cache._replace(plateau=0.9, knee=0.15, slope=0.1) for cache in tuned.caches)
    even = Weights(caches, 0, 0, 0, (1,), 1, 0, tuned.triangle_credit)
    effort = searcher.effort._replace(width=3 * searcher.effort.width, lag=200, regret=0)
    share = searcher.progress_share / (2 * len(rough_orders))
    wide = searcher._replace(effort=effort, progress_share=share)
    return [
        wide._replace(weights=weights).reorder(mesh, rough)
        for weights in (tuned, even)
        for rough in rough_orders
    ]


def _cut(mesh: Mesh, rough: Order) -> list[Order]:
    """Stretches of a rough order: an even number, fixed by the mesh alone, not by the threads."""
    total = len(mesh.triangles)
    if total <= SPLIT_ABOVE:
        return [rough]
    count = 2 * -(-total // (2 * PATCH_TRIANGLES))
    wanted = np.arange(1, count, dtype=np.int64) * total // count // PERIOD * PERIOD
    cuts = np.searchsorted(np.cumsum(mesh.face_sizes(rough)), wanted, side="right")
    return [rough[a:b] for a, b in pairwise([0, *cuts, len(rough)]) if a < b]


def _whole_batches(mesh: Mesh, faces: Order, model: CacheModel) -> int:
    """How many of `faces` to keep so that what follows starts a batch, as its search assumed."""
    part, _ = submesh(mesh, faces)
    face_start = np.arange(len(faces)) if part.face_start is None else part.face_start[:-1]
    breaks = np.flatnonzero(triangle_flags(part, model)[face_start] & STARTS_BATCH)[-8:]
    in_step = breaks[face_start[breaks] % PERIOD == 0]
    return int([len(faces), *breaks, *in_step][-1])


def _order_in_patches(
    mesh: Mesh, rough: Order, searcher: Searcher, threads: int, keeps_sequence: bool
) -> Order:
    """Threads search them. With `keeps_sequence`, no face leaves its stretch of `rough`."""
    patches = parallel_map(lambda faces: searcher.reorder(mesh, faces), _cut(mesh, rough), threads)
    batched = [model for model in searcher.models if model.max_shaded or model.max_triangles]
    if batched and len(patches) > 1 and not keeps_sequence:
        kept = [_whole_batches(mesh, patch, batched[0]) for patch in patches[:-1]]
        rest = np.concatenate([patch[count:] for patch, count in zip(patches, kept, strict=False)])
        patches[:-1] = [patch[:count] for patch, count in zip(patches, kept, strict=False)]
        if len(rest):
            patches.append(searcher._replace(progress_share=0.0).reorder(mesh, rest))
    return np.concatenate(patches)
