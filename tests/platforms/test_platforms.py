"""The other platforms' kernels, under emulation. `make test-platforms` sets them up."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from installed import ROOT, archive, commit_work_tree, run, zig_wheels


def results(python, kernel, monkeypatch):
    monkeypatch.setenv("VCACHE_KERNEL", str(next(ROOT.glob(f"build/kernels/kernel-{kernel}.*"))))
    found = json.loads(subprocess.check_output([python, Path(__file__).with_name("orders.py")]))
    assert found["platform"] == kernel
    return found["results"]


@pytest.mark.parametrize("platform", ["linux-arm64", "windows-x64"])
def test_it_gives_the_same_results_as_this_machine(platform, monkeypatch):
    expected = results(sys.executable, "linux-x64", monkeypatch)
    assert results(ROOT / ".venvs" / platform / "python", platform, monkeypatch) == expected


def test_a_fresh_clone_builds_the_same_zip_with_python_alone(tmp_path):
    clone, bare = commit_work_tree(tmp_path / "a clone"), tmp_path / "python"
    venv.create(bare, with_pip=True)
    environment = {
        "PATH": str(bare / "bin"),
        "HOME": str(tmp_path / "home"),
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": zig_wheels().as_uri(),
    }
    output = run("python", "scripts/build_zip.py", cwd=clone, env=environment)
    assert "with 6 kernels and the manual" in output
    assert (clone / "dist" / archive().name).read_bytes() == archive().read_bytes()
    assert not (tmp_path / "home").exists()
    assert run("git", "status", "--porcelain", cwd=clone) == ""


def test_windows_packs_the_same_zip(tmp_path):
    """It is given the kernels, since Zig locks files in a way that Wine lacks."""
    python = ROOT / ".venvs/windows-x64/python"
    run(python, "scripts/build_zip.py", f"Z:{tmp_path}", "--kernels=build/kernels", cwd=ROOT)
    assert (tmp_path / archive().name).read_bytes() == archive().read_bytes()
