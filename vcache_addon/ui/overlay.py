"""Draws misses, overdraw, draw order or splits over the selected objects, after modifiers."""

import functools
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, cast

import bpy
import gpu
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Mesh, Object, RegionView3D, Scene
from gpu.types import GPUShader
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix

from ...core.options import Options, options_from
from ..gpus.counting import Draw, FragmentCounter, shader_info
from ..meshes.materials import slot_materials
from ..meshes.objects import current_view_layer, mesh_of, window_manager
from ..meshes.reading import evaluated_mesh, has_edge_split
from .heat import HEAT, ColoredDraw, ColoredLines, colored_draws, model_for, split_lines
from .legend import draw_legend
from .settings import scene_settings
from .widgets import redraw, ui_scale

MODES = [
    ("OFF", "Off", "Show the objects as they are"),
    ("MISSES", "Misses", "Where the GPU shades vertices again, which a better order may avoid"),
    ("ORDER", "Order", "When each triangle is drawn within its material"),
    ("OVERDRAW", "Overdraw", "Where pixels are shaded more than once, from the current view"),
    ("SPLITS", "Splits", "The edges along which the GPU needs separate vertices, by cause"),
]
LINE_WIDTH = 2
QUIET_SECONDS = 0.25  # after the last change, so that playback and dragging are not slowed

Colored = ColoredDraw | ColoredLines


class _State:
    """What the overlay has built. Objects go by their session_uid."""

    handles: list[object] = []
    batches: dict[int, Sequence[Draw | Colored]] = {}  # plain arrays until they are first drawn
    built_for = ("", "")
    changed: set[int] = set()  # handlers only note these, as they also run on the render thread
    changed_at = 0.0


def _request() -> tuple[str, str]:
    """The overlay's mode, and the cache model to show."""
    target = options_from(Options, scene_settings()).core_target
    return window_manager().vcache.overlay, model_for(target)  # type: ignore[attr-defined]


def _shown(objects: Iterable[Object]) -> list[Object]:
    return [
        obj
        for obj in objects
        if obj.type == "MESH"
        and obj.select_get()
        and obj.visible_get()
        and not mesh_of(obj).is_editmode
    ]


def _build() -> float:
    """A timer, for as long as the overlay is on."""
    if time.monotonic() - _State.changed_at < QUIET_SECONDS or bpy.app.is_job_running("RENDER"):
        return QUIET_SECONDS
    known = _State.batches if _State.built_for == _request() else {}
    changed, _State.changed = _State.changed, set()
    objects = {obj.session_uid: obj for obj in _shown(current_view_layer().objects)}
    batches = {uid: known[uid] for uid in objects if uid in known and uid not in changed}
    for uid in objects.keys() - batches.keys():
        with evaluated_mesh(objects[uid]) as mesh, suppress(ValueError):  # invalid faces
            batches[uid] = []  # it stays so if reading it raises
            if len(mesh.polygons):
                batches[uid] = _colored(objects[uid], mesh)
        redraw()
    _State.batches, _State.built_for = batches, _request()
    return QUIET_SECONDS


def _colored(obj: Object, mesh: Mesh) -> Sequence[Colored]:
    mode, model = _request()
    if mode != "SPLITS":
        return colored_draws(mesh, slot_materials(obj), mode, model)
    lines = split_lines(mesh, has_edge_split(obj))
    return [lines] if len(lines.positions) else []


def _line_shader() -> GPUShader:
    shader = gpu.shader.from_builtin("POLYLINE_FLAT_COLOR")
    shader.bind()
    shader.uniform_float("viewportSize", cast(tuple[int, ...], gpu.state.viewport_get())[2:])
    shader.uniform_float("lineWidth", LINE_WIDTH * ui_scale())
    return shader


@functools.lru_cache(maxsize=1)
def _counter(width: int, height: int) -> FragmentCounter:
    return FragmentCounter(width, height)


@functools.cache
def _count_shader() -> GPUShader:
    """It colors each pixel by what a FragmentCounter found there."""
    colors = ["vec3({}, {}, {})".format(*color**2.2) for color in HEAT]  # made linear
    info = shader_info(
        "",
        "float n = texelFetch(counts, ivec2(gl_FragCoord.xy), 0).r;"
        "color = vec4(n < 1.5 ? {} : n < 2.5 ? {} : n < 3.5 ? {} : {}, 1.0);".format(*colors),
    )
    info.sampler(0, "FLOAT_2D", "counts")
    return gpu.shader.create_from_info(info)


def _uploaded(draw: Draw | Colored) -> Draw:
    """Arrays can go to the GPU only while drawing."""
    if isinstance(draw, Draw):
        return draw
    content: Any = {"pos": draw.positions, "color": draw.colors}
    if isinstance(draw, ColoredLines):
        return Draw(batch_for_shader(_line_shader(), "LINES", content), is_double_sided=True)
    batch = batch_for_shader(gpu.shader.from_builtin("FLAT_COLOR"), "TRIS", content)
    return Draw(batch, draw.is_double_sided)


def _draw_object(draws: list[Draw], view: Matrix, projection: Matrix) -> None:
    """`view` goes from the object's space to the eye's."""
    shader = gpu.shader.from_builtin("FLAT_COLOR")
    if _State.built_for[0] == "SPLITS":
        shader = _line_shader()
    elif _State.built_for[0] == "OVERDRAW":
        _, _, width, height = cast(tuple[int, ...], gpu.state.viewport_get())
        shader, counter = _count_shader(), _counter(width, height)
        gpu.state.front_facing_set(view.is_negative)
        counter.draw(draws, [projection @ view])
        gpu.state.front_facing_set(False)
        shader.bind()
        shader.uniform_float("matrix", projection @ view)  # type: ignore[arg-type]
        shader.uniform_sampler("counts", counter.texture)
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    matrices: Any = gpu.matrix
    with matrices.push_pop(), matrices.push_pop_projection():
        matrices.load_projection_matrix(projection)
        matrices.load_matrix(view)
        for draw in draws:
            draw.batch.draw(shader)
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


def _draw_meshes() -> None:
    eye = cast(RegionView3D, bpy.context.region_data)
    # Pulled a little towards the eye, so that it wins over the surface that it lies on.
    projection = eye.window_matrix.copy()
    projection[2][3] -= abs(projection[2][3]) * 0.002 if eye.is_perspective else 2e-5
    for obj in _shown(bpy.context.visible_objects):
        uid = obj.session_uid
        if _State.batches.get(uid) and uid not in _State.changed:
            draws = _State.batches[uid] = [_uploaded(draw) for draw in _State.batches[uid]]
            _draw_object(draws, eye.view_matrix @ obj.matrix_world, projection)


def _draw_legend() -> None:
    draw_legend(*_request(), is_empty=not _State.batches)


def _while_overlays_show(draw: Callable[[], None]) -> None:
    if bpy.context.space_data.overlay.show_overlays:  # type: ignore[union-attr]
        draw()


def stop() -> None:
    while _State.handles:
        bpy.types.SpaceView3D.draw_handler_remove(_State.handles.pop(), "WINDOW")
    if bpy.app.timers.is_registered(_build):
        bpy.app.timers.unregister(_build)
    _State.batches = {}
    _counter.cache_clear()
    _count_shader.cache_clear()


@persistent  # type: ignore[untyped-decorator]
def refresh(*_: object) -> None:
    """Forgets all that was built, and draws or not as the setting now says."""
    stop()
    if _request()[0] != "OFF" and not bpy.app.background:
        add: Any = bpy.types.SpaceView3D.draw_handler_add
        for draw, stage in (_draw_meshes, "POST_VIEW"), (_draw_legend, "POST_PIXEL"):
            _State.handles.append(add(_while_overlays_show, (draw,), "WINDOW", stage))
        bpy.app.timers.register(_build)


@persistent  # type: ignore[untyped-decorator]
def forget_changed(_scene: Scene, depsgraph: Depsgraph) -> None:
    for update in depsgraph.updates if _State.handles else []:
        if update.is_updated_geometry and isinstance(update.id, bpy.types.Object):
            _State.changed.add(update.id.original.session_uid)  # type: ignore[union-attr]
            _State.changed_at = time.monotonic()


HANDLERS = (
    ("depsgraph_update_post", forget_changed),
    ("frame_change_post", forget_changed),
    ("undo_post", refresh),
    ("redo_post", refresh),
    ("load_post", refresh),
)
