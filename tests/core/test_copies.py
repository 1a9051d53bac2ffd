"""Shapes of one mesh still pair up vertex for vertex, and unrelated meshes are not tied."""

from pathlib import Path

import numpy as np
import pytest
from models import Gltf, acmr, obj_lines, ply_bytes, sheet, vcache

from vcache import core
from vcache.core.planning.geometry import Geometry
from vcache.core.planning.pairing import fingerprints, pairing_sets

pytestmark = pytest.mark.usefixtures("in_own_folder")

POINTS, TRIANGLES = sheet()
POINTS = np.round(POINTS, 2) + np.float32(0)
TWO_PARTS = np.concatenate([POINTS, POINTS + np.float32([0, 20, 0])])
QUADS = [
    [a, a + 1, a + 12, a + 11] for a in np.random.default_rng(0).permutation(110) if a % 11 < 10
]


def smile(points):
    return points * np.float32([2, 1, 1]) + np.float32([0, 0, 1])


def write(name, *lines):
    Path("in").mkdir(exist_ok=True)
    Path("in", name).write_text("\n".join(line for block in lines for line in block))


def vertices(path):
    lines = [line.split() for line in Path(path).read_text().splitlines()]
    return np.array([line[1:] for line in lines if line[0] == "v"], float)


def faces(path):
    return [line for line in Path(path).read_text().splitlines() if line.startswith("f ")]


def pair_up(base="out/base.obj", morph="out/morph.obj"):
    return np.allclose(smile(vertices(base)), vertices(morph), atol=1e-3)


def two_parts(points, divider):
    """One of them follows a line that begins a group or an object, if there is such a line."""
    return obj_lines(points, TRIANGLES), [divider], obj_lines([], TRIANGLES + 121)


@pytest.mark.parametrize("divider", ["g eyes", "o eyes"])
def test_a_pair_of_which_one_is_divided(divider, capsys):
    write("base.obj", *two_parts(TWO_PARTS, divider))
    write("morph.obj", *two_parts(smile(TWO_PARTS), "# one part"))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    assert pair_up() and faces("out/base.obj") != faces("in/base.obj")
    assert "because morph in morph.obj has the same topology" in capsys.readouterr().out


def test_a_pair_that_is_divided_alike_is_renumbered_alike():
    write("base.obj", *two_parts(TWO_PARTS, "g eyes"))
    write("morph.obj", *two_parts(smile(TWO_PARTS), "g eyes"))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    assert pair_up() and (vertices("out/base.obj") != vertices("in/base.obj")).any()


@pytest.mark.parametrize("divider", ["g eyes", "# one part"])
def test_a_shape_that_has_vertices_alone(divider):
    write("base.obj", *two_parts(TWO_PARTS, divider))
    write("morph.obj", obj_lines(smile(TWO_PARTS), []))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    assert pair_up() and faces("out/base.obj") != faces("in/base.obj")


def test_a_shape_that_is_a_cloud_of_points():
    write("base.obj", obj_lines(POINTS, TRIANGLES))
    Path("in/morph.ply").write_bytes(ply_bytes(smile(POINTS), [], "ascii"))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    assert np.array_equal(vertices("out/base.obj"), vertices("in/base.obj"))


def test_points_in_the_same_gltf_file_hold_a_mesh():
    gltf = Gltf()
    gltf.add_mesh(POINTS, TRIANGLES)
    gltf.add_mesh(smile(POINTS))["mode"] = 0
    core.optimize_file(gltf.write(Path("a.glb")), "a.glb")
    new = Gltf(Path("a.glb"))
    assert np.array_equal(new.positions(), POINTS) and acmr(new.indices()) < 1


def test_a_pair_whose_polygons_are_cut_differently():
    """Some vertices of one shape are moved so far that a quad beside each is concave."""
    dented = POINTS.copy()
    dented[::5] += (0.7, -0.7, 0)
    write("base.obj", obj_lines(POINTS, QUADS))
    write("morph.obj", obj_lines(dented, QUADS))
    assert vcache("optimize", "in", "--output-dir", "out", "--triangulate") == 0
    assert set(faces("out/base.obj")) != set(faces("out/morph.obj"))
    moves = np.round(vertices("out/morph.obj") - vertices("out/base.obj"), 1)
    assert set(moves.ravel()) == {0, 0.7, -0.7}


def soup(points, triangles):
    return points[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3)


def cut(quads, *triangles):
    return np.array(quads)[:, triangles].reshape(-1, 3)


MESH, SOUP = (POINTS, TRIANGLES), soup(POINTS, TRIANGLES)
SCRAMBLED = np.random.default_rng(1).permutation(121)
PAIRS = {
    "other diagonals": (
        (POINTS, cut(QUADS, [0, 1, 2], [0, 2, 3])),
        (POINTS, cut(QUADS, [0, 1, 3], [1, 2, 3])),
        True,
    ),
    "some faces": (MESH, (POINTS, TRIANGLES[:50]), True),
    "unindexed shapes": (SOUP, soup(smile(POINTS), TRIANGLES), True),
    "burst open": (SOUP, (SOUP[0] + np.float32(np.arange(600)[:, None] // 3), SOUP[1]), True),
    "shrunk to a point": (SOUP, (SOUP[0] * 0, SOUP[1]), True),
    "other numbers": (MESH, (POINTS, SCRAMBLED[TRIANGLES]), False),
    "mirrored": (MESH, (-POINTS, TRIANGLES[:, ::-1]), False),
    "unindexed, in another order": (SOUP, soup(*sheet(seed=1)), False),
    "fewer faces, half of them others": (
        MESH,
        (POINTS, np.concatenate([TRIANGLES[:60], SCRAMBLED[TRIANGLES[:30]]])),
        False,
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_which_meshes_may_pair(name):
    *meshes, expected = PAIRS[name]
    assert sets_of(*meshes) == sets_of(*meshes[::-1]) == ([[0, 1]] if expected else [[0], [1]])


def sets_of(*meshes):
    shapes = [Geometry.to_pair_with("", p, t.astype(np.uint32)) for p, t in meshes]
    return sorted(map(sorted, pairing_sets(list(fingerprints(shapes)))))


def test_meshes_may_pair_by_way_of_a_third():
    halves = (POINTS, TRIANGLES[:30]), (POINTS, TRIANGLES[170:])
    assert sets_of(*halves) == [[0], [1]]
    assert sets_of(halves[0], (POINTS, SCRAMBLED[TRIANGLES]), halves[1], MESH) == [[0, 2, 3], [1]]


@pytest.mark.parametrize("size", [10, 40], ids=["all vertices", "a sample"])
def test_two_shapes_are_found_among_many_meshes_of_their_size(size):
    points, triangles = sheet(size)
    random = np.random.default_rng(0)
    meshes = [(points, random.permutation(len(points))[triangles]) for _ in range(60)]
    meshes.append((points * 2, meshes[7][1][5:]))
    assert [each for each in sets_of(*meshes) if len(each) > 1] == [[7, 60]]


@pytest.mark.parametrize("files", [1, 2])
def test_unrelated_unindexed_meshes_of_one_size_each_gain_in_full(files):
    Path("in").mkdir()
    gltfs = [Gltf() for _ in range(files)]
    for seed in 0, 1:
        gltfs[seed % files].add_mesh(soup(*sheet(seed=seed))[0])
        gltfs[seed % files].write(Path(f"in/{seed % files}.glb"))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    for seed in 0, 1:
        assert acmr(Gltf(Path(f"out/{seed % files}.glb")).indices(seed // files)) < 0.8


@pytest.mark.parametrize("files", [1, 2])
def test_a_mesh_that_a_blended_copy_holds_back_names_that(files, capsys):
    gltfs = [Gltf() for _ in range(files)]
    gltfs[0].add_mesh(POINTS, TRIANGLES)
    gltfs[-1].add_mesh(smile(POINTS), TRIANGLES)["material"] = 0
    gltfs[-1].json["materials"] = [{"alphaMode": "BLEND"}]
    gltfs[0].json["meshes"][0]["name"], gltfs[-1].json["meshes"][-1]["name"] = "Body", "Ghost"
    for number, gltf in enumerate(gltfs):
        gltf.write(Path(f"in/{number}.glb"))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    printed = capsys.readouterr().out
    assert "Body: it gains less, because Ghost" in printed and "Ghost: it gains" not in printed


def test_a_tie_that_costs_nothing_gets_no_note():
    gltf = Gltf()
    gltf.add_mesh(POINTS, TRIANGLES)
    gltf.add_mesh(smile(POINTS), TRIANGLES)
    report = core.optimize_file(gltf.write(Path("a.glb")), "a.glb")
    assert [(mesh.status, mesh.notes) for mesh in report.meshes] == [("optimized", [])] * 2


def test_a_file_that_keeps_its_vertices_holds_the_copies_of_its_parts():
    write("base.obj", *two_parts(TWO_PARTS, "g eyes"))
    write("morph.obj", obj_lines(smile(TWO_PARTS), []))
    write("part.obj", obj_lines(smile(POINTS), TRIANGLES))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    assert np.array_equal(vertices("out/part.obj"), vertices("in/part.obj"))


def test_a_third_file_that_is_divided_otherwise_holds_both_of_a_pair():
    points, triangles = sheet(5)
    for name, divider, eyes in [
        ("base", "o eyes", points),
        ("joined", "# one part", points),
        ("morph", "o eyes", smile(points)),
    ]:
        lines = obj_lines(np.concatenate([POINTS, eyes]), TRIANGLES)
        write(f"{name}.obj", lines, [divider], obj_lines([], triangles + 121))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    assert np.array_equal(vertices("out/base.obj")[:121], vertices("out/morph.obj")[:121])


def test_a_shape_that_is_only_moved():
    write("base.obj", obj_lines(POINTS, TRIANGLES))
    write("morph.obj", obj_lines(POINTS + np.float32([8, 0, 0]), []))
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    assert np.array_equal(vertices("out/base.obj"), vertices("in/base.obj"))


def test_a_pair_of_which_both_are_divided_but_in_other_places():
    parts = obj_lines([], TRIANGLES), obj_lines([], TRIANGLES + 121), obj_lines([], TRIANGLES + 242)
    points = np.concatenate([TWO_PARTS, POINTS + np.float32([0, 40, 0])])
    write("base.obj", obj_lines(points, []), parts[0], ["o B"], *parts[1:])
    write("morph.obj", obj_lines(smile(points), []), *parts[:2], ["o B"], parts[2])
    assert vcache("optimize", "in", "--output-dir", "out") == 0
    assert pair_up()
