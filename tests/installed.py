"""The built zip, and its modules once Blender has installed it."""

import importlib
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "bl_ext.user_default.vcache"
VERSION = tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"]


def archive():
    path = ROOT / "dist" / f"vcache-{VERSION}.zip"
    assert path.is_file(), "run `make dist` first"
    return path


def module(name):
    return importlib.import_module(f"{PACKAGE}.{name}")
