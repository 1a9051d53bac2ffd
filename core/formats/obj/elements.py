"""Reads the corners of an OBJ file's elements: its faces, polylines and points."""

import numpy as np

from ...mesh import Integers, Mask, starts_of
from ..lines import parse_whole
from ..words import Words

POSITION, UV, NORMAL = range(3)  # the fields of a corner


class Elements:
    """The arrays of corners are (3, corners): by field, and then element by element."""

    def __init__(self, words: Words, lines: Integers, vertex_lines: list[Integers]) -> None:
        """`lines` are those of the elements. `vertex_lines` has the lines of each field."""
        self.lines = lines
        self.sizes = words.count(lines) - 1
        indices = self._read_indices(words)
        self.is_relative: Mask | None = indices < 0 if indices.min(initial=0) < 0 else None

        # An index counts from 1 or, if it is negative, back from its line.
        indices -= 1
        for field, is_relative in enumerate(() if self.is_relative is None else self.is_relative):
            listed_before = vertex_lines[field].searchsorted(lines).repeat(self.sizes)
            indices[field, is_relative] += listed_before[is_relative] + 1
            if (is_lost := is_relative & (indices[field] < 0)).any():
                with words.lines.blaming(int(lines.repeat(self.sizes)[is_lost][0])):
                    raise ValueError("a negative index names no vertex")
        self.corners = indices  # numbers from 0, or -1 where a field is left out

        highest, count = int(indices[POSITION].max(initial=-1)), len(vertex_lines[POSITION])
        if highest >= count:
            raise ValueError(f"it names vertex {highest + 1:,}, but has only {count:,}")

    def _read_indices(self, words: Words) -> Integers:
        """As the file has them, and 0 where one is left out."""
        indices = np.zeros((3, int(self.sizes.sum(dtype=np.int64))), np.int32)
        is_read = words.read_plain_corners(self.lines, self.sizes, indices)
        if is_read.all():
            return indices
        starts = starts_of(self.sizes)
        for place in np.flatnonzero(~is_read).tolist():
            line = int(self.lines[place])
            with words.lines.blaming(line):
                corners = [_parse_corner(word) for word in words.of_line(line)[1:]]
            indices[:, starts[place] : starts[place + 1]] = np.reshape(corners, (-1, 3)).T
        return indices


def _parse_corner(corner: str) -> list[int]:
    position, uv, normal, *_ = *corner.split("/"), "", ""
    indices = [parse_whole(word) for word in (position, uv or "0", normal or "0")]
    if indices[POSITION] == 0 or max(map(abs, indices)) >= 2**31:
        raise ValueError(f"the corner {corner:.40} names no vertex")
    return indices
