"""Finds the see-through materials of an FBX file.

The names are those of FBX's own materials, Arnold, OpenPBR, Stingray, and 3ds Max's Physical, PBR
and glTF materials. All that ufbx takes for opacity or transmission is among them.
"""

import re
from collections.abc import Sequence

from .nodes import Node, Value
from .scene import Scene, name_of, properties_of

Numbers = dict[bytes, list[float]]  # by a property's `_short_name`

OPAQUE_VALUES = {
    b"opacity": {1},
    b"geometryopacity": {1},
    b"alpha": {1},
    b"cutout": {1},
    b"alphamode": {0, 1, 2},  # 3 blends
    b"transparency": {0},
    b"transmission": {0},
    b"transmissionweight": {0},
    b"useopacitymap": {0},
    # Maya writes 1 for any material, and lets the color decide.
    b"transparencyfactor": {0, 1},
    b"transparentfactor": {0, 1},
}
# A texture or an animation on such a property makes a material see-through.
OPACITY_PROPERTY = re.compile(rb"(?i)transparen|transmission|opacity|alpha|cutout")
# A property has no effect while its switch is 0. That of one named NAMEmap may be NAMEmapon.
SWITCHES = {
    b"transmission": b"enabletransmission",
    b"transmissionmap": b"enabletransmission",
    b"texopacitymap": b"useopacitymap",
}


def blended_materials(scene: Scene, more_names: set[str]) -> set[Node]:
    """Those that are see-through by the file's properties, or are among `more_names`."""
    defaults = scene.default_properties(b"Material")
    return {
        material
        for material in scene.objects
        if material.name == b"Material"
        if name_of(material) in more_names
        or _is_see_through(
            defaults | properties_of(material),
            [source.target_property for source in scene.connections_to(material)],
        )
    }


def _is_see_through(properties: dict[bytes, Sequence[Value]], connected: list[bytes]) -> bool:
    """`connected` names the properties that have a texture or an animation."""
    numbers: Numbers = {}
    for name, values in properties.items():
        own = numbers.setdefault(_short_name(name), [])
        own += [value for value in values if isinstance(value, int | float)]

    def is_on(name: bytes) -> bool:
        return numbers.get(SWITCHES.get(name, name + b"on")) != [0]

    if any(OPACITY_PROPERTY.search(name) and is_on(_short_name(name)) for name in connected):
        return True
    for name, opaque in OPAQUE_VALUES.items():
        if is_on(name) and not opaque.issuperset(numbers.get(name, ())):
            return True
    return _has_transparent_color(numbers)


def _has_transparent_color(numbers: Numbers) -> bool:
    """Some writers give an opaque material a white color and a factor of 1. If that really
    means fully transparent, the order cannot matter either."""
    factors = numbers.get(b"transparencyfactor", []) + numbers.get(b"transparentfactor", [])
    colors = (set(numbers.get(name, ())) for name in (b"transparentcolor", b"transparent"))
    return any(factors) and any(color not in (set(), {0}, {1}) for color in colors)


def _short_name(name: bytes) -> bytes:
    """So "Maya|transmissionWeight" and "3dsMax|Parameters|transmission_weight" are one."""
    return name.rpartition(b"|")[-1].replace(b"_", b"").lower()
