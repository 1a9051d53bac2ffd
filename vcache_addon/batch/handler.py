"""What the command line asks of Blender. It is the `Blender` of core/cli/steps.py."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import bpy
from bpy.types import Mesh, Object

from ...core.formats.table import format_name
from ...core.options import BufferOptions, Options, options_from
from ...core.planning.notes import kernel_notes
from ...core.planning.planner import Planner
from ...core.reports.building import Gpu, Reporter
from ...core.reports.data import FileReport, has_reordered_mesh
from ...core.reports.maps import render_maps
from ...core.reports.text import error_line
from ...core.runs.jobs import Job
from ...core.runs.outputs import writing_alone
from ...core.runs.sharing import FileScan, SharedState
from ..exports.buffers import export_buffers
from ..gpus.measuring import ThisGpu
from ..meshes.grid import grid_mesh
from ..meshes.marks import register_mark
from ..pipeline import process_meshes
from ..scene import enter_object_mode, object_mode, objects_in
from ..scene_meshes import read_meshes
from . import blend_files, exchange, linking
from .console import quiet
from .converting import Conversion


def open_file() -> str:
    return bpy.data.filepath


def gpu() -> Gpu:
    with quiet():
        return ThisGpu()


def _items(scope: str) -> list[Object | Mesh]:
    if scope != "file":
        return [*objects_in(scope.upper(), bpy.context)]
    return [*bpy.data.objects, *(mesh for mesh in bpy.data.meshes if mesh.users)]


class _Loaded(NamedTuple):
    """What loading a file has shown."""

    has_normals: bool  # an OBJ or PLY without them shares its vertices, and is written so
    notes: list[str]


@contextmanager
def _operator_errors_as_bad_input() -> Iterator[None]:
    """Blender's operators raise RuntimeError for a file that they cannot read or write."""
    try:
        yield
    except RuntimeError as error:
        raise ValueError(error_line(error)) from error


def _load(path: Path, is_open: bool) -> _Loaded:
    register_mark()
    if format_name(path) != "blend":
        if exchange.import_file(path):
            return _Loaded(True, [])
        return _Loaded(False, ["The file has no normals, so its vertices count as shared."])
    if not is_open:
        blend_files.open_blend(path)
    if versions := blend_files.newer_than_us(bpy.data.version):
        return _Loaded(True, [f"Data that this Blender does not know is not read: {versions}."])
    return _Loaded(True, [])


def _conversion(job: Job, arguments: Namespace, has_normals: bool) -> Conversion | None:
    if not job.output or format_name(job.output) in ("blend", "buffers"):
        return None
    return Conversion(job.source, job.output, lambda: _items(arguments.scope), has_normals)


@_operator_errors_as_bad_input()
def scan(job: Job, arguments: Namespace) -> FileScan:
    options = options_from(Options, arguments)
    with quiet():
        has_normals, _ = _load(job.source, is_open=False)
        if conversion := _conversion(job, arguments, has_normals):
            with conversion:
                return FileScan(conversion.geometries(options))
        if job.output and format_name(job.output) == "buffers":
            return FileScan()
        enter_object_mode()
        meshes = read_meshes(_items(arguments.scope), options)
        linked = list(linking.dependencies_on_other_files(meshes.dependencies))
        return FileScan(linking.geometries_to_share(meshes), linked)


def _save(job: Job, shared: SharedState, report: FileReport, reporter: Reporter) -> None:
    assert job.destination
    output = job.destination.path
    is_changed = has_reordered_mesh(report)
    if output == job.input and not is_changed:
        return
    if job.destination.maps_path:
        job.changes.write(job.destination.maps_path, render_maps(reporter.number_maps()))
    linking.point_to_outputs(shared.blend_outputs)
    if output == job.input:
        report.notes += blend_files.back_up_if_older(job.destination)
    compress = format_name(job.input) == "blend" and blend_files.is_compressed(job.input)
    blend_files.save_blend(job.destination, compress)
    report.output = str(output)
    caches = job.input.with_name(f"blendcache_{job.input.stem}")
    if output != job.input and caches.is_dir():
        wanted = output.with_name(f"blendcache_{output.stem}")
        report.notes.append(f"Its simulations are cached in {caches}; copy that to {wanted}.")


def _process_scene(
    job: Job, arguments: Namespace, shared: SharedState, planner: Planner, reporter: Reporter
) -> FileReport:
    """Analyzes it, or optimizes it and saves a .blend file."""
    if job.output:
        blend_files.check_overwrite(job.output)
    items = _items(arguments.scope)
    with object_mode():
        dependencies = linking.dependencies_in_run(job.input, shared.dependencies)
        report = FileReport("", meshes=process_meshes(items, planner, reporter, dependencies))
    if job.output:
        _save(job, shared, report, reporter)
    return report


def _fbx_import_note(cause: str) -> str:
    return (
        f"It went through Blender's importer, because {cause}. That is slower, numbers vertices "
        "anew, and drops whatever Blender does not know. A binary FBX file from 2011 or later "
        "keeps all but its order, if it is neither triangulated nor converted."
    )


def process(
    job: Job, arguments: Namespace, shared: SharedState, planner: Planner, reporter: Reporter
) -> FileReport:
    with quiet():
        has_normals, notes = _load(job.source, is_open=not arguments.inputs)
        if job.destination and (conversion := _conversion(job, arguments, has_normals)):
            with conversion:
                report = conversion.write(job.destination, planner, reporter)
        elif job.destination and format_name(job.destination.path) == "buffers":
            enter_object_mode()
            objects = [each for each in _items(arguments.scope) if isinstance(each, Object)]
            packing = options_from(BufferOptions, arguments)
            report = export_buffers(objects, job.destination, packing, planner, reporter)
        else:
            report = _process_scene(job, arguments, shared, planner, reporter)
    if format_name(job.input) == "fbx":
        notes.append(_fbx_import_note(job.why_converted or "it changes its format"))
    report.blender = bpy.app.version_string
    report.notes = list(dict.fromkeys(kernel_notes() + notes + report.notes))
    return report


def write_grid(arguments: Namespace) -> None:
    options, path = options_from(Options, arguments), arguments.output
    with quiet(), writing_alone(path) as job:
        assert job.destination
        destination = job.destination
        register_mark()
        exchange.start_empty()
        obj = bpy.data.objects.new("Grid", grid_mesh(arguments.width, arguments.height, 2, options))
        bpy.data.scenes[0].collection.objects.link(obj)
        if format_name(path) == "blend":
            blend_files.save_blend(destination, compress=True)
        elif format_name(path) == "buffers":
            packing, reporter = options_from(BufferOptions, arguments), Reporter("optimize", 0)
            export_buffers([obj], destination, packing, Planner(options), reporter)
        else:
            with Conversion(path, path, list, has_normals=True) as conversion:
                conversion.write_as_it_is(destination)
