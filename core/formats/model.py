"""What every format's reader gives."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ..planning.draws import Piece, Reordering


class Part(NamedTuple):
    """What gets one row in a report."""

    name: str
    objects: list[str]
    draws: list[tuple[Piece, int]]
    notes: list[str]
    vertex_format: str = ""
    dynamic_cause: str = ""


class SideFile(NamedTuple):
    """A file that a model names: a buffer, a material library or a texture."""

    reference: str  # a path from the model's folder, with forward slashes
    source: Path
    data: Any = None  # its new bytes, where they are not simply those of `source`
    is_geometry: bool = False  # the model is broken without it, and it changes with the order


Place = Callable[[SideFile], str]  # writes a side file, and returns the reference to use for it


class Model(Protocol):
    pieces: list[Piece]
    parts: list[Part]
    notes: list[str]
    is_changed: bool

    def reorder(self, orders: list[Reordering]) -> None:
        """One for each piece."""

    def render(self, place: Place) -> list[Any]:
        """The file's bytes, in chunks. It can be called again."""


def side_file(folder: Path, reference: str) -> SideFile:
    """Names from Windows may have backslashes, and the wrong letter case."""
    reference = reference.replace("\\", "/")
    path = folder / reference
    try:
        if not path.exists():
            alike = [
                each for each in path.parent.iterdir() if each.name.lower() == path.name.lower()
            ]
            path = alike[0] if len(alike) == 1 else path
    except (OSError, ValueError):
        pass  # whoever uses it says that it is missing
    return SideFile(reference, path)


def exists(side: SideFile) -> bool:
    try:
        return side.source.is_file()
    except (OSError, ValueError):
        return False
