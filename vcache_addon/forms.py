"""Reports how a Blender mesh is drawn: as it is stored, and after each object's modifiers."""

from collections import Counter
from dataclasses import dataclass, field

from ..core.planning.estimates import Estimator
from ..core.planning.geometry import AllowedReorder, Geometry
from ..core.planning.planner import Plan
from ..core.reports.building import combine_draws
from ..core.reports.data import Form, MeshReport
from ..core.reports.text import gains_by_export
from .evaluated import EvaluatedMesh


@dataclass(eq=False)
class MeshForms:
    """All the forms of one row of the report."""

    report: MeshReport
    evaluated: list[EvaluatedMesh] = field(default_factory=list)
    unmodified_object: str = ""  # the first that has the mesh as it is stored, if any has
    unmodified_instances: int = 0
    for_export: Geometry | None = None  # the stored mesh, with the constraints of an export
    gains_less_than_export: bool = False  # as the click may not move its faces freely
    rebuilt_note: str = ""  # for the report, if an export would indeed gain more

    @property
    def to_estimate(self) -> list[Geometry]:
        geometries = [each.geometry for each in self.evaluated]
        if stored := self._stored_to_estimate:
            geometries.append(stored)
        return geometries

    @property
    def _stored_to_estimate(self) -> Geometry | None:
        """None for a mesh whose faces the click orders freely, which spares it a second search."""
        if not (self.for_export and self.gains_less_than_export and self.unmodified_instances):
            return None
        return None if self.for_export.allowed == AllowedReorder.NEVER else self.for_export

    def plan_exports(self, estimator: Estimator) -> None:
        """Measures each evaluated mesh as it is, and searches the order that an export would give
        it. Call it before anything is written. It touches no Blender data."""
        for each in self.evaluated:
            each.export_plan = estimator.plan(each.geometry)

    def add_to_report(self, estimator: Estimator) -> None:
        """Call it once the report has the figures of the stored mesh."""
        report = self.report
        forms = [_form_of(*each) for each in distinct_meshes(self.evaluated).items()]
        to_gain = (form.exported_cost is None or gains_by_export(form) for form in forms)
        if self.rebuilt_note and any(to_gain):
            report.notes.append(self.rebuilt_note)
        to_estimate = self._stored_to_estimate
        if self.unmodified_object and report.after and (forms or to_estimate):
            stored = report.stored_form(self.unmodified_object, self.unmodified_instances)
            if to_estimate:
                stored.exported_cost = _exported_cost(estimator.plan(to_estimate), stored)
            forms.insert(0, stored)
        report.evaluated = forms


def distinct_meshes(evaluated: list[EvaluatedMesh]) -> Counter[EvaluatedMesh]:
    """The first of each set of equal meshes, with the instances of them all."""
    firsts: dict[str, EvaluatedMesh] = {}
    instances: Counter[EvaluatedMesh] = Counter()
    for mesh in evaluated:
        instances[firsts.setdefault(mesh.geometry.plan_key, mesh)] += mesh.instances
    return instances


def _form_of(mesh: EvaluatedMesh, instances: int) -> Form:
    assert mesh.export_plan
    before = mesh.export_plan.before
    form = Form(
        object=mesh.obj.name,
        instances=instances,
        triangles=len(mesh.geometry.triangles),
        draws=len(before),
        before=combine_draws(before.values()),
        after=combine_draws((mesh.after or before).values()),
        splits=mesh.splits,
        removable=mesh.removable,
    )
    form.exported_cost = _exported_cost(mesh.export_plan, form)
    return form


def _exported_cost(export: Plan, form: Form) -> float | None:
    """An export keeps the click's order where that is the better."""
    assert form.after
    return None if export.allowed == AllowedReorder.NEVER else min(export.cost, form.after.cost)
