"""Runs one of the kernel's ordering loops under a `Progress`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import native
from ..mesh import Mesh
from ..progress import Progress, watching

FaceOrder = NDArray[np.uint32]


def run_loop(
    name: str, mesh: Mesh, settings: NDArray[Any] | None, progress: Progress, share: float = 1.0
) -> FaceOrder:
    """`share` is the part of the mesh's triangles that this loop counts as having ordered."""
    order = np.empty(mesh.face_count, np.uint32)
    with watching(progress, mesh.face_count, share * len(mesh.triangles)) as watch:
        native.call_with_memory(name, mesh, settings, order, watch.shared)
    return order
