"""Add > Mesh > Cache-Optimal Grid."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import FloatProperty, IntProperty
from bpy.types import Context
from bpy_extras.object_utils import object_data_add

from ...core.options import GRID_OPTIONS, MOST_GRID_QUADS, Options, options_from
from ..meshes.grid import grid_mesh
from .settings import draw_ordering, option_properties
from .widgets import OperatorResult


def _quads(axis: str) -> object:
    return IntProperty(
        name=f"Quads {axis}",
        description=f"Quads along {axis}",
        default=32,
        min=1,
        max=MOST_GRID_QUADS,
        soft_max=256,
    )


class MESH_OT_vcache_grid_add(bpy.types.Operator):
    """Add a grid with UVs, for terrain or water, whose faces are in order for the vertex cache"""

    bl_idname = "mesh.vcache_grid_add"
    bl_label = "Cache-Optimal Grid"
    bl_options = {"REGISTER", "UNDO"}
    if TYPE_CHECKING:
        width: int
        height: int
        size: float
        method: str
        target: str
    __annotations__ = {
        "width": _quads("X"),
        "height": _quads("Y"),
        "size": FloatProperty(
            name="Size",
            description="The length of the longer side",
            default=2,
            min=0,
            unit="LENGTH",
        ),
        **option_properties(Options, *GRID_OPTIONS),
    }

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(context.mode == "OBJECT")

    def draw(self, _context: Context) -> None:
        layout = self.layout
        assert layout
        layout.use_property_split = True
        for name in "width", "height", "size":
            layout.prop(self, name)
        draw_ordering(layout, self)

    def execute(self, context: Context) -> OperatorResult:
        mesh = grid_mesh(self.width, self.height, self.size, options_from(Options, self))
        object_data_add(context, mesh)
        return {"FINISHED"}
