"""Draws cache misses or draw order over the selected objects, as their modifiers leave them."""

from typing import Any

import blf
import bpy
import gpu
from bpy.app.handlers import persistent
from gpu_extras.batch import batch_for_shader

from ...core.planning.options import Options, gather
from ...core.reports.data import TABLE_MODELS
from ..meshes.reading import evaluated_mesh
from .heat import GRADIENT, HEAT, colored_triangles, model_for
from .widgets import redraw

MODES = [
    ("OFF", "Off", "Show the objects as they are"),
    ("MISSES", "Misses", "How many vertices the GPU shades for each triangle"),
    ("ORDER", "Order", "When each triangle is drawn within its material"),
]
QUIET_SECONDS = 0.25  # after the last change, so that playback and dragging are not slowed


class _State:
    handles: list[Any] = []
    batches: dict[int, Any] = {}  # by the object's session_uid; None where there is nothing to draw
    built_for = ("", "")


def _request() -> tuple[str, str]:
    context: Any = bpy.context
    target = gather(Options, context.scene.vcache).core_target
    return context.window_manager.vcache.overlay, model_for(target)


def _shown(objects: Any) -> list[Any]:
    return [
        obj
        for obj in objects
        if obj.type == "MESH"
        and obj.select_get()
        and obj.visible_get()
        and not obj.data.is_editmode
    ]


def _build() -> None:
    context: Any = bpy.context
    if _State.built_for != _request():
        _State.batches, _State.built_for = {}, _request()
    batches = {}
    for obj in _shown(context.view_layer.objects):
        batch = _State.batches.get(obj.session_uid)
        if batch is None:
            with evaluated_mesh(obj) as mesh:
                batch = colored_triangles(mesh, *_request()) if len(mesh.polygons) else None
        batches[obj.session_uid] = batch
    _State.batches = batches
    redraw(context)


def _build_later(again: bool = False) -> None:
    if again and bpy.app.timers.is_registered(_build):
        bpy.app.timers.unregister(_build)
    if not bpy.app.timers.is_registered(_build):
        bpy.app.timers.register(_build, first_interval=QUIET_SECONDS)


def _draw_meshes() -> None:
    context: Any = bpy.context
    objects = _shown(context.visible_objects)
    if _State.built_for != _request() or any(
        obj.session_uid not in _State.batches for obj in objects
    ):
        _build_later()
    shader: Any = gpu.shader.from_builtin("FLAT_COLOR")
    # Pulled a little towards the eye, so that it wins over the surface that it lies on.
    matrices: Any = gpu.matrix
    projection = matrices.get_projection_matrix().copy()
    projection[2][3] -= (
        abs(projection[2][3]) * 0.002 if context.region_data.is_perspective else 2e-5
    )
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    for obj in objects:
        batch = _State.batches.get(obj.session_uid)
        if isinstance(batch, tuple):  # arrays can go to the GPU only while drawing
            content = {"pos": batch[0], "color": batch[1]}
            batch = _State.batches[obj.session_uid] = batch_for_shader(shader, "TRIS", content)
        if batch:
            with matrices.push_pop(), matrices.push_pop_projection():
                matrices.load_projection_matrix(projection)
                matrices.multiply_matrix(obj.matrix_world)
                batch.draw(shader)
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


def _draw_legend() -> None:
    context: Any = bpy.context
    (mode, model), unit = _request(), 20 * context.preferences.system.ui_scale
    name = TABLE_MODELS.get(model, model.replace("fifo:", "FIFO "))
    title, colors, labels = f"Cache misses a triangle ({name}, simulated)", HEAT, list("0123")
    if mode == "ORDER":
        title, colors = "Draw order in each material", GRADIENT
        labels = ["First", "", "", "", "Last"]
    left = max(each.width for each in context.area.regions if each.type == "TOOLS") + unit
    bottom = 4 * unit
    shader: Any = gpu.shader.from_builtin("FLAT_COLOR")
    blf.size(0, 0.6 * unit)
    blf.color(0, 1, 1, 1, 1)
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, 3, 0, 0, 0, 1)
    blf.position(0, left, bottom + 1.1 * unit, 0)
    blf.draw(0, title)
    for number, (color, label) in enumerate(zip(colors, labels, strict=True)):
        x = left + 2.4 * unit * number
        corners = [(x + 2.4 * unit * a, bottom + 0.7 * unit * b, 0) for a in (0, 1) for b in (0, 1)]
        batch_for_shader(shader, "TRI_STRIP", {"pos": corners, "color": [(*color, 1)] * 4}).draw(
            shader
        )
        blf.position(0, x + 1.2 * unit - blf.dimensions(0, label)[0] / 2, bottom - 0.75 * unit, 0)
        blf.draw(0, label)
    blf.disable(0, blf.SHADOW)


def _while_overlays_show(draw: Any) -> None:
    if bpy.context.space_data.overlay.show_overlays:  # type: ignore[union-attr]
        draw()


def stop() -> None:
    while _State.handles:
        bpy.types.SpaceView3D.draw_handler_remove(_State.handles.pop(), "WINDOW")
    if bpy.app.timers.is_registered(_build):
        bpy.app.timers.unregister(_build)
    _State.batches = {}


@persistent  # type: ignore[untyped-decorator]
def refresh(*_: Any) -> None:
    """Forgets all that was built, and draws or not as the setting now says."""
    stop()
    if _request()[0] != "OFF" and not bpy.app.background:
        add: Any = bpy.types.SpaceView3D.draw_handler_add
        for draw, stage in (_draw_meshes, "POST_VIEW"), (_draw_legend, "POST_PIXEL"):
            _State.handles.append(add(_while_overlays_show, (draw,), "WINDOW", stage))
        _build_later()


@persistent  # type: ignore[untyped-decorator]
def forget_changed(_scene: Any, depsgraph: Any) -> None:
    for update in depsgraph.updates if _State.handles else []:
        if update.is_updated_geometry and isinstance(update.id, bpy.types.Object):
            _State.batches.pop(update.id.original.session_uid, None)  # type: ignore[union-attr]
            _build_later(again=True)


HANDLERS = (
    ("depsgraph_update_post", forget_changed),
    ("frame_change_post", forget_changed),
    ("undo_post", refresh),
    ("redo_post", refresh),
    ("load_post", refresh),
)
