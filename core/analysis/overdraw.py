"""Counts the fragments that a GPU with an early depth test shades, in views from all round."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import native
from ..mesh import Floats, Mesh, Positions, checked_triangles, near_origin
from ..native import calls
from ..progress import Progress, watching
from ..remap import by_first_use

AXES_AT_ONCE = 8  # as in native/raster.h. Each is looked along from both ends


class Sampling(NamedTuple):
    """How closely the rasterizer looks at a mesh. All its sizes follow from its triangle count."""

    most_axes: int
    triangles_drawn: int  # over all axes; a larger mesh gets fewer axes
    fragments: int  # for a mesh of 10,000 triangles, over all views
    growth: float = 0.5  # the power of the triangle count by which the fragments grow
    most_fragments: int = 800_000
    most_a_triangle: int = 1000  # for a very small mesh

    def axis_count(self, triangles: int) -> int:
        axes = min(self.triangles_drawn // triangles, self.most_axes)
        return max(axes - axes % AXES_AT_ONCE, AXES_AT_ONCE)

    def fragment_count(self, triangles: int) -> int:
        """It is rounded coarsely, since powers differ in their last bits between platforms."""
        fragments = self.fragments * (triangles / 10_000) ** self.growth
        most = min(self.most_fragments, self.most_a_triangle * (triangles + 100))
        return min(100 * int(fragments / 100 + 1.0001), most)


THOROUGH = Sampling(most_axes=40, triangles_drawn=2_000_000, fragments=400_000)
USUAL = Sampling(
    most_axes=24,
    triangles_drawn=400_000,
    fragments=24_000,
    most_fragments=100_000,
    most_a_triangle=8,
)


@dataclass(frozen=True)
class OverdrawStats:
    """What the rasterizer counted, summed over its views."""

    shaded: int  # fragments that passed the depth test
    covered: int  # pixels

    @property
    def overdraw(self) -> float:
        """Shaded fragments for each covered pixel; 1 at best."""
        return self.shaded / self.covered if self.covered else 1.0


def checked_positions(positions: ArrayLike, vertex_count: int) -> Positions:
    """As the kernel takes them."""
    try:
        array = np.asarray(positions)
    except ValueError as error:
        raise ValueError(f"positions must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "iuf":
        raise TypeError(f"positions must hold numbers, not {array.dtype}")
    if array.shape == (0,):
        array = array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"positions must have shape (n, 3), not {array.shape}")
    if len(array) < vertex_count:
        raise ValueError(
            f"triangles use vertex {vertex_count - 1:,}, but there are {len(array):,} positions"
        )
    return np.require(
        array if array.dtype == np.float32 else near_origin(array), np.float32, ["C", "A"]
    )


@functools.lru_cache(maxsize=64)
def view_axes(count: int, turn: float) -> Floats:
    """(count, 3, 3): frames whose third axes spread evenly over a hemisphere.

    They are rounded, since sines differ in their last bits between platforms.
    """
    steps = np.arange(count) + 0.5
    height, angle = 1 - steps / count, steps * np.pi * (3 - 5**0.5) + turn
    radius = np.sqrt(1 - height**2)
    forward = np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=1)
    level = np.stack([-np.sin(angle), np.cos(angle), 0 * angle], axis=1)
    up = np.cross(forward, level)
    roll = steps[:, None]  # so that no row of pixels follows the mesh's own axes
    across = level * np.cos(roll) + up * np.sin(roll)
    frames = np.stack([across, np.cross(forward, across), forward], axis=1)
    return (np.rint(frames * 4096) / 4096).astype(np.float32)


class Pixels(NamedTuple):
    """What the rasterizer has counted of one draw."""

    front_faces: OverdrawStats  # with back faces culled, which is all that an order can lessen
    as_drawn: OverdrawStats  # it differs for a double-sided draw


def count_pixels(
    meshes: list[Mesh],
    positions: list[Positions],
    are_double_sided: list[bool],
    progress: Progress,
    threads: int = 1,
    sampling: Sampling = USUAL,
) -> list[Pixels]:
    """For each mesh, with its contiguous float32 positions.

    The views are turned away from those that ordering learns from, so that this is a fair test.
    """
    axes = [view_axes(sampling.axis_count(len(mesh.triangles)), turn=1.0) for mesh in meshes]
    fragments = [sampling.fragment_count(len(mesh.triangles)) for mesh in meshes]
    totals = np.zeros((len(meshes), 4), np.uint64)
    with watching(progress) as watch:
        calls.call_each(
            "count_pixels",
            calls.meshes(meshes),
            calls.arrays(positions),
            calls.arrays(axes),
            calls.Each(list(map(len, axes))),
            calls.Each(fragments),
            calls.Each(list(map(int, are_double_sided))),
            calls.rows(totals),
            watch.shared,
            threads=threads,
        )
    return [
        Pixels(OverdrawStats(*row[:2]), OverdrawStats(*(row[2:] if is_double_sided else row[:2])))
        for row, is_double_sided in zip(totals.tolist(), are_double_sided, strict=True)
    ]


def simulate_overdraw(triangles: ArrayLike, positions: ArrayLike) -> OverdrawStats:
    """Draw (n, 3) `triangles` in order, with back faces culled and an early depth test.

    `positions` is (vertices, 3). The views are orthographic, and come from all round.
    """
    array, limit = checked_triangles(triangles)
    points = checked_positions(positions, limit)
    if problem := native.kernel_problem():
        raise RuntimeError(f"overdraw cannot be simulated, because {problem}")
    if not len(array):
        return OverdrawStats(0, 0)
    local, used = by_first_use(array)
    mesh = Mesh(local, len(used))
    return count_pixels([mesh], [points[used]], [False], Progress(), sampling=THOROUGH)[0].as_drawn
