"""The panels of the Vertex Cache tab that show results. They only show what is stored."""

import json
from typing import Any

import bpy
from bpy.types import Context, UILayout

from ...core.options import INDEX_FORMS
from ...core.reports.budgets import totals
from ...core.reports.building import can_size_indices
from ...core.reports.data import FIFO_MODELS, GPU_MODELS, SPLITS, STATUSES, Form, MeshReport
from ...core.reports.split_advice import best_remedy, notes_without_floor_note
from ...core.reports.text import DOUBLE_SIDED, saving_phrases, work_figure
from . import results
from .mesh_list import ROWS_SHOWN
from .panels import InTab
from .settings import scene_budget, scene_settings
from .widgets import figure, is_narrow, paragraph


def _active_mesh() -> MeshReport | None:
    row = results.active_row(results.stored())
    return results.unpacked(row.report) if row else None


def _target() -> str:
    return str(json.loads(results.stored().options)["target"])


def _tight_column(layout: UILayout) -> UILayout:
    column = layout.column(align=True)
    column.scale_y = 0.8
    return column


class VIEW3D_PT_vcache_results(InTab, bpy.types.Panel):
    """The headline, the totals, the list of meshes, and what became of the active one."""

    bl_label = "Results"

    @classmethod
    def poll(cls, _context: Context) -> bool:
        return len(results.stored().rows) > 0

    def draw_header_preset(self, _context: Context) -> None:
        self.layout.operator("wm.vcache_save_report", text="Save")

    def draw(self, context: Context) -> None:
        layout, stored = self.layout, results.stored()
        _draw_summary(layout.box(), context, stored)
        column = layout.column(align=True)
        heads = column.row()
        heads.prop(stored, "show", text="")
        heads = heads.row()
        heads.alignment = "RIGHT"
        heads.label(text="Share" if is_narrow(context) else "Share of Work")
        rows = min(len(stored.rows), ROWS_SHOWN)
        column.template_list("VCACHE_UL_meshes", "", stored, "rows", stored, "active", rows=rows)
        if mesh := _active_mesh():
            paragraph(layout, context, _outcome(mesh))


def _draw_summary(layout: UILayout, context: Context, stored: results.VCACHE_Results) -> None:
    if stored.stale:
        paragraph(layout, context, "Out of date. Analyze again.", "TIME")
    paragraph(layout, context, stored.headline)
    if stored.with_exports:
        paragraph(layout, context, stored.with_exports, "EXPORT")
    everything, column = results.unpacked(stored.total), _tight_column(layout)
    for total in totals(everything, stored.action, scene_budget()):
        figure(column, context, total.label, total.text, total.is_over)
    figure(column, context, *work_figure(everything, _target()))


def _outcome(mesh: MeshReport) -> str:
    """The line under the list: the size, status and saving of the mesh's costliest form."""
    name, form, status = mesh.name, mesh.costliest_form, STATUSES[mesh.status]
    if not form:
        return f"{name}: {status.lower()}."
    if len(mesh.forms) > 1 and form.object != name:
        name += f", as on {form.object}"
    size = f"{form.triangles:,} triangles"
    if form.instances != 1:
        size += f", drawn {form.instances:,} times" if form.instances else ", not drawn"
    return f"{name}: {size}. {', '.join([status, *saving_phrases(form, _target())])}."


class _OfActiveMesh(InTab):
    """Shows the mesh that is active in the list, in its costliest form."""

    bl_parent_id = "VIEW3D_PT_vcache_results"
    bl_options: Any = set()

    @classmethod
    def poll(cls, _context: Context) -> bool:
        return bool((mesh := _active_mesh()) and mesh.forms)

    def draw(self, context: Context) -> None:
        row, mesh = results.active_row(results.stored()), _active_mesh()
        if row and mesh and (form := mesh.costliest_form):
            self.layout.active = not row.stale
            self.draw_form(context, mesh, form)

    def draw_form(self, context: Context, mesh: MeshReport, form: Form) -> None:
        raise NotImplementedError


class VIEW3D_PT_vcache_vertices(_OfActiveMesh, bpy.types.Panel):
    """What splits the vertices of one instance."""

    bl_label = "Why So Many Vertices"

    def draw_form(self, context: Context, _mesh: MeshReport, form: Form) -> None:
        assert form.after
        column = _tight_column(self.layout)
        for cause, count in form.splits.items():
            if count:
                text = f"{count:,}" if cause == "mesh" else f"+{count:,}"
                figure(column, context, SPLITS[cause], text)
        figure(column, context, "On the GPU", f"{form.after.gpu_vertices:,}")
        paragraph(self.layout, context, best_remedy(form))


class VIEW3D_PT_vcache_notes(InTab, bpy.types.Panel):
    """The notes on the active mesh, and then those on the whole run."""

    bl_label = "Notes"
    bl_parent_id = "VIEW3D_PT_vcache_results"

    @classmethod
    def poll(cls, _context: Context) -> bool:
        return bool(_notes())

    def draw(self, context: Context) -> None:
        for note in _notes():
            paragraph(self.layout, context, note, "INFO")


def _notes() -> list[str]:
    """Without the note on the floor and the line on exports, which other panels show."""
    stored, mesh = results.stored(), _active_mesh()
    on_mesh = notes_without_floor_note(mesh) if mesh else []
    return on_mesh + [line for line in stored.note.splitlines() if line != stored.with_exports]


def _draw_table(layout: UILayout, context: Context, rows: dict[str, tuple[float, float]]) -> None:
    """Old and new values as bars. In a narrow sidebar, as text, which needs less room."""
    column, top = _tight_column(layout), max(map(max, rows.values()))
    heads = ("Now", "Possible") if results.stored().action == "analyze" else ("Before", "After")
    if is_narrow(context):
        for label, values in rows.items():
            figure(column, context, label.split()[-1], "{:.2f}\u2192{:.2f}".format(*values))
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


class VIEW3D_PT_vcache_sizes(_OfActiveMesh, bpy.types.Panel):
    """ACMR for each size of a plain FIFO."""

    bl_label = "ACMR by Cache Size"

    def draw_form(self, context: Context, _mesh: MeshReport, form: Form) -> None:
        rows = {label: form.acmr(model) for model, label in FIFO_MODELS.items()}
        _draw_table(self.layout, context, rows)
        paragraph(self.layout, context, "Vertices shaded for each triangle. Lower is better.")


class VIEW3D_PT_vcache_table(_OfActiveMesh, bpy.types.Panel):
    """ACMR on each modeled GPU, and overdraw."""

    bl_label = "Simulated GPUs"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_form(self, context: Context, mesh: MeshReport, form: Form) -> None:
        layout, before, after = self.layout, form.before, form.after
        assert before and after
        paragraph(layout, context, "Vertices shaded for each triangle (ACMR).")
        rows = {label: form.acmr(model) for model, label in GPU_MODELS.items()}
        rows["Floor"] = before.gpu_vertices / form.triangles, form.floor
        _draw_table(layout, context, rows)
        if before.overdraw and after.overdraw:
            paragraph(layout, context, "Times that a pixel is shaded (overdraw).")
            _draw_table(layout, context, {"Pixels": (before.overdraw, after.overdraw)})
            if mesh.double_sided:
                paragraph(layout, context, DOUBLE_SIDED)


class VIEW3D_PT_vcache_measure(InTab, bpy.types.Panel):
    """The counts of this machine's driver."""

    bl_label = "This GPU"
    bl_parent_id = "VIEW3D_PT_vcache_results"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, stored = self.layout, results.stored()
        if stored.renderer:
            box = layout.box()
            title = f"Measured on {stored.renderer}: each mesh once, without its modifiers"
            for line in title, *stored.measured.splitlines():
                paragraph(box, context, line)
        if stored.running:  # last, as in the main panel
            layout.progress(factor=stored.progress, text=stored.activity)
        else:
            text = "Measure" if is_narrow(context) else "Measure on This GPU"
            layout.operator("wm.vcache_measure", text=text)


class VIEW3D_PT_vcache_buffers(InTab, bpy.types.Panel):
    """Buffers for a custom engine, and the active mesh's sizes and advice."""

    bl_label = "For Engine Programmers"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, scene_settings()
        layout.operator("export_scene.vcache_buffers", icon="EXPORT").scope = settings.scope
        column = layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        column.prop(settings, "line_bytes")
        row, mesh = results.active_row(results.stored()), _active_mesh()
        if row and mesh:
            column = layout.column()
            column.active = not row.stale
            _draw_buffers(column, context, mesh)


def _draw_buffers(layout: UILayout, context: Context, mesh: MeshReport) -> None:
    if not (mesh.before and mesh.after):
        return
    paragraph(layout, context, f"{mesh.name}, as stored", "MESH_DATA")
    column = _tight_column(layout)
    overfetch = f"{mesh.before.overfetch:.2f} \u2192 {mesh.after.overfetch:.2f}"
    figure(column, context, "Overfetch", overfetch)
    column.separator()
    column.label(text="Index Bytes")
    for form, size in mesh.index_bytes.items():
        figure(column, context, INDEX_FORMS[form.upper()][0], f"{size:,}")
    if not mesh.index_bytes:
        way_out = "Analyze" if can_size_indices(mesh.triangles) else "Build the kernel"
        paragraph(column, context, f"{way_out} to measure them.")
    for advice in mesh.advice:
        paragraph(layout.box(), context, advice.sentence)
