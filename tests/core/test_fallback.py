"""Without the kernel: the fan walk, the flags of triangles and the box tree."""

import numpy as np
import pytest
from buffers import AWKWARD, grid, shuffled, triangle_lists
from hypothesis import given
from hypothesis import strategies as st

from vcache import core
from vcache.core.analysis.models import parse_model
from vcache.core.analysis.simulation import triangle_flags
from vcache.core.fallback import box_tree
from vcache.core.mesh import Mesh
from vcache.core.progress import Watch


def misses(triangles, model, **options):
    return core.simulate(triangles[core.order_triangles(triangles, **options)], model).misses


@pytest.mark.parametrize("method", ["fast", "balanced", "best"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_meshes_give_a_permutation(without_kernel, name, method):
    with without_kernel():
        order = core.order_triangles(AWKWARD[name], method=method)
    assert sorted(order) == list(range(len(AWKWARD[name])))


@given(triangle_lists(), st.integers(1, 5))
def test_polygons_stay_whole(without_kernel, triangles, face_size):
    faces = np.arange(len(triangles)) // face_size
    with without_kernel():
        order = core.order_triangles(triangles, faces=faces, method="fast")
    assert sorted(order) == list(range(len(triangles)))
    follows_its_neighbor = order[1:] == order[:-1] + 1
    assert follows_its_neighbor[order[1:] % face_size > 0].all()


@pytest.mark.parametrize("model", ["fifo:16", "nvidia", "amd"])
@pytest.mark.parametrize("face_size", [1, 2])
def test_the_fan_walk_is_about_as_good_as_forsyth(without_kernel, model, face_size):
    triangles = shuffled(grid(60, 60).reshape(-1, face_size, 3)).reshape(-1, 3)
    faces = np.arange(len(triangles)) // face_size
    reference = misses(triangles, model, faces=faces, method="forsyth")
    with without_kernel():
        assert misses(triangles, model, faces=faces, method="fast") < 1.06 * reference


@pytest.mark.parametrize("size", [8, 32])
def test_the_fan_walk_follows_the_size_of_a_fifo(without_kernel, size):
    triangles, model = shuffled(grid(60, 60)), f"fifo:{size}"
    with without_kernel():
        assert misses(triangles, model, target=model) < 0.97 * misses(triangles, model)


def test_the_fan_walk_stops_soon_after_a_cancel(without_kernel, monkeypatch):
    progress, carry_on = core.Progress(), Watch.carry_on

    def cancel_midway(watch, faces_done):
        if faces_done > 100:
            progress.cancel()
        return carry_on(watch, faces_done)

    monkeypatch.setattr(Watch, "carry_on", cancel_midway)
    with without_kernel(), pytest.raises(core.Cancelled):
        core.order_triangles(shuffled(grid(30, 30)), method="fast", progress=progress)
    assert 100 < progress.triangles < 110


@given(
    triangle_lists(),
    st.sampled_from(["fifo:4", "lru:5", "nvidia", "amd", "mali", "batch:4,9,7", "batch:4,0,3"]),
)
def test_each_triangles_flags_are_those_of_the_kernel(without_kernel, triangles, name):
    mesh, model = Mesh.of(triangles), parse_model(name)
    compiled = triangle_flags(mesh, model)
    with without_kernel():
        assert np.array_equal(triangle_flags(mesh, model), compiled)


def found_and_true_pairs(seed, count, size):
    """Among random boxes. Also returns which of them the tree calls crowded."""
    random = np.random.default_rng(seed)
    low = random.integers(0, 40, (4, count)).astype(np.float32)  # whole, so that some just touch
    high = low + random.integers(0, size, (4, count))
    is_crowded = np.zeros(count, bool)
    found = [
        (min(pair), max(pair))
        for first, second in box_tree.meeting_pairs(box_tree.Boxes(low, high), is_crowded)
        for pair in zip(first.tolist(), second.tolist(), strict=True)
    ]
    reaches = (low[:, :, None] <= high[:, None]).all(axis=0)
    true = np.argwhere(np.triu(reaches & reaches.T, 1))
    return found, [*map(tuple, true.tolist())], is_crowded


@given(st.integers(0, 99), st.integers(2, 300), st.integers(1, 40), st.sampled_from([7, 1 << 15]))
def test_the_box_tree_finds_each_meeting_pair_once(seed, count, size, pairs_at_once):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(box_tree, "PAIRS_AT_ONCE", pairs_at_once * count)
        found, true, is_crowded = found_and_true_pairs(seed, count, size)
    assert sorted(found) == true
    assert not is_crowded.any()


@pytest.mark.parametrize("seed", range(5))
def test_the_box_tree_misses_only_pairs_of_two_crowded_boxes(seed, monkeypatch):
    monkeypatch.setattr(box_tree, "MOST_MET_A_NODE", 24)
    monkeypatch.setattr(box_tree, "MOST_MET_IN_ALL", 0)
    found, true, is_crowded = found_and_true_pairs(seed, 900, 10)
    missed = np.array(list(set(true) - set(found)))
    assert len(missed)
    assert is_crowded[missed].all()
    assert not is_crowded.all()
