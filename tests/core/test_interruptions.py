"""Files that must agree change together, or the next run finishes the job."""

import errno
import itertools
import json
import os
import shutil
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from models import Gltf, is_whole, model, obj_lines, ply_bytes, sheet, tree, vcache

from vcache import core
from vcache.core import staging
from vcache.core.cli import steps
from vcache.core.runs import committing, locks
from vcache.core.runs.changes import Changes

pytestmark = pytest.mark.usefixtures("in_own_folder")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="it kills a forked process")
needs_flock = pytest.mark.skipif(sys.platform == "win32", reason="Windows locks in another way")

IN_PLACE = "optimize", "work", "--in-place", "--method=fast"


def tied_files(folder, seed):
    """Shapes of one mesh in four formats and two folders, and a file that is tied to none."""
    random, (points, triangles) = np.random.default_rng(seed), sheet(5, seed)
    shapes = points * np.float32(random.uniform(1, 3, (4, 1, 3)))
    for name, shape in zip(["a.gltf", "sub/b.glb"], shapes, strict=False):
        gltf = Gltf()
        gltf.add_mesh(shape, triangles)
        gltf.write(Path(folder, name))
    Path(folder, "c.obj").write_text("\n".join(obj_lines(shapes[2], triangles)))
    Path(folder, "sub/d.ply").write_bytes(ply_bytes(shapes[3], triangles.tolist(), "ascii"))
    model(Path(folder, "alone.gltf"), size=4)


def killed_before_write(number, words):
    """Runs the command in a process that dies, as by SIGKILL, before that change to the disk.

    False if it makes fewer.
    """
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 137
    count = itertools.count()

    def die(event, about):
        opens_to_write = event == "open" and about[2] & (os.O_WRONLY | os.O_CREAT)
        if (opens_to_write or event in ("os.rename", "os.remove")) and next(count) == number:
            os._exit(137)

    sys.addaudithook(die)
    try:
        vcache(*words)
    finally:
        os._exit(0)


def reset():
    shutil.rmtree("work", ignore_errors=True)
    shutil.copytree("start", "work")


@needs_fork
@pytest.mark.parametrize("seed", [0, 1], ids=["in place", "over old outputs"])
def test_after_a_kill_at_any_write_the_next_run_ends_as_one_that_was_left_in_peace(seed):
    words = *IN_PLACE, "--write-maps"
    if seed:
        words = "optimize", "work/in", "-o", "work/out", "--method=fast"
        tied_files("work/in", seed + 10)
        assert vcache(*words) == 0
        Path("work").rename("start")
    tied_files("start/in", seed)
    reset()
    assert vcache(*words) == 0
    in_peace = tree("work")
    assert in_peace != tree("start") and not any(".vcache" in name for name in in_peace)

    for number in itertools.count():
        reset()
        if not killed_before_write(number, words):
            break
        assert all(len(Gltf(path).drawn()) for path in Path("work").rglob("[a-z]*.gltf"))
        assert vcache(*words) == 0
        assert tree("work") == in_peace, number
    assert number > 25


def stop_at_move(monkeypatch, name, error):
    """Once, when the file of that name is about to be replaced."""
    move = staging.move

    def move_or_stop(temporary, path):
        if path.name == name:
            monkeypatch.setattr(staging, "move", move)
            raise error
        move(temporary, path)

    monkeypatch.setattr(staging, "move", move_or_stop)


@pytest.fixture
def in_peace():
    tied_files("start", 0)
    reset()
    assert vcache(*IN_PLACE) == 0
    result = tree("work")
    reset()
    return result


@pytest.fixture
def half_done(in_peace, monkeypatch, capsys):
    """a.gltf is written, and c.obj and the two in sub/ are not."""
    stop_at_move(monkeypatch, "c.obj", OSError(errno.EIO, "Input/output error"))
    assert vcache(*IN_PLACE) == 1 and "the next run finishes it" in capsys.readouterr().err
    assert tree("work")["a.bin"] == in_peace["a.bin"] and tree("work")["c.obj"] != in_peace["c.obj"]


def test_ctrl_c_between_two_renames_still_makes_the_others(in_peace, monkeypatch):
    stop_at_move(monkeypatch, "c.obj", KeyboardInterrupt)
    assert vcache(*IN_PLACE) == 130 and tree("work") == in_peace


@pytest.mark.parametrize("way_in", ["command", "library"])
def test_a_run_on_any_one_file_finishes_all_even_after_a_move(in_peace, half_done, way_in):
    Path("work").rename("moved")
    if way_in == "command":
        assert vcache("optimize", "moved/sub/d.ply", "-o", "elsewhere") == 0
    else:
        core.optimize_file("moved/sub/d.ply", "elsewhere/d.ply")
    assert tree("moved") == in_peace


def test_finishing_overwrites_no_edit(half_done, capsys):
    Path("work/c.obj").write_text("v 1 2 3")
    assert vcache(*IN_PLACE) == 1 and Path("work/c.obj").read_text() == "v 1 2 3"
    assert "c.obj, which has been edited since" in capsys.readouterr().err


def test_nothing_is_finished_once_the_written_files_are_put_back(half_done):
    shutil.copytree("start", "work", dirs_exist_ok=True)
    committing.recover(Path("work"))
    assert tree("work") == tree("start")


def test_a_journal_touches_no_folder_that_lacks_its_copy(half_done):
    Path("work/sub/.vcache-journal").unlink()
    before = tree("work/sub")
    committing.recover(Path("work"))
    assert tree("work/sub") == before


def test_a_journal_has_a_version_and_a_later_one_is_refused(half_done, capsys):
    path = Path("work/.vcache-journal")
    journal = json.loads(path.read_text())
    assert (journal["format"], journal["version"]) == ("vcache-journal", 1)
    path.write_text(json.dumps({**journal, "version": 2}))
    before = tree("work")
    assert vcache("optimize", "work/c.obj", "--in-place") == 1 and tree("work") == before
    assert "from a later vcache" in capsys.readouterr().err


@pytest.mark.parametrize("cause", ["read-only", "failure"])
def test_no_tied_file_is_written_unless_all_can_be(in_peace, monkeypatch, capsys, cause):
    access, process_file = os.access, steps.process_file

    def fail_on_b(source, *more):
        if source.name == "b.glb":
            raise MemoryError
        return process_file(source, *more)

    with monkeypatch.context() as patch:
        if cause == "read-only":
            patch.setattr(os, "access", lambda p, mode: "b.glb" not in str(p) and access(p, mode))
        else:
            patch.setattr(steps, "process_file", fail_on_b)
        assert vcache(*IN_PLACE) == 1
    assert "c.obj: it was not written, because it must keep one order" in capsys.readouterr().err
    assert tree("work") == tree("start") | {"alone.bin": in_peace["alone.bin"]}
    assert vcache(*IN_PLACE) == 0 and tree("work") == in_peace


def test_not_even_root_replaces_a_read_only_file():
    model("a.glb")
    Path("a.glb").chmod(0o444)
    before = tree(".")
    assert vcache("optimize", "a.glb", "--in-place") == 1 and tree(".") == before


def meanwhile(monkeypatch, action):
    """Runs it once, between the staging of a file and its commit."""
    process_file = steps.process_file

    def process_and_act(*arguments):
        report = process_file(*arguments)
        monkeypatch.setattr(steps, "process_file", process_file)
        action()
        return report

    monkeypatch.setattr(steps, "process_file", process_and_act)


def test_a_save_during_the_run_is_not_overwritten(monkeypatch, capsys):
    model("a.glb")
    meanwhile(monkeypatch, lambda: Path("a.glb").write_bytes(b"the artist's"))
    assert vcache("optimize", "a.glb", "--in-place") == 1 and tree(".") == {
        "a.glb": b"the artist's"
    }
    assert "meanwhile" in capsys.readouterr().err


def test_no_output_is_made_of_an_input_that_has_been_saved_since(monkeypatch, capsys):
    """The output would be newer than the input, and make would never build it again."""
    model("a.glb")
    meanwhile(monkeypatch, lambda: model("a.glb", size=4))
    assert vcache("optimize", "a.glb", "-o", "out") == 1 and not tree("out")
    assert "meanwhile" in capsys.readouterr().err


@pytest.mark.parametrize(("size", "status"), [(10, 0), (7, 1)], ids=["the same", "another"])
def test_a_run_refuses_an_output_that_another_has_changed_meanwhile(monkeypatch, size, status):
    model("one/a.gltf", size=4)
    assert vcache("optimize", "one", "-o", "out") == 0
    model("one/a.gltf")
    other = model("two/a.gltf", size=size)
    meanwhile(monkeypatch, lambda: vcache("optimize", "two", "-o", "out"))
    assert vcache("optimize", "one", "-o", "out") == status
    assert is_whole("out/a.gltf", other) and set(tree("out")) == {"a.gltf", "a.bin"}


def test_a_commit_waits_for_the_lock_and_a_left_lock_file_blocks_nobody():
    model("a.glb")
    before = Path("a.glb").read_bytes()
    Path(locks.NAME).touch()
    run = threading.Thread(target=core.optimize_file, args=("a.glb", "a.glb"))
    with locks.locked([Path.cwd()]):
        run.start()
        run.join(1)
        assert run.is_alive() and Path("a.glb").read_bytes() == before
    run.join()
    assert Path("a.glb").read_bytes() != before and os.listdir() == ["a.glb"]


def test_a_refused_rename_is_tried_again_and_a_refused_chmod_is_no_failure(monkeypatch):
    original, replace, refusals = model("a.gltf"), os.replace, itertools.cycle([True, False])

    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "replace", lambda *p: (refuse if next(refusals) else replace)(*p))
    monkeypatch.setattr(os, "chmod", refuse)
    assert vcache("optimize", "a.gltf", "--in-place") == 0 and is_whole("a.gltf", original)
    assert Path("a.bin").read_bytes() != original.binary


@needs_flock
def test_the_lock_is_held_on_the_file_that_now_has_its_name(monkeypatch):
    """The last holder removes the file while this one waits for it."""
    import fcntl

    flock, calls = fcntl.flock, itertools.count()

    def wait(*arguments):
        if next(calls) == 0:
            os.remove(locks.NAME)
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", wait)
    with locks.locked([Path.cwd()]), open(locks.NAME) as file, pytest.raises(BlockingIOError):
        flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@needs_flock
@pytest.mark.parametrize(("code", "status"), [(errno.ENOLCK, 0), (errno.EIO, 1)])
def test_a_share_may_lack_locks_but_must_not_fail_in_them(monkeypatch, code, status):
    def refuse(*_):
        raise OSError(code, "refused")

    model("a.glb")
    monkeypatch.setattr("fcntl.flock", refuse)
    assert vcache("optimize", "a.glb", "-o", "out") == status


def test_a_journal_that_cannot_be_removed_is_named_by_its_first_folder(half_done, monkeypatch):
    unlink = Path.unlink
    monkeypatch.setattr(Path, "unlink", lambda p: p.match("sub/.vcache-journal") or unlink(p))
    with pytest.raises(ValueError, match="work cannot be removed"):
        committing.recover(Path("work"))


def test_a_journal_whose_run_has_ended_while_this_one_waited_is_not_finished(
    half_done, monkeypatch
):
    locked = committing.locked

    def wait(folders):
        for path in Path("work").rglob(".vcache-journal"):
            path.unlink()
        return locked(folders)

    monkeypatch.setattr(committing, "locked", wait)
    monkeypatch.setattr(committing, "_finish", pytest.fail)
    committing.recover(Path("work"))


@pytest.mark.parametrize("names", [("from", None, "to"), ("to",)])
def test_a_write_that_stops_names_the_file(in_peace, monkeypatch, capsys, names):
    stop_at_move(monkeypatch, "c.obj", OSError(errno.EIO, "Broken", *names))
    vcache(*IN_PLACE)
    assert "(Broken: to)" in capsys.readouterr().err


def test_a_commit_that_is_refused_removes_its_temporary_files():
    changes = Changes()
    changes.write(Path("a.json"), [b"ours"])
    Path("a.json").write_text("theirs")
    with pytest.raises(ValueError, match="meanwhile"):
        committing.commit([changes])
    assert tree(".") == {"a.json": b"theirs"}


def test_a_run_killed_before_its_first_rename_overwrites_no_later_save(in_peace, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(committing, "_apply_with_journal", lambda journal: journal.save())
        vcache("optimize", "work/c.obj", "work/sub", "--in-place")
    Path("work/c.obj").write_text("v 1 2 3")
    committing.recover(Path("work"))
    assert tree("work") == tree("start") | {"c.obj": b"v 1 2 3"}


def test_a_folder_that_cannot_be_written_is_not_tidied(monkeypatch):
    Path(".vcache-notes").touch()
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(committing, "locked", pytest.fail)
    committing.tidy(Path())


def test_a_rename_is_tried_again_only_after_a_pause(monkeypatch):
    def refuse(*_):
        raise PermissionError

    pauses = []
    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(staging.time, "sleep", pauses.append)
    with pytest.raises(PermissionError):
        staging.move(Path("a"), Path("b"))
    assert sum(pauses) > 3
