import json
from pathlib import Path

import numpy as np
import pytest
from buffers import grid, same_triangles

from vcache import core
from vcache.core.analysis.advice import BufferFacts, advise_all
from vcache.core.encoding.buffer_files import INDEX_FORMS, describe_buffers
from vcache.core.encoding.packing import plan_ring


def draw(name, size, dynamic=False, width=3):
    vertices = np.zeros((size + 1) ** 2, [("POSITION", "f4", (width,))])
    vertices["POSITION"][:, 0] = np.arange(len(vertices))
    return core.BufferDraw(name, "", vertices, grid(size, size).astype(np.uint32), dynamic)


def write(folder, draws, form="list", split=False, ring_bytes=1 << 20):
    description, binary = describe_buffers(
        draws, "a.bin", form=form, split=split, ring_bytes=ring_bytes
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

    assert json.loads(json.dumps(write(tmp_path, draws, form))) == description
    assert (tmp_path / "a.bin").read_bytes() == binary
