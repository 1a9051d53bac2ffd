"""Reads and rewrites the numbers on plain lines of text, as native/text.c does.

A plain line has only printable ASCII, and no comment or backslash. Line n of a text is
`data[starts[n]:starts[n + 1]]`. What these functions leave unread, the caller reads line by line.
One odd number leaves all its LINES_AT_ONCE unread.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..mesh import Bytes, Floats, Integers, Mask, ranges, starts_of
from ..native.structs import KEEP

LINES_AT_ONCE = 1 << 14
IS_SPACE = np.isin(np.arange(256), list(b" \t\r\n"))
IS_PLAIN = IS_SPACE | np.isin(np.arange(256), [b for b in range(33, 127) if b not in b"#\\"])


class _Fields(NamedTuple):
    """The parts of words between slashes, which may be empty."""

    starts: Integers
    ends: Integers
    words: Integers  # the word of each
    places: Integers  # within that word


class _Part:
    """Some lines of a text, copied together, with their words."""

    def __init__(self, data: Bytes, starts: Integers, lines: Integers) -> None:
        line_sizes = starts[1:][lines] - starts[lines]
        self.data, line_starts = data[ranges(starts[lines], line_sizes)], starts_of(line_sizes)
        edges = np.flatnonzero(np.diff(IS_SPACE.take(self.data), prepend=True))
        self.word_starts, self.word_ends = edges[::2], edges[1::2]  # each line has its line end
        first_words = self.word_starts.searchsorted(line_starts)
        self.first_words, self.word_counts = first_words[:-1], np.diff(first_words)
        odd_places = np.flatnonzero(~IS_PLAIN.take(self.data))
        self.is_plain = np.diff(odd_places.searchsorted(line_starts)) == 0

    def fields(self, splits_at_slashes: bool) -> _Fields:
        slashes = np.flatnonzero((self.data == ord("/")) & splits_at_slashes)
        starts = np.sort(np.concatenate([self.word_starts, slashes + 1]), kind="stable")
        ends = np.sort(np.concatenate([self.word_ends, slashes]), kind="stable")
        words = self.word_starts.searchsorted(starts, "right") - 1
        places = np.arange(len(starts)) - starts.searchsorted(self.word_starts)[words]
        return _Fields(starts, ends, words, places)

    def columns_of_words(self, lines: Mask, first: Integers | int, columns: Integers) -> Integers:
        """For each word its column, or -1. From its word `first` on, line n of those that are
        chosen has the columns `columns[0, n]` up to `columns[1, n]`."""
        result, counts = np.full(len(self.word_starts), -1), (columns[1] - columns[0])[lines]
        result[ranges((self.first_words + first)[lines], counts)] = ranges(
            columns[0, lines], counts
        )
        return result

    def texts(self, starts: Integers, ends: Integers) -> list[bytes]:
        """The text of those words or fields, none of which is empty."""
        text = self.data[ranges(starts, ends - starts + 1)]
        text[np.cumsum(ends - starts + 1) - 1] = ord(" ")
        return text.tobytes().split()


def _parts(data: Bytes, starts: Integers, lines: Integers) -> Iterator[tuple[slice, _Part]]:
    for first in range(0, len(lines), LINES_AT_ONCE):
        span = slice(first, first + LINES_AT_ONCE)
        yield span, _Part(data, starts, lines[span])


def _column_ranges(counts: Integers) -> Integers:
    """(2, lines): where each line's columns begin and end."""
    starts = starts_of(counts)
    return np.stack([starts[:-1], starts[1:]])


def count_words(data: Bytes, starts: Integers, lines: Integers, counts: Integers) -> None:
    """Fills `counts`, with -1 for a line that is not plain."""
    for span, part in _parts(data, starts, lines):
        counts[span] = np.where(part.is_plain, part.word_counts, -1)


def read_numbers(
    data: Bytes,
    starts: Integers,
    lines: Integers,
    first_words: Integers,
    counts: Integers,
    numbers: Floats,
    is_read: Mask,
) -> None:
    """Fills `numbers` with `counts[n]` of each line, from its word `first_words[n]` on."""
    column_ranges = _column_ranges(counts)
    for span, part in _parts(data, starts, lines):
        readable = part.is_plain & (first_words[span] + counts[span] <= part.word_counts)
        columns = part.columns_of_words(readable, first_words[span], column_ranges[:, span])
        wanted = columns >= 0
        with suppress(ValueError):
            words = part.texts(part.word_starts[wanted], part.word_ends[wanted])
            numbers[columns[wanted]] = [*map(float, words)]
            is_read[span] = readable


def read_corners(
    data: Bytes,
    starts: Integers,
    lines: Integers,
    counts: Integers,
    indices: Integers,
    is_read: Mask,
) -> None:
    """Reads the `counts[n]` words after the first of each line, as corners such as 1 or -1//3.

    `indices` is zeroed, and (3, corners).
    """
    column_ranges = _column_ranges(counts)
    for span, part in _parts(data, starts, lines):
        fields = part.fields(splits_at_slashes=True)
        columns = part.columns_of_words(part.is_plain, 1, column_ranges[:, span])[fields.words]
        wanted = (columns >= 0) & (fields.places < 3) & (fields.starts < fields.ends)
        with suppress(ValueError, OverflowError):
            words = part.texts(fields.starts[wanted], fields.ends[wanted])
            values = np.array([*map(int, words)], np.int64)
            indices[fields.places[wanted], columns[wanted]] = values
            has_positions = indices[0, columns[columns >= 0]].all()
            if has_positions and ((values > -(2**31)) & (values < 2**31)).all():
                is_read[span] = part.is_plain


def write_lines(
    data: Bytes,
    starts: Integers,
    lines: Integers,
    first_word: int,
    value_starts: Integers,
    values: Integers,
) -> Bytes:
    """Those lines, in that order. Line n takes the columns `value_starts[n]:value_starts[n + 1]` of
    `values` for its words from `first_word` on, with a row for each field between slashes."""
    part = _Part(data, starts, lines)
    fields = part.fields(splits_at_slashes=len(values) > 1)
    column_ranges = np.stack([value_starts[lines], value_starts[1:][lines]]).astype(np.intp)
    columns = part.columns_of_words(part.is_plain, first_word, column_ranges)[fields.words]
    changed = np.flatnonzero((columns >= 0) & (fields.places < len(values)))
    numbers = values[fields.places[changed], columns[changed]]
    changed, numbers = changed[numbers != KEEP], numbers[numbers != KEEP]
    return _spliced(part.data, fields.starts[changed], fields.ends[changed], numbers)


def _spliced(data: Bytes, starts: Integers, ends: Integers, numbers: Integers) -> Bytes:
    """`data`, with each of those stretches replaced by its number."""
    words = [*map(str, numbers.tolist())]
    digits = np.frombuffer("".join(words).encode(), np.uint8)
    digit_starts = len(data) + starts_of(np.fromiter(map(len, words), np.intp, len(words)))
    # Pieces of the old text take turns with pieces of the digits, which are put after it.
    piece_starts, piece_ends = np.empty((2, 2 * len(words) + 1), np.intp)
    piece_starts[::2], piece_ends[::2] = np.append(0, ends), np.append(starts, len(data))
    piece_starts[1::2], piece_ends[1::2] = digit_starts[:-1], digit_starts[1:]
    return np.concatenate([data, digits])[ranges(piece_starts, piece_ends - piece_starts)]
