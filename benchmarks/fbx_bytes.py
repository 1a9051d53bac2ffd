"""Writes binary FBX files from nothing, for the benchmark and the tests."""

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # not from meshes.py, which needs scipy
ARRAY_LETTERS = {"int32": b"i", "int64": b"l", "float32": b"f", "float64": b"d", "bool": b"b"}


class Node:
    """Its values are ints, floats, strings, bytes or arrays, and its children come after them."""

    def __init__(self, name: str, *contents: Any) -> None:
        self.name = name
        self.values = [each for each in contents if not isinstance(each, Node)]
        self.children = [each for each in contents if isinstance(each, Node)]


def layer(kind: str, mapping: str, **arrays: Array) -> Node:
    is_indexed = any(name.endswith("Index") or name == "Materials" for name in arrays)
    return Node(
        f"LayerElement{kind}",
        0,
        Node("Version", 101),
        Node("Name", kind),
        Node("MappingInformationType", mapping),
        Node("ReferenceInformationType", "IndexToDirect" if is_indexed else "Direct"),
        *(Node(name, values) for name, values in arrays.items()),
    )


def geometry(number: int, points: Array, corners: Array, sizes: Array, *more: Node) -> Node:
    """`corners` has the vertices, polygon by polygon. Each edge names its first corner."""
    ends, stored = np.cumsum(sizes), corners.astype(np.int32)
    stored[ends - 1] ^= -1
    following = np.arange(len(corners)) + 1
    following[ends - 1] = ends - sizes
    low, high = np.sort([corners, corners[following]], axis=0).astype(np.int64)
    edges = np.sort(np.unique(low << 32 | high, return_index=True)[1]).astype(np.int32)
    return Node(
        "Geometry",
        number,
        f"Mesh {number}\0\1Geometry",
        "Mesh",
        Node("Vertices", points.astype(np.float64)),
        Node("PolygonVertexIndex", stored),
        Node("Edges", edges),
        Node("GeometryVersion", 124),
        *more,
    )


def _value_bytes(value: Any, deflates: bool) -> bytes:
    if isinstance(value, np.ndarray):
        stored = zlib.compress(value.tobytes(), 1) if deflates else value.tobytes()
        header = struct.pack("<III", value.size, deflates, len(stored))
        return ARRAY_LETTERS[value.dtype.name] + header + stored
    if isinstance(value, str):
        return b"S" + struct.pack("<I", len(value.encode())) + value.encode()
    if isinstance(value, bytes):
        return b"R" + struct.pack("<I", len(value)) + value
    return (
        struct.pack("<cd", b"D", value)
        if isinstance(value, float)
        else struct.pack("<cq", b"L", value)
    )


def file_bytes(nodes: list[Node], version: int = 7400, deflates: bool = True) -> bytes:
    header = struct.Struct("<QQQB" if version >= 7500 else "<IIIB")
    data = bytearray(b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", version))

    def add(siblings: list[Node]) -> None:
        for node in siblings:
            start, values = len(data), b"".join(_value_bytes(v, deflates) for v in node.values)
            data.extend(bytes(header.size) + node.name.encode() + values)
            if node.children:
                add(node.children)
            header.pack_into(data, start, len(data), len(node.values), len(values), len(node.name))
        data.extend(bytes(header.size))

    add(nodes)
    data += b"\xfa" * 16
    data += bytes(16 - len(data) % 16 + 4) + struct.pack("<I", version) + bytes(120) + b"\xf8" * 16
    return bytes(data)
