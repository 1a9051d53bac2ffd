"""A click's whole way: read, plan, write, verify, report. Batch runs .blend files through it too.

An error fails the topology group that it arose in or, while comparing, all that are compared
together. Those meshes are left as they were.
"""

from collections import Counter
from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from bpy.types import Mesh, Object

from ..core.options import Options
from ..core.planning.estimates import Estimator
from ..core.planning.geometry import AllowedReorder, Geometry
from ..core.planning.notes import held_back_note
from ..core.planning.planner import Planner
from ..core.planning.topology import TopologyGroup, topology_groups
from ..core.reports.building import Reporter
from ..core.reports.data import MeshReport
from .evaluated import EvaluatedMesh, measure_again
from .forms import MeshForms
from .meshes.evaluating import evaluating
from .rewriting import Rewrite
from .safety.appearance import Comparison
from .safety.dependencies import FileDependencies
from .scene_meshes import SceneMesh, SceneMeshes, read_meshes, read_with_modifiers, report_failure

MOST_TRIANGLES_TOGETHER = 1_000_000  # their old states are held in memory together


def process_meshes(
    items: Iterable[Object | Mesh],
    planner: Planner,
    reporter: Reporter,
    dependencies: FileDependencies | None = None,
    searched: Container[str] | None = None,
) -> list[MeshReport]:
    """Optimizes or analyzes, by the reporter's action. Call it in Object Mode.

    Where the outcome is in doubt, Analyze writes too and then restores, so it promises only what
    a click would do. After a search in the background, `searched` has the `plan_key` of each
    stored mesh that it saw, and a mesh that has changed since is left alone.
    """
    keeps_changes, estimator = reporter.action == "optimize", Estimator(planner)
    meshes = read(items, planner.options, dependencies)
    errors = _measure_evaluated(meshes, estimator)
    for rewrites in _in_batches(_plan(meshes, errors, planner, searched)):
        with _restoring_unless_kept(rewrites):
            if keeps_changes or not all(rewrite.is_certain for rewrite in rewrites):
                _write_and_verify(rewrites, estimator)
            _report(rewrites, reporter)
            if keeps_changes:
                for rewrite in rewrites:
                    rewrite.keep()
    for row in meshes.rows:
        if row.report.status != "failed":
            row.add_to_report(estimator)
    reporter.advise()
    return [row.report for row in meshes.rows]


def read(
    items: Iterable[Object | Mesh], options: Options, dependencies: FileDependencies | None = None
) -> SceneMeshes:
    """Each mesh as plain geometry, with all that holds it back as its constraints."""
    if options.use_modifiers:
        return read_with_modifiers(items, options)
    return read_meshes(items, options, dependencies)


def _measure_evaluated(meshes: SceneMeshes, estimator: Estimator) -> dict[MeshForms, Exception]:
    """Returns the rows for which that failed."""
    errors: dict[MeshForms, Exception] = {}
    estimator.plan_ahead(meshes.to_estimate)
    for row in meshes.rows:
        try:
            row.plan_exports(estimator)
        except Exception as error:
            errors[row] = error
            report_failure(row.report, error)
    return errors


def _plan(
    meshes: SceneMeshes,
    errors: dict[MeshForms, Exception],
    planner: Planner,
    searched: Container[str] | None,
) -> list[Rewrite]:
    """One rewrite for each topology group."""
    mesh_of = {mesh.geometry: mesh for mesh in meshes.in_run}
    groups = [each for each in topology_groups(meshes.geometries) if each.members[0] in mesh_of]
    if searched is not None:
        groups = [_held_if_changed(group, mesh_of, searched) for group in groups]
    evaluated_of = meshes.evaluated_by_object()
    rewrites = []
    for group, outcome in zip(groups, planner.plan_all(groups), strict=True):
        members = [mesh_of[geometry] for geometry in group.members]
        result = next((errors[each.forms] for each in members if each.forms in errors), outcome)
        if isinstance(result, Exception):
            for member in members:
                report_failure(member.report, result)
        else:
            rewrites.append(Rewrite(members, result, planner, meshes.dependencies, evaluated_of))
    return rewrites


def _held_if_changed(
    group: TopologyGroup, mesh_of: dict[Geometry, SceneMesh], searched: Container[str]
) -> TopologyGroup:
    """A group that is not as it was searched may not move, and its reports say why."""
    changed = [member for member in group.members if member.as_stored.plan_key not in searched]
    if not changed:
        return group
    for member in group.members:
        what = "it" if member in changed else f"{changed[0].name}, of the same topology,"
        cause, forms = f"{what} changed during the search", mesh_of[member].forms
        note = held_back_note(forms.report.name, AllowedReorder.NEVER, cause, "Click again")
        forms.report.notes, forms.rebuilt_note = [note], ""
    return TopologyGroup(group.members, AllowedReorder.NEVER)


def _in_batches(rewrites: list[Rewrite]) -> Iterator[list[Rewrite]]:
    """Blender goes through the whole scene for each evaluation, so the rewrites that need one are
    verified together, as far as memory allows."""
    together: list[Rewrite] = []
    triangles = 0
    for rewrite in rewrites:
        if not (rewrite.affected_objects and rewrite.has_changes):
            yield [rewrite]
            continue
        if triangles > MOST_TRIANGLES_TOGETHER:
            yield together
            together, triangles = [], 0
        together.append(rewrite)
        triangles += sum(len(mesh.geometry.triangles) for mesh in rewrite.meshes)
    if together:
        yield together


def _write_and_verify(rewrites: list[Rewrite], estimator: Estimator) -> None:
    """Does the most that leaves every object looking the same, and no more costly to draw."""
    changing = _with_changes(rewrites)
    affected = dict.fromkeys(obj for rewrite in changing for obj in rewrite.affected_objects)
    with _failing_on_error(rewrites), evaluating(list(affected)):
        _write_until_harmless(changing, Comparison(_objects_to_compare(changing)), estimator)


def _write_until_harmless(
    rewrites: list[Rewrite], comparison: Comparison, estimator: Estimator
) -> None:
    """A rewrite that changes a look steps back to faces only, and then to nothing. One that adds
    vertex work steps back to nothing at once."""
    while rewrites:
        for rewrite in _with_changes(rewrites):
            with _failing_on_error([rewrite]):
                rewrite.write()
        changed = comparison.changed(_objects_to_compare(_with_changes(rewrites)))
        measure_again([each for each in _evaluated(rewrites) if each.obj not in changed], estimator)
        at_fault = [rewrite for rewrite in rewrites if rewrite.is_at_fault(changed)]

        # Where one object reads several meshes, only trying each alone tells which is to blame.
        entangled = _sharing_an_object(rewrites)
        if set(entangled).intersection(at_fault):
            for rewrite in entangled:
                rewrite.close()
            for rewrite in entangled:
                _write_until_harmless([rewrite], comparison, estimator)
        rewrites = [rewrite for rewrite in at_fault if rewrite not in entangled]
        for rewrite in rewrites:
            rewrite.step_back(changed)


def _sharing_an_object(rewrites: list[Rewrite]) -> list[Rewrite]:
    readers = Counter(obj for rewrite in rewrites for obj in rewrite.affected_objects)
    return [each for each in rewrites if any(readers[obj] > 1 for obj in each.affected_objects)]


def _report(rewrites: list[Rewrite], reporter: Reporter) -> None:
    for rewrite in rewrites:
        if rewrite.has_failed:
            continue
        with _failing_on_error([rewrite]):
            rewrite.finish()
            for mesh, plan in zip(rewrite.meshes, rewrite.plans, strict=True):
                draws = [(plan, draw) for draw in plan.after]
                reporter.describe(mesh.report, draws, mesh.facts, is_changed=rewrite.has_changes)


def _evaluated(rewrites: list[Rewrite]) -> list[EvaluatedMesh]:
    return list(dict.fromkeys(each for rewrite in rewrites for each in rewrite.evaluated))


def _with_changes(rewrites: list[Rewrite]) -> list[Rewrite]:
    return [rewrite for rewrite in rewrites if rewrite.has_changes]


def _objects_to_compare(rewrites: list[Rewrite]) -> list[Object]:
    return [obj for rewrite in rewrites for obj in rewrite.objects_to_compare]


@contextmanager
def _restoring_unless_kept(rewrites: list[Rewrite]) -> Iterator[None]:
    with ExitStack() as stack:
        for rewrite in rewrites:
            stack.callback(rewrite.close)
        yield


@contextmanager
def _failing_on_error(rewrites: list[Rewrite]) -> Iterator[None]:
    """After an error those rewrites are restored, and their reports say what happened."""
    try:
        yield
    except Exception as error:
        for rewrite in rewrites:
            rewrite.fail(error)
