"""The real Blender executable. docs/development.md says how to name it."""

import json
import os
import shlex
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
from installed import ROOT, archive, commit_work_tree, source_zip

COMMAND = shlex.split(os.environ.get("VCACHE_BLENDER", ""))
pytestmark = pytest.mark.skipif(not COMMAND, reason="it needs a Blender in VCACHE_BLENDER")


@pytest.fixture(scope="module")
def folder():
    """It is kept, for its screenshots."""
    path = ROOT / "build/window"
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir(parents=True)
    helpers = ROOT / "scripts/demo_scene.py", ROOT / "tests/package_index.py"
    for file in archive(), *helpers, *Path(__file__).parent.glob("*.py"):
        if not file.name.startswith("test_"):
            shutil.copy(file, path)
    zipfile.ZipFile(archive()).extractall(path / "unpacked")
    return path


def blender(folder, *words):
    command = [word.replace("{folder}", str(folder)) for word in COMMAND]
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(folder / "resources")}
    return subprocess.run(
        [*command, *words], cwd=folder, env=environment, capture_output=True, text=True, timeout=600
    )


def seen_in_window(folder, script, *words):
    size = ["-p", "0", "0", "1280", "900"]
    result = blender(
        folder, "--enable-event-simulate", *size, "--python", f"{script}.py", "--", *words
    )
    said = result.stdout + result.stderr
    assert result.returncode == 0 and "Traceback" not in said, said
    return json.loads((folder / f"{script}.json").read_text())


@pytest.fixture(scope="module")
def seen(folder):
    return seen_in_window(folder, "clicks")


def outcome(mode, waits, is_dropped=False):
    status = "left_alone" if is_dropped else "optimized"
    return {"waited": waits, "status": status, "dropped": is_dropped, "mode": mode}


OUTCOMES = {
    "move": outcome("EDIT", waits=True, is_dropped=True),
    "cancelled-move": outcome("EDIT", waits=True),
    "knife": outcome("EDIT", waits=True),
    "menu": outcome("EDIT", waits=True),
    "sculpt": outcome("SCULPT", waits=True, is_dropped=True),
    "weight-paint": outcome("WEIGHT_PAINT", waits=True),
    "vertex-paint": outcome("VERTEX_PAINT", waits=True),
    "later-stroke": {"stale before": False, "stale after": True},
    "playback": outcome("OBJECT", waits=False),
    "render": outcome("EDIT", waits=True),
    "undo": outcome("EDIT", waits=False, is_dropped=True),
    "undo-of-the-object": {"rows": 0},
    "load": {"running": False, "searching": False, "rows": 0},
    "resting-mouse": {"labels stay labels": True},
    "listener": outcome("OBJECT", waits=False),
}


@pytest.fixture(scope="module")
def interrupted(folder):
    return seen_in_window(folder, "interruptions", *OUTCOMES)


@pytest.mark.parametrize("name", OUTCOMES)
def test_a_result_waits_for_other_tools_and_is_dropped_if_they_changed_the_mesh(interrupted, name):
    assert interrupted[name] == OUTCOMES[name]


def test_the_button_optimizes_and_fills_the_panel(seen):
    assert seen["click"]["Statue"] == seen["click"]["Ring"] == "optimized"
    assert seen["click changed the mesh"] and not seen["stale after the click"]


def test_undo_restores_the_mesh_and_marks_the_results(seen):
    assert seen["undo restored the mesh"] and seen["stale after undo"]


def test_the_panel_draws_narrow_and_wide(seen):
    assert seen["narrow width"] < 210 and seen["wide width"] > 400


def test_the_overlay_goes_on_and_off_and_writes_nothing(seen):
    assert (seen["overlay on"], seen["overlay off"]) == ([2, 18], [0, 0])
    assert seen["overlay wrote nothing"]


def test_esc_or_a_file_load_stops_a_long_run_with_the_mesh_whole(seen):
    assert seen["running"] and seen["stopped whole"] and seen["file load ended the run"]


def test_a_long_run_ends_as_one_undo_step_whatever_was_done_meanwhile(seen):
    assert seen["went on running"] and seen["long run"] == [["optimized"], True]
    assert seen["one undo after a move"] == [True, 1]


def test_measure_counts_on_the_windows_driver(seen):
    renderer, lines, is_unchanged = seen["measured"]
    assert renderer and "Vertex shader runs" in lines and is_unchanged


def test_measure_analyzes_first_shows_progress_and_stops_on_esc(seen):
    assert seen["measuring"] == [True, 60] and seen["measure stopped"] and seen["measured all"]


def test_after_a_click_an_export_is_ordered_and_shows_its_figures(seen):
    assert seen["export option"] and seen["exported"].startswith("scene.glb: ")


def test_the_option_in_the_fbx_dialog_orders_that_export(seen):
    assert seen["exported FBX"].startswith("dialog.fbx: ") and "% less" in seen["exported FBX"]


def test_disabling_with_the_overlay_on_and_a_run_going_is_clean(seen):
    assert seen["disabled"] == [0, False]


def test_build_kernel_asks_first_stops_on_esc_and_needs_no_restart(folder, tmp_path):
    source_zip(commit_work_tree(tmp_path), folder / "source.zip")
    assert seen_in_window(folder, "building") == {
        "while asking": [False, []],
        "after no": [False, []],
        "after a failure": [False, []],
        "after Esc": [False, False, []],
        "after a build": [True, ["kernel-built-"]],
    }


def test_batch_runs_on_the_open_file_and_in_jobs_and_sets_the_exit_status(folder):
    blender(folder, "-b", "--python", "demo_scene.py", "--", "demo.blend")
    batch = ["--python", "unpacked/batch.py", "--"]
    assert blender(folder, "-b", "demo.blend", *batch, "analyze", "--check").returncode == 1
    result = blender(
        folder, "-b", *batch, "optimize", "demo.blend", "--output-dir", "out", "--jobs", "2"
    )
    assert result.returncode == 0 and "less vertex work" in result.stdout, result.stderr
    assert blender(folder, "-b", "out/demo.blend", *batch, "analyze", "--check").returncode == 0


def test_the_installed_add_on_is_a_command(folder):
    script = f"""
import bpy, os, subprocess
bpy.ops.extensions.package_install_files(
    filepath=os.path.abspath({archive().name!r}),
    repo="user_default", enable_on_install=True
)
bpy.ops.wm.save_userpref()
for words in "grid 40 40 grid.glb", "optimize grid.glb --output-dir out", "analyze missing.glb":
    command = [bpy.app.binary_path, "--command", "vcache", *words.split()]
    print("status", subprocess.call(command), flush=True)
"""
    result = blender(folder, "-b", "--python-expr", script)
    statuses = [line for line in result.stdout.splitlines() if line.startswith("status")]
    assert statuses == ["status 0", "status 0", "status 1"], result.stdout + result.stderr
    assert (folder / "out/grid.glb").is_file()


def test_the_blender_that_does_the_work_has_the_users_add_ons(folder):
    """This one marks every mesh when a file is loaded."""
    (folder / "marker.py").write_text("""
import bpy
bl_info = {"name": "Marker", "blender": (4, 2, 0)}

@bpy.app.handlers.persistent
def mark(*_):
    for mesh in bpy.data.meshes:
        mesh.vcache_limit = "NEVER"

def register():
    bpy.app.handlers.load_post.append(mark)

def unregister():
    pass
""")
    script = f"""
import bpy, os, subprocess
bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("cube.blend"))
bpy.ops.extensions.package_install_files(
    filepath=os.path.abspath({archive().name!r}), repo="user_default", enable_on_install=True
)
bpy.ops.preferences.addon_install(filepath=os.path.abspath("marker.py"))
bpy.ops.preferences.addon_enable(module="marker")
bpy.ops.wm.save_userpref()
subprocess.call([bpy.app.binary_path, "--command", "vcache", "analyze", "cube.blend"])
"""
    result = blender(folder, "-b", "--python-expr", script)
    assert "the mesh is marked Never" in result.stdout, result.stdout + result.stderr
