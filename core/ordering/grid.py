"""Orders for regular grids, after Ignacio Castaño's "Optimal Grid Rendering" (2009).

A grid is drawn in sections, each row by row. Degenerate triangles can first load a section's top
row, after which a FIFO only ever drops vertices that are finished.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..analysis.models import MAX_CACHE_SIZE, target_models
from ..mesh import Floats, Integers, Mesh, Order, Triangles, as_uint32, check_size, whole_number
from .request import Request
from .score import score_by_first_use

WIDEST_SECTION_TRIED = 32


def scanline_triangles(width: int, height: int) -> Triangles:
    """Two triangles a quad, row by row. Vertex (x, y) has the number `y * (width + 1) + x`."""
    width, height = whole_number(width, "width", 0), whole_number(height, "height", 0)
    check_size(2 * width * height)
    quads = np.arange(width * height, dtype=np.uint32)
    top = quads + quads // np.uint32(max(width, 1))
    bottom = top + np.uint32(width + 1)
    return np.stack([top, bottom, top + 1, top + 1, bottom, bottom + 1], axis=1).reshape(-1, 3)


def _in_sections(quads: Integers, top_row: Integers, section: int, primed_from: int) -> Triangles:
    """`quads` is (height, width, 6). Sections at least `primed_from` wide are primed."""
    parts = []
    for start in range(0, quads.shape[1], section):
        row = top_row[start : start + section + 1]
        if len(row) - 1 >= primed_from:
            parts.append(np.stack([row[:-1], row[:-1], row[1:]], axis=1))
        parts.append(quads[:, start : start + section].reshape(-1, 3))
    return as_uint32(np.concatenate(parts))


def grid_triangles(width: int, height: int, cache_size: int) -> Triangles:
    """The (n, 3) triangles of `width` x `height` quads, ordered for a FIFO of `cache_size`.

    Vertex (x, y) has the number `y * (width + 1) + x`. The priming triangles are included; they
    are left out where two rows of a section fit the cache anyway.
    """
    cache_size = whole_number(cache_size, "cache_size", 1, MAX_CACHE_SIZE)
    triangles = scanline_triangles(width, height)
    if not len(triangles):
        return triangles
    quads, top_row = triangles.reshape(height, width, 6), np.arange(int(width) + 1)
    return _in_sections(quads, top_row, max(cache_size - 2, 1), (cache_size + 1) // 2)


def _section_widths(width: int, target: str) -> list[int]:
    sizes = [] if target == "size" else [model.size for model in target_models(target)]
    widths = [*range(1, WIDEST_SECTION_TRIED), width]
    widths += [most for size in sizes for most in (size - 2, size - 3, (size - 1) // 2)]
    return sorted({min(max(section, 1), width) for section in widths})


def _cost(mesh: Mesh, target: str) -> float:
    return score_by_first_use([mesh], Request(target))[0].cost


def order_quads(triangles: Triangles, width: int, target: str, rival: Order) -> Order:
    """The best sections without priming for a grid's quads, or the order `rival` if it is better.

    The quads are given as two triangles each, by rows.
    """
    quads = np.arange(len(triangles) // 2)
    vertex_count = int(triangles.max()) + 1

    def cost(order: Order) -> float:
        return _cost(Mesh(triangles.reshape(-1, 6)[order].reshape(-1, 3), vertex_count), target)

    def in_sections(section: int) -> Order:
        return np.argsort(quads % width // section, kind="stable")

    section = min(_section_widths(width, target), key=lambda section: cost(in_sections(section)))
    return min(in_sections(section), rival, key=cost)


def primed(triangles: Triangles, coordinates: Floats, target: str) -> Triangles:
    """`triangles` in a primed order, if they form a grid and the target gains; else as they are.

    `coordinates` is (vertices, 2): a grid has them in straight rows and columns, as its UVs are.
    """
    x, y = (np.unique(axis.round(6), return_inverse=True)[1] for axis in coordinates.T)
    width, height = int(x.max(initial=0)), int(y.max(initial=0))
    if not 0 < 2 * width * height == len(triangles) or len(x) != (width + 1) * (height + 1):
        return triangles

    def candidates(rows: Integers) -> Iterator[Triangles]:
        cells = rows[triangles].min(axis=1) * width + x[triangles].min(axis=1)
        order = np.lexsort((x[triangles].sum(axis=1), cells))
        if np.array_equal(cells[order], np.arange(len(triangles)) // 2):
            quads, top_row = (
                triangles[order].reshape(height, width, 6),
                np.lexsort((x, rows))[: width + 1],
            )
            yield from (
                _in_sections(quads, top_row, each, 1) for each in _section_widths(width, target)
            )

    # Which end to start from depends on the diagonals.
    orders = chain([triangles], candidates(y), candidates(height - y))
    return min(orders, key=lambda order: _cost(Mesh(order, len(x)), target))
