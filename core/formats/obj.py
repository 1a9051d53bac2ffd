"""An OBJ file. Lines change places and indices are renumbered; all other text stays."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.numbering import by_first_use
from ..mesh import Array, as_uint32, grouped, ranges, starts_of
from ..planning.draws import Constraints, Limit, Piece, Reordering
from ..planning.notes import blended_note, limit_note
from ..planning.options import Options
from . import polygons
from .lines import Lines
from .model import Part, Place, SideFile
from .mtl import Library, named_libraries, replaced
from .obj_text import Statements, joined_lines, renumbered, words_of

PLAIN_INDEX = re.compile(r"(?<=\s)([0-9]+)")
UNUSUAL = re.compile(r"[-+.#\\]|\s0")


class _Block(NamedTuple):
    """The faces of the objects that use one range of vertices."""

    low: int
    high: int
    runs: list[int]


def side_files(path: Path) -> list[SideFile]:
    text = Lines(path.read_bytes())
    named = [line for line in text.lines if "mtllib" in line and line.split()[0] == "mtllib"]
    libraries = [Library(each) for line in named for each in named_libraries(path.parent, line)]
    return [side for library in libraries for side in library.side_files()]


def _triangulated(parsed: Statements, newline: str) -> list[str]:
    lines, starts = [[line] for line in parsed.lines], starts_of(np.array(parsed.face_sizes))
    for face in np.flatnonzero(np.diff(starts) > 3).tolist():
        line = parsed.lines[parsed.face_lines[face]]
        corners = words_of(line)[1:]
        points = parsed.positions[
            parsed.triples[parsed.corners[starts[face] : starts[face + 1]], 0]
        ]
        made = [
            " ".join(["f", *(corners[n] for n in each)]) for each in polygons.triangles_of(points)
        ]
        if "#" in line:
            made[0] += " " + line[line.index("#") :].rstrip("\r\n")
        lines[parsed.face_lines[face]] = [each + newline for each in made]
    return [line for each in lines for line in each]


class Obj:
    def __init__(self, path: Path, options: Options) -> None:
        self.text, self.folder = Lines(path.read_bytes()), path.parent
        self.parsed = parsed = Statements(joined_lines(self.text.lines))
        self.is_changed = options.triangulate and max(parsed.face_sizes, default=0) > 3
        if self.is_changed:
            self.parsed = parsed = Statements(_triangulated(parsed, self.text.newline))
        self.lines = parsed.lines
        self.notes: list[str] = []
        self.pieces: list[Piece] = []
        self.parts: list[Part] = []
        self._libraries = {
            number: [Library(each) for each in named_libraries(self.folder, self.lines[number])]
            for number in parsed.library_lines
        }
        libraries = [] if options.reorder_blended else self._libraries.values()
        self._blended = {
            name for each in libraries for library in each for name in library.blended()
        }
        self._sizes = np.array(parsed.face_sizes)
        self._corner_starts = starts_of(self._sizes)
        self._run_starts = np.array([*(run.first for run in parsed.runs), len(self._sizes)])
        self._blocks = self._find_blocks()
        for block in self._blocks:
            self._read(block, path.stem)

    def _name_of(self, run: int) -> str:
        state = self.parsed.runs[run].state
        return state.o or state.g

    def _find_blocks(self) -> list[_Block]:
        if not self.parsed.runs:
            return []
        vertices = self.parsed.triples[self.parsed.corners, 0]
        firsts = self._corner_starts[self._run_starts[:-1]]
        lows, highs = np.minimum.reduceat(vertices, firsts), np.maximum.reduceat(vertices, firsts)
        objects = defaultdict(list)
        for run in range(len(firsts)):
            objects[self._name_of(run)].append(run)
        spans = [
            _Block(int(lows[runs].min()), int(highs[runs].max()), runs) for runs in objects.values()
        ]
        blocks: list[_Block] = []
        for span in sorted(spans):
            if blocks and span.low <= blocks[-1].high:
                blocks[-1].runs.extend(span.runs)
                blocks[-1] = blocks[-1]._replace(high=max(span.high, blocks[-1].high))
            else:
                blocks.append(span)
        return [block._replace(runs=sorted(block.runs)) for block in blocks]

    def _faces_of(self, block: _Block) -> tuple[Array, Array]:
        """Its faces, and the run of each."""
        runs = np.array(block.runs)
        counts = self._run_starts[runs + 1] - self._run_starts[runs]
        return ranges(self._run_starts[runs], counts), runs.repeat(counts)

    def _vertex_obstacle(self, block: _Block) -> str:
        if self.parsed.numbering:
            return f"{self.parsed.numbering} may count on their numbers"
        if self.parsed.vertex_blocks[block.low] != self.parsed.vertex_blocks[block.high]:
            return "they are listed in several places, between faces"
        return ""

    def _read(self, block: _Block, stem: str) -> None:
        parsed, (faces, runs) = self.parsed, self._faces_of(block)
        corners = parsed.corners[ranges(self._corner_starts[faces], self._sizes[faces])]
        fans, polygon_starts = polygons.fans(self._sizes[faces])
        triangles, used = by_first_use(corners[fans])
        draws: dict[tuple[str, str], int] = {}
        sections: dict[object, int] = {}
        labels = []
        for run in (parsed.runs[number] for number in block.runs):
            draw = draws.setdefault((run.state.o, run.state.usemtl), len(draws))
            labels.append((draw, sections.setdefault((run.state, run.last_counts), len(sections))))
        face_draws, face_sections = np.array(labels)[np.searchsorted(block.runs, runs)].T

        names = list(dict.fromkeys(self._name_of(run) or stem for run in block.runs))
        kept = frozenset(
            number for (_, material), number in draws.items() if material in self._blended
        )
        cause = self._vertex_obstacle(block)
        has_uvs, has_normals = (
            bool((parsed.triples[used, column] >= 0).any()) for column in (1, 2)
        )
        piece = Piece(
            names[0],
            parsed.positions[block.low : block.high + 1],
            triangles,
            face_draws,
            12 + 8 * has_uvs + 12 * has_normals,
            Constraints(Limit.FACES if cause else Limit.FULL, kept, sections=face_sections),
            polygon_starts,
            as_uint32(parsed.triples[used, 0] - block.low),
        )
        notes = [limit_note(names[0], Limit.FACES, cause)] * bool(cause)
        notes += [blended_note(names[0])] * bool(kept)
        self.pieces.append(piece)
        own = [(piece, number) for number in draws.values()]
        self.parts.append(Part(names[0], names, own, notes, str(piece.stride)))

    def _face_moves(self, block: _Block, order: Reordering) -> Iterator[tuple[int, int, int]]:
        """For each face of a run that changes: its old line, its new one, and that run.

        Where vertices are listed between a run's faces, all its faces go to the last one's line,
        so that none comes before its vertices.
        """
        faces, runs = self._faces_of(block)
        lines = np.array(self.parsed.face_lines)[faces]
        for number, places in grouped(runs):
            run, sources = self.parsed.runs[number], order.faces[places]
            if not np.array_equal(sources, places):
                slots = (
                    lines[places]
                    if run.first_counts == run.last_counts
                    else lines[places[-1:]].repeat(len(places))
                )
                yield from (
                    (old, new, number)
                    for old, new in zip(lines[sources].tolist(), slots.tolist(), strict=True)
                )

    def reorder(self, orders: list[Reordering]) -> None:
        if not any(order.moves for order in orders):
            return
        parsed, self.is_changed = self.parsed, True
        vertices = np.arange(len(parsed.positions))
        for block, order in zip(self._blocks, orders, strict=True):
            vertices[block.low : block.high + 1] = order.vertices.astype(int) + block.low
        ranks = np.argsort(vertices).tolist()
        words = ["0", *(str(rank + 1) for rank in ranks)]

        def text(number: int, counts: tuple[int, ...] | None = None) -> str:
            line = parsed.lines[number]
            if UNUSUAL.search(line):
                old = parsed.counts_at.get(number, (0, 0, 0))
                return renumbered(line, ranks, old, counts or old)
            parts = PLAIN_INDEX.split(line)
            parts[1::2] = [words[int(each)] for each in parts[1::2]]
            return "".join(parts)

        lines, arrivals = list(parsed.lines), defaultdict(list)
        for slot, source in zip(parsed.vertex_lines, vertices.tolist(), strict=True):
            lines[slot] = parsed.lines[parsed.vertex_lines[source]]
        for block, order in zip(self._blocks, orders, strict=True):
            for old, new, run in self._face_moves(block, order):
                lines[old] = ""
                arrivals[new].append(text(old, parsed.runs[run].last_counts))
        for number in *parsed.face_lines, *parsed.strokes:
            lines[number] = text(number) if lines[number] else "".join(arrivals.get(number, ()))
        self.lines = lines

    def render(self, place: Place) -> list[Any]:
        lines = list(self.lines)
        for number, libraries in self._libraries.items():
            for library in libraries:
                lines[number] = replaced(
                    lines[number], library.side.reference, library.write(place)
                )
        return [self.text.encode(lines)]
