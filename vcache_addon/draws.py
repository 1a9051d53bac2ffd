"""A mesh as the GPU gets it: one draw a material, on vertices that are split at seams."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.mesh import Mesh

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class GpuMesh:
    """Plain arrays, safe to use on any thread. A label stands for one GPU vertex in each draw."""

    positions: Array  # by Blender's vertex
    corner_vertices: Array
    corner_labels: Array
    triangle_corners: Array  # (n, 3), face by face
    face_starts: Array  # each face's first triangle, and then the count of triangles
    face_materials: Array
    blended: frozenset[int]  # materials
    splits: dict[str, int]  # labels by their cause, Blender's own vertices first
    stride: int
    corner_normals: Array | None  # where they had to be read, which is slow

    def same_as(self, other: "GpuMesh") -> bool:
        def equal(a: Any, b: Any) -> bool:
            a, b = (each.tobytes() if isinstance(each, np.ndarray) else each for each in (a, b))
            return bool(a == b)

        return all(equal(getattr(self, f.name), getattr(other, f.name)) for f in fields(self))

    def labelled(self, loose: bool = False) -> Mesh:
        """All triangles by label. `loose` makes each a face of its own."""
        triangles = self.corner_labels.take(self.triangle_corners)
        if loose or len(self.face_starts) == len(triangles) + 1:
            return Mesh(triangles, int(self.corner_labels.max()) + 1)
        return Mesh(triangles, int(self.corner_labels.max()) + 1, self.face_starts)

    def materials(self, loose: bool) -> Array:
        """The material of each face of `labelled(loose)`."""
        return (
            self.face_materials.repeat(np.diff(self.face_starts)) if loose else self.face_materials
        )

    def label_corners(self) -> Array:
        """One corner that has each label."""
        corners = np.zeros(int(self.corner_labels.max()) + 1, np.uint32)
        corners[self.corner_labels] = np.arange(len(self.corner_labels), dtype=np.uint32)
        return corners


def by_material(materials: Array) -> Iterator[tuple[int, Array]]:
    """Each material, with the places where it stands, rising."""
    if materials.min() == materials.max():
        yield int(materials[0]), np.arange(len(materials))
        return
    places = np.argsort(materials, kind="stable")
    for group in np.split(places, np.flatnonzero(np.diff(materials[places])) + 1):
        yield int(materials[group[0]]), group
