"""What in a glTF document counts on a primitive's order."""

import re
from collections.abc import Iterator
from typing import Any

from ...planning.draws import Limit
from .container import Container

ORDER_FREE = {"KHR_materials_variants", "EXT_mesh_features", "EXT_structural_metadata"}
BLENDING_EXTENSIONS = {"KHR_blend", "KHR_techniques_webgl", "KHR_materials_common"}
ANIMATED_ALPHA = re.compile(r"/materials/(\d+)/.*(baseColorFactor|diffuseFactor)")
MARK = "vcache_limit"  # in a mesh's extras, as Blender writes a custom property
VRM_LAST_OPAQUE_QUEUE = 2500


def _extension(holder: dict[str, Any], name: str) -> dict[str, Any]:
    return (holder.get("extensions") or {}).get(name) or {}


def _vrm_blends(material: dict[str, Any]) -> bool:
    """VRM 0 keeps its real materials in a list of its own, as Unity's shader settings."""
    return bool(
        "Transparent" in str(material.get("shader"))
        or (material.get("tagMap") or {}).get("RenderType") == "Transparent"
        or (material.get("keywordMap") or {}).get("_ALPHABLEND_ON")
        or (material.get("floatProperties") or {}).get("_BlendMode", 0) >= 2
        or (material.get("renderQueue") or 0) > VRM_LAST_OPAQUE_QUEUE
    )


def blended_materials(container: Container) -> set[int]:
    materials, found = container.table("materials"), set()
    for number, material in enumerate(materials):
        is_blend = str(material.get("alphaMode")).strip().upper() == "BLEND"
        if is_blend or BLENDING_EXTENSIONS.intersection(material.get("extensions") or ()):
            found.add(number)
    for animation in container.table("animations"):
        for channel in animation.get("channels") or ():
            pointer = _extension(channel.get("target") or {}, "KHR_animation_pointer").get(
                "pointer"
            )
            if match := ANIMATED_ALPHA.match(str(pointer)):
                found.add(int(match[1]))
    for number, material in enumerate(
        _extension(container.json, "VRM").get("materialProperties") or ()
    ):
        if _vrm_blends(material):  # loaders match them by place or by name
            name = material.get("name")
            found |= {
                number,
                *(n for n, each in enumerate(materials) if name and each.get("name") == name),
            }
    return found


def materials_of(primitive: dict[str, Any]) -> set[int]:
    variants = _extension(primitive, "KHR_materials_variants").get("mappings") or ()
    return {each["material"] for each in (primitive, *variants) if "material" in each}


def order_extension(mesh: dict[str, Any], primitive: dict[str, Any]) -> str | None:
    """An extension that may count on the order."""
    names = (name for each in (primitive, mesh) for name in each.get("extensions") or ())
    return next((name for name in names if name not in ORDER_FREE), None)


def numbers_its_vertices(primitive: dict[str, Any]) -> bool:
    """A feature ID without an attribute or a texture is the vertex's own number."""
    features = _extension(primitive, "EXT_mesh_features").get("featureIds") or ()
    return any("attribute" not in each and "texture" not in each for each in features)


def mark_of(mesh: dict[str, Any]) -> Limit:
    extras = mesh.get("extras")
    mark = extras.get(MARK) if isinstance(extras, dict) else None
    return next((limit for limit in Limit if mark in (limit.value, limit.name)), Limit.FULL)


def accessors_outside_meshes(container: Container) -> Iterator[Any]:
    for animation in container.table("animations"):
        for sampler in animation.get("samplers") or ():
            yield from (sampler.get("input"), sampler.get("output"))
    for skin in container.table("skins"):
        yield skin.get("inverseBindMatrices")
    for node in container.table("nodes"):
        yield from (_extension(node, "EXT_mesh_gpu_instancing").get("attributes") or {}).values()
