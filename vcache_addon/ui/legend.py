"""The overlay's legend, at the lower left of the viewport."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

import blf
import bpy
import gpu
from bpy.types import Area
from gpu_extras.batch import batch_for_shader

from ...core.reports.data import TABLE_MODELS
from .heat import GRADIENT, HEAT, SPLIT_COLORS
from .widgets import UNIT, ui_scale

SWATCH_WIDTH = 3.0  # in units of the interface


def _contents(mode: str, model: str) -> tuple[str, Iterable[tuple[str, Sequence[float]]]]:
    """The title, and a label and a color for each swatch."""
    if mode == "SPLITS":
        return "Edges where GPU vertices split", SPLIT_COLORS.values()
    if mode == "ORDER":
        labels = "First", "", "", "", "Last"
        return "Draw order in each material", zip(labels, GRADIENT, strict=True)
    if mode == "OVERDRAW":
        title = "Times that a pixel is shaded, in each object"
        return title, zip(("1", "2", "3", "4+"), HEAT, strict=True)
    name = TABLE_MODELS.get(model, model.replace("fifo:", "FIFO "))
    return f"Vertices shaded again ({name}, simulated)", zip("0123", HEAT, strict=True)


def draw_legend(mode: str, model: str, is_empty: bool) -> None:
    """`is_empty` says that no object has the overlay."""
    (title, swatches), unit = _contents(mode, model), UNIT * ui_scale()
    regions = cast(Area, bpy.context.area).regions
    left = max(each.width for each in regions if each.type == "TOOLS") + unit
    bottom, width = 4 * unit, SWATCH_WIDTH * unit
    shader = gpu.shader.from_builtin("FLAT_COLOR")
    blf.size(0, 0.6 * unit)
    blf.color(0, 1, 1, 1, 1)
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, 3, 0, 0, 0, 1)
    blf.position(0, left, bottom + 1.1 * unit, 0)
    blf.draw(0, f"{title}: select a mesh" if is_empty else title)
    for number, (label, color) in enumerate(swatches):
        x = left + width * number
        corners = [(x + width * a, bottom + 0.7 * unit * b, 0) for a in (0, 1) for b in (0, 1)]
        content: Any = {"pos": corners, "color": [(*color, 1)] * 4}
        batch_for_shader(shader, "TRI_STRIP", content).draw(shader)
        blf.position(0, x + width / 2 - blf.dimensions(0, label)[0] / 2, bottom - 0.75 * unit, 0)
        blf.draw(0, label)
    blf.disable(0, blf.SHADOW)
