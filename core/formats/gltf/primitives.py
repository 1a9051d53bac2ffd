"""Turns the primitives that share vertices into one geometry for the planner."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...analysis.download import VertexStream, VertexStreams
from ...encoding.meshopt_filters import NO_FILTER
from ...mesh import Integers, Mask, Positions, Remap, Triangles, as_uint32, check_size, starts_of
from ...options import Options
from ...planning.geometry import AllowedReorder, Constraints, Geometry
from ...planning.notes import UNRESTRICTED, Restriction
from ...remap import first_with_same_label, split_labels
from ...text import natural
from .accessors import SHAPES, Accessors, component_type, padded, row_size, words
from .materials import Materials, Needs
from .schema import NONE, MeshPrimitive, number_in

POINTS, TRIANGLES, TRIANGLE_STRIP, TRIANGLE_FAN = 0, 4, 5, 6  # modes
RESTARTING_MODES = (2, 3, TRIANGLE_STRIP, TRIANGLE_FAN)  # with loops and strips of lines
MOST_TRIANGLES_A_BYTE = 8  # of the file's buffers; only many views of the same bytes give more
NEW_INDEX_BYTES = 2
WEIGHTIEST = ("POSITION", "NORMAL", "TEXCOORD_0")  # in a download
LEAST_WELDED_IF_UNLIT = 0.25  # the share of its vertices that a mesh without normals must lose


class Slot(NamedTuple):
    """A place in the document that names an accessor: `holder[key]`."""

    holder: dict[str, int]
    key: str


@dataclass(eq=False)
class Primitive:
    """A primitive of the document, with what the reader has found out about it."""

    json: MeshPrimitive
    mesh: int
    place: int  # in that mesh
    is_blended: bool  # in any variant
    is_double_sided: bool  # likewise
    is_unlit: bool  # in every variant
    may_rotate: bool  # the corners of a triangle, when it is compressed
    may_restart: bool  # at the largest index that its type has, a new strip begins
    materials: Materials  # all of its file
    restriction: Restriction = UNRESTRICTED
    polygon_sizes: Integers | None = None  # in triangles, if its exporter has told

    def restrict(self, restriction: Restriction) -> None:
        if restriction.allowed.is_stricter_than(self.restriction.allowed):
            self.restriction = restriction

    @property
    def is_triangles(self) -> bool:
        return self.json.get("mode", TRIANGLES) == TRIANGLES

    @property
    def is_points(self) -> bool:
        return self.json.get("mode") == POINTS

    @property
    def is_strip_or_fan(self) -> bool:
        return self.json.get("mode") in (TRIANGLE_STRIP, TRIANGLE_FAN)

    @cached_property
    def needs(self) -> Needs:
        return self.materials.needs_of(self.json)

    @cached_property
    def indices(self) -> int | None:
        """The number of their accessor, as the file came."""
        number = number_in(self.json, "indices")
        return None if number == NONE else number

    def has_attribute(self, name: str) -> bool:
        return (self.json.get("attributes") or {}).get(name, NONE) != NONE

    def vertex_slots(self) -> Iterator[tuple[Slot, int]]:
        """Each attribute, also of morph targets, with the number of its accessor."""
        for holder in self.json.get("attributes") or {}, *(self.json.get("targets") or ()):
            for name, number in holder.items():
                if number != NONE:
                    yield Slot(holder, name), natural(number, name)

    @cached_property
    def vertex_accessors(self) -> list[int]:
        """As the file came."""
        return [number for _, number in self.vertex_slots()]

    @property
    def all_accessors(self) -> list[int]:
        return self.vertex_accessors + ([] if self.indices is None else [self.indices])


class PrimitiveGroup:
    """The primitives on one POSITION accessor. Those with equal indices make one draw."""

    def __init__(self, primitives: list[Primitive], accessors: Accessors) -> None:
        self.primitives, self.accessors = primitives, accessors
        self._position = int(primitives[0].json["attributes"]["POSITION"])
        self._draws: dict[Hashable, int] = {}  # by `_draw_key`; filled by `read_geometry`
        self._indices: dict[Hashable, Integers] = {}  # likewise
        # The strictest, since all the primitives get one order of vertices.
        self.restriction = max((each.restriction for each in primitives), key=lambda r: r.allowed)
        # Pruning sets these: which of the triangles that it came with stay, and whether the
        # vertices go that none of those uses.
        self.kept_triangles: Mask | None = None
        self.drops_vertices = False

    def restrict(self, restriction: Restriction) -> None:
        if restriction.allowed.is_stricter_than(self.restriction.allowed):
            self.restriction = restriction

    @cached_property
    def vertex_accessors(self) -> list[int]:
        numbers = [self._position, *(n for each in self.primitives for n in each.vertex_accessors)]
        return list(dict.fromkeys(numbers))

    @property
    def places(self) -> Hashable:
        """Equal for the same primitives, whenever they are read."""
        return frozenset((primitive.mesh, primitive.place) for primitive in self.primitives)

    def draw_of(self, primitive: Primitive) -> int | None:
        """None if its indices make no triangles."""
        return self._draws.get(self._draw_key(primitive))

    def indices_of(self, primitive: Primitive) -> Integers:
        """They are read and checked once."""
        key = self._draw_key(primitive)
        if key not in self._indices:
            self._indices[key] = self._read_indices(primitive)
        return self._indices[key]

    def _read_indices(self, primitive: Primitive) -> Integers:
        count = self.accessors.length(self._position)
        if primitive.indices is None:
            return np.arange(count, dtype=np.uint32)
        indices = self.accessors.values(primitive.indices).ravel()
        named = (
            indices[indices != np.iinfo(indices.dtype).max] if primitive.may_restart else indices
        )
        if len(named) and named.max() >= count:
            raise ValueError(
                f"accessor {primitive.indices} names vertex {named.max():,}, of {count:,}"
            )
        return as_uint32(indices)

    def read_positions(self) -> Positions:
        return self.accessors.floats(self._position)

    def read_geometry(
        self, name: str, options: Options, extension: str | None, is_new: bool
    ) -> Geometry | None:
        """None if it draws no triangle. `extension` is the compression that the file will have, and
        `is_new` says that it did not come with that."""
        positions = self.read_positions()
        draws = self._read_draws()
        if not draws:
            return None
        allowed = self.restriction.allowed
        may_move_vertices = options.reorder_vertices and allowed == AllowedReorder.FULL
        container = self.accessors.container
        stride = sum(row_size(container.accessor(n)) for n in self.primitives[0].vertex_accessors)
        polygon_draws, polygon_starts = self._polygons(draws)
        kept_draws = self._kept_draws(options, may_move_vertices)
        corners_rotate = bool(extension) and all(each.may_rotate for each in self.primitives)
        is_download = options.orders_for_download(is_compressed=bool(extension))
        return Geometry(
            name,
            positions,
            triangles=draws[0] if len(draws) == 1 else np.concatenate(draws),
            polygon_draws=polygon_draws,
            stride=stride,
            constraints=Constraints(allowed, kept_draws, whole_polygons=False),
            polygon_starts=polygon_starts,
            weld_remap=self._weld_remap(stride, options) if may_move_vertices else None,
            double_sided_draws=self.draws_where(lambda each: each.is_double_sided),
            streams=self._streams(extension, corners_rotate, is_new) if is_download else None,
            corners_rotate=corners_rotate,
            part_of=frozenset(each.mesh for each in self.primitives),
        )

    def _streams(
        self, extension: str | None, corners_rotate: bool, is_new: bool
    ) -> VertexStreams | None:
        container, attributes = self.accessors.container, self.primitives[0].json["attributes"]
        first = [attributes[name] for name in WEIGHTIEST if attributes.get(name, NONE) != NONE]
        numbers = {
            self.accessors.identity(int(n)): int(n) for n in (*first, *self.vertex_accessors)
        }
        streams = []
        for number in numbers.values():
            if "dense" in self.accessors.regions[number]:
                accessor, filter_name = (
                    container.accessor(number),
                    container.filters.get(number, NO_FILTER),
                )
                rows = np.ascontiguousarray(padded(self.accessors.rows(number)))
                width = SHAPES[accessor["type"]][1]
                streams.append(VertexStream(rows, filter_name, component_type(accessor), width))
        return VertexStreams(streams, extension, corners_rotate, is_new) if streams else None

    def _polygons(self, draws: list[Triangles]) -> tuple[Integers, Integers | None]:
        """The draw of each, and their starts. Each triangle is one, unless an exporter has told."""
        if len(draws) > 1:
            return np.arange(len(draws), dtype=np.int32).repeat(list(map(len, draws))), None
        sizes = self.primitives[0].polygon_sizes
        if sizes is not None and sizes.sum() == len(draws[0]) > len(sizes):
            return np.zeros(len(sizes), np.int32), as_uint32(starts_of(sizes))
        return np.zeros(len(draws[0]), np.int32), None

    def _draw_key(self, primitive: Primitive) -> Hashable:
        """An opaque and a blended primitive on one accessor are two draws, as only one may move."""
        indices = None if primitive.indices is None else self.accessors.identity(primitive.indices)
        return indices, primitive.is_blended

    def _read_draws(self) -> list[Triangles]:
        """The indices of lines and points are checked too, as they will be renumbered."""
        draws: list[Triangles] = []
        seen, triangle_count = set(), 0
        for primitive in sorted(self.primitives, key=lambda each: not each.is_triangles):
            key = self._draw_key(primitive)
            if key in seen:
                continue
            seen.add(key)
            indices = self.indices_of(primitive)
            if primitive.is_triangles and len(indices) >= 3:
                self._draws[key] = len(draws)
                draws.append(indices[: len(indices) // 3 * 3].reshape(-1, 3))
                triangle_count += len(draws[-1])
                check_size(triangle_count)
                if triangle_count > MOST_TRIANGLES_A_BYTE * self.accessors.stored_bytes:
                    raise ValueError("its accessors claim far more triangles than it has bytes")
        return draws

    def _kept_draws(self, options: Options, may_move_vertices: bool) -> frozenset[int]:
        def keeps_order(primitive: Primitive) -> bool:
            return (
                not primitive.is_triangles  # lines or a strip on the indices of a draw
                or (primitive.is_blended and not options.reorder_blended)
                or (primitive.indices is None and not may_move_vertices)
            )

        return self.draws_where(keeps_order)

    def draws_where(self, holds: Callable[[Primitive], bool]) -> frozenset[int]:
        draws = map(self.draw_of, filter(holds, self.primitives))
        return frozenset(draw for draw in draws if draw is not None)

    def may_weld(self, options: Options) -> bool:
        """Without normals some loaders shade by shared vertices. The user may rule those out."""
        has_normals = all(each.has_attribute("NORMAL") for each in self.primitives)
        return has_normals or options.compression.flat_normals

    def _weld_remap(self, stride: int, options: Options) -> Remap | None:
        """An unlit mesh is welded even without normals. But that needs much to gain, since a loader
        is free to ignore KHR_materials_unlit."""
        without_normals = [each for each in self.primitives if not each.has_attribute("NORMAL")]
        without_normals = [] if self.may_weld(options) else without_normals
        if not all(each.is_unlit for each in without_normals):
            return None
        distinct = {self.accessors.identity(number): number for number in self.vertex_accessors}
        remap = _first_equal_vertices(self.accessors, list(distinct.values()))
        if remap is None:
            return None
        welded_share = np.count_nonzero(remap != np.arange(len(remap))) / len(remap)
        if without_normals and welded_share < LEAST_WELDED_IF_UNLIT:
            return None
        needs_indices = any(each.indices is None for each in self.primitives)
        return None if needs_indices and stride * welded_share <= NEW_INDEX_BYTES else remap


def _first_equal_vertices(accessors: Accessors, numbers: list[int]) -> Remap | None:
    """For each vertex, the first with the same bits in all those accessors. None if all differ."""
    count = accessors.length(numbers[0])
    suspects = np.arange(count, dtype=np.uint32)  # each is equal to another, so far
    labels: Integers = np.zeros(count, np.uint32)
    for number in numbers:
        rows = accessors.rows(number)
        if len(suspects) < count:
            rows = rows[suspects]
        labels, added = split_labels(labels, words(rows))
        if added == count - 1:  # as for most meshes without seams
            return None
        has_equal = np.bincount(labels).take(labels) > 1
        suspects, labels = suspects[has_equal], labels[has_equal]
        if not len(suspects):
            return None
    remap = np.arange(count, dtype=np.uint32)
    remap[suspects] = suspects[first_with_same_label(labels)]
    return remap
