"""The list of measured meshes."""

from typing import Any

import bpy
from bpy.props import EnumProperty
from bpy.types import Context, UILayout

from ...core.reports.ranking import share_text, times_text
from .results import VCACHE_Results, VCACHE_Row, is_listed
from .widgets import is_narrow, name_in_list

ROWS_SHOWN = 5
SHARE_WIDTH, ICON_UNITS = 2.4, 1.0  # in units of the interface
ICONS = {
    "optimized": "CHECKMARK",
    "faces_only": "FACESEL",
    "unchanged": "CHECKMARK",
    "improvable": "MESH_DATA",
    "left_alone": "LOCKED",
    "failed": "ERROR",
}


class VCACHE_UL_meshes(bpy.types.UIList):
    """A row for each mesh of the latest results."""

    sort_by: EnumProperty(
        name="Sort By",
        description="The order of the list",
        items=[
            ("share", "Share", "The largest share of the scene's vertex work comes first", 4),
            ("excess", "Worst", "Those whose ACMR is furthest above their floor come first", 0),
            ("saving", "Saving", "The largest saving comes first", 1),
            ("triangles", "Size", "The most triangles come first", 2),
            ("name", "Name", "By the alphabet", 3),
        ],
        default="share",
    )

    def draw_item(  # type: ignore[override]
        self,
        context: Context,
        layout: UILayout,
        data: VCACHE_Results,
        item: VCACHE_Row,
        _icon: int,
        _owner: object,
        _name: str,
    ) -> None:
        row = layout.row(align=True)
        row.active = not item.stale
        icon = "TIME" if item.stale else ICONS[item.status]
        if item.has_notes and icon in ("CHECKMARK", "MESH_DATA"):
            icon = "INFO"
        beside = SHARE_WIDTH + ICON_UNITS
        if is_narrow(context):  # the name needs the room
            icon, beside = "NONE", SHARE_WIDTH
        times = f" {times_text(item.instances)}".rstrip()
        has_scroll_bar = len(data.rows) > ROWS_SHOWN
        name = name_in_list(context, item.name, times, beside, has_scroll_bar)
        row.label(text=name + times, icon=icon, translate=False)  # type: ignore[arg-type]
        bar = row.row(align=True)
        bar.ui_units_x = SHARE_WIDTH
        bar.progress(factor=item.share, text=share_text(item.share))

    def draw_filter(self, _context: Context, layout: UILayout) -> None:
        layout.prop(self, "filter_name", text="", icon="VIEWZOOM")
        row = layout.row(align=True)
        row.prop(self, "sort_by", text="")
        row.prop(self, "use_filter_sort_reverse", text="", icon="SORT_DESC")

    def filter_items(self, _context: Context, data: VCACHE_Results, name: str) -> Any:  # type: ignore[override]
        """Returns a flag and a place for each row."""
        rows, helper = getattr(data, name), bpy.types.UI_UL_list
        shown = self.bitflag_filter_item
        by_name = helper.filter_items_by_name(self.filter_name, shown, rows, "name")
        flags = [
            flag if is_listed(row, data.show) else 0
            for row, flag in zip(rows, by_name or [shown] * len(rows), strict=True)
        ]
        if self.sort_by == "name":
            return flags, helper.sort_items_by_name(rows, "name")
        keyed = [(number, -getattr(row, self.sort_by)) for number, row in enumerate(rows)]
        return flags, helper.sort_items_helper(keyed, key=lambda pair: pair[1])
