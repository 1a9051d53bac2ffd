"""The Vertex Cache tab, and the option in the glTF dialog. They only show what is stored."""

from typing import Any

import bpy

from ... import core
from ...core.planning.options import INDEX_FORMS
from ...core.reports.data import SPLITS, STATUSES, TABLE_MODELS, MeshReport
from ..exports.gltf import DIALOG_COMPRESSORS
from . import results
from .settings import draw_ordering
from .widgets import figure, is_narrow, paragraph


def _active_mesh() -> MeshReport | None:
    row = results.active_row(results.stored())
    return results.unpacked(row.report) if row else None


def _draw_target_warning(layout: Any, context: Any, settings: Any) -> None:
    if settings.target == "SIZE":
        paragraph(layout, context, "Smaller files, but more vertex work.", "INFO")
    elif settings.target != "UNIVERSAL":
        paragraph(layout, context, "A single target can cost on other hardware.", "INFO")


class _Panel:
    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "Vertex Cache"
    layout: Any


class _MeshPanel(_Panel):
    """Shows the mesh that is active in the list."""

    bl_parent_id = "VIEW3D_PT_vcache_results"
    bl_options: Any = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return bool((mesh := _active_mesh()) and mesh.after)

    def draw(self, context: Any) -> None:
        self.layout.active = not results.active_row(results.stored()).stale
        self.draw_mesh(context, _active_mesh())

    def draw_mesh(self, context: Any, mesh: Any) -> None:
        raise NotImplementedError


class VIEW3D_PT_vcache(_Panel, bpy.types.Panel):
    bl_label = "Vertex Cache"

    def draw(self, context: Any) -> None:
        layout, settings, stored = self.layout, context.scene.vcache, results.stored()
        layout.use_property_split, layout.use_property_decorate = True, False
        column = layout.column()
        column.prop(settings, "scope")
        draw_ordering(column, settings)
        _draw_target_warning(layout, context, settings)
        if core.kernel_problem():
            paragraph(
                layout,
                context,
                "No compiled kernel: every method runs as Forsyth, slowly.",
                "ERROR",
            )
        row = layout.row(align=True)
        row.scale_y = 1.4
        if stored.running:
            row.progress(factor=stored.progress, text=f"{stored.progress:.0%}, Esc to Stop")
        else:
            row.operator("object.vcache_analyze", text="Analyze").scope = settings.scope
            row.operator("object.vcache_optimize", text="Optimize").scope = settings.scope
        row = layout.row()
        row.use_property_split = False
        if not is_narrow(context):
            row.label(text="", icon="OVERLAY")
        row.prop(stored, "overlay", expand=True)


class VIEW3D_PT_vcache_options(_Panel, bpy.types.Panel):
    bl_label = "Options"
    bl_parent_id = "VIEW3D_PT_vcache"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        column, settings = self.layout.column(), context.scene.vcache
        column.prop(settings, "reorder_vertices")
        column.prop(settings, "reorder_blended", text="Reorder Blended")
        column.prop(settings, "triangulate")
        column.prop(settings, "use_modifiers", text="Analyze Modified")
        column.prop(settings, "optimize_gltf_export", text="On glTF Export")
        column = self.layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        column.prop(settings, "line_bytes", text="Line")
        if (obj := context.active_object) and obj.type == "MESH":
            column.label(text=obj.data.name, icon="MESH_DATA", translate=False)
            column.prop(obj.data, "vcache_limit")
        column = self.layout.column(align=True)
        column.operator("mesh.vcache_grid_add", text="Add Grid", icon="MESH_GRID")
        column.operator("export_scene.vcache_buffers", icon="EXPORT").scope = settings.scope


class VIEW3D_PT_vcache_results(_Panel, bpy.types.Panel):
    bl_label = "Results"

    @classmethod
    def poll(cls, _context: Any) -> bool:
        return len(results.stored().rows) > 0

    def draw_header_preset(self, _context: Any) -> None:
        self.layout.operator("wm.vcache_save_report", text="Save")

    def draw(self, context: Any) -> None:
        layout, stored = self.layout, results.stored()
        everything, box = results.unpacked(stored.total), layout.box()
        if stored.stale:
            paragraph(box, context, "Out of date. Analyze again.", "TIME")
        paragraph(box, context, stored.headline)
        if everything.after and len(stored.rows) > 1:
            column = box.column(align=True)
            column.scale_y = 0.8
            figure(column, f"{len(stored.rows):,} Meshes", f"{everything.triangles:,} tris")
            figure(column, "ACMR", "{:.2f} \u2192 {:.2f}".format(*everything.acmr("fifo:16")))
        if stored.note:
            paragraph(box, context, stored.note, "INFO")
        column = layout.column(align=True)
        figure(column, "Object", "Saving" if is_narrow(context) else "ACMR  Saving")
        rows = min(len(stored.rows), 5)
        column.template_list("VCACHE_UL_meshes", "", stored, "rows", stored, "active", rows=rows)
        if mesh := _active_mesh():
            column = layout.column(align=True)
            column.scale_y = 0.8
            figure(column, mesh.name, STATUSES[mesh.status])
            if mesh.after:
                figure(column, "Triangles", f"{mesh.triangles:,}")
                figure(column, "GPU Vertices", f"{mesh.after.gpu_vertices:,}")
            for note in mesh.notes:
                paragraph(layout.box(), context, note, "INFO")


class VIEW3D_PT_vcache_table(_MeshPanel, bpy.types.Panel):
    bl_label = "Simulated ACMR"
    bl_options = set()

    def draw_mesh(self, context: Any, mesh: Any) -> None:
        column, top = self.layout.column(align=True), max(mesh.acmr("fifo:4"))
        column.scale_y = 0.8

        def line(label: str) -> Any:
            split = column.split(factor=0.38, align=True)
            split.label(text=label)
            return split.split(factor=0.5, align=True)

        heads = "Before", "After"
        if results.stored().action == "analyze":
            heads = "Now", "Possible"
        if is_narrow(context):
            heads = "Old", "New"
        cells = line("Cache")
        for head in heads:
            cells.label(text=head)
        for model, label in TABLE_MODELS.items():
            cells = line(label.replace("1024", "1K") if is_narrow(context) else label)
            for value in mesh.acmr(model):
                cells.progress(factor=value / top, text=f"{value:.3f}")
        cells = line("Floor")
        for figures in mesh.before, mesh.after:
            floor = figures.gpu_vertices / mesh.triangles
            cells.progress(factor=floor / top, text=f"{floor:.3f}")


class VIEW3D_PT_vcache_buffers(_MeshPanel, bpy.types.Panel):
    bl_label = "Buffer Sizes"

    def draw_mesh(self, context: Any, mesh: Any) -> None:
        column = self.layout.column(align=True)
        column.scale_y = 0.8
        for cause, count in mesh.splits.items():
            if count or cause not in ("colors", "shape_keys"):
                figure(column, SPLITS[cause], f"{count:,}" if cause == "mesh" else f"+{count:,}")
        figure(
            column, "Overfetch", f"{mesh.before.overfetch:.2f} \u2192 {mesh.after.overfetch:.2f}"
        )
        column.separator()
        column.label(text="Index Bytes")
        for form, size in mesh.index_bytes.items():
            figure(column, INDEX_FORMS[form.upper()][0], f"{size:,}")
        if not mesh.index_bytes:
            paragraph(column, context, "Analyze to measure them.")


class VIEW3D_PT_vcache_advice(_MeshPanel, bpy.types.Panel):
    bl_label = "Buffer Advice"

    def draw_mesh(self, context: Any, mesh: Any) -> None:
        for advice in mesh.advice:
            paragraph(self.layout.box(), context, advice.sentence)
        if not mesh.advice:
            self.layout.label(text="Nothing to advise")


def draw_gltf_option(context: Any, layout: Any) -> None:
    settings = context.scene.vcache
    header, body = layout.panel("VCACHE_gltf", default_closed=True)
    header.use_property_split = False
    header.prop(settings, "optimize_gltf_export")
    operator = getattr(context.space_data, "active_operator", None)
    if settings.optimize_gltf_export and any(
        getattr(operator, name, False) for name in DIALOG_COMPRESSORS
    ):
        paragraph(layout, context, "It does not run with compression.", "ERROR")
    if body:
        body.active = settings.optimize_gltf_export
        draw_ordering(body, settings)
        _draw_target_warning(body, context, settings)
        body.prop(settings, "reorder_vertices")
        body.prop(settings, "reorder_blended")
