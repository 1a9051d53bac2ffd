"""--quantize keeps its limits, and opens no cracks."""

from pathlib import Path

import numpy as np
import pytest
from compressed import add_surface, character, decoded, needs_reference, rough_sheet
from gltf_scenes import QUANTIZE, accessor_of, attribute, result, run, sparse, surface, view_of
from models import Gltf, sheet

from vcache import core
from vcache.core.formats.gltf.rounding import touching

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


def rounded(gltf):
    """As `quantized`, but quicker."""
    return result(gltf, reorder_vertices=False, **QUANTIZE)[0]


def is_exact(old, new, number):
    return old.read(number).tobytes() == new.read(number).tobytes()


def make_sparse(gltf, name):
    accessor_of(gltf, name)["sparse"] = sparse(gltf, [3], attribute(gltf, name)[:1] / 3)


def with_one_infinite(gltf, name):
    values = attribute(gltf, name).copy()
    values[5, 0] = np.inf
    gltf.primitives[0]["attributes"][name] = gltf.add(values)


def as_integers(gltf, name):
    gltf.primitives[0]["attributes"][name] = gltf.add(abs(attribute(gltf, name)) * 99, "u4")


def with_a_second_use(gltf, name):
    attributes = gltf.primitives[0]["attributes"]
    gltf.primitives[0]["targets"] = [{name: attributes[name]}]


def under_an_unknown_extension(gltf, name):
    other = {"attributes": {name: gltf.primitives[0]["attributes"][name]}, "extensions": {"A": {}}}
    gltf.json["meshes"].append({"primitives": [other]})


def in_a_kept_view(gltf, name):
    view_of(gltf, name)["extras"] = "kept"


@pytest.mark.parametrize("name", ["POSITION", "NORMAL", "TEXCOORD_0"])
@pytest.mark.parametrize(
    "change",
    [
        make_sparse,
        with_one_infinite,
        as_integers,
        with_a_second_use,
        under_an_unknown_extension,
        in_a_kept_view,
    ],
)
def test_only_plain_finite_floats_with_one_use_are_rounded(change, name):
    gltf, primitive = surface()
    change(gltf, name)
    new = rounded(gltf)
    exact = {own for own, number in primitive["attributes"].items() if is_exact(gltf, new, number)}
    assert exact == {name}


def test_uvs_too_large_for_their_limit_stay_exact():
    gltf, primitive = surface()
    primitive["attributes"]["TEXCOORD_1"] = number = gltf.add(gltf.positions()[:, :2] * 1e4)
    assert is_exact(gltf, rounded(gltf), number)


@pytest.mark.parametrize("small_first", [True, False])
def test_the_smallest_mesh_on_an_accessor_sets_its_limit(small_first):
    gltf, primitive = surface(30)
    small = primitive | {"indices": gltf.add([0, 31, 1], "u2")}
    gltf.json["meshes"].insert(0 if small_first else 1, {"primitives": [small]})
    side = np.ptp(gltf.positions()[[0, 31, 1]], axis=0).max()
    assert 0 < abs(rounded(gltf).positions() - gltf.positions()).max() <= side / 8192


@pytest.mark.parametrize("indices", ["none", "zeros"])
def test_without_stored_indices_all_vertices_count(indices):
    gltf, primitive = surface(5)
    primitive["mode"] = 0
    if indices == "none":
        del primitive["indices"]
    else:
        del accessor_of(gltf, "indices")["bufferView"]
    error = abs(rounded(gltf).positions() - gltf.positions()).max()
    assert 1 / 40_000 < error / np.ptp(gltf.positions(), axis=0).max() <= 1 / 8192


def test_a_mesh_without_size_stays_exact():
    gltf, primitive = surface()
    primitive["attributes"]["POSITION"] = number = gltf.add(np.full((49, 3), 0.123456))
    assert is_exact(gltf, rounded(gltf), number)


@pytest.mark.parametrize("names", [["min"], ["max"], ["min", "max"], []])
def test_bounds_are_those_of_the_rounded_values(names):
    gltf, _ = surface()
    for name in "POSITION", "NORMAL":
        accessor = accessor_of(gltf, name)
        accessor.pop("min", None), accessor.pop("max", None)
        accessor |= {bound: [0, 0, 0] for bound in names}
    new = rounded(gltf)
    bounds = [accessor_of(new, "POSITION").get(name) for name in ("min", "max")]
    true = [new.positions().min(axis=0).tolist(), new.positions().max(axis=0).tolist()]
    assert bounds == (true if names else [None, None])
    assert not {"min", "max"} & accessor_of(new, "NORMAL").keys()


def test_an_accessor_that_lay_within_its_view_is_rounded_whole():
    gltf, _ = surface()
    accessor_of(gltf, "POSITION")["bufferView"] = gltf.view(np.tile(gltf.positions(), (2, 1)))
    accessor_of(gltf, "POSITION")["byteOffset"] = 49 * 12
    assert np.allclose(rounded(gltf).positions(), gltf.positions(), atol=1e-3)


def test_a_normal_of_no_length_points_up_and_the_file_needs_the_extension():
    gltf, primitive = surface()
    primitive["attributes"]["NORMAL"] = gltf.add(np.zeros((49, 3)))
    new = rounded(gltf)
    assert (attribute(new, "NORMAL") == (0, 0, 127)).all()
    assert new.json["extensionsRequired"] == ["KHR_mesh_quantization"]


def test_the_largest_error_of_several_meshes_is_reported():
    gltf, _ = surface()
    exact = add_surface(gltf, *sheet(7, height=0))
    exact["attributes"] |= {"NORMAL": gltf.add(np.tile([0, 0, 1], (64, 1)))}
    exact["attributes"] |= {"TEXCOORD_0": gltf.add(np.zeros((64, 2)))}
    assert all(vars(run(gltf, **QUANTIZE).quantization_errors).values())


def with_target(gltf, name="POSITION", count=49, number=0):
    target = gltf.add(np.random.default_rng(0).random((count, 3)))
    gltf.primitives[number].setdefault("targets", []).append({name: target})
    return target


@pytest.mark.parametrize(
    ("name", "limit"), [("POSITION", 6.4 / 8192 / 16), ("NORMAL", 2**-11), ("TANGENT", 2**-11)]
)
def test_morph_targets_are_rounded_finely(name, limit):
    gltf, _ = surface()
    target = with_target(gltf, name)
    assert limit / 4 < abs(rounded(gltf).read(target) - gltf.read(target)).max() <= limit


@pytest.mark.parametrize("cause", ["exact base", "other length", "sparse"])
def test_a_morph_target_stays_exact_with(cause):
    gltf, _ = surface()
    target = with_target(gltf)
    if cause == "exact base":
        make_sparse(gltf, "POSITION")
    elif cause == "sparse":
        gltf.json["accessors"][target]["sparse"] = sparse(gltf, [3], np.ones((1, 3)))
    else:
        add_surface(gltf, *rough_sheet(7))["targets"] = [{"POSITION": target}]
    assert is_exact(gltf, rounded(gltf), target)


def test_a_target_of_two_meshes_is_rounded_for_the_smaller_and_not_where_either_touches():
    gltf, _ = surface()
    target, (points, triangles) = with_target(gltf), rough_sheet(6)
    add_surface(gltf, points / 64 + 50, triangles)["targets"] = [{"POSITION": target}]
    touching, own = rough_sheet(2)
    add_surface(gltf, np.vstack([points[:1], touching[1:] - 9]), own)
    errors = abs(rounded(gltf).read(target) - gltf.read(target)).max(axis=1)
    assert errors[0] < 1.3e-7 < errors.max() <= 0.1 / 8192 / 16


TURN = np.array([[0.28, -0.96, 0, 0.3337], [0.96, 0.28, 0, 0], [0, 0, 1, 7.1], [0, 0, 0, 1]])
AS_PARTS = {"rotation": [0, 0, 0.6, 0.8], "translation": [0.3337, 0, 7.1]}


def placed_by_a_matrix(gltf, primitive):
    gltf.json["nodes"][1]["matrix"] = TURN.T.ravel().tolist()


def placed_by_its_parents(gltf, primitive):
    parents = [{"rotation": AS_PARTS["rotation"]}, {"translation": AS_PARTS["translation"]}]
    gltf.json["nodes"] += [parents[0] | {"children": [1]}, parents[1] | {"children": [2]}]


def placed_by_a_node_in_a_loop(gltf, primitive):
    gltf.json["nodes"] += [AS_PARTS | {"children": [1]}]
    gltf.json["nodes"][1]["children"] = [1]


def placed_by_a_second_instance(gltf, primitive):
    attributes = {
        "ROTATION": gltf.add([[0, 0, 0, 1], AS_PARTS["rotation"]]),
        "TRANSLATION": gltf.add([[50, 0, 0], AS_PARTS["translation"]]),
    }
    gltf.json["nodes"][1]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}


def add_joints(gltf, primitive):
    primitive["attributes"]["JOINTS_0"] = gltf.add(np.zeros((16, 4)), "u1")
    primitive["attributes"]["WEIGHTS_0"] = gltf.add(np.tile([1, 0, 0, 0], (16, 1)))


def placed_by_its_bind_matrix(gltf, primitive):
    """The node of a skinned mesh does not count."""
    add_joints(gltf, primitive)
    matrices = gltf.add(TURN.T)
    gltf.json["accessors"][matrices] |= {"type": "MAT4", "count": 1}
    gltf.json["skins"] = [{"joints": [0], "inverseBindMatrices": matrices}]
    gltf.json["nodes"][1] |= {"skin": 0, "translation": [5, 5, 5]}


def placed_by_a_node_without_its_skin(gltf, primitive):
    add_joints(gltf, primitive)
    gltf.json["nodes"][1] |= AS_PARTS


def placed_with_its_morph_off(gltf, primitive):
    with_target(gltf, count=16, number=1), with_target(gltf, "NORMAL", count=16, number=1)
    gltf.json["nodes"][1] |= AS_PARTS | {"weights": [1, 1]}


def placed_by_the_weights_of_its_node(gltf, primitive):
    primitive["targets"] = [{"POSITION": gltf.add(np.tile([0, 0, 8], (16, 1)))}]
    gltf.json["meshes"][1]["weights"] = [0.25]
    gltf.json["nodes"][1] |= AS_PARTS | {"weights": [1], "translation": [0.3337, 0, -0.9]}


@pytest.mark.parametrize(
    "place", [each for name, each in list(globals().items()) if name.startswith("placed_")]
)
def test_touching_vertices_stay_nearly_exact_and_all_others_are_rounded(place):
    gltf, _ = surface(12)
    small, triangles = rough_sheet(3)
    small[:, 1] -= 4
    small[-4:] = gltf.positions()[:4]
    stored = ((small - TURN[:3, 3]) @ TURN[:3, :3]).astype("f4")
    place(gltf, add_surface(gltf, stored, triangles))
    errors = abs(rounded(gltf).positions() - gltf.positions()).max(axis=1)
    assert np.flatnonzero(errors < 1e-6).tolist() == [0, 1, 2, 3]


def test_meshes_under_one_transform_round_their_common_vertices_alike_but_do_round_them():
    gltf, _ = surface(12, **AS_PARTS)
    small, triangles = rough_sheet(3)
    small[:, 1] -= 4
    small[-4:] = gltf.positions()[:4]
    add_surface(gltf, small, triangles, **AS_PARTS)
    new = rounded(gltf)
    assert np.array_equal(new.positions(0)[:4], new.positions(1)[-4:])
    assert 1e-5 < abs(new.positions(0) - gltf.positions(0))[:4].max() <= 5.2 / 8192


@pytest.mark.parametrize(("limit", "is_rounded"), [(49 * 3 + 9, True), (49 * 3, False)])
def test_a_mesh_with_too_many_instances_to_place_stays_nearly_exact(monkeypatch, limit, is_rounded):
    monkeypatch.setattr(touching, "MOST_PLACED_VERTICES", limit)
    gltf, _ = surface()
    add_surface(gltf, *rough_sheet(2), translation=[0, 0, -9])
    gltf.json["nodes"] += [{"mesh": 0, "translation": [0, 0, z]} for z in (9, 18)]
    new = rounded(gltf)
    errors = [abs(new.positions(n) - gltf.positions(n)).max() for n in (0, 1)]
    assert [error > 1e-5 for error in errors] == [is_rounded, True]
