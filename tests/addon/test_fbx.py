"""The option for the FBX exporter, and FBX files in batch. Blender's importer reads the results."""

import importlib
import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import addon_utils
import bpy
import numpy as np
import pytest
from batch_runs import meshes_in, save, vcache
from installed import PACKAGE, module
from io_scene_fbx import export_fbx_bin
from modifiers import armature
from scenes import (
    add_keys,
    asset,
    bend_normals,
    click,
    contents,
    get,
    hills,
    link,
    loose_parts,
    material,
    orders,
    subdivide,
)

pytestmark = pytest.mark.usefixtures("in_own_folder")

ASCII = """; FBX 7.4.0 project file
Objects:  {
    Geometry: 1, "Geometry::Quad", "Mesh" {
        Vertices: *12 { a: 0,0,0,1,0,0,1,1,0,0,1,0 }
        PolygonVertexIndex: *4 { a: 0,1,2,-4 }
    }
    Model: 2, "Model::Quad", "Mesh" { }
}
Connections:  {
    C: "OO",1,2
    C: "OO",2,0
}
"""


def export(name, is_on, **settings):
    bpy.context.scene.vcache.optimize_fbx_export = is_on
    assert bpy.ops.export_scene.fbx(filepath=str(Path(name).resolve()), **settings) == {"FINISHED"}
    return Path(name)


def both_exports(**settings):
    return export("before.fbx", False, **settings), export("after.fbx", True, **settings)


def load(path):
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.fbx(filepath=str(Path(path).resolve()))


def faces_in(path):
    """By object: the vertices of each face, by material."""
    load(path)
    result = {}
    for obj in (each for each in bpy.data.objects if each.type == "MESH"):
        for face in obj.data.polygons:
            result.setdefault((obj.name, face.material_index), []).append(face.vertices[:])
    return result


def moved(before, after):
    """The objects and materials whose faces have a new order."""
    old, new = faces_in(before), faces_in(after)
    assert {key: sorted(own) for key, own in old.items()} == {key: sorted(new[key]) for key in new}
    return {key for key in old if old[key] != new[key]}


def acmr_in(path):
    (faces,) = faces_in(path).values()
    fans = [(face[0], *face[n : n + 2]) for face in faces for n in range(1, len(face) - 1)]
    return module("core").simulate(fans, "fifo:16").acmr


def character():
    """Rigged, morphed and animated, with seams, sharp edges, creases and colors."""
    obj = asset("Character")
    mesh, random = obj.data, np.random.default_rng(0)
    colors = mesh.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    colors.data.foreach_set("color", random.random(4 * len(mesh.vertices)))
    mesh.edge_creases_ensure().data.foreach_set("value", random.random(len(mesh.edges)))
    armature(obj, None)
    key, bone = add_keys(obj), bpy.data.objects["Rig"].pose.bones[0]
    for frame, amount in (1, 0), (10, 1):
        key.value, bone.location.z, bone.rotation_quaternion.y = amount, amount, amount
        key.keyframe_insert("value", frame=frame)
        for name in "location", "rotation_quaternion":
            bone.keyframe_insert(name, frame=frame)
    bpy.context.scene.frame_end = 10
    return obj


def posed(path, frame):
    """Its vertices in their order, and all else by the vertices that it lies on."""
    load(path)
    bpy.context.scene.frame_set(frame)
    mesh = bpy.data.objects["Character"].evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    corners = [
        (face.vertices[:], place) for face in mesh.polygons for place in range(face.loop_total)
    ]
    by_corner = sorted(range(len(corners)), key=corners.__getitem__)
    creases = mesh.edge_creases_ensure()  # Blender 4.2 exports none
    edges = zip(mesh.edge_keys, mesh.edges, creases.data, strict=True)
    exact = (
        get(mesh.vertices, "co", 3).tolist(),
        sorted((face.vertices[:], face.material_index) for face in mesh.polygons),
        sorted((key, edge.use_edge_sharp, crease.value) for key, edge, crease in edges),
        get(mesh.uv_layers[0].uv, "vector", 2)[by_corner].tolist(),
        get(mesh.color_attributes[0].data, "color", 4)[by_corner].tolist(),
    )
    return exact, get(mesh.corner_normals, "vector", 3)[by_corner]


@pytest.mark.parametrize("way", ["option", "command"])
def test_a_posed_and_morphed_mesh_is_the_same(way):
    character()
    before, after = both_exports(
        mesh_smooth_type="EDGE", bake_anim_use_all_actions=False, bake_anim_use_nla_strips=False
    )
    if way == "command":
        after.write_bytes(before.read_bytes())
        assert vcache("optimize", after, "--in-place") == 0
    assert moved(before, after) == {("Character", 0), ("Character", 1)}
    (rest, old_normals), (new_rest, new_normals) = posed(before, 2), posed(after, 2)
    assert rest == new_rest and np.allclose(old_normals, new_normals, atol=0.002)
    bent = posed(before, 9)[0]
    assert bent == posed(after, 9)[0] and bent[0] != rest[0]
    assert bpy.data.shape_keys[0].key_blocks["Bump"].value > 0.5


def test_the_gain_survives_modifiers_and_triangulation_and_the_scene_is_untouched():
    obj = hills()
    subdivide(obj)
    bpy.context.scene.vcache.triangulate = True  # which is for the click
    scene = orders(obj.data), contents(obj.data), bpy.data.meshes.keys()
    before, after = both_exports(use_triangles=True)
    assert (orders(obj.data), contents(obj.data), bpy.data.meshes.keys()) == scene
    said, old, new = bpy.context.window_manager.vcache.exported, acmr_in(before), acmr_in(after)
    assert new < 0.65 < 1.2 < old and said.startswith("after.fbx: ")
    shown = [float(each) for each in re.findall(r"\d\.\d\d", said)]  # means over several caches
    assert shown == pytest.approx([old, new], abs=0.1)


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="the newer importer came with Blender 4.5")
@pytest.mark.parametrize("piece", [1 << 19, 7001])
def test_the_newer_importer_reads_large_arrays_too(monkeypatch, piece):
    """It has its own inflater, which is stricter than zlib."""
    monkeypatch.setattr(module("core.formats.fbx.writer"), "PIECE", piece)
    hills(size=130)
    faces = []
    for path in both_exports(use_tspace=True):
        bpy.ops.wm.read_homefile(use_empty=True)
        bpy.ops.wm.fbx_import(filepath=str(path.resolve()))
        faces.append([face.vertices[:] for face in bpy.data.meshes[0].polygons])
    assert faces[0] != faces[1] and sorted(faces[0]) == sorted(faces[1])


def test_loose_edges_and_tangents_hold_nothing_back():
    obj = hills()
    loose_parts(obj, None)
    uvs = []
    for path in both_exports(use_mesh_edges=True, use_tspace=True, mesh_smooth_type="FACE"):
        load(path)
        (mesh,) = bpy.data.meshes
        by_corner = zip(mesh.loops, mesh.uv_layers[0].uv, strict=True)
        uvs.append(sorted((loop.vertex_index, uv.vector[:]) for loop, uv in by_corner))
        assert any(edge.is_loose for edge in mesh.edges)
    assert uvs[0] == uvs[1] and moved("before.fbx", "after.fbx")


def test_marks_are_obeyed_under_modifiers_and_in_instances():
    hills("Free", 5).data.vcache_limit = "FACES"
    marked, instanced = hills("Marked", 6), hills("Instanced", 7)
    marked.data.vcache_limit = instanced.data.vcache_limit = "NEVER"
    marked.modifiers.new("Mirror", "MIRROR")
    holder, collection = link("Holder"), bpy.data.collections.new("Kit")
    collection.objects.link(instanced)
    bpy.context.scene.collection.objects.unlink(instanced)
    holder.instance_type, holder.instance_collection = "COLLECTION", collection
    before, after = both_exports()
    assert bpy.context.window_manager.vcache.exported.count("because it is marked Never") == 2
    save(Path("a.blend").resolve())
    assert vcache("optimize", "a.blend", "-o", "converted.fbx") == 0
    assert vcache("optimize", "converted.fbx", "-o", "direct.fbx") == 0
    assert vcache("optimize", "converted.fbx", "-o", "again.fbx", "--triangulate") == 0
    assert not moved("converted.fbx", "direct.fbx")
    for name in "converted.fbx", "again.fbx":
        assert sorted(len(own[0]) for own in faces_in(name).values()) == [3, 4, 4]
    assert moved(before, after) == {("Free", 0)} and len(faces_in(after)) == 3


@pytest.mark.parametrize("reorders", [False, True])
def test_a_material_that_only_the_scene_calls_see_through_keeps_its_order(reorders):
    glass = material("Glass")
    glass.node_tree.nodes["Principled BSDF"].inputs["Transmission Weight"].default_value = 1
    asset().data.materials[1] = glass
    bpy.context.scene.vcache.reorder_blended = reorders
    assert moved(*both_exports()) == {("Asset", 0), ("Asset", int(reorders))}


def level(name):
    collection = bpy.data.collections.new(name)
    bpy.context.scene.collection.children.link(collection)
    collection.objects.link(hills(name))
    return collection


def test_batch_and_collection_exports_are_ordered():
    first, _ = level("One"), level("Two")
    export("batch", True, batch_mode="COLLECTION", use_batch_own_dir=False)
    layer = bpy.context.view_layer
    layer.active_layer_collection = layer.layer_collection.children[0]
    bpy.ops.collection.exporter_add(name="IO_FH_fbx")
    first.exporters[0].export_properties.filepath = str(Path("level.fbx").resolve())
    bpy.ops.collection.export_all()
    assert all(acmr_in(f"{name}.fbx") < 0.7 for name in ("batch_One", "batch_Two", "level"))


def test_a_failure_leaves_the_exporters_file_and_says_so(monkeypatch, capfd):
    def fail(*_):
        raise OSError(28, "No space left on device")

    hills()
    monkeypatch.setattr(module("core.runs.changes"), "write_chunks", fail)
    before, after = both_exports()
    for said in bpy.context.window_manager.vcache.exported, "".join(capfd.readouterr()):
        assert "did not run: No space left on device. after.fbx is as the exporter wrote it" in said
    assert not moved(before, after) and set(Path().iterdir()) == {before, after}


def is_wrapped():
    return hasattr(export_fbx_bin.save_single, "__wrapped__")


def test_the_exporter_is_wrapped_only_while_the_option_is_on(tmp_path):
    assert not is_wrapped()
    click(hills())
    assert bpy.context.scene.vcache.optimize_fbx_export and is_wrapped()
    save(tmp_path / "on.blend")
    bpy.context.scene.vcache.optimize_fbx_export = False
    click(hills("Second", 9))
    assert not is_wrapped()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "on.blend"))
    assert is_wrapped()
    addon_utils.disable(PACKAGE, default_set=True)
    try:
        assert not is_wrapped()
    finally:
        addon_utils.enable(PACKAGE, default_set=True)
    assert is_wrapped()
    if bpy.app.version >= (4, 5):
        bpy.ops.wm.read_homefile(use_empty=True)
        with bpy.data.libraries.load(str(tmp_path / "on.blend")) as (theirs, ours):
            ours.scenes = theirs.scenes
        assert is_wrapped()


def test_a_scene_without_the_option_exports_as_ever():
    hills()
    bpy.data.scenes.new("Other").vcache.optimize_fbx_export = True
    assert is_wrapped() and acmr_in(export("a.fbx", False)) > 1.5


def test_a_file_is_ordered_once_under_another_add_ons_wrapper(monkeypatch):
    hills()
    monkeypatch.setattr(export_fbx_bin, "save_single", export_fbx_bin.save_single)  # to restore it
    bpy.context.scene.vcache.optimize_fbx_export = True
    ours = export_fbx_bin.save_single
    export_fbx_bin.save_single = lambda *arguments, **settings: ours(*arguments, **settings)
    export("a.fbx", True)
    assert "% less" in bpy.context.window_manager.vcache.exported


def refuse_all_but_warnings(kinds, text):
    assert kinds == {"WARNING"}, text


@pytest.mark.parametrize("report", [None, refuse_all_but_warnings])
@pytest.mark.parametrize("name", ["a.fbx", "a.unknown"])
def test_an_add_on_may_reload_the_exporter_and_call_it_with_a_stand_in(report, name):
    hills()
    bpy.context.scene.vcache.optimize_fbx_export = True
    bpy.context.view_layer.update()
    importlib.reload(export_fbx_bin)
    stand_in = SimpleNamespace(report=report)
    assert export_fbx_bin.save(stand_in, bpy.context, str(Path(name).resolve())) == {"FINISHED"}
    expected = "% less" if name == "a.fbx" else "did not run"
    assert expected in bpy.context.window_manager.vcache.exported


def test_with_the_option_off_nothing_watches_imports():
    hooks = list(sys.meta_path)
    for is_on in True, False:
        bpy.context.scene.vcache.optimize_fbx_export = is_on
        assert (sys.meta_path != hooks) == is_on


def test_it_says_so_if_the_exporter_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, export_fbx_bin.__name__, None)
    bpy.context.scene.vcache.optimize_fbx_export = True
    assert "cannot run" in bpy.context.window_manager.vcache.exported


def notes_of_run(*words):
    assert vcache("optimize", *words, "-o", "out", "--report", "r.json") == 0
    return " ".join(json.loads(Path("r.json").read_text())["files"][0]["notes"])


def test_triangulating_goes_through_blender_and_says_what_that_costs():
    hills()
    source = export("a.fbx", False)
    assert "Blender" not in notes_of_run(source)
    assert "drops whatever Blender does not know" in notes_of_run(source, "--triangulate")
    (faces,) = faces_in("out/a.fbx").values()
    assert {len(face) for face in faces} == {3} and acmr_in("out/a.fbx") < 0.7
    assert "because it changes its format" in notes_of_run(source, "--format", "glb")


def test_a_rigged_mesh_with_custom_normals_is_triangulated_with_the_written_files_figures():
    bend_normals(character().data)
    notes_of_run(export("a.fbx", False), "--triangulate")
    assert vcache("analyze", "out/a.fbx", "--check", 0, "--report", "again.json") == 0
    (promised,), (found,) = meshes_in(Path("r.json")), meshes_in(Path("again.json"))
    assert promised["after"] == found["before"] and promised["status"] == "optimized"
    assert {len(face) for faces in faces_in("out/a.fbx").values() for face in faces} == {3}
    assert bpy.data.shape_keys and bpy.data.objects["Character"].vertex_groups


def test_a_conversion_works_with_the_exporter_disabled():
    hills()
    save(Path("a.blend").resolve())
    addon_utils.disable("io_scene_fbx", default_set=True)
    del sys.modules["io_scene_fbx"].__time__  # as if it had never been on: enabling then reloads it
    assert vcache("optimize", "a.blend", "-o", "a.fbx") == 0 and acmr_in("a.fbx") < 0.7


def test_ascii_goes_through_blender_where_that_reads_it(capsys):
    Path("a.fbx").write_text(ASCII)
    if bpy.app.version < (4, 5):
        assert vcache("optimize", "a.fbx", "-o", "out") == 1
        assert "ASCII FBX, which Blender reads from version 4.5" in capsys.readouterr().err
    else:
        assert "because it is ASCII FBX" in notes_of_run("a.fbx")
        assert [len(faces) for faces in faces_in("out/a.fbx").values()] == [2]


def with_custom_normals(mesh):
    mesh.set_sharp_from_angle(angle=0.15)
    bend_normals(mesh)


@pytest.mark.parametrize("use_triangles", [False, True])
@pytest.mark.parametrize(
    ("shade", "cause"),
    [
        (lambda mesh: None, None),
        (with_custom_normals, "custom normals"),
        (lambda mesh: mesh.shade_flat(), "flat shading"),
    ],
)
def test_an_export_says_when_triangulate_faces_has_added_vertices(shade, cause, use_triangles):
    shade(hills().data)
    export("a.fbx", True, use_triangles=use_triangles)
    said = bpy.context.window_manager.vcache.exported
    found = re.findall(
        r"has added \d+% more GPU vertices to Hills, because it changes its (.*?)\.", said
    )
    assert found == ([cause] if cause and use_triangles else [])
