"""Pieces of layout that Blender lacks."""

from typing import Any

import blf
from bpy.types import UILayout

MARGINS = 76  # of a box in a panel, with the tabs, in unscaled pixels


def redraw(context: Any) -> None:
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "VIEW_3D":
                area.tag_redraw()


def is_narrow(context: Any) -> bool:
    return bool(context.region.width < 240 * context.preferences.system.ui_scale)


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE") -> None:
    """Text, wrapped to the region's width."""
    scale = context.preferences.system.ui_scale or 1
    left, right = (context.region.view2d.region_to_view(x, 0)[0] for x in (0, context.region.width))
    room = (right - left or context.region.width) - MARGINS * scale  # a sidebar can be zoomed
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    lines = [""]
    for word in text.split():
        longer = f"{lines[-1]} {word}".strip()
        indent = 24 * scale if icon != "NONE" and len(lines) == 1 else 0
        if lines[-1] and blf.dimensions(0, longer)[0] > room - indent:
            lines.append(word)
        else:
            lines[-1] = longer
    column = layout.column(align=True)
    column.scale_y = 0.8
    for number, line in enumerate(lines):
        column.label(text=line, icon=icon if number == 0 else "NONE", translate=False)


def figure(layout: UILayout, label: str, value: str) -> None:
    row = layout.row()
    row.label(text=label)
    right = row.row()
    right.alignment = "RIGHT"
    right.label(text=value)
