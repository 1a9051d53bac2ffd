"""Loads one file, runs on it and writes the result, in this process."""

import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from ...core.cli.paths import Job, format_of
from ...core.planning.options import BufferOptions, Options, gather
from ...core.reports.data import FileReport
from ..exports.buffers import export_buffers
from ..meshes.grid import grid_mesh
from ..run import Run, kernel_notes
from ..scene import Mode, object_mode, objects_in
from ..ui.settings import register_mark
from . import blend_files, exchange
from .bake import bake


@contextmanager
def _quiet() -> Iterator[None]:
    """Blender's importers and exporters print much, from C too, which would bury the table."""
    if os.environ.get("VCACHE_VERBOSE"):
        yield
        return
    streams = {1: sys.stdout, 2: sys.stderr}
    saved = {number: os.dup(number) for number in streams}
    with tempfile.TemporaryFile() as sink:
        try:
            for number, stream in streams.items():
                stream.flush()
                os.dup2(sink.fileno(), number)
            yield
        finally:
            for number, stream in streams.items():
                stream.flush()
                os.dup2(saved[number], number)
                os.close(saved[number])


def _one_line(error: Exception) -> str:
    """Operators raise a whole traceback as their message."""
    lines = [
        line for line in str(error).splitlines() if line.strip() and not line.startswith("Location")
    ]
    return lines[-1].removeprefix("Error: ").strip() if lines else type(error).__name__


def _objects(scope: str) -> list[Any]:
    return list(bpy.data.objects) if scope == "file" else objects_in(scope.upper(), bpy.context)


def _load(path: Path, is_open: bool, report: FileReport) -> bool:
    """Returns whether the file has normals."""
    if format_of(path) != "blend":
        if normals := exchange.import_file(path):
            return normals
        report.notes.append("The file has no normals, so its vertices count as shared.")
        return False
    if not is_open:
        blend_files.open_blend(path)
    if versions := blend_files.newer_than_us(bpy.data.version):
        report.notes.append(f"Data that this Blender does not know is not read: {versions}.")
    return True


def _write(output: Path, objects: list[Any], arguments: Namespace, normals: bool) -> None:
    if format_of(output) == "buffers":
        export_buffers(
            objects, output, gather(Options, arguments), gather(BufferOptions, arguments)
        )
        return
    settings = getattr(bpy.context.scene, "vcache", None)
    if settings:  # the installed add-on would order the export again, by the file's settings
        settings.optimize_gltf_export = False
    exchange.export_file(output, normals)


def _process(job: Job, arguments: Namespace, is_open: bool, report: FileReport) -> None:
    normals, options = _load(job.input, is_open, report), gather(Options, arguments)
    form = format_of(job.output) if job.output else None
    if job.output and form == "blend":
        blend_files.check_overwrite(job.output)
    if form in (None, "blend"):
        objects = _objects(arguments.scope)
        with object_mode():
            report.meshes = Run(arguments.action, options, rehearse=True).process_all(objects)
        changed = any(mesh.status in ("optimized", "faces_only") for mesh in report.meshes)
        if job.output and (changed or job.output != job.input):
            compress = format_of(job.input) == "blend" and blend_files.is_compressed(job.input)
            blend_files.save_blend(job.output, compress)
            caches = job.input.with_name(f"blendcache_{job.input.stem}")
            if job.output != job.input and caches.is_dir():
                wanted = job.output.with_name(f"blendcache_{job.output.stem}")
                report.notes.append(
                    f"Its simulations are cached in {caches}; copy that to {wanted}."
                )
            report.output = str(job.output)
    elif job.output:
        in_scope = set(_objects(arguments.scope))
        Mode()
        if form == "buffers":
            objects = [obj for obj in objects_in("SCENE", bpy.context) if obj in in_scope]
            report.meshes = Run("export", options).process_all(objects)
        else:
            report.notes += bake()
            objects = _objects(arguments.scope)
            # The glTF exporter writes the very triangles that were ordered; others need them made.
            options = replace(
                options, triangulate=options.triangulate or form not in ("glb", "gltf")
            )
            report.meshes = Run("optimize", options).process_all(objects)
            report.notes.append(
                "Written by Blender's exporter, so it keeps only what that carries."
            )
        _write(job.output, objects, arguments, normals)
        report.output = str(job.output)


def process(job: Job, arguments: Namespace, is_open: bool = False) -> FileReport:
    report = FileReport(str(job.input), notes=kernel_notes())
    try:
        with _quiet():
            register_mark()
            _process(job, arguments, is_open, report)
    except Exception as error:
        return FileReport(str(job.input), error=_one_line(error))
    return report


def write_grid(arguments: Namespace) -> str | None:
    """Returns the error, if any."""
    try:
        with _quiet():
            exchange.start_empty()
            mesh = grid_mesh(arguments.width, arguments.height, 2.0, gather(Options, arguments))
            obj = bpy.data.objects.new("Grid", mesh)
            bpy.context.scene.collection.objects.link(obj)  # type: ignore[union-attr]
            if format_of(arguments.output) == "blend":
                blend_files.save_blend(arguments.output, compress=True)
            else:
                _write(arguments.output, [obj], arguments, normals=True)
    except Exception as error:
        return _one_line(error)
    return None
