"""Quick runs on glTF files, and a small file that has something of every kind."""

import json
from pathlib import Path

import numpy as np
from compressed import add_bounds, add_surface, rough_sheet
from models import Gltf

from vcache import core

QUANTIZE = {"compress": "meshopt", "quantize": True}


def run(gltf, suffix="glb", **options):
    """Writes a.glb, and optimizes it to b.glb. Returns the report."""
    source = gltf.write(Path(f"a.{suffix}"))
    return core.optimize_file(source, f"b.{suffix}", **{"method": "fast", **options})


def result(gltf, **options):
    """The output, made plain again if it is compressed, and all notes as one text."""
    report = run(gltf, **options)
    notes = " ".join([*report.notes, *(note for mesh in report.meshes for note in mesh.notes)])
    return plain("b.glb"), notes


def plain(path):
    """By our own decoder, which other tests hold equal to the reference. Nothing moves."""
    if b"meshopt" not in Path(path).read_bytes():
        return Gltf(Path(path))
    document, binary = Gltf(Path(path)).json, Gltf(Path(path)).binary
    for mesh in document.get("meshes") or ():
        mesh["extras"] = {"vcache_limit": "NEVER"}
    core.optimize_file(write_as_it_is(document, binary, "held.glb"), "plain.glb", compress="none")
    return Gltf(Path("plain.glb"))


def write_as_it_is(document, binary, path):
    """Unlike `Gltf.write`, it keeps the list of buffers."""
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    body = b"".join(
        len(data).to_bytes(4, "little") + kind + data
        for kind, data in ((b"JSON", text), (b"BIN\0", binary))
    )
    Path(path).write_bytes(b"glTF\2\0\0\0" + (12 + len(body)).to_bytes(4, "little") + body)
    return Path(path)


def surface(size=6, **node):
    """The file, and its one primitive."""
    gltf = Gltf()
    return gltf, add_surface(gltf, *rough_sheet(size), **node)


def attribute(gltf, name, number=0):
    return gltf.read(gltf.primitives[number]["attributes"][name])


def accessor_of(gltf, name, number=0):
    primitive = gltf.primitives[number]
    return gltf.json["accessors"][primitive.get(name, primitive["attributes"].get(name))]


def view_of(gltf, name, number=0):
    return gltf.json["bufferViews"][accessor_of(gltf, name, number)["bufferView"]]


def bytes_of_view(gltf, number):
    view = gltf.json["bufferViews"][number]
    return gltf.binary[view.get("byteOffset", 0) :][: view["byteLength"]]


def sparse(gltf, places, values, kind="u1"):
    code = {"u1": 5121, "u2": 5123, "i1": 5120}[kind]
    return {
        "count": len(places),
        "indices": {"bufferView": gltf.view(np.array(places, kind)), "componentType": code},
        "values": {"bufferView": gltf.view(np.float32(values))},
    }


def of_every_kind():
    gltf, primitive = surface(4, name="A", skin=0, weights=[0.5], children=[1])
    count, attributes = len(gltf.positions()), primitive["attributes"]
    attributes["JOINTS_0"] = gltf.add(np.zeros((count, 4)), "u1")
    attributes["WEIGHTS_0"] = gltf.add(np.tile([1, 0, 0, 0], (count, 1)))
    primitive["targets"] = [{"POSITION": add_bounds(gltf, gltf.add(gltf.positions() / 9))}]
    primitive["material"] = 0
    primitive["extensions"] = {
        "KHR_materials_variants": {"mappings": [{"material": 0}]},
        "EXT_mesh_features": {"featureIds": [{"attribute": 0}]},
    }
    instancing = {"attributes": {"TRANSLATION": gltf.add([[0, 0, 1], [0, 0, 2]])}}
    gltf.json["nodes"].append({"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": instancing}})
    matrices = gltf.add(np.eye(4))
    gltf.json["accessors"][matrices] |= {"type": "MAT4", "count": 1}
    sampler = {"input": gltf.add([0, 1]), "output": gltf.add([0, 1])}
    pointer = {"extensions": {"KHR_animation_pointer": {"pointer": "/nodes/0/weights"}}}
    unity = {"tagMap": {}, "keywordMap": {}, "floatProperties": {}, "renderQueue": 2000}
    gltf.json |= {
        "skins": [{"joints": [1], "inverseBindMatrices": matrices}],
        "animations": [{"samplers": [sampler], "channels": [{"sampler": 0, "target": pointer}]}],
        "materials": [{"extensions": {"KHR_materials_transmission": {"transmissionFactor": 0}}}],
        "images": [{"bufferView": gltf.view(np.arange(8, dtype="u1"))}],
        "extensions": {"VRM": {"materialProperties": [unity]}},
        "extensionsUsed": ["VRM"],
        "scenes": [{"nodes": [0]}],
    }
    return gltf
