"""In any layout of a glTF file, all that reads its bytes finds the same, and none is wasted."""

import json
from pathlib import Path

import numpy as np
import pytest
from compressed import add_surface, draws_the_same, rough_sheet
from gltf_scenes import (
    QUANTIZE,
    accessor_of,
    bytes_of_view,
    plain,
    result,
    run,
    sparse,
    surface,
    view_of,
)
from hypothesis import given
from hypothesis import strategies as st
from models import KINDS, WIDTHS, Gltf, acmr, sheet

from vcache import core
from vcache.core.formats.gltf.patching import patch_json
from vcache.core.formats.gltf.storing import AccessorData

pytestmark = pytest.mark.usefixtures("in_own_folder")


def add_columns(gltf, columns, layout, lead):
    """Returns their accessors. `lead` bytes come first in each view."""

    def rows_of(values):
        rows = np.ascontiguousarray(values).view("u1").reshape(len(values), -1)
        return np.pad(rows, [(0, 0), (0, -rows.shape[1] % 4)])

    def add(values, view, offset):
        return gltf.add(values, values.dtype.str[1:], bufferView=view, byteOffset=lead + offset)

    def view(rows):
        data = np.append(np.full(lead, 7, "u1"), rows)
        return gltf.view(data, byteStride=rows.shape[1])

    rows = list(map(rows_of, columns))
    if layout == "interleaved":
        shared, offsets = view(np.hstack(rows)), np.cumsum([0, *(r.shape[1] for r in rows)])
        return [add(each, shared, int(at)) for each, at in zip(columns, offsets, strict=False)]
    numbers = []
    if layout == "in a row":  # the first two have one stride
        shared = view(np.vstack(rows[:2]))
        numbers = [add(columns[n], shared, n * rows[0].size) for n in range(2)]
    rest = range(len(numbers), len(columns))
    return numbers + [add(columns[n], view(rows[n]), 0) for n in rest]


def in_two_buffers(gltf, path, first_views):
    """Writes it as a .gltf, with so many views in the first buffer."""
    document = json.loads(json.dumps(gltf.json))
    cut = document["bufferViews"][first_views]["byteOffset"]
    for view in document["bufferViews"][first_views:]:
        view["buffer"], view["byteOffset"] = 1, view["byteOffset"] - cut
    parts = {"one.bin": gltf.binary[:cut], "two.bin": gltf.binary[cut:]}
    document["buffers"] = [{"uri": name, "byteLength": len(data)} for name, data in parts.items()]
    for name, data in parts.items():
        path.with_name(name).write_bytes(data)
    path.write_text(json.dumps(document))
    return path


def joined(path):
    """Reads a .gltf of several buffers as if it had one, and checks every range."""
    gltf = Gltf(path)
    parts = [path.with_name(each["uri"]).read_bytes() for each in gltf.json["buffers"]]
    assert [each["byteLength"] for each in gltf.json["buffers"]] == list(map(len, parts))
    for view in gltf.json["bufferViews"]:
        start = view.get("byteOffset", 0)
        assert 0 < view["byteLength"] <= len(parts[view["buffer"]]) - start
        assert start % 4 == view.get("byteStride", 0) % 4 == 0
        view["byteOffset"] = start + sum(map(len, parts[: view["buffer"]]))
    for accessor in (each for each in gltf.json["accessors"] if "bufferView" in each):
        view = gltf.json["bufferViews"][accessor["bufferView"]]
        size = WIDTHS[accessor["type"]] * np.dtype(KINDS[accessor["componentType"]]).itemsize
        last = accessor.get("byteOffset", 0) + (accessor["count"] - 1) * view.get(
            "byteStride", size
        )
        assert last + size <= view["byteLength"]
    gltf.binary = b"".join(parts)
    return gltf


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["apart", "in a row", "interleaved"]),
            st.sampled_from([0, 4, 24]),
            st.sampled_from(["indexed", "doubled", "unindexed"]),
        ),
        min_size=1,
        max_size=3,
    ),
    st.integers(1, 4),
    st.booleans(),
)
def test_any_layout(tmp_path_factory, meshes, first_views, compresses):
    gltf, spare_views, merged_bytes, added_bytes = Gltf(), [], 0, 0
    for number, (layout, lead, kind) in enumerate(meshes):
        points, triangles = rough_sheet(4 + number)
        unique_count = len(points)
        if kind != "indexed":
            points, triangles = points[triangles.ravel()], np.arange(triangles.size)
        columns = points, points[:, ::-1] * 2, points.astype("u1")
        numbers = add_columns(gltf, columns, layout, lead)
        attributes = dict(zip(["POSITION", "NORMAL", "COLOR_0"], numbers, strict=True))
        primitive = {"attributes": attributes}
        if kind == "unindexed":
            added_bytes += 2 * len(points)
        else:
            primitive["indices"] = gltf.add(triangles.ravel(), "u2")
        gltf.json["meshes"].append({"primitives": [primitive]})
        spare_views += [gltf.view(np.arange(5 + n, dtype="u1")) for n in range(4)]
        merged_bytes += 28 * (len(points) - unique_count)

    folder = tmp_path_factory.mktemp("layout")
    source, output = in_two_buffers(gltf, folder / "a.gltf", first_views), folder / "out/a.gltf"
    core.optimize_file(source, output, method="fast", compress="meshopt" if compresses else None)
    if compresses:
        core.optimize_file(output, output, method="fast", compress="none")
    new = joined(output)
    assert draws_the_same(gltf, new)
    assert all(acmr(new.indices(number)) < 1.1 for number in range(len(meshes)))
    assert all(bytes_of_view(new, view) == bytes_of_view(gltf, view) for view in spare_views)
    assert len(new.json["buffers"]) == 2
    slack = 120 * len(meshes) * (merged_bytes > 0 or compresses)
    assert len(new.binary) <= len(gltf.binary) - merged_bytes + added_bytes + slack


def with_neighbor(start, stride, width):
    """The positions have a stride of 24. An animation reads other rows of their view."""
    gltf, (points, triangles) = Gltf(), sheet(6)
    primitive = gltf.add_mesh(points, triangles)
    data = np.hstack([points, points + 7])
    primitive["attributes"]["POSITION"] = gltf.add(
        points, bufferView=gltf.view(data, byteStride=24)
    )
    gltf.json["bufferViews"].append(gltf.json["bufferViews"][-1] | {"byteStride": stride})
    place = {"bufferView": len(gltf.json["bufferViews"]) - 1, "byteOffset": start}
    other = gltf.add(np.zeros((9, width)), **place)
    gltf.json["animations"] = [{"samplers": [{"input": other, "output": other}]}]
    return gltf, other


@pytest.mark.parametrize("options", [{}, {"compress": "meshopt"}])
@pytest.mark.parametrize(
    ("start", "stride", "width", "overlaps"),
    [
        (12, 24, 3, False),
        (20, 24, 1, False),
        (8, 24, 2, True),
        (16, 24, 3, True),
        (12, 12, 1, True),
    ],
)
def test_vertices_move_only_if_no_other_accessor_reads_their_bytes(
    start, stride, width, overlaps, options
):
    gltf, other = with_neighbor(start, stride, width)
    new, notes = result(gltf, **options)
    assert np.array_equal(new.read(other), gltf.read(other))
    assert ("shares their bytes" in notes) == overlaps
    assert np.array_equal(new.positions(), gltf.positions()) == overlaps


def test_hundreds_of_accessors_within_one_stride_count_as_overlapping():
    gltf, primitive = surface()
    data = np.zeros((49, 303), "f4")
    data[:, :3] = gltf.positions()
    view = gltf.view(data, byteStride=4 * 303)
    primitive["attributes"]["POSITION"] = gltf.add(data[:, :3], bufferView=view)
    for column in range(3, 303):
        gltf.add(data[:, 0], bufferView=view, byteOffset=4 * column)
    assert "shares their bytes" in result(gltf)[1]


def test_indices_that_overlap_others_are_written_elsewhere():
    gltf, _ = surface()
    view = accessor_of(gltf, "indices")["bufferView"]
    part = gltf.add(np.zeros(9), "u2", bufferView=view, byteOffset=6)
    accessor_of(gltf, "indices")["byteOffset"] = 0
    new, _ = result(gltf)
    assert np.array_equal(new.read(part), gltf.read(part))
    assert draws_the_same(gltf, new)
    assert view_of(new, "indices")["target"] == 34963


def test_a_copy_of_vertex_data_is_aligned_and_has_its_target():
    """Another accessor is on the bytes of its colors, and must find them as they were."""
    gltf, first = surface()
    colors = gltf.add(np.arange(49 * 3).reshape(-1, 3), "u1")
    gltf.json["accessors"].append(dict(gltf.json["accessors"][colors]))
    first["attributes"]["COLOR_0"] = colors
    new, _ = result(gltf)
    assert draws_the_same(gltf, new)
    assert np.array_equal(new.read(colors + 1), gltf.read(colors + 1))
    assert (view_of(new, "COLOR_0")["byteStride"], view_of(new, "COLOR_0")["target"]) == (4, 34962)


@pytest.mark.parametrize("options", [{}, {"compress": "meshopt"}])
@pytest.mark.parametrize("is_dense_too", [True, False])
def test_sparse_indices_grow_wider_where_their_vertices_move_far(is_dense_too, options):
    gltf, primitive = surface(20)
    places = range(0, 250, 5)
    target = gltf.add(gltf.positions() / 9, **({} if is_dense_too else {"name": "Zeros"}))
    gltf.json["accessors"][target]["sparse"] = sparse(gltf, places, np.ones((50, 3)))
    primitive["targets"] = [{"POSITION": target}]
    new, _ = result(gltf, **options)
    assert draws_the_same(gltf, new)
    assert new.json["accessors"][target]["sparse"]["indices"]["componentType"] == 5123


def test_sparse_indices_of_triangles_become_dense():
    gltf, _ = surface()
    own = accessor_of(gltf, "indices")["sparse"] = sparse(gltf, [0], [0])
    own["values"]["bufferView"] = gltf.view(np.uint16([48]))
    new, _ = result(gltf)
    assert draws_the_same(gltf, new)
    assert "sparse" not in accessor_of(new, "indices")


def test_accessors_without_data_are_not_taken_for_each_other():
    gltf, first = surface()
    second = gltf.add_mesh(*rough_sheet(7))
    for primitive, count in (first, 49), (second, 64):
        primitive["targets"] = [{"POSITION": gltf.add(np.zeros((count, 3)), name="Zeros")}]
    new, notes = result(gltf)
    assert draws_the_same(gltf, new)
    assert notes == ""


def test_positions_of_normalized_integers_are_ordered_as_their_floats():
    orders, (points, triangles) = [], rough_sheet(9)
    whole = np.rint(points * 2000).astype("i2")
    for values, kind in (np.pad(whole, [(0, 0), (0, 1)]), "i2"), (whole / 32767, "f4"):
        gltf = Gltf()
        gltf.add_mesh(points, triangles)["attributes"]["POSITION"] = number = gltf.add(values, kind)
        gltf.json["accessors"][number] |= {"type": "VEC3", "normalized": True}
        view_of(gltf, "POSITION")["byteStride"] = values.shape[1] * np.dtype(kind).itemsize
        orders.append(result(gltf)[0].indices())
    assert np.array_equal(*orders)


def test_the_text_of_the_document_changes_only_where_it_must():
    gltf = Gltf()
    points, triangles = sheet()
    gltf.add_mesh(points[triangles.ravel()])
    gltf.json["extras"] = {"kept": [1.0, {}, []], "name": "é"}
    path = gltf.write(Path("a.gltf"))
    text = json.dumps(gltf.json, indent=3).replace("1.0", "1.00")
    path.write_text(text)
    core.optimize_file(path, "out/a.gltf")
    new_lines = set(Path("out/a.gltf").read_text().splitlines())
    changed = [line.strip() for line in text.splitlines() if line not in new_lines]
    assert all(line.startswith(('"count"', '"byte', "}")) for line in changed)
    assert draws_the_same(gltf, Gltf(Path("out/a.gltf")))


def test_compressing_takes_the_spaces_out_of_the_text_but_not_out_of_strings():
    gltf, _ = surface(name='a "b" c')
    run(gltf, "gltf", compress="meshopt")
    assert Path("b.gltf").read_text().count(" ") == 2
    run(gltf, compress="meshopt")
    assert plain("b.glb").json["nodes"][0]["name"] == 'a "b" c'


def test_accessors_at_the_same_place_of_two_buffers_do_not_overlap():
    gltf, _ = surface()
    add_surface(gltf, *rough_sheet(5))
    report = core.optimize_file(in_two_buffers(gltf, Path("a.gltf"), 4), "out/a.gltf")
    assert [mesh.notes for mesh in report.meshes] == [[], []]


def test_an_overlap_holds_only_the_mesh_that_has_it():
    gltf, _ = with_neighbor(8, 24, 2)
    gltf.add_mesh(*sheet(5))
    assert [bool(mesh.notes) for mesh in run(gltf).meshes] == [True, False]


def test_the_stride_of_a_view_does_not_count_for_sparse_values():
    gltf, primitive = surface()
    target = gltf.add(gltf.positions(), sparse=sparse(gltf, [1, 2], np.ones((2, 3))))
    gltf.json["bufferViews"][-1]["byteStride"] = 16
    primitive["targets"] = [{"POSITION": target}]
    assert run(gltf).meshes[0].status == "optimized"


def test_bytes_that_a_views_extension_names_are_kept_and_followed():
    gltf, (points, triangles) = Gltf(), sheet(5)
    gltf.add_mesh(points[triangles.ravel()], np.arange(150))
    named = {"buffer": 0, "byteOffset": 1600, "byteLength": 40}
    gltf.view(np.zeros(4, "u1"), extensions={"ACME_range": named, "ACME_note": {"buffer": 0}})
    new, _ = result(gltf)
    start = new.json["bufferViews"][-1]["extensions"]["ACME_range"]["byteOffset"]
    assert new.binary[start:][:40] == gltf.binary[1600:1640]
    assert start < 1600
    assert draws_the_same(gltf, new)


@pytest.mark.parametrize("options", [{}, QUANTIZE])
@pytest.mark.parametrize("second", ["marked", "other faces", "same faces"])
def test_meshes_on_one_accessor_of_indices_each_get_their_own_data(second, options):
    gltf, first = surface()
    other = add_surface(gltf, gltf.positions() * 2, gltf.indices())
    accessor_of(gltf, "indices")["byteOffset"] = 4
    accessor_of(gltf, "indices")["bufferView"] = gltf.view(np.uint16([0, 0, *gltf.indices(1)]))
    other["indices"] = first["indices"]
    if second == "marked":
        gltf.json["meshes"][1]["extras"] = {"vcache_limit": "NEVER"}
    elif second == "other faces":
        gltf.json["materials"], other["material"] = [{"alphaMode": "BLEND"}], 0
        gltf.json["meshes"][1]["primitives"].append(other | {"indices": gltf.add([0, 1, 2], "u1")})
    new, _ = result(gltf, **options)
    for number in 0, 1:
        old, now = (each.positions(number)[each.indices(number)] for each in (gltf, new))
        assert np.allclose(np.sort(old, axis=0), np.sort(now, axis=0), atol=0.01)
    assert options or draws_the_same(gltf, new)


def test_a_name_in_escapes_is_found_in_the_text():
    gltf, _ = surface()
    gltf.json["EXTENSIONS"] = {"ACME": {"soundUri": "a.ogg", "uri": ""}}
    text = json.dumps(gltf.json | {"buffers": [{"uri": "a.bin"}]})
    Path("a.gltf").write_text(text.replace("EXTENSIONS", "\\u0065xtensions"))
    Path("a.bin").write_bytes(gltf.binary), Path("a.ogg").write_bytes(b"sound")
    assert core.optimize_file("a.gltf", "out/a.gltf").notes == []
    assert Path("out/a.ogg").read_bytes() == b"sound"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{}", {"a": 1}),
        ('{"a": 1}', [1]),
        ("[1]", {"a": 1}),
        ("[1]", "ab"),
        ('"a"', [1]),
        ("[]", [1]),
    ],
)
def test_a_value_of_the_text_may_become_any_other(old, new):
    assert json.loads(patch_json(f'{{"kept": 1.0, "it": {old}}}', {"kept": 1, "it": new})) == {
        "kept": 1,
        "it": new,
    }


def test_chunks_are_aligned_afterwards_even_if_they_were_not():
    gltf, _ = surface(name="abc")
    for spaces in range(4):
        text = json.dumps(gltf.json | {"buffers": [{}]}).encode() + b" " * spaces
        body = b"".join(
            len(data).to_bytes(4, "little") + kind + data
            for kind, data in ((b"JSON", text), (b"BIN\0", gltf.binary))
        )
        Path("a.glb").write_bytes(b"glTF\2\0\0\0" + (12 + len(body)).to_bytes(4, "little") + body)
        core.optimize_file("a.glb", "b.glb", compress="meshopt", method="fast")
        assert Path("b.glb").read_bytes().index(b"BIN\0") % 4 == 0


def unwelded_view(gltf, columns=3):
    """Positions and normals of a sheet with a vertex for each corner, interleaved in a new view."""
    points, triangles = sheet(4)
    rows = np.ones((triangles.size, 3 + columns), "f4")
    rows[:, :3] = points[triangles.ravel()]
    return gltf.view(rows, byteStride=rows[0].nbytes), rows


def mesh_on(gltf, view, count, start=0):
    attributes = {
        name: gltf.add(np.zeros((count, 3)), bufferView=view, byteOffset=start + offset)
        for name, offset in {"POSITION": 0, "NORMAL": 12}.items()
    }
    primitive = {"attributes": attributes, "indices": gltf.add(np.arange(count), "u2")}
    gltf.json["meshes"].append({"primitives": [primitive]})


@pytest.mark.parametrize("columns", [3, 4, 6])
def test_welding_takes_whole_rows_out_of_a_view_that_another_mesh_goes_on_in(columns):
    gltf = Gltf()
    view, rows = unwelded_view(gltf, columns)
    mesh_on(gltf, view, 57), mesh_on(gltf, view, 39, start=57 * rows[0].nbytes)
    new, _ = result(gltf)
    kept_rows = len(new.positions(0)) + len(new.positions(1))
    assert draws_the_same(gltf, new)
    assert accessor_of(new, "POSITION", 1)["byteOffset"] % rows[0].nbytes == 0
    assert 0 <= view_of(new, "POSITION")["byteLength"] / rows[0].nbytes - kept_rows <= 4


def test_bytes_that_two_views_have_both_left_are_taken_out_once():
    gltf = Gltf()
    view, _ = unwelded_view(gltf)
    gltf.json["bufferViews"].append(dict(gltf.json["bufferViews"][view]))
    mesh_on(gltf, view, 96)
    accessor_of(gltf, "NORMAL")["bufferView"] = view + 1
    last = gltf.add(np.arange(9))
    new, _ = result(gltf)
    assert draws_the_same(gltf, new)
    assert np.array_equal(new.read(last), gltf.read(last))


def test_a_view_stays_whole_while_an_accessor_that_cannot_be_read_lies_in_it():
    gltf = Gltf()
    view, rows = unwelded_view(gltf)
    mesh_on(gltf, view, 90)
    unknown = gltf.add(rows[90:, :3], bufferView=view, byteOffset=90 * 24, extensions={"ACME": {}})
    assert np.array_equal(result(gltf)[0].read(unknown), rows[90:, :3])


def test_a_length_in_a_views_extension_is_no_place_in_a_buffer():
    gltf = Gltf()
    mesh_on(gltf, unwelded_view(gltf)[0], 96)
    gltf.view(np.zeros(4, "u1"), extensions={"ACME": {"byteLength": 4}})
    assert len(result(gltf)[0].positions()) == 25


def test_a_second_accessor_on_the_bytes_of_a_rounded_one_keeps_its_values():
    gltf, primitive = surface()
    gltf.json["accessors"].append(dict(accessor_of(gltf, "TEXCOORD_0")))
    primitive["attributes"]["_LOOKUP"] = number = len(gltf.json["accessors"]) - 1
    new, _ = result(gltf, **QUANTIZE)
    assert sorted(new.read(number).tolist()) == sorted(gltf.read(number).tolist())


def test_indices_stay_for_a_draw_that_keeps_them_beside_one_that_does_not():
    gltf, primitive = surface()
    gltf.json["materials"] = [{"alphaMode": "BLEND"}]
    gltf.json["meshes"][0]["primitives"].append(primitive | {"material": 0})
    new, _ = result(gltf, reorder_vertices=False)
    assert np.array_equal(new.indices(1), gltf.indices(1))
    assert not np.array_equal(new.indices(0), gltf.indices(0))


@pytest.mark.parametrize(
    ("change", "is_same"),
    [
        ({}, True),
        ({"fields": {"count": 2}}, False),
        ({"rows": {"dense": np.zeros((1, 4))}}, False),
        ({"rows": {"dense": np.zeros((1, 4)), "sparse_values": np.zeros((1, 4))}}, False),
    ],
)
def test_new_data_is_shared_only_if_all_of_it_is_the_same(change, is_same):
    rows = {"dense": np.zeros((1, 4)), "sparse_values": np.ones((1, 4))}
    data = AccessorData(34962, {"count": 1}, rows)
    assert data._replace(**change).same_as(data) == is_same


def test_new_indices_go_to_the_first_buffer_that_has_data():
    gltf, (points, triangles) = Gltf(), sheet(4)
    gltf.add_mesh(points[triangles.ravel()])
    gltf.write(Path("a.gltf"))
    gltf.json["buffers"].insert(0, {"byteLength": 4})
    for view in gltf.json["bufferViews"]:
        view["buffer"] = 1
    Path("a.gltf").write_text(json.dumps(gltf.json))
    core.optimize_file("a.gltf", "out/a.gltf")
    assert json.loads(Path("out/a.gltf").read_text())["bufferViews"][-1]["buffer"] == 1


def test_pruning_leaves_the_spaces_in_the_text():
    run(surface()[0], "gltf", prune="all")
    assert '"asset": {"version": "2.0"}' in Path("b.gltf").read_text()
