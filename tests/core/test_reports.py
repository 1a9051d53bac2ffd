"""Headlines, tables, HTML and CSV are of what is drawn."""

import csv
import json
import re
from dataclasses import asdict

import pytest

from vcache.core.options import Options
from vcache.core.planning.goal import MEASURED_MODELS
from vcache.core.reports import text
from vcache.core.reports.data import (
    Figures,
    FileReport,
    Form,
    MeshReport,
    QuantizationErrors,
    Report,
    drawn_total,
)
from vcache.core.reports.files import as_csv
from vcache.core.reports.html import as_html
from vcache.core.reports.ranking import costliest_first, share_text, times_text


def figures(misses):
    return Figures(50, dict.fromkeys(MEASURED_MODELS, misses), 1.0, float(misses))


def work(before, after, triangles=100):
    return {"triangles": triangles, "draws": 1, "before": figures(before), "after": figures(after)}


def mesh(name, before, after, instances=1, status="optimized", **more):
    return MeshReport(name, [name], status, instances=instances, **work(before, after), **more)


def form(name, before, after, instances=1, exported_cost=None):
    """With four times the stored triangles."""
    drawn = work(before, after, triangles=400)
    return Form(object=name, instances=instances, exported_cost=exported_cost, **drawn)


def unmeasured(name, instances=1):
    return MeshReport(name, [name], "left_alone", instances=instances)


def report_on(*meshes, action="optimize", **budget):
    file = FileReport("a.glb", meshes=list(meshes))
    return Report(action, asdict(Options()), "", [file], budget=budget)


def track():
    return mesh("Track", 300, 100), mesh("Tyre", 100, 100, 9, "unchanged")


def headline(*meshes, action="optimize"):
    return text.headline_of_all(list(meshes), action, "UNIVERSAL")


def test_the_headline_weighs_each_mesh_by_its_instances():
    assert headline(*track()) == "17% less vertex work"
    assert headline(*track(), action="analyze") == "17% less vertex work possible"


def test_the_headline_is_of_the_forms_after_modifiers():
    forms = [form("A", 1000, 900), form("B", 500, 500, 2), form("Hidden", 900, 100, 0)]
    assert headline(mesh("A", 300, 100, 3, evaluated=forms)) == "5.0% less vertex work"


def test_where_nothing_is_drawn_the_headline_says_so():
    said = headline(mesh("Asset", 200, 100, 0))
    assert said == "50% less vertex work, in meshes that are not drawn"
    assert headline(unmeasured("Broken")) == "No gain was measured"
    assert headline() == "No change in vertex work"


@pytest.mark.parametrize(("exported", "line"), [(None, ""), (780, ""), (778, "About 22% less")])
def test_a_second_line_says_what_an_export_would_save_where_that_is_more(exported, line):
    modified = mesh(
        "A", 1, 1, 2, evaluated=[form("A", 400, 350, 2, exported and exported / 2 - 50)]
    )
    said = text.export_line(drawn_total([modified, mesh("Plain", 200, 100)]))
    assert said[:14] == line


def test_each_mesh_that_adds_no_gain_counts_in_one_line():
    meshes = [
        *track(),
        mesh("Marked", 9, 9, status="left_alone"),
        *(unmeasured(name) for name in "AB"),
        *(mesh(name, 9, 9, 0, "left_alone") for name in "CDE"),
    ]
    assert text.lines_on_meshes(meshes) == [
        "1 mesh is left alone.",
        "2 meshes are not measured, and not counted.",
        "3 meshes are not drawn, and not counted.",
    ]
    assert text.lines_on_meshes(list(track())) == []


@pytest.mark.parametrize(
    ("action", "shares"), [("optimize", [0.9, 0.1]), ("analyze", [0.75, 0.25])]
)
def test_shares_are_of_the_scene_as_it_now_is(action, shares):
    ranked = costliest_first([unmeasured("Broken"), *track()], action)
    assert [each.mesh.name for each in ranked] == ["Tyre", "Track", "Broken"]
    assert [each.share for each in ranked] == [*shares, 0]


def test_a_mesh_that_is_not_drawn_shows_the_figures_of_one():
    (ranked,) = costliest_first([mesh("Asset", 200, 100, 0)], "optimize")
    assert (ranked.share, ranked.drawn.triangles) == (0, 100)


def test_the_costliest_form_counts_its_instances():
    forms = [form("Large", 900, 900), form("Many", 100, 100, 10), form("Hidden", 9000, 9000, 0)]
    assert mesh("A", 1, 1, evaluated=forms).costliest_form.object == "Many"


def test_shares_and_instances_in_words():
    assert [share_text(each) for each in (0, 0.0049, 0.0051, 0.9)] == ["-", "<1%", "1%", "90%"]
    assert [times_text(each) for each in (0, 1, 2, 1160)] == ["", "", "\u00d72", "\u00d71,160"]


def test_the_table_starts_with_the_costliest_and_sums_its_instances():
    rows = [re.split(r"\s\s+", line)[:5] for line in text.table(list(track()), "optimize")]
    assert rows[0] == ["Object", "Share", "Triangles", "GPU verts", "Draws"]
    assert rows[1] == ["Tyre x9", "90%", "900", "450", "9"]
    assert rows[2] == ["Track", "10%", "100", "50", "1"]
    assert rows[3][:4] == ["Total", "1,000", "500", "10"]


def test_one_mesh_needs_no_total():
    assert len(text.table([mesh("Rock", 9, 9)], "optimize")) == 2


def test_every_row_of_the_table_has_all_columns():
    lines = text.table([unmeasured("Broken")], "optimize")
    assert lines[1].split() == ["Broken", *["-"] * 10, "Left", "alone"]


def test_the_csv_has_the_instances_and_their_sums_beside_the_stored_figures():
    first, second = csv.DictReader(
        as_csv(report_on(mesh("A", 30, 20, 9), unmeasured("B"))).split("\n")
    )
    names = "triangles", "draws", "gpu_vertices", "cost_before", "cost_after"
    assert [first[f"drawn_{name}"] for name in names] == ["900", "9", "450", "270", "180"]
    assert (first["triangles"], first["instances"]) == ("100", "9")
    assert (second["instances"], second["drawn_triangles"]) == ("1", "")


def test_forms_survive_json():
    original = mesh("A", 30, 20, 2, evaluated=[form("A", 9, 8, 2, 7.0)], removable={"colors": 3})
    assert MeshReport.from_json(json.loads(json.dumps(original.as_json()))) == original


def words_of(html):
    return " ".join(re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", html).split())


def test_the_page_has_the_totals_and_the_costliest_mesh_first():
    words = words_of(as_html(report_on(*track())))
    assert "Triangles 1,000 GPU Vertices 500 Draws 10 Vertex Work 1,200 \u2192 1,000" in words
    tyre = (
        "Tyre \u00d79 90% of the vertex work \u00b7 No gain \u00b7 0.0% saving \u00b7 900 triangles"
    )
    assert words.index(tyre) < words.index("Track 10% of the vertex work")


def test_the_page_shows_a_total_over_its_budget_in_red():
    page = as_html(report_on(*track(), triangles=1000, draws=9))
    assert re.findall(r'class="error">(.*?)</div>', page) == ["Draws, over budget<b>10 of 9</b>"]
    assert "Triangles 1,000 of 1,000" in words_of(page)


def test_with_several_files_each_is_held_against_the_budget():
    report = report_on(*track(), draws=9)
    report.files.append(FileReport("b.glb", meshes=[mesh("Rock", 9, 9, 2)]))
    assert re.findall(r"Draws[^\d]*(\d+(?: of 9)?)", words_of(as_html(report))) == [
        "12",
        "10 of 9",
        "2 of 9",
    ]


def test_the_page_gives_the_splits_and_their_remedy():
    rock = mesh("Rock", 9, 9, 0, splits={"mesh": 30, "uv_seams": 20}, removable={"uv_seams": 20})
    words = words_of(as_html(report_on(rock)))
    assert "Rock Not drawn" in words
    assert "Mesh Vertices 30 UV Seams 20 Use fewer UV islands, to remove up to 20 (40%)." in words


@pytest.mark.parametrize(
    ("is_double_sided", "overdraw", "stars"), [(False, 1.5, 0), (True, None, 0), (True, 1.5, 3)]
)
def test_the_table_marks_overdraw_that_counts_back_faces(is_double_sided, overdraw, stars):
    leaf = mesh("Leaf", 9, 9, double_sided=is_double_sided)
    leaf.before.overdraw = leaf.after.overdraw = overdraw
    said = "\n".join(text.table([leaf, mesh("Rock", 9, 9)], "optimize"))
    assert said.count("*") == stars
    assert ("1.50 > 1.50" in said) == bool(overdraw)


@pytest.mark.parametrize(("action", "when"), [("optimize", ""), ("analyze", "After optimizing: ")])
def test_the_summary_says_when_vertices_are_merged(action, when):
    said = text.summary(report_on(mesh("A", 9, 9, merged_vertices=2), action=action))
    assert f"\n  {when}2 equal vertices merged.\n" in said


def test_the_summary_ends_with_the_headline_and_the_counts():
    report = report_on(*track(), unmeasured("Broken"))
    report.files += [FileReport("bad.glb", error="It is damaged"), FileReport("empty.glb")]
    said = text.summary(report)
    assert "bad.glb" not in said
    assert "empty.glb\nNo meshes with faces." in said
    assert said.splitlines()[-2:] == [
        "1 mesh is not measured, and not counted.",
        "17% less vertex work (simulated). Meshes: 3. Files: 2 done, 1 failed.",
    ]


@pytest.mark.parametrize(
    ("after", "overdraw", "target", "words"),
    [
        (500, 1.0, "UNIVERSAL", "50% less vertex work, 20% fewer pixels shaded"),
        (1030, 1.0, "UNIVERSAL", "20% fewer pixels shaded, 3.0% more vertex work"),
        (1000, 1.249, "UNIVERSAL", "No change in vertex work"),
        (500, 1.25, "SIZE", "50% fewer strip indices"),
    ],
)
def test_the_headline_gives_the_gain_first_and_then_its_price(after, overdraw, target, words):
    one = mesh("A", 1000, after)
    one.before.overdraw, one.after.overdraw = 1.25, overdraw
    assert text.headline_of_all([one], "optimize", target) == words


def test_file_size_counts_strips_but_a_download_counts_vertex_work():
    one = mesh("A", 1000, 500)
    assert text.work_figure(one, "SIZE") == ("Strip Indices", "1,000 \u2192 500")
    one.after.gzipped_bytes = 70
    assert text.work_figure(one, "SIZE")[0] == "Vertex Work"


@pytest.mark.parametrize(
    ("error", "line"),
    [
        (OSError(28, "No space left on device", "a.glb"), "No space left on device"),
        (RuntimeError("Traceback\nError: it is damaged\nLocation: a.py:3\n"), "it is damaged"),
        (MemoryError(), "there is not enough memory for it"),
        (KeyError(), "KeyError"),
    ],
)
def test_an_error_is_one_line_with_its_cause(error, line):
    assert text.error_line(error) == line


def test_quantizing_errors_are_fractions_or_zero():
    file = FileReport("a.glb", quantization_errors=QuantizationErrors(1 / 4096, 0.5, 0.0))
    (line,) = text.size_lines(file)
    assert line.endswith("positions 1/4096 of a mesh's side, normals 0.50 degrees, UVs 0.")
