"""Rounds joints and weights. Weights add up to exactly one afterwards."""

from collections import Counter, defaultdict

import numpy as np

from ....mesh import Floats, Integers
from ..accessors import UNSIGNED_BYTE, UNSIGNED_SHORT
from .motion import Motion
from .parts import Part, boxes_by_label
from .store import RoundedStore

BYTE, SHORT = 255, 65535  # the weight 1
COARSEST_BITS, FINEST_BITS = 8, 16

Influences = tuple[tuple[int, int], ...]  # as in `Shape`


def round_skins(store: RoundedStore, motion: Motion, most_error: float) -> float:
    """Returns the furthest that it moves a vertex. Both lengths are as `Motion` has them.

    A wrong weight moves a vertex by as much of the way between where its joints would put it. So
    weights are bytes if that serves everywhere, and else shorts, with the bits that each needs.
    """
    parts = _parts_to_round(store, motion.parts)
    if not parts:
        return 0.0
    weights: dict[Influences, Floats] = {part.shape.influences: part.weights for part in parts}
    separations = _separations(motion, parts)

    def errors(key: Influences, rounded: Floats, rows: Integers | slice = slice(None)) -> Floats:
        return np.nansum(abs(rounded - weights[key][rows]) * separations[key][rows], axis=1)

    stored = {key: _adding_up_to(values, BYTE).astype(np.uint8) for key, values in weights.items()}
    one, kind = BYTE, UNSIGNED_BYTE
    if any(errors(key, stored[key] / BYTE).max() > most_error for key in stored):
        one, kind = SHORT, UNSIGNED_SHORT
        for key, values in weights.items():
            stored[key], rows = np.empty(values.shape, "<u2"), np.arange(len(values))
            for bits in range(COARSEST_BITS, FINEST_BITS + 1):
                stored[key][rows] = _as_shorts(values[rows], bits)
                rows = rows[errors(key, stored[key][rows] / SHORT, rows) > most_error]

    for key, bones in {part.shape.influences: part.bones for part in parts}.items():
        _put(store, key, np.where(stored[key] > 0, bones, 0), stored[key], kind)
    return max(float(errors(key, stored[key] / one).max()) for key in stored)


def _parts_to_round(store: RoundedStore, parts: list[Part]) -> list[Part]:
    """All the accessors of a part's joints and weights must be roundable, and go only together."""
    users = Counter(
        number
        for influences in {part.shape.influences for part in parts}
        for pair in influences
        for number in pair
    )
    return [
        part
        for part in parts
        if part.shape.influences
        and all(n in store.kinds and users[n] == 1 for pair in part.shape.influences for n in pair)
    ]


def _separations(motion: Motion, parts: list[Part]) -> dict[Influences, Floats]:
    """For each weight: how far its joint may carry the vertex from where its heaviest joint does.

    That depends on the two joints alone, so that the vertices along a seam are rounded alike.
    """
    count, by_skin, pairs_of = len(motion.rig.parents), defaultdict(list), []
    for part in parts:
        heaviest = np.take_along_axis(part.bones, part.weights.argmax(axis=1)[:, None], axis=1)
        vertices, columns = np.nonzero((part.weights > 0) & (part.bones != heaviest))
        pairs = heaviest[vertices, 0] * len(part.nodes) + part.bones[vertices, columns]
        by_skin[part.shape.skin].append(
            (part, pairs, part.points[vertices], part.morphing.slack[vertices])
        )
        pairs_of.append(part.nodes[heaviest] * count + part.nodes[part.bones])

    apart: dict[int, float] = defaultdict(float)  # by pair of nodes
    for members in by_skin.values():
        (part, *_), *columns_of_all = zip(*members, strict=True)
        pairs, points, slack = map(np.concatenate, columns_of_all)
        if len(pairs):
            pairs, boxes = boxes_by_label(pairs, points, slack)
            bones = np.stack(np.divmod(pairs, len(part.nodes)), axis=1)
            corners = np.stack([part.in_bone_space(boxes, column) for column in bones.T], axis=1)
            nodes = part.nodes[bones]
            for pair, length in zip(
                nodes @ (count, 1), motion.separations(nodes, corners), strict=True
            ):
                apart[pair] = max(apart[pair], length)

    result: dict[Influences, Floats] = {}
    for part, pairs in zip(parts, pairs_of, strict=True):
        each_once, places = np.unique(pairs, return_inverse=True)
        lengths = np.array([apart[pair] for pair in each_once])[places].reshape(pairs.shape)
        result[part.shape.influences] = np.maximum(lengths, result.get(part.shape.influences, 0))
    return result


def _adding_up_to(weights: Floats, one: int) -> Integers:
    """Rounds each row down, and then those up that have lost most. A row of zeros stays."""
    whole, lost = np.divmod(weights * one, 1)
    ranks = np.argsort(-lost, axis=1, kind="stable").argsort(axis=1)
    return (whole + (ranks < np.rint(lost.sum(axis=1, keepdims=True)))).astype(np.int32)


def _as_shorts(weights: Floats, bits: int) -> Integers:
    """Their low bits are zeros, which compress to nothing. So they add up to one too many, which
    the heaviest gives back."""
    shorts = _adding_up_to(weights, 1 << bits) << 16 - bits
    shorts[np.arange(len(shorts)), shorts.argmax(axis=1)] -= shorts.any(axis=1)
    return shorts


def _put(
    store: RoundedStore, influences: Influences, bones: Integers, weights: Integers, kind: int
) -> None:
    fits_bytes = bones.max() <= BYTE
    bones = bones.astype("u1" if fits_bytes else "<u2")
    for place, (of_joints, of_weights) in enumerate(influences):
        joint_rows, weight_rows = (
            np.ascontiguousarray(values[:, 4 * place : 4 * place + 4]).view(np.uint8)
            for values in (bones, weights)
        )
        store.put_integers(of_joints, joint_rows, UNSIGNED_BYTE if fits_bytes else UNSIGNED_SHORT)
        store.put_integers(of_weights, weight_rows, kind)
