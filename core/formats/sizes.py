"""The size of a file as it is downloaded, before and after."""

import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..encoding.meshopt_tuning import GZIP_LEVEL
from ..reports.data import FileSize
from ..staging import Chunks, as_buffer
from ..threads import core_count, start
from .mesh_file import MeshFile
from .side_files import SideFile
from .table import format_of

QUICKLY_GZIPPED = 8 << 20  # bytes


def sizes_of(file: MeshFile, always_gzips: bool) -> tuple[FileSize, FileSize]:
    """As it is on the disk, and as it now renders. Gzipping a large one takes long."""
    paths, buffers = [file.path, *file.buffer_paths], dict[str, SideFile]()

    def note_buffer(side: SideFile) -> str:
        if side.source in paths:
            buffers[side.reference] = side
        return side.reference

    new: list[Chunks] = [format_of(file.path).render(file, note_buffer)]
    new += [[side.data] for side in buffers.values() if side.data is not None]
    is_small = sum(path.stat().st_size for path in paths) <= QUICKLY_GZIPPED
    measure = partial(_size, gzips=always_gzips or is_small or file.keeps_compression)
    old: list[Chunks] = [_blocks(path) for path in paths]
    before, after = start(lambda: measure(old), core_count()), measure(new)
    return before.result(), after


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            yield block


def _size(files: list[Chunks], gzips: bool) -> FileSize:
    plain = gzipped = 0
    for chunks in files:
        compressor = zlib.compressobj(GZIP_LEVEL, wbits=31)
        for chunk in chunks:
            plain += len(chunk)
            gzipped += len(compressor.compress(as_buffer(chunk))) if gzips else 0
        gzipped += len(compressor.flush())
    return FileSize(plain, gzipped if gzips else None)
