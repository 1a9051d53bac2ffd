"""Sorts faces by their positions alone."""

import numpy as np

from ..fingerprints import face_sums, position_hashes, random_points, winding_sums
from ..mesh import FacePairs, Integers, Mesh, Order, Positions, as_uint32

CELL_BITS = 10  # along each axis
CROWDED_CELL = 128  # faces
DEGENERATE = np.uint32(0x80000000)  # in the hash of a face
GOLDEN_RATIO_HASH = np.uint32(0x9E3779B1)
# Each number of CELL_BITS, with two zeros between its bits.
SPREAD = np.bitwise_or.reduce(
    [(np.arange(2**CELL_BITS, dtype=np.uint32) >> bit & 1) << 3 * bit for bit in range(CELL_BITS)]
)


def _morton_cells(positions: Positions) -> Integers:
    """Each position's place along a Morton curve through the bounding cube."""
    columns = np.nan_to_num(np.ascontiguousarray(positions.T), copy=True, posinf=0, neginf=0)
    columns *= np.float32(0.25)  # so that no difference overflows
    columns -= columns.min(axis=1, keepdims=True)
    columns /= max(columns.max(), np.float32(1e-30))
    cells = (columns * np.float32(2**CELL_BITS - 1)).astype(np.uint16)
    return SPREAD.take(cells[0]) | SPREAD.take(cells[1]) << 1 | SPREAD.take(cells[2]) << 2


def sort_faces(mesh: Mesh, positions: Positions, draws: Integers) -> tuple[Order, FacePairs]:
    """A stable order, and each pair of neighbors in it on the same positions, in one draw.

    native/sorting.c explains the rule for degenerate faces.
    """
    cells = _morton_cells(positions)[mesh.triangles].max(axis=1)
    if mesh.face_start is not None:
        cells = np.maximum.reduceat(cells, mesh.face_start[:-1].astype(np.intp))
    points = random_points(position_hashes(positions))
    areas = face_sums(winding_sums(points, mesh.triangles), mesh.face_start)
    corners = face_sums(points[mesh.triangles, 0].sum(axis=1, dtype=np.uint32), mesh.face_start)
    hashes = np.where(areas, np.minimum(areas, np.negative(areas)), corners | DEGENERATE)
    keys = cells.astype(np.uint64) << np.uint64(32) | hashes ^ draws * GOLDEN_RATIO_HASH
    order = as_uint32(np.argsort(keys, kind="stable"))
    _, cell_numbers, cell_sizes = np.unique(cells, return_inverse=True, return_counts=True)
    may_tie = (hashes < DEGENERATE) | (cell_sizes[cell_numbers] <= CROWDED_CELL)
    ties = np.flatnonzero((np.diff(keys[order]) == 0) & may_tie[order[1:]])
    return order, np.stack([order[ties], order[ties + 1]], axis=1)
