"""Writes a model with its side files, so that no moment and no other model finds them broken.

A side file that may not be overwritten, or not yet, gets a name made from its contents. The model
switches to those names in one step. Only then are the old names filled, where that harms no one,
and the model switches back.
"""

import hashlib
import os
import posixpath
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..staging import write_whole
from .files import DIRECT_FORMATS, format_of, side_files
from .model import Place, SideFile, exists

HASHED = re.compile(r"-[0-9a-f]{10}$")


def folded(path: Path) -> str:
    """Equal for two names that any common file system takes for one."""
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


@dataclass(frozen=True)
class Destination:
    path: Path
    root: Path  # nothing is written outside this folder
    taken: frozenset[str] = frozenset()  # folded paths that other files of the run read or write
    outputs: frozenset[str] = frozenset()  # the run's models, which it writes again anyway


@lru_cache(maxsize=4096)
def _named_by(model: Path, _state: object) -> frozenset[str]:
    return frozenset(folded(side.source) for side in side_files(model) if exists(side))


def _readers(side: Path, model: Path) -> Iterator[str]:
    """The models that name `side`, in the folders where one would look for them."""
    folders = {model.parent, side.parent, side.parent.parent}
    for parent in list(folders - {side.parent.parent}):
        folders |= {Path(each.path) for each in os.scandir(parent) if each.is_dir()}
    for folder in folders:
        for path in folder.glob("*.*"):
            if format_of(path) in DIRECT_FORMATS and path.is_file():
                status = path.stat()
                if folded(side) in _named_by(path, (status.st_mtime_ns, status.st_size)):
                    yield folded(path)


def _holds(path: Path, data: memoryview) -> bool:
    return path.is_file() and path.stat().st_size == data.nbytes and path.read_bytes() == data


class _Publisher:
    def __init__(self, destination: Destination) -> None:
        self.destination, self.folder = destination, destination.path.parent
        self.notes: list[str] = []
        self.created: list[Path] = []
        self.stand_ins: dict[Path, Path] = {}  # for the names that are filled in the second step
        self.written: set[Path] = set()
        self.finished: list[Path] = []  # stand-ins that have served

    def _is_replaceable(self, path: Path, side: SideFile) -> bool:
        model = self.destination.path
        if path.name == f"{model.name}.bin" and format_of(model) == "buffers":
            return True
        friends = {folded(model)} | (set() if side.is_geometry else self.destination.outputs)
        readers = set(_readers(path, model))
        return bool(readers) and readers <= friends

    def _create(self, path: Path, data: memoryview) -> None:
        if not _holds(path, data):
            self.created += [path] * (not path.exists())
            write_whole(path, [data])

    def place(self, side: SideFile) -> str:
        if side.data is None and not exists(side):
            self.notes.append(f"It names {side.reference}, which is missing.")
            return side.reference
        path = Path(os.path.realpath(self.folder / side.reference))
        if side.data is None and path == side.source.resolve():
            return side.reference
        data = memoryview(side.source.read_bytes() if side.data is None else side.data)
        is_inside = path.is_relative_to(self.destination.root.resolve())
        is_taken = folded(path) in self.destination.taken or folded(path) == folded(
            self.destination.path
        )
        if _holds(path, data):
            self.written.add(path)
            return side.reference
        if not is_inside and not side.is_geometry:
            self.notes.append(
                f"{side.reference} lies outside the output folder, and was not copied."
            )
            return side.reference
        if is_inside and not is_taken and not path.exists():
            self._create(path, data)
            self.written.add(path)
            return side.reference

        name = Path(posixpath.basename(side.reference))
        mark = hashlib.sha256(data).hexdigest()[:10]
        reference = f"{HASHED.sub('', name.stem)}-{mark}{name.suffix}"
        reference = (
            posixpath.join(posixpath.dirname(side.reference), reference) if is_inside else reference
        )
        if not (self.folder / reference).resolve().is_relative_to(self.destination.root.resolve()):
            raise ValueError(f"{reference} is a link to a place outside the output folder")
        self._create(self.folder / reference, data)
        is_ours = is_inside and not is_taken and path not in self.written and path.is_file()
        if is_ours and self._is_replaceable(path, side):
            self.written.add(path)
            self.stand_ins[path] = self.folder / reference
        elif self.stand_ins.get(path) != self.folder / reference:
            why = (
                "another file may need that name"
                if is_inside
                else "it lies outside the output folder"
            )
            self.notes.append(f"{side.reference} was written as {reference}, because {why}.")
        return reference

    def place_finally(self, side: SideFile) -> str:
        path = (
            Path(os.path.realpath(self.folder / side.reference))
            if exists(side) or side.data is not None
            else None
        )
        if path in self.stand_ins and path is not None:
            write_whole(path, [side.source.read_bytes() if side.data is None else side.data])
            self.finished.append(self.stand_ins.pop(path))
        return self.place(side)


def publish(render: Callable[[Place], list[Any]], destination: Destination) -> list[str]:
    """Returns notes."""
    publisher = _Publisher(destination)
    try:
        write_whole(destination.path, render(publisher.place))
    except Exception:
        for path in publisher.created:
            if HASHED.search(path.stem) or not destination.outputs:  # others may share the rest
                path.unlink(missing_ok=True)
        raise
    if publisher.stand_ins:
        write_whole(destination.path, render(publisher.place_finally))
        for path in set(publisher.finished).intersection(publisher.created):
            path.unlink(missing_ok=True)
    return list(dict.fromkeys(publisher.notes))
