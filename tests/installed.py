"""The built zip and the bare source, and the modules once Blender has installed either."""

import importlib
import shutil
import subprocess
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "bl_ext.user_default.vcache"
VERSION = tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"]


def archive():
    path = ROOT / "dist" / f"vcache-{VERSION}.zip"
    assert path.is_file(), "run `make dist` first"
    return path


def zig_wheels():
    """The folder with this platform's wheel, so that no test downloads it again."""
    requirement = (ROOT / "core/toolchain/zig-requirement.txt").read_text()
    version = requirement.split("ziglang==")[1].split()[0]
    return next(ROOT.glob(f"build/zig/{version}-*/*.whl")).parent


def run(*command, **settings):
    result = subprocess.run(command, capture_output=True, text=True, **settings)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def commit_work_tree(folder):
    """Makes a repository of it in that folder."""
    ignored = shutil.ignore_patterns(
        ".git", ".venvs", "build", "dist", "*_cache", "kernel-*", "__pycache__"
    )
    shutil.copytree(ROOT, folder, ignore=ignored, dirs_exist_ok=True)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in ["init"], ["add", "."], [*author, "commit", "-m", "Test"]:
        run("git", *words, cwd=folder)
    return folder


def source_zip(repository, path):
    """As a code host's Download ZIP makes it."""
    run("git", "archive", "--prefix=vcache-main/", "-o", path, "HEAD", cwd=repository)
    return path


def module(name):
    return importlib.import_module(f"{PACKAGE}.{name}")
