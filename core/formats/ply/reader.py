"""Reads a PLY file as one geometry for the planner, and one mesh for the report."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...mesh import Integers, Order, Positions, near_origin, starts_of
from ...options import Options
from ...planning.geometry import Constraints, Geometry
from ...planning.notes import blended_note, nothing_to_order_note
from ...remap import split_labels
from .. import polygons
from ..mesh_file import ExportHints, MeshFile, ReportedMesh
from ..side_files import SideFile
from . import rules
from .document import CORNERS, Document
from .header import MOST_HEADER_BYTES, Element, Fields, Header

MATERIALS = ("material_index", "texnumber")
UV_BYTES = 8


@dataclass(kw_only=True)
class PlyFile(MeshFile):
    """A PLY file that has been read."""

    document: Document
    drawn_faces: Integers  # the records with three corners or more; the others keep their places
    record_orders: dict[int, Order] = field(default_factory=dict)  # the writer's, by element line


class _Faces(NamedTuple):
    """The face element, with its corners read."""

    element: Element
    corners: Integers  # the vertex of each, face by face
    sizes: Integers


def side_files(path: Path) -> list[SideFile]:
    with path.open("rb") as file:
        return list(Header(file.read(MOST_HEADER_BYTES + 4)).textures(path.parent).values())


def read(path: Path, options: Options, _hints: ExportHints) -> PlyFile:
    document = Document(path.read_bytes())
    positions, faces = _read_positions(document), _read_faces(document)
    file = PlyFile(path=path, geometries=[], meshes=[], document=document, drawn_faces=np.arange(0))

    if faces and options.triangulate and (faces.sizes > 3).any():
        file.document = Document(_triangulated_bytes(document, faces, positions))
        file.is_changed = True
        faces = _read_faces(file.document)

    if faces and (faces.sizes >= 3).any():
        file.drawn_faces = np.flatnonzero(faces.sizes >= 3)
        geometry, mesh = _read_mesh(file, faces, positions, options)
        file.geometries, file.meshes = [geometry], [mesh]
    else:
        file.notes.append(nothing_to_order_note(rules.why_no_faces(document)))
        if len(positions):
            file.point_lists.append(Geometry.to_pair_with(path.stem, positions))
    return file


def _read_positions(document: Document) -> Positions:
    if not document.has_positions:  # as in compressed splats
        return np.empty((0, 3), np.float32)
    axes = [document.column(document.vertex, axis)[0] for axis in "xyz"]
    if any(len(axis) != document.vertex.length for axis in axes):
        raise ValueError("its x, y and z are lists")
    with np.errstate(all="ignore"):  # widening a signalling NaN would warn
        points = np.stack([axis.astype(np.float64) for axis in axes], axis=1)
    return near_origin(points)


def _read_faces(document: Document) -> _Faces | None:
    if document.face is None:
        return None
    corners, sizes = document.vertex_numbers(document.face, document.face.find(*CORNERS)[0])
    return _Faces(document.face, corners, sizes)


def _triangulated_bytes(document: Document, faces: _Faces, positions: Positions) -> bytes:
    """The whole file, with a record for each triangle."""
    records, starts = document.records(faces.element), starts_of(faces.sizes)
    new_records = []
    for face, size in enumerate(faces.sizes.tolist()):
        fields = records.fields(face)
        if size <= 3:
            new_records.append(records.record_from(fields, like=face))
            continue
        points = positions[faces.corners[starts[face] : starts[face + 1]]]
        for triangle in polygons.triangulate(points):
            new_records.append(records.record_from(_cut(fields, size, triangle), like=face))

    lines, count_line = list(document.header.lines), faces.element.line
    lines[count_line] = re.sub(r"\S+(?=\s*$)", str(len(new_records)), lines[count_line])
    return document.with_new_records(lines, faces.element, new_records)


def _cut(fields: Fields, corner_count: int, triangle: tuple[int, int, int]) -> Fields:
    """A list with values for each corner, such as texcoord, is cut along with the corners."""
    result = []
    for values in fields:
        width, remainder = divmod(len(values), corner_count)
        if remainder:
            result.append(values)
        else:
            result.append([values[corner * width + n] for corner in triangle for n in range(width)])
    return result


def _read_mesh(
    file: PlyFile, faces: _Faces, positions: Positions, options: Options
) -> tuple[Geometry, ReportedMesh]:
    document, drawn, name = file.document, file.drawn_faces, file.path.stem
    gpu_vertices, source_vertices = _split_at_uv_seams(document, faces)
    drawn_corners = gpu_vertices[(faces.sizes >= 3).repeat(faces.sizes)]
    triangles, polygon_starts = polygons.cut_into_fans(drawn_corners, faces.sizes[drawn])
    materials, polygon_draws = np.unique(_materials(document, faces)[drawn], return_inverse=True)
    stride = sum(each.dtype.itemsize for each in document.vertex.properties)
    if source_vertices is not None:
        stride += UV_BYTES

    restriction = rules.restriction_of(document)
    notes = restriction.notes(name)
    kept_draws: frozenset[int] = frozenset()
    if not options.reorder_blended and rules.is_blended(document):
        kept_draws = frozenset(range(len(materials)))
        notes.append(blended_note(name))

    geometry = Geometry(
        name,
        positions,
        triangles=triangles,
        polygon_draws=polygon_draws,
        stride=stride,
        constraints=Constraints(restriction.allowed, kept_draws),
        polygon_starts=polygon_starts,
        source_vertices=source_vertices,
    )
    draws = [(geometry, draw) for draw in range(len(materials))]
    return geometry, ReportedMesh(
        name, [name], draws, notes, str(stride), is_triangulated=file.is_changed
    )


def _split_at_uv_seams(document: Document, faces: _Faces) -> tuple[Integers, Integers | None]:
    """The GPU vertex of each corner and, if faces have UVs, the source vertex of each of those."""
    if not faces.element.find("texcoord"):
        return faces.corners, None
    uvs, counts = document.column(faces.element, "texcoord")
    if not np.array_equal(counts, 2 * faces.sizes):
        return faces.corners, None
    gpu_vertices, _ = split_labels(faces.corners, uvs.astype(np.float32).reshape(-1, 2))
    source_vertices = np.zeros(int(gpu_vertices.max()) + 1, np.uint32)
    source_vertices[gpu_vertices] = faces.corners
    return gpu_vertices, source_vertices


def _materials(document: Document, faces: _Faces) -> Integers:
    if faces.element.find(*MATERIALS):
        materials, _ = document.column(faces.element, *MATERIALS)
        if len(materials) == len(faces.sizes):
            return materials
    return np.zeros(len(faces.sizes), int)
