"""Finds the vertices that an importer makes of an OBJ file's corners."""

import zlib
from functools import partial

import numpy as np

from ...mesh import Integers, as_uint32, gather
from ...remap import split_labels, used_vertices
from ..polygons import labels_by_value, number_gpu_vertices
from .elements import NORMAL, POSITION, UV
from .statements import Statements

WIDTHS = {UV: 2, NORMAL: 3}  # the numbers that count


class GpuVertices:
    """Corners are one vertex if they have one position, and UVs and normals of equal values."""

    def __init__(self, statements: Statements) -> None:
        self._statements = statements
        self._value_labels: dict[int, Integers] = {}  # by field, once they are needed

    def of_corners(
        self, corners: Integers, first: int, last: int, is_one_draw: bool
    ) -> tuple[Integers, Integers | None]:
        """The GPU vertex of each of those columns, and the position of each GPU vertex.

        They name positions from `first` to `last`, which the result counts from 0. The second is
        None if the GPU vertices are just those: one draw uses them all, and no seam splits any.
        """
        positions = as_uint32(corners[POSITION] - first if first else corners[POSITION])
        labels: Integers = positions
        added = 0
        for field in UV, NORMAL:
            numbers = corners[field]
            if numbers.max() >= 0 and not np.array_equal(numbers, corners[POSITION]):
                by_line = self._labels_by_value(field)
                labels, more = split_labels(
                    labels, gather(by_line, numbers.clip(max=len(by_line) - 1))
                )
                added += more
        if is_one_draw and not added and len(used_vertices(positions)) == last - first + 1:
            return positions, None
        return number_gpu_vertices(positions, labels)

    def _labels_by_value(self, field: int) -> Integers:
        """For each line of that field, and then for a corner that names none of them."""
        if field not in self._value_labels:
            lines, width = self._statements.vertex_lines[field], WIDTHS[field]
            values = self._statements.words.read_numbers(lines, 1, width, partial(_parse, width))
            values += 0.0  # which makes -0 into 0
            rows = values.view(np.uint32).reshape(-1, 2 * width)
            self._value_labels[field] = labels_by_value(rows)
        return self._value_labels[field]


def _parse(count: int, words: list[str]) -> list[float]:
    """A missing number is 0. A word that is no number gets one that only the same word gets."""
    values = []
    for word in words + ["0"] * (count - len(words)):
        try:
            values.append(float(word))
        except ValueError:
            values.append(2.0**64 * (1 + zlib.crc32(word.encode(errors="replace"))))
    return values
