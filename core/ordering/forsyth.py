"""Tom Forsyth's "Linear-Speed Vertex Cache Optimisation" (2006), with integer scores."""

import functools
from dataclasses import asdict, dataclass
from numbers import Real

import numpy as np

from .. import native
from ..fallback import forsyth as fallback
from ..mesh import Mesh, Order
from ..native import calls
from ..progress import Progress, watching

CACHE_SIZE = 32
VALENCES = 64  # higher valences score as the last of these
UNIT = 1 << 16
MAX_CONSTANT = 100


@dataclass(frozen=True)
class ForsythConstants:
    """The four constants of the paper's vertex score, with its values."""

    cache_decay_power: float = 1.5
    last_triangle_score: float = 0.75
    valence_boost_scale: float = 2.0
    valence_boost_power: float = 0.5

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, Real):
                raise TypeError(f"{name} must be a number, not {value!r}")
            if not 0 <= float(value) <= MAX_CONSTANT:
                raise ValueError(f"{name} must be from 0 to {MAX_CONSTANT}, not {value}")


Tables = tuple[list[int], list[int]]  # a vertex's score by its place in the cache; by valence


@functools.lru_cache(maxsize=8)
def score_tables(constants: ForsythConstants) -> Tables:
    decaying = CACHE_SIZE - 3
    by_position = [constants.last_triangle_score] * 3 + [
        (1 - place / decaying) ** constants.cache_decay_power for place in range(decaying)
    ]
    by_valence = [0.0] + [
        constants.valence_boost_scale * valence**-constants.valence_boost_power
        for valence in range(1, VALENCES)
    ]
    return [round(UNIT * s) for s in by_position], [round(UNIT * s) for s in by_valence]


def listed_tables(by_position: list[float], by_valence: list[float]) -> Tables:
    """From each table's first scores. Later places score 0, and higher valences as the last."""
    positions = (by_position + [0.0] * CACHE_SIZE)[:CACHE_SIZE]
    valences = ([0.0, *by_valence] + by_valence[-1:] * VALENCES)[:VALENCES]
    return [round(UNIT * abs(s)) for s in positions], [round(UNIT * abs(s)) for s in valences]


def order_faces(mesh: Mesh, tables: Tables, progress: Progress) -> Order:
    by_position, by_valence = tables
    with watching(progress, mesh.face_count, len(mesh.triangles)) as watch:
        if not native.available():
            return np.array(fallback.order_faces(mesh, by_position, by_valence, watch), np.uint32)
        order, scores = np.empty(mesh.face_count, "u4"), np.array(by_position + by_valence, "i4")
        calls.call_with_memory("forsyth", mesh, scores, order, watch.shared)
    return order
