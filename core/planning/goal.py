"""What an order is made for, with the options resolved, and how a geometry is scored for that."""

from enum import Enum, auto
from typing import NamedTuple

from ..analysis.download import as_decoded
from ..mesh import Mesh, as_uint32
from ..ordering.download import Strategy
from ..ordering.methods import Method
from ..ordering.request import Request
from ..ordering.score import Draw, Score, score
from ..remap import Reordering
from .draws import index_buffer, triangles_by_draw
from .geometry import Geometry

FIFO_SIZES = (4, 8, 10, 12, 16, 20, 24, 28, 32, 1024)
MEASURED_MODELS = (*(f"fifo:{n}" for n in FIFO_SIZES), "nvidia", "amd", "intel", "rdna", "mali")
FEW_MODELS = ("fifo:16", "nvidia", "amd", "rdna", "mali")  # for notes and the command's table

ScoresByDraw = dict[int, Score]
Ordered = list[tuple[Geometry, Reordering]]


class Numbering(Enum):
    """What becomes of the vertices."""

    KEPT = auto()
    BY_FIRST_USE = auto()  # equal ones are welded, and the numbers follow the new order of faces
    BY_TOPOLOGY = auto()  # before the search, and alike for all shapes of a mesh


class Goal(NamedTuple):
    """`Planner.goal` makes it, for geometries that are planned together."""

    method: Method
    request: Request  # its target names the cache models
    orders_overdraw: bool
    strategies: list[Strategy]  # none, unless it is for a download
    numbering: Numbering
    reported_models: tuple[str, ...]
    line_bytes: int

    def score(self, ordered: Ordered, as_written: bool = True) -> list[ScoresByDraw]:
        """Each geometry in that order: as it will be written, or else as it was read."""
        by_geometry = [self._draws(geometry, order, as_written) for geometry, order in ordered]
        draws = [draw for by_number in by_geometry for draw in by_number.values()]
        scores = iter(score(draws, self.reported_models))
        return [{number: next(scores) for number in by_number} for by_number in by_geometry]

    def score_changed(self, ordered: Ordered, given: list[ScoresByDraw]) -> list[ScoresByDraw]:
        """As `score`, but a geometry that is written as it was read keeps its given scores."""
        changed = {g: order for g, order in ordered if order.moves or g.corners_rotate}
        scores = dict(zip(changed, self.score(list(changed.items())), strict=True))
        return [scores.get(g, old) for (g, _), old in zip(ordered, given, strict=True)]

    def _draws(self, geometry: Geometry, order: Reordering, as_written: bool) -> dict[int, Draw]:
        positions, draws = geometry.positions if self.orders_overdraw else None, {}
        for number, triangles in triangles_by_draw(geometry, order).items():
            indices, rows = index_buffer(geometry, order, triangles)
            if as_written and geometry.corners_rotate:  # that changes a few misses
                indices = as_decoded(indices)
            mesh = Mesh(as_uint32(indices), len(rows))
            about = geometry.streams, geometry.stride, number in geometry.double_sided_draws
            draws[number] = Draw(mesh, self.request, positions, rows, *about, self.line_bytes)
        return draws
