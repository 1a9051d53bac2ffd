"""Finds the geometries that must share one order.

Copies of one topology are matched by vertex number: by Join as Shapes, by Copy UV Maps, by an
engine's morphs. So they get one order or, where they cannot, all keep their vertex numbers.
A copy is whatever may be another shape of the same mesh, as pairing.py judges it.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from ..remap import Reordering
from .geometry import AllowedReorder, Geometry
from .pairing import fingerprints, pairing_sets

T = TypeVar("T")


class TopologyGroup(NamedTuple):
    """Geometries with the same faces on the same vertex numbers, which get one order."""

    members: list[Geometry]
    allowed: AllowedReorder
    held_by: str = ""  # the name of the copy because of which they keep their vertex numbers

    def strictest_others(self) -> list[str]:
        """For each member, the name of the other one that holds it back most. Empty if alone."""
        if len(self.members) == 1:
            return [""]
        first, second, *_ = sorted(self.members, key=_strictness, reverse=True)
        return [second.name if member is first else first.name for member in self.members]


class SharedOrder(NamedTuple):
    """The order of a topology group whose members lie in several files of a run."""

    order: Reordering
    allowed: AllowedReorder
    held_by: str
    shared_with: str  # the name of another member


def topology_groups(geometries: Iterable[Geometry]) -> list[TopologyGroup]:
    """Every geometry is a member of one. A copy from outside the run comes in as NEVER."""
    return [group for copies in find_copies(geometries) for group in _group_copies(copies)]


def find_copies(geometries: Iterable[Geometry]) -> Iterator[dict[Geometry, str]]:
    """Splits them into sets whose vertices may pair by number. Within a set, the geometries that
    one order fits have the same key."""
    for of_one_size in split_by(geometries, lambda geometry: len(geometry.positions)):
        if len(of_one_size) == 1:  # spares hashing its faces
            yield {of_one_size[0]: ""}
            continue
        prints = dict(zip(of_one_size, fingerprints(of_one_size), strict=True))
        # Geometries with one key are known to pair, so the first stands for the rest.
        alike = split_by(of_one_size, lambda geometry: prints[geometry].pairing_key)  # noqa: B023
        for numbers in pairing_sets([prints[first] for first, *_ in alike]):
            yield {copy: prints[copy].face_order_key for n in numbers for copy in alike[n]}


def _group_copies(face_order_keys: dict[Geometry, str]) -> list[TopologyGroup]:
    """One order fits only those copies that may move and have their faces in one order."""
    copies = list(face_order_keys)
    if _are_exact_duplicates(copies) or _are_parts_of_one_mesh(copies):
        return [_alone(copy) for copy in copies]
    groups = [_alone(copy) for copy in copies if copy.allowed == AllowedReorder.NEVER]
    movable = [copy for copy in copies if copy.allowed != AllowedReorder.NEVER]
    for members in split_by(movable, face_order_keys.get):
        if holder := _vertex_holder(members, copies):
            groups.append(TopologyGroup(members, AllowedReorder.FACES, holder.name))
        else:
            groups.append(TopologyGroup(members, AllowedReorder.FULL))
    return groups


def _are_exact_duplicates(copies: list[Geometry]) -> bool:
    return all(copy.duplicate_key == copies[0].duplicate_key for copy in copies[1:])


def _are_parts_of_one_mesh(copies: list[Geometry]) -> bool:
    """Primitives of one mesh, such as two eyes, are drawn together. No engine blends them."""
    wholes = {copy.part_of for copy in copies}
    return len(wholes) == 1 and None not in wholes


def _vertex_holder(members: list[Geometry], copies: list[Geometry]) -> Geometry | None:
    """A member that must keep its vertex numbers, or another shape that would not follow them."""
    for member in members:
        if member.allowed == AllowedReorder.FACES:
            return member
    inside, shapes = set(members), {member.positions_key for member in members}
    for copy in copies:
        has_the_shape_of_every_member = shapes == {copy.positions_key}
        if copy not in inside and not has_the_shape_of_every_member:
            return copy
    return None


def _alone(geometry: Geometry) -> TopologyGroup:
    return TopologyGroup([geometry], geometry.allowed)


def _strictness(geometry: Geometry) -> tuple[int, bool, int]:
    """Kept faces cost the others most, then vertices that it cannot weld, then more draws."""
    draw_count = int(geometry.polygon_draws.max()) + 1
    return len(geometry.constraints.kept_draws), geometry.weld_remap is None, draw_count


def split_by(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    by_key = defaultdict(list)
    for item in items:
        by_key[key(item)].append(item)
    return list(by_key.values())
