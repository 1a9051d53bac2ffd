"""Runs inside a Blender window: uses the add-on with simulated events, and notes what it sees."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import traceback
from pathlib import Path

import addon_utils
import bpy

bpy.context.preferences.view.show_splash = False
PACKAGE = "bl_ext.user_default.vcache"
OPTIMIZE_BUTTON = 122  # pixels below the sidebar's top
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
    yield from mouse("MOUSEMOVE", "NOTHING", view().x + 200, view().y + 500)  # off any button
    for area in window().screen.areas:
        area.tag_redraw()
    yield 1.5
    if shutil.which("import"):  # Blender's own screenshot is black on a virtual screen
        subprocess.run(["import", "-window", "root", f"{name}.png"], check=True)


def mouse(kind, value, x, y):
    window().event_simulate(kind, value, x=x, y=y)
    yield 0.2


def key(name, **modifiers):
    where = {"x": view().x + 300, "y": view().y + 300}
    yield from mouse("MOUSEMOVE", "NOTHING", **where)
    for value in "PRESS", "RELEASE":
        window().event_simulate(name, value, **where, **modifiers)
    yield 1


def click_optimize():
    x, y = sidebar().x + sidebar().width * 2 // 3, sidebar().y + sidebar().height - OPTIMIZE_BUTTON
    for kind, value in ("MOUSEMOVE", "NOTHING"), ("LEFTMOUSE", "PRESS"), ("LEFTMOUSE", "RELEASE"):
        yield from mouse(kind, value, x, y)


def until_finished():
    while results().running:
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


def click_and_undo():
    before = first_faces("Statue")
    in_view(bpy.ops.ed.undo_push)
    yield from click_optimize()
    yield from until_finished()
    seen["click"] = {row.name: row.status for row in results().rows}
    seen["click changed the mesh"] = first_faces("Statue") != before
    seen["stale after the click"] = results().stale
    seen["export option"] = bpy.context.scene.vcache.optimize_gltf_export
    in_view(bpy.ops.screen.screen_full_area)
    yield from screenshot("panel")
    in_view(bpy.ops.screen.back_to_previous)
    yield 1
    # Before any key: a simulated key stays down for Blender's grips, and they stop working.
    for name, width in ("narrow", 190), ("wide", 420):
        yield from resize_sidebar(width)
        seen[f"{name} width"] = sidebar().width
        yield from screenshot(name)
    yield from closed_panels()
    yield from key("Z", ctrl=True)
    seen["undo restored the mesh"] = first_faces("Statue") == before
    seen["stale after undo"] = results().stale


def closed_panels():
    """Blender has no call that opens a panel, so each is added again as a tab of its own."""
    panels = sys.modules[f"{PACKAGE}.vcache_addon.ui.panels"]
    bpy.context.scene.vcache.target, results().active = "FIFO", 2
    copies = []
    for name in "options", "help", "sizes", "buffers", "advice":
        original = getattr(panels, f"VIEW3D_PT_vcache_{name}")
        own = {
            key: value
            for key, value in vars(original).items()
            if key in ("bl_label", "draw", "draw_mesh")
        }
        members = {"bl_parent_id": "", "bl_options": set(), "bl_category": "Opened"}
        copy = type(f"VIEW3D_PT_opened_{name}", original.__bases__, {**own, **members})
        bpy.utils.register_class(copy)
        copies.append(copy)
    yield from open_the_tab("Opened")
    for name, width in ("opened-narrow", 190), ("opened", 280):
        yield from resize_sidebar(width)
        yield from screenshot(name)
    yield from open_the_tab()
    for copy in copies:
        bpy.utils.unregister_class(copy)
    yield from screenshot("notes")
    bpy.context.scene.vcache.target = "UNIVERSAL"
    in_view(bpy.ops.object.select_all, action="SELECT")


def measure_and_export():
    before = first_faces("Statue")
    in_view(bpy.ops.wm.vcache_measure)
    seen["measured"] = results().renderer, results().measured, first_faces("Statue") == before
    in_view(bpy.ops.export_scene.gltf, filepath=str(Path("scene.glb").resolve()), export_apply=True)
    seen["exported"] = results().exported
    yield from screenshot("measured")
    results().exported = ""


def gltf_dialog():
    bpy.context.preferences.view.filebrowser_display_type = "SCREEN"
    bpy.context.scene.vcache.optimize_gltf_export = True
    in_view(bpy.ops.export_scene.gltf, "INVOKE_DEFAULT", export_draco_mesh_compression_enable=True)
    yield from screenshot("gltf")


def overlays():
    before = first_faces("Statue"), bpy.data.objects["Statue"].data.attributes.keys()
    results().overlay = "MISSES"
    yield from screenshot("misses-before")
    seen["overlay wrote nothing"] = before == (
        first_faces("Statue"),
        bpy.data.meshes["Statue"].attributes.keys(),
    )
    yield from click_optimize()
    yield from until_finished()
    yield from screenshot("misses")
    yield from measure_and_export()
    results().overlay = "ORDER"
    yield from screenshot("order")
    results().overlay = "OVERDRAW"
    yield from screenshot("overdraw")
    state = sys.modules[f"{PACKAGE}.vcache_addon.ui.overlay"]._State
    seen["overlay on"] = len(state.handles), len(state.batches)
    results().overlay = "OFF"
    yield from screenshot("overlay-off")
    seen["overlay off"] = len(state.handles), len(state.batches)
    return state


def long_runs():
    in_view(bpy.ops.mesh.primitive_grid_add, x_subdivisions=500, y_subdivisions=500)
    bpy.context.scene.vcache.method, before = "BEST", first_faces("Grid")
    in_view(bpy.ops.ed.undo_push)
    yield from click_optimize()
    yield from screenshot("running")
    seen["running"] = results().running and 0 < results().progress < 1
    yield from key("ESC")
    seen["stopped whole"] = not results().running and first_faces("Grid") == before

    bpy.context.scene.vcache.method = "BALANCED"
    in_view(bpy.ops.ed.undo_push)
    yield from click_optimize()
    seen["went on running"] = results().running
    in_view(bpy.ops.transform.translate, "EXEC_DEFAULT", True, value=(1, 0, 0))
    yield from until_finished()
    seen["long run"] = [row.status for row in results().rows], first_faces("Grid") != before
    yield from key("Z", ctrl=True)
    seen["one undo after a move"] = (
        first_faces("Grid") == before,
        bpy.data.objects["Grid"].location.x,
    )
    bpy.context.scene.vcache.method = "BEST"

    bpy.ops.wm.save_as_mainfile(filepath=str(Path("long.blend").resolve()))
    yield from click_optimize()
    yield 1
    in_view(bpy.ops.wm.revert_mainfile)
    yield 2
    seen["file load ended the run"] = not results().running and first_faces("Grid") == before


def steps():
    archive = str(next(Path().resolve().glob("vcache-*.zip")))
    in_view(
        bpy.ops.extensions.package_install_files,
        filepath=archive,
        repo="user_default",
        enable_on_install=True,
    )
    in_view(runpy.run_path("demo_scene.py")["build"])
    view().spaces.active.region_3d.view_distance = 12
    yield from open_the_tab()
    yield from click_and_undo()
    state = yield from overlays()
    yield from long_runs()
    yield from open_the_tab()
    results().overlay = "MISSES"
    yield from click_optimize()
    yield 1
    addon_utils.disable(PACKAGE)
    yield from screenshot("disabled")
    seen["disabled"] = len(state.handles), hasattr(bpy.context.scene, "vcache")
    addon_utils.enable(PACKAGE, default_set=True)
    yield from gltf_dialog()


def advance(remaining=steps()):  # noqa: B008
    try:
        return next(remaining)
    except StopIteration:
        pass
    except Exception:
        traceback.print_exc()
    Path("seen.json").write_text(json.dumps(seen, indent=1))
    os._exit(0)


bpy.app.timers.register(advance, first_interval=1, persistent=True)
