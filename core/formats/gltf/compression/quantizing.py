"""Rounds positions, normals, tangents and UVs, in memory. Nothing else in vcache changes values.

The filters of meshopt compression give floats and unit vectors back, so no node, skin or material
has to make up for a scale. All accessors of a kind are rounded in one array.
"""

import math
from collections import defaultdict
from enum import Enum, auto

import numpy as np

from ....encoding.meshopt_filters import (
    apply_filter,
    octahedral_errors,
    to_exponential,
    to_octahedral,
)
from ....mesh import Bytes, Floats, Integers, starts_of
from ....reports.data import QuantizationErrors
from ....reports.text import counted
from ..accessors import Accessors, locations
from ..schema import NONE, Mesh, MeshPrimitive, number_in
from .touching import FINEST, agree_where_touching
from .usages import FLOAT, AccessorUsage, UsageKind, accessor_usages

MOST_POSITION_ERROR = 1 / 8192  # of the mesh's longest side
UV_EXPONENT = -11  # so the error is at most 1/4096
DIRECTION_OFFSET_EXPONENT = -10
# A morphed mesh is rounded one bit finer, and each target three more. So the limit holds with eight
# targets at full weight.
MORPHED_BITS, TARGET_BITS = 1, 3
SIGNED_BYTE = 5120
QUANTIZATION = "KHR_mesh_quantization"


class Rounding(Enum):
    """How an accessor is rounded. Offsets are those of morph targets."""

    POSITIONS = auto()
    UVS = auto()
    DIRECTIONS = auto()
    POSITION_OFFSETS = auto()
    DIRECTION_OFFSETS = auto()


# The usages that are rounded, without the number of a set. Each with the type that it must have.
ROUNDED = {
    AccessorUsage(UsageKind.ATTRIBUTE, "POSITION"): (Rounding.POSITIONS, "VEC3"),
    AccessorUsage(UsageKind.ATTRIBUTE, "TEXCOORD_"): (Rounding.UVS, "VEC2"),
    AccessorUsage(UsageKind.ATTRIBUTE, "NORMAL"): (Rounding.DIRECTIONS, "VEC3"),
    AccessorUsage(UsageKind.ATTRIBUTE, "TANGENT"): (Rounding.DIRECTIONS, "VEC4"),
    AccessorUsage(UsageKind.TARGET, "POSITION"): (Rounding.POSITION_OFFSETS, "VEC3"),
    AccessorUsage(UsageKind.TARGET, "NORMAL"): (Rounding.DIRECTION_OFFSETS, "VEC3"),
    AccessorUsage(UsageKind.TARGET, "TANGENT"): (Rounding.DIRECTION_OFFSETS, "VEC3"),
}


def quantize(accessors: Accessors, spared: set[int]) -> tuple[QuantizationErrors | None, list[str]]:
    """Leaves the accessors `spared` exact. Returns the errors, if it has rounded any, and notes."""
    roundings = _roundings(accessors)
    quantizer = _Quantizer(accessors, {n: how for n, how in roundings.items() if n not in spared})
    with np.errstate(all="ignore"):  # a scene may hold any numbers
        quantizer.round_positions()
        quantizer.round_the_rest()
    accessors.locate(roundings)

    notes = []
    if count := len(spared & roundings.keys()):
        notes.append(
            f"{counted(count, 'attribute is', 'attributes are')} not quantized, because "
            "an unknown extension or other data may read the same bytes."
        )
    elif not quantizer.has_rounded:
        notes.append("Nothing was rounded, because it has no plain floats to round.")
    return quantizer.errors if quantizer.has_rounded else None, notes


def _roundings(accessors: Accessors) -> dict[int, Rounding]:
    """For the accessors that hold plain, finite floats, and have only one of the ROUNDED usages."""
    container, roundings = accessors.container, {}
    for number, usages in accessor_usages(container).items():
        usage, *others = {(kind, semantic.rstrip("0123456789")) for kind, semantic in usages}
        if others or usage not in ROUNDED or number in container.filters:
            continue
        (rounding, shape), accessor = ROUNDED[AccessorUsage(*usage)], container.accessor(number)
        is_plain = list(accessors.regions[number]) == ["dense"] and accessor["count"] > 0
        is_float = (accessor["componentType"], accessor["type"]) == (FLOAT, shape)
        if is_plain and is_float and np.isfinite(accessors.values(number)).all():
            roundings[number] = rounding
    return roundings


class _Quantizer:
    """Rounds the accessors of one file."""

    def __init__(self, accessors: Accessors, roundings: dict[int, Rounding]) -> None:
        self._accessors, self._container = accessors, accessors.container
        self._roundings = roundings
        self.errors = QuantizationErrors()
        # By the old bytes and the new, so that accessors which shared their bytes go on doing so.
        self._new_views: dict[tuple[int, bytes], int] = {}

    @property
    def has_rounded(self) -> bool:
        return bool(self._new_views)

    def round_positions(self) -> None:
        """Rounds positions, and the offsets of their morph targets."""
        sides, bases_of = self._survey_meshes()
        morphed = set().union(*bases_of.values())
        to_round = {n for n, side in sides.items() if n in self._roundings and side > 0}
        exponents: dict[int, Integers] = {}  # by accessor and vertex
        for number, side in sides.items():
            exponent = FINEST
            if number in to_round:
                exponent = math.floor(math.log2(2 * MOST_POSITION_ERROR * side))
                exponent -= MORPHED_BITS if number in morphed else 0
            exponents[number] = self._by_vertex(number, exponent)
        touches = agree_where_touching(self._accessors, exponents)

        most_errors = {number: MOST_POSITION_ERROR * sides[number] for number in sorted(to_round)}
        for number, error in self._round(exponents, most_errors).items():
            self.errors.position = max(self.errors.position, error / sides[number])

        # Offsets are rounded finer than the positions that they morph. A vertex that touches
        # another mesh keeps full precision, because that mesh's target may not be rounded at all.
        of_offsets = {}
        for target, bases in bases_of.items():
            if target not in self._roundings or not bases <= to_round:
                continue
            if all(len(exponents[base]) == self._accessors.length(target) for base in bases):
                finer = np.min([exponents[base] for base in bases], axis=0) - TARGET_BITS
                is_touching = np.any([touches[base] for base in bases], axis=0)
                of_offsets[target] = np.where(is_touching, FINEST, finer)
        self._round(of_offsets, dict.fromkeys(of_offsets, math.inf))

    def round_the_rest(self) -> None:
        uv_errors = self._round_alike(Rounding.UVS, UV_EXPONENT, 2.0**UV_EXPONENT / 2)
        self.errors.uv = max(uv_errors.values(), default=0.0)
        self._round_alike(Rounding.DIRECTION_OFFSETS, DIRECTION_OFFSET_EXPONENT, math.inf)
        self._round_directions(self._numbers_for(Rounding.DIRECTIONS))

    def _by_vertex(self, number: int, exponent: int) -> Integers:
        return np.full(self._accessors.length(number), exponent, np.int32)

    def _numbers_for(self, rounding: Rounding) -> list[int]:
        return [number for number, how in self._roundings.items() if how == rounding]

    def _survey_meshes(self) -> tuple[dict[int, float], dict[int, set[int]]]:
        """By accessor of positions, the longest side of the smallest mesh that has it. And by
        accessor of a morph target, the accessors of the positions that it morphs."""
        sides: dict[int, float] = {}
        bases_of: dict[int, set[int]] = defaultdict(set)
        for mesh in self._container.document.get("meshes") or ():
            side = self._longest_side(mesh)
            for primitive in mesh.get("primitives") or ():
                if (base := self._positions_of(primitive)) == NONE:
                    continue
                sides[base] = min(sides.get(base, math.inf), side)
                for target in primitive.get("targets") or ():
                    bases_of[number_in(target, "POSITION")].add(base)
        return sides, bases_of

    def _positions_of(self, primitive: MeshPrimitive) -> int:
        """The number of its accessor of positions, or NONE if that cannot be read."""
        number = number_in(primitive.get("attributes") or {}, "POSITION")
        if number == NONE or number in self._accessors.opaque:
            return NONE
        accessor = self._container.accessor(number)
        is_readable = accessor["type"] == "VEC3" and locations(accessor) and accessor["count"] > 0
        return number if is_readable else NONE

    def _longest_side(self, mesh: Mesh) -> float:
        """Of the bounds of the vertices that the mesh draws. It is 0 if that is not finite."""
        accessors, drawn = self._accessors, [np.empty((0, 3), np.float32)]
        for primitive in mesh.get("primitives") or ():
            if (number := self._positions_of(primitive)) == NONE:
                continue
            positions, indices = accessors.floats(number), number_in(primitive, "indices")
            if indices != NONE and accessors.length(indices) and accessors.regions[indices]:
                is_used = np.zeros(len(positions) + 1, bool)  # the last is for restarts
                is_used.put(accessors.values(indices).astype(np.intp), True, mode="clip")
                positions = positions[is_used[:-1]]
            drawn.append(positions)
        by_axis = np.ascontiguousarray(np.concatenate(drawn).T, np.float64)
        side = float(np.ptp(by_axis, axis=1).max()) if by_axis.size else 0.0
        return side if math.isfinite(side) else 0.0

    def _round_alike(
        self, rounding: Rounding, exponent: int, most_error: float
    ) -> dict[int, float]:
        numbers = self._numbers_for(rounding)
        exponents = {n: self._by_vertex(n, exponent) for n in numbers}
        return self._round(exponents, dict.fromkeys(numbers, most_error))

    def _round(
        self, exponents: dict[int, Integers], most_errors: dict[int, float]
    ) -> dict[int, float]:
        """Rounds the accessors of `most_errors` to multiples of 2 to each vertex's exponent. One
        that would err by more than its limit stays exact. Returns the errors of the others."""
        if not most_errors:
            return {}
        values, starts = _joined([self._accessors.values(number) for number in most_errors])
        rows = to_exponential(values, np.concatenate([exponents[n] for n in most_errors])[:, None])
        rounded = apply_filter("EXPONENTIAL", rows).view("<f4")
        all_errors = np.maximum.reduceat(abs(rounded - values), starts).max(axis=1).tolist()
        lows, highs = np.minimum.reduceat(rounded, starts), np.maximum.reduceat(rounded, starts)

        errors = {}
        by_accessor = most_errors, np.split(rows, starts[1:]), all_errors, lows, highs
        for number, new_rows, error, low, high in zip(*by_accessor, strict=True):
            if error <= most_errors[number]:
                accessor, errors[number] = self._container.accessor(number), error
                if "min" in accessor or "max" in accessor:
                    accessor["min"], accessor["max"] = low.tolist(), high.tolist()
                self._store(number, new_rows, "EXPONENTIAL")
        return errors

    def _round_directions(self, numbers: list[int]) -> None:
        """A direction of no length, which glTF forbids, becomes +Z."""
        if not numbers:
            return
        by_accessor = [self._accessors.values(number) for number in numbers]
        vectors, starts = _joined([values[:, :3] for values in by_accessor])
        lengths = np.linalg.norm(vectors.astype(np.float64), axis=1, keepdims=True)
        directions = np.where(lengths > 0, vectors / lengths, (0, 0, 1)).astype(np.float32)
        rows = to_octahedral(directions)
        self.errors.normal_degrees = math.degrees(octahedral_errors(rows, directions).max())

        for number, values, new_rows in zip(
            numbers, by_accessor, np.split(rows, starts[1:]), strict=True
        ):
            if values.shape[1] == 4:  # a tangent's fourth number is its sign
                new_rows.view(np.int8)[:, 3] = np.where(values[:, 3] < 0, -127, 127)
            accessor = self._container.accessor(number)
            accessor["componentType"], accessor["normalized"] = SIGNED_BYTE, True
            accessor.pop("min", None)
            accessor.pop("max", None)
            self._store(number, new_rows, "OCTAHEDRAL")
        self._container.declare(QUANTIZATION, is_required=True)

    def _store(self, number: int, rows: Bytes, filter_name: str) -> None:
        container, accessor = self._container, self._container.accessor(number)
        key = self._accessors.identity(number), rows.tobytes()
        if key not in self._new_views:
            output = container.output_buffers_of(container.view(accessor["bufferView"]))
            self._new_views[key] = container.add_view(rows, output)
        accessor["bufferView"] = self._new_views[key]
        accessor.pop("byteOffset", None)
        container.filters[number] = filter_name


def _joined(arrays: list[Floats]) -> tuple[Floats, Integers]:
    """The arrays end to end, and the row at which each begins."""
    return np.concatenate(arrays), starts_of(np.array([len(array) for array in arrays]))[:-1]
