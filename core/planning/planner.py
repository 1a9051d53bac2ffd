"""Decides the new order. The button, Analyze, the exports and batch all come through here."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..mesh import Array, Mesh
from ..ordering.methods import SEARCHES, Request
from ..ordering.overdraw import EAGERNESS, is_better
from ..ordering.vertices import order_vertices
from ..progress import Progress
from ..threads import both, core_count, mapped
from .copies import Family, families
from .draws import Limit, Piece, Reordering, chained, drawn
from .faces import FaceRules, obeying, propose
from .figures import DrawFigures, Measures, measure
from .options import Options

LEAST_GAIN = 0.001  # a smaller share is not worth changing a file for
WORTH_RETRYING = 0.01  # the share of the misses that a draw could save
WORTH_THREADS = 20_000  # triangles


class Plan(NamedTuple):
    piece: Piece
    order: Reordering
    limit: Limit
    before: Measures
    after: Measures
    held_by: str = ""  # the copy because of which the vertices stay

    @property
    def is_gain(self) -> bool:
        return any(gains(self.before[draw], self.after[draw]) for draw in self.after)


class Agreement(NamedTuple):
    """The order for one layout that several files of a run hold."""

    order: Reordering
    limit: Limit
    held_by: str


def gains(old: DrawFigures, new: DrawFigures) -> bool:
    change = new.pixels.overdraw - old.pixels.overdraw if old.pixels and new.pixels else 0.0
    return is_better(new.cost / max(old.cost, 1), change, LEAST_GAIN)


def _merging(members: list[Piece], limit: Limit) -> Reordering:
    """Merges the vertices that are equal in every member, and moves nothing else."""
    start, equals = Reordering.none(members[0]), members[0].equals
    if limit != Limit.FULL or equals is None:
        return start
    for piece in members[1:]:
        if piece.equals is None:
            return start
        pairs = equals.astype(np.int64) << 32 | piece.equals
        _, first, places = np.unique(pairs, return_index=True, return_inverse=True)
        equals = first[places]
    is_first = equals == start.vertices
    ranks = (np.cumsum(is_first, dtype=np.uint32) - np.uint32(1))[equals]
    return Reordering(start.faces, start.vertices[is_first], ranks)


def _by_first_use(piece: Piece, order: Reordering) -> Reordering:
    draws = list(drawn(piece, order).values())
    stored = piece.stored(draws[0] if len(draws) == 1 else np.concatenate(draws))
    numbers = order.ranks.take(stored) if order.moves_vertices else stored
    return order.with_vertices(order_vertices(numbers, len(order.vertices)).astype(np.uint32))


def _reads_better(plan: Plan) -> bool:
    """Whether a new order of vertices alone is worth a change."""
    old, new = (
        sum(draw.overfetch * draw.vertices for draw in side.values())
        for side in (plan.before, plan.after)
    )
    if new > old:
        return False
    vertices = plan.piece.stored(plan.piece.triangles).ravel()
    jumps = [
        abs(np.diff(each.astype(np.int64))).sum() for each in (vertices, plan.order.ranks[vertices])
    ]
    return bool(new < old * (1 - LEAST_GAIN) or jumps[1] < jumps[0] / 2)


@dataclass
class Planner:
    """One for each run. It holds no Blender data, so it can work on any thread."""

    options: Options
    progress: Progress = field(default_factory=Progress)
    agreed: dict[str, Agreement] = field(default_factory=dict)  # by layout
    remembered: dict[object, list[Plan]] | None = None  # for a run that reads its meshes twice

    def measured(self, piece: Piece, order: Reordering | None = None) -> Measures:
        return measure(piece, order or Reordering.none(piece), self.options, self.progress)

    def following(self, piece: Piece, order: Reordering, limit: Limit) -> Plan:
        """The plan for a piece whose order is given."""
        before = self.measured(piece)
        return self.changed(Plan(piece, order, limit, before, before), order, limit)

    def changed(self, plan: Plan, order: Reordering, limit: Limit) -> Plan:
        """The plan with another order."""
        after = self.measured(plan.piece, order) if order.moves else plan.before
        return plan._replace(order=order, limit=limit, after=after)

    def amended(self, family: Family, order: Reordering, before: Array) -> Reordering:
        """The family's order, changed no more than some further pairs of faces demand."""
        rules = FaceRules.of(family.members)
        kept = chained(np.flatnonzero(rules.is_kept))
        return replace(
            order, faces=obeying(order.faces, np.concatenate([rules.before, kept, before]))
        )

    def _propose(self, leader: Piece, start: Reordering, rules: FaceRules, eagerness: int) -> Array:
        mesh, options = leader.mesh, self.options
        if start.moves_vertices:
            mesh = Mesh(start.vertices[start.ranks].take(mesh.triangles), mesh.vertex_count)
        request = Request(options.method.lower(), options.core_target, progress=self.progress)
        return propose(leader, mesh, rules, request, eagerness if options.orders_overdraw else 0)

    def _decide(self, members: list[Piece], limit: Limit) -> Plan:
        """The plan for the first member, within the constraints of all."""
        leader, start = members[0], _merging(members, limit)

        def search() -> tuple[FaceRules, Array]:
            rules = FaceRules.of(members)
            return rules, self._propose(leader, start, rules, EAGERNESS[0])

        threads = core_count() if len(leader.triangles) > WORTH_THREADS else 1
        before, found = both(lambda: self.measured(leader), search, threads)
        rules, proposal = found
        unsorted = self.measured(leader, start) if start.moves else before

        # Follow the proposal in every draw that gains by it. One that only loses by its overdraw
        # is searched again, more eagerly.
        is_kept, eager = rules.is_kept, list(EAGERNESS[1:])
        while True:
            faces = rules.obeyed(np.where(is_kept, start.faces, proposal), is_kept)
            order = replace(start, faces=faces)
            order = _by_first_use(leader, order) if limit == Limit.FULL else order
            after = self.measured(leader, order) if order.moves else before
            losing = [draw for draw in after if not gains(unsorted[draw], after[draw])]
            is_losing = np.isin(leader.face_draws, losing) & ~is_kept
            if not (order.moves_faces and is_losing.any()):
                break
            hopeful = [n for n in losing if after[n].cost < unsorted[n].cost * (1 - WORTH_RETRYING)]
            is_hopeful = np.isin(leader.face_draws, hopeful) & is_losing
            if eager and is_hopeful.any():
                again = self._propose(
                    leader, start, replace(rules, is_kept=~is_hopeful), eager.pop(0)
                )
                proposal = np.where(is_hopeful, again, proposal)
            else:
                is_kept = is_kept | is_losing

        plan = Plan(leader, order, limit, before, after)
        if order.moves_faces or start.moves or (order.moves and _reads_better(plan)):
            return plan
        return Plan(leader, start, limit, before, before)

    def lead(self, family: Family) -> Plan:
        """The plan for the member with the fewest seams, which has the most to gain."""
        limit = family.limit if self.options.reorder_vertices else Limit.FACES
        leader = min(
            family.members,
            key=lambda piece: (piece.mesh.vertex_count, len(family.members) > 1 and piece.shape),
        )
        others = [piece for piece in family.members if piece is not leader]
        return self._decide([leader, *others], limit)

    def _plans(self, family: Family) -> list[Plan]:
        members, limit = family.members, family.limit
        held_by = family.held_by.name if family.held_by else ""
        if not self.options.reorder_vertices:
            limit, held_by = max(limit, Limit.FACES), ""
        if limit == Limit.NEVER:
            return [self.following(piece, Reordering.none(piece), limit) for piece in members]
        if self.agreed and members[0].layout in self.agreed:
            order, agreed_limit, agreed_holder = self.agreed[members[0].layout]
            order = order if limit <= agreed_limit else order.faces_only()
            limit, held_by = max(limit, agreed_limit), held_by or agreed_holder
            plans = [self.following(piece, order, limit) for piece in members]
        else:
            led = self.lead(family)
            plans = [
                led if piece is led.piece else self.following(piece, led.order, limit)
                for piece in members
            ]
        return [
            plan._replace(held_by=held_by) if plan.piece.constraints.limit < limit else plan
            for plan in plans
        ]

    def plan(self, family: Family) -> list[Plan]:
        """A plan for each member. All have the same order."""
        if self.remembered is None:
            return self._plans(family)
        key = self._key(family)
        if key not in self.remembered:
            self.remembered[key] = self._plans(family)
        plans = zip(self.remembered[key], family.members, strict=True)
        return [plan._replace(piece=piece) for plan, piece in plans]

    def _key(self, family: Family) -> object:
        held_by = family.held_by and family.held_by.name
        return family.limit, held_by, *(piece.everything for piece in family.members)

    def plan_all(self, pieces: list[Piece]) -> list[Plan]:
        """A plan for each piece, in their order."""
        found = mapped(self.plan, families(pieces), threads_for(pieces, self.options))
        plans = {plan.piece: plan for each in found for plan in each}
        return [plans[piece] for piece in pieces]


def threads_for(pieces: list[Piece], options: Options) -> int:
    """Tiny pieces spend their time in Python, where threads only get in each other's way."""
    triangles = sum(len(piece.triangles) for piece in pieces)
    least = 200 if options.method.lower() in SEARCHES else 3000
    return core_count() if triangles > least * len(pieces) else 1
