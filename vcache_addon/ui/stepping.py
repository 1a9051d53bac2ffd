"""Runs a long operator in steps, with a progress bar and Esc, while Blender stays usable."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, NamedTuple

import bpy
from bpy.types import Context, Event, Timer, UILayout

from ..meshes.objects import window_manager
from . import results
from .other_tools import OtherTools
from .widgets import OperatorResult, redraw

STEP_SECONDS = 0.1


class Status(NamedTuple):
    """What the progress bar shows."""

    activity: str
    share_done: float

    @classmethod
    def in_percent(cls, activity: str, share_done: float) -> "Status":
        return cls(f"{activity}, {share_done:.0%}", share_done)


Steps = Generator[Status, None, OperatorResult]


def wait_for(tools: OtherTools, share_done: float) -> Iterator[Status]:
    """Do this before any step that changes the mode or a mesh."""
    while name := tools.running():
        yield Status(f"Waiting for {name}", share_done)


class _Running:
    """Of the one operator that runs. Blender drops it without a word if the add-on is disabled."""

    steps: Steps | None = None
    timer: Timer | None = None


def stop() -> None:
    if _Running.steps:
        _Running.steps.close()
    if _Running.timer:
        window_manager().event_timer_remove(_Running.timer)
        _set_status_bar(None)
    _Running.steps = _Running.timer = None
    results.stored().running = False
    redraw()


def _set_status_bar(text: str | None) -> None:
    if bpy.context.workspace:
        bpy.context.workspace.status_text_set(text)


def _show(status: Status) -> None:
    """Only a change is shown, which leaves the status bar to the tool that is waited for."""
    stored = results.stored()
    if not stored.running or stored.activity != status.activity:
        stored.running, stored.activity, stored.progress = True, status.activity, status.share_done
        _set_status_bar(f"Vertex Cache: {status.activity}. Esc stops")
        redraw("UI")


def draw_progress(layout: UILayout, hint: str = "Esc stops") -> None:
    """It must come last in its panel. If the bar goes while the mouse is on it, Blender takes the
    next label for it, and draws that as a bar."""
    stored, column = results.stored(), layout.column(align=True)
    column.scale_y = 0.7
    column.progress(factor=stored.progress, text=stored.activity)
    column.label(text=hint)


def _take_step() -> OperatorResult | None:
    """Returns the result after the last step."""
    assert _Running.steps
    try:
        _show(next(_Running.steps))
    except StopIteration as end:
        stop()
        return end.value
    except BaseException:
        stop()
        raise
    return None


# Blender must see a mixin as a plain class, and a type checker as the operator that it becomes.
if TYPE_CHECKING:
    _Operator = bpy.types.Operator
else:
    _Operator = object


class SteppedOperator(_Operator):
    """A click takes its `steps`. A script calls `execute`, which does the same at once."""

    def steps(self, tools: OtherTools) -> Steps:
        """The user may do anything between two steps, so it must hold no Blender data there."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Context | None) -> bool:
        return not results.stored().running

    def invoke(self, context: Context, _event: Event) -> OperatorResult:
        return self.execute(context) if bpy.app.background else self.start_steps(context)

    def start_steps(self, context: Context) -> OperatorResult:
        self._tools = OtherTools(self)
        _Running.steps = self.steps(self._tools)
        if result := _take_step():
            return result
        _Running.timer = window_manager().event_timer_add(STEP_SECONDS, window=context.window)
        window_manager().modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, _context: Context, event: Event) -> OperatorResult:
        if event.type == "ESC" and event.value == "PRESS":
            stop()
            self.report({"INFO"}, "Stopped. Nothing was changed")
            return {"CANCELLED"}
        self._tools.notice(event)
        if event.type == "TIMER" and (result := _take_step()):
            return result
        return {"PASS_THROUGH"}

    def cancel(self, _context: Context) -> None:
        """Blender calls this when the window closes or a file is loaded."""
        stop()
