"""Runs a command line over its files, prints the table and gives the exit status."""

import signal
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from .. import native
from ..formats.table import format_name, why_converted
from ..native import building
from ..options import Options, options_from
from ..reports.budgets import totals
from ..reports.data import FileReport, Report, saving
from ..reports.files import as_json, write_report
from ..reports.text import error_line, summary
from ..runs.committing import recover
from ..runs.inputs import Inputs
from ..runs.jobs import Job, path_key
from ..runs.outputs import Outputs, add_maps_paths, assign_destinations
from ..staging import real_path
from ..toolchain.processes import BuildError
from ..toolchain.zig import download_notice
from . import workers
from .arguments import OUTPUT_FORMATS, STANDARD_OUTPUT, parse
from .batch_run import BatchRun
from .signals import Signals
from .steps import LoadBlender
from .terminal import Terminal

DONE, FAILED, WRONG_USAGE = 0, 1, 2
STOPPED_BY_SIGNAL = 128  # plus its number
MOST_NAMED = 8


class _Command:
    """One command line that has been parsed. Each `run` method returns the exit status."""

    def __init__(self, arguments: Namespace, blender: LoadBlender) -> None:
        self.arguments, self.blender = arguments, blender
        self.terminal, self.signals = Terminal(arguments.quiet), Signals()

    def run(self) -> int:
        without_inputs = {"grid": self._run_grid, "build-kernel": self._run_build_kernel}
        try:
            with self.signals:
                return without_inputs.get(self.arguments.action, self._run_files)()
        except KeyboardInterrupt:
            self.terminal.error("Stopped. Every file is either finished or as it was.")
            return STOPPED_BY_SIGNAL + (self.signals.received or signal.SIGINT)

    def _run_files(self) -> int:
        arguments, terminal = self.arguments, self.terminal
        if not (paths := self._input_paths()):
            terminal.error(
                "error: name a file or folder, or have Blender open a file: blender -b FILE ..."
            )
            return WRONG_USAGE
        jobs = self._find_jobs(paths)
        outputs = {path_key(job.output) for job in jobs if job.output}
        if arguments.write_maps:
            outputs.update(map(path_key, add_maps_paths(jobs)))
        report_paths = [path for path in arguments.report if path != STANDARD_OUTPUT]
        if clash := next((path for path in report_paths if path_key(path) in outputs), None):
            terminal.error(f"error: {clash} is the name of an output; give the report another")
            return WRONG_USAGE

        report = self._run_jobs(jobs)

        faults = [*_faults_of_meshes(report, arguments.check), *_faults_of_budget(report)]
        faults += _save_reports(report, report_paths)
        if STANDARD_OUTPUT in arguments.report:
            terminal.result(as_json(report).rstrip())
        elif not arguments.quiet:
            terminal.result(summary(report))
        for file in report.files if arguments.check is not None else ():
            if file.unread_compression:
                terminal.error(f"not checked: {file.input}: its {file.unread_compression} meshes")
        for fault in faults:
            terminal.error(fault)
        has_failed = faults or terminal.has_failed or any(file.error for file in report.files)
        return FAILED if has_failed else DONE

    def _input_paths(self) -> list[Path]:
        """Those that were named, or else the file that Blender has open."""
        if self.arguments.inputs or not _blender_version():
            return self.arguments.inputs
        open_file = self.blender().open_file()
        return [Path(open_file)] if open_file else []

    def _find_jobs(self, paths: list[Path]) -> list[Job]:
        arguments = self.arguments
        inputs = Inputs(paths, arguments.output_dir, arguments.in_place)
        for remark in *inputs.remarks, *_passed_over_remarks(inputs.passed_over):
            self.terminal.say(remark)
        if arguments.action == "optimize":
            _recover_inputs([job for job, _ in inputs.found])
        for job in (job for job, _ in inputs.found if not job.error):
            job.why_converted = why_converted(job.input, arguments.triangulate)
        where = arguments.output_dir, arguments.output_file, arguments.in_place, arguments.format
        return assign_destinations(inputs, Outputs(*where))

    def _run_jobs(self, jobs: list[Job]) -> Report:
        done: dict[int, FileReport] = {}
        run = BatchRun(jobs, self.arguments, self.blender, self.signals)
        with closing(run), self.terminal.showing(run.progress):
            for number, file in run.reports():
                done[number] = file
                count = f"[{len(done)}/{len(jobs)}]"
                if file.error:
                    self.terminal.error(f"{count} error: {file.input}: {file.error}")
                else:
                    self.terminal.say(f"{count} {file.input}")
        files = [done[number] for number in sorted(done)]
        options = asdict(options_from(Options, self.arguments))
        version = next((file.blender for file in files if file.blender), _blender_version())
        renderer = next((file.renderer for file in files if file.renderer), None)
        return Report(
            self.arguments.action, options, version, files, renderer, self.arguments.budget
        )

    def _run_grid(self) -> int:
        output = self.arguments.output
        try:
            if format_name(output) not in OUTPUT_FORMATS:
                raise ValueError(
                    "its name must end in .blend, .glb, .gltf, .fbx, .obj, .ply or .json"
                )
            if output.exists():
                raise ValueError("it exists already")
            self.blender().write_grid(self.arguments)
        except Exception as error:
            self.terminal.error(f"error: {output}: {error_line(error)}")
            return FAILED
        self.terminal.say(f"Wrote {output}")
        return DONE

    def _run_build_kernel(self) -> int:
        if native.available():
            self.terminal.say("This copy has its kernel already.")
            return DONE
        said: set[str] = set()

        def say_once(activity: str, _share_done: float) -> None:
            if activity not in said:
                self.terminal.say(activity if said else f"{activity} {download_notice()}")
                said.add(activity)

        try:
            building.install(building.fetch_and_compile(say_once))
        except BuildError as error:
            self.terminal.error(f"error: the kernel was not built, because {error}")
            return FAILED
        self.terminal.say("The kernel is built, and the compiler is removed again.")
        return DONE


def _recover_inputs(jobs: list[Job]) -> None:
    """A run in place that was stopped must be finished before any of its files is read."""
    by_folder = defaultdict(list)
    for job in (job for job in jobs if not job.error):
        by_folder[real_path(job.input).parent].append(job)
    for folder, own in by_folder.items():
        try:
            recover(folder)
        except (OSError, ValueError) as error:
            for job in own:
                job.error = error_line(error)


def _faults_of_meshes(report: Report, check: float | None) -> Iterator[str]:
    """`check` is the gain in percent above which a mesh counts as a fault."""
    for file in report.files:
        for mesh in file.meshes:
            if mesh.status == "failed":
                yield f"error: {file.input}: {mesh.notes[0]}"
            elif check is not None:
                gain = max(map(saving, [mesh, *mesh.evaluated]))  # it may ship in any of its forms
                if 100 * gain > check:
                    words = f"could improve by {gain:.1%}, more than {check:g}%"
                    yield f"check failed: {file.input}: {mesh.name} {words}"


def _faults_of_budget(report: Report) -> Iterator[str]:
    """A file that draws a mesh of unknown size cannot be said to be within it."""
    for file in report.files:
        if not (report.budget and (drawn := file.drawn)):
            continue
        for each in totals(drawn, report.action, report.budget):
            if each.is_over:
                yield f"over budget: {file.input}: {each.value:,} {each.name}, of {each.limit:,}"
        for mesh in file.meshes:
            if mesh.instances and not mesh.forms:
                yield f"budget not checked: {file.input}: {mesh.name} could not be measured"


def _save_reports(report: Report, paths: list[Path]) -> Iterator[str]:
    """Yields a line for each that could not be written."""
    for path in paths:
        try:
            write_report(report, path)
        except OSError as error:
            yield f"error: {path}: the report was not written: {error.strerror}"


def _blender_version() -> str:
    """Empty for a run that did without."""
    return str(getattr(getattr(sys.modules.get("bpy"), "app", None), "version_string", ""))


def _passed_over_remarks(paths: list[Path]) -> Iterator[str]:
    if paths:
        more = f" and {len(paths) - MOST_NAMED:,} more" if len(paths) > MOST_NAMED else ""
        yield f"Passed over, as of other kinds: {', '.join(map(str, paths[:MOST_NAMED]))}{more}"


def main(words: list[str], blender: LoadBlender) -> int:
    if words[:1] == [workers.WORKER]:
        workers.serve(blender)
        return DONE
    try:
        arguments = parse(words)
    except SystemExit as stop:
        return int(stop.code or DONE)
    return _Command(arguments, blender).run()
