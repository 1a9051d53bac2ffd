"""A glTF file that is compressed, or comes so, decodes to the same but for its order."""

import gzip
import json
import subprocess
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from compressed import (
    EXT,
    KHR,
    MODULES,
    add_surface,
    character,
    decoded,
    draws_the_same,
    gltfpack,
    needs_reference,
    rewrite,
    rough_sheet,
    shapes,
    stream_of,
)
from damage import ODD_VALUES, optimize_in_place, slots
from gltf_features import FEATURES
from hypothesis import given, settings
from hypothesis import strategies as st
from installed import ROOT
from models import Gltf, acmr, model, obj_lines, sheet, tree, vcache

from vcache import core
from vcache.core.formats.gltf.compression import packing

pytestmark = pytest.mark.usefixtures("in_own_folder")
SOURCE, OUTPUT = Path("a.glb"), Path("out/a.glb")


def compress(gltf, **options):
    return core.optimize_file(gltf.write(SOURCE), OUTPUT, **{"compress": "meshopt", **options})


def gzipped(path):
    return len(gzip.compress(Path(path).read_bytes(), 6))


def animation_of(gltf):
    samplers = gltf.json["animations"][0]["samplers"]
    return [gltf.read(each[side]).tobytes() for each in samplers for side in ("input", "output")]


@needs_reference
@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(FEATURES), unique=True),
    st.sampled_from(["u1", "u2", "u4"]),
    st.sampled_from(["glb", "gltf"]),
    st.sampled_from(["meshopt", "meshopt-khr"]),
    st.sampled_from([{}, {"target": "universal"}, {"method": "fast"}, {"reorder_vertices": False}]),
    st.booleans(),
)
def test_every_mix_of_features_draws_the_same(
    tmp_path_factory, features, kind, suffix, form, options, names_views
):
    gltf, (points, triangles), folder = Gltf(), rough_sheet(10), tmp_path_factory.mktemp("gltf")
    primitive = gltf.add_mesh(points, triangles, kind)
    for feature in features:
        feature(gltf, primitive, points)
    if names_views:
        gltf.json["extensions"] = {"ACME_unknown": [0, 2, 3]}
    packed, plain = folder / f"packed.{suffix}", folder / f"plain/a.{suffix}"
    core.optimize_file(gltf.write(folder / f"in/a.{suffix}"), packed, compress=form, **options)
    new = decoded(packed)
    assert draws_the_same(gltf, new) and acmr(new.indices()) < 1.3
    assert not new.streams or new.json["extensionsRequired"] == [KHR if "khr" in form else EXT]

    core.optimize_file(packed, plain, compress="none")
    assert draws_the_same(gltf, Gltf(plain)) and b"meshopt" not in plain.read_bytes()


@needs_reference
@pytest.mark.parametrize("options", [{}, {"compress": "meshopt-khr"}, {"quantize": True}])
def test_animation_is_compressed_too_and_the_validator_finds_no_fault(options):
    gltf = character()
    compress(gltf, **options)
    new = decoded(OUTPUT)
    times = new.json["accessors"][new.json["animations"][0]["samplers"][0]["input"]]
    assert animation_of(new) == animation_of(gltf) and stream_of(
        new.json["bufferViews"][times["bufferView"]]
    )
    assert gzipped(OUTPUT) < 0.9 * gzipped(SOURCE)
    core.optimize_file(OUTPUT, "plain.glb", compress="none")
    validate = (
        "node",
        ROOT / "tests/addon/validate_gltf.js",
        MODULES / "gltf-validator",
        "plain.glb",
    )
    assert json.loads(subprocess.check_output(validate)) == []


@needs_reference
@pytest.mark.parametrize("flags", ["-c", "-cc -vpf -vtf -vn 10", "-cz", "-cc -vi", "-cc -noq"])
def test_what_gltfpack_wrote_keeps_every_value_and_does_not_grow(flags):
    gltf = character()
    colors = np.random.default_rng(0).random((len(gltf.positions()), 4))
    gltf.primitives[0]["attributes"]["COLOR_0"] = gltf.add(colors)
    packed = gltfpack(gltf.write(SOURCE), Path("packed.glb"), *flags.split())
    report = core.optimize_file(packed, OUTPUT)
    old, new = decoded(packed), decoded(OUTPUT)
    assert draws_the_same(old, new) and animation_of(old) == animation_of(new)
    assert new.json["extensionsRequired"] == old.json["extensionsRequired"]
    assert report.meshes[0].status == "optimized" and gzipped(OUTPUT) < gzipped(packed)
    assert OUTPUT.stat().st_size < 1.1 * packed.stat().st_size


@needs_reference
def test_a_filter_that_the_output_lacks_is_applied():
    gltf = character()
    gltf.primitives[0]["attributes"]["COLOR_0"] = gltf.add(abs(np.sin(gltf.positions())))
    packed = gltfpack(gltf.write(SOURCE), Path("packed.glb"), "-cz")
    core.optimize_file(packed, OUTPUT, compress="meshopt", reorder_vertices=False)
    old, new = decoded(packed), decoded(OUTPUT)
    assert b'"COLOR"' in packed.read_bytes() and b'"COLOR"' not in OUTPUT.read_bytes()
    colors = [each.read(each.primitives[0]["attributes"]["COLOR_0"]) for each in (old, new)]
    assert (
        abs(colors[0].astype(int) - colors[1]).max() <= 1
        and KHR.encode() not in OUTPUT.read_bytes()
    )


@needs_reference
def test_a_fallback_buffer_is_written_anew_for_loaders_without_the_extension():
    packed = gltfpack(character().write(SOURCE), Path("packed.gltf"), "-cf")
    core.optimize_file(packed, "out/packed.gltf")
    new, without = decoded(Path("out/packed.gltf")), Gltf(Path("out/packed.gltf"))
    assert EXT not in new.json["extensionsRequired"] and draws_the_same(decoded(packed), new)
    for view in without.json["bufferViews"]:
        if view["buffer"] == 1:
            view["byteOffset"] = view.get("byteOffset", 0) + len(without.binary)
    without.binary += Path("out", without.json["buffers"][1]["uri"]).read_bytes()
    assert (
        np.array_equal(without.indices(), new.indices())
        and (new.indices() != decoded(packed).indices()).any()
    )
    assert np.array_equal(without.positions(), new.positions())


@needs_reference
def test_views_that_something_else_may_name_keep_their_numbers_and_bytes():
    gltf = character()
    for _ in range(30):
        add_surface(gltf, *rough_sheet(3))
    secret, picture = gltf.view(np.arange(9, dtype="u1")), gltf.view(np.arange(7, dtype="u1"))
    times = gltf.json["accessors"][gltf.json["animations"][0]["samplers"][0]["input"]]["bufferView"]
    gltf.json |= {
        "extensions": {"ACME_data": {"table": [times]}},
        "images": [{"bufferView": picture}],
    }
    compress(gltf)
    new = decoded(OUTPUT)
    for number in secret, picture, times:
        before, after = (each.json["bufferViews"][number] for each in (gltf, new))
        assert (
            new.binary[after.get("byteOffset", 0) :][: after["byteLength"]]
            == gltf.binary[before["byteOffset"] :][: before["byteLength"]]
        )
    assert draws_the_same(gltf, new) and len(new.streams) < 15


def test_a_file_whose_layout_an_extension_counts_on_is_not_compressed():
    gltf = character()
    gltf.json["extensions"] = {"ACME_data": {"buffer": 0, "start": 4}}
    assert (
        "counts on the layout" in compress(gltf).notes[0] and b"meshopt" not in OUTPUT.read_bytes()
    )


@needs_reference
@pytest.mark.parametrize("cause", ["_BATCHID", "_TAG", "FB_ngon_encoding"])
def test_a_first_corner_that_may_matter_stays_first(cause):
    gltf, (points, triangles) = Gltf(), rough_sheet()
    primitive = gltf.add_mesh(points, triangles)
    if cause.startswith("_"):
        primitive["attributes"][cause] = gltf.add(
            np.arange(len(points)), "u2" if cause == "_TAG" else "f4"
        )
    else:
        primitive["extensions"] = {cause: {}}
    compress(gltf)
    assert sorted(decoded(OUTPUT).drawn()) == sorted(gltf.drawn())


@needs_reference
def test_blended_triangles_keep_their_order():
    gltf = character()
    gltf.json["materials"], gltf.primitives[0]["material"] = [{"alphaMode": "BLEND"}], 0
    compress(gltf)
    assert shapes(decoded(OUTPUT)) == shapes(gltf)


@needs_reference
@pytest.mark.parametrize("options", [{}, {"target": "universal"}])
def test_the_figures_are_those_of_the_decoded_file(options):
    report = compress(character(), **options)
    triangles = decoded(OUTPUT).indices().reshape(-1, 3)
    for name in "fifo:4", "nvidia", "amd":
        assert report.meshes[0].after.misses[name] == core.simulate(triangles, name).misses
    for size, path in (report.bytes_before, SOURCE), (report.bytes_after, OUTPUT):
        assert (size.plain, size.gzipped) == (path.stat().st_size, gzipped(path))


@pytest.mark.parametrize("flags", ["", "--compress=meshopt", "--compress=meshopt --quantize"])
def test_a_second_run_changes_no_byte(flags):
    character().write(Path("in/a.gltf"))
    assert vcache("optimize", "in", "-o", "one", *(flags or "--compress=meshopt-khr").split()) == 0
    assert vcache("optimize", "one", "-o", "two", *flags.split()) == 0
    assert tree("two") == tree("one") and vcache("analyze", "one", "--check", 0) == 0


def test_a_compressed_file_that_would_grow_keeps_its_bytes_and_is_reported_so(monkeypatch):
    compress(character(), method="forsyth", target="universal")
    monkeypatch.setattr(packing, "_encode", lambda streams, *_: [None] * len(streams))
    assert vcache("optimize", OUTPUT, "-o", "b.glb", "--report=r.json", "--write-maps") == 0
    (file,) = json.loads(Path("r.json").read_text())["files"]
    assert Path("b.glb").read_bytes() == OUTPUT.read_bytes() and "larger" in file["notes"][0]
    assert (
        file["bytes_after"] == file["bytes_before"] and file["meshes"][0]["status"] == "unchanged"
    )
    (numbers,) = json.loads(Path("b.glb.maps.json").read_text())["meshes"]
    assert numbers["vertices"] == sorted(numbers["vertices"])

    assert vcache("optimize", OUTPUT, "-o", "c.glb", "--compress=meshopt") == 0
    assert vcache("optimize", OUTPUT, "-o", "d.glb", "--target=universal", "--no-overdraw") == 0
    assert Path("c.glb").read_bytes() == OUTPUT.read_bytes() != Path("d.glb").read_bytes()


@needs_reference
def test_the_files_of_a_morph_pair_keep_one_order():
    model("in/a.glb", size=20), model("in/b.glb", scale=2, size=20)
    assert vcache("optimize", "in", "-o", "out", "--compress=meshopt") == 0
    a, b = decoded(Path("out/a.glb")), decoded(Path("out/b.glb"))
    assert (a.positions()[:, ::-1] * 2 == b.positions()).all() and acmr(a.indices()) < 1.2


def test_analyze_gives_the_sizes_that_optimize_would(capsys):
    report = compress(character(), quantize=True)
    assert (
        vcache(
            "analyze",
            SOURCE,
            "--compress=meshopt",
            "--quantize",
            "--report=r.csv",
            "--report=r.html",
        )
        == 0
    )
    for text in capsys.readouterr().out, Path("r.html").read_text("utf-8"):
        assert f"{report.bytes_after.gzipped:,}" in text and "Largest errors" in text
    assert f",{report.bytes_after.gzipped}," in Path("r.csv").read_text("utf-8")


def test_wrong_uses_of_the_flags_are_named(capsys):
    Path("a.obj").write_text("\n".join(obj_lines(*sheet())))
    assert vcache("optimize", "a.obj", "-o", "out", "--quantize") == 2
    assert vcache("optimize", "a.obj", "-o", "out", "--compress=meshopt") == 0
    assert "needs --compress" in (said := capsys.readouterr()).err and "only glTF" in said.out
    with pytest.raises(ValueError, match="meshopt-khr"):
        compress(character(), compress="zip")


def test_without_the_kernel_a_compressed_file_is_left_alone(without_kernel):
    compress(character())
    with without_kernel():
        report = core.optimize_file(OUTPUT, "b.glb")
    assert (
        Path("b.glb").read_bytes() == OUTPUT.read_bytes()
        and report.meshes[0].status == "left_alone"
    )
    assert "left alone, because switched off" in " ".join(report.notes)


@pytest.mark.parametrize(("count", "words"), [(10**7, "cannot hold"), (10**10, "past the limit")])
def test_a_size_that_lies_is_refused_before_memory_is_taken(count, words):
    def lie(document, _):
        view = next(filter(stream_of, document["bufferViews"]))
        stream_of(view)["count"], view["byteLength"] = (
            3 * count,
            3 * count * stream_of(view)["byteStride"],
        )

    compress(character())
    tracemalloc.start()
    with pytest.raises(ValueError, match=words):
        core.optimize_file(rewrite(OUTPUT, lie), "b.glb")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10**7


def test_a_damaged_file_is_refused_or_opens_again(tmp_path_factory):
    def damage(document, binary):
        found = list(slots(document))
        holder, key = found[random.integers(len(found))]
        if random.random() < 0.3:
            binary[random.integers(len(binary))] = random.integers(256)
        else:
            holder[key] = ODD_VALUES[random.integers(len(ODD_VALUES))]

    compress(character(), quantize=True, method="fast", reorder_vertices=False)
    outcomes = Counter()
    for seed in range(300):
        random, path = np.random.default_rng(seed), tmp_path_factory.mktemp(f"{seed}-") / "a.glb"
        path.write_bytes(OUTPUT.read_bytes())
        report = optimize_in_place(rewrite(path, damage))
        outcomes[report is None] += 1
        if report:
            assert len(core.optimize_file(path, path, method="fast").meshes) == len(report.meshes)
    assert min(outcomes[True], outcomes[False]) > 50
