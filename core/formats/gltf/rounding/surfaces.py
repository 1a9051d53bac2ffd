"""Finds out about each accessor of positions what its rounding depends on."""

from dataclasses import dataclass, field

import numpy as np

from ....fingerprints import hash32
from ....mesh import Floats, Mask, Positions, Triangles
from ....remap import first_with_same_label, split_labels
from ..accessors import Accessors, locations
from ..primitives import TRIANGLE_FAN, TRIANGLE_STRIP, TRIANGLES
from ..schema import NONE, Mesh, MeshPrimitive, number_in
from .scene import Scene

ON_BOUNDS = 2.0**-20  # of a mesh's largest coordinate: a few steps of float32
FLAT = 2.0**-13  # of its longest side


@dataclass(eq=False)
class Surface:
    """An accessor of positions, and what the meshes draw with it."""

    points: Positions
    # By axis: the length that errors are a share of. It is the longest side of the smallest mesh
    # that has the accessor, or less along an axis that a node stretches.
    sides: Floats
    is_used: Mask  # by vertex, as are the next two
    is_border: Mask  # it has an edge without a face on the other side
    is_tile_border: Mask  # it also lies on the bounds of its mesh
    draws: list[Triangles] = field(default_factory=list)
    targets: set[int] = field(default_factory=set)  # the accessors that morph it
    is_morphed: bool = False  # it, or another primitive of its mesh


def find_surfaces(accessors: Accessors, scene: Scene) -> dict[int, Surface]:
    """By the number of each accessor of positions that can be read."""
    surfaces: dict[int, Surface] = {}
    for mesh in accessors.container.document.get("meshes") or ():
        _add_mesh(surfaces, mesh, accessors, scene)
    return surfaces


def _add_mesh(surfaces: dict[int, Surface], mesh: Mesh, accessors: Accessors, scene: Scene) -> None:
    primitives = mesh.get("primitives") or ()
    own: dict[int, list[Triangles]] = {}
    drawn = [np.empty((0, 3), np.float32)]
    for primitive in primitives:
        if (number := _positions_of(primitive, accessors)) == NONE:
            continue
        if number not in surfaces:
            points = accessors.floats(number)
            masks = np.zeros((3, len(points)), bool)
            surfaces[number] = Surface(points, np.full(3, np.inf), *masks)
        surface, draws = surfaces[number], own.setdefault(number, [])
        surface.targets |= {number_in(t, "POSITION") for t in primitive.get("targets") or ()}
        drawn.append(_add_primitive(surface, draws, primitive, accessors))

    by_axis = np.ascontiguousarray(np.concatenate(drawn).T, np.float64)
    if not (by_axis.size and np.isfinite(by_axis).all()):
        by_axis = np.zeros((3, 1))
    low, high = by_axis.min(axis=1), by_axis.max(axis=1)
    sides = np.full(3, (high - low).max())
    for scales, _ in (scene.stretches[number] for number in own if number in scene.stretches):
        in_scene = (scales * (high - low)).max(axis=1, keepdims=True)
        sides = np.fmin(sides, np.fmin.reduce(in_scene / scales))

    for number, draws in own.items():
        surface = surfaces[number]
        surface.sides, surface.draws = np.minimum(surface.sides, sides), surface.draws + draws
        surface.is_morphed |= any(primitive.get("targets") for primitive in primitives)
        if draws:
            surface.is_border |= _on_open_edges(surface.points, np.concatenate(draws))
        if len(border := np.flatnonzero(surface.is_border)):
            surface.is_tile_border[border] |= _on_bounds(surface.points[border], low, high)


def _positions_of(primitive: MeshPrimitive, accessors: Accessors) -> int:
    """The number of its accessor of positions, or NONE if that cannot be read."""
    number = number_in(primitive.get("attributes") or {}, "POSITION")
    if number == NONE or number in accessors.opaque:
        return NONE
    accessor = accessors.container.accessor(number)
    is_readable = accessor["type"] == "VEC3" and locations(accessor) and accessor["count"] > 0
    return number if is_readable else NONE


def _add_primitive(
    surface: Surface, draws: list[Triangles], primitive: MeshPrimitive, accessors: Accessors
) -> Positions:
    """Returns the positions that it uses."""
    number, count = number_in(primitive, "indices"), len(surface.points)
    indices = np.arange(count, dtype=np.uint32)
    if number != NONE and accessors.regions[number]:
        indices = accessors.values(number).ravel().astype(np.uint32)
        indices = indices[indices < count]  # any other restarts a strip, or is an error later
    is_used = np.zeros(count, bool)
    is_used[indices] = surface.is_used[indices] = True
    if primitive.get("mode", TRIANGLES) == TRIANGLES:
        draws.append(indices[: len(indices) // 3 * 3].reshape(-1, 3))
    elif primitive["mode"] in (TRIANGLE_STRIP, TRIANGLE_FAN):
        surface.is_border |= is_used
    return surface.points[is_used]


def _on_open_edges(points: Positions, triangles: Triangles) -> Mask:
    """By vertex. Round one in a closed fan, each neighbor comes once as the next corner and once as
    the one before. So their hashes cancel out. Seams do not count, as places are compared."""
    places, added = split_labels(np.zeros(len(points), np.uint32), points + np.float32(0))
    a, b, c = places[triangles].T
    outlines = np.stack(
        [np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c), a + b + c], 1
    )
    labels, more = split_labels(np.zeros(len(triangles), np.uint32), outlines)
    if more + 1 < len(triangles):  # back faces of its own do not close a sheet
        triangles = triangles[first_with_same_label(labels) == np.arange(len(labels))]
    hashes, sums = (hash32(places) >> 8).astype(np.float64), np.zeros(len(points))
    for corner in range(3):
        after, before = triangles[:, corner - 2], triangles[:, corner - 1]
        sums += np.bincount(triangles[:, corner], hashes[after] - hashes[before], len(points))
    return np.bincount(places, sums, added + 1)[places] != 0


def _on_bounds(points: Positions, low: Floats, high: Floats) -> Mask:
    """By point. A side of the box counts if they meet it in more than one place, and the mesh is
    not flat against it."""
    margin = ON_BOUNDS * max(-low.min(), high.max())
    has_depth = np.tile(high - low > FLAT * (high - low).max() + 2 * margin, 2)
    by_side = np.hstack([points <= low + margin, points >= high - margin]) & has_depth
    firsts = points[by_side.argmax(axis=0)]
    is_elsewhere = (points[:, None] != firsts).any(axis=2)
    return (by_side & (by_side & is_elsewhere).any(axis=0)).any(axis=1)
