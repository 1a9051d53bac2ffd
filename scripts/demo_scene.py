"""A generated scene for the demo, the screenshots and the window tests. Needs bpy.

`demo_scene.py FILE` saves it.
"""

import random
import sys
from pathlib import Path
from typing import Any

import bpy

# isort: split
import bmesh  # outside Blender, it exists only once bpy is loaded


def _finish(name: str, subdivisions: int = 0, smooth: bool = True) -> None:
    """Shuffles the new object's faces, as long editing does."""
    obj: Any = bpy.context.object
    if subdivisions:
        obj.modifiers.new("Subdivision", "SUBSURF").levels = subdivisions
        bpy.ops.object.modifier_apply(modifier="Subdivision")
    edit: Any = bmesh.new()
    edit.from_mesh(obj.data)
    for elements in edit.faces, edit.verts:
        places = random.Random(0).sample(range(len(elements)), len(elements))
        for element, place in zip(elements, places, strict=True):
            element.index = place
        elements.sort()
    edit.to_mesh(obj.data)
    edit.free()
    obj.name = obj.data.name = name
    if smooth:
        obj.data.shade_smooth()


def build() -> None:
    for obj in list(bpy.data.objects):
        bpy.data.objects.remove(obj)
    add = bpy.ops.mesh
    add.primitive_monkey_add(size=3.6, location=(0, 0, 0.8))
    _finish("Statue", subdivisions=2)
    add.primitive_torus_add(major_segments=64, minor_segments=24, location=(-1, -3.4, -1))
    _finish("Ring")
    add.primitive_ico_sphere_add(subdivisions=3, location=(2.8, 0, -1.4))
    _finish("Rock", smooth=False)
    for number in range(15):
        place = 4.3 - 0.1 * number, 0.3 - 0.3 * number, -1.4
        bpy.ops.object.duplicate(linked=True)
        pebble: Any = bpy.context.object
        pebble.location, pebble.scale = place, (0.14,) * 3
    bpy.ops.object.select_all(action="SELECT")


if __name__ == "__main__":
    build()
    path = Path(sys.argv[-1]).resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
