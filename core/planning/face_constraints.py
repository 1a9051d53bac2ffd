"""Gathers all that an order of faces must obey, so that it suits a whole topology group."""

from typing import NamedTuple

import numpy as np

from ..mesh import FacePairs, Integers, Mask, Order, distinct, is_among, places_by_label
from ..ordering.precedence import obey_pairs
from ..remap import split_labels, used_vertices
from .coplanar import sort_by_position
from .geometry import NO_PAIRS, Geometry
from .topology import split_by


class FaceConstraints(NamedTuple):
    """The constraints of all the members of a topology group, on the faces that they share."""

    spatial_order: Order  # searches begin from it, so a second run finds the order of the first
    sections: Integers  # by face: a method orders the faces of each among themselves
    is_pinned: Mask  # by face: it does not move
    face_pairs: FacePairs

    @classmethod
    def of_groups(cls, groups: list[list[Geometry]]) -> list["FaceConstraints"]:
        """For the members of each topology group."""
        shapes = list(map(_one_of_each_shape, groups))
        found = iter(sort_by_position([shape for of_group in shapes for shape in of_group]))
        return [
            cls._of(members, [next(found) for _ in of_group])
            for members, of_group in zip(groups, shapes, strict=True)
        ]

    @classmethod
    def _of(
        cls, members: list[Geometry], sorted_shapes: list[tuple[Order, FacePairs]]
    ) -> "FaceConstraints":
        sections, is_pinned = _common_sections(members), _in_kept_draws(members)
        coplanar = [pairs for _, pairs in sorted_shapes]
        stated = [member.constraints.face_pairs for member in members]
        face_pairs = NO_PAIRS
        if any(map(len, coplanar + stated)):
            face_pairs, could_swap = _pairs_and_pins(members, sections, coplanar, stated)
            is_pinned |= could_swap
        return cls(sorted_shapes[0][0], sections, is_pinned, face_pairs)

    def movable_sections(self) -> list[Order]:
        """The faces of each section that are not pinned, in spatial order."""
        faces = self.spatial_order
        if np.count_nonzero(self.is_pinned):
            faces = faces[~self.is_pinned.take(faces)]
        sections = [faces]
        if np.count_nonzero(self.sections):
            sections = [faces[places] for _, places in places_by_label(self.sections.take(faces))]
        return [section for section in sections if len(section) > 1]

    def repair_between_sections(self, faces: Order) -> Order:
        """Makes an order obey the pairs that span two sections, which no method gets to see.

        That shifts the faces in between, across the places of sections.
        """
        if not (len(self.face_pairs) and len(_split_by_span(self.face_pairs, self.sections)[1])):
            return faces
        return self.repair_for_more_pairs(faces, NO_PAIRS)

    def repair_for_more_pairs(self, faces: Order, more: FacePairs) -> Order:
        """`faces`, changed no more than those further pairs demand. Sections keep the order of
        their first use, by which importers number submeshes."""
        pairs = np.concatenate([self.face_pairs, _pairs_that_keep(self.is_pinned), more])
        repaired = obey_pairs(faces, pairs)
        if np.array_equal(used_vertices(self.sections[repaired]), used_vertices(self.sections)):
            return repaired
        return obey_pairs(faces, np.concatenate([pairs, _pairs_of_first_use(self.sections)]))


def _pairs_and_pins(
    members: list[Geometry], sections: Integers, coplanar: list[FacePairs], stated: list[FacePairs]
) -> tuple[FacePairs, Mask]:
    """The pairs to obey, and the faces to pin. Every pair stays in order in one of three ways:

    - within a section, the method obeys it;
    - across two, `repair_between_sections` does afterwards, if a reader has stated the pair,
      as Blender's does for the faces round a custom normal;
    - else its faces are pinned, if their sections could swap them. So it is for a decal in
      another OBJ smoothing group than its base, where the two groups take turns.
    """
    to_obey, not_to_repair = _split_by_span(_distinct_pairs(np.concatenate(coplanar)), sections)

    # A repair shifts faces into the places of other sections. A member that states sections,
    # as an OBJ file does, cannot take that.
    all_stated = np.concatenate(stated)
    if any(member.constraints.sections is not None for member in members):
        all_stated, spanning = _split_by_span(all_stated, sections)
        not_to_repair = np.concatenate([not_to_repair, spanning])
    to_obey = np.concatenate([to_obey, all_stated])

    # The other pairs of those sections are pinned too, as no method sees a pinned face.
    is_paired = np.zeros(len(sections), bool)
    is_paired[to_obey] = is_paired[not_to_repair] = True
    return to_obey, is_paired & _in_sections_that_could_swap(sections, not_to_repair)


def _split_by_span(pairs: FacePairs, sections: Integers) -> tuple[FacePairs, FacePairs]:
    """The pairs within one section, and the pairs that span two."""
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
    keys = distinct(pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1].astype(np.int64))
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)


def _one_of_each_shape(members: list[Geometry]) -> list[Geometry]:
    """One member for each set of positions, beginning with the first member."""
    if len(members) == 1:  # spares hashing its positions
        return members
    return [first for first, *_ in split_by(members, lambda member: member.positions_key)]


def _common_sections(members: list[Geometry]) -> Integers:
    """By face. Two faces share a section if they share a draw and a section in every member."""
    divisions = [member.face_draws for member in members if member.only_draw is None]
    divisions += [m.constraints.sections for m in members if m.constraints.sections is not None]
    sections: Integers = np.zeros(members[0].mesh.face_count, np.uint32)
    for labels in divisions:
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
