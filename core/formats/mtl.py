"""The material libraries of an OBJ file: which materials blend, and which textures they name."""

import posixpath
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .lines import Lines
from .model import Place, SideFile, exists, side_file

TEXTURES = ("map_", "bump", "disp", "decal", "refl", "norm")


def replaced(line: str, old: str, new: str) -> str:
    """`line` with the last mention of that file changed."""
    at = line.replace("\\", "/").rfind(old)
    return line if old == new else line[:at] + new + line[at + len(old) :]


def named_libraries(folder: Path, line: str) -> list[SideFile]:
    """An mtllib line has one name, which may hold spaces, or several."""
    words = line.split()[1:]
    one = side_file(folder, line.strip()[len("mtllib") :].strip().strip('"'))
    is_list = all(word.lower().endswith(".mtl") for word in words) and not exists(one)
    return [side_file(folder, word) for word in words] if is_list else [one]


class Library:
    def __init__(self, side: SideFile) -> None:
        self.side = side
        self.text = Lines(side.source.read_bytes() if exists(side) else b"")

    def blended(self) -> Iterator[str]:
        name = ""
        for line in self.text.lines:
            keyword, *words = line.split("#")[0].split() or [""]
            if keyword == "newmtl":
                name = " ".join(line.split()[1:])
            with suppress(ValueError, IndexError):
                opaque = {"d": 1, "tr": 0}.get(keyword.lower())
                if keyword.lower() == "map_d" or (
                    opaque is not None and float(words[-1]) != opaque
                ):
                    yield name

    def _texture(self, line: str) -> SideFile | None:
        """Options come first, and the name may hold spaces: the longest that exists wins."""
        words = line.split()
        if len(words) < 2 or not words[0].lower().startswith(TEXTURES):
            return None
        names = (line.strip().split(None, skipped)[-1] for skipped in range(1, min(len(words), 32)))
        found = [side_file(self.side.source.parent, name.strip('"')) for name in names]
        return next(filter(exists, found), found[-1])

    def _from_model(self, texture: SideFile) -> SideFile:
        folder = posixpath.dirname(self.side.reference)
        return texture._replace(reference=posixpath.join(folder, texture.reference))

    def side_files(self) -> list[SideFile]:
        textures = filter(None, map(self._texture, self.text.lines))
        return [self.side, *map(self._from_model, textures)]

    def write(self, place: Place) -> str:
        """Returns the reference to use for the library."""
        lines = list(self.text.lines)
        for number, line in enumerate(lines):
            if texture := self._texture(line):
                name = posixpath.basename(place(self._from_model(texture)))
                lines[number] = replaced(line, posixpath.basename(texture.reference), name)
        return place(
            self.side._replace(data=self.text.encode(lines)) if exists(self.side) else self.side
        )
