"""Where each accessor's bytes lie, and what they hold."""

from typing import Any, NamedTuple

import numpy as np

from ...mesh import Array
from ...text import natural
from .container import Container

COMPONENTS = {
    5120: "i1",
    5121: "u1",
    5122: "<i2",
    5123: "<u2",
    5124: "<i4",
    5125: "<u4",
    5126: "<f4",
}
SHAPES = {  # columns and rows
    "SCALAR": (1, 1), "VEC2": (1, 2), "VEC3": (1, 3), "VEC4": (1, 4),
    "MAT2": (2, 2), "MAT3": (3, 3), "MAT4": (4, 4),
}  # fmt: skip
MOST_INTERLEAVED = 256  # regions that may lie within one another's span


class Region(NamedTuple):
    """`length` rows of `size` bytes in a buffer."""

    buffer: int
    start: int
    stride: int
    size: int
    length: int

    @property
    def end(self) -> int:
        return (
            self.start + (self.length - 1) * self.stride + self.size if self.length else self.start
        )

    def interleaves(self, other: "Region") -> bool:
        """Whether its rows lie between those of the other."""
        shift = (other.start - self.start) % self.stride
        return self.stride == other.stride and self.size <= shift <= self.stride - other.size


def component_type(holder: dict[str, Any]) -> np.dtype[Any]:
    return np.dtype(COMPONENTS[holder["componentType"]])


def row_size(accessor: dict[str, Any]) -> int:
    columns, rows = SHAPES[accessor["type"]]
    size = rows * component_type(accessor).itemsize
    return size if columns == 1 else columns * (size + -size % 4)


def holders(accessor: dict[str, Any]) -> dict[str, Any]:
    """The JSON objects that point to its bytes: itself, and the two halves of a sparse one."""
    sparse = accessor.get("sparse") or {}
    found = {"dense": accessor, "indices": sparse.get("indices"), "values": sparse.get("values")}
    return {role: holder for role, holder in found.items() if holder and "bufferView" in holder}


def take_rows(rows: Array, order: Array) -> Array:
    return np.ascontiguousarray(rows).take(order, axis=0)


class Accessors:
    """Checks every count and offset on the way in."""

    def __init__(self, container: Container) -> None:
        self.container = container
        self.stored_bytes = sum(len(data) for data in container.buffers if data is not None)
        self.obstacles: dict[int, str] = {}  # the extension that keeps an accessor from being read
        self.regions: list[dict[str, Region]] = []  # by the role of the holder
        for number, accessor in enumerate(container.table("accessors")):
            try:
                self.regions.append(self._locate(number, accessor))
            except ValueError as error:
                raise ValueError(f"accessor {number}: {error}") from None
        self.tangled = self._tangled()

    def view_range(self, view: dict[str, Any]) -> tuple[int, int, int]:
        """Its buffer, start and end."""
        self.container.item("buffers", view["buffer"])
        start = natural(view.get("byteOffset", 0), "byteOffset")
        return int(view["buffer"]), start, start + natural(view["byteLength"], "byteLength")

    def _region(self, holder: dict[str, Any], size: int, length: int, strided: bool) -> Region:
        view = self.container.item("bufferViews", holder["bufferView"])
        buffer, first, end = self.view_range(view)
        stride = natural(view.get("byteStride", 0), "byteStride") * strided or size
        start = first + natural(holder.get("byteOffset", 0), "byteOffset")
        region, data = Region(buffer, start, stride, size, length), self.container.buffers[buffer]
        if data is None or end > len(data):
            raise ValueError("its buffer view runs past the end of the buffer")
        if stride < size:
            raise ValueError(f"its stride of {stride} is less than its {size} bytes")
        if region.end > end:
            raise ValueError(f"its {length:,} elements run past the end of the buffer view")
        return region

    def _locate(self, number: int, accessor: dict[str, Any]) -> dict[str, Region]:
        own = holders(accessor)
        views = [self.container.item("bufferViews", each["bufferView"]) for each in own.values()]
        extended = [accessor, accessor.get("sparse") or {}, *own.values(), *views]
        names = [name for each in extended for name in each.get("extensions") or ()]
        if accessor["componentType"] not in COMPONENTS:
            names.append(f"the component type {accessor['componentType']}")
        if names:
            self.obstacles[number] = names[0]
            return {}
        size, regions = row_size(accessor), {}
        for role, holder in own.items():
            length = natural(
                (accessor if role == "dense" else accessor["sparse"])["count"], "count"
            )
            row = component_type(holder).itemsize if role == "indices" else size
            regions[role] = self._region(holder, row, length, strided=role == "dense")
        return regions

    def _tangled(self) -> set[Region]:
        """The regions that share some of their bytes with a different one."""
        tangled: set[Region] = set()
        open_ones: list[Region] = []
        for region in sorted({each for own in self.regions for each in own.values()}):
            open_ones = [
                each
                for each in open_ones
                if each.buffer == region.buffer and each.end > region.start
            ]
            if crossed := [each for each in open_ones if not each.interleaves(region)]:
                tangled.update(crossed, [region])
            open_ones.append(region)
            if len(open_ones) > MOST_INTERLEAVED:  # the longest stands for all, as one solid block
                tangled.update(open_ones)
                size = max(each.end for each in open_ones) - region.start
                open_ones = [Region(region.buffer, region.start, size + 1, size + 1, 1)]
        return tangled

    def json(self, number: int) -> dict[str, Any]:
        return self.container.item("accessors", number)

    def length(self, number: int) -> int:
        return natural(self.json(number)["count"], f"the count of accessor {number}")

    def identity(self, number: int) -> object:
        """Equal for accessors that describe the same bytes."""
        return (
            (*self.regions[number].items(), self.json(number)["componentType"])
            if self.regions[number]
            else number
        )

    def is_tangled(self, number: int) -> bool:
        return not self.tangled.isdisjoint(self.regions[number].values())

    def bytes_in(self, region: Region) -> Array:
        """A view on the buffer itself, with a row for each element."""
        data: Any = self.container.buffers[region.buffer]
        shape, strides = (region.length, region.size), (region.stride, 1)
        return np.ndarray(shape, np.uint8, data, region.start, strides)

    def sparse_places(self, number: int) -> Array:
        kind = component_type(self.json(number)["sparse"]["indices"])
        places = self.bytes_in(self.regions[number]["indices"]).view(kind).ravel()
        if kind.kind != "u" or places.max(initial=0) >= self.length(number):
            raise ValueError(f"accessor {number} has a sparse index past its count")
        return places

    def rows(self, number: int) -> Array:
        """The bytes of each element, with any sparse ones in their places. Do not write to it."""
        regions = self.regions[number]
        if "dense" in regions:
            rows = self.bytes_in(regions["dense"])
        elif self.length(number) > self.stored_bytes:
            raise ValueError(f"accessor {number} claims more elements than the file has bytes")
        else:
            rows = np.zeros((self.length(number), row_size(self.json(number))), np.uint8)
        if "indices" in regions:
            rows = rows.copy()
            rows[self.sparse_places(number)] = self.bytes_in(regions["values"])
        return rows

    def values(self, number: int) -> Array:
        return np.ascontiguousarray(self.rows(number)).view(component_type(self.json(number)))
