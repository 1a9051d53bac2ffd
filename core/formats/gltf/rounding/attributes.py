"""Rounds normals, tangents, UVs and colors. Each function returns its largest error."""

import math
from collections import defaultdict

import numpy as np

from ....encoding.meshopt_filters import octahedral_errors, to_octahedral
from ....mesh import Bytes, Floats, Integers
from ..accessors import SIGNED_BYTE, SIGNED_SHORT, UNSIGNED_BYTE, padded
from ..compression.usages import primitives_of
from ..materials import Materials
from ..schema import QUANTIZATION, number_in
from .scene import Scene
from .store import Kind, RoundedStore, joined

MOST_ANGLE = math.radians(1.2)  # with 8 bits
MOST_DIRECTION_BITS = 16
OFFSET_BITS = 2  # more than the directions that they morph


def round_directions(store: RoundedStore, scene: Scene, bits: int) -> float:
    """In degrees, in the scene. A node that stretches a mesh multiplies the error, so such a mesh
    gets more bits, or stays exact."""
    ratios: dict[int, float] = defaultdict(lambda: 1.0)  # by accessor
    for _, primitive in primitives_of(store.container.document):
        attributes = primitive.get("attributes") or {}
        if stretch := scene.stretches.get(number_in(attributes, "POSITION")):
            for holder in attributes, *(primitive.get("targets") or ()):
                for number in number_in(holder, "NORMAL"), number_in(holder, "TANGENT"):
                    ratios[number] = max(ratios[number], stretch.ratio)

    offsets = {number: ratios[number] for number in store.numbers_of(Kind.DIRECTION_OFFSETS)}
    _round_on_grids(store, offsets, bits + OFFSET_BITS)

    waiting, worst = {number: ratios[number] for number in store.numbers_of(Kind.DIRECTIONS)}, 0.0
    for tried_bits in range(bits, MOST_DIRECTION_BITS + 1):
        for number, (rows, error) in _as_octahedral(store, waiting, tried_bits).items():
            in_scene = error * ratios[number] if error else 0.0
            if in_scene <= MOST_ANGLE * 2.0 ** (8 - bits):
                kind = SIGNED_BYTE if tried_bits <= 8 else SIGNED_SHORT
                store.put_integers(number, rows, kind, "OCTAHEDRAL")
                store.container.declare(QUANTIZATION, is_required=True)
                worst = max(worst, in_scene)
        waiting = {number: ratios[number] for number in waiting if number not in store.rounded}
    return math.degrees(worst)


def _as_octahedral(
    store: RoundedStore, ratios: dict[int, float], bits: int
) -> dict[int, tuple[Bytes, float]]:
    """For each accessor its rows, and its error. A direction of no length becomes +Z."""
    if not ratios:
        return {}
    by_accessor = [store.accessors.values(number) for number in ratios]
    vectors, starts = joined([values[:, :3] for values in by_accessor])
    lengths = np.linalg.norm(vectors.astype(np.float64), axis=1, keepdims=True)
    directions = np.where(lengths > 0, vectors / lengths, (0, 0, 1)).astype(np.float32)
    all_rows = to_octahedral(
        directions, bits, np.repeat([*ratios.values()], [*map(len, by_accessor)])
    )
    errors = np.maximum.reduceat(octahedral_errors(all_rows, directions), starts).tolist()
    split = np.split(all_rows, starts[1:])
    for values, rows in zip(by_accessor, split, strict=True):
        if values.shape[1] == 4:  # a tangent's fourth number is its sign
            stored = rows.view(f"<i{rows.shape[1] // 4}")
            stored[:, 3] = np.where(values[:, 3] < 0, -1, 1) * np.iinfo(stored.dtype).max
    return dict(zip(ratios, zip(split, errors, strict=True), strict=True))


def round_uvs(store: RoundedStore, bits: int) -> float:
    """As a share of a texture. A texture transform multiplies the error, so it takes more bits."""
    scales = dict.fromkeys(store.numbers_of(Kind.UVS), 1.0)
    document = store.container.document
    materials = Materials(document)
    for _, primitive in primitives_of(document):
        for uv_set, scale in materials.needs_of(primitive).uv_scales.items():
            number = number_in(primitive.get("attributes") or {}, f"TEXCOORD_{uv_set}")
            if number in scales:
                scales[number] = max(scales[number], scale)
    return _round_on_grids(store, scales, bits)


def _round_on_grids(store: RoundedStore, scales: dict[int, float], bits: int) -> float:
    """So that those accessors have that many bits after the point, once they are so scaled."""
    exponents, most_errors = dict[int, Integers](), dict[int, Floats]()
    for number, scale in scales.items():
        if math.isfinite(scale):
            exponent = -bits - math.ceil(math.log2(scale))
            exponents[number] = np.full((store.accessors.length(number), 1), exponent, np.int32)
            most_errors[number] = np.array(2.0 ** -(bits + 1) / scale)
    errors = store.round_floats(exponents, most_errors)
    return max((float(error.max()) * scales[number] for number, error in errors.items()), default=0)


def round_colors(store: RoundedStore) -> float:
    """To 8 bits. Colors outside 0 to 1 stay exact."""
    worst = 0.0
    for number in store.numbers_of(Kind.COLORS):
        colors = store.accessors.floats(number)
        rounded = np.rint(colors * 255)
        if rounded.min() >= 0 and rounded.max() <= 255:
            worst = max(worst, float(abs(rounded / 255 - colors).max()))
            store.put_integers(number, padded(rounded.astype(np.uint8)), UNSIGNED_BYTE)
    return worst
