"""What every format's reader takes and gives."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..mesh import Integers
from ..planning.geometry import Geometry
from ..planning.notes import Restriction
from ..reports.data import FileSize, QuantizationErrors
from ..reports.pruning import Pruned


@dataclass
class ExportHints:
    """What an exporter knows of its meshes and the file does not say, by their names."""

    # By the name of a glTF mesh, or of an FBX object.
    restrictions: dict[str, Restriction] = field(default_factory=dict)
    # For FBX: the materials that are see-through in the scene.
    blended_materials: set[str] = field(default_factory=set)
    # For glTF: each primitive that such a material is on, as its mesh and its place in that.
    blended: set[tuple[str, int]] = field(default_factory=set)
    # For each primitive, named likewise: how many triangles each polygon has been cut into.
    polygon_sizes: dict[tuple[str, int], Integers] = field(default_factory=dict)


class DrawSize(NamedTuple):
    """All that is known of a draw whose triangles are not read."""

    triangles: int
    vertices: int


class ReportedMesh(NamedTuple):
    """A mesh as the report lists it. Its draws may lie in several geometries."""

    name: str
    objects: list[str]
    draws: list[tuple[Geometry, int]]
    notes: list[str]  # why it is held back
    vertex_format: str = ""
    dynamic_cause: str = ""  # what changes its vertices while a game runs, if anything
    is_triangulated: bool = False  # by the reader, so it changes even with no new order
    instances: int = 1  # how often the file's scene draws it
    unread_draws: Sequence[DrawSize] = ()  # beside `draws`, such as strips or compressed ones


class FileVertices(NamedTuple):
    """All the vertices of a file that numbers them throughout, but has them in several meshes.

    A morph pairs them with those of another file, which may be divided otherwise or not at all.
    """

    geometry: Geometry
    division_key: str  # equal for files whose meshes are sure to be renumbered alike


@dataclass(kw_only=True)
class MeshFile:
    """A file that has been read. Each format's subclass adds what its writer needs."""

    path: Path
    geometries: list[Geometry] = field(default_factory=list)  # for the planner
    meshes: list[ReportedMesh] = field(default_factory=list)  # for the report
    # Vertices without faces. They stay, and may be another shape of a mesh.
    point_lists: list[Geometry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on the file as a whole
    is_changed: bool = False  # in memory: by triangulating, or by the writer's `apply_orders`
    # The side files with the buffers that a loader reads, so not a fallback buffer.
    buffer_paths: list[Path] = field(default_factory=list)
    has_compression: bool = False  # it came compressed, or is to be compressed or pruned
    keeps_compression: bool = False  # it came so, and is written in the same form
    is_only_pruned: bool = False  # it came plain, and is laid out anew only for that
    quantization_errors: QuantizationErrors | None = None
    pruned: Counter[Pruned] = field(default_factory=Counter)
    unread_compression: str = ""  # the kind that hides some of its meshes, if any
    disk_size: Future[FileSize] | None = None  # once `size_on_disk` has begun to measure it

    @property
    def paths(self) -> list[Path]:
        """The file and its external buffers, whose bytes make up its size in a report."""
        return [self.path, *self.buffer_paths]

    def undo_changes(self) -> None:
        """Makes it render as it came. Only glTF has to know how."""
        raise NotImplementedError

    def all_vertices(self) -> FileVertices | None:
        return None
