"""OBJ files as particular programs write and read them."""

import numpy as np
import pytest
from models import obj_contents, obj_lines, sheet
from text_files import optimized, polygons

from vcache import core

POINTS, FACES = polygons(0)


def rows(data, keyword):
    return [line.split()[1:] for line in data.decode().splitlines() if line.split()[0] == keyword]


def face_lines(corner, faces=FACES):
    return ["f " + " ".join(corner.format(v + 1, v - 121) for v in face) for face in faces]


def numbered(keyword, count=121):
    return [f"{keyword} {n} 0 1" for n in range(count)]


@pytest.mark.parametrize("heading", ["o cube", "o", "g cube"])
@pytest.mark.parametrize("vertices_first", [False, True])
def test_objects_of_one_name_stay_apart(tmp_path, heading, vertices_first):
    lines = []
    for number in range(3):
        lines += [
            heading,
            *obj_lines(POINTS + 20 * number, [np.add(f, 121 * number) for f in FACES]),
        ]
    if vertices_first:
        lines.sort(key=lambda line: not line.startswith("v "))
    source = "\n".join(lines).encode()
    data, report = optimized(tmp_path / "a.obj", source)

    def faces_by_object(text):
        contents = [line for line in obj_contents(text.decode()) if line[0] != "v"]
        size = len(FACES) + 1
        return [sorted(contents[start : start + size]) for start in range(0, len(contents), size)]

    assert faces_by_object(data) == faces_by_object(source)
    assert [mesh.status for mesh in report.meshes] == ["optimized"] * 3


def test_the_runs_of_one_group_trade_faces(tmp_path):
    lines = obj_lines(POINTS, [])
    for start in range(0, len(FACES), 5):
        lines += ["g skin", *obj_lines([], FACES[start : start + 5])]
    _, report = optimized(tmp_path / "a.obj", "\n".join(lines).encode())
    assert report.meshes[0].acmr("fifo:16")[1] < 0.8


@pytest.mark.parametrize("corner", ["{0}/{0}/{0}", "{0}//{0}", "{0}/{0}", "{1}/{1}/{1}", "{0}"])
def test_uvs_and_normals_that_go_by_the_number_of_their_vertex_move_with_it(tmp_path, corner):
    lines = [*obj_lines(POINTS, []), *numbered("vt"), *numbered("vn"), *face_lines(corner)]
    source = "\n".join(lines).encode()
    data, _ = optimized(tmp_path / "a.obj", source)
    old, new = (
        list(zip(*(rows(each, keyword) for keyword in ("v", "vt", "vn")), strict=True))
        for each in (source, data)
    )
    assert new != old and sorted(new) == sorted(old)
    assert all(len(set(each.split("/")) - {""}) == 1 for face in rows(data, "f") for each in face)
    assert sorted(obj_contents(data.decode())) == sorted(obj_contents(source.decode()))


def test_another_object_follows_the_normals_that_it_borrows(tmp_path):
    lines = [*obj_lines(POINTS, []), *numbered("vn"), *face_lines("{0}//{0}"), "o Other"]
    lines += [*obj_lines(POINTS[:3] + 30, []), "f 122//5 123//60 124//-7"]
    source = "\n".join(lines).encode()
    data, _ = optimized(tmp_path / "a.obj", source)
    assert rows(data, "vn") != rows(source, "vn")
    assert sorted(obj_contents(data.decode())) == sorted(obj_contents(source.decode()))


def test_vertices_stay_if_their_normals_cannot_follow(tmp_path):
    early = [face for face in FACES if max(face) < 60]
    lines = [*obj_lines(POINTS, []), *numbered("vn")[:60], *face_lines("{0}//{0}", early), "s 1"]
    lines += [*numbered("vn")[60:], *face_lines("{0}//{0}", [f for f in FACES if f not in early])]
    _, report = optimized(tmp_path / "a.obj", "\n".join(lines).encode())
    assert report.meshes[0].status == "faces_only"


def test_equal_normals_and_uvs_count_as_one_however_often_they_are_listed(tmp_path):
    points, triangles = sheet()
    lines = obj_lines(points, [])
    for number, vertex in enumerate(triangles.ravel()):
        lines += [f"vn {vertex} 0 1" if number % 2 else f"vn {vertex}.0 -0 1", f"vt {vertex} 0"]
    corners = [f"{v + 1}/{n}/{n}" for n, v in enumerate(triangles.ravel(), start=1)]
    lines += ["f " + " ".join(corners[n : n + 3]) for n in range(0, 600, 3)]
    _, report = optimized(tmp_path / "a.obj", "\n".join(lines).encode())
    assert report.meshes[0].after.gpu_vertices == 121 and report.meshes[0].acmr("fifo:16")[1] < 0.8


def with_library(folder, statement, name="lib.mtl"):
    (folder / name).write_text(f"newmtl M\n{statement}\n")
    (folder / "a.obj").write_text(
        "\n".join(["mtllib lib.mtl", "usemtl M", *obj_lines(POINTS, FACES)])
    )
    return core.optimize_file(folder / "a.obj", folder / "out/b.obj")


@pytest.mark.parametrize(
    ("statement", "blends"),
    [
        *((each, False) for each in ("d 1.0", "Tr 0", "Tr 1.000", "Tf 1 1 1", "d 1 # opaque")),
        *(
            (each, True)
            for each in ("d 0,5", "d", "d nan", "Tr 0.2", "Tf .5 .5 .5", "map_Tr a.png")
        ),
    ],
)
def test_which_materials_are_see_through(tmp_path, statement, blends):
    assert ("alpha-blended" in str(with_library(tmp_path, statement).meshes[0].notes)) == blends


@pytest.mark.parametrize(
    "statement", ["bump my map.png -bm 1", "map_Kd -o 1 -2 my map.png -s 2 2 -clamp on"]
)
def test_options_may_follow_the_name_of_a_texture(tmp_path, statement):
    assert "names map.png, which is missing" in with_library(tmp_path, statement).notes[0]
    (tmp_path / "my map.png").write_bytes(b"pixels")
    assert not with_library(tmp_path, statement).notes
    assert (tmp_path / "out/my map.png").read_bytes() == b"pixels"


def test_a_library_that_was_renamed_with_its_file_is_read_and_follows_the_new_name(tmp_path):
    (tmp_path / "k.png").write_bytes(b"pixels")
    report = with_library(tmp_path, "d 0.5\nmap_Kd k.png", name="a.mtl")
    assert "alpha-blended" in report.meshes[0].notes[0]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"b.obj", "b.mtl", "k.png"}


def test_faces_that_keep_their_order_still_come_after_their_moved_vertices(tmp_path):
    (tmp_path / "a.mtl").write_text("newmtl Glass\nd 0.5\n")
    faces = sorted(FACES, key=max)
    early = sum(max(face) < 60 for face in faces)
    points = np.concatenate([POINTS, np.zeros((3000, 3))])
    scattered = np.append(np.arange(60), 60 + 49 * np.random.default_rng(0).permutation(61))
    points[scattered] = POINTS
    faces = [scattered[face] for face in faces]
    lines = ["usemtl Glass", *obj_lines(points[:60], faces[early - 1 : early])]
    lines += obj_lines(points[60:], faces[early:])
    source = "\n".join(lines).encode()
    data, _ = optimized(tmp_path / "a.obj", source)
    old, new = (obj_contents(each.decode()) for each in (source, data))
    assert rows(data, "v") != rows(source, "v")
    assert [line for line in new if line[0] == "f"] == [line for line in old if line[0] == "f"]
    assert [line[0] for line in new].index("f") > len(points)


def test_no_face_passes_a_group_with_vertices_of_its_own(tmp_path):
    """Blender imports them as one mesh, and that group may be a decal."""
    decal = "f 122 123 124"
    lines = [*obj_lines([*POINTS, *POINTS[[0, 1, 12]]], []), "g wall", *obj_lines([], FACES[:70])]
    source = "\n".join([*lines, "g decal", decal, "g wall", *obj_lines([], FACES[70:])]).encode()
    data, _ = optimized(tmp_path / "a.obj", source)
    old, new = (obj_contents(each.decode().partition("g decal")[0]) for each in (source, data))
    assert new != old and sorted(new) == sorted(old)


@pytest.mark.parametrize("end", ["\n\n\0", "\0", "\n\0\r\n", "\n\x1a"])
def test_a_mark_at_the_end_as_zbrush_writes_it_is_kept(tmp_path, end):
    text = "\n".join(obj_lines(*sheet()))
    for name, own_end in ("marked", end), ("plain", end.rstrip("\r\n").rstrip("\0\x1a")):
        (tmp_path / f"{name}.obj").write_bytes((text + own_end).encode())
        core.optimize_file(tmp_path / f"{name}.obj", tmp_path / f"{name}.obj")
    marked, plain = ((tmp_path / f"{name}.obj").read_bytes() for name in ("marked", "plain"))
    assert marked.startswith(plain.rstrip())
    assert marked.endswith(end.encode())


def test_a_file_whose_end_is_filled_with_zeros_is_damaged(tmp_path):
    (tmp_path / "a.obj").write_bytes("\n".join([*obj_lines(*sheet()), "\0" * 512]).encode())
    with pytest.raises(ValueError, match="binary data"):
        core.optimize_file(tmp_path / "a.obj", tmp_path / "b.obj")
