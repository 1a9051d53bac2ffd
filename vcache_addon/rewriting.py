"""Writes a plan into its meshes: whole, or not at all."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from bpy.types import Object

from ..core.mesh import Array
from ..core.planning.copies import Family
from ..core.planning.draws import Limit, Reordering
from ..core.planning.notes import limit_note
from ..core.planning.planner import Plan, Planner
from .meshes import arrays, triangulation
from .meshes.normals import NormalKeeper
from .meshes.reading import read_draws
from .meshes.snapshot import Snapshot
from .safety.first_faces import round_vertices
from .safety.links import VertexLinks
from .safety.rules import Rule, Tie
from .safety.survey import Survey
from .subjects import Subject

MOST_PASSES = 12


class _Writer:
    """One mesh. Unless `is_kept` is set, it is restored when the stack closes."""

    def __init__(self, subject: Subject, survey: Survey, stack: ExitStack) -> None:
        mesh, users = subject.mesh, survey.users[subject.mesh]
        self.links, self.is_kept = VertexLinks(mesh, survey), False
        self.original = stack.enter_context(Snapshot(mesh, users, subject.triangulates))
        stack.callback(self._restore)
        self.notes: list[str] = []
        if not subject.triangulates:
            known = subject.draws.corner_normals
            self.normals = NormalKeeper(self.original, known, not survey.may_bend(mesh))
            return
        if bent := triangulation.triangulate(mesh, users):
            self.notes.append(
                f"{subject.report.name}: triangulating bent the normals of {bent:,} corners, which "
                "Blender cannot store on such thin triangles. A glTF export needs no triangulating."
            )
        self.normals = NormalKeeper(stack.enter_context(Snapshot(mesh, users)), None, True)

    def _restore(self) -> None:
        if not self.is_kept:
            self.original.restore()
            self.links.write(self.original.own_order[1])

    def write(self, order: Reordering) -> tuple[Array, Array]:
        """Returns the vertices whose normals are off, and those that split further."""
        self.normals.snapshot.write(order.faces, order.vertices)
        self.links.write(order.vertices)
        return self.normals.mend(order)

    def pairs_round(self, is_pinned: Array) -> Array:
        snapshot = self.normals.snapshot
        faces = arrays.corner_faces(snapshot.starts)
        return round_vertices(snapshot.layers.values(".corner_vert"), faces, is_pinned)


class Rewrite:
    """The meshes of one family, which are changed together and step back together."""

    def __init__(
        self, family: Family, subjects: list[Subject], plans: list[Plan], planner: Planner
    ) -> None:
        self.family, self.subjects, self.plans, self.planner = family, subjects, plans, planner
        self.to_compare = list(dict.fromkeys(o for each in subjects for o in each.to_compare))
        self._triangulates = subjects[0].triangulates
        self._writers: list[_Writer] = []
        self._stack = ExitStack()
        self._notes: list[list[str]] = [[] for _ in subjects]

    @property
    def changes(self) -> bool:
        first = self.plans[0]
        return first.limit != Limit.NEVER and (first.order.moves or self._triangulates)

    @property
    def is_certain(self) -> bool:
        """Whether writing is known to give the very figures of the plan."""
        editable = [each for each in self.subjects if each.mesh]
        return not any(
            each.to_compare or each.triangulates or each.mesh.has_custom_normals
            for each in editable
        )

    def _follow(self, order: Reordering, limit: Limit) -> None:
        self.plans = [self.planner.changed(plan, order, limit) for plan in self.plans]

    def restore(self) -> None:
        self._writers = []
        self._stack.close()

    def _leave_alone(self) -> None:
        self.restore()
        self._follow(Reordering.none(self.plans[0].piece), Limit.NEVER)

    def _with_normals_held(self, order: Reordering) -> Reordering | None:
        """Writes it, and pins vertices until their normals hold. None if they never do."""
        is_pinned = np.zeros(len(order.ranks), bool)
        wanted = order
        for _ in range(MOST_PASSES):
            bent, split = map(
                np.concatenate, zip(*(w.write(order) for w in self._writers), strict=True)
            )
            if is_pinned[bent].all() and is_pinned[split].all():
                return None if len(bent) else order
            is_pinned[bent] = is_pinned[split] = True
            pairs = self._writers[0].pairs_round(is_pinned)
            order = self.planner.amended(self.family, wanted, pairs)
        return None

    def write(self, survey: Survey) -> None:
        self._writers = self._writers or [_Writer(s, survey, self._stack) for s in self.subjects]
        planned = self.plans[0]
        order = self._with_normals_held(planned.order)
        if order is None:
            self._leave_alone()
            self._notes = [[Tie(Rule.NORMALS, "it").note(s.report.name)] for s in self.subjects]
        elif order is not planned.order:
            self._follow(order, planned.limit)
            if not (any(plan.is_gain for plan in self.plans) or self._triangulates):
                self.restore()
                self._follow(Reordering.none(planned.piece), planned.limit)

    def step_back(self, changed: Object) -> None:
        """To faces only, or from there to nothing, since that object looks different."""
        order = self.plans[0].order
        if order.moves_vertices and order.moves_faces:
            self._follow(order.faces_only(), Limit.FACES)
        else:
            self._leave_alone()
        cause = f"{changed.name} would look different after its modifiers"
        way_out = "The glTF export option orders it instead; for FBX, apply them first"
        limit = self.plans[0].limit
        self._notes = [[limit_note(s.report.name, limit, cause, way_out)] for s in self.subjects]

    def finish(self) -> None:
        """Brings plans and reports up to what the meshes are now."""
        for subject, notes in zip(self.subjects, self._notes, strict=True):
            subject.report.notes += notes
        for number, writer in enumerate(self._writers):
            subject = self.subjects[number]
            subject.report.notes += writer.notes
            if subject.triangulates or writer.normals.may_split_differently:
                draws = read_draws(subject.mesh, subject.report.name)
                after = self.planner.measured(replace(draws.piece, stride=subject.piece.stride))
                self.plans[number] = self.plans[number]._replace(after=after)
                subject.report.splits = draws.splits

    def keep(self) -> None:
        for writer in self._writers:
            writer.is_kept = True
