"""The poses by which --quantize-all measures its error are those that a plain, slow poser gives."""

from pathlib import Path

import numpy as np
import pytest
from compressed import add_surface, rough_sheet
from hypothesis import given, settings
from hypothesis import strategies as st
from models import Gltf
from rigs import add_track, matrix_of, pose, posed_vertices, snake, turns

from vcache.core.formats.gltf.accessors import Accessors
from vcache.core.formats.gltf.container import Container
from vcache.core.formats.gltf.rounding.clips import read_channels
from vcache.core.formats.gltf.rounding.motion import Motion
from vcache.core.formats.gltf.rounding.parts import find_parts
from vcache.core.formats.gltf.rounding.rig import Rig
from vcache.core.formats.gltf.rounding.scene import Scene
from vcache.core.formats.gltf.rounding.surfaces import find_surfaces

pytestmark = pytest.mark.usefixtures("in_own_folder")
TIMES = [0, 0.5, 1]


def motion_of(gltf):
    container = Container(gltf.write(Path("a.glb")))
    container.load_buffers()
    accessors = Accessors(container)
    scene, channels = Scene(accessors), read_channels(accessors, set())
    rig = Rig(container.document, scene, channels)
    return Motion(rig, find_parts(accessors, scene, find_surfaces(accessors, scene), rig, channels))


def random_keys(random, path, count):
    if path != "rotation":
        return random.uniform(0.5, 2, (count, 3))
    values = random.normal(size=(count, 4))
    return values / np.linalg.norm(values, axis=1, keepdims=True)


def chain(kinds, seed):
    """Each node is the parent of the next, and the last shows a mesh."""
    gltf, random = Gltf(), np.random.default_rng(seed)
    gltf.json["nodes"] = [{"children": [number + 1]} for number in range(len(kinds))]
    add_surface(gltf, *rough_sheet(2))
    for number, (node, kind) in enumerate(zip(gltf.json["nodes"], [*kinds, "LINEAR"], strict=True)):
        for path in "translation", "rotation", "scale":
            node[path] = random_keys(random, path, 1)[0].tolist()
            if kind.isupper():
                keys = random_keys(random, path, 9 if kind == "CUBICSPLINE" else 3)
                add_track(gltf, number, path, TIMES, keys, interpolation=kind)
        if kind == "matrix":  # which overrules the other three
            node["matrix"] = (2 * matrix_of(node) - np.eye(4)).T.ravel().tolist()
    return gltf


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(["still", "matrix", "LINEAR", "STEP", "CUBICSPLINE"]), max_size=4),
    st.integers(0, 99),
)
def test_every_node_is_where_the_slow_poser_has_it(kinds, seed):
    gltf, times = chain(kinds, seed), np.arange(-1, 10) / 8
    rig = motion_of(gltf).rig
    lookups = [tracks.look_up(np.zeros(len(times), int), times) for tracks in rig.tracks]
    ours = rig.world(lookups, [tracks.values for tracks in rig.tracks]).transpose(3, 0, 1, 2)
    expected = [pose(gltf, 0, time)[1][list(rig.place_of), :3] for time in times]
    assert np.allclose(ours, expected, atol=1e-4)


@pytest.mark.parametrize(("angle", "sign", "count"), [(0.4, 1, 2), (0.4, -1, 2), (1.2, -1, 4)])
def test_a_quick_wide_turn_is_posed_on_its_way(angle, sign, count):
    gltf = Gltf()
    add_surface(gltf, *rough_sheet(2))
    add_track(gltf, 0, "rotation", [0, 0.01], turns([0, angle]) * [[1], [sign]])
    (poses,) = motion_of(gltf).rig.poses()
    assert np.count_nonzero(poses.clips == 0) == count


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("scale", [1, 50])
def test_a_lever_is_how_far_a_change_moves_the_mesh_as_a_share_of_its_size(axis, scale):
    """The parent scales, so the model grows and the levers stay."""
    gltf, (points, triangles) = Gltf(), rough_sheet(2)
    points = np.roll(points * np.float32([9, 1, 1]), axis, axis=1)
    add_surface(gltf, points, triangles)
    gltf.json["nodes"].append({"children": [0], "scale": [scale] * 3})
    add_track(gltf, 0, "translation", [0], [[0, 0, 0]])
    motion, size = motion_of(gltf), np.ptp(points, axis=0).max()
    by_translation, by_rotation, _ = motion.levers[:, 0, 0]
    assert by_translation == pytest.approx(1 / size)
    assert by_rotation == pytest.approx(np.linalg.norm(points, axis=1).max() / size, rel=0.02)
    assert motion.scale_of(motion.parts[0]) == pytest.approx(1 / size)


def test_the_size_is_that_of_all_parts_together_without_their_unused_vertices():
    gltf, (points, triangles) = Gltf(), rough_sheet(2)
    add_surface(gltf, np.vstack([points, [[0, 900, 0]]]).astype("f4"), triangles)
    add_surface(gltf, points + np.float32([7, 0, 0]), triangles)
    gltf.json["nodes"].append({"children": [0, 1]})
    add_track(gltf, 2, "translation", [0], [[0, 0, 0]])
    assert motion_of(gltf).levers[0, 0, 0] == pytest.approx(1 / (7 + np.ptp(points[:, 0])))


def test_a_stretching_bind_matrix_counts_by_its_longest_axis():
    gltf = snake(2)
    del gltf.json["animations"]
    skin = gltf.json["skins"][0]
    binds = gltf.read(skin["inverseBindMatrices"]).reshape(-1, 4, 4) * [[1], [3], [1], [1]]
    skin["inverseBindMatrices"] = gltf.add(binds)
    motion, size = motion_of(gltf), np.ptp(posed_vertices(gltf), axis=0).max()
    assert motion.scale_of(motion.parts[0]) == pytest.approx(3 / size, rel=0.03)


@pytest.mark.parametrize(("shrinks", "left"), [((0, 0, 0.9), 1), ((0.5, 0.5, 0), 0.5)])
def test_a_morph_leaves_of_a_part_what_it_leaves_of_its_longest_side(shrinks, left):
    gltf = Gltf()
    primitive = add_surface(gltf, *rough_sheet(6), weights=[1, 0])
    offsets = -gltf.positions() * shrinks, 9 * gltf.positions()
    primitive["targets"] = [{"POSITION": gltf.add(each)} for each in offsets]
    (part,) = motion_of(gltf).parts
    assert part.morphing.size_left == pytest.approx(left)
