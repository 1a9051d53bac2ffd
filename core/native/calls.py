"""Calls the kernel's functions, with the GIL released. No other module uses ctypes on them.

The name "walk" stands for `vc_walk`. An array or a `Mesh` goes as its address, and a number as a
size_t.
"""

import ctypes
import operator
from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..threads import parallel_map
from . import loaded_library

Arguments = Sequence[Any]  # arrays, meshes, numbers and None

MOST_ARGUMENTS = 11  # as in each.c
SHARES_A_THREAD = 4  # of the calls, so that threads end together though meshes differ in size

# Working memory is kept and lent again, since fresh pages cost more than a small mesh does.
SCRATCH_BYTES = 32 << 20  # only the pages that get used count
_free_scratch: list[NDArray[np.uint8]] = []


class _Arena(ctypes.Structure):
    """The `Arena` of kernel.h."""

    _fields_ = (("base", ctypes.c_void_p), ("capacity", ctypes.c_size_t), ("used", ctypes.c_size_t))


def as_word(argument: Any) -> int:
    if type(argument) is int:
        return argument
    if not isinstance(argument, np.ndarray):
        return getattr(argument, "address", None) or int(argument or 0)
    try:  # several times quicker than numpy's own way, but only for writable arrays with items
        address = ctypes.addressof(ctypes.c_char.from_buffer(argument))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        address = argument.ctypes.data if argument.flags.c_contiguous else -1
    if address < 0 or (address % argument.dtype.alignment and argument.size):
        raise ValueError("the kernel takes contiguous, aligned arrays")
    return address


def _function(name: str, library: ctypes.CDLL | None = None) -> Any:
    function = getattr(library or loaded_library(), f"vc_{name}")
    function.restype = ctypes.c_size_t
    return function


def call(name: str, *arguments: Any) -> int:
    return int(_function(name)(*map(ctypes.c_size_t, map(as_word, arguments))))


def call_with_memory(name: str, *arguments: Any, library: ctypes.CDLL | None = None) -> int:
    """Call a function whose first argument is an `Arena`. `library` is for the walk's trainer."""
    return _lend_memory(_function(name, library), arguments, _begins_with_large_mesh(arguments))


def call_each(name: str, calls: Sequence[Arguments], threads: int = 1) -> list[int]:
    """As `call_with_memory` with each list of arguments, in one call or a few for each thread."""
    table, results = np.zeros((len(calls), MOST_ARGUMENTS), np.uint64), np.zeros(len(calls), "u8")
    for place, column in enumerate(zip(*calls, strict=True)):
        is_common = all(map(operator.is_, column, repeat(column[0])))
        table[:, place] = as_word(column[0]) if is_common else list(map(as_word, column))
    address = ctypes.c_size_t.from_buffer(_function(name)).value

    def run(share: slice) -> None:
        arguments = address, len(table[share]), table[share], results[share], np.zeros(1, "u8")
        is_large = any(map(_begins_with_large_mesh, calls[share]))
        _lend_memory(_function("call_each"), arguments, is_large)

    step = 1 + (len(calls) // (SHARES_A_THREAD * threads) if threads > 1 else len(calls))
    parallel_map(run, (slice(start, start + step) for start in range(0, len(calls), step)), threads)
    return results.tolist()


def _begins_with_large_mesh(arguments: Arguments) -> bool:
    return getattr(arguments[0], "is_large", False)


def _lend_memory(function: Any, arguments: Arguments, is_large: bool) -> int:
    """A function that finds too little says how much it needs, and is called again with that."""
    words = [ctypes.c_size_t(as_word(argument)) for argument in arguments]
    spares = [np.empty(0, np.uint8)] if is_large else _free_scratch  # a large mesh's is freed
    try:
        scratch = spares.pop()
    except IndexError:
        scratch = np.empty(SCRATCH_BYTES, np.uint8)
    memory = scratch
    while True:
        arena = _Arena(as_word(memory), len(memory))
        result = function(ctypes.byref(arena), *words)
        if arena.used <= arena.capacity:
            spares.append(scratch)
            return int(result)
        memory = np.empty(arena.used, np.uint8)
