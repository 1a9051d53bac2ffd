"""The walk of native/size_walk.c, which orders loose triangles for a small download."""

from typing import NamedTuple

import numpy as np

from ..mesh import Floats, Integers, Mesh, Order, Positions, gather
from ..native import calls
from ..progress import watching
from ..remap import split_labels, submesh
from ..text import Json
from .request import Request

# The fields of `Weights` in size_walk.c, with their lengths. weights.json may give fewer values for
# a table, which are then spread over it.
WEIGHT_LENGTHS = {
    "edge_age": 15, "same_turn": 1, "edge_vertex_age": 17, "edge_vertex_left": 8,
    "old_age": 17, "old_left": 8, "follows_last_miss": 1,
    "new_left": 8, "new_bit": 1, "change_bit": 1,
    "exit_bit": 1, "exit_left": 1, "exit_cached": 1, "exit_is_oldest": 1,
}  # fmt: skip


class KeyedMesh(NamedTuple):
    """Triangles, with what the walk must know of their vertices."""

    mesh: Mesh
    positions: Positions
    keys: Integers  # see `VertexStreams.keys`
    given_numbers: Integers  # by face: its place in the order that the file has

    def part(self, faces: Order) -> "KeyedMesh":
        """Some of its faces, as a mesh of their own."""
        mesh, used = submesh(self.mesh, faces)
        positions, keys = gather(self.positions, used), gather(self.keys, used)
        return KeyedMesh(mesh, positions, keys, self.given_numbers[faces])


def pack_weights(stored: Json) -> Floats:
    tables = []
    for name, length in WEIGHT_LENGTHS.items():
        values = np.atleast_1d(stored[name])
        tables.append(
            np.interp(np.linspace(0, len(values) - 1, length), range(len(values)), values)
        )
    return (np.rint(np.concatenate(tables) * 1024) / 1024).astype(np.float32)


def by_place(keyed: KeyedMesh) -> Mesh:
    """The same triangles, with the vertices that lie in one place merged."""
    mesh, positions = keyed.mesh, keyed.positions
    places, added = split_labels(np.zeros(len(positions), np.uint32), positions)
    return mesh if added + 1 == len(positions) else Mesh(gather(places, mesh.triangles), added + 1)


def order_faces(
    mesh: Mesh, places: Mesh, keys: Integers, weights: Floats, request: Request
) -> Order:
    """`places` is from `by_place`. It does not look at `face_pairs`."""
    order = np.empty(mesh.face_count, np.uint32)
    with watching(request.progress, len(order), request.progress_share * len(order)) as watch:
        calls.call_with_memory("size_walk", mesh, places, keys, weights, order, watch.shared)
    return order
