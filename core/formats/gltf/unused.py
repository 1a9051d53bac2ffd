"""Drops the accessors that nothing names, and gives the others new numbers."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from .accessors import UNSIGNED_BYTE
from .compression.usages import primitives_of
from .container import Container
from .schema import NONE, Accessor, Document, extension, number_in


def drop_unused_accessors(container: Container, named: set[int]) -> int:
    """Those that an extension may have `named` stay, under their numbers. Returns how many went.

    Their bytes go when the file is packed. If anything changes, the document gets a new list of
    accessors, and any `Accessors` is out of date.
    """
    accessors = container.document.get("accessors") or []
    slots = [(holder, key, number_in(holder, key)) for holder, key in _slots(container.document)]
    used = {number for _, _, number in slots} - {NONE}
    if used:
        container.accessor(max(used))  # raises if there is none
    new_numbers = {number: number for number in named if 0 <= number < len(accessors)}
    free = (number for number in count() if number not in named)
    new_numbers |= zip(sorted(used - named), free, strict=False)
    if len(new_numbers) == len(accessors) or not new_numbers:
        return 0

    kept = {new: accessors[old] for old, new in new_numbers.items()}
    # It fills the gaps below an accessor that keeps its number.
    filler: Accessor = {"componentType": UNSIGNED_BYTE, "count": 1, "type": "SCALAR"}
    fillers = [number for number in range(max(kept)) if number not in kept]
    dropped = sum(accessors[n] != filler for n in range(len(accessors)) if n not in new_numbers)
    kept |= {number: filler.copy() for number in fillers}
    container.document["accessors"] = [kept[number] for number in range(len(kept))]
    filters = container.filters.items()
    container.filters = {new_numbers[old]: name for old, name in filters if old in new_numbers}
    for holder, key, number in slots:
        if number != NONE:
            holder[key] = new_numbers[number]
    return dropped


def _slots(document: Document) -> Iterator[tuple[Any, str]]:
    """Each place where glTF may name an accessor: `holder[key]`."""
    tables = []
    for _, primitive in primitives_of(document):
        yield primitive, "indices"
        tables += [primitive.get("attributes"), *(primitive.get("targets") or ())]
    for node in document.get("nodes") or ():
        tables.append(extension(node, "EXT_mesh_gpu_instancing").get("attributes"))
    yield from ((table, name) for table in tables for name in table or ())
    yield from ((skin, "inverseBindMatrices") for skin in document.get("skins") or ())
    for animation in document.get("animations") or ():
        for sampler in animation.get("samplers") or ():
            yield from ((sampler, "input"), (sampler, "output"))
