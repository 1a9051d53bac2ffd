"""What the panel says is true of the file that ships."""

import json
import subprocess
import sys

import bpy
import numpy as np
import pytest
from gltf_files import export, read
from installed import module
from scenes import asset, bend_normals, click, hills, reports, select, subdivide
from test_batch import in_own_folder, meshes_in, unpacked  # noqa: F401


def results():
    return bpy.context.window_manager.vcache


def test_a_click_turns_on_the_export_option_and_says_so_once():
    click(hills())
    assert bpy.context.scene.vcache.optimize_gltf_export and "is now on" in results().note
    click(hills("Second", 9))
    assert "is now on" not in results().note


@pytest.mark.parametrize("why", ["the user turned it off", "vertices stay"])
def test_a_click_leaves_the_export_option_off(why):
    if why != "vertices stay":
        bpy.context.scene.vcache.optimize_gltf_export = False
    click(hills(), reorder_vertices=why != "vertices stay")
    assert not bpy.context.scene.vcache.optimize_gltf_export


def test_after_an_export_the_panel_has_that_files_figures(tmp_path):
    obj = hills()
    subdivide(obj)
    click(obj)
    assert "rebuilt by modifiers" in results().note and "%" not in results().headline
    (primitive,) = export(tmp_path / "a.glb", export_apply=True, export_extras=True)
    assert f"\u2192 {primitive.misses() / 1152:.2f})" in results().exported
    assert "vcache" not in json.dumps(read(tmp_path / "a.glb")[0])


def test_hidden_meshes_that_select_all_missed_are_counted():
    hills("Hidden", 5).hide_set(True)
    click(hills())
    assert "1 hidden mesh was not selected" in results().note


def test_a_mesh_that_gets_worse_on_mali_is_warned_of():
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=50, y_subdivisions=200)
    notes = click(bpy.context.object, reorder_vertices=False)["notes"]
    assert any("Arm Mali" in note for note in notes)


def test_notes_blame_nothing_that_has_no_effect():
    obj = hills(size=1)
    obj.modifiers.new("Off", "BEVEL").show_viewport = False
    assert click(obj)["notes"] == []


def test_notes_ask_for_no_option_that_is_on():
    held, keyed = hills("Held", 9), hills()
    held.modifiers.new("Build", "BUILD")
    bend_normals(keyed.data)
    keyed.modifiers.new("Triangulate", "TRIANGULATE")
    click(held, keyed, triangulate=True)
    notes = " ".join(note for each in reports().values() for note in each["notes"]).lower()
    assert "export option orders it instead" in notes and "triangulate rebuilds" in notes
    assert "use the gltf export option" not in notes and "use triangulate first" not in notes


def test_the_heat_map_colors_only_what_could_be_avoided():
    heat = module("vcache_addon.ui.heat")
    triangles = np.array([[0, 1, 2], [3, 4, 5], [0, 4, 6]])
    assert heat.avoidable_misses(triangles, "fifo:4").tolist() == [0, 0, 1]


def llvmpipe_runs(indices):
    """It has 256 slots, chosen by the low byte, and empties them every 1,023 indices."""
    runs = 0
    for start in range(0, len(indices), 1023):
        slots = {}
        for index in indices[start : start + 1023].tolist():
            runs += slots.get(index % 256) != index
            slots[index % 256] = index
    return runs


@pytest.mark.skipif(sys.platform == "win32", reason="Wine has no OpenGL without a screen")
def test_measure_gives_the_drivers_own_count(tmp_path, unpacked):  # noqa: F811
    hills(size=40)
    (primitive,) = export(tmp_path / "a.glb")
    export(tmp_path / "b.glb")
    command = [
        sys.executable,
        unpacked / "batch.py",
        "analyze",
        "a.glb",
        "b.glb",
        "--measure",
        "--report=r.json",
    ]
    said = subprocess.check_output(command, text=True)
    if "llvmpipe" not in said:
        assert "Measured on" in said or "no GPU driver" in said
        pytest.skip("Mesa's llvmpipe is not the driver here")
    old, new = (meshes_in(tmp_path / "r.json")[1][side]["measured"] for side in ("before", "after"))
    assert old["vertex_runs"] == llvmpipe_runs(primitive.indices.ravel()) > 2 * new["vertex_runs"]
    assert min(old["fragments"], new["fragments"]) > 10_000 and "Choose the target" in said


def test_the_measure_button_compares_with_the_order_before_the_click_and_changes_nothing():
    select(asset(size=40))
    bpy.ops.object.vcache_optimize()
    blocks = set(bpy.data.user_map())
    if bpy.ops.wm.vcache_measure() != {"FINISHED"}:
        pytest.skip("there is no GPU driver")
    old, new = (reports()["Asset"][side]["measured"] for side in ("before", "after"))
    assert (
        new["vertex_runs"] < 0.7 * old["vertex_runs"] and "Vertex shader runs" in results().measured
    )
    assert set(bpy.data.user_map()) == blocks
