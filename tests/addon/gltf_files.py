"""Reads back what Blender's glTF exporter wrote."""

import json
import statistics
import struct
from typing import NamedTuple

import bpy
import numpy as np
from installed import module

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "i2", 5123: "u2", 5125: "u4", 5126: "f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}


class Primitive(NamedTuple):
    indices: np.ndarray
    columns: dict
    mode: int
    alpha_mode: str

    def elements(self):
        """Each triangle, line or point as the bytes of its vertices, in drawing order."""
        rows = np.hstack([self.columns[name].astype(float) for name in sorted(self.columns)]) + 0
        return [rows[corners].tobytes() for corners in self.indices]

    def misses(self, model="fifo:16"):
        return module("core").simulate(self.indices, model).misses


def vertex_work(primitives):
    """The geometric mean of their misses on the caches of the target Universal."""
    models = module("core.analysis.models").UNIVERSAL
    return sum(statistics.geometric_mean(map(each.misses, models)) for each in primitives)


def read(path):
    data = path.read_bytes()
    (size,) = struct.unpack_from("<I", data, 12)
    gltf, binary = json.loads(data[20 : 20 + size]), data[28 + size :]

    def view(source, component, count, width):
        start = gltf["bufferViews"][source["bufferView"]].get("byteOffset", 0) + source.get(
            "byteOffset", 0
        )
        return np.frombuffer(binary, COMPONENTS[component], count * width, start).reshape(-1, width)

    def values(number):
        accessor = gltf["accessors"][number]
        component, width = accessor["componentType"], WIDTHS[accessor["type"]]
        result = np.zeros((accessor["count"], width), COMPONENTS[component])
        if "bufferView" in accessor:
            result[:] = view(accessor, component, accessor["count"], width)
        if sparse := accessor.get("sparse"):
            rows = view(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            result[rows[:, 0]] = view(sparse["values"], component, sparse["count"], width)
        return result

    primitives = []
    for each in (primitive for mesh in gltf["meshes"] for primitive in mesh["primitives"]):
        groups = enumerate([each["attributes"], *each.get("targets", [])])
        columns = {
            f"{name}{n or ''}": values(a) for n, group in groups for name, a in group.items()
        }
        mode = each.get("mode", 4)
        indices = (
            values(each["indices"]) if "indices" in each else np.arange(len(columns["POSITION"]))
        )
        material = gltf["materials"][each["material"]] if "material" in each else {}
        shaped = indices.reshape(-1, {0: 1, 1: 2, 4: 3}[mode])
        primitives.append(Primitive(shaped, columns, mode, material.get("alphaMode", "OPAQUE")))
    return gltf, primitives


def export(path, **options):
    bpy.ops.export_scene.gltf(filepath=str(path), **options)
    return read(path)[1]


def both_exports(folder, **options):
    before = export(folder / "before.glb", **options)
    bpy.context.scene.vcache.optimize_gltf_export = True
    return before, export(folder / "after.glb", **options)
