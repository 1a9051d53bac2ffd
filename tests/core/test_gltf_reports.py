"""What the report says of a glTF file's meshes, and which materials and uses hold them back."""

import gzip
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pytest
from compressed import rough_sheet
from gltf_scenes import result, run, surface
from models import Gltf, acmr, sheet, vcache

from vcache import core
from vcache.core.cli import steps
from vcache.core.formats import sizes
from vcache.core.options import Options
from vcache.core.pipeline import prepare_file
from vcache.core.runs.jobs import Job

pytestmark = pytest.mark.usefixtures("in_own_folder")
TRANSMISSION = "/materials/1/extensions/KHR_materials_transmission/transmissionFactor"


def vrm(*settings):
    return {"extensions": {"VRM": {"materialProperties": list(settings)}}}


def animated(pointer):
    target = {"extensions": {"KHR_animation_pointer": {"pointer": pointer}}}
    return {"animations": [{"channels": [{"target": target}]}]}


def as_second(material):
    return {"materials": [{}, material]}


@pytest.mark.parametrize(
    ("document", "blends"),
    [
        (as_second({"alphaMode": " blend"}), True),
        (as_second({"alphaMode": "MASK"}), False),
        (as_second({"extensions": {"KHR_blend": {}}}), True),
        (
            as_second({"extensions": {"KHR_materials_transmission": {"transmissionFactor": 1}}}),
            True,
        ),
        (as_second({"extensions": {"KHR_materials_transmission": {}}}), False),
        (animated(TRANSMISSION), True),
        (animated(TRANSMISSION.replace("1", "0")), False),
        (vrm({}, {"shader": "VRM/UnlitTransparent"}), True),
        (vrm({}, {"tagMap": {"RenderType": "Transparent"}}), True),
        (vrm({}, {"keywordMap": {"_ALPHABLEND_ON": True}}), True),
        (vrm({}, {"floatProperties": {"_BlendMode": 2}}), True),
        (vrm({}, {"floatProperties": {"_BlendMode": 1}, "renderQueue": 2500}), False),
        (vrm({}, {"renderQueue": 3000}), True),
        (vrm({"name": "Hair", "renderQueue": 3000}), True),
        (vrm({"name": "Skin", "renderQueue": 3000}), False),
        (vrm({"renderQueue": 3000}) | as_second({}), False),
    ],
)
def test_which_materials_blend(document, blends):
    gltf, primitive = surface()
    gltf.json |= {"materials": [{"name": "Skin"}, {"name": "Hair"}]} | document
    primitive["material"] = 1
    new, notes = result(gltf)
    assert (new.drawn() == gltf.drawn()) == ("alpha-blended" in notes) == blends
    assert "alpha-blended" not in result(gltf, reorder_blended=True)[1]


@pytest.mark.parametrize(("name", "is_double_sided"), [(0, False), (1, True)])
def test_a_variant_counts_as_its_material_does(name, is_double_sided):
    gltf, primitive = surface()
    gltf.json["materials"] = [{}, {"doubleSided": True, "alphaMode": "BLEND"}]
    primitive["extensions"] = {"KHR_materials_variants": {"mappings": [{"material": name}]}}
    (mesh,) = run(gltf).meshes
    assert mesh.double_sided == bool(mesh.notes) == is_double_sided


@pytest.mark.parametrize(
    ("feature", "is_held"), [({}, True), ({"attribute": 0}, False), ({"texture": {}}, False)]
)
def test_only_features_without_a_source_count_on_vertex_numbers(feature, is_held):
    gltf, primitive = surface()
    primitive["extensions"] = {"EXT_mesh_features": {"featureIds": [{"attribute": 0}, feature]}}
    assert ("vertices kept" in result(gltf)[1]) == is_held


@pytest.mark.parametrize("use", ["input", "output", "matrices"])
def test_vertices_stay_for_an_animation_or_a_skin_that_reads_them(use):
    gltf, primitive = surface()
    own, other = primitive["attributes"]["NORMAL"], gltf.add([0.0])
    if use == "matrices":
        gltf.json["skins"] = [{"inverseBindMatrices": own}, {"inverseBindMatrices": 99}]
    else:
        gltf.json["animations"] = [{"samplers": [{"input": other, "output": other, use: own}]}]
    new, notes = result(gltf)
    assert np.array_equal(new.read(own), gltf.read(own))
    assert "shares their bytes" in notes


@pytest.mark.parametrize("has_the_same_faces", [True, False])
def test_meshes_that_share_uvs_move_them_only_with_one_order(has_the_same_faces):
    gltf, first = surface()
    points, triangles = rough_sheet(6, seed=0 if has_the_same_faces else 1)
    second = gltf.add_mesh(points * 2, triangles if has_the_same_faces else triangles[:, ::-1])
    second["attributes"]["TEXCOORD_0"] = first["attributes"]["TEXCOORD_0"]
    new, notes = result(gltf)
    assert [sorted(new.drawn(n)) for n in (0, 1)] == [sorted(gltf.drawn(n)) for n in (0, 1)]
    assert ("shares their bytes" in notes) != has_the_same_faces
    assert len(new.binary) == len(gltf.binary)


def test_meshes_go_by_their_own_names_and_notes_by_those_of_their_nodes():
    gltf, _ = surface(name="Left")
    gltf.add_mesh(*sheet(3))
    gltf.json["nodes"] += [{"mesh": 0}, {"name": "Lamp"}, {"name": "Right", "mesh": 0}]
    gltf.json["meshes"][0] |= {"name": "Boot", "extras": {"vcache_limit": 1}}
    gltf.json["meshes"][1]["extras"] = "no table"
    first, second = run(gltf).meshes
    assert (first.mesh, first.objects) == ("Boot", ["Left", "Right"])
    assert first.notes == ["Left: vertices kept in place, because it is marked Faces Only."]
    assert (second.mesh, second.objects, second.notes) == ("Mesh 1", ["Mesh 1"], [])


def test_the_strictest_cause_is_named():
    gltf, primitive = surface()
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": "NEVER"}
    gltf.json["meshes"][0]["primitives"].insert(
        0, {"attributes": primitive["attributes"], "mode": 0}
    )
    gltf.json["skins"] = [{"inverseBindMatrices": 0}]
    assert result(gltf)[1] == "Mesh 0: left alone, because it is marked Never."


@pytest.mark.parametrize(
    ("attributes", "targets", "cause"),
    [({"JOINTS_0": 1}, [], "its skin"), ({}, [{"NORMAL": 1}], "its morph targets"), ({}, [], None)],
)
def test_what_moves_a_mesh_is_named_in_the_advice(attributes, targets, cause):
    gltf, primitive = surface()
    primitive["attributes"] |= attributes
    primitive["targets"] = targets
    dynamic = [each.sentence for each in run(gltf).meshes[0].advice if each.rule == "dynamic"]
    assert [cause in sentence for sentence in dynamic] == ([True] if cause else [])


@pytest.mark.parametrize(("mode", "is_listed"), [(0, False), (1, False), (5, True), (6, True)])
def test_only_meshes_with_triangles_are_listed(mode, is_listed):
    gltf, primitive = surface()
    primitive["mode"] = mode
    report = run(gltf)
    assert ["strips and fans" in mesh.notes[0] for mesh in report.meshes] == [True] * is_listed
    assert bool(report.notes) != is_listed
    assert Path("b.glb").read_bytes() == Path("a.glb").read_bytes()


@pytest.mark.parametrize(("mode", "holds"), [(0, True), (1, False)])
def test_points_may_be_another_shape_of_a_mesh_and_lines_are_not(mode, holds):
    gltf, _ = surface()
    gltf.add_mesh(gltf.positions() * 2)["mode"] = mode
    assert ("same topology" in result(gltf)[1]) == holds


@pytest.mark.parametrize("has_indices", [True, False])
@pytest.mark.parametrize("lighting", ["normals", "unlit", "none"])
def test_an_unindexed_mesh_without_normals_says_why_it_is_not_merged(has_indices, lighting):
    gltf, (points, triangles) = Gltf(), sheet(5)
    primitive = gltf.add_mesh(points[triangles.ravel()], np.arange(150) if has_indices else None)
    gltf.json["materials"] = [{"extensions": {"KHR_materials_unlit": {}}}, {"extensions": {"A": 1}}]
    primitive["material"] = int(lighting != "unlit")
    if lighting != "normals":
        del primitive["attributes"]["NORMAL"]
    new, notes = result(gltf)
    assert (len(new.positions()) == 36) == (lighting != "none")
    assert ("not merged" in notes) == (lighting == "none" and not has_indices)


def test_one_lit_primitive_without_normals_keeps_the_vertices_of_all_apart():
    gltf, (points, triangles) = Gltf(), sheet(5)
    primitive = gltf.add_mesh(points[triangles.ravel()], np.arange(150))
    gltf.json["materials"], bare = [{"extensions": {"KHR_materials_unlit": {}}}], {"POSITION": 0}
    others = [primitive | {"attributes": bare, "material": 0}, primitive | {"attributes": bare}]
    gltf.json["meshes"][0]["primitives"] += others
    assert len(result(gltf)[0].positions()) == 150


@pytest.mark.parametrize(("has_indices", "count"), [(True, 149), (False, 150)])
def test_one_merged_vertex_is_not_worth_new_indices(has_indices, count):
    gltf, points = Gltf(), np.random.default_rng(0).random((150, 3))
    points[9] = points[0]
    gltf.add_mesh(points, np.arange(150) if has_indices else None)
    assert len(result(gltf)[0].positions()) == count


def test_unindexed_triangles_whose_vertices_must_stay_get_no_indices():
    gltf, (points, triangles) = Gltf(), rough_sheet(9)
    gltf.add_mesh(np.vstack([points[triangles.ravel()] + np.float32([0, 0, z]) for z in (9, 0, 5)]))
    run(gltf, reorder_vertices=False)
    assert Path("b.glb").read_bytes() == Path("a.glb").read_bytes()


def test_a_strip_that_comes_first_on_the_indices_of_triangles_keeps_them_in_order():
    gltf, primitive = surface()
    gltf.json["meshes"][0]["primitives"].insert(0, primitive | {"mode": 5})
    (mesh,) = run(gltf).meshes
    assert mesh.triangles == 72
    assert Gltf(Path("b.glb")).drawn(1) == gltf.drawn(1)


def test_primitives_on_the_same_indices_are_ordered_once():
    gltf, primitive = surface()
    gltf.json["meshes"][0]["primitives"].append(dict(primitive))
    new, _ = result(gltf)
    assert new.json["meshes"] == gltf.json["meshes"]
    assert acmr(new.indices(1)) < 1


@pytest.mark.parametrize(("kind", "size", "is_noted"), [("u2", 256, True), ("u4", 9, False)])
def test_indices_that_become_32_bits_wide_are_noted(kind, size, is_noted):
    gltf, (points, triangles) = Gltf(), sheet(size)
    first = gltf.add_mesh(points, triangles[triangles.min(axis=1) > 9], "u4")
    second = first | {"indices": gltf.add([0, 1, 2], kind)}
    gltf.json["meshes"][0]["primitives"].append(second)
    assert ("32-bit" in " ".join(run(gltf, overdraw=False).notes)) == is_noted


def test_the_sizes_are_of_the_file_and_its_buffer_but_not_its_textures():
    gltf, _ = surface()
    gltf.json["images"] = [{"uri": "a.png"}]
    Path("a.png").write_bytes(bytes(9999))
    report = core.optimize_file(gltf.write(Path("a.gltf")), "out/a.gltf", compress="meshopt")
    for size, folder in (report.bytes_before, "."), (report.bytes_after, "out"):
        assert size.plain == sum(Path(folder, name).stat().st_size for name in ("a.gltf", "a.bin"))


def test_a_mesh_of_several_kinds_of_primitive_counts_and_names_each():
    gltf, primitive = surface()
    strip = {"attributes": {"POSITION": gltf.add(np.eye(3))}, "mode": 5}
    unknown = primitive | {"attributes": {"POSITION": gltf.add(np.ones((49, 3)))}}
    unknown["extensions"] = {"ACME": {}}
    others = [strip, unknown, primitive | {"mode": 5, "indices": gltf.add([0, 1, 2, 3], "u1")}]
    gltf.json["meshes"][0]["primitives"] += others
    report = run(gltf)
    assert (report.meshes[0].triangles, report.drawn.triangles) == (72, 72 + 1 + 72 + 2)
    assert len(report.meshes[0].notes) == 2


def test_the_shortest_list_of_instances_counts():
    gltf, _ = surface()
    attributes = {"TRANSLATION": gltf.add(np.ones((5, 3))), "SCALE": gltf.add(np.ones((3, 3)))}
    gltf.json["nodes"][0]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}
    assert run(gltf).meshes[0].instances == 3


def test_a_draw_that_lines_hold_is_not_called_blended():
    gltf, primitive = surface()
    gltf.json["meshes"][0]["primitives"].append(primitive | {"mode": 1})
    assert result(gltf)[1] == ""


def test_vrm_settings_need_no_materials():
    gltf, _ = surface()
    gltf.json |= vrm({"name": "Hair", "renderQueue": 3000})
    assert run(gltf).meshes[0].status == "optimized"


@pytest.mark.parametrize(
    ("limit", "flags", "gzips"),
    [(0, [], False), (10**6, [], True), (0, ["--report=r.json"], True)],
)
def test_a_large_file_is_gzipped_only_for_a_report(monkeypatch, capsys, limit, flags, gzips):
    monkeypatch.setattr(sizes, "QUICKLY_GZIPPED", limit)
    source = surface()[0].write(Path("a.glb"))
    assert vcache("optimize", source, "-o", "b.glb", "--compress=meshopt", *flags) == 0
    said = capsys.readouterr().out
    assert "Bytes:" in said
    assert (f"gzipped {len(gzip.compress(source.read_bytes(), 6)):,}" in said) == gzips
    assert vcache("analyze", "b.glb") == 0
    assert "gzipped" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "gzips"),
    [
        ([], None),
        (["--compress=meshopt"], False),
        (["--report=r.json"], True),
        (["--report=r.json", "--compress=meshopt", "--format=gltf"], True),
    ],
)
def test_a_run_measures_each_input_once_and_begins_in_its_scan(
    monkeypatch, calls_of, capsys, flags, gzips
):
    monkeypatch.setattr(sizes, "QUICKLY_GZIPPED", 0)
    monkeypatch.setattr(sizes, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(sizes, "core_count", lambda: 1)  # so each is done before the next
    in_scan, read = calls_of(steps, "size_on_disk"), calls_of(sizes, "_blocks")
    sources = [surface()[0].write(Path(name)) for name in ("a.glb", "b.glb")]
    assert vcache("optimize", *sources, "--output-dir=out", *flags) == 0

    measured = [] if gzips is None else sources
    assert [file.path for (file,) in in_scan] == [path for (path,) in read] == measured
    said, data = capsys.readouterr().out, sources[0].read_bytes()
    assert said.count(f"Bytes: {len(data):,} >") == len(measured)
    assert said.count(f"gzipped {len(gzip.compress(data, 6)):,} >") == (2 if gzips else 0)


def test_the_scan_gzips_one_file_at_a_time(monkeypatch):
    begun, kept = [], steps.ScannedFiles()
    monkeypatch.setattr(steps, "size_on_disk", lambda *a, **k: begun.append(Future()) or begun[-1])
    source = surface()[0].write(Path("a.glb"))
    job, file = Job(source), prepare_file(source, Options())
    for _ in range(2):
        kept.keep(job, file, is_for_report=True)
    assert len(begun) == 1
    begun[0].set_result(None)
    kept.keep(job, file, is_for_report=True)
    assert len(begun) == 2
