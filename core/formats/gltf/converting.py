"""Turns a .gltf file into a .glb, and back. Only where its buffers and images lie changes."""

from pathlib import Path
from typing import Any, cast
from urllib.parse import quote

import numpy as np

from ...mesh import Bytes
from ...text import Encoding, Json
from ..side_files import SideFile
from .compacting import all_views
from .compression.references import counts_on_layout, numbers_in_extensions
from .compression.streams import ByteStore
from .container import Container, ExternalFile
from .glb import ALIGNMENT, Glb
from .reader import GltfFile
from .schema import checked_structure

NOTHING = np.empty(0, np.uint8)
IMAGE_TYPES = {  # by the bytes that each has within its first twelve
    b"\x89PNG": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"WEBP": "image/webp",
    b"\xabKTX 20": "image/ktx2",
    b"ftypavif": "image/avif",
}


@checked_structure()
def convert(file: GltfFile, output: Path) -> None:
    """Makes the file binary for a .glb output, and JSON for a .gltf. A .vrm is binary already."""
    container = file.container
    if (output.suffix.lower() == ".glb") == bool(container.glb):
        return
    if container.glb:
        _to_gltf(container, SideFile(f"{output.stem}.bin", file.path, is_buffer=True))
    else:
        _to_glb(container)
    container.new_texts.clear()


def _to_gltf(container: Container, buffer_file: SideFile) -> None:
    """The binary chunk becomes that file, with the images that are in it."""
    assert container.glb
    is_buffer = bool(container.buffers) and "uri" not in container.buffer(0)
    has_buffer = is_buffer and container.glb.binary is not None
    if container.glb.later_chunks.any() or (container.glb.binary is not None and not has_buffer):
        raise ValueError("it has a chunk of its own, for which a .gltf file has no place")
    if has_buffer:
        buffer, uri = container.buffer(0), quote(buffer_file.reference, errors="surrogateescape")
        buffer["uri"] = uri
        container.buffers[0] = container.data_of(0)[: buffer.get("byteLength")]
        container.external_buffers[0] = ExternalFile(cast(Json, buffer), "uri", uri, buffer_file)
    container.glb, container.file_bytes = None, None


def _to_glb(container: Container) -> None:
    """The binary chunk gets the buffers, and the image files of known types."""
    chunk = ByteStore(ALIGNMENT)
    loaded = [n for n in range(len(container.buffers)) if not container.is_fallback(n)]
    if counts_on_layout(container, numbers_in_extensions(container)):
        if loaded[:1] != [0]:
            raise ValueError("an unknown extension counts on the layout of its buffers")
        loaded = [0]  # the others stay files, so that every buffer keeps its number
    loaded = [n for n in loaded if n == loaded[0] or not _is_meshopt_fallback(container, n)]
    starts = {number: chunk.add(container.data_of(number)) for number in loaded}
    images = _embeddable_images(container)
    if images and not loaded:
        loaded = [container.add_buffer(NOTHING)]
    if loaded:
        kept = [loaded[0], *(n for n in range(len(container.buffers)) if n not in loaded)]
        for view in all_views(container):
            if start := starts.get(view["buffer"]):
                view["byteOffset"] = view.get("byteOffset", 0) + start
            view["buffer"] = 0 if view["buffer"] in starts else kept.index(view["buffer"])
        container.external_buffers.pop(loaded[0], None)
        container.keep_buffers(kept)
        container.buffer(0).pop("uri", None)
        for image, data, media_type in images:
            _embed(container, image, chunk.add(data), len(data), media_type)
        container.set_buffer(0, chunk.joined(), chunk.length)
    container.glb = Glb(NOTHING, container.buffers[0] if loaded else None, NOTHING, NOTHING)
    container.encoding, container.file_bytes = Encoding(b"", "utf-8"), None


def _is_meshopt_fallback(container: Container, number: int) -> bool:
    """One that has been filled anew. Any other extension on a buffer `counts_on_layout`."""
    return bool(container.buffer(number).get("extensions"))


def _embeddable_images(container: Container) -> list[tuple[ExternalFile, Bytes, str]]:
    """Each with its bytes and its media type. Any other stays a file beside the output."""
    images, found = set(map(id, container.document.get("images") or ())), []
    for image in container.other_external_files:
        if id(image.holder) in images and image.side_file.exists():
            data = np.fromfile(image.side_file.source, np.uint8)
            types = (name for mark, name in IMAGE_TYPES.items() if mark in data[:12].tobytes())
            if media_type := next(types, ""):
                found.append((image, data, media_type))
    return found


def _embed(container: Container, image: ExternalFile, start: int, length: int, kind: str) -> None:
    views: list[Any] = container.document.setdefault("bufferViews", [])
    views.append({"buffer": 0, "byteOffset": start, "byteLength": length})
    del image.holder["uri"]
    image.holder.update(bufferView=len(views) - 1, mimeType=kind)
    container.other_external_files = [f for f in container.other_external_files if f is not image]
