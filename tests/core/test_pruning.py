"""--prune and --flat-normals drop only what cannot show, and say what went."""

import json
from pathlib import Path

import numpy as np
import pytest
from compressed import add_bounds, add_surface, draws_the_same, rough_sheet
from gltf_scenes import accessor_of, attribute, of_every_kind, result, run, sparse, surface
from hypothesis import given
from hypothesis import strategies as st
from models import Gltf, obj_lines, sheet, vcache

from vcache import core
from vcache.core.analysis.welding import Noisy, weld_noise

pytestmark = pytest.mark.usefixtures("in_own_folder")
SAFE, ALL, FLAT = {"prune": "safe"}, {"prune": "all"}, {"flat_normals": True}
TEXTURE = {"index": 0}


def unwelded(size=4, **noise):
    """A surface with a vertex for each corner, and 25 places. Each attribute may get some noise."""
    gltf, primitive = surface(size)
    corners, random = gltf.indices(), np.random.default_rng(0)
    for name, number in primitive["attributes"].items():
        values = gltf.read(number)[corners]
        values += noise.get(name, 0) * random.uniform(-1, 1, values.shape)
        view = gltf.view(values)
        gltf.json["accessors"][number] |= {"bufferView": view, "count": len(values)}
    set_indices(gltf, np.arange(len(corners)))
    return gltf, primitive


def faceted(turn=0.0):
    """With the normals of its faces, turned by about so many radians."""
    gltf, primitive = unwelded()
    a, b, c = gltf.positions().reshape(-1, 3, 3).transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True) + (turn, 0, 0)
    primitive["attributes"]["NORMAL"] = gltf.add(normals.repeat(3, axis=0))
    return gltf, primitive


def set_indices(gltf, indices):
    accessor_of(gltf, "indices").update(
        bufferView=gltf.view(np.ravel(indices).astype("u2")), count=np.size(indices)
    )


def with_material(gltf, material):
    gltf.json["materials"], gltf.primitives[0]["material"] = [material], 0


def names(gltf, number=0):
    return set(gltf.primitives[number]["attributes"])


def with_every_attribute(**material):
    gltf, primitive = surface(4)
    random = np.random.default_rng(0)
    widths = {"TANGENT": 4, "TEXCOORD_1": 2, "COLOR_0": 3, "COLOR_1": 4, "WEIGHTS_0": 4, "_HEAT": 1}
    primitive["attributes"] |= {
        n: gltf.add(random.random((25, width))) for n, width in widths.items()
    }
    primitive["attributes"]["JOINTS_0"] = gltf.add(np.zeros((25, 4)), "u1")
    with_material(gltf, material)
    return gltf, primitive


def dropped(gltf, **options):
    return names(gltf) - names(result(gltf, **options)[0])


UNREAD = {"TANGENT", "JOINTS_0", "WEIGHTS_0"}
ONLY_WITH_ALL = {"TEXCOORD_0", "TEXCOORD_1", "COLOR_1"}


@pytest.mark.parametrize(
    ("options", "gone"),
    [
        ({}, set()),
        (FLAT, set()),
        (SAFE, UNREAD),
        (ALL, UNREAD | ONLY_WITH_ALL),
        ({"web": True}, UNREAD),
    ],
)
def test_unread_attributes_go_only_on_request(options, gone):
    assert dropped(with_every_attribute()[0], **options) == gone


@pytest.mark.parametrize(
    ("material", "read"),
    [
        ({"pbrMetallicRoughness": {"baseColorTexture": TEXTURE}}, {"TEXCOORD_0"}),
        ({"occlusionTexture": TEXTURE | {"texCoord": 1}}, {"TEXCOORD_0", "TEXCOORD_1"}),
        (
            {
                "emissiveTexture": TEXTURE
                | {"extensions": {"KHR_texture_transform": {"texCoord": 1}}}
            },
            {"TEXCOORD_0", "TEXCOORD_1"},
        ),
        ({"normalTexture": TEXTURE}, {"TEXCOORD_0", "TANGENT"}),
        (
            {"extensions": {"KHR_materials_clearcoat": {"clearcoatNormalTexture": TEXTURE}}},
            {"TEXCOORD_0", "TANGENT"},
        ),
        ({"extensions": {"KHR_materials_anisotropy": {}}}, {"TEXCOORD_0", "TANGENT"}),
        ({"extras": {"normalTexture": TEXTURE}}, set()),
    ],
)
@pytest.mark.parametrize("is_variant", [False, True])
def test_what_a_material_reads_stays_and_uv_sets_keep_their_numbers(material, read, is_variant):
    gltf, primitive = with_every_attribute(**material)
    if is_variant:
        variants = {"mappings": [{"material": primitive.pop("material"), "variants": [0]}]}
        primitive["extensions"] = {"KHR_materials_variants": variants}
    assert dropped(gltf, **ALL) == (UNREAD | ONLY_WITH_ALL) - read


HOLDERS = {
    "ACME_toon": lambda g: g.json["materials"][0].update(extensions={"ACME_toon": {}}),
    "KHR_materials_common": lambda g: g.json["materials"][0].update(
        extensions={"KHR_materials_common": {}}
    ),
    "VRM": lambda g: g.json.update(extensions={"VRM": {"meta": {}}}),
    "EXT_mesh_features": lambda g: g.primitives[0].update(extensions={"EXT_mesh_features": {}}),
    "ACME_edges": lambda g: g.primitives[0].update(extensions={"ACME_edges": {}}),
    "Faces Only": lambda g: g.json["meshes"][0].update(extras={"vcache_limit": "FACES"}),
    "Never": lambda g: g.json["meshes"][0].update(extras={"vcache_limit": "NEVER"}),
    "layout": lambda g: g.json.update(extensions={"ACME_raw": {"buffer": 0}}),
}


@pytest.mark.parametrize("cause", HOLDERS)
def test_marks_and_unknown_extensions_hold_it_back_with_a_note(cause):
    gltf, _ = with_every_attribute()
    HOLDERS[cause](gltf)
    new, notes = result(gltf, **ALL)
    assert names(new) == names(gltf)
    assert cause in notes


@pytest.mark.parametrize(
    ("nodes", "stays"),
    [([{"mesh": 0}, {"mesh": 0, "skin": 0}], True), ([], True), ([{"mesh": 0}], False)],
)
def test_a_skin_stays_if_any_node_has_one_or_none_shows_the_mesh(nodes, stays):
    gltf, _ = with_every_attribute()
    gltf.json["nodes"] = nodes
    assert ("JOINTS_0" not in dropped(gltf, **SAFE)) == stays


@pytest.mark.parametrize(("second", "third", "gone"), [(0, 0, "12"), (0.1, 0, "2"), (0, 0.1, "")])
def test_last_sets_of_weights_go_if_they_are_all_zero(second, third, gone):
    gltf, primitive = with_every_attribute()
    gltf.json["nodes"][0]["skin"] = 0
    for number, weight in enumerate((0, second, third)):
        primitive["attributes"][f"JOINTS_{number}"] = gltf.add(np.zeros((25, 4)), "u1")
        primitive["attributes"][f"WEIGHTS_{number}"] = gltf.add(np.full((25, 4), weight))
    expected = {f"{name}_{number}" for name in ("JOINTS", "WEIGHTS") for number in gone}
    assert dropped(gltf, **SAFE) - {"TANGENT"} == expected


@pytest.mark.parametrize(
    ("options", "other", "goes"),
    [(SAFE, "", True), (SAFE, "set", False), (ALL, "set", True), (ALL, "morph", False)],
)
def test_white_colors_go_unless_another_set_or_a_morph_needs_them(options, other, goes):
    gltf, primitive = surface(4)
    primitive["attributes"]["COLOR_0"] = gltf.add(np.ones((25, 4)))
    if other == "set":
        primitive["attributes"]["COLOR_1"] = gltf.add(np.zeros((25, 4)))
    if other == "morph":
        primitive["targets"] = [
            {name: gltf.add(-np.ones((25, 3))) for name in ("COLOR_0", "POSITION")}
        ]
    assert ("COLOR_0" in dropped(gltf, **options)) == goes


@pytest.mark.parametrize("target", [["POSITION", "TANGENT"], ["TANGENT"]])
def test_a_morph_loses_what_its_mesh_loses_but_is_never_left_empty(target):
    gltf, primitive = with_every_attribute()
    primitive["targets"] = [{name: gltf.add(np.ones((25, 3))) for name in target}]
    new, _ = result(gltf, **SAFE)
    assert list(new.primitives[0]["targets"][0]) == target[:1]
    assert ("TANGENT" in names(new)) == (len(target) == 1)


@pytest.mark.parametrize(
    ("noise", "merges"),
    [
        ({"NORMAL": 4e-4, "TEXCOORD_0": 2e-5}, True),
        ({"NORMAL": 0.02}, False),
        ({"TEXCOORD_0": 1e-3}, False),
        ({"POSITION": 1e-5}, False),
    ],
)
def test_vertices_merge_where_only_noise_parts_them(noise, merges):
    gltf, _ = unwelded(**noise)
    new, notes = result(gltf, **SAFE)
    assert len(new.positions()) == 25 if merges else len(new.positions()) > 85
    assert ("71 vertices merged" in notes) == merges
    assert len(result(gltf)[0].positions()) == 96


@pytest.mark.parametrize(
    ("options", "scale", "merges"),
    [
        ({}, 1, True),
        ({}, 100, False),
        ({"exact": "uvs"}, 1, False),
        ({"exact": "normals"}, 1, False),
        ({"uv_bits": 18}, 1, False),
        ({"normal_bits": 14}, 1, False),
    ],
)
def test_noise_merges_before_rounding_unless_more_precision_is_needed(options, scale, merges):
    gltf, _ = unwelded(12, NORMAL=4e-4, TEXCOORD_0=2e-5)
    transform = {"KHR_texture_transform": {"scale": [scale, 1]}}
    with_material(gltf, {"emissiveTexture": TEXTURE | {"extensions": transform}})
    assert (len(result(gltf, web=True, **options)[0].positions()) == 169) == merges


def test_a_note_says_when_rounding_has_collapsed_a_triangle():
    gltf, (points, triangles) = Gltf(), rough_sheet(4)
    points[6] = points[7] + 1e-5
    add_surface(gltf, points, triangles)
    assert (
        "2 triangles dropped, for having two corners in one place after"
        in result(gltf, web=True)[1]
    )


@pytest.mark.parametrize("where", ["NORMAL target", "WEIGHTS_0", "_HEAT", "no normals", "kept"])
def test_noise_is_not_merged_in(where):
    gltf, primitive = unwelded(NORMAL=1e-4)
    gltf.json["nodes"][0]["skin"], tiny = 0, np.random.default_rng(0).random((96, 4)) / 1e5
    if where == "NORMAL target":
        primitive["targets"] = [{"NORMAL": gltf.add(tiny[:, :3])}]
    elif where == "no normals":
        del primitive["attributes"]["NORMAL"]
    elif where != "kept":
        primitive["attributes"][where] = gltf.add(tiny)
    assert len(result(gltf, reorder_vertices=where != "kept", **SAFE)[0].positions()) == 96


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 5)), min_size=1, max_size=40))
def test_a_vertex_merges_only_with_a_near_leader_and_no_two_leaders_are_near(rows):
    labels, values = np.array([n for n, _ in rows], "u4"), np.array([[v] for _, v in rows])
    remap = weld_noise(labels, [Noisy(values, 1)])
    assert (remap[remap] == remap).all()
    assert (labels[remap] == labels).all()
    assert abs(values[remap] - values).max() <= 1
    leaders = np.unique(remap)
    assert len(np.unique(weld_noise(labels[leaders], [Noisy(values[leaders], 1)]))) == len(leaders)


def with_more_triangles(choose):
    gltf, primitive = unwelded()
    triangles = gltf.indices().reshape(-1, 3)
    twins = np.flatnonzero((gltf.positions() == gltf.positions()[triangles[5, 1]]).all(axis=1))
    set_indices(gltf, np.vstack([choose(triangles, twins), triangles]))
    return gltf, primitive


@pytest.mark.parametrize(
    ("choose", "count", "words"),
    [
        (
            lambda t, twins: [[0, 0, 1], [0, 1, 1], [1, 0, 1]],
            32,
            "3 triangles dropped, for having two",
        ),
        (lambda t, twins: [[*twins[:2], 0]], 32, "1 triangle dropped, for having two"),
        (lambda t, twins: t[:2, [1, 2, 0]], 32, "2 triangles dropped, for repeating"),
        (lambda t, twins: t[:2, ::-1], 34, ""),
        (lambda t, twins: [t[0], t[0, ::-1]], 34, ""),
    ],
)
def test_dead_triangles_go_and_the_others_stay(choose, count, words):
    gltf, _ = with_more_triangles(choose)
    new, notes = result(gltf, **SAFE)
    assert len(new.indices()) == 3 * count
    assert set(new.drawn()) <= set(gltf.drawn())
    assert words in notes


def test_a_doubled_triangle_that_blends_stays():
    gltf, _ = with_more_triangles(lambda triangles, _: [triangles[0], [0, 0, 1]])
    with_material(gltf, {"alphaMode": "BLEND"})
    assert result(gltf, **SAFE)[0].drawn() == gltf.drawn()[:1] + gltf.drawn()[2:]


@pytest.mark.parametrize("name", ["morph", "WEIGHTS_0", "_SWAY"])
def test_a_triangle_stays_if_something_may_open_it(name):
    gltf, primitive = with_more_triangles(lambda _, twins: [[*twins[:2], 0]])
    gltf.json["nodes"][0]["skin"], values = 0, np.random.default_rng(0).random((96, 4))
    if name == "morph":
        primitive["targets"] = [{"POSITION": gltf.add(values[:, :3])}]
    else:
        primitive["attributes"][name] = gltf.add(values)
    assert len(result(gltf, **SAFE)[0].indices()) == 99


def test_a_draw_of_only_dead_triangles_stays():
    gltf, primitive = surface()
    gltf.json["meshes"][0]["primitives"].append(primitive | {"indices": gltf.add([0, 0, 1], "u2")})
    assert len(result(gltf, **SAFE)[0].indices(1)) == 3


@pytest.mark.parametrize("places", [[3], [3, 20], [23, 24]])
@pytest.mark.parametrize("options", [{}, {"reorder_vertices": False}])
def test_unused_vertices_go_and_the_bounds_follow(places, options):
    gltf, primitive = surface(4)
    triangles = gltf.indices().reshape(-1, 3)
    set_indices(gltf, np.append(triangles[triangles.max(axis=1) < 15], 24))
    offsets = sparse(gltf, places, np.ones((len(places), 3)))
    primitive["targets"] = [{"POSITION": gltf.add(np.zeros((25, 3)), sparse=offsets)}]
    new, notes = result(gltf, **SAFE, **options)
    set_indices(gltf, gltf.indices()[:-1])
    set_indices(new, new.indices()[: len(gltf.indices())])
    assert sorted(new.drawn()) == sorted(gltf.drawn())
    assert len(new.positions()) == (25 if options else 15)
    assert accessor_of(new, "POSITION")["max"] == new.positions().max(axis=0).tolist()
    assert ("10 vertices dropped" in notes) == (not options)


def test_vertices_that_lines_draw_stay():
    gltf, primitive = surface(4)
    gltf.json["meshes"][0]["primitives"].append(
        primitive | {"mode": 1, "indices": gltf.add([23, 24], "u2")}
    )
    set_indices(gltf, [0, 1, 5, 0, 0, 1])
    assert draws_the_same(gltf, result(gltf, **SAFE)[0])


def test_the_figures_from_before_are_of_the_input_and_the_maps_say_what_went():
    gltf, _ = with_more_triangles(lambda triangles, _: [[0, 0, 1], triangles[7], [2, 2, 2]])
    set_indices(gltf, gltf.indices()[:-30])
    before = run(gltf).meshes[0].before
    assert (
        vcache(
            "optimize",
            "a.glb",
            "-o",
            "b.glb",
            "--prune",
            "safe",
            "--write-maps",
            "--report",
            "r.json",
        )
        == 0
    )
    (mesh,) = json.loads(Path("r.json").read_text())["files"][0]["meshes"]
    assert (mesh["before"]["misses"], mesh["triangles"]) == (before.misses, 22)
    new, (maps,) = Gltf(Path("b.glb")), json.loads(Path("b.glb.maps.json").read_text())["meshes"]
    faces, vertices = np.array(maps["faces"]), np.array(maps["vertices"])
    assert np.flatnonzero(faces < 0).tolist() == [0, 2, 10]
    assert [new.drawn()[face] for face in faces[faces >= 0]] == [
        drawn for drawn, face in zip(gltf.drawn(), faces, strict=True) if face >= 0
    ]
    assert np.array_equal(new.positions()[vertices[vertices >= 0]], gltf.positions()[vertices >= 0])
    assert vertices.min() == -1


def two_shapes(in_one_file):
    """One has a triangle that is degenerate, and the other has not."""
    first, (points, triangles) = Gltf(), rough_sheet(6)
    second, closed = first if in_one_file else Gltf(), points.copy()
    closed[1] = closed[0]
    add_surface(first, closed, triangles), add_surface(second, points * 2, triangles)
    return first.write(Path("in/a.glb")), second.write(
        Path("in/a.glb" if in_one_file else "in/b.glb")
    )


@pytest.mark.parametrize("in_one_file", [True, False])
def test_shapes_of_one_mesh_still_pair(in_one_file, capsys):
    two_shapes(in_one_file)
    assert vcache("optimize", "in", "-o", "out", "--prune", "safe") == 0
    files = [Gltf(path) for path in sorted(Path("out").iterdir())]
    assert np.array_equal(files[0].indices(0), files[-1].indices(-1))
    assert "not fully pruned, because of other shapes" in capsys.readouterr().out


@pytest.mark.parametrize(("difference", "shares"), [("", True), ("normal", False), ("mark", False)])
@pytest.mark.parametrize("options", [SAFE, {"web": True}])
def test_equal_meshes_name_one_set_of_accessors(difference, shares, options):
    gltf, _ = surface()
    other = add_surface(gltf, *rough_sheet(6), translation=[50, 0, 0])
    if difference == "normal":
        other["attributes"]["NORMAL"] = gltf.add(attribute(gltf, "NORMAL")[::-1])
    if difference == "mark":
        gltf.json["meshes"][1]["extras"] = {"vcache_limit": "FACES"}
    new, notes = result(gltf, **options)
    assert (new.primitives[0] == new.primitives[1]) == shares
    assert len(new.json["accessors"]) == (4 if shares else 8)
    assert len(
        {(each["bufferView"], each.get("byteOffset")) for each in new.json["accessors"]}
    ) == len(new.json["accessors"])
    assert ("given the accessors" in notes) == shares
    assert new.json["nodes"] == gltf.json["nodes"]


@pytest.mark.parametrize("where", ["extension", "extras"])
def test_an_accessor_that_something_may_name_keeps_its_number(where):
    gltf, _ = with_every_attribute()
    number = gltf.add(np.arange(7))
    gltf.json |= (
        {"extensions": {"ACME": {"data": number}}}
        if where == "extension"
        else {"extras": {"myAccessor": number}}
    )
    new, _ = result(gltf, **ALL)
    assert new.read(number).ravel().tolist() == list(range(7))
    assert np.array_equal(np.sort(attribute(new, "_HEAT"), 0), np.sort(attribute(gltf, "_HEAT"), 0))
    core.optimize_file("b.glb", "c.glb", method="fast", **ALL)
    assert Path("c.glb").read_bytes() == Path("b.glb").read_bytes()


def test_skins_clips_and_instances_follow_the_new_numbers():
    gltf = of_every_kind()
    del gltf.json["extensions"], gltf.primitives[0]["extensions"]

    def read(file):
        instancing = file.json["nodes"][1]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"]
        numbers = *instancing.values(), *file.json["animations"][0]["samplers"][0].values()
        return [
            file.read(n).tolist() for n in (*numbers, file.json["skins"][0]["inverseBindMatrices"])
        ]

    new, _ = result(gltf, **ALL)
    assert len(new.json["accessors"]) == len(gltf.json["accessors"]) - 1
    assert read(new) == read(gltf)


def test_a_clip_that_names_a_missing_accessor_is_refused():
    gltf, _ = surface()
    gltf.json["animations"] = [{"samplers": [{"input": 0, "output": 99}]}]
    with pytest.raises(ValueError, match=r"accessors\[99\]"):
        run(gltf, **SAFE)


def test_numbers_that_name_no_accessor_keep_none():
    gltf, _ = surface()
    gltf.json["extensions"] = {"ACME": {"limits": [-1, 500]}}
    assert len(result(gltf, **ALL)[0].json["accessors"]) == 3


def test_a_mesh_counts_as_optimized_if_one_of_its_draws_has_only_lost_a_triangle():
    gltf = Gltf()
    gltf.add_mesh(np.eye(3), [0, 1, 2, 0, 0, 1])
    gltf.json["meshes"][0]["primitives"].append(gltf.add_mesh(np.eye(4, 3), [0, 1, 2, 2, 1, 3]))
    report = run(gltf, **SAFE)
    assert [mesh.status for mesh in report.meshes] == ["optimized", "unchanged"]


def test_a_compressed_file_is_not_pruned_for_less_than_a_hundredth_and_says_so():
    gltf, _ = surface(40)
    gltf.add([1])
    run(gltf, compress="meshopt")
    report = core.optimize_file("b.glb", "c.glb", method="fast", **SAFE)
    assert report.notes == ["Nothing was pruned, because that would not make it 1% smaller."]
    assert Path("c.glb").read_bytes() == Path("b.glb").read_bytes()


def test_a_file_with_nothing_to_prune_or_order_stays_as_it_came():
    gltf = Gltf()
    gltf.add_mesh(np.eye(3), [0, 1, 2])
    assert run(gltf, **ALL).notes == []
    assert Path("b.glb").read_bytes() == Path("a.glb").read_bytes()


def test_it_needs_no_kernel(without_kernel):
    gltf, _ = unwelded(NORMAL=1e-4)
    with without_kernel():
        assert len(result(gltf, **SAFE)[0].positions()) == 25


def test_another_format_gets_a_note(capsys):
    Path("a.obj").write_text("\n".join(obj_lines(*sheet(3))))
    assert vcache("optimize", "a.obj", "-o", "out", "--flat-normals") == 0
    assert "not pruned, because only glTF" in capsys.readouterr().out


@pytest.mark.parametrize("has_indices", [True, False])
def test_flat_normals_go_so_that_vertices_are_shared(has_indices):
    gltf, primitive = faceted(turn=0.012)
    primitive["attributes"]["TANGENT"] = gltf.add(np.random.default_rng(0).random((96, 4)))
    if not has_indices:
        del primitive["indices"]
    new, notes = result(gltf, **FLAT)
    assert names(new) == {"POSITION", "TEXCOORD_0"}
    assert len(new.positions()) == 25
    assert "three.js" in notes and "glTFast" in notes
    assert "not merged" not in notes


def bent(gltf, primitive):
    primitive["attributes"]["NORMAL"] = gltf.add(attribute(faceted(turn=0.03)[0], "NORMAL"))


def reversed_normals(gltf, primitive):
    primitive["attributes"]["NORMAL"] = gltf.add(-attribute(gltf, "NORMAL"))


def morphed_without_normals(gltf, primitive):
    primitive["targets"] = [{"POSITION": add_bounds(gltf, gltf.add(gltf.positions() * (0, 0, 1)))}]


def morphed_in_its_normals(gltf, primitive):
    primitive["targets"] = [
        {"POSITION": gltf.add(np.zeros((96, 3))), "NORMAL": gltf.add(np.ones((96, 3)))}
    ]


def bent_by_a_skin(gltf, primitive):
    primitive["attributes"]["WEIGHTS_0"] = gltf.add(gltf.positions()[:, [0, 1, 2, 2]])


def normal_mapped(gltf, primitive):
    with_material(gltf, {"normalTexture": TEXTURE})


def rounded_before(gltf, primitive):
    primitive["attributes"]["NORMAL"] = gltf.add(attribute(gltf, "NORMAL") * 32000, "i2")


@pytest.mark.parametrize(
    "change",
    [
        bent,
        reversed_normals,
        morphed_without_normals,
        morphed_in_its_normals,
        bent_by_a_skin,
        normal_mapped,
        rounded_before,
    ],
)
def test_normals_stay_where_a_draw_is(change):
    gltf, primitive = faceted()
    change(gltf, primitive)
    assert dropped(gltf, **FLAT) == set()


def test_flat_normals_go_under_a_rigid_skin_a_shift_and_beside_a_dead_triangle():
    gltf, primitive = faceted()
    primitive["attributes"]["WEIGHTS_0"] = gltf.add(np.tile([1, 0, 0, 0], (96, 1)))
    primitive["targets"] = [{"POSITION": gltf.add(np.ones((96, 3)))}]
    set_indices(gltf, [*range(96), 0, 0, 9])
    assert dropped(gltf, **FLAT) == {"NORMAL"}
    assert dropped(gltf, reorder_vertices=False, **FLAT) == set()


def offer_for(gltf, *flags):
    assert vcache("analyze", gltf.write(Path("a.glb")), "--report", "r.json", *flags) == 0
    notes = json.loads(Path("r.json").read_text())["files"][0]["notes"]
    return " ".join(note for note in notes if "would save" in note)


@pytest.mark.parametrize(
    ("make", "flag"),
    [
        (lambda: unwelded(NORMAL=1e-4), "--prune safe."),
        (lambda: unwelded(TEXCOORD_0=0.1), "--prune all."),
        (faceted, "--prune all --flat-normals."),
    ],
)
def test_analyze_says_what_the_first_flag_that_gains_would_save(make, flag):
    gltf, _ = make()
    assert offer_for(gltf) == f"Pruning would save vertices: 74% fewer with {flag}"
    assert offer_for(gltf, "--prune", "safe") == ""
    assert offer_for(gltf, "--no-reorder-vertices") == ""
    assert "would save" not in result(gltf)[1]


@pytest.mark.parametrize(("instances", "is_said"), [(0, False), (1, False), (9, True)])
def test_analyze_counts_instances_and_says_nothing_of_five_percent(instances, is_said):
    gltf, _ = unwelded(NORMAL=1e-4)
    add_surface(gltf, *rough_sheet(40))
    gltf.json["nodes"] = [{"mesh": 0}] * instances + [{"mesh": 1}]
    del gltf.json["scenes"]
    assert bool(offer_for(gltf)) == is_said


def test_pruning_alone_keeps_flat_normals_and_flat_normals_alone_prune_no_triangle():
    assert "NORMAL" not in dropped(faceted()[0], **ALL)
    gltf, _ = with_more_triangles(lambda *_: [[0, 0, 1]])
    assert len(result(gltf, **FLAT)[0].indices()) == 99


@pytest.mark.parametrize("cause", ["Faces Only", "layout", "lines", "a draw without a triangle"])
def test_dead_triangles_stay_with(cause):
    gltf, primitive = with_more_triangles(lambda *_: [[0, 0, 1]])
    if cause in HOLDERS:
        HOLDERS[cause](gltf)
    else:
        other = {"mode": 1} if cause == "lines" else {"indices": gltf.add([0, 1], "u2")}
        gltf.json["meshes"][0]["primitives"].append(primitive | other)
    assert len(result(gltf, **SAFE)[0].indices()) == 99


def test_a_triangle_with_two_corners_in_one_place_is_dead_whatever_their_normals():
    gltf, primitive = with_more_triangles(lambda _, twins: [[*twins[:2], 0]])
    primitive["attributes"]["NORMAL"] = gltf.add(np.random.default_rng(0).random((96, 3)))
    assert len(result(gltf, **SAFE)[0].indices()) == 96


@pytest.mark.parametrize("name", ["COLOR_0", "WEIGHTS_1"])
def test_one_vertex_is_enough_to_keep_an_attribute(name):
    gltf, primitive = surface(4, skin=0)
    values = np.full((25, 4), float(name == "COLOR_0"))
    values[7, 0] = 0.5
    primitive["attributes"] |= {"WEIGHTS_0": gltf.add(np.ones((25, 4))), name: gltf.add(values)}
    assert dropped(gltf, **SAFE) == set()


def test_an_empty_morph_and_attributes_of_minus_one_hold_nothing_back():
    gltf, primitive = faceted()
    primitive["attributes"] |= {"COLOR_0": -1, "JOINTS_0": -1}
    primitive["targets"] = [{}]
    assert "NORMAL" in dropped(gltf, **ALL, **FLAT)


@pytest.mark.parametrize("kind", ["lines", "no normals"])
def test_flat_normals_leave_alone_a_draw_with(kind):
    gltf, primitive = faceted()
    if kind == "lines":
        primitive["mode"] = 1
    else:
        del primitive["attributes"]["NORMAL"]
    assert dropped(gltf, **FLAT) == set()


@pytest.mark.parametrize("kind", ["shorts", "large IDs", "second use", "odd name"])
def test_small_differences_are_no_noise_in(kind):
    gltf, primitive = unwelded(NORMAL=1e-4)
    attributes, steps = primitive["attributes"], np.arange(96)
    if kind == "shorts":
        attributes["TEXCOORD_0"] = gltf.add(np.c_[steps % 2, 0 * steps], "u2")
        gltf.json["accessors"][-1]["normalized"] = True
    elif kind == "large IDs":
        attributes["_ID"] = gltf.add(2**31 + steps, "u4")
    elif kind == "second use":
        primitive["attributes"] = {"_BENT": attributes["NORMAL"], **attributes}
    else:
        attributes["TEXCOORD_A"] = gltf.add(np.c_[steps, steps] / 1e8)
    assert len(result(gltf, **SAFE)[0].positions()) > 40


def test_vertices_that_must_stay_are_not_said_to_merge():
    assert "merged" not in result(unwelded(NORMAL=1e-4)[0], reorder_vertices=False, **SAFE)[1]


def test_what_rounding_makes_equal_merges_together_with_the_noise():
    gltf, primitive = unwelded(12, NORMAL=4e-4)
    is_parted = np.arange(len(gltf.positions()))[:, None] % 2
    primitive["attributes"]["COLOR_0"] = gltf.add(0.2 + 1e-4 * is_parted * np.ones(3))
    primitive["attributes"]["TEXCOORD_0"] = gltf.add(np.zeros((len(is_parted), 2)))
    merged = len(result(gltf, web=True)[0].positions())
    assert merged <= len(result(gltf, web=True, prune="none")[0].positions())
    assert merged < len(result(gltf, **SAFE)[0].positions())


def test_both_bounds_follow_the_vertices_that_stay_and_none_is_added():
    gltf, _ = surface(4)
    triangles = gltf.indices().reshape(-1, 3)
    set_indices(gltf, triangles[triangles.min(axis=1) >= 10])
    new, _ = result(gltf, **SAFE)
    assert accessor_of(new, "POSITION")["min"] == new.positions().min(axis=0).tolist()
    assert "min" not in accessor_of(new, "NORMAL")


@pytest.mark.parametrize("options", [{}, SAFE])
def test_wider_bounds_stay_as_written_unless_pruning_has_dropped_a_vertex(options):
    gltf, _ = surface(4) if options else unwelded()
    accessor_of(gltf, "POSITION")["min"] = [-9, -9, -9]
    assert accessor_of(result(gltf, **options)[0], "POSITION")["min"] == [-9, -9, -9]


def test_analyze_counts_meshes_that_no_node_shows_if_there_are_no_others():
    gltf, _ = unwelded(NORMAL=1e-4)
    gltf.json["nodes"], gltf.json["scenes"] = [{}], [{"nodes": [0]}]
    assert "74% fewer" in offer_for(gltf)


def test_analyze_offers_no_attribute_that_an_unknown_extension_may_read():
    gltf, _ = unwelded(TEXCOORD_0=0.1)
    with_material(gltf, {"extensions": {"ACME_toon": {}}})
    assert offer_for(gltf) == ""


def test_a_mesh_is_not_pruned_while_a_cloud_of_points_pairs_with_it():
    gltf, (points, triangles) = Gltf(), rough_sheet(6)
    add_surface(gltf, points, np.vstack([triangles, [[0, 0, 1]]]))
    add_surface(gltf, points * 2, None)["mode"] = 0
    assert "because of other shapes" in result(gltf, **SAFE)[1]
