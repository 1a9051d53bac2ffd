"""Repairs an order so that it obeys `Mesh.face_pairs`. The search obeys as it goes."""

import numpy as np

from .. import native
from ..fallback import precedence as fallback
from ..mesh import FacePairs, Integers, Mesh, Order, as_uint32
from ..native import calls


def _pull_forward(mesh: Mesh, wanted: Order) -> tuple[Order, Integers]:
    """The repaired order, and for each face the length of the longest chain that it waits for."""
    if not native.available():
        starts, waits = mesh.waits
        lists = fallback.pull_forward(starts.tolist(), waits.tolist(), wanted.tolist())
        return np.array(lists[0], np.uint32), np.array(lists[1], np.uint32)
    order, depths = np.empty(len(wanted), np.uint32), np.zeros(len(wanted), np.uint32)
    calls.call_with_memory("pull_forward", mesh, as_uint32(wanted), order, depths)
    return order, depths


def possible_repairs(mesh: Mesh, wanted: Order, keeps_sequence: bool = False) -> list[Order]:
    """Two ways to obey. Pulling faces forward suits waits between neighbors. Drawing in rounds
    suits whole sheets that wait for one another, such as a decal and its base; but it does not
    keep the sequence of draw groups."""
    if mesh.face_pairs is None:
        return [wanted]
    pulled, depths = _pull_forward(mesh, wanted)
    if keeps_sequence:
        return [pulled]
    return [pulled, wanted[np.argsort(depths[wanted], kind="stable")]]


def obey_pairs(wanted: Order, face_pairs: FacePairs) -> Order:
    """`wanted`, but with whatever a face still waits for drawn just before it."""
    blank = Mesh(np.zeros((len(wanted), 3), np.uint32), 1, face_pairs=face_pairs)
    return _pull_forward(blank, wanted)[0]
