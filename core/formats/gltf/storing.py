"""Writes new data into accessors. Bytes are overwritten only where no one else reads them."""

import copy
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from ...mesh import Bytes, Integers
from .accessors import DTYPES, INDEX_TYPES, Accessors, Region, Role, locations, padded
from .compacting import Vacated
from .glb import ALIGNMENT
from .schema import Accessor, BufferView, Location

VERTEX_TARGET, INDEX_TARGET = 34962, 34963  # of a buffer view


class AccessorData(NamedTuple):
    """All that an accessor is to hold."""

    target: int
    fields: Accessor  # those that change
    rows: dict[Role, Bytes]  # the bytes of each element
    sparse_index_type: int | None = None  # for a sparse one

    def same_as(self, other: "AccessorData") -> bool:
        if self.fields != other.fields or self.rows.keys() != other.rows.keys():
            return False
        return all(np.array_equal(rows, other.rows[role]) for role, rows in self.rows.items())


def encode_index_rows(indices: Integers, narrowest_type: int) -> tuple[int, Bytes]:
    """The component type and the bytes. A type's largest value stays unused, as glTF demands."""
    highest = int(indices.max(initial=0))
    component_type = next(
        code
        for code in INDEX_TYPES
        if code >= narrowest_type and highest < 256 ** DTYPES[code].itemsize - 1
    )
    values = indices.astype(INDEX_TYPES[component_type], copy=False)
    return component_type, values.reshape(-1, 1).view(np.uint8)


class _Write(NamedTuple):
    """Rows that wait for their place in a buffer."""

    location: Location
    old_region: Region | None  # None for a new accessor
    rows: Bytes
    target: int | None


class AccessorStore:
    """Changes the document at once, and the buffers in `finish`, when all writes are known."""

    def __init__(self, accessors: Accessors) -> None:
        self.accessors, self.container = accessors, accessors.container
        self.changed: list[int] = []  # the accessors that `Accessors` must locate anew
        self._writes: list[_Write] = []
        self._reader_counts = Counter(each for own in accessors.regions for each in own.values())

    def replace(self, number: int, data: AccessorData) -> None:
        self._fill(self.container.accessor(number), data, self.accessors.regions[number])
        self.changed.append(number)

    def add(self, template: Accessor, data: AccessorData) -> int:
        """A new accessor, at the end, so that every other keeps its number."""
        accessor = copy.deepcopy(template)
        self._fill(accessor, data, {})
        self.container.document["accessors"].append(accessor)
        self.changed.append(len(self.container.document["accessors"]) - 1)
        return self.changed[-1]

    def finish(self) -> list[Vacated]:
        """Rows go where the old ones lay if they can, and else to the end of a buffer."""
        to_append = [write for write in self._writes if write.old_region is None]
        by_region: dict[Region, list[_Write]] = defaultdict(list)
        for write in self._writes:
            if write.old_region is not None:
                by_region[write.old_region].append(write)

        vacated = []
        for region, writes in by_region.items():
            if self._can_overwrite(region, writes):
                rows_used = len(writes[0].rows)
                self.accessors.bytes_in(region)[:rows_used] = writes[0].rows
                self.container.changed_buffers.add(region.buffer)
            else:
                rows_used = 0
                to_append += writes
            if rows_used < region.length:
                view = int(writes[0].location["bufferView"])
                vacated.append(Vacated(view, region.start + rows_used * region.stride, region.end))

        if to_append:
            self._append(to_append)
        return vacated

    def _fill(self, accessor: Accessor, data: AccessorData, old: dict[Role, Region]) -> None:
        accessor.update(data.fields)
        if data.sparse_index_type is None:
            accessor.pop("sparse", None)
        else:
            accessor["sparse"]["count"] = len(data.rows["sparse_indices"])
            accessor["sparse"]["indices"]["componentType"] = data.sparse_index_type
        for role, rows in data.rows.items():
            if role == "dense":
                self._writes.append(_Write(accessor, old.get(role), rows, data.target))
            else:
                self._writes.append(_Write(locations(accessor)[role], old.get(role), rows, None))

    def _can_overwrite(self, region: Region, writes: list[_Write]) -> bool:
        """Only if every accessor that reads any of those bytes wants the very same rows there."""
        rows = writes[0].rows
        return (
            region not in self.accessors.overlapping
            and len(writes) == self._reader_counts[region]
            and rows.shape[1] == region.size
            and all(each.rows is rows or np.array_equal(rows, each.rows) for each in writes)
        )

    def _append(self, writes: list[_Write]) -> None:
        """Each gets a view of its own, in the first buffer that holds data."""
        buffer = next(n for n, data in enumerate(self.container.buffers) if data is not None)
        views = self.container.document["bufferViews"]
        parts = [self.container.data_of(buffer)]
        length = len(parts[0])
        for location, _, rows, target in writes:
            padding = np.zeros(-length % 4, np.uint8)
            view: BufferView = {"buffer": buffer, "byteOffset": length + len(padding)}
            if target == VERTEX_TARGET and rows.shape[1] % 4:  # vertices must be aligned
                rows = padded(rows)
                view["byteStride"] = rows.shape[1]
            view["byteLength"] = rows.size
            if target:
                view["target"] = target
            parts += [padding, rows.ravel()]
            length = view["byteOffset"] + rows.size

            views.append(view)
            location["bufferView"] = len(views) - 1
            if location.get("byteOffset"):
                location["byteOffset"] = 0
        parts.append(np.zeros((len(parts[0]) - length) % ALIGNMENT, np.uint8))
        self.container.set_buffer(buffer, np.concatenate(parts), length + len(parts[-1]))
