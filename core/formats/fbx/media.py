"""The files that an FBX file names and does not embed: textures, sounds and vertex caches."""

import os
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..side_files import PlaceSideFile, SideFile, find_side_file
from .nodes import Node, Value
from .scene import PROPERTIES, Scene, properties_of

KINDS = (b"Texture", b"Video", b"Audio", b"Cache")
MAYA_FRAME_ENDING = r"(Frame-?\d+(Tick\d+)?)?\.mcx?"


class NamedFile(NamedTuple):
    """A side file, and an object that names it."""

    side: SideFile
    holder: Node


def named_files(scene: Scene, folder: Path) -> list[NamedFile]:
    """A Texture and its Video name the same file. It is embedded if any such Video has it."""
    holders = [each for each in scene.objects if each.name in KINDS and _paths(each)]
    embedded = {_paths(each)[0] for each in holders if _embeds_its_file(each)}

    def is_embedded(holder: Node) -> bool:
        own = [holder, *scene.sources(holder, b"Video")]
        return any(embedded.intersection(_paths(each)[:1]) for each in own)

    return [NamedFile(_find(each, folder), each) for each in holders if not is_embedded(each)]


def side_files(named: list[NamedFile]) -> list[SideFile]:
    return [each for side, _ in named for each in (side, *_frames_of_cache(side))]


def place_files(named: list[NamedFile], place: PlaceSideFile) -> dict[Node, list[Value]]:
    """Returns new values for the nodes that name a file which has had to take another name."""
    references = {side: place(side) for side in dict.fromkeys(side_files(named))}
    new_values = {}
    for side, holder in named:
        if references[side] != side.reference:
            old, new = _paths(holder)[0], os.fsencode(references[side])
            for node in *holder.children, *holder.child(PROPERTIES).children:
                if old in node.values:
                    new_values[node] = [new if each == old else each for each in node.values]
    return new_values


def _embeds_its_file(holder: Node) -> bool:
    return any(holder.child(b"Content").values)


def _paths(holder: Node) -> list[bytes]:
    """The relative one, and then the absolute one. Either may be missing."""
    children = [holder.child(name) for name in (b"RelativeFilename", b"FileName", b"Filename")]
    paths = [value for child in children for value in child.values]
    if holder.name == b"Cache":
        properties = properties_of(holder)
        paths += (
            *properties.get(b"CacheFileName", ()),
            *properties.get(b"CacheAbsoluteFileName", ()),
        )
    return [path for path in paths if path and isinstance(path, bytes)]


def _find(holder: Node, folder: Path) -> SideFile:
    """Paths are often those of another machine. Importers then look beside the file."""
    first, *others = (path.decode(errors="surrogateescape") for path in _paths(holder))
    bare_name = posixpath.basename(first.replace("\\", "/"))
    tries = (find_side_file(folder, each) for each in (first, bare_name, *others))
    return next(filter(SideFile.exists, tries), None) or find_side_file(folder, first)


def _frames_of_cache(side: SideFile) -> Iterator[SideFile]:
    """A Maya cache is a.xml, with its frames in a.mcx, or in a file each, such as aFrame1.mcx."""
    if side.source.suffix.lower() == ".xml" and side.exists():
        for path in sorted(side.source.parent.iterdir()):
            if re.fullmatch(re.escape(side.source.stem) + MAYA_FRAME_ENDING, path.name):
                yield SideFile(posixpath.join(posixpath.dirname(side.reference), path.name), path)
