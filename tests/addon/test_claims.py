"""What the panel says is true of the file that ships."""

import json
import re
import subprocess
import sys

import bpy
import numpy as np
import pytest
from batch_runs import meshes_in
from gltf_files import export, read, vertex_work
from installed import module
from scenes import asset, bend_normals, click, hills, link, material, reports, select, subdivide

pytestmark = pytest.mark.usefixtures("in_own_folder")


def results():
    return bpy.context.window_manager.vcache


def test_a_click_turns_on_the_export_option_and_says_so_once():
    click(hills())
    assert bpy.context.scene.vcache.optimize_gltf_export and "are now on" in results().note
    click(hills("Second", 9))
    assert "now on" not in results().note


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
    (primitive,) = export(tmp_path / "a.glb", export_apply=True, export_extras=True)
    assert f"\u2192 {vertex_work([primitive]) / 1152:.2f})" in results().exported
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
    assert "order fbx exports order it instead" in notes and "triangulate rebuilds" in notes
    assert "use order gltf exports" not in notes and "use triangulate first" not in notes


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
def test_measure_gives_the_drivers_own_count(tmp_path, unpacked):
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
        pytest.skip("it needs Mesa's llvmpipe as the driver")
    old, new = (meshes_in(tmp_path / "r.json")[1][side]["measured"] for side in ("before", "after"))
    assert old["vertex_runs"] == llvmpipe_runs(primitive.indices.ravel()) > 2 * new["vertex_runs"]
    assert min(old["fragments"], new["fragments"]) > 10_000
    assert "The model " in said and "target" not in said.partition("Measured on")[2]


def test_the_measure_button_compares_with_the_order_before_the_click_and_changes_nothing():
    select(asset(size=40))
    bpy.ops.object.vcache_optimize()
    blocks = set(bpy.data.user_map())
    if bpy.ops.wm.vcache_measure() != {"FINISHED"}:
        pytest.skip("it needs a GPU driver")
    old, new = (reports()["Asset"][side]["measured"] for side in ("before", "after"))
    assert (
        new["vertex_runs"] < 0.7 * old["vertex_runs"] and "Vertex shader runs" in results().measured
    )
    assert set(bpy.data.user_map()) == blocks


def test_measure_culls_back_faces_unless_a_draw_is_double_sided():
    try:
        gpu = module("vcache_addon.gpus.measuring").ThisGpu()
    except ValueError:
        pytest.skip("it needs a GPU driver")
    one_sided = module("core.reports.building").Buffers(np.array([[0, 1, 2]]), np.eye(3))
    culled, drawn = gpu.measure([one_sided], [one_sided._replace(is_double_sided=True)])
    assert drawn["fragments"] == pytest.approx(2 * culled["fragments"], rel=0.02)


def test_the_overlay_knows_which_draws_are_double_sided():
    materials = list(asset().data.materials)
    materials[0].use_backface_culling = True
    heat = module("vcache_addon.ui.heat")
    draws = heat.colored_draws(bpy.data.meshes["Asset"], materials, "OVERDRAW", "fifo:16")
    assert [draw.is_double_sided for draw in draws] == [False, True]


def text_and_html(report):
    return module("core.reports.text").summary(report), module("core.reports.html").as_html(report)


def panel_report():
    return module("vcache_addon.ui.results").as_report()


@pytest.mark.parametrize("double_sided", [False, True])
def test_reports_say_beside_overdraw_that_a_mesh_is_double_sided(double_sided):
    click(hills(), hills("Other", 9))
    report = panel_report()
    report.meshes[0].double_sided, report.meshes[1].double_sided = double_sided, False
    text, html = text_and_html(report)
    assert ("back faces" in text) == ("back faces" in html) == double_sided
    starred = [line.split()[0] for line in text.splitlines() if "*" in line]
    assert starred == (["Hills", "Total", "*"] if double_sided else [])
    assert html.count("Overdraw, double-sided") == (2 if double_sided else 0)


def test_no_mesh_counts_in_two_lines_of_the_summary():
    obj = hills()
    obj.modifiers.new("Decimate", "DECIMATE").ratio = 0.5
    click(obj)
    assert results().note.count("1 mesh is") == 1


def test_a_selected_curve_is_not_skipped_without_a_word():
    click(hills(), link("Title", bpy.data.curves.new("Title", "FONT")))
    assert reports()["Title"]["status"] == "left_alone"
    assert "no mesh until it is converted" in reports()["Title"]["notes"][0]


def test_the_export_option_has_one_name():
    obj = hills()
    subdivide(obj)
    click(obj)
    name = bpy.context.scene.vcache.bl_rna.properties["optimize_gltf_export"].name
    assert name == "Order glTF Exports" and results().note.count(name) == 2


def test_an_export_after_a_click_says_that_the_file_was_in_order(tmp_path):
    click(hills(size=30))
    export(tmp_path / "a.glb")
    assert results().exported.startswith("a.glb: In order already (simulated ACMR 0.")


def test_an_exports_percentage_and_its_acmr_are_of_the_same_caches(tmp_path):
    asset()
    bpy.context.scene.vcache.optimize_gltf_export = True
    export(tmp_path / "a.glb")
    pattern = r"(\d+)% less vertex work.* ACMR ([\d.]+) \u2192 ([\d.]+)"
    percent, before, after = map(float, re.search(pattern, results().exported).groups())
    assert percent / 100 == pytest.approx(1 - after / before, abs=0.01)


def test_an_export_does_not_blame_one_part_of_a_mesh_for_another(tmp_path):
    eyes = hills("Head"), hills("Eye")
    eyes[1].location.x = 5
    select(eyes[1])
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.sort_elements(type="REVERSE", elements={"FACE"})
    bpy.ops.object.mode_set(mode="OBJECT")
    for eye in eyes:
        eye.data.materials.append(material(eye.name))
    select(*eyes)
    bpy.ops.object.join()
    bpy.context.scene.vcache.optimize_gltf_export = True
    export(tmp_path / "a.glb")
    assert "topology" not in results().exported
