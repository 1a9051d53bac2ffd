"""Where and why vertices split, and the advice that follows from it."""

import numpy as np
import pytest

from vcache.core.analysis.splits import Splits
from vcache.core.reports.data import Figures, Form, MeshReport
from vcache.core.reports.split_advice import best_remedy, floor_note

# Four quads in a row. Vertices 0 to 4 are at the bottom, and 5 to 9 at the top.
CORNERS = np.array([[n, n + 1, n + 6, n + 5] for n in range(4)], np.int32).ravel()
STARTS = np.arange(0, 17, 4)


def strip(**values_by_quad):
    splits = Splits(CORNERS)
    for cause, values in values_by_quad.items():
        splits.add(cause, np.repeat(np.int32(values), 4)[:, None])
    return splits


def split_edges(splits):
    edges = splits.edges(STARTS)
    return {
        tuple(CORNERS[corners]): {name for name, flags in edges.causes.items() if flags[number]}
        for number, corners in enumerate(edges.corners)
    }


def nonzero(counts):
    return {name: count for name, count in counts.items() if count}


def test_equal_values_split_nothing():
    splits = strip(sharp_edges=[7, 7, 7, 7])
    assert nonzero(splits.counts()) == {"mesh": 10}
    assert nonzero(splits.removable()) == {}
    assert split_edges(splits) == {}


def test_each_cause_is_counted_and_found_on_its_own_edge():
    splits = strip(sharp_edges=[0, 1, 1, 1], uv_seams=[0, 0, 1, 1], materials=[0, 0, 0, 1])
    each = {"sharp_edges": 2, "uv_seams": 2, "materials": 2}
    assert nonzero(splits.counts()) == {"mesh": 10, **each}
    assert nonzero(splits.removable()) == each
    assert split_edges(splits) == {
        (1, 6): {"sharp_edges"},
        (2, 7): {"uv_seams"},
        (3, 8): {"materials"},
    }


def test_materials_split_draws_and_not_the_vertices_of_the_geometry():
    splits = strip(colors=[0, 1, 1, 1], materials=[0, 0, 0, 1])
    assert len(set(splits.gpu_vertices())) == 12


def test_removing_one_of_two_causes_on_an_edge_saves_nothing():
    splits = strip(sharp_edges=[0, 1, 1, 1], uv_seams=[0, 1, 2, 2])
    assert nonzero(splits.counts()) == {"mesh": 10, "sharp_edges": 2, "uv_seams": 2}
    assert nonzero(splits.removable()) == {"uv_seams": 2}
    assert split_edges(splits)[1, 6] == {"sharp_edges", "uv_seams"}


def test_two_layers_of_one_cause_add_up():
    splits = strip(uv_seams=[0, 1, 1, 1])
    splits.add("uv_seams", np.repeat(np.int32([0, 0, 0, 1]), 4)[:, None])
    assert splits.counts()["uv_seams"] == 4


def test_what_shape_keys_split_goes_with_smooth_shading():
    splits = strip(shape_keys=[0, 0, 1, 1])
    assert nonzero(splits.removable()) == {"sharp_edges": 2}
    assert split_edges(splits) == {(2, 7): {"sharp_edges"}}


def test_an_edge_that_is_split_at_one_end_is_shown():
    splits, values = Splits(CORNERS), np.zeros((16, 1), np.int32)
    values[1] = 1
    splits.add("colors", values)
    assert split_edges(splits) == {(1, 6): {"colors"}}


def test_a_loose_vertex_is_not_counted():
    assert Splits(np.int32([0, 2, 5])).counts()["mesh"] == 3


def form(triangles, own, added, **removable):
    figures = Figures(own + added, {}, 1.0, 1.0)
    return Form(
        object="Rock",
        instances=1,
        triangles=triangles,
        before=figures,
        after=figures,
        splits={"mesh": own, "sharp_edges": added},
        removable=removable,
    )


@pytest.mark.parametrize(
    ("mesh", "words"),
    [
        (form(200, 100, 1), "Hardly any are split. Only fewer faces would help."),
        (form(200, 100, 3, colors=3), "Store colors on vertices, to remove up to 3 (3%)."),
        (
            form(200, 100, 300, sharp_edges=200, uv_seams=90),
            "Shade more of it smooth, to remove up to 200 (50%).",
        ),
        (form(200, 100, 300, uv_seams=75), "Use fewer UV islands, to remove up to 75 (19%)."),
        (form(200, 100, 300, uv_seams=74), "It has several causes on the same edges. Removing"),
        (form(200, 600, 0), "It has faces that share few vertices. Merge vertices by distance."),
        (form(200, 200, 0), "Hardly any are split."),
        (form(200, 250, 149, materials=149), "It has faces that share few vertices."),
        (form(200, 250, 150, materials=150), "Use fewer materials"),
    ],
)
def test_the_remedy_is_what_would_remove_the_most(mesh, words):
    assert best_remedy(mesh).startswith(words)


def note_on(drawn):
    return floor_note(MeshReport("Mesh", ["Rock"], "unchanged", evaluated=[drawn]))


def test_a_high_floor_gets_a_note_with_its_cause():
    assert note_on(form(50, 25, 50, sharp_edges=50)) == (
        "Rock: no order can get below ACMR 1.50, because of flat shading or sharp edges. "
        "Shade more of it smooth."
    )


@pytest.mark.parametrize("drawn", [form(50, 25, 49), form(49, 25, 100)])
def test_a_low_floor_or_a_tiny_mesh_gets_no_note(drawn):
    assert note_on(drawn) is None


def test_a_file_does_not_say_which_cause_it_is():
    drawn = form(50, 25, 125)
    drawn.splits = {}
    assert note_on(drawn).endswith("Shade more of it smooth, with fewer seams.")
