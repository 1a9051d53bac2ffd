"""The JSON and the buffers of a .gltf or .glb file, and the way back to its bytes."""

import base64
import binascii
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from ...mesh import Array
from ...text import Encoding, natural, parse_json
from ..model import Place, SideFile, exists, side_file
from .patching import patched

HEADER, CHUNK = struct.Struct("<4sII"), struct.Struct("<I4s")
SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:|//|\\\\")


def _split_glb(data: Array) -> tuple[Array, Array | None, Array, Array]:
    """The JSON chunk, the binary chunk, any further chunks, and bytes past the stated end."""
    if len(data) < HEADER.size + CHUNK.size:
        raise ValueError(f"it is truncated: it ends after {len(data)} bytes")
    _, version, length = HEADER.unpack_from(data.data)
    if version != 2:
        raise ValueError(f"it is a GLB of version {version}; only version 2 is read")
    if length > len(data) + 3:  # some writers count padding that they leave out
        raise ValueError(f"it is truncated: it has {len(data):,} of its {length:,} bytes")
    chunks: list[Array] = []
    at = HEADER.size
    for wanted in b"JSON", b"BIN\0":
        if at + CHUNK.size > len(data):
            break
        size, kind = CHUNK.unpack_from(data.data, at)
        if kind != wanted:
            break
        if at + CHUNK.size + size > len(data) + 3:
            raise ValueError(f"it is truncated: a chunk of {size:,} bytes runs past its end")
        chunks.append(data[at + CHUNK.size : at + CHUNK.size + size])
        at += CHUNK.size + size
    if not chunks:
        raise ValueError("its first chunk is not JSON")
    end = max(at, length)
    return chunks[0], chunks[1] if chunks[1:] else None, data[at:end], data[end:]


class Container:
    def __init__(self, path: Path) -> None:
        self.folder, data = path.parent, np.fromfile(path, np.uint8)
        self.is_binary = data[:4].tobytes() == b"glTF"
        self._original, self._chunk = data, None
        if self.is_binary:
            data, self._chunk, self._later_chunks, self._trailer = _split_glb(data)
        self.encoding = Encoding.of(data[:4].tobytes())
        self.text = self.encoding.decode(data.tobytes())
        self.json = parse_json(self.text)
        if not isinstance(self.json, dict) or not isinstance(self.json.get("asset"), dict):
            raise ValueError('it is no glTF file: it has no "asset"')
        if str(self.json["asset"].get("version", "2")).startswith("1"):
            raise ValueError("it is glTF 1.0; only glTF 2 is read")
        self.buffers: list[Array | None] = []  # None for one that holds no data
        self.changed_buffers: set[int] = set()
        self._sides = {
            (table, number): self._side(holder["uri"])
            for table in ("buffers", "images")
            for number, holder in enumerate(self.table(table))
            if isinstance(holder.get("uri"), str) and not SCHEME.match(holder["uri"])
        }
        self._uris = {key: self.table(key[0])[key[1]]["uri"] for key in self._sides}

    def table(self, name: str) -> list[Any]:
        return self.json.get(name) or []

    def item(self, name: str, number: Any) -> Any:
        if natural(number, f"an index into {name}") >= len(self.table(name)):
            raise ValueError(f"it refers to {name}[{number}], which it does not have")
        return self.table(name)[int(number)]

    def _side(self, uri: str) -> SideFile:
        """Some writers do not escape a percent sign."""
        escaped, literal = side_file(self.folder, unquote(uri)), side_file(self.folder, uri)
        return literal if exists(literal) and not exists(escaped) else escaped

    def side_files(self) -> list[SideFile]:
        return [
            side._replace(is_geometry=table == "buffers")
            for (table, _), side in self._sides.items()
        ]

    def _load(self, number: int, uri: str | None) -> Array | None:
        if uri is None:
            return self._chunk if number == 0 else None
        if side := self._sides.get(("buffers", number)):
            if not exists(side):
                raise ValueError(f"its buffer {side.reference} is missing")
            return np.fromfile(side.source, np.uint8)
        if uri[:5].lower() != "data:":
            raise ValueError(f"its buffer {uri:.80} is not a file beside it, and is never fetched")
        try:
            encoded = unquote(uri.partition(",")[2]).replace("-", "+").replace("_", "/")
            return np.frombuffer(bytearray(base64.b64decode(encoded + "==")), np.uint8)
        except (binascii.Error, ValueError) as error:
            raise ValueError(f"the data of buffer {number} is damaged: {error}") from None

    def load_buffers(self) -> None:
        for number, buffer in enumerate(self.table("buffers")):
            data = self._load(number, buffer.get("uri"))
            declared = natural(buffer.get("byteLength", 0), "a buffer's byteLength")
            if data is not None and declared > len(data) + 3:
                raise ValueError(f"buffer {number} has {len(data):,} of its {declared:,} bytes")
            self.buffers.append(data)

    def set_buffer(self, number: int, data: Array, length: int) -> None:
        self.buffers[number] = data
        self.changed_buffers.add(number)
        self.table("buffers")[number]["byteLength"] = length

    def _place_sides(self, place: Place) -> None:
        for (table, number), side in self._sides.items():
            if table == "buffers":
                side = side._replace(data=self.buffers[number], is_geometry=True)
            reference = place(side)
            is_same = reference == side.reference
            uri = (
                self._uris[table, number] if is_same else quote(reference, errors="surrogateescape")
            )
            self.table(table)[number]["uri"] = uri

    def render(self, place: Place) -> list[Any]:
        self._place_sides(place)
        for number in self.changed_buffers:
            buffer, data = self.table("buffers")[number], self.buffers[number]
            if "uri" in buffer and ("buffers", number) not in self._sides and data is not None:
                head = buffer["uri"].partition(",")[0]
                buffer["uri"] = f"{head},{base64.b64encode(data.data).decode()}"
        text = patched(self.text, self.json)
        in_chunk = (
            self._chunk is not None and self.buffers and "uri" not in self.table("buffers")[0]
        )
        chunk = self.buffers[0] if in_chunk else self._chunk
        if text == self.text and chunk is self._chunk:
            return [self._original]  # any change to the chunk was made within these bytes
        if not self.is_binary:
            return [self.encoding.encode(text)]
        encoded = self.encoding.encode(text.rstrip("\0 "))
        encoded += b" " * (-len(encoded) % 4)
        body: list[Any] = [CHUNK.pack(len(encoded), b"JSON"), encoded]
        if chunk is not None:
            padding = bytes(-len(chunk) % 4)
            body += [CHUNK.pack(len(chunk) + len(padding), b"BIN\0"), chunk, padding]
        body.append(self._later_chunks)
        return [HEADER.pack(b"glTF", 2, HEADER.size + sum(map(len, body))), *body, self._trailer]
