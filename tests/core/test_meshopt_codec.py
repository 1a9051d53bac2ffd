"""The streams and filters of meshopt compression, against the reference implementation."""

import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from buffers import grid, shuffled
from compressed import EXT, KHR, needs_reference, reference
from installed import ROOT

from vcache import core
from vcache.core.encoding import meshopt
from vcache.core.encoding.meshopt import Coding, Tuning
from vcache.core.encoding.meshopt_filters import apply_filter, octahedral_errors, to_octahedral
from vcache.core.encoding.meshopt_tuning import StorageOption, choose_storage
from vcache.core.remap import by_first_use


def attribute_rows():
    """From constant to random, in counts round the ends of groups and blocks."""
    random = np.random.default_rng(0)
    for count, stride, spread in product((1, 16, 17, 257, 700), (4, 12, 64, 256), (1, 2, 9, 2**32)):
        steps = random.integers(0, spread, (count, stride // 4)) * (random.random((count, 1)) < 0.7)
        yield steps.cumsum(axis=0).astype("u4").view("u1")


def index_lists():
    random, faces = np.random.default_rng(0), shuffled(grid(9, 9), 0)
    ordered = by_first_use(faces[core.order_triangles(faces)])[0]
    yield from (faces, ordered, np.vstack([ordered, ordered, [[0, 1, 2]], [[0, 1, 2]]]))
    for limit in 2, 7, 40, 60_000, 2**30:
        yield random.integers(0, limit, (300, 3))


def index_cases():
    for indices, mode in product(index_lists(), ("TRIANGLES", "INDICES")):
        for stride in (2, 4) if indices.max() < 65536 else (4,):
            yield indices.astype(f"u{stride}").reshape(-1, 1).view("u1"), Coding(mode, stride)


def request(data, coding, count, **more):
    return {"data": data, "mode": coding.mode, "byteStride": coding.stride, "count": count, **more}


def as_drawn(data, coding):
    if coding.mode != "TRIANGLES":
        return bytes(data)
    triangles = np.frombuffer(bytes(data), f"u{coding.stride}").reshape(-1, 3).tolist()
    return [min(each[n:] + each[:n] for n in range(3)) for each in triangles]


def our_streams():
    for rows, coding in index_cases():
        yield rows, coding, meshopt.encode_indices(rows, coding.mode)
    for number, rows in enumerate(attribute_rows()):
        modes = np.resize(np.roll([0, 1, 2, 0x12, 0xF2], number), rows.shape[1] // 4)
        for packs_bits in True, False:
            for tuning in Tuning(EXT, packs_bits), Tuning(KHR, packs_bits, tuple(modes)):
                yield (
                    rows,
                    Coding("ATTRIBUTES", rows.shape[1]),
                    meshopt.encode_attributes(rows, tuning),
                )


def test_we_decode_what_we_write():
    for rows, coding, stream in our_streams():
        assert as_drawn(meshopt.decode(stream, coding, len(rows)), coding) == as_drawn(rows, coding)


@needs_reference
def test_the_reference_decodes_what_we_write():
    cases = list(our_streams())
    results = reference([request(stream, coding, len(rows)) for rows, coding, stream in cases])
    for (rows, coding, _), result in zip(cases, results, strict=True):
        assert as_drawn(result, coding) == as_drawn(rows, coding)


@needs_reference
@pytest.mark.parametrize("version", [0, 1])
def test_we_decode_what_the_reference_writes(version):
    cases = [
        *index_cases(),
        *((each, Coding("ATTRIBUTES", each.shape[1])) for each in attribute_rows()),
    ]
    streams = reference(
        [request(rows, coding, len(rows), version=version) for rows, coding in cases]
    )
    for (rows, coding), stream in zip(cases, streams, strict=True):
        assert as_drawn(meshopt.decode(stream, coding, len(rows)), coding) == as_drawn(rows, coding)


@needs_reference
@pytest.mark.parametrize(
    ("name", "stride", "bits", "kind"),
    [
        ("OCTAHEDRAL", 4, 8, "i1"),
        ("OCTAHEDRAL", 8, 12, "i2"),
        ("QUATERNION", 8, 12, "i2"),
        ("COLOR", 4, 6, "u1"),
        ("COLOR", 8, 14, "u2"),
        ("EXPONENTIAL", 16, 15, "i4"),
    ],
)
def test_filters_give_the_values_of_the_reference_to_one_step(name, stride, bits, kind):
    values = np.random.default_rng(0).normal(size=(500, 4))
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    values = (abs(values) if name == "COLOR" else values).astype("f4")
    coding = Coding("ATTRIBUTES", stride)
    (stored,) = reference([request(values.tobytes(), coding, 500, filter=name, bits=bits)])
    stream = meshopt.encode_attributes(stored.reshape(500, -1), Tuning(KHR, True))
    (theirs,) = reference([request(stream, coding, 500, filter=name)])
    ours = apply_filter(name, stored.reshape(500, -1)).ravel()
    differences = abs(ours.view(kind).astype(int) - theirs.view(kind))
    assert differences.max() <= (name != "EXPONENTIAL") and differences.mean() < 0.01


def test_every_direction_is_stored_within_the_promised_angle():
    directions = np.vstack(
        [np.random.default_rng(0).normal(size=(300_000, 3)), np.eye(3), -np.eye(3)]
    )
    directions = (directions / np.linalg.norm(directions, axis=1, keepdims=True)).astype("f4")
    assert np.degrees(octahedral_errors(to_octahedral(directions, 8, 1), directions).max()) < 1.05


def test_a_mesh_that_follows_another_costs_no_more_than_alone():
    faces = shuffled(grid(20, 20), 0)
    one = by_first_use(faces[core.order_triangles(faces)])[0].reshape(-1, 1).view("u1")
    sizes = [
        len(meshopt.encode_indices(rows, "TRIANGLES")) for rows in (one, np.vstack([one, one]))
    ]
    assert sizes[0] < 1.5 * len(faces) and sizes[1] < 2 * sizes[0]


def test_coding_again_rotates_no_corner_further():
    for rows, coding in index_cases():
        once = meshopt.encode_indices(rows, coding.mode)
        again = meshopt.encode_indices(meshopt.decode(once, coding, len(rows)), coding.mode)
        assert np.array_equal(once, again)


def test_a_stream_that_is_cut_or_too_long_is_refused():
    for rows, coding, stream in list(our_streams())[:40]:
        for wrong in stream[:0], stream[: len(stream) // 2], stream[:-1], np.insert(stream, -16, 1):
            with pytest.raises(ValueError, match=r"cut or damaged|cannot hold"):
                meshopt.decode(wrong.copy(), coding, len(rows))


@pytest.mark.skipif(not shutil.which("gcc"), reason="it needs gcc")
def test_the_codec_survives_fuzzing_under_sanitizers(tmp_path):
    flags = (
        "-O1",
        f"-I{ROOT}/core/native",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    )
    source = Path(__file__).with_name("fuzz_meshopt.c")
    subprocess.run(["gcc", *flags, source, "-o", tmp_path / "fuzz"], check=True)
    result = subprocess.run(
        [tmp_path / "fuzz"], capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"}
    )
    assert result.returncode == 0, result.stderr.decode()
    assert min(map(int, result.stdout.split())) > 1000


@pytest.mark.parametrize(
    ("room", "lengths"), [(999, [200, 200]), (350, [200, 100]), (0, [100, 100])]
)
def test_the_views_that_lose_least_by_it_are_stored_shorter_until_all_fit(room, lengths):
    dear, cheap = (
        [StorageOption(None, 50, 200), StorageOption(None, gzipped, 100)] for gzipped in (90, 60)
    )
    assert [option.length for option in choose_storage([dear, cheap], room)] == lengths
