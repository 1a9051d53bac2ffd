"""What a glTF file may have besides one plain draw, and a run on such a file."""

import numpy as np
from models import Gltf

from vcache import core


def optimized(gltf, folder, suffix="glb", **options):
    """The new file, and the notes on it."""
    source, output = gltf.write(folder / f"in.{suffix}"), folder / "out" / f"in.{suffix}"
    report = core.optimize_file(source, output, **options)
    notes = report.notes + [note for mesh in report.meshes for note in mesh.notes]
    return Gltf(output), " ".join(notes)


def interleave(gltf, primitive, points):
    view = gltf.view(np.hstack([points, points + 7]), byteStride=24)
    primitive["attributes"]["POSITION"] = gltf.add(points, bufferView=view)
    primitive["attributes"]["NORMAL"] = gltf.add(points, bufferView=view, byteOffset=12)


def add_sparse_target(gltf, primitive, points):
    sparse = {
        "count": 3,
        "indices": {"bufferView": gltf.view(np.uint8([1, 4, 8])), "componentType": 5121},
        "values": {"bufferView": gltf.view(points[1:4])},
    }
    primitive["targets"] = [{"POSITION": gltf.add(points, sparse=sparse)}]


def add_skin(gltf, primitive, points):
    primitive["attributes"]["JOINTS_0"] = gltf.add(np.abs(points[:, [0, 1, 0, 1]]), "u1")


def add_lines(gltf, primitive, points):
    lines = {
        "attributes": primitive["attributes"],
        "mode": 1,
        "indices": gltf.add([8, 1, 2, 7], "u1"),
    }
    gltf.json["meshes"][-1]["primitives"].append(lines)


def add_second_draw(gltf, primitive, points):
    triangles = gltf.read(primitive["indices"]).reshape(-1, 3)[::2, ::-1]
    second = {"attributes": primitive["attributes"], "indices": gltf.add(triangles.ravel(), "u2")}
    gltf.json["meshes"][-1]["primitives"].append(second)


def share_indices(gltf, primitive, points):
    gltf.add_mesh(points * 2)["indices"] = primitive["indices"]


FEATURES = [interleave, add_sparse_target, add_skin, add_lines, add_second_draw, share_indices]
