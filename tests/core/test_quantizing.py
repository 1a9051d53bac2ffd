"""--quantize keeps its limits, and opens no cracks."""

from pathlib import Path

import numpy as np
import pytest
from compressed import add_surface, character, decoded, needs_reference, rough_sheet
from gltf_scenes import QUANTIZE, accessor_of, attribute, result, run, sparse, surface, view_of
from models import Gltf, sheet, vcache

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
    assert [position, np.degrees(normal), uv] == pytest.approx(
        [*vars(errors).values()][:3], rel=0.02
    )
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


def test_a_mesh_whose_size_is_not_finite_stays_exact_in_all_its_draws():
    gltf, primitive = surface()
    other = {"attributes": {"POSITION": gltf.add([[0, 0, 0], [1, 0, 0], [0, np.inf, 0]])}}
    gltf.json["meshes"][0]["primitives"].append(other)
    new, report = rounded(gltf), run(gltf, **QUANTIZE)
    assert is_exact(gltf, new, primitive["attributes"]["POSITION"])
    assert report.quantization_errors.position == 0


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
    assert all([*vars(run(gltf, **QUANTIZE).quantization_errors).values()][:3])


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


@pytest.mark.parametrize(("size", "is_rounded"), [(12, True), (3, False)])
def test_common_vertices_are_rounded_only_on_a_common_grid(size, is_rounded):
    gltf, _ = surface(12, **AS_PARTS)
    other, triangles = rough_sheet(size, seed=1)
    other[:, 1] -= size + 1
    other[-4:] = gltf.positions()[:4]
    add_surface(gltf, other, triangles, **AS_PARTS)
    new = rounded(gltf)
    assert np.array_equal(new.positions(0)[:4], new.positions(1)[-4:])
    assert (abs(new.positions(0) - gltf.positions(0))[:4].max() > 1e-5) == is_rounded


def inner_vertices(size):
    return np.pad(np.ones((size - 1, size - 1), bool), 1).ravel()


def exact_vertices(old, new, number=0):
    return abs(new.positions(number) - old.positions(number)).max(axis=1) < 2e-6


@pytest.mark.parametrize(("limit", "is_searched"), [(24 * 3 + 8, True), (24 * 3, False)])
def test_a_border_with_too_many_instances_to_search_stays_exact(monkeypatch, limit, is_searched):
    monkeypatch.setattr(touching, "MOST_PLACED", limit)
    gltf, _ = surface()
    add_surface(gltf, *rough_sheet(2), translation=[0, 0, -9])
    gltf.json["nodes"] += [{"mesh": 0, "translation": [0, 0, z]} for z in (9, 18)]
    new = rounded(gltf)
    assert np.array_equal(exact_vertices(gltf, new), ~inner_vertices(6) & (not is_searched))
    assert not exact_vertices(gltf, new, 1).any()


def tile(size=6):
    """Its border lies on its bounds."""
    gltf, (points, triangles) = Gltf(), sheet(size, height=0.777)
    primitive = add_surface(gltf, points * np.float32(1.2345) + np.float32(0.0123), triangles)
    return gltf, primitive


@pytest.mark.parametrize("form", ["list", "seams", "back faces", "strip"])
def test_the_border_of_a_tile_stays_exact_and_the_rest_is_rounded(form):
    gltf, primitive = tile()
    is_inner = inner_vertices(6)
    if form == "seams":
        corners = gltf.indices()
        primitive["attributes"] = {"POSITION": gltf.add(gltf.positions()[corners])}
        del primitive["indices"]
        is_inner = is_inner[corners]
    elif form == "back faces":
        primitive["indices"] = gltf.add(np.append(gltf.indices(), gltf.indices()[::-1]), "u2")
    elif form == "strip":
        primitive["mode"], heights = 5, gltf.positions()[:, 2]
        is_inner &= (heights > heights.min()) & (heights < heights.max())
    assert np.array_equal(exact_vertices(gltf, rounded(gltf)), ~is_inner)


def test_an_exact_vertex_makes_exact_what_it_touches_on_the_same_grid():
    gltf, _ = tile()
    other, triangles = rough_sheet(6)
    other[:, 1] -= 5
    other[3] = gltf.positions()[3]
    add_surface(gltf, other, triangles)
    assert np.flatnonzero(exact_vertices(gltf, rounded(gltf), 1)).tolist() == [3]


@pytest.mark.parametrize("place", [[4e6, 6e5, 5e6], [0, 0, 0]])
def test_a_scene_that_is_far_out_or_wide_is_rounded_as_any(place):
    gltf, _ = surface(translation=place)
    add_surface(gltf, *rough_sheet(5), translation=[4e6, 6e5, 5e6 + 30])
    new = rounded(gltf)
    assert not exact_vertices(gltf, new, 0).any()
    assert not exact_vertices(gltf, new, 1).any()


def test_positions_that_were_stored_as_plain_floats_are_not_rounded_again():
    """The first rounding makes its side 8, which would double its steps."""
    gltf, (points, triangles) = Gltf(), rough_sheet(6)
    points[[0, 6], 0] = -1, 6.9999
    add_surface(gltf, points, triangles)
    first = rounded(gltf)
    again = Gltf()
    add_surface(again, first.positions(), triangles)
    assert np.array_equal(rounded(again).positions(), first.positions())


@pytest.mark.parametrize("scale", [[1, 10, 10], [1, 1, 300], [1.5, 1, 1], [3, 3, 3], [0, 0, 0]])
def test_errors_count_in_the_scene_under_a_stretching_node(scale):
    gltf, _ = surface(20, scale=scale)
    new, report = result(gltf, reorder_vertices=False, **QUANTIZE)[0], run(gltf, **QUANTIZE)
    scale = np.array(scale) if any(scale) else 1
    old_normals, new_normals = (attribute(each, "NORMAL") / scale for each in (gltf, new))
    sines = np.linalg.norm(np.cross(old_normals, new_normals), axis=1)
    sines /= np.linalg.norm(old_normals, axis=1) * np.linalg.norm(new_normals, axis=1)
    assert 0.01 < np.degrees(sines.max()) <= report.quantization_errors.normal_degrees <= 1.2
    side = np.ptp(gltf.positions() * scale, axis=0).max()
    assert 0 < abs((new.positions() - gltf.positions()) * scale).max() <= side / 8192


def test_the_normals_of_a_morph_get_more_bits_under_a_stretching_node_too():
    gltf, _ = surface(scale=[1, 8, 8])
    target = with_target(gltf, "NORMAL")
    assert 0 < abs(rounded(gltf).read(target) - gltf.read(target)).max() <= 2**-11 / 8


def test_vertices_that_only_a_morph_brings_together_are_not_rounded_apart():
    """Both meshes have one grid and one transform. Their first vertices are equal, but morphed."""
    gltf, primitive = surface(weights=[1])
    other, triangles = rough_sheet(6, seed=1)
    other[:, 1] -= 7
    other[0] = gltf.positions()[0]
    offsets = np.zeros((49, 3))
    offsets[0, 2] = 1e-5
    primitive["targets"] = [{"POSITION": gltf.add(offsets)}]
    add_surface(gltf, other, triangles)["targets"] = [{"POSITION": gltf.add(0 * offsets)}]
    assert np.flatnonzero(exact_vertices(gltf, rounded(gltf))).tolist() == [0]


@pytest.mark.parametrize("name", ["NORMAL", "TEXCOORD_0"])
@pytest.mark.parametrize("fault", ["type", "count"])
def test_an_attribute_of_another_type_or_without_elements_stays_exact(name, fault):
    gltf, primitive = surface()
    primitive["attributes"][name] = number = gltf.add(np.random.default_rng(0).random((49, 4)))
    if fault == "count":
        gltf.json["accessors"][number] |= {
            "count": 0,
            "type": "VEC3" if name == "NORMAL" else "VEC2",
        }
    assert is_exact(gltf, rounded(gltf), number)


def test_normals_stay_exact_under_a_node_that_flattens():
    gltf, primitive = surface(scale=[1, 1, 0])
    assert is_exact(gltf, rounded(gltf), primitive["attributes"]["NORMAL"])


@pytest.mark.parametrize("transform", [{"scale": [1, -20]}, {"scale": [20, 20], "rotation": 0.7}])
def test_a_texture_transform_does_not_multiply_the_error_of_uvs(transform):
    gltf, primitive = surface(20)
    texture = {"index": 0, "extensions": {"KHR_texture_transform": transform}}
    gltf.json["materials"], primitive["material"] = [{"emissiveTexture": texture}], 0
    errors = (attribute(rounded(gltf), "TEXCOORD_0") - attribute(gltf, "TEXCOORD_0")) @ (1, 1j)
    angle = transform.get("rotation", 0)
    errors *= 20 * complex(np.cos(angle), np.sin(angle))
    reported = run(gltf, **QUANTIZE).quantization_errors.uv
    assert 1 / 20_000 < max(abs(errors.real).max(), abs(errors.imag).max()) <= reported <= 1 / 4096


def test_uvs_stay_exact_if_a_clip_scales_their_texture():
    gltf, primitive = surface()
    gltf.json["materials"], primitive["material"] = [{"emissiveTexture": {"index": 0}}], 0
    pointer = {"pointer": "/materials/0/emissiveTexture/extensions/KHR_texture_transform/scale"}
    channel = {"target": {"extensions": {"KHR_animation_pointer": pointer}}}
    gltf.json["animations"] = [{"channels": [channel]}]
    assert is_exact(gltf, rounded(gltf), primitive["attributes"]["TEXCOORD_0"])


@pytest.mark.parametrize(("mark", "stays"), [("NEVER", True), ("FACES", False)])
def test_a_mesh_that_is_marked_never_stays_exact(mark, stays):
    gltf, primitive = surface()
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": mark}
    new = rounded(gltf)
    assert [is_exact(gltf, new, n) for n in primitive["attributes"].values()] == [stays] * 3


def test_numbers_in_physics_extensions_keep_nothing_exact():
    gltf, _ = surface(extensions={"KHR_physics_rigid_bodies": {"collider": {"shape": 0}}})
    assert not is_exact(gltf, rounded(gltf), 0)


@pytest.mark.parametrize(("position", "normal", "uv"), [(6, 4, 6), (16, 9, 14), (20, 16, 20)])
def test_each_bit_halves_the_error(position, normal, uv):
    gltf, _ = surface(20)
    bits = {"position_bits": position, "normal_bits": normal, "uv_bits": uv}
    errors = run(gltf, **QUANTIZE, **bits).quantization_errors
    assert 0.45 < errors.position * 2 ** (position + 1) <= 1
    assert 0.3 < errors.normal_degrees / 1.2 * 2 ** (normal - 8) <= 1
    assert 0.9 < errors.uv * 2 ** (uv + 1) <= 1


def test_equal_normals_get_equal_rows_though_noise_parts_them():
    gltf, primitive = surface()
    noise = np.random.default_rng(0).normal(0, 1e-6, (49, 3))
    primitive["attributes"]["NORMAL"] = gltf.add(
        np.resize([[0, 0, -1], [1, 1, 0]], (49, 3)) + noise
    )
    primitive["attributes"] |= {"POSITION": gltf.add(np.ones((49, 3)))}
    del primitive["attributes"]["TEXCOORD_0"]
    assert len(result(gltf, **QUANTIZE)[0].positions()) == 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--web --position-bits 23", "--position-bits: must be from 6 to 22"),
        ("--web --normal-bits 3", "--normal-bits: must be from 4 to 16"),
        ("--web --exact uvs,prune", "--exact takes any of positions, normals, uvs"),
        ("--uv-bits 14", "--uv-bits needs --quantize, --quantize-all or --web"),
        ("--quantize-all", "--quantize-all needs --compress meshopt"),
        ("--web --compress none", "--quantize-all needs --compress meshopt"),
    ],
)
def test_a_wrong_choice_gets_a_clear_error(flags, words, capsys):
    assert vcache("optimize", "a.glb", "-o", "out", *flags.split()) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("more", "keywords"),
    [
        ("", {}),
        ("--prune all --exact uvs --exact Normals", {"prune": "all", "exact": ["uvs", "normals"]}),
    ],
)
def test_web_is_short_for_three_flags_which_others_may_override(more, keywords):
    gltf = character()
    run(gltf, web=True, **keywords)
    for name, flags in {
        "c.glb": "--web",
        "d.glb": "--compress meshopt --quantize-all --prune safe",
    }.items():
        assert (
            vcache(
                "optimize", "a.glb", "-o", name, "--method", "fast", *flags.split(), *more.split()
            )
            == 0
        )
        assert Path(name).read_bytes() == Path("b.glb").read_bytes()


@pytest.mark.parametrize("options", [{"web": 1}, {"web": True, "exact": 3}])
def test_a_keyword_of_the_wrong_type_is_named(options):
    with pytest.raises(TypeError, match=[*options][-1]):
        run(character(), **options)


@pytest.mark.parametrize("axis", range(3))
def test_the_report_has_the_error_of_the_worst_axis(axis):
    gltf, (points, triangles) = Gltf(), rough_sheet(6)
    points = np.where(np.arange(3) == axis, points, np.rint(points * 4) / 4).astype("f4")
    add_surface(gltf, points, triangles)
    error = abs(rounded(gltf).positions() - points).max() / np.ptp(points, axis=0).max()
    assert run(gltf, **QUANTIZE).quantization_errors.position == pytest.approx(error)


def test_uvs_stay_exact_if_only_one_column_is_too_large():
    gltf, primitive = surface()
    number = primitive["attributes"]["TEXCOORD_0"] = gltf.add(gltf.positions()[:, :2] * (1e4, 1))
    assert is_exact(gltf, rounded(gltf), number)


def test_normals_are_as_fine_as_the_instance_that_stretches_most_needs():
    errors = []
    for scales in [[1, 9, 9]], [[1, 9, 9], [1, 1.1, 1.1]], [[1e-3, 9e-3, 9e-3]]:
        gltf, _ = surface()
        gltf.json["nodes"] = [{"mesh": 0, "scale": scale} for scale in scales]
        errors.append(run(gltf, **QUANTIZE).quantization_errors.normal_degrees)
    assert errors == pytest.approx([errors[0]] * 3)


def test_a_stretching_node_makes_positions_no_finer_than_they_must_be():
    gltf, _ = surface(20, scale=[1, 1.5, 1])
    errors = abs(rounded(gltf).positions() - gltf.positions()).max(axis=0) * (1, 1.5, 1)
    assert (errors > 30 / 8192 / 2.1).all()


def test_all_draws_of_a_mesh_get_the_finer_grid_if_one_is_morphed():
    gltf, _ = surface(12)
    usual = abs(rounded(gltf).positions() - gltf.positions()).max()
    other = add_surface(gltf, *rough_sheet(6, seed=1))
    with_target(gltf, number=1)
    gltf.json["meshes"][0]["primitives"].append(other)
    assert abs(rounded(gltf).positions() - gltf.positions()).max() < 0.6 * usual


@pytest.mark.parametrize("shift", [(900, 0, 0), (-900, 0, 0)])
def test_a_tile_far_from_the_origin_keeps_its_border_in_spite_of_float_noise(shift):
    gltf, primitive = tile()
    points = gltf.positions() + np.float32(shift)
    points[::2, 0] = np.nextafter(points[::2, 0], 0)
    primitive["attributes"]["POSITION"] = gltf.add(points)
    errors = abs(rounded(gltf).positions() - points)[:, 1:].max(axis=1)
    assert np.array_equal(errors < 2e-6, ~inner_vertices(6))


def test_a_nearly_flat_sheet_is_no_tile_just_for_lying_on_its_own_bounds():
    gltf, (points, triangles) = Gltf(), rough_sheet(6)
    points[:, 2] = 2e-4 * (np.arange(49) % 2)
    add_surface(gltf, points, triangles)
    assert not exact_vertices(gltf, rounded(gltf)).any()


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
@pytest.mark.parametrize(("gap", "touches"), [(2.0**-19, True), (2.0**-14, False)])
def test_touching_is_judged_by_the_largest_mesh_in_the_scene(scale, gap, touches):
    gltf, _ = surface(12, scale=[scale] * 3)
    small, triangles = rough_sheet(2)
    small = small / 64 - small[0] / 64 + gltf.positions()[0] + np.float32([0, 0, 12 * gap])
    add_surface(gltf, small, triangles, scale=[scale] * 3)
    assert exact_vertices(gltf, rounded(gltf))[0] == touches


def test_a_mesh_with_one_instance_is_searched_however_long_its_border(monkeypatch):
    monkeypatch.setattr(touching, "MOST_PLACED", 1)
    gltf, _ = surface()
    assert not exact_vertices(gltf, rounded(gltf)).any()


def test_a_border_that_an_earlier_run_kept_exact_stays_so_without_its_neighbor():
    gltf, _ = surface(12)
    small, triangles = rough_sheet(2)
    small[:, 1] -= 3
    small[-1] = gltf.positions()[3]
    add_surface(gltf, small, triangles)
    first, alone = rounded(gltf), Gltf()
    add_surface(alone, first.positions(), gltf.indices())
    assert exact_vertices(gltf, first)[3]
    assert np.array_equal(rounded(alone).positions(), first.positions())


@pytest.mark.parametrize("name", ["POSITION", "indices"])
@pytest.mark.parametrize("fault", ["no elements", "no view"])
def test_a_draw_without_data_does_not_keep_another_mesh_exact(name, fault):
    gltf, _ = surface()
    add_surface(gltf, *rough_sheet(3), translation=[0, 0, 9])
    if fault == "no view":
        del accessor_of(gltf, name, 1)["bufferView"]
    else:
        accessor_of(gltf, name, 1)["count"] = 0
    assert not exact_vertices(gltf, rounded(gltf)).any()


def test_a_target_stays_exact_if_one_of_its_meshes_does():
    gltf, _ = surface()
    target = with_target(gltf)
    add_surface(gltf, *rough_sheet(6, seed=1))["targets"] = [{"POSITION": target}]
    make_sparse(gltf, "POSITION")
    assert is_exact(gltf, rounded(gltf), target)


def test_what_came_rounded_is_not_rounded_again_to_fewer_bits():
    run(surface()[0], **QUANTIZE)
    report = core.optimize_file("b.glb", "c.glb", compress="meshopt-khr", quantize=True, uv_bits=6)
    assert report.quantization_errors is None


def test_a_vertex_that_an_earlier_run_kept_exact_stays_so_though_it_is_on_no_border():
    gltf, _ = tile()
    first, closed = rounded(gltf), Gltf()
    middle = np.flatnonzero(inner_vertices(6))[0]
    edges = [
        (a, b)
        for t in gltf.indices().reshape(-1, 3)
        for a, b in zip(t, np.roll(t, -1), strict=True)
    ]
    lid = [(b, a, middle) for a, b in edges if (b, a) not in edges]
    add_surface(closed, first.positions(), np.append(gltf.indices(), lid))
    assert np.array_equal(rounded(closed).positions(), first.positions())


def test_a_mesh_that_its_author_has_half_snapped_to_a_grid_is_still_rounded():
    gltf, (points, triangles) = Gltf(), rough_sheet(12)
    points[::2] = np.rint(points[::2] * 4) / 4
    add_surface(gltf, points, triangles)
    assert not exact_vertices(gltf, rounded(gltf))[1::2].all()
