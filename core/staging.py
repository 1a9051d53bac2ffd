"""Temporary files that take the place of others in one step, so that a kill or a full disk leaves
the old ones whole."""

import ctypes
import errno
import os
import platform
import re
import shutil
import sys
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

PREFIX = ".vcache-"
MACHINE = f"{zlib.crc32(platform.node().encode()):08x}"
TEMPORARY_NAME = re.compile(rf"{re.escape(PREFIX)}(?P<machine>\w{{8}})-(?P<process>\d{{1,9}})-")
VERBATIM = "\\\\?\\"  # the prefix of a Windows path that is not to be parsed
ABANDONED_AFTER = 24 * 3600  # seconds; for a file whose process cannot be asked after
SYNCHRONIZE, NO_SUCH_PROCESS = 0x100000, 87  # an access right and an error code of Windows
RETRY_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)  # seconds

Chunk = bytes | memoryview | NDArray[np.uint8]  # a part of a file; an array must be contiguous
Chunks = Iterable[Chunk]  # a file's bytes. Each pass over them gives them all


class Streamed:
    """Chunks that are made anew in each pass, so that a large file is never whole in memory."""

    def __init__(self, make: Callable[[], Iterator[Chunk]]) -> None:
        self._make = make

    def __iter__(self) -> Iterator[Chunk]:
        return self._make()


def as_buffer(chunk: Chunk) -> bytes | memoryview:
    return chunk.data if isinstance(chunk, np.ndarray) else chunk


def real_path(path: Path) -> Path:
    """With all links followed. Unlike `Path.resolve`, it takes a loop of links too.

    On Windows, Python leaves a prefix on a path whose folder is being made at that very moment.
    A run would then take one folder for two, and wait for its own lock.
    """
    real = os.path.realpath(path)
    if not str(path).startswith(VERBATIM):
        real = re.sub(rf"^{re.escape(VERBATIM)}(?=\w:)", "", real)
        real = real.replace(f"{VERBATIM}UNC\\", "\\\\", 1)
    return Path(real)


def temporary_in(folder: Path, suffix: str = "") -> Path:
    """A new name, by which `is_abandoned` can tell whether its process has ended."""
    return folder / f"{PREFIX}{MACHINE}-{os.getpid()}-{uuid.uuid4().hex[:16]}{suffix}"


@contextmanager
def temporary_for(path: Path) -> Iterator[Path]:
    """A new name in the folder of `path`. If the block succeeds, its file is ready to replace
    `path`, and the caller must move or remove it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_in(path.parent, path.suffix.lower())
    try:
        yield temporary
        _flush(temporary)
        with suppress(OSError):  # there is no old file, or a share refuses
            shutil.copymode(path, temporary)
    except BaseException:
        remove(temporary)
        remove(path.with_name(f"{temporary.name}@"))  # Blender's name for it while it writes
        raise


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some shares cannot
                raise


def write_chunks(path: Path, chunks: Iterable[Chunk]) -> None:
    with path.open("wb") as file:
        for chunk in chunks:
            file.write(as_buffer(chunk))


def move(temporary: Path, path: Path) -> None:
    """On Windows, a virus scanner or an engine may hold either file for a moment."""
    for pause in RETRY_PAUSES:
        with suppress(PermissionError):
            return os.replace(temporary, path)
        time.sleep(pause)
    return os.replace(temporary, path)


def remove(path: Path) -> None:
    """For a file that does no harm if it stays."""
    with suppress(OSError):
        path.unlink()


def write_whole(path: Path, chunks: Iterable[Chunk]) -> None:
    """For a file that need not agree with any other."""
    path = real_path(path)
    with temporary_for(path) as temporary:
        write_chunks(temporary, chunks)
    try:
        move(temporary, path)
    finally:
        remove(temporary)


def is_abandoned(path: Path) -> bool:
    """Whether it is a temporary file of a process that has ended."""
    name = TEMPORARY_NAME.match(path.name)
    if name is None:
        return False
    if name["machine"] == MACHINE and _has_ended(int(name["process"])):
        return True
    try:
        return time.time() - path.stat().st_mtime > ABANDONED_AFTER
    except OSError:
        return False


def _has_ended(process_id: int) -> bool:
    """False where the system will not say."""
    if sys.platform == "win32":
        system = ctypes.WinDLL("kernel32", use_last_error=True)
        handle = system.OpenProcess(SYNCHRONIZE, False, process_id)
        if not handle:
            return ctypes.get_last_error() == NO_SUCH_PROCESS
        has_ended = system.WaitForSingleObject(handle, 0) == 0  # it stays listed for a while
        system.CloseHandle(handle)
        return has_ended
    try:
        os.kill(process_id, 0)  # this signal only asks whether it runs
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
