"""These tests run with bpy's Python, and start a new Blender for each thing that a user does."""

import json
import os
import sys

import pytest
from installed import ROOT, commit_work_tree, run, zig_wheels

START = """
import json, os, sys
import bpy
seen = {}

def kernel_problem(repository="user_default"):
    return sys.modules[f"bl_ext.{repository}.vcache.core"].kernel_problem()

def install(path):
    bpy.ops.extensions.package_install_files(
        filepath=path, repo="user_default", enable_on_install=True
    )
    bpy.ops.wm.save_userpref()

def click():
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_uv_sphere_add()
    bpy.ops.object.shade_smooth()
    bpy.ops.object.vcache_optimize()
    (row,) = bpy.context.window_manager.vcache.rows
    return row.acmr
"""
END = """
print("\\nSEEN", json.dumps(seen), flush=True)
os._exit(0)
"""


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    return commit_work_tree(tmp_path_factory.mktemp("a-clone"))


@pytest.fixture(scope="session")
def release():
    assert (ROOT / "dist/release/index.json").is_file(), "run `make release` first"
    return ROOT / "dist/release"


class User:
    """One user's Blender, with its preferences and extensions in a folder of its own."""

    def __init__(self, folder):
        self.extensions = folder / "extensions"
        self.environment = os.environ | {
            "BLENDER_USER_RESOURCES": str(folder),
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": zig_wheels().as_uri(),
            "no_proxy": "127.0.0.1",
        }

    def runs(self, script):
        """Returns what the script has put into `seen`."""
        start = START + "bpy.ops.wm.read_userpref()\n"
        output = run(sys.executable, "-c", start + script + END, env=self.environment)
        assert "Traceback" not in output, output
        return json.loads(output.split("\nSEEN")[1])


@pytest.fixture(scope="session")
def new_user(tmp_path_factory):
    return lambda: User(tmp_path_factory.mktemp("Zoë's Blender"))
