"""The panels of the Vertex Cache tab that hold settings and buttons."""

from typing import Any

import bpy
from bpy.types import Context, UILayout

from ...core import native
from ...core.reports.budgets import BUDGETED
from ..meshes.objects import mesh_of
from . import results
from .kernel import draw_offer
from .settings import (
    draw_compression,
    draw_ordering,
    draw_overdraw,
    draw_target_warning,
    scene_settings,
)
from .stepping import draw_progress
from .widgets import paragraph

WHERE_IT_HELPS = (
    (
        "CHECKMARK",
        "three.js, Babylon.js, PlayCanvas, Cesium, Bevy and raylib keep the order of a glTF file."
        " So do Unity's glTFast and UnityGLTF.",
    ),
    (
        "INFO",
        "Unity's own importer keeps it if Optimize Mesh is off. Unreal keeps it only for"
        " static meshes of 100,000 triangles or more.",
    ),
    ("X", "From 4.4, Godot always reorders."),
    (
        "X",
        "The OBJ loaders of three.js and raylib, and the FBX loader of three.js, build no indices,"
        " so no order saves vertex work.",
    ),
)


class InTab:
    """A panel in the Vertex Cache tab."""

    bl_space_type: Any = "VIEW_3D"  # the stubs want literals, which a mixin cannot give
    bl_region_type: Any = "UI"
    bl_category = "Vertex Cache"
    layout: UILayout


class VIEW3D_PT_vcache(InTab, bpy.types.Panel):
    """The main settings, and the buttons."""

    bl_label = "Vertex Cache"

    def draw_header_preset(self, _context: Context) -> None:
        self.layout.operator("wm.vcache_open_manual", text="", icon="HELP", emboss=False)

    def draw(self, context: Context) -> None:
        layout, settings, stored = self.layout, scene_settings(), results.stored()
        layout.use_property_split, layout.use_property_decorate = True, False
        column = layout.column()
        column.prop(settings, "scope")
        draw_ordering(column, settings)
        draw_target_warning(layout, context, settings)
        if not native.available():
            draw_offer(layout, context)
        layout.prop(stored, "overlay")
        row = layout.row(align=True)
        row.scale_y = 1.4
        if stored.running:
            draw_progress(row)
        else:
            row.operator("object.vcache_analyze", text="Analyze").scope = settings.scope
            row.operator("object.vcache_optimize", text="Optimize").scope = settings.scope


class VIEW3D_PT_vcache_budgets(InTab, bpy.types.Panel):
    """The limits above which a total turns red."""

    bl_label = "Budgets"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        column = self.layout.column(align=True)
        for name in BUDGETED:
            column.prop(scene_settings(), f"budget_{name}")
        paragraph(self.layout, context, "A total above its budget turns red. 0 is no limit.")


class VIEW3D_PT_vcache_export(InTab, bpy.types.Panel):
    """The export options, and the figures of the latest export."""

    bl_label = "Export"

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, scene_settings()
        column = layout.column(align=True)
        column.prop(settings, "optimize_fbx_export")
        column.prop(settings, "optimize_gltf_export")
        if settings.optimize_gltf_export:
            layout.use_property_split, layout.use_property_decorate = True, False
            draw_compression(layout, context, settings)
        if exported := results.stored().exported:
            paragraph(layout.box(), context, exported, "EXPORT")


class VIEW3D_PT_vcache_options(InTab, bpy.types.Panel):
    """The rarer settings, and the active mesh's mark."""

    bl_label = "Options"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        column, settings = self.layout.column(), scene_settings()
        draw_overdraw(column, settings)
        column.prop(settings, "reorder_vertices")
        column.prop(settings, "reorder_blended", text="Reorder Blended")
        column.prop(settings, "triangulate")
        if settings.use_modifiers:  # only scripts and older files have it on
            column.prop(settings, "use_modifiers", text="Analyze Modified")
        column = self.layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        if (obj := context.active_object) and obj.type == "MESH":
            paragraph(column, context, mesh_of(obj).name, "MESH_DATA")
            column.prop(obj.data, "vcache_limit")
        self.layout.operator("mesh.vcache_grid_add", text="Add Grid", icon="MESH_GRID")


class VIEW3D_PT_vcache_help(InTab, bpy.types.Panel):
    """Which engines keep a file's order."""

    bl_label = "Where It Helps"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        for icon, text in WHERE_IT_HELPS:
            paragraph(self.layout.box(), context, text, icon)
        self.layout.operator("wm.vcache_open_manual", icon="HELP")
