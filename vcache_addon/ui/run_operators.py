"""Optimize, Analyze and Measure. Clicked, the first two search in the background."""

import math
import weakref
from dataclasses import fields
from typing import Any

import bpy
from bpy.types import Context, Event

from ...core.planning.notes import kernel_notes
from ...core.planning.options import Options, gather
from ...core.planning.planner import Planner
from ...core.reports.building import LARGE_MESH, Reporter
from ...core.reports.data import MeshReport
from ...core.reports.text import counted
from ..gpus.measuring import ThisGpu
from ..optimizing import analyze, optimize
from ..scene import hidden_meshes, object_mode, objects_in
from ..subjects import Reading, read_meshes, read_results
from . import results
from .settings import (
    draw_ordering,
    draw_overdraw,
    option_properties,
    scene_settings,
    scope_property,
)
from .stepper import Stepper
from .widgets import redraw

MOST_WARNINGS = 5
AT_ONCE_SECONDS = 0.2  # a shorter search shows no progress bar
ORDERING = [field.name for field in fields(Options) if field.name != "use_modifiers"]

steppers: "weakref.WeakSet[Stepper]" = weakref.WeakSet()


class _RunOperator:
    action: str
    report: Any
    properties: Any

    @classmethod
    def poll(cls, context: Context) -> bool:
        return not results.stored().running

    def _options(self) -> Options:
        """What the caller left unset comes from the scene's settings, except the scope."""
        for field in fields(Options):
            if hasattr(self, field.name) and not self.properties.is_property_set(field.name):
                setattr(self, field.name, getattr(scene_settings(), field.name))
        return gather(Options, self)

    def _read(self, objects: list[bpy.types.Object], options: Options) -> Reading:
        return (read_results if options.use_modifiers else read_meshes)(objects, options)

    def _turn_on_export_option(self, options: Options) -> bool:
        settings = scene_settings()
        is_wanted = self.action == "optimize" and options.reorder_vertices
        if is_wanted and not settings.is_property_set("optimize_gltf_export"):
            settings.optimize_gltf_export = True
            return True
        return False

    def _run(self, objects: list[bpy.types.Object], planner: Planner) -> set[str]:
        is_optimize, options = self.action == "optimize", planner.options
        reporter = Reporter(self.action, LARGE_MESH if is_optimize else math.inf)
        with object_mode():
            reading = self._read(objects, options)
            meshes = (optimize if is_optimize else analyze)(reading, planner, reporter)
            checksums = results.checksums_of(meshes)
        notes = []
        if self.properties.scope == "SELECTION" and (hidden := hidden_meshes(objects)):
            notes.append(
                f"{counted(hidden, 'hidden mesh was', 'hidden meshes were')} not selected."
            )
        if meshes and self._turn_on_export_option(options):
            notes.append("Order glTF Exports is now on.")
        results.store(meshes, checksums, reporter, options, notes)
        return self._tell(meshes, notes)

    def _tell(self, meshes: list[MeshReport], notes: list[str]) -> set[str]:
        if not meshes:
            self.report({"INFO"}, f"No mesh with faces in the {self.properties.scope.lower()}")
            return {"CANCELLED"}
        held = [mesh for mesh in meshes if mesh.status in ("left_alone", "failed") and mesh.notes]
        for warning in kernel_notes() + [mesh.notes[0] for mesh in held[:MOST_WARNINGS]]:
            self.report({"WARNING"}, warning)
        left = [f"{len(held)} left alone, see the Vertex Cache tab."] * bool(held)
        self.report({"INFO"}, " ".join([f"{results.stored().headline}.", *left, *notes]))
        return {"FINISHED"}

    def execute(self, context: Context) -> Any:
        return self._run(objects_in(self.properties.scope, context), Planner(self._options()))

    def invoke(self, context: Any, _event: Event) -> Any:
        if bpy.app.background:
            return self.execute(context)
        objects, options = objects_in(self.properties.scope, context), self._options()
        with object_mode():
            self.stepper = Stepper(self._read(objects, options).pieces, options)
        if self.stepper.wait(AT_ONCE_SECONDS):
            return self._run(objects, self.stepper.planner)
        self.chosen = [obj.session_uid for obj in objects]
        steppers.add(self.stepper)
        results.stored().running, results.stored().progress = True, 0
        self.timer = context.window_manager.event_timer_add(0.1, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def _leave(self, context: Any) -> None:
        context.window_manager.event_timer_remove(self.timer)
        results.stored().running = False
        if context.workspace:
            context.workspace.status_text_set(None)

    def cancel(self, context: Context) -> None:
        """Blender also calls this when the window closes or a file is loaded."""
        self.stepper.stop()
        self._leave(context)

    def modal(self, context: Any, event: Event) -> Any:
        if event.type == "ESC" and event.value == "PRESS":
            self.cancel(context)
            redraw(context)
            self.report({"INFO"}, "Stopped. Nothing was changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        redraw(context)
        if not self.stepper.wait(0):
            share = results.stored().progress = self.stepper.share_done
            context.workspace.status_text_set(f"Vertex Cache: {share:.0%}. Esc stops")
            return {"PASS_THROUGH"}
        self._leave(context)
        by_uid = {obj.session_uid: obj for obj in bpy.data.objects}
        return self._run(
            [by_uid[uid] for uid in self.chosen if uid in by_uid], self.stepper.planner
        )


class OBJECT_OT_vcache_optimize(_RunOperator, bpy.types.Operator):
    """Reorder faces and vertices so that the GPU shades fewer vertices. The look stays the same"""

    bl_idname = "object.vcache_optimize"
    bl_label = "Optimize Vertex Cache"
    bl_options = {"REGISTER", "UNDO"}
    __annotations__ = {
        **option_properties(Options, *ORDERING, options={"SKIP_SAVE"}),
        "scope": scope_property(options={"SKIP_SAVE"}),
    }
    action = "optimize"

    def draw(self, _context: Context) -> None:
        layout: Any = self.layout
        layout.use_property_split = True
        layout.prop(self, "scope")
        draw_ordering(layout, self)
        draw_overdraw(layout, self)
        for name in "reorder_vertices", "reorder_blended", "triangulate":
            layout.prop(self, name)


class OBJECT_OT_vcache_analyze(_RunOperator, bpy.types.Operator):
    """Measure the meshes, and what optimizing would save. Nothing is changed"""

    bl_idname = "object.vcache_analyze"
    bl_label = "Analyze Vertex Cache"
    __annotations__ = {
        **option_properties(Options, options={"SKIP_SAVE"}),
        "scope": scope_property(options={"SKIP_SAVE"}),
    }
    action = "analyze"


class WM_OT_vcache_measure(bpy.types.Operator):
    """Draw the old and the new order off screen, and count the work. Nothing is changed"""

    bl_idname = "wm.vcache_measure"
    bl_label = "Measure on This GPU"

    @classmethod
    def poll(cls, context: Context | None) -> bool:
        return not results.stored().running

    def execute(self, context: Context | None) -> Any:
        if not results.can_be_measured():
            operators: Any = bpy.ops.object
            if "FINISHED" not in operators.vcache_analyze(scope=scene_settings().scope):
                self.report({"INFO"}, "No mesh with faces to measure")
                return {"CANCELLED"}
        try:
            gpu = ThisGpu()
        except ValueError as error:
            self.report({"WARNING"}, f"Nothing was measured, because {error}")
            return {"CANCELLED"}
        results.add_measurement(gpu)
        self.report({"INFO"}, f"Measured on {gpu.name}")
        return {"FINISHED"}
