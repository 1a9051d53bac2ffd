"""Turns geometries into plans. The click, Analyze, the exports and batch all come through here.

Read down: `plan_all` finds the topology groups, `plan_group` gives each one order, and
`plan_leader` finds that order.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..analysis.models import target_models
from ..fingerprints import position_hashes
from ..mesh import Integers, Order
from ..ordering.methods import method_to_run
from ..progress import Progress
from ..remap import Reordering
from ..threads import core_count, parallel_map, start, threads_for
from . import small_meshes
from .candidates import candidates_for, list_recipes
from .chooser import LEAST_DOWNLOAD_GAIN, Scores, Thresholds, Trial, choose_face_order
from .download_search import MOST_GROWTH
from .face_constraints import FaceConstraints
from .figures import FiguresByDraw, Meter, measure_geometry
from .geometry import AllowedReorder, Geometry, strictest
from .options import Options
from .small_batch import SmallMesh
from .topology import SharedOrder, TopologyGroup, topology_groups
from .vertices import number_by_topology, weld_equal_vertices, with_vertices_by_first_use

LEAST_GAIN = 0.001  # a smaller share is not worth changing a file for
THRESHOLDS = Thresholds(to_accept=LEAST_GAIN, to_retry=0.01)
THREADED_ABOVE_A_MEAN_OF = 1000  # triangles
COSTLY_TIE = 1.1  # a copy that raises the cost of a geometry by this factor is named


class Plan(NamedTuple):
    """The new order of one geometry, with its figures before and after."""

    geometry: Geometry
    order: Reordering
    allowed: AllowedReorder  # by the geometry, its copies and the options together
    before: FiguresByDraw
    after: FiguresByDraw
    held_by: str = ""  # the name of the copy because of which the vertices stay
    tied_to: str = ""  # the name of the copy without which it would gain more

    @property
    def cost(self) -> float:
        return sum(figures.cost for figures in self.after.values())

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
        return any(
            figures.score.beats(self.before[draw].score, LEAST_GAIN)
            for draw, figures in self.after.items()
        )


@dataclass
class Planner:
    """One for each file or click. It holds no Blender data, so it can work on any thread."""

    options: Options
    progress: Progress = field(default_factory=Progress)
    shared_orders: dict[str, SharedOrder] = field(default_factory=dict)  # by `group_key`
    file_held_by: str = ""  # the name of another file, because of which all vertices stay
    is_for_export: bool = False  # so the numbers of vertices must not depend on the shape
    measures_all_models: bool = True  # as reports and the panel need
    cache: dict[Hashable, list[Plan]] | None = None  # for a click that reads its meshes twice

    @property
    def meter(self) -> Meter:
        return Meter.of(self.options, self.measures_all_models)

    def plan_all(self, geometries: list[Geometry], outside: Iterable[Geometry] = ()) -> list[Plan]:
        """A plan for each geometry, in their order. Those `outside` stay, and may hold others."""
        inside = set(geometries)
        groups = topology_groups([*geometries, *outside])
        groups = [group for group in groups if group.members[0] in inside]
        plans = {plan.geometry: plan for plan in self._plan_small_meshes(groups)}
        groups = [group for group in groups if group.members[0] not in plans]
        threads = self.threads_for([member for group in groups for member in group.members])
        by_group = parallel_map(self.plan_group, groups, threads)
        plans |= {plan.geometry: plan for group_plans in by_group for plan in group_plans}
        return [self._as_written(plans[geometry]) for geometry in geometries]

    def plan_group(self, group: TopologyGroup) -> list[Plan]:
        """A plan for each member. All have the same order."""
        if self.cache is None:
            return self._plan_members(group)
        members = (member.plan_key for member in group.members)
        key = self.options, self.is_for_export, group.allowed, group.held_by, *members
        if key not in self.cache:
            self.cache[key] = self._plan_members(group)
        cached = zip(self.cache[key], group.members, strict=True)
        return [plan._replace(geometry=member) for plan, member in cached]

    def shares_order(self, geometry: Geometry) -> bool:
        """Whether other files of the run have copies of it, which get the same order."""
        return bool(self.shared_orders) and geometry.group_key in self.shared_orders

    def _as_written(self, plan: Plan) -> Plan:
        """A codec rotates corners even where nothing moves, and that changes a few misses."""
        if plan.order.moves or not plan.geometry.corners_rotate:
            return plan
        return plan._replace(after=self.measure(plan.geometry, plan.order, is_output=True))

    def _plan_small_meshes(self, groups: list[TopologyGroup]) -> Iterator[Plan]:
        """For those that the shortcut settles."""
        method = method_to_run(self.options.method.lower(), self.options.core_target)
        is_usual_run = self.options.core_target == "universal" and not self.is_for_export
        if not (method.walk_tries and is_usual_run and self.cache is None):
            return
        plain = [
            group
            for group in map(self._within_options, groups)
            if len(group.members) == 1
            and group.allowed != AllowedReorder.NEVER
            and small_meshes.is_plain_and_small(group.members[0])
            and not self._shared_order(group)
        ]
        meshes = [SmallMesh(g.members[0], g.allowed == AllowedReorder.FULL) for g in plain]
        recipes = list_recipes(method, self.options.orders_overdraw)
        tries = small_meshes.choose_orders(meshes, recipes, THRESHOLDS, self.meter, self.progress)
        for ((geometry,), allowed, held_by), found in zip(plain, tries, strict=True):
            if found:
                plan = Plan(geometry, found.order, allowed, {0: found.before}, {0: found.after})
                yield from self._with_blame([plan], held_by, [""])

    def _plan_members(self, group: TopologyGroup) -> list[Plan]:
        group = self._within_options(group)
        members, allowed, held_by = group
        if allowed == AllowedReorder.NEVER:
            return [self.plan_with_order(each, each.given_order(), allowed) for each in members]

        if shared := self._shared_order(group):
            plans = [self.plan_with_order(each, shared.order, shared.allowed) for each in members]
            return self._with_blame(plans, shared.held_by, [shared.shared_with] * len(members))

        leading = self.plan_leader(group)
        plans = [
            leading
            if member is leading.geometry
            else self.plan_with_order(member, leading.order, allowed)
            for member in members
        ]
        return self._with_blame(plans, held_by, group.strictest_others())

    def _with_blame(self, plans: list[Plan], held_by: str, others: list[str]) -> list[Plan]:
        """Names the copies that hold each plan back.

        `held_by` keeps the group's vertices. `others` has for each plan a member that shares its
        order, which is named only if the geometry would get a much better order alone.
        """
        quick_options = replace(self.options, method="FAST", overdraw=False)
        quick_costs: dict[str, float] = {}  # by `structure_key`; they spare most full searches
        result = []
        for plan, other in zip(plans, others, strict=True):
            geometry = plan.geometry
            if plan.allowed.is_stricter_than(geometry.allowed):
                plan = plan._replace(held_by=held_by)
            if other or (plan.held_by and self._cost_depends_on_vertices(geometry)):
                if geometry.structure_key not in quick_costs:
                    quick_costs[geometry.structure_key] = self._cost_alone(geometry, quick_options)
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
            options, self.progress, is_for_export=self.is_for_export, measures_all_models=False
        )
        return alone.plan_leader(TopologyGroup([geometry], geometry.allowed)).cost

    def plan_leader(self, group: TopologyGroup) -> Plan:
        """Searches an order for the group's leader, within the constraints of all its members."""
        allowed = self._within_options(group).allowed
        members = _leader_first(group.members)
        leader = members[0]
        options, threads = self._options_for(leader), threads_for(len(leader.triangles))

        given_order = leader.given_order()
        unchanged = start(lambda: self.plan_with_order(leader, given_order, allowed), threads)
        constraints = FaceConstraints.of(members)
        # What is done to the vertices before the search, and whether they then follow the faces.
        # An export that must not grow may be undone, so its vertices stay, in every shape alike.
        if allowed != AllowedReorder.FULL or (self.is_for_export and leader.must_not_grow):
            start_order, vertices_follow = given_order, False
        elif self.is_for_export:
            start_order, vertices_follow = number_by_topology(leader, options), False
        else:
            start_order, vertices_follow = weld_equal_vertices(members, given_order), True

        def measure_given() -> Scores:
            """So that an order of faces gets no credit for what welding saves."""
            after = self.remeasure(unchanged.result(), start_order, allowed).after
            return {draw: figures.score for draw, figures in after.items()}

        def measure(faces: Order, open_draws: set[int]) -> Trial[Plan]:
            repaired = constraints.repair_between_sections(faces, open_draws)
            order = replace(start_order, faces=repaired)
            if vertices_follow:
                order = with_vertices_by_first_use(leader, order)
            plan = self.remeasure(unchanged.result(), order, allowed)
            return Trial({draw: plan.after[draw].score for draw in open_draws}, plan)

        chosen = choose_face_order(
            leader.face_draws,
            constraints.movable_draws(),
            candidates_for(
                leader, start_order, constraints, options, self.progress, vertices_follow
            ),
            measure_given=measure_given,
            measure=measure,
            thresholds=THRESHOLDS,
            threads=threads,
        )
        if leader.download and start_order.merged_vertices and not chosen.order.moves_faces:
            # The given faces were scored with the given vertex order. First use may pack worse.
            only_welded = self.remeasure(chosen, start_order, allowed)
            chosen = min(chosen, only_welded, key=_size_ratio)
        if vertices_follow and leader.must_not_grow and _size_ratio(chosen) > MOST_GROWTH:
            # The numbers that its vertices came with pack better.
            faces_only = TopologyGroup(group.members, AllowedReorder.FACES)
            return self.plan_leader(faces_only)._replace(allowed=allowed)
        # An export takes its numbers even without a gain, since another shape of it may have one.
        return chosen if self.is_for_export or _is_worth_writing(chosen) else unchanged.result()

    def plan_with_order(
        self, geometry: Geometry, order: Reordering, allowed: AllowedReorder
    ) -> Plan:
        """Measures `geometry` before and after `order`, without searching for a better one."""
        before = self.measure(geometry, geometry.given_order())
        return self.remeasure(Plan(geometry, order, allowed, before, before), order, allowed)

    def remeasure(self, plan: Plan, order: Reordering, allowed: AllowedReorder) -> Plan:
        """`plan` with another order, and that order's figures."""
        after = self.measure(plan.geometry, order, is_output=True) if order.moves else plan.before
        return plan._replace(order=order, allowed=allowed, after=after)

    def measure(
        self, geometry: Geometry, order: Reordering, is_output: bool = False
    ) -> FiguresByDraw:
        meter = Meter.of(self._options_for(geometry), self.measures_all_models)
        return measure_geometry(geometry, order, meter, self.progress, is_output)

    def _options_for(self, geometry: Geometry) -> Options:
        """A download's misses count on all hardware."""
        return replace(self.options, target="UNIVERSAL") if geometry.download else self.options

    def threads_for(self, geometries: list[Geometry]) -> int:
        """Tiny meshes spend their time in Python, where threads only get in each other's way."""
        triangles = sum(len(geometry.triangles) for geometry in geometries)
        return core_count() if triangles > THREADED_ABOVE_A_MEAN_OF * len(geometries) else 1

    def _within_options(self, group: TopologyGroup) -> TopologyGroup:
        """Where the user keeps all vertices in place, no copy is to blame for it."""
        vertices_kept = strictest([group.allowed, AllowedReorder.FACES])
        if not self.options.reorder_vertices:
            return TopologyGroup(group.members, vertices_kept)
        if self.file_held_by:
            return TopologyGroup(group.members, vertices_kept, self.file_held_by)
        return group

    def _shared_order(self, group: TopologyGroup) -> SharedOrder | None:
        """The order that the group has in the run's other files, as far as it may follow that."""
        if not self.shared_orders:  # spares hashing its faces
            return None
        shared = self.shared_orders.get(group.members[0].group_key)
        if shared is None:
            return None
        shared = shared._replace(held_by=group.held_by or shared.held_by)
        if group.allowed.is_stricter_than(shared.allowed):
            return shared._replace(order=shared.order.faces_only(), allowed=group.allowed)
        return shared


def _leader_first(members: list[Geometry]) -> list[Geometry]:
    """The leader has the fewest seams, and so the most to gain. Among equals the positions decide,
    so that it depends neither on which file or object came first, nor on the order that it has."""
    if len(members) == 1:  # spares hashing its positions
        return members
    leader = min(members, key=lambda member: (member.mesh.vertex_count, _shape_hash(member)))
    return [leader, *(member for member in members if member is not leader)]


def _shape_hash(geometry: Geometry) -> int:
    corners = geometry.source_mesh.triangles
    return int(position_hashes(geometry.positions).take(corners).sum(dtype=np.uint64))


def _is_worth_writing(plan: Plan) -> bool:
    """Moved faces and welded vertices are. A new numbering alone must read memory better, and
    must not cost more where vertex numbers count."""
    if plan.order.moves_faces or plan.order.merged_vertices:
        return True
    if not plan.order.moves_vertices or plan.cost > plan.undone().cost:
        return False
    if plan.geometry.download:
        return _size_ratio(plan) < 1 - LEAST_DOWNLOAD_GAIN
    fetched_before, fetched_after = _vertices_fetched(plan.before), _vertices_fetched(plan.after)
    if fetched_after > fetched_before:
        return False
    if fetched_after < fetched_before * (1 - LEAST_GAIN):
        return True
    # A mesh that fits the simulated memory cache has no overfetch, however scattered it is.
    indices = plan.geometry.to_source_vertices(plan.geometry.triangles).ravel()
    return _distance_jumped(plan.order.remap[indices]) < _distance_jumped(indices) / 2


def _size_ratio(plan: Plan) -> float:
    """Of a download: after, over before."""
    before, after = (sum(each.size for each in side.values()) for side in (plan.before, plan.after))
    return after / before


def _vertices_fetched(figures: FiguresByDraw) -> float:
    return sum(draw.overfetch * draw.vertices for draw in figures.values())


def _distance_jumped(indices: Integers) -> int:
    return int(abs(np.diff(indices.astype(np.int64))).sum())
