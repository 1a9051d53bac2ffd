"""No run overwrites or removes a file that it cannot prove to be its own."""

import errno
import hashlib
import io
import json
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from geometries import POINTS, TRIANGLES, geometry
from installed import run
from models import Gltf, is_whole, model, obj_lines, sheet, tree, vcache

from vcache import core
from vcache.core import staging
from vcache.core.cli import steps
from vcache.core.cli.arguments import parse
from vcache.core.formats import table
from vcache.core.formats.side_files import SideFile
from vcache.core.options import Options
from vcache.core.planning.geometry import AllowedReorder
from vcache.core.planning.planner import Planner
from vcache.core.runs import jobs
from vcache.core.runs.changes import checksum_of_file
from vcache.core.runs.inputs import Inputs
from vcache.core.runs.outputs import Outputs, assign_destinations, writing_alone
from vcache.core.runs.publishing import publish
from vcache.core.runs.sharing import FileScan, LinkedDependency, share_between_files

pytestmark = pytest.mark.usefixtures("in_own_folder")
needs_posix = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows has other links and modes"
)


def put(name, data=b"pixels"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(data)


def textured(path, uri="skin.png", size=4, data=b"pixels"):
    gltf = Gltf()
    gltf.add_mesh(*sheet(size))
    gltf.json["images"] = [{"uri": uri}]
    gltf.write(Path(path))
    if data:
        put(Path(path).parent / uri, data)


def image_of(path):
    uri = Gltf(Path(path)).json["images"][0]["uri"]
    return uri, (Path(path).parent / uri).read_bytes()


def with_checksum(stem, data, suffix=".png"):
    return f"{stem}-{hashlib.sha256(data).hexdigest()[:10]}{suffix}"


@pytest.mark.parametrize(
    ("uri", "is_removed"),
    [
        (with_checksum("old", b"pixels"), True),
        (with_checksum("old", b"other"), False),
        ("old.png", False),
        ("../" + with_checksum("old", b"pixels"), False),
    ],
)
def test_only_its_checksum_proves_that_a_side_file_of_the_old_output_is_ours(uri, is_removed):
    textured("out/a.glb", uri), model("in/a.glb")
    core.optimize_file("in/a.glb", "out/a.glb")
    assert Path("out", uri).exists() != is_removed


def test_an_old_output_may_name_a_checksum_file_that_is_gone():
    textured("out/a.glb", with_checksum("old", b""), data=None), model("in/a.glb")
    assert core.optimize_file("in/a.glb", "out/a.glb").notes == []


def test_a_checksum_file_stays_while_an_obj_names_it():
    name = with_checksum("old", b"pixels")
    textured("out/a.glb", name), model("in/a.glb")
    put("out/b.obj", b"mtllib b.mtl\n"), put("out/b.mtl", f"map_Kd {name}".encode())
    assert vcache("optimize", "in", "-o", "out") == 0
    assert Path("out", name).exists()


def test_a_texture_of_an_earlier_output_is_renewed_under_its_name():
    textured("in/a.glb", "maps/skin.png", data=b"new"), textured("out/a.glb", "maps/skin.png")
    assert core.optimize_file("in/a.glb", "out/a.glb").notes == []
    assert tree("out").keys() == {"a.glb", "maps/skin.png"}
    assert image_of("out/a.glb") == ("maps/skin.png", b"new")


@pytest.mark.parametrize("is_in_the_run", [True, False])
def test_one_that_another_model_names_is_renewed_only_if_that_is_written_too(is_in_the_run, capsys):
    textured("in/a.glb", data=b"new"), textured("out/a.glb"), textured("out/b.glb", size=5)
    if is_in_the_run:
        textured("in/b.glb", size=5, data=b"new")
    assert vcache("optimize", "in", "-o", "out") == 0
    assert image_of("out/a.glb")[1] == b"new"
    assert image_of("out/b.glb") == ("skin.png", b"new" if is_in_the_run else b"pixels")
    assert ("another file may need that name" in capsys.readouterr().out) != is_in_the_run


def test_a_checksum_file_that_was_there_before_outlasts_its_use_as_a_stand_in():
    textured("in/a.glb", data=b"new"), textured("out/a.glb")
    put(f"out/{with_checksum('skin', b'new')}", b"new")
    core.optimize_file("in/a.glb", "out/a.glb")
    assert tree("out").keys() == {"a.glb", "skin.png", with_checksum("skin", b"new")}


def test_a_texture_that_is_named_twice_gets_one_stand_in_and_no_note():
    textured("out/a.glb")
    gltf = Gltf(Path("out/a.glb"))
    gltf.json["images"] *= 2
    put("in/skin.png", b"new")
    assert core.optimize_file(gltf.write(Path("in/a.glb")), "out/a.glb").notes == []
    assert tree("out").keys() == {"a.glb", "skin.png"}


@pytest.mark.parametrize("before", [None, b"first", b"old"])
def test_two_buffers_that_want_one_name_do_not_overwrite_each_other(before):
    gltf = model("in/a.gltf", uri="a.bin")
    second = gltf.json["buffers"][0] | {"uri": "./a.bin"}
    Path("in/a.gltf").write_text(
        json.dumps(gltf.json | {"buffers": [*gltf.json["buffers"], second]})
    )
    if before:
        core.optimize_file("in/a.gltf", "out/a.gltf", method="fast" if before == b"old" else "best")
    core.optimize_file("in/a.gltf", "out/a.gltf", method="best")
    uris = [each["uri"] for each in json.loads(Path("out/a.gltf").read_text())["buffers"]]
    assert is_whole("out/a.gltf", gltf)
    assert Path("out", uris[1]).read_bytes() == gltf.binary


def test_a_folder_in_the_place_of_a_texture_stays():
    textured("in/a.glb"), textured("out/a.glb", data=None), put("out/skin.png/inside")
    core.optimize_file("in/a.glb", "out/a.glb")
    assert image_of("out/a.glb") == (with_checksum("skin", b"pixels"), b"pixels")


def test_a_texture_does_not_take_the_name_of_the_output():
    textured("in/a.glb", "b.glb")
    core.optimize_file("in/a.glb", "out/b.glb")
    assert image_of("out/b.glb")[1] == b"pixels"


def test_outside_the_output_folder_a_buffer_is_brought_in_and_a_texture_is_not():
    original = model("in/deep/a.gltf", uri="../a.bin")
    document = original.json | {"images": [{"uri": "../skin.png"}]}
    Path("in/deep/a.gltf").write_text(json.dumps(document)), put("in/skin.png")
    notes = core.optimize_file("in/deep/a.gltf", "out/deep/a.gltf").notes
    assert [note.partition(", ")[2] for note in notes] == [
        "because it lies outside the output folder.",
        "and was not copied.",
    ]
    assert is_whole("out/deep/a.gltf", original)
    assert all(name.startswith("deep/a") for name in tree("out"))


def test_in_place_a_texture_outside_needs_no_note():
    textured("in/deep/a.glb", "../skin.png")
    assert core.optimize_file("in/deep/a.glb", "in/deep/a.glb").notes == []


def test_a_folder_is_not_replaced_by_a_file():
    model("a.glb"), put("b.glb/inside")
    with pytest.raises(ValueError, match="is a folder"):
        core.optimize_file("a.glb", "b.glb")


@pytest.mark.parametrize(
    ("source", "output", "error", "words"),
    [
        ("a.glb", "b.obj", ValueError, "only Blender converts"),
        ("a.stl", "b.glb", ValueError, "a.stl: it is none of the kinds"),
        ("gone.glb", "b.glb", FileNotFoundError, "no such file"),
    ],
)
def test_optimize_file_names_a_wrong_path(source, output, error, words):
    model("a.glb"), put("a.stl")
    with pytest.raises(error, match=words):
        core.optimize_file(source, output)
    assert tree(".").keys() == {"a.glb", "a.stl"}


def test_a_job_that_fails_leaves_nothing_and_one_without_a_source_writes():
    with pytest.raises(RuntimeError), writing_alone(Path("out/a.json")) as job:
        job.changes.write(Path("out/a.json"), [b"text"])
        raise RuntimeError
    assert tree("out") == {}
    with writing_alone(Path("out/a.json")) as job:
        job.changes.write(Path("out/a.json"), [b"text"])
    assert tree("out") == {"a.json": b"text"}


def test_a_save_that_keeps_the_size_is_noticed_by_its_time(monkeypatch):
    model("a.glb")
    process = steps.process

    def save_meanwhile(*arguments):
        outcome = process(*arguments)
        os.utime("a.glb", ns=(0, 10**9))
        return outcome

    monkeypatch.setattr(steps, "process", save_meanwhile)
    assert vcache("optimize", "a.glb", "-o", "out") == 1
    assert tree("out") == {}


def test_a_staged_file_that_another_run_has_removed_fails_the_job(monkeypatch, capsys):
    model("a.gltf")
    process = steps.process

    def tidy_meanwhile(*arguments):
        outcome = process(*arguments)
        outcome.changes.writes[0].temporary.unlink()
        return outcome

    monkeypatch.setattr(steps, "process", tidy_meanwhile)
    assert vcache("optimize", "a.gltf", "-o", "out") == 1
    assert tree("out") == {}
    assert "meanwhile" in capsys.readouterr().err


@pytest.mark.parametrize("failing", [0, 1])
def test_a_refused_rename_changes_nothing_or_is_finished_by_the_next_run(monkeypatch, failing):
    original, rename, count = model("a.gltf"), os.replace, iter(range(99))

    def refuse_one(source, target):
        if "journal" not in str(target) and next(count) == failing:
            raise OSError(errno.EIO, "Input/output error", str(source), None, str(target))
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refuse_one)
        with pytest.raises(ValueError if failing else OSError, match=r"output error.*\.(gltf|bin)"):
            core.optimize_file("a.gltf", "out/a.gltf")
    assert (".vcache-journal" in tree("out")) == bool(tree("out")) == bool(failing)
    core.optimize_file("a.gltf", "out/a.gltf")
    assert tree("out").keys() == {"a.gltf", "a.bin"}
    assert is_whole("out/a.gltf", original)


@pytest.mark.parametrize(
    ("code", "fails"), [(errno.EINVAL, False), (errno.ENOTSUP, False), (errno.EIO, True)]
)
def test_a_share_may_lack_a_flush_but_must_not_fail_in_it(monkeypatch, code, fails):
    def refuse(_):
        raise OSError(code, "refused")

    model("a.glb")
    monkeypatch.setattr(os, "fsync", refuse)
    assert vcache("optimize", "a.glb", "-o", "out") == fails
    assert tree("out").keys() == (set() if fails else {"a.glb"})


def test_a_failed_write_takes_blenders_own_temporary_file_with_it():
    with pytest.raises(OSError), staging.temporary_for(Path("out/a.blend")) as temporary:
        put(f"{temporary}@"), put(temporary)
        raise OSError
    assert tree("out") == {}


def test_a_whole_file_that_cannot_be_moved_leaves_nothing():
    put("out/a.json/inside")
    with pytest.raises(OSError):
        staging.write_whole(Path("out/a.json"), [b"text"])
    assert tree("out").keys() == {"a.json/inside"}


@pytest.mark.parametrize(
    ("is_of_this_machine", "has_ended", "hours", "is_removed"),
    [(1, 1, 0, True), (1, 0, 0, False), (1, 0, 25, True), (0, 1, 23, False), (0, 1, 25, True)],
)
def test_only_abandoned_temporary_files_are_removed(
    is_of_this_machine, has_ended, hours, is_removed
):
    process = (
        run(sys.executable, "-Sc", "import os; print(os.getpid())") if has_ended else os.getpid()
    )
    machine = staging.MACHINE if is_of_this_machine else "elsewher"
    names = f"out/.vcache-{machine}-{int(process)}-0.glb", "out/.vcache-notes"
    for name in names:
        put(name)
        os.utime(name, (0, time.time() - 3600 * hours))
    model("a.glb")
    assert vcache("optimize", "a.glb", "-o", "out") == 0
    assert [Path(name).exists() for name in names] == [not is_removed, True]


@pytest.mark.parametrize(
    "change",
    [
        {"format": "other"},
        {"id": "short"},
        {"jobs": []},
        {"jobs": [{"writes": [["a.glb", "b.glb", "", ""]], "stand_ins": []}]},
    ],
)
def test_a_damaged_journal_stops_the_run_and_moves_nothing(change):
    write = [staging.temporary_in(Path()).name, "b.glb", "", ""]
    journal = {"format": "vcache-journal", "version": 1, "id": "0" * 32}
    journal["jobs"] = [{"writes": [write], "stand_ins": []}]
    model("a.glb"), put(".vcache-journal", json.dumps(journal | change).encode())
    before = tree(".")
    with pytest.raises(ValueError, match="damaged"):
        core.optimize_file("a.glb", "a.glb")
    assert tree(".") == before


def test_outputs_of_one_name_are_numbered():
    originals = [model(f"{folder}/a.glb", size=3 + n) for n, folder in enumerate("xyz")]
    assert vcache("optimize", "x/a.glb", "y/a.glb", "z/a.glb", "x/a.glb", "-o", "out") == 0
    assert all(map(is_whole, ["out/a.glb", "out/a-2.glb", "out/a-3.glb"], originals))
    assert len(tree("out")) == 3


@pytest.mark.parametrize(
    "words", [["-o", "in"], ["-o", "in/a.glb"], ["--in-place", "--format=obj"]]
)
def test_an_input_is_overwritten_only_in_place_and_in_its_format(words, capsys):
    model("in/a.glb")
    before = tree("in")
    assert vcache("optimize", "in/a.glb", *words) == 1
    assert tree("in") == before
    assert "place" in capsys.readouterr().err


def test_a_hard_link_of_an_input_is_no_output():
    model("in/a.glb")
    Path("out").mkdir(), os.link("in/a.glb", "out/a.glb")
    assert vcache("optimize", "in", "-o", "out") == 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("empty", "holds no file"),
        ("gone", "no such file or folder"),
        ("a.txt", "none of the kinds"),
    ],
)
def test_an_input_that_holds_nothing_is_named(name, words, capsys):
    put("empty/.hidden.glb"), put("a.txt")
    assert vcache("analyze", name) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(("source", "expected"), [(".", {"a.glb"}), ("out/old", {"b.glb"})])
def test_the_output_folder_is_searched_only_for_an_input_within_it(source, expected):
    model("a.glb"), model("out/old/deep/../b.glb", size=3)
    assert vcache("optimize", source, "-o", "out") == 0
    assert tree("out").keys() - {"old/b.glb"} == expected


def test_a_name_that_looks_like_a_wildcard_and_exists_is_itself():
    model("[a].glb"), model("a.glb", size=3)
    assert vcache("optimize", "[a].glb", "-o", "out") == 0
    assert tree("out").keys() == {"[a].glb"}


@needs_posix
def test_dead_links_and_second_names_are_named(capsys):
    model("in/a.glb")
    (
        os.symlink("gone", "in/dead"),
        os.symlink("gone", "in/dead.glb"),
        os.symlink("a.glb", "in/b.glb"),
    )
    os.symlink("../a.txt", "in/alive"), put("a.txt")
    assert vcache("optimize", "in", "in/a.glb", "--in-place") == 1
    said = capsys.readouterr().err
    assert said.count("a link that leads nowhere") == 2
    assert said.count("is another name of") == 1


@needs_posix
def test_maps_are_not_written_through_a_link():
    model("a.glb"), put("precious")
    os.symlink("precious", "a.glb.maps.json")
    assert vcache("optimize", "a.glb", "gone.glb", "--in-place", "--write-maps") == 1
    assert Path("precious").read_bytes() == b"pixels"


def test_a_conversion_has_no_maps_and_says_why_it_is_one(capsys):
    put("a.fbx", b"; FBX 7.4"), model("b.glb")
    assert vcache("optimize", "a.fbx", "b.glb", "-o", "out", "--format=obj", "--write-maps") == 1
    first, second = capsys.readouterr().err.splitlines()[:2]
    assert "ASCII FBX, so Blender must convert it, and conversions have no maps" in first
    assert second.endswith("b.glb: conversions have no maps, as Blender numbers them anew")


@pytest.mark.parametrize(
    ("mark", "other", "is_found"),
    [
        ("game/.git", "game/far/away/b.gltf", True),
        ("game/project.godot", "game/.cache/b.gltf", True),
        ("game/.git", "game/.git/b.gltf", False),
        (None, "game/far/away/b.gltf", False),
        (None, "game/art/props/b.gltf", True),
    ],
)
def test_how_far_it_looks_for_other_models_on_a_buffer(monkeypatch, mark, other, is_found):
    original, buffer = model("game/art/props/in/a.gltf"), Path("game/art/props/in/a.bin").resolve()
    if mark:
        Path(mark).mkdir()
    uri = Path(os.path.relpath(buffer, Path(other).parent)).as_posix()
    put(other, json.dumps(original.json | {"buffers": [{"uri": uri}]}).encode())
    monkeypatch.chdir(buffer.parent)
    core.optimize_file("a.gltf", "a.gltf")
    assert (buffer.read_bytes() == original.binary) == is_found


@pytest.mark.parametrize("wide", ["home", "temporary"])
@pytest.mark.parametrize(
    ("folder", "other", "is_found"),
    [("in", "b.gltf", False), (".", "x/y/b.gltf", True), (".", "x/y/z/b.gltf", False)],
)
def test_it_does_not_search_all_of_the_home_folder(
    monkeypatch, tmp_path, wide, folder, other, is_found
):
    monkeypatch.setattr(
        *((Path, "home") if wide == "home" else (tempfile, "gettempdir")), lambda: tmp_path
    )
    original, buffer = model(f"{folder}/a.gltf"), Path(folder, "a.bin")
    uri = Path(os.path.relpath(buffer, Path(other).parent)).as_posix()
    put(other, json.dumps(original.json | {"buffers": [{"uri": uri}]}).encode())
    core.optimize_file(f"{folder}/a.gltf", f"{folder}/a.gltf")
    assert (buffer.read_bytes() == original.binary) == is_found


@needs_posix
@pytest.mark.parametrize(
    ("names", "is_one"), [("hard link", True), ("two files", False), ("", False)]
)
def test_names_that_differ_in_case_are_one_where_they_lead_to_one_file(names, is_one):
    """The nearest folder with a name that has a case decides."""
    put("top/a"), put("top/1/2"), put("top/1/é"), os.link("top/1/é", "top/1/É")
    if names == "hard link":
        os.link("top/a", "top/A")
    elif names:
        put("top/A")
    keys = {jobs.path_key(Path("top/1/new", name)) for name in ("b.glb", "B.glb")}
    assert (len(keys) == 1) == is_one


def test_an_input_keeps_its_buffer_from_an_output_beside_it():
    original = model("c.gltf", uri="d.bin")
    core.optimize_file("c.gltf", "d.gltf")
    assert is_whole("c.gltf", original)
    assert is_whole("d.gltf", original)


def test_optimize_file_first_finishes_a_stopped_run():
    model("a.glb")
    staged, new = staging.temporary_in(Path()), model("b.glb", size=3)
    Path("b.glb").rename(staged), put("done", b"new")
    before, after = (checksum_of_file(Path(name)) for name in ("a.glb", staged))
    done = [staging.temporary_in(Path()).name, "done", "", checksum_of_file(Path("done"))]
    job = {"writes": [done, [staged.name, "a.glb", before, after]], "stand_ins": []}
    journal = {"format": "vcache-journal", "version": 1, "id": "0" * 32, "jobs": [job]}
    put(".vcache-journal", json.dumps(journal).encode())
    core.optimize_file("a.glb", "out/a.glb")
    assert is_whole("out/a.glb", new)


@pytest.mark.parametrize(("name", "is_renewed"), [("a.json.bin", True), ("a.bin", False)])
@pytest.mark.parametrize("output", ["a.json", "a.gltf"])
def test_gpu_buffers_renew_the_binary_file_of_their_own_name(output, name, is_renewed):
    name = name.replace("a.json", output)
    put(name, b"old")
    with writing_alone(Path(output)) as job:
        side = SideFile(name, Path(name), b"new", is_buffer=True)
        publish(lambda place: [place(side).encode()], job.destination)
    assert Path(Path(output).read_text()).read_bytes() == b"new"
    assert (Path(name).read_bytes() == b"new") == (is_renewed and output == "a.json")


@pytest.mark.parametrize("before", [None, b"one", b"old"])
def test_two_side_files_of_one_name_both_arrive(before):
    if before:
        put("a.json.bin", before)
    sides = [SideFile("a.json.bin", Path("nowhere"), data) for data in (b"one", b"two")]
    with writing_alone(Path("a.json")) as job:
        publish(lambda place: [" ".join(map(place, sides)).encode()], job.destination)
    assert [Path(name).read_bytes() for name in Path("a.json").read_text().split()] == [
        b"one",
        b"two",
    ]


def test_a_texture_with_a_checksum_stays_in_its_folder():
    textured("in/a.glb", "maps/skin.png", data=b"new"), put("out/maps/skin.png")
    core.optimize_file("in/a.glb", "out/a.glb")
    assert image_of("out/a.glb") == (f"maps/{with_checksum('skin', b'new')}", b"new")


@pytest.mark.parametrize("has_other_match", [True, False])
def test_a_wildcard_may_match_only_outputs_and_needs_no_output_folder(has_other_match, capsys):
    model("out/old/a.glb")
    if has_other_match:
        model("in/old/b.glb", size=3)
    assert vcache("analyze", "*/old/*.glb") == 0
    assert f"Files: {1 + has_other_match} done" in capsys.readouterr().out
    assert vcache("optimize", "*/old/*.glb", "-o", "out") == 0
    assert tree("out").keys() == {"old/a.glb", "b.glb" if has_other_match else "a.glb"}


def test_in_place_a_buffer_anywhere_in_the_input_folder_is_rewritten():
    original = model("in/deep/a.gltf", uri="../a.bin")
    assert vcache("optimize", "in", "--in-place") == 0
    assert tree("in").keys() == {"deep/a.gltf", "a.bin"}
    assert is_whole("in/deep/a.gltf", original)


@needs_posix
@pytest.mark.parametrize("has_buffer", [True, False])
def test_a_link_is_read_beside_itself_unless_its_real_file_is_rewritten(has_buffer):
    textured("real/a.gltf" if has_buffer else "real/a.glb"), put("in/skin.png", b"own")
    name = "a.gltf" if has_buffer else "a.glb"
    os.symlink(f"../real/{name}", f"in/{name}")
    if has_buffer:
        os.symlink("../real/a.bin", "in/a.bin")
    assert vcache("optimize", "in", "-o", "out") == 0
    assert Path("out/skin.png").read_bytes() == b"own"
    assert vcache("optimize", "in", "--in-place") == 0
    assert (Path("real/skin.png").read_bytes(), Path("in/skin.png").read_bytes()) == (
        b"pixels",
        b"own",
    )


@pytest.mark.parametrize(
    ("name", "output", "cause", "needs_blender"),
    [
        ("a.glb", "b.glb", "", False),
        ("a.glb", "b.json", "", True),
        ("a.blend", "b.blend", "", True),
        ("a.fbx", "b.fbx", "it is ASCII FBX", True),
    ],
)
def test_which_jobs_need_blender(name, output, cause, needs_blender):
    job = jobs.Job(Path(name), jobs.Destination(Path(output), Path()), why_converted=cause)
    assert job.needs_blender == needs_blender


def destinations(*names, output_format=None):
    inputs = Inputs([*map(Path, names)], Path("out"), in_place=False)
    return assign_destinations(inputs, Outputs(Path("out"), None, False, output_format))


def test_what_blender_writes_gives_way_to_the_side_files_of_other_jobs():
    textured("in/a.glb"), put("in/b.blend")
    wanted = jobs.path_key(Path("out/skin.png"))
    assert [wanted in job.destination.reserved for job in destinations("in")] == [False, True]
    converted = destinations("in", "gone.glb", output_format="buffers")
    assert [job.output for job in converted] == [Path("out/a.json"), Path("out/b.json"), None]
    assert wanted not in converted[1].destination.reserved


def test_a_blend_file_learns_what_others_link_from_it_and_where_those_go():
    put("in/a.blend"), put("in/b.blend"), model("in/c.glb")
    all_jobs = destinations("in")
    shapes = [
        replace(geometry(POINTS * n), link_name=name) for n, name in ((1, "Own"), (2, "Cape"))
    ]
    library = jobs.path_key(Path("in/b.blend"))
    for mesh, allowed in ("Cape", AllowedReorder.FACES), ("Other", AllowedReorder.FULL):
        link = LinkedDependency(library, mesh, AllowedReorder.FACES, "a hook")
        scans = [FileScan(shapes[:1], [link]), FileScan(shapes[1:]), None]
        first, *_ = share_between_files(all_jobs, scans, Planner(Options())).states
        assert first.dependencies == [link]
        assert list(first.blend_outputs.values()) == [Path("out/a.blend"), Path("out/b.blend")]
        assert [shared.allowed for shared in first.orders.values()] == [allowed]


def two_objects(path, scale=1):
    (points, triangles), (small, own) = sheet(5), sheet(3)
    lines = [
        "o A",
        *obj_lines(points * scale, triangles, True),
        "o B",
        *obj_lines(small, own, True),
    ]
    put(path, "\n".join(lines).encode())


@pytest.mark.parametrize(("scale", "tied"), [(1, [{0}, {1}]), (2, [{0, 1}, {0, 1}])])
def test_files_are_tied_as_shapes_of_each_other_but_not_as_duplicates(scale, tied):
    two_objects("in/a.obj"), two_objects("in/b.obj", scale)
    all_jobs, arguments = destinations("in"), parse(["analyze"])
    scans = [steps.scan(job, arguments, None) for job in all_jobs]
    assert share_between_files(all_jobs, scans, Planner(Options())).tied == tied
    for scan in scans:
        scan.geometries = []
    assert share_between_files(all_jobs, scans, Planner(Options())).tied == tied


def test_a_file_is_on_the_disk_before_it_takes_its_name(monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda _: flushed.append(Path("a.txt").exists()))
    staging.write_whole(Path("a.txt"), [b"text"])
    assert flushed == [False]


def test_an_output_that_is_saved_while_its_side_files_are_placed_is_not_overwritten():
    def render(place):
        put("a.gltf", b"the artist's")
        return [b"ours"]

    with pytest.raises(ValueError, match="meanwhile"), writing_alone(Path("a.gltf")) as job:
        publish(render, job.destination)
    assert tree(".") == {"a.gltf": b"the artist's"}


def test_a_job_without_a_source_goes_by_the_name_of_its_output():
    with writing_alone(Path("a.json")) as job:
        assert (job.input, job.destination.changes.source) == (Path("a.json"), None)


def test_a_run_knows_the_side_files_of_its_inputs():
    model("a.gltf", uri="b.bin")
    (job,) = assign_destinations(
        Inputs([Path("a.gltf")], None, False), Outputs(Path("out"), None, False, None)
    )
    assert [side.reference for side in job.side_files] == ["b.bin"]


def test_a_texture_that_is_missing_does_not_fill_the_name_of_another():
    put("out/a.png", b"old"), put("new.png", b"new")
    sides = SideFile("a.png", Path("gone.png")), SideFile("a.png", Path("new.png"))
    put("out/a.gltf", b'{"asset": {}, "images": [{"uri": "a.png"}]}')
    with writing_alone(Path("out/a.gltf")) as job:
        publish(lambda place: [" ".join(map(place, sides)).encode()], job.destination)
    assert tree("out") == {"a.gltf": b"a.png a.png", "a.png": b"new"}


def test_a_reserved_name_is_not_filled_though_only_the_old_output_names_it():
    put("out/a.png", b"old"), put("a.png", b"new")
    put("out/a.gltf", b'{"asset": {}, "images": [{"uri": "a.png"}]}')
    with writing_alone(Path("out/a.gltf")) as job:
        destination = replace(job.destination, reserved={jobs.path_key(Path("out/a.png"))})
        publish(lambda place: [place(SideFile("a.png", Path("a.png"))).encode()], destination)
    assert Path("out/a.png").read_bytes() == b"old"


def test_a_folder_that_cannot_be_listed_fails_by_its_name(monkeypatch, capsys):
    model("in/a.glb"), model("in/locked/b.glb")
    scandir = os.scandir

    def refuse(path):
        if Path(path).name == "locked":
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refuse)
    assert vcache("optimize", "in", "-o", "out") == 1
    assert "locked: Permission denied" in capsys.readouterr().err


def test_an_input_folder_within_the_output_folder_is_searched_to_its_depth():
    model("out/in/deep/a.glb")
    assert vcache("optimize", "out/in", "-o", "out") == 0
    assert "deep/a.glb" in tree("out")


def test_only_a_blend_file_that_stays_one_is_an_output_that_others_may_link():
    own = [jobs.Job(Path("a.blend")), jobs.Job(Path("b.glb"))]
    for job in own:
        job.destination = jobs.Destination(Path("out", job.input.stem + ".glb"), Path("out"))
    sharing = share_between_files(own, [FileScan(), FileScan()], Planner(Options()))
    assert sharing.states[0].blend_outputs == {}


@pytest.mark.parametrize("has_room", [True, False])
def test_the_meshes_of_a_run_wait_in_a_temporary_file_while_that_has_room(monkeypatch, has_room):
    class Disk(io.BytesIO):
        def write(self, data):
            return super().write(data if has_room else data[:9])

        def read(self, size):
            reads.append(size)
            return super().read(size)

    disk, reads = Disk(), []
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: disk)
    scans = [FileScan([geometry(POINTS * scale)]) for scale in (1, 2)]
    sharing = share_between_files([jobs.Job(Path(n)) for n in "ab"], scans, Planner(Options()))
    assert sharing.tied[0] == {0, 1}
    assert (len(reads), disk.closed) == (2 * has_room, True)


def test_meshes_that_may_never_move_share_no_order():
    scans = [FileScan([geometry(POINTS * n, allowed=AllowedReorder.NEVER)]) for n in (1, 2)]
    sharing = share_between_files([jobs.Job(Path(n)) for n in "ab"], scans, Planner(Options()))
    assert [state.orders for state in sharing.states] == [{}, {}]


def test_two_parts_of_one_mesh_are_no_shapes_of_each_other_in_a_run():
    parts = [replace(geometry(POINTS * scale), part_of="one mesh") for scale in (1, 2)]
    parts[1] = parts[1].restricted_to(AllowedReorder.NEVER)
    unrelated = geometry(triangles=np.random.default_rng(0).permutation(121)[TRIANGLES])
    scans = FileScan(parts), FileScan([unrelated])
    sharing = share_between_files([jobs.Job(Path(n)) for n in "ab"], scans, Planner(Options()))
    assert sharing.states[0].orders == {}


def test_a_job_of_analyze_keeps_its_side_files():
    assert jobs.Job(Path("a.gltf")).keeps_side_files


@needs_posix
def test_a_link_in_place_with_no_side_files_is_read_under_its_own_name():
    model("real/a.glb"), os.symlink("real/a.glb", "a.glb")
    (job,) = assign_destinations(
        Inputs([Path("a.glb")], None, True), Outputs(None, None, True, None)
    )
    assert not job.is_read_at_real_path


@needs_posix
def test_a_link_in_place_has_the_textures_of_its_real_file():
    textured("real/a.glb"), put("skin.png", b"other"), os.symlink("real/a.glb", "a.glb")
    (job,) = assign_destinations(
        Inputs([Path("a.glb")], None, True), Outputs(None, None, True, None)
    )
    assert job.side_files[0].source.read_bytes() == b"pixels"


@pytest.mark.parametrize("name", ["a.txt", "folder.gltf"])
def test_what_is_no_mesh_file_names_no_side_files(monkeypatch, name):
    put("a.txt"), Path("folder.gltf").mkdir()
    monkeypatch.setattr(table, "format_of", pytest.fail)
    assert table.side_files_of(Path(name)) == []
