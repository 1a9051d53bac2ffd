"""A PLY file. Records change places and indices are renumbered; all other bytes stay."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.numbering import split_vertices
from ..mesh import Array, as_uint32, ranges, starts_of
from ..planning.draws import Constraints, Limit, Piece, Reordering
from ..planning.notes import blended_note, limit_note
from ..planning.options import Options
from ..text import Encoding
from . import polygons
from .lines import Lines, whole
from .model import Part, Place, SideFile, side_file
from .mtl import replaced
from .ply_records import BinaryRecords, Property, TextRecords

TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4",
    "float": "f4", "double": "f8", "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2",
    "int32": "i4", "uint32": "u4", "int64": "i8", "uint64": "u8", "float32": "f4", "float64": "f8",
}  # fmt: skip
BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
CORNERS, EDGE_ENDS = ("vertex_indices", "vertex_index"), ("vertex1", "vertex2")
MATERIALS, ALPHAS = ("material_index", "texnumber"), ("alpha", "diffuse_alpha")
ORDER_FREE = ("vertex", "face", "edge", "material", "camera")
TEXTURE = re.compile(r"\s*comment\s+TextureFile\s+(\S.*?)\s*$", re.IGNORECASE)
MOST_HEADER_BYTES = 1 << 20


class Element(NamedTuple):
    name: str
    length: int
    line: int  # in the header
    properties: list[Property]

    def find(self, *names: str) -> list[int]:
        return [number for number, each in enumerate(self.properties) if each.name.lower() in names]


class Header:
    def __init__(self, data: bytes) -> None:
        encoding = Encoding.of(data)
        end = data.find("end_header".encode(encoding.codec), 0, MOST_HEADER_BYTES)
        text = Lines(data[:end]) if end > 0 else None
        if text is None or text.lines[0].strip().lower() != "ply":
            raise ValueError("it has no whole PLY header")
        # A comment may hold those words too. After a CR, a binary record may begin with an LF.
        unit = len("x".encode(encoding.codec))
        window = data[: len(encoding.mark) + MOST_HEADER_BYTES // unit * unit]
        start = window[len(encoding.mark) :].decode(
            encoding.codec, "ignore" if unit > 1 else "surrogateescape"
        )
        ending = "\r" if text.newline == "\r" else "\r\n|\r|\n|$"
        last = re.search(f"(?<=[\r\n])[ \t]*end_header[ \t]*(?:{ending})", start)
        if last is None:
            raise ValueError("it has no whole PLY header")
        self.encoding, self.size = encoding, len(encoding.encode(start[: last.end()]))
        self.lines, self.byte_order = Lines(data[: self.size]).lines, ""
        self.elements: list[Element] = []
        for number, line in enumerate(self.lines):
            try:
                self._parse(number, *line.split())
            except (ValueError, LookupError):
                raise ValueError(
                    f"its header line {line.strip()!r:.60} is not understood"
                ) from None
        if not self.byte_order:
            raise ValueError("its header names no format")

    def _parse(self, number: int, keyword: str = "", *words: str) -> None:
        def kind(name: str) -> np.dtype[Any]:
            return np.dtype(self.byte_order + TYPES[name.lower()])

        if keyword == "format":
            self.byte_order = BYTE_ORDERS[words[0].lower()]
        elif keyword == "element":
            if whole(words[1]) < 0:
                raise ValueError
            self.elements.append(Element(words[0].lower(), whole(words[1]), number, []))
        elif keyword == "property" and words[0] == "list":
            if kind(words[1]).kind == "f":
                raise ValueError
            self.elements[-1].properties.append(Property(words[3], kind(words[2]), kind(words[1])))
        elif keyword == "property":
            self.elements[-1].properties.append(Property(words[1], kind(words[0]), None))

    def textures(self, folder: Path) -> dict[int, SideFile]:
        found = ((number, TEXTURE.match(line)) for number, line in enumerate(self.lines))
        return {number: side_file(folder, match[1]) for number, match in found if match}


def side_files(path: Path) -> list[SideFile]:
    with path.open("rb") as file:
        return list(Header(file.read(MOST_HEADER_BYTES + 4)).textures(path.parent).values())


class Ply:
    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.is_changed = path, False
        self.notes: list[str] = []
        self.pieces: list[Piece] = []
        self.parts: list[Part] = []
        self._load(path.read_bytes())
        if self.face and options.triangulate and (self.sizes > 3).any():
            self._triangulate()
        if self.face and (self.sizes >= 3).any():
            self._read(options)

    def _load(self, data: bytes) -> None:
        self.header = header = Header(data)
        self.text = Lines(data) if header.byte_order == "=" else None
        self.records: dict[int, TextRecords | BinaryRecords] = {}  # by the element's header line
        self.orders: dict[int, Array] = {}
        if self.text:
            lines = iter(self.text.lines[len(header.lines) :])
            for element in header.elements:
                self.records[element.line] = TextRecords(element.properties, element.length, lines)
            self.rest: list[Any] = list(lines)
        else:
            body = np.frombuffer(data, np.uint8, offset=header.size).copy()
            for element in header.elements:
                self.records[element.line] = records = BinaryRecords(
                    element.properties, element.length, body
                )
                body = body[len(records.data) :]
            self.rest = [body]
        named = {element.name: element for element in reversed(header.elements)}
        if "vertex" not in named or len(named["vertex"].find("x", "y", "z")) != 3:
            raise ValueError("it has no vertices with x, y and z")
        self.vertex, face = named["vertex"], named.get("face")
        self.face = face if face and face.find(*CORNERS) else None
        axes = [self._column(self.vertex, axis)[0].astype(np.float64) for axis in "xyz"]
        if any(len(axis) != self.vertex.length for axis in axes):
            raise ValueError("its x, y and z are lists")
        with np.errstate(all="ignore"):  # survey data lies too far out for single precision
            self.positions = np.stack([a - np.nan_to_num(a[:1]) for a in axes], axis=1).astype(
                np.float32
            )
        if self.face:
            self.corners, self.sizes = self._indices(self.face, self.face.find(*CORNERS)[0])

    def _column(self, element: Element, *names: str) -> tuple[Array, Array]:
        return self.records[element.line].column(element.find(*names)[0])

    def _indices(self, element: Element, number: int) -> tuple[Array, Array]:
        values, sizes = self.records[element.line].column(number)
        is_sound = (values >= 0) & (values < self.vertex.length) & (values == np.floor(values))
        if not is_sound.all():
            raise ValueError(f"it names vertex {values[~is_sound][0]:g}, of {self.vertex.length:,}")
        return values.astype(np.uint32), sizes.astype(np.int64)

    def _triangulate(self) -> None:
        """A list with values for each corner, such as texcoord, is cut along with the corners."""
        assert self.face
        records, starts, made = self.records[self.face.line], starts_of(self.sizes), []
        for face, size in enumerate(self.sizes.tolist()):
            cells = records.cells(face)
            if size <= 3:
                made.append(records.joined(cells, face))
                continue
            for triangle in polygons.triangles_of(
                self.positions[self.corners[starts[face] : starts[face + 1]]]
            ):
                widths = [len(values) // size * (len(values) % size == 0) for values in cells]
                cut = [
                    [values[corner * width + n] for corner in triangle for n in range(width)]
                    or values
                    for values, width in zip(cells, widths, strict=True)
                ]
                made.append(records.joined(cut, face))
        lines = list(self.header.lines)
        lines[self.face.line] = re.sub(r"\S+(?=\s*$)", str(len(made)), lines[self.face.line])
        self._load(b"".join(map(bytes, self._chunks(lines, {self.face.line: made}))))
        self.is_changed = True

    def _references(self) -> list[tuple[Element, int]]:
        """The properties that hold vertex numbers."""
        named = (each for each in self.header.elements if each.name in ("face", "edge"))
        return [(each, number) for each in named for number in each.find(*CORNERS, *EDGE_ENDS)]

    def _limit(self) -> tuple[Limit, str]:
        names = [each.name for each in self.header.elements if each.length]
        for element in (each for each in self.header.elements if each.length):
            others = [
                each.name.lower()
                for each in element.properties
                if each.name.lower() not in (*CORNERS, *EDGE_ENDS)
            ]
            if any("face" in name and "surface" not in name for name in others):
                return Limit.NEVER, f"its element {element.name} may name faces by number"
        for element in (each for each in self.header.elements if each.length):
            is_known = element.name in ORDER_FREE and names.count(element.name) == 1
            if not is_known or (element.name == "edge" and not element.find(*CORNERS, *EDGE_ENDS)):
                return Limit.FACES, f"its element {element.name} may name them by number"
        for element, number in self._references():
            kind = element.properties[number].kind
            if self.vertex.length - 1 > (np.iinfo(kind).max if kind.kind != "f" else 2**24):
                return Limit.FACES, f"the type of its {element.name} indices is too narrow"
        return Limit.FULL, ""

    def _is_blended(self) -> bool:
        for element in filter(None, (self.vertex, self.face)):
            for number in element.find(*ALPHAS):
                opaque = 1 if element.properties[number].kind.kind == "f" else 255
                alphas = self.records[element.line].column(number)[0]
                if ((alphas > 0) & (alphas < opaque)).any():
                    return True
        return False

    def _read(self, options: Options) -> None:
        assert self.face
        self.drawn = np.flatnonzero(self.sizes >= 3)  # the others keep their places
        labels, owners = self.corners, None
        stride = sum(each.kind.itemsize for each in self.vertex.properties)
        if self.face.find("texcoord"):
            uvs, counts = self._column(self.face, "texcoord")
            if np.array_equal(counts, 2 * self.sizes):
                labels, _ = split_vertices(labels, uvs.astype(np.float32).reshape(-1, 2))
                owners, stride = np.zeros(int(labels.max()) + 1, np.uint32), stride + 8
                owners[labels] = self.corners
        materials = (
            self._column(self.face, *MATERIALS)[0] if self.face.find(*MATERIALS) else np.empty(0)
        )
        if len(materials) != len(self.sizes):
            materials = np.zeros(len(self.sizes))
        kinds, draws = np.unique(materials[self.drawn], return_inverse=True)

        fans, polygon_starts = polygons.fans(self.sizes[self.drawn])
        corners = ranges(starts_of(self.sizes)[self.drawn], self.sizes[self.drawn])
        name, (limit, cause) = self.path.stem, self._limit()
        kept = frozenset(
            range(len(kinds)) if not options.reorder_blended and self._is_blended() else ()
        )
        triangles = as_uint32(labels[corners][fans])
        piece = Piece(
            name,
            self.positions,
            triangles,
            draws,
            stride,
            Constraints(limit, kept),
            polygon_starts,
            owners,
        )
        notes = [limit_note(name, limit, cause)] * bool(cause) + [blended_note(name)] * bool(kept)
        self.pieces = [piece]
        self.parts = [
            Part(name, [name], [(piece, n) for n in range(len(kinds))], notes, str(stride))
        ]

    def reorder(self, orders: list[Reordering]) -> None:
        for order in orders:
            assert self.face
            self.is_changed |= order.moves
            self.orders[self.face.line] = faces = np.arange(len(self.sizes))
            faces[self.drawn] = self.drawn[order.faces]
            if order.moves_vertices:
                self.orders[self.vertex.line] = order.vertices
                for element, number in self._references():
                    renumbered = order.ranks[self._indices(element, number)[0]]
                    self.records[element.line].set_column(number, renumbered)

    def _chunks(self, header: list[str], replacements: dict[int, list[Any]]) -> list[Any]:
        body = []
        for line, records in self.records.items():
            body += replacements.get(line) or records.chunks(self.orders.get(line))
        if self.text:
            return [self.text.encode([*header, *body, *self.rest])]
        return [self.header.encoding.encode("".join(header)), *body, *self.rest]

    def render(self, place: Place) -> list[Any]:
        lines = list(self.header.lines)
        for number, texture in self.header.textures(self.path.parent).items():
            lines[number] = replaced(lines[number], texture.reference, place(texture))
        return self._chunks(lines, {})
