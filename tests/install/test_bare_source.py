"""An artist installs the zip of the bare source, and builds the kernel with the real Zig."""

import json
import shutil
import sys
import zipfile

import pytest
from installed import ROOT, run, source_zip

FIRST_DAY = """
def build():
    try:
        return sorted(bpy.ops.wm.vcache_build_kernel())
    except RuntimeError as error:
        return str(error)

install({archive!r})
seen["problem before"], seen["ACMR before"] = kernel_problem(), click()
seen["offline"] = build()
bpy.context.preferences.system.use_online_access = True
wheels = os.environ.pop("PIP_FIND_LINKS")
os.environ["PIP_CONFIG_FILE"] = os.devnull
seen["no network"], seen["problem after failures"] = build(), kernel_problem()
os.environ["PIP_FIND_LINKS"] = wheels
seen["built"], seen["problem after"] = build(), kernel_problem()
seen["rows after"] = len(bpy.context.window_manager.vcache.rows)
seen["ACMR after"] = click()
del os.environ["PIP_FIND_LINKS"]
seen["built again"] = build()
"""


@pytest.fixture(scope="module")
def archive(repository, tmp_path_factory):
    return source_zip(repository, tmp_path_factory.mktemp("downloads") / "vcache-main.zip")


@pytest.fixture(scope="module")
def user(new_user):
    return new_user()


@pytest.fixture(scope="module")
def seen(user, archive):
    return user.runs(FIRST_DAY.format(archive=str(archive)))


def test_it_obeys_allow_online_access(seen):
    assert "Allow Online Access" in seen["offline"]


def test_a_failure_is_one_message_and_changes_nothing(seen):
    assert "found no compiler" in seen["no network"]
    assert len(seen["no network"].splitlines()) == 1
    assert seen["problem after failures"] == seen["problem before"]


def test_the_kernel_works_without_a_restart(seen):
    assert "installed from source" in seen["problem before"]
    assert seen["built"] == ["FINISHED"]
    assert seen["problem after"] is None
    assert seen["rows after"] == 0
    assert seen["ACMR after"] != seen["ACMR before"]


def test_a_second_call_downloads_nothing(seen):
    assert seen["built again"] == ["FINISHED"]


def test_all_that_stays_is_the_kernel_of_a_release_in_the_user_folder(seen, user):
    (built,) = (user.extensions / ".user/user_default/vcache").iterdir()
    platform = built.name.split("-", 3)[3]
    assert built.read_bytes() == (ROOT / f"build/kernels/kernel-{platform}").read_bytes()
    assert not list((user.extensions / "user_default").rglob("kernel-*"))


def test_the_next_start_has_it(seen, user):
    assert user.runs('seen["problem"] = kernel_problem()') == {"problem": None}


def test_the_batch_script_and_its_workers_have_it(seen, user, tmp_path):
    batch = [sys.executable, user.extensions / "user_default/vcache/batch.py"]
    for size in "20", "30":
        run(*batch, "grid", size, size, tmp_path / f"{size}.glb", env=user.environment)
    report = run(*batch, "analyze", tmp_path, "--jobs=2", "--report=-", env=user.environment)
    meshes = [mesh for file in json.loads(report)["files"] for mesh in file["meshes"]]
    assert [mesh["before"]["overdraw"] for mesh in meshes] == [1, 1]  # only the kernel counts it


@pytest.mark.parametrize(("changed", "is_kept"), [("README.md", True), ("walk.c", False)])
def test_an_update_keeps_it_only_if_its_sources_are_the_same(
    seen, user, new_user, archive, tmp_path, changed, is_kept
):
    later = new_user()
    shutil.copytree(user.extensions.parent, later.extensions.parent, dirs_exist_ok=True)
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile(tmp_path / "new.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name) + (b"\n" if name.endswith(f"/{changed}") else b""))
    script = f"""
seen["before"] = kernel_problem()
install({str(tmp_path / "new.zip")!r})
seen["after"] = kernel_problem()
"""
    problems = later.runs(script)
    assert problems["before"] is None
    assert problems["after"] == (None if is_kept else seen["problem before"])
