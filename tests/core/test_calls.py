"""Calls of the kernel: many at once, and with arrays that it cannot take."""

import pickle

import numpy as np
import pytest
from models import sheet

from vcache.core.mesh import FEW_ROWS, Mesh, gather
from vcache.core.native import calls


@pytest.mark.parametrize("count", [0, 1, 2, 37])
@pytest.mark.parametrize("threads", [1, 3])
def test_many_calls_at_once_give_what_each_gives_alone(count, threads):
    work = [(Mesh.of(sheet(1 + n)[1]), 12 + n, 5, 8) for n in range(count)]
    alone = [calls.call_with_memory("lines_fetched", *arguments) for arguments in work]
    assert calls.call_each("lines_fetched", work, threads) == alone


def test_a_call_that_needs_more_memory_gets_it(monkeypatch):
    work = [(Mesh.of(sheet(size)[1]), 12, 5, lines) for size, lines in ((2, 8), (9, 4096), (3, 8))]
    expected = calls.call_each("lines_fetched", work)
    # numpy recycles smaller blocks, with the guards of the sanitized kernel still in them.
    monkeypatch.setattr(calls, "SCRATCH_BYTES", 2048)
    monkeypatch.setattr(calls, "_free_scratch", [])
    assert calls.call_each("lines_fetched", work) == expected


@pytest.mark.parametrize("array", [np.zeros(8, "u4")[::2], np.zeros(9, "u1")[1:].view("u4")])
def test_an_array_with_gaps_or_out_of_line_is_refused(array):
    with pytest.raises(ValueError, match="contiguous, aligned"):
        calls.as_word(array)


def test_a_copy_of_a_mesh_has_an_address_of_its_own():
    mesh = Mesh.of(sheet()[1])
    address = mesh.address
    assert pickle.loads(pickle.dumps(mesh)).address != address


@pytest.mark.parametrize("kind", ["u1", "u2", "f4", "f8"])
@pytest.mark.parametrize("shape", [(), (1,), (3,), (2, 3)])
def test_gathering_many_rows_is_indexing(kind, shape):
    random = np.random.default_rng(0)
    rows = random.integers(200, size=(100, *shape)).astype(kind)[::2]
    numbers = random.integers(50, size=(FEW_ROWS, 3), dtype="u4")
    assert np.array_equal(gather(rows, numbers), rows[numbers])
    numbers[-1, -1] = 50
    with pytest.raises(IndexError):
        gather(rows, numbers)
