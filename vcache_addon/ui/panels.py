"""The Vertex Cache tab. It only shows what is stored."""

import json
from typing import Any

import bpy
from bpy.types import Context, UILayout

from ... import core
from ...core.planning.options import INDEX_FORMS
from ...core.reports.data import FIFO_MODELS, GPU_MODELS, SPLITS, STATUSES, MeshReport
from ...core.reports.text import DOUBLE_SIDED, saving_phrases
from ..meshes.objects import mesh_of
from . import results
from .mesh_list import ROWS_SHOWN
from .settings import (
    draw_compression,
    draw_ordering,
    draw_overdraw,
    draw_target_warning,
    scene_settings,
)
from .widgets import figure, is_narrow, paragraph

WHERE_IT_HELPS = (
    (
        "CHECKMARK",
        "three.js, Babylon.js, PlayCanvas, Cesium, Bevy and raylib keep the order of a glTF file."
        " So do Unity's glTFast and UnityGLTF.",
    ),
    (
        "INFO",
        "Unity's own importer keeps it if Optimize Mesh is off. Unreal keeps it with"
        " r.TriangleOrderOptimization=2, and for static meshes of 100,000 triangles or more.",
    ),
    ("X", "From 4.4, Godot always reorders."),
    (
        "X",
        "The OBJ loaders of three.js and raylib, and the FBX loader of three.js, build no indices,"
        " so no order saves vertex work.",
    ),
)


def _active_mesh() -> MeshReport | None:
    row = results.active_row(results.stored())
    return results.unpacked(row.report) if row else None


def _draw_progress(layout: UILayout, stored: results.VCACHE_Results) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.7
    column.progress(factor=stored.progress, text=stored.activity)
    column.label(text="Esc stops")


class _Panel:
    """A panel in the Vertex Cache tab."""

    bl_space_type: Any = "VIEW_3D"  # the stubs want literals, which a mixin cannot give
    bl_region_type: Any = "UI"
    bl_category = "Vertex Cache"
    layout: UILayout


class _MeshPanel(_Panel):
    """Shows the mesh that is active in the list."""

    bl_parent_id = "VIEW3D_PT_vcache_results"
    bl_options: Any = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, _context: Context) -> bool:
        return bool((mesh := _active_mesh()) and mesh.after)

    def draw(self, context: Context) -> None:
        if row := results.active_row(results.stored()):
            self.layout.active = not row.stale
            self.draw_mesh(context, results.unpacked(row.report))

    def draw_mesh(self, context: Context, mesh: MeshReport) -> None:
        raise NotImplementedError


class VIEW3D_PT_vcache(_Panel, bpy.types.Panel):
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
        if core.kernel_problem():
            paragraph(
                layout,
                context,
                "No compiled kernel: every method runs as Forsyth, slowly, and overdraw is not "
                "ordered.",
                "ERROR",
            )
        row = layout.row(align=True)
        row.scale_y = 1.4
        if stored.running:
            _draw_progress(row, stored)
        else:
            row.operator("object.vcache_analyze", text="Analyze").scope = settings.scope
            row.operator("object.vcache_optimize", text="Optimize").scope = settings.scope
        column = layout.column(align=True)
        column.use_property_split = False
        draw_overdraw(column, settings)
        column.prop(settings, "optimize_fbx_export")
        column.prop(settings, "optimize_gltf_export")
        if settings.optimize_gltf_export:
            draw_compression(layout, context, settings)
        if stored.exported:
            paragraph(layout.box(), context, stored.exported, "EXPORT")
        layout.prop(stored, "overlay")


class VIEW3D_PT_vcache_help(_Panel, bpy.types.Panel):
    """Which engines keep a file's order."""

    bl_label = "Where It Helps"
    bl_parent_id = "VIEW3D_PT_vcache"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        for icon, text in WHERE_IT_HELPS:
            paragraph(self.layout.box(), context, text, icon)
        self.layout.operator("wm.vcache_open_manual", icon="HELP")


class VIEW3D_PT_vcache_options(_Panel, bpy.types.Panel):
    """The rarer settings, and the active mesh's mark."""

    bl_label = "Options"
    bl_parent_id = "VIEW3D_PT_vcache"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        column, settings = self.layout.column(), scene_settings()
        column.prop(settings, "reorder_vertices")
        column.prop(settings, "reorder_blended", text="Reorder Blended")
        column.prop(settings, "triangulate")
        column.prop(settings, "use_modifiers", text="Analyze Modified")
        column = self.layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        column.prop(settings, "line_bytes", text="Line")
        if (obj := context.active_object) and obj.type == "MESH":
            paragraph(column, context, mesh_of(obj).name, "MESH_DATA")
            column.prop(obj.data, "vcache_limit")
        column = self.layout.column(align=True)
        column.operator("mesh.vcache_grid_add", text="Add Grid", icon="MESH_GRID")
        column.operator("export_scene.vcache_buffers", icon="EXPORT").scope = settings.scope


class VIEW3D_PT_vcache_results(_Panel, bpy.types.Panel):
    """The headline, the list of meshes, and the notes on the active one."""

    bl_label = "Results"

    @classmethod
    def poll(cls, _context: Context) -> bool:
        return len(results.stored().rows) > 0

    def draw_header_preset(self, _context: Context) -> None:
        self.layout.operator("wm.vcache_save_report", text="Save")

    def draw(self, context: Context) -> None:
        layout, stored = self.layout, results.stored()
        everything, box = results.unpacked(stored.total), layout.box()
        if stored.stale:
            paragraph(box, context, "Out of date. Analyze again.", "TIME")
        paragraph(box, context, stored.headline)
        if everything.after:
            column = box.column(align=True)
            column.scale_y = 0.8
            figure(column, "ACMR", "{:.2f} \u2192 {:.2f}".format(*everything.acmr("fifo:16")))
        for line in stored.note.splitlines():
            paragraph(box, context, line, "INFO")
        column = layout.column(align=True)
        heads = column.row()
        heads.prop(stored, "show", text="")
        heads = heads.row()
        heads.alignment = "RIGHT"
        heads.label(text="Saving" if is_narrow(context) else "ACMR  Saving")
        rows = min(len(stored.rows), ROWS_SHOWN)
        column.template_list("VCACHE_UL_meshes", "", stored, "rows", stored, "active", rows=rows)
        if mesh := _active_mesh():
            saved = saving_phrases(mesh, json.loads(stored.options)["target"])
            words = ", ".join([STATUSES[mesh.status].lower(), *saved])
            paragraph(layout, context, f"{mesh.name}: {words}.")
            for note in mesh.notes:
                paragraph(layout.box(), context, note, "INFO")
        if stored.running:
            layout.progress(factor=stored.progress, text=stored.activity)
        else:
            text = "Measure" if is_narrow(context) else "Measure on This GPU"
            layout.operator("wm.vcache_measure", text=text)
        if stored.renderer:
            box = layout.box()
            for line in f"Measured on {stored.renderer}", *stored.measured.splitlines():
                paragraph(box, context, line)


def _draw_table(layout: UILayout, context: Context, rows: dict[str, tuple[float, float]]) -> None:
    """Old and new values as bars. In a narrow sidebar, as text, which needs less room."""
    column, top = layout.column(align=True), max(map(max, rows.values()))
    column.scale_y = 0.8
    heads = ("Now", "Possible") if results.stored().action == "analyze" else ("Before", "After")
    if is_narrow(context):
        for label, values in rows.items():
            figure(column, label.split()[-1], "{:.2f}\u2192{:.2f}".format(*values))
        return

    def cells(label: str) -> UILayout:
        split = column.split(factor=0.42, align=True)
        split.label(text=label)
        return split.split(factor=0.5, align=True)

    row = cells("")
    for head in heads:
        row.label(text=head)
    for label, values in rows.items():
        row = cells(label)
        for value in values:
            row.progress(factor=value / top, text=f"{value:.2f}")


class VIEW3D_PT_vcache_table(_MeshPanel, bpy.types.Panel):
    """ACMR on each modeled GPU, and overdraw."""

    bl_label = "Simulated GPUs"
    bl_options = set()

    def draw_mesh(self, context: Context, mesh: MeshReport) -> None:
        assert mesh.before and mesh.after
        paragraph(
            self.layout, context, "Vertices shaded for each triangle (ACMR). Lower is better."
        )
        rows = {label: mesh.acmr(model) for model, label in GPU_MODELS.items()}
        rows["Floor"] = mesh.before.gpu_vertices / mesh.triangles, mesh.floor
        _draw_table(self.layout, context, rows)
        if mesh.before.overdraw and mesh.after.overdraw:
            paragraph(self.layout, context, "Times that a pixel is shaded (overdraw).")
            _draw_table(
                self.layout, context, {"Pixels": (mesh.before.overdraw, mesh.after.overdraw)}
            )
            if mesh.double_sided:
                paragraph(self.layout, context, DOUBLE_SIDED)


class VIEW3D_PT_vcache_sizes(_MeshPanel, bpy.types.Panel):
    """ACMR for each size of a plain FIFO."""

    bl_label = "ACMR by Cache Size"

    def draw_mesh(self, context: Context, mesh: MeshReport) -> None:
        paragraph(
            self.layout, context, "For a plain first-in, first-out cache of so many vertices."
        )
        rows = {label: mesh.acmr(model) for model, label in FIFO_MODELS.items()}
        _draw_table(self.layout, context, rows)


class VIEW3D_PT_vcache_buffers(_MeshPanel, bpy.types.Panel):
    """What splits its vertices, and the size of its indices."""

    bl_label = "Buffer Sizes"

    def draw_mesh(self, context: Context, mesh: MeshReport) -> None:
        assert mesh.before and mesh.after
        column = self.layout.column(align=True)
        column.scale_y = 0.8
        figure(column, "Triangles", f"{mesh.triangles:,}")
        figure(column, "GPU Vertices", f"{mesh.after.gpu_vertices:,}")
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
    """The rules for vertex buffers that it breaks."""

    bl_label = "Buffer Advice"

    def draw_mesh(self, context: Context, mesh: MeshReport) -> None:
        for advice in mesh.advice:
            paragraph(self.layout.box(), context, advice.sentence)
        if not mesh.advice:
            self.layout.label(text="Nothing to advise")
