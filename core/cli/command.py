"""Runs a command line over its files, prints the table and gives the exit status."""

import importlib
import io
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..planning.options import Options, gather
from ..reports.data import FileReport, Report, saving
from ..reports.files import write_report
from ..reports.text import printable, summary
from . import workers
from .arguments import OUTPUT_FORMATS, parse
from .paths import Job, format_of, plan_jobs

DONE, FAILED, WRONG_USAGE = 0, 1, 2


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _reports(jobs: list[Job], arguments: Namespace, words: list[str]) -> Iterator[FileReport]:
    from ...vcache_addon.batch.one_file import process

    def run(job: Job) -> FileReport:
        if job.error:
            return FileReport(str(job.input), error=job.error)
        if arguments.jobs and arguments.inputs:
            return workers.in_own_process(job, words)
        return process(job, arguments, is_open=not arguments.inputs)

    if not (arguments.jobs and arguments.inputs):
        yield from map(run, jobs)
        return
    with ThreadPoolExecutor(arguments.jobs) as pool:
        yield from pool.map(run, jobs)


def _faults(report: Report, arguments: Namespace) -> Iterator[str]:
    limit = getattr(arguments, "check", None)
    for file in report.files:
        for mesh in file.meshes:
            if mesh.status == "failed":
                yield f"error: {file.input}: {mesh.notes[0]}"
            elif limit is not None and 100 * saving(mesh) > limit:
                gain = f"could improve by {saving(mesh):.1%}, more than {limit:g}%"
                yield f"check failed: {file.input}: {mesh.name} {gain}"
    for path in arguments.report:
        try:
            write_report(report, path)
        except OSError as error:
            yield f"error: {path}: the report was not written: {error.strerror}"


def _run_files(arguments: Namespace, words: list[str], bpy: Any) -> int:
    if not arguments.inputs and not bpy.data.filepath:
        _say("error: name a file or folder, or have Blender open a file: blender -b FILE ...")
        return WRONG_USAGE
    destination = (getattr(arguments, name, None) for name in ("output_dir", "in_place", "format"))
    jobs = plan_jobs(arguments.inputs or [Path(bpy.data.filepath)], *destination)  # type: ignore[arg-type]
    outputs = {job.output.resolve() for job in jobs if job.output}
    if clash := next((path for path in arguments.report if path.resolve() in outputs), None):
        _say(f"error: {clash} is the name of an output; give the report another")
        return WRONG_USAGE
    report = Report(
        arguments.action, asdict(gather(Options, arguments)), bpy.app.version_string, []
    )
    for file in _reports(jobs, arguments, words):
        report.files.append(file)
        outcome = f"error: {file.input}: {file.error}" if file.error else file.input
        _say(f"[{len(report.files)}/{len(jobs)}] {outcome}")
    print(summary(report), flush=True)
    faults = list(_faults(report, arguments))
    for fault in faults:
        _say(fault)
    return FAILED if faults or any(file.error for file in report.files) else DONE


def _run_grid(arguments: Namespace) -> int:
    from ...vcache_addon.batch.one_file import write_grid

    if format_of(arguments.output) not in OUTPUT_FORMATS:
        error: str | None = "its name must end in .blend, .glb, .gltf, .fbx, .obj, .ply or .json"
    else:
        error = "it exists already" if arguments.output.exists() else write_grid(arguments)
    _say(f"error: {arguments.output}: {error}" if error else f"Wrote {arguments.output}")
    return FAILED if error else DONE


def main(words: list[str]) -> int:
    if words[:1] == [workers.WORKER]:
        workers.serve(Path(words[1]))
        return DONE
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = parse(words)
    except SystemExit as stop:
        return int(stop.code or DONE)
    try:
        bpy = importlib.import_module("bpy")
    except ImportError as error:
        _say(f'error: Blender did not load ({error}). Install it with: pip install ".[blender]"')
        return FAILED
    try:
        return (
            _run_grid(arguments)
            if arguments.action == "grid"
            else _run_files(arguments, words, bpy)
        )
    except KeyboardInterrupt:
        _say("Stopped. Every file is either finished or as it was.")
        return 130
