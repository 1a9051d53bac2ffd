"""Loads the C kernel and describes its calling convention. No other module uses ctypes on it."""

import ctypes
import functools
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..mesh import FITS_PROCESSOR_CACHE, Array, Bytes, Mesh
from ..toolchain.targets import SOURCES, host_target, library_name, source_digest

Argument = Mesh | Array | int | None


class _Mesh(ctypes.Structure):
    """The `Mesh` of kernel.h."""

    _fields_ = (
        ("indices", ctypes.c_void_p),
        ("face_start", ctypes.c_void_p),
        ("wait_start", ctypes.c_void_p),
        ("waits", ctypes.c_void_p),
        ("triangle_count", ctypes.c_uint32),
        ("face_count", ctypes.c_uint32),
        ("vertex_count", ctypes.c_uint32),
    )


class _Arena(ctypes.Structure):
    """The `Arena` of kernel.h."""

    _fields_ = (("base", ctypes.c_void_p), ("capacity", ctypes.c_size_t), ("used", ctypes.c_size_t))


# Working memory is kept and lent again, since fresh pages cost more than a small mesh does.
SCRATCH_BYTES = 32 << 20  # only the pages that get used count
NO_MEMORY = np.empty(0, np.uint8)
_free_scratch: list[Bytes] = []

NO_PLATFORM = "there is no compiled kernel for this platform"
BUILT_PREFIX = "kernel-built-"


class _Kernel(NamedTuple):
    """The loaded library, or why there is none."""

    library: ctypes.CDLL | None
    problem: str = ""
    path: Path | None = None


def _usual_build_folder() -> Path:
    """For batch.py run as a script, where no registered add-on has named the folder.

    Blender keeps the user folder of extensions/REPOSITORY/vcache at
    extensions/.user/REPOSITORY/vcache. Any other copy builds its kernel beside the sources.
    """
    root = SOURCES.parents[1]
    extensions = root.parent.parent
    if extensions.name == "extensions":
        return extensions / ".user" / root.relative_to(extensions)
    return SOURCES


_build_folder = _usual_build_folder()


def set_build_folder(folder: Path) -> None:
    """Where Build Kernel keeps its result."""
    global _build_folder
    _build_folder = folder
    load_again()


def built_kernel_path(target: str) -> Path:
    """The folder outlasts an update, so the name says which sources the kernel is from."""
    suffix = Path(library_name(target)).suffix
    return _build_folder / f"{BUILT_PREFIX}{source_digest():08x}-{target}{suffix}"


def _open(path: Path) -> ctypes.CDLL | None:
    """None if it was built from other sources."""
    library = ctypes.CDLL(str(path))
    library.vc_source_digest.restype = ctypes.c_uint32
    return library if library.vc_source_digest() == source_digest() else None


def _open_copy(path: Path) -> ctypes.CDLL | None:
    """After an update, the system still has the old library loaded under that name."""
    folder = tempfile.mkdtemp(prefix="vcache-")
    try:
        return _open(Path(shutil.copy(path, Path(folder, f"{source_digest()}-{path.name}"))))
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # Windows keeps a file that is loaded


def _load_file(path: Path) -> _Kernel:
    try:
        library = _open(path)
    except (OSError, AttributeError) as error:
        return _Kernel(None, f"the compiled kernel did not load ({error})")
    with suppress(OSError):
        library = library or _open_copy(path)
    if library is None:
        return _Kernel(None, "the compiled kernel is from another version")
    return _Kernel(library, path=path)


@functools.cache
def _load() -> _Kernel:
    """The kernel that came with this copy, or else the one from Build Kernel.

    VCACHE_KERNEL names a file to take in place of the first.
    """
    target = host_target()
    if target is None:
        return _Kernel(None, NO_PLATFORM)
    kernel = _Kernel(None, "this copy was installed from source, without the compiled kernel")
    shipped = Path(os.environ.get("VCACHE_KERNEL") or SOURCES / library_name(target))
    if os.path.isfile(shipped):
        kernel = _load_file(shipped)
    if not kernel.library and os.path.isfile(built := built_kernel_path(target)):
        kernel = _load_file(built)
    return kernel


def load_again() -> None:
    _load.cache_clear()


def variables_for_workers() -> dict[str, str]:
    """With these in its environment, another process loads the same kernel."""
    path = _load().path
    return {"VCACHE_KERNEL": str(path)} if path else {}


def available() -> bool:
    return _load().library is not None


def kernel_problem() -> str | None:
    """Why the slower Python code stands in for the kernel, or None when the kernel runs."""
    return _load().problem or None


def address_of(array: Array) -> int:
    flags = array.flags
    if not (flags.c_contiguous and flags.aligned):
        raise ValueError("the kernel takes contiguous, aligned arrays")
    if flags.writeable and array.size:  # several times quicker than numpy's own way
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data


def _convert(argument: Argument) -> object:
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(address_of(argument))
    if isinstance(argument, Mesh):
        arrays = argument.triangles, argument.face_start, *(argument.waits or (None, None))
        addresses = [None if array is None else address_of(array) for array in arrays]
        counts = len(argument.triangles), argument.face_count, argument.vertex_count
        return ctypes.byref(_Mesh(*addresses, *counts))
    return None if argument is None else ctypes.c_size_t(argument)


def _function(name: str, library: ctypes.CDLL | None) -> Callable[..., int]:
    function = getattr(library or _load().library, f"vc_{name}")
    function.restype = ctypes.c_size_t
    return function


def call(name: str, *arguments: Argument) -> int:
    """Call `vc_<name>`, with the GIL released. Arrays go as pointers, numbers as size_t."""
    return _function(name, None)(*map(_convert, arguments))


def call_with_memory(name: str, *arguments: Argument, library: ctypes.CDLL | None = None) -> int:
    """Call a function whose first argument is an `Arena`. `library` is for the walk's trainer."""
    function, converted = _function(name, library), [*map(_convert, arguments)]
    is_large = isinstance(arguments[0], Mesh) and len(arguments[0].triangles) > FITS_PROCESSOR_CACHE
    spares = [NO_MEMORY] if is_large else _free_scratch  # a large mesh gives all its memory back
    try:
        memory = spares.pop()
    except IndexError:
        memory = np.empty(SCRATCH_BYTES, np.uint8)
    arena = _Arena(address_of(memory), len(memory))
    result = function(ctypes.byref(arena), *converted)
    spares.append(memory)
    if arena.used > arena.capacity:
        memory = np.empty(arena.used, np.uint8)
        result = function(ctypes.byref(_Arena(address_of(memory), len(memory))), *converted)
    return result
