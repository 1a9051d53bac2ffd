"""Runs inside a Blender window: drives it with simulated events, and notes what it sees.

A step is a generator, which yields the seconds for which Blender is to run.
"""

import faulthandler
import json
import os
import shutil
import subprocess
import time
import traceback
from pathlib import Path

import bpy

bpy.context.preferences.view.show_splash = False
PACKAGE = "bl_ext.user_default.vcache"
OPTIMIZE_BUTTON = 147  # pixels below the sidebar's top
seen = {}


def window():
    return bpy.context.window_manager.windows[0]


def view():
    return next(area for area in window().screen.areas if area.type == "VIEW_3D")


def sidebar():
    return next(region for region in view().regions if region.type == "UI")


def results():
    return bpy.context.window_manager.vcache


def screenshot(name):
    yield from mouse("MOUSEMOVE", "NOTHING", 200, 500)  # off any button
    for area in window().screen.areas:
        area.tag_redraw()
    yield 1.5
    if shutil.which("import"):  # Blender's own screenshot is black on a virtual screen
        subprocess.run(["import", "-window", "root", f"{name}.png"], check=True)


def left_of_sidebar():
    """Its pixels, down to the buttons and a little beyond."""
    top = window().height - sidebar().y - sidebar().height
    part = f"{sidebar().width // 3}x{OPTIMIZE_BUTTON + 50}+{sidebar().x}+{top}"
    return subprocess.check_output(["import", "-window", "root", "-crop", part, "rgb:-"])


def mouse(kind, value, x, y):
    window().event_simulate(kind, value, x=x, y=y)
    yield 0.2


def key(name, **modifiers):
    where = {"x": view().x + 300, "y": view().y + 300}
    yield from mouse("MOUSEMOVE", "NOTHING", **where)
    for value in "PRESS", "RELEASE":
        window().event_simulate(name, value, **where, **modifiers)
    yield 1


def click(x, y):
    for kind, value in ("MOUSEMOVE", "NOTHING"), ("LEFTMOUSE", "PRESS"), ("LEFTMOUSE", "RELEASE"):
        yield from mouse(kind, value, x, y)


def click_optimize():
    x, y = sidebar().x + sidebar().width * 2 // 3, sidebar().y + sidebar().height - OPTIMIZE_BUTTON
    yield from click(x, y)


def until_finished():
    deadline = time.monotonic() + 150
    while results().running:
        assert time.monotonic() < deadline, results().activity
        yield 0.2


def resize_sidebar(width):
    """Without overlap, the grip is the region's very edge."""
    bpy.context.preferences.system.use_region_overlap = False
    yield 1
    x, y = sidebar().x, sidebar().y + sidebar().height - 60
    end = x + sidebar().width - width
    for place in x - 1, x:
        yield from mouse("MOUSEMOVE", "NOTHING", place, y)
    yield from mouse("LEFTMOUSE", "PRESS", x, y)
    for place in x - 10, (x + end) // 2, end:
        yield from mouse("MOUSEMOVE", "NOTHING", place, y)
    yield from mouse("LEFTMOUSE", "RELEASE", end, y)


def in_view(operator, *arguments, **options):
    region = next(region for region in view().regions if region.type == "WINDOW")
    with bpy.context.temp_override(window=window(), area=view(), region=region):
        return operator(*arguments, **options)


def first_faces(name):
    mesh = bpy.data.objects[name].data
    return [face.center[:] for face in mesh.polygons[:20]]


def open_the_tab(name="Vertex Cache"):
    view().spaces.active.show_region_ui = True
    yield 1.5
    sidebar().active_panel_category = name
    sidebar().tag_redraw()
    yield 1


def install(pattern="vcache-*.zip"):
    archive = str(next(Path().resolve().glob(pattern)))
    in_view(
        bpy.ops.extensions.package_install_files,
        filepath=archive,
        repo="user_default",
        enable_on_install=True,
    )


def play(steps, name):
    """Takes the steps, saves what was seen under that name, and quits."""

    def advance():
        faulthandler.dump_traceback_later(90, exit=True)  # if Blender hangs before the next step
        try:
            return next(steps)
        except StopIteration:
            pass
        except Exception:
            traceback.print_exc()
        Path(f"{name}.json").write_text(json.dumps(seen, indent=1))
        os._exit(0)

    bpy.app.timers.register(advance, first_interval=1, persistent=True)
