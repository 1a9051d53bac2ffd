"""The fast method: the table by which native/fans.c picks the next vertex to fan round."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .loops import FaceOrder, run_loop
from .mesh import Mesh
from .progress import Progress

RING, VALENCES = 128, 8


class FanWeights(NamedTuple):
    """A cached vertex's urgency, from how far through the FIFO it is and its triangles left.

    `urgency[left - 1]` is sampled at evenly spaced ages, from newest to oldest.
    """

    size: int
    urgency: tuple[tuple[float, ...], ...]


@functools.lru_cache(maxsize=16)
def _table(weights: FanWeights) -> NDArray[np.uint32]:
    urgency = np.zeros((RING, VALENCES), np.uint32)
    ages = np.arange(weights.size)
    for left, samples in enumerate(weights.urgency, start=1):
        curve = np.interp(ages, np.linspace(0, weights.size - 1, len(samples)), samples)
        urgency[: weights.size, left] = np.rint((np.clip(curve, -100, 100) + 101) * 1000) * 256 + ages
    return np.append(np.uint32(weights.size), urgency)


def order_faces(
    mesh: Mesh, weights: FanWeights, progress: Progress, share: float = 1.0
) -> FaceOrder:
    return run_loop("fans", mesh, _table(weights), progress, share)
