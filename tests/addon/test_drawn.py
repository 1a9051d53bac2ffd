"""The panel's figures are those of the scene that Blender's glTF exporter writes."""

import json
import re
from collections import Counter

import bpy
import pytest
from gltf_files import read, vertex_work
from installed import module
from modifiers import add, armature
from scenes import (
    asset,
    click,
    hills,
    link,
    node_modifier,
    orders,
    pipe,
    reports,
    select,
    smooth_by_angle,
    subdivide,
)


def results():
    return bpy.context.window_manager.vcache


def drawn():
    return module("vcache_addon.ui.results").as_report().as_json()["files"][0]["drawn"]


def run(operator, **options):
    assert operator(scope="SCENE", **options) == {"FINISHED"}
    return drawn()


def exported(path, is_ordered=False):
    """Each primitive, as often as the file draws it."""
    bpy.context.scene.vcache.optimize_gltf_export = is_ordered
    with_nodes = not bpy.data.curves  # or it would write a text twice
    bpy.ops.export_scene.gltf(
        filepath=str(path), export_apply=True, export_gn_mesh=with_nodes, use_visible=True
    )
    gltf, primitives = read(path)
    uses = Counter(node.get("mesh") for node in gltf["nodes"])
    counts = [uses[n] for n, mesh in enumerate(gltf["meshes"]) for _ in mesh["primitives"]]
    return [each for each, count in zip(primitives, counts, strict=True) for _ in range(count)]


def instance_on_points(source, count=7, as_instance=True):
    """Of an object, or else of a sphere that the nodes make."""

    def build(add, _geometry):
        if source:
            node = add("GeometryNodeObjectInfo", Object=source, As_Instance=as_instance)
            shape = node.outputs["Geometry"]
        else:
            shape = add("GeometryNodeMeshUVSphere", Segments=8, Rings=5).outputs[0]
        points = add("GeometryNodeMeshLine", Count=count).outputs[0]
        return add("GeometryNodeInstanceOnPoints", Points=points, Instance=shape).outputs[0]

    scatter = link("Scatter", bpy.data.meshes.new("Scatter"))
    node_modifier(scatter, build)
    return scatter


def in_collection(obj, name):
    """One that is not in the scene. Returns an empty that shows it."""
    collection = bpy.data.collections.new(name)
    bpy.context.scene.collection.objects.unlink(obj)
    collection.objects.link(obj)
    return instance_of(collection)


def instance_of(collection):
    empty = link(collection.name)
    empty.instance_type, empty.instance_collection = "COLLECTION", collection
    return empty


def nested_collections(obj):
    outer = in_collection(in_collection(obj, "Inner"), "Outer")
    instance_of(outer.instance_collection)
    instance_of(bpy.data.collections["Inner"])


def particles(obj):
    settings = add(hills("Lawn", 3), "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count = "HAIR", 9
    settings.render_type, settings.instance_object = "OBJECT", obj


def twins_with_other_modifiers(obj):
    smooth_by_angle(link("Smooth", obj.data))
    add(link("Thick", obj.data), "SOLIDIFY")
    add(link("Also Thick", obj.data), "SOLIDIFY")


def marked(obj):
    obj.data.vcache_limit = "NEVER"


def text(_obj):
    link("Title", bpy.data.curves.new("Title", "FONT")).data.body = "Exit"


# How to build it around the asset, and how often it then draws that.
SCENES = {
    "plain": (lambda obj: None, 1),
    "linked duplicates": (lambda obj: [link("Twin", obj.data) for _ in range(4)], 5),
    "a hidden duplicate": (lambda obj: link("Twin", obj.data).hide_set(True), 1),
    "hidden": (lambda obj: obj.hide_set(True), 0),
    "marked": (marked, 1),
    "smooth by angle": (smooth_by_angle, 1),
    "array": (lambda obj: add(obj, "ARRAY", count=5), 1),
    "mirror": (lambda obj: add(obj, "MIRROR"), 1),
    "subdivision": (subdivide, 1),
    "triangulate": (lambda obj: add(obj, "TRIANGULATE"), 1),
    "a posed rig": (lambda obj: (armature(obj, None), smooth_by_angle(obj)), 1),
    "twins with other modifiers": (twins_with_other_modifiers, 4),
    "nested collections": (nested_collections, 3),
    "nodes that instance it": (instance_on_points, 8),
    "nodes that instance a copy": (lambda obj: instance_on_points(obj, as_instance=False), 8),
    "nodes that instance their own": (lambda obj: instance_on_points(None), 1),
    "text": (text, 1),
}


def build(name):
    hills("Ground", 6)
    SCENES[name][0](asset())


@pytest.mark.parametrize("name", SCENES)
def test_the_totals_and_the_headline_are_those_of_an_export(name, tmp_path):
    build(name)
    before = exported(tmp_path / "before.glb")
    total = run(bpy.ops.object.vcache_optimize)
    after = exported(tmp_path / "after.glb")
    assert reports()["Asset"]["instances"] == SCENES[name][1]
    assert total["triangles"] == sum(len(each.indices) for each in after)
    assert total["draws"] == len(after)
    for side, primitives in ("before", before), ("after", after):
        vertices = sum(len(each.columns["POSITION"]) for each in primitives)
        assert total[side]["gpu_vertices"] == pytest.approx(vertices, rel=0.005)
        assert total[side]["cost"] == pytest.approx(vertex_work(primitives), rel=0.005)
    said = float(re.match(r"([\d.]+)% less vertex work", results().headline)[1])
    assert said / 100 == pytest.approx(1 - vertex_work(after) / vertex_work(before), abs=0.01)


@pytest.mark.parametrize("name", SCENES)
def test_analyze_predicts_the_click_and_changes_nothing(name):
    build(name)
    before = [orders(mesh) for mesh in bpy.data.meshes if mesh.polygons]
    predicted, line = run(bpy.ops.object.vcache_analyze), results().with_exports
    assert [orders(mesh) for mesh in bpy.data.meshes if mesh.polygons] == before
    assert run(bpy.ops.object.vcache_optimize)["after"]["misses"] == predicted["after"]["misses"]
    assert results().with_exports == line


def test_particles_count():
    particles(hills("Blade", 4))
    total = run(bpy.ops.object.vcache_optimize)
    assert reports()["Blade"]["instances"] == 10
    assert total["triangles"] == 10 * 32 + 18


def test_the_child_of_an_instancer_counts_once_for_each_vertex():
    parent = hills("Lawn", 2)
    hills("Blade", 4).parent, parent.instance_type = parent, "VERTS"
    run(bpy.ops.object.vcache_optimize)
    assert reports()["Blade"]["instances"] == 9


def test_only_the_objects_in_scope_count_but_with_all_that_they_instance():
    blade = hills("Blade", 4)
    link("Twin", blade.data)
    select(instance_on_points(blade, 100_000))
    bpy.ops.object.vcache_optimize()
    assert drawn()["triangles"] == 100_000 * 32
    assert reports()["Blade"]["status"] == "optimized"


@pytest.mark.parametrize("name", ["subdivision", "triangulate", "text"])
def test_the_second_line_is_what_the_export_option_reaches(name, tmp_path):
    build(name)
    if name == "text":
        bpy.data.curves["Title"].bevel_depth = 0.01
    before = exported(tmp_path / "before.glb")
    run(bpy.ops.object.vcache_optimize)
    said = float(re.match(r"About ([\d.]+)% less", results().with_exports)[1])
    after = exported(tmp_path / "after.glb", is_ordered=True)
    assert said / 100 == pytest.approx(1 - vertex_work(after) / vertex_work(before), abs=0.025)


def test_a_mesh_that_is_held_back_has_a_second_line_and_a_free_one_has_none():
    click(hills("Free"))
    assert results().with_exports == ""
    held = hills("Held", 9)
    add(held, "BUILD").show_viewport = False
    assert click(held)["status"] == "left_alone"
    assert results().headline == "No change in vertex work"
    assert results().with_exports.startswith("About ")


def test_a_mesh_that_nodes_make_is_not_taken_for_a_stored_one_of_its_name():
    bpy.ops.mesh.primitive_uv_sphere_add(segments=8, ring_count=5)
    bpy.context.object.data.name = "Mesh"
    instance_on_points(None)
    run(bpy.ops.object.vcache_analyze)
    assert {name: each["instances"] for name, each in reports().items()} == {
        "Sphere": 1,
        "Instances on Scatter": 7,
    }


@pytest.mark.parametrize("plain_twins", [0, 4])
def test_faces_are_ordered_for_the_vertices_that_most_objects_draw(plain_twins, tmp_path):
    obj = pipe()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.mesh.sort_elements(type="RANDOMIZE", elements={"FACE"})
    bpy.ops.object.mode_set(mode="OBJECT")
    plain = [link("Plain", obj.data) for _ in range(plain_twins)]
    modified = [obj, link("Twin", obj.data), link("Twin", obj.data)]
    for each in modified:
        smooth_by_angle(each)
    click(*modified, *plain)
    bpy.data.batch_remove(plain)
    primitive = exported(tmp_path / "a.glb")[0]
    assert primitive.misses() < 1.03 * len(primitive.columns["POSITION"])


@pytest.mark.parametrize("plain_twins", [0, 5])
def test_a_click_never_leaves_a_modified_object_worse(plain_twins, tmp_path):
    obj = pipe()
    smooth_by_angle(obj)
    before = vertex_work(exported(tmp_path / "before.glb"))
    twins = [link("Twin", obj.data) for _ in range(plain_twins)]
    report = click(obj, *twins, overdraw=False)
    bpy.data.batch_remove(twins)
    assert vertex_work(exported(tmp_path / "after.glb")) <= before
    assert ("because Pipe would be drawn with" in " ".join(report["notes"])) == bool(twins)


def test_an_order_that_harms_rebuilt_faces_is_undone_and_the_other_meshes_gain():
    obj, other = pipe(), hills()
    smooth_by_angle(obj)
    add(obj, "TRIANGULATE")
    before = orders(obj.data)
    report = click(obj, other)
    assert orders(obj.data) == before
    assert report["status"] == "unchanged"
    assert "Pipe: kept its order, because" in report["notes"][0]
    assert reports()["Hills"]["status"] == "optimized"


def test_triangulating_is_undone_where_it_would_add_vertex_work():
    obj = asset()
    smooth_by_angle(obj)
    click(obj)
    before = orders(obj.data)
    (note,) = click(obj, triangulate=True)["notes"]
    assert orders(obj.data) == before
    assert "kept its order and its polygons" in note
    assert results().headline == "No change in vertex work"


def test_a_meshs_own_figures_stay_those_of_the_stored_mesh():
    obj = pipe()
    smooth_by_angle(obj)
    report = click(obj)
    (form,) = report["evaluated"]
    assert report["after"]["gpu_vertices"] == 96 * 6
    assert form["after"]["gpu_vertices"] == 2 * 96 * 6
    assert form["splits"]["sharp_edges"] == form["removable"]["sharp_edges"] == 96 * 6


def test_measuring_leaves_hidden_objects_and_rigs_as_they_were():
    obj = hills()
    armature(obj, None)
    smooth_by_angle(obj)
    obj.hide_viewport = True
    run(bpy.ops.object.vcache_optimize)
    assert obj.hide_viewport
    assert [each.show_viewport for each in obj.modifiers] == [True, True]


def test_the_list_starts_on_the_mesh_with_the_largest_share():
    hills("Track", 10)
    instance_on_points(hills("Tyre", 4), 115)
    run(bpy.ops.object.vcache_analyze)
    row = results().rows[results().active]
    assert (row.name, row.instances) == ("Tyre", 116)
    assert row.share > 0.9
    assert sum(each.share for each in results().rows) == pytest.approx(1)


def test_budgets_are_saved_with_the_scene_and_reach_the_report(tmp_path):
    hills()
    bpy.context.scene.vcache.budget_triangles = 100
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    run(bpy.ops.object.vcache_analyze)
    for name in "r.html", "r.json":
        bpy.ops.wm.vcache_save_report(filepath=str(tmp_path / name))
    assert "over budget<b>288 of 100<" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert json.loads((tmp_path / "r.json").read_bytes())["budget"] == {"triangles": 100}


def test_mobile_keeps_a_torus_good_on_mali_in_a_click_and_an_export(tmp_path):
    bpy.ops.mesh.primitive_torus_add(major_segments=48, minor_segments=12)
    bpy.context.object.data.shade_smooth()
    bpy.context.scene.vcache.target = "MOBILE"
    (before,) = exported(tmp_path / "before.glb")
    click(bpy.context.object)
    (after,) = exported(tmp_path / "after.glb", is_ordered=True)
    assert after.misses("mali") <= 1.05 * before.misses("mali")
