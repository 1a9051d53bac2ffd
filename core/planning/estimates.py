"""Measures meshes that a click does not order itself, and estimates what an export would reach."""

from dataclasses import replace

from .. import native
from ..options import Options
from ..ordering.chooser import LEAST_GAIN, beats, harms_mali
from .geometry import AllowedReorder, Geometry
from .goal import ScoresByDraw
from .planner import Outcome, Plan, Planner, plans_or_raise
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
            cache={} if planner.cache is None else planner.cache,
        )
        self._scores: dict[str, ScoresByDraw] = {}  # by `plan_key`

    def plan_ahead(self, geometries: list[Geometry]) -> list[Outcome]:
        """Plans many at once, which is quicker. `plan` then finds them in the cache."""
        may_search = can_estimate(self._planner.options)
        groups = [
            TopologyGroup([geometry], geometry.allowed if may_search else AllowedReorder.NEVER)
            for geometry in geometries
        ]
        return self._planner.plan_all(groups)

    def plan(self, geometry: Geometry) -> Plan:
        """As the export options would order it alone. One that may not move is only measured."""
        (plan,) = plans_or_raise(self.plan_ahead([geometry])[0])
        self._scores[geometry.plan_key] = plan.before
        return plan

    def measure(self, geometry: Geometry) -> ScoresByDraw:
        """In the order that it has. Equal geometries are measured once."""
        if geometry.plan_key not in self._scores:
            self._scores[geometry.plan_key] = self._planner.measure(geometry)
        return self._scores[geometry.plan_key]


def harm(before: ScoresByDraw, after: ScoresByDraw) -> float:
    """The share by which a mesh's cost has risen, or 0 if it has not.

    A rise is no harm where the chooser would accept it, for less overdraw. More overdraw alone is
    none either. For the target mobile, a rise on Mali alone is harm.
    """
    old, new = before.values(), after.values()
    if harms_mali(new, old):
        return sum(draw.mali_misses for draw in new) / sum(draw.mali_misses for draw in old) - 1
    rise = sum(draw.cost for draw in new) / sum(draw.cost for draw in old) - 1
    return 0.0 if rise <= LEAST_GAIN or beats(new, old) else rise
