"""A damaged file gets a clear error, or is optimized. It is never half written."""

import json
import struct
from collections import Counter

import numpy as np
import pytest
from damage import ODD_VALUES, optimize_in_place, slots
from gltf_features import FEATURES
from models import Gltf, obj_contents, obj_lines, ply_bytes, ply_contents, sheet

from vcache import core


def busy_gltf():
    gltf, (points, triangles) = Gltf(), sheet(4)
    primitive = gltf.add_mesh(points, triangles)
    for feature in FEATURES:
        feature(gltf, primitive, points)
    gltf.json |= {
        "materials": [{}],
        "nodes": [{"name": "A", "mesh": 0}],
        "images": [{"uri": "a.png"}],
    }
    return gltf


def sound_bytes(name, folder):
    points, triangles = sheet(4)
    if name == "a.glb":
        return busy_gltf().write(folder / name).read_bytes()
    if name == "a.obj":
        return "\n".join(["mtllib a.mtl", *obj_lines(points, triangles), "l 1 2"]).encode()
    return ply_bytes(points, triangles.tolist(), name.removesuffix(".ply"))


def what_it_draws(path):
    """By readers that share no code with ours, in no order. None where they cannot read it."""
    try:
        if path.suffix == ".obj":
            return sorted(obj_contents(path.read_bytes().decode("latin-1")))
        if path.suffix == ".ply":
            header, vertices, faces, edge = ply_contents(path.read_bytes())
            return header, sorted(map(repr, vertices)), sorted(map(repr, faces)), repr(edge)
        gltf = Gltf(path)
        rewritten = ("accessors", "bufferViews", "buffers", "meshes")
        others = {name: value for name, value in gltf.json.items() if name not in rewritten}
        return others, [sorted(gltf.drawn(number)) for number in range(len(gltf.primitives))]
    except (ValueError, LookupError, TypeError, AttributeError, struct.error):
        return None


def outcome_of(path):
    """Checks what it can. A file that is accepted must open again with the figures that were
    promised for it, and draw what it drew."""
    drawn = what_it_draws(path)
    report = optimize_in_place(path)
    if report is None:
        return "refused"
    again = core.optimize_file(path, path.with_stem("again"), method="fast")
    promised = [mesh.after and mesh.after.misses["fifo:16"] for mesh in report.meshes]
    assert [mesh.before and mesh.before.misses["fifo:16"] for mesh in again.meshes] == promised
    if drawn is None:
        return "accepted"
    assert what_it_draws(path) == drawn
    return "compared"


@pytest.mark.parametrize("name", ["a.glb", "a.obj", "ascii.ply", "binary_little_endian.ply"])
def test_a_file_with_random_damage_is_refused_or_draws_what_it_drew(tmp_path_factory, name):
    outcomes = Counter()
    for seed in range(150):
        folder, random = tmp_path_factory.mktemp(f"{seed}-"), np.random.default_rng(seed)
        data = bytearray(sound_bytes(name, folder))
        for _ in range(random.integers(1, 4)):
            place, length = random.integers(len(data)), random.choice([1, 1, 1, 0, 9])
            data[place : place + length] = [random.choice([*b"09- /\n\0\xff"])]
        (folder / name).write_bytes(data)
        outcomes[outcome_of(folder / name)] += 1
    assert outcomes["refused"] >= 10 and outcomes["compared"] >= 10


def test_a_gltf_with_any_wrong_value_is_refused_or_draws_what_it_drew(tmp_path_factory):
    outcomes = Counter()
    for seed in range(400):
        gltf, random = busy_gltf(), np.random.default_rng(seed)
        found = list(slots(gltf.json))
        holder, key = found[random.integers(len(found))]
        holder[key] = ODD_VALUES[random.integers(len(ODD_VALUES))]
        outcomes[outcome_of(gltf.write(tmp_path_factory.mktemp(f"{seed}-") / "a.glb"))] += 1
    assert outcomes["refused"] >= 100 and outcomes["compared"] >= 30


@pytest.mark.parametrize("name", ["a.glb", "ascii.ply", "binary_big_endian.ply"])
@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.9])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    data = sound_bytes(name, tmp_path)
    (tmp_path / name).write_bytes(data[: int(share * len(data))])
    assert optimize_in_place(tmp_path / name) is None


@pytest.mark.parametrize("name", ["a.glb", "ascii.ply", "binary_big_endian.ply"])
def test_a_count_that_lies_is_refused(tmp_path, name):
    if name == "a.glb":
        gltf = busy_gltf()
        gltf.json["accessors"][2]["count"] = 3 * 10**9
        gltf.write(tmp_path / name)
    else:
        data = sound_bytes(name, tmp_path).replace(b"face 32", b"face 3000000000")
        (tmp_path / name).write_bytes(data)
    assert optimize_in_place(tmp_path / name) is None


@pytest.mark.parametrize("depth", [300, 100_000])
def test_deep_json_is_refused(tmp_path, depth):
    path = tmp_path / "a.gltf"
    path.write_text('{"asset": {"version": "2.0"}, "extras": ' + "[" * depth + "]" * depth + "}")
    with pytest.raises(ValueError, match="more than 256 levels"):
        core.optimize_file(path, path)


def test_a_buffer_on_the_web_is_not_fetched(tmp_path):
    gltf = Gltf()
    gltf.add_mesh(*sheet(4))
    buffers = [{"uri": "https://example.invalid/a.bin", "byteLength": len(gltf.binary)}]
    (tmp_path / "a.gltf").write_text(json.dumps(gltf.json | {"buffers": buffers}))
    with pytest.raises(ValueError, match=r"example\.invalid"):
        core.optimize_file(tmp_path / "a.gltf", tmp_path / "b.gltf")
