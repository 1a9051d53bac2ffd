"""A file's whole way, without Blender: read, prune, quantize, plan, apply, compress, report, write.

The command line, `optimize_file`, the export options and conversions all run `process_file`.
"""

import math
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from .analysis.advice import BufferFacts
from .analysis.models import model_names
from .formats.mesh_file import ExportHints, MeshFile
from .formats.sizes import rendered_size, reports_sizes, size_on_disk
from .formats.table import (
    FORMATS,
    GLTF_FORMATS,
    check_has_contents,
    format_name,
    format_of,
    is_written_directly,
)
from .options import Options, options_from_keywords
from .planning.geometry import Geometry
from .planning.notes import kernel_notes
from .planning.planner import Plan, Planner
from .planning.topology import topology_groups
from .reports.building import Reporter, count_unread_draws
from .reports.data import FileReport, MeshReport, has_reordered_mesh
from .reports.maps import render_maps
from .reports.pruning import pruning_notes
from .runs.jobs import Destination, path_key
from .runs.outputs import writing_alone
from .runs.publishing import publish

# A file that came compressed, and stays in that form, must not grow after gzip. Before gzip it may
# grow by the first factor. Its buffers aim at the second, which leaves the JSON some room.
MOST_PLAIN_GROWTH, AIMED_PLAIN_GROWTH = 1.1, 1.08
NOTICEABLE = 0.99  # such a file changes only if its size or its misses fall to this share


def optimize_file(
    source: str | os.PathLike[str], destination: str | os.PathLike[str], **options: object
) -> FileReport:
    """Write a glTF, VRM, FBX, OBJ or PLY file in a better order. It draws the same as before.

    `destination` has the format of `source`, and may be the same file. A glTF or VRM file may also
    become a .gltf or .glb. `options` are those of the command line, such as `web=True`.
    """
    source, destination = Path(source), Path(destination)
    planner = Planner(options_from_keywords(options))
    if format_name(source) in FORMATS and not is_written_directly(source, destination):
        raise ValueError(f"{destination} must end in {source.suffix}; only Blender converts files")
    try:
        format_of(source)  # raises for another kind of file
        with writing_alone(destination, source) as job:
            return process_file(job.source, job.destination, planner, Reporter("optimize"))
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error


def prepare_file(source: Path, options: Options, hints: ExportHints | None = None) -> MeshFile:
    """The steps before planning. The scan of a run takes them too, to see the same geometries."""
    file_format, hints = format_of(source), hints or ExportHints()
    check_has_contents(source)
    file = file_format.read(source, options, hints)
    if options.compression.prunes:
        file_format.prune_attributes(file, options, hints)
    if options.compression.rounds:
        file_format.quantize(file, options, hints)
    file_format.find_meshes(file, options, hints)
    return file


def process_file(
    source: Path,
    destination: Destination | None,
    planner: Planner,
    reporter: Reporter,
    hints: ExportHints | None = None,
    prepared: MeshFile | None = None,
) -> FileReport:
    """Without a destination it only reports. With one, the caller commits its changes."""
    file_format, report = format_of(source), FileReport(str(source))
    file = prepared or prepare_file(source, planner.options, hints)
    prunes, must_not_grow = planner.options.compression.prunes, _must_not_grow(file, planner)
    size_before = offer = None
    if reports_sizes(file, reporter.is_thorough):
        size_before = size_on_disk(file, reporter.is_thorough)
    if reporter.action == "analyze" and not prunes and format_name(source) in GLTF_FORMATS:
        offer = file_format.pruning_offer(file, planner.options, _with_copies(file, planner))
    attempts = _attempts_not_to_grow(planner) if must_not_grow else [planner]
    for attempt in attempts:
        is_retry = attempt is not attempts[0]
        if is_retry:
            file = prepare_file(source, attempt.options, hints)
        if prunes:
            file_format.prune_meshes(file, attempt.options, _with_copies(file, attempt))
        plans = attempt.plan_geometries(file.geometries, outside=file.point_lists)
        plans = [_against_unpruned(plan, attempt) for plan in plans]
        orders, plan_of = [plan.order for plan in plans], _plans_to_report(plans, reporter)
        wants_maps = destination and destination.maps_path
        maps = list(file_format.number_maps(file, orders)) if wants_maps else []
        if destination or size_before:
            report.notes = file_format.apply_orders(file, orders) or []
            if prunes:
                file_format.prune_accessors(file, attempt.options)
            file_format.compress(file, AIMED_PLAIN_GROWTH if file.keeps_compression else math.inf)
        if size_before:
            report.bytes_after = rendered_size(file, reporter.is_thorough)
            report.bytes_before = size_before.result()
        has_grown = must_not_grow and _has_grown(report)
        is_needless = _is_needless(file, report, plans, planner)
        # Too small a gain ends the attempts, or a second run could find a new order by a retry.
        if is_needless or not (has_grown and any(order.moves for order in orders)):
            break

    if has_grown or is_needless:
        report.notes = _notes_on_undoing(file, had_larger_order=is_retry)
        report.bytes_after = report.bytes_before
        plan_of = {geometry: plan.undone() for geometry, plan in plan_of.items()}
        maps = [number_map.undone() for number_map in maps]
        file.undo_changes()
    elif attempts[0].options.reorder_vertices and not attempt.options.reorder_vertices:
        report.notes.append("Its vertices keep their numbers, as new ones would make it larger.")

    report.meshes = _report(file, plan_of, planner, reporter)
    report.notes = kernel_notes() + file.notes + pruning_notes(file.pruned) + report.notes
    report.notes += [offer] if offer else []
    report.quantization_errors = file.quantization_errors
    report.unread_compression = file.unread_compression

    if destination and (file.is_changed or path_key(destination.path) != path_key(source)):
        if format_name(destination.path) != format_name(source):
            file_format.convert(file, destination.path)
            report.bytes_after = report.bytes_after and rendered_size(file, reporter.is_thorough)
        report.notes += save_mesh_file(file, destination)
        if destination.maps_path and not _keeps_old_maps(report, destination):
            destination.changes.write(destination.maps_path, render_maps(maps))
        report.output = str(destination.path)
    return report


def save_mesh_file(file: MeshFile, destination: Destination) -> list[str]:
    """Stages it as it now is, with its side files. Returns notes."""
    return publish(partial(format_of(file.path).render, file), destination)


def _with_copies(file: MeshFile, planner: Planner) -> set[Geometry]:
    """The geometries whose vertices pair with those of another shape, in the file or in its run."""
    return {
        member
        for group in topology_groups([*file.geometries, *file.point_lists])
        for member in group.members
        if len(group.members) > 1 or group.held_by or planner.shared_order(member)
    }


def _against_unpruned(plan: Plan, planner: Planner) -> Plan:
    """So that its figures from before are those of the input, dead triangles and all."""
    unpruned = plan.geometry.before_pruning
    return plan._replace(before=planner.measure(unpruned)) if unpruned else plan


def _attempts_not_to_grow(planner: Planner) -> list[Planner]:
    """The first whole file that has not grown is kept. If all have, it stays as it came."""
    faces_only = replace(planner, options=replace(planner.options, reorder_vertices=False))
    # All shapes of an exported mesh need the same numbers, and one of them might be undone.
    usual = faces_only if planner.is_for_export else planner
    attempts = [usual, replace(usual, puts_size_first=True)]
    if usual.options.reorder_vertices:
        attempts.append(replace(faces_only, puts_size_first=True))
    return attempts


def _must_not_grow(file: MeshFile, planner: Planner) -> bool:
    """A compressed file may grow if the user puts drawing first, or if others share its order."""
    is_for_download = planner.options.orders_for_download(is_compressed=True)
    shares_an_order = any(shared.shared_with for shared in planner.shared_orders.values())
    return file.keeps_compression and is_for_download and not shares_an_order


def _growth(report: FileReport) -> tuple[float, float]:
    """After gzip, and before. A file that came compressed always has these sizes."""
    before, after = report.bytes_before, report.bytes_after
    assert before and before.gzipped and after and after.gzipped
    return after.gzipped / before.gzipped, after.plain / before.plain


def _has_grown(report: FileReport) -> bool:
    gzipped, plain = _growth(report)
    return gzipped > 1 or plain > MOST_PLAIN_GROWTH


def _is_needless(file: MeshFile, report: FileReport, plans: list[Plan], planner: Planner) -> bool:
    """Whether a file that is pruned, or keeps its compression, gains too little to be rewritten.
    A gzipped size varies a little by chance, so a smaller gain than NOTICEABLE does not count."""
    moved = [plan.geometry for plan in plans if plan.order.moves]
    if file.is_only_pruned:
        return not (moved or file.pruned.total())
    if not file.keeps_compression or _growth(report)[0] <= NOTICEABLE:
        return False
    is_for_download = planner.options.orders_for_download(is_compressed=True)
    if moved and (not is_for_download or any(map(planner.shared_order, moved))):
        return False
    cost_before = sum(score.cost for plan in plans for score in plan.before.values())
    return sum(plan.cost for plan in plans) >= NOTICEABLE * cost_before


def _notes_on_undoing(file: MeshFile, had_larger_order: bool) -> list[str]:
    notes = []
    if file.quantization_errors:
        notes.append("Nothing was rounded, because that would not make it 1% smaller.")
    if file.pruned.total():
        notes.append("Nothing was pruned, because that would not make it 1% smaller.")
    if had_larger_order:
        notes.append("It keeps its order, because a new one would make it larger.")
    return notes


def _keeps_old_maps(report: FileReport, destination: Destination) -> bool:
    """A run in place that moves nothing must not replace an earlier run's maps by the identity."""
    assert destination.maps_path
    is_in_place = path_key(destination.path) == path_key(Path(report.input))
    return is_in_place and not has_reordered_mesh(report) and destination.maps_path.exists()


def _plans_to_report(plans: list[Plan], reporter: Reporter) -> dict[Geometry, Plan]:
    """A geometry's arrays may lie in the buffers that reordering overwrites, so they are copied."""
    if not reporter.reads_arrays:
        return {plan.geometry: plan for plan in plans}
    return {
        plan.geometry: plan._replace(geometry=plan.geometry.with_own_arrays()) for plan in plans
    }


def _report(
    file: MeshFile, plan_of: dict[Geometry, Plan], planner: Planner, reporter: Reporter
) -> list[MeshReport]:
    goal, reports = planner.goal(is_download=any(each.streams for each in plan_of)), []
    models = *goal.reported_models, *model_names(goal.request.target)
    for mesh in file.meshes:
        report = MeshReport(
            mesh.name, mesh.objects, status="", notes=list(mesh.notes), instances=mesh.instances
        )
        draws = [(plan_of[geometry], draw) for geometry, draw in mesh.draws]
        facts = BufferFacts(vertex_format=mesh.vertex_format, dynamic_cause=mesh.dynamic_cause)
        is_pruned = any(plan.geometry.before_pruning for plan, _ in draws)
        reporter.describe(report, draws, facts, is_changed=mesh.is_triangulated or is_pruned)
        if mesh.unread_draws:
            count_unread_draws(report, mesh.unread_draws, models)
        reports.append(report)
    reporter.advise()
    return reports
