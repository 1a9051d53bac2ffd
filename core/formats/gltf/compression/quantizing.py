"""Rounds positions, normals, tangents and UVs, in memory. Nothing else in vcache changes values.

The filters of meshopt compression give floats and unit vectors back, so no node, skin or material
has to make up for a scale.
"""

import math
from collections import defaultdict

import numpy as np

from ....encoding.meshopt_filters import (
    apply_filter,
    octahedral_errors,
    to_exponential,
    to_octahedral,
)
from ....fingerprints import digest
from ....mesh import Bytes, Integers, Mask
from ....reports.data import QuantizationErrors
from ..accessors import Accessors, locations
from ..schema import NONE, Mesh, MeshPrimitive, number_in
from .touching import FINEST, agree_where_touching
from .uses import ATTRIBUTE, FLOAT, TARGET, accessor_uses

MOST_POSITION_ERROR = 1 / 8192  # of the mesh's longest side
UV_EXPONENT = -11  # so the error is at most 1/4096
DIRECTION_DELTA_EXPONENT = -10  # for the normals and tangents of morph targets
# A morphed mesh is rounded one bit finer, and each target three more. So the limit holds with eight
# targets at full weight.
MORPHED_BITS, TARGET_BITS = 1, 3
SIGNED_BYTE = 5120
QUANTIZATION = "KHR_mesh_quantization"

POSITION, UV = ATTRIBUTE + "POSITION", ATTRIBUTE + "TEXCOORD_"
DIRECTIONS = ATTRIBUTE + "NORMAL", ATTRIBUTE + "TANGENT"
POSITION_DELTA, DIRECTION_DELTAS = TARGET + "POSITION", (TARGET + "NORMAL", TARGET + "TANGENT")
# The uses that are rounded, each with the type that it must have.
TYPES = {
    UV: "VEC2",
    **dict(zip(DIRECTIONS, ("VEC3", "VEC4"), strict=True)),
    **dict.fromkeys((POSITION, POSITION_DELTA, *DIRECTION_DELTAS), "VEC3"),
}


def quantize(accessors: Accessors, spared: set[int]) -> tuple[QuantizationErrors | None, set[int]]:
    """Leaves the accessors `spared` exact. Also returns those of them that it would have rounded.

    The errors are None if it has rounded nothing.

    `accessors` is out of date afterwards.
    """
    uses = _roundable(accessors)
    quantizer = _Quantizer(accessors, {n: use for n, use in uses.items() if n not in spared})
    with np.errstate(all="ignore"):  # a scene may hold any numbers
        quantizer.round_positions()
        quantizer.round_the_rest()
    return quantizer.errors if quantizer.has_rounded else None, spared & uses.keys()


def _roundable(accessors: Accessors) -> dict[int, str]:
    """The accessors that hold plain, finite floats for one of the TYPES alone, with that use."""
    container, result = accessors.container, {}
    for number, uses in accessor_uses(container).items():
        use, *others = {each.rstrip("0123456789") for each in uses}
        if others or use not in TYPES or number in container.filters:
            continue
        accessor = container.accessor(number)
        is_plain = list(accessors.regions[number]) == ["dense"] and accessor["count"] > 0
        is_float = (accessor["componentType"], accessor["type"]) == (FLOAT, TYPES[use])
        if is_plain and is_float and np.isfinite(accessors.values(number)).all():
            result[number] = use
    return result


class _Quantizer:
    """For one file."""

    def __init__(self, accessors: Accessors, uses: dict[int, str]) -> None:
        """`uses` has the accessors to round."""
        self._accessors, self._container, self._uses = accessors, accessors.container, uses
        self.errors = QuantizationErrors()
        # So that accessors which shared their bytes go on doing so.
        self._new_views: dict[tuple[int, str], int] = {}

    @property
    def has_rounded(self) -> bool:
        return bool(self._new_views)

    def round_positions(self) -> None:
        """And their morph targets."""
        sides, bases_of = self._survey_meshes()
        morphed = set().union(*bases_of.values())
        to_round = {n for n, side in sides.items() if n in self._uses and side > 0}
        exponents: dict[int, Integers] = {}  # by accessor and vertex
        for number, side in sides.items():
            exponent = FINEST
            if number in to_round:
                exponent = math.floor(math.log2(2 * MOST_POSITION_ERROR * side))
                exponent -= MORPHED_BITS if number in morphed else 0
            exponents[number] = np.full(self._accessors.length(number), exponent, np.int32)
        touches = agree_where_touching(self._accessors, exponents)

        for number in sorted(to_round):
            error = self._round(
                number, exponents[number][:, None], MOST_POSITION_ERROR * sides[number]
            )
            self.errors.position = max(self.errors.position, error / sides[number])
        for target, bases in bases_of.items():
            if target in self._uses and bases <= to_round:
                self._round_target(
                    target, [exponents[n] for n in bases], [touches[n] for n in bases]
                )

    def round_the_rest(self) -> None:
        for number, use in self._uses.items():
            if use == UV:
                error = self._round(number, UV_EXPONENT, 2.0**UV_EXPONENT / 2)
                self.errors.uv = max(self.errors.uv, error)
            elif use in DIRECTIONS:
                self._round_directions(number)
            elif use in DIRECTION_DELTAS:
                self._round(number, DIRECTION_DELTA_EXPONENT, math.inf)

    def _survey_meshes(self) -> tuple[dict[int, float], dict[int, set[int]]]:
        """By accessor of positions, the longest side of the smallest mesh that has it. And by
        accessor of a morph target, the positions that it morphs."""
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
        """That accessor, or NONE if it cannot be read."""
        number = number_in(primitive.get("attributes") or {}, "POSITION")
        if number == NONE or number in self._accessors.opaque:
            return NONE
        accessor = self._container.accessor(number)
        is_readable = accessor["type"] == "VEC3" and locations(accessor) and accessor["count"] > 0
        return number if is_readable else NONE

    def _longest_side(self, mesh: Mesh) -> float:
        """Of the vertices that it draws. It is 0 if that is not finite."""
        bounds = []
        for primitive in mesh.get("primitives") or ():
            if (number := self._positions_of(primitive)) == NONE:
                continue
            positions, indices = self._accessors.floats(number), number_in(primitive, "indices")
            if (
                indices != NONE
                and self._accessors.length(indices)
                and self._accessors.regions[indices]
            ):
                is_used = np.zeros(len(positions), bool)
                used = self._accessors.values(indices).astype(np.intp)
                is_used[used[(used >= 0) & (used < len(positions))]] = True  # not a restart
                positions = positions[is_used]
            if len(positions):
                bounds += [
                    [each.min() for each in positions.T],
                    [each.max() for each in positions.T],
                ]
        side = float(np.ptp(np.array(bounds, np.float64), axis=0).max()) if bounds else 0.0
        return side if math.isfinite(side) else 0.0

    def _round_target(self, number: int, exponents: list[Integers], touches: list[Mask]) -> None:
        """Those are of the positions that it morphs. Where they touch another mesh, that one's
        target may be sparse, and so stay exact."""
        if all(len(each) == self._accessors.length(number) for each in exponents):
            own = np.where(np.any(touches, axis=0), FINEST, np.min(exponents, axis=0) - TARGET_BITS)
            self._round(number, own[:, None], math.inf)

    def _round(self, number: int, exponents: Integers | int, most_error: float) -> float:
        """To multiples of 2 to those exponents, unless that errs by more. Returns the error."""
        values = self._accessors.values(number)
        rows = to_exponential(values, exponents)
        rounded = apply_filter("EXPONENTIAL", rows).view("<f4")
        error = float(abs(rounded - values).max())
        if not error <= most_error:
            return 0.0
        accessor = self._container.accessor(number)
        if "min" in accessor or "max" in accessor:
            accessor["min"] = [float(each.min()) for each in rounded.T]
            accessor["max"] = [float(each.max()) for each in rounded.T]
        self._store(number, rows, "EXPONENTIAL")
        return error

    def _round_directions(self, number: int) -> None:
        """One of no length, which glTF forbids, gets +Z. A tangent's fourth number is its sign."""
        values = self._accessors.values(number)
        lengths = np.linalg.norm(values[:, :3].astype(np.float64), axis=1, keepdims=True)
        directions = np.where(lengths > 0, values[:, :3] / lengths, (0, 0, 1)).astype(np.float32)
        rows = to_octahedral(directions)
        if values.shape[1] == 4:
            rows.view(np.int8)[:, 3] = np.where(values[:, 3] < 0, -127, 127)
        degrees = math.degrees(octahedral_errors(rows, directions).max())
        self.errors.normal_degrees = max(self.errors.normal_degrees, degrees)

        accessor = self._container.accessor(number)
        accessor["componentType"], accessor["normalized"] = SIGNED_BYTE, True
        accessor.pop("min", None)
        accessor.pop("max", None)
        self._store(number, rows, "OCTAHEDRAL")
        self._container.declare(QUANTIZATION, is_required=True)

    def _store(self, number: int, rows: Bytes, filter_name: str) -> None:
        container, accessor = self._container, self._container.accessor(number)
        key = self._accessors.identity(number), digest(rows)
        if key not in self._new_views:
            home = container.home_of(container.view(accessor["bufferView"]))
            self._new_views[key] = container.add_view(rows, home)
        accessor["bufferView"] = self._new_views[key]
        accessor.pop("byteOffset", None)
        container.filters[number] = filter_name
