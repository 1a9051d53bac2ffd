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
    draws: list[tuple[Mesh, Positions, bool]],
    progress: Progress,
    threads: int,
    sampling: Sampling = USUAL,
) -> list[Pixels]:
    """For each mesh, its contiguous float32 positions, and whether it is double-sided.

    The views are turned away from those that ordering learns from, so that this is a fair test.
    """
    totals, work = np.zeros((len(draws), 2, 2), np.uint64), []
    with watching(progress) as watch:
        for (mesh, positions, is_double_sided), row in zip(draws, totals, strict=True):
            axes = view_axes(sampling.axis_count(len(mesh.triangles)), turn=1.0)
            views = axes, len(axes), sampling.fragment_count(len(mesh.triangles))
            work.append((mesh, positions, *views, is_double_sided, row, watch.shared))
        calls.call_each("count_pixels", work, threads)
    return [
        Pixels(OverdrawStats(*front), OverdrawStats(*(both if any(both) else front)))
        for front, both in totals.tolist()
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
    draw = Mesh(local, len(used)), points[used], False
    return count_pixels([draw], Progress(), 1, THOROUGH)[0].as_drawn
