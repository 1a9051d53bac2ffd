"""Turns the views that meshopt has compressed into plain ones, in memory."""

from typing import NamedTuple

from ....encoding import meshopt
from ....encoding.meshopt import EXT, KHR, Coding
from ....encoding.meshopt_filters import NO_FILTER, apply_filter
from ....text import natural
from ..accessors import Accessors, Region, locations
from ..container import Container, OutputBuffers
from ..schema import BufferView, Extension

MOST_DECODED_BYTES = 1 << 31  # in one file


def check_decoded_size(size: int) -> None:
    if size > MOST_DECODED_BYTES:
        raise ValueError(
            f"it says that it decodes to {size:,} bytes, past the limit of {MOST_DECODED_BYTES:,}"
        )


class CompressedView(NamedTuple):
    """A view, with the name and the object of its extension."""

    number: int
    view: BufferView
    name: str
    about: Extension


def compressed_views(container: Container) -> list[CompressedView]:
    return [
        CompressedView(number, view, name, about)
        for number, view in enumerate(container.document.get("bufferViews") or ())
        for name, about in (view.get("extensions") or {}).items()
        if name in (EXT, KHR)
    ]


def decode_views(container: Container, views: list[CompressedView]) -> dict[int, Coding]:
    """Decodes the views, but applies no filter yet. Returns how each was coded."""
    check_decoded_size(sum(natural(view["byteLength"], "byteLength") for _, view, *_ in views))
    codings: dict[int, Coding] = {}
    buffer_count = len(container.buffers)
    for compressed in views:
        try:
            if compressed.number in codings:
                raise ValueError("it has both forms of meshopt compression")
            codings[compressed.number] = _decode_view(container, compressed, buffer_count)
        except ValueError as error:
            raise ValueError(f"compressed buffer view {compressed.number}: {error}") from None
    return codings


def _decode_view(container: Container, compressed: CompressedView, buffer_count: int) -> Coding:
    _, view, name, about = compressed
    count, stride = natural(about["count"], "count"), natural(about["byteStride"], "byteStride")
    coding = Coding(str(about["mode"]), stride, str(about.get("filter", NO_FILTER)))
    if count * stride != view["byteLength"]:
        raise ValueError(f"its byteLength is not that of {count:,} elements of {stride:,} bytes")

    buffer, fallback = natural(about["buffer"], "buffer"), natural(view["buffer"], "buffer")
    if max(buffer, fallback) >= buffer_count:
        raise ValueError("it names a buffer that the file does not have")
    output = OutputBuffers(buffer, fallback)
    start = natural(about.get("byteOffset", 0), "byteOffset")
    end, data = start + natural(about["byteLength"], "byteLength"), container.buffers[output.buffer]
    if data is None or end > len(data):
        raise ValueError("its stream runs past the end of the buffer")

    container.move_view(view, meshopt.decode(data[start:end], coding, count), output)
    del view["extensions"][name]
    if not view["extensions"]:
        del view["extensions"]
    return coding


def settle_filters(accessors: Accessors, codings: dict[int, Coding], usable: set[str]) -> None:
    """Hands each view's filter to its accessors, so that rows move as stored and no value changes.

    That takes a filter which is `usable` in the output, and accessors that read whole rows. Any
    other filter is applied now, and taken out of `codings`.
    """
    container = accessors.container
    readers: dict[int, list[int]] = {view: [] for view in codings}
    unfit = {view for view, coding in codings.items() if coding.filter not in usable}
    for number, regions in enumerate(accessors.regions):
        for role, location in locations(container.accessor(number)).items():
            if (view := location["bufferView"]) not in codings:
                continue
            readers[view].append(number)
            if list(regions) != ["dense"] or not _reads_whole_rows(regions[role], codings[view]):
                unfit.add(view)

    for view, coding in codings.items():
        if coding.filter == NO_FILTER:
            continue
        if view in unfit:
            rows = container.data_of(container.view(view)["buffer"]).reshape(-1, coding.stride)
            rows[:] = apply_filter(coding.filter, rows)
            codings[view] = coding._replace(filter=NO_FILTER)
        else:
            container.filters |= dict.fromkeys(readers[view], coding.filter)


def _reads_whole_rows(region: Region, coding: Coding) -> bool:
    if coding.filter == "EXPONENTIAL":  # it takes each four bytes alone
        return region.start % 4 == region.stride % 4 == region.size % 4 == 0
    needed = coding.stride * 3 // 4 if coding.filter == "OCTAHEDRAL" else coding.stride
    is_on_rows = region.stride == coding.stride and region.start % coding.stride == 0
    return is_on_rows and region.size >= needed
