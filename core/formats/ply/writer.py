"""Puts the planner's order into a PLY file's records, and gives the file's new bytes."""

from collections.abc import Iterator

import numpy as np

from ...mesh import Order
from ...remap import NumberMap, Reordering, inverse
from ...staging import Chunks
from ..side_files import PlaceSideFile, replace_reference
from .reader import PlyFile


def apply_orders(file: PlyFile, orders: list[Reordering]) -> None:
    document = file.document
    if not any(order.moves for order in orders):
        return
    (order,) = orders
    assert document.face
    file.is_changed = True

    file.record_orders[document.face.line] = _order_of_face_records(file, order)
    if order.moves_vertices:
        file.record_orders[document.vertex.line] = order.vertices
        for element, number in document.vertex_references():
            old_numbers, _ = document.vertex_numbers(element, number)
            document.records(element).set_column(number, order.remap[old_numbers])


def number_maps(file: PlyFile, orders: list[Reordering]) -> Iterator[NumberMap]:
    for mesh, order in zip(file.meshes, orders, strict=True):
        faces = None if mesh.is_triangulated else inverse(_order_of_face_records(file, order))
        yield NumberMap(mesh.name, {}, order.remap, faces)


def _order_of_face_records(file: PlyFile, order: Reordering) -> Order:
    assert file.document.face
    records = np.arange(file.document.face.length)
    records[file.drawn_faces] = file.drawn_faces[order.faces]
    return records


def render(file: PlyFile, place: PlaceSideFile) -> Chunks:
    document = file.document
    lines = list(document.header.lines)
    for number, texture in document.header.textures(file.path.parent).items():
        lines[number] = replace_reference(lines[number], texture.reference, place(texture))
    return document.render(lines, file.record_orders)
