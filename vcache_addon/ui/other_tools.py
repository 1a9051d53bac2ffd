"""Tells whether Blender is in the middle of something else.

Move, Knife, a brush stroke, an open menu and a render all hold pointers into meshes. A change of
mode or of a mesh frees what they point to, and Blender crashes.
"""

import bpy
from bpy.types import Event, Operator

from ..meshes.objects import window_manager

JOBS = {"RENDER": "the render", "OBJECT_BAKE": "the bake"}


def _modal_operators() -> list[Operator]:
    return [each for window in window_manager().windows for each in window.modal_operators]


class OtherTools:
    """Made at the click on `own`, which then shows it each event."""

    def __init__(self, own: Operator) -> None:
        # Some add-ons listen to events for a whole session. What let the click through is no tool.
        # Blender's own operators all have the class Operator, which so is never let off.
        self._listeners = {type(each) for each in (own, *_modal_operators())} - {Operator}
        self._has_lost_input = False

    def notice(self, event: Event) -> None:
        """Blender does not list open menus and fields that are being edited. But they take all
        input, so the press that opened one is the last that arrives here."""
        if not event.type.startswith(("TIMER", "NONE")):  # a stopped timer's event has no type
            self._has_lost_input = event.value == "PRESS" and not event.type.startswith("WHEEL")

    def running(self) -> str:
        """The name of one, or nothing."""
        for job, name in JOBS.items():
            if bpy.app.is_job_running(job):  # type: ignore[arg-type]
                return name
        for operator in _modal_operators():
            if type(operator) not in self._listeners:
                return operator.name or "a tool"
        return "a menu or field" if self._has_lost_input else ""
