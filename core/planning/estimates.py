"""Measures meshes that a click does not order itself, and estimates what an export would reach."""

from dataclasses import replace

from .. import native
from .chooser import MOST_MALI_GROWTH
from .figures import FiguresByDraw
from .geometry import AllowedReorder, Geometry
from .options import Options
from .planner import LEAST_GAIN, Plan, Planner
from .topology import TopologyGroup


def can_estimate(options: Options) -> bool:
    """Without the kernel it would take too long, and an export for File Size has another goal."""
    return native.available() and options.target != "SIZE"


class Estimator:
    """Plans geometries as an export would, but quickly. It holds no Blender data, and shares the
    cache of `planner` if that has one."""

    def __init__(self, planner: Planner) -> None:
        # Fast comes within a few percent of the slower methods. Forsyth counts no pixels.
        method = "FORSYTH" if planner.options.method == "FORSYTH" else "FAST"
        self._planner = Planner(
            replace(planner.options, method=method),
            planner.progress,
            is_for_export=True,
            measures_all_models=planner.measures_all_models,
            cache={} if planner.cache is None else planner.cache,
        )
        self._figures: dict[str, FiguresByDraw] = {}  # by `plan_key`

    def plan(self, geometry: Geometry) -> Plan:
        """As the export options would order it alone. One that may not move is only measured."""
        may_search = can_estimate(self._planner.options)
        allowed = geometry.allowed if may_search else AllowedReorder.NEVER
        (plan,) = self._planner.plan_group(TopologyGroup([geometry], allowed))
        self._figures[geometry.plan_key] = plan.before
        return plan

    def measure(self, geometry: Geometry) -> FiguresByDraw:
        """In the order that it has. Equal geometries are measured once."""
        if geometry.plan_key not in self._figures:
            figures = self._planner.measure(geometry, geometry.given_order())
            self._figures[geometry.plan_key] = figures
        return self._figures[geometry.plan_key]


def harm(before: FiguresByDraw, after: FiguresByDraw) -> float:
    """The share by which a mesh's cost has risen, or 0 if it has not.

    A rise is no harm where the chooser would accept it, for less overdraw. For the target mobile,
    a rise on Mali alone is harm too.
    """
    mali_before, mali_after = (
        sum(each.score.mali_misses for each in side.values()) for side in (before, after)
    )
    if mali_after > MOST_MALI_GROWTH * mali_before:
        return mali_after / mali_before - 1
    cost_before, cost_after = (sum(each.cost for each in side.values()) for side in (before, after))
    rise = cost_after / cost_before - 1
    is_paid_for = all(
        draw in before
        and (new.cost <= before[draw].cost or new.score.beats(before[draw].score, LEAST_GAIN))
        for draw, new in after.items()
    )
    return 0.0 if rise <= LEAST_GAIN or is_paid_for else rise
