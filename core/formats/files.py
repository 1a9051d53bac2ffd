"""Opens a model in any of the formats that need no Blender."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..planning.options import Options
from . import obj, ply
from .gltf import model as gltf
from .model import Model, SideFile

GLTF_FORMATS = ("glb", "gltf", "vrm")
DIRECT_FORMATS = (*GLTF_FORMATS, "obj", "ply")


def format_of(path: Path) -> str:
    suffix = path.suffix.lower().lstrip(".")
    return "buffers" if suffix == "json" else suffix


@contextmanager
def checked_structure() -> Iterator[None]:
    """A document of the wrong shape gives the same kind of error as one with wrong values."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"it is invalid: {error} is missing or unknown") from error
    except (TypeError, AttributeError, IndexError, OverflowError) as error:
        raise ValueError(f"it is invalid: a value is of the wrong kind ({error})") from error


def open_model(path: Path, options: Options, hints: gltf.Hints | None = None) -> Model:
    form = format_of(path)
    if form not in DIRECT_FORMATS:
        raise ValueError(f"it is none of the kinds .{', .'.join(DIRECT_FORMATS)}")
    if not path.is_file():
        raise FileNotFoundError(2, "there is no such file", str(path))
    if not path.stat().st_size:
        raise ValueError("the file is empty")
    if form == "obj":
        return obj.Obj(path, options)
    if form == "ply":
        return ply.Ply(path, options)
    with checked_structure():
        return gltf.Gltf(path, options, hints)


def side_files(path: Path) -> list[SideFile]:
    """The files that a model names. None, if it cannot be read."""
    form = format_of(path)
    if form not in DIRECT_FORMATS or not path.is_file():
        return []
    try:
        with checked_structure():
            return {"obj": obj.side_files, "ply": ply.side_files}.get(form, gltf.side_files)(path)
    except (OSError, ValueError, MemoryError):
        return []
