"""What a run found and did. docs/batch.md describes its JSON form."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ..analysis.advice import Advice
from ..planning.figures import FIFO_SIZES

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


@dataclass
class Figures:
    gpu_vertices: int
    misses: dict[str, int]  # by cache model
    overfetch: float
    cost: float  # what the target makes small: mean misses, or strip indices
    overdraw: float | None = None  # shaded fragments a covered pixel, where that is ordered
    measured: dict[str, Any] | None = None  # on a real driver: vertex_runs, fragments, ...


@dataclass
class MeshReport:
    mesh: str
    objects: list[str]
    status: str
    notes: list[str] = field(default_factory=list)
    triangles: int = 0
    draws: int = 0
    stride: int = 0
    splits: dict[str, int] = field(default_factory=dict)  # GPU vertices, by cause
    before: Figures | None = None
    after: Figures | None = None
    index_bytes: dict[str, int] = field(default_factory=dict)
    advice: list[Advice] = field(default_factory=list)
    rebuilt: bool = False  # its modifiers make other faces, which an export with them writes

    @property
    def name(self) -> str:
        return self.objects[0] if self.objects else self.mesh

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

    def as_json(self) -> dict[str, Any]:
        figures = {side: each and dict(vars(each)) for side, each in self.sides.items()}
        return {**vars(self), **figures, "advice": [advice._asdict() for advice in self.advice]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "MeshReport":
        figures = {side: data[side] and Figures(**data[side]) for side in ("before", "after")}
        return cls(**{**data, **figures, "advice": [Advice(**each) for each in data["advice"]]})


@dataclass
class FileReport:
    input: str
    output: str | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    meshes: list[MeshReport] = field(default_factory=list)
    blender: str = ""  # these two go to the top of a report
    renderer: str | None = None

    def as_json(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("input", "output", "error", "notes")}
        return {**own, "meshes": [mesh.as_json() for mesh in self.meshes]}


@dataclass
class Report:
    action: str  # "optimize" or "analyze"
    options: dict[str, Any]
    blender: str
    files: list[FileReport]
    renderer: str | None = None  # the GPU that was measured

    @property
    def meshes(self) -> list[MeshReport]:
        return [mesh for file in self.files for mesh in file.meshes]

    def as_json(self) -> dict[str, Any]:
        files = [file.as_json() for file in self.files]
        return {"format": FORMAT, "version": VERSION, **vars(self), "files": files}


def _summed(counts: list[Any]) -> Any:
    return None if None in counts else sum(counts)


def combined(parts: list[tuple[int, Figures]]) -> Figures:
    """Of several draws or meshes, each with its triangles, by which overdraw is weighted."""
    figures = [each for _, each in parts]
    vertices = sum(each.gpu_vertices for each in figures)
    shaded = _summed([each.overdraw and triangles * each.overdraw for triangles, each in parts])
    measured = [each.measured for each in figures if each.measured]
    return Figures(
        vertices,
        {model: sum(each.misses[model] for each in figures) for model in figures[0].misses},
        sum(each.overfetch * each.gpu_vertices for each in figures) / vertices,
        sum(each.cost for each in figures),
        shaded and shaded / sum(triangles for triangles, _ in parts),
        {key: _summed([each[key] for each in measured]) for key in measured[0]}
        if measured
        else None,
    )


def total(meshes: Iterable[MeshReport]) -> MeshReport:
    """The sums over the meshes that were measured, each counted once."""
    result = MeshReport("Total", [], "")
    if measured := [mesh for mesh in meshes if mesh.before and mesh.after]:
        result.triangles = sum(mesh.triangles for mesh in measured)
        result.draws = sum(mesh.draws for mesh in measured)
        result.before = combined(
            [(mesh.triangles, mesh.before) for mesh in measured if mesh.before]
        )
        result.after = combined([(mesh.triangles, mesh.after) for mesh in measured if mesh.after])
    return result


def pixel_saving(mesh: MeshReport) -> float:
    """The share of shaded fragments that was saved, or could be."""
    if not (mesh.before and mesh.after and mesh.before.overdraw and mesh.after.overdraw):
        return 0.0
    return 1 - mesh.after.overdraw / mesh.before.overdraw


def saving(mesh: MeshReport) -> float:
    """The share of the target's cost that was saved, or could be."""
    if not (mesh.before and mesh.after and mesh.before.cost):
        return 0.0
    return 1 - mesh.after.cost / mesh.before.cost
