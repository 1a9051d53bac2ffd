"""Proposes the orders of faces that the chooser tries."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..fingerprints import hash32, position_hashes
from ..mesh import FITS_PROCESSOR_CACHE, Mesh, Order, Positions, Triangles, as_uint32, gather
from ..ordering import overdraw
from ..ordering.methods import Method, method_to_run
from ..ordering.request import THREADED_ORDERING_ABOVE, Request
from ..ordering.size_walk import KeyedMesh
from ..progress import Progress
from ..remap import Reordering, submesh
from ..threads import parallel_map
from .chooser import Candidate
from .download_search import DownloadSearch, Goal, Section
from .face_constraints import FaceConstraints
from .geometry import Geometry
from .options import Options

# A draw that came with less overdraw than the first candidate has is tried with more weight on it.
OVERDRAW_WEIGHTS = (1, 4, 32)


class Recipe(NamedTuple):
    """How one candidate is made."""

    method: Method
    overdraw_weight: int = 0  # 0 orders for the vertex cache alone


def list_recipes(method: Method, orders_overdraw: bool) -> list[Recipe]:
    """One for each candidate, in the order of trying."""
    if not orders_overdraw:
        return [Recipe(method)]
    return [Recipe(method, weight) for weight in OVERDRAW_WEIGHTS]


def run_recipe(recipe: Recipe, mesh: Mesh, positions: Positions | None, request: Request) -> Order:
    """An order of the mesh's faces. `positions` are needed only with a weight of overdraw."""
    if not recipe.overdraw_weight:
        return recipe.method.order_faces(mesh, request)
    assert positions is not None
    return overdraw.order_faces(mesh, positions, recipe.method, request, recipe.overdraw_weight)


def candidates_for(
    geometry: Geometry,
    start_order: Reordering,
    constraints: FaceConstraints,
    options: Options,
    progress: Progress,
    vertices_follow: bool,
) -> list[Candidate]:
    """Each orders the sections of the geometry one by one, and leaves each in its places.

    For a geometry with a `download`, the target of `options` is universal: its misses count there.
    """
    method = method_to_run(options.method.lower(), options.core_target)
    request = Request(options.core_target, progress=progress, is_in_spatial_order=True)
    mesh = replace(
        geometry.mesh, face_pairs=constraints.face_pairs if len(constraints.face_pairs) else None
    )
    if start_order.merged_vertices:
        first_equal = start_order.vertices[start_order.remap]
        mesh = replace(mesh, triangles=first_equal.take(mesh.triangles))
    if geometry.corners_rotate and mesh.face_count < FITS_PROCESSOR_CACHE:
        mesh = replace(mesh, triangles=_from_fixed_corners(mesh.triangles, geometry))

    def order_for_drawing(recipe: Recipe, faces: Order) -> Order:
        section, used = submesh(mesh, faces)
        positions = None
        if recipe.overdraw_weight:
            positions = gather(geometry.positions, geometry.to_source_vertices(used))
        return gather(faces, run_recipe(recipe, section, positions, request))

    def order_for_download(goal: Goal, faces: Order) -> Order:
        keyed, used = KeyedMesh(mesh, geometry.positions, goal.download.keys).part(faces)
        fixed_numbers = None if vertices_follow else gather(start_order.remap, used)
        search = DownloadSearch(Section(keyed, faces, used, fixed_numbers), goal, method, request)
        return gather(faces, search.run())

    def propose(order_section: Callable[[Order], Order], draws: set[int]) -> Order:
        sections = constraints.movable_sections(draws)
        threads = (
            request.threads if len(mesh.triangles) > THREADED_ORDERING_ABOVE * len(sections) else 1
        )
        return _in_their_places(parallel_map(order_section, sections, threads), mesh.face_count)

    if geometry.download:  # its search tries several orders itself
        goal = Goal(geometry.download, geometry.corners_rotate, options.orders_overdraw)
        return [partial(propose, partial(order_for_download, goal))]
    recipes = list_recipes(method, options.orders_overdraw)
    return [partial(propose, partial(order_for_drawing, recipe)) for recipe in recipes]


def _from_fixed_corners(triangles: Triangles, geometry: Geometry) -> Triangles:
    """So that a second run finds the same order, though the codec has rotated the corners. A
    large mesh is spared the time, as such chance evens out there."""
    places = values = position_hashes(geometry.positions)
    for column in geometry.download.keys.T if geometry.download else ():
        values = hash32(values ^ column.astype(np.uint32))
    # For the corners of a degenerate triangle that lie in one place.
    tie_breaks = values[triangles] + hash32(values)[np.roll(triangles, 1, axis=1)]
    first = (places[triangles].astype(np.uint64) << np.uint64(32) | tie_breaks).argmin(axis=1)
    return np.take_along_axis(triangles, (first[:, None] + np.arange(3)) % 3, axis=1)


def _in_their_places(sections: list[Order], face_count: int) -> Order:
    """An order of all faces, in which each of those lists of faces fills the places that it had."""
    if sections and len(sections[0]) == face_count:
        return as_uint32(sections[0])
    order = np.arange(face_count, dtype=np.uint32)
    for faces in sections:
        order[np.sort(faces)] = faces
    return order
