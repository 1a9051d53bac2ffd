"""Finds the pieces that must share one order.

Copies of one topology are matched by vertex number: by Join as Shapes, by Copy UV Maps, by an
engine's morphs. So they get one order or, where they cannot, all keep their vertex numbers.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple

from .draws import Limit, Piece


class Family(NamedTuple):
    members: list[Piece]
    limit: Limit
    held_by: Piece | None  # the copy because of which the others keep their vertex numbers


def _classes(pieces: Iterable[Piece], key: Callable[[Piece], Hashable]) -> list[list[Piece]]:
    result = defaultdict(list)
    for piece in pieces:
        result[key(piece)].append(piece)
    return list(result.values())


def _alone(piece: Piece) -> Family:
    return Family([piece], piece.constraints.limit, None)


def _of_one_topology(copies: list[Piece]) -> Iterator[Family]:
    if len({piece.contents for piece in copies}) == 1:  # exact duplicates hold nothing back
        yield from map(_alone, copies)
        return
    yield from (_alone(piece) for piece in copies if piece.constraints.limit == Limit.NEVER)
    movable = (piece for piece in copies if piece.constraints.limit != Limit.NEVER)
    for members in _classes(movable, lambda piece: piece.layout):
        inside, shapes = set(members), {piece.shape for piece in members}
        holders = [piece for piece in members if piece.constraints.limit == Limit.FACES]
        holders += [piece for piece in copies if piece not in inside and shapes != {piece.shape}]
        yield Family(members, Limit.FACES if holders else Limit.FULL, next(iter(holders), None))


def families(pieces: Iterable[Piece]) -> list[Family]:
    """Every piece is a member of one. A copy that is outside the run comes with the limit NEVER."""
    result: list[Family] = []
    for alike in _classes(pieces, lambda piece: (len(piece.positions), len(piece.triangles))):
        if len(alike) == 1:
            result.append(_alone(alike[0]))
            continue
        for copies in _classes(alike, lambda piece: piece.topology):
            result += _of_one_topology(copies)
    return result
