"""Turns geometries into plans. The click, Analyze, the exports and batch all call `plan_all`.

This module says which geometries get which order, and who holds them back. search.py finds it.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..analysis.models import target_models
from ..fingerprints import position_hashes
from ..options import Options
from ..ordering.chooser import beats
from ..ordering.score import finish
from ..progress import Cancelled, Progress
from ..remap import Reordering
from ..threads import core_count, parallel_map
from .geometry import AllowedReorder, Geometry, strictest
from .goal import Goal, ScoresByDraw
from .search import search
from .topology import SharedOrder, TopologyGroup, topology_groups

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
        return Plan(
            self.geometry, self.geometry.given_order(), self.allowed, self.before, self.before
        )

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
    is_thorough: bool = (
        True  # it measures all that reports and the panel show; the order is the same
    )
    puts_size_first: bool = False  # in a download, whose usual order has made its file larger
    cache: dict[Hashable, list[Plan]] | None = None  # for a click that reads its meshes twice

    def goal(self, is_download: bool = False) -> Goal:
        return Goal.of(
            self.options, is_download, self.progress, self.is_thorough, self.puts_size_first
        )

    def plan_geometries(
        self, geometries: list[Geometry], outside: Iterable[Geometry] = ()
    ) -> list[Plan]:
        """A plan for each, in their order. Those `outside` stay, and may hold others. An error in
        any is raised."""
        inside = set(geometries)
        groups = [g for g in topology_groups([*geometries, *outside]) if g.members[0] in inside]
        plans = {}
        for outcome in self.plan_all(groups):
            if isinstance(outcome, Exception):
                raise outcome
            plans |= {plan.geometry: plan for plan in outcome}
        return [plans[geometry] for geometry in geometries]

    def plan_all(self, groups: list[TopologyGroup]) -> list[Outcome]:
        """For each group its plans, or the error that it met."""
        if self.cache is None:
            return self._plan_in_batches(groups)
        keys = list(map(self._cache_key, groups))
        missing = {key: g for key, g in zip(keys, groups, strict=True) if key not in self.cache}
        errors = {}
        for key, outcome in zip(missing, self._plan_in_batches([*missing.values()]), strict=True):
            if isinstance(outcome, Exception):
                errors[key] = outcome
            else:
                self.cache[key] = outcome
        return [
            errors.get(key) or _for_members(self.cache[key], group)
            for key, group in zip(keys, groups, strict=True)
        ]

    def _cache_key(self, group: TopologyGroup) -> Hashable:
        members = (member.plan_key for member in group.members)
        return self.options, self.is_for_export, group.allowed, group.held_by, *members

    def _plan_in_batches(self, groups: list[TopologyGroup]) -> list[Outcome]:
        by_batch = parallel_map(self._plan_or_fail, _in_batches(groups), core_count())
        return [outcome for outcomes in by_batch for outcome in outcomes]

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

    def _plan_batch(self, groups: list[TopologyGroup]) -> list[list[Plan]]:
        groups = list(map(self._within_options, groups))

        # A group that may move, and has no order from another file, gets that of its leader.
        settled = list(map(self._settled_order, groups))
        leading = self.plan_leaders([g for g, own in zip(groups, settled, strict=True) if not own])
        plans, leaders = {plan.geometry: plan for plan in leading}, iter(leading)
        following = []
        for group, own in zip(groups, settled, strict=True):
            source = own or next(leaders)
            following += [
                (each, source.order, source.allowed) for each in group.members if each not in plans
            ]
        plans |= {plan.geometry: plan for plan in self.plan_with_orders(following)}

        return [
            self._with_blame([plans[member] for member in group.members], group, own)
            for group, own in zip(groups, settled, strict=True)
        ]

    def plan_leaders(self, groups: list[TopologyGroup]) -> list[Plan]:
        """Searches an order for each group's leader, within the constraints of all its members."""
        if not groups:
            return []
        groups = [_with_leader_first(self._within_options(group)) for group in groups]
        results = search(groups, self._goal_for(groups[0].members[0]), self.is_for_export)
        plans = [
            Plan(group.members[0], best.order, group.allowed, before, best.scores)
            for group, (before, best) in zip(groups, results, strict=True)
        ]
        self._finish(side for plan in plans for side in (plan.before, plan.after))
        return plans

    def plan_with_orders(
        self, ordered: list[tuple[Geometry, Reordering, AllowedReorder]]
    ) -> list[Plan]:
        """Scores each geometry before and after that order, without searching for a better one."""
        befores = self.measure([geometry for geometry, _, _ in ordered])
        plans = [Plan(*each, before, before) for each, before in zip(ordered, befores, strict=True)]
        return self.remeasure(plans)

    def measure(self, geometries: list[Geometry]) -> list[ScoresByDraw]:
        """In the orders that they have."""
        return self._score([(each, each.given_order()) for each in geometries], is_output=False)

    def remeasure(self, plans: list[Plan]) -> list[Plan]:
        """The plans, with the scores of their orders."""
        changed = {p.geometry: p.order for p in plans if p.order.moves or p.geometry.corners_rotate}
        after = dict(zip(changed, self._score([*changed.items()], is_output=True), strict=True))
        return [plan._replace(after=after.get(plan.geometry, plan.before)) for plan in plans]

    def _score(
        self, ordered: list[tuple[Geometry, Reordering]], is_output: bool
    ) -> list[ScoresByDraw]:
        scores = self._goal_for(ordered[0][0]).score(ordered, is_output) if ordered else []
        self._finish(scores)
        return scores

    def _finish(self, scores: Iterable[ScoresByDraw]) -> None:
        finish([score for by_draw in scores for score in by_draw.values()], self.is_thorough)

    def _goal_for(self, geometry: Geometry) -> Goal:
        return self.goal(is_download=geometry.streams is not None)

    def shares_order(self, geometry: Geometry) -> bool:
        """Whether other files of the run have copies of it, which get the same order."""
        return bool(self.shared_orders) and geometry.group_key in self.shared_orders

    def _within_options(self, group: TopologyGroup) -> TopologyGroup:
        """Where the user keeps all vertices in place, no copy is to blame for it."""
        if self.options.reorder_vertices and not self.file_held_by:
            return group
        held_by = self.file_held_by if self.options.reorder_vertices else ""
        return TopologyGroup(
            group.members, strictest([group.allowed, AllowedReorder.FACES]), held_by
        )

    def _settled_order(self, group: TopologyGroup) -> SharedOrder | None:
        """For a group that needs no search: its given order if it may not move, or else the order
        that it has in the run's other files, as far as it may follow that."""
        first = group.members[0]
        if group.allowed == AllowedReorder.NEVER:
            return SharedOrder(first.given_order(), group.allowed, "", "")
        if not self.shares_order(first):
            return None
        shared = self.shared_orders[first.group_key]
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
        alone = Planner(options, self.progress, is_for_export=self.is_for_export, is_thorough=False)
        return alone.plan_leaders([TopologyGroup([geometry], geometry.allowed)])[0].cost


def _in_batches(groups: list[TopologyGroup]) -> Iterator[list[TopologyGroup]]:
    """Runs of groups that have one goal. A large group is a batch by itself."""
    for _, alike in groupby(groups, lambda group: group.members[0].streams is None):
        batch: list[TopologyGroup] = []
        room = TRIANGLES_IN_A_BATCH
        for group in alike:
            size = len(group.members) * len(group.members[0].triangles)
            if batch and size > room:
                yield batch
                batch, room = [], TRIANGLES_IN_A_BATCH
            batch.append(group)
            room -= size
        yield batch


def _for_members(cached: list[Plan], group: TopologyGroup) -> list[Plan]:
    return [plan._replace(geometry=each) for plan, each in zip(cached, group.members, strict=True)]


def _with_leader_first(group: TopologyGroup) -> TopologyGroup:
    """The leader has the fewest seams, and so the most to gain. Among equals the positions decide,
    so that it depends neither on which file or object came first, nor on the order that it has."""
    if len(group.members) == 1:  # spares hashing its positions
        return group
    leader = min(group.members, key=lambda member: (member.mesh.vertex_count, _shape_hash(member)))
    return group._replace(members=[leader, *(each for each in group.members if each is not leader)])


def _shape_hash(geometry: Geometry) -> int:
    corners = geometry.source_mesh.triangles
    return int(position_hashes(geometry.positions).take(corners).sum(dtype=np.uint64))
