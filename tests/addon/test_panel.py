"""Which results the panel calls current and lists, how it wraps names, and its manual."""

import re
import webbrowser
from pathlib import Path

import bpy
import numpy as np
import pytest
from gltf_files import export
from installed import module
from scenes import asset, click, hills, link, material, node_modifier, select, weigh


def results():
    return bpy.context.window_manager.vcache


def stale_names():
    bpy.context.view_layer.update()
    names = [row.name for row in results().rows if row.stale]
    assert results().stale == bool(names)
    return names


def moved_by_a_sum(add, geometry):
    total = add("ShaderNodeMath", Value=add("ShaderNodeValue").outputs[0]).outputs[0]
    settings = {"name": "Transform"}
    return add("GeometryNodeTransform", settings, Geometry=geometry, Translation=total).outputs[0]


def nodes_of(obj):
    return obj.modifiers[2].node_group.nodes


@pytest.fixture
def obj():
    """An optimized object with modifiers, materials and a twin, beside one that stays as it is."""
    result = asset()
    weigh(result)
    result.modifiers.new("Armature", "ARMATURE").object = link("Rig", bpy.data.armatures.new("Rig"))
    result.modifiers.new("Subdivision", "SUBSURF").levels = 0
    node_modifier(result, moved_by_a_sum)
    link("Twin", result.data)
    click(result, hills("Other", 5))
    assert stale_names() == []
    return result


def delete(obj):
    select(obj)
    bpy.ops.object.delete()


def set_alpha(obj, alpha):
    nodes = obj.active_material.node_tree.nodes
    nodes["Principled BSDF"].inputs["Alpha"].default_value = alpha


CHANGES = {
    "modifier added": lambda obj: obj.modifiers.new("Triangulate", "TRIANGULATE"),
    "modifier removed": lambda obj: obj.modifiers.remove(obj.modifiers[1]),
    "modifier set": lambda obj: setattr(obj.modifiers[1], "levels", 1),
    "modifier hidden": lambda obj: setattr(obj.modifiers[1], "show_viewport", False),
    "modifier on a twin": lambda _: bpy.data.objects["Twin"].modifiers.new("Bevel", "BEVEL"),
    "node added": lambda obj: obj.modifiers[2].node_group.nodes.new("GeometryNodeTriangulate"),
    "node muted": lambda obj: setattr(nodes_of(obj)["Transform"], "mute", True),
    "node set": lambda obj: setattr(nodes_of(obj)["Math"], "operation", "MULTIPLY"),
    "value set": lambda obj: setattr(nodes_of(obj)["Value"].outputs[0], "default_value", 2),
    "link moved": lambda obj: obj.modifiers[2].node_group.links.new(
        nodes_of(obj)["Value"].outputs[0], nodes_of(obj)["Transform"].inputs["Translation"]
    ),
    "deleted": delete,
    "hidden": lambda obj: obj.hide_set(True),
    "removed": lambda obj: bpy.data.objects.remove(obj),
    "unlinked": lambda obj: bpy.context.scene.collection.objects.unlink(obj),
    "mesh removed": lambda obj: bpy.data.meshes.remove(obj.data),
    "mesh swapped": lambda obj: setattr(obj, "data", obj.data.copy()),
    "renamed": lambda obj: setattr(obj, "name", "Renamed"),
    "shaded flat": lambda obj: obj.data.shade_flat(),
    "shape key": lambda obj: obj.shape_key_add(),
    "marked": lambda obj: setattr(obj.data, "vcache_limit", "NEVER") or obj.data.update_tag(),
    "material swapped": lambda obj: setattr(obj, "active_material", material("New")),
    "see-through": lambda obj: set_alpha(obj, 0.5),
    "culled": lambda obj: setattr(obj.active_material, "use_backface_culling", True),
}
NO_CHANGES = {
    "moved": lambda obj: setattr(obj, "location", (1, 2, 3)),
    "deselected": lambda obj: obj.select_set(False),
    "modifier folded": lambda obj: (
        setattr(obj.modifiers[1], "show_expanded", False) or obj.update_tag()
    ),
    "node moved": lambda obj: (
        setattr(nodes_of(obj)["Math"], "location", (9, 9)) or obj.update_tag()
    ),
    "recolored": lambda obj: setattr(obj.active_material, "diffuse_color", (1, 0, 0, 1)),
    "another added": lambda _: hills("New", 3),
    "next frame": lambda _: bpy.context.scene.frame_set(2),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_puts_only_its_own_row_out_of_date(obj, change):
    CHANGES[change](obj)
    assert stale_names() == ["Asset"]


@pytest.mark.parametrize("change", NO_CHANGES)
def test_what_changes_no_figure_leaves_the_results_current(obj, change):
    NO_CHANGES[change](obj)
    assert stale_names() == []


def test_a_modifier_that_is_set_back_as_exporters_do_leaves_the_results_current(obj, tmp_path):
    for is_shown, stale in (False, ["Asset"]), (True, []):
        obj.modifiers[0].show_viewport = is_shown
        assert stale_names() == stale
    export(tmp_path / "a.glb", export_apply=True)
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "a.fbx"))
    assert stale_names() == []


def test_the_list_is_filtered_by_status_until_the_next_run():
    def listed(show):
        results().show = show
        is_listed = module("vcache_addon.ui.results").is_listed
        return sorted(row.name for row in results().rows if is_listed(row, results().show))

    good, marked = hills("Good"), hills("Marked", 5)
    marked.data.vcache_limit = "NEVER"
    click(good, marked)
    assert listed("ALL") == ["Good", "Marked"] and listed("optimized") == ["Good"]
    assert listed("left_alone") == listed("NOTES") == ["Marked"] and listed("STALE") == []
    click(good)
    assert results().show == "ALL"


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("one two three four", ["one two", "three four"]),
        ("SM_Castle_Wall_01: no gain", ["SM_", "Castle_", "Wall_01:", "no gain"]),
        ("abcdefghijklmnopqrstuvwxyz", ["abcdefgh", "ijklmnopqr", "stuvwxyz"]),
        ("", [""]),
    ],
)
def test_a_long_name_is_wrapped_and_not_cut(text, lines):
    assert module("vcache_addon.ui.widgets").wrap(text, len, room=10, first_room=8) == lines


def test_a_name_in_the_list_keeps_its_end():
    shorten = module("vcache_addon.ui.widgets").shorten
    assert shorten("SM_Castle_Wall_LOD0", len, room=10) == "SM_\u2026l_LOD0"
    assert shorten("SM_Wall", len, room=10) == "SM_Wall"


def manual_folder():
    return Path(module("core").__file__).resolve().parents[1] / "manual"


def test_the_button_opens_the_manual_that_the_zip_ships():
    opened = []

    class Browser(webbrowser.BaseBrowser):
        def open(self, url, *_):
            opened.append(url)
            return True

    webbrowser.register("recording", None, Browser(), preferred=True)
    assert bpy.ops.wm.vcache_open_manual() == {"FINISHED"}
    assert opened == [(manual_folder() / "guide.html").as_uri()]


def test_the_shipped_manual_has_no_markdown_left_and_no_dead_link():
    pages = list(manual_folder().glob("*.html"))
    assert len(pages) > 3
    for page in pages:
        html = page.read_text(encoding="utf-8")
        prose = re.sub(r"(?s)<(pre|code)>.*?</\1>", "", html)
        assert not re.search(r"\*\*|`|\]\(|\|-|\n#", prose), page.name
        for name, anchor in re.findall(r'(?:href|src)="(?!https?:)([^"#]*)#?([^"]*)"', html):
            target = page.parent / name if name else page
            assert target.is_file(), (page.name, name)
            assert not anchor or f'id="{anchor}"' in target.read_text(encoding="utf-8"), anchor


def test_a_new_object_puts_the_totals_of_a_scene_out_of_date():
    obj = hills()
    bpy.ops.object.vcache_analyze(scope="SCENE")
    link("Lamp", bpy.data.lights.new("Lamp", "POINT"))
    assert not results().stale
    link("Twin", obj.data)
    assert results().stale


def test_mobile_is_second_in_the_menu_and_every_target_keeps_its_saved_number():
    items = bpy.context.scene.vcache.bl_rna.properties["target"].enum_items
    assert items.keys()[:2] == ["UNIVERSAL", "MOBILE"]
    released = ["UNIVERSAL", "NVIDIA", "AMD", "INTEL", "FIFO", "SIZE", "MOBILE"]
    assert [items[name].value for name in released] == list(range(7))


def test_the_splits_overlay_draws_each_edge_in_the_color_of_its_cause():
    heat = module("vcache_addon.ui.heat")
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=4, y_subdivisions=1, size=4)
    mesh = bpy.context.object.data
    mesh.shade_smooth()
    mesh.materials.append(material("Left"))
    mesh.materials.append(material("Right"))
    for face in mesh.polygons:
        face.material_index = int(face.center.x > 1)
        for corner in face.loop_indices:
            mesh.uv_layers[0].uv[corner].vector.x += (face.center.x > -1) + (face.center.x > 1)
    lines = heat.split_lines(mesh, is_edge_split=False)
    names = {np.float32(color).tobytes(): name for name, color in heat.SPLIT_COLORS.values()}
    parts = [
        (names[color[:3].tobytes()], start[0], abs(end[1] - start[1]))
        for (start, end), color in zip(
            lines.positions.reshape(-1, 2, 3), lines.colors[::2], strict=True
        )
    ]
    assert sorted(parts) == [("Material", 1, 2), ("UV Seam", -1, 4), ("UV Seam", 1, 2)]
