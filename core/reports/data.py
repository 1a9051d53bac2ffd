"""What a run found and did. docs/batch.md describes its JSON form."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from operator import itemgetter
from typing import TypedDict

from ..analysis.advice import Advice
from ..planning.goal import FIFO_SIZES, MEASURED_MODELS
from ..text import Json

FORMAT, VERSION = "vcache-report", 1
GPU_MODELS = {
    "nvidia": "NVIDIA",
    "rdna": "AMD RDNA",
    "intel": "Intel",
    "mali": "Arm Mali",
    "amd": "AMD GCN",
}
FIFO_MODELS = {f"fifo:{size}": f"FIFO {size}" for size in FIFO_SIZES}
TABLE_MODELS = GPU_MODELS | FIFO_MODELS
STATUSES = {
    "optimized": "Optimized",
    "faces_only": "Faces only",
    "unchanged": "No gain",
    "improvable": "Can improve",
    "left_alone": "Left alone",
    "failed": "Failed",
}
SPLITS = {
    "mesh": "Mesh Vertices",
    "sharp_edges": "Sharp Edges",
    "uv_seams": "UV Seams",
    "colors": "Corner Colors",
    "shape_keys": "Shape Keys",
    "materials": "Materials",
}
SIMULATED = "Figures are simulated, unless they are headed as measured."


class Measured(TypedDict):
    """What a real driver counted for one order."""

    vertex_runs: int | None  # None where the driver cannot count them
    fragments: int
    milliseconds: float
    noise_milliseconds: float


@dataclass
class Figures:
    """What one order of a mesh costs."""

    gpu_vertices: int
    misses: dict[str, int]  # by cache model
    overfetch: float
    cost: float  # what the target makes small: mean misses, or strip indices
    overdraw: float | None = None  # shaded fragments a covered pixel, where that is ordered
    measured: Measured | None = None
    gzipped_bytes: int = 0  # an estimate, where it is ordered for a download

    def times(self, instances: int) -> "Figures":
        """For so many instances. The GPU measures only one, so its counts are left out."""
        if instances == 1 and not self.measured:
            return self
        misses = {model: instances * count for model, count in self.misses.items()}
        vertices, cost = instances * self.gpu_vertices, instances * self.cost
        return Figures(
            vertices, misses, self.overfetch, cost, self.overdraw, None, self.gzipped_bytes
        )


@dataclass(kw_only=True)
class Workload:
    """Some draws, and what they cost in their old and their new order."""

    triangles: int = 0
    draws: int = 0
    before: Figures | None = None
    after: Figures | None = None

    @property
    def sides(self) -> dict[str, Figures | None]:
        return {"before": self.before, "after": self.after}

    @property
    def floor(self) -> float:
        """The best ACMR that any order could have: each GPU vertex shaded once."""
        return self.after.gpu_vertices / self.triangles if self.after else 0.0

    def acmr(self, model: str) -> tuple[float, float]:
        """Before and after."""
        if not (self.before and self.after):
            return math.nan, math.nan
        return self.before.misses[model] / self.triangles, self.after.misses[model] / self.triangles

    def now(self, action: str) -> Figures | None:
        """The side that is true of the scene once that action has run."""
        return self.after if action == "optimize" else self.before

    def as_json(self) -> Json:
        figures = {side: each and dict(vars(each)) for side, each in self.sides.items()}
        return {**vars(self), **figures}


@dataclass(kw_only=True)
class Drawn(Workload):
    """Draws as the GPU gets them, after modifiers. `drawn_total` gives those of a whole scene."""

    exported_cost: float | None = None  # what the export options would reach, if it was estimated

    @property
    def cost_when_exported(self) -> float:
        """Without an estimate, they are taken to gain no more than the new order."""
        assert self.after
        return self.after.cost if self.exported_cost is None else self.exported_cost


@dataclass(kw_only=True)
class Form(Drawn):
    """One form in which a mesh is drawn: as it is stored, or as some modifiers leave it.

    The figures are of one instance.
    """

    object: str  # the first that has it
    instances: int
    splits: dict[str, int] = field(default_factory=dict)  # as in MeshReport
    removable: dict[str, int] = field(default_factory=dict)


@dataclass
class MeshReport(Workload):
    """One row of a report. Its own figures are of the stored mesh, counted once."""

    mesh: str
    objects: list[str]
    status: str  # one of STATUSES
    notes: list[str] = field(default_factory=list)
    instances: int = 1  # how often the scene draws it
    # All its forms, if any is not the stored mesh or has an estimate. Use `forms` to read them.
    evaluated: list[Form] = field(default_factory=list)
    stride: int = 0
    splits: dict[str, int] = field(default_factory=dict)  # GPU vertices, by cause
    removable: dict[str, int] = field(default_factory=dict)  # how many would go with each cause
    index_bytes: dict[str, int] = field(default_factory=dict)
    advice: list[Advice] = field(default_factory=list)
    rebuilt: bool = False  # its modifiers make other faces, which an export with them writes
    rebuilt_triangles: int = 0  # how many those modifiers make
    merged_vertices: int = 0  # how many fewer the file stores, as they were equal to others
    double_sided: bool = False  # a material is, so its overdraw counts back faces too

    @property
    def name(self) -> str:
        return self.objects[0] if self.objects else self.mesh

    @property
    def forms(self) -> list[Form]:
        """All in which it is drawn, or would be if visible. Empty if it was not measured."""
        if self.evaluated or not self.after:
            return self.evaluated
        return [self.stored_form(self.name, self.instances)]

    @property
    def costliest_form(self) -> Form | None:
        def cost(form: Form) -> tuple[float, float]:
            assert form.after
            return form.instances * form.after.cost, form.after.cost

        return max(self.forms, key=cost, default=None)

    def stored_form(self, name: str, instances: int) -> Form:
        return Form(
            object=name,
            instances=instances,
            triangles=self.triangles,
            draws=self.draws,
            before=self.before,
            after=self.after,
            splits=self.splits,
            removable=self.removable,
        )

    def as_json(self) -> Json:
        return {
            "mesh": self.mesh,  # first, for people who read the file
            **super().as_json(),
            "evaluated": [form.as_json() for form in self.evaluated],
            "advice": [advice._asdict() for advice in self.advice],
        }

    @classmethod
    def from_json(cls, data: Json) -> "MeshReport":
        evaluated = [Form(**_with_figures(each)) for each in data.get("evaluated", ())]
        advice = [Advice(**each) for each in data["advice"]]
        return cls(**_with_figures(data | {"evaluated": evaluated, "advice": advice}))


def _with_figures(data: Json) -> Json:
    return data | {side: data[side] and Figures(**data[side]) for side in ("before", "after")}


@dataclass
class FileSize:
    """Of a file with its buffers. Its textures do not count, unless they lie within those."""

    plain: int
    gzipped: int | None  # None where that would take long, and nothing needs it


@dataclass
class QuantizationErrors:
    """The largest in one file."""

    position: float = 0.0  # as a share of its mesh's longest side
    normal_degrees: float = 0.0  # of tangents too
    uv: float = 0.0
    color: float = 0.0
    posed: float = (
        0.0  # of any vertex in any pose, as a share of the model's size; 0 if not measured
    )


@dataclass
class FileReport:
    """What became of one input."""

    input: str
    output: str | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    meshes: list[MeshReport] = field(default_factory=list)
    blender: str = ""  # these two go to the top of a report
    renderer: str | None = None
    bytes_before: FileSize | None = None
    bytes_after: FileSize | None = None
    quantization_errors: QuantizationErrors | None = None
    unread_compression: str = ""  # the kind that has kept some meshes from being measured

    @property
    def drawn(self) -> Drawn | None:
        return None if self.error else drawn_total(self.meshes)

    def as_json(self) -> Json:
        names = "input", "output", "error", "notes", "unread_compression"
        own = {name: getattr(self, name) for name in names}
        for name in "bytes_before", "bytes_after", "quantization_errors":
            own[name] = getattr(self, name) and asdict(getattr(self, name))
        own["drawn"] = drawn.as_json() if (drawn := self.drawn) else None
        return {**own, "meshes": [mesh.as_json() for mesh in self.meshes]}


@dataclass
class Report:
    """A whole run, or one click."""

    action: str  # "optimize" or "analyze"
    options: Json
    blender: str
    files: list[FileReport]
    renderer: str | None = None  # the GPU that was measured
    budget: dict[str, int] = field(default_factory=dict)  # for each file: see budgets.py

    @property
    def meshes(self) -> list[MeshReport]:
        return [mesh for file in self.files for mesh in file.meshes]

    def as_json(self) -> Json:
        files = [file.as_json() for file in self.files]
        return {"format": FORMAT, "version": VERSION, **vars(self), "files": files}


def combined(parts: list[tuple[int, Figures]]) -> Figures:
    """Of several draws or meshes, each with its count of triangles."""
    figures = [each for _, each in parts]
    if len(figures) == 1:
        return figures[0]
    vertices = sum(each.gpu_vertices for each in figures)
    all_misses = [each.misses for each in figures]
    return Figures(
        gpu_vertices=vertices,
        misses={model: sum(map(itemgetter(model), all_misses)) for model in all_misses[0]},
        overfetch=sum(each.overfetch * each.gpu_vertices for each in figures) / vertices,
        cost=sum(each.cost for each in figures),
        overdraw=_mean_overdraw(parts),
        measured=_summed_counts([each.measured for each in figures if each.measured]),
        gzipped_bytes=sum(each.gzipped_bytes for each in figures),
    )


def _mean_overdraw(parts: list[tuple[int, Figures]]) -> float | None:
    """Of the parts that have a figure, weighted by triangles."""
    known = [(count, each.overdraw) for count, each in parts if each.overdraw is not None]
    if not known:
        return None
    return sum(count * overdraw for count, overdraw in known) / sum(count for count, _ in known)


def _summed_counts(parts: list[Measured]) -> Measured | None:
    if not parts:
        return None
    runs = [part["vertex_runs"] for part in parts if part["vertex_runs"] is not None]
    return Measured(
        vertex_runs=sum(runs) if len(runs) == len(parts) else None,
        fragments=sum(part["fragments"] for part in parts),
        milliseconds=sum(part["milliseconds"] for part in parts),
        noise_milliseconds=sum(part["noise_milliseconds"] for part in parts),
    )


def total(meshes: Iterable[MeshReport]) -> MeshReport:
    """The sums over the stored meshes that were measured, each counted once."""
    result = MeshReport("Total", [], "")
    if measured := [mesh for mesh in meshes if mesh.before and mesh.after]:
        result.triangles = sum(mesh.triangles for mesh in measured)
        result.merged_vertices = sum(mesh.merged_vertices for mesh in measured)
        result.draws = sum(mesh.draws for mesh in measured)
        result.before = combined(
            [(mesh.triangles, mesh.before) for mesh in measured if mesh.before]
        )
        result.after = combined([(mesh.triangles, mesh.after) for mesh in measured if mesh.after])
    return result


def drawn_total(meshes: Iterable[MeshReport]) -> Drawn:
    """The sums over every instance of those meshes."""
    forms = [form for mesh in meshes for form in mesh.forms if form.instances]
    if not forms:
        nothing = Figures(0, dict.fromkeys(MEASURED_MODELS, 0), overfetch=0.0, cost=0.0)
        return Drawn(before=nothing, after=nothing)

    def summed(side: str) -> Figures:
        return combined(
            [(f.instances * f.triangles, getattr(f, side).times(f.instances)) for f in forms]
        )

    result = Drawn(
        triangles=sum(form.instances * form.triangles for form in forms),
        draws=sum(form.instances * form.draws for form in forms),
        before=summed("before"),
        after=summed("after"),
    )
    if any(form.exported_cost is not None for form in forms):
        result.exported_cost = sum(form.instances * form.cost_when_exported for form in forms)
    return result


def pixel_saving(mesh: Workload) -> float:
    """The share of shaded fragments that was saved, or could be."""
    if not (mesh.before and mesh.after and mesh.before.overdraw and mesh.after.overdraw):
        return 0.0
    return 1 - mesh.after.overdraw / mesh.before.overdraw


def saving(mesh: Workload) -> float:
    """The share of the target's cost that was saved, or could be."""
    if not (mesh.before and mesh.after and mesh.before.cost):
        return 0.0
    return 1 - mesh.after.cost / mesh.before.cost


def has_reordered_mesh(report: FileReport) -> bool:
    return any(mesh.status in ("optimized", "faces_only") for mesh in report.meshes)
