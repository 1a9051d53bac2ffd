"""A damaged FBX file is refused, in little memory. One of another kind is sent to Blender."""

import importlib.util
import struct
import tracemalloc
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from damage import ODD_VALUES, optimize_in_place
from fbx_bytes import Node, file_bytes
from fbx_models import Fbx, busy, mesh_in, patch, polygons_of
from models import vcache

from vcache import core
from vcache.core.formats.fbx.arrays import INFLATED_AT_ONCE, StoredArray

pytestmark = pytest.mark.usefixtures("in_own_folder")
CORNERS = b"PolygonVertexIndex"


def with_number(offset, number, **settings):
    """A sound file, but for four bytes at that offset from the name of the node of corners."""
    data = bytearray(Fbx().data(**settings))
    struct.pack_into("<I", data, data.index(CORNERS) + offset, number)
    return data


def nested(depth):
    headers = (struct.pack("<IIIB", 27 + 14 * depth, 0, 0, 1) + b"A" for _ in range(depth))
    return file_bytes([])[:27] + b"".join(headers) + bytes(200)


def bomb(stated_count):
    """Its corners inflate to 100 MB, whatever it states."""
    stream = zlib.compressobj(1)
    stored = b"".join([*(stream.compress(bytes(10**6)) for _ in range(100)), stream.flush()])
    fbx = Fbx()
    fbx.mesh.children[1].values = [bytes(8) + stored]
    data = bytearray(fbx.data())
    struct.pack_into("<cIII", data, data.index(CORNERS) + 18, b"i", stated_count, 1, len(stored))
    return data


DAMAGE = {
    "an end past the file": (lambda: with_number(-13, 2**31), "past the end"),
    "an end that leads back": (lambda: with_number(-13, 27), "false length"),
    "a wide end": (lambda: with_number(-21, 2**31, version=7500), "past the end"),
    "a count of values": (lambda: with_number(-9, 2**32 - 1), "false count"),
    "a length of values": (lambda: with_number(-5, 2**31), "false length"),
    "a type": (lambda: with_number(18, ord("?")), "unknown type"),
    "a huge array": (lambda: with_number(19, 2**32 - 1), "inflate past the limit"),
    "a plain array": (lambda: with_number(19, 2**30, deflates=False), "false count"),
    "a short array": (lambda: with_number(19, 10**6), "does not hold its 1,000,000"),
    "an encoding": (lambda: with_number(23, 2), "encoding"),
    "stored bytes": (lambda: with_number(27, 2**32 - 1), "false count or length"),
    "a stream": (lambda: with_number(50, 12345), "an array"),
    "nesting": (lambda: nested(100_000), "more than 64 levels"),
    "a bomb": (lambda: bomb(25 * 10**6), "inflate past the limit"),
    "a hidden bomb": (lambda: bomb(300), "does not hold its 300"),
    "half a file": (lambda: Fbx().data()[:900], "past the end"),
    "only a preamble": (lambda: Fbx().data()[:27], "ends too early"),
    "spaces for zeros": (lambda: Fbx().data().replace(b"\0", b" "), "does not begin as"),
    "an encoding of plain bytes": (lambda: with_number(23, 2, deflates=False), "encoding"),
    "half a preamble": (lambda: Fbx().data()[:25], "does not begin as"),
    "binary data that mentions it": (lambda: b"FBX\0\1", "does not begin as"),
    "other text": (lambda: b"some text", "does not begin as"),
    "another file": (lambda: b"\x89PNG", "does not begin as"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_is_refused_by_its_name_in_little_memory(name):
    make, words = DAMAGE[name]
    Path("a.fbx").write_bytes(make())
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            core.optimize_file("a.fbx", "b.fbx")
        assert tracemalloc.get_traced_memory()[1] < 20 * 10**6 and not Path("b.fbx").exists()
    finally:
        tracemalloc.stop()


def drawn(path):
    """None where the tests' reader cannot tell."""
    try:
        return sorted(polygons_of(mesh_in(path)))
    except Exception:
        return None


def outcome_of(data, folder):
    path = folder / "a.fbx"
    path.write_bytes(data)
    before, report = drawn(path), optimize_in_place(path)
    if report is None:
        return "refused"
    promised = [mesh.after and mesh.after.misses for mesh in report.meshes]
    again = core.optimize_file(path, path, method="fast")
    assert [mesh.before and mesh.before.misses for mesh in again.meshes] == promised
    assert before is None or drawn(path) == before
    return "unchanged" if path.read_bytes() == data else "optimized"


@pytest.mark.parametrize("deflates", [True, False])
def test_random_damage_is_refused_or_the_file_draws_what_it_drew(tmp_path_factory, deflates):
    outcomes, sound = Counter(), busy(*patch(6)).data(deflates=deflates)
    for seed in range(200):
        data, random = bytearray(sound), np.random.default_rng(seed)
        for _ in range(random.integers(1, 3)):
            place, length = random.integers(len(data)), random.choice([1, 1, 1, 1, 1, 0, 9])
            data[place : place + length] = [random.choice([0, 1, 127, 255, *b"SRLid"])]
        outcomes[outcome_of(data, tmp_path_factory.mktemp(f"{seed}-"))] += 1
    assert outcomes["refused"] >= 50 and outcomes["optimized"] >= 15


def descendants(nodes):
    for node in nodes:
        yield node
        yield from descendants(node.children)


def test_so_is_a_sound_tree_with_any_wrong_values(tmp_path_factory):
    odd = [[each] for each in ODD_VALUES if type(each) in (int, float, str)]
    odd += [[], [1, 2], [0.5, 2.0], [b"raw"], [np.full(72, np.nan)], [np.ones(42, bool)]]
    odd += [
        [np.arange(count, dtype=kind) - 2]
        for count in (0, 1, 30, 132)
        for kind in ("i4", "i8", "f4")
    ]
    outcomes = Counter()
    for seed in range(300):
        fbx, random = busy(*patch(6)), np.random.default_rng(seed)
        fbx.connect(2, fbx.add("SelectionNode", Node("PolygonIndexArray", 3, 4)))
        nodes = list(descendants(fbx.objects + fbx.connections))
        for node in random.choice(nodes, 3):
            kept = node.values[: random.choice([0, 0, 1, 2])]
            node.values = kept + odd[random.integers(len(odd))]
        outcomes[outcome_of(fbx.data(), tmp_path_factory.mktemp(f"{seed}-"))] += 1
    assert outcomes["unchanged"] >= 50 and outcomes["optimized"] >= 50


FOR_BLENDER = {
    "ASCII FBX": (lambda: b"; FBX 7.5.0 project file\nObjects:  {\n}\n", []),
    "version 6100": (lambda: Fbx().data(version=6100), []),
    "version 7800": (lambda: Fbx().data(version=7800), []),
    "big-endian": (lambda: Fbx().data().replace(b"\x1a\0", b"\x1a\1", 1), []),
    "triangulated": (lambda: Fbx().data(), ["--triangulate"]),
}


@pytest.mark.skipif(bool(importlib.util.find_spec("bpy")), reason="Blender is here")
@pytest.mark.parametrize("cause", FOR_BLENDER)
def test_what_needs_blender_gets_one_line_without_it(capsys, cause):
    make, flags = FOR_BLENDER[cause]
    Path("a.fbx").write_bytes(make())
    for where, words in ("-oout", "needs Blender"), ("--in-place", "not written in place"):
        assert vcache("optimize", "a.fbx", where, "--quiet", *flags) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line and words in line
    with pytest.raises(ValueError, match="only Blender"):
        core.optimize_file("a.fbx", "b.fbx", triangulate=bool(flags))


def test_an_empty_array_may_be_flagged_as_deflated_without_any_bytes():
    assert len(StoredArray(np.dtype("<i4"), 0, True, memoryview(b"")).read()) == 0


def test_bytes_after_the_stream_of_a_large_array_are_passed_over():
    count = 3 * INFLATED_AT_ONCE // 2
    stored = memoryview(zlib.compress(bytes(count)) + b"spare")
    assert len(StoredArray(np.dtype("u1"), count, True, stored).read()) == count
