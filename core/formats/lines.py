"""Text files whose lines change places."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import numpy as np

from .. import native
from ..mesh import Bytes, Integers
from ..native import calls
from ..staging import Chunk
from ..text import Encoding

LINE_END = re.compile(rb"\r\n|\r|\n")
END_MARK = re.compile(rb"[\0\x1a]+[\r\n]*\Z")  # ZBrush ends a file in a zero, and DOS in Ctrl-Z
BLOCK_BYTES = 1 << 18


class Lines:
    """A text as lines, each with its line end. A last line without one borrows the first's.

    Line n is `data[starts[n]:starts[n + 1]]`, in UTF-8 whatever the file's encoding.
    """

    def __init__(self, file_bytes: bytes) -> None:
        self.encoding = Encoding.of(file_bytes)
        self.is_utf8 = self.encoding.codec == "utf-8"
        self._errors = "surrogateescape" if self.is_utf8 else "surrogatepass"
        if self.is_utf8:
            text = file_bytes.removeprefix(self.encoding.mark)
        else:
            text = self.as_bytes(self.encoding.decode(file_bytes))
        end_mark = END_MARK.search(text, max(len(text) - 8, 0))
        self._end_mark = end_mark[0] if end_mark else b""
        text = text.removesuffix(self._end_mark)
        first = LINE_END.search(text)
        self.newline = first[0].decode() if first else "\n"
        self.ends_open = not text.endswith((b"\r", b"\n"))
        self.text = text + self.newline.encode() if self.ends_open else text
        self.data: Bytes = np.frombuffer(self.text, np.uint8)
        self.starts = _line_starts(self.data)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, number: int) -> str:
        return self.text[self.starts[number] : self.starts[number + 1]].decode(errors=self._errors)

    def __iter__(self) -> Iterator[str]:
        return (self[number] for number in range(len(self)))

    def as_bytes(self, line: str) -> bytes:
        return line.encode(errors=self._errors)

    @contextmanager
    def blaming(self, number: int) -> Iterator[None]:
        """Names that line in an error, by its number in the file before any were joined."""
        try:
            yield
        except ValueError as error:
            in_file = len(_line_starts(self.data[: self.starts[number]]))
            raise ValueError(f"line {in_file} is damaged: {error}") from None

    def holding(self, part: bytes) -> list[int]:
        """The numbers of the lines that have those bytes."""
        places, place = [], self.text.find(part)
        while place >= 0:
            places.append(place)
            place = self.text.find(part, place + 1)
        return list(dict.fromkeys((self.starts.searchsorted(places, "right") - 1).tolist()))

    def join_to_next(self, numbers: Integers | list[int]) -> None:
        """Each of those lines becomes one with the line after it, if there is one."""
        following = np.array(numbers, np.intp) + 1
        if len(following):
            self.starts = np.delete(self.starts, following[following < len(self)])

    def encode(self, lines: Iterable[str]) -> bytes:
        """The file's bytes, with those lines in place of its own."""
        return b"".join(map(bytes, self.as_file([self.as_bytes("".join(lines))])))

    def as_file(self, parts: Iterable[Chunk]) -> Iterator[Chunk]:
        """The same for whole lines in UTF-8."""
        if self.ends_open:
            parts = _without_last_line_end(parts)
        parts = chain(parts, [self._end_mark])
        if self.is_utf8:
            yield self.encoding.mark
            yield from parts
        else:
            yield self.encoding.encode(b"".join(map(bytes, parts)).decode(errors=self._errors))


def _without_last_line_end(parts: Iterable[Chunk]) -> Iterator[Chunk]:
    last: Chunk = b""
    for part in filter(len, parts):
        yield last
        last = part
    yield bytes(last).removesuffix(b"\n").removesuffix(b"\r")


def lines_holding(word: str, path: Path) -> Iterator[str]:
    """It splits no other line of a large file."""
    with path.open("rb") as file:
        if Encoding.of(file.read(4)).codec != "utf-8":
            yield from (line for line in Lines(path.read_bytes()) if word in line)
            return
        file.seek(0)
        while block := file.read(BLOCK_BYTES) + file.readline():
            if word[0].encode() in block:  # one byte is found far sooner, and numbers lack it
                lines = Lines(block)
                yield from (lines[number] for number in lines.holding(word.encode()))


def _line_starts(data: Bytes) -> Integers:
    if not native.available():
        return np.array([0, *(end.end() for end in LINE_END.finditer(data.data))], np.int64)
    starts = np.zeros(calls.call("split_lines", data, len(data), None) + 1, np.int64)
    calls.call("split_lines", data, len(data), starts)
    return starts


def parse_whole(word: str) -> int:
    """Some programs write 1.0 for 1."""
    try:
        return int(word)
    except ValueError:
        if (value := float(word)).is_integer():
            return int(value)
        raise
