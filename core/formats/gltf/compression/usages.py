"""Finds what each accessor is for."""

from collections import defaultdict
from collections.abc import Iterator
from enum import StrEnum, auto
from typing import Any, NamedTuple

from ..accessors import FLOAT
from ..container import Container
from ..rules import unknown_extensions
from ..schema import NONE, Document, Mesh, MeshPrimitive, extension, number_in

FLAT_ATTRIBUTES = ("_BATCHID", "_FEATURE_ID")


class UsageKind(StrEnum):
    """What reads an accessor."""

    TRIANGLES = auto()  # indices whose corners may rotate
    INDICES = auto()  # any others
    ATTRIBUTE = auto()
    TARGET = auto()  # an attribute of a morph target
    UNKNOWN = auto()  # an unknown extension of its primitive may
    TIMES = auto()
    KEYS = auto()
    MATRICES = auto()
    INSTANCE = auto()  # an attribute of EXT_mesh_gpu_instancing


class AccessorUsage(NamedTuple):
    """One use of an accessor."""

    kind: UsageKind
    semantic: str = ""  # the name of the attribute, such as "TEXCOORD_0"


def primitives_of(document: Document) -> Iterator[tuple[Mesh, MeshPrimitive]]:
    for mesh in document.get("meshes") or ():
        for primitive in mesh.get("primitives") or ():
            yield mesh, primitive


def accessor_usages(container: Container) -> dict[int, set[AccessorUsage]]:
    """By the number of each accessor that something known reads."""
    document, usages = container.document, defaultdict(set)

    def note(holder: Any, key: str, kind: UsageKind, semantic: str = "") -> None:
        usages[number_in(holder, key)].add(AccessorUsage(kind, semantic))

    for mesh, primitive in primitives_of(document):
        may_rotate = corners_may_rotate(container, mesh, primitive)
        note(primitive, "indices", UsageKind.TRIANGLES if may_rotate else UsageKind.INDICES)
        has_unknown_extension = any(unknown_extensions(mesh, primitive))
        holders = [(UsageKind.ATTRIBUTE, primitive.get("attributes") or {})]
        holders += [(UsageKind.TARGET, target) for target in primitive.get("targets") or ()]
        for kind, holder in holders:
            for name in holder:
                note(holder, name, kind, name)
                if has_unknown_extension:
                    note(holder, name, UsageKind.UNKNOWN)
    samplers = [s for clip in document.get("animations") or () for s in clip.get("samplers") or ()]
    for key, kind in ("input", UsageKind.TIMES), ("output", UsageKind.KEYS):
        usage = AccessorUsage(kind)  # made once, as a file may have thousands of samplers
        for sampler in samplers:
            usages[number_in(sampler, key)].add(usage)
    for skin in document.get("skins") or ():
        note(skin, "inverseBindMatrices", UsageKind.MATRICES)
    for node in document.get("nodes") or ():
        attributes = extension(node, "EXT_mesh_gpu_instancing").get("attributes") or {}
        for name in attributes:
            note(attributes, name, UsageKind.INSTANCE, name)
    usages.pop(NONE, None)
    return dict(usages)


def corners_may_rotate(container: Container, mesh: Mesh, primitive: MeshPrimitive) -> bool:
    """Whether a codec may begin its triangles at another corner. It may not if a shader could take
    a whole triangle's value from the first corner, as it does an ID."""
    if primitive.get("mode", 4) != 4 or any(unknown_extensions(mesh, primitive)):
        return False
    for name, number in (primitive.get("attributes") or {}).items():
        if name.startswith("_") and number != NONE:
            accessor = container.accessor(number)
            is_integer = accessor["componentType"] != FLOAT and not accessor.get("normalized")
            if is_integer or name.startswith(FLAT_ATTRIBUTES):
                return False
    return not extension(primitive, "EXT_mesh_features")
