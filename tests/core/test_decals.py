"""A note says where rounding has sunk a decal into its base, and nowhere else."""

import numpy as np
import pytest
from compressed import add_surface, rough_sheet
from gltf_scenes import QUANTIZE, result
from models import Gltf

from vcache.core.formats.gltf.rounding import decals

pytestmark = pytest.mark.usefixtures("in_own_folder")
QUAD = np.array([[0, 0, 0], [9, 1, 0], [1, 9, 0], [11, 11, 0]])
TRIANGLES = np.array([[0, 1, 2], [2, 1, 3]])
PYRAMID = np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])


def is_said(gltf, **options):
    return "--position-bits" in result(gltf, **QUANTIZE, **options)[1]


def floor(heights, triangles=TRIANGLES, scale=1.0):
    """One mesh, with steps of 1/128. Its base lies on a step, and the decal so high above it."""
    gltf, decal = Gltf(), QUAD / 3 + (5, 5, 1)
    decal[:, 2] += heights
    pyramid = [[9, 9, -0.1], [8, 9, -0.3], [9, 8, 1.7], [8, 8, -0.7]]
    points = np.vstack([QUAD * 3.01 + (0.01, 0, 1), decal, pyramid])
    add_surface(gltf, points, [*TRIANGLES, *triangles + 4, *PYRAMID + 8], scale=[scale] * 3)
    return gltf


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize(
    ("heights", "has_sunk"),
    [
        (0.002, True),
        (0.005, False),  # it is rounded up
        ((0.002, 0.005, 0.005, 0.005), True),
        ((0, 0, 0.002, 0.002), False),  # it touched before
    ],
)
def test_a_decal_has_sunk_if_it_was_clear_and_any_corner_now_touches(heights, has_sunk, scale):
    gltf = floor(heights, scale=scale)
    assert is_said(gltf) == has_sunk


def test_a_face_that_looks_the_other_way_is_no_decal():
    assert not is_said(floor(0.002, TRIANGLES[:, ::-1]))


def test_a_mesh_is_no_decal_on_its_own_morph():
    gltf = Gltf()
    primitive = add_surface(gltf, QUAD * 3.01 + (0.01, 0, 1), TRIANGLES, weights=[1])
    primitive["targets"] = [{"POSITION": gltf.add(np.tile([0, 0, 2e-4], (4, 1)))}]
    assert not is_said(gltf, position_bits=8)


@pytest.mark.parametrize(("most", "is_seen"), [(9 + 12, True), (9 + 11, False)])
def test_the_smallest_meshes_are_looked_at_up_to_a_limit(monkeypatch, most, is_seen):
    """A mesh counts by its triangles or its vertices, whichever are more."""
    monkeypatch.setattr(decals, "MOST_TRIANGLES", most)
    gltf = floor(0.002)
    add_surface(gltf, rough_sheet(2)[0], TRIANGLES, translation=[0, 0, 9])
    assert is_said(gltf) == is_seen


@pytest.mark.parametrize(
    ("height", "options", "has_sunk"),
    [(1e-3, {}, True), (1e-3, {"position_bits": 20}, False), (0.1, {}, False), (0, {}, False)],
)
@pytest.mark.parametrize("is_own_node", [True, False])
def test_a_note_says_where_a_decal_has_sunk_into_its_base(height, options, has_sunk, is_own_node):
    gltf = Gltf()
    base = np.vstack([QUAD * 3.01 + (0.01, 0, 1.001), [[9, 9, -3.1], [8, 9, -4.1], [9, 8, 5.1]]])
    decal = QUAD / 3 + (5, 5, 1.001 + height)
    base[:4, 2] += 0.004 * is_own_node
    if is_own_node:
        add_surface(gltf, base, [*TRIANGLES, [4, 5, 6]])
        add_surface(gltf, decal, TRIANGLES, translation=[0, 0, 0.004])
    else:
        add_surface(gltf, np.vstack([base, decal]), [*TRIANGLES, [4, 5, 6], *TRIANGLES + 7])
    assert is_said(gltf, **options) == has_sunk
