"""Whether a material is see-through, so that order shows, and which attributes it reads."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

from .schema import NONE, Document, Extension, Material, MeshPrimitive, Property, extension

BLENDING_EXTENSIONS = {"KHR_blend", "KHR_techniques_webgl", "KHR_materials_common"}
TRANSMISSION = re.compile(r"/materials/(\d+)/.*/transmissionFactor")
TEXTURE_SCALE = re.compile(r"/materials/(\d+)/.*/KHR_texture_transform/(scale|rotation)")
UNLIT = "KHR_materials_unlit"
VRM_LAST_OPAQUE_QUEUE = 2500
# Extensions whose names begin so read vertex data only by the rules that `needs_of` knows.
PLAIN_EXTENSIONS = ("KHR_materials_", "KHR_texture_transform", "KHR_xmp", "EXT_materials_")


@dataclass
class Needs:
    """What the materials of a primitive read, besides its positions, normals and first colors."""

    uv_scales: dict[int, float] = field(default_factory=dict)  # by UV set: the most that it grows
    has_tangent_space: bool = False
    unknown: str = ""  # an extension that may read anything


class Materials:
    """The numbers of a document's materials, by what they do."""

    def __init__(self, document: Document) -> None:
        numbered = list(enumerate(document.get("materials") or ()))
        self.blended = {number for number, each in numbered if _is_see_through(each)}
        self.blended.update(_animated(document, TRANSMISSION), _vrm_blended(document))
        self.double_sided = {number for number, each in numbered if each.get("doubleSided")}
        self.unlit = {n for n, each in numbered if UNLIT in (each.get("extensions") or ())}
        self._document = document

    @cached_property
    def _with_animated_scale(self) -> set[int]:
        return set(_animated(self._document, TEXTURE_SCALE))

    def needs_of(self, primitive: MeshPrimitive) -> Needs:
        """In all its variants."""
        needs = Needs(unknown="VRM" if extension(self._document, "VRM") else "")
        materials, own = self._document.get("materials") or (), materials_of(primitive)
        for number in (n for n in own if n in range(len(materials))):
            _add_needs(needs, materials[int(number)], "")
        if needs.uv_scales and own & self._with_animated_scale:
            needs.uv_scales = dict.fromkeys(needs.uv_scales, math.inf)
        return needs


def materials_of(primitive: MeshPrimitive) -> set[int]:
    """Its own, which is NONE for the default material, and those of its variants."""
    variants = extension(primitive, "KHR_materials_variants").get("mappings") or ()
    return {each.get("material", NONE) for each in (primitive, *variants)}


def _add_needs(needs: Needs, value: object, key: str) -> None:
    """`value` stands under `key`, within a material."""
    if not isinstance(value, dict) or key == "extras":
        return
    for name in value if key == "extensions" else ():
        if name in BLENDING_EXTENSIONS or not name.startswith(PLAIN_EXTENSIONS):
            needs.unknown = name
    is_anisotropic = key == "KHR_materials_anisotropy"  # without tangents, it follows the first UVs
    if "index" in value or is_anisotropic:
        transform = extension(cast(Material, value), "KHR_texture_transform")
        angle = transform.get("rotation", 0)
        scale = max(map(abs, transform.get("scale", [1])), default=1)
        scale *= abs(math.cos(angle)) + abs(math.sin(angle))
        first_set: Any = value.get("texCoord", 0)
        for uv_set in first_set, transform.get("texCoord", first_set):
            needs.uv_scales[uv_set] = max(needs.uv_scales.get(uv_set, 0), scale)
        needs.has_tangent_space |= is_anisotropic or "normal" in key.lower()
    for name, child in value.items():
        _add_needs(needs, child, name)


def _is_see_through(material: Material) -> bool:
    """Under any other alphaMode than BLEND no alpha blends, not even an animated one."""
    return bool(
        str(material.get("alphaMode")).strip().upper() == "BLEND"
        or BLENDING_EXTENSIONS.intersection(material.get("extensions") or ())
        or extension(material, "KHR_materials_transmission").get("transmissionFactor")
    )


def _animated(document: Document, pointer: re.Pattern[str]) -> Iterator[int]:
    """The materials in which a clip changes such a property."""
    for animation in document.get("animations") or ():
        for channel in animation.get("channels") or ():
            target = extension(cast(Property, channel.get("target") or {}), "KHR_animation_pointer")
            if match := pointer.match(str(target.get("pointer"))):
                yield int(match[1])


def _vrm_blended(document: Document) -> Iterator[int]:
    """VRM 0 keeps its real materials in a list of its own. Loaders match them by place or name."""
    materials = document.get("materials") or ()
    for number, settings in enumerate(extension(document, "VRM").get("materialProperties") or ()):
        if _unity_shader_blends(settings):
            yield number
            if name := settings.get("name"):
                yield from (n for n, each in enumerate(materials) if each.get("name") == name)


def _unity_shader_blends(settings: Extension) -> bool:
    return bool(
        "Transparent" in str(settings.get("shader"))
        or (settings.get("tagMap") or {}).get("RenderType") == "Transparent"
        or (settings.get("keywordMap") or {}).get("_ALPHABLEND_ON")
        or (settings.get("floatProperties") or {}).get("_BlendMode", 0) >= 2
        or (settings.get("renderQueue") or 0) > VRM_LAST_OPAQUE_QUEUE
    )
