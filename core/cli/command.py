"""Runs a command line over its files, prints the table and gives the exit status."""

import io
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from ..formats.files import format_of
from ..formats.publishing import folded
from ..planning.options import Options, gather
from ..reports.data import FileReport, Report, saving
from ..reports.files import write_report
from ..reports.text import printable, summary
from . import steps, workers
from .arguments import OUTPUT_FORMATS, parse
from .paths import Inputs, Job, plan_jobs
from .sharing import settle
from .steps import Findings, LoadBlender, Shared

DONE, FAILED, WRONG_USAGE, STOPPED = 0, 1, 2, 130
MOST_NAMED = 8
T = TypeVar("T")


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class _Batch:
    """Takes each file through the steps, here or in processes of their own."""

    def __init__(self, arguments: Namespace, blender: LoadBlender) -> None:
        self.arguments, self.blender = arguments, blender
        self.workers = workers.Workers() if arguments.jobs and arguments.inputs else None
        self.is_interrupted = False

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Blender has its own handler for Ctrl-C, and its operators swallow the exception."""

        def interrupt(*_: object) -> None:
            self.is_interrupted = True
            if self.workers:
                self.workers.stop()
            raise KeyboardInterrupt

        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(
                signal.SIGINT, signal.default_int_handler if previous is None else previous
            )

    def _each(self, step: Callable[..., T], *columns: Iterable[Any]) -> Iterator[T]:
        with ThreadPoolExecutor(self.arguments.jobs or 1) as pool:
            for result in pool.map(step, *columns) if self.workers else map(step, *columns):
                if self.is_interrupted:
                    raise KeyboardInterrupt
                yield result

    def _survey(self, job: Job) -> Findings | None:
        if job.error:
            return None
        if not self.workers:
            return steps.survey(job, self.arguments, self.blender)
        try:
            return self.workers.call("survey", job, self.arguments)
        except workers.Crash as crash:
            job.error = str(crash)
            return None

    def _process(self, job: Job, shared: Shared) -> FileReport:
        if job.error:
            return FileReport(str(job.input), error=job.error)
        if not self.workers:
            return steps.process(job, self.arguments, self.blender, shared)
        try:
            return self.workers.call("process", job, self.arguments, shared)
        except workers.Crash as crash:
            return FileReport(str(job.input), error=str(crash))

    def reports(self, jobs: list[Job]) -> Iterator[FileReport]:
        shared = [Shared() for _ in jobs]
        if sum(not job.error for job in jobs) > 1:
            shared = settle(jobs, self._each(self._survey, jobs), gather(Options, self.arguments))
        return self._each(self._process, jobs, shared)


def _faults(report: Report, arguments: Namespace) -> Iterator[str]:
    for file in report.files:
        for mesh in file.meshes:
            if mesh.status == "failed":
                yield f"error: {file.input}: {mesh.notes[0]}"
            elif arguments.check is not None and 100 * saving(mesh) > arguments.check:
                gain = f"could improve by {saving(mesh):.1%}, more than {arguments.check:g}%"
                yield f"check failed: {file.input}: {mesh.name} {gain}"
    for path in arguments.report:
        try:
            write_report(report, path)
        except OSError as error:
            yield f"error: {path}: the report was not written: {error.strerror}"


def _blender_version() -> str:
    """Empty for a run that did without."""
    return str(getattr(getattr(sys.modules.get("bpy"), "app", None), "version_string", ""))


def _run_files(arguments: Namespace, blender: LoadBlender) -> int:
    paths = arguments.inputs or [
        Path(each) for each in [_blender_version() and blender().open_file()] if each
    ]
    if not paths:
        _say("error: name a file or folder, or have Blender open a file: blender -b FILE ...")
        return WRONG_USAGE
    inputs = Inputs(paths, arguments.output_dir)
    jobs = plan_jobs(inputs, arguments.output_dir, arguments.in_place, arguments.format)
    outputs = {folded(job.output) for job in jobs if job.output}
    if clash := next((path for path in arguments.report if folded(path) in outputs), None):
        _say(f"error: {clash} is the name of an output; give the report another")
        return WRONG_USAGE
    if others := inputs.passed_over:
        more = f" and {len(others) - MOST_NAMED:,} more" if len(others) > MOST_NAMED else ""
        _say(f"Passed over, as of other kinds: {', '.join(map(str, others[:MOST_NAMED]))}{more}")

    files, batch = [], _Batch(arguments, blender)
    with batch.interruptible():
        for file in batch.reports(jobs):
            files.append(file)
            outcome = f"error: {file.input}: {file.error}" if file.error else file.input
            _say(f"[{len(files)}/{len(jobs)}] {outcome}")
    renderer = next((file.renderer for file in files if file.renderer), None)
    version = next((file.blender for file in files if file.blender), _blender_version())
    report = Report(arguments.action, asdict(gather(Options, arguments)), version, files, renderer)
    print(summary(report), flush=True)
    faults = list(_faults(report, arguments))
    for fault in faults:
        _say(fault)
    return FAILED if faults or any(file.error for file in files) else DONE


def _run_grid(arguments: Namespace, blender: LoadBlender) -> int:
    try:
        if format_of(arguments.output) not in OUTPUT_FORMATS:
            raise ValueError("its name must end in .blend, .glb, .gltf, .fbx, .obj, .ply or .json")
        if arguments.output.exists():
            raise ValueError("it exists already")
        blender().write_grid(arguments)
    except Exception as error:
        _say(f"error: {arguments.output}: {steps.one_line(error)}")
        return FAILED
    _say(f"Wrote {arguments.output}")
    return DONE


def main(words: list[str], blender: LoadBlender) -> int:
    if words[:1] == [workers.WORKER]:
        workers.serve(Path(words[1]), blender)
        return DONE
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = parse(words)
    except SystemExit as stop:
        return int(stop.code or DONE)
    try:
        return (_run_grid if arguments.action == "grid" else _run_files)(arguments, blender)
    except KeyboardInterrupt:
        _say("Stopped. Every file is either finished or as it was.")
        return STOPPED
