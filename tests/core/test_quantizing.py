"""--quantize keeps its limits, and opens no cracks. Draco files come through it too."""

from pathlib import Path

import numpy as np
import pytest
from compressed import add_surface, character, decoded, needs_reference, rough_sheet
from models import Gltf

from vcache import core

pytestmark = pytest.mark.usefixtures("in_own_folder")


def quantized(gltf):
    """The result and its report. Vertices keep their places, so that they compare."""
    report = core.optimize_file(
        gltf.write(Path("a.glb")),
        "b.glb",
        compress="meshopt",
        quantize=True,
        reorder_vertices=False,
    )
    return decoded(Path("b.glb")), report


def attribute(gltf, name):
    return gltf.read(gltf.primitives[0]["attributes"][name])


@needs_reference
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1e9, 0), (1, 3e4), (1, 1e7)])
def test_errors_stay_within_their_limits_and_are_reported(scale, offset):
    gltf, (points, triangles) = Gltf(), rough_sheet()
    add_surface(gltf, (points * scale + offset).astype("f4"), triangles)
    new, report = quantized(gltf)
    errors = report.quantization_errors
    side = np.ptp(gltf.positions(), axis=0).max()
    position = abs(new.positions() - gltf.positions()).max() / side
    normal = np.linalg.norm(
        attribute(new, "NORMAL") / 127 - attribute(gltf, "NORMAL"), axis=1
    ).max()
    uv = abs(attribute(new, "TEXCOORD_0") - attribute(gltf, "TEXCOORD_0")).max()
    assert position <= 1 / 8192 and np.degrees(normal) <= 1.2 and uv <= 1 / 4096
    assert [position, np.degrees(normal), uv] == pytest.approx([*vars(errors).values()], rel=0.02)
    assert position > 1 / 20_000 or offset
    assert new.json["accessors"][0]["max"] == new.positions().max(axis=0).tolist()


@needs_reference
def test_skins_morphs_tangents_and_custom_attributes_stay_right():
    gltf = character()
    attributes, normals = gltf.primitives[0]["attributes"], attribute(gltf, "NORMAL")
    attributes["_HEAT"] = gltf.add(gltf.positions() / 7)
    attributes["TANGENT"] = gltf.add(np.hstack([normals[:, ::-1], np.sign(normals[:, :1])]))
    new, _ = quantized(gltf)
    for name in "_HEAT", "JOINTS_0", "WEIGHTS_0":
        assert np.array_equal(attribute(new, name), attribute(gltf, name))
    assert abs(attribute(new, "TANGENT") / 127 - attribute(gltf, "TANGENT")).max() < 0.021
    morphed = [
        each.positions() + 8 * each.read(each.primitives[0]["targets"][0]["POSITION"]).astype(float)
        for each in (gltf, new)
    ]
    assert 0 < abs(morphed[0] - morphed[1]).max() <= np.ptp(gltf.positions(), axis=0).max() / 8192
    assert all(new.json[name] == gltf.json[name] for name in ("nodes", "skins", "animations"))


@needs_reference
def test_an_accessor_with_another_use_stays_exact():
    gltf = character()
    attributes = gltf.primitives[0]["attributes"]
    attributes["_REST"] = attributes["POSITION"]
    assert np.array_equal(quantized(gltf)[0].positions(), gltf.positions())


@needs_reference
@pytest.mark.parametrize(
    "node",
    [{}, {"translation": [0.3337, 0, 7.1]}, {"rotation": [0, 0, 0.6, 0.8], "scale": [2, 2, 2]}],
)
def test_a_small_mesh_still_touches_a_large_one(node):
    """The small one has the first row of the large one's vertices."""
    gltf, (points, triangles), (small, own) = Gltf(), rough_sheet(40), rough_sheet(3)
    small[:, 1] -= 3
    small[-4:] = points[:4]
    matrix = (
        np.array([[0.56, -1.92, 0], [1.92, 0.56, 0], [0, 0, 2]]) if "scale" in node else np.eye(3)
    )
    shift = node.get("translation", 0)
    add_surface(gltf, points, triangles)
    add_surface(gltf, ((small - shift) @ np.linalg.inv(matrix).T).astype("f4"), own, **node)
    new, _ = quantized(gltf)
    gaps = (new.positions(1) @ matrix.T + shift)[-4:] - new.positions(0)[:4]
    assert abs(gaps).max() <= (2e-6 if node else 0)
    assert abs(new.positions(0) - points).max() > 1e-3


def by_instancing(gltf, primitive, shift):
    attributes = {"TRANSLATION": gltf.add([shift])}
    gltf.json["nodes"][1]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}


def by_a_joint(gltf, primitive, shift):
    count = len(gltf.positions(1))
    primitive["attributes"]["JOINTS_0"] = gltf.add(np.zeros((count, 4)), "u1")
    primitive["attributes"]["WEIGHTS_0"] = gltf.add(np.tile([1, 0, 0, 0], (count, 1)))
    gltf.json["nodes"][1]["skin"], gltf.json["skins"] = 0, [{"joints": [2]}]
    gltf.json["nodes"].append({"translation": shift})


def by_a_morph(gltf, primitive, shift):
    primitive["targets"] = [{"POSITION": gltf.add(np.tile(shift, (len(gltf.positions(1)), 1)))}]
    gltf.json["meshes"][1]["weights"] = [1]


@needs_reference
@pytest.mark.parametrize("move", [by_instancing, by_a_joint, by_a_morph])
def test_meshes_still_touch_whatever_has_brought_them_together(move):
    gltf, (points, triangles), (small, own), shift = (
        Gltf(),
        rough_sheet(40),
        rough_sheet(3),
        [0.3337, 0, 7.1],
    )
    small[:, 1] -= 3
    small[-4:] = points[:4]
    add_surface(gltf, points, triangles)
    move(gltf, add_surface(gltf, (small - shift).astype("f4"), own), shift)
    new, _ = quantized(gltf)
    if move is by_a_morph:
        shift = new.read(new.primitives[1]["targets"][0]["POSITION"])
    assert abs((new.positions(1) + shift)[-4:] - new.positions(0)[:4]).max() < 3e-6
    assert abs(new.positions(0) - points).max() > 1e-3


@needs_reference
def test_what_an_unknown_extension_may_name_stays_exact_and_is_stored_once():
    gltf = character()
    inner = {"extensions": {"ACME_collider": {"points": 0}}}
    gltf.json["materials"] = [{"extensions": {"KHR_materials_sheen": inner}}]
    new, report = quantized(gltf)
    assert (
        np.array_equal(new.positions(), gltf.positions())
        and "1 attribute is not" in report.notes[0]
    )
    assert {each["bufferView"] for each in new.json["accessors"]} == set(
        range(len(new.json["bufferViews"]))
    )


def test_an_index_may_be_written_as_a_float_and_a_bad_transform_is_named():
    gltf = character()
    gltf.primitives[0]["indices"] += 0.0
    gltf.primitives[0]["attributes"]["NORMAL"] += 0.0
    options = {"compress": "meshopt", "quantize": True}
    assert core.optimize_file(
        gltf.write(Path("a.glb")), "b.glb", **options
    ).quantization_errors.normal_degrees
    gltf.json["nodes"][1]["scale"] = [1, 1]
    with pytest.raises(ValueError, match="node 1 has an invalid transform"):
        core.optimize_file(gltf.write(Path("a.glb")), "b.glb", **options)
