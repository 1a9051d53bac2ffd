"""Proposes the orders of faces that the chooser compares with the given one.

A new candidate is one more list of orders in `_order_sections`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..analysis.download import KEY_WIDTH, VertexStreams
from ..fingerprints import hash32, position_hashes
from ..mesh import FITS_PROCESSOR_CACHE, Integers, Mesh, Order, Positions, Triangles, gather
from ..ordering import download
from ..ordering.size_walk import KeyedMesh
from ..remap import Reordering, submeshes
from .face_constraints import FaceConstraints
from .geometry import Geometry
from .goal import Goal, Numbering

KEY_FACTORS = hash32(np.arange(1, KEY_WIDTH + 1, dtype=np.uint32)) | 1


@dataclass(eq=False)
class Task:
    """One geometry whose faces are to be ordered."""

    geometry: Geometry
    start: Reordering  # what is done to its vertices before the search, such as welding
    constraints: FaceConstraints


class _Section(NamedTuple):
    """Faces of one draw that may take each other's places, as a mesh of their own."""

    task: Task
    faces: Order  # their numbers in the geometry
    mesh: Mesh
    vertices: Integers  # likewise, for its GPU vertices

    def positions(self) -> Positions:
        geometry = self.task.geometry
        return gather(geometry.positions, geometry.to_source_vertices(self.vertices))

    def streams(self) -> VertexStreams:
        """The vertex attributes of its geometry, which are read only to order for a download."""
        assert self.task.geometry.streams
        return self.task.geometry.streams


def propose(tasks: list[Task], goal: Goal) -> list[tuple[Task, Order]]:
    """Orders of all the faces of a task's geometry, in which each section fills its old places. A
    task gets one for each candidate that suits it, or none if no face may move."""
    parts = []
    for task in tasks:
        mesh = _mesh_to_order(task)
        parts += [(task, mesh, faces) for faces in task.constraints.movable_sections()]
    own_meshes = submeshes((mesh, faces) for _, mesh, faces in parts)
    sections = [
        _Section(task, faces, *own) for (task, _, faces), own in zip(parts, own_meshes, strict=True)
    ]

    proposals = []
    for orders in _order_sections(sections, goal):
        by_task = defaultdict(list)
        for section, order in zip(sections, orders, strict=True):
            if order is not None:
                by_task[section.task].append(gather(section.faces, order))
        proposals += [(task, _in_their_places(faces, task)) for task, faces in by_task.items()]
    return proposals


def _order_sections(sections: list[_Section], goal: Goal) -> Iterator[Sequence[Order | None]]:
    """For each candidate, an order of each section. With None, a section stays as it is."""
    request, keyed = goal.request, list(map(_with_keys, sections)) if goal.strategies else []
    if not goal.strategies:
        positions = [section.positions() for section in sections] if goal.orders_overdraw else None
        yield goal.method.order_faces([section.mesh for section in sections], request, positions)
    for strategy in goal.strategies:
        effort = goal.method.overdraw if goal.orders_overdraw else None
        yield download.order_faces(keyed, strategy, effort, request)
        request = replace(request, progress_share=0.0)  # only the first advances the progress
    if goal.strategies:
        # This candidate is built from the input's order. Built from an order that we wrote, it
        # would differ in every run, so only a mesh in its author's order gets it.
        yield [
            download.along_given_order(mesh, request) if section.streams().is_as_authored else None
            for section, mesh in zip(sections, keyed, strict=True)
        ]
    if goal.strategies and goal.numbering != Numbering.BY_FIRST_USE:
        yield [download.by_vertex_numbers(s.mesh, s.task.start.remap[s.vertices]) for s in sections]


def _with_keys(section: _Section) -> KeyedMesh:
    keys = gather(section.streams().keys(), section.vertices)
    return KeyedMesh(section.mesh, section.positions(), keys, section.faces)


def _mesh_to_order(task: Task) -> Mesh:
    """The geometry's faces, with their pairs, on its welded vertices."""
    geometry, start, pairs = task.geometry, task.start, task.constraints.face_pairs
    mesh = geometry.mesh
    triangles = mesh.triangles
    if start.merged_vertices:
        first_equal = start.vertices[start.remap]
        triangles = first_equal.take(triangles)
    if geometry.corners_rotate and mesh.face_count < FITS_PROCESSOR_CACHE:
        triangles = _from_fixed_corners(triangles, geometry)
    return Mesh(triangles, mesh.vertex_count, mesh.face_start, pairs if len(pairs) else None)


def _from_fixed_corners(triangles: Triangles, geometry: Geometry) -> Triangles:
    """Rotates each triangle to begin at the corner whose position has the lowest hash.

    The codec rotates corners as it likes. This lets a second run see the same triangles as the
    first, and so find the same order. In a large mesh such chance evens out, so it is spared.
    """
    places = values = position_hashes(geometry.positions)
    if geometry.streams:
        values = hash32(places + geometry.streams.keys().view(np.uint32) @ KEY_FACTORS)
    # The corners of a degenerate triangle may lie in one place. Then their other values decide.
    tie_breaks = values.take(triangles) + hash32(values).take(triangles[:, [2, 0, 1]])
    first = (places.take(triangles).astype(np.uint64) << np.uint64(32) | tie_breaks).argmin(axis=1)
    return np.take_along_axis(triangles, (first[:, None] + np.arange(3)) % 3, axis=1)


def _in_their_places(sections: list[Order], task: Task) -> Order:
    """An order of all faces, in which each of those lists of faces fills the places that it had."""
    if len(sections[0]) == len(task.start.faces):
        return sections[0]
    order = task.start.faces.copy()
    for faces in sections:
        order[np.sort(faces)] = faces
    return order
