"""The two steps of a run, for one file: a scan of what it holds, and the work itself."""

import math
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple, Protocol

from ..formats.mesh_file import MeshFile
from ..formats.sizes import reports_sizes, size_on_disk
from ..formats.table import GLTF_FORMATS, check_has_contents, format_name
from ..options import Options, options_from
from ..pipeline import prepare_file, process_file
from ..planning.planner import Planner
from ..progress import Progress
from ..reports.building import Gpu, Reporter
from ..reports.data import FileReport, FileSize
from ..reports.text import error_line
from ..runs.changes import Changes
from ..runs.jobs import Job
from ..runs.sharing import FileScan, SharedState

MOST_KEPT_BYTES = 256 << 20  # of files; the rest of a larger run is read a second time
BAD_INPUT = (ValueError, OSError, MemoryError)  # any other error is a fault of ours


class Blender(Protocol):
    """What needs Blender. batch.py passes in vcache_addon/batch/handler.py for it."""

    def open_file(self) -> str: ...

    def scan(self, job: Job, arguments: Namespace) -> FileScan: ...

    def process(
        self,
        job: Job,
        arguments: Namespace,
        shared: SharedState,
        planner: Planner,
        reporter: Reporter,
    ) -> FileReport: ...

    def write_grid(self, arguments: Namespace) -> None: ...

    def gpu(self) -> Gpu: ...


LoadBlender = Callable[[], Blender]  # raises ValueError where there is none


class ScanFailure(NamedTuple):
    """Why a file could not be scanned. It is then not processed."""

    error: str
    is_our_fault: bool  # so the file may be sound, and others may have to agree with it


class ScannedFiles:
    """Keeps what the scan has read for the second step, as far as memory allows."""

    def __init__(self) -> None:
        self._files: dict[Path, MeshFile] = {}
        self._room = MOST_KEPT_BYTES
        self._last_size: Future[FileSize] | None = None

    def keep(self, job: Job, file: MeshFile, is_for_report: bool) -> None:
        """If `process_file` will want its size, a spare core begins to gzip it during the scan.
        While that core is busy with an earlier file, this one is left to `process_file`."""
        self._room -= sum(
            path.stat().st_size
            for path in [job.source, *(s.source for s in job.side_files if s.is_buffer)]
        )
        if self._room >= 0:
            self._files[job.source] = file
            is_idle = self._last_size is None or self._last_size.done()
            if is_idle and reports_sizes(file, is_for_report):
                self._last_size = size_on_disk(file, always_gzips=is_for_report)

    def has(self, job: Job) -> bool:
        return job.source in self._files

    def take(self, job: Job) -> MeshFile | None:
        return self._files.pop(job.source, None)


def _blender_for(job: Job, blender: LoadBlender) -> Blender:
    try:
        return blender()
    except ValueError as error:
        if job.why_converted:
            raise ValueError(f"{job.why_converted}, so {error}") from None
        raise


def scan(
    job: Job, arguments: Namespace, blender: LoadBlender, kept: ScannedFiles | None = None
) -> FileScan | ScanFailure:
    try:
        check_has_contents(job.input)
        if job.needs_blender:
            return _blender_for(job, blender).scan(job, arguments)
        file = prepare_file(job.source, options_from(Options, arguments))
        if kept:
            kept.keep(job, file, is_for_report=bool(arguments.report))
        return FileScan(file.geometries + file.point_lists, all_vertices=file.all_vertices())
    except BAD_INPUT as error:
        return ScanFailure(error_line(error), is_our_fault=False)
    except Exception as error:
        cause = f"{type(error).__name__}: {error_line(error)}"
        return ScanFailure(f"scanning it failed ({cause}); please report this", is_our_fault=True)


class Outcome(NamedTuple):
    """A file that has been processed. Nothing of it is in place until its changes are committed."""

    report: FileReport
    changes: Changes

    @classmethod
    def of_error(cls, job: Job, error: str) -> "Outcome":
        return cls(FileReport(str(job.input), error=error), Changes())


def process(
    job: Job,
    arguments: Namespace,
    blender: LoadBlender,
    shared: SharedState,
    progress: Progress | None = None,
    kept: ScannedFiles | None = None,
) -> Outcome:
    """Any error fails this file, and goes into its report."""
    options, changes = options_from(Options, arguments), job.changes
    planner = Planner(options, progress or Progress(), shared.orders, shared.file_held_by)
    planner.is_for_report = bool(
        arguments.report
        or arguments.action == "analyze"
        or options.target == "SIZE"  # whose summary must know whether bytes were counted
        or job.needs_blender  # which weighs overdraw again after modifiers
    )
    reporter = Reporter(arguments.action, index_bytes_up_to=math.inf if arguments.report else 0)
    try:
        check_has_contents(job.input)
        if job.needs_blender:
            report = _blender_for(job, blender).process(job, arguments, shared, planner, reporter)
        else:
            file = kept.take(job) if kept else None
            report = process_file(job.source, job.destination, planner, reporter, None, file)
        if arguments.measure:
            _measure_on_gpu(report, reporter, blender)
    except Exception as error:
        changes.discard()
        return Outcome.of_error(job, error_line(error))
    report.input = str(job.input)
    if format_name(job.output or job.input) not in GLTF_FORMATS:
        wanted = {
            "compressed": options.compression.is_meshopt,
            "pruned": options.compression.prunes,
        }
        report.notes += [
            f"It is not {how}, because only glTF can be." for how in wanted if wanted[how]
        ]
    return Outcome(report, changes)


def _measure_on_gpu(report: FileReport, reporter: Reporter, blender: LoadBlender) -> None:
    try:
        gpu = blender().gpu()
    except ValueError as error:
        report.notes.append(f"Nothing was measured, because {error}.")
    else:
        for _share_done in reporter.measure(gpu):
            pass
        report.renderer = gpu.name
