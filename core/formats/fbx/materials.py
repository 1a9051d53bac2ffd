"""Finds the see-through materials of an FBX file."""

import re
from collections.abc import Sequence

from .nodes import Node, Value
from .scene import Scene, name_of, properties_of

# By the last part of a property's name, in lower case: Arnold's is "Maya|transmission".
OPAQUE_VALUES = {
    b"opacity": (1,),
    b"alpha": (1,),
    b"transparency": (0,),
    b"transmission": (0,),
    b"use_opacity_map": (0,),
    b"transparencyfactor": (0, 1),  # Maya writes 1 for any material, and lets the color decide
}
# A texture or an animation on such a property makes a material see-through.
OPACITY_PROPERTY = re.compile(rb"(?i)transparen|transmission|opacity|alpha")


def blended_materials(scene: Scene, more_names: set[str]) -> set[Node]:
    """Those that are see-through by the file's properties, or are among `more_names`."""
    defaults = scene.default_properties(b"Material")
    return {
        material
        for material in scene.objects
        if material.name == b"Material"
        if name_of(material) in more_names
        or any(OPACITY_PROPERTY.search(each) for _, each in scene.connections_to(material))
        or _has_see_through_values(defaults | properties_of(material))
    }


def _has_see_through_values(properties: dict[bytes, Sequence[Value]]) -> bool:
    for name, values in properties.items():
        opaque = OPAQUE_VALUES.get(name.rpartition(b"|")[-1].lower())
        if opaque and any(value not in opaque for value in _numbers(values)):
            return True
    # Some writers give an opaque material a white color and a factor of 1. If that really
    # means fully transparent, the order cannot matter either.
    has_factor = any(_numbers(properties.get(b"TransparencyFactor", ())))
    color = set(_numbers(properties.get(b"TransparentColor", ())))
    return has_factor and color not in (set(), {0}, {1})


def _numbers(values: Sequence[Value]) -> list[float]:
    return [value for value in values if isinstance(value, int | float)]
