"""Runs inside a Blender window: Build Kernel, in a copy of the bare source.

Zig needs /proc, which a chroot lacks, so a script stands in for it. pip fetches that from a folder.
"""

import os
import runpy
import sys
import time
from pathlib import Path

import bpy

sys.path.append(str(Path(__file__).parent))
from driving import (
    PACKAGE,
    click,
    in_view,
    install,
    key,
    open_the_tab,
    play,
    results,
    screenshot,
    seen,
    sidebar,
    until_finished,
    view,
    window,
)
from package_index import requirement_for, write_wheel

BUILD_BUTTON = 180  # pixels below the sidebar's top
MAY_FINISH = Path("may-finish").resolve()


def has_kernel():
    return sys.modules[f"{PACKAGE}.core"].kernel_problem() is None


def user_files():
    return [path.name[:13] for path in Path(bpy.utils.extension_path_user(PACKAGE)).glob("*")]


def offer_compiler():
    kernel = str(Path("unpacked/core/native/kernel-linux-x64.so").resolve())
    code = f"while not os.path.exists({str(MAY_FINISH)!r}): time.sleep(.1)\n"
    wheel = write_wheel(Path().resolve(), "1.2.3", f"{code}shutil.copy({kernel!r}, output)")
    zig = sys.modules[f"{PACKAGE}.core.toolchain.zig"]
    zig.REQUIREMENT = Path("requirement.txt").resolve()
    zig.REQUIREMENT.write_text(requirement_for(wheel))
    os.environ["PIP_FIND_LINKS"] = wheel.parent.as_uri()


def click_build_kernel():
    yield from click(
        sidebar().x + sidebar().width // 2, sidebar().y + sidebar().height - BUILD_BUTTON
    )
    yield 0.5


def press(name):
    """Without moving the mouse, which is on the dialog."""
    for value in "PRESS", "RELEASE":
        window().event_simulate(name, value, x=sidebar().x, y=sidebar().y + 500)
    yield 0.5


def build_until_compiling():
    yield from click_build_kernel()
    yield from press("RET")
    yield from until_compiling()


def build_from_preferences_and_close_them():
    in_view(bpy.ops.screen.userpref_show)
    yield 1.5
    preferences = bpy.context.window_manager.windows[1]
    preferences.event_simulate("MOUSEMOVE", "NOTHING", x=400, y=300)
    yield 0.2
    with bpy.context.temp_override(window=preferences, area=preferences.screen.areas[0]):
        bpy.ops.wm.vcache_build_kernel("INVOKE_DEFAULT")
    yield 0.5
    for value in "PRESS", "RELEASE":
        preferences.event_simulate("RET", value, x=400, y=300)
    yield from until_compiling()
    with bpy.context.temp_override(window=preferences):
        bpy.ops.wm.window_close()
    yield 1


def until_compiling():
    deadline = time.monotonic() + 60
    while not results().activity.startswith("Compiling") or not results().running:
        assert time.monotonic() < deadline, results().activity
        yield 0.1


def in_preferences(name):
    area = view()
    area.type = "PREFERENCES"
    with bpy.context.temp_override(window=window(), area=area):
        bpy.context.preferences.active_section = "ADDONS"
        bpy.context.window_manager.addon_search = "Vertex Cache"
        bpy.ops.preferences.addon_expand(module=PACKAGE)
    yield from screenshot(name)
    area.type = "VIEW_3D"
    yield 1


def steps():
    os.environ["PIP_NO_INDEX"] = "1"
    install("source.zip")
    in_view(runpy.run_path("demo_scene.py")["build"])
    yield from open_the_tab()
    yield from screenshot("kernel-offline")
    bpy.context.preferences.system.use_online_access = True
    yield from in_preferences("kernel-preferences")
    in_view(bpy.ops.object.vcache_analyze)
    yield from screenshot("kernel-before")

    yield from click_build_kernel()
    yield from screenshot("kernel-question")
    seen["while asking"] = results().running, user_files()
    yield from press("ESC")
    seen["after no"] = results().running, user_files()

    yield from click_build_kernel()
    yield from press("RET")
    yield from until_finished()
    yield from screenshot("kernel-failed")
    seen["after a failure"] = has_kernel(), user_files()

    offer_compiler()
    yield from build_until_compiling()
    yield from screenshot("kernel-progress")
    yield from key("ESC")
    seen["after Esc"] = results().running, has_kernel(), user_files()

    yield from build_from_preferences_and_close_them()
    MAY_FINISH.touch()
    yield from until_finished()
    seen["after a build"] = has_kernel(), user_files()
    yield from screenshot("kernel-after")


play(steps(), "building")
