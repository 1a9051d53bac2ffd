"""The command counts a mesh as often as its file draws it."""

import json
from pathlib import Path

import numpy as np
import pytest
from fbx_models import MESH, Fbx, properties
from models import Gltf, obj_lines, sheet, vcache

pytestmark = pytest.mark.usefixtures("in_own_folder")

HIDDEN = {"extensions": {"KHR_node_visibility": {"visible": False}}}


def analyzed(path):
    assert vcache("analyze", path, "--report", "r.json") == 0
    return json.loads(Path("r.json").read_text())["files"][0]


def two_meshes(**document):
    """Of 200 and of 32 triangles."""
    gltf = Gltf()
    gltf.add_mesh(*sheet(10))
    gltf.add_mesh(*sheet(4))
    gltf.json |= document
    return gltf


def instances_in(gltf):
    return [mesh["instances"] for mesh in analyzed(gltf.write(Path("a.glb")))["meshes"]]


NODES = [{"mesh": 0, "children": [1, 2]}, {"mesh": 1}, {"mesh": 1}, {"mesh": 1}]
DOCUMENTS = {
    "no nodes": ({}, [1, 1]),
    "no scene": ({"nodes": NODES}, [1, 3]),
    "a node outside the scene": ({"nodes": NODES, "scenes": [{"nodes": [0]}]}, [1, 2]),
    "the default scene": (
        {"nodes": NODES, "scenes": [{"nodes": [0]}, {"nodes": [3]}], "scene": 1},
        [0, 1],
    ),
    "an empty scene": ({"nodes": NODES, "scenes": [{}]}, [0, 0]),
    "a hidden parent": ({"nodes": [NODES[0] | HIDDEN, *NODES[1:]]}, [0, 1]),
    "a node without a mesh": ({"nodes": [{"children": [1]}, {"mesh": 0}]}, [1, 0]),
    "a cycle": ({"nodes": [{"mesh": 0, "children": [0]}], "scenes": [{"nodes": [0]}]}, [1, 0]),
    "a missing child": ({"nodes": [{"mesh": 0, "children": [9]}, {"mesh": 1}]}, [1, 1]),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_visible_nodes_of_the_default_scene_count(name):
    document, instances = DOCUMENTS[name]
    assert instances_in(two_meshes(**document)) == instances


def test_gpu_instances_count():
    gltf = two_meshes()
    instancing = {"attributes": {"TRANSLATION": gltf.add(np.zeros((116, 3)))}}
    gltf.json["nodes"] = [
        {"mesh": 1, "extensions": {"EXT_mesh_gpu_instancing": instancing}},
        *NODES,
    ]
    gltf.json["scenes"] = [{"nodes": [0, 4]}]
    assert instances_in(gltf) == [0, 117]


def test_the_totals_are_sums_over_instances_and_a_meshs_own_figures_are_of_one():
    file = analyzed(two_meshes(nodes=NODES).write(Path("a.glb")))
    drawn, (large, small) = file["drawn"], file["meshes"]
    assert (large["triangles"], small["triangles"]) == (200, 32)
    assert (drawn["triangles"], drawn["draws"]) == (200 + 3 * 32, 4)
    for side in "before", "after":
        assert drawn[side]["gpu_vertices"] == 121 + 3 * 25
        assert drawn[side]["cost"] == pytest.approx(large[side]["cost"] + 3 * small[side]["cost"])
        for model, misses in drawn[side]["misses"].items():
            assert misses == large[side]["misses"][model] + 3 * small[side]["misses"][model]


@pytest.mark.parametrize(("mode", "triangles"), [(5, 7), (6, 7), (1, 0), (0, 0)])
def test_strips_and_fans_count_though_they_are_not_ordered(mode, triangles):
    gltf = two_meshes(nodes=[{"mesh": 1}, {"mesh": 1}])
    other = gltf.add_mesh(sheet(3)[0], np.arange(9)) | {"mode": mode}
    gltf.json["meshes"].pop()
    gltf.json["meshes"][1]["primitives"].append(other)
    file = analyzed(gltf.write(Path("a.glb")))
    assert file["meshes"][1]["triangles"] == 32
    assert file["drawn"]["triangles"] == 2 * (32 + triangles)
    assert file["drawn"]["draws"] == (4 if triangles else 2)
    assert file["drawn"]["after"]["gpu_vertices"] == 2 * (25 + (9 if triangles else 0))


@pytest.mark.parametrize(("count", "triangles"), [(16, 14), (3, 1), (2, 0)])
def test_a_strip_without_indices_is_counted_by_its_vertices(count, triangles):
    gltf = Gltf()
    gltf.add_mesh(sheet(3)[0][:count])["mode"] = 5
    drawn = analyzed(gltf.write(Path("a.glb")))["drawn"]
    assert drawn["triangles"] == triangles
    assert drawn["before"]["misses"]["fifo:16"] == (count if triangles else 0)


def test_the_visible_models_of_an_fbx_mesh_count():
    fbx = Fbx()
    for visibility in 1.0, 0.0, 0.5:
        fbx.connect(MESH, fbx.add("Model", properties(Visibility=visibility), subtype="Mesh"))
    file = analyzed(fbx.write())
    assert file["meshes"][0]["instances"] == 3
    assert file["drawn"]["triangles"] == 3 * file["meshes"][0]["triangles"]


def test_an_obj_file_draws_its_mesh_once():
    Path("a.obj").write_text("\n".join(obj_lines(*sheet())))
    file = analyzed("a.obj")
    assert file["meshes"][0]["instances"] == 1
    assert (file["drawn"]["triangles"], file["drawn"]["draws"]) == (200, 1)


def test_a_file_that_failed_has_no_totals():
    Path("a.glb").write_bytes(b"glTF")
    assert vcache("analyze", "a.glb", "--report", "r.json") == 1
    assert json.loads(Path("r.json").read_text())["files"][0]["drawn"] is None
