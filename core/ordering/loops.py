"""Runs one of the kernel's ordering loops under a `Progress`."""

import numpy as np

from ..mesh import Array, Mesh, Order
from ..native import calls
from ..progress import Progress, watching


def run_loop(
    name: str, mesh: Mesh, settings: Array, progress: Progress, progress_share: float = 1.0
) -> Order:
    """`progress_share` is the part of the mesh's triangles that this loop counts as progress."""
    order = np.empty(mesh.face_count, np.uint32)
    with watching(progress, mesh.face_count, progress_share * len(mesh.triangles)) as watch:
        calls.call_with_memory(name, mesh, settings, order, watch.shared)
    return order
