"""zlib inflates what we deflate."""

import zlib

import numpy as np
import pytest
from buffers import grid
from hypothesis import given
from hypothesis import strategies as st

from vcache.core.encoding import deflate


def deflated(values, piece=20_000):
    pieces = (values[start : start + piece] for start in range(0, len(values), piece))
    stream = deflate.deflate(pieces, values.dtype, values.size)
    assert zlib.decompress(stream) == values.tobytes()
    return stream


@given(st.integers(0, 999), st.sampled_from(["i4", "i8", "f4", "f8"]), st.integers(1, 9000))
def test_any_numbers_come_back(seed, kind, period):
    """With repeats of every length and from every distance, in pieces that differ in kind."""
    random = np.random.default_rng(seed)
    values = np.resize(random.integers(2 ** random.integers(1, 31), size=period), 70_000).astype(
        kind
    )
    noisy = random.random(len(values)) < np.repeat(random.random(7) ** 6, 10_000)
    values[noisy] = np.frombuffer(random.bytes(values[noisy].nbytes), kind)
    deflated(values, random.integers(9_000, 80_000))


def test_noise_fits_the_codes_that_were_made_for_very_uneven_bytes():
    uneven = np.repeat(np.arange(24, dtype=np.uint8), 1 + (1.62 ** np.arange(24)).astype(int))
    first = np.resize(np.random.default_rng(0).permutation(uneven), 400_000).view("i4")
    noise = np.frombuffer(np.random.default_rng(1).bytes(400_000), "i4")
    deflated(np.concatenate([first, noise]), len(first))


@pytest.mark.parametrize("as_normals", [False, True])
def test_a_mesh_comes_out_about_as_small_as_by_zlib(as_normals):
    values = grid(200, 200).ravel().astype("i4")
    if as_normals:
        values = np.random.default_rng(0).random((201**2, 3)).astype("f4").astype("f8")[values]
    ours, theirs = deflated(values, 100_000), zlib.compress(values.tobytes(), 1)
    assert ours != theirs and len(ours) < 1.1 * len(theirs)
