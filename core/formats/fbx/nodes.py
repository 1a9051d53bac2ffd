"""Reads a binary FBX file as a tree of nodes. splicing.py writes it again.

file      MAGIC, the byte order, the version, nodes, a null header, a footer
node      a header, a name, values, and perhaps child nodes and a null header
header    where in the file the node ends, the count and the bytes of its values, and the
          length of its name
value     a letter for its type, and a number, a string, raw bytes or an array
"""

import struct
from collections.abc import Container, Iterator, Sequence
from pathlib import Path

from . import arrays
from .arrays import StoredArray

MAGIC = b"Kaydara FBX Binary  \x00\x1a"
PREAMBLE = struct.Struct(f"<{len(MAGIC)}sBI")  # the byte is 1 in a big-endian file
OLDEST, FIRST_WIDE, NEWEST = 7100, 7500, 7700  # versions
NARROW_HEADER, WIDE_HEADER = struct.Struct("<IIIB"), struct.Struct("<QQQB")

STRING, RAW, LENGTH = ord("S"), ord("R"), struct.Struct("<I")
NUMBERS = {
    ord(code): struct.Struct(f"<{kind}") for code, kind in zip("BCZYILFD", "BBbhiqfd", strict=True)
}

SNIFFED_BYTES = 4096  # at the start of a file, to tell its kind
MOST_DEPTH = 64
# All arrays together may inflate to so many times the file's size, and so many bytes more.
MOST_INFLATION, SPARE_INFLATED_BYTES = 100, 32 << 20

Value = int | float | bytes | memoryview | StoredArray  # a string is bytes, and raw bytes a view
LIST_TYPES = StoredArray, memoryview


class Node:
    """One node, with its place in the file."""

    __slots__ = ("children", "end", "name", "start", "types", "values")

    def __init__(self, name: bytes, start: int, end: int) -> None:
        self.name, self.start, self.end = name, start, end
        self.types: Sequence[int] = ()  # the letter of each value
        self.values: Sequence[Value] = ()
        self.children: Sequence[Node] = ()

    @property
    def label(self) -> str:
        """Its name, for a message."""
        return self.name[:40].decode("ascii", "backslashreplace")

    def child(self, name: bytes) -> "Node":
        """The first of that name, or MISSING, which holds nothing."""
        for each in self.children:
            if each.name == name:
                return each
        return MISSING

    def descendants(self) -> Iterator["Node"]:
        for each in self.children:
            yield each
            if each.children:
                yield from each.descendants()

    def string(self, place: int = 0) -> bytes:
        """Empty if that value is missing, or no string."""
        value = self.values[place] if place < len(self.values) else None
        return value if isinstance(value, bytes) else b""

    def integer(self, place: int = 0) -> int | None:
        value = self.values[place] if place < len(self.values) else None
        return value if isinstance(value, int) else None

    def array(self) -> StoredArray | None:
        """Its only value, if that is an array. Like a list, an empty array is false."""
        value = self.values[0] if len(self.values) == 1 else None
        return value if isinstance(value, StoredArray) else None

    def holds_list(self) -> bool:
        """An array or raw bytes with something in them, or several numbers and nothing else."""
        for value in self.values:
            if isinstance(value, LIST_TYPES) and len(value):
                return True
        return len(self.values) > 1 and all(letter in NUMBERS for letter in self.types)


MISSING = Node(b"", 0, 0)


def why_unsupported(path: Path) -> str:
    """Names the kind of an FBX file that only Blender reads. Empty for any other file."""
    try:
        with path.open("rb") as file:
            return _why_unsupported(file.read(SNIFFED_BYTES))
    except OSError:
        return ""  # reading it says why


def _why_unsupported(start: bytes) -> str:
    if not start.startswith(MAGIC):
        is_ascii = b"FBX" in start and b"\0" not in start and b"Kaydara FBX Binary" not in start
        return "it is ASCII FBX" if is_ascii else ""
    if len(start) < PREAMBLE.size:
        return ""
    _, is_big_endian, version = PREAMBLE.unpack_from(start)
    if is_big_endian:
        return "it is big-endian FBX"
    if not OLDEST <= version <= NEWEST:
        return f"it is FBX of version {version}"
    return ""


class Tree:
    """A whole file. Every offset, length and count in it has been checked.

    Nodes with a name among `skipped` are left empty, for a quick look at the rest.
    """

    def __init__(self, data: bytes, skipped: Container[bytes] = ()) -> None:
        if cause := _why_unsupported(data[:SNIFFED_BYTES]):
            raise ValueError(f"{cause}, which only Blender reads")
        if not data.startswith(MAGIC) or len(data) < PREAMBLE.size:
            raise ValueError("it does not begin as an FBX file does")
        version = PREAMBLE.unpack_from(data)[-1]
        self.data, self.header = data, WIDE_HEADER if version >= FIRST_WIDE else NARROW_HEADER
        self.nodes: list[Node] = []  # all but the root, in the order of the file
        self._view, self._skipped = memoryview(data), skipped
        self._most_inflated = MOST_INFLATION * len(data) + SPARE_INFLATED_BYTES
        self._inflated = 0

        self.root = Node(b"", PREAMBLE.size, len(data))
        self.footer_start = self._read_children(self.root, PREAMBLE.size, depth=0)

    def _read_children(self, parent: Node, at: int, depth: int) -> int:
        """Returns where they end, with their null header."""
        if depth == MOST_DEPTH:
            raise ValueError(f"its nodes are nested more than {MOST_DEPTH} levels deep")
        data, header = self.data, self.header
        parent.children = children = []
        while at + header.size <= parent.end:
            end, value_count, value_bytes, name_length = header.unpack_from(data, at)
            if not end:
                return at + header.size
            values_start = at + header.size + name_length
            values_end = values_start + value_bytes
            node = Node(data[at + header.size : values_start], at, end)
            if end > len(data):
                raise _damaged(node, "runs past the end of the file")
            if not values_end <= end <= parent.end:
                raise _damaged(node, "has a false length")
            children.append(node)
            self.nodes.append(node)
            if node.name not in self._skipped:
                self._read_values(node, value_count, values_start, values_end)
                if values_end < end and self._read_children(node, values_end, depth + 1) != end:
                    raise _damaged(node, "does not end where its children do")
            at = end
        if parent is self.root:
            raise ValueError("it is damaged: it ends too early")
        return at

    def _read_values(self, node: Node, count: int, at: int, end: int) -> None:
        data, values, types = self.data, list[Value](), bytearray()
        try:
            while at < end:
                letter, at = data[at], at + 1
                types.append(letter)
                if letter in (STRING, RAW):
                    start = at + LENGTH.size
                    at = start + LENGTH.unpack_from(data, at)[0]
                    values.append(data[start:at] if letter == STRING else self._view[start:at])
                elif letter in NUMBERS:
                    values += NUMBERS[letter].unpack_from(data, at)
                    at += NUMBERS[letter].size
                elif letter in arrays.DTYPES:
                    array, at = self._read_array(node, letter, at)
                    values.append(array)
                else:
                    raise _damaged(node, f"has a value of the unknown type {chr(letter)!r}")
        except struct.error:
            raise _damaged(node, "runs past the end of the file") from None
        if at != end or len(values) != count:
            raise _damaged(node, "has a false count or length of values")
        node.values, node.types = values, types

    def _read_array(self, node: Node, letter: int, at: int) -> tuple[StoredArray, int]:
        """Returns the array, and where it ends."""
        count, encoding, size = arrays.HEADER.unpack_from(self.data, at)
        start = at + arrays.HEADER.size
        stored = self._view[start : start + size]
        array = StoredArray(arrays.DTYPES[letter], count, encoding == 1, stored)
        if array.is_deflated:
            self._inflated += array.plain_size
        elif encoding or size != array.plain_size:
            raise _damaged(node, "has an array with a false count or encoding")
        if self._inflated > self._most_inflated:
            raise ValueError(
                f"its arrays inflate past the limit, which is {self._most_inflated:,} bytes for a "
                "file of its size"
            )
        return array, start + size


def _damaged(node: Node, fault: str) -> ValueError:
    return ValueError(f"it is damaged: the node {node.label!r} at byte {node.start:,} {fault}")
