import threading
from dataclasses import replace

import numpy as np
import pytest
from buffers import AWKWARD, grid, irregular, shuffled, triangle_lists
from hypothesis import given
from hypothesis import strategies as st

from vcache import core
from vcache.core.mesh import Mesh
from vcache.core.ordering import beam, forsyth
from vcache.core.ordering.methods import method_named
from vcache.core.ordering.request import Request

METHODS = ["forsyth", "fast", "balanced", "best"]
TARGETS = [
    "universal",
    "nvidia",
    "amd",
    "intel",
    "size",
    "mobile",
    "mali",
    "rdna",
    "fifo:1",
    "fifo:16",
    "fifo:5000",
]
TARGETS += ["lru:2", "lru:32", "batch:14,64,128", "batch:8,1,1", "batch:8,0,7", "batch:300,300,300"]


def acmr(triangles, model="fifo:16", **options):
    return core.simulate(triangles[core.order_triangles(triangles, **options)], model).acmr


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_meshes_give_a_permutation(name, method):
    order = core.order_triangles(AWKWARD[name], method=method)
    assert sorted(order) == list(range(len(AWKWARD[name])))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("empty", [[], np.empty((0, 3), int)])
def test_empty_input_gives_an_empty_order(empty, method):
    assert core.order_triangles(empty, method=method).shape == (0,)


@pytest.mark.parametrize("method", METHODS)
@given(triangle_lists(), st.sampled_from(TARGETS), st.integers(1, 30), st.booleans())
def test_polygons_stay_whole_and_in_their_order(method, triangles, target, most, scattered):
    random = np.random.default_rng(most)
    faces = np.arange(len(triangles)).repeat(random.integers(1, most + 1, len(triangles)))
    faces = 7 * faces[: len(triangles)]
    faces = random.permutation(faces) if scattered else faces
    order = core.order_triangles(triangles, faces=faces, method=method, target=target)
    assert sorted(order) == list(range(len(triangles)))
    same_face = np.diff(faces[order]) == 0
    assert (~same_face).sum() == max(len(set(faces)) - 1, 0)
    assert (np.diff(order)[same_face] > 0).all()


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", ">u2", "i4", ">i4", "u4", "i8", "u8"])
def test_any_integer_type_and_stride_gives_the_same_order(dtype):
    triangles = shuffled(grid(9, 9))
    strided = np.asfortranarray(triangles.repeat(2, axis=0).astype(dtype))[::2]
    assert np.array_equal(core.order_triangles(strided), core.order_triangles(triangles))


def test_each_method_beats_the_one_before():
    triangles = np.concatenate([irregular(10 + n) + 1000 * n for n in range(15)])
    fast, balanced, best = (
        sum(acmr(triangles, model, method=method) for model in ("fifo:16", "nvidia", "amd")) / 3
        for method in METHODS[1:]
    )
    assert best < balanced < fast < 0.78
    assert acmr(triangles, method="forsyth") < 0.74


@pytest.mark.parametrize("target", ["fifo:8", "fifo:24", "nvidia", "amd", "rdna"])
def test_a_single_target_beats_universal_on_its_own_cache(target):
    triangles = irregular(40)
    assert acmr(triangles, target, target=target) < acmr(triangles, target)


def test_mobile_beats_universal_on_small_caches():
    triangles = irregular(40)
    assert acmr(triangles, "fifo:8", target="mobile") < 0.9 * acmr(triangles, "fifo:8")


def test_a_search_never_returns_a_worse_order_than_it_was_given():
    triangles = irregular(30)
    triangles = triangles[core.order_triangles(triangles, method="best", target="fifo:16")]
    assert acmr(triangles, target="fifo:16") == core.simulate(triangles, "fifo:16").acmr


def test_patches_are_joined_where_batches_end(monkeypatch):
    triangles, model = shuffled(grid(80, 80)), "batch:16,0,23"
    joined = acmr(triangles, model, target=model)
    monkeypatch.setattr(beam, "SPLIT_ABOVE", len(triangles))
    assert joined < 1.03 * acmr(triangles, model, target=model)


@pytest.mark.parametrize("method", METHODS)
@given(triangle_lists(), st.integers(0, 99))
def test_a_face_is_drawn_after_those_that_it_waits_for(method, triangles, seed):
    if len(triangles):
        pairs = np.sort(np.random.default_rng(seed).integers(len(triangles), size=(seed, 2)))
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        mesh = replace(Mesh.of(triangles), face_pairs=pairs)
        (order,) = method_named(method).order_faces([mesh], Request())
        assert sorted(order) == list(range(len(triangles)))
        assert (np.diff(np.argsort(order)[pairs]) > 0).all()


def test_the_size_target_makes_short_strips():
    triangles = shuffled(grid(50, 50))
    ordered = triangles[core.order_triangles(triangles, target="size")]
    assert len(core.stripify(ordered, restart=True)) < 1.2 * len(triangles)


def test_the_thread_count_changes_nothing():
    triangles = shuffled(grid(90, 90))
    orders = [core.order_triangles(triangles, threads=threads) for threads in (1, 2, 5)]
    assert np.array_equal(orders[0], orders[1]) and np.array_equal(orders[0], orders[2])
    assert np.array_equal(np.sort(orders[0]), np.arange(len(triangles)))


@given(triangle_lists(), st.integers(1, 10), st.sampled_from(["universal", "size"]))
def test_forsyth_equals_its_fallback(without_kernel, triangles, face_size, target):
    options = {"faces": np.arange(len(triangles)) // face_size, "method": "forsyth"}
    compiled = core.order_triangles(triangles, target=target, **options)
    with without_kernel():
        assert np.array_equal(core.order_triangles(triangles, target=target, **options), compiled)


def test_forsyths_scores_are_those_of_his_listing():
    by_position, by_valence = forsyth.score_tables(core.ForsythConstants())
    expected = [0.75, 0.75, 0.75, 1, (28 / 29) ** 1.5, (1 / 29) ** 1.5, 2, 1]
    scores = [*by_position[:5], by_position[31], by_valence[1], by_valence[4]]
    assert np.array(scores) / forsyth.UNIT == pytest.approx(expected, abs=1e-4)


def test_forsyths_constants_can_be_changed():
    triangles, constants = shuffled(grid(30, 30)), core.ForsythConstants(valence_boost_scale=0)
    assert acmr(triangles, method="forsyth", constants=constants) != acmr(
        triangles, method="forsyth"
    )


@pytest.mark.parametrize(
    ("triangles", "options", "error", "cause"),
    [
        ([0, 1, 2], {}, ValueError, "shape"),
        ([[0, 1, 2, 3]], {}, ValueError, "shape"),
        ([[0, 1, 2], [0, 1]], {}, ValueError, "rectangular"),
        ([[0.0, 1, 2]], {}, TypeError, "float64"),
        ([[True, False, True]], {}, TypeError, "bool"),
        ([[0, -1, 2]], {}, ValueError, "negative"),
        ([[0, 1, 2]], {"method": "slow"}, ValueError, "slow"),
        ([[0, 1, 2]], {"target": "voodoo"}, ValueError, "voodoo"),
        ([[0, 1, 2]], {"target": "fifo:0"}, ValueError, "from 1"),
        ([[0, 1, 2]], {"threads": 0}, ValueError, "threads"),
        ([[0, 1, 2]], {"faces": [0, 1]}, ValueError, "faces"),
        ([[0, 1, 2]], {"faces": [-1]}, ValueError, "negative"),
        ([[0, 1, 2]], {"constants": core.ForsythConstants()}, ValueError, "forsyth"),
        (np.broadcast_to(np.int8(0), (10**8 + 1, 3)), {}, ValueError, "limit of 100,000,000"),
    ],
)
def test_bad_input_is_named(triangles, options, error, cause):
    with pytest.raises(error, match=cause):
        core.order_triangles(triangles, **options)


@pytest.mark.parametrize("method", METHODS)
def test_progress_ends_at_the_triangle_count(method):
    progress = core.Progress()
    core.order_triangles(grid(20, 20), method=method, progress=progress)
    assert progress.triangles == 800


def test_cancelling_stops_a_running_search():
    triangles, progress = grid(300, 300), core.Progress()

    def cancel_once_begun():
        while not progress.triangles:
            threading.Event().wait(0.005)
        progress.cancel()

    threading.Thread(target=cancel_once_begun, daemon=True).start()
    with pytest.raises(core.Cancelled):
        core.order_triangles(triangles, method="best", progress=progress)
    assert 0 < progress.triangles < len(triangles)
