"""Reads GPU buffers back, and refuses damaged ones."""

import os
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..mesh import MAX_TRIANGLES, Integers, Triangles
from ..text import Encoding, Json, natural, parse_json
from .buffer_files import FORMAT, INDEX_FORMS, VERSION
from .codec import decode_indices
from .packing import MORPH_OFFSET, BufferDraw, Joint, Morph, columns_of, interleaved
from .strips import unstripify

ATTRIBUTE_TYPES = ("float32", "uint16", "uint8")
MOST_TRIANGLES_A_VERTEX = 64  # beyond the first million of a stream; a surface has two


class _Reader:
    """Reads the draws of one description."""

    def __init__(self, description: Json, binary: bytes) -> None:
        self._description, self._binary, self._unread = description, binary, len(binary)
        self._form = description["index_form"]
        if self._form not in INDEX_FORMS:
            raise ValueError(f"unknown index form {self._form!r}")
        self._skins = description.get("skins", [])
        for skin in self._skins:
            _check_joints(skin["joints"])

    def draws(self) -> Iterator[BufferDraw]:
        ring = self._description.get("ring", {"writes": []})
        writes = {
            write["buffer"]: natural(write["offset"], "an offset") for write in ring["writes"]
        }
        for number, buffer in enumerate(self._description["buffers"]):
            count = natural(buffer["vertex_count"], "a count")
            vertices = self._stream(buffer, count)
            if number in writes and writes[number] + vertices.nbytes > ring["bytes"]:
                raise ValueError("a write lies outside the ring")
            if "static_stream" in buffer:
                others = self._stream(buffer["static_stream"], count)
                vertices = interleaved(columns_of(vertices) | columns_of(others))
            for draw in buffer["draws"]:
                yield self._draw(draw, buffer, vertices, writes.get(number))

    def _draw(
        self, draw: Json, buffer: Json, vertices: NDArray[np.void], ring_offset: int | None
    ) -> BufferDraw:
        first, count = (natural(draw[name], name) for name in ("first_vertex", "vertex_count"))
        if first + count > len(vertices):
            raise ValueError(f"draw {draw['name']!r} has a vertex outside its range")
        own = vertices[first : first + count]
        skin: Json = self._skin(draw, own) if "skin" in draw else {"name": "", "joints": []}
        shadow = self._triangles(draw["shadow"], draw, buffer) if "shadow" in draw else None
        return BufferDraw(
            draw["name"],
            draw["material"],
            own,
            self._triangles(draw, draw, buffer),
            buffer["usage"] == "dynamic",
            draw["instances"],
            armature=skin["name"],
            joints=skin["joints"],
            morphs=[self._morph(morph, count) for morph in draw.get("morphs", ())],
            shadow_triangles=shadow,
            ring_offset=ring_offset,
        )

    def _data_at(self, place: Json) -> bytes:
        offset, size = natural(place["offset"], "an offset"), natural(place["bytes"], "a size")
        self._unread -= size
        if self._unread < 0 or offset + size > len(self._binary):
            raise ValueError("its ranges overlap, or lie outside the binary file")
        return self._binary[offset : offset + size]

    def _stream(self, stream: Json, count: int) -> NDArray[np.void]:
        layout = stream["layout"]
        if any(attribute["type"] not in ATTRIBUTE_TYPES for attribute in layout):
            raise ValueError(f"an attribute's type is none of {', '.join(ATTRIBUTE_TYPES)}")
        vertex = np.dtype({
            "names": [each["name"] for each in layout],
            "formats": [(e["type"], (natural(e["components"], "a count"),)) for e in layout],
            "offsets": [natural(each["offset"], "an offset") for each in layout],
            "itemsize": natural(stream["stride"], "a stride"),
        })  # fmt: skip
        data = self._data_at(stream["vertices"])
        if len(data) != count * vertex.itemsize:
            raise ValueError(f"{len(data):,} bytes are not {count:,} vertices of {vertex.itemsize}")
        return np.frombuffer(data, vertex)

    def _triangles(self, about: Json, draw: Json, buffer: Json) -> Triangles:
        """`about` has the indices: it is the draw, or its shadow."""
        data, count = self._data_at(about["indices"]), natural(about["index_count"], "index_count")
        kind = {"uint16": np.uint16, "uint32": np.uint32}[buffer["index_type"]]
        indices: Integers
        if self._form in ("compressed", "entropy"):
            most = min(count // 3, MOST_TRIANGLES_A_VERTEX * int(draw["vertex_count"]) + 2**20)
            indices = decode_indices(data, max_triangles=min(most, MAX_TRIANGLES))
        else:
            indices = np.frombuffer(data, kind)
        if indices.size != count:
            raise ValueError(f"draw {draw['name']!r} has {indices.size:,} indices, not {count:,}")
        if self._form.startswith("strip"):
            indices = unstripify(indices, restart=self._form == "strip_restart")
        triangles = indices.reshape(-1, 3).astype(np.uint32) - np.uint32(draw["first_vertex"])
        if triangles.size and triangles.max() >= draw["vertex_count"]:
            raise ValueError(f"draw {draw['name']!r} uses a vertex outside its range")
        return triangles

    def _skin(self, draw: Json, vertices: NDArray[np.void]) -> Json:
        if (number := natural(draw["skin"], "a skin")) >= len(self._skins):
            raise ValueError(f"draw {draw['name']!r} names a skin that the file lacks")
        skin: Json = self._skins[number]
        for name, values in columns_of(vertices).items():
            if name.startswith("JOINTS_") and values.max(initial=0) >= len(skin["joints"]):
                raise ValueError(f"draw {draw['name']!r} names a joint that its skin lacks")
        return skin

    def _morph(self, morph: Json, vertex_count: int) -> Morph:
        data = self._data_at(morph["offsets"])
        if len(data) % MORPH_OFFSET.itemsize:
            raise ValueError(f"the offsets of morph {morph['name']!r} are cut short")
        offsets = np.frombuffer(data, MORPH_OFFSET)
        if len(offsets) and offsets["vertex"].max() >= vertex_count:
            raise ValueError(f"morph {morph['name']!r} moves a vertex outside its draw")
        return Morph(morph["name"], float(morph["weight"]), offsets)


def _check_joints(joints: list[Joint]) -> None:
    for number, joint in enumerate(joints):
        name, parent = joint["name"], joint["parent"]
        if parent is not None and natural(parent, "a parent") >= number:
            raise ValueError(f"joint {name!r} comes before its parent")
        if np.array(joint["inverse_bind"], float).shape != (4, 4):
            raise ValueError(f"the matrix of joint {name!r} is not 4 by 4")


def read_buffers(path: str | os.PathLike[str]) -> list[BufferDraw]:
    """The draws of the JSON description at `path`, each as a triangle list on its own vertices."""
    path = Path(path)
    try:
        data = path.read_bytes()
        description = parse_json(Encoding.of(data).decode(data))
        if not isinstance(description, dict) or description.get("format") != FORMAT:
            raise ValueError("it is not a description of GPU buffers")
        if description["version"] != VERSION:
            raise ValueError(
                f"it has version {description['version']}; this release reads {VERSION}"
            )
        expected = description["binary"]
        binary = path.with_name(expected["file"]).read_bytes()
        if (len(binary), zlib.crc32(binary)) != (expected["bytes"], expected["crc32"]):
            raise ValueError(f"{expected['file']} is damaged, or belongs to another export")
        return list(_Reader(description, binary).draws())
    except KeyError as error:
        raise ValueError(f"cannot read {path}: {error} is missing or unknown") from None
    except (ValueError, TypeError, OverflowError, AttributeError) as error:
        raise ValueError(f"cannot read {path}: {error}") from None
