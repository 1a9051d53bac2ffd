"""Measures draws: all that an order is chosen by, and all that is reported of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..analysis.download import VertexStreams
from ..analysis.fetch import lines_fetched
from ..analysis.models import CacheModel, Policy, model_names, parse_model, target_models
from ..analysis.overdraw import Pixels, count_pixels
from ..analysis.simulation import count_all
from ..encoding.meshopt_tuning import GZIP_LEVEL, QUICK_LEVEL
from ..encoding.strips import stripify
from ..mesh import Integers, Mesh, Positions, as_uint32, distinct, gather
from ..progress import raise_if_cancelled
from ..remap import all_by_first_use, by_first_use
from .request import Request

ENDLESS_CACHE = CacheModel(Policy.FIFO, 1 << 30)  # it misses once for each vertex that is used


class Draw(NamedTuple):
    """One draw in one order, as the GPU gets it. A term is scored only if its data is given."""

    mesh: Mesh  # its index buffer
    request: Request  # which is the same for all draws that are scored together
    positions: Positions | None = None  # for overdraw
    rows: Integers | None = None  # for each vertex its row in `positions` and `streams`, if another
    streams: VertexStreams | None = None  # for the size of the download
    stride: int = 0  # 0 turns off overfetch and the Mali rule, which need final vertex numbers
    is_double_sided: bool = False
    line_bytes: int = 32  # of the memory cache; the same for all draws that are scored together


@dataclass(slots=True)
class Score:
    """What the simulators say of one draw in one order. chooser.py weighs the terms."""

    triangles: int
    vertices: int  # those that it uses
    misses: dict[str, int]  # by cache model
    cost: float  # what the target makes small: mean misses, or for "size" the indices of a strip
    mali_misses: int = 0  # only for the target mobile
    # These take long, so each waits for its `add_` function, which reads `draw`.
    gzipped_bytes: float = 0.0
    pixels: Pixels | None = None
    overfetch: float = 0.0
    draw: Draw | None = field(default=None, compare=False, repr=False)  # None after `finish`


def score(draws: list[Draw], more_models: Sequence[str] = ()) -> list[Score]:
    """For the target of their request. The misses on `more_models` are only for reports."""
    if not draws:
        return []
    request, meshes = draws[0].request, [draw.mesh for draw in draws]
    raise_if_cancelled(request.progress)
    target_names, threads = model_names(request.target), request.kernel_threads_for(meshes)
    models = {name: parse_model(name) for name in (*more_models, *target_names)}
    counts = count_all(meshes, (*models.values(), ENDLESS_CACHE), threads)
    misses = {name: counts[model] for name, model in models.items()}

    # The geometric mean lets each model count alike.
    product = np.prod([misses[name] for name in target_names], axis=0, dtype=np.float64)
    costs = (product ** (1 / len(target_names))).tolist()
    if request.target == "size":
        costs = [len(stripify(by_first_use(mesh.triangles)[0], restart=True)) for mesh in meshes]

    scores = []
    by_draw = draws, counts[ENDLESS_CACHE], zip(*misses.values(), strict=True), costs
    for draw, vertices, draw_misses, cost in zip(*by_draw, strict=True):
        by_model = dict(zip(models, draw_misses, strict=True))
        mali = by_model["mali"] if draw.stride and request.target == "mobile" else 0
        scores.append(Score(len(draw.mesh.triangles), vertices, by_model, cost, mali, draw=draw))
    return scores


def score_by_first_use(
    meshes: list[Mesh], request: Request, positions: Positions | None = None
) -> list[Score]:
    """For meshes on those positions, whose vertices have yet to be numbered by first use."""
    if any(model.group > 1 for model in target_models(request.target)):  # there numbers count
        return score([Draw(m, request, positions, used) for m, used in all_by_first_use(meshes)])
    return score([Draw(mesh, request, positions) for mesh in meshes])


def add_pixels(scores: Iterable[Score]) -> None:
    """Counts them for the scores that have none yet, and whose draws have positions."""
    lacking = [(s, d) for s, d in _with_draws(scores) if not s.pixels and d.positions is not None]
    if not lacking:
        return
    request, meshes, work = lacking[0][1].request, [draw.mesh for _, draw in lacking], []
    for (_, draw), (mesh, used) in zip(lacking, all_by_first_use(meshes), strict=True):
        assert draw.positions is not None
        work.append((mesh, gather(draw.positions, _rows_of(draw, used)), draw.is_double_sided))
    counted = count_pixels(work, request.progress, request.kernel_threads_for(meshes))
    for (result, _), pixels in zip(lacking, counted, strict=True):
        result.pixels = pixels


def add_sizes(scores: Iterable[Score], level: int = QUICK_LEVEL) -> None:
    """Gzips the draws that have streams, and whose scores have no size yet."""
    for result, draw in _with_draws(scores):
        if draw.streams and not result.gzipped_bytes:
            raise_if_cancelled(draw.request.progress)
            count = draw.mesh.vertex_count
            used = distinct(draw.mesh.triangles) if result.vertices < count else np.arange(count)
            rows = _rows_of(draw, as_uint32(used))
            result.gzipped_bytes = draw.streams.size_of(draw.mesh.triangles, rows, level)


def add_overfetch(scores: Iterable[Score]) -> None:
    """Simulates it for the scores that have none yet, and whose draws have a stride."""
    lacking = [(s, draw) for s, draw in _with_draws(scores) if draw.stride and not s.overfetch]
    if not lacking:
        return
    line_bytes = lacking[0][1].line_bytes
    counts = lines_fetched([d.mesh for _, d in lacking], [d.stride for _, d in lacking], line_bytes)
    for (result, draw), lines in zip(lacking, counts, strict=True):
        result.overfetch = lines * line_bytes / (result.vertices * draw.stride)


def finish(scores: Iterable[Score], for_report: bool) -> None:
    """Drops their draws, so `beats` can measure no more. For a report all first get every term.
    Otherwise none keeps its pixels or its bytes, as those were measured for only some."""
    unfinished = [result for result, _ in _with_draws(scores)]
    for result in unfinished:
        result.gzipped_bytes, result.pixels = 0.0, result.pixels if for_report else None
    if for_report:
        add_pixels(unfinished)
        add_overfetch(unfinished)
        add_sizes(unfinished, GZIP_LEVEL)
    for result in unfinished:
        result.draw = None


def _with_draws(scores: Iterable[Score]) -> Iterable[tuple[Score, Draw]]:
    """Each that is not finished, once."""
    return {id(result): (result, result.draw) for result in scores if result.draw}.values()


def _rows_of(draw: Draw, vertices: Integers) -> Integers:
    return vertices if draw.rows is None else gather(draw.rows, vertices)
