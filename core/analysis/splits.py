"""Finds where and why the vertices of a mesh split into more vertices on the GPU.

The corners round a vertex share one GPU vertex only while they agree in every value.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..mesh import Array, Integers, Mask, as_uint32
from ..remap import split_labels

CAUSES = ("sharp_edges", "uv_seams", "colors", "shape_keys", "materials")
# The causes that go if the user removes one. A shape key can split a vertex only across a sharp
# edge, whose faces it turns apart. So smooth shading removes those splits too.
REMOVED_TOGETHER = {
    "sharp_edges": ("sharp_edges", "shape_keys"),
    "uv_seams": ("uv_seams",),
    "colors": ("colors",),
    "materials": ("materials",),
}


class _Split(NamedTuple):
    """The vertices of a mesh, as some causes split them."""

    labels: Integers  # by corner: equal for those that share a GPU vertex
    added: int  # to the mesh's own vertices

    def by(self, values: Array) -> "_Split":
        labels, added = split_labels(self.labels, values)
        return _Split(labels, self.added + added)


class SplitEdges(NamedTuple):
    """The edges whose two faces do not share a GPU vertex at one end, or at both."""

    corners: Integers  # (n, 2): a corner at each end
    causes: dict[str, Mask]  # for each of REMOVED_TOGETHER: (n,), whether it splits that edge


class Splits:
    """The splits of one mesh. Give it all values with `add`, and then ask it."""

    def __init__(self, corner_vertices: Integers) -> None:
        self._unsplit = _Split(as_uint32(corner_vertices), 0)
        self._by_cause: dict[str, _Split] = {}  # each as if it were the only one
        self._together: dict[tuple[str, ...], _Split] = {(): self._unsplit}

    def add(self, cause: str, values: Array) -> None:
        """`values` has a row of 32-bit numbers for each corner. A cause may have several."""
        split = self._by_cause.get(cause, self._unsplit).by(values)
        if split.added:
            self._by_cause[cause] = split

    def gpu_vertices(self) -> Integers:
        """By corner. Materials do not count here, as each is a draw with vertices of its own."""
        return self._split_by(cause for cause in CAUSES if cause != "materials").labels

    def counts(self) -> dict[str, int]:
        """The mesh's own vertices, and what each cause adds to those before it in CAUSES."""
        counts = {"mesh": int(np.count_nonzero(np.bincount(self._unsplit.labels.view(np.int32))))}
        for place, cause in enumerate(CAUSES):
            earlier = CAUSES[:place]
            counts[cause] = self._split_by([*earlier, cause]).added - self._split_by(earlier).added
        return counts

    def removable(self) -> dict[str, int]:
        """How many GPU vertices would go with each cause alone. Where two split the same edge,
        removing one of them saves nothing."""
        added = self._split_by(CAUSES).added
        return {
            name: added - self._split_by(cause for cause in CAUSES if cause not in removed).added
            for name, removed in REMOVED_TOGETHER.items()
        }

    def edges(self, corner_starts: Integers) -> SplitEdges:
        """`corner_starts` has each face's first corner, and then the count of corners."""
        one_side, other_side = _shared_edges(self._unsplit.labels, corner_starts)
        causes = {}
        for name, together in REMOVED_TOGETHER.items():
            labels = self._split_by(together).labels
            causes[name] = (labels[one_side] != labels[other_side]).any(axis=1)
        is_split = np.any(list(causes.values()), axis=0)
        return SplitEdges(one_side[is_split], {name: causes[name][is_split] for name in causes})

    def _split_by(self, causes: Iterable[str]) -> _Split:
        present = tuple(cause for cause in causes if cause in self._by_cause)
        if present not in self._together:
            *earlier, last = present
            own = self._by_cause[last]
            self._together[present] = self._split_by(earlier).by(own.labels) if earlier else own
        return self._together[present]


def _shared_edges(corner_vertices: Integers, corner_starts: Integers) -> tuple[Integers, Integers]:
    """For each two faces on one edge, the (n, 2) corners that each of them has at its ends."""
    corners = np.arange(len(corner_vertices))
    following = corners + 1
    following[corner_starts[1:] - 1] = corner_starts[:-1]
    ends = np.stack([corners, following], axis=1)
    is_falling = corner_vertices > corner_vertices[following]
    ends[is_falling] = ends[is_falling, ::-1]

    keys = corner_vertices[ends[:, 0]].astype(np.int64) << 32 | corner_vertices[ends[:, 1]]
    order = np.argsort(keys, kind="stable")
    is_shared = keys[order[:-1]] == keys[order[1:]]
    return ends[order[:-1][is_shared]], ends[order[1:][is_shared]]
