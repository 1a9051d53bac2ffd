"""What every method is asked for."""

from dataclasses import dataclass, field

from ..mesh import Mesh
from ..progress import Progress
from ..threads import core_count
from .forsyth import ForsythConstants

THREADED_ORDERING_ABOVE = 1_000  # triangles
PAPERS_CONSTANTS = ForsythConstants()


@dataclass(frozen=True)
class Request:
    """All that a method gets besides the meshes."""

    target: str = "universal"
    threads: int = field(default_factory=core_count)
    progress: Progress = field(default_factory=Progress)
    constants: ForsythConstants = PAPERS_CONSTANTS
    progress_share: float = 1.0  # of the mesh's triangles; 0 for work on ones that have counted
    is_in_spatial_order: bool = False  # so any long stretch of the mesh's faces is a compact patch

    def threads_for(self, meshes: list[Mesh]) -> int:
        """For work that Python begins mesh by mesh. On tiny ones, threads only wait for the GIL."""
        triangles = sum(len(mesh.triangles) for mesh in meshes)
        return self.threads if triangles > THREADED_ORDERING_ABOVE * len(meshes) else 1

    def kernel_threads_for(self, meshes: list[Mesh]) -> int:
        """For one call of the kernel on them all."""
        triangles = sum(len(mesh.triangles) for mesh in meshes)
        return self.threads if triangles > 4 * THREADED_ORDERING_ABOVE else 1
