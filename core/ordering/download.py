"""Orders triangles for a small download. docs/methods.md describes the strategies."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..mesh import Integers, Mesh, Order, places_by_label
from ..threads import parallel_map
from . import size_walk, symmetry, walk
from .beam import SMALL_ISLANDS
from .draw_groups import DrawGroups, OverdrawEffort, find_draw_groups
from .methods import BALANCED, BEST, STRIPS, Method
from .precedence import possible_repairs
from .request import Request
from .size_walk import KeyedMesh
from .weights import download_weights

# In a mesh with fewer or more triangles, symmetry and bands are not worth their time.
FEWEST_TRIANGLES, MOST_TRIANGLES = 400, 250_000


class Strategy(NamedTuple):
    """How to order for a download."""

    walk: str = "short"  # the size walk's "short" or "long"; or "strips" or "learned"
    uses_symmetry: bool = True  # repeated and mirrored parts get one order
    bands: int = 4  # which are drawn one after another, against overdraw
    most_added_misses: float = 0.006  # for each vertex, by the cuts between those


USUAL = Strategy()
SIZE_FIRST = Strategy("long", bands=2, most_added_misses=0.004)
FURTHER = (  # for Best
    Strategy(bands=1),
    Strategy(bands=8, most_added_misses=0.02),
    Strategy(uses_symmetry=False),
    Strategy("long"),
    Strategy("strips"),
    Strategy("learned"),
)


def strategies_for(method: Method, puts_size_first: bool) -> list[Strategy]:
    if puts_size_first:
        return [SIZE_FIRST]
    return [USUAL, SIZE_FIRST, *FURTHER] if method is BEST else [USUAL]


def order_faces(
    meshes: list[KeyedMesh], strategy: Strategy, effort: OverdrawEffort | None, request: Request
) -> list[Order]:
    """An order for each mesh, which obeys its pairs. Without an `effort`, overdraw is ignored."""

    def order(keyed: KeyedMesh) -> Order:
        mesh, groups, mirror = keyed.mesh, None, None
        is_worth_more = FEWEST_TRIANGLES <= mesh.face_count <= MOST_TRIANGLES
        uses_symmetry = is_worth_more and strategy.uses_symmetry
        if is_worth_more and effort and strategy.bands > 1:
            own_effort = effort._replace(most_added_misses=strategy.most_added_misses)
            (groups,) = find_draw_groups([mesh], [keyed.positions], own_effort, request)
        if uses_symmetry:
            mirror = symmetry.find_mirror(mesh, keyed.positions)

        def walk_band(faces: Order) -> Order:
            return _walk(keyed, faces, strategy.walk, uses_symmetry, request)

        bands = _bands(mesh, groups, strategy.bands, mirror)
        faces = np.concatenate(parallel_map(walk_band, bands, request.threads_for([mesh])))
        if mirror:
            faces = symmetry.with_twins(mesh, faces, mirror)
        return possible_repairs(mesh, faces, keeps_sequence=True)[0]

    return parallel_map(order, meshes, request.threads_for([keyed.mesh for keyed in meshes]))


def _bands(
    mesh: Mesh, groups: DrawGroups | None, count: int, mirror: symmetry.Mirror | None
) -> list[Order]:
    """The sorted face numbers of up to `count` bands, each of which tends to hide the later ones.

    A band joins many draw groups, so that the walk can still cross the seams between them. The
    twins of a mirror are left out, as they copy the order of the other half afterwards.
    """
    faces: Order = np.arange(mesh.face_count, dtype=np.uint32)
    if mirror:
        faces = np.delete(faces, mirror.twins)
    if groups is None:
        return [stretch for stretch, _ in walk.stretches_of(mesh, faces, np.array([len(faces)]))]
    ends = groups.ends.astype(np.int64)
    middles = ends - (np.diff(ends, prepend=0) + 1) // 2
    band_of_face = (middles * count // mesh.face_count).take(groups.by_face())
    return [faces[places] for _, places in places_by_label(band_of_face[faces])]


def _walk(
    keyed: KeyedMesh, faces: Order, name: str, joins_repeats: bool, request: Request
) -> Order:
    """Those sorted face numbers, in the order of the named walk."""
    if len(faces) < keyed.mesh.face_count:
        keyed = keyed.part(faces)
    mesh, places = replace(keyed.mesh, face_pairs=None), size_walk.by_place(keyed)
    if name in ("learned", "strips"):
        (order,) = (BALANCED if name == "learned" else STRIPS).order_faces([mesh], request)
    else:
        order = size_walk.order_faces(mesh, places, keyed.keys, download_weights(name), request)
    if joins_repeats:
        order = symmetry.with_repeats_alike(places, order, keyed.given_numbers)
    return faces[order]


def along_given_order(keyed: KeyedMesh, request: Request) -> Order | None:
    """Strips that take the islands in the author's sequence, in which gzip finds repeated parts.
    That pays only for a mesh of many small islands; any other gets None."""
    mesh = keyed.mesh
    is_worth_more = FEWEST_TRIANGLES <= mesh.face_count <= MOST_TRIANGLES
    if not is_worth_more or mesh.vertex_count < SMALL_ISLANDS * mesh.face_count:
        return None
    as_given = keyed.given_numbers.argsort()
    return as_given[STRIPS.order_faces([mesh.with_faces(as_given)], request)[0]]


def by_vertex_numbers(mesh: Mesh, numbers: Integers) -> Order:
    """An order that reaches the vertices by their rising `numbers`, which packs well."""
    lowest, _, highest = np.sort(numbers.take(mesh.triangles), axis=1).T
    return possible_repairs(mesh, np.lexsort((~lowest, highest)), keeps_sequence=True)[0]
