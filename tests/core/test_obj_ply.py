"""OBJ and PLY files are the same afterwards, but for their order."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import obj_contents, obj_lines, ply_bytes, ply_contents, sheet, textured_obj_lines
from text_files import optimized, polygons

from vcache import core

PLY_FORMS = ["ascii", "binary_little_endian", "binary_big_endian"]


@given(
    st.integers(0, 99),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "  \n"]),
    st.booleans(),
    st.booleans(),
    st.lists(st.sampled_from(["g roof", "s 2", "usemtl tile", "o Two", "# é", "l 1 9", "p 3"])),
)
def test_an_obj_keeps_every_line(tmp_path_factory, seed, encoding, end, relative, last_end, extras):
    lines = obj_lines(*polygons(seed), relative)
    for number, extra in enumerate(extras[:3]):
        lines.insert(150 + 35 * number, extra)
    text = end.join(["# Café", *lines]) + end * last_end
    data, report = optimized(tmp_path_factory.mktemp("obj") / "A.OBJ", text.encode(encoding))
    old, new = obj_contents(text), obj_contents(data.decode(encoding))
    assert new != old and sorted(new) == sorted(old) and report.meshes[0].status == "optimized"
    assert data.decode(encoding).count(end) == text.count(end)


@pytest.mark.parametrize("relative", [False, True], ids=["absolute", "relative"])
@pytest.mark.parametrize("just_in_time", [False, True], ids=["listed first", "between faces"])
def test_each_corner_of_an_obj_keeps_its_uv_and_normal(tmp_path, relative, just_in_time):
    text = "\n".join(textured_obj_lines(*polygons(0), relative, just_in_time))
    data, report = optimized(tmp_path / "a.obj", text.encode())
    old, new = obj_contents(text), obj_contents(data.decode())
    assert report.meshes[0].status == "optimized" and sorted(new) == sorted(old)
    for keyword, moves in ("v", True), ("f", True), ("vt", False), ("vn", False):
        before, after = ([line for line in each if line[0] == keyword] for each in (old, new))
        assert (after != before) == moves


@pytest.mark.parametrize("between", ["# the same run", "s 1"])
def test_no_face_of_an_obj_comes_before_the_vertices_that_it_names(tmp_path, between):
    """`obj_contents` knows only those that it has passed, as a streaming reader does."""
    points, faces = polygons(0)
    early = [face for face in faces if max(face) < 60]
    late = [face for face in faces if max(face) >= 60]
    text = "\n".join([*obj_lines(points[:60], early), between, *obj_lines(points[60:], late)])
    data, report = optimized(tmp_path / "a.obj", text.encode())
    old, new = obj_contents(text), obj_contents(data.decode())
    assert new != old and sorted(new) == sorted(old)
    assert ("listed in several places" in str(report.meshes[0].notes)) == (between == "s 1")
    assert optimized(tmp_path / "a.obj", data)[0] == data


@pytest.mark.parametrize("line", ["#MRGB ff00ff00", "curv 0 1 1 2 3"])
def test_the_vertices_of_an_obj_stay_for_what_may_count_on_their_numbers(tmp_path, line):
    lines = [*obj_lines(*polygons(0)), line]
    data, report = optimized(tmp_path / "a.obj", "\n".join(lines).encode())
    new, (mesh,) = data.decode().splitlines(), report.meshes
    assert new[:121] == lines[:121] and new != lines
    assert mesh.status == "faces_only" and line.split()[0] in mesh.notes[0]


def test_triangulating_one_object_does_not_count_as_a_change_of_another(tmp_path):
    points, _ = polygons(0)
    lines = ["o Quad", *obj_lines(points[[0, 1, 12, 11]], [[0, 1, 2, 3]], relative=True)]
    lines += ["o Triangle", *obj_lines(points[[0, 1, 12]], [[0, 1, 2]], relative=True)]
    _, report = optimized(tmp_path / "a.obj", "\n".join(lines).encode(), triangulate=True)
    assert [mesh.status for mesh in report.meshes] == ["optimized", "unchanged"]


def test_an_obj_takes_its_materials_and_textures_along(tmp_path):
    lines = ["mtllib a b.mtl", "usemtl Glass", *obj_lines(*polygons(0))]
    (tmp_path / "a.obj").write_text("\n".join(lines))
    (tmp_path / "a b.mtl").write_text(
        "newmtl Glass\nd 0.5\nmap_Kd -s 1 1 1 maps/k.png\nbump no.png\n"
    )
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/k.png").write_bytes(b"pixels")
    report = core.optimize_file(tmp_path / "a.obj", tmp_path / "out/a.obj")
    for name in "a b.mtl", "maps/k.png":
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / name).read_bytes()
    old, new = (obj_contents((tmp_path / name).read_text()) for name in ("a.obj", "out/a.obj"))
    assert [line for line in new if line[0] == "f"] == [line for line in old if line[0] == "f"]
    assert "no.png, which is missing" in report.notes[0]


@given(st.integers(0, 99), st.sampled_from(PLY_FORMS), st.booleans())
def test_a_ply_keeps_every_record(tmp_path_factory, seed, form, moves):
    source = ply_bytes(*polygons(seed), form)
    data, _ = optimized(tmp_path_factory.mktemp("ply") / "a.ply", source, reorder_vertices=moves)
    old, new = ply_contents(source), ply_contents(data)
    assert (new[0], new[3]) == (old[0], old[3])
    if form == "ascii":  # an index may get more digits, or fewer
        assert [len(data.split()), data.count(b"\n")] == [len(source.split()), source.count(b"\n")]
    else:
        assert len(data) == len(source)
    assert sorted(new[1]) == sorted(old[1]) and (new[1] != old[1]) == moves
    assert sorted(new[2]) == sorted(old[2]) and new[2] != old[2]


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        (b"property int vertex2", b"property int face_index", "left_alone"),
        (b"element edge", b"element multi_texture_face", "left_alone"),
        (b"property int tag", b"property int neighbor", "left_alone"),
        (b"element edge", b"element landmark", "faces_only"),
        (b"int vertex1\nproperty int vertex2", b"int from\nproperty int to", "faces_only"),
        (b"property int vertex2", b"property char vertex2", "faces_only"),  # too narrow for 144
    ],
)
def test_a_ply_is_held_by_what_may_name_its_elements(tmp_path, old, new, status):
    points, triangles = sheet(11)
    source = ply_bytes(points, triangles.tolist(), "ascii").replace(old, new)
    data, report = optimized(tmp_path / "a.ply", source)
    assert report.meshes[0].status == status and ply_contents(data)[1] == ply_contents(source)[1]
    assert (data == source) == (status == "left_alone")


def test_a_ply_is_left_alone_for_an_element_with_a_record_for_each_face(tmp_path):
    points, triangles = sheet()
    source = ply_bytes(points, triangles.tolist(), "ascii") + b"7\n" * 200
    source = source.replace(b"end_header", b"element label 200\nproperty int part\nend_header")
    data, report = optimized(tmp_path / "a.ply", source)
    assert data == source and "element label" in report.meshes[0].notes[0]


XYZ = "".join(f"property float {axis}\n" for axis in "xyz")
NOTHING_TO_ORDER = {
    "strips.ply": (
        f"ply\nformat ascii 1.0\nelement vertex 3\n{XYZ}element tristrips 1\n"
        "property list int int vertex_indices\nend_header\n0 0 0\n1 0 0\n0 1 0\n4 0 1 2 -1\n",
        "in strips",
    ),
    "splats.ply": (
        "ply\nformat ascii 1.0\nelement vertex 1\nproperty uint packed_position\nend_header\n7\n",
        "no faces",
    ),
    "points.obj": ("v 1 2 3\n", "no faces"),
    "empty.obj": ("# an export of nothing\no Empty\n", "no faces"),
    "scene.gltf": ('{"asset": {"version": "2.0"}}', "no triangles"),
}


@pytest.mark.parametrize("name", NOTHING_TO_ORDER)
def test_a_file_with_nothing_to_order_is_copied_with_its_reason(tmp_path, name):
    text, reason = NOTHING_TO_ORDER[name]
    (tmp_path / name).write_bytes(text.encode())
    report = core.optimize_file(tmp_path / name, tmp_path / "out" / name)
    assert (tmp_path / "out" / name).read_bytes() == text.encode() and reason in report.notes[0]


def test_the_faces_of_a_see_through_ply_keep_their_order(tmp_path):
    source = ply_bytes(*polygons(0), "ascii").replace(b"int tag", b"int alpha", 1)
    data, report = optimized(tmp_path / "a.ply", source)
    assert ply_contents(data)[2] == ply_contents(source)[2]
    assert "alpha-blended" in report.meshes[0].notes[0]


def test_triangulating_a_ply_keeps_the_uv_of_each_corner(tmp_path):
    """Each corner's UV is its position."""
    header = [
        "ply",
        "format ascii 1.0",
        "element vertex 4",
        *(f"property float {c}" for c in "xyz"),
    ]
    header += ["element face 1", "property list uchar int vertex_indices"]
    header += ["property list uchar float texcoord", "end_header"]
    body = ["1 2 0", "7 3 0", "8 9 0", "0 6 0", "4 0 1 2 3 8 1 2 7 3 8 9 0 6"]
    data, _ = optimized(tmp_path / "a.ply", "\n".join(header + body).encode(), triangulate=True)
    rows = [line.split() for line in data.decode().splitlines()[len(header) :]]
    assert len(rows) == 6
    for face in rows[4:]:
        assert face[5:] == [value for vertex in face[1:4] for value in rows[int(vertex)][:2]]


@pytest.mark.parametrize("form", ["obj", *PLY_FORMS])
def test_triangulate_gives_triangles(tmp_path, form):
    if form == "obj":
        source = "\n".join(obj_lines(*polygons(0))).encode()
        data, _ = optimized(tmp_path / "a.obj", source, triangulate=True)
        sizes = [len(line) - 1 for line in obj_contents(data.decode()) if line[0] == "f"]
    else:
        data, _ = optimized(tmp_path / "a.ply", ply_bytes(*polygons(0), form), triangulate=True)
        sizes = [len(corners) for corners, _ in ply_contents(data)[2]]
    assert sizes == [3] * 200


CONCAVE = {
    "dart": [(0, 0), (2, 1), (4, 0), (2, 4)],
    "L": [(3, 1), (1, 1), (1, 3), (0, 3), (0, 0), (3, 0)],
    "comb": [(0, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (0, 3)],
}


def signed_area(points):
    x, y = np.transpose(points)[:2]
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.mark.parametrize("form", ["obj", "ascii"])
@pytest.mark.parametrize("name", CONCAVE)
def test_the_triangles_of_a_concave_polygon_stay_inside_it(tmp_path, name, form):
    """One that reaches outside is made up for by another that faces backwards."""
    points = np.float32([*((x, y, 0) for x, y in CONCAVE[name]), (9, 9, 0), (8, 9, 0)])
    for first in range(len(CONCAVE[name])):
        faces = [np.roll(range(len(CONCAVE[name])), -first).tolist()]
        if form == "obj":
            source = "\n".join(obj_lines(points, faces)).encode()
            data, _ = optimized(tmp_path / "a.obj", source, triangulate=True)
            lines = [line[1:] for line in obj_contents(data.decode()) if line[0] == "f"]
            triangles = [[list(map(float, each.split())) for each in line] for line in lines]
        else:
            data, _ = optimized(
                tmp_path / "a.ply", ply_bytes(points, faces, form), triangulate=True
            )
            triangles = [corners for corners, _ in ply_contents(data)[2]]
        areas = [signed_area(each) for each in triangles]
        assert min(areas) >= 0 and sum(areas) == signed_area(CONCAVE[name])
