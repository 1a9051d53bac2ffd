"""Takes the files of a run through the steps, here or in worker processes, and commits them."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ..options import Options, options_from
from ..planning.planner import Planner
from ..progress import Progress
from ..reports.data import FileReport, has_reordered_mesh
from ..reports.text import error_line
from ..runs.committing import commit, tidy
from ..runs.jobs import Job
from ..runs.outputs import maps_path_of
from ..runs.readers import remove_superseded
from ..runs.sharing import FileScan, SharedState, Sharing, share_between_files
from ..staging import real_path
from ..threads import core_count
from . import steps
from .signals import Signals
from .steps import LoadBlender, Outcome, ScanFailure
from .workers import Crash, Workers

T = TypeVar("T")

# Without workers, files that the scan has kept run on threads. More would only wait for Python.
MOST_FILES_AT_ONCE = 3


class BatchRun:
    """Scans all files for what they share, and then processes each. Close it in any case."""

    def __init__(
        self, jobs: list[Job], arguments: Namespace, blender: LoadBlender, signals: Signals
    ) -> None:
        self.jobs, self.arguments, self.blender = jobs, arguments, blender
        self.progress = Progress()  # of the work in this process
        self._signals = signals
        self._workers = Workers()
        self._pool = ThreadPoolExecutor(arguments.jobs or min(core_count(), MOST_FILES_AT_ONCE))
        self._scanned = steps.ScannedFiles()  # only in this process
        self._unscanned: list[Job] = []  # by a fault of ours
        self._waiting: dict[int, Outcome] = {}  # by job: staged, and not yet committed

    def reports(self) -> Iterator[tuple[int, FileReport]]:
        """For each job its number and its report, as soon as it and those tied to it are done."""
        self._tidy_folders()
        sharing = Sharing.of_nothing(len(self.jobs))
        if sum(not job.error for job in self.jobs) > 1:
            planner = Planner(
                options_from(Options, self.arguments), self.progress, is_for_report=False
            )
            sharing = share_between_files(self.jobs, self._map(self._scan, self.jobs), planner)
        if self._unscanned and self.arguments.in_place:
            self._spare_all()

        last_jobs = sharing.last_jobs()
        for number, outcome in enumerate(self._map(self._process, self.jobs, sharing.states)):
            self._waiting[number] = outcome
            if number in last_jobs:
                yield from self._commit_together(sorted(sharing.tied[number]))
        remove_superseded(job.destination for job in self.jobs if job.destination and not job.error)

    def close(self) -> None:
        """Ends the workers, and removes all that was staged and not committed."""
        self.progress.cancel()
        self._workers.stop()
        self._pool.shutdown(cancel_futures=True)
        for outcome in self._waiting.values():
            outcome.changes.discard()
        for job in self.jobs:  # one may have been stopped halfway
            job.changes.discard()
        if any(map(self._runs_in_worker, self.jobs)):
            for folder in self._jobs_by_folder():
                with suppress(OSError, ValueError):
                    tidy(folder)

    def _runs_in_worker(self, job: Job) -> bool:
        """Blender may crash on a file, which must not end the run.

        Without inputs the job is the file that this Blender has open, which no worker can see.
        """
        return bool(self.arguments.inputs and (self.arguments.jobs or job.needs_blender))

    def _jobs_by_folder(self) -> dict[Path, list[Job]]:
        """The folders that the run is known to write in."""
        jobs: dict[Path, list[Job]] = defaultdict(list)
        for job in self.jobs:
            if not job.destination:
                continue
            output, root = job.destination.path, real_path(job.destination.root)
            side_folders = {real_path(output.parent / s.reference).parent for s in job.side_files}
            inside = (folder for folder in side_folders if folder.is_relative_to(root))
            for folder in {real_path(output).parent, *inside}:
                jobs[folder].append(job)
        return jobs

    def _tidy_folders(self) -> None:
        for folder, jobs in self._jobs_by_folder().items():
            try:
                tidy(folder)
            except (OSError, ValueError) as error:
                for job in jobs:
                    job.error = job.error or error_line(error)

    def _map(self, step: Callable[..., T], *columns: Iterable[object]) -> Iterator[T]:
        """In the order of the jobs, though several may run at once."""
        is_parallel = (self.arguments.jobs and self.arguments.inputs) or (
            not self.arguments.measure and all(map(self._scanned.has, self.jobs))
        )
        for result in self._pool.map(step, *columns) if is_parallel else map(step, *columns):
            self._signals.raise_if_received()
            yield result

    def _scan(self, job: Job) -> FileScan | None:
        """None for a job that has an error, from before or from this."""
        if job.error:
            return None
        try:
            if self._runs_in_worker(job):
                result = self._workers.call(steps.scan, job, self.arguments)
            else:
                result = steps.scan(job, self.arguments, self.blender, self._scanned)
        except Crash as crash:
            result = ScanFailure(str(crash), is_our_fault=False)
        if isinstance(result, FileScan):
            return result
        job.error = result.error
        if result.is_our_fault:
            self._unscanned.append(job)
        return None

    def _spare_all(self) -> None:
        """Any file may be the other half of a morph pair, and overwriting it cannot be undone."""
        cause = f"{self._unscanned[0].input} could not be scanned and may depend on its order"
        for job in self.jobs:
            job.error = job.error or f"it was not overwritten, because {cause}"

    def _process(self, job: Job, shared: SharedState) -> Outcome:
        if job.error:
            return Outcome.of_error(job, job.error)
        if not self._runs_in_worker(job):
            return steps.process(
                job, self.arguments, self.blender, shared, self.progress, self._scanned
            )
        try:
            return self._workers.call(steps.process, job, self.arguments, shared)
        except Crash as crash:
            return Outcome.of_error(job, str(crash))

    def _commit_together(self, numbers: list[int]) -> Iterator[tuple[int, FileReport]]:
        """All of those jobs, or none."""
        outcomes = [self._waiting[number] for number in numbers]
        has_writes = [bool(outcome.changes.writes) for outcome in outcomes]
        error = self._commit(outcomes)
        for number, (report, changes), is_written in zip(
            numbers, outcomes, has_writes, strict=True
        ):
            job = self.jobs[number]
            changes.discard()
            del self._waiting[number]
            if error:
                job.error = report.error or error
                report = FileReport(report.input, error=job.error)
            elif is_written:
                job.changes.superseded = changes.superseded
                report.notes += _stale_maps_notes(job, report)
            yield number, report

    def _commit(self, outcomes: list[Outcome]) -> str | None:
        """Returns the error, if there is one."""
        if failed := next((each.report for each in outcomes if each.report.error), None):
            return f"it was not written, because it must keep one order with {failed.input}"
        try:
            commit([outcome.changes for outcome in outcomes])
        except (OSError, ValueError) as error:
            return error_line(error)
        return None


def _stale_maps_notes(job: Job, report: FileReport) -> list[str]:
    if not job.destination or job.destination.maps_path:
        return []
    if job.output == job.input and not has_reordered_mesh(report):
        return []
    path = maps_path_of(job.destination.path)
    return [f"{path.name} is from an earlier run, and no longer fits."] if path.exists() else []
