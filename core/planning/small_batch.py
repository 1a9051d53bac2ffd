"""One call of native/small_meshes.c: it makes and measures a candidate for many meshes."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import native
from ..analysis.fetch import CACHE_BYTES
from ..analysis.models import HARDWARE, Policy
from ..analysis.overdraw import measuring_views
from ..analysis.simulation import in_lanes
from ..mesh import Array, Integers, Positions
from ..ordering import overdraw, walk
from ..ordering.draw_groups import OverdrawEffort, kernel_settings
from ..ordering.methods import LARGE_MESH
from ..progress import Progress, watching
from ..remap import Reordering, inverse
from . import coplanar
from .candidates import Recipe
from .figures import Counts, DrawFigures, Meter
from .geometry import Geometry

MOST_ELEMENTS = 4096  # triangles, and vertices
assert MOST_ELEMENTS <= LARGE_MESH  # past which a method orders in another way
MALI, AMD = HARDWARE["mali"], HARDWARE["amd"]

# These are the structs of native/small_meshes.c. The others there are plain rows of words.
COUNTS = np.dtype(
    [("fifos", "u4", 16), ("mali", "u4", 16), ("amd", "u4"), ("lines", "u4"), ("pixels", "u8", 4)]
)
RESULT = np.dtype(
    [("given", COUNTS), ("ordered", COUNTS), ("cache_only", COUNTS), ("used_vertex_count", "u8")]
)


Fields = tuple[Array | int, ...]
NO_VIEWS: Fields = (0,) * 5


class SmallMesh(NamedTuple):
    """A geometry to try."""

    geometry: Geometry
    moves_vertices: bool  # its source vertices

    def gpu_positions(self) -> Positions:
        positions, source_vertices = self.geometry.positions, self.geometry.source_vertices
        return positions if source_vertices is None else positions.take(source_vertices, axis=0)


class Try(NamedTuple):
    """A candidate for a geometry with one draw."""

    order: Reordering
    before: DrawFigures
    after: DrawFigures


def try_recipe(
    meshes: list[SmallMesh], recipe: Recipe, meter: Meter, progress: Progress
) -> list[Try | None]:
    """None for a mesh with faces on top of each other, or whose draw groups add too many misses."""
    batch = _Batch(meshes, recipe, meter)
    batch.run(progress)
    return list(batch.tries())


class _Batch:
    """The meshes of one call. Its arrays hold them one after another."""

    def __init__(self, meshes: list[SmallMesh], recipe: Recipe, meter: Meter) -> None:
        self._meshes, self._recipe, self._meter = meshes, recipe, meter
        self._is_retry = recipe.overdraw_weight > 1
        fifos = (m for m in meter.models.values() if m.policy != Policy.LRU and m.group == 1)
        self._lanes = in_lanes(tuple(dict.fromkeys(fifos)))
        self._face_ends = np.cumsum([each.geometry.mesh.face_count for each in meshes])
        self._vertex_ends = np.cumsum([each.geometry.mesh.vertex_count for each in meshes])
        self._faces = np.empty(self._face_ends[-1], np.uint32)
        self._vertices = np.empty(self._vertex_ends[-1], np.uint32)
        self._results = np.zeros(len(meshes), RESULT)

    def run(self, progress: Progress) -> None:
        # These two keep the arrays alive. A cache may not: two threads can fill it at once.
        common_fields = self._common_struct()
        mesh_fields = [self._mesh_struct(each) for each in self._meshes]
        common = np.array(_as_words(common_fields), np.uint64)
        meshes = np.array([_as_words(each) for each in mesh_fields], np.uint64)
        triangles = np.concatenate([each.geometry.triangles for each in self._meshes])
        positions = np.concatenate([each.gpu_positions() for each in self._meshes])
        inputs = common, meshes, len(meshes), MOST_ELEMENTS, triangles, positions
        outputs = self._faces, self._vertices, self._results.view(np.uint8)
        with watching(progress, 0, 0 if self._is_retry else len(triangles)) as watch:
            native.call_with_memory("try_small_meshes", *inputs, *outputs, watch.shared)

    def tries(self) -> Iterator[Try | None]:
        given, ordered, cache_only = (
            self._counts(name) for name in ("given", "ordered", "cache_only")
        )
        faces = np.split(self._faces, self._face_ends)
        vertices = np.split(self._vertices, self._vertex_ends)
        for number, used_count in enumerate(self._results["used_vertex_count"].tolist()):
            if not used_count:
                yield None
                continue
            mesh = self._meshes[number]
            sizes = len(mesh.geometry.triangles), used_count, mesh.geometry.stride
            before, after = (self._meter.figures(*sizes, each[number]) for each in (given, ordered))
            cost_without_cuts = self._meter.cost(cache_only[number].misses)  # 0 if it was not made
            if 0 < overdraw.MOST_MISS_GROWTH * cost_without_cuts < after.cost:
                yield None
            else:
                yield Try(
                    _reordering(mesh, faces[number], vertices[number][:used_count]), before, after
                )

    def _common_struct(self) -> Fields:
        meter = self._meter
        return (
            self._lanes.models,
            self._lanes.vector_count,
            in_lanes((MALI,)).models,
            AMD.size,
            AMD.max_triangles,
            meter.line_bytes.bit_length() - 1,
            CACHE_BYTES // meter.line_bytes,
            coplanar.LIMITS,
            self._recipe.method.is_checked and not self._is_retry,
        )

    def _mesh_struct(self, small: SmallMesh) -> Fields:
        geometry, mesh, method = small.geometry, small.geometry.mesh, self._recipe.method
        views = NO_VIEWS
        if method.overdraw and (weight := self._recipe.overdraw_weight):
            views = _views(method.overdraw, weight, len(mesh.triangles), mesh.face_count)
        return (
            len(mesh.triangles),
            mesh.face_count,
            mesh.vertex_count,
            geometry.stride,
            bool(geometry.double_sided_draws),
            small.moves_vertices or geometry.gpu_vertices_follow_faces,
            0 if mesh.face_start is None else mesh.face_start,
            *walk.settings_for(self._meter.target, mesh.face_start is not None, method.walk_tries),
            *views,
        )

    def _counts(self, name: str) -> list[Counts]:
        """Each mesh's counts for `given`, `ordered` or `cache_only`."""
        counts, models = self._results[name], self._meter.models
        by_model = {model: counts["fifos"][:, lane] for model, lane in self._lanes.lane_of.items()}
        by_model |= {AMD: counts["amd"], MALI: MALI.group * counts["mali"][:, 0]}
        rows = np.transpose([by_model[model] for model in models.values()]).tolist()
        misses = (dict(zip(models, row, strict=True)) for row in rows)
        return list(map(Counts, misses, counts["lines"].tolist(), counts["pixels"].tolist()))


def _as_words(fields: Fields) -> list[int]:
    """An array becomes its address. It must outlive the call."""
    return [native.address_of(each) if isinstance(each, np.ndarray) else each for each in fields]


@functools.cache
def _views(effort: OverdrawEffort, overdraw_weight: int, triangles: int, faces: int) -> Fields:
    axes, settings = kernel_settings(overdraw.weighted(effort, overdraw_weight), triangles, faces)
    return settings, axes, *measuring_views(triangles)


def _reordering(mesh: SmallMesh, faces: Integers, used_vertices: Integers) -> Reordering:
    """Unused vertices come last."""
    vertices = np.arange(len(mesh.geometry.positions), dtype=np.uint32)
    if not mesh.moves_vertices:
        return Reordering(faces, vertices, vertices)
    vertices = np.concatenate([used_vertices, np.delete(vertices, used_vertices)])
    return Reordering(faces, vertices, inverse(vertices))
