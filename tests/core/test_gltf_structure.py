"""A glTF file may leave out all that is optional. Each kind of damage is refused by its name."""

import base64
import json
import struct
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from compressed import EXT, KHR, rewrite, stream_of
from fbx_models import Fbx
from gltf_scenes import (
    QUANTIZE,
    accessor_of,
    of_every_kind,
    plain,
    result,
    run,
    sparse,
    surface,
    view_of,
    write_as_it_is,
)
from models import Gltf, acmr, obj_lines, sheet

from vcache import core
from vcache.core import mesh
from vcache.core.formats.table import side_files_of
from vcache.core.options import Options
from vcache.core.pipeline import prepare_file

pytestmark = pytest.mark.usefixtures("in_own_folder")
PRIMITIVE, VRM = "meshes 0 primitives 0", "extensions VRM materialProperties"
OPTIONAL = [
    *("nodes", "scenes", "scenes 0 nodes", "nodes 0 children", "nodes 0 weights", "nodes 0 name"),
    *("nodes 1 extensions", "nodes 1 extensions EXT_mesh_gpu_instancing attributes"),
    *("skins 0 inverseBindMatrices", "images", "materials", "materials 0 extensions"),
    *("animations", "animations 0 samplers", "animations 0 channels"),
    *("animations 0 channels 0 target", "animations 0 channels 0 target extensions"),
    *("extensions", "extensionsUsed", VRM, f"{VRM} 0 tagMap", f"{VRM} 0 keywordMap"),
    *(f"{VRM} 0 floatProperties", f"{VRM} 0 renderQueue"),
    *(f"{PRIMITIVE} targets", f"{PRIMITIVE} targets 0 POSITION", f"{PRIMITIVE} extensions"),
    f"{PRIMITIVE} attributes WEIGHTS_0",
    f"{PRIMITIVE} extensions KHR_materials_variants mappings",
    f"{PRIMITIVE} extensions EXT_mesh_features featureIds",
]


def holder_and_key(document, place):
    *steps, last = (int(word) if word.isdigit() else word for word in place.split())
    return reduce(getitem, steps, document), last


def remove(document, place):
    holder, key = holder_and_key(document, place)
    del holder[key]


@pytest.mark.parametrize("options", [{}, QUANTIZE])
@pytest.mark.parametrize("place", OPTIONAL)
def test_without_any_optional_part_the_mesh_is_ordered(place, options):
    gltf = of_every_kind()
    remove(gltf.json, place)
    report = run(gltf, **options)
    assert (report.meshes[0].status, report.notes) == ("optimized", [])


@pytest.mark.parametrize("options", [{}, QUANTIZE])
@pytest.mark.parametrize(
    "place", ["meshes 0 primitives", f"{PRIMITIVE} attributes", f"{PRIMITIVE} attributes POSITION"]
)
def test_a_mesh_with_nothing_to_draw_costs_no_other_mesh(place, options):
    gltf = of_every_kind()
    gltf.add_mesh(np.float32(gltf.positions()[:, ::-1]), gltf.indices()[:60])
    remove(gltf.json, place)
    assert run(gltf, **options).meshes[-1].status == "optimized"


@pytest.mark.parametrize("options", [{}, QUANTIZE, {"compress": "none"}])
def test_a_file_with_nothing_but_its_asset_is_copied(options):
    Path("a.gltf").write_text('{"asset":{"version":"2.0"}}')
    report = core.optimize_file("a.gltf", "b.gltf", **options)
    assert Path("b.gltf").read_bytes() == Path("a.gltf").read_bytes()
    assert "no triangles" in report.notes[-1]


def with_sparse(places, kind="u1"):
    def damage(gltf):
        accessor_of(gltf, "POSITION")["sparse"] = sparse(gltf, places, np.ones((2, 3)), kind)

    return damage


def without_data(gltf):
    for name in "POSITION", "NORMAL", "TEXCOORD_0":
        del accessor_of(gltf, name)["bufferView"]
        accessor_of(gltf, name)["count"] = 10**6


def with_the_same_indices_over_and_over(gltf):
    view, primitives = gltf.view(np.zeros(30_000, "u1")), gltf.json["meshes"][0]["primitives"]
    for start in range(30):
        indices = gltf.add(np.zeros(29_000), "u1", bufferView=view, byteOffset=start)
        primitives.append(primitives[0] | {"indices": indices})


DAMAGE = {
    "stride of 8 is less": lambda g: view_of(g, "POSITION").update(byteStride=8),
    "past the end of the buffer view": lambda g: accessor_of(g, "POSITION").update(byteOffset=4),
    "view runs past the end of the buffer": lambda g: view_of(g, "NORMAL").update(byteLength=10**5),
    "has a sparse index past": with_sparse([0, 49]),
    "sparse index past its count": with_sparse([-1, 0], "i1"),
    "more elements than the file has bytes": without_data,
    "far more triangles than it has bytes": with_the_same_indices_over_and_over,
    r"accessors\[99\], which it does not have": lambda g: g.primitives[0].update(indices=99),
    r"buffers\[1\], which it does not have": lambda g: view_of(g, "NORMAL").update(buffer=1),
    "indices must": lambda g: g.primitives[0].update(indices=-2),
    "bufferViews must": lambda g: accessor_of(g, "NORMAL").update(bufferView=True),
    r"accessors\[0\], which": lambda g: g.json.pop("accessors"),
    "only glTF 2 is read": lambda g: g.json["asset"].update(version="1.0"),
    'has no "asset"': lambda g: g.json.update(asset="2.0"),
}


@pytest.mark.parametrize("words", DAMAGE)
def test_damage_to_the_document(words):
    gltf, _ = surface()
    DAMAGE[words](gltf)
    with pytest.raises(ValueError, match=words.removesuffix(" must")):
        run(gltf)


def put(place, *numbers):
    return lambda data: data[:place] + struct.pack("<I", *numbers) + data[place + 4 :]


def with_longer_binary_chunk(data):
    return put(data.index(b"BIN\0") - 4, 10**5)(data)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[:15], "ends after 15 bytes"),
        (put(4, 1), "GLB of version 1"),
        (put(8, 10**6), "of its 1,000,000 bytes"),
        (put(16, 0), "first chunk is not JSON"),
        (with_longer_binary_chunk, "chunk of 100,000 bytes"),
        (lambda data: data.replace(b"BIN\0", b"ODD\0"), "runs past the end of the buffer"),
        (lambda data: b"[]", "is no glTF file"),
        (lambda data: b"", "is empty"),
    ],
)
def test_damage_to_the_chunks(damage, words):
    path = surface()[0].write(Path("a.glb"))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=words):
        core.optimize_file(path, "b.glb")


def with_buffer(**buffer):
    gltf, _ = surface()
    document = gltf.json | {"buffers": [{"byteLength": len(gltf.binary)} | buffer]}
    Path("a.gltf").write_text(json.dumps(document))
    return gltf


@pytest.mark.parametrize(
    ("buffer", "words"),
    [
        ({"uri": "gone.bin"}, "gone.bin is missing"),
        ({"uri": "data:,AAAA"}, "buffer 0 has 3 of its"),
        ({"uri": "data:,AAAAA"}, "buffer 0 is damaged"),
        ({}, "runs past the end of the buffer"),
    ],
)
def test_damage_to_a_buffer(buffer, words):
    with_buffer(**buffer)
    with pytest.raises(ValueError, match=words):
        core.optimize_file("a.gltf", "b.gltf")


def test_a_data_uri_that_nothing_changes_keeps_its_very_text():
    spare = {"uri": "DATA:;base64," + base64.urlsafe_b64encode(b"\xff" * 4).decode().rstrip("=")}
    gltf, _ = surface()
    gltf.json["buffers"] = [{"byteLength": len(gltf.binary)}, spare]
    core.optimize_file(write_as_it_is(gltf.json, gltf.binary, "a.glb"), "b.glb")
    assert Gltf(Path("b.glb")).json["buffers"][1] == spare


def test_a_glb_may_have_its_buffer_beside_it_and_a_chunk_that_nothing_names():
    gltf, _ = surface()
    Path("a.bin").write_bytes(gltf.binary)
    gltf.json["buffers"] = [{"byteLength": len(gltf.binary), "uri": "a.bin"}]
    core.optimize_file(write_as_it_is(gltf.json, b"kept", "a.glb"), "out/a.glb", compress="meshopt")
    assert Gltf(Path("out/a.glb")).binary == b"kept"
    assert Path("out/a.bin").read_bytes() != gltf.binary


def test_a_glb_needs_no_binary_chunk():
    gltf, _ = surface()
    Path("a.bin").write_bytes(gltf.binary)
    gltf.json["buffers"] = [{"byteLength": len(gltf.binary), "uri": "a.bin"}]
    data = write_as_it_is(gltf.json, b"", "a.glb").read_bytes()[:-8]
    Path("a.glb").write_bytes(put(8, len(data))(data))
    core.optimize_file("a.glb", "out/a.glb", compress="meshopt")
    assert b"BIN\0" not in Path("out/a.glb").read_bytes()
    assert core.optimize_file("out/a.glb", "b.glb").meshes[0].status == "unchanged"


@pytest.mark.parametrize(("uri", "name"), [("a%20b.bin", "a b.bin"), ("5%25.bin", "5%25.bin")])
def test_a_percent_sign_in_a_uri_may_be_an_escape_or_not(uri, name):
    Path(name).write_bytes(with_buffer(uri=uri).binary)
    core.optimize_file("a.gltf", "out/a.gltf")
    assert json.loads(Path("out/a.gltf").read_text())["buffers"][0]["uri"] == uri
    assert Path("out", name).is_file()


def test_the_escaped_name_counts_if_both_exist():
    Path("5%.bin").write_bytes(with_buffer(uri="5%25.bin").binary)
    Path("5%25.bin").write_bytes(b"other")
    assert core.optimize_file("a.gltf", "out/a.gltf").meshes[0].status == "optimized"


def first_stream(document):
    return next(filter(stream_of, document["bufferViews"]))


def in_both_forms(document):
    extensions = first_stream(document)["extensions"]
    extensions[KHR] = dict(extensions[EXT])


COMPRESSED_DAMAGE = {
    "not that of": lambda d: first_stream(d).update(byteLength=4),
    "names a buffer that": lambda d: stream_of(first_stream(d)).update(buffer=2),
    "a buffer that the file does not": lambda d: first_stream(d).update(buffer=2),
    "stream runs past": lambda d: stream_of(first_stream(d)).update(byteLength=10**5),
    "runs past the end of the buffer": lambda d: stream_of(first_stream(d)).update(buffer=1),
    "both forms": in_both_forms,
    "buffer view 9 runs past": lambda d: d["bufferViews"].extend(
        [{"buffer": 0, "byteLength": 4}] * (9 - len(d["bufferViews"]))
        + [{"buffer": 0, "byteLength": 10**5}]
    ),
    "view 9 runs past the end": lambda d: d["bufferViews"].extend(
        [{"buffer": 0, "byteLength": 4}] * (9 - len(d["bufferViews"]))
        + [{"buffer": 1, "byteLength": 4}]
    ),
}


@pytest.mark.parametrize("words", COMPRESSED_DAMAGE)
def test_damage_to_a_compressed_view(words):
    run(surface()[0], compress="meshopt")
    rewrite(Path("b.glb"), lambda document, _: COMPRESSED_DAMAGE[words](document))
    with pytest.raises(ValueError, match=words):
        core.optimize_file("b.glb", "c.glb")


def extend(holder):
    holder["extensions"] = {"ACME_odd": {}}


def with_extended_sparse(part):
    def change(gltf):
        own = accessor_of(gltf, "NORMAL")["sparse"] = sparse(gltf, [1], np.ones((1, 3)))
        extend(own[part] if part else own)

    return change


LEFT_ALONE = [
    (lambda g: extend(accessor_of(g, "POSITION")), "uses ACME_odd"),
    (lambda g: extend(view_of(g, "indices")), "uses ACME_odd"),
    (lambda g: extend(g.json["meshes"][0]), "uses ACME_odd"),
    (with_extended_sparse(None), "uses ACME_odd"),
    (with_extended_sparse("values"), "uses ACME_odd"),
    (lambda g: accessor_of(g, "NORMAL").update(componentType=5130), "component type 5130"),
    (lambda g: g.primitives[0]["attributes"].pop("POSITION"), "no positions"),
    (lambda g: accessor_of(g, "POSITION").update(type="VEC2"), "no VEC3"),
    (lambda g: accessor_of(g, "NORMAL").update(count=48), "differ in length"),
    (lambda g: accessor_of(g, "indices").update(componentType=5122), "glTF does not allow"),
    (lambda g: accessor_of(g, "indices").update(type="VEC3", count=72), "glTF does not allow"),
]


@pytest.mark.parametrize("options", [{}, QUANTIZE])
@pytest.mark.parametrize(("change", "words"), LEFT_ALONE)
def test_what_cannot_be_read_is_left_alone_with_the_reason(change, words, options):
    gltf, _ = surface()
    change(gltf)
    report = run(gltf, **options)
    assert report.meshes[0].status == "left_alone"
    assert words in report.meshes[0].notes[0]
    if options:
        assert len(plain("b.glb").indices()) == len(gltf.indices())
    else:
        assert Path("b.glb").read_bytes() == Path("a.glb").read_bytes()


@pytest.mark.parametrize("options", [{}, QUANTIZE])
@pytest.mark.parametrize("count", [0, 2])
def test_a_primitive_without_a_triangle_costs_no_other(count, options):
    gltf, primitive = surface()
    empty = gltf.add(np.zeros(3), "u2")
    gltf.json["accessors"][empty]["count"] = count
    gltf.json["meshes"][0]["primitives"].append(primitive | {"indices": empty})
    nothing = gltf.add(np.zeros((1, 3)))
    gltf.json["accessors"][nothing]["count"] = 0
    gltf.json["meshes"][0]["primitives"].append({"attributes": {"POSITION": nothing}})
    new, _ = result(gltf, **options)
    assert acmr(new.indices()) < 1
    assert [len(new.indices(number)) for number in (1, 2)] == [count, 0]


@pytest.mark.parametrize("options", [{}, {"web": True, "prune": "all", "flat_normals": True}])
@pytest.mark.parametrize(
    "place",
    [
        *("accessors 0 extensions", "accessors 0 sparse", "bufferViews 0 extensions"),
        *(p for p in OPTIONAL if not p.endswith(("samplers", "target", "POSITION", "WEIGHTS_0"))),
    ],
)
def test_null_for_an_optional_list_or_object_counts_as_none(place, options):
    gltf = of_every_kind()
    holder, key = holder_and_key(gltf.json, place)
    holder[key] = None
    assert run(gltf, **options).meshes[0].status == "optimized"


def test_a_mesh_may_be_named_by_a_number_with_a_point():
    gltf, _ = surface()
    gltf.json["nodes"][0]["mesh"] = 0.0
    assert run(gltf, **QUANTIZE).quantization_errors.position


def test_only_the_first_buffer_can_be_the_binary_chunk():
    gltf, _ = surface()
    view_of(gltf, "POSITION")["buffer"] = 1
    gltf.json["buffers"] = [{"byteLength": len(gltf.binary)}] * 2
    with pytest.raises(ValueError, match="past the end of the buffer"):
        core.optimize_file(write_as_it_is(gltf.json, gltf.binary, "a.glb"), "b.glb")


def test_a_chunk_stays_in_a_file_without_buffers():
    source = write_as_it_is({"asset": {"version": "2.0"}}, b"wxyz", "a.glb")
    core.optimize_file(source, "b.glb")
    assert Path("b.glb").read_bytes() == source.read_bytes()


def test_a_missing_file_is_named_without_its_escapes():
    gltf, _ = surface()
    gltf.json["images"] = [{"uri": "a%20b.png"}]
    assert run(gltf).notes == ["It names a b.png, which is missing."]


def test_compressing_leaves_a_data_uri_that_it_does_not_use_as_it_is():
    gltf, _ = surface()
    gltf.json["buffers"] = [{"byteLength": len(gltf.binary)}, {"byteLength": 1, "uri": "data:,_w"}]
    source = write_as_it_is(gltf.json, gltf.binary, "a.glb")
    core.optimize_file(source, "b.glb", compress="meshopt")
    assert Gltf(Path("b.glb")).json["buffers"][1]["uri"] == "data:,_w"


@pytest.mark.parametrize("key", ["uri", "\\u0075ri"])
@pytest.mark.parametrize("suffix", ["glb", "gltf"])
def test_a_side_file_is_found_however_its_key_is_spelled(key, suffix):
    text = f'{{"images":[{{"{key}":"a.png"}}],"asset":{{}}}}'.ljust(64).encode()
    head = struct.pack("<4sIII4s", b"glTF", 2, 84, 64, b"JSON") if suffix == "glb" else b""
    Path(f"a.{suffix}").write_bytes(head + text)
    assert [side.reference for side in side_files_of(Path(f"a.{suffix}"))] == ["a.png"]


@pytest.mark.parametrize("name", ["a.glb", "a.obj", "a.fbx"])
def test_too_many_triangles_are_refused_before_they_are_cut(monkeypatch, name):
    surface()[0].write(Path("a.glb")), Fbx().write()
    Path("a.obj").write_text("\n".join(obj_lines(*sheet())))
    monkeypatch.setattr(mesh, "MAX_TRIANGLES", 50)
    with pytest.raises(ValueError, match="triangles"):
        prepare_file(Path(name), Options())
