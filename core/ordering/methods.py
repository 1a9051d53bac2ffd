"""The table of methods. The library, the panel and the command line all take theirs from it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

from .. import native
from ..fallback import fan_walk
from ..mesh import Mesh, Order
from ..progress import watching
from . import beam, forsyth, search, walk
from .draw_groups import CHEAP, FINE, FINEST, DrawGroups, OverdrawEffort
from .precedence import possible_repairs
from .request import Request, cheapest
from .weights import size_tables

BALANCED_TRIES = 5
FAN_WINDOW = 12  # the FIFO with which the fan walk does best on a mix of caches
LARGE_MESH = 5000  # triangles
FEW_PAIRS = 0.005  # for each face; so few are repaired at no real cost


class OrderFaces(Protocol):
    """Orders at least one face for the vertex cache. The order obeys `mesh.face_pairs`.

    Only a method with an `overdraw` effort is given `groups`, which it draws one after another.
    """

    def __call__(self, mesh: Mesh, request: Request, groups: DrawGroups | None = None) -> Order: ...


class Method(NamedTuple):
    """One way to order faces."""

    label: str
    tooltip: str
    order_faces: OrderFaces
    overdraw: OverdrawEffort | None = None  # None if it orders for the vertex cache alone
    is_checked: bool = False  # it takes the time to count misses, also in `order_triangles`
    # If it is no more than the walk for the target universal: with how many tries. Otherwise 0.
    walk_tries: int = 0


def _walk(mesh: Mesh, request: Request, groups: DrawGroups | None = None, tries: int = 1) -> Order:
    order = walk.order_faces(mesh, request, groups, tries)
    return cheapest(mesh, possible_repairs(mesh, order, groups is not None), request)


def _walk_or_search(mesh: Mesh, request: Request, groups: DrawGroups | None = None) -> Order:
    """The walk nearly matches a short search, but only on its own target, and is blind to pairs."""
    has_many_pairs = (
        mesh.face_pairs is not None and len(mesh.face_pairs) > FEW_PAIRS * mesh.face_count
    )
    if request.target != "universal" or has_many_pairs:
        return search.order_faces(beam.NARROW, mesh, request, groups)
    has_spent_its_time = groups is not None and len(mesh.triangles) > LARGE_MESH
    return _walk(mesh, request, groups, 2 if has_spent_its_time else BALANCED_TRIES)


def _fan_walk(mesh: Mesh, request: Request, groups: DrawGroups | None = None) -> Order:
    assert groups is None
    caches, window = walk.choose_tables(request.target)
    with watching(request.progress, mesh.face_count, len(mesh.triangles)) as watch:
        order = fan_walk.order_faces(mesh, window if caches == "fifo" else FAN_WINDOW, watch)
    return cheapest(mesh, possible_repairs(mesh, order), request)


def _as_forsyth(tables_for: Callable[[Request], forsyth.Tables]) -> OrderFaces:
    def order_faces(mesh: Mesh, request: Request, groups: DrawGroups | None = None) -> Order:
        assert groups is None
        order = forsyth.order_faces(mesh, tables_for(request), request.progress)
        return cheapest(mesh, possible_repairs(mesh, order), request)

    return order_faces


FORSYTH = Method(
    "Forsyth",
    "Tom Forsyth's algorithm of 2006",
    _as_forsyth(lambda request: forsyth.score_tables(request.constants)),
)
STRIPS = Method(
    "Strips", "The one method for the target size", _as_forsyth(lambda _request: size_tables())
)
FAN_WALK = Method("Fan Walk", "It stands in for the methods that need the kernel", _fan_walk)

# Blender saves a choice as its place in this table: add new ones at the end.
METHODS = {
    "fast": Method("Fast", "One quick pass, for very large meshes", _walk, CHEAP, walk_tries=1),
    "balanced": Method(
        "Balanced",
        "A few passes, for fewer misses and less overdraw than Fast",
        _walk_or_search,
        FINE,
        is_checked=True,
        walk_tries=BALANCED_TRIES,
    ),
    "best": Method(
        "Best",
        "A long search, for final builds",
        partial(search.order_faces, beam.WIDE),
        FINEST,
        is_checked=True,
    ),
    "forsyth": FORSYTH,
}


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
