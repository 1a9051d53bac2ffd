"""Lets equal primitives name one set of accessors. Two accessors never come to share bytes."""

from collections.abc import Hashable, Iterator
from typing import Any

from ....fingerprints import digest
from ....planning.topology import split_by
from ..accessors import Accessors
from ..container import Container
from ..primitives import Primitive, Slot
from ..schema import NONE, number_in


def share_accessors(accessors: Accessors, primitives: list[Primitive]) -> int:
    """Call it when they have their new orders, which are equal for equal primitives however they
    came. Returns how many now name the accessors of an earlier one."""
    container, count = accessors.container, 0

    def outline(primitive: Primitive) -> Hashable:
        """All but the values, which spares reading most."""
        return tuple(
            (slot.key, container.filters.get(number), *map(str, _facts_of(container, number)))
            for slot, number in _slots(primitive)
        )

    alike = [members for members in split_by(primitives, outline) if len(members) > 1]
    digests: dict[int, str] = {}

    def contents(primitive: Primitive) -> Hashable:
        numbers = [number for _, number in _slots(primitive)]
        digests.update((n, digest(accessors.rows(n))) for n in numbers if n not in digests)
        return tuple(digests[number] for number in numbers)

    for first, *others in (equal for members in alike for equal in split_by(members, contents)):
        numbers = [number for _, number in _slots(first)]
        for other in others:
            slots, old_numbers = zip(*_slots(other), strict=True)
            count += list(old_numbers) != numbers
            for (holder, key), number in zip(slots, numbers, strict=True):
                holder[key] = number
    return count


def _facts_of(container: Container, number: int) -> Iterator[object]:
    accessor: Any = container.accessor(number)
    return map(
        accessor.get, ("count", "type", "componentType", "normalized", "min", "max", "extras")
    )


def _slots(primitive: Primitive) -> Iterator[tuple[Slot, int]]:
    """Each place where it now names an accessor, with that number."""
    json: Any = primitive.json
    yield from primitive.vertex_slots()
    if (indices := number_in(json, "indices")) != NONE:
        yield Slot(json, "indices"), indices
