import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from buffers import grid, same_triangles
from hypothesis import given
from hypothesis import strategies as st

from vcache import core
from vcache.core.analysis.advice import BufferFacts, advise_all
from vcache.core.encoding.buffer_files import INDEX_FORMS, describe_buffers
from vcache.core.encoding.packing import MORPH_OFFSET, Morph, interleaved, plan_ring


def draw(name, size, dynamic=False, width=3):
    vertices = np.zeros((size + 1) ** 2, [("POSITION", "f4", (width,))])
    vertices["POSITION"][:, 0] = np.arange(len(vertices))
    return core.BufferDraw(name, "", vertices, grid(size, size).astype(np.uint32), dynamic)


def write(folder, draws, form="list", split=False, ring_bytes=1 << 20, **more):
    description, binary = describe_buffers(
        draws, "a.bin", form=form, split=split, ring_bytes=ring_bytes, **more
    )
    (folder / "a.bin").write_bytes(binary)
    (folder / "a.json").write_text(json.dumps(description))
    return description


def corners(draws):
    return np.concatenate([each.vertices["POSITION"][each.triangles, 0] for each in draws])


def test_static_draws_of_one_format_share_and_dynamic_ones_do_not(tmp_path):
    draws = [
        draw("a", 2),
        draw("b", 2, width=4),
        draw("c", 2, True),
        draw("d", 3),
        draw("e", 2, True),
    ]
    buffers = write(tmp_path, draws)["buffers"]
    assert ["".join(each["name"] for each in b["draws"]) for b in buffers] == ["ad", "b", "c", "e"]


@pytest.mark.parametrize("form", INDEX_FORMS)
@pytest.mark.parametrize(("split", "types"), [(False, ["uint32"]), (True, ["uint16"] * 3)])
def test_large_buffers_are_split_on_request(tmp_path, form, split, types):
    draws = [draw("small", 3), draw("large", 260)]
    assert [b["index_type"] for b in write(tmp_path, draws, form, split)["buffers"]] == types
    assert same_triangles(corners(core.read_buffers(tmp_path / "a.json")), corners(draws))


def test_the_ring_appends_until_it_is_full_and_then_discards():
    plan = plan_ring([(3, 12), (2, 20), (2, 12), (1, 12)], 100)
    assert plan == [(0, True), (40, False), (0, True), (24, False)]


def test_a_dynamic_draw_larger_than_the_ring_goes_in_pieces(tmp_path):
    draws = [draw("cloth", 20, True)]
    description = write(tmp_path, draws, ring_bytes=1200)
    assert max(buffer["vertices"]["bytes"] for buffer in description["buffers"]) <= 1200
    assert description["ring"]["wraps"] >= 4
    assert same_triangles(corners(core.read_buffers(tmp_path / "a.json")), corners(draws))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ('"vcache-buffers"', '"other"', "not a description"),
        ('"crc32": ', '"crc32": 1', "damaged"),
        ('"stride"', '"x"', "'stride' is missing"),
        ('"first_vertex": 0', '"first_vertex": 1', "outside its range"),
        ('"float32"', '"object"', "type"),
        ("{", "", "cannot read"),
    ],
)
def test_a_damaged_description_is_refused(tmp_path, old, new, cause):
    (tmp_path / "a.json").write_text(json.dumps(write(tmp_path, [draw("a", 2)])).replace(old, new))
    with pytest.raises(ValueError, match=cause):
        core.read_buffers(tmp_path / "a.json")


@pytest.mark.parametrize("form", INDEX_FORMS)
@pytest.mark.parametrize("lie", ["bytes", "index_count"])
def test_a_count_that_lies_is_refused(tmp_path, form, lie):
    description = write(tmp_path, [draw("a", 4)], form)
    (described,) = description["buffers"][0]["draws"]
    (described["indices"] if lie == "bytes" else described)[lie] //= 2
    (tmp_path / "a.json").write_text(json.dumps(description))
    with pytest.raises(ValueError, match=r"a\.json"):
        core.read_buffers(tmp_path / "a.json")


def rigged(size=6):
    """Each vertex has its number as its x and its UVs, and every third has it as its offset too. In
    the shadow, each odd vertex is the one before it."""
    plain = draw("hero", size, dynamic=True)
    numbers = np.arange(len(plain.vertices))
    columns = {"POSITION": plain.vertices["POSITION"], "TEXCOORD_0": np.float32([numbers] * 2).T}
    columns["JOINTS_0"] = np.ones((len(numbers), 4), "u2")
    offsets = np.zeros(len(numbers[::3]), MORPH_OFFSET)
    offsets["vertex"] = offsets["POSITION"][:, 0] = numbers[::3]
    joints = [{"name": "Hip", "parent": None}, {"name": "Leg", "parent": 0}]
    return replace(
        plain,
        vertices=interleaved(columns),
        joints=[joint | {"inverse_bind": np.eye(4).tolist()} for joint in joints],
        morphs=[Morph("Smile", 0.5, offsets), Morph("Wink", 0, offsets[:1])],
        shadow_triangles=plain.triangles & ~np.uint32(1),
    )


@pytest.mark.parametrize("form", INDEX_FORMS)
@pytest.mark.parametrize("ring_bytes", [1 << 20, 240])
def test_streams_morphs_and_shadows_follow_a_draw_into_its_parts(tmp_path, form, ring_bytes):
    whole = rigged()
    description = write(tmp_path, [whole], form, ring_bytes=ring_bytes, splits_streams=True)
    parts = core.read_buffers(tmp_path / "a.json")
    assert {buffer["stride"] for buffer in description["buffers"]} == {12}
    assert max(len(part.vertices) for part in parts) == min(49, ring_bytes // 12)
    assert same_triangles(corners(parts), corners([whole]))
    assert sum(len(part.morphs) for part in parts) == len(parts) + 1
    for part, write_of_part in zip(parts, description["ring"]["writes"], strict=True):
        numbers, offsets = part.vertices["POSITION"][:, 0].astype(int), part.morphs[0].offsets
        assert (part.joints, part.ring_offset) == (whole.joints, write_of_part["offset"])
        assert np.array_equal(part.vertices["TEXCOORD_0"][:, 0], numbers)
        assert np.array_equal(offsets["vertex"], np.flatnonzero(numbers % 3 == 0))
        assert np.array_equal(offsets["POSITION"][:, 0], numbers[offsets["vertex"]])
        halves = numbers[part.triangles] // 2
        with_area = halves[(halves != np.roll(halves, 1, axis=1)).all(axis=1)]
        assert same_triangles(numbers[part.shadow_triangles] // 2, with_area)
        assert len(np.unique(part.shadow_triangles)) == len(np.unique(with_area))


@pytest.mark.parametrize("keeps", [True, False])
def test_the_parts_of_a_draw_keep_the_order_of_its_vertices_on_request(tmp_path, keeps):
    write(tmp_path, [replace(rigged(), keeps_vertex_order=keeps)], ring_bytes=600)
    numbers = core.read_buffers(tmp_path / "a.json")[0].vertices["POSITION"][:, 0]
    assert (np.diff(numbers) > 0).all() == keeps


DAMAGE = {
    "a skin that the file lacks": lambda whole, draw: draw.update(skin=1),
    "a joint that its skin lacks": lambda whole, draw: whole["skins"][0]["joints"].pop(),
    "before its parent": lambda whole, draw: whole["skins"][0]["joints"][1].update(parent=1),
    "not 4 by 4": lambda whole, draw: whole["skins"][0]["joints"][1]["inverse_bind"].pop(),
    "cut short": lambda whole, draw: draw["morphs"][0]["offsets"].update(bytes=30),
    "outside its draw": lambda whole, draw: draw["morphs"][1]["offsets"].update(offset=12),
    "indices, not": lambda whole, draw: draw["shadow"].update(index_count=3),
    "outside the ring": lambda whole, draw: whole["ring"].update(bytes=100),
    "are not 49 vertices": lambda whole, draw: whole["buffers"][0]["static_stream"].update(
        stride=20
    ),
    "outside the binary": lambda whole, draw: draw["morphs"][0]["offsets"].update(offset=10**6),
    "overlap": lambda whole, draw: draw["morphs"].extend(draw["morphs"]),
    "cannot read": lambda whole, draw: draw.update(morphs=[7]),
}


@pytest.mark.parametrize("words", DAMAGE)
def test_a_damaged_skin_morph_or_shadow_is_refused(tmp_path, words):
    description = write(tmp_path, [rigged()], splits_streams=True)
    DAMAGE[words](description, description["buffers"][0]["draws"][0])
    (tmp_path / "a.json").write_text(json.dumps(description))
    with pytest.raises(ValueError, match=words):
        core.read_buffers(tmp_path / "a.json")


@given(st.integers(0, 999), st.sampled_from(["u1", "i2", "f4", "f8", "?"]), st.integers(0, 30))
def test_shadow_indices_name_the_first_vertex_that_is_equal_in_every_column(seed, kind, count):
    random = np.random.default_rng(seed)
    positions = random.choice([0.0, -0.0, 1.0], (20, 3))
    other, triangles = (
        random.integers(2, size=25).astype(kind),
        random.integers(20, size=(count, 3)),
    )
    rows = [(*point, value) for point, value in zip(positions, other, strict=False)]
    expected = [[rows.index(rows[vertex]) for vertex in corners] for corners in triangles]
    assert core.shadow_indices(triangles, positions, other).tolist() == expected


@pytest.mark.parametrize(
    ("columns", "error", "words"),
    [
        ([], TypeError, "at least one column"),
        ([np.eye(3), np.eye(2)], ValueError, "column 2 must have a row for each of 3"),
        ([7], ValueError, "column 1 must have a row"),
        ([["a", "b", "c"]], TypeError, "must hold numbers"),
    ],
)
def test_wrong_columns_are_named(columns, error, words):
    with pytest.raises(error, match=words):
        core.shadow_indices([[0, 1, 2]], *columns)


def test_each_rule_of_advice_carries_its_number():
    sound = BufferFacts([(200, 65_535 // 200)], 32, "plain", {}, "")
    poor = BufferFacts([(10, 30), (199, 150), (11, 9), (10**5, 65_536)], 40, "wide", {"UV2": 8}, "")
    dynamic = sound._replace(dynamic_cause="shape keys")
    found = [{a.rule: a.number for a in each} for each in advise_all([sound, poor, poor, dynamic])]
    assert found[0] == {} and found[3] == {"dynamic": 32 * 327}
    assert found[1] == {
        "tiny_draw": 1, "small_draw": 2, "stride": 40, "unused_layers": 8, "index_width": 1,
        "unindexed": 1, "shared_format": 2,
    }  # fmt: skip


FROZEN = json.loads(Path(__file__).with_name("frozen_buffers.json").read_text())


@pytest.mark.parametrize("form", FROZEN)
def test_what_version_1_wrote_is_read_whole_and_still_written(tmp_path, form):
    """7dc4816 wrote the frozen files, of these draws."""
    draws = [draw("a", 2), draw("b", 3), draw("cloth", 2, dynamic=True, width=4)]
    description, binary = FROZEN[form]["description"], bytes.fromhex(FROZEN[form]["binary"])
    (tmp_path / "a.json").write_text(json.dumps(description))
    (tmp_path / "a.bin").write_bytes(binary)
    read = core.read_buffers(tmp_path / "a.json")
    assert [(each.name, each.dynamic) for each in read] == [(d.name, d.dynamic) for d in draws]
    assert same_triangles(corners(read), corners(draws))

    written = json.loads(json.dumps(write(tmp_path, draws, form)))
    for described in (each for buffer in written["buffers"] for each in buffer["draws"]):
        del described["bounds"]
    assert written == description
    assert (tmp_path / "a.bin").read_bytes() == binary
