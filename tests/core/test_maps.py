"""--write-maps: the old-to-new numbers lead from each old vertex and face to the same new one."""

import json
from pathlib import Path

import numpy as np
import pytest
from models import Gltf, model, obj_contents, obj_lines, ply_bytes, ply_contents, sheet, vcache

pytestmark = pytest.mark.usefixtures("in_own_folder")

POINTS, TRIANGLES = sheet()


def maps_of(name, *flags):
    assert vcache("optimize", name, "--output-dir", "out", "--write-maps", *flags) == 0
    maps = json.loads(Path(f"out/{name}.maps.json").read_text())
    assert (maps["format"], maps["version"]) == ("vcache-maps", 1)
    return maps["meshes"]


def follows(old, new, numbers):
    return list(numbers) != sorted(numbers) and [new[number] for number in numbers] == list(old)


def test_each_primitive_of_a_gltf_file():
    old = Gltf()
    old.add_mesh(sheet(7)[0][sheet(7)[1].ravel()])  # its equal vertices are merged
    first = old.add_mesh(POINTS, TRIANGLES[:120])
    second = {**first, "indices": old.add(TRIANGLES[120:].ravel(), "u2")}
    old.json["meshes"][1]["primitives"].append(second)
    old.write(Path("a.glb"))
    maps, new = maps_of("a.glb"), Gltf(Path("out/a.glb"))
    assert [(each["mesh_index"], each["primitive"]) for each in maps] == [(0, 0), (1, 0), (1, 1)]
    assert list(maps[0]) == ["mesh", "mesh_index", "primitive", "vertices", "faces"]
    for number, each in enumerate(maps):
        assert follows(old.drawn(number), new.drawn(number), each["faces"])
        assert np.array_equal(new.positions(number)[each["vertices"]], old.positions(number))


def test_each_object_of_an_obj_file():
    lines = ["o A", *obj_lines(POINTS, TRIANGLES), "o B", *obj_lines(*sheet(6), relative=True)]
    Path("a.obj").write_text("\n".join(lines))
    a, b = maps_of("a.obj")
    assert [(each["mesh"], each["first_vertex"]) for each in (a, b)] == [("A", 0), ("B", 121)]
    old, new = (obj_contents(Path(name).read_text()) for name in ("a.obj", "out/a.obj"))
    for keyword, key in ("v", "vertices"), ("f", "faces"):
        numbers = a[key] + [len(a[key]) + number for number in b[key]]
        assert follows(
            *([line for line in each if line[0] == keyword] for each in (old, new)), numbers
        )


def test_a_ply_file_with_a_record_that_is_no_face():
    Path("a.ply").write_bytes(ply_bytes(POINTS, [[1, 2], *TRIANGLES.tolist()], "ascii"))
    (maps,) = maps_of("a.ply")
    old, new = (ply_contents(Path(name).read_bytes()) for name in ("a.ply", "out/a.ply"))
    assert follows(old[1], new[1], maps["vertices"]) and follows(old[2], new[2], maps["faces"])


def test_triangulated_faces_have_no_map():
    Path("a.obj").write_text("\n".join(obj_lines(POINTS, [[0, 1, 12, 11]])))
    assert maps_of("a.obj", "--triangulate")[0]["faces"] is None


def test_a_second_run_in_place_keeps_the_maps_of_the_first():
    Path("a.obj").write_text("\n".join(obj_lines(POINTS, TRIANGLES)))
    written = []
    for _ in range(2):
        assert vcache("optimize", "a.obj", "--in-place", "--write-maps") == 0
        written.append(Path("a.obj.maps.json").read_text())
    assert written[0] == written[1]


def test_a_conversion_is_refused_and_no_maps_are_written_unasked(capsys):
    Path("a.obj").write_text("\n".join(obj_lines(POINTS, TRIANGLES)))
    assert vcache("optimize", "a.obj", "--output-dir", "out", "--format=ply", "--write-maps") == 1
    assert "have no maps" in capsys.readouterr().err
    assert vcache("optimize", "a.obj", "--output-dir", "out") == 0
    assert [path.name for path in Path("out").iterdir()] == ["a.obj"]


@pytest.mark.parametrize("flags", [[], ["--compress=meshopt", "--quantize"]])
def test_a_run_in_place_that_moves_nothing_leaves_the_maps(flags):
    model("a.glb")
    assert vcache("optimize", "a.glb", "--in-place", "--write-maps", *flags) == 0
    maps = Path("a.glb.maps.json").read_bytes()
    assert vcache("optimize", "a.glb", "--in-place", "--write-maps", *flags) == 0
    assert Path("a.glb.maps.json").read_bytes() == maps


@pytest.mark.parametrize("second", [["--write-maps"], []])
def test_so_does_one_that_only_compresses(second, capsys):
    model("a.glb")
    assert vcache("optimize", "a.glb", "--in-place", "--write-maps") == 0
    maps, flags = Path("a.glb.maps.json").read_bytes(), ["--compress=meshopt", "--target=universal"]
    assert vcache("optimize", "a.glb", "--in-place", *flags, *second) == 0
    assert b"meshopt" in Path("a.glb").read_bytes()
    assert Path("a.glb.maps.json").read_bytes() == maps
    assert "no longer fits" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("is_in_order", "has_maps", "output"), [(0, 1, "a.glb"), (1, 1, "b.glb"), (1, 0, "a.glb")]
)
def test_any_other_run_writes_them(is_in_order, has_maps, output):
    model("a.glb")
    assert not is_in_order or vcache("optimize", "a.glb", "--in-place") == 0
    maps = Path(f"{output}.maps.json")
    if has_maps:
        maps.write_text("old")
    where = ["--in-place"] if output == "a.glb" else ["-o", output]
    flags = "--write-maps", "--compress=meshopt", "--target=universal"
    assert vcache("optimize", "a.glb", *where, *flags) == 0
    assert json.loads(maps.read_text())["meshes"]
