"""The records of one element of a text PLY file."""

import re

import numpy as np

from ...mesh import Array, Integers, ranges, starts_of
from ...native.structs import KEEP
from ..lines import Lines
from ..words import Syntax, Words
from .header import Fields, Property

SYNTAX = Syntax(re.compile(r"\S+"))


def split_into_words(lines: Lines, header_length: int) -> tuple[Words, Integers]:
    """Also returns how many words each line has. A blank line becomes part of the next record."""
    words = Words(lines, SYNTAX)
    counts = words.count(np.arange(len(lines), dtype=np.uint32))
    blank_lines = header_length + np.flatnonzero(counts[header_length:-1] == 0)
    if not len(blank_lines):
        return words, counts
    lines.join_to_next(blank_lines)
    return split_into_words(lines, header_length)


class TextRecords:
    """One line each."""

    def __init__(
        self, properties: list[Property], words: Words, lines: Integers, word_counts: Integers
    ) -> None:
        self.properties, self._words = properties, words
        self.lines, self.word_counts = lines, word_counts
        self.new_numbers: Integers | None = None  # for each word of each record, or KEEP

        # For each property: at which word of each record it begins, and how many values it has.
        self._places: list[tuple[Integers, Integers]] = []
        at: Integers = np.zeros(len(lines), np.int32)
        ones = np.broadcast_to(np.int32(1), len(lines))
        for each in properties:
            lengths: Array = ones
            if each.count_dtype is not None:
                lengths = words.read_numbers(lines, at, 1)
                at = at + 1
            fits = (lengths >= 0) & (lengths <= word_counts - at) & (lengths == np.floor(lengths))
            if not fits.all():
                with words.lines.blaming(int(lines[~fits][0])):
                    raise ValueError(f"the record lacks its {each.name}")
            self._places.append((at, lengths.astype(np.int32, copy=False)))
            at = at + self._places[-1][1]
        self._ends = at  # a record may have further words, which the header does not declare

    def column(self, number: int) -> tuple[Array, Integers]:
        """All values of a property, and how many each record has."""
        at, lengths = self._places[number]
        return self._words.read_numbers(self.lines, at, lengths), lengths

    def set_column(self, number: int, values: Integers) -> None:
        """A value that stays the same keeps its text."""
        (at, lengths), starts = self._places[number], starts_of(self.word_counts)
        if self.new_numbers is None:
            self.new_numbers = np.full(starts[-1], KEEP, np.int32)
        is_same = values == self.column(number)[0]
        self.new_numbers[ranges(starts[:-1] + at, lengths)] = np.where(
            is_same, KEEP, values.astype(np.int32)
        )

    def fields(self, record: int) -> Fields:
        words = self._words.of_line(int(self.lines[record]))
        return [words[at[record] : at[record] + lengths[record]] for at, lengths in self._places]

    def record_from(self, fields: Fields, like: int) -> bytes:
        """In UTF-8."""
        words = []
        for each, values in zip(self.properties, fields, strict=True):
            if each.count_dtype is not None:
                words.append(str(len(values)))
            words += values
        words += self._words.of_line(int(self.lines[like]))[self._ends[like] :]
        line = self._words.lines[int(self.lines[like])]
        return self._words.lines.as_bytes(" ".join(words) + line[len(line.rstrip("\r\n")) :])
