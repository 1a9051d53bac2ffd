"""Save Report and Export GPU Buffers."""

from pathlib import Path

import bpy
from bpy.props import EnumProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper

from ...core.options import BufferOptions, Options, options_from
from ...core.planning.planner import Planner
from ...core.reports.building import Reporter
from ...core.reports.files import FORMS, write_report
from ...core.runs.outputs import writing_alone
from ..exports.buffers import export_buffers
from ..scene import object_mode, objects_in
from . import results
from .settings import option_properties, scene_settings, scope_property
from .widgets import OperatorResult


class WM_OT_vcache_save_report(bpy.types.Operator, ExportHelper):  # type: ignore[misc]
    """Save the results as a web page, a spreadsheet or JSON"""

    bl_idname = "wm.vcache_save_report"
    bl_label = "Save Report"

    filter_glob: StringProperty(default="*.html;*.csv;*.json", options={"HIDDEN"})
    format: EnumProperty(
        name="Format",
        description="The kind of file, unless the file name's ending says otherwise",
        items=[
            ("HTML", "HTML", "One page with charts, to read in a browser"),
            ("CSV", "CSV", "One row a mesh, for spreadsheets"),
            ("JSON", "JSON", "Every figure, for programs"),
        ],
    )

    @property
    def filename_ext(self) -> str:
        return f".{self.format.lower()}"

    @classmethod
    def poll(cls, _context: Context) -> bool:
        return len(results.stored().rows) > 0

    def check(self, _context: Context) -> bool:  # type: ignore[override]
        path = Path(self.properties.filepath)
        if not path.name or path.suffix == self.filename_ext:
            return False
        stem = path.with_suffix("") if path.suffix.lower() in FORMS else path
        self.properties.filepath = f"{stem}{self.filename_ext}"
        return True

    def execute(self, _context: Context) -> OperatorResult:
        path = Path(bpy.path.abspath(self.properties.filepath))
        path = path if path.suffix.lower() in FORMS else Path(f"{path}{self.filename_ext}")
        try:
            write_report(results.as_report(), path)
        except OSError as error:
            self.report({"ERROR"}, f"{path} was not written: {error.strerror}")
            return {"CANCELLED"}
        self.report({"INFO"}, f"Saved {path}")
        return {"FINISHED"}


class EXPORT_SCENE_OT_vcache_buffers(bpy.types.Operator, ExportHelper):  # type: ignore[misc]
    """Export ordered vertex and index buffers for a custom engine, with a JSON description"""

    bl_idname = "export_scene.vcache_buffers"
    bl_label = "Export GPU Buffers"
    __annotations__ = {
        "filter_glob": StringProperty(default="*.json", options={"HIDDEN"}),
        "scope": scope_property(),
        **option_properties(BufferOptions),
    }
    filename_ext = ".json"

    def execute(self, context: Context) -> OperatorResult:
        path = Path(bpy.path.ensure_ext(bpy.path.abspath(self.properties.filepath), ".json"))
        objects = objects_in(self.properties.scope, context)
        try:
            with object_mode(), writing_alone(path) as job:
                planner = Planner(options_from(Options, scene_settings()))
                packing = options_from(BufferOptions, self)
                reporter = Reporter("optimize", index_bytes_up_to=0)
                assert job.destination
                report = export_buffers(objects, job.destination, packing, planner, reporter)
        except (OSError, ValueError) as error:
            self.report({"ERROR"}, f"{path} was not written: {error}")
            return {"CANCELLED"}
        for note in report.notes:
            self.report({"WARNING"}, note)
        self.report(
            {"INFO"}, f"Exported {sum(mesh.draws for mesh in report.meshes)} draws to {path}"
        )
        return {"FINISHED"}
