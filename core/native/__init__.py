"""Loads the C kernel and describes its calling convention. No other module uses ctypes on it."""

import ctypes
import functools
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..mesh import Mesh
from .targets import host_target, library_name, source_digest


class _Mesh(ctypes.Structure):
    _fields_ = (
        ("indices", ctypes.c_void_p),
        ("face_start", ctypes.c_void_p),
        ("triangle_count", ctypes.c_uint32),
        ("face_count", ctypes.c_uint32),
        ("vertex_count", ctypes.c_uint32),
    )


@functools.cache
def _load() -> tuple[ctypes.CDLL | None, str]:
    """The kernel, or None and the reason. VCACHE_KERNEL names another build to use."""
    target = host_target()
    if target is None:
        return None, "there is no compiled kernel for this platform"
    path = Path(os.environ.get("VCACHE_KERNEL") or Path(__file__).with_name(library_name(target)))
    if not path.is_file():
        return None, "this copy was installed from source, without the compiled kernel"
    try:
        library = ctypes.CDLL(str(path))
        library.vc_source_digest.restype = ctypes.c_uint32
    except (OSError, AttributeError) as error:
        return None, f"the compiled kernel did not load ({error})"
    if library.vc_source_digest() != source_digest():
        return None, "the compiled kernel is from another version; restart or rebuild"
    return library, ""


def available() -> bool:
    return _load()[0] is not None


def kernel_problem() -> str | None:
    """Why the slower Python code stands in for the kernel, or None when the kernel runs."""
    return _load()[1] or None


def _convert(argument: Any) -> Any:
    if argument is None:
        return None
    if isinstance(argument, Mesh):
        face_start = None if argument.face_start is None else argument.face_start.ctypes.data
        counts = len(argument.triangles), argument.face_count, argument.vertex_count
        return ctypes.byref(_Mesh(argument.triangles.ctypes.data, face_start, *counts))
    if isinstance(argument, np.ndarray):
        if not (argument.flags.c_contiguous and argument.flags.aligned):
            raise ValueError("the kernel takes contiguous, aligned arrays")
        return ctypes.c_void_p(argument.ctypes.data)
    return ctypes.c_size_t(argument)


def call(name: str, *arguments: Any) -> int:
    """Call `vc_<name>`, with the GIL released. Arrays go as pointers, numbers as size_t."""
    function = getattr(_load()[0], f"vc_{name}")
    function.restype = ctypes.c_size_t
    return int(function(*map(_convert, arguments)))


def call_with_memory(name: str, *arguments: Any) -> int:
    """Call a function that first says how much working memory it needs (see kernel.h)."""
    # numpy recycles smaller blocks, which a sanitized kernel would have left poisoned.
    memory = np.zeros(max(call(name, None, *arguments), 1024), np.uint8)
    return call(name, memory, *arguments)
