"""The table of formats. A new format is a folder with a reader and a writer, and a row here."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from ..planning.options import Options
from ..remap import NumberMap, Reordering
from ..staging import Chunks
from .fbx import reader as fbx_reader
from .fbx import writer as fbx_writer
from .fbx.nodes import why_unsupported
from .gltf import reader as gltf_reader
from .gltf import writer as gltf_writer
from .mesh_file import ExportHints, MeshFile
from .obj import reader as obj_reader
from .obj import writer as obj_writer
from .ply import reader as ply_reader
from .ply import writer as ply_writer
from .side_files import LFS_WAY_OUT, PlaceSideFile, SideFile, is_lfs_pointer

F = TypeVar("F", bound=MeshFile)


class Format(NamedTuple, Generic[F]):
    """Two functions of a reader, and three of a writer. None of them writes to the disk."""

    read: Callable[[Path, Options, ExportHints], F]  # a bad file raises ValueError
    side_files: Callable[[Path], list[SideFile]]  # without reading the meshes
    reorder: Callable[[F, list[Reordering]], None]  # in memory, with one order for each geometry
    render: Callable[[F, PlaceSideFile], Chunks]  # the file's bytes; it may be called again
    number_maps: Callable[[F, list[Reordering]], Iterator[NumberMap]]  # call it before `reorder`


GLTF = Format(
    gltf_reader.read,
    gltf_reader.side_files,
    gltf_writer.reorder,
    gltf_writer.render,
    gltf_writer.number_maps,
)
OBJ = Format(
    obj_reader.read,
    obj_reader.side_files,
    obj_writer.reorder,
    obj_writer.render,
    obj_writer.number_maps,
)
PLY = Format(
    ply_reader.read,
    ply_reader.side_files,
    ply_writer.reorder,
    ply_writer.render,
    ply_writer.number_maps,
)
FBX = Format(
    fbx_reader.read,
    fbx_reader.side_files,
    fbx_writer.reorder,
    fbx_writer.render,
    fbx_writer.number_maps,
)

FORMATS: dict[str, Format[Any]] = {
    "glb": GLTF,
    "gltf": GLTF,
    "vrm": GLTF,
    "fbx": FBX,
    "obj": OBJ,
    "ply": PLY,
}
GLTF_FORMATS = tuple(name for name in FORMATS if FORMATS[name] is GLTF)
INPUT_FORMATS = (*FORMATS, "blend")


def format_name(path: Path) -> str:
    suffix = path.suffix.lower().lstrip(".")
    return "buffers" if suffix == "json" else suffix


def format_of(path: Path) -> Format[Any]:
    if format_name(path) not in FORMATS:
        raise ValueError(f"it is none of the kinds .{', .'.join(FORMATS)}")
    return FORMATS[format_name(path)]


def why_converted(path: Path, triangulates: bool) -> str:
    """Why Blender must import an FBX file, whatever the output is. Empty if it need not."""
    if format_name(path) != "fbx":
        return ""
    return why_unsupported(path) or ("it is FBX that is to be triangulated" if triangulates else "")


def read_mesh_file(path: Path, options: Options, hints: ExportHints | None = None) -> MeshFile:
    file_format = format_of(path)
    check_has_contents(path)
    return file_format.read(path, options, hints or ExportHints())


def check_has_contents(path: Path) -> None:
    if not path.is_file():
        raise FileNotFoundError(2, "there is no such file", str(path))
    if not path.stat().st_size:
        raise ValueError("the file is empty")
    if is_lfs_pointer(path):
        raise ValueError(f"it is a Git LFS pointer; {LFS_WAY_OUT}")


def side_files_of(path: Path) -> list[SideFile]:
    """The files that it names. A file that cannot be read names none; reading it says why."""
    if format_name(path) not in FORMATS or not path.is_file():
        return []
    try:
        return format_of(path).side_files(path)
    except (OSError, ValueError, MemoryError):
        return []
