"""`analyze --budget`."""

import json
from pathlib import Path

import pytest
from models import Gltf, sheet, vcache

pytestmark = pytest.mark.usefixtures("in_own_folder")


def level(name="level.glb"):
    """It draws 600 triangles and 363 vertices in 3 draws."""
    gltf = Gltf()
    gltf.add_mesh(*sheet())
    gltf.json["nodes"] = [{"mesh": 0}] * 3
    return gltf.write(Path(name))


def test_a_file_at_its_budget_passes():
    assert vcache("analyze", level(), "--budget", "triangles=600, Vertices=363,draws=3") == 0


@pytest.mark.parametrize(("name", "count"), [("triangles", 600), ("vertices", 363), ("draws", 3)])
def test_a_file_over_any_budget_fails_and_says_by_what(capsys, name, count):
    assert vcache("analyze", level(), "--budget", f"{name}={count - 1}") == 1
    assert f"over budget: level.glb: {count} {name}, of {count - 1}" in capsys.readouterr().err


def test_the_budget_is_for_each_file():
    assert vcache("analyze", level("a.glb"), level("b.glb"), "--budget", "draws=3") == 0


def test_the_flag_may_be_repeated_and_the_report_has_all_limits():
    flags = "--budget", "draws=1", "--budget", "triangles=900", "--report", "r.json"
    assert vcache("analyze", level(), *flags) == 1
    assert json.loads(Path("r.json").read_text())["budget"] == {"draws": 1, "triangles": 900}


def test_vertices_count_as_the_file_has_them_and_not_as_optimizing_would_merge_them():
    gltf, (points, triangles) = Gltf(), sheet()
    gltf.add_mesh(points[triangles.ravel()], range(600))
    assert vcache("analyze", gltf.write(Path("a.glb")), "--budget", "vertices=599") == 1


def test_a_drawn_mesh_that_cannot_be_measured_fails_the_check(capsys):
    gltf = Gltf()
    gltf.add_mesh(*sheet())["extensions"] = {"EXT_unknown_compression": {}}
    del gltf.primitives[0]["attributes"]["POSITION"]
    assert vcache("analyze", gltf.write(Path("a.glb"))) == 0
    assert vcache("analyze", "a.glb", "--budget", "draws=9") == 1
    assert "budget not checked: a.glb" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5000", "'5000' is not NAME=NUMBER"),
        ("", "'' is not NAME=NUMBER"),
        ("faces=3", "'faces' is none of triangles, vertices, draws"),
        ("draws=3,draws=4", "draws is given twice"),
        ("draws=0", "draws must be a whole number from 1, not '0'"),
        ("draws=-1", "not '-1'"),
        ("triangles=300k", "not '300k'"),
        ("triangles=300,000", "'000' is not NAME=NUMBER"),
    ],
)
def test_a_bad_budget_is_wrong_usage_with_its_cause(capsys, text, cause):
    assert vcache("analyze", level(), f"--budget={text}") == 2
    assert cause in capsys.readouterr().err
