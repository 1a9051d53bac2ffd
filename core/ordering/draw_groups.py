"""Splits a mesh into groups by what hides what. native/layers.c does the work."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..analysis.overdraw import Sampling, view_axes
from ..mesh import Floats, Integers, Mesh, Order, Positions
from ..native import calls
from ..progress import watching
from .request import Request

LEAST_OVERDRAW = 0.0015  # that a random order must add, for groups to be worth looking for
LEAST_CLUSTER = 4  # faces, on average
QUICK_AXES, QUICK_FRAGMENTS, QUICK_SWEEPS = 8, 4, 4  # for a small mesh; fragments a triangle
HEAT = 3.0  # in misses, for a single face at the start of annealing


class DrawGroups(NamedTuple):
    """A split of a mesh into groups, which are drawn one after another."""

    faces: Order  # uint32, group by group
    ends: Integers  # uint32: where in `faces` each group ends

    def by_face(self) -> Integers:
        numbers = np.empty(len(self.faces), np.uint32)
        numbers[self.faces] = np.arange(len(self.ends)).repeat(np.diff(self.ends, prepend=0))
        return numbers


class OverdrawEffort(NamedTuple):
    """How finely a method splits a mesh. native/layers.c explains clusters and blocks."""

    sampling: Sampling
    single_faces_up_to: int  # triangles: in a mesh no larger, each face is a cluster
    clusters: int  # in a larger one
    blocks: int
    sweeps: int  # of annealing, over the layers
    group_sweeps: int  # and then over the sequence of groups
    quick_up_to: int = 256  # triangles: a mesh no larger has little to gain, and gets less time
    overdraw_per_miss: float = 0.27  # what must be saved for one more miss for each vertex
    most_added_misses: float = 0.038  # for each vertex, by the estimate: safely under 5%


CHEAP = OverdrawEffort(
    Sampling(most_axes=32, triangles_drawn=40_000, fragments=5000, most_fragments=100_000),
    single_faces_up_to=0,
    clusters=500,
    blocks=500,
    sweeps=2,
    group_sweeps=2,
)
FINE = OverdrawEffort(
    Sampling(
        24,
        triangles_drawn=600_000,
        fragments=60_000,
        growth=0.3,
        most_fragments=200_000,
        most_a_triangle=20,
    ),
    single_faces_up_to=40_000,
    clusters=20_000,
    blocks=1500,
    sweeps=14,
    group_sweeps=3,
    overdraw_per_miss=0.3,
)
FINEST = OverdrawEffort(
    Sampling(most_axes=40, triangles_drawn=4_000_000, fragments=600_000, growth=0.25),
    single_faces_up_to=4_000_000,
    clusters=200_000,
    blocks=2500,
    sweeps=40,
    group_sweeps=6,
    quick_up_to=0,
)


@functools.lru_cache(maxsize=1024)
def _settings(effort: OverdrawEffort, triangles: int, faces: int) -> tuple[Floats, Floats]:
    """The axes to look along, and the `Settings` of layers.c."""
    if triangles <= effort.quick_up_to:
        sampling = effort.sampling._replace(most_axes=QUICK_AXES, most_a_triangle=QUICK_FRAGMENTS)
        effort = effort._replace(sampling=sampling, sweeps=min(effort.sweeps, QUICK_SWEEPS))
    axes = view_axes(effort.sampling.axis_count(triangles), turn=0.0)
    has_single_faces = triangles <= effort.single_faces_up_to
    clusters = faces if has_single_faces else min(effort.clusters, faces // LEAST_CLUSTER + 1)
    settings = [
        len(axes),
        effort.sampling.fragment_count(triangles),
        0 if has_single_faces else clusters,
        max(clusters // effort.blocks, 1),
        HEAT * math.sqrt(faces / min(effort.blocks, clusters)),
        effort.sweeps,
        effort.group_sweeps,
        LEAST_OVERDRAW,
        effort.overdraw_per_miss,
        effort.most_added_misses,
    ]
    return axes, np.array(settings, np.float32)


def find_draw_groups(
    meshes: list[Mesh], positions: list[Positions], effort: OverdrawEffort, request: Request
) -> list[DrawGroups | None]:
    """For each mesh, with its contiguous float32 positions: groups, of which those that hide
    others come first. It is None where nothing is hidden, or no cut pays."""
    work = []
    with watching(request.progress) as watch:
        for mesh, points in zip(meshes, positions, strict=True):
            settings = _settings(effort, len(mesh.triangles), mesh.face_count)
            faces, ends = np.empty(mesh.face_count, "u4"), np.empty(mesh.face_count, "u4")
            work.append((mesh, points, *settings, faces, ends, watch.shared))
        counts = calls.call_each("find_draw_groups", work, request.kernel_threads_for(meshes))
    return [
        DrawGroups(faces, ends[:count]) if count > 1 else None
        for (*_, faces, ends, _), count in zip(work, counts, strict=True)
    ]
