"""OBJ and PLY files: damage is refused by its name, and odd but sound files are read."""

from pathlib import Path

import numpy as np
import pytest
from models import obj_contents, obj_lines, ply_bytes, ply_contents, sheet, tree, vcache

from vcache import core
from vcache.core.formats.lines import lines_holding
from vcache.core.formats.polygons import triangulate
from vcache.core.formats.table import side_files_of
from vcache.core.options import Options
from vcache.core.pipeline import prepare_file

pytestmark = pytest.mark.usefixtures("in_own_folder")
POINTS, TRIANGLES = sheet(5)
TEXT, BINARY = (ply_bytes(POINTS, TRIANGLES.tolist(), f) for f in ("ascii", "binary_big_endian"))
VERTICES, FACES = obj_lines(POINTS, []), obj_lines([], TRIANGLES)


def ply(data, **options):
    Path("a.ply").write_bytes(data)
    return core.optimize_file("a.ply", "out/a.ply", **options)


def obj(lines, **options):
    Path("a.obj").write_text("\n".join(lines))
    return core.optimize_file("a.obj", "out/a.obj", **options)


def new_lines():
    return Path("out/a.obj").read_text().splitlines()


def small_ply(vertex="x y z", face="property list uchar int vertex_indices", body="3 0 1 2"):
    axes = "".join(
        f"property {'' if ' ' in a else 'float '}{a}\n" for a in vertex.replace(" ", ",").split(",")
    )
    header = f"ply\nformat ascii 1.0\nelement vertex 3\n{axes}element face 1\n{face}\nend_header\n"
    return f"{header}0 0 0 0\n1 0 0 0\n0 1 0 0\n{body}\n".encode()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (TEXT.replace(b"ply", b"obj", 1), "no whole PLY header"),
        (TEXT.replace(b"end_header", b"end"), "no whole PLY header"),
        (TEXT.replace(b"end_header", b"comment end_header"), "no whole PLY header"),
        (TEXT.replace(b"format", b"comment"), "names no format"),
        (TEXT.replace(b"edge 1", b"edge -1"), "edge -1' is not understood"),
        (TEXT.replace(b"edge 1", b"edge 1.5"), "edge 1.5' is not understood"),
        (TEXT.replace(b"list uchar", b"list float"), "list float .* is not understood"),
        (TEXT.replace(b"edge 1", b"edge 2"), "truncated: 1 of 2"),
        (TEXT[:-3] + b"\n", "lacks its vertex2"),
        (TEXT[:-2] + b"36\n", "names vertex 36"),
        (BINARY[:-1], "1 records do not fit"),
        (BINARY[:-18], "within a record's vertex_indices"),
        (BINARY[:-25], "within a record's vertex_indices"),
        (BINARY.replace(b"uchar", b"char")[:-25] + b"\xff" + bytes(40), "within a record's"),
        (small_ply("x y w"), "no vertices with x, y and z"),
        (small_ply().replace(b"float z", b"list uchar float z"), "x, y and z are lists"),
        (small_ply(body="3 0 -1 2"), "names vertex -1"),
        (small_ply(body="3 0 1.5 2"), "names vertex 1.5"),
        (small_ply(body="-3 0 1 2"), "lacks its vertex_indices"),
        (small_ply(body="2.5 0 1 2"), "lacks its vertex_indices"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_ply(data, words):
    with pytest.raises(ValueError, match=words):
        ply(data)


@pytest.mark.parametrize("data", [TEXT, BINARY], ids=["text", "binary"])
@pytest.mark.parametrize(
    "line", [b"comment no end_header yet", b"comment list of things", b"element nothing 0", b""]
)
def test_a_header_line_that_says_nothing_holds_nothing_back(data, line):
    odd = data.replace(b"element vertex", line + b"\nelement vertex")
    assert ply(odd).meshes[0].notes == []
    new = Path("out/a.ply").read_bytes()
    ply(data)
    assert (
        new.replace(line + b"\nelement vertex", b"element vertex") == Path("out/a.ply").read_bytes()
    )


@pytest.mark.parametrize("data", [TEXT, BINARY], ids=["text", "binary"])
def test_an_element_without_properties_has_no_records(data):
    (mesh,) = ply(data.replace(b"element face", b"element camera 999999\nelement face")).meshes
    assert (mesh.status, mesh.triangles) == ("optimized", 50)


def test_a_binary_record_may_begin_with_a_line_feed_after_a_header_of_returns():
    header, body = BINARY.split(b"end_header\n")
    ply(header.replace(b"\n", b"\r") + b"end_header\r\n" + body[1:])
    new = Path("out/a.ply").read_bytes().split(b"end_header\r")[1]
    assert sorted(ply_contents(header + b"end_header\n" + new)[1]) == sorted(
        ply_contents(header + b"end_header\n\n" + body[1:])[1]
    )


def test_a_text_ply_may_be_in_utf_16():
    ply(TEXT)
    expected = Path("out/a.ply").read_text()
    ply(TEXT.decode().encode("utf-16"))
    assert Path("out/a.ply").read_text("utf-16") == expected


@pytest.mark.parametrize(
    "data",
    [
        small_ply(face="property int flags"),
        small_ply().replace(b"face 1", b"face 0"),
        small_ply(body="2 0 1"),
        small_ply("a b c").replace(b"element face", b"element other"),
        b"ply\nformat ascii 1.0\nend_header\n",
    ],
    ids=range(5),
)
@pytest.mark.parametrize("triangulate", [True, False])
def test_a_ply_without_faces_is_copied(data, triangulate):
    assert "no faces" in ply(data, triangulate=triangulate).notes[0]
    assert Path("out/a.ply").read_bytes() == data


def test_a_ply_of_triangles_is_not_changed_by_triangulating():
    assert ply(small_ply(), triangulate=True).meshes[0].status == "unchanged"


def test_an_index_that_stays_keeps_its_text():
    ply(TEXT)
    ordered = Path("out/a.ply").read_bytes()
    ply(ordered.replace(b"\n3 0 ", b"\n3 00 "), method="forsyth", reorder_vertices=False)
    assert Path("out/a.ply").read_bytes().count(b"\n3 00 ") == ordered.count(b"\n3 0 ") > 0


def textured_ply(face_properties, words_of):
    header = "ply\nformat ascii 1.0\ncomment TextureFile a.png\nelement vertex 36\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += (
        f"element face 50\nproperty list uchar int vertex_indices\n{face_properties}\nend_header\n"
    )
    faces = (f"3 {a} {b} {c} {words_of(n)}" for n, (a, b, c) in enumerate(TRIANGLES))
    return (header + "\n".join([*(line[2:] for line in VERTICES), *faces])).encode()


@pytest.mark.parametrize(
    ("face_properties", "words_of", "draws", "vertices", "stride"),
    [
        ("property list uchar float texcoord", lambda n: "6" + f" {n}" * 6, 1, 150, 20),
        ("property list uchar float texcoord", lambda n: f"2 {n} 0", 1, 36, 12),
        ("property int texnumber", lambda n: n // 49, 2, 39, 12),
        ("property list uchar int texnumber", lambda n: f"2 {n} 0", 1, 36, 12),
    ],
)
def test_uvs_split_the_vertices_of_a_ply_and_materials_its_draws(
    face_properties, words_of, draws, vertices, stride
):
    Path("a.png").write_bytes(b"pixels")
    (mesh,) = ply(textured_ply(face_properties, words_of)).meshes
    assert (mesh.draws, mesh.before.gpu_vertices, mesh.stride) == (draws, vertices, stride)
    assert tree("out").keys() == {"a.ply", "a.png"}


def test_a_texture_of_a_ply_may_have_to_take_another_name():
    (
        Path("out").mkdir(),
        Path("out/a.png").write_bytes(b"theirs"),
        Path("a.png").write_bytes(b"ours"),
    )
    ply(textured_ply("property int tag", str))
    name = Path("out/a.ply").read_text().splitlines()[2].split()[-1]
    assert Path("out", name).read_bytes() == b"ours"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"property int vertex2", b"property int face", "left alone"),
        (b"element edge", b"element triangles", "left alone"),
        (b"element edge", b"element surface", "vertices kept"),
        (b"int vertex1\nproperty int vertex2", b"int a\nproperty int b", "vertices kept"),
        (b"element edge", b"element camera", ""),
        (b"end_header", b"element polygon 0\nend_header", ""),
        (b"edge 1\nproperty int vertex1", b"vertex 1\nproperty int a", "vertices kept"),
        (b"int vertex1", b"float vertex1", ""),
    ],
)
def test_which_elements_of_a_ply_hold_it(old, new, words):
    notes = ply(TEXT.replace(old, new)).meshes[0].notes
    assert [words in note for note in notes] == [True] * bool(words)


def test_vertices_stay_where_an_index_could_not_hold_their_new_numbers():
    data = ply_bytes(sheet(16)[0], sheet(16)[1].tolist(), "ascii")
    assert "too narrow" in ply(data.replace(b"int vertex1", b"uchar vertex1")).meshes[0].notes[0]


@pytest.mark.parametrize(
    ("kind", "alpha", "blends"),
    [("float", 0.5, 1), ("float", 1, 0), ("float", 0, 0), ("uchar", 1, 1), ("uchar", 255, 0)],
)
def test_one_partly_see_through_face_is_enough(kind, alpha, blends):
    opaque = 1 if kind == "float" else 255
    data = textured_ply(f"property {kind} alpha", lambda n: opaque if n else alpha)
    assert len(ply(data).meshes[0].notes) == blends


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian"])
def test_triangulating_a_ply_keeps_its_lines_and_all_else(form):
    ply(ply_bytes(POINTS, [[0, 1], [0, 6, 7, 1], [1, 7, 2]], form), triangulate=True)
    _, _, faces, edge = ply_contents(Path("out/a.ply").read_bytes())
    assert sorted((len(corners), tag) for corners, (tag,) in faces) == [
        (2, 0),
        (3, 1),
        (3, 1),
        (3, 2),
    ]
    assert [vertex[3] for vertex in edge] == [1, 5]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["solid cube"], "is it an OBJ file"),
        ([*VERTICES, "f 1 2 37"], "names vertex 37"),
        ([*VERTICES, "f 1/-1 2 3"], "negative index"),
        ([*VERTICES, "f 1 2 3/4000000000"], "names no vertex"),
        ([*VERTICES, "f 1 2 2.5"], "line 37 is damaged"),
        ([*VERTICES, "f 1 2 \\"], "past the end"),
    ],
)
def test_a_damaged_obj(lines, words):
    with pytest.raises(ValueError, match=words):
        obj(lines)


@pytest.mark.parametrize("lines", [["# nothing"], ["mtllib a.mtl"], VERTICES, [*VERTICES, "f 1 2"]])
def test_an_obj_without_faces_is_copied(lines):
    assert "no faces" in obj(lines).notes[0]
    assert new_lines() == lines


@pytest.mark.parametrize(
    "line", ["# from C:\\", "g back\\", "g back\\slash", "# the mtllib is gone", "  "]
)
def test_only_a_statement_with_numbers_goes_on_after_a_backslash(line):
    report = obj([*VERTICES, line, *FACES])
    assert (report.meshes[0].triangles, report.notes) == (50, [])


def test_a_face_may_go_on_over_three_lines_and_have_indices_with_a_point():
    lines = [*VERTICES, *FACES[1:], "f {}.0 \\\n{} \\\n{}".format(*TRIANGLES[0] + 1)]
    assert obj(lines).meshes[0].triangles == 50


def test_a_longer_keyword_is_no_uv():
    assert "vtx" in obj([*VERTICES, "vtx 1 2", *FACES]).meshes[0].notes[0]


def test_no_face_passes_an_unknown_statement():
    obj([*VERTICES, *FACES[:25], "lod 2", *FACES[25:]], reorder_vertices=False)
    assert sorted(new_lines()[36:61]) == sorted(FACES[:25]) != new_lines()[36:61]


@pytest.mark.parametrize(("corner", "stride"), [("{0}", 12), ("{0}/1", 20), ("{0}//1", 24)])
def test_the_bytes_of_an_objs_vertex(corner, stride):
    faces = ["f " + " ".join(corner.format(v + 1) for v in face) for face in TRIANGLES]
    assert obj([*VERTICES, "vt 0 0", "vn 0 0 1", *faces]).meshes[0].stride == stride


@pytest.mark.parametrize(
    ("uvs", "is_split"),
    [(("0 0", "-0 0.0"), 0), (("1", "1 0 7"), 0), (("a 0", "a 0"), 0), (("a 0", "b 0"), 1)],
)
def test_which_uvs_are_equal(uvs, is_split):
    faces = ["f " + " ".join(f"{v + 1}/{1 + (n == 0)}" for v in f) for n, f in enumerate(TRIANGLES)]
    (mesh,) = obj([*VERTICES, *(f"vt {each}" for each in uvs), *faces]).meshes
    assert (mesh.before.gpu_vertices > 36) == is_split


def test_each_material_of_an_obj_fetches_only_its_own_vertices():
    lines = [*VERTICES, "usemtl a", *FACES[::2], "usemtl b", *FACES[1::2]]
    (mesh,) = obj(lines).meshes
    assert mesh.before.gpu_vertices == sum(len(np.unique(TRIANGLES[n::2])) for n in (0, 1))


def test_objects_go_by_their_names_and_groups_count_only_before_the_first_object():
    def part(name, size):
        return [name, *obj_lines(*sheet(size), relative=True)]

    lines = [*part("", 2), *part("g A", 3), *part("g B", 4), *part("o C", 5), *part("g D", 6)]
    assert [mesh.objects for mesh in obj(lines).meshes] == [["a"], ["A"], ["B"], ["C"]]


def test_an_object_within_the_vertices_of_another_moves_with_it():
    lines = [*VERTICES, "o A", *FACES, "o B", "f 8 9 15", "o C", "f 29 30 36"]
    (mesh,) = obj(lines).meshes
    assert (mesh.objects, mesh.status) == (["A", "B", "C"], "optimized")
    assert sorted(obj_contents("\n".join(new_lines()))) == sorted(obj_contents("\n".join(lines)))


def test_a_uv_that_the_file_lacks_keeps_its_number():
    faces = ["f " + " ".join(f"{v + 1}/{v + 1}" for v in face) for face in TRIANGLES]
    obj([*VERTICES, *(f"vt {n} 0" for n in range(36)), *faces, "l 1/99 2"])
    assert [len(word.split("/99")) for word in new_lines()[-1].split()] == [1, 2, 1]


def test_triangulating_keeps_a_comment_once():
    obj([*VERTICES, "f 1 7 8 2 # roof"], triangulate=True)
    assert sum(line.endswith(" # roof") for line in new_lines()) == 1


@pytest.mark.parametrize("size", [12, 600])
def test_a_polygon_that_is_huge_or_not_finite_becomes_a_fan(size):
    angles = np.linspace(0, 6.2, size)
    star = np.stack([np.cos(angles), np.sin(angles), 0 * angles], 1) * np.resize([1, 9], (size, 1))
    star[3, 2] = np.inf if size == 12 else 0
    obj(obj_lines(star, [range(size)]), triangulate=True, reorder_vertices=False)
    assert [line.split()[1] for line in new_lines()[size:]] == ["1"] * (size - 2)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("mtllib a b.mtl", ["a b.mtl"]),
        ("mtllib x.mtl y.mtl", ["x.mtl", "y.mtl"]),
        ("mtllib x.mtl y.mtl", ["x.mtl y.mtl"]),
        ('mtllib "x.mtl"', ["x.mtl"]),
    ],
)
def test_one_line_names_one_library_or_several(line, files):
    for name in files:
        Path(name).write_text("newmtl a\nmap_Kd\nKd 1 1 1\n")
    assert obj([line, *VERTICES, *FACES]).notes == []
    assert tree("out").keys() == {"a.obj", *files}


def test_what_is_missing_is_named_whole():
    Path("x.mtl").write_text("map_Kd -s 1.5 gone.png -bm 2\nbump nameless")
    notes = obj(["mtllib my gone.mtl", "mtllib x.mtl", *VERTICES, *FACES]).notes
    assert notes == [
        f"It names {n}, which is missing." for n in ("my gone.mtl", "gone.png", "nameless")
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_library_of_an_input_is_never_overwritten(encoding):
    """Two folders have a library of one name, and the first is also the output folder."""
    for folder, name, size in ("out", "a", 3), ("in", "b", 4):
        Path(folder).mkdir()
        Path(folder, "x.mtl").write_text(f"newmtl {name}")
        lines = ["mtllib x.mtl", *obj_lines(*sheet(size))]
        Path(folder, f"{name}.obj").write_text("\n".join(lines), encoding)
    Path("out/b.obj").write_bytes(Path("out/a.obj").read_bytes())
    assert vcache("optimize", "in/b.obj", "-o", "out") == 0
    assert Path("out/x.mtl").read_text() == "newmtl a"


def test_a_library_that_is_a_git_lfs_pointer_is_refused_and_such_a_texture_is_named():
    pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:0\n"
    Path("x.mtl").write_text("\n\nmap_Kd a.png\n"), Path("a.png").write_text(pointer)
    assert "a.png is a Git LFS pointer" in obj(["mtllib x.mtl", *VERTICES, *FACES]).notes[0]
    Path("a.png").write_text(pointer + "#" * 2000)
    assert obj(["mtllib x.mtl", *VERTICES, *FACES]).notes == []
    Path("x.mtl").write_text(pointer)
    with pytest.raises(ValueError, match=r"x\.mtl is a Git LFS pointer"):
        obj(["mtllib x.mtl", *VERTICES, *FACES])


@pytest.mark.parametrize(
    ("named", "written"), [("a.mtl", {"a.mtl"}), ("x.mtl", {"x.mtl", "b.mtl"}), ("gone", {"b.mtl"})]
)
def test_the_library_of_a_files_own_name_is_taken_along_once(named, written):
    Path("a.mtl").write_text("newmtl a"), Path("x.mtl").write_text("newmtl x")
    Path("a.obj").write_text("\n".join([f"mtllib {named}", *VERTICES, *FACES]))
    core.optimize_file("a.obj", "out/b.obj")
    assert tree("out").keys() == {"b.obj", *written}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_side_files_are_listed_without_reading_the_mesh(encoding):
    lines = ["mtllib x.mtl", "# mtllib y.mtl", "g mtllib", *VERTICES, "f 1 2 damage"]
    Path("a.obj").write_text("\n".join(lines), encoding), Path("a.mtl").write_text("map_Kd a.png")
    assert [side.reference for side in side_files_of(Path("a.obj"))] == ["x.mtl", "a.mtl", "a.png"]
    assert side_files_of(Path("a.mtl")) == side_files_of(Path("gone.obj")) == []


def test_one_see_through_channel_is_enough():
    Path("x.mtl").write_text("newmtl a\nTf 1 0.5 1")
    assert obj(["mtllib x.mtl", *VERTICES, "usemtl a", *FACES]).meshes[0].notes


def test_the_faces_of_a_see_through_ply_move_on_request():
    data = textured_ply("property float alpha", lambda n: 0.5)
    assert ply(data, reorder_blended=True).meshes[0].notes == []


def test_only_faces_and_edges_name_vertices():
    data = TEXT.replace(b"element edge", b"element camera")
    ply(data)
    assert Path("out/a.ply").read_bytes().endswith(b"\n1 5\n")


def test_triangulating_leaves_no_map_of_faces_and_replaces_the_old_maps():
    Path("a.ply").write_bytes(ply_bytes(POINTS[:8], [[0, 1, 2, 3]], "ascii"))
    Path("a.ply.maps.json").write_text("old")
    assert vcache("optimize", "a.ply", "--in-place", "--triangulate", "--write-maps") == 0
    assert '"faces":null' in Path("a.ply.maps.json").read_text()


@pytest.mark.parametrize("word", ["4000000000", "1/1/-4000000000"])
def test_an_index_past_32_bits_is_named(word):
    with pytest.raises(ValueError, match=f"the corner {word} names no vertex"):
        obj([*VERTICES, f"f 1 2 {word}"])


def test_a_backslash_within_a_line_continues_nothing():
    assert obj([*VERTICES, f"{FACES[0]} # C:\\maps", *FACES[1:]]).meshes[0].triangles == 50


def test_uvs_split_vertices_also_where_some_corners_have_none():
    textured = "f " + " ".join(f"{v + 1}/1" for v in TRIANGLES[0])
    (mesh,) = obj([*VERTICES, "vt 0 0", textured, *FACES[1:]]).meshes
    assert (mesh.before.gpu_vertices, mesh.stride) == (39, 20)


@pytest.mark.parametrize(
    ("count", "corner", "moves"),
    [(36, "{0}", True), (40, "{0}", False), (40, "{0}//{0}", True), (30, "{0}//{0}", False)],
)
def test_normals_move_with_their_vertices_only_where_a_reader_may_pair_them(count, corner, moves):
    normals = [f"vn {n} 0 1" for n in range(count)]
    faces = ["f " + " ".join(corner.format(v + 1) for v in face) for face in TRIANGLES[1:]]
    obj([*VERTICES, *normals, FACES[0], *faces])
    assert (new_lines()[36 : 36 + count] != normals) == moves


def test_no_vertex_moves_into_another_object():
    lines = [*VERTICES[:20], "o Second", *VERTICES[20:], *FACES]
    assert "several places" in obj(lines).meshes[0].notes[0]


def test_a_statement_that_changes_nothing_parts_no_faces():
    obj([*VERTICES, *FACES])
    expected = new_lines()
    obj([*VERTICES, *(line for face in FACES for line in ("s 1", face))])
    assert [line for line in new_lines() if line != "s 1"] == expected


def test_a_normal_that_one_face_borrows_keeps_all_normals_in_their_places():
    normals = [f"vn 0 1 {n}" for n in range(36)]
    faces = ["f " + " ".join(f"{v}//{v}" for v in face + 1) for face in TRIANGLES]
    obj([*VERTICES, *normals, *faces, "f 1//9 2//9 8//9"])
    assert new_lines()[36:72] == normals
    assert new_lines()[:36] != VERTICES


def test_normals_stay_if_there_are_fewer_than_the_vertices_that_name_them():
    normals = [f"vn 0 1 {n}" for n in range(9)]
    faces = ["f " + " ".join(f"{v}//{v}" for v in face + 1) for face in TRIANGLES]
    obj([*VERTICES, *normals, *faces])
    assert new_lines()[36:45] == normals


@pytest.mark.parametrize("is_ordered", [True, False])
def test_faces_between_vertices_are_gathered_only_if_they_move(is_ordered):
    """The second object moves in either case."""
    triangles = np.array([[0, 1, 2], [1, 3, 2]]) if is_ordered else TRIANGLES
    faces = obj_lines([], triangles)
    first = ["o A", *VERTICES, faces[0], "v 9 9 9", *faces[1:]]
    lines = [*first, "o B", *obj_lines(POINTS + 9, TRIANGLES[::-1] + 37)]
    obj(lines, reorder_vertices=False, method="forsyth")
    assert new_lines().index("v 9 9 9") == (38 if is_ordered else 37)
    assert sorted(obj_contents("\n".join(new_lines()))) == sorted(obj_contents("\n".join(lines)))


def test_vertices_that_stay_keep_the_text_of_their_indices_beside_an_object_that_moves():
    kept = [*obj_lines(POINTS[[0, 1, 6]], []), "f 001 002 003"]
    obj(["o A", *kept, "o B", *obj_lines(POINTS + 9, TRIANGLES + 3)])
    assert new_lines()[1:5] == kept


def test_an_unused_vertex_among_those_of_an_obj_is_no_gpu_vertex():
    Path("a.obj").write_text("\n".join(obj_lines(POINTS, TRIANGLES[(TRIANGLES != 9).all(axis=1)])))
    (geometry,) = prepare_file(Path("a.obj"), Options()).geometries
    assert len(geometry.source_vertices) == 35


def test_faces_trade_places_across_a_material_that_is_named_again():
    lines = [line for face in FACES for line in ("usemtl A", face)]
    Path("a.obj").write_text("\n".join([*VERTICES, *lines]))
    assert len(prepare_file(Path("a.obj"), Options()).statements.runs) == 1


def test_a_library_line_that_does_not_change_keeps_its_backslashes():
    Path("maps").mkdir(), Path("maps/a.mtl").write_text("newmtl A")
    obj([r"mtllib maps\a.mtl", *VERTICES, *FACES])
    assert new_lines()[0] == r"mtllib maps\a.mtl"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_only_the_lines_that_hold_a_word_are_given(encoding):
    Path("a.obj").write_text("v 1 2 3\nmtllib a.mtl\nv 1 2 3\n", encoding)
    assert [line.strip() for line in lines_holding("mtllib", Path("a.obj"))] == ["mtllib a.mtl"]


def test_bytes_that_are_no_utf_8_stay_in_a_comment():
    Path("a.obj").write_bytes(b"\xef\xbb\xbf# caf\xe9\n" + "\n".join(VERTICES + FACES).encode())
    core.optimize_file("a.obj", "b.obj")
    assert Path("b.obj").read_bytes().startswith(b"\xef\xbb\xbf# caf\xe9\n")


def test_one_corner_that_is_not_finite_makes_a_polygon_a_fan():
    points = np.float32([[0, 0, 0], [2, 0, 0], [1, 1, np.nan], [2, 2, 0], [0, 2, 0]])
    assert triangulate(points[[1, 2, 3, 4, 0]]) == [(0, 1, 2), (0, 2, 3), (0, 3, 4)]


def test_a_binary_ply_may_have_many_empty_lists_of_wide_numbers():
    element = b"element note 999\nproperty list uchar double values\nend_header"
    report = ply(BINARY.replace(b"end_header", element) + bytes(999))
    assert report.meshes[0].triangles == 50


def test_a_cloud_of_points_may_have_an_empty_list_of_faces_and_an_unknown_element():
    header = b"ply\nformat ascii 1.0\nelement vertex 1\nproperty float u\nelement face 0\n"
    rest = b"property list uchar int vertex_indices\nelement note 1\nproperty int a\nend_header\n"
    ply(header + rest + b"1\n2\n")
    assert Path("out/a.ply").read_bytes() == Path("a.ply").read_bytes()


def test_without_the_kernel_an_index_that_stays_keeps_its_text_too(without_kernel):
    normals = ["vn 0 0 1"]
    faces = ["f " + " ".join(f"{v}//01" for v in face + 1) for face in TRIANGLES]
    with without_kernel():
        obj([*VERTICES, *normals, *faces])
    assert new_lines()[:36] != VERTICES
    assert new_lines()[-1].endswith("//01")
