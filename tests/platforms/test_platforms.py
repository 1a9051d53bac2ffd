"""The other platforms' kernels, under emulation. `make test-platforms` sets them up."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from installed import ROOT


def results(python, kernel, monkeypatch):
    monkeypatch.setenv("VCACHE_KERNEL", str(next(ROOT.glob(f"build/kernels/kernel-{kernel}.*"))))
    found = json.loads(subprocess.check_output([python, Path(__file__).with_name("orders.py")]))
    assert found["platform"] == kernel
    return found["results"]


@pytest.mark.parametrize("platform", ["linux-arm64", "windows-x64"])
def test_it_gives_the_same_results_as_this_machine(platform, monkeypatch):
    expected = results(sys.executable, "linux-x64", monkeypatch)
    assert results(ROOT / ".venvs" / platform / "python", platform, monkeypatch) == expected


def test_a_second_build_gives_the_same_bytes(tmp_path, monkeypatch):
    monkeypatch.setenv("ZIG_LOCAL_CACHE_DIR", str(tmp_path / "cache"))
    subprocess.run(
        [sys.executable, ROOT / "scripts/build_kernel.py", "--all", tmp_path], check=True
    )
    built = {path.name: path.read_bytes() for path in tmp_path.glob("kernel-*")}
    differing = [
        n for n, data in built.items() if data != (ROOT / "build/kernels" / n).read_bytes()
    ]
    assert len(built) == 6 and not differing
