"""What a run found and did. docs/batch.md describes its JSON form."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from ..analysis.advice import Advice

FORMAT, VERSION = "vcache-report", 1
FIFO_SIZES = (4, 8, 10, 12, 16, 20, 24, 28, 32, 1024)
TABLE_MODELS = {
    **{f"fifo:{size}": f"FIFO {size}" for size in FIFO_SIZES},
    "nvidia": "NVIDIA",
    "amd": "AMD",
    "intel": "Intel",
}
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
SIMULATED = "All figures are simulated on cache models; none is a GPU timing."


@dataclass
class Figures:
    gpu_vertices: int
    misses: dict[str, int]  # by cache model
    overfetch: float
    cost: float  # what the target makes small: mean misses, or strip indices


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

    @property
    def name(self) -> str:
        return self.objects[0] if self.objects else self.mesh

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
        return {**asdict(self), "advice": [advice._asdict() for advice in self.advice]}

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

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "meshes": [mesh.as_json() for mesh in self.meshes]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "FileReport":
        return cls(**{**data, "meshes": list(map(MeshReport.from_json, data["meshes"]))})


@dataclass
class Report:
    action: str  # "optimize" or "analyze"
    options: dict[str, Any]
    blender: str
    files: list[FileReport]

    @property
    def meshes(self) -> list[MeshReport]:
        return [mesh for file in self.files for mesh in file.meshes]

    def as_json(self) -> dict[str, Any]:
        files = [file.as_json() for file in self.files]
        return {"format": FORMAT, "version": VERSION, **vars(self), "files": files}


def total(meshes: Iterable[MeshReport]) -> MeshReport:
    """The sums over the meshes that were measured, each counted once."""
    result = MeshReport("Total", [], "")
    for mesh in meshes:
        if mesh.before and mesh.after:
            result.triangles += mesh.triangles
            result.draws += mesh.draws
            result.before = _added(result.before, mesh.before)
            result.after = _added(result.after, mesh.after)
    return result


def _added(a: Figures | None, b: Figures) -> Figures:
    if a is None:
        return b
    vertices = a.gpu_vertices + b.gpu_vertices
    overfetch = (a.overfetch * a.gpu_vertices + b.overfetch * b.gpu_vertices) / vertices
    misses = {model: count + b.misses[model] for model, count in a.misses.items()}
    return Figures(vertices, misses, overfetch, a.cost + b.cost)


def saving(mesh: MeshReport) -> float:
    """The share of the target's cost that was saved, or could be."""
    if not (mesh.before and mesh.after and mesh.before.cost):
        return 0.0
    return 1 - mesh.after.cost / mesh.before.cost
