"""Writes GPU buffers: one binary file and its JSON description (docs/gpu-buffers.md)."""

import zlib
from collections.abc import Callable, Iterable
from itertools import accumulate, repeat

import numpy as np
from numpy.typing import NDArray

from ..analysis.welding import is_degenerate
from ..mesh import MAX_INDEX, Order, Positions, Triangles
from ..text import Json
from .codec import encode_indices
from .packing import BufferDraw, pack, plan_ring, streams_of
from .strips import MAX_16_BIT_VERTICES, index_type, stripify

FORMAT, VERSION = "vcache-buffers", 1
INDEX_FORMS = ("list", "strip", "strip_restart", "compressed", "entropy")
ALIGNMENT = 32

OrderShadow = Callable[[Triangles, Positions], Order]


def _index_data(triangles: Triangles, form: str, kind: type) -> tuple[bytes, int]:
    """The bytes, and the number of indices to draw."""
    if form in ("compressed", "entropy"):
        return encode_indices(triangles, entropy=form == "entropy"), triangles.size
    indices = triangles
    if form != "list":
        strip = stripify(triangles, restart=form == "strip_restart")
        indices = strip.astype(np.uint32)
        indices[strip == np.iinfo(strip.dtype).max] = MAX_INDEX
    return indices.astype(kind).tobytes(), indices.size


def _layout(vertex: np.dtype[np.void]) -> list[Json]:
    return [
        {"name": name, "type": kind.base.name, "components": kind.shape[0], "offset": offset}
        for name, (kind, offset, *_) in (vertex.fields or {}).items()
    ]


class _Writer:
    """Appends data to the binary file, and describes it."""

    def __init__(self, form: str, order_shadow: OrderShadow | None) -> None:
        self.binary, self.skins = bytearray(), list[Json]()
        self._form, self._order_shadow = form, order_shadow

    def buffer(self, members: list[BufferDraw], splits_streams: bool) -> Json:
        vertices, is_dynamic = (
            np.concatenate([draw.vertices for draw in members]),
            members[0].dynamic,
        )
        first, *others = map(self._stream, streams_of(vertices, is_dynamic and splits_streams))
        kind, starts = index_type(len(vertices)), accumulate(len(draw.vertices) for draw in members)
        return {
            "usage": "dynamic" if is_dynamic else "static",
            **first,
            **({"static_stream": others[0]} if others else {}),
            "vertex_count": len(vertices),
            "index_type": np.dtype(kind).name,
            "draws": list(map(self._draw, members, [0, *starts], repeat(kind))),
        }

    def _stream(self, vertices: NDArray[np.void]) -> Json:
        place = self._append(vertices.tobytes(), ALIGNMENT)
        return {"stride": vertices.itemsize, "layout": _layout(vertices.dtype), "vertices": place}

    def _draw(self, draw: BufferDraw, first: int, kind: type) -> Json:
        result: Json = {"name": draw.name, "material": draw.material, "instances": draw.instances}
        result |= {"first_vertex": first, "vertex_count": len(draw.vertices)}
        result |= self._indices(draw.triangles, first, kind)
        result["bounds"] = dict(
            zip(("min", "max"), np.nan_to_num(draw.bounds).tolist(), strict=True)
        )
        if (shadow := draw.shadow_triangles) is not None:
            shadow = shadow[~is_degenerate(shadow)]
            if self._order_shadow:
                shadow = shadow[self._order_shadow(shadow, draw.vertices["POSITION"])]
            result["shadow"] = self._indices(shadow, first, kind)
        if draw.joints:
            if (skin := {"name": draw.armature, "joints": draw.joints}) not in self.skins:
                self.skins.append(skin)
            result["skin"] = self.skins.index(skin)
        if draw.morphs:
            result["morphs"] = [
                {"name": name, "weight": weight, "offsets": self._append(offsets.tobytes(), 4)}
                for name, weight, offsets in draw.morphs
            ]
        return result

    def _indices(self, triangles: Triangles, first: int, kind: type) -> Json:
        data, count = _index_data(triangles + np.uint32(first), self._form, kind)
        return {"index_count": count, "indices": self._append(data, 4)}

    def _append(self, data: bytes, alignment: int) -> Json:
        self.binary.extend(bytes(-len(self.binary) % alignment) + data)
        return {"offset": len(self.binary) - len(data), "bytes": len(data)}


def describe_buffers(
    draws: Iterable[BufferDraw],
    binary_name: str,
    *,
    form: str,
    split: bool,
    ring_bytes: int,
    splits_streams: bool = False,
    order_shadow: OrderShadow | None = None,
) -> tuple[Json, bytes]:
    """The description and the binary file. `split` keeps every buffer within 16-bit indices, and
    `splits_streams` keeps out of the ring what does not change."""
    if form not in INDEX_FORMS:
        raise ValueError(f"unknown index form {form!r}: use {', '.join(INDEX_FORMS)}")
    writer = _Writer(form, order_shadow)
    packed = pack(draws, MAX_16_BIT_VERTICES if split else MAX_INDEX, ring_bytes, splits_streams)
    buffers, binary = [writer.buffer(members, splits_streams) for members in packed], writer.binary

    dynamic = {number: item for number, item in enumerate(buffers) if item["usage"] == "dynamic"}
    plan = plan_ring(
        [(item["vertex_count"], item["stride"]) for item in dynamic.values()], ring_bytes
    )
    writes = [{"buffer": n, **write._asdict()} for n, write in zip(dynamic, plan, strict=True)]
    wraps = sum(write.discard for write in plan[1:])
    description = {
        "format": FORMAT,
        "version": VERSION,
        "binary": {"file": binary_name, "bytes": len(binary), "crc32": zlib.crc32(binary)},
        "index_form": form,
        "buffers": buffers,
        "ring": {"bytes": ring_bytes, "wraps": wraps, "writes": writes},
        **({"skins": writer.skins} if writer.skins else {}),
    }
    return description, bytes(binary)
