"""Writes new data into accessors. Bytes are overwritten only where no one else reads them."""

import copy
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from ...mesh import Array
from .accessors import Accessors, Region, holders
from .cutting import cut_unused

VERTICES, INDICES = 34962, 34963  # a buffer view's targets
INDEX_TYPES: dict[int, Any] = {5121: np.dtype("u1"), 5123: np.dtype("<u2"), 5125: np.dtype("<u4")}


class Contents(NamedTuple):
    """The new state of an accessor."""

    target: int
    fields: dict[str, Any]  # of its JSON
    rows: dict[str, Array]  # bytes, by the role of their holder
    sparse_type: int = 0

    def same_as(self, other: "Contents") -> bool:
        return (self.fields, self.rows.keys()) == (other.fields, other.rows.keys()) and all(
            np.array_equal(rows, other.rows[role]) for role, rows in self.rows.items()
        )


def index_rows(indices: Array, narrowest: int) -> tuple[int, Array]:
    """The component type and the bytes. A type's largest value stays unused, as glTF demands."""
    highest = int(indices.max(initial=0))
    code = next(
        code
        for code, kind in INDEX_TYPES.items()
        if code >= narrowest and highest < np.iinfo(kind).max
    )
    return code, indices.astype(INDEX_TYPES[code], copy=False).reshape(-1, 1).view(np.uint8)


class _Write(NamedTuple):
    holder: dict[str, Any]
    old: Region | None
    rows: Array
    target: int | None


class Store:
    """Collects changes, and makes them all at once in `finish`."""

    def __init__(self, accessors: Accessors) -> None:
        self.accessors, self.container = accessors, accessors.container
        self._writes: list[_Write] = []
        self._readers = Counter(each for own in accessors.regions for each in own.values())

    def _fill(self, accessor: dict[str, Any], contents: Contents, old: dict[str, Region]) -> None:
        accessor.update(contents.fields)
        if "indices" in contents.rows:
            accessor["sparse"]["count"] = len(contents.rows["indices"])
            accessor["sparse"]["indices"]["componentType"] = contents.sparse_type
        else:
            accessor.pop("sparse", None)
        own = holders(accessor) | {"dense": accessor}
        for role, rows in contents.rows.items():
            target = contents.target if role == "dense" else None
            self._writes.append(_Write(own[role], old.get(role), rows, target))

    def change(self, number: int, contents: Contents) -> None:
        self._fill(self.accessors.json(number), contents, self.accessors.regions[number])

    def add(self, template: dict[str, Any], contents: Contents) -> int:
        """A new accessor, at the end, so that every other keeps its number."""
        accessor = copy.deepcopy(template)
        self._fill(accessor, contents, {})
        self.container.json["accessors"].append(accessor)
        return len(self.container.json["accessors"]) - 1

    def _fits(self, region: Region, writes: list[_Write]) -> bool:
        rows = writes[0].rows
        return (
            region not in self.accessors.tangled
            and len(writes) == self._readers[region]
            and rows.shape[1] == region.size
            and all(np.array_equal(rows, each.rows) for each in writes[1:])
        )

    def _append(self, writes: list[_Write]) -> None:
        number = next(n for n, data in enumerate(self.container.buffers) if data is not None)
        parts: list[Any] = [self.container.buffers[number]]
        length = len(parts[0])
        for holder, _, rows, target in writes:
            view = {"buffer": number, "byteOffset": length + -length % 4}
            if target == VERTICES and rows.shape[1] % 4:
                rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
                view["byteStride"] = rows.shape[1]
            view |= {"byteLength": rows.size} | ({"target": target} if target else {})
            parts += [np.zeros(-length % 4, np.uint8), rows.ravel()]
            length = view["byteOffset"] + rows.size
            self.container.json["bufferViews"].append(view)
            holder["bufferView"] = len(self.container.json["bufferViews"]) - 1
            if holder.get("byteOffset"):
                holder["byteOffset"] = 0
        self.container.set_buffer(number, np.concatenate(parts), length)

    def finish(self) -> None:
        by_region: dict[Region | None, list[_Write]] = defaultdict(list)
        for write in self._writes:
            by_region[write.old].append(write)
        homeless, vacated = by_region.pop(None, []), []
        for region, writes in by_region.items():
            assert region is not None
            kept = 0
            if self._fits(region, writes):
                kept = len(writes[0].rows)
                self.accessors.bytes_in(region)[:kept] = writes[0].rows
                self.container.changed_buffers.add(region.buffer)
            else:
                homeless += writes
            if kept < region.length:
                view = int(writes[0].holder["bufferView"])
                vacated.append((view, region.start + kept * region.stride, region.end))
        if homeless:
            self._append(homeless)
        if vacated:
            cut_unused(self.container, vacated)
