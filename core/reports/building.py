"""Turns plans into reports."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from .. import native
from ..analysis.advice import BufferFacts, advise_all
from ..encoding.codec import encode_indices
from ..encoding.strips import index_type, stripify
from ..mesh import Positions, Triangles
from ..ordering.score import Score
from ..planning.draws import index_buffer, triangles_by_draw
from ..planning.geometry import AllowedReorder, Geometry
from ..planning.notes import held_back_note
from ..planning.planner import Plan
from ..remap import NumberMap, Reordering, by_first_use, inverse
from .data import Figures, Measured, MeshReport, combined
from .split_advice import floor_note

QUICK_INDEX_BYTES_UP_TO = 250_000  # triangles; above this, index forms take a while to measure
INDEX_BYTES_WITHOUT_KERNEL_UP_TO = 2000  # triangles; Python sizes them slower than it orders them
WORSE_ON_MALI = 1.02

PlannedDraws = list[tuple[Plan, int]]  # each draw of a mesh: a plan, and the draw's number in it


class Buffers(NamedTuple):
    """One draw, as a GPU gets it."""

    indices: Triangles
    positions: Positions
    is_double_sided: bool = False


class Gpu(Protocol):
    """A real driver. vcache_addon/gpus/measuring.py provides it."""

    name: str

    def measure(self, old: list[Buffers], new: list[Buffers]) -> list[Measured]:
        """What it counts for each of the two."""


@dataclass
class Reporter:
    """Fills in the reports of one file or click: `describe` each mesh, and then `advise`."""

    action: str  # "optimize" or "analyze"
    index_bytes_up_to: float = math.inf  # triangles: the largest mesh whose index forms are sized
    _draws: list[tuple[MeshReport, PlannedDraws]] = field(default_factory=list)
    _facts: list[tuple[MeshReport, BufferFacts]] = field(default_factory=list)
    _counted: set[Geometry] = field(default_factory=set)
    # Of the geometries that several meshes draw from, by draw: in the given order, and in the new.
    _shared_buffers: dict[tuple[Geometry, bool], dict[int, Buffers]] = field(default_factory=dict)

    @property
    def is_thorough(self) -> bool:
        """Whether it takes the time to size every index form, and to gzip every file."""
        return self.index_bytes_up_to == math.inf

    @property
    def reads_arrays(self) -> bool:
        """Those of the geometries, beside the figures of their plans. Only Analyze uses a GPU."""
        return self.index_bytes_up_to > 0 or self.action == "analyze"

    def describe(
        self, report: MeshReport, draws: PlannedDraws, facts: BufferFacts, is_changed: bool = False
    ) -> None:
        """`report` comes with its names, the reader's notes and any splits.

        `is_changed` is for a change that its plans do not show, such as triangulating.
        """
        plans = _distinct_plans(draws)
        report.status = self._status(plans, is_changed)
        if not draws:
            return
        after = [plan.after[draw] for plan, draw in draws]
        report.before = combine_draws(plan.before[draw] for plan, draw in draws)
        report.after = combine_draws(after)
        report.triangles = sum(figures.triangles for figures in after)
        report.draws = len(draws)
        report.stride = plans[0].geometry.stride
        report.double_sided = any(draw in plan.geometry.double_sided_draws for plan, draw in draws)
        report.merged_vertices = self._newly_merged_vertices(plans)
        if report.triangles <= self.index_bytes_up_to and can_size_indices(report.triangles):
            report.index_bytes = _index_bytes(self._buffers(draws, reordered=True))
        report.notes += _notes(report, plans)

        draw_sizes = [(figures.triangles, figures.vertices) for figures in after]
        self._facts.append((report, facts._replace(draws=draw_sizes, stride=report.stride)))
        self._draws.append((report, draws))

    def advise(self) -> None:
        """Call it last: some advice compares the meshes, and some is on how they are drawn."""
        advice = advise_all([facts for _, facts in self._facts])
        for (report, _), found in zip(self._facts, advice, strict=True):
            report.advice = found
            if note := floor_note(report):
                report.notes.append(note)
        self._facts = []

    def measure(self, gpu: Gpu) -> Iterator[float]:
        """Adds that GPU's counts to one report after another, and yields the share that is done.

        Later changes to the meshes do not matter.
        """
        for done, (report, draws) in enumerate(self._draws, start=1):
            if report.before and report.after:
                old, new = (self._buffers(draws, reordered) for reordered in (False, True))
                report.before.measured, report.after.measured = gpu.measure(old, new)
            yield done / len(self._draws)

    def number_maps(self) -> Iterator[NumberMap]:
        """For the meshes of a scene, each of which is one geometry."""
        for report, ((plan, _), *_) in self._draws:
            if report.status != "failed":
                is_triangulated = not plan.geometry.constraints.whole_polygons
                faces = None if is_triangulated else inverse(plan.order.faces)
                yield NumberMap(report.mesh, {}, plan.order.remap, faces)

    def _buffers(self, draws: PlannedDraws, reordered: bool) -> list[Buffers]:
        own_counts = Counter(plan.geometry for plan, _ in draws)
        by_geometry = {}
        for plan in _distinct_plans(draws):
            geometry, by_draw = plan.geometry, self._shared_buffers.get((plan.geometry, reordered))
            if by_draw is None:
                order = plan.order if reordered else geometry.given_order()
                by_draw = dict(_buffers_by_draw(geometry, order))
            if own_counts[geometry] < len(by_draw):
                self._shared_buffers[geometry, reordered] = by_draw
            by_geometry[geometry] = by_draw
        return [by_geometry[plan.geometry][draw] for plan, draw in draws]

    def _newly_merged_vertices(self, plans: list[Plan]) -> int:
        """Vertices that several meshes share count for the first, so that sums are true."""
        new = [plan for plan in plans if plan.geometry not in self._counted]
        self._counted.update(plan.geometry for plan in new)
        return sum(plan.order.merged_vertices for plan in new)

    def _status(self, plans: list[Plan], is_changed: bool) -> str:
        plans = [plan for plan in plans if plan.allowed != AllowedReorder.NEVER]
        if not plans:
            return "left_alone"
        if not (is_changed or any(plan.order.moves for plan in plans)):
            return "unchanged"
        if self.action == "analyze":
            return "improvable"
        return "faces_only" if all(plan.keeps_gpu_vertices for plan in plans) else "optimized"


def can_size_indices(triangle_count: int) -> bool:
    return native.available() or triangle_count <= INDEX_BYTES_WITHOUT_KERNEL_UP_TO


def count_unread_draws(
    report: MeshReport, sizes: Iterable[tuple[int, int]], models: Collection[str]
) -> None:
    """Adds draws of so many triangles and vertices to what the mesh draws, but not to its own
    figures. Each of their vertices is taken to be shaded once, which is the least it can be."""
    form = report.stored_form(report.name, report.instances)
    unread = [
        (triangles, Figures(vertices, dict.fromkeys(models, vertices), 1.0, float(vertices)))
        for triangles, vertices in sizes
    ]
    form.before, form.after = (
        combined([(report.triangles, own), *unread] if own else unread)
        for own in (report.before, report.after)
    )
    form.triangles += sum(triangles for triangles, _ in unread)
    form.draws += len(unread)
    report.evaluated = [form]


def _distinct_plans(draws: PlannedDraws) -> list[Plan]:
    return list({plan.geometry: plan for plan, _ in draws}.values())


def combine_draws(draws: Iterable[Score]) -> Figures:
    def figures_of(draw: Score) -> Figures:
        overdraw = draw.pixels.as_drawn.overdraw if draw.pixels else None
        counts = draw.vertices, draw.misses, draw.overfetch, draw.cost, overdraw
        return Figures(*counts, gzipped_bytes=round(draw.gzipped_bytes))

    return combined([(draw.triangles, figures_of(draw)) for draw in draws])


def _notes(report: MeshReport, plans: list[Plan]) -> list[str]:
    """Those that only the plans and the figures show."""
    assert report.before and report.after
    notes = []
    holders = (plan.held_by for plan in plans if plan.order.moves or plan.tied_to)
    for copy in dict.fromkeys(filter(None, holders)):
        cause = f"{copy} has the same topology, and may be another shape of it"
        way_out = "To renumber both, optimize them together, with the same faces and no mark"
        notes.append(held_back_note(report.name, AllowedReorder.FACES, cause, way_out))
    for copy in dict.fromkeys(plan.tied_to for plan in plans if plan.tied_to and not plan.held_by):
        notes.append(
            f"{report.name}: it gains less, because {copy} has the same topology, and one order "
            "must suit both. If nothing pairs their vertices or faces, keep them in separate files "
            "and runs."
        )
    growth = report.after.misses["mali"] / report.before.misses["mali"]
    reorderable = [plan for plan in plans if plan.allowed != AllowedReorder.NEVER]
    if growth > WORSE_ON_MALI and any(plan.keeps_gpu_vertices for plan in reorderable):
        notes.append(
            f"{report.name}: {growth - 1:.0%} more vertex work on Arm Mali phones, where "
            "vertex numbers count. For those, mark it Never or let its vertices move."
        )
    return notes


def _index_bytes(draws: list[Buffers]) -> dict[str, int]:
    """The size of each index form, with vertices in the order of first use."""
    sizes: Counter[str] = Counter()
    for buffers in draws:
        triangles, used = by_first_use(buffers.indices)
        sizes["list"] += triangles.size * np.dtype(index_type(len(used))).itemsize
        sizes["strip"] += stripify(triangles, restart=False).nbytes
        sizes["strip_restart"] += stripify(triangles, restart=True).nbytes
        sizes["compressed"] += len(encode_indices(triangles))
        sizes["entropy"] += len(encode_indices(triangles, entropy=True))
    return dict(sizes)


def _buffers_by_draw(geometry: Geometry, order: Reordering) -> Iterator[tuple[int, Buffers]]:
    positions = None
    for draw, triangles in triangles_by_draw(geometry, order).items():
        indices, source_vertices = index_buffer(geometry, order, triangles)
        if positions is None or geometry.source_vertices is not None:  # or all draws share them
            positions = geometry.positions.take(source_vertices, axis=0)
        yield draw, Buffers(indices, positions, draw in geometry.double_sided_draws)
