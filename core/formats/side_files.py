"""The files that a mesh file names: buffers, material libraries and textures."""

import codecs
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..mesh import Bytes

LFS_START, MOST_LFS_BYTES = b"version https://git-lfs.github.com/spec/", 1024
LFS_WAY_OUT = "get the real file with `git lfs pull`"


class SideFile(NamedTuple):
    """One such file."""

    reference: str  # a path from the mesh file's folder, with forward slashes
    source: Path
    data: bytes | Bytes | None = None  # its new bytes, where they are not simply those of `source`
    is_buffer: bool = False  # the mesh file is broken without it, and it changes with the order
    is_namesake: bool = False  # loaders find it by the mesh file's name, so it follows that

    @property
    def is_plain_copy(self) -> bool:
        return self.data is None

    def exists(self) -> bool:
        try:
            return self.source.is_file()
        except (OSError, ValueError):  # no file can have that name
            return False


# Writes a side file, and returns the reference to use for it. runs/publishing.py provides it.
PlaceSideFile = Callable[[SideFile], str]


def find_side_file(folder: Path, reference: str) -> SideFile:
    """Names from Windows may have backslashes, and the wrong letter case."""
    reference = reference.replace("\\", "/")
    path = folder / reference
    with suppress(OSError, ValueError, RecursionError):  # whoever uses it says that it is missing
        path = _in_any_case(path)
    return SideFile(reference, path)


def _in_any_case(path: Path) -> Path:
    """The path that exists, and differs from it only in letter case. Or else the path itself."""
    if path.exists() or path.parent == path:
        return path
    folder = _in_any_case(path.parent)
    alike = [each for each in os.listdir(folder) if each.lower() == path.name.lower()]
    return folder / (alike[0] if len(alike) == 1 else path.name)


def is_lfs_pointer(path: Path) -> bool:
    """Whether it is the short text that Git leaves in place of a large file."""
    is_short = os.path.isfile(path) and path.stat().st_size <= MOST_LFS_BYTES
    return is_short and path.read_bytes().removeprefix(codecs.BOM_UTF8).startswith(LFS_START)


def replace_reference(line: str, old: str, new: str) -> str:
    """`line` with the last mention of that file changed."""
    if old == new:
        return line
    at = line.replace("\\", "/").rfind(old)
    return line[:at] + new + line[at + len(old) :]
