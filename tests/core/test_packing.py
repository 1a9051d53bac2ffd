"""The views and buffers of a compressed glTF file say what the extension demands."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest
from compressed import EXT, KHR, add_surface, draws_the_same, rewrite, rough_sheet, stream_of
from gltf_scenes import (
    QUANTIZE,
    accessor_of,
    bytes_of_view,
    of_every_kind,
    plain,
    result,
    run,
    sparse,
    surface,
    view_of,
    write_as_it_is,
)
from models import Gltf

from vcache import core
from vcache.core import pipeline

pytestmark = pytest.mark.usefixtures("in_own_folder")
VERTICES, INDICES = 34962, 34963


def packed(gltf, **options):
    run(gltf, **{"compress": "meshopt", **options})
    return Gltf(Path("b.glb"))


def view_at(gltf, accessor):
    return gltf.json["bufferViews"][gltf.json["accessors"][accessor]["bufferView"]]


@pytest.mark.parametrize(("form", "name"), [("meshopt", EXT), ("meshopt-khr", KHR)])
def test_the_extension_is_declared_and_has_one_empty_fallback_buffer(form, name):
    gltf, _ = surface(12)
    gltf.json["extensionsUsed"] = ["KHR_xmp"]
    new = packed(gltf, compress=form)
    assert (new.json["extensionsUsed"], new.json["extensionsRequired"]) == (
        ["KHR_xmp", name],
        [name],
    )
    stored, fallback = new.json["buffers"]
    views = list(filter(stream_of, new.json["bufferViews"]))
    assert fallback["extensions"] == {name: {"fallback": True}}
    assert fallback["byteLength"] == max(v.get("byteOffset", 0) + v["byteLength"] for v in views)
    assert {(view["buffer"], stream_of(view)["buffer"]) for view in views} == {(1, 0)}
    assert 0 <= len(new.binary) - stored["byteLength"] < 4


@pytest.mark.parametrize(("form", "names"), [("meshopt-khr", [KHR]), ("none", None)])
def test_going_to_another_form_leaves_nothing_of_the_first(form, names):
    packed(surface(12)[0])
    core.optimize_file("b.glb", "c.glb", compress=form, method="fast")
    document = Gltf(Path("c.glb")).json
    assert document.get("extensionsUsed") == document.get("extensionsRequired") == names
    assert len(document["buffers"]) == (2 if names else 1)
    assert EXT not in json.dumps(document)
    assert names or not any("extensions" in view for view in document["bufferViews"])


def test_a_file_in_which_nothing_is_worth_compressing_declares_nothing():
    gltf = Gltf()
    gltf.json["images"] = [{"bufferView": gltf.view(np.arange(9, dtype="u1"))}]
    new = packed(gltf)
    assert "extensionsUsed" not in new.json
    assert len(new.json["buffers"]) == 1


def test_each_kind_of_data_gets_a_view_that_suits_it():
    gltf = of_every_kind()
    primitive, sampler = gltf.primitives[0], gltf.json["animations"][0]["samplers"][0]
    del primitive["extensions"]
    primitive["attributes"]["COLOR_0"] = gltf.add(np.ones((25, 3)), "u1")
    primitive["targets"].append({"NORMAL": gltf.add(np.zeros((25, 3)), name="Sparse")})
    gltf.json["accessors"][-1]["sparse"] = sparse(gltf, [1, 2, 3], np.ones((3, 3)))
    sampler["output"] = gltf.add([1, 2, 3], "u1")
    unused = gltf.add(np.ones((4, 3)), "u1")
    strided = gltf.add(np.ones((4, 3)), bufferView=gltf.view(np.ones((4, 4), "f4"), byteStride=16))
    new = packed(gltf)

    def kind(view):
        return view.get("target"), view.get("byteStride")

    assert kind(view_of(new, "indices")) == (INDICES, None)
    assert kind(view_of(new, "COLOR_0")) == (VERTICES, 4)
    assert kind(view_at(new, primitive["targets"][0]["POSITION"])) == (VERTICES, 12)
    assert kind(view_at(new, strided)) == (VERTICES, 12)
    matrices = gltf.json["skins"][0]["inverseBindMatrices"]
    instances = gltf.json["nodes"][1]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"]
    others = [*sampler.values(), unused, matrices, instances["TRANSLATION"]]
    assert [kind(view_at(new, number)) for number in others] == [(None, None)] * 5
    assert len({new.json["accessors"][number]["bufferView"] for number in others}) == 5
    halves = new.json["accessors"][primitive["targets"][1]["NORMAL"]]["sparse"]
    for half in halves["indices"], halves["values"]:
        assert kind(new.json["bufferViews"][half["bufferView"]]) == (None, None)
    assert stream_of(new.json["bufferViews"][halves["indices"]["bufferView"]])["mode"] == "INDICES"
    assert draws_the_same(gltf, plain("b.glb"))
    assert np.array_equal(plain("b.glb").read(sampler["output"]), gltf.read(sampler["output"]))


def as_lines_too(gltf, primitive):
    gltf.json["meshes"][0]["primitives"].append(primitive | {"mode": 1})


def with_attribute(name, kind, **more):
    def change(gltf, primitive):
        primitive["attributes"][name] = gltf.add(np.ones((49, 4)), kind)
        gltf.json["accessors"][-1] |= more

    return change


MODES = [
    (lambda gltf, primitive: None, "TRIANGLES"),
    (lambda gltf, primitive: accessor_of(gltf, "indices").update(count=215), "INDICES"),
    (lambda gltf, primitive: primitive.update(mode=5), "INDICES"),
    (as_lines_too, "INDICES"),
    (lambda gltf, own: own.update(extensions={"EXT_mesh_features": {"a": []}}), "INDICES"),
    (lambda gltf, primitive: gltf.json["meshes"][0].update(extensions={"ACME": {}}), "INDICES"),
    (with_attribute("_ID", "u1"), "INDICES"),
    (with_attribute("_FEATURE_ID_0", "f4"), "INDICES"),
    (with_attribute("_HEAT", "f4"), "TRIANGLES"),
    (with_attribute("_HEAT", "u1", normalized=True), "TRIANGLES"),
    (with_attribute("JOINTS_0", "u1"), "TRIANGLES"),
    (lambda gltf, primitive: primitive["attributes"].update(_ID=-1), "TRIANGLES"),
]


@pytest.mark.parametrize(("change", "mode"), MODES)
@pytest.mark.parametrize("kind", ["u1", "u2", "u4"])
def test_corners_may_rotate_only_in_a_list_of_triangles_where_no_shader_can_tell(
    change, mode, kind
):
    gltf, primitive = surface()
    primitive["indices"] = gltf.add(gltf.indices(), kind)
    change(gltf, primitive)
    assert stream_of(view_of(packed(gltf), "indices"))["mode"] == mode


def test_indices_that_something_else_reads_too_are_not_coded_as_indices():
    gltf, primitive = surface()
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": "NEVER"}
    gltf.json["animations"] = [{"samplers": [{"input": 1, "output": primitive["indices"]}]}]
    assert "target" not in view_of(packed(gltf), "indices")
    assert np.array_equal(plain("b.glb").indices(), gltf.indices())


def test_indices_that_are_no_scalars_are_not_coded_as_indices():
    gltf, primitive = surface()
    accessor = gltf.json["accessors"][primitive["indices"]]
    accessor["type"], accessor["count"] = "VEC3", accessor["count"] // 3
    assert "target" not in view_of(packed(gltf), "indices")
    assert np.array_equal(plain("b.glb").indices(), gltf.indices())


def test_bytes_of_triangles_that_reach_255_are_widened_and_compressed():
    gltf, primitive = surface(15)
    primitive["indices"] = gltf.add(gltf.indices(), "u1")
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": "NEVER"}
    assert stream_of(view_of(packed(gltf), "indices"))["mode"] == "TRIANGLES"


KEEPS = {
    "unknown": (lambda json, n: json.update(extensions={"ACME": {"a": [[n]]}}), True),
    "unknown within known": (
        lambda json, n: json.update(extensions={"VRM": {"extensions": {"ACME": n}}}),
        True,
    ),
    "known within unknown": (
        lambda json, n: json.update(extensions={"ACME": {"extensions": {"VRM": n}}}),
        True,
    ),
    "named in a known one": (
        lambda json, n: json.update(extensions={"VRM": {"bufferView": n}}),
        True,
    ),
    "named in extras": (lambda json, n: json["asset"].update(extras={"ownBufferView": n}), True),
    "with extras": (lambda json, n: json["bufferViews"][n].update(extras=0.5), True),
    "an image": (lambda json, n: json.update(images=[{"bufferView": n}]), True),
    "a number in a known one": (lambda json, n: json.update(extensions={"VRM": {"a": n}}), False),
    "a number in extras": (lambda json, n: json.update(extras={"a": n, "buffer": 0}), False),
    "a fraction": (lambda json, n: json.update(extensions={"ACME": {"a": n + 0.0}}), False),
    "nothing": (lambda json, n: json.update(extras={}), False),
}


@pytest.mark.parametrize("name", KEEPS)
def test_a_view_keeps_its_number_only_if_something_may_name_it(name):
    (change, is_kept), (gltf, _) = KEEPS[name], surface()
    for _ in range(12):
        number = gltf.add(np.arange(5.0))
    view = gltf.json["accessors"][number]["bufferView"]
    change(gltf.json, view)
    new, _ = result(gltf, compress="meshopt")
    assert (new.json["accessors"][number]["bufferView"] == view) == is_kept
    assert np.array_equal(new.read(number), gltf.read(number))
    assert all(view["byteLength"] for view in new.json["bufferViews"])


@pytest.mark.parametrize(("name", "mode"), [("indices", "INDICES"), ("NORMAL", "ATTRIBUTES")])
def test_a_kept_view_is_still_compressed_unless_it_has_an_extension(name, mode):
    gltf, primitive = surface(15)
    primitive["attributes"]["NORMAL"] = gltf.add(np.arange(256 * 3).reshape(-1, 3) // 3, "u4")
    view_of(gltf, name)["extras"] = "kept"
    assert stream_of(view_of(packed(gltf), name))["mode"] == mode
    view_of(gltf, name)["extensions"] = {"ACME": {}}
    assert view_of(packed(gltf), name)["extensions"] == {"ACME": {}}


@pytest.mark.parametrize(
    ("values", "kind", "more"),
    [(np.ones((7, 3)), "u1", {}), (np.ones((80, 3)), "f4", {"byteLength": 956})],
)
def test_a_kept_view_that_fits_no_mode_stays_plain(values, kind, more):
    gltf, _ = surface()
    number = gltf.add(values, kind)
    gltf.json["accessors"][number]["count"] -= 1
    gltf.json["bufferViews"][-1] |= {"extras": 1.5, **more}
    view = len(gltf.json["bufferViews"]) - 1
    assert bytes_of_view(packed(gltf), view) == bytes_of_view(gltf, view)


def test_a_view_that_no_accessor_reads_is_compressed_again_as_it_came():
    gltf, _ = surface(12)
    view = accessor_of(packed(gltf), "indices")["bufferView"]

    def forget_the_indices(document, _):
        del document["meshes"], document["nodes"], document["accessors"]

    core.optimize_file(rewrite(Path("b.glb"), forget_the_indices), "c.glb", compress="meshopt-khr")
    assert stream_of(Gltf(Path("c.glb")).json["bufferViews"][view])["mode"] == "TRIANGLES"


@pytest.mark.parametrize("is_compressed", [True, False])
def test_an_extension_on_a_buffer_keeps_the_layout(is_compressed):
    gltf, _ = surface(12)
    run(gltf, compress="meshopt" if is_compressed else None)
    rewrite(Path("b.glb"), lambda json, _: json["buffers"][0].update(extensions={"ACME": {}}))
    report = core.optimize_file("b.glb", "c.glb", compress="meshopt-khr")
    outcome = "Its compressed meshes were left alone" if is_compressed else "It is not compressed"
    assert report.notes == [
        f"{outcome}, because an unknown extension counts on the layout of its buffers."
    ]
    assert report.unread_compression == ("meshopt" if is_compressed else "")
    assert report.meshes[0].notes == []
    assert report.bytes_after.plain == report.bytes_before.plain


def test_another_extension_of_a_compressed_view_stays():
    gltf, _ = surface(12)
    view = accessor_of(packed(gltf), "indices")["bufferView"]
    rewrite(Path("b.glb"), lambda json, _: json["bufferViews"][view]["extensions"].update(ACME={}))
    core.optimize_file("b.glb", "c.glb", compress="none")
    assert Gltf(Path("c.glb")).json["bufferViews"][view]["extensions"] == {"ACME": {}}


def test_a_stored_fallback_buffer_gets_the_rows_after_their_filters():
    gltf, _ = surface(12)
    new = packed(gltf, **QUANTIZE)
    new.json["buffers"][1]["uri"] = "fallback.bin"
    new.json["extensionsRequired"].remove(EXT)
    Path("fallback.bin").write_bytes(b"stale")
    write_as_it_is(new.json, new.binary, "c.glb")
    core.optimize_file("c.glb", "out/c.glb", compress="meshopt-khr", method="fast")
    without = Gltf(Path("out/c.glb"))
    assert KHR not in without.json["extensionsRequired"]
    for view in filter(stream_of, without.json["bufferViews"]):
        view["byteOffset"] = view.get("byteOffset", 0) + len(without.binary)
    without.binary += Path("out/fallback.bin").read_bytes()
    assert without.drawn() == plain("out/c.glb").drawn()


def filtered_accessor(gltf, name):
    return next(
        n
        for n, each in enumerate(gltf.json["accessors"])
        if (stream_of(gltf.json["bufferViews"][each["bufferView"]]) or {}).get("filter") == name
    )


@pytest.mark.parametrize(
    ("name", "reader", "keeps_filter"),
    [
        ("OCTAHEDRAL", {}, True),
        ("OCTAHEDRAL", {"type": "VEC2"}, False),
        ("OCTAHEDRAL", {"byteOffset": 1, "count": 9}, False),
        ("OCTAHEDRAL", {"sparse": "own"}, False),
        ("EXPONENTIAL", {"type": "SCALAR", "byteOffset": 4, "count": 9}, True),
        ("EXPONENTIAL", {"type": "SCALAR", "componentType": 5123}, False),
        (
            "EXPONENTIAL",
            {"type": "VEC4", "componentType": 5121, "byteOffset": 1, "count": 9},
            False,
        ),
    ],
)
def test_a_filter_stays_only_where_every_accessor_reads_whole_rows(name, reader, keeps_filter):
    new = packed(surface(30)[0], **QUANTIZE)
    accessors = new.json["accessors"]
    number = filtered_accessor(new, name)
    accessors[number] = accessors[number] | reader
    if "sparse" in reader:
        zeros = {"bufferView": new.view(np.zeros(4, "u1"))}
        accessors[number]["sparse"] = {
            "count": 1,
            "indices": zeros | {"componentType": 5121},
            "values": zeros,
        }
    del new.json["meshes"], new.json["nodes"]
    write_as_it_is(new.json, new.binary, "c.glb")
    core.optimize_file("c.glb", "d.glb", compress="meshopt-khr")
    after = Gltf(Path("d.glb"))
    stream = stream_of(after.json["bufferViews"][after.json["accessors"][number]["bufferView"]])
    assert ((stream or {}).get("filter") == name) == keeps_filter
    assert plain("d.glb").read(number).tobytes() == plain("c.glb").read(number).tobytes()


@pytest.mark.parametrize("name", ["matrices", "instances"])
def test_data_that_a_skin_or_instances_read_too_is_no_vertex_data_to_round(name):
    gltf = of_every_kind()
    uvs = gltf.primitives[0]["attributes"]["TEXCOORD_0"]
    if name == "matrices":
        gltf.json["skins"].append({"inverseBindMatrices": uvs})
    else:
        gltf.json["nodes"][1]["extensions"]["EXT_mesh_gpu_instancing"]["attributes"]["_UV"] = uvs
    assert np.array_equal(result(gltf, **QUANTIZE)[0].read(uvs), gltf.read(uvs))


@pytest.mark.parametrize(
    ("values", "kind", "stride", "is_compressed"),
    [
        (np.arange(600).reshape(-1, 2) // 50, "u2", None, True),
        (np.arange(600).reshape(-1, 3) // 50, "u2", None, False),
        (np.arange(6500).reshape(-1, 65) // 50, "u4", 260, False),
    ],
)
def test_a_kept_view_needs_a_stride_that_the_codec_takes(values, kind, stride, is_compressed):
    gltf, _ = surface()
    view = gltf.view(values.astype(kind), extras=0.5, **({"byteStride": stride} if stride else {}))
    gltf.add(values[:, :3], kind, bufferView=view)
    new = packed(gltf)
    assert bytes_of_view(plain("b.glb"), view) == bytes_of_view(gltf, view)
    assert not stream_of(new.json["bufferViews"][view]) or is_compressed


@pytest.mark.parametrize(("kind", "last"), [("u1", 3), ("u4", 2**32 - 1)])
def test_indices_that_no_mode_takes_stay_plain(kind, last):
    gltf, primitive = surface()
    primitive |= {"mode": 3, "indices": gltf.add([0, 1, 2, last], kind)}
    gltf.json["extensionsRequired"] = ["KHR_mesh_primitive_restart"]
    view_of(gltf, "indices")["extras"] = 0.5
    assert packed(gltf).indices().tolist() == [0, 1, 2, last]


def test_a_byte_of_255_in_a_strip_stays_a_byte():
    gltf, primitive = surface()
    primitive |= {"mode": 3, "indices": gltf.add([0, 1, 255, 2, 3], "u1")}
    gltf.json["extensionsUsed"] = ["KHR_mesh_primitive_restart"]
    assert packed(gltf).indices().tobytes() == bytes([0, 1, 255, 2, 3])


def test_keys_of_bytes_are_compressed_though_their_rows_are_too_short():
    gltf, _ = surface()
    keys = gltf.add(np.random.default_rng(0).integers(3, size=4001).cumsum() % 256, "u1")
    gltf.json["animations"] = [{"samplers": [{"input": gltf.add([0]), "output": keys}]}]
    view_at(gltf, keys)["byteStride"] = 1
    new = packed(gltf)
    assert "byteStride" not in view_at(new, keys)
    assert view_at(new, keys)["byteLength"] == 4004
    assert np.array_equal(plain("b.glb").read(keys), gltf.read(keys))


def test_accessors_that_overlap_go_on_doing_so():
    gltf, _ = surface()
    whole = gltf.add(np.arange(9))
    view = gltf.json["accessors"][whole]["bufferView"]
    part = gltf.add(np.zeros(3), bufferView=view, byteOffset=8)
    new = packed(gltf)
    assert view_at(new, whole) is view_at(new, part)
    assert new.json["accessors"][part]["byteOffset"] == 8


def test_numbers_outside_extensions_keep_no_view():
    gltf, _ = surface()
    gltf.json |= {"extras": {}, "samplers": [{"bufferViews": [4, 5]}]}
    gltf.add(np.zeros(3)), gltf.add(np.zeros(3))
    assert len(packed(gltf).json["bufferViews"]) == 5


def test_a_buffer_with_another_meshopt_mark_is_read():
    gltf, _ = surface()
    gltf.json["buffers"] = [{"byteLength": len(gltf.binary), "extensions": {EXT: {}}}]
    assert core.optimize_file(write_as_it_is(gltf.json, gltf.binary, "a.glb"), "b.glb").meshes
    gltf.json["buffers"][0]["extensions"] = {"ACME": {"fallback": True}}
    assert core.optimize_file(write_as_it_is(gltf.json, gltf.binary, "a.glb"), "b.glb").meshes


def test_a_fallback_buffer_is_never_read_and_does_not_count_in_the_size():
    new = packed(surface(12)[0])
    new.json["buffers"][1]["uri"] = "gone.bin"
    source = write_as_it_is(new.json, new.binary, "c.glb")
    report = core.optimize_file(source, "out/c.glb", compress="meshopt-khr")
    assert report.bytes_before.plain == source.stat().st_size
    assert report.bytes_after.plain == Path("out/c.glb").stat().st_size


def test_each_view_goes_back_to_its_own_fallback_buffer():
    new = packed(surface(12)[0], **QUANTIZE)
    new.json["buffers"].append(new.json["buffers"][1])
    view_of(new, "indices")["buffer"] = 2
    core.optimize_file(
        write_as_it_is(new.json, new.binary, "c.glb"), "d.glb", compress="meshopt-khr"
    )
    after = Gltf(Path("d.glb"))
    assert (view_of(after, "NORMAL")["buffer"], view_of(after, "indices")["buffer"]) == (1, 2)


def test_a_file_with_both_forms_is_written_in_the_newer():
    new = packed(surface(12)[0], **QUANTIZE)
    view_of(new, "indices")["extensions"] = {KHR: stream_of(view_of(new, "indices"))}
    new.json["buffers"][0]["byteLength"] += 4000
    noise = np.random.default_rng(0).bytes(4000)
    core.optimize_file(write_as_it_is(new.json, new.binary + noise, "c.glb"), "d.glb")
    assert EXT.encode() not in Path("d.glb").read_bytes()


def test_an_embedded_buffer_is_compressed_within_its_data_uri():
    gltf, _ = surface(12)
    uri = "data:application/gltf-buffer;base64," + base64.b64encode(gltf.binary).decode()
    Path("a.gltf").write_text(json.dumps(gltf.json | {"buffers": [{"uri": uri}]}, indent=1))
    core.optimize_file("a.gltf", "b.gltf", compress="meshopt")
    core.optimize_file("b.gltf", "c.gltf", compress="none")
    new = Gltf()
    new.json = json.loads(Path("c.gltf").read_text())
    new.binary = base64.b64decode(new.json["buffers"][0]["uri"].partition(",")[2])
    assert draws_the_same(gltf, new)


def test_a_file_that_keeps_its_form_is_packed_to_fit_its_old_size(monkeypatch):
    """gzip would rather have its floats plain."""
    gltf, primitive = surface(30)
    primitive["attributes"]["_NOISE"] = gltf.add(np.tile(np.sin(np.arange(31) / 9), 31))
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": "NEVER"}
    gltf.json["images"] = [{"bufferView": gltf.view(np.zeros(3000, "u1"))}]
    roomy = len(packed(gltf).binary)
    for share in 0.99, 0.975:
        monkeypatch.setattr(pipeline, "AIMED_PLAIN_GROWTH", share)
        monkeypatch.setattr(pipeline, "NOTICEABLE", 9)
        monkeypatch.setattr(pipeline, "_has_grown", lambda _: False)
        core.optimize_file("b.glb", "c.glb")
        assert len(Gltf(Path("c.glb")).binary) <= share * roomy + 40


def test_a_view_that_was_decoded_has_no_empty_extensions_left():
    gltf, _ = surface(12)
    view_of(gltf, "POSITION")["extras"] = "kept"
    packed(gltf)
    core.optimize_file("b.glb", "c.glb", compress="none")
    assert b"extensions" not in Path("c.glb").read_bytes()


def test_a_rounded_view_that_is_kept_for_its_extras_draws_the_same_in_the_other_form():
    packed(surface(12)[0], quantize=True)
    before = plain("b.glb")

    def extend(document, _):
        for view in document["bufferViews"]:
            view["extras"] = "kept"

    core.optimize_file(rewrite(Path("b.glb"), extend), "c.glb", compress="meshopt-khr")
    assert draws_the_same(before, plain("c.glb"))


def test_a_view_with_an_extension_keeps_its_bytes_though_an_accessor_reads_it():
    gltf, _ = surface(12)
    number = gltf.add(np.zeros((99, 4)))
    view_at(gltf, number)["extensions"] = {"ACME_signed": {}}
    view = view_at(packed(gltf), number)
    assert (view["extensions"], view["byteLength"]) == ({"ACME_signed": {}}, 99 * 16)


def test_the_chunk_itself_may_be_the_fallback_and_is_then_filled():
    packed(surface(12)[0])
    before = plain("b.glb")

    def fall_back_on_the_chunk(document, _):
        del document["buffers"][1], document["extensionsRequired"]
        for view in filter(stream_of, document["bufferViews"]):
            view["buffer"] = 0

    source = rewrite(Path("b.glb"), fall_back_on_the_chunk)
    core.optimize_file(source, "c.glb", compress="meshopt-khr")
    new = Gltf(Path("c.glb"))
    assert "extensionsRequired" not in new.json
    assert draws_the_same(before, new)


def test_the_numbers_that_vary_stand_together_in_an_accessor():
    gltf, _ = surface(12)
    add_surface(gltf, *rough_sheet(9))
    assert [*accessor_of(packed(gltf), "POSITION", 1)][-2:] == ["count", "byteOffset"]


def test_the_places_of_sparse_indices_and_their_values_are_no_triangles():
    gltf, _ = surface(12)
    places = sparse(gltf, [0, 1, 2], [0, 0, 0])
    places["values"]["bufferView"] = gltf.view(np.uint16([5, 3, 4]))
    accessor_of(gltf, "indices")["sparse"] = places
    gltf.json["meshes"][0]["extras"] = {"vcache_limit": "NEVER"}
    new = packed(gltf)
    values = accessor_of(new, "indices")["sparse"]["values"]
    assert "target" not in new.json["bufferViews"][values["bufferView"]]
