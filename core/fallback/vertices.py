"""Vertex buffers: splitting, first use and memory traffic."""

import numpy as np
from numpy.typing import NDArray

from ..mesh import ranges

Numbers = NDArray[np.uint32]


def split(labels: Numbers, label_count: int, rows: Numbers) -> tuple[Numbers, int]:
    first = np.zeros(label_count, np.intp)
    used, first_corners = np.unique(labels, return_index=True)
    first[used] = first_corners
    others = np.flatnonzero((rows != rows[first[labels]]).any(axis=1))
    keys = np.ascontiguousarray(np.column_stack([labels[others], rows[others]]))
    packed = keys.view(f"V{4 * keys.shape[1]}").ravel()
    _, earliest, group = np.unique(packed, return_index=True, return_inverse=True)
    result = labels.copy()
    result[others] = label_count + np.argsort(np.argsort(earliest))[group]
    return result, label_count + len(earliest)


def first_use(indices: Numbers) -> Numbers:
    return indices[np.sort(np.unique(indices, return_index=True)[1])]


def lines_fetched(indices: Numbers, stride: int, line_bits: int, tag_count: int) -> int:
    """A line is fetched unless the latest line that went into its slot was the same."""
    starts = indices.astype(np.int64) * stride
    first_lines = starts >> line_bits
    lines = ranges(first_lines, ((starts + stride - 1) >> line_bits) - first_lines + 1)
    slots = (lines % tag_count).astype(np.min_scalar_type(tag_count))  # narrow ones sort faster
    by_slot = lines[np.argsort(slots, kind="stable")]
    return int(np.count_nonzero(np.diff(by_slot, prepend=-1)))
