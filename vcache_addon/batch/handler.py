"""What the command line asks of Blender. It is the `Blender` of core/cli/steps.py."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import bpy

from ...core.cli.paths import Job
from ...core.cli.steps import Findings, Shared
from ...core.formats.files import format_of
from ...core.formats.publishing import Destination
from ...core.planning.notes import kernel_notes
from ...core.planning.options import BufferOptions, Options, gather
from ...core.planning.planner import Planner
from ...core.reports.building import Gpu, Reporter
from ...core.reports.data import FileReport
from ..exports.buffers import export_buffers
from ..gpus.measuring import ThisGpu
from ..meshes.grid import grid_mesh
from ..meshes.marks import register_mark
from ..optimizing import analyze, optimize
from ..safety.survey import Survey
from ..scene import Mode, object_mode, objects_in
from ..subjects import read_meshes, read_results
from . import blend_files, exchange, linking
from .console import quiet
from .converting import Conversion


def open_file() -> str:
    return bpy.data.filepath


def gpu() -> Gpu:
    with quiet():
        return ThisGpu()


def _items(scope: str) -> list[Any]:
    if scope != "file":
        return objects_in(scope.upper(), bpy.context)
    return [*bpy.data.objects, *(mesh for mesh in bpy.data.meshes if mesh.users)]


def _load(path: Path, is_open: bool) -> tuple[bool, list[str]]:
    """Returns whether the file has normals, and notes."""
    register_mark()
    if format_of(path) != "blend":
        if exchange.import_file(path):
            return True, []
        return False, ["The file has no normals, so its vertices count as shared."]
    if not is_open:
        blend_files.open_blend(path)
    if versions := blend_files.newer_than_us(bpy.data.version):
        return True, [f"Data that this Blender does not know is not read: {versions}."]
    return True, []


def _conversion(job: Job, arguments: Namespace, has_normals: bool) -> Conversion | None:
    if not job.output or format_of(job.output) in ("blend", "buffers"):
        return None
    return Conversion(job.input, job.output, lambda: _items(arguments.scope), has_normals)


def survey(job: Job, arguments: Namespace) -> Findings:
    options = gather(Options, arguments)
    with quiet():
        has_normals, _ = _load(job.input, is_open=False)
        if conversion := _conversion(job, arguments, has_normals):
            with conversion:
                return Findings(conversion.pieces(options))
        if job.output and format_of(job.output) == "buffers":
            return Findings()
        Mode()
        reading = read_meshes(_items(arguments.scope), options)
        return Findings(linking.own_pieces(reading), list(linking.ties_outward(reading.survey)))


def _save(job: Job, output: Path, shared: Shared, report: FileReport) -> None:
    is_changed = any(mesh.status in ("optimized", "faces_only") for mesh in report.meshes)
    if output == job.input and not is_changed:
        return
    linking.point_to_outputs(shared.outputs)
    if output == job.input:
        report.notes += blend_files.back_up_if_older(output)
    compress = format_of(job.input) == "blend" and blend_files.is_compressed(job.input)
    blend_files.save_blend(output, compress)
    report.output = str(output)
    caches = job.input.with_name(f"blendcache_{job.input.stem}")
    if output != job.input and caches.is_dir():
        wanted = output.with_name(f"blendcache_{output.stem}")
        report.notes.append(f"Its simulations are cached in {caches}; copy that to {wanted}.")


def _process_scene(
    job: Job, arguments: Namespace, shared: Shared, planner: Planner, reporter: Reporter
) -> FileReport:
    """Analyzes it, or optimizes it and saves a .blend file."""
    if job.output:
        blend_files.check_overwrite(job.output)
    items, options, report = _items(arguments.scope), planner.options, FileReport("")
    with object_mode():
        if options.use_modifiers and not job.output:
            reading = read_results(items, options)
        else:
            found = Survey()
            linking.add_ties_inward(found, job.input, shared.ties)
            reading = read_meshes(items, options, found)
        report.meshes = (optimize if job.output else analyze)(reading, planner, reporter)
    if job.output:
        _save(job, job.output, shared, report)
    return report


def process(
    job: Job, arguments: Namespace, shared: Shared, planner: Planner, reporter: Reporter
) -> FileReport:
    with quiet():
        has_normals, notes = _load(job.input, is_open=not arguments.inputs)
        if job.destination and (conversion := _conversion(job, arguments, has_normals)):
            with conversion:
                report = conversion.write(job.destination, planner, reporter)
        elif job.destination and format_of(job.destination.path) == "buffers":
            Mode()
            objects, packing = _items(arguments.scope), gather(BufferOptions, arguments)
            report = export_buffers(objects, job.destination, packing, planner, reporter)
        else:
            report = _process_scene(job, arguments, shared, planner, reporter)
    report.input, report.blender = str(job.input), bpy.app.version_string
    report.notes = list(dict.fromkeys(kernel_notes() + notes + report.notes))
    return report


def write_grid(arguments: Namespace) -> None:
    options, path = gather(Options, arguments), arguments.output
    destination = Destination(path, path.parent)
    with quiet():
        register_mark()
        exchange.start_empty()
        obj = bpy.data.objects.new("Grid", grid_mesh(arguments.width, arguments.height, 2, options))
        bpy.data.scenes[0].collection.objects.link(obj)
        if format_of(path) == "blend":
            blend_files.save_blend(path, compress=True)
        elif format_of(path) == "buffers":
            packing, reporter = gather(BufferOptions, arguments), Reporter("optimize", 0)
            export_buffers([obj], destination, packing, Planner(options), reporter)
        else:
            with Conversion(path, path, list, has_normals=True) as conversion:
                conversion.write_as_it_is(destination)
