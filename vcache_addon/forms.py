"""Reports how a Blender mesh is drawn: as it is stored, and after each object's modifiers."""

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
    is_held_back: bool = False  # the click must respect more than an export, and so gains less
    rebuilt_note: str = ""  # for the report, if an export would indeed gain more

    @property
    def to_estimate(self) -> list[Geometry]:
        return [each.geometry for each in self.evaluated] + list(filter(None, [self._held_back]))

    @property
    def _held_back(self) -> Geometry | None:
        """A mesh that the click orders freely is spared a second search."""
        if not (self.for_export and self.is_held_back and self.unmodified_instances):
            return None
        return None if self.for_export.allowed == AllowedReorder.NEVER else self.for_export

    def measure(self, estimator: Estimator) -> None:
        """Call it before anything is written. It touches no Blender data."""
        for each in self.evaluated:
            each.export = estimator.plan(each.geometry)

    def add_to_report(self, estimator: Estimator) -> None:
        """Call it once the report has the figures of the stored mesh."""
        report, forms = self.report, _evaluated_forms(self.evaluated)
        to_gain = (form.exported_cost is None or gains_by_export(form) for form in forms)
        if self.rebuilt_note and any(to_gain):
            report.notes.append(self.rebuilt_note)
        if self.unmodified_object and report.after and (forms or self._held_back):
            stored = report.stored_form(self.unmodified_object, self.unmodified_instances)
            if self._held_back:
                stored.exported_cost = _exported_cost(estimator.plan(self._held_back), stored)
            forms.insert(0, stored)
        report.evaluated = forms


def _evaluated_forms(evaluated: list[EvaluatedMesh]) -> list[Form]:
    """Objects whose modifiers give the same result have one form."""
    forms: dict[str, Form] = {}
    for each in evaluated:
        key = each.geometry.plan_key
        if key in forms:
            forms[key].instances += each.instances
        else:
            forms[key] = _form_of(each)
    return list(forms.values())


def _form_of(mesh: EvaluatedMesh) -> Form:
    assert mesh.export
    before = mesh.export.before
    form = Form(
        object=mesh.obj.name,
        instances=mesh.instances,
        triangles=len(mesh.geometry.triangles),
        draws=len(before),
        before=combine_draws(before.values()),
        after=combine_draws((mesh.after or before).values()),
        splits=mesh.splits,
        removable=mesh.removable,
    )
    form.exported_cost = _exported_cost(mesh.export, form)
    return form


def _exported_cost(export: Plan, form: Form) -> float | None:
    """An export keeps the click's order where that is the better."""
    assert form.after
    return None if export.allowed == AllowedReorder.NEVER else min(export.cost, form.after.cost)
