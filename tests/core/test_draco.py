"""Draco meshes are decoded on request, with every value that their accessors describe."""

import sys
from pathlib import Path

import numpy as np
import pytest
from compressed import decoded, needs_reference, rough_sheet
from gltf_scenes import attribute
from models import KINDS, Gltf, acmr, vcache

from vcache import core

pytestmark = pytest.mark.usefixtures("in_own_folder")
DRACO = "KHR_draco_mesh_compression"


def draco_file(path="a.glb", tags=None, **tag_accessor):
    encoder = pytest.importorskip("DracoPy", reason="it needs DracoPy")
    gltf, (points, triangles) = Gltf(), rough_sheet()
    tags = np.resize(np.arange(len(points), dtype="f4") if tags is None else tags, (len(points), 1))
    stream = encoder.encode(
        points, triangles.astype("u4"), quantization_bits=16, generic_attributes={7: tags}
    )
    numbers = (
        gltf.add(points, min=[0] * 3, max=[0] * 3),
        gltf.add(tags, name="Tags", **tag_accessor),
    )
    position_id = next(
        each["unique_id"]
        for each in encoder.decode(stream).attributes
        if each["num_components"] == 3
    )
    about = {
        "bufferView": gltf.view(np.frombuffer(stream, "u1")),
        "attributes": {"POSITION": position_id, "_TAG": 7},
    }
    primitive = {
        "attributes": dict(zip(("POSITION", "_TAG"), numbers, strict=True)),
        "indices": gltf.add(triangles.ravel(), "u2", name="Indices"),
        "extensions": {DRACO: about},
    }
    gltf.json["meshes"] = [{"primitives": [primitive]}] * 2
    gltf.json["extensionsUsed"] = gltf.json["extensionsRequired"] = [DRACO]
    gltf.write(Path(path))
    return gltf, points, triangles


@needs_reference
@pytest.mark.parametrize("form", ["meshopt", "none"])
def test_draco_meshes_are_decoded_and_ordered(form):
    _, points, triangles = draco_file()
    core.optimize_file("a.glb", "b.glb", compress=form)
    new = decoded(Path("b.glb"))
    tags = attribute(new, "_TAG").ravel().astype(int)
    faces = [each.tolist() for each in (tags[new.indices(1)].reshape(-1, 3), triangles)]
    old_faces, new_faces = (
        sorted(min(f[n:] + f[:n] for n in range(3)) for f in each) for each in faces
    )
    assert old_faces == new_faces and abs(new.positions() - points[tags]).max() < 1e-3
    assert acmr(new.indices()) < 0.9 and b"draco" not in Path("b.glb").read_bytes().lower()
    assert new.json["accessors"][0]["max"] == new.positions().max(axis=0).tolist()
    assert len(new.json["bufferViews"]) == 3


@pytest.mark.parametrize("has_package", [True, False])
def test_a_draco_file_gets_one_note_with_the_command_and_the_check_says_so(
    monkeypatch, capsys, has_package
):
    draco_file()
    flags = () if has_package else ("--compress=meshopt",)
    if not has_package:
        monkeypatch.setitem(sys.modules, "DracoPy", None)
    assert vcache("optimize", "a.glb", "-o", "out", *flags) == 0
    said = capsys.readouterr().out
    assert said.count("left alone, because") == said.count("--compress meshopt --quantize") == 1
    assert "grow" in said and (".[draco]" not in said) == has_package
    assert Gltf(Path("out/a.glb")).binary.startswith(Gltf(Path("a.glb")).binary.rstrip(b"\0"))
    assert vcache("analyze", "a.glb", "--check", "--quiet") == 0
    assert "not checked: a.glb: its Draco meshes" in capsys.readouterr().err


def test_damaged_draco_data_is_refused():
    gltf, _, _ = draco_file()
    gltf.json["bufferViews"][0]["byteLength"] //= 2
    with pytest.raises(ValueError, match="Draco data in buffer view 0"):
        core.optimize_file(gltf.write(Path("a.glb")), "b.glb", compress="meshopt")


def decoded_tags(tags, code, normalized):
    draco_file(tags=tags, componentType=code, normalized=normalized)
    core.optimize_file("a.glb", "b.glb", compress="none", method="fast")
    values = attribute(Gltf(Path("b.glb")), "_TAG")
    assert values.dtype == KINDS[code]
    return np.unique(values).tolist()


@pytest.mark.parametrize(
    ("tags", "code", "normalized", "expected"),
    [
        (np.float32([-1, 0.4, 1]), 5122, True, [-32767, 13107, 32767]),
        (np.float32([-128 / 127, 0, 1]), 5120, True, [-128, 0, 127]),
        (np.float32([0, 1]), 5121, True, [0, 255]),
        (np.float32([0, 0.2]), 5121, False, [0, 51]),  # only Draco has the flag
        (np.float32([-300, 1]), 5122, True, [-300, 1]),  # only the accessor has
        (np.float32([0, 1]), 5123, False, [0, 1]),
        (np.uint8([0, 1]), 5121, True, [0, 1]),
        (np.uint8([0, 255]), 5126, True, [0, 1]),
        (np.uint8([0, 255]), 5126, False, [0, 255]),
        (np.float32([0, 0.5]), 5126, True, [0, 0.5]),
    ],
)
def test_numbers_get_the_type_of_their_accessor(tags, code, normalized, expected):
    assert decoded_tags(tags, code, normalized) == expected


@pytest.mark.parametrize("tags", [[0, 256], [-2, 0]])
def test_numbers_that_do_not_fit_it_are_refused(tags):
    with pytest.raises(ValueError, match="does not fit"):
        decoded_tags(np.float32(tags), 5121, False)


def test_an_accessor_that_two_streams_fill_is_copied_for_the_second():
    gltf, _, _ = draco_file("first.glb", np.float32([1]))
    other, _, _ = draco_file("second.glb", np.float32([2]))
    second = other.primitives[0]
    second["extensions"][DRACO]["bufferView"] = gltf.view(np.frombuffer(other.binary, "u1"))
    gltf.json["meshes"] = [gltf.json["meshes"][0], {"primitives": [second]}]
    core.optimize_file(gltf.write(Path("a.glb")), "b.glb", compress="none")
    new = Gltf(Path("b.glb"))
    assert [np.unique(attribute(new, "_TAG", n)).tolist() for n in (0, 1)] == [[1], [2]]


def test_a_strip_without_an_accessor_of_indices_becomes_a_list_with_one():
    gltf, _, triangles = draco_file()
    primitive = gltf.primitives[0]
    primitive["mode"], primitive["extensions"]["KHR_xmp"] = 5, {}
    del primitive["indices"], primitive["attributes"]["_TAG"]
    core.optimize_file(gltf.write(Path("a.glb")), "b.glb", compress="none")
    new = Gltf(Path("b.glb"))
    assert (new.primitives[0]["mode"], new.primitives[0]["extensions"]) == (4, {"KHR_xmp": {}})
    assert len(new.indices()) == triangles.size
    assert len(new.json["accessors"]) == len(gltf.json["accessors"]) + len(new.primitives)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda json: json["accessors"][1].update(type="VEC2"), "is no VEC2"),
        (lambda json: json["accessors"][1].update(count=10**9), "past the limit"),
        (
            lambda json: json["meshes"][0]["primitives"][0]["extensions"][DRACO][
                "attributes"
            ].update(_TAG=9),
            "lacks the attribute _TAG",
        ),
    ],
)
def test_a_stream_that_does_not_suit_its_accessors_is_refused(damage, words):
    gltf, _, _ = draco_file()
    damage(gltf.json)
    with pytest.raises(ValueError, match=words):
        core.optimize_file(gltf.write(Path("a.glb")), "b.glb", compress="none")


@pytest.mark.parametrize("bounds", [["min"], ["max"]])
def test_accessors_are_as_if_the_file_had_never_been_compressed(bounds):
    gltf, _, _ = draco_file(byteOffset=8, **{name: [9] for name in bounds})
    report = core.optimize_file("a.glb", "b.glb", compress="none")
    new = Gltf(Path("b.glb"))
    assert len(new.json["accessors"]) == len(gltf.json["accessors"])
    assert "extensions" not in new.primitives[0]
    assert [new.json["accessors"][1][name] for name in ("min", "max")] == [[0], [440]]
    assert sorted(attribute(new, "_TAG").ravel()) == list(range(441))
    assert (report.notes, report.unread_compression) == ([], "")


def test_a_draco_file_that_cannot_be_laid_out_anew_says_what_hides_its_meshes():
    gltf, _, _ = draco_file()
    gltf.json["extensions"] = {"ACME": {"buffer": 0}}
    report = core.optimize_file(gltf.write(Path("a.glb")), "b.glb", compress="none")
    assert report.unread_compression == "Draco"
    assert (report.meshes[0].notes, report.drawn.triangles) == ([], 1600)
