"""One file of a run, and where it is to be written."""

import os
import unicodedata
import uuid
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from ..formats.side_files import SideFile
from ..formats.table import FORMATS, format_name, is_written_directly
from ..staging import real_path
from .changes import Changes


def path_key(path: Path) -> str:
    """Equal for two names that the file system takes for one, or would if they existed."""
    real = str(real_path(path))
    if _ignores_case(os.path.dirname(real)):
        return unicodedata.normalize("NFC", real).casefold()
    return real


@lru_cache(maxsize=4096)
def _ignores_case(folder: str) -> bool:
    """It tries a name in that folder, or in the nearest above that has one. In doubt it does."""
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.name.isascii() and entry.name != entry.name.swapcase():
                    swapped = os.path.join(folder, entry.name.swapcase())
                    is_there = os.path.lexists(swapped)
                    return is_there and os.path.samestat(os.lstat(entry), os.lstat(swapped))
    except (OSError, ValueError):
        pass
    parent = os.path.dirname(folder)
    return parent == folder or _ignores_case(parent)


@dataclass(frozen=True)
class Destination:
    """Where a mesh file is written, and what its side files must stay clear of."""

    path: Path
    root: Path  # nothing is written outside this folder
    reserved: frozenset[str] = frozenset()  # path keys that other files of the run read or write
    run_outputs: frozenset[str] = frozenset()  # path keys of all the mesh files that the run writes
    maps_path: Path | None = None  # for the old-to-new numbers, if they are wanted
    run: str = field(default_factory=lambda: uuid.uuid4().hex)  # the same for all jobs of a run
    changes: Changes = field(default_factory=Changes)  # all writing goes here


@dataclass
class Job:
    """One input of a run. Without a destination it is only analyzed."""

    input: Path
    destination: Destination | None = None
    error: str | None = None  # why it will not be processed
    is_read_at_real_path: bool = False  # for a link whose side files lie beside the real file
    side_files: list[SideFile] = field(default_factory=list)  # those that exist
    why_converted: str = ""  # why Blender must import this FBX file, whatever the output is

    @property
    def source(self) -> Path:
        """The name to read the input by."""
        return real_path(self.input) if self.is_read_at_real_path else self.input

    @property
    def output(self) -> Path | None:
        return self.destination.path if self.destination else None

    @property
    def changes(self) -> Changes:
        return self.destination.changes if self.destination else Changes()

    @property
    def is_conversion(self) -> bool:
        """Whether it goes through Blender's importer and exporter."""
        is_direct = is_written_directly(self.input, self.output or self.input)
        return bool(self.why_converted) or not is_direct

    @property
    def keeps_side_files(self) -> bool:
        """Whether its output has the side files of its input, and no others."""
        same_format = format_name(self.output or self.input) == format_name(self.input)
        return same_format and not self.needs_blender

    @property
    def needs_blender(self) -> bool:
        return self.is_conversion or format_name(self.input) not in FORMATS
