"""A .gltf file becomes a .glb, and back, without Blender and with nothing lost."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest
from compressed import draws_the_same
from gltf_scenes import bytes_of_view, of_every_kind, plain, surface, write_as_it_is
from models import Gltf, tree, vcache

from vcache import core
from vcache.core.options import Options
from vcache.core.pipeline import process_file
from vcache.core.planning.planner import Planner
from vcache.core.reports.building import Reporter
from vcache.core.runs.outputs import writing_alone

pytestmark = pytest.mark.usefixtures("in_own_folder")
PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(13))
AS_IT_IS = {"extras": {"vcache_limit": "NEVER"}}


def unmoved(gltf):
    gltf.json["meshes"][0] |= AS_IT_IS
    gltf.json["extensions"] = {"ACME_switch": {"on": True}}
    return gltf


def test_there_and_back_gives_the_same_document_and_bytes():
    gltf = unmoved(of_every_kind())
    gltf.write(Path("a.gltf"), uri="b.bin")
    assert vcache("optimize", "a.gltf", "-o", "one/b.glb") == 0
    assert vcache("optimize", "one", "-o", "two", "--format", "gltf") == 0
    assert list(tree("one")) == ["b.glb"]
    assert Gltf(Path("one/b.glb")).json["buffers"] == [{"byteLength": len(gltf.binary)}]
    back = Gltf(Path("two/b.gltf"))
    assert (back.json, back.binary) == (gltf.json, gltf.binary)


@pytest.mark.parametrize(
    ("source", "output"), [("a.gltf", "b.glb"), ("a.glb", "é b.gltf"), ("a.vrm", "b.glb")]
)
@pytest.mark.parametrize("options", [{}, {"compress": "meshopt"}, {"prune": "safe"}])
def test_it_is_ordered_on_the_way_and_the_report_has_its_true_size(source, output, options):
    gltf, _ = surface()
    report = core.optimize_file(gltf.write(Path("in", source)), Path("out", output), **options)
    assert report.meshes[0].status == "optimized"
    assert report.bytes_after.plain == sum(map(len, tree("out").values()))
    core.optimize_file(Path("out", output), "c.glb")
    assert draws_the_same(gltf, plain("c.glb"))


def test_a_glb_takes_in_every_buffer_and_every_image_that_it_knows():
    gltf = unmoved(surface()[0])
    (
        Path("wood.png").write_bytes(PNG),
        Path("odd.tga").write_bytes(b"odd"),
        Path("more.bin").write_bytes(b"abcdefgh"),
    )
    uris = "wood.png", "odd.tga", "missing.png", "https://example.com/a.png"
    gltf.json["images"] = [{"uri": uri, "name": uri} for uri in uris]
    gltf.json["bufferViews"] += [
        {"buffer": 1, "byteOffset": 4, "byteLength": 4},
        {"buffer": 2, "byteLength": 3},
    ]
    gltf.write(Path("a.gltf"))
    embedded = "data:application/octet-stream;base64," + base64.b64encode(b"xyz").decode()
    gltf.json["buffers"] += [
        {"uri": "more.bin", "byteLength": 8},
        {"uri": embedded, "byteLength": 3},
    ]
    Path("a.gltf").write_text(json.dumps(gltf.json), encoding="utf-16")

    core.optimize_file("a.gltf", "out/b.glb")
    new = Gltf(Path("out/b.glb"))
    assert sorted(tree("out")) == ["b.glb", "odd.tga"]
    assert [bytes_of_view(new, number) for number in (-3, -2, -1)] == [b"efgh", b"xyz", PNG]
    last_view = len(new.json["bufferViews"]) - 1
    assert new.json["images"][0] == {
        "name": "wood.png",
        "bufferView": last_view,
        "mimeType": "image/png",
    }
    assert new.json["images"][1:] == gltf.json["images"][1:]
    assert len(new.json["buffers"]) == 1
    assert new.drawn() == gltf.drawn()


def test_buffers_keep_their_numbers_if_an_extension_names_one():
    gltf = unmoved(surface()[0])
    gltf.write(Path("a.gltf"))
    Path("more.bin").write_bytes(b"abcd")
    gltf.json["buffers"].append({"uri": "more.bin", "byteLength": 4})
    gltf.json["extensions"] = {"ACME_raw": {"buffer": 1}}
    Path("a.gltf").write_text(json.dumps(gltf.json))
    core.optimize_file("a.gltf", "out/b.glb")
    assert Gltf(Path("out/b.glb")).json["buffers"][1] == {"uri": "more.bin", "byteLength": 4}
    assert Path("out/more.bin").read_bytes() == b"abcd"


def test_a_layout_that_an_extension_counts_on_is_refused_if_its_first_buffer_cannot_be_the_chunk():
    Path("more.bin").write_bytes(b"abcd")
    buffers = [{"byteLength": 4}, {"uri": "more.bin", "byteLength": 4}]
    document = {"asset": {"version": "2.0"}, "buffers": buffers, "extensions": {"A": {"buffer": 1}}}
    Path("a.gltf").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="counts on the layout"):
        core.optimize_file("a.gltf", "b.glb")


def test_a_stored_fallback_buffer_stays_a_file_and_every_view_finds_its_buffer():
    gltf, _ = surface(20)
    core.optimize_file(gltf.write(Path("a.gltf")), "b.gltf", compress="meshopt")
    document = json.loads(Path("b.gltf").read_text())
    Path("fallback.bin").write_bytes(bytes(document["buffers"][1]["byteLength"]))
    document["buffers"][1]["uri"] = "fallback.bin"
    Path("b.gltf").write_text(json.dumps(document))
    core.optimize_file("b.gltf", "out/c.glb", compress="meshopt-khr")
    assert sorted(tree("out")) == ["c.glb", "fallback.bin"]
    core.optimize_file("out/c.glb", "d.glb", compress="none")
    assert draws_the_same(gltf, Gltf(Path("d.glb")))


@pytest.mark.parametrize("images", [[], [{"uri": "wood.png"}]])
def test_a_file_without_buffers_goes_both_ways(images):
    Path("wood.png").write_bytes(PNG)
    Path("a.gltf").write_text(json.dumps({"asset": {"version": "2.0"}, "images": images}))
    core.optimize_file("a.gltf", "b.glb")
    core.optimize_file("b.glb", "out/c.gltf")
    assert tree("out").get("c.bin") == (PNG if images else None)


def test_a_chunk_that_a_gltf_cannot_hold_is_refused():
    data = bytearray(surface()[0].write(Path("a.glb")).read_bytes() + b"\4\0\0\0ACMEdata")
    data[8:12] = np.uint32(len(data)).tobytes()
    Path("a.glb").write_bytes(data)
    with pytest.raises(ValueError, match="a chunk of its own"):
        core.optimize_file("a.glb", "out/b.gltf")
    assert not list(Path().glob("out/*"))


def test_a_new_buffer_gives_way_to_that_of_another_file():
    first, second = surface(4)[0], surface(5)[0]
    first.write(Path("in/a.glb")), second.write(Path("in/b.gltf"), uri="a.bin")
    for _ in range(2):
        assert vcache("optimize", "in", "-o", "out", "--format", "gltf", "--write-maps") == 0
        assert draws_the_same(first, Gltf(Path("out/a.gltf")))
        assert draws_the_same(second, Gltf(Path("out/b.gltf")))
    assert len(tree("out")) == 6


@pytest.mark.parametrize(
    ("named", "real", "output"), [("glb", "gltf", "gltf"), ("gltf", "glb", "glb")]
)
def test_a_file_that_has_the_wrong_suffix_gets_the_right_one_as_it_is(named, real, output):
    source = unmoved(surface()[0]).write(Path(f"a.{real}")).rename(f"a.{named}")
    core.optimize_file(source, f"b.{output}")
    assert Path(f"b.{output}").read_bytes() == source.read_bytes()


@pytest.mark.parametrize("has_chunk", [True, False])
@pytest.mark.parametrize("has_uri", [True, False])
def test_a_chunk_becomes_a_file_only_if_the_first_buffer_stands_for_it(has_chunk, has_uri):
    Path("beside.bin").write_bytes(b"abcd")
    buffer = {"byteLength": 4} | ({"uri": "beside.bin"} if has_uri else {})
    write_as_it_is({"asset": {"version": "2.0"}, "buffers": [buffer]}, b"wxyz", "a.glb")
    if not has_chunk:
        data = bytearray(Path("a.glb").read_bytes()[:-12])
        data[8:12] = np.uint32(len(data)).tobytes()
        Path("a.glb").write_bytes(data)
    if has_chunk and has_uri:
        with pytest.raises(ValueError, match="a chunk of its own"):
            core.optimize_file("a.glb", "out/b.gltf")
    else:
        core.optimize_file("a.glb", "out/b.gltf")
        assert tree("out").get("b.bin") == (b"wxyz" if has_chunk else None)


def test_an_image_file_that_an_extension_names_stays_a_file():
    gltf = unmoved(surface()[0])
    Path("sky.png").write_bytes(PNG)
    gltf.json["extensions"] = {"ACME_sky": {"uri": "sky.png"}}
    core.optimize_file(gltf.write(Path("a.gltf")), "out/b.glb")
    assert sorted(tree("out")) == ["b.glb", "sky.png"]


def test_the_first_buffer_becomes_the_chunk_even_with_an_extension():
    gltf = unmoved(surface()[0])
    gltf.write(Path("a.gltf"))
    gltf.json["buffers"][0]["extensions"] = {"ACME_tag": {}}
    Path("a.gltf").write_text(json.dumps(gltf.json))
    core.optimize_file("a.gltf", "out/b.glb")
    assert list(tree("out")) == ["b.glb"]


def test_a_text_that_was_measured_before_the_conversion_is_not_the_one_written():
    gltf, _ = surface()
    gltf.write(Path("a.gltf"))
    data = base64.b64encode(gltf.binary).decode()
    gltf.json["buffers"][0]["uri"] = f"data:application/octet-stream;base64,{data}"
    Path("a.gltf").write_text(json.dumps(gltf.json))
    core.optimize_file("a.gltf", "b.glb")
    assert "uri" not in Gltf(Path("b.glb")).json["buffers"][0]


def test_a_conversion_reports_no_size_unless_asked():
    with writing_alone(Path("b.glb"), surface()[0].write(Path("a.gltf"))) as job:
        reporter = Reporter("optimize", index_bytes_up_to=0)
        report = process_file(job.source, job.destination, Planner(Options()), reporter)
    assert report.bytes_after is None


def test_no_other_format_becomes_a_glb_without_blender():
    Path("a.obj").write_text("v 0 0 0")
    with pytest.raises(ValueError, match="only Blender converts"):
        core.optimize_file("a.obj", "b.glb")
