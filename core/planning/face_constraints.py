"""Gathers all that an order of faces must obey, so that it suits a whole topology group."""

from dataclasses import dataclass

import numpy as np

from ..mesh import FacePairs, Integers, Mask, Order, as_uint32, distinct, is_among, places_by_label
from ..ordering.precedence import obey_pairs
from ..remap import split_labels, used_vertices
from .coplanar import sort_by_position
from .geometry import Geometry


@dataclass(frozen=True)
class FaceConstraints:
    """The constraints of all the members of a topology group, on the faces that they share."""

    spatial_order: Order  # searches begin from it, so a second run finds the order of the first
    draws: Integers  # by face, as the first member has them
    sections: Integers  # by face: a method orders the faces of each among themselves
    is_pinned: Mask  # by face: it does not move
    face_pairs: FacePairs

    @classmethod
    def of(cls, members: list[Geometry]) -> "FaceConstraints":
        """Every pair of faces is kept in order in one of three ways:

        - within a section, the method obeys it;
        - across two, `repair_between_sections` does afterwards, if a reader has stated the pair,
          as Blender's does for the faces round a custom normal;
        - else its faces are pinned, if their sections could swap them. So it is for a decal in
          another OBJ smoothing group than its base, where the two groups take turns.
        """
        sections = _common_sections(members)

        spatial_order, coplanar = sort_by_position(members[0])
        in_other_shapes = [sort_by_position(each)[1] for each in _of_other_shapes(members)]
        coplanar = _distinct_pairs(np.concatenate([coplanar, *in_other_shapes]))
        coplanar, not_to_repair = _split_by_span(coplanar, sections)

        # A repair shifts faces into the places of other sections. A member that states sections,
        # as an OBJ file does, cannot take that.
        stated = np.concatenate([member.constraints.face_pairs for member in members])
        if any(member.constraints.sections is not None for member in members):
            stated, spanning = _split_by_span(stated, sections)
            not_to_repair = np.concatenate([not_to_repair, spanning])

        # The other pairs of those sections are pinned too, as no method sees a pinned face.
        face_pairs = np.concatenate([coplanar, stated])
        is_paired = np.zeros(len(sections), bool)
        is_paired[face_pairs] = is_paired[not_to_repair] = True
        could_swap = is_paired & _in_sections_that_could_swap(sections, not_to_repair)
        return cls(
            spatial_order=as_uint32(spatial_order),
            draws=members[0].face_draws,
            sections=sections,
            is_pinned=_in_kept_draws(members) | could_swap,
            face_pairs=face_pairs,
        )

    def movable_draws(self) -> set[int]:
        """The draws with a face that is not pinned."""
        draws = self.draws[~self.is_pinned] if self.is_pinned.any() else self.draws
        return {draw for draw, _ in places_by_label(draws)}

    def _is_movable(self, draws: set[int]) -> Mask:
        return is_among(self.draws, draws) & ~self.is_pinned

    def movable_sections(self, draws: set[int]) -> list[Order]:
        """The faces of each section of those draws, in spatial order. The largest comes first."""
        faces, is_movable = self.spatial_order, self._is_movable(draws)
        if not is_movable.all():
            faces = faces[is_movable.take(faces)]
        sections = [faces]
        if self.sections.any():
            sections = [faces[places] for _, places in places_by_label(self.sections.take(faces))]
        return sorted((each for each in sections if len(each) > 1), key=len, reverse=True)

    def repair_between_sections(self, faces: Order, open_draws: set[int]) -> Order:
        """Makes an order obey the pairs that span two sections, which no method gets to see.

        That shifts the faces in between, across the places of sections.
        """
        _, spanning = _split_by_span(self.face_pairs, self.sections)
        if not len(spanning):
            return faces
        staying = _pairs_that_keep(~self._is_movable(open_draws))
        return self._obey(faces, np.concatenate([self.face_pairs, staying]))

    def repair_for_more_pairs(self, faces: Order, more: FacePairs) -> Order:
        """`faces`, changed no more than those further pairs demand."""
        staying = _pairs_that_keep(self.is_pinned)
        return self._obey(faces, np.concatenate([self.face_pairs, staying, more]))

    def _obey(self, faces: Order, pairs: FacePairs) -> Order:
        """Sections also keep the order of their first use, by which importers number submeshes."""
        repaired = obey_pairs(faces, pairs)
        if np.array_equal(used_vertices(self.sections[repaired]), used_vertices(self.sections)):
            return repaired
        return obey_pairs(faces, np.concatenate([pairs, _pairs_of_first_use(self.sections)]))


def _split_by_span(pairs: FacePairs, sections: Integers) -> tuple[FacePairs, FacePairs]:
    """Those within one section, and those that span two."""
    is_within = sections[pairs[:, 0]] == sections[pairs[:, 1]]
    return pairs[is_within], pairs[~is_within]


def _pairs_that_keep(is_kept: Mask) -> FacePairs:
    """The pairs that keep those faces in their order among themselves."""
    faces = np.flatnonzero(is_kept)
    return np.stack([faces[:-1], faces[1:]], axis=1)


def _pairs_of_first_use(sections: Integers) -> FacePairs:
    """Each face waits for the first face of the section that begins before its own."""
    _, firsts, which = np.unique(sections, return_index=True, return_inverse=True)
    in_order = np.sort(firsts)
    ranks = in_order.searchsorted(firsts)[which]
    waiting = np.flatnonzero(ranks)
    return np.stack([in_order[ranks[waiting] - 1], waiting], axis=1)


def _distinct_pairs(pairs: FacePairs) -> FacePairs:
    if not len(pairs):
        return pairs
    keys = distinct(pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1].astype(np.int64))
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)


def _of_other_shapes(members: list[Geometry]) -> list[Geometry]:
    """One member for each set of positions that the first member does not have."""
    if len(members) == 1:  # spares hashing its positions
        return []
    by_positions = {member.positions_key: member for member in reversed(members)}
    return [member for member in by_positions.values() if member is not members[0]]


def _common_sections(members: list[Geometry]) -> Integers:
    """By face. Two faces share a section if they share a draw and a section in every member."""
    divisions = [member.face_draws for member in members]
    divisions += [m.constraints.sections for m in members if m.constraints.sections is not None]
    sections: Integers = np.zeros(members[0].mesh.face_count, np.uint32)
    for labels in divisions:
        if labels.min() != labels.max():
            sections, _ = split_labels(sections, labels.astype(np.uint32))
    return sections


def _in_kept_draws(members: list[Geometry]) -> Mask:
    is_kept = np.zeros(members[0].mesh.face_count, bool)
    for member in members:
        if member.constraints.kept_draws:
            is_kept |= is_among(member.face_draws, member.constraints.kept_draws)
    return is_kept


def _in_sections_that_could_swap(sections: Integers, pairs: FacePairs) -> Mask:
    """By face. A pair that spans two sections stays in order, unless their places interleave."""
    could_swap = np.zeros(len(sections), bool)
    if not len(pairs):
        return could_swap
    places = dict(places_by_label(sections))
    for earlier, later in np.unique(sections[pairs], axis=0).tolist():
        if places[earlier][-1] > places[later][0]:
            could_swap[places[earlier]] = True
            could_swap[places[later]] = True
    return could_swap
