"""Writes the plans of a topology group into its Blender meshes: all of them, or none."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from bpy.types import Object

from ..core.mesh import FacePairs, Mask
from ..core.planning.estimates import harm
from ..core.planning.face_constraints import FaceConstraints
from ..core.planning.geometry import AllowedReorder
from ..core.planning.notes import held_back_note
from ..core.planning.planner import Plan, Planner
from ..core.remap import Reordering
from ..core.reports.text import percent
from .evaluated import EvaluatedMesh
from .meshes import arrays, triangulation
from .meshes.normals import NormalFaults, NormalKeeper
from .meshes.reading import read_draws
from .meshes.snapshot import Snapshot
from .safety import first_faces
from .safety.dependencies import FileDependencies
from .safety.links import VertexLinks
from .safety.rules import BY_EXPORT, Dependency, Rule
from .scene_meshes import SceneMesh, report_failure

MOST_NORMAL_REPAIRS = 12


class Rewrite:
    """The meshes of one topology group, which are changed together and step back together."""

    def __init__(
        self,
        meshes: list[SceneMesh],
        plans: list[Plan],
        planner: Planner,
        dependencies: FileDependencies,
        evaluated_by_object: dict[Object, list[EvaluatedMesh]],
    ) -> None:
        self.meshes, self.plans = meshes, plans
        readers = (obj for mesh in meshes for obj in mesh.objects_to_compare)
        self.objects_to_compare = list(dict.fromkeys(readers))
        modified = (each.obj for mesh in meshes for each in mesh.forms.evaluated)
        # Those whose modifiers read the meshes, and what they make.
        self.affected_objects = list(dict.fromkeys([*self.objects_to_compare, *modified]))
        self.evaluated = [
            each for obj in self.affected_objects for each in evaluated_by_object.get(obj, ())
        ]
        self.has_failed = False
        self._planner, self._dependencies = planner, dependencies
        self._triangulates = meshes[0].triangulates
        self._writers: list[_MeshWriter] = []
        self._cleanup = ExitStack()
        self._notes: list[list[str]] = [[] for _ in meshes]  # on why each was held back further
        self._stored_plans: list[Plan] = []
        self._has_undone_harm = False
        self._with_faulty_normals: list[SceneMesh] = []  # when an order last harmed any

    @property
    def has_changes(self) -> bool:
        plan = self.plans[0]
        if self.has_failed or plan.allowed == AllowedReorder.NEVER:
            return False
        return plan.order.moves or self._triangulates

    @property
    def is_certain(self) -> bool:
        """Whether writing is known to give the very figures of the plan."""
        stored = [each.mesh for each in self.meshes if each.mesh]
        if not (stored and self.has_changes):
            return True
        is_rewritten = self._triangulates or any(mesh.has_custom_normals for mesh in stored)
        return not (is_rewritten or self.affected_objects or self._most_harmed())

    def write(self) -> None:
        """Writes the plans, changed as far as the normals demand. It may be called again."""
        if not self._writers:
            self._writers = [
                _MeshWriter(mesh, self._dependencies, self._cleanup) for mesh in self.meshes
            ]
        planned = self.plans[0]
        order = self._write_keeping_normals(planned.order)
        if order is None:
            self._restore_given_order(AllowedReorder.NEVER)
            self._notes = [[self._bent_note(mesh)] for mesh in self.meshes]
        elif order is not planned.order:  # it was repaired, which may have used up the gain
            self._change_order(order, planned.allowed)
            if not (self._triangulates or any(plan.is_gain for plan in self.plans)):
                self._restore_given_order(planned.allowed)
                self._notes = [[self._no_gain_note(mesh)] for mesh in self.meshes]

    def is_at_fault(self, changed: set[Object]) -> bool:
        """Call it once its `evaluated` are measured again. `changed` look different now."""
        if not self.has_changes:
            return False
        return not changed.isdisjoint(self.objects_to_compare) or bool(self._most_harmed())

    def step_back(self, changed: set[Object]) -> None:
        """For a rewrite that `is_at_fault`."""
        if different := [obj for obj in self.objects_to_compare if obj in changed]:
            self._keep_look_of(different[0])
        elif harmed := self._most_harmed():
            self._undo_harm(*harmed)

    def _keep_look_of(self, changed: Object) -> None:
        """Steps back to faces only, or from there to nothing."""
        order = self.plans[0].order
        if order.moves_vertices and order.moves_faces:
            self._change_order(order.faces_only(), AllowedReorder.FACES)
        else:
            self._restore_given_order(AllowedReorder.NEVER)
        allowed = self.plans[0].allowed
        cause = f"{changed.name} would look different after its modifiers"
        self._notes = [
            [held_back_note(mesh.report.name, allowed, cause, BY_EXPORT)] for mesh in self.meshes
        ]

    def _most_harmed(self) -> tuple[float, str] | None:
        """The largest share by which the order raises an object's vertex work, and that object's
        name. Hidden objects count too, as exporters write them."""
        if self._has_undone_harm:
            return None
        rises = [(each.harm, each.obj.name) for each in self.evaluated]
        rises += [
            (harm(plan.before, plan.after), mesh.forms.unmodified_object)
            for mesh, plan in zip(self.meshes, self._plans_as_stored(), strict=True)
            if mesh.forms.unmodified_object
        ]
        return max((each for each in rises if each[0]), default=None)

    def _undo_harm(self, rise: float, name: str) -> None:
        """Gives the faces their old order back. If copies in other files of the run get new vertex
        numbers, this mesh takes them too, so that they still pair up."""
        plan, self._has_undone_harm = self.plans[0], True
        kept = "its order"
        if self._planner.shared_order(plan.geometry):
            faces = plan.geometry.given_order().faces
            self.close()
            self._change_order(plan.order.with_faces(faces), plan.allowed)
        else:
            self._restore_given_order(plan.allowed)
            if self._triangulates:  # new edges can split the vertices that modifiers make
                kept, self._triangulates = "its order and its polygons", False
        cause = f"{name} would be drawn with {percent(rise)} more vertex work"
        if self._planner.options.target == "MOBILE":  # the rise may be on Mali alone
            cause += " on some phones"
        self._notes = [
            [f"{mesh.report.name}: kept {kept}, because {cause}. {BY_EXPORT}."]
            for mesh in self.meshes
        ]

    def _plans_as_stored(self) -> list[Plan]:
        """The plans, with the figures of the meshes before their modifiers."""
        if not self._stored_plans:
            self._stored_plans = [self._as_stored(plan) for plan in self.plans]
        return self._stored_plans

    def _as_stored(self, plan: Plan) -> Plan:
        if not (stored := plan.geometry.before_modifiers):
            return plan
        return self._planner.with_scores([plan._replace(geometry=stored, before={})])[0]

    def finish(self) -> None:
        """Brings plans and reports up to what the meshes are now."""
        for mesh, notes in zip(self.meshes, self._notes, strict=True):
            mesh.report.notes += notes
            mesh.forms.gains_less_than_export |= bool(notes)
        self.plans = self._plans_as_stored()
        for number, writer in enumerate(self._writers):
            mesh = self.meshes[number]
            mesh.report.notes += writer.notes
            if mesh.triangulates or writer.normals.may_split_differently:
                draws = read_draws(writer.mesh, mesh.report.name)
                geometry = replace(draws.geometry, stride=mesh.geometry.stride)
                after = self._planner.measure(geometry)
                self.plans[number] = self.plans[number]._replace(after=after)
                mesh.report.splits, mesh.report.removable = draws.splits, draws.removable

    def keep(self) -> None:
        """Lets what was written outlast `close`."""
        for writer in self._writers:
            writer.is_kept = True

    def close(self) -> None:
        """Restores the meshes, unless they were kept, and frees their old states."""
        self._writers = []
        self._cleanup.close()

    def fail(self, error: Exception) -> None:
        if self.has_failed:
            return
        self.close()
        self.has_failed = True
        for each in self.evaluated:
            each.after = None
        for mesh in self.meshes:
            report_failure(mesh.report, error)

    def _write_keeping_normals(self, wanted: Reordering) -> Reordering | None:
        """Returns the order that the meshes now have, or None if their normals never hold.

        Where a normal is off, the faces round its vertex get their old order back among themselves.
        """
        is_faulty = np.zeros(len(wanted.remap), bool)
        order, constraints = wanted, None
        for _ in range(MOST_NORMAL_REPAIRS):
            faults = [writer.write(order) for writer in self._writers]
            bent = np.concatenate([each.bent for each in faults])
            faulty = np.concatenate([bent, *(each.split for each in faults)])
            if not len(faulty):
                return order
            self._with_faulty_normals = [
                mesh
                for mesh, found in zip(self.meshes, faults, strict=True)
                if len(found.bent) or len(found.split)
            ]
            if is_faulty[faulty].all():  # repairing these was in vain; a split does no harm
                return None if len(bent) else order
            is_faulty[faulty] = True
            constraints = (
                constraints or FaceConstraints.of_groups([[m.geometry for m in self.meshes]])[0]
            )
            pairs = self._writers[0].pairs_around(is_faulty)
            order = wanted.with_faces(constraints.repair_for_more_pairs(wanted.faces, pairs))
        return None

    def _whose_normals(self, mesh: SceneMesh) -> str:
        """Those that hold this mesh back: its own, or a copy's."""
        if mesh in self._with_faulty_normals:
            return "its normals"
        return f"the normals of its copy {self._with_faulty_normals[0].report.name}"

    def _bent_note(self, mesh: SceneMesh) -> str:
        return Dependency(Rule.NORMALS, self._whose_normals(mesh)).note(mesh.report.name)

    def _no_gain_note(self, mesh: SceneMesh) -> str:
        return (
            f"{mesh.report.name}: kept its order, because keeping {self._whose_normals(mesh)} "
            f"as they are would use up the gain. {BY_EXPORT}."
        )

    def _change_order(self, order: Reordering, allowed: AllowedReorder) -> None:
        plans = [plan._replace(order=order, allowed=allowed) for plan in self.plans]
        self.plans = self._planner.with_scores(plans)
        self._stored_plans = []

    def _restore_given_order(self, allowed: AllowedReorder) -> None:
        self.close()
        self._change_order(self.plans[0].geometry.given_order(), allowed)


class _MeshWriter:
    """Writes orders into one mesh. Unless `is_kept` is set, `cleanup` restores it."""

    def __init__(
        self, scene_mesh: SceneMesh, dependencies: FileDependencies, cleanup: ExitStack
    ) -> None:
        assert scene_mesh.mesh
        self.mesh = mesh = scene_mesh.mesh
        self.is_kept = False
        self.notes: list[str] = []
        users = dependencies.users[mesh]
        self._links = VertexLinks(mesh, dependencies)
        self._original = cleanup.enter_context(
            Snapshot(mesh, users, scene_mesh.draws.corner_starts, scene_mesh.triangulates)
        )
        cleanup.callback(self._restore)

        if scene_mesh.triangulates:
            self._triangulate(scene_mesh.report.name, users)
            self._snapshot = cleanup.enter_context(
                Snapshot(mesh, users, arrays.corner_starts(mesh))
            )
            self.normals = NormalKeeper(self._snapshot, known=None, may_store=True)
        else:
            self._snapshot = self._original
            known, may_store = scene_mesh.draws.corner_normals, not dependencies.may_deform(mesh)
            self.normals = NormalKeeper(self._snapshot, known, may_store)

    def write(self, order: Reordering) -> NormalFaults:
        self._snapshot.write(order.faces, order.vertices)
        self._links.write(order.vertices)
        return self.normals.mend(order)

    def pairs_around(self, is_faulty: Mask) -> FacePairs:
        """Those that keep the faces round each faulty vertex in their old order."""
        vertices = self._snapshot.layers.values(".corner_vert")
        faces = arrays.corner_faces(self._snapshot.starts)
        return first_faces.pairs_around_vertices(vertices, faces, is_faulty)

    def _triangulate(self, name: str, users: list[Object]) -> None:
        if bent := triangulation.triangulate(self.mesh, users):
            self.notes.append(triangulation.bent_normals_note(name, bent))

    def _restore(self) -> None:
        if not self.is_kept:
            self._original.restore()
            self._links.write(self._original.own_order.vertices)
