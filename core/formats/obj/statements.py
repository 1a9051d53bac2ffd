"""Parses the statements of an OBJ file, keeping the text of each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...mesh import Integers, Positions, as_uint32, near_origin, ranges, starts_of
from ...threads import start, threads_for
from ..lines import Lines
from ..words import Syntax, Words
from .elements import NORMAL, POSITION, UV, Elements

SYNTAX = Syntax(re.compile(r"[^\s\\#]+"), comment_sign="#")
FACE, STROKE, BLANK, OTHER = range(3, 7)  # the kinds of line, after POSITION, UV and NORMAL
KINDS = {"v": POSITION, "vt": UV, "vn": NORMAL, "f": FACE, "l": STROKE, "p": STROKE}
Counts = tuple[int, ...]  # how many positions, UVs and normals have been listed so far


class State(NamedTuple):
    """The statements that hold for a face."""

    o: str = ""
    g: str = ""
    usemtl: str = ""
    s: str = ""
    # How many of each have come before. Importers begin a new object even where a name repeats.
    o_count: int = 0
    g_count: int = 0
    other_count: int = 0


@dataclass
class Run:
    """Faces that follow one another in one state."""

    state: State
    first_face: int
    first_counts: Counts = ()  # at its first face
    last_counts: Counts = ()  # and at its last

    @property
    def object_name(self) -> str:
        return self.state.o or self.state.g

    @property
    def object_key(self) -> tuple[int, int]:
        """Equal within an object. Before the first `o`, each group is one."""
        return (self.state.o_count, 0) if self.state.o_count else (0, self.state.g_count)


def _join_continued_lines(lines: Lines) -> None:
    """A backslash continues a statement on the next line."""
    continued: list[int] = []
    for number in lines.holding(b"\\"):
        line, is_within = lines[number], continued[-1:] == [number - 1]
        if line.rstrip().endswith("\\") and (is_within or line.split()[0] in KINDS):
            with lines.blaming(number):
                if number == len(lines) - 1:
                    raise ValueError("its backslash continues it past the end of the file")
                if "#" in line:  # importers differ on whether the next line counts
                    raise ValueError("its comment ends in a backslash")
            continued.append(number)
    lines.join_to_next(continued)


def _kinds_by_first_bytes(lines: Lines) -> Integers:
    """OTHER wherever two or three bytes do not tell."""
    by_pair = np.full((256, 256), OTHER, np.uint8)
    by_pair[list(b"\r\n")] = BLANK
    for keyword, kind in KINDS.items():
        for pair in f"{keyword} ", f"{keyword}\t":
            by_pair[ord(pair[0]), ord(pair[1])] = kind
    shifted = [lines.data[min(n, len(lines.data) - 1) :] for n in range(3)]
    first, second, third = (each.take(lines.starts[:-1], mode="clip") for each in shifted)
    kinds = by_pair.ravel().take(first.astype(np.uint16) << 8 | second)
    has_longer_keyword = ((kinds == UV) | (kinds == NORMAL)) & (third != ord(" "))
    kinds[has_longer_keyword] = OTHER
    return kinds


class Statements:
    """What the lines of a file say. Lines, vertices and faces are numbered from 0.

    A stroke is an element that is no face: a point, a polyline or an `f` of under three corners.
    """

    def __init__(self, lines: Lines) -> None:
        _join_continued_lines(lines)
        self.lines, self.words = lines, Words(lines, SYNTAX)
        self.library_lines: list[int] = []
        self.other_keywords: dict[str, None] = {}  # of the statements that are not parsed
        self.has_zbrush_paint = False
        self._object_lines: list[int] = []
        self._states = {-1: State()}  # by the line from which each holds
        kinds = _kinds_by_first_bytes(lines)
        for number in np.flatnonzero(kinds == OTHER).tolist():
            with lines.blaming(number):
                kinds[number] = self._parse(number)

        self.vertex_lines: list[Integers] = [
            np.flatnonzero(kinds == kind).astype(np.uint32) for kind in range(3)
        ]
        element_lines = np.flatnonzero((kinds == FACE) | (kinds == STROKE)).astype(np.uint32)
        positions = start(self._read_positions, threads_for(len(element_lines)))
        self.elements = Elements(self.words, element_lines, self.vertex_lines)
        self.positions = positions.result()

        is_face = (kinds[element_lines] == FACE) & (self.elements.sizes >= 3)
        faces = slice(None) if is_face.all() else is_face  # a slice makes no copies
        self.face_lines, self._stroke_lines = element_lines[faces], element_lines[~is_face]
        self.face_sizes = self.elements.sizes[faces]
        self.corner_starts = as_uint32(starts_of(self.elements.sizes)[:-1][faces])  # by face
        self.runs = self._find_runs()
        self.run_starts = np.array([*(run.first_face for run in self.runs), len(self.face_sizes)])

    def faces_of(self, runs: list[int]) -> tuple[Integers, Integers]:
        """The faces of those runs, and how many each has."""
        starts = self.run_starts[runs]
        counts = self.run_starts[np.add(runs, 1)] - starts
        if len(runs) == 1:
            return np.arange(starts[0], starts[0] + counts[0]), counts
        return ranges(starts, counts), counts

    def corners_of(self, faces: Integers) -> Integers:
        """Their columns of `elements.corners`. The faces rise."""
        sizes = self.face_sizes.take(faces)
        first, last = self.corner_starts[[faces[0], faces[-1]]]
        if last - first == sizes[:-1].sum(dtype=np.int64):  # they lie together, and need no copy
            return self.elements.corners[:, first : last + sizes[-1]]
        return self.elements.corners.take(ranges(self.corner_starts[faces], sizes), axis=1)

    def last_in_block(self, kind: int, number: int) -> int:
        """The last line of that kind that is listed together with that one, so that they can trade
        places: no object begins between them, and no face or stroke could need either too early.

        Of a run only the last face counts, since the writer can move the others to its line.
        """
        lines = self.vertex_lines[kind]
        next_barrier = self._barriers[self._barriers.searchsorted(lines[number], "right")]
        return int(lines.searchsorted(next_barrier, "right")) - 1

    @cached_property
    def _barriers(self) -> Integers:
        last_faces = self.face_lines[self.run_starts[1:] - 1]
        lines = np.concatenate(
            [last_faces, self._stroke_lines, [*self._object_lines, len(self.lines)]]
        )
        return np.sort(lines).astype(np.uint32)

    def _read_positions(self) -> Positions:
        numbers = self.words.read_numbers(self.vertex_lines[POSITION], first_words=1, counts=3)
        return near_origin(numbers.reshape(-1, 3))

    def _parse(self, number: int) -> int:
        """Takes note of what that line says, and returns its kind."""
        line, state = self.lines[number], next(reversed(self._states.values()))
        keyword = next(iter(SYNTAX.words_of(line)), "")
        if keyword in KINDS:
            return KINDS[keyword]
        if keyword in ("o", "g", "usemtl", "s"):
            state = state._replace(**{keyword: " ".join(line.split()[1:])})  # type: ignore[arg-type]
            if keyword == "o":
                state = state._replace(o_count=state.o_count + 1)
                self._object_lines.append(number)
            elif keyword == "g":
                state = state._replace(g_count=state.g_count + 1)
            self._states[number] = state
        elif keyword:
            if "\0" in line:
                raise ValueError("it holds binary data")
            self._states[number] = state._replace(other_count=state.other_count + 1)
            self.other_keywords[keyword] = None
            if keyword == "mtllib":
                self.library_lines.append(number)
        elif line.lstrip().startswith("#MRGB"):
            self.has_zbrush_paint = True
        return OTHER

    def _find_runs(self) -> list[Run]:
        state_lines = np.array(list(self._states)[1:], np.uint32)
        bounds = [0, *self.face_lines.searchsorted(state_lines).tolist(), len(self.face_lines)]
        runs: list[Run] = []
        for state, (first, end) in zip(self._states.values(), pairwise(bounds), strict=True):
            if first < end and not (runs and runs[-1].state == state):
                runs.append(Run(state, first))

        starts = np.array([*(run.first_face for run in runs), len(self.face_lines)])
        counts = self._counts_at(starts[:-1]), self._counts_at(starts[1:] - 1)
        for run, at_first, at_last in zip(runs, *counts, strict=True):
            run.first_counts, run.last_counts = at_first, at_last
        return runs

    def _counts_at(self, faces: Integers) -> Iterator[Counts]:
        by_kind = (
            lines.searchsorted(self.face_lines[faces]).tolist() for lines in self.vertex_lines
        )
        return zip(*by_kind, strict=True)
