"""The kernel reads and writes OBJ and PLY text exactly as Python does."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from installed import ROOT
from models import obj_contents, obj_lines, ply_bytes, sheet, textured_obj_lines
from text_files import optimized, polygons

from vcache import core
from vcache.core.formats import lines as lines_module
from vcache.core.formats import words
from vcache.core.formats.lines import Lines, lines_holding
from vcache.core.formats.obj import elements
from vcache.core.formats.obj.statements import SYNTAX, Statements
from vcache.core.formats.words import NewNumbers, Words
from vcache.core.native.structs import KEEP


def words_of(text):
    words = Words(Lines(text.encode()), SYNTAX)
    return words, np.arange(len(words.lines))


@given(st.lists(st.floats(), min_size=1), st.sampled_from(["r", ".6f", "+.3e", ".9G", ".25f"]))
def test_numbers_are_those_that_python_reads(values, form):
    texts = [repr(value) if form == "r" else format(value, form) for value in values]
    words, lines = words_of("".join(f"v {text}\n" for text in texts))
    expected = np.array([*map(float, texts)])
    np.testing.assert_allclose(words.read_numbers(lines, 1, 1), expected, rtol=2e-15)


@pytest.mark.parametrize("end", [" \r\n", " # 4/5\n", "\xa0\n"])  # the last two are not plain
@given(st.lists(st.integers(KEEP + 1, 2**31 - 1) | st.sampled_from([0, 9999, 10**8]), min_size=1))
def test_any_number_is_written_and_all_else_stays(end, values):
    words, lines = words_of(f"f\t 01/2  3{end}" * len(values))
    rows = np.full((3, 2 * len(values)), KEEP, np.int32)
    rows[1, ::2] = values
    new = NewNumbers(lines, words.count(lines) - 1, rows, first_word=1)
    written = b"".join(map(bytes, words.write(lines, new, {})))
    assert written.decode() == "".join(f"f\t 01/{value}  3{end}" for value in values)


@given(st.text("ab\r\n", max_size=70))
def test_lines_end_where_python_says(text):
    assert [line.rstrip() for line in Lines(text.encode())] == (text.splitlines() or [""])


ODDITIES = [" ", "\t", " \\\n", "\xa0", "\x0c", " +", " 0"]


@given(st.integers(0, 99), st.booleans(), st.booleans())
def test_an_odd_obj_is_written_as_without_the_kernel(
    tmp_path_factory, without_kernel, seed, relative, just_in_time
):
    random, lines = (
        np.random.default_rng(seed),
        textured_obj_lines(*polygons(seed), relative, just_in_time),
    )
    for number in random.permutation(len(lines))[:40]:
        oddity = random.choice(ODDITIES if "-" not in lines[number] else ODDITIES[:5])
        line = lines[number].replace(" ", oddity, 1)
        lines[number] = random.choice(["", "  "]) + line + random.choice(["", " # 1 2/3"])
    data, path = "\n".join(lines).encode(), tmp_path_factory.mktemp("text") / "a.obj"
    compiled, _ = optimized(path, data, method="forsyth")
    with without_kernel():
        assert optimized(path, data, method="forsyth")[0] == compiled != data


def test_an_odd_ply_is_written_as_without_the_kernel(tmp_path, without_kernel):
    header, body = ply_bytes(*polygons(0), "ascii").split(b"end_header\n")
    records = body.split(b"\n")
    records[::7] = [b" \n" + each.replace(b" ", b"\x0b\t") for each in records[::7]]
    data = header + b"end_header\n" + b"\n".join(records)
    compiled, _ = optimized(tmp_path / "a.ply", data, method="forsyth")
    with without_kernel():
        assert optimized(tmp_path / "a.ply", data, method="forsyth")[0] == compiled != data
    assert compiled.count(b"\x0b") == data.count(b"\x0b")


@pytest.mark.parametrize(
    "line",
    ["f 1 2 0", "f 1 2 3x", "f 1 2 -999", "f 1 2 3\x004", "v 1 2", "v 1 2 3e", "f 1 2 3 \\"],
)
def test_a_damaged_line_is_named(tmp_path, line):
    lines = [*obj_lines(*polygons(0)), "f 1 2 \\", "3", line]
    with pytest.raises(ValueError, match=f"line {len(lines)} is damaged"):
        optimized(tmp_path / "a.obj", "\n".join(lines).encode())


def test_a_comment_that_may_swallow_the_next_statement_is_refused(tmp_path):
    lines = [*obj_lines(*polygons(0)), "f 1 2 3 # from C:\\", "f 2 3 4"]
    with pytest.raises(ValueError, match="comment ends in a backslash"):
        optimized(tmp_path / "a.obj", "\n".join(lines).encode())


def test_triangulating_a_ply_keeps_the_words_that_its_header_does_not_declare(tmp_path):
    header = "ply\nformat ascii 1.0\nelement vertex 4\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    text = header + "0 0 0\n1 0 0\n1 1 0\n0 1 0\n4 0 1 2 3 77 88\n"
    data, _ = optimized(tmp_path / "a.ply", text.encode(), triangulate=True)
    assert data.count(b" 77 88\n") == 2


def test_a_text_that_several_threads_write_is_whole(tmp_path):
    points, faces = polygons(0)
    objects = [["o Part", *obj_lines(points + n, faces[n:], relative=True)] for n in range(90)]
    text = "\n".join(line for each in objects for line in each)
    data, _ = optimized(tmp_path / "a.obj", text.encode(), method="fast")
    assert data != text.encode() and sorted(obj_contents(data.decode())) == sorted(
        obj_contents(text)
    )


def test_a_library_is_found_across_the_blocks_of_a_large_file(tmp_path, monkeypatch):
    monkeypatch.setattr(lines_module, "BLOCK_BYTES", 10)
    (tmp_path / "a.obj").write_bytes(b"v 1 2 3\nmtllib a.mtl\nv 1 2 3\nmtllib b.mtl")
    found = [line.split()[1] for line in lines_holding("mtllib", tmp_path / "a.obj")]
    assert found == ["a.mtl", "b.mtl"]


@pytest.mark.skipif(not shutil.which("gcc"), reason="it needs gcc")
def test_the_scanner_survives_fuzzing_under_sanitizers(tmp_path):
    flags = [
        "-O1",
        f"-I{ROOT}/core/native",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    ]
    subprocess.run(
        ["gcc", *flags, Path(__file__).with_name("fuzz_text.c"), "-o", tmp_path / "fuzz"],
        check=True,
    )
    result = subprocess.run(
        [tmp_path / "fuzz"], capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"}
    )
    assert result.returncode == 0, result.stderr.decode()
    assert min(map(int, result.stdout.split())) > 5000


@pytest.mark.parametrize("last_end", ["\r\n", ""])
def test_a_text_that_is_read_and_written_in_parts_is_the_same_and_is_written_once(
    tmp_path, monkeypatch, without_kernel, last_end
):
    source, whole, parts = (tmp_path / f"{name}.obj" for name in ("source", "whole", "parts"))
    source.write_bytes(("\r\n".join(textured_obj_lines(*sheet())) + last_end).encode())
    core.optimize_file(source, whole)
    monkeypatch.setattr(words, "LINES_AT_ONCE", 7)
    core.optimize_file(source, parts)
    assert parts.read_bytes() == whole.read_bytes() != source.read_bytes()
    written = parts.stat().st_mtime_ns
    core.optimize_file(source, parts)
    assert parts.stat().st_mtime_ns == written

    # A line that is not read in bulk is read by itself, which would hide a wrong part.
    monkeypatch.setattr(elements, "_parse_corner", None)
    in_parts = Statements(Lines(source.read_bytes())).elements.corners
    with without_kernel():
        assert np.array_equal(Statements(Lines(source.read_bytes())).elements.corners, in_parts)
