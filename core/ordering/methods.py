"""The table of methods. The library, the panel and the command line all take theirs from it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .. import native
from ..fallback import fan_walk
from ..mesh import Mesh, Order, Positions
from ..progress import watching
from ..threads import parallel_map
from . import beam, forsyth, walk
from .chooser import best_order
from .draw_groups import CHEAP, FINE, FINEST, DrawGroups, OverdrawEffort, find_draw_groups
from .precedence import possible_repairs
from .request import Request
from .weights import size_tables

BALANCED_TRIES, TRIES_WITHIN_GROUPS = 5, 2
FAN_WINDOW = 12  # the FIFO with which the fan walk does best on a mix of caches
SMALL_MESH, LARGE_MESH = 256, 5000  # triangles
FEW_PAIRS = 0.005  # for each face; so few are repaired at no real cost

# Orders the faces of each mesh for the vertex cache, and obeys its `face_pairs`. It draws a mesh's
# groups one after another. Only a method with an `overdraw` effort is given any.
OrderMeshes = Callable[[list[Mesh], Request, list[DrawGroups | None]], list[Order]]
OrderOneMesh = Callable[[Mesh, Request, DrawGroups | None], Order]


class Method(NamedTuple):
    """One way to order faces."""

    label: str
    tooltip: str
    order_meshes: OrderMeshes
    overdraw: OverdrawEffort | None = None  # None if it orders for the vertex cache alone
    is_compared: bool = False  # `order_triangles` compares its order with the given one

    def order_faces(
        self, meshes: list[Mesh], request: Request, positions: list[Positions] | None = None
    ) -> list[Order]:
        """For meshes with at least one face. With `positions` it orders for overdraw as well."""
        groups: list[DrawGroups | None] = [None] * len(meshes)
        if positions and self.overdraw:
            groups = find_draw_groups(meshes, positions, self.overdraw, request)
        return self.order_meshes(meshes, request, groups) if meshes else []


def _one_by_one(
    order_one: OrderOneMesh, meshes: list[Mesh], request: Request, groups: list[DrawGroups | None]
) -> list[Order]:
    def order(number: int) -> Order:
        return order_one(meshes[number], request, groups[number])

    return parallel_map(order, range(len(meshes)), request.threads_for(meshes))


def _obeying_pairs(mesh: Mesh, order: Order, request: Request, has_groups: bool = False) -> Order:
    return best_order(mesh, possible_repairs(mesh, order, has_groups), request)


def _fast(meshes: list[Mesh], request: Request, groups: list[DrawGroups | None]) -> list[Order]:
    return _walk(meshes, request, groups, [1] * len(meshes))


def _walk(
    meshes: list[Mesh], request: Request, groups: list[DrawGroups | None], tries: list[int]
) -> list[Order]:
    orders = walk.order_faces(meshes, request, groups, tries) if meshes else []
    return [
        _obeying_pairs(mesh, order, request, own_groups is not None)
        for mesh, order, own_groups in zip(meshes, orders, groups, strict=True)
    ]


def _balanced(meshes: list[Mesh], request: Request, groups: list[DrawGroups | None]) -> list[Order]:
    """The walk nearly matches a short search, but only on its own target, and is blind to pairs."""
    to_walk: list[int] = []
    to_search: list[int] = []
    for number, mesh in enumerate(meshes):
        pair_count = 0 if mesh.face_pairs is None else len(mesh.face_pairs)
        suits_walk = request.target == "universal" and pair_count <= FEW_PAIRS * mesh.face_count
        (to_walk if suits_walk else to_search).append(number)

    tries = [_balanced_tries(meshes[n], groups[n] is not None) for n in to_walk]
    walked = _walk([meshes[n] for n in to_walk], request, [groups[n] for n in to_walk], tries)
    searched = _narrow_search(
        [meshes[n] for n in to_search], request, [groups[n] for n in to_search]
    )
    orders = dict(zip(to_walk + to_search, walked + searched, strict=True))
    return [orders[number] for number in range(len(meshes))]


def _balanced_tries(mesh: Mesh, has_groups: bool) -> int:
    if len(mesh.triangles) <= SMALL_MESH:
        return 1
    is_large = len(mesh.triangles) > LARGE_MESH
    return TRIES_WITHIN_GROUPS if has_groups and is_large else BALANCED_TRIES


def _forsyth(mesh: Mesh, request: Request, _groups: DrawGroups | None) -> Order:
    order = forsyth.order_faces(mesh, forsyth.score_tables(request.constants), request.progress)
    return _obeying_pairs(mesh, order, request)


def _strips(mesh: Mesh, request: Request, _groups: DrawGroups | None) -> Order:
    return _obeying_pairs(mesh, forsyth.order_faces(mesh, size_tables(), request.progress), request)


def _fan_walk(mesh: Mesh, request: Request, _groups: DrawGroups | None) -> Order:
    caches, window = walk.choose_tables(request.target)
    with watching(request.progress, mesh.face_count, len(mesh.triangles)) as watch:
        order = fan_walk.order_faces(mesh, window if caches == "fifo" else FAN_WINDOW, watch)
    return _obeying_pairs(mesh, order, request)


_narrow_search = partial(_one_by_one, partial(beam.order_faces, beam.NARROW))
_wide_search = partial(_one_by_one, partial(beam.order_faces, beam.WIDE))

FAST = Method("Fast", "One quick pass, for very large meshes", _fast, CHEAP)
BALANCED = Method(
    "Balanced",
    "A few passes, for fewer misses and less overdraw than Fast",
    _balanced,
    FINE,
    is_compared=True,
)
BEST = Method("Best", "A long search, for final builds", _wide_search, FINEST, is_compared=True)
FORSYTH = Method("Forsyth", "Tom Forsyth's algorithm of 2006", partial(_one_by_one, _forsyth))
STRIPS = Method("Strips", "The one method for the target size", partial(_one_by_one, _strips))
FAN_WALK = Method("Fan Walk", "The stand-in without the kernel", partial(_one_by_one, _fan_walk))

# Blender saves a choice as its place in this table: add new ones at the end.
METHODS = {"fast": FAST, "balanced": BALANCED, "best": BEST, "forsyth": FORSYTH}


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"unknown method {name!r}: use {', '.join(METHODS)}")
    return METHODS[name]


def method_to_run(name: str, target: str) -> Method:
    """The named method, unless the target has its own or only Python code can run."""
    method = method_named(name)
    if target == "size":
        return STRIPS
    return method if native.available() or method is FORSYTH else FAN_WALK
