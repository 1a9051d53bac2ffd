"""What a reader hands to the planner: draws on one list of vertices, and their constraints."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..analysis.download import VertexStreams
from ..fingerprints import digest
from ..mesh import FacePairs, Integers, Mesh, Positions, Remap, Triangles, as_uint32, gather
from ..remap import Reordering

MORPH_BYTES = 24  # what a morph target adds to a vertex's stride: a position and a normal
NO_PAIRS: FacePairs = np.empty((0, 2), np.intp)


class AllowedReorder(IntEnum):
    """What may be reordered. Blender saves these numbers and names as a mesh's mark."""

    FULL = 0  # faces and vertices
    FACES = 1  # vertices keep their numbers
    NEVER = 2

    def is_stricter_than(self, other: "AllowedReorder") -> bool:
        return self > other


def strictest(choices: Iterable[AllowedReorder]) -> AllowedReorder:
    return max(choices, default=AllowedReorder.FULL)


@dataclass(frozen=True, eq=False)
class Constraints:
    """What an order must respect. A reader states them, and the planner obeys all alike."""

    allowed: AllowedReorder = AllowedReorder.FULL
    kept_draws: frozenset[int] = frozenset()  # their faces keep their order, as when they blend
    whole_polygons: bool = True  # if not, each triangle counts as a face
    face_pairs: FacePairs = field(default_factory=lambda: NO_PAIRS)  # the given order obeys them
    sections: Integers | None = None  # by face: it may only take the place of one of its section


@dataclass(frozen=True, eq=False)
class Geometry:
    """The draws on one list of vertices: a Blender mesh, or some primitives of a file.

    Those source vertices are what gets reordered. The GPU gets one of them several times where a
    seam splits it, and `triangles` numbers these GPU vertices.
    """

    name: str
    positions: Positions  # contiguous float32, by source vertex
    triangles: Triangles  # uint32, polygon by polygon; at least one, unless `allowed` is NEVER
    polygon_draws: Integers  # the number of each polygon's draw
    stride: int  # the bytes of a GPU vertex
    constraints: Constraints = field(default_factory=Constraints)
    polygon_starts: Integers | None = None  # uint32: each one's first triangle, and then the count
    source_vertices: Integers | None = None  # by GPU vertex; None where no seam splits them
    # `triangles` on source vertices. Only where one GPU vertex may stand for several equal ones.
    source_triangles: Triangles | None = None
    weld_remap: Remap | None = None  # to the first equal vertex; None where none may be welded
    double_sided_draws: frozenset[int] = frozenset()  # no face of these is culled
    link_name: str = ""  # by which other .blend files link it
    streams: VertexStreams | None = None  # only if it is to be ordered for a download
    corners_rotate: bool = False  # the codec of its file may begin a triangle at another corner
    # Its file has no GPU vertices. An importer makes those of each draw, in the order of first use.
    # So `triangles` has them in that order too.
    gpu_vertices_follow_faces: bool = False
    part_of: Hashable = None  # equal for the geometries that make up one mesh, as primitives do
    # The mesh as it is stored, where this one has the GPU vertices that its modifiers make.
    before_modifiers: "Geometry | None" = None
    before_pruning: "Geometry | None" = None  # as it came, if it has lost triangles

    @classmethod
    def to_pair_with(
        cls, name: str, positions: Positions, triangles: Triangles | None = None
    ) -> "Geometry":
        """Vertices that are not ordered, but that a mesh may have to match by number."""
        triangles = np.empty((0, 3), np.uint32) if triangles is None else triangles
        draws = np.zeros(len(triangles), np.int32)
        return cls(name, positions, triangles, draws, 0, Constraints(AllowedReorder.NEVER))

    @property
    def allowed(self) -> AllowedReorder:
        return self.constraints.allowed

    @property
    def as_stored(self) -> "Geometry":
        return self.before_modifiers or self

    def restricted_to(self, allowed: AllowedReorder) -> "Geometry":
        if not allowed.is_stricter_than(self.allowed):
            return self
        return replace(self, constraints=replace(self.constraints, allowed=allowed))

    def with_own_arrays(self) -> "Geometry":
        """A copy for a report, that does not change with the file's buffers."""
        return replace(self, positions=self.positions.copy(), triangles=self.triangles.copy())

    def given_order(self) -> Reordering:
        return Reordering.identity(self.mesh.face_count, len(self.positions))

    def to_source_vertices(self, gpu_vertices: Integers) -> Integers:
        if self.source_vertices is None:
            return gpu_vertices
        return gather(self.source_vertices, gpu_vertices)

    @cached_property
    def mesh(self) -> Mesh:
        """Its faces, on GPU vertices."""
        count = len(self.positions if self.source_vertices is None else self.source_vertices)
        has_polygons = len(self.polygon_draws) < len(self.triangles)
        if has_polygons and self.constraints.whole_polygons:
            return Mesh(self.triangles, count, self.polygon_starts)
        return Mesh(self.triangles, count)

    @cached_property
    def source_mesh(self) -> Mesh:
        """Its faces, on source vertices."""
        if self.source_vertices is None:
            return self.mesh
        triangles = self.source_triangles
        if triangles is None:
            triangles = gather(as_uint32(self.source_vertices), self.triangles)
        return Mesh(triangles, len(self.positions), self.mesh.face_start)

    @cached_property
    def face_draws(self) -> Integers:
        if self.polygon_starts is None or self.constraints.whole_polygons:
            return self.polygon_draws
        return self.polygon_draws.repeat(np.diff(self.polygon_starts))

    @cached_property
    def only_draw(self) -> int | None:
        """The number of its draw, or None if it has several."""
        first = self.polygon_draws[0]
        return None if np.count_nonzero(self.polygon_draws != first) else int(first)

    @cached_property
    def positions_key(self) -> str:
        """Equal for the same shape on the same vertex numbers."""
        return digest(self.positions)

    @cached_property
    def duplicate_key(self) -> str:
        """Equal for exact duplicates: the same shape, faces and seams, whatever the materials
        and the modifiers."""
        if self.before_modifiers:
            return self.before_modifiers.duplicate_key
        vertices = self.source_vertices, self.source_triangles, self.weld_remap
        return digest(self.positions_key, self.triangles, self.polygon_starts, *vertices)

    @cached_property
    def structure_key(self) -> str:
        """Equal for the same seams, draws and constraints, whatever the shape."""
        vertices = (
            self.source_vertices,
            self.weld_remap,
            self.stride,
            self.gpu_vertices_follow_faces,
        )
        return digest(*vertices, self.polygon_draws, *vars(self.constraints).values())

    @cached_property
    def plan_key(self) -> str:
        """Equal for geometries that get the same plan."""
        modified = self.triangles if self.before_modifiers else None
        return digest(self.duplicate_key, self.structure_key, self.double_sided_draws, modified)
