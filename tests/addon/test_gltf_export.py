"""The option in the glTF exporter."""

import json
import shutil
import subprocess
from pathlib import Path

import bpy
import numpy as np
import pytest
from gltf_files import both_exports, export, read
from installed import ROOT, module
from modifiers import armature
from scenes import (
    add_keys,
    asset,
    click,
    contents,
    hills,
    link,
    loose_parts,
    material,
    orders,
    subdivide,
)

VALIDATOR = ROOT / "build/node_modules/gltf-validator"
OPTIONS = {
    "default": {},
    "modifiers": {"export_apply": True},
    "shared accessors": {"export_shared_accessors": True},
    "dense targets": {"export_try_sparse_sk": False, "export_tangents": True},
    "empty targets": {"export_try_omit_sparse_sk": True},
    "points and lines": {"use_mesh_edges": True, "use_mesh_vertices": True},
    "instancing": {"export_gpu_instances": True},
    "placeholders": {"export_materials": "PLACEHOLDER"},
}


def busy_scene(name):
    character = asset("Character", alpha=0.5, size=18)
    loose_parts(character, None)
    if name != "instancing":  # with bones, that option fails in Blender 4 itself
        armature(character, None)
    add_keys(character)
    character.shape_key_add(name="Nothing", from_mix=False)
    subdivide(hills("Subdivided", 5))
    rock, field = hills("Rock"), link("Field")
    for number in range(3):
        copy = link("Pebble", rock.data)
        copy.parent, copy.location.x = field, number
    hills("Same Indices").data.materials.append(material("Glass", 0.3))


@pytest.mark.parametrize("name", OPTIONS)
def test_the_file_draws_the_same_in_a_better_order(tmp_path, name):
    busy_scene(name)
    scene = [(orders(mesh), contents(mesh)) for mesh in bpy.data.meshes]
    before, after = both_exports(tmp_path, **OPTIONS[name])
    improved = 0
    for old, new in zip(before, after, strict=True):
        assert sorted(old.elements()) == sorted(new.elements())
        if old.mode != 4 or old.alpha_mode == "BLEND":
            assert old.elements() == new.elements()
        else:
            improved += new.misses() < old.misses()
    assert improved >= (2 if name in ("placeholders", "modifiers") else 3)
    assert [(orders(mesh), contents(mesh)) for mesh in bpy.data.meshes] == scene
    if name == "default":
        assert any("sparse" in each for each in read(tmp_path / "after.glb")[0]["accessors"])


@pytest.mark.skipif(
    not (VALIDATOR.is_dir() and shutil.which("node")), reason="it needs node and gltf-validator"
)
@pytest.mark.parametrize("name", OPTIONS)
def test_the_khronos_validator_finds_nothing_new(tmp_path, name):
    busy_scene(name)
    both_exports(tmp_path, **OPTIONS[name])
    script = Path(__file__).with_name("validate_gltf.js")
    before, after = (
        json.loads(subprocess.check_output(["node", script, VALIDATOR, tmp_path / f"{side}.glb"]))
        for side in ("before", "after")
    )
    assert set(after) <= set(before)


def test_the_vertices_of_a_triangle_get_numbers_that_lie_close(tmp_path):
    hills()
    (before,), (after,) = both_exports(tmp_path)
    assert np.median(np.ptp(after.indices, axis=1)) < np.median(np.ptp(before.indices, axis=1)) / 4


@pytest.mark.parametrize("applied", [False, True])
@pytest.mark.parametrize("mark", ["FACES", "NEVER"])
def test_marks_are_obeyed(tmp_path, mark, applied):
    obj = hills()
    obj.data.vcache_limit = mark
    obj.modifiers.new("Mirror", "MIRROR")
    (old,), (new,) = both_exports(tmp_path, export_apply=applied)
    assert np.array_equal(old.columns["POSITION"], new.columns["POSITION"])
    assert np.array_equal(old.indices, new.indices) == (mark == "NEVER")


def test_the_scenes_settings_are_obeyed(tmp_path):
    hills(size=20).data.materials.append(material("Glass", 0.3))
    settings, misses = bpy.context.scene.vcache, {}
    settings.reorder_blended, settings.reorder_vertices, settings.fifo_size = True, False, 6
    for settings.target in "UNIVERSAL", "FIFO":
        settings.optimize_gltf_export = False
        (old,), (new,) = both_exports(tmp_path)
        assert np.array_equal(old.columns["POSITION"], new.columns["POSITION"])
        misses[settings.target] = new.misses("fifo:6")
    assert misses["FIFO"] < 0.9 * misses["UNIVERSAL"]


def test_a_better_order_is_not_made_worse(tmp_path):
    click(hills(size=20), method="BEST")
    settings = bpy.context.scene.vcache
    settings.optimize_gltf_export, settings.method = False, "FORSYTH"
    (old,), (new,) = both_exports(tmp_path)
    assert old.elements() == new.elements()


def test_collection_exports_are_optimized(tmp_path):
    collection = bpy.data.collections.new("Level")
    bpy.context.scene.collection.children.link(collection)
    collection.objects.link(hills())
    layer = bpy.context.view_layer
    layer.active_layer_collection = layer.layer_collection.children[0]
    bpy.ops.collection.exporter_add(name="IO_FH_gltf2")
    collection.exporters[0].export_properties.filepath = str(tmp_path / "level.glb")
    bpy.context.scene.vcache.optimize_gltf_export = True
    bpy.ops.collection.export_all()
    assert read(tmp_path / "level.glb")[1][0].misses() / 288 < 0.7


@pytest.mark.skipif(bpy.app.version[:2] != (4, 5), reason="only this bpy module can run Draco")
def test_with_draco_it_says_that_it_did_not_run(tmp_path, capfd):
    hills()
    bpy.context.scene.vcache.optimize_gltf_export = True
    path = tmp_path / "draco.glb"
    bpy.ops.export_scene.gltf(filepath=str(path), export_draco_mesh_compression_enable=True)
    assert b"KHR_draco" in path.read_bytes() and "did not run" in "".join(capfd.readouterr())


def decompressed(path):
    module("core").optimize_file(
        path, path.with_stem("plain"), compress="none", reorder_vertices=False, method="fast"
    )
    return read(path.with_stem("plain"))[1]


@pytest.mark.parametrize("form", ["MESHOPT", "MESHOPT_KHR"])
def test_compress_and_quantize_reach_the_file_and_the_panel(tmp_path, form):
    busy_scene("default")
    plain, settings, sizes = export(tmp_path / "before.glb"), bpy.context.scene.vcache, []
    settings.optimize_gltf_export, settings.compress = True, form
    for settings.quantize in False, True:
        path = tmp_path / "after.glb"
        bpy.ops.export_scene.gltf(filepath=str(path))
        assert (b"KHR_meshopt" if "KHR" in form else b"EXT_meshopt") in path.read_bytes()
        said = bpy.context.window_manager.vcache.exported
        assert f"{path.stat().st_size:,}" in said and ("Quantized" in said) == settings.quantize
        sizes.append(path.stat().st_size)
        for old, new in zip(plain, decompressed(path), strict=True):
            corners = (
                np.sort(each.columns["POSITION"][each.indices.ravel()], axis=0)
                for each in (old, new)
            )
            assert np.allclose(*corners, rtol=0, atol=0.01 if settings.quantize else 0)
    assert sizes[1] < sizes[0] < (tmp_path / "before.glb").stat().st_size


def test_the_output_menu_sets_the_details_and_shows_what_they_amount_to():
    settings = bpy.context.scene.vcache
    assert (settings.output, settings.web) == ("PLAIN", False)
    settings.quantize_all = True  # which has no effect without compression
    assert settings.output == "PLAIN"
    settings.output = "COMPRESSED"
    assert (settings.compress, settings.quantize_all) == ("MESHOPT", False)
    settings.web = True
    assert (settings.output, settings.quantize_all, settings.prune) == ("WEB", True, "SAFE")
    settings.quantize = True
    assert settings.output == "WEB"
    settings.flat_normals = True
    assert (settings.output, settings.web) == ("CUSTOM", False)


def test_a_web_export_obeys_its_details_and_a_mark(tmp_path):
    busy_scene("default")
    settings, path = bpy.context.scene.vcache, tmp_path / "a.glb"
    settings.optimize_gltf_export, settings.output = True, "WEB"
    settings.exact, settings.normal_bits = {"POSITIONS", "UVS"}, 12
    bpy.data.objects["Subdivided"].data.vcache_limit = "NEVER"
    bpy.ops.export_scene.gltf(filepath=str(path))
    said = bpy.context.window_manager.vcache.exported
    assert "positions 0 of" in said
    assert "normals 0.0" in said
    kinds = {each.columns["NORMAL"].dtype.name for each in decompressed(path)}
    assert kinds == {"int16", "float32"}


def flat_hills():
    obj = hills()
    with bpy.context.temp_override(object=obj):
        obj.modifiers.new("Cut", "TRIANGULATE")
        bpy.ops.object.modifier_apply(modifier="Cut")
    obj.data.shade_flat()
    return obj


def test_a_plain_export_is_pruned_as_analyze_has_said(tmp_path):
    obj, settings = flat_hills(), bpy.context.scene.vcache
    bpy.ops.object.vcache_analyze(scope="SCENE")
    said = bpy.context.window_manager.vcache.note
    settings.prune, settings.flat_normals, settings.position_bits = "ALL", True, 9
    (before,), (after,) = both_exports(tmp_path)
    count = len(after.columns["POSITION"])
    assert (list(after.columns), count) == (["POSITION"], len(obj.data.vertices))
    assert f"{1 - count / len(before.columns['POSITION']):.0%} fewer with Drop Flat Normals" in said


@pytest.mark.parametrize("cause", ["smooth", "marked", "set already", "optimized"])
def test_pruning_is_not_offered_for_a_mesh_that_is(cause):
    obj = flat_hills()
    if cause == "smooth":
        obj.data.shade_smooth()
    obj.data.vcache_limit = "FACES" if cause == "marked" else "FULL"
    bpy.context.scene.vcache.prune = "SAFE" if cause == "set already" else "NONE"
    operator = "vcache_optimize" if cause == "optimized" else "vcache_analyze"
    getattr(bpy.ops.object, operator)(scope="SCENE")
    assert "Pruning" not in bpy.context.window_manager.vcache.note


@pytest.mark.parametrize("caller", ["bl_ext.blender_org.vrm.exporter", "io_scene_vrm.exporter"])
def test_an_export_that_the_vrm_add_on_reads_again_is_not_compressed(tmp_path, caller):
    hills()
    settings, path = bpy.context.scene.vcache, tmp_path / "a.glb"
    settings.optimize_gltf_export, settings.compress, settings.quantize = True, "MESHOPT", True
    exec(
        "export(filepath=path)",
        {"__name__": caller, "export": bpy.ops.export_scene.gltf, "path": str(path)},
    )
    assert b"meshopt" not in path.read_bytes() and read(path)[1][0].misses() / 288 < 0.7


@pytest.mark.parametrize("folder", [".godot/imported", "godot/imported", "assets/imported"])
def test_an_export_by_which_godot_imports_a_blend_file_is_not_compressed(tmp_path, folder):
    hills()
    settings, path = bpy.context.scene.vcache, tmp_path / folder / "a.glb"
    settings.optimize_gltf_export, settings.compress, settings.quantize = True, "MESHOPT", True
    path.parent.mkdir(parents=True)
    bpy.ops.export_scene.gltf(filepath=str(path))
    assert (b"meshopt" in path.read_bytes()) == ("godot" not in folder)


def test_it_orders_what_the_exporter_has_compressed_with_meshopt(tmp_path):
    """No bpy module can run that encoder. Ours stands in, and the hook is called by hand."""
    path, said = tmp_path / "a.glb", []
    hills().data.vcache_limit = "NEVER"
    export(path, export_extras=True)
    module("core").optimize_file(path, path, compress="meshopt")
    path.write_bytes(path.read_bytes().replace(b"vcache_limit", b"other_things"))
    bpy.context.scene.vcache.optimize_gltf_export = True
    log = type("Log", (), {"messages": list, "info": lambda _, text, popup: said.append(text)})()
    settings = {"gltf_meshopt_compression": True, "gltf_filepath": str(path), "log": log}
    module("vcache_addon.exports.gltf").ExportHook().gather_gltf_hook(0, [], [], settings)
    log.messages()
    assert "less vertex work" in said[0] and b"EXT_meshopt_compression" in path.read_bytes()


@pytest.mark.skipif(not shutil.which("true"), reason="it needs a program that does nothing")
@pytest.mark.parametrize("is_packed", [False, True])
def test_it_says_when_gltfpack_has_run_first(tmp_path, capfd, is_packed):
    hills()
    preferences = bpy.context.preferences.addons["io_scene_gltf2"].preferences
    preferences.gltfpack_path_ui = shutil.which("true")
    bpy.context.scene.vcache.optimize_gltf_export = True
    export(tmp_path / "a.glb", export_use_gltfpack=is_packed)
    for said in "".join(capfd.readouterr()), bpy.context.window_manager.vcache.exported:
        assert ("because gltfpack runs first" in said) == is_packed
