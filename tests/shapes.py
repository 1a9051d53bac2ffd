"""Regular meshes. It needs numpy alone, as it also runs on emulated platforms."""

import numpy as np


def grid(width, height):
    top = (np.arange(height)[:, None] * (width + 1) + np.arange(width)).ravel()
    bottom = top + width + 1
    return np.stack([top, bottom, top + 1, top + 1, bottom, bottom + 1], axis=1).reshape(-1, 3)


def boxes(count, side):
    """Triangles and positions of nested cubes, the innermost first. Each side is an island."""
    y, x = np.divmod(np.arange((side + 1) ** 2), side + 1)
    top = np.stack([2 * x / side - 1, 1 - 2 * y / side, np.ones(len(x))], axis=1)
    sides = [np.roll(top * turn, axis, axis=1) for turn in (1, (-1, 1, -1)) for axis in range(3)]
    sheets = [each * (1 + box / 8) for box in range(count) for each in sides]
    triangles = [grid(side, side) + number * len(top) for number in range(len(sheets))]
    return np.concatenate(triangles), np.concatenate(sheets).astype(np.float32)
