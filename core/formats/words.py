"""Reads and rewrites the numbers on many lines of text at once.

The kernel or its fallback does the plain lines (see native/text.c), and this module the few others.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import native
from ..fallback import text as fallback
from ..mesh import Bytes, Integers, Mask, as_uint32, starts_of
from ..native import calls
from ..native.structs import KEEP
from ..staging import Chunk, Chunks, Streamed
from ..threads import map_ahead, parallel_map, threads_for
from .lines import Lines

MOST_DIGITS = 11  # of a new number, with its sign
SLACK = 16  # bytes past its end that the kernel may write
MOST_WRITERS = 2  # threads
LINES_AT_ONCE = 1 << 16  # for each thread that reads or writes


class Syntax(NamedTuple):
    """What a format takes for the words of a line."""

    word: re.Pattern[str]
    comment_sign: str | None = None

    def words_of(self, line: str) -> list[str]:
        return self.word.findall(
            line.partition(self.comment_sign)[0] if self.comment_sign else line
        )


class NewNumbers(NamedTuple):
    """For the words of some lines. Each line takes its count of columns, one after another."""

    lines: Integers  # rising
    counts: Integers
    values: Integers  # int32, with one row, or one for each field between slashes
    first_word: int = 0  # the words before it have no column


class Words:
    """The words of a text. Each method takes the numbers of some lines."""

    def __init__(self, lines: Lines, syntax: Syntax) -> None:
        self.lines, self.syntax = lines, syntax
        self._is_plain = np.zeros(len(lines), bool)  # as far as `count` has found

    def of_line(self, number: int) -> list[str]:
        return self.syntax.words_of(self.lines[number])

    def _text_of(self, lines: Integers) -> tuple[Bytes, Integers, Integers]:
        return self.lines.data, self.lines.starts, as_uint32(lines)

    def read_plain_corners(self, lines: Integers, counts: Integers, indices: Integers) -> Mask:
        """Fills the (3, corners) `indices` of OBJ elements, and says which lines it has read."""
        is_read, first_corners = np.zeros(len(lines), bool), starts_of(counts)

        def read_part(part: slice) -> None:
            text, first = self._text_of(lines[part]), first_corners[part.start]
            if native.available():
                # The address of its first column. The rows lie as far apart as in the whole.
                address = calls.as_word(indices) + indices.itemsize * int(first)
                corners = counts[part], indices.shape[1], address
                calls.call("read_corners", *text, len(lines[part]), *corners, is_read[part])
            else:
                fallback.read_corners(*text, counts[part], indices[:, first:], is_read[part])

        _for_each_part(read_part, len(lines))
        return is_read

    def count(self, lines: Integers) -> Integers:
        counts = np.empty(len(lines), np.int32)

        def count_part(part: slice) -> None:
            text = self._text_of(lines[part])
            if native.available():
                calls.call("count_words", *text, len(lines[part]), counts[part])
            else:
                fallback.count_words(*text, counts[part])

        _for_each_part(count_part, len(lines))
        self._is_plain[lines] = counts >= 0
        for place in np.flatnonzero(counts < 0).tolist():
            counts[place] = len(self.of_line(int(lines[place])))
        return counts

    def read_numbers(
        self,
        lines: Integers,
        first_words: Integers | int,
        counts: Integers | int,
        parse: Callable[[list[str]], list[float]] = lambda words: [*map(float, words)],
    ) -> NDArray[np.float64]:
        """So many numbers of each line, from that word on. `parse` gets the words that the kernel
        leaves, which may be too few."""
        firsts, sizes = (
            as_uint32(np.broadcast_to(each, len(lines))) for each in (first_words, counts)
        )
        numbers = np.empty(int(sizes.sum(dtype=np.int64)))
        is_read, text = np.zeros(len(lines), bool), self._text_of(lines)
        if native.available():
            calls.call("read_numbers", *text, len(lines), firsts, sizes, numbers, is_read)
        else:
            fallback.read_numbers(*text, firsts, sizes, numbers, is_read)
        if is_read.all():
            return numbers
        starts = starts_of(sizes)
        for place in np.flatnonzero(~is_read).tolist():
            line, first, size = int(lines[place]), int(firsts[place]), int(sizes[place])
            with self.lines.blaming(line):
                values = parse(self.of_line(line)[first : first + size])
                if len(values) < size:
                    raise ValueError(f"it needs {size} numbers")
            numbers[starts[place] : starts[place + 1]] = values
        return numbers

    def write(self, order: Integers, new: NewNumbers | None, replaced: dict[int, str]) -> Chunks:
        """The file's bytes, with its lines in that order. Those with `new` numbers have been
        counted. `replaced` has whole new texts for some others."""
        counts = np.zeros(len(self.lines) + 1, np.uint32)
        if new:
            counts[1:][new.lines] = new.counts
        else:
            new = NewNumbers(np.arange(0), np.arange(0), np.empty((1, 0), np.int32))
        value_starts, replaced = counts.cumsum(dtype=np.uint32), dict(replaced)
        for line in new.lines[~self._is_plain[new.lines]].tolist():
            values = new.values[:, value_starts[line] : value_starts[line + 1]]
            replaced[line] = self._with_numbers(self.lines[line], values, new.first_word)

        text, starts, order = self.lines.data, self.lines.starts, as_uint32(order)
        if replaced:  # they become further lines of the text
            added = [self.lines.as_bytes(line) for line in replaced.values()]
            text = np.concatenate([text, np.frombuffer(b"".join(added), np.uint8)])
            starts = np.append(starts, starts[-1] + np.cumsum([*map(len, added)]))
            value_starts = np.pad(value_starts, (0, len(added)), "edge")
            sources = np.arange(len(self.lines), dtype=np.uint32)
            sources[list(replaced)] = len(self.lines) + np.arange(len(added))
            order = sources.take(order)
        numbers = new.first_word, value_starts, new.values, *new.values.shape

        def write_part(first: int) -> Chunk:
            lines = order[first : first + LINES_AT_ONCE].astype(np.intp)
            if not native.available():
                return fallback.write_lines(
                    text, starts, lines, new.first_word, value_starts, new.values
                )
            old_bytes = (starts[1:].take(lines) - starts.take(lines)).sum()
            columns = (value_starts[1:].take(lines) - value_starts.take(lines)).sum(dtype=np.int64)
            out = np.empty(old_bytes + MOST_DIGITS * len(new.values) * columns + SLACK, np.uint8)
            source = text, starts, len(text), order[first:], len(lines)
            return out[: calls.call("write_lines", *source, *numbers, out)]

        threads = min(threads_for(len(order)), MOST_WRITERS)
        firsts = range(0, len(order), LINES_AT_ONCE)
        return Streamed(lambda: self.lines.as_file(map_ahead(write_part, firsts, threads)))

    def _with_numbers(self, line: str, values: Integers, first_word: int) -> str:
        columns = iter([[]] * first_word + values.T.tolist())

        def new_word(match: re.Match[str]) -> str:
            fields = match[0].split("/") if len(values) > 1 else [match[0]]
            for place, value in enumerate(next(columns, [])):
                if value != KEEP:
                    fields[place] = str(value)
            return "/".join(fields)

        return self.syntax.word.sub(new_word, line)


def _for_each_part(work: Callable[[slice], None], line_count: int) -> None:
    parts = (slice(first, first + LINES_AT_ONCE) for first in range(0, line_count, LINES_AT_ONCE))
    parallel_map(work, parts, threads_for(line_count))
