"""Reads an OBJ file as geometries for the planner, and meshes for the report."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ...fingerprints import digest
from ...mesh import Integers, Order, starts_of
from ...options import Options
from ...planning.geometry import Constraints, Geometry
from ...planning.notes import blended_note, nothing_to_order_note
from ...planning.pairing import group_key
from .. import polygons
from ..lines import Lines, lines_holding
from ..mesh_file import ExportHints, FileVertices, MeshFile, ReportedMesh
from ..side_files import SideFile
from ..words import NewNumbers
from . import rules
from .elements import POSITION
from .gpu_vertices import GpuVertices
from .mtl import MaterialLibrary, named_libraries, namesake_library
from .statements import Statements

K = TypeVar("K")


class VertexRange(NamedTuple):
    """The vertices from `first` to `last`, and all the faces on them. It becomes one geometry."""

    first: int
    last: int
    runs: list[int]  # of faces; they may belong to several objects


@dataclass(kw_only=True)
class ObjFile(MeshFile):
    """An OBJ file that has been read."""

    statements: Statements
    vertex_ranges: list[VertexRange]  # one for each geometry
    libraries: dict[int, list[MaterialLibrary]]  # by the line that names them
    namesake: MaterialLibrary | None  # which no line names
    line_order: Order | None = None  # these two are the writer's
    new_indices: NewNumbers | None = None

    def all_vertices(self) -> FileVertices | None:
        """None where one geometry, or a list of points, has them all."""
        positions = self.statements.positions
        if all(len(geometry.positions) == len(positions) for geometry in self.geometries):
            return None
        triangles, division = [], []
        for (first, _, _), geometry in zip(self.vertex_ranges, self.geometries, strict=True):
            triangles.append(geometry.source_mesh.triangles + np.uint32(first))
            division.append((first, group_key(geometry), geometry.structure_key))
        whole = Geometry.to_pair_with(self.path.name, positions, np.concatenate(triangles))
        return FileVertices(whole, digest(division))


def side_files(path: Path) -> list[SideFile]:
    named = [line for line in lines_holding("mtllib", path) if line.split()[0] == "mtllib"]
    libraries = [library for line in named for library in named_libraries(path.parent, line)]
    if namesake := namesake_library(path, libraries):
        libraries.append(namesake)
    return [side for library in libraries for side in library.side_files()]


def read(path: Path, options: Options, _hints: ExportHints) -> ObjFile:
    statements = Statements(Lines(path.read_bytes()))
    if not len(statements.positions) and rules.unknown_keyword(statements):
        raise ValueError("it holds no vertex; is it an OBJ file?")
    cut_at = _one_vertex_of_each_polygon(statements) if options.triangulate else np.arange(0)
    if len(cut_at):
        statements = Statements(Lines(statements.lines.encode(_triangulated_lines(statements))))

    libraries = {
        number: named_libraries(path.parent, statements.lines[number])
        for number in statements.library_lines
    }
    named = [library for own in libraries.values() for library in own]
    namesake = namesake_library(path, named)
    kept_materials: set[str] = set()
    if not options.reorder_blended:
        for library in filter(None, [*named, namesake]):
            kept_materials.update(library.blended_materials())

    vertex_ranges = _find_vertex_ranges(statements)
    gpu_vertices = GpuVertices(statements)
    found = [
        _read_range(statements, gpu_vertices, each, path.stem, kept_materials)
        for each in vertex_ranges
    ]
    meshes = [
        mesh._replace(is_triangulated=bisect_left(cut_at, first) < bisect_right(cut_at, last))
        for (_, mesh), (first, last, _) in zip(found, vertex_ranges, strict=True)
    ]
    file = ObjFile(
        path=path,
        geometries=[geometry for geometry, _ in found],
        meshes=meshes,
        is_changed=len(cut_at) > 0,
        statements=statements,
        vertex_ranges=vertex_ranges,
        libraries=libraries,
        namesake=namesake,
    )
    if not meshes:
        file.notes.append(nothing_to_order_note("it has no faces"))
        if len(statements.positions):
            file.point_lists.append(Geometry.to_pair_with(path.stem, statements.positions))
    return file


def _one_vertex_of_each_polygon(statements: Statements) -> Integers:
    """Of the faces with more than three corners, in rising order."""
    first_corners = statements.corner_starts[statements.face_sizes > 3]
    return np.sort(statements.elements.corners[POSITION, first_corners])


def _triangulated_lines(statements: Statements) -> list[str]:
    replacements = [[line] for line in statements.lines]
    for face in np.flatnonzero(statements.face_sizes > 3).tolist():
        number, start = int(statements.face_lines[face]), statements.corner_starts[face]
        line = statements.lines[number]
        corners = statements.words.of_line(number)[1:]
        vertices = statements.elements.corners[POSITION, start : start + len(corners)]
        triangles = polygons.triangulate(statements.positions[vertices])
        new_lines = [" ".join(["f", *(corners[n] for n in triangle)]) for triangle in triangles]
        if "#" in line:
            new_lines[0] += " " + line[line.index("#") :].rstrip("\r\n")
        replacements[number] = [each + statements.lines.newline for each in new_lines]
    return [line for lines in replacements for line in lines]


def _find_vertex_ranges(statements: Statements) -> list[VertexRange]:
    """One for each object. Objects whose ranges overlap share one."""
    joined: list[VertexRange] = []
    for first, last, runs in sorted(_ranges_of_objects(statements)):
        if joined and first <= joined[-1].last:
            joined[-1].runs.extend(runs)
            joined[-1] = joined[-1]._replace(last=max(last, joined[-1].last))
        else:
            joined.append(VertexRange(first, last, runs))

    # Unused vertices are numbered last. They must stay in their range, for the next run.
    ends = [*(each.first for each in joined[1:]), len(statements.positions)]
    return [
        VertexRange(first, min(statements.last_in_block(POSITION, last), end - 1), sorted(runs))
        for (first, last, runs), end in zip(joined, ends, strict=False)
    ]


def _ranges_of_objects(statements: Statements) -> list[VertexRange]:
    if not statements.runs:
        return []
    vertices = statements.corners_of(np.arange(len(statements.face_sizes)))[POSITION]
    first_corners = starts_of(statements.face_sizes)[statements.run_starts[:-1]]
    lowest = np.minimum.reduceat(vertices, first_corners)
    highest = np.maximum.reduceat(vertices, first_corners)
    runs_by_object = defaultdict(list)
    for number, run in enumerate(statements.runs):
        runs_by_object[run.object_key].append(number)
    return [
        VertexRange(int(lowest[runs].min()), int(highest[runs].max()), runs)
        for runs in runs_by_object.values()
    ]


def _read_range(
    statements: Statements,
    gpu_vertices: GpuVertices,
    vertex_range: VertexRange,
    default_name: str,
    kept_materials: set[str],
) -> tuple[Geometry, ReportedMesh]:
    """Each material of an object is a draw."""
    first, last, run_numbers = vertex_range
    runs = [statements.runs[number] for number in run_numbers]
    faces, face_counts = statements.faces_of(run_numbers)
    sizes = statements.face_sizes[faces]
    corners = statements.corners_of(faces)
    _, has_uvs, has_normals = corners.max(axis=1) >= 0

    run_draws, draws = _number_distinct([(run.state.o_count, run.state.usemtl) for run in runs])
    kept_draws = frozenset(n for n, (_, material) in enumerate(draws) if material in kept_materials)
    run_sections = _sections_of_runs(statements, run_numbers)
    sections = run_sections.repeat(face_counts) if run_sections.any() else None
    corner_vertices, source_vertices = gpu_vertices.of_corners(
        corners, first, last, len(draws) == 1
    )
    triangles, polygon_starts = polygons.cut_into_fans(corner_vertices, sizes)
    restriction = rules.restriction_of(statements, corners)

    names = list(dict.fromkeys(run.object_name or default_name for run in runs))
    geometry = Geometry(
        names[0],
        positions=statements.positions[first : last + 1],
        triangles=triangles,
        polygon_draws=run_draws.repeat(face_counts),
        stride=12 + (8 if has_uvs else 0) + (12 if has_normals else 0),
        constraints=Constraints(restriction.allowed, kept_draws, sections=sections),
        polygon_starts=polygon_starts,
        source_vertices=source_vertices,
    )
    notes = restriction.notes(names[0])
    if kept_draws:
        notes.append(blended_note(names[0]))
    own_draws = [(geometry, draw) for draw in range(len(draws))]
    return geometry, ReportedMesh(names[0], names, own_draws, notes, str(geometry.stride))


def _sections_of_runs(statements: Statements, run_numbers: list[int]) -> Integers:
    """A face may move only to where the same statements hold, and the same vertices are known.

    A group whose name comes again counts as the same group. But no face may pass a run of another
    range, which an importer may draw with it, and which might be a decal on it.
    """
    keys = []
    for place, number in enumerate(run_numbers):
        run, others_passed = statements.runs[number], number - place
        keys.append((run.state._replace(g_count=0), run.last_counts, others_passed))
    return _number_distinct(keys)[0]


def _number_distinct(keys: list[K]) -> tuple[Integers, list[K]]:
    """A number for each key, and the distinct keys in the order of those numbers."""
    numbers: dict[K, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int32), list(
        numbers
    )
