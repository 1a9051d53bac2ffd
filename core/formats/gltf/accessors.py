"""Where each accessor's bytes lie, and what they hold."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ...encoding.meshopt_filters import apply_filter
from ...mesh import FLOAT32, Array, Bytes, Floats, Integers, for_kernel
from ...text import natural
from .container import Container
from .schema import NONE, Accessor, BufferView, Location, Property

COMPONENTS = {
    5120: "i1",
    5121: "u1",
    5122: "<i2",
    5123: "<u2",
    5124: "<i4",
    5125: "<u4",
    5126: "<f4",
}
DTYPES = {code: np.dtype(name) for code, name in COMPONENTS.items()}
UNSIGNED_BYTE, UNSIGNED_SHORT, UNSIGNED_INT = 5121, 5123, 5125
SIGNED_BYTE, SIGNED_SHORT, FLOAT = 5120, 5122, 5126
INDEX_TYPES = {code: COMPONENTS[code] for code in (UNSIGNED_BYTE, UNSIGNED_SHORT, UNSIGNED_INT)}
SHAPES = {  # columns and rows
    "SCALAR": (1, 1), "VEC2": (1, 2), "VEC3": (1, 3), "VEC4": (1, 4),
    "MAT2": (2, 2), "MAT3": (3, 3), "MAT4": (4, 4),
}  # fmt: skip
MOST_INTERLEAVED = 256  # regions that may lie within one another's span

# An accessor's bytes lie in up to three places: its elements, and the two halves of a sparse one.
Role = Literal["dense", "sparse_indices", "sparse_values"]


class Region(NamedTuple):
    """`length` rows of `size` bytes in a buffer."""

    buffer: int
    start: int
    stride: int
    size: int
    length: int

    @property
    def end(self) -> int:
        if not self.length:
            return self.start
        return self.start + (self.length - 1) * self.stride + self.size

    def interleaves(self, other: "Region") -> bool:
        """Whether its rows lie between those of the other."""
        shift = (other.start - self.start) % self.stride
        return self.stride == other.stride and self.size <= shift <= self.stride - other.size


def component_type(location: Location) -> np.dtype[np.generic]:
    return DTYPES[location["componentType"]]


def row_size(accessor: Accessor) -> int:
    columns, rows = SHAPES[accessor["type"]]
    size = rows * component_type(accessor).itemsize
    return size if columns == 1 else columns * (size + -size % 4)


def padded(rows: Bytes) -> Bytes:
    """With zeros up to a multiple of four bytes, as vertices must lie."""
    if rows.shape[1] % 4 == 0:
        return rows
    return np.hstack([rows, np.zeros((len(rows), -rows.shape[1] % 4), np.uint8)])


def words(rows: Bytes) -> Integers:
    """As 32-bit numbers, for comparing."""
    return np.ascontiguousarray(padded(rows)).view(np.uint32)


def locations(accessor: Accessor) -> dict[Role, Location]:
    """The JSON objects that point to its bytes."""
    sparse = accessor.get("sparse")
    if not sparse:
        return {} if accessor.get("bufferView", NONE) == NONE else {"dense": accessor}
    found: dict[Role, Location | None] = {
        "dense": accessor,
        "sparse_indices": sparse.get("indices"),
        "sparse_values": sparse.get("values"),
    }
    return {
        role: location
        for role, location in found.items()
        if location and location.get("bufferView", NONE) != NONE
    }


class Accessors:
    """Reads the accessors of a container. Every count and offset is checked on the way in."""

    def __init__(self, container: Container) -> None:
        self.container = container
        self.stored_bytes = sum(len(data) for data in container.buffers if data is not None)
        self.opaque: dict[int, str] = {}  # those that cannot be read, with the extension to blame
        self.regions: list[dict[Role, Region]] = []  # by accessor
        self.locate(range(len(container.document.get("accessors") or ())))

    def locate(self, numbers: Iterable[int]) -> None:
        """Call it for the accessors that are new, or have been given other bytes."""
        accessors = self.container.document.get("accessors") or []
        self.regions += [{}] * (len(accessors) - len(self.regions))
        for number in numbers:
            try:
                self.regions[number] = self._locate(number, accessors[number])
            except ValueError as error:
                raise ValueError(f"accessor {number}: {error}") from None
        for derived in "overlapping", "_identities":
            vars(self).pop(derived, None)

    @cached_property
    def _identities(self) -> list[int]:
        accessors = self.container.document["accessors"]
        first_alike: dict[Hashable, int] = {}
        return [
            first_alike.setdefault((*own.items(), accessors[n]["componentType"]) if own else n, n)
            for n, own in enumerate(self.regions)
        ]

    def _region(
        self, location: Location, view: BufferView, size: int, length: int, strided: bool
    ) -> Region:
        buffer, first, end = self.container.view_range(view)
        view_stride = natural(view.get("byteStride", 0), "byteStride")
        stride = view_stride if strided and view_stride else size
        start = first + natural(location.get("byteOffset", 0), "byteOffset")
        region, data = Region(buffer, start, stride, size, length), self.container.buffers[buffer]
        if data is None or end > len(data):
            raise ValueError("its buffer view runs past the end of the buffer")
        if stride < size:
            raise ValueError(f"its stride of {stride} is less than its {size} bytes")
        if region.end > end:
            raise ValueError(f"its {length:,} elements run past the end of the buffer view")
        return region

    def _locate(self, number: int, accessor: Accessor) -> dict[Role, Region]:
        own = locations(accessor)
        views = [self.container.view(each["bufferView"]) for each in own.values()]
        extended: list[Property] = [accessor, accessor.get("sparse") or {}, *own.values(), *views]
        names = [
            name for each in extended if "extensions" in each for name in each["extensions"] or ()
        ]
        if accessor["componentType"] not in COMPONENTS:
            names.append(f"the component type {accessor['componentType']}")
        if names:
            self.opaque[number] = names[0]
            return {}
        size, regions = row_size(accessor), {}
        for (role, location), view in zip(own.items(), views, strict=True):
            count = accessor["count"] if role == "dense" else accessor["sparse"]["count"]
            row = component_type(location).itemsize if role == "sparse_indices" else size
            regions[role] = self._region(
                location, view, row, natural(count, "count"), role == "dense"
            )
        return regions

    @cached_property
    def overlapping(self) -> set[Region]:
        """The regions that share some of their bytes with a different one."""
        overlapping: set[Region] = set()
        open_ones: list[Region] = []
        for region in sorted({each for own in self.regions for each in own.values()}):
            open_ones = [
                each
                for each in open_ones
                if each.buffer == region.buffer and each.end > region.start
            ]
            if crossed := [each for each in open_ones if not each.interleaves(region)]:
                overlapping.update(crossed, [region])
            open_ones.append(region)
            if len(open_ones) > MOST_INTERLEAVED:  # the longest stands for all, as one solid block
                overlapping.update(open_ones)
                size = max(each.end for each in open_ones) - region.start
                open_ones = [Region(region.buffer, region.start, size + 1, size + 1, 1)]
        return overlapping

    def length(self, number: int) -> int:
        return natural(self.container.accessor(number)["count"], "the count of an accessor")

    def identity(self, number: int) -> int:
        """The first accessor that describes the same bytes."""
        return self._identities[number]

    def overlaps_another(self, number: int) -> bool:
        return not self.overlapping.isdisjoint(self.regions[number].values())

    def bytes_in(self, region: Region) -> Bytes:
        """A view on the buffer itself, with a row for each element."""
        data = self.container.data_of(region.buffer)
        shape, strides = (region.length, region.size), (region.stride, 1)
        return np.ndarray(shape, np.uint8, data, region.start, strides)

    def sparse_places(self, number: int) -> Integers:
        kind = component_type(self.container.accessor(number)["sparse"]["indices"])
        places: Array = self.bytes_in(self.regions[number]["sparse_indices"]).view(kind).ravel()
        if kind.kind != "u" or places.max(initial=0) >= self.length(number):
            raise ValueError(f"accessor {number} has a sparse index past its count")
        return places

    def rows(self, number: int) -> Bytes:
        """The bytes of each element, with any sparse ones in their places. Do not write to it."""
        regions = self.regions[number]
        if "dense" in regions:
            rows = self.bytes_in(regions["dense"])
        elif self.length(number) > self.stored_bytes:
            raise ValueError(f"accessor {number} claims more elements than the file has bytes")
        else:
            rows = np.zeros(
                (self.length(number), row_size(self.container.accessor(number))), np.uint8
            )
        if "sparse_indices" in regions:
            rows = rows.copy()
            rows[self.sparse_places(number)] = self.bytes_in(regions["sparse_values"])
        return rows

    def values(self, number: int) -> Array:
        """As a loader reads them, after any filter. They may be a view on the buffer."""
        rows = self.rows(number)
        if filter_name := self.container.filters.get(number):
            rows = apply_filter(filter_name, padded(rows))[:, : rows.shape[1]]
        return np.ascontiguousarray(rows).view(component_type(self.container.accessor(number)))

    def floats(self, number: int) -> Floats:
        """Likewise, as aligned float32."""
        values = self.values(number)
        if self.container.accessor(number).get("normalized") and values.dtype.kind != "f":
            values = values / np.iinfo(values.dtype).max
        return for_kernel(values, FLOAT32)
