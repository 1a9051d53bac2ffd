"""Resolves the options into what an order is made for, and measures geometries for that."""

from collections.abc import Iterable
from typing import NamedTuple

from ..analysis.download import as_decoded
from ..analysis.models import model_names
from ..mesh import Mesh, as_uint32
from ..options import Options
from ..ordering.download import Strategy, strategies_for
from ..ordering.methods import Method, method_to_run
from ..ordering.request import Request
from ..ordering.score import Draw, Score, score
from ..progress import Progress
from ..remap import Reordering
from .draws import index_buffer, triangles_by_draw
from .geometry import Geometry

FIFO_SIZES = (4, 8, 10, 12, 16, 20, 24, 28, 32, 1024)
MEASURED_MODELS = (*(f"fifo:{n}" for n in FIFO_SIZES), "nvidia", "amd", "intel", "rdna", "mali")
FEW_MODELS = ("fifo:16", "nvidia", "amd", "rdna", "mali")  # for notes and the command's table

ScoresByDraw = dict[int, Score]


class Goal(NamedTuple):
    """What some geometries are ordered for, and how."""

    method: Method
    request: Request  # its target names the cache models
    orders_overdraw: bool
    strategies: list[Strategy]  # none, unless the size of the download counts too
    reported_models: tuple[str, ...]
    line_bytes: int

    @classmethod
    def of(
        cls,
        options: Options,
        is_download: bool,
        progress: Progress,
        is_thorough: bool,
        puts_size_first: bool,
    ) -> "Goal":
        """A download goes to all hardware, and the target "size" then stands for its bytes."""
        target = "universal" if is_download else options.core_target
        method = method_to_run(options.method.lower(), target)
        return cls(
            method,
            Request(target, progress=progress, is_in_spatial_order=True),
            options.overdraw and method.overdraw is not None,
            strategies_for(method, puts_size_first) if is_download else [],
            MEASURED_MODELS if is_thorough else FEW_MODELS,
            int(options.line_bytes),
        )

    @property
    def is_download(self) -> bool:
        return bool(self.strategies)

    @property
    def model_names(self) -> tuple[str, ...]:
        """Of all the cache models that its scores have."""
        return *self.reported_models, *model_names(self.request.target)

    def score(
        self, ordered: Iterable[tuple[Geometry, Reordering]], is_output: bool = True
    ) -> list[ScoresByDraw]:
        """Each geometry in that order: as it will be written, or else as it was read."""
        by_geometry = [self._draws(geometry, order, is_output) for geometry, order in ordered]
        draws = [draw for own in by_geometry for draw in own.values()]
        scores = iter(score(draws, self.request, self.reported_models, self.line_bytes))
        return [{number: next(scores) for number in own} for own in by_geometry]

    def _draws(self, geometry: Geometry, order: Reordering, is_output: bool) -> dict[int, Draw]:
        draws = {}
        for number, triangles in triangles_by_draw(geometry, order).items():
            indices, source_vertices = index_buffer(geometry, order, triangles)
            if is_output and geometry.corners_rotate:  # that changes a few misses
                indices = as_decoded(indices)
            draws[number] = Draw(
                Mesh(as_uint32(indices), len(source_vertices)),
                geometry.positions if self.orders_overdraw else None,
                geometry.streams,
                geometry.stride,
                source_vertices,
                number in geometry.double_sided_draws,
            )
        return draws
