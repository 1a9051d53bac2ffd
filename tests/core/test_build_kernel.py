"""`vcache build-kernel`, and all that can go wrong. tests/install has the real compiler."""

import errno
import math
import os
import shutil
import sys
import sysconfig
import time
import tomllib
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from installed import ROOT, run
from models import model, vcache
from package_index import requirement_for, serving, write_wheel

from vcache import core
from vcache.core import native, staging
from vcache.core.native import building
from vcache.core.toolchain import targets, zig

pytestmark = pytest.mark.usefixtures("in_own_folder")
needs_scripts = pytest.mark.skipif(sys.platform == "win32", reason="its compiler is a script")
USER_FOLDER = Path("user")


@pytest.fixture
def kernel(monkeypatch):
    """The real one's path. This copy then has none, and builds into USER_FOLDER."""
    path = native.variables_for_workers()["VCACHE_KERNEL"]
    monkeypatch.setenv("VCACHE_KERNEL", "none")
    monkeypatch.setattr(native, "_build_folder", None)
    native.set_build_folder(USER_FOLDER.resolve())
    yield path
    monkeypatch.undo()
    native.load_again()


@pytest.fixture
def index(kernel, monkeypatch):
    """The only one that pip knows. `offer` sets what its compiler does."""
    for name in list(os.environ):
        if name.startswith("PIP_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setattr(zig, "REQUIREMENT", Path("requirement.txt").resolve())
    folder = Path("index").resolve()

    def offer(code):
        server.wheel = write_wheel(folder, "1.2.3", code)
        zig.REQUIREMENT.write_text(requirement_for(server.wheel))

    with serving(folder) as server:
        monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
        monkeypatch.setenv("PIP_INDEX_URL", server.url)
        server.offer = offer
        offer(f"shutil.copy({kernel!r}, output)")
        yield server


@pytest.fixture
def refusal(capsys):
    """Tries to build, checks that nothing has changed, and returns the one line of the error."""

    def build():
        problem = core.kernel_problem()
        assert vcache("build-kernel") == 1
        assert core.kernel_problem() == problem
        assert not list(USER_FOLDER.glob("*"))
        (line,) = (line for line in capsys.readouterr().err.splitlines() if "error" in line)
        return line

    return build


def built_path():
    return native.built_kernel_path(targets.host_target())


@needs_scripts
def test_it_leaves_a_loaded_kernel_and_no_compiler(index, capsys):
    assert vcache("build-kernel") == 0
    assert core.kernel_problem() is None
    assert list(USER_FOLDER.resolve().iterdir()) == [built_path()]
    assert native.variables_for_workers() == {"VCACHE_KERNEL": str(built_path())}
    said = "".join(capsys.readouterr()).splitlines()
    assert said[:3] == [
        "Downloading the Zig 1.2.3 compiler, about 100 MB",
        "Unpacking",
        "Compiling",
    ]


def test_a_copy_with_a_kernel_downloads_nothing(index, kernel, monkeypatch):
    monkeypatch.setenv("VCACHE_KERNEL", kernel)
    assert vcache("build-kernel") == 0
    assert index.requests == []


def test_the_notes_name_the_command(kernel):
    model("a.glb")
    (note,) = core.optimize_file("a.glb", "b.glb").notes
    assert note.endswith("build-kernel.")


def test_a_platform_without_a_kernel_is_offered_none(index, refusal, monkeypatch):
    monkeypatch.setattr(targets, "PROCESSORS", {})
    assert native.NO_PLATFORM in refusal()
    model("a.glb")
    (note,) = core.optimize_file("a.glb", "b.glb").notes
    assert note.endswith(f"{native.NO_PLATFORM}.")


@needs_scripts
def test_a_wrong_hash_runs_nothing(index, refusal):
    write_wheel(Path("index"), "1.2.3", f"open({str(Path('ran').resolve())!r}, 'w')")
    assert "wrong hash" in refusal()
    assert not Path("ran").exists()


@needs_scripts
def test_no_network(index, refusal):
    index.hangs_up = True
    assert "found no compiler" in refusal()


@needs_scripts
def test_an_index_without_that_version(index, refusal):
    index.wheel.unlink()
    write_wheel(Path("index"), "1.0.0", "")
    assert "no Zig compiler of the right version" in refusal()


@needs_scripts
def test_any_other_failure_of_pip_is_quoted(index, refusal):
    index.wheel.write_bytes(b"no zip")
    zig.REQUIREMENT.write_text(requirement_for(index.wheel))
    assert "is invalid" in refusal()


def test_no_pip(index, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    monkeypatch.setitem(sys.modules, "ensurepip", None)
    assert "has no pip" in refusal()


@needs_scripts
@pytest.mark.skipif(
    not list(Path(sysconfig.get_path("stdlib")).glob("ensurepip/_bundled/pip-*")),
    reason="this Python comes without pip's wheel",
)
def test_the_wheel_that_comes_with_python_stands_in_for_pip(index, monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    assert vcache("build-kernel") == 0


def test_a_full_disk_is_found_before_the_download(index, refusal, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=399_000_000))
    assert "needs 400 MB, and 399 MB are free" in refusal()
    assert index.requests == []


@needs_scripts
@pytest.mark.parametrize("step", [(zipfile.ZipFile, "extract"), (staging, "write_chunks")])
def test_a_disk_that_fills_up_later(index, refusal, monkeypatch, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(*step, fail)
    assert "No space left" in refusal()


@needs_scripts
@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("sys.exit('warning\\nerror: full\\nerror: more')", "the compiler failed: error: full"),
        ("sys.exit(3)", "the compiler failed: exit status 3"),
        ("open(output, 'w').write('junk')", "did not load"),
    ],
)
def test_a_failed_compiler(index, refusal, code, cause):
    index.offer(code)
    assert cause in refusal()


@needs_scripts
def test_a_compiler_that_may_not_run(index, refusal, monkeypatch):
    monkeypatch.setattr(Path, "chmod", lambda *_: None)
    assert "zig would not start" in refusal()


@needs_scripts
def test_cancelling_ends_the_compiler_with_its_children_and_removes_it(index):
    beat = Path("beat").resolve()
    child = (
        f"import time\nfor _ in range(3000): open({str(beat)!r}, 'a').write('.'); time.sleep(.01)"
    )
    index.offer(f"subprocess.run([sys.executable, '-c', {child!r}])")

    def cancel_once_it_runs(_activity, _share_done):
        if beat.exists():
            raise core.Cancelled

    with pytest.raises(core.Cancelled):
        building.fetch_and_compile(cancel_once_it_runs)
    beats = beat.read_text()
    time.sleep(0.2)
    assert beat.read_text() == beats
    assert len(beats) < 3000
    assert not list(USER_FOLDER.iterdir())


@needs_scripts
def test_progress_counts_the_compiled_sources(index):
    seen = Path("seen").resolve()
    index.offer(
        "os.chdir(os.environ['ZIG_LOCAL_CACHE_DIR'])\n"
        "for name in 'a.o', 'b.obj', 'c.txt': open(name, 'w')\n"
        f"for _ in range(1000): os.path.exists({str(seen)!r}) or time.sleep(.01)\n"
        "open(output, 'w')"
    )

    def on_progress(activity, share_done):
        assert 0 <= share_done <= 1
        if (activity, share_done) == ("Compiling", 2 / len(targets.source_files("*.c"))):
            seen.touch()

    building.fetch_and_compile(on_progress)
    assert seen.exists()


def test_what_a_killed_build_left_is_removed_by_the_next(index, monkeypatch):
    ended = int(run(sys.executable, "-c", "import os; print(os.getpid())"))
    of_a_running_build = staging.temporary_in(USER_FOLDER)
    left = Path(str(of_a_running_build).replace(f"-{os.getpid()}-", f"-{ended}-"))
    for folder in left, of_a_running_build:
        (folder / "ziglang").mkdir(parents=True)
    monkeypatch.setattr(zig, "DISK_MEGABYTES", math.inf)
    assert vcache("build-kernel") == 1
    assert list(USER_FOLDER.iterdir()) == [of_a_running_build]


def test_after_an_update_the_old_kernel_is_not_used(kernel, monkeypatch):
    building.install(Path(kernel).read_bytes())
    old = built_path()
    monkeypatch.setattr(native, "source_digest", lambda: 1)
    native.load_again()
    assert "without the compiled kernel" in core.kernel_problem()
    shutil.copy(old, built_path())
    native.load_again()
    assert "from another version" in core.kernel_problem()


def test_a_new_kernel_replaces_older_ones_of_its_platform_only(kernel):
    USER_FOLDER.mkdir()
    older = built_path().with_stem(f"{native.BUILT_PREFIX}0-{targets.host_target()}")
    of_another_machine = native.built_kernel_path("windows-arm64")
    older.touch(), of_another_machine.touch()
    building.install(Path(kernel).read_bytes())
    assert set(USER_FOLDER.resolve().iterdir()) == {built_path(), of_another_machine}


def test_the_digest_follows_the_sources_and_flags_but_not_line_ends(monkeypatch):
    digest = targets.source_digest()
    monkeypatch.setattr(targets, "SOURCES", Path(shutil.copytree(targets.SOURCES, "copy")))
    header = Path("copy/kernel.h")
    header.write_bytes(header.read_bytes().replace(b"\n", b"\r\n"))
    Path("copy/._walk.c").write_text("from macOS")
    assert targets.source_digest() == digest
    with monkeypatch.context() as patch:
        patch.setattr(targets, "RELEASE_FLAGS", ())
        assert targets.source_digest() != digest
    header.write_bytes(header.read_bytes() + b" ")
    assert targets.source_digest() != digest


def test_every_list_of_requirements_takes_the_pinned_compiler():
    from packaging.requirements import Requirement

    build_system = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]
    lines = [*build_system["requires"], *(ROOT / "requirements-dev.txt").read_text().splitlines()]
    wanted = [Requirement(line).specifier for line in lines if line.startswith("ziglang")]
    assert [zig.zig_version() in specifier for specifier in wanted] == [True, True]
