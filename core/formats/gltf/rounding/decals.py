"""Finds where rounding has pushed a face into one that lay just below it, as under a decal."""

import numpy as np

from ....mesh import Floats, Triangles, near_origin
from ....planning.coplanar import sort_by_position
from ....planning.geometry import Geometry
from .scene import Scene, Shape
from .surfaces import Surface

MOST_TRIANGLES = 300_000  # in the scene. The smallest meshes are looked at first
MOST_PAIRS = 5000  # of faces that lie near each other; of more, a sample is looked at
LEAST_HEIGHT = 0.05  # of the furthest that any vertex has moved; a lower decal flickered already


class Decals:
    """The scene's triangles at rest. Make it before the positions are rounded."""

    def __init__(self, scene: Scene, surfaces: dict[int, Surface]) -> None:
        self._scene, self._instances = scene, dict[Shape, Floats]()
        sizes = {number: sum(map(len, surface.draws)) for number, surface in surfaces.items()}
        shapes = [
            shape for shape in scene.instances if sizes.get(shape.positions) and not shape.morphs
        ]
        triangles, room, vertex_count = [np.empty((0, 3), np.uint32)], MOST_TRIANGLES, 0
        borders = [np.empty(0, bool)]
        for shape in sorted(shapes, key=lambda shape: sizes[shape.positions]):
            surface = surfaces[shape.positions]
            size = max(sizes[shape.positions], len(surface.points))
            if len(matrices := scene.instances[shape][: room // size]):
                self._instances[shape] = matrices
                starts = vertex_count + len(surface.points) * np.arange(len(matrices), dtype="u4")
                triangles.append(
                    (np.concatenate(surface.draws) + starts[:, None, None]).reshape(-1, 3)
                )
                borders.append(np.tile(surface.is_border, len(matrices)))
                room -= size * len(matrices)
                vertex_count += len(surface.points) * len(matrices)
        self._is_border = np.concatenate(borders)
        self._triangles: Triangles = np.concatenate(triangles).astype(np.uint32)
        self._before = self._placed()

    def have_sunk(self) -> bool:
        """Whether a face on an open border lay clear above a parallel one, and now touches it."""
        if not self._is_border.any():
            return False
        after = self._placed()
        move = np.linalg.norm(after - self._before, axis=1).max(initial=0)
        if not 0 < move < np.inf:
            return False
        geometry = Geometry.to_pair_with("", near_origin(self._before), self._triangles)
        gap = 2 * move / np.ptp(self._before, axis=0).max()
        ((_, pairs),) = sort_by_position([geometry], gap)
        pairs = np.concatenate([pairs, pairs[:, ::-1]])
        pairs = pairs[self._is_border[self._triangles[pairs[:, 1]]].any(axis=1)]
        pairs = pairs[:: len(pairs) // MOST_PAIRS + 1]
        (old, faces_alike), (new, _) = (
            _heights(points[self._triangles[pairs]]) for points in (self._before, after)
        )
        was_clear = faces_alike & (old.min(axis=1) > LEAST_HEIGHT * move)
        return bool((was_clear & (new.min(axis=1) <= LEAST_HEIGHT * old.min(axis=1))).any())

    def _placed(self) -> Floats:
        parts = [np.empty((0, 3))]
        for shape, matrices in self._instances.items():
            points = self._scene.deformed(shape) @ matrices[:, :3, :3].transpose(0, 2, 1)
            parts.append((points + matrices[:, None, :3, 3]).reshape(-1, 3))
        return np.concatenate(parts)


def _heights(corners: Floats) -> tuple[Floats, Floats]:
    """For (n, 2, 3, 3) pairs of triangles: how high the second's corners are above the first's
    plane, and whether both face the same way."""
    normals = np.cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0])
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    heights = np.einsum("nci,ni->nc", corners[:, 1] - corners[:, 0, :1], normals[:, 0])
    return heights, np.einsum("ni,ni->n", normals[:, 0], normals[:, 1]) > 0.99
