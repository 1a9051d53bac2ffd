"""Index buffers for the tests."""

import numpy as np
from hypothesis import strategies as st
from shapes import grid


def shuffled(triangles, seed=0):
    return np.random.default_rng(seed).permutation(triangles)


def fan(count):
    rim = np.arange(count)
    return np.stack([0 * rim, rim + 1, rim + 2], axis=1)


AWKWARD = {
    "one": np.array([[0, 1, 2]]),
    "repeated indices": np.array([[0, 0, 0], [0, 0, 1], [1, 2, 1], [0, 1, 2], [2, 3, 3]]),
    "duplicates": np.tile(grid(3, 3), (4, 1)),
    "two-sided": np.concatenate([grid(5, 4), grid(5, 4)[:, ::-1]]),
    "fan": shuffled(fan(700)),
    "one shared edge": fan(300) * [0, 0, 1] + [0, 1, 0],
    "islands": np.arange(300).reshape(-1, 3),
    "sparse": shuffled(grid(9, 9)).astype(np.int64) * 40_000_000,
}


@st.composite
def triangle_lists(draw):
    """Part of a grid, partly shuffled, with random triangles mixed in."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    triangles = grid(draw(st.integers(1, 14)), draw(st.integers(1, 14)))
    triangles = triangles[random.random(len(triangles)) < draw(st.sampled_from([0.6, 1]))]
    noise = random.integers(0, draw(st.integers(1, 300)), (draw(st.integers(0, 40)), 3))
    triangles = np.concatenate([triangles, noise])
    jitter = random.normal(0, draw(st.sampled_from([0, 3, 1000])), len(triangles))
    return triangles[np.argsort(np.arange(len(triangles)) + jitter)]


def same_triangles(a, b):
    """The same order and winding, from whichever corner."""
    a, b = np.asarray(a), np.asarray(b)
    turns = (np.roll(a, turn, axis=1) for turn in range(3))
    return a.shape == b.shape and np.any([(t == b).all(axis=1) for t in turns], axis=0).all()


def irregular(size):
    """A shuffled grid with random diagonals."""
    quads = grid(size, size).reshape(-1, 6)
    flipped = np.random.default_rng(0).random(len(quads)) < 0.5
    quads[flipped] = quads[flipped][:, [0, 1, 5, 0, 5, 2]]
    return shuffled(quads.reshape(-1, 3))
