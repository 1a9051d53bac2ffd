"""Optimize, Analyze and Measure."""

import time
from typing import TYPE_CHECKING

import bpy
from bpy.types import Context

from ...core.options import Options, options_from, user_fields
from ...core.planning.notes import kernel_notes
from ...core.reports.text import HELD_BACK
from ..gpus.measuring import ThisGpu
from . import results
from .other_tools import OtherTools
from .runs import Run
from .settings import (
    draw_ordering,
    draw_overdraw,
    option_properties,
    scene_settings,
    scope_property,
)
from .stepping import STEP_SECONDS, Status, SteppedOperator, Steps, wait_for
from .widgets import OperatorResult

MOST_WARNINGS = 5
ORDERING = [field.name for field in user_fields(Options) if field.name != "use_modifiers"]


class _RunOperator(SteppedOperator):
    """What Optimize and Analyze share."""

    action: str
    if TYPE_CHECKING:
        scope: str
        method: str
        target: str

    def _options(self) -> Options:
        """What the caller left unset comes from the scene's settings, except the scope."""
        for field in user_fields(Options):
            if hasattr(self, field.name) and not self.properties.is_property_set(field.name):
                setattr(self, field.name, getattr(scene_settings(), field.name))
        return options_from(Options, self)

    def _tell(self, run: Run) -> OperatorResult:
        if not run.meshes:
            nothing = f"No mesh with faces in the {self.scope.lower()}."
            self.report({"INFO"}, " ".join([nothing, *run.notes]))
            return {"CANCELLED"}
        held = [mesh for mesh in run.meshes if mesh.status in HELD_BACK and mesh.notes]
        for warning in kernel_notes() + [mesh.notes[0] for mesh in held[:MOST_WARNINGS]]:
            self.report({"WARNING"}, warning)
        sentences = [f"{results.stored().headline}. {results.stored().with_exports}".rstrip()]
        if held:
            sentences.append(f"{len(held)} left alone, see the Vertex Cache tab.")
        self.report({"INFO"}, " ".join(sentences + run.notes))
        # Text and curves are counted, but have no stored mesh to work on.
        has_only_counted = all(mesh.evaluated and not mesh.after for mesh in run.meshes)
        return {"CANCELLED"} if has_only_counted else {"FINISHED"}

    def execute(self, _context: Context | None) -> OperatorResult:
        run = Run(self.action, self.scope, self._options())
        run.at_once()
        return self._tell(run)

    def steps(self, tools: OtherTools) -> Steps:
        run = Run(self.action, self.scope, self._options())
        yield from run.in_steps(tools)
        return self._tell(run)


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
        layout = self.layout
        assert layout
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


class WM_OT_vcache_measure(SteppedOperator, bpy.types.Operator):
    """Draw the old and the new order off screen, and count the work. Nothing is changed"""

    bl_idname = "wm.vcache_measure"
    bl_label = "Measure on This GPU"

    def execute(self, _context: Context | None) -> OperatorResult:
        if not results.can_be_measured():
            _analysis().at_once()
        if not (gpu := self._gpu()):
            return {"CANCELLED"}
        for _share_done in results.measure(gpu):
            pass
        return self._tell(gpu)

    def steps(self, tools: OtherTools) -> Steps:
        if not results.can_be_measured():
            yield from _analysis().in_steps(tools)
        if not (gpu := self._gpu()):
            return {"CANCELLED"}
        step_start = time.monotonic()
        for share_done in results.measure(gpu):
            if time.monotonic() - step_start > STEP_SECONDS:
                yield Status.in_percent("Measuring", share_done)
                yield from wait_for(tools, share_done)  # or it would make them stutter
                step_start = time.monotonic()
        return self._tell(gpu)

    def _gpu(self) -> ThisGpu | None:
        """Or None, after saying why nothing can be measured."""
        if not results.can_be_measured():
            self.report({"INFO"}, "No mesh with faces to measure")
            return None
        try:
            return ThisGpu()
        except ValueError as error:
            self.report({"WARNING"}, f"Nothing was measured, because {error}")
            return None

    def _tell(self, gpu: ThisGpu) -> OperatorResult:
        self.report({"INFO"}, f"Measured on {gpu.name}")
        return {"FINISHED"}


def _analysis() -> Run:
    settings = scene_settings()
    return Run("analyze", settings.scope, options_from(Options, settings))
