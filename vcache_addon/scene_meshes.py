"""Reads the meshes of a click as geometries, with all that holds each back as its constraints."""

import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import bpy
from bpy.types import Mesh, Object

from ..core.analysis.advice import BufferFacts
from ..core.options import GLTF_OPTION, Options
from ..core.planning.geometry import NO_PAIRS, AllowedReorder, Constraints, Geometry
from ..core.planning.notes import blended_note, held_back_note
from ..core.reports.data import MeshReport
from .evaluated import EvaluatedMesh, EvaluatedMeshes, as_exported, is_modified, read_evaluated
from .forms import MeshForms, distinct_meshes
from .meshes import arrays
from .meshes.evaluating import evaluating
from .meshes.instances import Instances, count_instances
from .meshes.marks import mark_of
from .meshes.materials import (
    Slots,
    draws_with,
    evaluated_materials,
    is_double_sided,
    slot_materials,
    slots_of_users,
    unread_layers,
)
from .meshes.objects import has_polygons, mesh_of
from .meshes.reading import (
    CornerValues,
    MeshDraws,
    evaluated_mesh,
    read_draws,
    skin_bytes,
    vertex_format,
    with_gpu_vertices,
)
from .safety import first_faces, modifiers
from .safety.blending import Blending
from .safety.dependencies import FileDependencies, MeshDependencies, is_linked
from .safety.rebuilding import first_rebuilding, rebuilt_note
from .safety.rules import BY_EXPORT, MARK_RULES, Dependency, Rule
from .scene import with_instanced


@dataclass(eq=False)
class SceneMesh:
    """One mesh of a click. Its report has the notes that are known before anything is tried."""

    forms: MeshForms
    draws: MeshDraws
    facts: BufferFacts
    mesh: Mesh | None = None  # None for the result of modifiers, which cannot be changed
    objects_to_compare: list[Object] = field(default_factory=list)  # no rule vouches for these

    @property
    def report(self) -> MeshReport:
        return self.forms.report

    @property
    def geometry(self) -> Geometry:
        """The one to order: the stored faces, on the GPU vertices that are mostly drawn."""
        return self.draws.geometry

    @property
    def triangulates(self) -> bool:
        return self.mesh is not None and not self.geometry.constraints.whole_polygons


@dataclass
class SceneMeshes:
    """All that a click has read. It holds Blender data, so it must not outlive its operator."""

    dependencies: FileDependencies
    rows: list[MeshForms] = field(default_factory=list)  # also of what cannot be ordered
    in_run: list[SceneMesh] = field(default_factory=list)
    copies_outside: list[Geometry] = field(default_factory=list)  # not chosen, so they stay

    @property
    def geometries(self) -> list[Geometry]:
        return [mesh.geometry for mesh in self.in_run] + self.copies_outside

    @property
    def to_estimate(self) -> list[Geometry]:
        return [geometry for row in self.rows for geometry in row.to_estimate]

    def evaluated_by_object(self) -> dict[Object, list[EvaluatedMesh]]:
        result: dict[Object, list[EvaluatedMesh]] = {}
        for each in (each for row in self.rows for each in row.evaluated):
            result.setdefault(each.obj, []).append(each)
        return result


def report_failure(report: MeshReport, error: Exception) -> None:
    traceback.print_exception(error)
    cause = f"of an error ({str(error) or type(error).__name__})"
    way_out = "It is as it was; please report this"
    report.status, report.before, report.after = "failed", None, None
    report.notes = [held_back_note(report.name, AllowedReorder.NEVER, cause, way_out)]


def read_meshes(
    items: Iterable[Object | Mesh], options: Options, dependencies: FileDependencies | None = None
) -> SceneMeshes:
    """`items` are objects, and meshes that have none. All that they instance is read too.

    Call it in Object Mode.
    """
    dependencies = dependencies or FileDependencies()
    result, blending = SceneMeshes(dependencies), Blending()
    items, instances = _with_all_instanced(items)
    chosen = _meshes_with_object_names(items, dependencies)
    for mesh in chosen:
        if len(mesh.polygons) and not (is_linked(mesh) or mesh.is_editmode):
            mesh.vertices[0].co = mesh.vertices[0].co  # or normals can be stale after Sculpt Mode
    users = [obj for mesh in chosen for obj in dependencies.users[mesh]]
    evaluated = read_evaluated(users, instances, blending, options)

    for mesh, object_names in chosen.items():
        report = MeshReport(mesh.name, object_names, "left_alone")
        forms = _forms_of(mesh, report, evaluated, instances, dependencies)
        if mesh.is_editmode:
            report.notes.append(Dependency(Rule.IN_EDIT_MODE, mesh.name).note(report.name))
        elif mesh in evaluated.errors:
            report_failure(report, evaluated.errors[mesh])
        elif len(mesh.polygons):
            try:
                result.in_run.append(_read_mesh(mesh, forms, dependencies, blending, options))
            except Exception as error:
                report_failure(report, error)
        elif forms.evaluated:
            report.notes.append(_generated_note(report.name, "modifiers make all its faces"))
        else:
            continue
        result.rows.append(forms)
    result.rows += _rows_without_a_stored_mesh(evaluated)
    result.copies_outside = list(_possible_copies(list(chosen), dependencies))
    return result


def _with_all_instanced(items: Iterable[Object | Mesh]) -> tuple[list[Object | Mesh], Instances]:
    """The items with the objects and meshes that they instance, and how often each is drawn."""
    items = list(items)
    objects = [each for each in items if isinstance(each, Object)]
    instances = count_instances(objects)
    copied = [each.stored for each in instances.generated if each.stored]
    return [*items, *with_instanced(objects), *instances.own, *copied], instances


def _forms_of(
    mesh: Mesh,
    report: MeshReport,
    evaluated: EvaluatedMeshes,
    instances: Instances,
    dependencies: FileDependencies,
) -> MeshForms:
    """Gathers the mesh's objects, with and without modifiers, and sets `report.instances`."""
    forms = MeshForms(report, evaluated.found.get(mesh, []))
    unmodified = [obj for obj in dependencies.users[mesh] if not is_modified(obj)]
    if unmodified or not dependencies.users[mesh]:
        forms.unmodified_object = unmodified[0].name if unmodified else mesh.name
        forms.unmodified_instances = sum(instances.own[obj] for obj in unmodified)
    report.instances = forms.unmodified_instances + sum(each.instances for each in forms.evaluated)
    if mesh in evaluated.errors:
        report.instances = sum(instances.own[obj] for obj in dependencies.users[mesh])
    return forms


def _rows_without_a_stored_mesh(evaluated: EvaluatedMeshes) -> Iterator[MeshForms]:
    """For curves and text, and for the meshes that Geometry Nodes make and instance."""
    for obj in {**evaluated.found, **evaluated.errors}:
        if not isinstance(obj, Object):
            continue
        if obj.type == "MESH":
            report = MeshReport(f"Instances on {obj.name}", [], "left_alone")
            cause = "Geometry Nodes make them"
        else:
            report = MeshReport(obj.data.name if obj.data else obj.name, [obj.name], "left_alone")
            cause = "it is no mesh until it is converted or exported"
        report.notes.append(_generated_note(report.name, cause))
        if obj in evaluated.errors:
            report_failure(report, evaluated.errors[obj])
        else:
            report.instances = sum(each.instances for each in evaluated.found[obj])
        yield MeshForms(report, evaluated.found.get(obj, []))


def _generated_note(name: str, cause: str) -> str:
    return held_back_note(name, AllowedReorder.NEVER, cause, BY_EXPORT)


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
    forms: MeshForms,
    dependencies: FileDependencies,
    blending: Blending,
    options: Options,
) -> SceneMesh:
    report, users = forms.report, dependencies.users[mesh]
    draws = read_draws(mesh, report.name, skin=skin_bytes(users))

    own = dependencies.of_mesh(mesh)
    if first_faces.has_twin_faces(mesh, draws.corner_starts):
        own.found.append(Dependency(Rule.TWIN_FACES, "it"))
    report.notes += [dependency.note(report.name) for dependency in own.deciding]
    may_move = own.allowed != AllowedReorder.NEVER

    triangulates = False
    if options.triangulate and has_polygons(mesh) and may_move:
        triangulates = _may_triangulate(mesh, report, dependencies, own)
    _note_rebuilding(mesh, forms, dependencies, own, has_polygons(mesh) and not triangulates)

    kept_draws: frozenset[int] = frozenset()
    if not options.reorder_blended:
        kept_draws = blending.blended_draws(mesh, users, own.objects_to_compare)
    pairs = NO_PAIRS
    if may_move:
        pairs = first_faces.pairs_for(mesh, users, dependencies.may_deform(mesh))

    slots = slots_of_users(mesh, users)
    geometry = replace(
        draws.geometry,
        constraints=Constraints(
            own.allowed, kept_draws, whole_polygons=not triangulates, face_pairs=pairs
        ),
        double_sided_draws=draws_with(mesh, slots, is_double_sided),
    )
    in_an_export = Constraints(mark_of(mesh), kept_draws, whole_polygons=False)
    forms.for_export = replace(geometry, constraints=in_an_export)
    forms.gains_less_than_export = not may_move or len(pairs) > 0
    draws = draws._replace(
        geometry=_as_mostly_drawn(geometry, mesh, forms) if may_move else geometry
    )
    _begin_report(report, draws)
    return SceneMesh(forms, draws, _buffer_facts(mesh, users, slots), mesh, own.objects_to_compare)


def _as_mostly_drawn(stored: Geometry, mesh: Mesh, forms: MeshForms) -> Geometry:
    """With the GPU vertices of the form that has the most over all its instances, among the forms
    that keep the faces one for one."""
    instances = distinct_meshes(
        [each for each in forms.evaluated if each.gpu_vertices_of_stored_corners is not None]
    )

    def weight(each: EvaluatedMesh) -> tuple[int, int]:
        vertices = sum(each.splits.values())
        return instances[each] * vertices, vertices

    heaviest = max(instances, key=weight, default=None)
    if not heaviest or weight(heaviest)[0] < forms.unmodified_instances * stored.mesh.vertex_count:
        return stored
    assert heaviest.gpu_vertices_of_stored_corners is not None
    return with_gpu_vertices(stored, mesh, heaviest.gpu_vertices_of_stored_corners)


def _note_rebuilding(
    mesh: Mesh,
    forms: MeshForms,
    dependencies: FileDependencies,
    own: MeshDependencies,
    keeps_polygons: bool,
) -> None:
    """`keeps_polygons` says that the mesh has polygons, and that the click will not cut them."""
    report = forms.report
    evaluated = [each for each in forms.evaluated if each.generated_index is None]
    keeping_faces = {
        each.obj for each in evaluated if each.gpu_vertices_of_stored_corners is not None
    }
    others = [obj for obj in dependencies.users[mesh] if obj not in keeping_faces]
    if not (modifier := first_rebuilding(others, keeps_polygons)):
        return
    report.rebuilt = True
    report.rebuilt_triangles = max((len(each.geometry.triangles) for each in evaluated), default=0)
    if own.allowed != AllowedReorder.NEVER:
        triangulating_helps = not (
            first_rebuilding(others, has_polygons=False)
            or dependencies.changed_by_triangulating(mesh, own)
        )
        forms.rebuilt_note = rebuilt_note(report.name, modifier, triangulating_helps)


def _may_triangulate(
    mesh: Mesh, report: MeshReport, dependencies: FileDependencies, own: MeshDependencies
) -> bool:
    """If not, the report says why."""
    if thing := dependencies.changed_by_triangulating(mesh, own):
        report.notes.append(f"{report.name}: not triangulated, because that would change {thing}.")
        return False
    return True


def _begin_report(report: MeshReport, draws: MeshDraws) -> None:
    constraints = draws.geometry.constraints
    if constraints.kept_draws and constraints.allowed != AllowedReorder.NEVER:
        report.notes.append(blended_note(report.name))
    report.triangles = len(draws.geometry.triangles)
    report.splits, report.removable = draws.splits, draws.removable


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


def read_with_modifiers(items: Iterable[Object | Mesh], options: Options) -> SceneMeshes:
    """For the option `use_modifiers`: the objects as their modifiers leave them, to be ordered as
    an export would."""
    result, blending = SceneMeshes(FileDependencies()), Blending()
    items, instances = _with_all_instanced(items)
    alike: dict[Object | Mesh, list[Object]] = {}
    for obj in dict.fromkeys(items):
        if isinstance(obj, Object) and obj.type == "MESH":
            alike.setdefault(obj if len(obj.modifiers) else mesh_of(obj), []).append(obj)
    with evaluating([objects[0] for objects in alike.values()]):
        for obj, *others in alike.values():
            with evaluated_mesh(obj) as evaluated:
                mesh = evaluated if len(obj.modifiers) or mesh_of(obj).is_editmode else mesh_of(obj)
                if not len(mesh.polygons):
                    continue
                scene_mesh = read_for_export(obj, mesh, blending, options, skin_bytes([obj]))
            report = scene_mesh.report
            report.notes.append(f"{obj.name}: measured with modifiers, as {GLTF_OPTION} writes it.")
            report.instances = sum(instances.own[each] for each in (obj, *others))
            result.in_run.append(scene_mesh)
            result.rows.append(scene_mesh.forms)
    by_maker = instances._replace(
        generated=[place._replace(stored=None) for place in instances.generated]
    )
    result.rows += _rows_without_a_stored_mesh(read_evaluated([], by_maker, blending, options))
    return result


def read_for_export(
    obj: Object,
    mesh: Mesh,
    blending: Blending,
    options: Options,
    skin: int,
    more: CornerValues = (),
) -> SceneMesh:
    """`mesh` is what the object's modifiers make. The last two are as for `read_draws`."""
    assert obj.data
    report, mark = MeshReport(obj.data.name, [obj.name], "left_alone"), mark_of(obj.data)
    if mark != AllowedReorder.FULL:
        report.notes.append(Dependency(MARK_RULES[mark], "the mesh").note(obj.name))
    draws = read_draws(mesh, obj.name, with_keys=mesh == obj.data, skin=skin, more=more)
    draws = draws._replace(geometry=as_exported(draws.geometry, obj, mesh, blending, options))
    _begin_report(report, draws)
    users = [obj] if obj.type == "MESH" else []
    facts = _buffer_facts(mesh, users, [slot_materials(obj), evaluated_materials(mesh)])
    return SceneMesh(MeshForms(report), draws, facts)
