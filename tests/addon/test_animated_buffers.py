"""The manual's example poses exported buffers as Blender does, and the other new options."""

import json
import os
import re
from pathlib import Path

import bpy
import numpy as np
import pytest
from installed import ROOT, module
from mathutils import kdtree
from scenes import add_keys, asset, contents, hills, link, material, node_modifier, select

CORPUS = Path(os.environ.get("VCACHE_CORPUS", ROOT.parent / "shared/corpus"))


def exported(folder, **options):
    path = folder / "buffers.json"
    options = {"scope": "SCENE", "animated": True} | options
    assert bpy.ops.export_scene.vcache_buffers(filepath=str(path), **options) == {"FINISHED"}
    return json.loads(path.read_text()), module("core").read_buffers(path)


def example():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/gpu-buffers.md").read_text(), re.S)
    names = {"core": module("core")}
    exec(code.replace("from vcache import core", ""), names)
    return names["draw_frame"]


def add_rig(obj, bones=6):
    """Each vertex has up to six weights, which do not add up to one. Some have none."""
    rig = link("Rig", bpy.data.armatures.new("Rig"))
    rig.location, rig.rotation_euler, obj.location = (0.1, 0.2, 0), (0.3, 0, 0), (0, 0.5, 0.2)
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for number in range(bones + 1):
        bone = rig.data.edit_bones.new(f"Bone {number}")
        bone.head, bone.tail, bone.parent = (number / 6, 0, 0), (number / 6, 0.3, 0.1), parent
        bone.use_deform, parent = number < bones, bone
    bpy.ops.object.mode_set(mode="OBJECT")
    random = np.random.default_rng(0)
    for name in "Mask", *rig.data.bones.keys():
        group = obj.vertex_groups.new(name=name)
        for vertex in obj.data.vertices[9:]:
            group.add([vertex.index], max(random.uniform(-0.2, 0.6), 0), "REPLACE")
    modifier = obj.modifiers.new("Armature", "ARMATURE")
    modifier.object = rig
    return rig, modifier


def strike_a_pose(seed=1):
    random = np.random.default_rng(seed)
    for rig in (obj for obj in bpy.data.objects if obj.type == "ARMATURE"):
        for bone in rig.pose.bones:
            bone.rotation_mode, bone.rotation_euler = "XYZ", random.uniform(-0.3, 0.3, 3)
    for key in (key for keys in bpy.data.shape_keys for key in keys.key_blocks):
        key.value = random.uniform(0.2, 1)
    bpy.context.view_layer.update()


def blenders_corners(obj):
    """(triangles, 3, 6): the position in the scene, and the normal in the object."""
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    mesh.calc_loop_triangles()
    points = np.array([obj.matrix_world @ vertex.co for vertex in mesh.vertices])
    normals = np.array([each.vector for each in mesh.corner_normals])
    triangles = mesh.loop_triangles
    return np.dstack(
        [points[[t.vertices for t in triangles]], normals[[t.loops for t in triangles]]]
    )


def examples_corners(path, obj):
    """Likewise, in the scene's present pose. It checks that each draw is in the ring."""
    ring, found = bytearray(json.loads(path.read_text())["ring"]["bytes"]), []
    keys = obj.data.shape_keys.key_blocks if obj.data.shape_keys else []
    pose = {}
    for rig in (each for each in bpy.data.objects if each.type == "ARMATURE"):
        pose = {bone.name: np.array(rig.matrix_world @ bone.matrix) for bone in rig.pose.bones}
        pose[""] = np.array(rig.matrix_world)

    def draw_call(draw, stream):
        assert ring[draw.ring_offset :][: stream.nbytes] == stream.tobytes()
        points, matrix = stream["POSITION"], np.array(draw.instances[0]["matrix"])
        points = points if draw.joints else points @ matrix[:3, :3].T + matrix[:3, 3]
        if draw.name == obj.name:
            found.append(np.hstack([points, stream["NORMAL"]])[draw.triangles])

    example()(path, ring, pose, {key.name: key.value for key in keys}, draw_call)
    return np.concatenate(found)


def largest_distance(path, obj, columns=slice(0, 3)):
    """Between the corners of each of Blender's triangles and those of the example's, in any order.
    Blender may cut a posed quad the other way, so the mesh must have only triangles."""
    ours, theirs = examples_corners(path, obj), blenders_corners(obj)
    assert len(ours) == len(theirs)
    tree = kdtree.KDTree(len(ours))
    for number, center in enumerate(ours[:, :, :3].mean(axis=1)):
        tree.insert(center, number)
    tree.balance()
    near = [[n for _, n, _ in tree.find_n(center, 4)] for center in theirs[:, :, :3].mean(axis=1)]
    turned = np.stack([np.roll(ours[near], turn, axis=2) for turn in range(3)])
    distances = np.linalg.norm((turned - theirs[:, None])[..., columns], axis=-1)
    return distances.max(axis=3).min(axis=(0, 2)).max()


def triangulated(obj):
    module("vcache_addon.meshes.triangulation").triangulate(obj.data, [obj])
    return obj


def character():
    obj = triangulated(asset("Hero"))
    bump = add_keys(obj)
    more = obj.shape_key_add(name="More", from_mix=True)
    more.relative_key, more.vertex_group = bump, "Mask"
    for point in list(more.data)[::3]:
        point.co.x += 0.02
    obj.shape_key_add(name="Muted").mute = True
    return obj, *add_rig(obj)


@pytest.mark.parametrize(
    "options", [{}, {"ring_kib": 2, "index_form": "ENTROPY", "shadow_indices": True}]
)
@pytest.mark.parametrize("mirrors", [False, True])
def test_the_example_poses_and_morphs_as_blender_does(tmp_path, options, mirrors):
    obj, *_ = character()
    if mirrors:
        obj.modifiers.new("Mirror", "MIRROR").use_mirror_merge = False
        obj.modifiers.move(1, 0)
    strike_a_pose(0)
    before = (
        contents(obj.data),
        len(bpy.data.meshes),
        len(bpy.data.objects),
        len(bpy.data.shape_keys),
    )
    description, draws = exported(tmp_path, **options)
    assert before == (
        contents(obj.data),
        len(bpy.data.meshes),
        len(bpy.data.objects),
        len(bpy.data.shape_keys),
    )
    assert (description["ring"]["wraps"] > 0) == bool(options)
    assert [joint["parent"] for joint in draws[0].joints] == [None, 0, 1, 2, 3, 4, 5, None]
    assert len(description["skins"]) == 1
    strike_a_pose(1)
    assert largest_distance(tmp_path / "buffers.json", obj) < 1e-5


@pytest.mark.parametrize("is_smooth", [True, False])
def test_a_morph_has_blenders_normals_and_lists_only_what_it_changes(tmp_path, is_smooth):
    obj = triangulated(hills())
    obj.data.shade_smooth() if is_smooth else obj.data.shade_flat()
    key = add_keys(obj)
    link("Twin", obj.data)
    (draw,) = exported(tmp_path)[1]
    ((name, weight, offsets),) = draw.morphs
    assert (name, weight, len(draw.instances)) == ("Bump", 0.5, 2)
    assert 0 < len(offsets) < 0.6 * len(draw.vertices)
    key.value = 1
    assert largest_distance(tmp_path / "buffers.json", obj, slice(0, 6)) < 1e-3


def test_the_rest_shape_has_no_pose_of_a_modifiers_target_and_the_pose_stays(tmp_path):
    body, rig, _ = character()
    shirt = link("Shirt", body.data.copy())
    shirt.matrix_world = body.matrix_world
    shirt.modifiers.new("Fit", "SHRINKWRAP").target = body
    shirt.modifiers.new("Armature", "ARMATURE").object = rig

    def positions():
        return [draw.vertices["POSITION"].tolist() for draw in exported(tmp_path)[1]]

    at_rest = positions()
    rig.pose.bones[0].location.z = 1
    assert positions() == at_rest
    assert rig.data.pose_position == "POSE"


def test_weights_follow_their_names_where_nodes_renumber_the_groups(tmp_path):
    obj, hat = triangulated(hills("Body", 5)), triangulated(hills("Hat", 3))
    hat.location.z = 2
    hat.vertex_groups.new(name="Bone 4").add(range(16), 1, "REPLACE")

    def join(add, geometry):
        info = add("GeometryNodeObjectInfo")
        info.inputs[0].default_value, info.transform_space = hat, "RELATIVE"
        joined = add("GeometryNodeJoinGeometry", Geometry=geometry)
        joined.id_data.links.new(info.outputs["Geometry"], joined.inputs[0])
        return joined.outputs[0]

    node_modifier(obj, join)
    add_rig(obj)
    assert {draw.armature for draw in exported(tmp_path)[1]} == {"Rig", ""}
    strike_a_pose()
    assert largest_distance(tmp_path / "buffers.json", obj) < 1e-5


@pytest.mark.parametrize("animated", [True, False])
def test_a_material_that_is_linked_to_a_rigged_object_counts(tmp_path, animated):
    obj, *_ = character()
    obj.material_slots[0].link, obj.material_slots[0].material = "OBJECT", material("Red")
    assert [draw.material for draw in exported(tmp_path, animated=animated)[1]] == ["Red", "Trim"]


def test_only_what_changes_goes_through_the_ring(tmp_path):
    character(), asset("Rock")
    dynamic, _, static = sorted(exported(tmp_path)[0]["buffers"], key=lambda each: each["usage"])
    assert [each["name"] for each in dynamic["layout"]] == ["POSITION", "NORMAL"]
    names = [each["name"] for each in dynamic["static_stream"]["layout"]]
    assert names == ["TEXCOORD_0", "JOINTS_0", "WEIGHTS_0", "JOINTS_1", "WEIGHTS_1"]
    assert (static["stride"], "static_stream" in static) == (32, False)


def notes_of(folder, capfd, **options):
    capfd.readouterr()
    _, draws = exported(folder, **options)
    return "".join(capfd.readouterr()), draws


def test_without_the_option_the_layout_stays_and_a_note_names_the_pose(tmp_path, capfd):
    obj, rig, _ = character()
    add_normal_map(obj.data.materials[0])
    rig.pose.bones[0].keyframe_insert("location")
    rig.animation_data.action.name = "Walk"
    notes, draws = notes_of(tmp_path, capfd, animated=False)
    assert "Hero: written in its pose at frame 1 of Walk, without its skin and its morph" in notes
    assert draws[0].vertices.dtype.names == ("POSITION", "NORMAL", "TEXCOORD_0")
    assert (draws[0].joints, draws[0].morphs, draws[0].shadow_triangles) == ([], [], None)


def moving_lattice():
    cage = link("Cage", bpy.data.lattices.new("Cage"))
    cage.keyframe_insert("location")
    return cage


MOVERS = {
    "modifier Cloth moves": lambda obj, _: obj.modifiers.new("Cloth", "CLOTH"),
    "modifier Armature moves": lambda _, armature: setattr(armature, "use_bone_envelopes", True),
    "modifier Cage moves": lambda obj, _: setattr(
        obj.modifiers.new("Cage", "LATTICE"), "object", moving_lattice()
    ),
    "absolute shape keys": lambda obj, _: setattr(obj.data.shape_keys, "use_relative", False),
}


@pytest.mark.parametrize("words", MOVERS)
def test_what_something_else_moves_is_written_at_the_current_frame(tmp_path, capfd, words):
    obj, _, armature = character()
    MOVERS[words](obj, armature)
    strike_a_pose()
    notes, draws = notes_of(tmp_path, capfd)
    assert "as it is at frame 1, because" in notes and words in notes
    assert (draws[0].joints, draws[0].morphs) == ([], [])
    assert largest_distance(tmp_path / "buffers.json", obj) < 1e-5


DIFFERENCES = {
    "Preserve Volume": lambda obj, rig: setattr(
        obj.modifiers[0], "use_deform_preserve_volume", True
    ),
    "bendy bones": lambda obj, rig: setattr(rig.data.bones[0], "bbone_segments", 3),
    "the modifier Soft": lambda obj, rig: obj.modifiers.new("Soft", "SUBSURF"),
    "Bump is left out": lambda obj, rig: setattr(
        obj.modifiers.new("Few", "DECIMATE"), "ratio", 0.5
    ),
    "a bone or a constraint": lambda obj, rig: [
        setattr(bpy.data.objects["Hat"], *each)
        for each in (("parent", rig), ("parent_type", "BONE"))
    ],
    "": lambda obj, rig: obj.modifiers.new("Cut", "TRIANGULATE"),
}


@pytest.mark.parametrize("words", DIFFERENCES)
def test_a_note_names_what_a_skin_and_morphs_cannot_match(tmp_path, capfd, words):
    hills("Hat", 3)
    obj, rig, _ = character()
    DIFFERENCES[words](obj, rig)
    notes, _ = notes_of(tmp_path, capfd)
    assert words in notes if words else "Warning" not in notes


def add_normal_map(material):
    tree = material.node_tree
    node = tree.nodes.new("ShaderNodeNormalMap")
    tree.links.new(node.outputs[0], tree.nodes["Principled BSDF"].inputs["Normal"])
    return node


@pytest.mark.parametrize("has_ngons", [True, False])
def test_a_draw_with_a_normal_map_gets_blenders_tangents(tmp_path, has_ngons):
    obj = asset() if has_ngons else triangulated(asset())
    turned = obj.data.uv_layers.new(name="Turned")
    for corner in turned.uv:
        corner.vector = corner.vector.y, corner.vector.x
    add_normal_map(obj.data.materials[0]).uv_map = "Turned"
    body, trim = exported(tmp_path)[1]
    assert "TANGENT" not in trim.vertices.dtype.names

    mesh = (triangulated(obj) if has_ngons else obj).data
    mesh.calc_tangents(uvmap="Turned")
    loops = [
        mesh.loops[n]
        for face in mesh.polygons
        if not face.material_index
        for n in face.loop_indices
    ]
    theirs = np.array(
        [(*mesh.vertices[c.vertex_index].co, *c.tangent, c.bitangent_sign) for c in loops]
    )
    ours = np.hstack([body.vertices["POSITION"], body.vertices["TANGENT"]])
    assert abs(theirs[:, None] - ours).max(axis=2).min(axis=0).max() < 1e-3


def test_each_draw_has_its_bounds(tmp_path):
    asset()
    description, draws = exported(tmp_path, animated=False)
    for described, draw in zip(description["buffers"][0]["draws"], draws, strict=True):
        points = draw.vertices["POSITION"]
        assert described["bounds"] == {"min": points.min(0).tolist(), "max": points.max(0).tolist()}


def torn_sheet():
    """Two faces that touch along an edge, without sharing its vertices. Their UVs differ there."""
    mesh = bpy.data.meshes.new("Torn")
    points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 0, 0), (1, 1, 1), (0, 1, 0)]
    mesh.from_pydata(points, [], [(0, 1, 2), (3, 4, 5)])
    for number, corner in enumerate(mesh.uv_layers.new().uv):
        corner.vector = number, 0
    mesh.materials.append(material("Leaf"))
    return link("Torn", mesh)


def cut_out(obj):
    tree = obj.data.materials[0].node_tree
    image = tree.nodes.new("ShaderNodeTexImage")
    tree.links.new(image.outputs["Alpha"], tree.nodes["Principled BSDF"].inputs["Alpha"])


def morphed(obj, vertices):
    obj.shape_key_add()
    key = obj.shape_key_add()
    for vertex in vertices:
        key.data[vertex].co.z += 1


def skinned(obj, vertices):
    add_rig(obj)
    obj.vertex_groups["Bone 1"].add(vertices, 1, "REPLACE")


@pytest.mark.parametrize(
    ("change", "count"),
    [
        (lambda obj: None, 4),
        (cut_out, 6),
        (lambda obj: morphed(obj, [1]), 5),
        (lambda obj: morphed(obj, [1, 3]), 4),
        (lambda obj: skinned(obj, [1]), 5),
        (lambda obj: skinned(obj, [1, 3]), 4),
        (lambda obj: obj.modifiers.new("Cloth", "CLOTH"), 6),
    ],
)
def test_shadow_vertices_are_one_only_if_nothing_can_part_them(tmp_path, change, count):
    change(torn_sheet())
    (draw,) = exported(tmp_path, shadow_indices=True)[1]
    assert len(np.unique(draw.shadow_triangles)) == count


@pytest.mark.parametrize("form", ["LIST", "STRIP", "COMPRESSED"])
def test_shadow_indices_draw_the_same_with_fewer_misses(tmp_path, form):
    obj = triangulated(hills(size=20))
    obj.data.shade_flat()
    select(hills("First", 3), obj)
    core = module("core")
    *_, draw = sorted(
        exported(tmp_path, animated=False, shadow_indices=True, index_form=form)[1],
        key=lambda d: len(d.triangles),
    )
    full, shadow = (
        draw.vertices["POSITION"][each].sum(axis=1)
        for each in (draw.triangles, draw.shadow_triangles)
    )
    assert np.allclose(np.sort(full, axis=0), np.sort(shadow, axis=0), atol=1e-5)
    assert core.simulate(draw.shadow_triangles, "fifo:16").acmr < 0.7


@pytest.mark.skipif(not CORPUS.is_dir(), reason="VCACHE_CORPUS names no folder of real meshes")
@pytest.mark.parametrize("name", ["game_sintel.glb", "blend_kaiju_rig.blend"])
def test_the_example_poses_real_rigs_as_blender_does(tmp_path, name):
    if name.endswith(".glb"):
        bpy.ops.import_scene.gltf(filepath=str(CORPUS / name), disable_bone_shape=True)
    elif bpy.app.version < (4, 5):
        pytest.skip("Blender 5.0 saved the file, and the first to open such files is 4.5")
    else:
        bpy.ops.wm.open_mainfile(filepath=str(CORPUS / name), load_ui=False)
    bpy.ops.object.mode_set(mode="OBJECT")
    objects = [triangulated(obj) for obj in bpy.context.visible_objects if obj.type == "MESH"]
    exported(tmp_path)
    strike_a_pose()
    distance = max(largest_distance(tmp_path / "buffers.json", obj) for obj in objects)
    size = max(max(obj.dimensions) for obj in objects)
    print(f"{name}: the largest distance is {distance:.2g}, in a model of size {size:.2g}")
    assert distance < 1e-5 * size
