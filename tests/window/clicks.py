"""Runs inside a Blender window: uses each part of the interface, and takes screenshots."""

import runpy
import sys
from pathlib import Path

import addon_utils
import bpy

sys.path.append(str(Path(__file__).parent))
from driving import (
    PACKAGE,
    click,
    click_optimize,
    first_faces,
    in_view,
    install,
    key,
    open_the_tab,
    play,
    resize_sidebar,
    results,
    screenshot,
    seen,
    sidebar,
    until_finished,
    view,
    window,
)

# From the top left of the FBX dialog's settings: our option, its arrow, and two others' arrows.
FBX_CLICKS = (38, 646), (20, 646), (18, 355), (18, 96)


def click_and_undo():
    before = first_faces("Statue")
    bpy.context.scene.vcache.budget_vertices = 20_000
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
    bpy.context.scene.vcache.target, results().active = "FIFO", 2
    copies = []
    for name in "budgets", "options", "table", "measure", "buffers", "help":
        original = getattr(bpy.types, f"VIEW3D_PT_vcache_{name}")
        own = {
            key: value
            for key, value in vars(original).items()
            if key in ("bl_label", "draw", "draw_form")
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


def fbx_dialog():
    """Its option is clicked, and then the file is exported from the dialog."""
    bpy.context.preferences.view.filebrowser_display_type = "SCREEN"
    bpy.context.scene.vcache.optimize_fbx_export = False
    path = str(Path("dialog.fbx").resolve())
    in_view(bpy.ops.export_scene.fbx, "INVOKE_DEFAULT", filepath=path, use_triangles=True)
    yield 2
    area = next(area for area in window().screen.areas if area.type == "FILE_BROWSER")
    tools = next(region for region in area.regions if region.type == "TOOL_PROPS")
    for x, y in FBX_CLICKS:
        yield from click(tools.x + x, tools.y + tools.height - y)
    yield from screenshot("fbx")
    with bpy.context.temp_override(window=window(), area=area):
        bpy.ops.file.execute()
    yield 5
    seen["exported FBX"] = results().exported


def gltf_dialog():
    bpy.context.scene.vcache.optimize_gltf_export = True
    bpy.context.scene.vcache.output = "WEB"
    yield from screenshot("compress")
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
    results().overlay = "SPLITS"
    yield from screenshot("splits")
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


def many_objects():
    """With long names, of which a few are left alone and a few rebuilt."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.meshes])
    for number in range(60):
        place = number % 10 - 5, number // 10 - 3, 0
        in_view(
            bpy.ops.mesh.primitive_uv_sphere_add, segments=12 + number, radius=0.4, location=place
        )
        obj = bpy.context.view_layer.objects.active
        obj.name = obj.data.name = (
            f"SM_Castle_Courtyard_Fountain_Ornament_Weathered_LOD0_{number:03}"
        )
        obj.data.shade_smooth()
        if number % 20 == 0:
            obj.data.vcache_limit = "NEVER"
        elif number > 45:
            obj.modifiers.new("Triangulate", "TRIANGULATE")
    in_view(bpy.ops.object.select_all, action="SELECT")
    bpy.context.scene.vcache.method = "BALANCED"
    yield 0.5


def long_measure():
    def until_measuring():
        in_view(bpy.ops.wm.vcache_measure, "INVOKE_DEFAULT")
        while results().running and not results().activity.startswith("Measuring"):
            yield 0.05

    yield from until_measuring()
    seen["measuring"] = results().running and 0 < results().progress < 1, len(results().rows)
    yield from screenshot("measuring")
    yield from key("ESC")
    seen["measure stopped"] = not results().running and not results().renderer
    yield from until_measuring()
    yield from until_finished()
    seen["measured all"] = all('"fragments"' in row.report for row in results().rows)
    results().show, results().active = "left_alone", 20
    yield from screenshot("filtered")


def steps():
    install()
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
    yield from open_the_tab()
    yield from many_objects()
    yield from long_measure()
    yield from fbx_dialog()
    yield from gltf_dialog()


play(steps(), "clicks")
