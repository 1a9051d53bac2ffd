"""Runs inside a Blender window: starts a long search, and does something else meanwhile.

The names after `--` choose among the interruptions.
"""

import sys
import threading
from pathlib import Path

import bpy

sys.path.append(str(Path(__file__).parent))
from driving import (
    PACKAGE,
    click_optimize,
    in_view,
    install,
    key,
    left_of_sidebar,
    mouse,
    open_the_tab,
    play,
    results,
    screenshot,
    seen,
    until_finished,
    view,
    window,
)


class WM_OT_listen(bpy.types.Operator):
    """As an add-on that shows the pressed keys does, it never ends."""

    bl_idname = "wm.listen"
    bl_label = "Listen"

    def invoke(self, context, _event):
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, _context, _event):
        return {"PASS_THROUGH"}


search_may_end = threading.Event()


def prolong_searches():
    """Each lasts until the test lets it end, so that nothing depends on the machine's speed."""
    planner = sys.modules[f"{PACKAGE}.core.planning.planner"].Planner
    plan_all = planner.plan_all

    def prolonged(self, *arguments):
        plans = plan_all(self, *arguments)
        while not (search_may_end.wait(0.05) or self.progress.cancelled):
            pass
        return plans

    planner.plan_all = prolonged


def is_searching():
    return any("_search" in thread.name for thread in threading.enumerate())


def middle():
    return view().x + 400, view().y + view().height // 2


def move_mouse(distance):
    x, y = middle()
    for share in 0.5, 1:
        yield from mouse("MOUSEMOVE", "NOTHING", x + int(share * distance), y)


def start_search(mode):
    if bpy.context.view_layer.objects.active:
        in_view(bpy.ops.object.mode_set, mode="OBJECT")
    bpy.data.batch_remove([*bpy.data.meshes, *(o for o in bpy.data.objects if o.type == "MESH")])
    in_view(bpy.ops.ed.undo_push)
    in_view(bpy.ops.mesh.primitive_grid_add, x_subdivisions=60, y_subdivisions=60, size=8)
    search_may_end.clear()
    results().rows.clear()
    in_view(bpy.ops.ed.undo_push)
    if mode != "OBJECT":
        in_view(bpy.ops.object.mode_set, "EXEC_DEFAULT", True, mode=mode)
    yield 1
    yield from click_optimize()
    assert results().running


def outlast_search():
    """Returns whether the result then waits."""
    assert is_searching()
    search_may_end.set()
    while is_searching():
        yield 0.2
    yield 1
    return results().running and results().activity.startswith("Waiting for")


def outcome(waited):
    yield from move_mouse(5)
    yield from until_finished()
    (row,) = results().rows
    return {
        "waited": waited,
        "status": row.status,
        "dropped": "changed during the search" in row.report,
        "mode": bpy.context.view_layer.objects.active.mode,
    }


def tool(opening_key, closing_key):
    yield from start_search("EDIT")
    yield from key(opening_key)
    waited = yield from outlast_search()
    yield from move_mouse(40)
    for value in "PRESS", "RELEASE":
        yield from mouse(closing_key, value, *middle())
    return (yield from outcome(waited))


def resting_mouse():
    """It is on the progress bar when that goes."""
    yield from start_search("OBJECT")
    yield 1
    yield from outlast_search()
    yield from until_finished()
    yield 1.5
    with_the_mouse = left_of_sidebar()
    yield from screenshot("resting")
    return {"labels stay labels": with_the_mouse == left_of_sidebar()}


def take_a_brush(mode):
    """From 4.3 brushes are assets, and Debian ships none."""
    if bpy.app.version < (4, 3):
        return
    brush = bpy.data.brushes.new(mode, mode=mode)
    brush.color = 1, 0, 0
    brush.asset_mark()
    yield 1
    asset = {"asset_library_type": "LOCAL", "relative_asset_identifier": f"Brush/{brush.name}"}
    in_view(bpy.ops.brush.asset_activate, **asset)


def begin_stroke():
    yield from move_mouse(0)
    yield from mouse("LEFTMOUSE", "PRESS", *middle())
    yield from move_mouse(40)


def end_stroke():
    yield from move_mouse(80)
    yield from mouse("LEFTMOUSE", "RELEASE", *middle())


def stroke(mode):
    yield from start_search(mode)
    yield from take_a_brush(mode)
    yield from begin_stroke()
    waited = yield from outlast_search()
    yield from end_stroke()
    return (yield from outcome(waited))


def stroke_after_the_result():
    yield from start_search("SCULPT")
    yield from take_a_brush("SCULPT")
    yield from outcome((yield from outlast_search()))
    was_stale = results().stale
    yield from begin_stroke()
    yield from end_stroke()
    in_view(bpy.ops.object.mode_set, mode="OBJECT")
    yield 0.5
    return {"stale before": was_stale, "stale after": results().stale}


def playback():
    yield from start_search("OBJECT")
    in_view(bpy.ops.screen.animation_play)
    waited = yield from outlast_search()
    result = yield from outcome(waited)
    assert window().screen.is_animation_playing
    in_view(bpy.ops.screen.animation_cancel)
    return result


def render():
    """A handler keeps the render going for as long as the test needs it."""
    may_end = threading.Event()
    bpy.app.handlers.render_post.append(lambda *_: may_end.wait(200))
    bpy.context.preferences.view.render_display_type = "NONE"
    settings = bpy.context.scene.render
    settings.engine, settings.resolution_percentage = "CYCLES", 2
    bpy.context.scene.cycles.samples, bpy.context.scene.cycles.use_denoising = 1, False
    yield from start_search("EDIT")
    in_view(bpy.ops.render.render, "INVOKE_DEFAULT")
    waited = yield from outlast_search()
    yield from screenshot("waiting")
    may_end.set()
    return (yield from outcome(waited))


def undo():
    """It takes back an edit from before the click."""
    yield from start_search("EDIT")
    yield from key("ESC")
    in_view(bpy.ops.transform.translate, "EXEC_DEFAULT", True, value=(0, 0, 1))
    yield from click_optimize()
    yield from key("Z", ctrl=True)
    return (yield from outcome((yield from outlast_search())))


def undo_of_the_object():
    yield from start_search("OBJECT")
    in_view(bpy.ops.ed.undo)
    assert "Grid" not in bpy.data.objects
    yield from outlast_search()
    yield from until_finished()
    return {"rows": len(results().rows)}


def load():
    path = str(Path("interrupted.blend").resolve())
    yield from start_search("EDIT")
    in_view(bpy.ops.wm.save_as_mainfile, filepath=path)
    yield from key("G")
    in_view(bpy.ops.wm.open_mainfile, filepath=path)
    yield 2
    yield from open_the_tab()
    return {"running": results().running, "searching": is_searching(), "rows": len(results().rows)}


def listener():
    bpy.utils.register_class(WM_OT_listen)
    in_view(bpy.ops.wm.listen, "INVOKE_DEFAULT")
    yield from start_search("OBJECT")
    return (yield from outcome((yield from outlast_search())))


INTERRUPTIONS = {
    "move": lambda: tool("G", "RET"),
    "cancelled-move": lambda: tool("G", "ESC"),
    "knife": lambda: tool("K", "ESC"),
    "menu": lambda: tool("X", "ESC"),
    "resting-mouse": resting_mouse,
    "sculpt": lambda: stroke("SCULPT"),
    "weight-paint": lambda: stroke("WEIGHT_PAINT"),
    "vertex-paint": lambda: stroke("VERTEX_PAINT"),
    "later-stroke": stroke_after_the_result,
    "playback": playback,
    "render": render,
    "undo": undo,
    "undo-of-the-object": undo_of_the_object,
    "load": load,
    "listener": listener,
}


def steps(names):
    install()
    prolong_searches()
    yield from open_the_tab()
    for name in names:
        seen[name] = yield from INTERRUPTIONS[name]()
        print(name, seen[name], flush=True)


play(steps(sys.argv[sys.argv.index("--") + 1 :]), "interruptions")
