"""Reads the meshes of a click as geometries, with all that holds each back as its constraints."""

import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import bpy
from bpy.types import Mesh, Object

from ..core.analysis.advice import BufferFacts
from ..core.planning.geometry import AllowedReorder, Constraints, Geometry, no_pairs
from ..core.planning.notes import blended_note, held_back_note
from ..core.planning.options import GLTF_OPTION, Options
from ..core.reports.data import MeshReport
from .meshes import arrays
from .meshes.marks import mark_of
from .meshes.materials import (
    Slots,
    draws_with,
    evaluated_materials,
    is_double_sided,
    slot_materials,
    slots_of_users,
    unread_layers,
    used_slots,
)
from .meshes.objects import mesh_of
from .meshes.reading import MeshDraws, evaluated_mesh, read_draws, skin_bytes, vertex_format
from .safety import first_faces, modifiers
from .safety.appearance import evaluating
from .safety.blending import Blending
from .safety.dependencies import FileDependencies, MeshDependencies, is_linked
from .safety.rebuilding import Rebuilding, rebuilt_note
from .safety.rules import MARK_RULES, Dependency, Rule


@dataclass(eq=False)
class SceneMesh:
    """One mesh of a click. Its report has the notes that are known before anything is tried."""

    report: MeshReport
    draws: MeshDraws
    facts: BufferFacts
    mesh: Mesh | None = None  # None for the result of modifiers, which cannot be changed
    objects_to_compare: list[Object] = field(default_factory=list)  # no rule vouches for these

    @property
    def geometry(self) -> Geometry:
        return self.draws.geometry

    @property
    def triangulates(self) -> bool:
        return self.mesh is not None and not self.geometry.constraints.whole_polygons


@dataclass
class SceneMeshes:
    """All that a click has read. It holds Blender data, so it must not outlive its operator."""

    dependencies: FileDependencies
    reports: list[MeshReport] = field(default_factory=list)  # also of what could not be read
    in_run: list[SceneMesh] = field(default_factory=list)
    copies_outside: list[Geometry] = field(default_factory=list)  # not chosen, so they stay

    @property
    def geometries(self) -> list[Geometry]:
        return [mesh.geometry for mesh in self.in_run] + self.copies_outside


def report_failure(report: MeshReport, error: Exception) -> None:
    traceback.print_exception(error)
    cause = f"of an error ({str(error) or type(error).__name__})"
    way_out = "It is as it was; please report this"
    report.status, report.before, report.after = "failed", None, None
    report.notes = [held_back_note(report.name, AllowedReorder.NEVER, cause, way_out)]


def read_meshes(
    items: Iterable[Object | Mesh], options: Options, dependencies: FileDependencies | None = None
) -> SceneMeshes:
    """`items` are objects, and meshes that have none. Call it in Object Mode."""
    dependencies = dependencies or FileDependencies()
    result, blending = SceneMeshes(dependencies), Blending()
    chosen = _meshes_with_object_names(items, dependencies)
    rebuilding = Rebuilding(obj for mesh in chosen for obj in dependencies.users[mesh])
    for mesh, object_names in chosen.items():
        report = MeshReport(mesh.name, object_names, "left_alone")
        if mesh.is_editmode:
            report.notes.append(Dependency(Rule.IN_EDIT_MODE, mesh.name).note(report.name))
        elif not len(mesh.polygons):
            continue
        else:
            try:
                scene_mesh = _read_mesh(mesh, report, dependencies, blending, rebuilding, options)
                result.in_run.append(scene_mesh)
            except Exception as error:
                report_failure(report, error)
        result.reports.append(report)
    result.copies_outside = list(_possible_copies(list(chosen), dependencies))
    return result


def _meshes_with_object_names(
    items: Iterable[Object | Mesh], dependencies: FileDependencies
) -> dict[Mesh, list[str]]:
    """Each mesh once, with all its objects. One that was chosen comes first, and names it."""
    names: dict[Mesh, list[str]] = {}
    for item in items:
        if isinstance(item, Mesh):
            names.setdefault(item, [])
        elif item.type == "MESH":
            names.setdefault(mesh_of(item), [item.name])
    return {
        mesh: first + [obj.name for obj in dependencies.users[mesh] if obj.name not in first]
        for mesh, first in names.items()
    }


def _read_mesh(
    mesh: Mesh,
    report: MeshReport,
    dependencies: FileDependencies,
    blending: Blending,
    rebuilding: Rebuilding,
    options: Options,
) -> SceneMesh:
    users = dependencies.users[mesh]
    if not is_linked(mesh):  # Blender's cached normals can be stale after Sculpt Mode
        mesh.vertices[0].co = mesh.vertices[0].co
    draws = read_draws(mesh, report.name, skin=skin_bytes(users))

    own = dependencies.of_mesh(mesh)
    if first_faces.has_twin_faces(mesh, draws.corner_starts):
        own.found.append(Dependency(Rule.TWIN_FACES, "it"))
    report.notes += [dependency.note(report.name) for dependency in own.deciding]
    may_move = own.allowed != AllowedReorder.NEVER

    has_polygons = len(mesh.loops) > 3 * len(mesh.polygons)
    triangulates = False
    if options.triangulate and has_polygons and may_move:
        triangulates = _may_triangulate(mesh, report, dependencies, own)

    if modifier := rebuilding.first_modifier(users, has_polygons and not triangulates):
        report.rebuilt = True
        if may_move:
            triangulating_helps = not (
                rebuilding.first_modifier(users, has_polygons=False)
                or dependencies.changed_by_triangulating(mesh, own)
            )
            report.notes.append(rebuilt_note(report.name, modifier, triangulating_helps))

    kept_draws: frozenset[int] = frozenset()
    if not options.reorder_blended:
        kept_draws = blending.blended_draws(mesh, users, own.objects_to_compare)
    pairs = no_pairs()
    if may_move:
        pairs = first_faces.pairs_for(mesh, users, dependencies.may_deform(mesh))
    constraints = Constraints(
        own.allowed, kept_draws, whole_polygons=not triangulates, face_pairs=pairs
    )

    slots = slots_of_users(mesh, users)
    facts = _buffer_facts(mesh, users, slots)
    draws = _with_constraints(_with_sides(draws, mesh, slots), constraints, report)
    return SceneMesh(report, draws, facts, mesh, own.objects_to_compare)


def _may_triangulate(
    mesh: Mesh, report: MeshReport, dependencies: FileDependencies, own: MeshDependencies
) -> bool:
    """If not, the report says why."""
    if thing := dependencies.changed_by_triangulating(mesh, own):
        report.notes.append(f"{report.name}: not triangulated, because that would change {thing}.")
        return False
    return True


def _with_sides(draws: MeshDraws, mesh: Mesh, slots: list[Slots]) -> MeshDraws:
    double_sided = draws_with(mesh, slots, is_double_sided)
    return draws._replace(geometry=replace(draws.geometry, double_sided_draws=double_sided))


def _with_constraints(draws: MeshDraws, constraints: Constraints, report: MeshReport) -> MeshDraws:
    if constraints.kept_draws and constraints.allowed != AllowedReorder.NEVER:
        report.notes.append(blended_note(report.name))
    report.splits = dict(draws.splits)
    return draws._replace(geometry=replace(draws.geometry, constraints=constraints))


def _buffer_facts(mesh: Mesh, users: list[Object], slots: list[Slots]) -> BufferFacts:
    materials = [material for own in slots for material in own]
    return BufferFacts(
        vertex_format=str(vertex_format(mesh)),
        unused_layers=unread_layers(mesh, materials),
        dynamic_cause=next(filter(None, map(modifiers.dynamic_cause, users)), ""),
    )


def _possible_copies(chosen: list[Mesh], dependencies: FileDependencies) -> Iterator[Geometry]:
    """The meshes that will not be ordered, and have as many vertices as a chosen one."""
    inside = {mesh for mesh in chosen if len(mesh.polygons)}
    sizes = {len(mesh.vertices) for mesh in chosen} - {0}
    for mesh in bpy.data.meshes:
        if not mesh.users or mesh in inside or mesh.is_editmode or len(mesh.vertices) not in sizes:
            continue
        name = next((obj.name for obj in dependencies.users[mesh]), mesh.name)
        if not len(mesh.polygons):
            points = Geometry.to_pair_with(name, arrays.positions(mesh))
            yield replace(points, link_name="" if mesh.library else mesh.name)
            continue
        try:
            geometry = read_draws(mesh, name, with_keys=False).geometry
        except ValueError:
            continue  # an invalid mesh is nobody's copy
        yield geometry.restricted_to(AllowedReorder.NEVER)


def read_evaluated_meshes(items: Iterable[Object | Mesh], options: Options) -> SceneMeshes:
    """The objects as their modifiers leave them."""
    result, blending = SceneMeshes(FileDependencies()), Blending()
    distinct: dict[Object | Mesh, Object] = {}
    for obj in items:
        if isinstance(obj, Object) and obj.type == "MESH":
            distinct.setdefault(obj if len(obj.modifiers) else mesh_of(obj), obj)
    with evaluating(list(distinct.values())):
        for obj in distinct.values():
            with evaluated_mesh(obj) as evaluated:
                mesh = evaluated if len(obj.modifiers) or mesh_of(obj).is_editmode else mesh_of(obj)
                if not len(mesh.polygons):
                    continue
                scene_mesh = read_evaluated_mesh(obj, mesh, blending, options, skin_bytes([obj]))
            scene_mesh.report.notes.append(
                f"{obj.name}: measured with modifiers, as {GLTF_OPTION} writes it."
            )
            result.in_run.append(scene_mesh)
            result.reports.append(scene_mesh.report)
    return result


def read_evaluated_mesh(
    obj: Object, mesh: Mesh, blending: Blending, options: Options, skin: int
) -> SceneMesh:
    """`mesh` is what the object's modifiers make. An export may order its triangles freely."""
    assert obj.data
    report, mark = MeshReport(obj.data.name, [obj.name], "left_alone"), mark_of(obj.data)
    if mark != AllowedReorder.FULL:
        report.notes.append(Dependency(MARK_RULES[mark], "the mesh").note(obj.name))
    slots = [slot_materials(obj), evaluated_materials(mesh)]
    if options.reorder_blended:
        kept_draws = frozenset[int]()
    elif blending.may_blend_in_a_variant(obj.data):
        kept_draws = frozenset(used_slots(mesh))
    else:
        kept_draws = blending.in_slots(mesh, slots)
    draws = read_draws(mesh, obj.name, with_keys=mesh == obj.data, skin=skin)
    draws = _with_sides(draws, mesh, slots)
    draws = _with_constraints(draws, Constraints(mark, kept_draws, whole_polygons=False), report)
    users = [obj] if obj.type == "MESH" else []
    facts = _buffer_facts(mesh, users, slots)
    return SceneMesh(report, draws, facts)
