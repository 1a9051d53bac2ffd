"""Turns plans into reports."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..analysis.advice import BufferFacts, advise_all
from ..mesh import Array
from ..planning.draws import Limit, Reordering, drawn, index_buffer
from ..planning.figures import DrawFigures, index_bytes
from ..planning.notes import limit_note
from ..planning.planner import Plan
from .data import Figures, MeshReport, combined
from .text import floor_note

LARGE_MESH = 250_000  # triangles; above this, index forms take a while to measure
WORSE_ON_MALI = 1.02
NO_FACTS = BufferFacts([], 0, "", {}, "")


class Buffers(NamedTuple):
    """One draw, as a GPU gets it."""

    indices: Array
    positions: Array


class Gpu(Protocol):
    name: str

    def measure(self, old: list[Buffers], new: list[Buffers]) -> list[dict[str, Any]]:
        """What the driver counts for each of the two."""


def _figures(draws: Iterable[DrawFigures]) -> Figures:
    def of(draw: DrawFigures) -> Figures:
        overdraw = draw.pixels.overdraw if draw.pixels else None
        return Figures(draw.vertices, draw.misses, draw.overfetch, draw.cost, overdraw)

    return combined([(draw.triangles, of(draw)) for draw in draws])


def _buffers(plan: Plan, order: Reordering) -> dict[int, Buffers]:
    result, positions = {}, {}
    for number, triangles in drawn(plan.piece, order).items():
        indices, vertices = index_buffer(plan.piece, order, triangles)
        key = 0 if plan.piece.owners is None else number  # without seams, all draws share them
        if key not in positions:
            positions[key] = plan.piece.positions.take(vertices, axis=0)
        result[number] = Buffers(indices, positions[key])
    return result


def _all_buffers(draws: list[tuple[Plan, int]], reordered: bool) -> list[Buffers]:
    plans = {plan.piece: plan for plan, _ in draws}
    found = {
        piece: _buffers(plan, plan.order if reordered else Reordering.none(piece))
        for piece, plan in plans.items()
    }
    return [found[plan.piece][number] for plan, number in draws]


@dataclass
class Reporter:
    """One for each file."""

    action: str  # "optimize" or "analyze"
    sized_up_to: float = math.inf  # triangles: the largest mesh whose index forms are measured
    _draws: list[tuple[MeshReport, list[tuple[Plan, int]]]] = field(default_factory=list)
    _facts: list[tuple[MeshReport, BufferFacts]] = field(default_factory=list)

    def _status(self, plans: list[Plan], is_changed: bool) -> str:
        plans = [plan for plan in plans if plan.limit != Limit.NEVER]
        if not plans:
            return "left_alone"
        if not (is_changed or any(plan.order.moves for plan in plans)):
            return "unchanged"
        if self.action == "analyze":
            return "improvable"
        return "optimized" if any(plan.limit == Limit.FULL for plan in plans) else "faces_only"

    def describe(
        self,
        report: MeshReport,
        draws: list[tuple[Plan, int]],
        facts: BufferFacts = NO_FACTS,
        is_changed: bool = False,
    ) -> MeshReport:
        """Fills in a report that has its names, its notes and any splits."""
        plans = list({plan.piece: plan for plan, _ in draws}.values())
        report.status = self._status(plans, is_changed)
        if not draws:
            return report
        after = [plan.after[number] for plan, number in draws]
        report.before = _figures(plan.before[number] for plan, number in draws)
        report.after, report.stride = _figures(after), plans[0].piece.stride
        report.triangles, report.draws = sum(each.triangles for each in after), len(draws)
        if report.splits:
            report.splits["materials"] = report.after.gpu_vertices - sum(report.splits.values())

        for copy in {plan.held_by for plan in plans if plan.held_by and plan.order.moves}:
            cause = f"{copy} has the same topology, and could not be renumbered with it"
            report.notes.append(
                limit_note(
                    report.name,
                    Limit.FACES,
                    cause,
                    "Optimize both in one run, with nothing holding either back",
                )
            )
        growth = report.after.misses["mali"] / report.before.misses["mali"]
        if growth > WORSE_ON_MALI and any(plan.limit == Limit.FACES for plan in plans):
            report.notes.append(
                f"{report.name}: {growth - 1:.0%} more vertex work on Arm Mali phones, where "
                "vertex numbers count. For those, mark it Never or let its vertices move."
            )
        report.notes += filter(None, [floor_note(report)])

        if report.triangles <= self.sized_up_to:
            sizes: Counter[str] = Counter()
            for each in _all_buffers(draws, reordered=True):
                sizes.update(index_bytes(each.indices))
            report.index_bytes = dict(sizes)
        self._draws.append((report, draws))
        sizes_of_draws = [(each.triangles, each.vertices) for each in after]
        self._facts.append((report, facts._replace(draws=sizes_of_draws, stride=report.stride)))
        return report

    def measure(self, gpu: Gpu) -> None:
        """Adds that GPU's counts to every report. Later changes to the meshes do not matter."""
        for report, draws in self._draws:
            if report.before and report.after:
                sides = _all_buffers(draws, reordered=False), _all_buffers(draws, reordered=True)
                report.before.measured, report.after.measured = gpu.measure(*sides)

    def advise(self) -> None:
        """Call it last: some advice compares the meshes."""
        advice = advise_all([facts for _, facts in self._facts])
        for (report, _), found in zip(self._facts, advice, strict=True):
            report.advice = found
        self._facts = []
