"""What else in a glTF file may need its order or its bytes, and must find them as they were."""

import struct

import numpy as np
import pytest
from gltf_features import add_sparse_target, optimized
from models import Gltf, acmr, sheet

from vcache import core


def read_by_animation(gltf, accessor):
    gltf.json["animations"] = [{"samplers": [{"input": gltf.add([0.0]), "output": accessor}]}]


def read_by_instancing(gltf, accessor):
    instancing = {"attributes": {"TRANSLATION": accessor}}
    gltf.json["nodes"] = [{"extensions": {"EXT_mesh_gpu_instancing": instancing}}]


def read_by_a_primitive_that_is_left_alone(gltf, accessor):
    unknown = {"attributes": {"POSITION": accessor}, "extensions": {"ACME_unknown": {}}}
    gltf.json["meshes"].append({"primitives": [unknown]})


@pytest.mark.parametrize(
    "add_reader", [read_by_animation, read_by_instancing, read_by_a_primitive_that_is_left_alone]
)
def test_vertices_stay_where_something_else_reads_them(tmp_path, add_reader):
    gltf = Gltf()
    positions = gltf.add_mesh(*sheet())["attributes"]["POSITION"]
    add_reader(gltf, positions)
    new, notes = optimized(gltf, tmp_path)
    assert np.array_equal(new.read(positions), gltf.read(positions)) and "shares their" in notes
    assert len(new.binary) == len(gltf.binary) and acmr(new.indices()) < 1


def test_indices_stay_for_a_primitive_that_is_left_alone(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    indices = gltf.add_mesh(points, triangles)["indices"]
    gltf.add_mesh(points * 2).update(indices=indices, extensions={"ACME_unknown": {}})
    new, _ = optimized(gltf, tmp_path)
    assert new.drawn(1) == gltf.drawn(1) and acmr(new.indices(0)) < 1


def test_vertices_keep_the_numbers_that_are_their_feature_ids(tmp_path):
    gltf = Gltf()
    features = {"featureIds": [{"featureCount": 121}]}
    gltf.add_mesh(*sheet())["extensions"] = {"EXT_mesh_features": features}
    new, notes = optimized(gltf, tmp_path)
    assert np.array_equal(new.positions(), gltf.positions()) and "numbers as IDs" in notes


def test_vertices_stay_for_a_line_strip_without_indices(tmp_path):
    gltf = Gltf()
    strip = {"attributes": gltf.add_mesh(*sheet())["attributes"], "mode": 3}
    gltf.json["meshes"][0]["primitives"].append(strip)
    new, notes = optimized(gltf, tmp_path)
    assert np.array_equal(new.positions(1), gltf.positions(1)) and "lines or strips" in notes
    assert "indices" not in new.primitives[1] and acmr(new.indices(0)) < 1


def test_lines_on_the_indices_of_triangles_stay_the_same_lines(tmp_path):
    gltf = Gltf()
    lines = {**gltf.add_mesh(*sheet()), "mode": 1}
    gltf.json["meshes"][0]["primitives"].append(lines)
    assert optimized(gltf, tmp_path)[0].drawn(1) == gltf.drawn(1)


def test_vertices_that_differ_only_in_a_morph_target_are_not_merged(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    corners = points[triangles.ravel()]
    add_sparse_target(gltf, gltf.add_mesh(corners), corners + 1)
    new, _ = optimized(gltf, tmp_path)
    assert sorted(new.drawn()) == sorted(gltf.drawn()) and len(new.positions()) < 125


def test_vertices_that_meshes_share_are_counted_as_merged_once(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    gltf.json["meshes"].append({"primitives": [dict(gltf.add_mesh(points[triangles.ravel()]))]})
    report = core.optimize_file(gltf.write(tmp_path / "a.glb"), tmp_path / "b.glb")
    assert [mesh.merged_vertices for mesh in report.meshes] == [600 - 121, 0]


def test_the_bounds_of_indices_and_those_that_make_no_triangle_follow(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    spare = np.float32([[50, 50, 50], [60, 60, 60]])
    indices = gltf.add_mesh(np.concatenate([spare, points]), [*triangles.ravel() + 2, 1])["indices"]
    gltf.json["accessors"][indices] |= {"min": [1], "max": [122]}
    new, _ = optimized(gltf, tmp_path)
    assert len(new.indices()) == 601 and np.array_equal(
        new.positions()[new.indices()[-1]], spare[1]
    )
    assert [new.json["accessors"][indices][bound] for bound in ("min", "max")] == [[0], [122]]


def test_the_highest_index_falls_with_the_merged_vertices(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    indices = gltf.add_mesh(points[triangles.ravel()], np.arange(600))["indices"]
    gltf.json["accessors"][indices]["max"] = [599]
    assert optimized(gltf, tmp_path)[0].json["accessors"][indices]["max"] == [120]


def test_accessors_that_lie_behind_merged_ones_in_one_view_move_up(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    corners = points[triangles.ravel()]
    view = gltf.view(np.concatenate([corners, corners / 99]))
    attributes = {
        "POSITION": gltf.add(corners, bufferView=view),
        "NORMAL": gltf.add(corners, bufferView=view, byteOffset=corners.nbytes),
    }
    gltf.json["meshes"].append({"primitives": [{"attributes": attributes}]})
    new, _ = optimized(gltf, tmp_path)
    assert sorted(new.drawn()) == sorted(gltf.drawn()) and len(new.binary) < len(gltf.binary) / 3


def test_merging_does_not_shorten_an_image_in_the_same_view(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    corners = points[triangles.ravel()]
    position = gltf.json["accessors"][gltf.add_mesh(corners)["attributes"]["POSITION"]]
    gltf.json["images"] = [{"bufferView": position["bufferView"]}]
    new, _ = optimized(gltf, tmp_path)
    assert new.json["bufferViews"][position["bufferView"]]["byteLength"] == corners.nbytes


def test_what_follows_the_binary_chunk_stays(tmp_path):
    gltf, (points, triangles) = Gltf(), sheet()
    gltf.add_mesh(points[triangles.ravel()])  # merging has the file put together anew
    path, chunk = gltf.write(tmp_path / "a.glb"), struct.pack("<I4s", 4, b"ACME") + b"data"
    data = bytearray(path.read_bytes() + chunk)
    struct.pack_into("<I", data, 8, len(data))
    path.write_bytes(data + b"trailer")
    core.optimize_file(path, path)
    new = path.read_bytes()
    assert new.endswith(chunk + b"trailer") and len(new) < len(data)
    assert struct.unpack_from("<I", new, 8)[0] == len(new) - len(b"trailer")
