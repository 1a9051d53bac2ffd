"""Turns geometries into plans. The click, Analyze, the exports and batch all call `plan_all`.

This module says which geometries get which order, and who holds them back. search.py finds it.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..analysis.models import target_models
from ..fingerprints import position_hashes
from ..options import Options
from ..ordering.chooser import beats
from ..ordering.download import strategies_for
from ..ordering.methods import method_to_run
from ..ordering.request import Request
from ..ordering.score import finish
from ..progress import Cancelled, Progress
from ..remap import Reordering
from ..threads import core_count, parallel_map
from .geometry import AllowedReorder, Geometry, strictest
from .goal import FEW_MODELS, MEASURED_MODELS, Goal, Numbering, ScoresByDraw
from .pairing import group_key
from .search import search
from .topology import SharedOrder, TopologyGroup, split_by, topology_groups

TRIANGLES_IN_A_BATCH = 100_000  # which are planned together, and fit the processor's cache
COSTLY_TIE = 1.1  # a copy that raises the cost of a geometry by this factor is named


class Plan(NamedTuple):
    """The new order of one geometry, with its scores before and after."""

    geometry: Geometry
    order: Reordering
    allowed: AllowedReorder  # by the geometry, its copies and the options together
    before: ScoresByDraw
    after: ScoresByDraw
    held_by: str = ""  # the name of the copy because of which the vertices stay
    tied_to: str = ""  # the name of the copy without which it would gain more

    @property
    def cost(self) -> float:
        return sum(score.cost for score in self.after.values())

    def undone(self) -> "Plan":
        given = self.geometry.given_order()
        return Plan(self.geometry, given, self.allowed, self.before, self.before)

    @property
    def keeps_gpu_vertices(self) -> bool:
        """Whether they are held in place, and so cannot follow the faces."""
        return self.allowed != AllowedReorder.FULL and not self.geometry.gpu_vertices_follow_faces

    @property
    def is_gain(self) -> bool:
        """Whether any draw beats its given order."""
        return any(beats([score], [self.before[draw]]) for draw, score in self.after.items())


Outcome = list[Plan] | Exception  # for a group: a plan for each member, all with the same order


@dataclass
class Planner:
    """One for each file or click. It holds no Blender data, so it can work on any thread."""

    options: Options
    progress: Progress = field(default_factory=Progress)
    shared_orders: dict[str, SharedOrder] = field(default_factory=dict)  # by `group_key`
    file_held_by: str = ""  # the name of another file, because of which all vertices stay
    is_for_export: bool = False  # so the numbers of vertices must not depend on the shape
    is_for_report: bool = True  # so it measures every term and model. The order is the same
    puts_size_first: bool = False  # in a download, whose usual order has made its file larger
    cache: dict[Hashable, Outcome] | None = None  # for a click that reads its meshes twice

    def goal(
        self, is_download: bool = False, allowed: AllowedReorder = AllowedReorder.FULL
    ) -> Goal:
        """A download goes to all hardware, so it has the target universal, and adds its bytes."""
        target = "universal" if is_download else self.options.core_target
        method = method_to_run(self.options.method.lower(), target)
        numbering = Numbering.BY_TOPOLOGY if self.is_for_export else Numbering.BY_FIRST_USE
        return Goal(
            method,
            Request(target, progress=self.progress, is_in_spatial_order=True),
            self.options.overdraw and method.overdraw is not None,
            strategies_for(method, self.puts_size_first) if is_download else [],
            numbering if allowed == AllowedReorder.FULL else Numbering.KEPT,
            MEASURED_MODELS if self.is_for_report else FEW_MODELS,
            int(self.options.line_bytes),
        )

    def plan_geometries(
        self, geometries: list[Geometry], outside: Iterable[Geometry] = ()
    ) -> list[Plan]:
        """A plan for each, in their order; any error is raised. Those `outside` may hold others."""
        inside, plans = set(geometries), dict[Geometry, Plan]()
        groups = [g for g in topology_groups([*geometries, *outside]) if g.members[0] in inside]
        for outcome in self.plan_all(groups):
            plans |= {plan.geometry: plan for plan in plans_or_raise(outcome)}
        return [plans[geometry] for geometry in geometries]

    def plan_all(self, groups: list[TopologyGroup]) -> list[Outcome]:
        """For each group its plans, or the error that it met."""
        groups = list(map(self._within_options, groups))
        known = {} if self.cache is None else self.cache
        missing = {self._key(group): group for group in groups if self._key(group) not in known}
        batches = list(_in_batches(missing.values()))
        by_batch = parallel_map(self._plan_or_fail, batches, core_count())
        for batch, outcomes in zip(batches, by_batch, strict=True):
            known.update(zip(map(self._key, batch), outcomes, strict=True))
        return [_for_members(known[self._key(group)], group) for group in groups]

    def _key(self, group: TopologyGroup) -> Hashable:
        if self.cache is None:  # spares hashing its arrays
            return group.members[0]
        members = (member.plan_key for member in group.members)
        return self.options, self.is_for_export, group.allowed, group.held_by, *members

    def _plan_or_fail(self, groups: list[TopologyGroup]) -> list[Outcome]:
        """After an error each group is tried alone, so that only those at fault fail."""
        try:
            return [*self._plan_batch(groups)]
        except Cancelled:
            raise
        except Exception as error:
            if len(groups) == 1:
                return [error]
        return [outcome for group in groups for outcome in self._plan_or_fail([group])]

    def _plan_batch(self, groups: list[TopologyGroup]) -> Iterator[list[Plan]]:
        """Each group has a settled order, or else its leader gets one. Its members follow that."""
        pairs = [(group, self._settled_order(group)) for group in groups]
        leading = self.plan_leaders([group for group, settled in pairs if not settled])
        plans, leaders = {plan.geometry: plan for plan in leading}, iter(leading)
        following = []
        for group, settled in pairs:
            source, others = settled or next(leaders), (m for m in group.members if m not in plans)
            following += [Plan(other, source.order, source.allowed, {}, {}) for other in others]
        plans |= {plan.geometry: plan for plan in self.with_scores(following)}
        for group, settled in pairs:
            yield self._with_blame([plans[member] for member in group.members], group, settled)

    def plan_leaders(self, groups: list[TopologyGroup]) -> list[Plan]:
        """Searches an order for each group's leader. The groups have one goal."""
        if not groups:
            return []
        members, allowed = list(map(_leader_first, groups)), self._within_options(groups[0]).allowed
        befores, trials = search(members, self.goal(bool(members[0][0].streams), allowed))
        return self._finished(
            [
                Plan(leader, best.order, allowed, before, best.scores)
                for (leader, *_), before, best in zip(members, befores, trials, strict=True)
            ]
        )

    def with_scores(self, plans: list[Plan]) -> list[Plan]:
        """Scores the order of each plan, and also the given one where `before` is empty."""
        if not plans:
            return []
        goal = self.goal(bool(plans[0].geometry.streams))
        given = [(plan.geometry, plan.geometry.given_order()) for plan in plans if not plan.before]
        new_scores = iter(goal.score(given, as_written=False))
        befores = [plan.before or next(new_scores) for plan in plans]
        afters = goal.score_changed([(plan.geometry, plan.order) for plan in plans], befores)
        scored = zip(plans, befores, afters, strict=True)
        return self._finished([plan._replace(before=old, after=new) for plan, old, new in scored])

    def measure(self, geometry: Geometry) -> ScoresByDraw:
        """In the order that it has."""
        plan = Plan(geometry, geometry.given_order(), geometry.allowed, {}, {})
        return self.with_scores([plan])[0].before

    def _finished(self, plans: list[Plan]) -> list[Plan]:
        sides = (side for plan in plans for side in (plan.before, plan.after))
        finish((score for side in sides for score in side.values()), self.is_for_report)
        return plans

    def shared_order(self, geometry: Geometry) -> SharedOrder | None:
        """The order of its copies in other files of the run, if it has any."""
        return self.shared_orders.get(group_key(geometry)) if self.shared_orders else None

    def _within_options(self, group: TopologyGroup) -> TopologyGroup:
        """Where the user keeps all vertices in place, no copy is to blame for it."""
        if self.options.reorder_vertices and not self.file_held_by:
            return group
        held_by = self.file_held_by if self.options.reorder_vertices else ""
        allowed = strictest([group.allowed, AllowedReorder.FACES])
        return TopologyGroup(group.members, allowed, held_by)

    def _settled_order(self, group: TopologyGroup) -> SharedOrder | None:
        """For a group that needs no search: its given order if it may not move, or else the order
        that it has in the run's other files, as far as it may follow that."""
        first = group.members[0]
        if group.allowed == AllowedReorder.NEVER:
            return SharedOrder(first.given_order(), group.allowed, "", "")
        if not (shared := self.shared_order(first)):
            return None
        shared = shared._replace(held_by=group.held_by or shared.held_by)
        if group.allowed.is_stricter_than(shared.allowed):
            return shared._replace(order=shared.order.faces_only(), allowed=group.allowed)
        return shared

    def _with_blame(
        self, plans: list[Plan], group: TopologyGroup, settled: SharedOrder | None
    ) -> list[Plan]:
        """Names the copy that keeps each plan's vertices, and the one that shares its order. The
        second is named only if the geometry would get a much better order alone."""
        held_by = settled.held_by if settled else group.held_by
        others = [settled.shared_with] * len(plans) if settled else group.strictest_others()
        quick_costs: dict[str, float] = {}  # by `structure_key`; they spare most full searches
        result = []
        for plan, other in zip(plans, others, strict=True):
            geometry = plan.geometry
            if plan.allowed.is_stricter_than(geometry.allowed):
                plan = plan._replace(held_by=held_by)
            if other or (plan.held_by and self._cost_depends_on_vertices(geometry)):
                if geometry.structure_key not in quick_costs:
                    quick = replace(self.options, method="FAST", overdraw=False)
                    quick_costs[geometry.structure_key] = self._cost_alone(geometry, quick)
                limit = plan.cost / COSTLY_TIE
                may_gain = quick_costs[geometry.structure_key] < limit
                if may_gain and self._cost_alone(geometry, self.options) < limit:
                    plan = plan._replace(tied_to=plan.held_by or other)
            result.append(plan)
        return result

    def _cost_depends_on_vertices(self, geometry: Geometry) -> bool:
        shades_groups = any(model.group > 1 for model in target_models(self.options.core_target))
        return shades_groups or geometry.weld_remap is not None

    def _cost_alone(self, geometry: Geometry, options: Options) -> float:
        alone = Planner(
            options, self.progress, is_for_export=self.is_for_export, is_for_report=False
        )
        return alone.plan_leaders([TopologyGroup([geometry], geometry.allowed)])[0].cost


def plans_or_raise(outcome: Outcome) -> list[Plan]:
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _in_batches(groups: Iterable[TopologyGroup]) -> Iterator[list[TopologyGroup]]:
    """Lists of groups that have one goal. A large group is a batch by itself."""
    for alike in split_by(groups, lambda group: (group.allowed, bool(group.members[0].streams))):
        batch: list[TopologyGroup] = []
        triangles = 0
        for group in alike:
            size = len(group.members) * len(group.members[0].triangles)
            if batch and triangles + size > TRIANGLES_IN_A_BATCH:
                yield batch
                batch, triangles = [], 0
            batch.append(group)
            triangles += size
        yield batch


def _for_members(outcome: Outcome, group: TopologyGroup) -> Outcome:
    """Plans from the cache were made for equal geometries."""
    if isinstance(outcome, Exception):
        return outcome
    return [plan._replace(geometry=new) for plan, new in zip(outcome, group.members, strict=True)]


def _leader_first(group: TopologyGroup) -> list[Geometry]:
    """The leader has the fewest seams, and so the most to gain. Among equals the positions decide,
    so that it depends neither on which file or object came first, nor on the order that it has."""
    if len(group.members) == 1:  # spares hashing its positions
        return group.members
    leader = min(group.members, key=lambda member: (member.mesh.vertex_count, _shape_hash(member)))
    return [leader, *(member for member in group.members if member is not leader)]


def _shape_hash(geometry: Geometry) -> int:
    corners = geometry.source_mesh.triangles
    return int(position_hashes(geometry.positions).take(corners).sum(dtype=np.uint64))
