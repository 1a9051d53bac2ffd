"""glTF files are the same afterwards, but for their order."""

import base64
import csv
import json

import numpy as np
import pytest
from gltf_features import (
    FEATURES,
    optimized,
)
from hypothesis import given
from hypothesis import strategies as st
from models import Gltf, acmr, sheet

from vcache import batch, core


@given(
    st.lists(st.sampled_from(FEATURES), unique=True),
    st.sampled_from(["u1", "u2", "u4"]),
    st.sampled_from(["glb", "gltf", "vrm"]),
    st.sampled_from(["fast", "balanced"]),
    st.booleans(),
)
def test_every_mix_of_features_draws_the_same(
    tmp_path_factory, features, kind, suffix, method, moves
):
    gltf, (points, triangles) = Gltf(), sheet()
    primitive = gltf.add_mesh(points, triangles, kind)
    for feature in features:
        feature(gltf, primitive, points)
    gltf.json["extras"] = gltf.json["extensions"] = {"ACME_unknown": [1.5, "é", None]}
    folder = tmp_path_factory.mktemp("gltf")
    new, _ = optimized(gltf, folder, suffix, method=method, reorder_vertices=moves)
    for number, each in enumerate(gltf.primitives):
        in_any_order = list if each.get("mode") == 1 else sorted
        assert in_any_order(new.drawn(number)) == in_any_order(gltf.drawn(number))
    assert acmr(new.indices()) < 1.2 and (moves or np.array_equal(new.positions(), points))
    assert new.json["extensions"] == new.json["extras"] == gltf.json["extras"]


def test_equal_vertices_are_merged_unless_vertices_must_stay(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    gltf.add_mesh(points[triangles.ravel()])
    new, _ = optimized(gltf, tmp_path)
    assert len(new.positions()) == 121 and sorted(new.drawn()) == sorted(gltf.drawn())
    new, _ = optimized(gltf, tmp_path, reorder_vertices=False)
    assert np.array_equal(new.positions(), gltf.positions())


@pytest.mark.parametrize("action", ["optimize", "analyze"])
def test_every_form_of_report_counts_the_merged_vertices(tmp_path, capsys, action):
    gltf, (points, triangles) = Gltf(), sheet()
    gltf.add_mesh(points[triangles.ravel()])
    words = [action, str(gltf.write(tmp_path / "a.glb"))]
    words += [f"--report={tmp_path / name}" for name in ("r.json", "r.csv", "r.html")]
    assert batch.run([*words, "--in-place"] if action == "optimize" else words) == 0
    (mesh,) = json.loads((tmp_path / "r.json").read_text())["files"][0]["meshes"]
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines())
    assert mesh["merged_vertices"] == int(row["merged_vertices"]) == 600 - 121
    for text in capsys.readouterr().out, (tmp_path / "r.html").read_text("utf-8"):
        assert "479 equal vertices merged" in text


def test_copies_of_one_topology_merge_only_what_is_equal_in_all(tmp_path):
    """Each shape tears other triangles loose, so it fails whichever of them leads."""
    gltf, (points, triangles) = Gltf(), sheet()
    for torn in slice(0, 60), slice(60, 120):
        corners = points[triangles.ravel()]
        corners[torn, 2] += 1 + np.arange(60)
        gltf.add_mesh(corners, np.arange(600))
    new, _ = optimized(gltf, tmp_path)
    assert len(new.positions(0)) == len(new.positions(1)) < 250
    assert np.array_equal(new.indices(0), new.indices(1))
    assert all(sorted(new.drawn(each)) == sorted(gltf.drawn(each)) for each in (0, 1))


@pytest.mark.parametrize("count", [600, 300], ids=["all of them", "half of them"])
def test_indices_stay_for_another_accessor_on_the_same_bytes(tmp_path, count):
    gltf, (points, triangles) = Gltf(), sheet()
    indices = gltf.json["accessors"][gltf.add_mesh(points, triangles)["indices"]]
    gltf.json["accessors"].append({**indices, "count": count})
    alias = len(gltf.json["accessors"]) - 1
    gltf.add_mesh(np.concatenate([points, points]))["indices"] = alias
    gltf.json["meshes"][1]["extras"] = {"vcache_limit": "NEVER"}
    new, _ = optimized(gltf, tmp_path)
    assert sorted(new.drawn(0)) == sorted(gltf.drawn(0)) and acmr(new.indices(0)) < 1
    assert new.drawn(1) == gltf.drawn(1)


def test_accessors_on_the_same_bytes_can_get_different_orders(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    indices = gltf.json["accessors"][gltf.add_mesh(points, triangles)["indices"]]
    gltf.json["accessors"].append(dict(indices))
    alias = len(gltf.json["accessors"]) - 1
    gltf.add_mesh(np.concatenate([points[::-1], points + 50]))["indices"] = alias
    new, _ = optimized(gltf, tmp_path)
    assert not np.array_equal(new.indices(0), new.indices(1))
    assert all(sorted(new.drawn(each)) == sorted(gltf.drawn(each)) for each in (0, 1))


@pytest.mark.parametrize(("vertex_count", "component_type"), [(65_535, 5123), (65_536, 5125)])
def test_the_restart_index_is_never_written(tmp_path, vertex_count, component_type):
    gltf, (points, triangles) = Gltf(), sheet(255)
    gltf.add_mesh(points[triangles[(triangles < vertex_count).all(axis=1)].ravel()])
    new, notes = optimized(gltf, tmp_path, method="fast")
    assert new.indices().max() == vertex_count - 1
    assert ("32-bit indices" in notes) == (component_type == 5125)
    assert new.json["accessors"][new.primitives[0]["indices"]]["componentType"] == component_type


def test_new_indices_are_wide_enough_for_their_vertices(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet(256)
    gltf.add_mesh(points[triangles.ravel()])
    new, _ = optimized(gltf, tmp_path, method="fast")
    assert new.indices().max() == 257**2 - 1


def test_indices_are_widened_when_their_vertices_move_past_their_type(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet(20)
    primitive = gltf.add_mesh(points, triangles)
    ends = gltf.add(np.arange(254), "u1")
    gltf.json["meshes"][0]["primitives"].append({**primitive, "mode": 1, "indices": ends})
    new, _ = optimized(gltf, tmp_path)
    assert new.indices(1).max() > 255 and new.drawn(1) == gltf.drawn(1)


def animated(pointer):
    target = {"extensions": {"KHR_animation_pointer": {"pointer": f"/materials/0/{pointer}"}}}
    return {"animations": [{"channels": [{"target": target}]}]}


def transmitting(factor):
    extensions = {"KHR_materials_transmission": {"transmissionFactor": factor}}
    return {"materials": [{"extensions": extensions}]}


BLENDING = {
    "mode": ({"materials": [{"alphaMode": "BLEND"}]}, {}),
    "variant": (
        {"materials": [{}, {"alphaMode": "BLEND"}]},
        {"extensions": {"KHR_materials_variants": {"mappings": [{"material": 1}]}}},
    ),
    "glass": (transmitting(0.9), {}),
    "animated": (animated("extensions/KHR_materials_transmission/transmissionFactor"), {}),
    "vrm": ({"extensions": {"VRM": {"materialProperties": [{"renderQueue": 3000}]}}}, {}),
}


@pytest.mark.parametrize(
    "more", [animated("pbrMetallicRoughness/baseColorFactor"), transmitting(0)]
)
def test_an_opaque_material_holds_nothing_back(tmp_path, more):
    gltf = Gltf()
    gltf.add_mesh(*sheet())["material"] = 0
    gltf.json |= {"materials": [{}], **more}
    new, notes = optimized(gltf, tmp_path)
    assert acmr(new.indices()) < 1 and not notes


@pytest.mark.parametrize("name", BLENDING)
def test_blended_primitives_keep_their_order(tmp_path, name):
    gltf = Gltf()
    gltf.add_mesh(*sheet()).update(material=0, **BLENDING[name][1])
    gltf.json |= {"materials": [{}], **BLENDING[name][0]}
    new, notes = optimized(gltf, tmp_path)
    assert new.drawn() == gltf.drawn() and "alpha-blended" in notes
    assert acmr(optimized(gltf, tmp_path, reorder_blended=True)[0].indices()) < 1


def test_an_opaque_primitive_gains_though_a_blended_one_shares_its_indices(tmp_path):
    gltf = Gltf()
    opaque = gltf.add_mesh(*sheet())
    gltf.json["meshes"][0]["primitives"].append({**opaque, "material": 0})
    gltf.json["materials"] = [{"alphaMode": "BLEND"}]
    new, _ = optimized(gltf, tmp_path)
    assert new.drawn(1) == gltf.drawn(1) and acmr(new.indices(0)) < 1


@pytest.mark.parametrize("method", ["fast", "balanced"])
def test_triangles_on_the_same_positions_keep_their_relative_order(tmp_path, method):
    def on_top(file):
        corners = file.indices().reshape(-1, 3)
        sheets = file.read(file.primitives[0]["attributes"]["_SHEET"])[corners[:, 0], 0]
        return dict(zip(map(bytes, file.positions()[corners]), sheets, strict=True))

    gltf, (points, triangles) = Gltf(), sheet()
    both = np.random.default_rng(0).permutation(np.concatenate([triangles, triangles[:80] + 121]))
    primitive = gltf.add_mesh(np.concatenate([points, points]), both)
    primitive["attributes"]["_SHEET"] = gltf.add(np.arange(242) // 121)
    new, _ = optimized(gltf, tmp_path, method=method)
    assert on_top(new) == on_top(gltf) and acmr(new.indices()) < 0.7 * acmr(both)


def test_an_extension_that_may_count_on_order_holds_only_its_primitive(tmp_path):
    gltf = Gltf()
    gltf.add_mesh(*sheet())["extensions"] = {"EXT_mesh_manifold": {}}
    gltf.add_mesh(*sheet(9))
    new, notes = optimized(gltf, tmp_path)
    assert np.array_equal(new.indices(), gltf.indices()) and "EXT_mesh_manifold" in notes
    assert acmr(new.indices(1)) < 1


@pytest.mark.parametrize(("mark", "faces_move"), [(1, True), ("NEVER", False)])
def test_a_mark_in_extras_is_obeyed(tmp_path, mark, faces_move):
    gltf = Gltf()
    gltf.add_mesh(*sheet())
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": mark}
    new, _ = optimized(gltf, tmp_path)
    assert np.array_equal(new.positions(), gltf.positions())
    assert (new.drawn() != gltf.drawn()) == faces_move


def test_copies_of_one_topology_get_one_order_and_keep_sharing_it(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    indices = gltf.add_mesh(points, triangles)["indices"]
    gltf.add_mesh(points[:, ::-1] * 3)["indices"] = indices
    new, _ = optimized(gltf, tmp_path)
    assert np.array_equal(new.positions(1), new.positions(0)[:, ::-1] * 3)
    assert len(new.binary) == len(gltf.binary) and acmr(new.indices(1)) < 1


def test_a_data_uri_stays_one(tmp_path):
    gltf = Gltf()
    gltf.add_mesh(*sheet())
    start = "data:application/octet-stream;base64,"
    uri = start + base64.b64encode(gltf.binary).decode()
    path = tmp_path / "a.gltf"
    path.write_text(
        json.dumps(gltf.json | {"buffers": [{"uri": uri, "byteLength": len(gltf.binary)}]})
    )
    core.optimize_file(path, path)
    before, written = gltf.drawn(), json.loads(path.read_text())["buffers"][0]["uri"]
    gltf.binary = base64.b64decode(written.removeprefix(start))
    assert sorted(gltf.drawn()) == sorted(before) and acmr(gltf.indices()) < 1


def test_a_second_run_changes_no_byte_and_a_better_order_is_kept(tmp_path):
    gltf = Gltf()
    gltf.add_mesh(*sheet(20))
    path = gltf.write(tmp_path / "a.glb")
    core.optimize_file(path, path, method="best")
    first = path.read_bytes()
    for method in "best", "forsyth":
        report = core.optimize_file(path, path, method=method)
        assert path.read_bytes() == first and report.meshes[0].status == "unchanged"


def test_the_figures_are_those_of_the_files(tmp_path):
    gltf = Gltf()
    gltf.add_mesh(*sheet(20))
    (mesh,) = core.optimize_file(gltf.write(tmp_path / "a.glb"), tmp_path / "b.glb").meshes
    for figures, file in (mesh.before, gltf), (mesh.after, Gltf(tmp_path / "b.glb")):
        for model, misses in figures.misses.items():
            assert misses == core.simulate(file.indices().reshape(-1, 3), model).misses


@pytest.mark.parametrize("line", [32, 64])
def test_overfetch_is_simulated_for_the_chosen_line(tmp_path, line):
    gltf, (points, triangles) = Gltf(), sheet(50)
    gltf.add_mesh(points, triangles)
    path = gltf.write(tmp_path / "a.glb")
    (mesh,) = core.optimize_file(path, path, method="fast", line_bytes=line).meshes
    expected = core.simulate_fetch(triangles, 24, line_bytes=line).overfetch
    assert mesh.before.overfetch == pytest.approx(expected)
