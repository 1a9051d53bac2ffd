"""Puts the planner's orders into an OBJ file's lines, and gives the file's new bytes."""

from collections.abc import Iterator

import numpy as np

from ...mesh import Integers, Order, Remap, gather
from ...native.structs import KEEP
from ...remap import NumberMap, Reordering, inverse
from ...staging import Chunks
from ..side_files import PlaceSideFile, replace_reference
from ..words import NewNumbers
from . import rules
from .elements import POSITION
from .reader import ObjFile
from .statements import Statements


def apply_orders(file: ObjFile, orders: list[Reordering]) -> None:
    if not any(order.moves for order in orders):
        return
    vertex_orders = _orders_of_vertex_lines(file, orders)
    file.line_order = _order_of_lines(file, orders, vertex_orders)
    file.new_indices = _new_indices(file.statements, vertex_orders, file.line_order)
    file.is_changed = True


def number_maps(file: ObjFile, orders: list[Reordering]) -> Iterator[NumberMap]:
    for mesh, vertex_range, order in zip(file.meshes, file.vertex_ranges, orders, strict=True):
        faces = None if mesh.is_triangulated else inverse(order.faces)
        yield NumberMap(mesh.name, {"first_vertex": vertex_range.first}, order.remap, faces)


def render(file: ObjFile, place: PlaceSideFile) -> Chunks:
    lines, replaced = file.statements.lines, {}
    for number, libraries in file.libraries.items():
        line = lines[number]
        for library in libraries:
            reference = library.place_with_textures(place)
            line = replace_reference(line, library.side.reference, reference)
        if line != lines[number]:  # or the whole text is copied for nothing
            replaced[number] = line
    if file.namesake:
        file.namesake.place_with_textures(place)
    order = np.arange(len(lines)) if file.line_order is None else file.line_order
    return file.statements.words.write(order, file.new_indices, replaced)


def _orders_of_vertex_lines(file: ObjFile, orders: list[Reordering]) -> dict[int, Order]:
    """For each kind of line that moves. UVs and normals with numbers of their own stay."""
    statements = file.statements
    line_orders: dict[int, Order] = {}
    for (first, _, runs), order in zip(file.vertex_ranges, orders, strict=True):
        if not order.moves_vertices:
            continue
        corners = statements.corners_of(statements.faces_of(runs)[0])
        end = int(corners[POSITION].max()) + 1  # unused ones after it are last, and stay so
        for kind in rules.kinds_in_step(statements, corners):
            if kind not in line_orders:
                line_orders[kind] = np.arange(len(statements.vertex_lines[kind]), dtype=np.int32)
            line_orders[kind][first:end] = order.vertices[: end - first] + first
    return line_orders


def _order_of_lines(
    file: ObjFile, orders: list[Reordering], vertex_orders: dict[int, Order]
) -> Order:
    """Lines trade places with their own kind. But where vertices are listed between the faces of a
    run that changes, all its faces go to the last one's place, so that none comes too early."""
    statements = file.statements
    line_order = np.arange(len(statements.lines), dtype=np.uint32)
    for kind, vertex_order in vertex_orders.items():
        lines = statements.vertex_lines[kind]
        line_order[lines] = lines.take(vertex_order)

    gathered = []
    for vertex_range, order in zip(file.vertex_ranges, orders, strict=True):
        faces, counts = statements.faces_of(vertex_range.runs)
        lines = statements.face_lines.take(faces)
        line_order[lines] = lines.take(order.faces)
        lines_by_run = np.split(lines, counts.cumsum()[:-1])
        for number, own in zip(vertex_range.runs, lines_by_run, strict=True):
            run = statements.runs[number]
            has_vertices_between = run.first_counts != run.last_counts
            if has_vertices_between and (vertex_orders or (line_order[own] != own).any()):
                gathered.append(own)
    if not gathered:
        return line_order
    places = np.arange(len(line_order))
    for own in gathered:
        places[own] = own[-1]
    return line_order[np.argsort(places, kind="stable")]


def _new_indices(
    statements: Statements, vertex_orders: dict[int, Order], line_order: Order
) -> NewNumbers | None:
    """A negative index counts back from its line, so it can change though its vertex stays."""
    elements = statements.elements
    if not vertex_orders and elements.is_relative is None:
        return None
    for field, old in enumerate(elements.corners):
        new = _renumbered(old, inverse(vertex_orders[field])) if field in vertex_orders else old
        stays, written = new == old, (new + 1).astype(np.int32, copy=False)
        if elements.is_relative is not None:
            is_relative = elements.is_relative[field]
            before, after = _listed_before_each_corner(statements, field, line_order)
            written[is_relative] = (new - after)[is_relative]
            stays = np.where(is_relative, new - after == old - before, stays)
        written[stays] = KEEP
        old[:] = written  # which spares memory, as nothing reads the corners again
    return NewNumbers(elements.lines, elements.sizes, elements.corners, first_word=1)


def _renumbered(numbers: Integers, remap: Remap) -> Integers:
    """A field may be left out, or name a UV or a normal that the file lacks. It then stays."""
    is_listed = (numbers >= 0) & (numbers < len(remap))
    if is_listed.all():
        return gather(remap, numbers)
    return np.where(is_listed, gather(remap, np.where(is_listed, numbers, 0)), numbers)


def _listed_before_each_corner(
    statements: Statements, field: int, line_order: Order
) -> tuple[Integers, Integers]:
    """How many lines of that field: in the old order, and in the new."""
    elements, listed, places = (
        statements.elements,
        statements.vertex_lines[field],
        inverse(line_order),
    )
    before = listed.searchsorted(elements.lines)
    after = np.sort(places[listed]).searchsorted(places[elements.lines])
    return before.repeat(elements.sizes), after.repeat(elements.sizes)
