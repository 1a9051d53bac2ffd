"""All that holds a glTF primitive back. Each cause completes "..., because"."""

from collections import defaultdict
from collections.abc import Iterator

from ...encoding.meshopt import EXT, KHR
from ...planning.geometry import AllowedReorder, Geometry
from ...planning.notes import MARK, Restriction, restriction_by_stored_mark
from ...planning.pairing import group_key
from .accessors import INDEX_TYPES, Accessors
from .primitives import Primitive, PrimitiveGroup
from .schema import DRACO, Document, Mesh, MeshPrimitive, extension

ORDER_FREE_EXTENSIONS = {
    "KHR_materials_variants", "EXT_mesh_features", "EXT_structural_metadata",
    "KHR_xmp_json_ld", "KHR_xmp",
}  # fmt: skip
COMPRESSIONS = (EXT, KHR, DRACO)
RESTART = "KHR_mesh_primitive_restart"
STILL_COMPRESSED = "it is compressed"
SHARED_BYTES = Restriction(AllowedReorder.FACES, "other data in the file shares their bytes")


def mark_of(mesh: Mesh) -> Restriction:
    extras = mesh.get("extras")
    return restriction_by_stored_mark(extras.get(MARK) if isinstance(extras, dict) else None)


def uses_of_vertex_numbers(primitive: Primitive) -> Iterator[Restriction]:
    features = extension(primitive.json, "EXT_mesh_features").get("featureIds") or ()
    if any("attribute" not in each and "texture" not in each for each in features):
        yield Restriction(AllowedReorder.FACES, "EXT_mesh_features takes their numbers as IDs")
    if primitive.indices is None and not primitive.is_triangles:
        yield Restriction(AllowedReorder.FACES, "points, lines or strips draw them in that order")
    if primitive.may_restart:
        yield Restriction(AllowedReorder.FACES, f"strips draw them with {RESTART}")


def why_unreadable(primitive: Primitive, mesh: Mesh, accessors: Accessors) -> str:
    """Empty if its triangles and vertices can be read."""
    container = accessors.container
    lengths = {accessors.length(number) for number in primitive.vertex_accessors}
    indices = None if primitive.indices is None else container.accessor(primitive.indices)
    unknown = list(unknown_extensions(mesh, primitive.json))
    unknown += [accessors.opaque[n] for n in primitive.all_accessors if n in accessors.opaque]
    if unknown and unknown[0] in COMPRESSIONS:
        return STILL_COMPRESSED
    if unknown:
        return f"it uses {unknown[0]}, which may count on its order"
    if not primitive.has_attribute("POSITION"):
        return "it has no positions"
    if container.accessor(primitive.json["attributes"]["POSITION"])["type"] != "VEC3":
        return "its positions are no VEC3"
    if len(lengths) > 1:
        return "its attributes differ in length"
    if indices and (indices["componentType"] not in INDEX_TYPES or indices["type"] != "SCALAR"):
        return "its indices are of a type that glTF does not allow"
    return ""


def is_for_compression(restriction: Restriction) -> bool:
    return restriction.cause == STILL_COMPRESSED


def unknown_extensions(mesh: Mesh, primitive: MeshPrimitive) -> Iterator[str]:
    for holder in primitive, mesh:
        names = holder.get("extensions") or ()
        yield from (name for name in names if name not in ORDER_FREE_EXTENSIONS)


def accessors_outside_meshes(document: Document) -> set[int]:
    numbers: list[int | None] = []
    for animation in document.get("animations") or ():
        for sampler in animation.get("samplers") or ():
            numbers += sampler.get("input"), sampler.get("output")
    for skin in document.get("skins") or ():
        numbers.append(skin.get("inverseBindMatrices"))
    for node in document.get("nodes") or ():
        numbers += (extension(node, "EXT_mesh_gpu_instancing").get("attributes") or {}).values()
    return {number for number in numbers if number is not None}


def groups_with_shared_bytes(
    geometries: dict[PrimitiveGroup, Geometry], read_by_others: set[int], accessors: Accessors
) -> list[PrimitiveGroup]:
    """Their vertices stay, since moving them would take a copy of data that others still need.

    Groups that will get one order may share their vertex data freely.
    """
    known = range(len(accessors.regions))
    fixed = {accessors.identity(int(number)) for number in read_by_others if number in known}

    readers = defaultdict(set)
    for group, geometry in geometries.items():
        for number in group.vertex_accessors:
            readers[accessors.identity(number)].add(geometry)
    for identity, own in readers.items():
        if len(own) > 1 and len({group_key(geometry) for geometry in own}) > 1:
            fixed.add(identity)

    def is_shared(number: int) -> bool:
        return accessors.identity(number) in fixed or accessors.overlaps_another(number)

    return [group for group in geometries if any(map(is_shared, group.vertex_accessors))]
