"""The overlay's colors."""

from typing import Any

import numpy as np

from ...core.analysis.models import parse_model
from ...core.analysis.simulation import MISSES, triangle_notes
from ...core.mesh import Mesh
from ..draws import Array, by_material
from ..meshes.reading import read_gpu_mesh

HEAT = np.array([(0.10, 0.22, 0.55), (0.35, 0.70, 0.80), (0.98, 0.75, 0.20), (0.85, 0.15, 0.10)])
GRADIENT = np.array(
    [
        (0.25, 0.05, 0.40),
        (0.20, 0.35, 0.60),
        (0.10, 0.62, 0.55),
        (0.45, 0.82, 0.30),
        (0.99, 0.92, 0.20),
    ]
)


def model_for(target: str) -> str:
    return "fifo:16" if target in ("universal", "size") else target


def colored_triangles(mesh: Any, mode: str, model: str) -> tuple[Array, Array]:
    """A position and a color for each corner of each triangle."""
    gpu = read_gpu_mesh(mesh, frozenset(), with_keys=False)
    labels, colors = gpu.labelled().triangles, np.ones((len(gpu.triangle_corners), 4), np.float32)
    for _, places in by_material(gpu.materials(loose=True)):
        if mode == "MISSES":
            colors[places, :3] = HEAT[
                triangle_notes(Mesh.of(labels[places]), parse_model(model)) & MISSES
            ]
        else:
            along = np.linspace(0, len(GRADIENT) - 1, len(places))
            channels = [np.interp(along, np.arange(len(GRADIENT)), stops) for stops in GRADIENT.T]
            colors[places, :3] = np.transpose(channels)
    return gpu.positions[gpu.corner_vertices[gpu.triangle_corners.ravel()]], colors.repeat(
        3, axis=0
    )
