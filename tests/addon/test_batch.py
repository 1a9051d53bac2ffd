import csv
import json
import os
import signal
import subprocess
import sys
from dataclasses import fields

import bpy
import pytest
from batch_runs import meshes_in, save, vcache
from gltf_files import read
from installed import module
from scenes import add_keys, asset, get, hills, link, select, subdivide

pytestmark = pytest.mark.usefixtures("in_own_folder")


def script(folder, *words, **settings):
    """In a process that does not have the add-on."""
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(folder / "no resources")}
    command = [sys.executable, "-B", folder / "batch.py", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=environment, **settings)


def test_the_script_works_without_the_add_on_and_obeys_marks(tmp_path, unpacked):
    asset(), hills("Marked")
    bpy.data.meshes["Marked"].vcache_limit = "NEVER"
    source = save(tmp_path / "a.blend")
    before = source.read_bytes()
    result = script(unpacked, "optimize", source, "--output-dir", "out", "--report", "r.json")
    assert result.returncode == 0 and "% less vertex work" in result.stdout, result.stderr
    assert [mesh["status"] for mesh in meshes_in(tmp_path / "r.json")] == [
        "optimized",
        "left_alone",
    ]
    assert json.loads((tmp_path / "r.json").read_text())["version"] == 1
    assert source.read_bytes() == before and os.listdir("out") == ["a.blend"]
    assert script(unpacked, "analyze", "missing.blend").returncode == 1
    assert script(unpacked, "optimize", source).returncode == 2


def test_without_the_kernel_the_script_works_and_names_the_way_out(unpacked, tmp_path, monkeypatch):
    monkeypatch.setenv("VCACHE_KERNEL", "none")
    asset()
    result = script(unpacked, "optimize", save(tmp_path / "a.blend"), "--in-place")
    assert result.returncode == 0, result.stderr
    assert "% less vertex work" in result.stdout
    assert "build-kernel" in result.stdout


def test_every_option_has_a_flag(capsys):
    assert vcache("optimize", "--help") == vcache("analyze", "--help") == 0
    options, text = module("core.options"), capsys.readouterr().out
    for field in *options.user_fields(options.Options), *fields(options.BufferOptions):
        assert "--" + field.name.replace("_", "-") in text


def test_check_fails_before_and_passes_after(tmp_path):
    asset()
    source = save(tmp_path / "a.blend")
    assert vcache("analyze", "--check", source) == 1
    assert vcache("analyze", source, "--check", "90") == vcache("analyze", source) == 0
    assert (
        vcache("optimize", source, "--in-place") == vcache("analyze", source, "--check", "0") == 0
    )


@pytest.mark.parametrize("compress", [False, True])
def test_compression_and_relative_paths_are_kept(tmp_path, compress):
    (tmp_path / "in").mkdir()
    bpy.data.libraries.write(str(tmp_path / "in/library.blend"), {bpy.data.meshes.new("Far")})
    image = bpy.data.images.new("Skin", 2, 2)
    image.filepath_raw = str(tmp_path / "in/skin.png")
    image.save()
    image.use_fake_user = True
    source = save(tmp_path / "in/a.blend")
    with bpy.data.libraries.load(str(tmp_path / "in/library.blend"), link=True) as (_, wanted):
        wanted.meshes = ["Far"]
    hills(), link("Far", wanted.meshes[0])
    bpy.ops.file.make_paths_relative()
    save(source, compress=compress)
    assert vcache("optimize", source, "--output-dir", "deep/er") == 0
    assert (tmp_path / "deep/er/a.blend").read_bytes().startswith(b"BLENDER") != compress
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "deep/er/a.blend"))
    for path in bpy.data.images["Skin"].filepath, bpy.data.libraries[0].filepath:
        assert path.startswith("//") and os.path.isfile(bpy.path.abspath(path))


def test_no_embedded_script_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(bpy.context.preferences.filepaths, "use_scripts_auto_execute", True)
    hills()
    text = bpy.data.texts.new("start.py")
    text.write(f"open({str(tmp_path / 'ran')!r}, 'w')")
    text.use_module = True
    assert vcache("optimize", save(tmp_path / "a.blend"), "--in-place") == 0
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("form", ["blend", "obj", "ply", "glb", "fbx"])
def test_a_full_disk_leaves_the_old_file_whole(tmp_path, unpacked, form):
    resource = pytest.importorskip("resource", reason="Windows cannot limit the size of files")

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    hills()
    words = "optimize", save(tmp_path / "a.blend"), "--output-dir=out", f"--format={form}"
    assert vcache(*words) == 0
    before = {path: path.read_bytes() for path in tmp_path.glob("out/*")}
    result = script(unpacked, *words, preexec_fn=small_disk)
    assert result.returncode == 1 and "a.blend" in result.stderr
    assert form not in ("obj", "ply") or "File too large" in result.stderr  # and not a parse error
    assert {path: path.read_bytes() for path in tmp_path.glob("out/*")} == before


def test_a_file_from_a_newer_blender_is_not_overwritten(tmp_path, capsys):
    hills()
    source = save(tmp_path / "a.blend")
    ours = b"%d%02d" % bpy.app.version[:2]
    newer = source.read_bytes().replace(ours, b"909", 1)
    source.write_bytes(newer)
    assert vcache("optimize", source, "--in-place") == 1 and source.read_bytes() == newer
    assert "Blender 9.9, and this is {}.{}".format(*bpy.app.version) in capsys.readouterr().err


def test_names_never_collide_and_inputs_are_never_outputs(tmp_path):
    hills("First")
    first = save(tmp_path / "one/a.blend")
    hills("Second")
    second = save(tmp_path / "two/A.blend")
    assert vcache("optimize", first, second, first, "--output-dir", "out") == 0
    ignores_case = (tmp_path / "one/A.blend").exists()
    assert sorted(os.listdir("out")) == ["A-2.blend" if ignores_case else "A.blend", "a.blend"]
    before = first.read_bytes()
    assert vcache("optimize", first, "--output-dir", "one") == 1 and first.read_bytes() == before


@pytest.mark.parametrize("suffix", ["blend", "glb", "gltf", "fbx", "obj", "ply"])
def test_one_bad_file_gets_one_line_and_the_rest_go_on(tmp_path, capsys, suffix):
    hills()
    save(tmp_path / "in/good.blend")
    (tmp_path / f"in/bad.{suffix}").write_bytes(b"nothing of the kind\n")
    capsys.readouterr()
    assert vcache("optimize", "in", "--output-dir", "out") == 1
    errors = [line for line in capsys.readouterr().err.splitlines() if "error" in line]
    assert len(errors) == 1 and f"bad.{suffix}" in errors[0] and os.listdir("out") == ["good.blend"]


@pytest.mark.parametrize("form", ["glb", "gltf", "fbx", "obj", "ply"])
def test_the_order_ships_in_every_format(tmp_path, form):
    subdivide(hills(size=8))
    save(tmp_path / "in/sub folder/Héllo wörld.blend")
    assert vcache("optimize", "in", "--output-dir", "out", "--format", form) == 0
    written = tmp_path / f"out/sub folder/Héllo wörld.{form}"
    written = written.rename(written.with_suffix(f".{form.upper()}"))
    assert vcache("analyze", "out", "--report", "r.json") == 0
    (mesh,) = meshes_in(tmp_path / "r.json")
    assert mesh["triangles"] == 512 and mesh["before"]["misses"]["fifo:16"] / 512 < 0.68
    assert vcache("optimize", written, "--in-place") == 0
    assert vcache("optimize", written, "--output-dir", "again") == 0
    assert written.name in os.listdir("again")


def test_shape_keys_survive_the_applying_of_modifiers(tmp_path):
    obj = hills()
    add_keys(obj).keyframe_insert("value", frame=1)
    obj.modifiers.new("Subdivision", "SUBSURF")
    assert (
        vcache("optimize", save(tmp_path / "a.blend"), "--output-dir", "out", "--format", "glb")
        == 0
    )
    gltf, (primitive,) = read(tmp_path / "out/a.glb")
    assert len(primitive.indices) == 8 * 144 and primitive.columns["POSITION1"].max() > 0.3
    assert gltf["meshes"][0]["extras"]["targetNames"] == ["Bump"] and gltf["animations"]


def test_a_scan_without_normals_shares_its_vertices_and_gains_none(tmp_path):
    hills()
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "scan.obj"), export_normals=False)
    (tmp_path / "scan.obj").write_text((tmp_path / "scan.obj").read_text().replace("s 1\n", ""))
    assert vcache("optimize", "scan.obj", "--output-dir", "out", "--report", "r.json") == 0
    assert meshes_in(tmp_path / "r.json")[0]["after"]["gpu_vertices"] == 169
    assert "vn " not in (tmp_path / "out/scan.obj").read_text()


def test_buffers_and_grids_come_from_batch_too(tmp_path):
    assert vcache("grid", 14, 20, "grid.blend") == 0 and vcache("grid", 2, 2, "grid.blend") == 1
    flags = ["--format", "buffers", "--index-form", "entropy", "--prime-grids", "--target", "fifo"]
    assert vcache("optimize", "grid.blend", "--output-dir", "out", *flags) == 0
    (draw,) = module("core").read_buffers("out/grid.json")
    assert module("core").simulate(draw.triangles, "fifo:16").atvr == 1


@pytest.mark.parametrize("flags", [[], ["--jobs", 2]])
def test_a_crash_costs_one_file(tmp_path, monkeypatch, capsys, allow_workers, flags):
    allow_workers()
    hills()
    for name in "abc":
        save(tmp_path / f"in/{name}.blend")
    workers = module("core.cli.workers")
    crash_on_b = (
        "import os, runpy, sys\n"
        "def crash(event, about):\n"
        "    if event == 'open' and os.path.basename(str(about[0])) == 'b.blend':\n"
        "        os._exit(139)\n"
        "sys.addaudithook(crash)\n"
        "del sys.argv[0]\n"
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    launcher = [sys.executable, "-c", crash_on_b, str(workers.SCRIPT)]
    monkeypatch.setattr(workers, "_launcher", lambda: launcher)
    assert vcache("optimize", "in", "--output-dir", "out", *flags) == 1
    assert sorted(os.listdir("out")) == ["a.blend", "c.blend"]
    assert f"[2/3] error: in{os.sep}b.blend: Blender crashed" in capsys.readouterr().err


@pytest.mark.parametrize("origin", ["batch", "panel"])
def test_names_stay_text_in_reports(tmp_path, origin):
    name = "=1+<script>alert(1)</script>"
    hills(name).data.vcache_limit = "FACES"
    if origin == "batch":
        flags = [f"--report=r.{form}" for form in ("csv", "html", "json")]
        assert vcache("analyze", save(tmp_path / "a.blend"), *flags) == 0
    else:
        bpy.ops.object.vcache_analyze()
        for form in "csv", "html", "json":
            bpy.ops.wm.vcache_save_report(filepath=str(tmp_path / f"r.{form}"))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (
        "<script" not in page and "&lt;script&gt;" in page and "<svg" in page and "http" not in page
    )
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines())
    assert row["object"] == f"'{name}" and row["notes"].startswith("'=")
    assert float(row["acmr_fifo:16_after"]) < float(row["acmr_fifo:16_before"])
    assert meshes_in(tmp_path / "r.json")[0]["objects"] == [name]


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT"])
def test_a_file_saved_in_another_mode_is_optimized_and_stays_in_it(tmp_path, mode):
    add_keys(hills())
    bpy.ops.object.mode_set(mode=mode)
    source = save(tmp_path / "a.blend")
    assert vcache("optimize", source, "--in-place") == vcache("analyze", source, "--check") == 0
    bpy.ops.wm.open_mainfile(filepath=str(source))
    assert bpy.context.object.mode == mode


def test_linked_meshes_are_ordered_in_an_export(tmp_path):
    obj = hills()
    obj.modifiers.new("Mirror", "MIRROR")
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {obj})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["Hills"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    assert vcache("optimize", save(tmp_path / "a.blend"), "--output-dir=out", "--format=glb") == 0
    (primitive,) = read(tmp_path / "out/a.glb")[1]
    assert len(primitive.indices) == 576 and primitive.misses() / 576 < 0.7


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_an_obj_is_converted_alike_however_its_text_was_saved(tmp_path, encoding, end):
    lines = ["v 0 0 0", "v 1 0 0", "v 0 1 0", "v 7 7 0", "mtllib a b.mtl", "usemtl Red", "f 1 2 3"]
    (tmp_path / "a.obj").write_bytes(end.join([*lines, ""]).encode(encoding))
    (tmp_path / "a b.mtl").write_text("newmtl Red\nKd 1 0 0\n")
    assert vcache("optimize", "a.obj", "--output-dir=out", "--format=glb") == 0
    gltf, primitives = read(tmp_path / "out/a.glb")
    assert primitives[0].columns["POSITION"].max() == 1
    assert gltf["materials"][0]["pbrMetallicRoughness"]["baseColorFactor"] == [1, 0, 0, 1]


def test_the_maps_of_a_blend_file_lead_to_the_same_vertices_and_faces(tmp_path):
    def places():
        mesh = bpy.data.meshes["Hills"]
        return {"vertices": get(mesh.vertices, "co", 3), "faces": get(mesh.polygons, "center", 3)}

    hills(mixed=True)
    old = places()
    assert vcache("optimize", save(tmp_path / "a.blend"), "--in-place", "--write-maps") == 0
    (maps,) = json.loads((tmp_path / "a.blend.maps.json").read_text())["meshes"]
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    for key, new in places().items():
        assert maps[key] != sorted(maps[key]) and (new[maps[key]] == old[key]).all()


def test_a_selected_instance_brings_its_collection_into_the_scope(tmp_path):
    props, rock = bpy.data.collections.new("Props"), hills("Rock")
    props.objects.link(rock)
    instance = link("Instance")
    instance.instance_type, instance.instance_collection = "COLLECTION", props
    select(instance)
    vcache("analyze", save(tmp_path / "a.blend"), "--scope", "selection", "--report", "r.json")
    assert [mesh["mesh"] for mesh in meshes_in(tmp_path / "r.json")] == ["Rock"]
