"""A file's whole way, without Blender: read, plan, report, write.

The command line, `optimize_file`, the export options and conversions all run `process_file`.
"""

import os
from functools import partial
from pathlib import Path
from typing import cast

from .analysis.advice import BufferFacts
from .formats.mesh_file import ExportHints, MeshFile
from .formats.sizes import sizes_of
from .formats.table import FORMATS, format_name, format_of, read_mesh_file
from .planning.figures import total_score
from .planning.geometry import Geometry
from .planning.notes import kernel_notes
from .planning.options import options_from_keywords
from .planning.planner import Plan, Planner
from .reports.building import Reporter, count_unread_draws
from .reports.data import FileReport, MeshReport
from .reports.maps import render_maps
from .runs.jobs import Destination, path_key
from .runs.outputs import writing_alone
from .runs.publishing import publish

# A file that must not grow after gzip may grow by this factor before gzip.
MOST_PLAIN_GROWTH = 1.1
LEAST_GAIN_IF_COMPRESSED = 0.02  # of a whole file, by `Score.gain_over`
LEAST_REPACKED = 0.01  # the share of its size that a file must lose by a new packing alone


def optimize_file(
    source: str | os.PathLike[str], destination: str | os.PathLike[str], **options: object
) -> FileReport:
    """Write a glTF, VRM, FBX, OBJ or PLY file in a better order. It draws the same as before.

    `destination` has the format of `source`, and may be the same file. `options` are those of the
    command line, such as `method="fast"` or `reorder_vertices=False`.
    """
    source, destination = Path(source), Path(destination)
    planner = Planner(options_from_keywords(options))
    if format_name(source) in FORMATS and format_name(source) != format_name(destination):
        raise ValueError(f"{destination} must end in {source.suffix}; only Blender converts files")
    try:
        format_of(source)  # raises for another kind of file
        with writing_alone(destination, source) as job:
            return process_file(job.source, job.destination, planner, Reporter("optimize"))
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error


def process_file(
    source: Path,
    destination: Destination | None,
    planner: Planner,
    reporter: Reporter,
    hints: ExportHints | None = None,
    already_read: MeshFile | None = None,
) -> FileReport:
    """Without a destination it only reports. With one, the caller commits its changes."""
    # Read: the format's reader gives plain geometries, with their constraints.
    file = already_read or read_mesh_file(source, planner.options, hints)

    # Plan: each geometry gets an order of faces and vertices, and is measured before and after.
    plans = planner.plan_all(file.geometries, outside=file.point_lists)
    if _is_settled(file, plans, planner):
        plans = [plan.undone() for plan in plans]

    # Reorder: the format's writer applies the orders in memory.
    report, file_format = FileReport(str(source)), format_of(source)
    orders, maps = [plan.order for plan in plans], []
    if destination and destination.maps_path:
        maps = list(file_format.number_maps(file, orders))
    plan_of = _plans_to_report(plans, reporter)
    notes_of_reader = list(file.notes)
    has_sizes = file.has_compression or reporter.is_thorough
    if destination or has_sizes:
        file_format.reorder(file, orders)
    if has_sizes:
        report.bytes_before, report.bytes_after = sizes_of(file, reporter.is_thorough)

    # A file that came compressed may be better left as it was.
    moves = any(order.moves for order in orders)
    if _is_better_as_it_came(file, report, moves, planner):
        file.notes = notes_of_reader
        if file.quantization_errors:
            file.notes.append("Nothing was rounded, because that would make it no smaller.")
        file.undo_changes()
        plan_of = {geometry: plan.undone() for geometry, plan in plan_of.items()}
        maps = [each.undone() for each in maps]
        report.bytes_after = report.bytes_before
        if moves:
            report.notes.append("It keeps its order, because a new one would make it larger.")

    # Report.
    report.meshes = _report(file, plan_of, planner, reporter)
    report.notes = kernel_notes() + file.notes + report.notes
    report.quantization_errors = file.quantization_errors
    report.unread_compression = file.unread_compression

    # Write: `publish` stages the result.
    if destination and (file.is_changed or path_key(destination.path) != path_key(source)):
        report.notes += save_mesh_file(file, destination)
        if destination.maps_path and not _keeps_old_maps(file, plan_of, destination):
            destination.changes.write(destination.maps_path, render_maps(maps))
        report.output = str(destination.path)
    return report


def save_mesh_file(file: MeshFile, destination: Destination) -> list[str]:
    """Stages it as it now is, with its side files. Returns notes."""
    return publish(partial(format_of(file.path).render, file), destination)


def _keeps_old_maps(
    file: MeshFile, plan_of: dict[Geometry, Plan], destination: Destination
) -> bool:
    """A run in place that moves nothing must not replace an earlier run's maps by the identity."""
    assert destination.maps_path
    is_renumbered = any(plan.order.moves for plan in plan_of.values())
    is_renumbered |= any(mesh.is_triangulated for mesh in file.meshes)
    is_in_place = path_key(destination.path) == path_key(file.path)
    return is_in_place and not is_renumbered and destination.maps_path.exists()


def _plans_to_report(plans: list[Plan], reporter: Reporter) -> dict[Geometry, Plan]:
    """A geometry's arrays may lie in the buffers that reordering overwrites, so they are copied."""
    if not reporter.reads_arrays:
        return {plan.geometry: plan for plan in plans}
    return {
        plan.geometry: plan._replace(geometry=plan.geometry.with_own_arrays()) for plan in plans
    }


def _is_settled(file: MeshFile, plans: list[Plan], planner: Planner) -> bool:
    """A compressed file is searched in more ways than it was while plain, and gzip has its chance
    gains. Without this, a second run would often rewrite it for next to nothing."""
    if not (plans and file.must_not_grow) or planner.shared_orders:
        return False
    before = total_score(draw for plan in plans for draw in plan.before.values())
    after = total_score(draw for plan in plans for draw in plan.after.values())
    return after.gain_over(before) < LEAST_GAIN_IF_COMPRESSED


def _is_better_as_it_came(
    file: MeshFile, report: FileReport, moves: bool, planner: Planner
) -> bool:
    if not file.keeps_compression:
        return False
    before, after = report.bytes_before, report.bytes_after
    assert before
    assert after
    growth = cast(int, after.gzipped) / cast(int, before.gzipped)  # such a file is always gzipped
    if not moves:
        return growth > 1 - LEAST_REPACKED
    is_tied = bool(planner.shared_orders)  # other files must keep one order with it
    has_grown = growth > 1 or after.plain > MOST_PLAIN_GROWTH * before.plain
    return has_grown and file.must_not_grow and not is_tied


def _report(
    file: MeshFile, plan_of: dict[Geometry, Plan], planner: Planner, reporter: Reporter
) -> list[MeshReport]:
    reports = []
    for mesh in file.meshes:
        report = MeshReport(
            mesh.name, mesh.objects, status="", notes=list(mesh.notes), instances=mesh.instances
        )
        draws = [(plan_of[geometry], draw) for geometry, draw in mesh.draws]
        facts = BufferFacts(vertex_format=mesh.vertex_format, dynamic_cause=mesh.dynamic_cause)
        reporter.describe(report, draws, facts, is_changed=mesh.is_triangulated)
        if mesh.unread_draws:
            count_unread_draws(report, mesh.unread_draws, planner.meter.models)
        reports.append(report)
    reporter.advise()
    return reports
