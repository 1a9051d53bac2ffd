"""Takes float noise and dead triangles out of a geometry, before it is planned."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from ....analysis import welding
from ....analysis.welding import DIRECTION_NOISE, UV_NOISE, Noisy, labels_of, weld_noise
from ....mesh import Integers, Mask, Remap, gather, is_among
from ....options import Compression
from ....planning.coplanar import sort_by_position
from ....planning.geometry import Geometry
from ..accessors import FLOAT, words
from ..primitives import Primitive, PrimitiveGroup

PLACING = ("POSITION", "JOINTS_", "WEIGHTS_", "_")  # a shader may move vertices by a custom one


def noise_remap(group: PrimitiveGroup, wanted: Compression, left_out: Container[str] = ()) -> Remap:
    """For each vertex, the one that it is welded to. Only normals, tangents and UVs may differ, and
    not in a morph target. The attributes named in `left_out` do not count."""
    accessors, noises = group.accessors, dict[int, float]()
    for primitive in group.primitives:
        for (holder, name), number in primitive.vertex_slots():
            is_float = accessors.container.accessor(number)["componentType"] == FLOAT
            may_differ = is_float and holder is primitive.json["attributes"]
            noise = _noise_in(name, primitive, wanted) if may_differ else 0.0
            if name not in left_out:
                noises[number] = min(noise, noises.get(number, noise))
    exact = (_comparable(group, number) for number, noise in noises.items() if not noise)
    noisy = [Noisy(accessors.floats(number), noise) for number, noise in noises.items() if noise]
    return weld_noise(labels_of(exact, len(group.read_positions())), noisy)


def _noise_in(name: str, primitive: Primitive, wanted: Compression) -> float:
    """It is less where the user wants more bits, or a texture transform multiplies it."""
    kind, _, number = name.partition("_")
    if kind in ("NORMAL", "TANGENT") and "NORMALS" not in wanted.exact:
        return DIRECTION_NOISE / 2 ** max(wanted.normal_bits - Compression.normal_bits, 0)
    if kind == "TEXCOORD" and number.isdecimal() and "UVS" not in wanted.exact:
        scale = max(primitive.needs.uv_scales.get(int(number), 1), 1)
        return UV_NOISE / scale / 2 ** max(wanted.uv_bits - Compression.uv_bits, 0)
    return 0.0


def degenerate_triangles(group: PrimitiveGroup, geometry: Geometry) -> Mask:
    """Two of their corners are in one place, in every morph and every pose."""
    slots = (slot for primitive in group.primitives for slot in primitive.vertex_slots())
    numbers = {number for (_, name), number in slots if name.startswith(PLACING)}
    places = labels_of((_comparable(group, n) for n in numbers), len(geometry.positions))
    return welding.is_degenerate(gather(places, geometry.triangles))


def doubled_triangles(group: PrimitiveGroup, geometry: Geometry) -> Mask:
    """Those that repeat an earlier one of their draw, and cannot show. They must not blend. Nor may
    they lie on a different one, where the depth test lets either the first or the last show."""
    remap, draws = geometry.weld_remap, geometry.face_draws
    triangles = geometry.triangles if remap is None else gather(remap, geometry.triangles)
    labels = welding.labels_of_triangles(triangles, draws)
    firsts = np.empty(labels.max() + 1, np.intp)
    firsts[labels[::-1]] = np.arange(len(labels))[::-1]  # the last write stays
    blended = group.draws_where(lambda primitive: primitive.is_blended)
    is_doubled = (firsts[labels] != np.arange(len(labels))) & ~is_among(draws, blended)
    if is_doubled.any():
        ((_, pairs),) = sort_by_position([geometry])
        contested = labels[pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]]]
        is_doubled &= ~np.isin(labels, contested)
    return is_doubled


def with_a_triangle_in_each_draw(is_dead: Mask, geometry: Geometry) -> Mask:
    """glTF allows no empty draw. So one that has only dead triangles keeps them."""
    alive = np.bincount(geometry.face_draws, ~is_dead)
    return is_dead & (alive[geometry.face_draws] > 0)


def without_triangles(geometry: Geometry, is_dead: Mask) -> Geometry:
    return replace(
        geometry,
        triangles=geometry.triangles[~is_dead],
        polygon_draws=geometry.face_draws[~is_dead],
        polygon_starts=None,
    )


def _comparable(group: PrimitiveGroup, number: int) -> Integers:
    """Its rows as words. Adding zero makes -0.0 and 0.0 the same bits."""
    if group.accessors.container.accessor(number)["componentType"] != FLOAT:
        return words(group.accessors.rows(number))
    with np.errstate(invalid="ignore"):
        return (group.accessors.floats(number) + np.float32(0)).view(np.uint32)
