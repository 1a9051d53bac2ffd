"""Opens a .gltf or .glb file: its JSON document, and the data of its buffers."""

import base64
import binascii
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, cast
from urllib.parse import unquote

import numpy as np

from ...encoding.meshopt import EXT, KHR
from ...mesh import Bytes
from ...text import Encoding, Json, natural, parse_json
from ..side_files import LFS_WAY_OUT, SideFile, find_side_file, is_lfs_pointer
from .glb import MAGIC, MISSING_PADDING, split_glb
from .schema import Accessor, BufferView, Document, Extension, Resource, item

SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:|//|\\\\")


class ExternalFile(NamedTuple):
    """A side file, and the place in the document that names it: `holder[key]`."""

    holder: Json
    key: str
    uri: str  # as the input spells it
    side_file: SideFile


class OutputBuffers(NamedTuple):
    """The buffers that a view's data goes to, when a file is laid out anew."""

    buffer: int
    fallback: int | None = None  # the buffer that it names while it is compressed, if it had one


class Container:
    """The document and the buffers are changed in place. The original text stays for the writer."""

    def __init__(self, path: Path) -> None:
        data = np.fromfile(path, np.uint8)
        self.file_bytes: Bytes | None = data  # None once it has been given its other form
        self.glb = split_glb(data) if data[:4].tobytes() == MAGIC else None
        json = (self.glb.json if self.glb else data).tobytes()
        self.encoding = Encoding.of(json)
        self.text = self.encoding.decode(json)
        self.document = _parse_document(self.text)
        self.external_buffers = _external_buffers(path.parent, self.document)  # by their numbers
        self.other_external_files = _other_external_files(path.parent, self.document, self.text)
        self.buffers: list[Bytes | None] = []  # by `load_buffers`; None for one that holds no data
        self.changed_buffers: set[int] = set()
        self.new_texts: dict[tuple[str, ...], str] = {}  # the writer's, by the URIs of side files
        # Data that is decoded or rounded gets buffers of its own, which last until it is packed.
        self.output_buffers: dict[int, OutputBuffers] = {}  # by such a buffer
        self.filters: dict[int, str] = {}  # by accessor, if its rows are stored for a filter

    def accessor(self, number: int) -> Accessor:
        return item(self.document.get("accessors"), "accessors", number)

    def view(self, number: int) -> BufferView:
        return item(self.document.get("bufferViews"), "bufferViews", number)

    def buffer(self, number: int) -> Resource:
        return item(self.document.get("buffers"), "buffers", number)

    def side_files(self) -> list[SideFile]:
        files = *self.external_buffers.values(), *self.other_external_files
        return [each.side_file for each in files]

    def paths_of_loaded_buffers(self) -> list[Path]:
        external = self.external_buffers.items()
        return [each.side_file.source for n, each in external if not self.is_fallback(n)]

    def load_buffers(self) -> None:
        for number, buffer in enumerate(self.document.get("buffers") or ()):
            is_unread = any(map(_is_fallback_mark, (buffer.get("extensions") or {}).items()))
            data = None if is_unread else self._load(number, buffer.get("uri"))
            declared = natural(buffer.get("byteLength", 0), "a buffer's byteLength")
            if data is not None and declared > len(data) + MISSING_PADDING:
                raise ValueError(f"buffer {number} has {len(data):,} of its {declared:,} bytes")
            self.buffers.append(data)

    def _load(self, number: int, uri: str | None) -> Bytes | None:
        if uri is None:
            return self.glb.binary if self.glb and number == 0 else None
        if number in self.external_buffers:
            side = self.external_buffers[number].side_file
            if not side.exists():
                raise ValueError(f"its buffer {side.reference} is missing")
            if is_lfs_pointer(side.source):
                raise ValueError(f"its buffer {side.reference} is a Git LFS pointer; {LFS_WAY_OUT}")
            return np.fromfile(side.source, np.uint8)
        if uri[:5].lower() != "data:":
            raise ValueError(f"its buffer {uri:.80} is not a file beside it, and is never fetched")
        try:
            encoded = unquote(uri.partition(",")[2]).replace("-", "+").replace("_", "/")
            return np.frombuffer(bytearray(base64.b64decode(encoded + "==")), np.uint8)
        except (binascii.Error, ValueError) as error:
            raise ValueError(f"the data of buffer {number} is damaged: {error}") from None

    def data_of(self, buffer: int) -> Bytes:
        """For a buffer that is known to hold some."""
        data = self.buffers[buffer]
        assert data is not None
        return data

    def set_buffer(self, number: int, data: Bytes, length: int) -> None:
        self.buffers[number] = data
        self.changed_buffers.add(number)
        self.buffer(number)["byteLength"] = length

    def bytes_of(self, number: int) -> Bytes:
        """The bytes of that buffer view."""
        buffer, start, end = self.view_range(self.view(number))
        data = self.buffers[buffer]
        if data is None or end > len(data):
            raise ValueError(f"buffer view {number} runs past the end of its buffer")
        return data[start:end]

    def view_range(self, view: BufferView) -> tuple[int, int, int]:
        """Its buffer, start and end."""
        self.buffer(view["buffer"])  # raises if there is none
        start = natural(view.get("byteOffset", 0), "byteOffset")
        return int(view["buffer"]), start, start + natural(view["byteLength"], "byteLength")

    def is_fallback(self, buffer: int) -> bool:
        """Whether it only stands behind compressed views. Its data, if any, is never loaded."""
        return self.buffers[buffer] is None

    def is_stored(self, buffer: int) -> bool:
        """Whether the file has a place for its data."""
        is_chunk = buffer == 0 and self.glb is not None and self.glb.binary is not None
        return is_chunk or "uri" in self.buffer(buffer)

    def output_buffers_of(self, view: BufferView) -> OutputBuffers:
        return self.output_buffers.get(view["buffer"]) or OutputBuffers(int(view["buffer"]))

    def add_buffer(self, data: Bytes | None) -> int:
        self.document.setdefault("buffers", []).append({})
        self.buffers.append(data)
        return len(self.buffers) - 1

    def move_view(self, view: BufferView, data: Bytes, output: OutputBuffers) -> None:
        """Gives it those contiguous bytes, in a buffer of their own."""
        view["buffer"], view["byteLength"] = self.add_buffer(data.reshape(-1)), data.size
        view.pop("byteOffset", None)
        self.output_buffers[view["buffer"]] = output

    def add_view(self, rows: Bytes, output: OutputBuffers) -> int:
        view: BufferView = {"byteStride": rows.shape[1]}
        self.move_view(view, rows, output)
        self.document["bufferViews"].append(view)
        return len(self.document["bufferViews"]) - 1

    def keep_buffers(self, numbers: list[int]) -> None:
        """Drops all others. The caller renumbers what points to them."""
        self.document["buffers"] = [self.buffer(number) for number in numbers]
        self.buffers = [self.buffers[number] for number in numbers]
        external, changed = self.external_buffers, self.changed_buffers
        self.external_buffers = {
            n: external[old] for n, old in enumerate(numbers) if old in external
        }
        self.changed_buffers = {n for n, old in enumerate(numbers) if old in changed}
        self.output_buffers = {}

    def declares(self, extension: str) -> bool:
        document = cast(Json, self.document)
        tables = document.get("extensionsUsed") or (), document.get("extensionsRequired") or ()
        return any(extension in table for table in tables)

    def declare(self, extension: str, is_required: bool) -> None:
        """An extension that was required stays so."""
        document = cast(Json, self.document)
        tables = ["extensionsUsed"]
        if is_required:
            tables.append("extensionsRequired")
        for table in tables:
            if extension not in (document.get(table) or ()):
                document[table] = [*(document.get(table) or ()), extension]

    def undeclare(self, extension: str) -> None:
        document = cast(Json, self.document)
        for table in "extensionsUsed", "extensionsRequired":
            if extension in (document.get(table) or ()):
                document[table] = [name for name in document[table] if name != extension]
                if not document[table]:
                    del document[table]


def _is_fallback_mark(extension: tuple[str, Extension]) -> bool:
    name, about = extension
    return name in (EXT, KHR) and bool(about.get("fallback"))


def _parse_document(text: str) -> Document:
    document = parse_json(text)
    if not isinstance(document, dict) or not isinstance(document.get("asset"), dict):
        raise ValueError('it is no glTF file: it has no "asset"')
    if str(document["asset"].get("version", "2")).startswith("1"):
        raise ValueError("it is glTF 1.0; only glTF 2 is read")
    return cast(Document, document)


def _external_buffers(folder: Path, document: Document) -> dict[int, ExternalFile]:
    buffers = cast(list[Json], document.get("buffers") or [])
    found = (_external_file(folder, buffer, "uri", is_buffer=True) for buffer in buffers)
    return {number: file for number, file in enumerate(found) if file}


def _other_external_files(folder: Path, document: Document, text: str) -> list[ExternalFile]:
    """Images, and whatever extensions name, such as sounds, light profiles and schemas."""
    places = [(image, "uri") for image in cast(list[Json], document.get("images") or [])]
    if '"extensions"' in text or "\\u" in text:  # which spares walking a large document
        places += _uris_of_extensions(document, is_in_extension=False)
    found = (_external_file(folder, holder, key, is_buffer=False) for holder, key in places)
    return [file for file in found if file]


def _uris_of_extensions(value: object, is_in_extension: bool) -> Iterator[tuple[Json, str]]:
    """By convention such a property is named `uri`, or ends in `Uri`."""
    if isinstance(value, list):
        for each in value:
            if isinstance(each, dict | list):
                yield from _uris_of_extensions(each, is_in_extension)
    elif isinstance(value, dict):
        for key, each in value.items():
            if isinstance(each, dict | list) and key != "extras":
                yield from _uris_of_extensions(each, is_in_extension or key == "extensions")
            elif is_in_extension and each and (key == "uri" or key.endswith(("Uri", "URI"))):
                yield value, key


def _external_file(folder: Path, holder: Json, key: str, is_buffer: bool) -> ExternalFile | None:
    """None for embedded data, and for an address on the web."""
    uri = holder.get(key)
    if not isinstance(uri, str) or SCHEME.match(uri):
        return None
    return ExternalFile(holder, key, uri, _find_by_uri(folder, uri)._replace(is_buffer=is_buffer))


def _find_by_uri(folder: Path, uri: str) -> SideFile:
    """Some writers do not escape a percent sign."""
    escaped, literal = find_side_file(folder, unquote(uri)), find_side_file(folder, uri)
    return literal if literal.exists() and not escaped.exists() else escaped
