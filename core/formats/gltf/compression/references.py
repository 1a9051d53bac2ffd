"""Finds the views and accessors that an extension or extras may name by number."""

from collections.abc import Iterator
from typing import NamedTuple

from ..accessors import Accessors, locations
from ..container import Container
from ..schema import number_in

# Extensions whose names begin so name no accessor of a mesh, and a view only as "bufferView".
KNOWN_EXTENSIONS = (
    "KHR_materials_", "KHR_texture_", "EXT_texture_", "KHR_lights_", "KHR_node_", "KHR_xmp",
    "KHR_animation_pointer", "KHR_draco_", "KHR_meshopt_", "EXT_meshopt_", "EXT_mesh_features",
    "EXT_mesh_gpu_instancing", "MSFT_lod", "MSFT_texture_dds", "CESIUM_RTC", "VRM",
    "KHR_physics_", "KHR_implicit_shapes", "KHR_collision_shapes", "OMI_physics_", "OMI_collider",
    "MSFT_physics", "MSFT_rigid_bodies", "MSFT_collision_primitives", "KHR_audio", "OMI_audio_",
    "MSFT_audio_emitter", "KHR_interactivity", "EXT_lights_", "EXT_materials_", "ADOBE_materials_",
    "MSFT_packing_", "MOZ_hubs_components", "MOZ_lightmap", "AGI_articulations", "OMI_seat",
    "OMI_spawn_point", "EXT_instance_features",
)  # fmt: skip


class Number(NamedTuple):
    """A whole number within an extension or extras."""

    value: int
    key: str
    is_unknown: bool  # it lies in an unknown extension, so it may name anything


def numbers_in_extensions(container: Container) -> list[Number]:
    may_have_any = any(word in container.text for word in ('"extensions"', '"extras"', "\\u"))
    return list(_walk(container.document)) if may_have_any else []  # which takes a while


def _walk(
    value: object, key: str = "", is_inside: bool = False, is_unknown: bool = False
) -> Iterator[Number]:
    """`value` stands under `key`. `is_inside` says that it lies within an extension or extras."""
    if isinstance(value, dict):
        for name, child in value.items():
            if key == "extensions":
                is_known = name.startswith(KNOWN_EXTENSIONS)
                yield from _walk(child, name, True, is_unknown or not is_known)
            elif is_inside or isinstance(child, dict | list):
                yield from _walk(child, name, is_inside or name == "extras", is_unknown)
    elif isinstance(value, list):
        for child in value:
            yield from _walk(child, key, is_inside, is_unknown)
    elif is_inside and type(value) is int:
        yield Number(value, key, is_unknown)


def counts_on_layout(container: Container, numbers: list[Number]) -> bool:
    """Whether an unknown extension points into a buffer without a view, or describes a buffer."""
    for buffer in container.document.get("buffers") or ():
        if any("meshopt" not in name for name in buffer.get("extensions") or ()):
            return True
    return any(number.key == "buffer" and number.is_unknown for number in numbers)


def named_in(numbers: list[Number], word: str) -> set[int]:
    """Those that stand in an unknown extension, or under a key with that word in lower case."""
    return {value for value, key, is_unknown in numbers if is_unknown or word in key.lower()}


def views_to_keep(accessors: Accessors, numbers: list[Number]) -> set[int]:
    """The views that keep their numbers and their layout, as more than accessors may read them."""
    document = accessors.container.document
    kept = {number_in(image, "bufferView") for image in document.get("images") or ()}
    kept |= named_in(numbers, "bufferview")

    read = set()
    for number, accessor in enumerate(document.get("accessors") or ()):
        views = {location["bufferView"] for location in locations(accessor).values()}
        read |= views
        if number in accessors.opaque or accessors.overlaps_another(number):
            kept |= views
    return {
        number
        for number, view in enumerate(document.get("bufferViews") or ())
        if number in kept or number not in read or view.get("extensions") or "extras" in view
    }
