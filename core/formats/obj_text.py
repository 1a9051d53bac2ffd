"""Parses the statements of an OBJ file, keeping the text of each."""

import re
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..mesh import Array
from .lines import whole

KINDS = ("v", "vt", "vn")
ORDER_FREE = {"mtllib", "usemap", "maplib", "lod", "mg", "bevel", "c_interp", "d_interp", "vp"}
CORNER = re.compile(r"(?<=\s)[^\s\\]+")
Counts = tuple[int, ...]  # of each kind of vertex


class State(NamedTuple):
    o: str = ""
    g: str = ""
    usemtl: str = ""
    s: str = ""
    others: int = 0  # how many other statements have come before


@dataclass
class Run:
    """Faces that follow one another in one state."""

    state: State
    first: int
    first_counts: Counts
    last_counts: Counts = ()


def joined_lines(lines: list[str]) -> list[str]:
    """A backslash continues a statement on the next line."""
    result: list[str] = []
    pending: list[str] = []
    for line in lines:
        is_continued = "\\" in line and line.rstrip().endswith("\\")
        if is_continued and (pending or line.split()[0] in (*KINDS, "f", "l", "p")):
            pending.append(line)
        elif pending:
            result.append("".join([*pending, line]))
            pending = []
        else:
            result.append(line)
    return result + ["".join(pending)] * bool(pending)


def words_of(line: str) -> list[str]:
    return line.partition("#")[0].replace("\\", " ").split()


def resolved(corner: str, counts: Counts) -> list[int]:
    """Its position, UV and normal, from 0. It is -1 for one that is left out."""
    numbers = [-1, -1, -1]
    for kind, word in enumerate(corner.split("/")[:3]):
        if word or not kind:
            number = whole(word)
            numbers[kind] = number - 1 if number >= 0 else counts[kind] + number
            if not (-1 if kind and not number else 0) <= numbers[kind] < 2**31:
                raise ValueError(f"the index {word} names no vertex")
    return numbers


def renumbered(line: str, ranks: list[int], old: Counts, new: Counts) -> str:
    """A face, line or point whose vertices moved by `ranks`. `old` and `new` are the counts at its
    old and new place, from which negative indices count back."""

    def corner(match: re.Match[str]) -> str:
        words, numbers = match[0].split("/"), resolved(match[0], old)
        numbers[0] = ranks[numbers[0]]
        for kind, word in enumerate(words[:3]):
            if word:
                number = numbers[kind] - new[kind] if word[0] == "-" else numbers[kind] + 1
                words[kind] = word if number == whole(word) else str(number)
        return "/".join(words)

    statement, mark, comment = line.partition("#")
    indent = len(statement) - len(statement.lstrip())
    return statement[:indent] + CORNER.sub(corner, statement[indent:]) + mark + comment


@dataclass
class Statements:
    lines: list[str]
    vertex_lines: "array[int]" = field(default_factory=lambda: array("q"))
    vertex_blocks: "array[int]" = field(default_factory=lambda: array("q"))
    face_lines: "array[int]" = field(default_factory=lambda: array("q"))
    face_sizes: "array[int]" = field(default_factory=lambda: array("q"))
    runs: list[Run] = field(default_factory=list)
    counts_at: dict[int, Counts] = field(default_factory=dict)  # for lines with negative indices
    strokes: list[int] = field(default_factory=list)  # the lines of points and polylines
    library_lines: list[int] = field(default_factory=list)
    numbering: str = ""  # a statement that may count on the vertices' numbers

    def __post_init__(self) -> None:
        self._coordinates, self._corners = array("d"), array("q")
        self._labels: dict[object, int] = {}
        self._triples, self._highest_stroke = array("q"), -1
        self._counts, self._state, self._block = [0, 0, 0], State(), 0
        for number, line in enumerate(self.lines):
            try:
                self._parse(number, line)
            except ValueError as error:
                raise ValueError(f"line {number + 1} is damaged: {error}") from None
        if not self.vertex_lines:
            raise ValueError("it holds no vertex; is it an OBJ file?")
        points = np.frombuffer(self._coordinates).reshape(-1, 3)
        with np.errstate(all="ignore"):  # survey data lies too far out for single precision
            self.positions = (points - np.nan_to_num(points[0])).astype(np.float32)
        self.triples: Array = np.array(self._triples).reshape(-1, 3)  # the distinct corners
        self.corners: Array = np.array(self._corners, np.uint32)  # face by face, as rows of those
        highest = max(self.triples[:, 0].max(initial=-1), self._highest_stroke)
        if highest >= len(points):
            raise ValueError(f"it names vertex {highest + 1:,}, but has only {len(points):,}")

    def _label(self, corner: str) -> int:
        triple = tuple(resolved(corner, tuple(self._counts)))
        label = self._labels.setdefault(triple, len(self._triples) // 3)
        if 3 * label == len(self._triples):
            self._triples.extend(triple)
        if "-" not in corner:
            self._labels[corner] = label
        return label

    def _face(self, number: int, corners: list[str]) -> None:
        counts, known = tuple(self._counts), self._labels
        if not self.runs or self.runs[-1].state != self._state:
            self.runs.append(Run(self._state, len(self.face_lines), counts))
        self.runs[-1].last_counts = counts
        self.face_lines.append(number)
        self.face_sizes.append(len(corners))
        self._corners.extend(
            [known[each] if each in known else self._label(each) for each in corners]
        )

    def _parse(self, number: int, line: str) -> None:
        keyword, *words = words_of(line) or [""]
        if keyword == "v":
            if len(words) < 3:
                raise ValueError("a vertex needs three numbers")
            self._coordinates.extend(map(float, words[:3]))
            self.vertex_lines.append(number)
            self.vertex_blocks.append(self._block)
            self._counts[0] += 1
        elif keyword in ("f", "l", "p"):
            self._block += 1
            if "-" in line:
                self.counts_at[number] = tuple(self._counts)
            if keyword == "f" and len(words) >= 3:
                self._face(number, words)
            else:
                named = (resolved(each, tuple(self._counts))[0] for each in words)
                self._highest_stroke = max([self._highest_stroke, *named])
                self.strokes.append(number)
        elif keyword in KINDS:
            self._counts[KINDS.index(keyword)] += 1
        elif keyword in State._fields[:4]:
            self._state = self._state._replace(**{keyword: " ".join(line.split()[1:])})  # type: ignore[arg-type]
            self._block += keyword == "o"
        elif keyword:
            if "\0" in line:
                raise ValueError("it holds binary data")
            self._state = self._state._replace(others=self._state.others + 1)
            self.library_lines += [number] * (keyword == "mtllib")
            if keyword not in ORDER_FREE:
                self.numbering = f'the statement "{keyword:.20}"'
        elif line.lstrip().startswith("#MRGB"):
            self.numbering = "ZBrush's #MRGB paint"
