"""Finds the attributes of a primitive that nothing reads, or that a loader can make again."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ....analysis.welding import is_flat, labels_of
from ....mesh import Floats
from ....options import Compression
from ....reports.pruning import Pruned
from ..accessors import FLOAT, Accessors, words
from ..materials import Needs
from ..primitives import Primitive, PrimitiveGroup
from ..schema import NONE, Document, number_in

NUMBERED = re.compile(r"(TEXCOORD|COLOR|JOINTS|WEIGHTS)_(\d+)$")
HARMLESS_EXTENSIONS = (
    "KHR_materials_variants",
    "KHR_xmp",
)  # of a primitive; they read no attribute


def meshes_without_skin(document: Document) -> set[int]:
    """Those that some nodes show, of which none has a skin."""
    has_skin: dict[int, bool] = defaultdict(bool)
    for node in document.get("nodes") or ():
        has_skin[number_in(node, "mesh")] |= number_in(node, "skin") != NONE
    return {mesh for mesh in has_skin if not has_skin[mesh]}


def why_attributes_stay(primitive: Primitive) -> str:
    """The name of an extension that may read any of them, or else empty."""
    own = primitive.json.get("extensions") or ()
    unknown = (name for name in own if not name.startswith(HARMLESS_EXTENSIONS))
    return next(unknown, "") or primitive.needs.unknown


def needless_attributes(
    group: PrimitiveGroup, primitive: Primitive, wanted: Compression, is_skinless: bool
) -> dict[str, Pruned]:
    """By their names, why they can go. All stay if a morph target would be left empty."""
    accessors, attributes = group.accessors, primitive.json["attributes"]
    needs, needless = primitive.needs, dict[str, Pruned]()
    if wanted.prune != "NONE":
        needless |= _unread(accessors, attributes, needs, is_skinless, wanted.prune == "ALL")
    if wanted.flat_normals and not needs.has_tangent_space and _has_flat_normals(group, primitive):
        needless |= {"NORMAL": Pruned.FLAT_NORMALS, "TANGENT": Pruned.TANGENTS}
    for target in primitive.json.get("targets") or ():
        if target and target.keys() <= needless.keys():
            return {}
        if "COLOR_0" in target:  # which is then not always white
            needless.pop("COLOR_0", None)
    return {name: cause for name, cause in needless.items() if name in attributes}


def drop_attributes(primitive: Primitive, names: set[str]) -> None:
    for holder in primitive.json["attributes"], *(primitive.json.get("targets") or ()):
        for name in names & holder.keys():
            del holder[name]


def _unread(
    accessors: Accessors, attributes: dict[str, int], needs: Needs, is_skinless: bool, is_all: bool
) -> Iterator[tuple[str, Pruned]]:
    """Sets keep their numbers, and glTF allows no gap in those. So only the last ones can go."""
    if not needs.has_tangent_space:
        yield "TANGENT", Pruned.TANGENTS
    sets = defaultdict(list)
    for name in attributes:
        if (match := NUMBERED.match(name)) and attributes[name] != NONE:
            sets[match[1]].append(int(match[2]))

    for number in sorted(sets["WEIGHTS"], reverse=True):
        if not is_skinless and (
            not number or accessors.values(attributes[f"WEIGHTS_{number}"]).any()
        ):
            break
        yield from ((f"{name}_{number}", Pruned.SKINS) for name in ("JOINTS", "WEIGHTS"))
    if is_all:
        last_read = max(needs.uv_scales, default=-1)
        yield from ((f"TEXCOORD_{n}", Pruned.UVS) for n in sets["TEXCOORD"] if n > last_read)
        yield from ((f"COLOR_{n}", Pruned.COLORS) for n in sets["COLOR"] if n > 0)
    is_last_color = 0 in sets["COLOR"] and (is_all or len(sets["COLOR"]) == 1)
    if is_last_color and (accessors.floats(attributes["COLOR_0"]) == 1).all():
        yield "COLOR_0", Pruned.WHITE


def _has_flat_normals(group: PrimitiveGroup, primitive: Primitive) -> bool:
    """At rest and in every morph. A skin must move each triangle as a whole, or it would bend."""
    accessors, attributes = group.accessors, primitive.json["attributes"]
    if not (primitive.is_triangles and primitive.has_attribute("NORMAL")):
        return False
    accessor = accessors.container.accessor(attributes["NORMAL"])
    if (accessor["componentType"], accessor["type"]) != (FLOAT, "VEC3"):
        return False  # rounding may have made them seem flat
    indices = group.indices_of(primitive)
    triangles = indices[: len(indices) // 3 * 3].reshape(-1, 3)
    positions, normals = group.read_positions(), accessors.floats(attributes["NORMAL"])

    def morphed(values: Floats, target: dict[str, int], name: str) -> Floats:
        number = number_in(target, name)
        return values if number == NONE else values + accessors.floats(number)

    for target in dict[str, int](), *(primitive.json.get("targets") or ()):
        if not is_flat(
            morphed(positions, target, "POSITION"), morphed(normals, target, "NORMAL"), triangles
        ):
            return False
    skin = [n for name, n in attributes.items() if name.startswith(("JOINTS_", "WEIGHTS_"))]
    corners = labels_of((words(accessors.rows(n)) for n in skin if n != NONE), len(positions))[
        triangles
    ]
    return bool(np.all(corners == corners[:, :1]))
