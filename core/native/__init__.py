"""Finds and loads the compiled kernel. calls.py calls its functions."""

import ctypes
import functools
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..toolchain.targets import SOURCES, host_target, library_name, source_digest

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


def loaded_library() -> ctypes.CDLL:
    library = _load().library
    assert library
    return library
