"""Says which vertex data may be rounded, and gives accessors their rounded rows."""

from enum import Enum, auto

import numpy as np

from ....encoding.meshopt_filters import NO_FILTER, apply_filter, to_exponential
from ....mesh import Bytes, Floats, Integers, starts_of
from ....options import Compression
from ..accessors import FLOAT, UNSIGNED_BYTE, UNSIGNED_SHORT, Accessors, locations
from ..compression.usages import UsageKind, accessor_usages

# An exponent so low that a value keeps 23 of its 24 bits, which is all that the filter holds.
FINEST = -1000


class Kind(Enum):
    """What an accessor holds. Offsets are those of morph targets."""

    POSITIONS = auto()
    POSITION_OFFSETS = auto()
    DIRECTIONS = auto()
    DIRECTION_OFFSETS = auto()
    UVS = auto()
    COLORS = auto()
    JOINTS = auto()
    WEIGHTS = auto()


# By usage, without the number of a set: the kind, its name in `--exact`, and its possible types.
ROUNDED = {
    (UsageKind.ATTRIBUTE, "POSITION"): (Kind.POSITIONS, "POSITIONS", ["VEC3"]),
    (UsageKind.TARGET, "POSITION"): (Kind.POSITION_OFFSETS, "POSITIONS", ["VEC3"]),
    (UsageKind.ATTRIBUTE, "NORMAL"): (Kind.DIRECTIONS, "NORMALS", ["VEC3"]),
    (UsageKind.ATTRIBUTE, "TANGENT"): (Kind.DIRECTIONS, "NORMALS", ["VEC4"]),
    (UsageKind.TARGET, "NORMAL"): (Kind.DIRECTION_OFFSETS, "NORMALS", ["VEC3"]),
    (UsageKind.TARGET, "TANGENT"): (Kind.DIRECTION_OFFSETS, "NORMALS", ["VEC3"]),
    (UsageKind.ATTRIBUTE, "TEXCOORD_"): (Kind.UVS, "UVS", ["VEC2"]),
    (UsageKind.ATTRIBUTE, "COLOR_"): (Kind.COLORS, "COLORS", ["VEC3", "VEC4"]),
    (UsageKind.ATTRIBUTE, "JOINTS_"): (Kind.JOINTS, "SKINS", ["VEC4"]),
    (UsageKind.ATTRIBUTE, "WEIGHTS_"): (Kind.WEIGHTS, "SKINS", ["VEC4"]),
}
ONLY_WITH_ALL = ("COLORS", "SKINS", "ANIMATION")
COMPONENT_TYPES = {  # any other kind is rounded only from floats
    Kind.COLORS: (FLOAT, UNSIGNED_SHORT),
    Kind.JOINTS: (UNSIGNED_BYTE, UNSIGNED_SHORT),
}


def is_wanted(name: str, wanted: Compression) -> bool:
    """`name` is one of those in `--exact`."""
    return name not in wanted.exact and (wanted.quantize_all or name not in ONLY_WITH_ALL)


def roundable(accessors: Accessors, wanted: Compression) -> dict[int, Kind]:
    """The accessors that hold plain, finite numbers, and have only one of the ROUNDED usages."""
    container, kinds = accessors.container, {}
    for number, usages in accessor_usages(container).items():
        usage, *others = {(kind, semantic.rstrip("0123456789")) for kind, semantic in usages}
        if others or usage not in ROUNDED or number in container.filters:
            continue
        (kind, name, types), accessor = ROUNDED[usage], container.accessor(number)
        roles = list(accessors.regions[number])
        may_be_sparse = wanted.quantize_all and usage[0] == UsageKind.TARGET
        if (
            is_wanted(name, wanted)
            and (roles == ["dense"] or (may_be_sparse and roles))
            and accessor["count"] > 0
            and accessor["type"] in types
            and accessor["componentType"] in COMPONENT_TYPES.get(kind, (FLOAT,))
            and np.isfinite(accessors.values(number)).all()
        ):
            kinds[number] = kind
    return kinds


class RoundedStore:
    """The accessors of one file that are to be rounded."""

    def __init__(self, accessors: Accessors, kinds: dict[int, Kind]) -> None:
        self.accessors, self.container, self.kinds = accessors, accessors.container, kinds
        self.rounded: set[int] = set()
        # By the old bytes and the new, so that accessors which shared their bytes go on doing so.
        self._new_views: dict[tuple[int, bytes], int] = {}
        self._identities = {number: accessors.identity(number) for number in kinds}

    def numbers_of(self, kind: Kind) -> list[int]:
        return [number for number, its_kind in self.kinds.items() if its_kind == kind]

    def put_integers(
        self, number: int, rows: Bytes, component_type: int, filter_name: str = NO_FILTER
    ) -> None:
        """They stand for fractions of 1, except in joints."""
        accessor = self.container.accessor(number)
        accessor["componentType"] = component_type
        if self.kinds[number] != Kind.JOINTS:
            accessor["normalized"] = True
        accessor.pop("min", None)
        accessor.pop("max", None)
        self._put(number, rows, filter_name)

    def round_floats(
        self, exponents: dict[int, Integers], most_errors: dict[int, Floats]
    ) -> dict[int, Floats]:
        """Rounds each value to a multiple of 2 to its exponent. An accessor stays exact if one of
        its columns would err by more than its `most_errors`, where it has any.

        Returns the largest error in each column of the others. All have as many columns.
        """
        if not exponents:
            return {}
        values, starts = joined([self.accessors.values(number) for number in exponents])
        rows = to_exponential(values, np.concatenate(list(exponents.values())))
        rounded = apply_filter("EXPONENTIAL", rows).view("<f4")
        all_errors = np.maximum.reduceat(abs(rounded - values), starts)
        lows, highs = np.minimum.reduceat(rounded, starts), np.maximum.reduceat(rounded, starts)

        errors = {}
        by_accessor = exponents, np.split(rows, starts[1:]), all_errors, lows, highs
        for number, new_rows, error, low, high in zip(*by_accessor, strict=True):
            if number not in most_errors or (error <= most_errors[number]).all():
                accessor, errors[number] = self.container.accessor(number), error
                if "min" in accessor or "max" in accessor:
                    accessor["min"], accessor["max"] = low.tolist(), high.tolist()
                self._put(number, new_rows, "EXPONENTIAL")
        return errors

    def _put(self, number: int, rows: Bytes, filter_name: str) -> None:
        """A sparse accessor becomes dense, since runs of zeros compress to almost nothing."""
        container, accessor = self.container, self.container.accessor(number)
        key = self._identities[number], rows.tobytes()
        if key not in self._new_views:
            old_view = container.view(next(iter(locations(accessor).values()))["bufferView"])
            self._new_views[key] = container.add_view(rows, container.output_buffers_of(old_view))
        accessor["bufferView"] = self._new_views[key]
        accessor.pop("byteOffset", None)
        accessor.pop("sparse", None)
        if filter_name != NO_FILTER:
            container.filters[number] = filter_name
        self.rounded.add(number)
        self.accessors.locate([number])


def joined(arrays: list[Floats]) -> tuple[Floats, Integers]:
    """The arrays end to end, and the row at which each begins."""
    return np.concatenate(arrays), starts_of(np.array([len(array) for array in arrays]))[:-1]
