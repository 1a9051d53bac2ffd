"""Gives the bytes of an FBX file in which some nodes have new values.

All else is copied, but for what follows from the new lengths: where each node ends, and the
padding of the footer.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...mesh import Bytes, Integers, starts_of
from ...staging import Chunk
from . import arrays
from .arrays import StoredArray
from .nodes import LENGTH, NUMBERS, WIDE_HEADER, Node, Tree, Value

# A footer has an ID, from 5 to 20 zeros that align the rest, and then the version and a signature.
FOOTER_ID_BYTES, LEAST_PADDING, ALIGNMENT, FOOTER_REST_BYTES = 16, 5, 16, 140

NewValues = Mapping[Node, Sequence[Value]]  # each of the type of the old one in its place


def splice(tree: Tree, new_values: NewValues) -> list[Chunk]:
    if not new_values:
        return [tree.data]
    changed = sorted(new_values, key=lambda node: node.start)
    spans = [_span_of_values(tree, node) for node in changed]
    encoded = [list(_encode(node.types, new_values[node])) for node in changed]
    sizes = np.array([sum(map(len, parts)) for parts in encoded])
    growths = starts_of(sizes - [len(span) for span in spans])  # before each span, and after all

    def new_places(old: list[int]) -> Integers:
        return old + growths[np.searchsorted([span.stop for span in spans], old, side="right")]

    old_data, parts, copied_to = memoryview(tree.data), list[bytes | memoryview](), 0
    for span, own in zip(spans, encoded, strict=True):
        parts += old_data[copied_to : span.start], *own
        copied_to = span.stop
    footer = _realigned(tree.data[tree.footer_start :], int(growths[-1]))
    parts += old_data[copied_to : tree.footer_start], footer
    data = np.frombuffer(bytearray().join(parts), np.uint8)

    # A header begins with three numbers: the node's end, the count of its values, and their bytes.
    width = 8 if tree.header is WIDE_HEADER else 4
    if len(data) >= 256**width:
        raise ValueError("in its new order it would be too large for its version of FBX")
    starts = new_places([node.start for node in tree.nodes])
    _put_numbers(data, starts, new_places([node.end for node in tree.nodes]), width)
    _put_numbers(data, new_places([node.start for node in changed]) + 2 * width, sizes, width)
    return [data]


def _span_of_values(tree: Tree, node: Node) -> range:
    _, _, value_bytes, name_length = tree.header.unpack_from(tree.data, node.start)
    start = node.start + tree.header.size + name_length
    return range(start, start + value_bytes)


def _encode(types: Sequence[int], values: Sequence[Value]) -> Iterator[bytes | memoryview]:
    for letter, value in zip(types, values, strict=True):
        if isinstance(value, StoredArray):
            header = arrays.HEADER.pack(value.count, value.is_deflated, len(value.stored))
            yield from (bytes([letter]) + header, value.stored)
        elif isinstance(value, bytes | memoryview):
            yield from (bytes([letter]) + LENGTH.pack(len(value)), value)
        else:
            yield bytes([letter]) + NUMBERS[letter].pack(value)


def _put_numbers(data: Bytes, places: Integers, numbers: Integers, width: int) -> None:
    as_bytes = numbers.astype(f"<u{width}").view(np.uint8).reshape(-1, width)
    data[places[:, None] + np.arange(width)] = as_bytes


def _realigned(footer: bytes, growth: int) -> bytes:
    """The file's length then changes by a multiple of 16, which keeps any writer's alignment.

    A footer of another form is copied.
    """
    padding = footer[FOOTER_ID_BYTES:-FOOTER_REST_BYTES]
    if any(padding) or not LEAST_PADDING <= len(padding) < LEAST_PADDING + ALIGNMENT:
        return footer
    count = LEAST_PADDING + (len(padding) - LEAST_PADDING - growth) % ALIGNMENT
    return footer[:FOOTER_ID_BYTES] + bytes(count) + footer[-FOOTER_REST_BYTES:]
