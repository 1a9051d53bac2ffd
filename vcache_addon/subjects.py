"""Reads the meshes of a run: their draws, and what holds each back."""

import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
import numpy as np

from ..core.analysis.advice import BufferFacts
from ..core.mesh import Array
from ..core.planning.draws import Constraints, Limit, Piece, no_pairs
from ..core.planning.notes import blended_note, limit_note
from ..core.planning.options import Options
from ..core.reports.data import MeshReport
from .meshes.marks import mark_of
from .meshes.materials import evaluated_materials, slot_materials, unread_layers
from .meshes.normals import is_relative
from .meshes.reading import MeshDraws, evaluated_mesh, read_draws, skin_bytes, vertex_format
from .safety import first_faces, modifiers
from .safety.appearance import evaluating
from .safety.blending import Blending
from .safety.rules import MARK_RULES, Rule, Tie
from .safety.survey import Survey, is_fixed


@dataclass(eq=False)
class Subject:
    """One mesh of a run. Its report has the notes that are known before anything is tried."""

    report: MeshReport
    draws: MeshDraws
    facts: BufferFacts
    mesh: Any = None  # None for the result of modifiers, which cannot be changed
    to_compare: list[Any] = field(default_factory=list)

    @property
    def piece(self) -> Piece:
        return self.draws.piece

    @property
    def triangulates(self) -> bool:
        return bool(self.mesh) and not self.piece.constraints.whole_polygons


@dataclass
class Reading:
    """It holds Blender data, so it must not outlive the step that made it."""

    survey: Survey
    reports: list[MeshReport] = field(default_factory=list)  # also of what could not be read
    subjects: list[Subject] = field(default_factory=list)
    copies: list[Piece] = field(default_factory=list)  # outside the run, so they stay

    @property
    def pieces(self) -> list[Piece]:
        return [subject.piece for subject in self.subjects] + self.copies


def fail(report: MeshReport, error: Exception) -> None:
    traceback.print_exception(error)
    cause = f"of an error ({error or type(error).__name__})"
    report.status, report.before, report.after = "failed", None, None
    report.notes = [
        limit_note(report.name, Limit.NEVER, cause, "It is as it was; please report this")
    ]


def _constrained(draws: MeshDraws, constraints: Constraints, report: MeshReport) -> MeshDraws:
    if constraints.kept_draws and constraints.limit != Limit.NEVER:
        report.notes.append(blended_note(report.name))
    report.splits = dict(draws.splits)
    return draws._replace(piece=replace(draws.piece, constraints=constraints))


def _facts(mesh: Any, users: list[Any], materials: list[Any]) -> BufferFacts:
    cause = next(filter(None, map(modifiers.dynamic_cause, users)), "")
    return BufferFacts([], 0, str(vertex_format(mesh)), unread_layers(mesh, materials), cause)


def _first_faces(mesh: Any, survey: Survey) -> Array:
    stack = [each for user in survey.users[mesh] for each in user.modifiers]
    pairs = [no_pairs()]
    if is_relative(mesh) and survey.may_bend(mesh):
        pairs.append(first_faces.of_closed_fans(mesh))
        if any(each.type not in modifiers.DEFORMING for each in stack):
            pairs.append(first_faces.of_vertices(mesh))
    if any(map(modifiers.reads_texture_by_uv, stack)):
        pairs.append(first_faces.at_uv_seams(mesh))
    return np.concatenate(pairs)


def _rebuilt_note(name: str, modifier: Any, options: Options) -> str:
    verb = "may rebuild" if modifier.type == "NODES" else "rebuilds"
    could_triangulate = modifier.type == "TRIANGULATE" and not options.triangulate
    way_out = "use Triangulate First" if could_triangulate else "apply it first"
    return (
        f"{name}: this order will not reach an export with modifiers, because {modifier.name} "
        f"{verb} the faces. The glTF export option orders the result; for FBX, {way_out}."
    )


def _read(
    mesh: Any, report: MeshReport, survey: Survey, blending: Blending, options: Options
) -> Subject:
    name, users = report.name, survey.users[mesh]
    if not is_fixed(mesh):  # Blender's cached normals can be stale after Sculpt Mode
        mesh.vertices[0].co = mesh.vertices[0].co
    draws, verdict = read_draws(mesh, name, skin=skin_bytes(users)), survey.verdict(mesh)
    if first_faces.has_twin_faces(mesh):
        verdict.ties.append(Tie(Rule.TWIN_FACES, "it"))
    report.notes += [tie.note(name) for tie in verdict.deciding]

    has_polygons, is_free = len(mesh.loops) > 3 * len(mesh.polygons), verdict.limit != Limit.NEVER
    before = _first_faces(mesh, survey) if is_free else no_pairs()
    triangulates = options.triangulate and has_polygons and is_free
    if triangulates and (thing := survey.triangulation_obstacle(mesh, verdict)):
        report.notes.append(f"{name}: not triangulated, because that would change {thing}.")
        triangulates = False
    rebuilders = (modifiers.rebuilder(obj, has_polygons and not triangulates) for obj in users)
    if modifier := next(filter(None, rebuilders), None):
        report.rebuilt = True
        report.notes += [_rebuilt_note(name, modifier, options)] * is_free

    kept = frozenset[int]()
    if not options.reorder_blended:
        kept = blending.draws(mesh, users, verdict.to_compare)
    draws = _constrained(draws, Constraints(verdict.limit, kept, not triangulates, before), report)
    materials = [each for obj in users for each in slot_materials(obj)] or list(mesh.materials)
    return Subject(report, draws, _facts(mesh, users, materials), mesh, verdict.to_compare)


def _counts(mesh: Any) -> tuple[int, int, int]:
    return len(mesh.vertices), len(mesh.loops), len(mesh.polygons)


def _copies_outside(meshes: list[Any], survey: Survey) -> Iterator[Piece]:
    inside, wanted = set(meshes), {_counts(mesh) for mesh in meshes if len(mesh.polygons)}
    for mesh in bpy.data.meshes:
        if mesh.users and mesh not in inside and not mesh.is_editmode and _counts(mesh) in wanted:
            name = next((obj.name for obj in survey.users[mesh]), mesh.name)
            try:
                yield read_draws(mesh, name, with_keys=False).piece.held(Limit.NEVER)
            except ValueError:
                continue  # an invalid mesh is nobody's copy


def read_meshes(items: Iterable[Any], options: Options, survey: Survey | None = None) -> Reading:
    """`items` are objects, and meshes that have none. Call it in Object Mode."""
    reading, blending = Reading(survey or Survey()), Blending()
    chosen: dict[Any, list[str]] = {}
    for item in items:
        if isinstance(item, bpy.types.Mesh):
            chosen.setdefault(item, [])
        elif item.type == "MESH":
            chosen.setdefault(item.data, [item.name])
    for mesh, first in chosen.items():
        others = [obj.name for obj in reading.survey.users[mesh] if obj.name not in first]
        report = MeshReport(mesh.name, first + others, "left_alone")
        if mesh.is_editmode:
            report.notes.append(Tie(Rule.IN_EDIT_MODE, mesh.name).note(report.name))
        elif not len(mesh.polygons):
            continue
        else:
            try:
                reading.subjects.append(_read(mesh, report, reading.survey, blending, options))
            except Exception as error:
                fail(report, error)
        reading.reports.append(report)
    reading.copies = list(_copies_outside(list(chosen), reading.survey))
    return reading


def read_result(obj: Any, mesh: Any, blending: Blending, options: Options, skin: int) -> Subject:
    """`mesh` is what the object's modifiers make. An export may order its triangles freely."""
    report, mark = MeshReport(obj.data.name, [obj.name], "left_alone"), mark_of(obj.data)
    if mark != Limit.FULL:
        report.notes.append(Tie(MARK_RULES[mark], "the mesh").note(obj.name))
    slots = [slot_materials(obj), evaluated_materials(mesh)]
    kept = frozenset[int]() if options.reorder_blended else blending.in_slots(mesh, slots)
    draws = read_draws(mesh, obj.name, with_keys=mesh == obj.data, skin=skin)
    draws = _constrained(draws, Constraints(mark, kept, whole_polygons=False), report)
    users = [obj] if obj.type == "MESH" else []
    return Subject(report, draws, _facts(mesh, users, [each for own in slots for each in own]))


def read_results(items: Iterable[Any], options: Options) -> Reading:
    """The objects as their modifiers leave them."""
    reading, blending = Reading(Survey()), Blending()
    chosen: dict[Any, Any] = {}
    for obj in (each for each in items if getattr(each, "type", None) == "MESH"):
        chosen.setdefault(obj if len(obj.modifiers) else obj.data, obj)
    with evaluating(list(chosen.values())):
        for obj in chosen.values():
            with evaluated_mesh(obj) as result:
                mesh = result if len(obj.modifiers) or obj.data.is_editmode else obj.data
                if len(mesh.polygons):
                    subject = read_result(obj, mesh, blending, options, skin_bytes([obj]))
                    subject.report.notes.append(
                        f"{obj.name}: measured with modifiers, as the glTF export option orders it."
                    )
                    reading.subjects.append(subject)
                    reading.reports.append(subject.report)
    return reading
