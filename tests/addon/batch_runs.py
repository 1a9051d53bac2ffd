"""Saves scenes, runs the batch command on them, and reads its report."""

import json

import bpy
from installed import module


def vcache(*words):
    return module("batch").run(list(map(str, words)))


def save(path, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), **{"compress": False, **options})
    return path


def meshes_in(report):
    return [mesh for file in json.loads(report.read_text())["files"] for mesh in file["meshes"]]
