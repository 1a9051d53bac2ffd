"""The command line, on the files that need no Blender."""

import csv
import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from models import Gltf, acmr, is_whole, model, obj_lines, sheet, vcache

from vcache import core
from vcache.core import staging
from vcache.core.cli import command, steps

pytestmark = pytest.mark.usefixtures("in_own_folder")


def test_a_folder_is_done_but_for_its_bad_file_and_other_kinds_are_named(capsys):
    original = model("in/sub/a.glb")
    Path("in/bad.glb").write_bytes(b"glTF")
    Path("in/part.stl").write_bytes(b"solid")
    assert (
        vcache("analyze", "in/sub", "--check") == vcache("optimize", "in", "--output-dir=out") == 1
    )
    said = capsys.readouterr().err
    assert "part.stl" in said and "bad.glb" in said and os.listdir("out") == ["sub"]
    assert is_whole("out/sub/a.glb", original) and vcache("analyze", "out", "--check", 0) == 0


@pytest.mark.parametrize("flags", [[], ["--jobs", 2]])
def test_one_topology_gets_one_order_across_files_and_formats(flags):
    model("in/thin.glb"), model("in/heavy.gltf", scale=2)
    Path("in/third.obj").write_text("\n".join(obj_lines(*sheet(height=3))))
    assert vcache("optimize", "in", "--in-place", *flags) == 0
    thin, heavy = Gltf(Path("in/thin.glb")), Gltf(Path("in/heavy.gltf"))
    assert (
        np.array_equal(thin.positions()[:, ::-1] * 2, heavy.positions())
        and acmr(thin.indices()) < 1
    )
    third = np.loadtxt("in/third.obj", usecols=(1, 2), max_rows=121)
    assert np.array_equal(third, thin.positions()[:, :2])


def fail_to_scan(monkeypatch, name, error):
    """Only the scan meets it: processing reads the file by itself."""
    read = steps.prepare_file

    def read_or_fail(path, options):
        if path.name == name:
            raise error
        return read(path, options)

    monkeypatch.setattr(steps, "prepare_file", read_or_fail)


@pytest.mark.parametrize("error", [KeyError("injected"), ValueError("injected")])
def test_a_file_whose_scan_fails_is_not_ordered_apart_from_its_copy(monkeypatch, capsys, error):
    model("in/thin.glb"), model("in/heavy.glb", scale=2)
    fail_to_scan(monkeypatch, "heavy.glb", error)
    assert vcache("optimize", "in", "--output-dir=out") == 1 and os.listdir("out") == ["thin.glb"]
    assert re.search(r"error: in.heavy\.glb: .*injected", capsys.readouterr().err)


def test_after_a_fault_in_the_scan_nothing_is_overwritten(monkeypatch, capsys):
    model("in/thin.glb"), model("in/heavy.glb", scale=2)
    before = {path: path.read_bytes() for path in Path("in").iterdir()}
    fail_to_scan(monkeypatch, "heavy.glb", KeyError("injected"))
    assert vcache("optimize", "in", "--in-place") == 1
    assert {path: path.read_bytes() for path in Path("in").iterdir()} == before
    assert "thin.glb: it was not overwritten, because" in capsys.readouterr().err


def test_a_bad_file_does_not_stop_a_run_in_place():
    model("in/a.glb")
    Path("in/bad.glb").write_bytes(b"glTF")
    assert (
        vcache("optimize", "in", "--in-place") == 1 and acmr(Gltf(Path("in/a.glb")).indices()) < 1
    )


@pytest.mark.parametrize("inputs", [["in"], ["in/a.gltf"]])
def test_two_models_may_share_one_buffer(inputs):
    original = model("in/a.gltf", uri="both.bin")
    original.json["meshes"][0]["extras"] = {"vcache_limit": "NEVER"}
    original.write(Path("in/b.gltf"), "both.bin")
    assert vcache("optimize", *inputs, "--in-place") == 0
    assert is_whole("in/a.gltf", original) and acmr(Gltf(Path("in/a.gltf")).indices()) < 1
    assert Gltf(Path("in/b.gltf")).drawn() == original.drawn()


def test_side_files_of_one_name_do_not_overwrite_each_other():
    first, second = model("one/a.gltf", uri="data.bin"), model("two/b.gltf", uri="data.bin", size=7)
    assert vcache("optimize", "one/a.gltf", "two/b.gltf", "--output-dir=out") == 0
    assert is_whole("out/a.gltf", first) and is_whole("out/b.gltf", second)


def test_a_file_that_no_model_names_is_not_overwritten_by_a_side_file():
    original = model("in/a.gltf")
    Path("out").mkdir()
    Path("out/a.bin").write_bytes(b"somebody's")
    assert vcache("optimize", "in", "--output-dir=out") == 0 and is_whole("out/a.gltf", original)
    assert Path("out/a.bin").read_bytes() == b"somebody's"


@pytest.mark.parametrize("way_in", ["command", "library"])
def test_an_input_keeps_its_buffer_where_the_output_would_put_its_own(way_in):
    """An older output names that buffer too, and the input is too far away to be found near it."""
    out, source = Path("out").resolve(), Path("x/y/z/a.gltf")
    out.mkdir()
    original = model(source, uri=(out / "a.bin").as_posix())
    original.write(out / "a.gltf")
    if way_in == "command":
        assert vcache("optimize", source, "--output-dir", out) == 0
    else:
        core.optimize_file(source, out / "a.gltf")
    assert Gltf(source).drawn() == original.drawn() and is_whole(out / "a.gltf", original)


def test_a_read_only_file_is_not_replaced(monkeypatch, capsys):
    model("a.glb")
    before, access = Path("a.glb").read_bytes(), os.access
    Path("a.glb").chmod(0o444)
    if access("a.glb", os.W_OK):  # root may write anything
        monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK and access(path, mode))
    assert vcache("optimize", "a.glb", "--in-place") == 1 and Path("a.glb").read_bytes() == before
    assert "read-only" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="links need special rights there")
def test_no_link_under_a_checksum_name_makes_it_write_outside_the_output_folder():
    model("in/a.gltf")
    for folder in "first", "out":
        Path(folder).mkdir()
        Path(folder, "a.bin").write_bytes(b"somebody's")
    assert vcache("optimize", "in", "--output-dir=first") == 0
    (name,) = (each.name for each in Path("first").glob("a-*.bin"))
    Path("precious").write_bytes(b"precious")
    Path("out", name).symlink_to(Path("precious").resolve())
    assert vcache("optimize", "in", "--output-dir=out") == 1
    assert Path("precious").read_bytes() == b"precious"


def test_no_reference_makes_it_write_outside_the_output_folder():
    original = model("a/b/c.gltf", uri="../c.bin")
    assert vcache("optimize", "a/b", "--output-dir=x/y") == 0
    assert os.listdir("x") == ["y"] and is_whole("x/y/c.gltf", original)
    assert Path("a/c.bin").read_bytes() == original.binary


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError(28, "No space left on device")])
@pytest.mark.parametrize("moves", range(4))
def test_a_model_and_its_buffer_belong_together_wherever_writing_stops(monkeypatch, moves, error):
    original, (points, triangles) = Gltf(), sheet()
    original.add_mesh(points[triangles.ravel()])  # merging changes both files
    original.write(Path("a.gltf"))
    allowed = iter([staging.move] * moves)

    def stop(*_):
        raise error

    monkeypatch.setattr(staging, "move", lambda *paths: next(allowed, stop)(*paths))
    assert vcache("optimize", "a.gltf", "--in-place") in (1, 130)
    assert is_whole("a.gltf", original)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")
def test_a_new_file_gets_the_usual_permissions_and_an_old_one_keeps_its_own():
    model("a.glb")
    usual = os.stat("a.glb").st_mode
    os.chmod("a.glb", 0o640)
    assert (
        vcache("optimize", "a.glb", "--output-dir=out")
        == vcache("optimize", "a.glb", "--in-place")
        == 0
    )
    assert (os.stat("out/a.glb").st_mode, os.stat("a.glb").st_mode & 0o777) == (usual, 0o640)


def test_names_of_files_and_meshes_stay_text_in_reports():
    gltf = Gltf()
    gltf.add_mesh(*sheet())
    gltf.json["meshes"][0]["name"] = "a;=1+1;<i>"
    gltf.write(Path("x&amp.glb"))
    assert vcache("analyze", "x&amp.glb", "--report=r.csv", "--report=r.html") == 0
    rows = csv.reader(Path("r.csv").read_text("utf-8-sig").splitlines(), delimiter=";")
    assert not any(cell.startswith("=") for row in rows for cell in row)
    page = Path("r.html").read_text("utf-8")
    assert "x&amp;amp.glb" in page and "x&amp.glb" not in page and "<i>" not in page


def test_without_blender_it_says_what_needs_one(capsys):
    try:
        import bpy

        pytest.skip(f"Blender {bpy.app.version_string} is here")
    except ImportError:
        model("a.glb")
    assert vcache("optimize", "a.glb", "--output-dir=out", "--format=fbx") == 1
    assert "needs Blender" in capsys.readouterr().err
    assert vcache("analyze", "a.glb", "--measure", "--report=r.json") == 0
    assert "Nothing was measured" in json.loads(Path("r.json").read_text())["files"][0]["notes"][0]


def test_a_report_may_not_take_the_name_of_a_map(capsys):
    model("a.glb")
    flags = "-o", "out", "--write-maps", "--report", "out/a.glb.maps.json"
    assert vcache("optimize", "a.glb", *flags) == 2
    assert "is the name of an output" in capsys.readouterr().err
    assert not Path("out").exists()


def test_of_many_files_of_other_kinds_only_the_first_are_named(capsys):
    model("in/a.glb")
    for number in range(command.MOST_NAMED + 2):
        Path(f"in/{number}.stl").write_bytes(b"solid")
    assert vcache("analyze", "in") == 0
    said = capsys.readouterr().err
    assert said.count(".stl") == command.MOST_NAMED
    assert " and 2 more" in said
