"""A damaged file gets a clear error, or is optimized. It is never half written."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import Gltf, obj_lines, ply_bytes, sheet
from test_gltf import FEATURES

from vcache import core

ODD_VALUES = [-1, 0, 1, 3, 2**31, 2**62, 1e300, 0.5, "x", "", None, True, [], {}, [[]], {"a": 1}]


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


def is_refused(path):
    before = path.read_bytes()
    with suppress(ValueError):
        core.optimize_file(path, path, method="fast")
        return False
    assert path.read_bytes() == before and [each.name for each in path.parent.iterdir()] == [
        path.name
    ]
    return True


@pytest.mark.parametrize("name", ["a.glb", "a.obj", "ascii.ply", "binary_little_endian.ply"])
@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_random_damage_raises_nothing_but_value_error(tmp_path_factory, name, seed):
    folder, random = tmp_path_factory.mktemp("damaged"), np.random.default_rng(seed)
    data = bytearray(sound_bytes(name, folder))
    for _ in range(random.integers(1, 4)):
        place = random.integers(len(data))
        data[place : place + random.choice([1, 1, 1, 0, 9])] = [random.choice([*b"09- /\n\0\xff"])]
    (folder / name).write_bytes(data)
    is_refused(folder / name)


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])


@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_any_wrong_value_in_a_gltf_raises_nothing_but_value_error(tmp_path_factory, seed):
    gltf, random = busy_gltf(), np.random.default_rng(seed)
    found = list(slots(gltf.json))
    holder, key = found[random.integers(len(found))]
    holder[key] = ODD_VALUES[random.integers(len(ODD_VALUES))]
    is_refused(gltf.write(tmp_path_factory.mktemp("damaged") / "a.glb"))


@pytest.mark.parametrize("name", ["a.glb", "ascii.ply", "binary_big_endian.ply"])
@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.9])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    data = sound_bytes(name, tmp_path)
    (tmp_path / name).write_bytes(data[: int(share * len(data))])
    assert is_refused(tmp_path / name)


@pytest.mark.parametrize("name", ["a.glb", "ascii.ply", "binary_big_endian.ply"])
def test_a_count_that_lies_is_refused(tmp_path, name):
    if name == "a.glb":
        gltf = busy_gltf()
        gltf.json["accessors"][2]["count"] = 3 * 10**9
        gltf.write(tmp_path / name)
    else:
        data = sound_bytes(name, tmp_path).replace(b"face 32", b"face 3000000000")
        (tmp_path / name).write_bytes(data)
    assert is_refused(tmp_path / name)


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
