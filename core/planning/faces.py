"""Finds an order of faces that all the members of a family can take."""

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.numbering import part_of, split_vertices
from ..mesh import Array, Mesh, as_uint32, grouped
from ..ordering.methods import Request, order_for_cache
from ..ordering.overdraw import order_for_overdraw
from ..ordering.precedence import repaired
from ..threads import mapped
from .draws import Piece, chained
from .fingerprints import sorted_with_ties, spatial_keys

WORTH_THREADS = 1000  # triangles


def _survey(piece: Piece) -> tuple[Array, Array]:
    """The faces in an order that depends on their positions alone, and the pairs of faces that
    lie on the same positions in one draw, of which the depth test shows one by their order."""
    mesh = piece.mesh
    keys = spatial_keys(piece.positions, piece.stored(mesh.triangles), mesh.face_start)
    draws = piece.face_draws.astype(np.uint64) * np.uint64(0x9E3779B1) & np.uint64(2**32 - 1)
    order, pairs = sorted_with_ties(keys[-1] ^ draws)
    if mesh.face_start is not None:
        faces = np.arange(mesh.face_count).repeat(np.diff(mesh.face_start))
        of_triangles = faces[sorted_with_ties(keys[0] ^ draws[faces])[1]]
        pairs = np.concatenate([pairs, of_triangles[of_triangles[:, 0] != of_triangles[:, 1]]])
    return order, pairs


def _refined(labelings: list[Array], count: int) -> Array:
    """Labels that are equal only where all of those are."""
    labels = np.zeros(count, np.uint32)
    for each in labelings:
        if each.min() != each.max():
            labels, _ = split_vertices(labels, each.astype(np.uint32))
    return labels


@dataclass(frozen=True)
class FaceRules:
    """The constraints of a whole family, on the faces of its first member."""

    start: Array  # searches begin from this order, so a second run finds the order of the first
    groups: Array  # by face: it takes the place of another of its group
    is_kept: Array  # by face
    before: Array

    @classmethod
    def of(cls, members: list[Piece]) -> "FaceRules":
        count = members[0].mesh.face_count
        distinct = {piece.shape: piece for piece in members[::-1]} if len(members) > 1 else {}
        start, layered = _survey(members[0])
        others = [piece for piece in distinct.values() if piece is not members[0]]
        layered = np.concatenate([layered, *(_survey(piece)[1] for piece in others)])

        sections = [piece.constraints.sections for piece in members]
        labelings = [each for each in sections if each is not None]
        groups = _refined([*(piece.face_draws for piece in members), *labelings], count)
        is_kept = np.zeros(count, bool)
        for piece in members:
            if piece.constraints.kept_draws:
                is_kept |= np.isin(piece.face_draws, list(piece.constraints.kept_draws))
        # Layers in two groups stay in order by themselves, unless those groups' places interleave.
        straddles = groups[layered[:, 0]] != groups[layered[:, 1]]
        if straddles.any():
            spans = {label: places[[0, -1]] for label, places in grouped(groups)}
            for earlier, later in np.unique(groups[layered[straddles]], axis=0).tolist():
                if spans[earlier][1] > spans[later][0]:
                    is_kept |= (groups == earlier) | (groups == later)
        layered = layered[~straddles]
        before = np.concatenate([layered, *(piece.constraints.before for piece in members)])
        return cls(as_uint32(start), groups, is_kept, before)

    def movable_groups(self) -> list[Array]:
        """The faces of each, in the order that a search begins from. The largest comes first."""
        movable = self.start[~self.is_kept[self.start]]
        groups = [movable[places] for _, places in grouped(self.groups[movable]) if len(places) > 1]
        return sorted(groups, key=len, reverse=True)

    def obeyed(self, faces: Array, is_kept: Array) -> Array:
        """`faces` with the pairs between groups mended, which no search of one group can see."""
        if (self.groups[self.before[:, 0]] == self.groups[self.before[:, 1]]).all():
            return faces
        return obeying(faces, np.concatenate([self.before, chained(np.flatnonzero(is_kept))]))


def obeying(faces: Array, before: Array) -> Array:
    """The order `faces`, changed no more than those pairs demand."""
    waits = Mesh(np.zeros((len(faces), 3), np.uint32), 1, before=before)
    return repaired(waits, faces)


def propose(piece: Piece, mesh: Mesh, rules: FaceRules, request: Request, eagerness: int) -> Array:
    """An order of all faces, in which each group keeps its places. `mesh` is the piece's, with
    equal vertices merged. `eagerness` is for less overdraw, and 0 to ignore that."""
    mesh = replace(mesh, before=rules.before if len(rules.before) else None)

    def search(faces: Array) -> Array:
        part, used = part_of(mesh, faces)
        if not eagerness:
            return faces[order_for_cache(part, request)]
        positions = piece.positions.take(piece.stored(used), axis=0)
        return faces[order_for_overdraw(part, positions, request, eagerness)]

    groups = rules.movable_groups()
    threads = request.threads if len(mesh.triangles) > WORTH_THREADS * len(groups) else 1
    results = mapped(search, groups, threads)
    order = np.arange(mesh.face_count, dtype=np.uint32)
    for faces, found in zip(groups, results, strict=True):
        if len(faces) == len(order):
            return as_uint32(found)
        order[np.sort(faces)] = found
    return order
