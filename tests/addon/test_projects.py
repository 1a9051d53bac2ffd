"""Batch runs over .blend files that depend on each other, and conversions."""

import json
import os
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
import pytest
from batch_runs import meshes_in, save, vcache
from gltf_files import read
from installed import module
from modifiers import line_through
from scenes import (
    add_keys,
    hills,
    link,
    look,
    loose_parts,
    material,
    node_modifier,
    positions,
    same_look,
    sculpted_copy,
)

pytestmark = pytest.mark.usefixtures("in_own_folder")


def reopen(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))


def shot_with_a_linked_mesh(folder):
    hills()
    save(folder / "library.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(folder / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Hills"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    save(folder / "shot.blend")
    bpy.ops.file.make_paths_relative()
    return wanted.objects[0]


@pytest.mark.parametrize("flags", [[], ["--jobs=2"]])
def test_a_vertex_parent_in_another_file_holds_the_vertices(tmp_path, flags):
    body, badge = shot_with_a_linked_mesh(tmp_path / "in"), link("Badge")
    badge.parent, badge.parent_type, badge.parent_vertices = body, "VERTEX", (100, 0, 0)
    shot, before = save(tmp_path / "in/shot.blend"), look()
    assert vcache("optimize", "in", "--in-place", "--report=r.json", *flags) == 0
    held = meshes_in(tmp_path / "r.json")[0]
    assert held["status"] == "faces_only" and "Badge in shot.blend" in held["notes"][0]
    reopen(shot)
    assert same_look(before, look())


def test_nodes_in_another_file_that_no_rule_knows_hold_the_linked_mesh(tmp_path):
    body = shot_with_a_linked_mesh(tmp_path / "in")
    line_through(link("Line", body.data), "FACES")
    save(tmp_path / "in/shot.blend")
    assert vcache("optimize", "in", "--in-place", "--report=r.json") == 0
    held = meshes_in(tmp_path / "r.json")[0]
    assert held["status"] == "left_alone" and "Line in shot.blend" in held["notes"][0]


def test_a_copy_in_another_file_keeps_its_vertices_where_a_mesh_may_step_back(tmp_path):
    line_through(hills(), "VERTICES")
    save(tmp_path / "in/a.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    for vertex in hills().data.vertices:
        vertex.co.z *= 2
    save(tmp_path / "in/b.blend")
    assert vcache("optimize", "in", "--in-place") == 0
    shapes = []
    for name in "ab":
        reopen(tmp_path / f"in/{name}.blend")
        shapes.append(positions(bpy.data.objects["Hills"]))
    assert np.array_equal(shapes[0] * (1, 1, 2), shapes[1])


def test_a_written_file_links_the_written_library(tmp_path):
    shot_with_a_linked_mesh(tmp_path / "in")
    save(tmp_path / "in/shot.blend")
    assert vcache("optimize", "in", "--output-dir=out") == 0
    reopen(tmp_path / "out/shot.blend")
    assert bpy.data.libraries[0].filepath == "//library.blend"


@pytest.mark.parametrize("form", ["blend", "glb"])
def test_one_topology_gets_one_order_across_files(tmp_path, form):
    base = hills()
    save(tmp_path / "in/a.blend")
    sculpted_copy(base)
    bpy.data.meshes.remove(base.data)
    save(tmp_path / "in/b.blend")
    assert vcache("optimize", "in", "--output-dir=out", f"--format={form}") == 0
    assert vcache("analyze", "out", "--check") == 0
    found = []
    for name in "ab":
        if form == "glb":
            found.append(read(tmp_path / f"out/{name}.glb")[1][0].columns["POSITION"][:, ::2])
        else:
            reopen(tmp_path / f"out/{name}.blend")
            found.append(positions(bpy.data.objects[0])[:, :2])
    assert np.array_equal(*found)


def test_a_mesh_asset_without_an_object_is_reached(tmp_path):
    obj = hills()
    obj.data.asset_mark()
    bpy.data.objects.remove(obj)
    path = save(tmp_path / "a.blend")
    assert vcache("analyze", path, "--check") == 1
    assert vcache("optimize", path, "--in-place") == vcache("analyze", path, "--check") == 0


def test_a_file_of_an_older_blender_is_kept_as_blend1(tmp_path, capsys):
    hills()
    path = save(tmp_path / "a.blend")
    major, minor, _ = bpy.app.version
    older = path.read_bytes().replace(b"%d%02d" % (major, minor), b"%d%02d" % (major, minor - 1), 1)
    path.write_bytes(older)
    assert vcache("optimize", path, "--in-place") == 0 and "a.blend1" in capsys.readouterr().out
    assert (tmp_path / "a.blend1").read_bytes() == older != path.read_bytes()


def converted(tmp_path, form):
    flags = "--output-dir=out", f"--format={form}", "--report=r.json"
    assert vcache("optimize", save(tmp_path / "a.blend"), *flags) == 0
    (file,) = json.loads(Path("r.json").read_text())["files"]
    return " ".join(file["notes"] + [note for mesh in file["meshes"] for note in mesh["notes"]])


def test_a_conversion_carries_lines_points_tangents_and_instances(tmp_path):
    rock, field = hills("Rock", 3), hills("Field", 1)
    loose_parts(rock, None)

    def build(add, geometry):
        source = add("GeometryNodeObjectInfo", Object=rock).outputs["Geometry"]
        return add("GeometryNodeInstanceOnPoints", Points=geometry, Instance=source).outputs[0]

    node_modifier(field, build)
    converted(tmp_path, "glb")
    gltf, primitives = read(tmp_path / "out/a.glb")
    assert {each.mode for each in primitives} == {0, 1, 4} and "TANGENT" in primitives[0].columns
    assert sum("mesh" in node for node in gltf["nodes"]) == 5


def test_a_conversion_names_what_it_loses_and_replaces_no_texture(tmp_path):
    obj, skin = hills(), material("Skin")
    add_keys(obj), obj.data.materials.append(skin)
    node = skin.node_tree.nodes.new("ShaderNodeTexImage")
    node.image = bpy.data.images.new("Gone", 2, 2)
    node.image.source, node.image.filepath = "FILE", "//gone.png"
    skin.node_tree.links.new(node.outputs[0], skin.node_tree.nodes["Principled BSDF"].inputs[0])
    save(tmp_path / "source.blend")
    assert "gone.png is missing" in converted(tmp_path, "glb")
    assert "images" not in read(tmp_path / "out/a.glb")[0]
    reopen(tmp_path / "source.blend")
    assert "loses shape keys; materials" in converted(tmp_path, "ply")


def test_a_packed_texture_reaches_an_obj(tmp_path):
    skin = material("Skin")
    hills().data.materials.append(skin)
    node = skin.node_tree.nodes.new("ShaderNodeTexImage")
    node.image = bpy.data.images.new("Paint", 2, 2)
    node.image.pixels[0] = 1
    node.image.pack()
    skin.node_tree.links.new(node.outputs[0], skin.node_tree.nodes["Principled BSDF"].inputs[0])
    converted(tmp_path, "obj")
    (texture,) = (name for name in os.listdir("out") if name.endswith(".png"))
    assert f"map_Kd {texture}" in Path("out/a.mtl").read_text()


def test_faces_only_keeps_the_vertices_of_a_ply_and_of_buffers(tmp_path):
    obj = hills()
    obj.data.vcache_limit, expected = "FACES", positions(obj)
    save(tmp_path / "source.blend")
    converted(tmp_path, "buffers")
    (draw,) = module("core").read_buffers("out/a.json")
    assert np.array_equal(draw.vertices["POSITION"], expected)
    reopen(tmp_path / "source.blend")
    assert "left alone" in converted(tmp_path, "ply")


def test_baking_keeps_the_drivers_of_shape_keys():
    obj = hills()
    add_keys(obj).driver_add("value").driver.expression = "frame / 4"
    obj.modifiers.new("Mirror", "MIRROR")
    module("vcache_addon.batch.bake").bake()
    bpy.context.scene.frame_set(3)
    assert len(obj.data.polygons) == 288 and obj.data.shape_keys.key_blocks[1].value == 0.75


def test_buffers_hold_collection_instances(tmp_path):
    tree, group = hills("Tree", 2), bpy.data.collections.new("Trees")
    bpy.context.scene.collection.objects.unlink(tree)
    group.objects.link(tree)
    for x in 10, 20:
        spot = link("Spot")
        spot.instance_type, spot.instance_collection, spot.location.x = "COLLECTION", group, x
    converted(tmp_path, "buffers")
    (draw,) = module("core").read_buffers("out/a.json")
    assert sorted(each["matrix"][0][3] for each in draw.instances) == [10, 20]


@pytest.mark.skipif(sys.platform == "win32", reason="links need special rights there")
def test_an_obj_keeps_its_materials_when_the_temporary_folder_is_behind_a_link(
    tmp_path, monkeypatch
):
    """As on macOS."""
    (tmp_path / "private/var").mkdir(parents=True)
    (tmp_path / "var").symlink_to("private/var")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "var"))
    paint = material("Paint")
    node = paint.node_tree.nodes.new("ShaderNodeTexImage")
    bpy.data.images.new("Wood", 2, 2).save(filepath=str(tmp_path / "wood.png"))
    node.image = bpy.data.images.load(str(tmp_path / "wood.png"))
    paint.node_tree.links.new(node.outputs[0], paint.node_tree.nodes["Principled BSDF"].inputs[0])
    hills().data.materials.append(paint)
    converted(tmp_path, "obj")
    assert "mtllib a.mtl" in Path("out/a.obj").read_text().splitlines()
    (texture,) = (line for line in Path("out/a.mtl").read_text().splitlines() if "map_Kd" in line)
    assert Path("out", texture.split(None, 1)[1]).is_file() and ".." not in texture


def test_a_pair_of_blend_files_is_not_parted_by_one_that_is_read_only(tmp_path, monkeypatch):
    mesh = hills().data
    save(tmp_path / "in/a.blend")
    mesh.vertices[0].co.z += 1
    save(tmp_path / "in/b.blend")
    before, access = {path: path.read_bytes() for path in Path("in").iterdir()}, os.access
    monkeypatch.setattr(
        os, "access", lambda path, mode: "b.blend" not in str(path) and access(path, mode)
    )
    assert vcache("optimize", "in", "--in-place") == 1
    assert {path: path.read_bytes() for path in Path("in").iterdir()} == before
