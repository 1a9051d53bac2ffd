"""Measures the draws of a geometry in some order."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..analysis.fetch import lines_fetched
from ..analysis.models import CacheModel, model_names, parse_model
from ..analysis.overdraw import OverdrawStats, count_pixels
from ..analysis.simulation import count_all, mean_misses
from ..encoding.codec import encode_indices
from ..encoding.strips import index_type, stripify
from ..mesh import Mesh, Triangles, as_uint32, gather, is_rising, is_scattered
from ..ordering.request import target_cost
from ..progress import Progress
from ..remap import Reordering, by_first_use, used_vertices
from ..threads import parallel_pair, threads_for
from .chooser import Score
from .download import as_decoded
from .draws import IndexBuffer, index_buffer, triangles_by_draw
from .geometry import Geometry
from .options import Options

FIFO_SIZES = (4, 8, 10, 12, 16, 20, 24, 28, 32, 1024)
MEASURED_MODELS = (*(f"fifo:{n}" for n in FIFO_SIZES), "nvidia", "amd", "intel", "rdna", "mali")
FEW_MODELS = ("fifo:16", "nvidia", "amd", "rdna", "mali")


class DrawFigures(NamedTuple):
    """What the simulators say of one draw in one order."""

    triangles: int
    vertices: int  # on the GPU
    misses: dict[str, int]  # by cache model
    cost: float  # what the target makes small
    overfetch: float
    # These two are None unless overdraw is ordered. They differ for a double-sided draw.
    overdraw: float | None  # as it is drawn
    culled_overdraw: float | None  # of its front faces alone, which is what an order can lessen
    size: float = 0.0  # gzipped bytes, where it is ordered for a download
    is_for_mobile: bool = False

    @property
    def score(self) -> Score:
        mali_misses = self.misses["mali"] if self.is_for_mobile else 0
        return Score(self.cost, self.culled_overdraw or 1.0, self.size, mali_misses)


FiguresByDraw = dict[int, DrawFigures]


def total_score(draws: Iterable[DrawFigures]) -> Score:
    """As if they were one draw. Meshes with only sparse data have no size, and get that of 1."""
    figures = list(draws)
    scores, weights = [each.score for each in figures], [each.triangles for each in figures]
    overdraw = float(np.average([score.overdraw for score in scores], weights=weights))
    return Score(sum(s.cost for s in scores), overdraw, sum(s.size for s in scores) or 1.0)


class Counts(NamedTuple):
    """What the simulators have counted for one draw."""

    misses: dict[str, int]
    lines: int  # fetched from memory
    pixels: list[int]  # as from `count_pixels`


@lru_cache(maxsize=16)
def _models_to_measure(target: str, all_models: bool) -> dict[str, CacheModel]:
    names = *(MEASURED_MODELS if all_models else FEW_MODELS), *model_names(target)
    return {name: parse_model(name) for name in names}


class Meter(NamedTuple):
    """What is measured of each draw."""

    target: str
    models: dict[str, CacheModel]
    line_bytes: int
    counts_pixels: bool

    @classmethod
    def of(cls, options: Options, all_models: bool) -> "Meter":
        """Without `all_models` it has those that choosing, notes and the command's table need."""
        models = _models_to_measure(options.core_target, all_models)
        return cls(options.core_target, models, int(options.line_bytes), options.orders_overdraw)

    def cost(self, misses: dict[str, int]) -> float:
        return mean_misses([misses[name] for name in model_names(self.target)])

    def figures(self, triangles: int, vertices: int, stride: int, counts: Counts) -> DrawFigures:
        misses, lines, pixels = counts
        overfetch = lines * self.line_bytes / (vertices * stride)
        overdraw = culled = None
        if self.counts_pixels:
            culled = OverdrawStats(*pixels[:2]).overdraw
            overdraw = OverdrawStats(*pixels[2:]).overdraw if pixels[3] else culled
        cost, is_mobile = self.cost(misses), self.target == "mobile"
        return DrawFigures(
            triangles, vertices, misses, cost, overfetch, overdraw, culled, is_for_mobile=is_mobile
        )


def _measure_draw(
    geometry: Geometry,
    draw: int,
    buffer: IndexBuffer,
    meter: Meter,
    progress: Progress,
    threads: int,
) -> DrawFigures:
    indices, source_vertices = buffer
    mesh = numbered = Mesh(as_uint32(indices), len(source_vertices))
    used_count = len(used_vertices(indices))
    if used_count < len(source_vertices) / 2 or is_scattered(mesh):  # to read memory in order
        local, used = by_first_use(indices)
        mesh, source_vertices = Mesh(local, used_count), source_vertices.take(used)
    models = meter.models.values()

    def simulate_caches() -> tuple[dict[CacheModel, int], float]:
        """And the download, which takes about as long."""
        misses = count_all(mesh, tuple(each for each in models if each.group == 1))
        return misses, _download_size(geometry, buffer, used_count)

    def simulate_the_rest() -> tuple[list[int], dict[CacheModel, int], int]:
        """Fetching, and the caches that shade groups of vertices, need the real numbers."""
        pixels = []
        if meter.counts_pixels:
            positions = geometry.positions
            if len(source_vertices) != len(positions) or not is_rising(source_vertices):
                positions = gather(positions, source_vertices)
            is_double_sided = draw in geometry.double_sided_draws
            pixels = count_pixels(mesh, positions, progress, is_double_sided=is_double_sided)
        in_groups = count_all(numbered, tuple(each for each in models if each.group > 1))
        return pixels, in_groups, lines_fetched(indices, geometry.stride, meter.line_bytes)

    first, the_rest = parallel_pair(simulate_caches, simulate_the_rest, threads)
    (singly, size), (pixels, in_groups, lines) = first, the_rest
    by_model = singly | in_groups
    counts = Counts({name: by_model[model] for name, model in meter.models.items()}, lines, pixels)
    figures = meter.figures(len(indices), used_count, geometry.stride, counts)._replace(size=size)
    if meter.target == "size":
        return figures._replace(
            cost=target_cost(Mesh(by_first_use(indices)[0], used_count), "size")
        )
    return figures


def _download_size(geometry: Geometry, buffer: IndexBuffer, used_count: int) -> float:
    if not geometry.download:
        return 0.0
    indices, vertices = buffer
    if used_count < len(vertices):
        vertices = vertices[np.sort(used_vertices(indices))]
    return geometry.download.size_of(indices, vertices, geometry.corners_rotate)


def measure_geometry(
    geometry: Geometry, order: Reordering, meter: Meter, progress: Progress, is_output: bool
) -> FiguresByDraw:
    """`is_output` is for the triangles as they will be written, and not as they were read."""
    figures, by_draw = {}, triangles_by_draw(geometry, order)
    for draw in list(by_draw):
        buffer = index_buffer(geometry, order, by_draw.pop(draw))
        # The given order is measured beside a search, which needs the other threads.
        threads = threads_for(len(buffer.indices)) if order.moves else 1
        if geometry.corners_rotate and is_output:
            buffer = buffer._replace(indices=as_decoded(buffer.indices))
        figures[draw] = _measure_draw(geometry, draw, buffer, meter, progress, threads)
    return figures


def index_bytes(indices: Triangles) -> dict[str, int]:
    """The size of each index form, with vertices in the order of first use."""
    triangles, used = by_first_use(indices)
    return {
        "list": triangles.size * np.dtype(index_type(len(used))).itemsize,
        "strip": stripify(triangles, restart=False).nbytes,
        "strip_restart": stripify(triangles, restart=True).nbytes,
        "compressed": len(encode_indices(triangles)),
        "entropy": len(encode_indices(triangles, entropy=True)),
    }
