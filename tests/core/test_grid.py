import numpy as np
import pytest
from buffers import grid, shuffled
from hypothesis import given
from hypothesis import strategies as st

from vcache import core
from vcache.core.encoding.strips import is_drawn
from vcache.core.ordering.grid import primed


def drawn(triangles):
    return sorted(triangles[is_drawn(triangles)].tolist())


@pytest.mark.parametrize(("size", "published"), [(20, 0.564), (16, 0.598), (12, 0.600)])
def test_castanos_table(size, published):
    misses = core.simulate(core.grid_triangles(16, 16, size), f"fifo:{size}").misses
    assert round(misses / 512, 3) <= published


@given(st.integers(0, 40), st.integers(0, 9), st.integers(1, 50))
def test_any_grid_holds_each_triangle_once(width, height, size):
    assert drawn(core.grid_triangles(width, height, size)) == drawn(grid(width, height))


def test_a_cache_that_holds_two_rows_is_not_primed():
    assert len(core.grid_triangles(8, 8, 17)) == 128 < len(core.grid_triangles(8, 8, 16))


def test_a_grid_is_primed_only_where_the_target_gains():
    plain = shuffled(grid(28, 40)).astype(np.uint32)
    uv = np.stack(np.divmod(np.arange(29 * 41), 29)[::-1], axis=1) / [28, 40]
    for_fifo = primed(plain[core.order_triangles(plain, target="fifo:16")], uv, "fifo:16")
    assert core.simulate(for_fifo, "fifo:16").misses == 30 * 41
    assert drawn(for_fifo) == drawn(plain)
    for_nvidia = plain[core.order_triangles(plain, target="nvidia")]
    assert primed(for_nvidia, uv, "nvidia") is for_nvidia
    assert len(primed(plain[1:], uv, "fifo:16")) == len(plain) - 1


@pytest.mark.parametrize("arguments", [(-1, 4, 16), (4, 4, 0), (10**6, 10**6, 16)])
def test_impossible_sizes_are_refused(arguments):
    with pytest.raises(ValueError, match=r"must be from|past the limit"):
        core.grid_triangles(*arguments)
