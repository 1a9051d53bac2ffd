"""The table of formats. A new format is a folder with a reader and a writer, and a row here."""

from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

from ..options import Options
from ..planning.geometry import Geometry
from ..remap import NumberMap, Reordering
from ..staging import Chunks
from .fbx import reader as fbx_reader
from .fbx import writer as fbx_writer
from .fbx.nodes import why_unsupported
from .gltf import converting, reducing
from .gltf import reader as gltf_reader
from .gltf import writer as gltf_writer
from .mesh_file import ExportHints, MeshFile
from .obj import reader as obj_reader
from .obj import writer as obj_writer
from .ply import reader as ply_reader
from .ply import writer as ply_writer
from .side_files import LFS_WAY_OUT, PlaceSideFile, SideFile, is_lfs_pointer

F = TypeVar("F", bound=MeshFile)


def _nothing(*_arguments: object) -> None:
    """For a step that a format does not have."""


class Format(NamedTuple, Generic[F]):
    """The steps of pipeline.py for one format. None of them writes to the disk."""

    read: Callable[[Path, Options, ExportHints], F]  # a bad file raises ValueError
    side_files: Callable[[Path], list[SideFile]]  # without reading the meshes
    # In memory, with one order for each geometry. It returns any notes.
    apply_orders: Callable[[F, list[Reordering]], list[str] | None]
    render: Callable[[F, PlaceSideFile], Chunks]  # the file's bytes; it may be called again
    number_maps: Callable[[F, list[Reordering]], Iterator[NumberMap]]  # before `apply_orders`
    # Only glTF has the further steps. Its values may change after `read`, so it finds its meshes
    # later. The steps that take a set of geometries get those that have copies.
    prune_attributes: Callable[[F, Options, ExportHints], None] = _nothing
    quantize: Callable[[F, Options, ExportHints], None] = _nothing
    find_meshes: Callable[[F, Options, ExportHints], None] = _nothing
    prune_meshes: Callable[[F, Options, set[Geometry]], None] = _nothing
    pruning_offer: Callable[[F, Options, set[Geometry]], str | None] = _nothing  # a note
    prune_accessors: Callable[[F, Options], None] = _nothing
    compress: Callable[[F, float], None] = _nothing  # within that growth of its buffers, if it can
    convert: Callable[[F, Path], None] = _nothing  # to the form that this output's suffix names


def _format(reader: ModuleType, writer: ModuleType, **more_steps: Any) -> Format[Any]:
    steps = writer.apply_orders, writer.render, writer.number_maps
    return Format(reader.read, reader.side_files, *steps, **more_steps)


GLTF = _format(
    gltf_reader,
    gltf_writer,
    prune_attributes=reducing.prune_attributes,
    quantize=reducing.quantize,
    find_meshes=gltf_reader.find_meshes,
    prune_meshes=reducing.prune_meshes,
    pruning_offer=reducing.pruning_offer,
    prune_accessors=reducing.prune_accessors,
    compress=gltf_writer.compress,
    convert=converting.convert,
)
OBJ = _format(obj_reader, obj_writer)
PLY = _format(ply_reader, ply_writer)
FBX = _format(fbx_reader, fbx_writer)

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


def is_written_directly(source: Path, output: Path) -> bool:
    """Whether that output needs no importer and exporter: it has the format, or its other form."""
    both = format_name(source), format_name(output)
    return both[0] == both[1] or (both[0] in GLTF_FORMATS and both[1] in ("glb", "gltf"))


def why_converted(path: Path, triangulates: bool) -> str:
    """Why Blender must import an FBX file, whatever the output is. Empty if it need not."""
    if format_name(path) != "fbx":
        return ""
    return why_unsupported(path) or ("it is FBX that is to be triangulated" if triangulates else "")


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
