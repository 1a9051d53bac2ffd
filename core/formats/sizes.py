"""The size of a file as it is downloaded, before and after."""

import zlib
from collections.abc import Iterator
from concurrent.futures import Future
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
BLOCK_BYTES = 1 << 20


def reports_sizes(file: MeshFile, is_for_report: bool) -> bool:
    """A report has the sizes of every file, and the terminal those of compressed or pruned ones."""
    return file.has_compression or is_for_report


def size_on_disk(file: MeshFile, always_gzips: bool) -> Future[FileSize]:
    """The first call begins to measure it, on another thread if there is a second core. Later
    calls get the same result, so they must agree on `always_gzips`."""
    if file.disk_size is None:
        parts: list[Chunks] = [_blocks(path) for path in file.paths]
        file.disk_size = start(partial(_size, parts, _gzips(file, always_gzips)), core_count())
    return file.disk_size


def rendered_size(file: MeshFile, always_gzips: bool) -> FileSize:
    """As it would now be written."""
    buffers = dict[str, SideFile]()

    def note_buffer(side: SideFile) -> str:
        if side.source in file.paths:
            buffers[side.reference] = side
        return side.reference

    new: list[Chunks] = [format_of(file.path).render(file, note_buffer)]
    new += [[side.data] for side in buffers.values() if side.data is not None]
    return _size(new, _gzips(file, always_gzips))


def _gzips(file: MeshFile, always: bool) -> bool:
    """Whether its gzipped size is measured too. That takes long for a large file, so it is left out
    unless it is asked for, or decides whether a file that came compressed has grown."""
    is_small = sum(path.stat().st_size for path in file.paths) <= QUICKLY_GZIPPED
    return always or is_small or file.keeps_compression


def _blocks(path: Path) -> Iterator[bytes]:
    """The file is open only while a block is read. If its job fails, the thread goes on, and
    Windows can neither remove nor replace an open file."""
    for offset in range(0, path.stat().st_size, BLOCK_BYTES):
        with path.open("rb") as file:
            file.seek(offset)
            block = file.read(BLOCK_BYTES)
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
