"""Calls the kernel's functions, with the GIL released. No other module uses ctypes on them.

The name "walk" stands for `vc_walk`. A `Mesh` or an array goes as its address, and a number as a
size_t.
"""

import ctypes
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..threads import parallel_map
from . import loaded_library

Array = NDArray[Any]

MOST_ARGUMENTS = 11  # as in each.c
SHARES_A_THREAD = 4  # of the calls, so that threads end together though meshes differ in size

# Working memory is kept and lent again, since fresh pages cost more than a small mesh does.
SCRATCH_BYTES = 32 << 20  # only the pages that get used count
_free_scratch: list[Array] = []


class _Arena(ctypes.Structure):
    """The `Arena` of kernel.h."""

    _fields_ = (("base", ctypes.c_void_p), ("capacity", ctypes.c_size_t), ("used", ctypes.c_size_t))


class KernelMesh(Protocol):
    """What this module needs of a `Mesh`."""

    def as_struct(self) -> tuple[int, ...]: ...

    @property
    def is_large(self) -> bool:
        """Whether its working memory is too much to keep."""


class Each(NamedTuple):
    """An argument of `call_each` that differs from call to call."""

    words: Array | list[int]  # for each call, a number or an address
    owner: object = None  # keeps alive what the addresses point to
    is_large: bool = False  # it has a large mesh


Argument = KernelMesh | Array | int | None


def address_of(array: Array) -> int:
    try:  # several times quicker than numpy's own way, but only for writable arrays with items
        address = ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        address = array.ctypes.data if array.flags.c_contiguous else -1
    if address < 0 or (array.size and address % array.dtype.alignment):
        raise ValueError("the kernel takes contiguous, aligned arrays")
    return address


def arrays(items: Sequence[Array | None]) -> Each:
    return Each([0 if array is None else address_of(array) for array in items], items)


def rows(array: Array) -> Each:
    """Call n gets `array[n]`."""
    return Each(address_of(array) + array[:1].nbytes * np.arange(len(array)), array)


def outputs(lengths: Sequence[int], dtype: DTypeLike = np.uint32) -> tuple[Each, list[Array]]:
    """A new array of zeros for each call: as an argument, and to read the results from."""
    starts = list(accumulate(lengths, initial=0))
    memory = np.zeros(starts[-1], dtype)
    addresses = address_of(memory) + memory.itemsize * np.array(starts[:-1], np.int64)
    return Each(addresses, memory), [memory[start:end] for start, end in pairwise(starts)]


def meshes(items: Sequence[KernelMesh]) -> Each:
    structs = np.array([mesh.as_struct() for mesh in items], np.uint64)
    return Each(rows(structs).words, (structs, items), any(mesh.is_large for mesh in items))


def _word(argument: Array | int | None) -> int:
    return address_of(argument) if isinstance(argument, np.ndarray) else int(argument or 0)


def _convert(argument: Any) -> object:
    if hasattr(argument, "as_struct"):
        return (ctypes.c_uint64 * 6)(*argument.as_struct())
    return ctypes.c_size_t(_word(argument))


def _function(name: str, library: ctypes.CDLL | None = None) -> Any:
    function = getattr(library or loaded_library(), f"vc_{name}")
    function.restype = ctypes.c_size_t
    return function


def call(name: str, *arguments: Argument) -> int:
    return int(_function(name)(*map(_convert, arguments)))


def call_with_memory(name: str, *arguments: Argument, library: ctypes.CDLL | None = None) -> int:
    """Call a function whose first argument is an `Arena`. `library` is for the walk's trainer."""
    is_large = getattr(arguments[0], "is_large", False)
    return _lend_memory(_function(name, library), arguments, is_large)


def call_each(name: str, *arguments: Each | Array | int | None, threads: int = 1) -> list[int]:
    """As `call_with_memory`, once for each item of the arguments that are an `Each`. All the calls
    get the other arguments alike. It returns their results."""
    varying = [argument for argument in arguments if isinstance(argument, Each)]
    count, is_large = len(varying[0].words), any(each.is_large for each in varying)
    table, results = np.zeros((count, MOST_ARGUMENTS), np.uint64), np.zeros(count, np.uint64)
    for column, argument in enumerate(arguments):
        table[:, column] = argument.words if isinstance(argument, Each) else _word(argument)
    function = ctypes.c_size_t.from_buffer(_function(name)).value  # its address

    def run(share: slice) -> None:
        own = function, len(table[share]), table[share], results[share], np.zeros(1, np.uint64)
        _lend_memory(_function("call_each"), own, is_large)

    step = 1 + (count // (SHARES_A_THREAD * threads) if threads > 1 else count)
    parallel_map(run, (slice(start, start + step) for start in range(0, count, step)), threads)
    return results.tolist()


def _lend_memory(function: Any, arguments: Sequence[Argument], is_large: bool) -> int:
    """A function that finds too little says how much it needs, and is called again with that."""
    converted = [*map(_convert, arguments)]
    spares = [np.empty(0, np.uint8)] if is_large else _free_scratch
    try:
        scratch = spares.pop()
    except IndexError:
        scratch = np.empty(SCRATCH_BYTES, np.uint8)
    memory = scratch
    while True:
        arena = _Arena(address_of(memory), len(memory))
        result = function(ctypes.byref(arena), *converted)
        if arena.used <= arena.capacity:
            spares.append(scratch)
            return int(result)
        memory = np.empty(arena.used, np.uint8)
