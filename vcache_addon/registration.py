"""Adds everything to Blender, and takes it away again."""

import importlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy
from bpy.props import PointerProperty
from bpy.types import Context, Menu

from ..core import native
from .exports import fbx
from .meshes.marks import register_mark
from .ui import (
    export_dialogs,
    file_operators,
    grid_operator,
    kernel,
    manual,
    mesh_list,
    overlay,
    panels,
    result_panels,
    results,
    run_operators,
    settings,
    stepping,
)

classes: tuple[type, ...] = (
    settings.VCACHE_Settings,
    results.VCACHE_Row,
    results.VCACHE_Results,
    run_operators.OBJECT_OT_vcache_optimize,
    run_operators.OBJECT_OT_vcache_analyze,
    run_operators.WM_OT_vcache_measure,
    file_operators.WM_OT_vcache_save_report,
    file_operators.EXPORT_SCENE_OT_vcache_buffers,
    grid_operator.MESH_OT_vcache_grid_add,
    kernel.WM_OT_vcache_build_kernel,
    kernel.VCACHE_Preferences,
    manual.WM_OT_vcache_open_manual,
    mesh_list.VCACHE_UL_meshes,
    panels.VIEW3D_PT_vcache,
    result_panels.VIEW3D_PT_vcache_results,
    result_panels.VIEW3D_PT_vcache_vertices,
    result_panels.VIEW3D_PT_vcache_notes,
    result_panels.VIEW3D_PT_vcache_sizes,
    result_panels.VIEW3D_PT_vcache_table,
    result_panels.VIEW3D_PT_vcache_measure,
    panels.VIEW3D_PT_vcache_budgets,
    panels.VIEW3D_PT_vcache_export,
    panels.VIEW3D_PT_vcache_options,
    result_panels.VIEW3D_PT_vcache_buffers,
    panels.VIEW3D_PT_vcache_help,
    export_dialogs.FILEBROWSER_PT_vcache_fbx,
)
_undo_steps: list[Callable[[], object]] = []


def _object_menu(menu: Menu, _context: Context) -> None:
    assert menu.layout
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator("object.vcache_optimize")
    menu.layout.operator("object.vcache_analyze")


def _add_menu(menu: Menu, _context: Context) -> None:
    assert menu.layout
    menu.layout.operator("mesh.vcache_grid_add", icon="MESH_GRID")


def _export_menu(menu: Menu, _context: Context) -> None:
    assert menu.layout
    menu.layout.operator("export_scene.vcache_buffers", text="GPU Buffers (.json)")


def _command(words: list[str]) -> int:
    from ..batch import run

    return run(words)


def _append(container: Any, item: object) -> None:
    container.append(item)
    _undo_steps.append(lambda: container.remove(item))


def register() -> None:
    types: Any = bpy.types
    with suppress(ValueError):  # a script has registered it, and it is no extension
        native.set_build_folder(Path(bpy.utils.extension_path_user(kernel.ADD_ON)))
    for each in classes:
        bpy.utils.register_class(each)
    types.Scene.vcache = PointerProperty(type=settings.VCACHE_Settings)
    types.WindowManager.vcache = PointerProperty(type=results.VCACHE_Results)
    register_mark()
    _append(types.VIEW3D_MT_object, _object_menu)
    _append(types.VIEW3D_MT_mesh_add, _add_menu)
    _append(types.TOPBAR_MT_file_export, _export_menu)
    for event, handler in (*results.HANDLERS, *overlay.HANDLERS, *fbx.HANDLERS):
        _append(getattr(bpy.app.handlers, event), handler)
    fbx.sync_wrapper_and_warn()
    _undo_steps.append(fbx.restore_exporter)
    command = bpy.utils.register_cli_command("vcache", _command)
    _undo_steps.append(lambda: bpy.utils.unregister_cli_command(command))
    with suppress(ImportError):
        dialog = importlib.import_module("io_scene_gltf2").exporter_extension_layout_draw
        dialog["vcache"] = export_dialogs.draw_gltf_option
        _undo_steps.append(lambda: dialog.pop("vcache", None))


def unregister() -> None:
    types: Any = bpy.types
    stepping.stop()
    overlay.stop()
    results.stored().overlay = "OFF"
    results.set_all_stale()  # nothing watches the scene from now on
    while _undo_steps:
        _undo_steps.pop()()
    del types.Scene.vcache, types.WindowManager.vcache, types.Mesh.vcache_limit
    for each in reversed(classes):
        bpy.utils.unregister_class(each)
