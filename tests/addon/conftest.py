"""These tests run in real Blender, on the built zip as a user installs it."""

import os
import shutil
import sys
import tempfile
import zipfile

import pytest

RESOURCES = tempfile.TemporaryDirectory()
os.environ["BLENDER_USER_RESOURCES"] = RESOURCES.name

import bpy  # noqa: E402  (reads the variable above)
from installed import archive, module  # noqa: E402

bpy.ops.extensions.package_install_files(
    filepath=str(archive()), repo="user_default", enable_on_install=True
)


@pytest.fixture(autouse=True)
def empty_scene():
    bpy.ops.wm.read_homefile(use_empty=True)


@pytest.fixture(autouse=True)
def allow_workers(monkeypatch):
    """Until a test calls this, batch starts no Blender without --jobs. That saves minutes."""
    run = module("core.cli.batch_run").BatchRun
    usual = run._runs_in_worker
    monkeypatch.setattr(run, "_runs_in_worker", lambda r, job: r.arguments.jobs and usual(r, job))
    return lambda: monkeypatch.setattr(run, "_runs_in_worker", usual)


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("un-packed")
    zipfile.ZipFile(archive()).extractall(folder)
    return folder


def pytest_sessionfinish(session, exitstatus):
    session.config.vcache_status = int(exitstatus)


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    """bpy 4.2 crashes in its own shutdown after a glTF export."""
    shutil.rmtree(RESOURCES.name, ignore_errors=True)  # Windows keeps the loaded kernel
    sys.stdout.flush()
    os._exit(getattr(config, "vcache_status", 1))
