"""Bits of layout that Blender lacks."""

from collections.abc import Callable
from typing import Literal, cast

import blf
import bpy
from bpy.types import Context, Region, UILayout

from ..meshes.objects import window_manager

MARGINS = 76  # of a box in a panel, with the tabs, in unscaled pixels
UNIT = 20
ICON_WIDTH = 24
LIST_MARGINS = 4  # what a row adds to those
SCROLL_BAR_WIDTH = 18

OperatorResult = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]


def ui_scale() -> float:
    """The scale of the interface, or 1 without a window, where Blender reports 0."""
    assert bpy.context.preferences
    return bpy.context.preferences.system.ui_scale or 1


def redraw(*region_types: str) -> None:
    """Those regions of each 3D view, or else all; and the preferences."""
    for area in (area for window in window_manager().windows for area in window.screen.areas):
        if area.type == "PREFERENCES":
            area.tag_redraw()
        for region in area.regions if area.type == "VIEW_3D" else ():
            if region.type in region_types or not region_types:
                region.tag_redraw()


def is_narrow(context: Context) -> bool:
    return cast(Region, context.region).width < 240 * ui_scale()


def paragraph(layout: UILayout, context: Context, text: str, icon: str = "NONE") -> None:
    """Text, wrapped to the region's width."""
    column = layout.column(align=True)
    column.scale_y = 0.8
    room = _room(context)
    indent = 0 if icon == "NONE" else ICON_WIDTH * ui_scale()
    first, *rest = wrap(text, _text_width, room, first_room=room - indent)
    column.label(text=first, icon=icon, translate=False)  # type: ignore[arg-type]
    for line in rest:
        column.label(text=line, translate=False)


def name_in_list(
    context: Context, name: str, suffix: str, units_beside: float, has_scroll_bar: bool
) -> str:
    """As much of it as fits in a row with that suffix, and widgets of that width."""
    margins = LIST_MARGINS + UNIT * units_beside + (SCROLL_BAR_WIDTH if has_scroll_bar else 0)
    room = _room(context) - margins * ui_scale() - _text_width(suffix)
    return shorten(name, _text_width, room)


def _room(context: Context) -> float:
    """For text in a box, in pixels."""
    region = cast(Region, context.region)
    left, right = (region.view2d.region_to_view(x, 0)[0] for x in (0, region.width))
    return (right - left or region.width) - MARGINS * ui_scale()  # a sidebar can be zoomed


def _text_width(text: str) -> float:
    assert bpy.context.preferences
    blf.size(0, bpy.context.preferences.ui_styles[0].widget.points * ui_scale())
    return blf.dimensions(0, text)[0]


def shorten(name: str, width_of: Callable[[str], float], room: float) -> str:
    """Leaves out the middle. Blender would cut off the end, which tells most names apart."""
    shown, kept = name, len(name)
    while kept > 1 and width_of(shown) > room:
        kept -= 1
        head = kept // 3
        shown = f"{name[:head]}\u2026{name[head - kept :]}"
    return shown


def wrap(text: str, width_of: Callable[[str], float], room: float, first_room: float) -> list[str]:
    """Breaks between words, and inside one that is too long for a line, as names can be."""
    lines: list[str] = []
    rest = " ".join(text.split())
    while rest:
        own_room = room if lines else first_room
        end = 1
        while end < len(rest) and width_of(rest[: end + 1]) <= own_room:
            end += 1
        if end < len(rest):
            after_space, after_underscore = (
                rest.rfind(" ", 0, end + 1) + 1,
                rest.rfind("_", 0, end) + 1,
            )
            end = after_space or after_underscore or end
        lines.append(rest[:end].rstrip())
        rest = rest[end:]
    return lines or [""]


def figure(
    layout: UILayout, context: Context, label: str, value: str, is_red: bool = False
) -> None:
    """A label, and a value at the right. They take two lines if one would cut them short."""
    column = layout.column(align=True)
    column.alert = is_red
    row = column.row()
    left = row.row()
    left.alignment = "LEFT"
    left.label(text=label)
    fits = _text_width(f"{label}  {value}") <= _room(context)
    right = row.row() if fits else column.row()
    right.alignment = "RIGHT"
    right.label(text=value)
