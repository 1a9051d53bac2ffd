"""Packs draws into vertex buffers, by the rules of NVIDIA's "Efficient Use of Vertex Buffers"."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from ..mesh import Array, Integers, Triangles
from ..remap import first_with_same_label, renumbered, used_vertices

ANIMATED = ("POSITION", "NORMAL", "TANGENT")  # the attributes that a skin or a morph changes
MORPH_OFFSET = np.dtype([("vertex", "<u4"), ("POSITION", "<f4", (3,)), ("NORMAL", "<f4", (3,))])


class Instance(TypedDict):
    """One place where the scene shows a draw."""

    name: str
    matrix: list[list[float]]


class Joint(TypedDict):
    """One joint of a skin. Parents come first."""

    name: str
    parent: int | None
    inverse_bind: list[list[float]]  # by rows: from the mesh's space to the joint's


class Morph(NamedTuple):
    """One morph target of a draw."""

    name: str
    weight: float  # as the scene had it
    offsets: NDArray[np.void]  # of the type MORPH_OFFSET, for only the vertices that it changes

    def of_vertices(self, used: Integers, count: int) -> "Morph":
        """For a draw that has only the vertices `used` of `count`, in that order."""
        places = np.full(count, -1)
        places[used] = np.arange(len(used))
        offsets = self.offsets[places[self.offsets["vertex"]] >= 0]
        offsets["vertex"] = places[offsets["vertex"]]
        return self._replace(offsets=offsets[offsets["vertex"].argsort()])


@dataclass(frozen=True)
class BufferDraw:
    """One draw call: (n, 3) `triangles` that index the structured array `vertices`."""

    name: str
    material: str
    vertices: NDArray[np.void]
    triangles: Triangles
    dynamic: bool = False
    instances: list[Instance] = field(default_factory=list)
    keeps_vertex_order: bool = False
    armature: str = ""  # the name of its skin
    joints: list[Joint] = field(default_factory=list)
    morphs: list[Morph] = field(default_factory=list)
    # Before writing, row i stands for `triangles[i]`. The writer gives it an order of its own.
    shadow_triangles: Triangles | None = None
    ring_offset: int | None = None  # of a dynamic draw that has been read

    @property
    def bounds(self) -> Array:
        """(2, 3): its lowest and its highest coordinates."""
        positions = self.vertices["POSITION"]
        return np.array([positions.min(axis=0), positions.max(axis=0)])

    def part(self, start: int, end: int) -> "BufferDraw":
        """Those triangles, with only their vertices: by first use, unless their order is kept."""
        triangles = self.triangles[start:end]
        used = used_vertices(triangles)
        used = np.sort(used) if self.keeps_vertex_order else used
        triangles, shadow = renumbered(triangles, used), None
        if self.shadow_triangles is not None:
            labels = np.empty(len(used), np.intp)
            labels[triangles] = self.shadow_triangles[start:end]
            shadow = first_with_same_label(labels)[triangles].astype(np.uint32)
        morphs = (morph.of_vertices(used, len(self.vertices)) for morph in self.morphs)
        return replace(
            self,
            vertices=self.vertices[used],
            triangles=triangles,
            morphs=[morph for morph in morphs if len(morph.offsets)],
            shadow_triangles=shadow,
        )


def interleaved(columns: Mapping[str, Array]) -> NDArray[np.void]:
    """Vertices with those attributes, each of which is (vertices, components)."""
    layout = [(name, values.dtype, values.shape[1:]) for name, values in columns.items()]
    vertices = np.empty(len(next(iter(columns.values()))), layout)
    for name, values in columns.items():
        vertices[name] = values
    return vertices


def columns_of(vertices: NDArray[np.void]) -> dict[str, Array]:
    return {name: vertices[name] for name in vertices.dtype.names or ()}


def streams_of(vertices: NDArray[np.void], splits: bool) -> list[NDArray[np.void]]:
    """If it `splits` them: those attributes that change in each frame, and then any others."""
    if not splits:
        return [vertices]
    columns = columns_of(vertices)
    moving = {name: columns.pop(name) for name in ANIMATED if name in columns}
    return [interleaved(stream) for stream in (moving, columns) if stream]


class RingWrite(NamedTuple):
    """Where one dynamic buffer goes in the ring."""

    offset: int
    discard: bool  # else it is appended, with a promise not to overwrite


def split_draw(draw: BufferDraw, most_vertices: int) -> Iterator[BufferDraw]:
    """Consecutive runs of the draw's triangles, each as long as `most_vertices` allows."""
    if most_vertices < 3:
        raise ValueError(f"{draw.name}: a buffer of {most_vertices} vertices holds no triangle")
    start = 0
    while start < len(draw.triangles):
        ahead = draw.triangles[start : start + 4 * most_vertices]
        highest = np.maximum.accumulate(renumbered(ahead, used_vertices(ahead)).max(axis=1))
        count = int(np.searchsorted(highest, most_vertices))
        yield draw.part(start, start + count)
        start += count


def pack(
    draws: Iterable[BufferDraw], most_vertices: int, ring_bytes: int, splits_streams: bool
) -> list[list[BufferDraw]]:
    """The draws of each buffer. Static ones of one format share; dynamic ones never do."""
    buffers: list[list[BufferDraw]] = []
    filling: dict[np.dtype[np.void], tuple[list[BufferDraw], int]] = {}
    for draw in draws:
        layout = draw.vertices.dtype
        if draw.dynamic:
            stride = streams_of(draw.vertices[:0], splits_streams)[0].itemsize
            if ring_bytes < 3 * stride:
                raise ValueError(f"a ring of {ring_bytes} bytes holds no triangle of {draw.name}")
            most = min(most_vertices, ring_bytes // stride)
            buffers += [[part] for part in split_draw(draw, most)]
            continue
        for part in split_draw(draw, most_vertices):
            shared, count = filling.get(layout, ([], most_vertices))
            if count + len(part.vertices) > most_vertices:
                shared, count = [], 0
                buffers.append(shared)
            shared.append(part)
            filling[layout] = shared, count + len(part.vertices)
    return buffers


def plan_ring(writes: Iterable[tuple[int, int]], ring_bytes: int) -> list[RingWrite]:
    """Where one frame's (vertex count, stride) writes go: appended while they fit, else at 0.

    Offsets are multiples of the stride, so that each is a whole base vertex.
    """
    plan: list[RingWrite] = []
    end = ring_bytes
    for count, stride in writes:
        offset = -(-end // stride) * stride
        wraps = offset + count * stride > ring_bytes
        plan.append(RingWrite(0 if wraps else offset, wraps))
        end = plan[-1].offset + count * stride
    return plan
