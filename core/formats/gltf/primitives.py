"""Gathers the primitives that share vertices into pieces for the planner."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...analysis.numbering import split_vertices
from ...mesh import Array, as_uint32, check_size
from ...planning.draws import Constraints, Limit, Piece
from ...text import natural
from . import rules
from .accessors import Accessors, row_size
from .storing import INDEX_TYPES

TRIANGLES = 4


@dataclass(eq=False)
class Primitive:
    json: dict[str, Any]
    mesh: int
    is_blended: bool = False
    limit: Limit = Limit.FULL
    cause: str = ""  # of the limit

    def hold(self, limit: Limit, cause: str) -> None:
        if limit > self.limit:
            self.limit, self.cause = limit, cause

    @property
    def is_triangles(self) -> bool:
        return bool(self.json.get("mode", TRIANGLES) == TRIANGLES)

    @property
    def indices(self) -> int | None:
        number = self.json.get("indices")
        return None if number is None else natural(number, "indices")

    def slots(self) -> Iterator[tuple[dict[str, Any], str, int]]:
        """For each attribute and morph target: the object that names it, its key, its accessor."""
        for group in self.json.get("attributes") or {}, *(self.json.get("targets") or ()):
            for name, number in group.items():
                yield group, name, natural(number, name)

    @property
    def columns(self) -> list[int]:
        return [number for _, _, number in self.slots()]

    @property
    def used(self) -> list[int]:
        return self.columns + ([] if self.indices is None else [self.indices])


def obstacle(primitive: Primitive, accessors: Accessors) -> str:
    """Why the primitive cannot be read at all, if it cannot."""
    mesh = accessors.container.item("meshes", primitive.mesh)
    counts = {accessors.length(number) for number in primitive.columns}
    if primitive.indices is not None:
        indices = accessors.json(primitive.indices)
    extensions = [accessors.obstacles.get(number) for number in primitive.used]
    if name := rules.order_extension(mesh, primitive.json) or next(filter(None, extensions), None):
        return f"it uses {name}, which may count on its order"
    position = (primitive.json.get("attributes") or {}).get("POSITION")
    if position is None or accessors.json(position)["type"] != "VEC3":
        return "it has no positions"
    if len(counts) > 1:
        return "its attributes differ in length"
    if primitive.indices is None:
        return ""
    if indices["componentType"] not in INDEX_TYPES or indices["type"] != "SCALAR":
        return "its indices are of a type that glTF does not allow"
    return ""


def _equal_vertices(accessors: Accessors, columns: list[int]) -> Array | None:
    """For each vertex, the first that has the same bits in every column. None if all differ."""
    count = accessors.length(columns[0])
    suspects, labels = np.arange(count, dtype=np.uint32), np.zeros(count, np.uint32)
    for number in columns:
        rows = accessors.rows(number)
        rows = rows if len(suspects) == count else rows[suspects]
        if rows.shape[1] % 4:
            rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
        labels, _ = split_vertices(labels, np.ascontiguousarray(rows).view(np.uint32))
        has_twin = np.bincount(labels).take(labels) > 1
        suspects, labels = suspects[has_twin], labels[has_twin]
        if not len(suspects):
            return None
    _, first, places = np.unique(labels, return_index=True, return_inverse=True)
    equals = np.arange(count, dtype=np.uint32)
    equals[suspects] = suspects[first[places]]
    return equals


@dataclass(eq=False)
class Group:
    """The primitives on one POSITION accessor. Equal index accessors make one draw."""

    accessors: Accessors
    primitives: list[Primitive]
    draws: dict[object, int] = field(default_factory=dict)  # by `key_of`
    starts: list[int] = field(default_factory=lambda: [0])  # each draw's first triangle

    @property
    def position(self) -> int:
        return int(self.primitives[0].json["attributes"]["POSITION"])

    @property
    def columns(self) -> list[int]:
        numbers = [self.position, *(n for each in self.primitives for n in each.columns)]
        return list(dict.fromkeys(numbers))

    def key_of(self, primitive: Primitive) -> object:
        """An opaque and a blended primitive on one accessor are two draws, as only one may move."""
        indices = None if primitive.indices is None else self.accessors.identity(primitive.indices)
        return indices, primitive.is_blended

    def indices_of(self, primitive: Primitive) -> Array:
        count = self.accessors.length(self.position)
        if primitive.indices is None:
            return np.arange(count, dtype=np.uint32)
        indices = self.accessors.values(primitive.indices).ravel()
        if len(indices) and indices.max() >= count:
            raise ValueError(
                f"accessor {primitive.indices} names vertex {indices.max():,}, of {count:,}"
            )
        return as_uint32(indices)

    def _triangles(self) -> list[Array]:
        lists: list[Array] = []
        seen = set()
        for primitive in sorted(self.primitives, key=lambda each: not each.is_triangles):
            if (key := self.key_of(primitive)) in seen:
                continue
            seen.add(key)
            indices = self.indices_of(primitive)
            if primitive.is_triangles and len(indices) >= 3:
                self.draws[key] = len(lists)
                lists.append(indices[: len(indices) // 3 * 3].reshape(-1, 3))
                self.starts.append(self.starts[-1] + len(lists[-1]))
                check_size(self.starts[-1])
                if self.starts[-1] > 8 * self.accessors.stored_bytes:
                    raise ValueError("its accessors claim far more triangles than it has bytes")
        return lists

    def _equals(self, stride: int) -> Array | None:
        """Without normals some loaders shade by shared vertices, so those are never merged."""
        if any("NORMAL" not in each.json["attributes"] for each in self.primitives):
            return None
        equals = _equal_vertices(self.accessors, self.columns)
        if equals is not None and any(each.indices is None for each in self.primitives):
            saved = stride * np.count_nonzero(equals != np.arange(len(equals)))
            return equals if saved > 2 * len(equals) else None  # or new indices would cost more
        return equals

    def piece(self, name: str, keeps_vertices: bool, keeps_blended: bool) -> Piece | None:
        """None if it draws no triangle."""
        positions = self.accessors.values(self.position).astype(np.float32)
        lists = self._triangles()
        if not lists:
            return None
        limit = max(each.limit for each in self.primitives)
        numbered = keeps_vertices or limit != Limit.FULL
        kept = {
            self.draws.get(self.key_of(each))
            for each in self.primitives
            if not each.is_triangles
            or (each.is_blended and keeps_blended)
            or (each.indices is None and numbered)
        }
        stride = sum(row_size(self.accessors.json(n)) for n in self.primitives[0].columns)
        return Piece(
            name,
            positions,
            lists[0] if len(lists) == 1 else np.concatenate(lists),
            np.arange(len(lists), dtype=np.int32).repeat(np.diff(self.starts)),
            stride,
            Constraints(limit, frozenset(draw for draw in kept if draw is not None)),
            equals=None if numbered else self._equals(stride),
        )
