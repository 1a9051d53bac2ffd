import numpy as np
import pytest
from buffers import fan, grid, shuffled, triangle_lists
from hypothesis import given
from hypothesis import strategies as st

from vcache import core
from vcache.core.analysis.models import parse_model
from vcache.core.analysis.simulation import count_all
from vcache.core.mesh import Mesh

MODELS = ["fifo:1", "fifo:4", "fifo:16", "lru:1", "lru:5", "lru:32", "nvidia", "amd", "intel"]
MODELS += ["batch:32,32,32", "batch:14,64,128", "batch:4,2,0", "batch:4,0,3"]


def test_a_fifo_hit_does_not_refresh_but_an_lru_hit_does():
    triangles = [[0, 1, 2], [0, 2, 3], [0, 3, 4]]
    assert core.simulate(triangles, "fifo:3").misses == 6
    assert core.simulate(triangles, "lru:3").misses == 5


def test_ratios_are_by_triangles_and_by_used_vertices():
    stats = core.simulate(grid(16, 16) * 3, "fifo:16")
    assert (stats.misses, round(stats.acmr, 3), round(stats.atvr, 3)) == (544, 1.062, 1.882)


@pytest.mark.parametrize(("model", "batch"), [("nvidia", 32), ("amd", 128), ("batch:9,99,5", 5)])
def test_a_batch_ends_at_its_triangle_limit(model, batch):
    assert core.simulate([[0, 1, 2]] * batch, model).misses == 3
    assert core.simulate([[0, 1, 2]] * (batch + 1), model).misses == 6


def test_nvidia_ends_a_batch_at_32_vertices_and_looks_back_42_places():
    assert [core.simulate(fan(count), "nvidia").misses for count in (30, 31)] == [32, 35]
    filler = [[1, 2, 3]] * 13
    assert core.simulate([[0, 1, 2], *filler, [0, 1, 2]], "nvidia").misses == 4
    assert core.simulate([[0, 1, 2], *filler, [1, 0, 2]], "nvidia").misses == 5


def test_nothing_drawn_costs_nothing():
    stats = core.simulate([], "amd")
    assert (stats.misses, stats.acmr, stats.atvr) == (0, 0, 0)


@given(triangle_lists(), st.sampled_from(MODELS))
def test_the_kernel_equals_its_fallback(without_kernel, triangles, model):
    compiled = core.simulate(triangles, model), core.simulate_fetch(triangles, 44, cache_bytes=512)
    with without_kernel():
        assert core.simulate(triangles, model) == compiled[0]
        assert core.simulate_fetch(triangles, 44, cache_bytes=512) == compiled[1]


@given(triangle_lists(), st.sampled_from([3, 7, 18]))
def test_models_side_by_side_equal_each_alone_in_python(without_kernel, triangles, count):
    names = ["fifo:2", "nvidia", "amd", "batch:4,9,7", "mali", "fifo:1", "rdna", "batch:32,32,32"]
    names += [f"fifo:{size}" for size in (3, 4, 8, 10, 16, 31, 32, 128, 1024, 10**6)]
    mesh, models = Mesh.of(triangles), tuple(map(parse_model, names[:count]))
    together = count_all([mesh], models)
    with without_kernel():
        assert count_all([mesh], models) == together


@pytest.mark.parametrize("model", ["fifo", "fifo:-1", "fifo:1,2", "batch:1", "universal", "FIFO:4"])
def test_an_unknown_model_is_named(model):
    with pytest.raises(ValueError, match=model):
        core.simulate([[0, 1, 2]], model)


@pytest.mark.parametrize("stride", [12, 32, 44, 200])
def test_overfetch_equals_meshoptimizers_at_its_line_and_cache_size(stride):
    pytest.importorskip("meshoptimizer", reason="it needs meshoptimizer")
    from rivals import meshopt_overfetch

    triangles = shuffled(grid(150, 150))
    ours = core.simulate_fetch(triangles, stride, line_bytes=64, cache_bytes=128 * 1024)
    assert (ours.bytes_fetched, pytest.approx(ours.overfetch)) == meshopt_overfetch(
        triangles, stride
    )
    assert ours.overfetch > 1.5


def test_vertex_order_lowers_overfetch():
    triangles = np.random.default_rng(0).permutation(101 * 101)[grid(100, 100)]
    triangles = triangles[core.order_triangles(triangles, method="fast")]
    remapped = np.argsort(core.order_vertices(triangles, 101 * 101))[triangles]
    before, after = (core.simulate_fetch(t, 20).overfetch for t in (triangles, remapped))
    assert after < 1.4 < 2 < before
