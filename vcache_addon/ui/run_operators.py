"""Optimize and Analyze. Called from a script they run to the end; clicked, they run in steps."""

import weakref
from dataclasses import fields
from typing import Any

import bpy

from ...core.planning.options import Options, gather
from ..run import Run, kernel_notes, one_user_each
from ..scene import Mode, object_mode, objects_in
from . import results
from .settings import draw_ordering, option_properties, scope_property
from .stepper import Stepper
from .widgets import redraw

MOST_TRIANGLES_SIZED = 250_000  # on a larger mesh, only Analyze takes the time for index forms
MOST_WARNINGS = 5
ORDERING = [field.name for field in fields(Options) if field.name != "use_modifiers"]

steppers: "weakref.WeakSet[Stepper]" = weakref.WeakSet()


class _RunOperator:
    action: str
    report: Any
    properties: Any

    @classmethod
    def poll(cls, context: Any) -> bool:
        return not results.stored().running

    def _start(self, context: Any) -> tuple[Run, list[Any]]:
        """What the caller left unset comes from the scene's settings, except the scope."""
        for field in fields(Options):
            if hasattr(self, field.name) and not self.properties.is_property_set(field.name):
                setattr(self, field.name, getattr(context.scene.vcache, field.name))
        run = Run(self.action, gather(Options, self))
        if self.action == "optimize":
            run.most_triangles_sized = MOST_TRIANGLES_SIZED
        return run, objects_in(self.properties.scope, context)

    def _show(self, run: Run, note: str = "") -> set[str]:
        results.store(run, note)
        if not run.reports and not note:
            self.report({"INFO"}, f"No mesh with faces in the {self.properties.scope.lower()}")
            return {"CANCELLED"}
        held_back = [mesh for mesh in run.reports if mesh.status in ("left_alone", "failed")]
        for warning in kernel_notes() + [
            mesh.notes[0] for mesh in held_back[:MOST_WARNINGS] if mesh.notes
        ]:
            self.report({"WARNING"}, warning)
        left = f"; {len(held_back)} left alone, see the Vertex Cache tab" if held_back else ""
        self.report({"INFO"}, note or results.stored().headline + left)
        return {"FINISHED"}

    def execute(self, context: Any) -> Any:
        run, objects = self._start(context)
        with object_mode():
            run.process_all(objects)
        return self._show(run)

    def invoke(self, context: Any, _event: Any) -> Any:
        run, objects = self._start(context)
        if bpy.app.background or not one_user_each(objects, run.with_modifiers):
            return self.execute(context)
        self.mode = Mode()
        self.stepper = Stepper(run, objects)
        steppers.add(self.stepper)
        results.stored().running = True
        self.timer = context.window_manager.event_timer_add(0.03, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        """Blender also calls this when the window closes or a file is loaded."""
        self.stepper.stop()
        context.window_manager.event_timer_remove(self.timer)
        results.stored().running = False
        if context.workspace:
            context.workspace.status_text_set(None)

    def _end(self, context: Any, note: str = "") -> set[str]:
        self.cancel(context)
        self.mode.resume()
        redraw(context)
        self.stepper.run.close()
        outcome = self._show(self.stepper.run, note)
        return outcome if self.stepper.run.reports else {"CANCELLED"}

    def modal(self, context: Any, event: Any) -> Any:
        if event.type == "ESC" and event.value == "PRESS":
            left = len(self.stepper.waiting)
            return self._end(context, f"Stopped, with {left} of the meshes untouched.")
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        try:
            finished = self.stepper.step()
        except Exception:
            self.cancel(context)
            raise
        if finished:
            return self._end(context)
        stored, name = results.stored(), self.stepper.waiting[0][1]
        stored.progress = self.stepper.share_done
        context.workspace.status_text_set(f"Vertex Cache: {name}, {stored.progress:.0%}. Esc stops")
        redraw(context)
        return {"PASS_THROUGH"}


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

    def draw(self, _context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split = True
        layout.prop(self, "scope")
        draw_ordering(layout, self)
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
