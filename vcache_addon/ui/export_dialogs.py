"""The export options, in the dialogs of Blender's glTF and FBX exporters."""

import bpy
from bpy.types import Context, UILayout

from ..exports.gltf import DIALOG_DRACO
from .settings import (
    draw_compression,
    draw_ordering,
    draw_overdraw,
    draw_target_warning,
    scene_settings,
)
from .widgets import paragraph

KEEPING_FBX_ORDER = (
    "To keep the order in Unity, turn off Optimize Mesh. Unreal makes its own, except for very "
    "large static meshes."
)


def draw_gltf_option(context: Context, layout: UILayout) -> None:
    settings = scene_settings()
    header, body = layout.panel("VCACHE_gltf", default_closed=settings.output == "PLAIN")
    header.use_property_split = False
    header.prop(settings, "optimize_gltf_export")
    operator = getattr(context.space_data, "active_operator", None)
    if settings.optimize_gltf_export and getattr(operator, DIALOG_DRACO, False):
        warning = "With Draco on, nothing is ordered. Compress with Output here instead."
        paragraph(layout, context, warning, "ERROR")
    if body:
        body.active = settings.optimize_gltf_export
        draw_compression(body, context, settings)
        draw_ordering(body, settings, is_gltf=True)
        draw_overdraw(body, settings, is_gltf=True)
        draw_target_warning(body, context, settings)
        body.prop(settings, "reorder_vertices")
        body.prop(settings, "reorder_blended")


class FILEBROWSER_PT_vcache_fbx(bpy.types.Panel):
    """It stands below the FBX exporter's own settings."""

    bl_space_type = "FILE_BROWSER"
    bl_region_type = "TOOL_PROPS"
    bl_parent_id = "FILE_PT_operator"
    bl_label = "Vertex Cache"
    bl_options = {"HIDE_HEADER"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        operator = getattr(context.space_data, "active_operator", None)
        return bool(operator and operator.bl_idname == "EXPORT_SCENE_OT_fbx")

    def draw(self, context: Context) -> None:
        assert self.layout
        settings = scene_settings()
        header, body = self.layout.panel("VCACHE_fbx", default_closed=True)
        header.prop(settings, "optimize_fbx_export")
        if body:
            body.use_property_split, body.use_property_decorate = True, False
            body.active = settings.optimize_fbx_export
            draw_ordering(body, settings)
            draw_overdraw(body, settings)
            draw_target_warning(body, context, settings)
            body.prop(settings, "reorder_blended", text="Reorder Blended")
            paragraph(body.box(), context, KEEPING_FBX_ORDER, "INFO")
