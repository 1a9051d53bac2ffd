"""Modes, undo, failures and what the panel holds."""

from operator import attrgetter

import addon_utils
import bpy
import pytest
from installed import PACKAGE, module
from scenes import (
    add_keys,
    asset,
    bend_normals,
    click,
    contents,
    get,
    hills,
    link,
    look,
    orders,
    reports,
    same_look,
    select,
    weigh,
)


def results():
    return bpy.context.window_manager.vcache


def rigged():
    obj = asset()
    weigh(obj)
    add_keys(obj)
    bend_normals(obj.data)
    hook = obj.modifiers.new("Hook", "HOOK")
    hook.object = link("Handle")
    hook.vertex_indices_set([3, 50])
    obj.modifiers.new("Normals", "VERTEX_WEIGHT_PROXIMITY")
    select(obj)
    return obj


def exact_state(obj):
    normals = get(obj.data.corner_normals, "vector", 3).tobytes()
    hooked = [each.vertex_indices[:] for each in obj.modifiers if each.type == "HOOK"]
    return orders(obj.data), contents(obj.data), normals, hooked


STAGES = [
    ("scene_meshes", "read_draws"),
    ("pipeline", "Planner.plan_leaders"),
    ("meshes.snapshot", "Snapshot._sort"),
    ("meshes.layers", "Layers.write"),
    ("meshes.arrays", "write_attribute"),
    ("safety.links", "VertexLinks.write"),
    ("meshes.normals", "_encode_again"),
    ("meshes.normals", "NormalKeeper.mend"),
    ("safety.appearance", "Comparison.changed"),
    ("rewriting", "Rewrite.finish"),
    ("pipeline", "Reporter.describe"),
    ("meshes.triangulation", "_split_faces"),
    ("meshes.triangulation", "_set_normals"),
]


@pytest.mark.parametrize(("where", "name"), STAGES)
def test_a_failure_at_any_stage_restores_the_mesh(monkeypatch, where, name):
    obj, triangulate = rigged(), where == "meshes.triangulation"
    if triangulate or name == "_encode_again":  # these are only for a mesh that cannot bend
        obj.shape_key_clear(), obj.modifiers.clear(), obj.vertex_groups.clear()
    before, owner = exact_state(obj), module(f"vcache_addon.{where}")
    *path, name = name.split(".")
    owner = getattr(owner, path[0]) if path else owner
    real = getattr(owner, name)

    def fail_once(*arguments, **keywords):
        real(*arguments, **keywords)
        monkeypatch.undo()
        raise MemoryError("injected")

    monkeypatch.setattr(owner, name, fail_once)
    report = click(obj, triangulate=triangulate)
    assert report["status"] == "failed" and "injected" in report["notes"][0]
    assert exact_state(obj) == before


def test_a_mesh_whose_normals_never_hold_is_restored_and_left_alone(monkeypatch):
    obj = asset()
    bend_normals(obj.data)
    before = exact_state(obj)
    monkeypatch.setattr(module("vcache_addon.meshes.normals"), "drifted", lambda a, *_: a[:, 0] < 9)
    report = click(obj)
    assert report["status"] == "left_alone" and "would bend" in report["notes"][0]
    assert exact_state(obj) == before


def test_analyze_leaves_no_trace_where_it_has_to_try():
    obj = rigged()
    before = exact_state(obj)
    bpy.ops.object.vcache_analyze()
    assert reports()["Asset"]["status"] == "improvable" and exact_state(obj) == before


def test_a_failure_on_one_mesh_spares_the_others(monkeypatch):
    def fail_once(*_):
        monkeypatch.undo()
        raise MemoryError("injected")

    monkeypatch.setattr(module("vcache_addon.safety.links").VertexLinks, "write", fail_once)
    click(hills(), asset())
    assert sorted(each["status"] for each in reports().values()) == ["failed", "optimized"]


@pytest.mark.parametrize("mode", ["OBJECT", "EDIT"])
def test_one_undo_restores_everything_and_marks_the_results_stale(mode):
    rigged(), hills("Other")
    select(*bpy.data.objects)
    for each in "EDIT", "OBJECT":  # Blender itself tidies a mesh on its first way through
        bpy.ops.object.mode_set(mode=each)
    before = exact_state(bpy.data.objects["Asset"]), orders(bpy.data.meshes["Other"])
    bpy.ops.ed.undo_push()
    bpy.ops.object.mode_set(mode=mode)
    bpy.ops.ed.undo_push()
    bpy.ops.object.vcache_optimize("EXEC_DEFAULT", True)
    assert {each["status"] for each in reports().values()} == {"optimized"} and not results().stale
    bpy.ops.ed.undo()
    bpy.ops.object.mode_set(mode="OBJECT")
    assert (exact_state(bpy.data.objects["Asset"]), orders(bpy.data.meshes["Other"])) == before
    assert results().stale


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT", "WEIGHT_PAINT", "POSE"])
def test_the_mode_and_the_selection_come_back(mode):
    obj, later, rig = hills(), hills("Later"), link("Rig", bpy.data.armatures.new("Rig"))
    select(*([rig, obj] if mode == "POSE" else [obj]))
    bpy.ops.object.mode_set(mode=mode)
    later.select_set(True)
    before = [(each.mode, each.select_get()) for each in (obj, later, rig)], bpy.context.object
    bpy.ops.object.vcache_optimize()
    assert {each["status"] for each in reports().values()} == {"optimized"} and len(reports()) == 2
    assert (
        [(each.mode, each.select_get()) for each in (obj, later, rig)],
        bpy.context.object,
    ) == before


def test_dynamic_topology_comes_back():
    obj = hills()
    bpy.ops.object.mode_set(mode="SCULPT")
    bpy.ops.sculpt.dynamic_topology_toggle()
    assert click(obj)["status"] == "optimized" and obj.use_dynamic_topology_sculpting
    assert "Dynamic Topology can renumber Hills" in results().note


def test_faces_made_in_edit_mode_are_taken():
    link("New", bpy.data.meshes.new("New"))
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=40, y_subdivisions=40)
    bpy.ops.object.vcache_optimize()
    assert reports()["New"]["triangles"] == 3200


def test_objects_without_faces_are_no_error():
    link("Empty"), link("Bare", bpy.data.meshes.new("Bare"))
    assert bpy.ops.object.vcache_optimize() == {"CANCELLED"}
    assert click(hills(), *bpy.data.objects)["status"] == "optimized" and len(reports()) == 1


def test_a_shared_mesh_is_done_once():
    obj = hills()
    twin = link("Twin", obj.data)
    before = look()
    assert click(obj, twin)["objects"] == ["Hills", "Twin"] and len(reports()) == 1
    assert same_look(before, look()) and obj.data == twin.data


@pytest.mark.parametrize(
    ("scope", "names"), [("SELECTION", "A"), ("COLLECTION", "B"), ("SCENE", "ABC")]
)
def test_scopes(scope, names):
    a, b, _ = (hills(name, 4) for name in "ABC")
    props = bpy.data.collections.new("Props")
    bpy.context.scene.collection.children.link(props)
    props.objects.link(b)
    layer = bpy.context.view_layer
    layer.active_layer_collection = layer.layer_collection.children[0]
    select(a)
    bpy.ops.object.vcache_analyze(scope=scope)
    assert "".join(sorted(reports())) == names


def test_unset_options_come_from_the_scene():
    bpy.context.scene.vcache.reorder_vertices = False
    assert click(hills())["status"] == "faces_only"
    assert click(hills("Second"), reorder_vertices=True)["status"] == "optimized"


def test_an_edit_marks_its_row_stale_and_a_click_on_a_row_keeps_the_selection():
    first, second = hills("First"), hills("Second")
    click(first, second)
    assert len(bpy.context.selected_objects) == 2 and "% less vertex work" in results().headline
    first.location.x = second.data.vertices[0].co.x = 3
    bpy.context.view_layer.update()
    assert [row.stale for row in results().rows] == [False, True]
    results().active = 1
    assert len(bpy.context.selected_objects) == 2 and bpy.context.object == second


def test_the_list_shows_the_acmr_that_the_mesh_has_now():
    def listed_and_real():
        triangles = [each.vertices[:] for each in obj.data.loop_triangles]
        return results().rows[0].acmr, module("core").simulate(triangles, "fifo:16").acmr

    obj = hills()
    bpy.ops.object.vcache_analyze()
    listed, real = listed_and_real()
    assert listed == pytest.approx(real) and real > 1.5
    click(obj)
    listed, real = listed_and_real()
    assert listed == pytest.approx(real) and real < 0.8


def test_settings_and_marks_are_saved_and_results_are_not(tmp_path):
    click(hills())
    bpy.context.scene.vcache.target, bpy.data.meshes[0].vcache_limit = "AMD", "FACES"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"), compress=False)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))
    assert (bpy.context.scene.vcache.target, bpy.data.meshes[0].vcache_limit) == ("AMD", "FACES")
    assert [(row.name, row.stale) for row in results().rows] == [("Hills", True)]
    assert b"less vertex work" not in (tmp_path / "saved.blend").read_bytes()
    bpy.ops.wm.read_homefile(use_empty=True)
    assert not len(results().rows)


def test_saved_choices_keep_their_numbers():
    def numbers(owner, name):
        items = owner.bl_rna.properties[name].enum_items
        return [item.identifier for item in sorted(items, key=lambda item: item.value)]

    settings = bpy.context.scene.vcache
    assert numbers(settings, "method")[:4] == ["FAST", "BALANCED", "BEST", "FORSYTH"]
    assert numbers(settings, "target")[:6] == [
        "UNIVERSAL",
        "NVIDIA",
        "AMD",
        "INTEL",
        "FIFO",
        "SIZE",
    ]
    assert numbers(bpy.types.Mesh, "vcache_limit")[:3] == ["FULL", "FACES", "NEVER"]


def test_a_visit_to_edit_mode_is_no_edit():
    obj = asset()
    click(obj)
    for mode in "EDIT", "OBJECT":
        bpy.ops.object.mode_set(mode=mode)
        bpy.context.view_layer.update()
    assert not results().stale
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.subdivide()
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.context.view_layer.update()
    assert results().stale


def searched_in_background(objects):
    options, pipeline = module("core.options").Options(), module("vcache_addon.pipeline")
    meshes, background = pipeline.read(objects, options), module("vcache_addon.ui.background")
    search = background.BackgroundSearch(meshes.geometries, meshes.to_estimate, options)
    assert search.wait(60)
    return search


def finish(search, objects):
    reporter = module("core.reports.building").Reporter("optimize")
    process_meshes = module("vcache_addon.pipeline").process_meshes
    return process_meshes(objects, search.planner, reporter, searched=search.plan_keys())


def test_a_mesh_that_changed_during_the_search_is_left_alone_with_its_copies():
    objects = hills("Edited"), hills("Copy"), hills("Other", 6)
    objects[1].data.vertices[0].co.z = 1
    search = searched_in_background(objects)
    searched = search.planner.progress.triangles
    objects[0].data.vertices[0].co.z = 2
    before = [orders(obj.data) for obj in objects[:2]]
    edited, copy, other = done = finish(search, objects)
    assert [edited.status, copy.status, other.status] == ["left_alone", "left_alone", "optimized"]
    assert "it changed during the search" in edited.notes[0] and "Edited" in copy.notes[0]
    assert [orders(obj.data) for obj in objects[:2]] == before
    assert search.planner.progress.triangles == searched
    assert module("core.reports.text").lines_on_meshes(done) == ["2 meshes are left alone."]


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT", "WEIGHT_PAINT"])
def test_the_way_back_into_a_mode_is_no_change_during_the_search(mode):
    obj = rigged()
    bpy.ops.object.mode_set(mode=mode)
    with module("vcache_addon.scene").object_mode():
        search = searched_in_background([obj])
    with module("vcache_addon.scene").object_mode():
        assert finish(search, [obj])[0].status == "optimized"


@pytest.mark.parametrize("scope", ["SELECTION", "COLLECTION", "SCENE"])
def test_instanced_collections_are_taken_at_any_depth(scope):
    inner = hills("Wall")
    for name in "Room", "House":
        collection = bpy.data.collections.new(name)
        collection.objects.link(inner)
        bpy.context.scene.collection.objects.unlink(inner)
        inner = link(name)
        inner.instance_type, inner.instance_collection = "COLLECTION", collection
    bpy.ops.object.vcache_optimize(scope=scope)
    assert reports()["Wall"]["status"] == "optimized" and not results().stale
    bpy.data.objects.remove(inner)
    bpy.context.view_layer.update()
    assert results().stale


def test_what_a_selected_mesh_instances_on_its_faces_is_taken():
    tree, ground = hills("Tree", 6), hills("Ground")
    tree.parent, ground.instance_type = ground, "FACES"
    click(ground)
    assert sorted(reports()) == ["Ground", "Tree"]


RELEASED_OPERATORS = {
    "object.vcache_optimize": "scope method target fifo_size reorder_vertices reorder_blended "
    "triangulate line_bytes overdraw",
    "object.vcache_analyze": "scope method target fifo_size reorder_vertices reorder_blended "
    "triangulate line_bytes overdraw use_modifiers",
    "wm.vcache_measure": "",
    "wm.vcache_build_kernel": "",
    "wm.vcache_save_report": "filepath format",
    "export_scene.vcache_buffers": "filepath scope index_form split_16bit prime_grids ring_kib",
    "mesh.vcache_grid_add": "width height size method target fifo_size",
}


@pytest.mark.parametrize("name", RELEASED_OPERATORS)
def test_released_operators_keep_their_properties(name):
    properties = attrgetter(name)(bpy.ops).get_rna_type().properties.keys()
    assert set(RELEASED_OPERATORS[name].split()) <= set(properties)


def test_it_enables_with_no_policy_warning_and_disables_cleanly():
    assert module("core").kernel_problem() is None
    assert not addon_utils._extensions_warnings_get()
    addon_utils.disable(PACKAGE)
    handlers = [each.__module__ for each in bpy.app.handlers.depsgraph_update_post]
    left = hasattr(bpy.context.scene, "vcache") or any(PACKAGE in each for each in handlers)
    addon_utils.enable(PACKAGE)
    assert not left and click(hills())["status"] == "optimized"
