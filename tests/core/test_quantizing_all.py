"""--quantize-all keeps its promise in every pose, and keeps what makes a clip."""

from pathlib import Path

import numpy as np
import pytest
from compressed import add_bounds, add_surface, decoded, needs_reference, rough_sheet
from gltf_scenes import accessor_of, attribute, plain, run, sparse, surface
from hypothesis import given, settings
from hypothesis import strategies as st
from rigs import add_track, floats, length_of, pose, posed_error, snake, turns, value_at

from vcache import core
from vcache.core.formats.gltf.rounding import animation, rig

pytestmark = pytest.mark.usefixtures("in_own_folder")
ALL = {"compress": "meshopt", "quantize_all": True, "reorder_vertices": False}
LIMIT = 1 / 1024
TIMES = np.arange(40) / 30


def rounded(gltf, **options):
    report = run(gltf, **ALL | options)
    return plain("b.glb"), report


def assert_keeps_its_promise(gltf, shown=None, samples=23):
    new, report = rounded(gltf)
    assert 0 < posed_error(gltf, new, shown, samples) <= report.quantization_errors.posed <= LIMIT
    return new


def samplers_of(gltf, clip=0):
    return gltf.json["animations"][clip]["samplers"]


def keys_of(gltf, place, clip=0):
    return gltf.read(samplers_of(gltf, clip)[place]["output"])


def rock(**node):
    """A mesh on node 0."""
    return surface(4, **node)[0]


@settings(max_examples=12)
@given(st.integers(2, 16), st.integers(0, 99), st.sampled_from([3, 25]), st.floats(0.05, 2.5))
def test_no_vertex_of_a_skin_moves_too_far_in_any_pose(joints, seed, keys, swing):
    assert_keeps_its_promise(snake(joints, seed, clips=2, keys=keys, swing=swing))


@needs_reference
def test_the_reference_decoder_reads_the_same_poses():
    gltf = snake()
    report = run(gltf, **ALL)
    assert posed_error(gltf, decoded(Path("b.glb"))) <= report.quantization_errors.posed


def test_it_is_far_smaller_than_with_quantize_and_no_finer_than_it_must_be():
    gltf = snake(keys=200, clips=3)
    usual = run(gltf, compress="meshopt", quantize=True)
    new, report = rounded(gltf)
    assert report.bytes_after.gzipped < 0.4 * usual.bytes_after.gzipped
    assert usual.quantization_errors.posed == 0
    assert posed_error(gltf, new) > LIMIT / 5


def test_clips_keep_their_names_channels_and_lengths_and_the_scene_stays():
    gltf = snake(clips=2)
    add_track(gltf, 2, "translation", [0.25, 1, 9.5], [[2, 0, 0]] * 3, clip=1)
    new, _ = rounded(gltf)
    for clip, (before, after) in enumerate(
        zip(*(g.json["animations"] for g in (gltf, new)), strict=True)
    ):
        assert (after["name"], after["channels"]) == (before["name"], before["channels"])
        assert length_of(new, clip) == length_of(gltf, clip)
    assert new.json["nodes"] == gltf.json["nodes"]
    times = new.json["accessors"][samplers_of(new, 1)[-1]["input"]]
    assert (times["count"], times["min"], times["max"]) == (2, [0.25], [9.5])


def test_a_constant_track_keeps_one_key_and_the_old_accessors_go():
    gltf = snake()
    new, _ = rounded(gltf)
    assert keys_of(new, 2).tolist() == [[1, 1, 1]]
    assert len(keys_of(new, 1)) == 25
    assert len(new.json["accessors"]) < len(gltf.json["accessors"])


@pytest.mark.parametrize(
    ("interpolation", "wobble", "count"), [("LINEAR", 0, 2), ("STEP", 0, 40), ("LINEAR", 0.1, 40)]
)
def test_keys_go_only_where_interpolation_gives_them_back(interpolation, wobble, count):
    gltf, steady = rock(), TIMES + wobble * (-1) ** np.arange(40)
    add_track(gltf, 0, "rotation", TIMES, turns(steady), interpolation=interpolation)
    add_track(
        gltf, 0, "translation", TIMES, np.outer(steady, [1, 2, 3]), interpolation=interpolation
    )
    new = assert_keeps_its_promise(gltf, samples=79)
    assert [len(keys_of(new, place)) for place in (0, 1)] == [count, count]
    assert samplers_of(new)[0].get("interpolation", "LINEAR") == interpolation


def test_a_bend_in_a_long_track_keeps_the_keys_round_it():
    gltf, times = rock(), np.arange(200) / 30
    add_track(gltf, 0, "translation", times, np.outer(abs(times - 77 / 30), [1, 2, 3]))
    assert 3 <= len(keys_of(assert_keeps_its_promise(gltf, samples=200), 0)) < 12


def test_a_few_keys_are_not_worth_times_of_their_own():
    gltf, values = rock(), np.outer(np.sin(9 * TIMES), [1, 2, 3])
    values[:5] = 0
    add_track(gltf, 0, "translation", TIMES, values)
    assert len(keys_of(rounded(gltf)[0], 0)) == 40


def cubic(gltf, node, path):
    values = turns([0, 1, 2]) if path == "rotation" else np.eye(3) * 1.2345 + 1
    rows = np.stack([0 * values + 0.3, values, 0 * values - 0.2], axis=1).reshape(9, -1)
    return add_track(gltf, node, path, [0, 0.4, 0.8], rows, interpolation="CUBICSPLINE")


@pytest.mark.parametrize("path", ["rotation", "scale"])
def test_cubic_keys_stay_exact_and_count_for_the_poses(path):
    gltf = snake()
    gltf.json["nodes"].append({"children": [1]})
    sampler = cubic(gltf, len(gltf.json["nodes"]) - 1, path)
    new = assert_keeps_its_promise(gltf)
    assert np.array_equal(keys_of(new, -1), gltf.read(sampler["output"]))
    assert samplers_of(new)[-1]["interpolation"] == "CUBICSPLINE"


@pytest.mark.parametrize("far", [{"camera": 0}, "instances"])
def test_what_moves_a_camera_or_instances_stays_exact(far):
    gltf = rock(children=[1, 2])
    if far == "instances":
        instancing = {"attributes": {"TRANSLATION": gltf.add([[900, 0, 0]])}}
        far = {"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": instancing}}
    gltf.json["nodes"] += [far, {"mesh": 0}]
    for node in range(3):
        add_track(gltf, node, "rotation", TIMES, turns(np.sin(9 * TIMES)))
    new, _ = rounded(gltf)
    assert [np.array_equal(keys_of(new, n), keys_of(gltf, n)) for n in range(3)] == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize("has_mesh", [True, False])
def test_an_empty_node_keeps_its_place_its_turn_and_its_scale(has_mesh):
    gltf = snake()
    gltf.json["nodes"][6]["children"] = [7]
    gltf.json["nodes"].append({"translation": [1, 0, 0]})
    add_track(gltf, 7, "rotation", TIMES, turns(np.sin(9 * TIMES)))
    add_track(gltf, 7, "scale", TIMES, 1 + np.outer(np.sin(9 * TIMES), [0.1, 0.2, 0.3]))
    if not has_mesh:
        gltf.json["nodes"][0].clear()
    new, _ = rounded(gltf)
    errors = abs(np.array([pose(new, 0, t)[1][7] - pose(gltf, 0, t)[1][7] for t in TIMES]))
    assert 0 < errors[:, :3, 3].max() < 12 * LIMIT
    assert errors[:, :3, :3].max() < 0.006


def morphing(count=3, weight=1.0):
    gltf, random = rock(weights=[0] * count), np.random.default_rng(0)
    offsets = (gltf.add(random.normal(0, 0.3 / weight, (25, 3))) for _ in range(count))
    gltf.primitives[0]["targets"] = [{"POSITION": add_bounds(gltf, number)} for number in offsets]
    add_track(
        gltf, 0, "weights", TIMES, np.r_[np.eye(2, count), weight * random.random((38, count))]
    )
    return gltf


@pytest.mark.parametrize(("count", "weight"), [(3, 1), (40, 1), (3, 500)])
def test_morph_weights_are_rounded_within_the_promise(count, weight):
    gltf = morphing(count, weight)
    new = assert_keeps_its_promise(gltf)
    assert not np.array_equal(keys_of(new, 0), keys_of(gltf, 0))
    assert np.array_equal(keys_of(new, 0)[: 2 * count], keys_of(gltf, 0)[: 2 * count])


@pytest.mark.parametrize("options", [{}, {"quantize_all": False, "quantize": True}])
def test_a_sparse_morph_target_is_rounded_only_with_all(options):
    gltf = rock()
    target = gltf.add(np.zeros((25, 3)), sparse=sparse(gltf, [3, 7], np.full((2, 3), 0.123456)))
    gltf.primitives[0]["targets"] = [{"POSITION": target}]
    error = abs(rounded(gltf, **options)[0].read(target) - gltf.read(target))
    assert np.flatnonzero(error.any(axis=1)).tolist() == ([] if options else [3, 7])
    assert error.max() < 4.4 / 8192 / 16


def test_sparse_positions_stay_exact_even_so():
    gltf = rock()
    accessor_of(gltf, "POSITION")["sparse"] = sparse(gltf, [3], np.full((1, 3), 0.123456))
    assert np.array_equal(rounded(gltf)[0].positions(), gltf.positions())


def test_a_skin_without_clips_gets_weights_of_eight_bits():
    gltf = snake()
    del gltf.json["animations"]
    assert attribute(assert_keeps_its_promise(gltf), "WEIGHTS_0").dtype == np.uint8


def test_a_joint_that_stretches_gets_finer_normals_and_the_node_of_a_skin_does_not_count():
    kinds = []
    for node in 0, 1:
        gltf = snake()
        gltf.json["nodes"][node]["scale"] = [1, 9, 9]
        kinds.append(attribute(rounded(gltf)[0], "NORMAL").dtype)
    assert kinds == [np.int8, np.int16]


@pytest.mark.parametrize("has_large_part", [False, True])
@pytest.mark.parametrize("left", [0.9, 0.05])
def test_a_morph_that_shrinks_counts_for_the_model_and_not_for_its_part(left, has_large_part):
    """The steps of its translation show which size was taken."""
    gltf = rock(weights=[0], children=[1])
    gltf.primitives[0]["targets"] = [{"POSITION": gltf.add((left - 1) * gltf.positions())}]
    points, triangles = rough_sheet(4, seed=1)
    add_surface(gltf, points * (3 if has_large_part else 0.001), triangles)
    add_track(gltf, 0, "weights", [0, 1], [0, 1])
    add_track(gltf, 0, "translation", TIMES, np.random.default_rng(0).random((40, 3)))
    error = abs(keys_of(assert_keeps_its_promise(gltf), 1) - keys_of(gltf, 1)).max()
    size = 12 if has_large_part else 4 * left
    assert size * LIMIT / 25 < error < size * LIMIT


def in_a_large_level(gltf):
    points, triangles = rough_sheet(2)
    add_surface(gltf, points * 5000, triangles)


def with_a_twin_far_away(gltf):
    add_surface(gltf, *rough_sheet(3))
    add_track(gltf, 7, "translation", TIMES, np.outer(TIMES**2, [1, 1, 1]) + 900)


def under_a_matrix(gltf):
    matrix = np.diag([100.0, 100, 100, 1]) + np.eye(4, k=-3) * 7
    gltf.json["nodes"].append({"children": [1], "matrix": matrix.ravel().tolist()})


def with_a_fixed_joint(gltf):
    gltf.json["nodes"][2]["children"] = [7]
    gltf.json["nodes"].append({"children": [3], "matrix": np.diag([9.0, 9, 9, 1]).ravel().tolist()})


def shrinking_to_a_point(gltf):
    gltf.json["nodes"][1]["children"].append(7)
    gltf.json["nodes"].append({})
    samplers_of(gltf)[2]["output"] = gltf.add(np.outer(np.linspace(1e-3, 1, 25), [1, 1, 1]))


def curled_up(gltf):
    add_track(gltf, 1, "scale", [0, 1], [[1, 1, 1], [0.04, 0.2, 0.2]], clip=1)


def moved_by_a_pointer(gltf):
    gltf.json["nodes"].append({"children": [1]})
    add_track(gltf, 7, "scale", [0, 1], [[1, 1, 1], [0.01, 0.01, 0.01]])
    pointer = {"KHR_animation_pointer": {"pointer": "/nodes/1/translation"}}
    gltf.json["animations"][0]["channels"][0]["target"] = {"path": "pointer", "extensions": pointer}


def carrying_a_long_staff(gltf):
    points, triangles = rough_sheet(2)
    add_surface(gltf, points * np.float32([0.1, 40, 0.1]), triangles)
    gltf.json["nodes"][6]["children"] = [7]


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        (in_a_large_level, [0]),
        (with_a_twin_far_away, None),
        (under_a_matrix, None),
        (with_a_fixed_joint, None),
        (shrinking_to_a_point, None),
        (curled_up, None),
        (moved_by_a_pointer, None),
        (carrying_a_long_staff, None),
    ],
)
def test_the_promise_holds_for_a_model_that_is(change, shown):
    gltf = snake()
    change(gltf)
    new = assert_keeps_its_promise(gltf, shown)
    assert not np.array_equal(keys_of(new, 0), keys_of(gltf, 0)) or change is shrinking_to_a_point
    if change is with_a_twin_far_away:
        assert posed_error(gltf, new, [0]) < 3 * LIMIT


def test_a_wide_turn_and_a_step_are_measured_between_their_keys():
    gltf = snake(4, keys=2, swing=0)
    add_track(gltf, 1, "rotation", [0, 1], turns([0.3, 0.3 + np.pi - 1e-5]), clip=1)
    add_track(gltf, 2, "scale", [0, 1], [[1, 1, 1], [9, 9, 9]], clip=1, interpolation="STEP")
    assert_keeps_its_promise(gltf)


def test_the_promise_holds_where_a_model_is_small_only_between_two_keys():
    gltf = rock()
    add_surface(gltf, *rough_sheet(3))
    gltf.json["nodes"].append({"children": [0, 1]})
    add_track(gltf, 2, "translation", [0, 1], [[0.1234, 0.777, 0], [1.777, 0, 0.333]])
    for node, side in enumerate([-80.123, 80.777]):
        add_track(gltf, node, "translation", [0, 1], [[side, 0.123, 0], [-side, 0.777, 0]])
    assert 0 < posed_error(gltf, rounded(gltf)[0]) <= LIMIT


def test_the_promise_holds_for_a_mesh_that_a_morph_shrinks_at_rest():
    gltf = rock(weights=[0.97])
    gltf.primitives[0]["targets"] = [{"POSITION": gltf.add(-gltf.positions())}]
    assert_keeps_its_promise(gltf)


def test_poses_that_do_not_fit_memory_give_the_same_file(monkeypatch):
    gltf = snake(clips=3)
    run(gltf, **ALL)
    expected = Path("b.glb").read_bytes()
    monkeypatch.setattr(rig, "MATRICES_AT_ONCE", 60)
    monkeypatch.setattr(rig, "MOST_KEPT", 100)
    run(gltf, **ALL)
    assert Path("b.glb").read_bytes() == expected


@pytest.mark.parametrize("rounds", [1, 8])
def test_steps_that_begin_too_coarse_become_finer_or_exact(monkeypatch, rounds):
    monkeypatch.setattr(animation, "FIRST_SHARE", 60)
    monkeypatch.setattr(animation, "MOST_ROUNDS", rounds)
    gltf = snake()
    new = assert_keeps_its_promise(gltf)
    assert (keys_of(new, 1).dtype.kind == "f") == (rounds == 1)


@pytest.mark.parametrize("is_shared", [True, False])
def test_tracks_share_their_values_only_if_they_did(is_shared):
    gltf = rock()
    first, second = (
        add_track(gltf, 0, "rotation", TIMES, turns(TIMES**3), clip) for clip in (0, 1)
    )
    if is_shared:
        second["output"] = first["output"]
    new, _ = rounded(gltf)
    (one,), (other,) = samplers_of(new, 0), samplers_of(new, 1)
    places = [
        new.json["accessors"][sampler["output"]].get("byteOffset") for sampler in (one, other)
    ]
    assert (one["output"] == other["output"]) == (places[0] == places[1]) == is_shared
    assert one["input"] == other["input"]


def shared_by_two_channels(gltf, sampler):
    gltf.json["animations"][0]["channels"].append(
        {"sampler": 1, "target": {"node": 0, "path": "rotation"}}
    )


def named_by_an_extension(gltf, sampler):
    gltf.json["extensions"] = {"ACME_curve": {"keys": sampler["output"]}}


def as_shorts(gltf, sampler):
    sampler["output"] = gltf.add(np.rint(gltf.read(sampler["output"]) * 32767), "i2")
    gltf.json["accessors"][-1]["normalized"] = True


def with_sparse_keys(gltf, sampler):
    gltf.json["accessors"][sampler["output"]]["sparse"] = sparse(gltf, [3], turns([0.1]))


@pytest.mark.parametrize(
    "change", [shared_by_two_channels, named_by_an_extension, as_shorts, with_sparse_keys]
)
def test_a_track_stays_exact_if_it_is(change):
    gltf = snake()
    change(gltf, samplers_of(gltf)[1])
    new = assert_keeps_its_promise(gltf)
    assert np.array_equal(keys_of(new, 1), keys_of(gltf, 1))
    assert keys_of(new, 3).dtype == np.int16


def test_a_track_of_a_material_stays_exact():
    gltf = snake()
    sampler = add_track(gltf, 0, "pointer", TIMES, np.sin(TIMES))
    pointer = {"KHR_animation_pointer": {"pointer": "/materials/0/alphaCutoff"}}
    gltf.json["animations"][0]["channels"][-1]["target"] = {
        "path": "pointer",
        "extensions": pointer,
    }
    new, _ = rounded(gltf)
    assert value_at(new, samplers_of(new)[-1], 0.31) == value_at(gltf, sampler, 0.31)
    assert keys_of(new, 1).dtype == np.int16


def with_values(gltf, holder, key, change, kind="f4"):
    holder[key] = gltf.add(change(gltf.read(holder[key])), kind)


def with_attribute(name, change, kind="f4"):
    return lambda g: with_values(g, g.primitives[0]["attributes"], name, change, kind)


def morphed_by(gltf, offsets, keys):
    gltf.primitives[0]["targets"] = [{"POSITION": gltf.add(offsets)}]
    add_track(gltf, 0, "weights", [0], keys)


DAMAGE = {
    "do not rise": lambda g: with_values(g, samplers_of(g)[0], "input", lambda v: v[::-1]),
    "as many values": lambda g: with_values(g, samplers_of(g)[0], "output", lambda v: v[1:]),
    "as many values as": lambda g: with_values(g, samplers_of(g)[1], "output", lambda v: v[:, :3]),
    "not finite": lambda g: with_values(g, samplers_of(g)[0], "output", lambda v: v * np.nan),
    "two channels": lambda g: add_track(g, 1, "rotation", [0], turns([1])),
    "is missing": lambda g: add_track(g, 99, "rotation", [0], turns([1])),
    "has a matrix": lambda g: g.json["nodes"][1].update(matrix=np.eye(4).ravel().tolist()),
    "keys of a channel": lambda g: g.json["accessors"][-1].update(extensions={"ACME": {}}),
    "moves cannot be read": lambda g: accessor_of(g, "POSITION").update(extensions={"ACME": {}}),
    "that it lacks": with_attribute("JOINTS_0", lambda v: v + 50, "u2"),
    "negative weights": with_attribute("WEIGHTS_0", lambda v: v - 0.1),
    "differ in length": with_attribute("WEIGHTS_0", lambda v: v[1:]),
    "values that are not": with_attribute("POSITION", lambda v: np.where(v > 5, np.nan, v)),
    "times of a": lambda g: with_values(
        g, samplers_of(g)[0], "input", lambda v: np.append(v[1:], np.inf)
    ),
    "keys of a": lambda g: g.json["accessors"][-1].update(count=0),
    "names joints": with_attribute("JOINTS_0", lambda v: v.astype(int) - 1, "i2"),
    "not as many values": lambda g: add_track(g, 0, "weights", [0, 1], [0, 1, 0]),
    "as many weights": lambda g: morphed_by(g, np.zeros((169, 3)), keys=[0, 1]),
    "that moves differ": lambda g: morphed_by(g, np.zeros((9, 3)), keys=[1]),
}


@pytest.mark.parametrize("words", DAMAGE)
def test_where_the_poses_are_unknown_skins_and_clips_stay_exact_with_the_reason(words):
    gltf = snake()
    DAMAGE[words](gltf)
    new, report = rounded(gltf)
    (note,) = (note for note in report.notes if "skins and animation are not" in note)
    assert words in note
    assert new.json["animations"] == gltf.json["animations"]
    assert np.array_equal(attribute(new, "WEIGHTS_0"), attribute(gltf, "WEIGHTS_0"))
    assert report.quantization_errors.normal_degrees


@pytest.mark.parametrize(("swing", "one"), [(0.01, 255), (1.5, 65535)])
@pytest.mark.parametrize("total", [1, 0.93])
def test_weights_add_up_to_exactly_one_in_the_smallest_type_that_serves(swing, one, total):
    gltf = snake(2, swing=swing)
    with_attribute("WEIGHTS_0", lambda weights: weights * total)(gltf)
    new = assert_keeps_its_promise(gltf)
    weights, joints = attribute(new, "WEIGHTS_0"), attribute(new, "JOINTS_0")
    assert (weights.sum(axis=1, dtype=int) == one).all()
    assert joints.dtype == np.uint8
    assert not joints[weights == 0].any()
    assert "normalized" not in accessor_of(new, "JOINTS_0")


def test_the_report_has_the_error_of_the_worst_weights():
    gltf = snake(swing=1.5)
    rigid = gltf.primitives[0]["attributes"] | {"JOINTS_0": gltf.add(np.zeros((169, 4)), "u1")}
    rigid["WEIGHTS_0"] = gltf.add(np.tile([1, 0, 0, 0], (169, 1)))
    gltf.json["meshes"][0]["primitives"].append(gltf.primitives[0] | {"attributes": rigid})
    new, report = rounded(gltf, exact="positions,animation")
    assert 0 < posed_error(gltf, new) <= report.quantization_errors.posed <= LIMIT / 4


def test_a_constant_key_is_as_fine_in_every_clip_as_in_that_which_needs_most():
    gltf = rock(children=[1])
    gltf.json["nodes"].append({"mesh": 0})
    for clip, scale in enumerate([1, 0.01]):
        add_track(gltf, 0, "translation", [0], [[0.123456, 0.777777, 0.333333]], clip)
        add_track(gltf, 0, "scale", [0], [[scale] * 3], clip)
    new = assert_keeps_its_promise(gltf)
    assert np.array_equal(keys_of(new, 0, clip=0), keys_of(new, 0, clip=1))
    assert 0 < abs(keys_of(new, 0) - keys_of(gltf, 0)).max() < 0.01 * LIMIT * 4


def test_two_sets_of_weights_are_rounded_together_and_many_joints_stay_shorts():
    gltf, random = snake(260, keys=2, swing=0.01), np.random.default_rng(0)
    attributes, weights = gltf.primitives[0]["attributes"], random.dirichlet([1] * 8, 169)
    for number in 0, 1:
        attributes[f"WEIGHTS_{number}"] = gltf.add(weights[:, number::2])
        attributes[f"JOINTS_{number}"] = gltf.add(
            np.tile(252 + np.arange(number, 8, 2), (169, 1)), "u2"
        )
    new, _ = rounded(gltf)
    both = np.hstack([floats(new, new.primitives[0]["attributes"][f"WEIGHTS_{n}"]) for n in (0, 1)])
    assert np.allclose(both.sum(axis=1), 1, atol=1e-9)
    assert attribute(new, "JOINTS_1").max() == 259


def test_weights_that_go_with_two_sets_of_joints_stay_exact():
    gltf = snake()
    other = gltf.primitives[0]["attributes"] | {
        "JOINTS_0": gltf.add(attribute(gltf, "JOINTS_0")[::-1], "u2")
    }
    gltf.json["meshes"][0]["primitives"].append(gltf.primitives[0] | {"attributes": other})
    assert np.array_equal(attribute(rounded(gltf)[0], "WEIGHTS_0"), attribute(gltf, "WEIGHTS_0"))


@pytest.mark.parametrize(
    ("width", "kind", "most", "is_rounded"),
    [(3, "f4", 1, True), (4, "u2", 65535, True), (4, "f4", 2, False), (3, "f4", (1, -1, 1), False)],
)
def test_colors_get_eight_bits_unless_they_lie_outside(width, kind, most, is_rounded):
    gltf = rock()
    number = gltf.add(np.random.default_rng(0).random((25, width)) * most, kind)
    gltf.json["accessors"][number]["normalized"] = kind == "u2"
    gltf.primitives[0]["attributes"]["COLOR_0"] = number
    new, report = rounded(gltf)
    error = abs(floats(new, number) - floats(gltf, number)).max()
    assert error == pytest.approx(report.quantization_errors.color, abs=1e-6)
    assert 0 < error <= 1 / 509 if is_rounded else error == 0


def exact_parts(old, new):
    names = {"POSITION": "positions", "NORMAL": "normals", "TEXCOORD_0": "uvs"}
    names |= {"COLOR_0": "colors", "WEIGHTS_0": "skins"}
    exact = {names[n] for n in names if np.array_equal(attribute(old, n), attribute(new, n))}
    return exact | ({"animation"} if np.array_equal(keys_of(old, 1), keys_of(new, 1)) else set())


def colored_snake():
    gltf = snake()
    gltf.primitives[0]["attributes"]["COLOR_0"] = gltf.add(abs(attribute(gltf, "NORMAL")))
    return gltf


@pytest.mark.parametrize("exact", ["", "positions", "normals,uvs", "colors", "skins", "animation"])
def test_exact_spares_just_what_it_names(exact):
    gltf = colored_snake()
    assert exact_parts(gltf, rounded(gltf, exact=exact)[0]) == set(exact.split(",")) - {""}


def test_quantize_alone_rounds_no_colors_skins_or_clips():
    gltf = colored_snake()
    new, _ = rounded(gltf, quantize_all=False, quantize=True)
    assert exact_parts(gltf, new) == {"colors", "skins", "animation"}


@pytest.mark.parametrize("between", [{}, {"compress": "none"}, {"compress": "meshopt-khr"}])
def test_errors_do_not_add_up_over_runs(between):
    first, _ = rounded(snake(keys=90))
    written = Path("b.glb").read_bytes()
    core.optimize_file("b.glb", "b.glb", reorder_vertices=False, method="fast", **between)
    report = core.optimize_file("b.glb", "c.glb", method="fast", **ALL)
    assert posed_error(first, plain("c.glb")) == 0
    assert "rounded before" in report.notes[0]
    assert b'"extras":{"vcache_rounded":1}' in written
    assert between or Path("c.glb").read_bytes() == written


def test_with_few_bits_the_report_gives_the_larger_error():
    gltf = snake()
    new, report = rounded(gltf, position_bits=6)
    assert LIMIT < posed_error(gltf, new) <= report.quantization_errors.posed


def test_what_does_not_concern_the_poses_does_not_hold_the_rounding_back():
    gltf = morphing()
    gltf.json["nodes"][0]["matrix"] = np.eye(4).ravel().tolist()
    gltf.json["animations"].append({"name": "Empty"})
    accessor_of(gltf, "POSITION")["extras"] = {"author": "Studio"}
    gltf.primitives[0]["targets"][1] = {"NORMAL": gltf.add(np.zeros((25, 3)))}
    gltf.json["meshes"].append({"primitives": [{"material": 0}]})
    gltf.json["materials"] = [{"emissiveTexture": {"index": 0}}]
    new, report = rounded(gltf)
    assert report.notes == []
    assert not np.array_equal(keys_of(new, 0), keys_of(gltf, 0))


def test_new_keys_keep_their_extras_and_a_sampler_says_only_what_is_not_the_default():
    gltf = rock()
    curve = add_track(gltf, 0, "rotation", TIMES, turns(TIMES**3), interpolation="LINEAR")
    add_track(gltf, 0, "scale", [0], [[1.2345] * 3], interpolation="STEP")
    gltf.json["accessors"][curve["output"]]["extras"] = {"take": 3}
    new, _ = rounded(gltf)
    assert new.json["accessors"][samplers_of(new)[0]["output"]]["extras"] == {"take": 3}
    assert [set(sampler) for sampler in samplers_of(new)] == [{"input", "output"}] * 2


@pytest.mark.parametrize("cause", ["cubic", "no mesh"])
def test_morph_weights_stay_exact_with(cause):
    gltf = morphing()
    if cause == "cubic":
        samplers_of(gltf)[0].update(input=gltf.add([0, 1]), interpolation="CUBICSPLINE")
        samplers_of(gltf)[0]["output"] = gltf.add(np.linspace(0.1, 0.9, 18))
    else:
        gltf.json["nodes"].append({})
        gltf.json["animations"][0]["channels"][0]["target"]["node"] = 1
    assert np.array_equal(keys_of(rounded(gltf)[0], 0), keys_of(gltf, 0))


def with_one_moving_vertex(weight):
    """Its first target is empty, so it is rounded without any error."""
    gltf, offsets = rock(weights=[0, 0]), np.zeros((25, 3))
    offsets[12] = np.array([0.31, 0.77, 1.13]) / weight
    gltf.primitives[0]["targets"] = [{"POSITION": gltf.add(o)} for o in (0 * offsets, offsets)]
    keys = np.random.default_rng(0).random((40, 2)) * weight
    add_track(gltf, 0, "weights", TIMES, keys)
    return gltf


@pytest.mark.parametrize(("weight", "exact"), [(1, "positions"), (7, "animation")])
def test_the_report_covers_the_error_of_morph_weights_and_of_offsets_alone(weight, exact):
    gltf = with_one_moving_vertex(weight)
    gltf.primitives[0]["attributes"]["POSITION"] = gltf.add(np.rint(gltf.positions() * 8) / 8)
    new, report = rounded(gltf, exact=exact)
    assert 0 < posed_error(gltf, new, samples=40) <= report.quantization_errors.posed <= LIMIT


def test_clips_alone_count_as_rounded_and_get_nearly_all_of_the_limit():
    _, report = rounded(snake(keys=90), exact="positions,normals,uvs,skins")
    assert report.notes == []
    assert LIMIT / 2 < report.quantization_errors.posed <= LIMIT


def test_a_turn_too_fine_for_sixteen_bits_stays_exact():
    gltf = rock(translation=[9000, 0, 0])
    gltf.json["nodes"].append({"children": [0]})
    add_track(gltf, 1, "rotation", TIMES, turns(np.sin(9 * TIMES)))
    assert np.array_equal(keys_of(rounded(gltf)[0], 0), keys_of(gltf, 0))


def test_a_rig_far_from_the_origin_gets_the_weights_that_it_gets_there():
    near, far = snake(swing=1.5), snake(swing=1.5)
    far.json["nodes"].append({"children": [1], "translation": [3e7, 0, 3e7]})
    weights = [attribute(rounded(gltf)[0], "WEIGHTS_0") for gltf in (near, far)]
    assert np.array_equal(*weights)


@pytest.mark.parametrize(("weights", "moves"), [([0, 0], False), ([0, 5], True)])
def test_a_mesh_counts_as_posed_if_any_morph_is_on_at_rest(weights, moves):
    gltf = with_one_moving_vertex(1)
    del gltf.json["animations"]
    gltf.json["nodes"][0]["weights"] = weights
    assert bool(rounded(gltf)[1].quantization_errors.posed) == moves


def test_a_file_without_accessors_says_that_it_has_nothing_to_round():
    Path("a.gltf").write_text('{"asset": {"version": "2.0"}}')
    report = core.optimize_file("a.gltf", "b.gltf", web=True)
    assert "Nothing was rounded, because it has no plain floats to round." in report.notes
