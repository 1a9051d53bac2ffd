"""The records of one element of a PLY file, as text or as bytes."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..mesh import Array, ranges
from .lines import whole

WORD = re.compile(r"(\S+)")
Cells = list[list[Any]]  # a record: for each property its values, each as it is written


class Property(NamedTuple):
    name: str
    kind: np.dtype[Any]
    count_kind: np.dtype[Any] | None  # for a list


class TextRecords:
    """One line each. Blank lines stay with the record that follows them."""

    def __init__(self, properties: list[Property], count: int, lines: Iterator[str]) -> None:
        self.properties = properties
        self.records: list[str] = []
        blank = ""
        while len(self.records) < count and properties:
            line = next(lines, None)
            if line is None:
                raise ValueError(f"it is truncated: {len(self.records):,} of {count:,} records")
            if line.isspace():
                blank += line
            else:
                self.records.append(blank + line)
                blank = ""
        # For each property: where in its record it begins, and how many values it has.
        self._places = np.array([self._locate(each) for each in self.records], np.int32)
        self._places = self._places.reshape(len(self.records), len(properties), 2)

    def _locate(self, record: str) -> list[tuple[int, int]]:
        words, at, places = record.split(), 0, []
        for each in self.properties:
            length = 1
            if each.count_kind is not None and at < len(words):
                length = whole(words[at])
                at += 1
            if not 0 <= length <= len(words) - at:
                raise ValueError(f"the record {record.strip()!r:.60} lacks its {each.name}")
            places.append((at, length))
            at += length
        return places

    def column(self, number: int) -> tuple[Array, Array]:
        """All values of a property, and how many each record has."""
        places = self._places[:, number].tolist()
        words = [
            word
            for record, (at, length) in zip(self.records, places, strict=True)
            for word in record.split()[at : at + length]
        ]
        return np.array([float(word) for word in words]), self._places[:, number, 1]

    def set_column(self, number: int, values: Array) -> None:
        remaining = iter(values.tolist())
        for record, (at, length) in enumerate(self._places[:, number].tolist()):
            parts = WORD.split(self.records[record])
            for place in range(2 * at + 1, 2 * (at + length), 2):
                value = next(remaining)
                parts[place] = parts[place] if value == float(parts[place]) else str(value)
            self.records[record] = "".join(parts)

    def cells(self, record: int) -> Cells:
        words = self.records[record].split()
        return [words[at : at + length] for at, length in self._places[record].tolist()]

    def joined(self, cells: Cells, like: int) -> str:
        words = []
        for each, values in zip(self.properties, cells, strict=True):
            words += [str(len(values))] * (each.count_kind is not None) + values
        return " ".join(words) + self.records[like][len(self.records[like].rstrip("\r\n")) :]

    def chunks(self, order: Array | None = None) -> list[Any]:
        return self.records if order is None else [self.records[n] for n in order.tolist()]


class BinaryRecords:
    def __init__(self, properties: list[Property], count: int, data: Array) -> None:
        """`data` begins with the records, and may go on after them."""
        self.properties, self.data = properties, data
        least = sum((each.count_kind or each.kind).itemsize for each in properties)
        count *= bool(properties)
        if count * least > len(data):
            raise ValueError(f"it is truncated: {count:,} records do not fit its bytes")
        self._uniform: list[tuple[int, int]] | None = None
        self._walked: Array | None = None
        places, self._size = self._locate(0) if count else ([(0, 0)] * len(properties), 0)
        self.starts = np.arange(count + 1, dtype=np.int64) * self._size
        if self._is_uniform(places):
            self._uniform = places
        else:
            self._walked = np.empty((count, len(properties), 2), np.int64)
            for record in range(count):
                self._walked[record], self.starts[record + 1] = self._locate(
                    int(self.starts[record])
                )
        self.data = data[: self.starts[-1]]

    def _unaligned(self, kind: np.dtype[Any]) -> Array:
        """A value of that type at every byte."""
        return np.ndarray((max(len(self.data) - kind.itemsize + 1, 0),), kind, self.data, 0, (1,))

    def _locate(self, at: int) -> tuple[list[tuple[int, int]], int]:
        """The start and length of each property of the record at `at`, and that record's end."""
        places = []
        for each in self.properties:
            length = 1
            if each.count_kind is not None:
                counts = self._unaligned(each.count_kind)
                length = int(counts[at]) if at < len(counts) else -1
                at += each.count_kind.itemsize
            places.append((at, length))
            at += length * each.kind.itemsize
            if length < 0 or at > len(self.data):
                raise ValueError(f"it is truncated within a record's {each.name}")
        return places, at

    def _is_uniform(self, first: list[tuple[int, int]]) -> bool:
        return self.starts[-1] <= len(self.data) and all(
            (
                self._unaligned(each.count_kind)[self.starts[:-1] + at - each.count_kind.itemsize]
                == length
            ).all()
            for each, (at, length) in zip(self.properties, first, strict=True)
            if each.count_kind is not None
        )

    def _offsets(self, number: int) -> tuple[Array, Array]:
        if self._walked is not None:
            starts, lengths = self._walked[:, number].T
        else:
            assert self._uniform
            at, length = self._uniform[number]
            starts, lengths = self.starts[:-1] + at, np.full(len(self.starts) - 1, length)
        steps = ranges(np.zeros_like(starts), lengths)
        return starts.repeat(lengths) + steps * self.properties[number].kind.itemsize, lengths

    def column(self, number: int) -> tuple[Array, Array]:
        """All values of a property, and how many each record has."""
        offsets, lengths = self._offsets(number)
        return self._unaligned(self.properties[number].kind)[offsets], lengths

    def set_column(self, number: int, values: Array) -> None:
        self._unaligned(self.properties[number].kind)[self._offsets(number)[0]] = values

    def cells(self, record: int) -> Cells:
        places, _ = self._locate(int(self.starts[record]))
        return [
            [
                row.tobytes()
                for row in self.data[at : at + length * each.kind.itemsize].reshape(
                    length, each.kind.itemsize
                )
            ]
            for each, (at, length) in zip(self.properties, places, strict=True)
        ]

    def joined(self, cells: Cells, like: int) -> bytes:
        parts = []
        for each, values in zip(self.properties, cells, strict=True):
            if each.count_kind is not None:
                parts.append(np.array(len(values), each.count_kind).tobytes())
            parts += values
        return b"".join(parts)

    def chunks(self, order: Array | None = None) -> list[Any]:
        if order is None:
            return [self.data]
        if self._walked is None:
            return [self.data.reshape(-1, self._size).take(order, axis=0).ravel()]
        data, starts = self.data.tobytes(), self.starts.tolist()
        return [b"".join(data[starts[n] : starts[n + 1]] for n in order.tolist())]
