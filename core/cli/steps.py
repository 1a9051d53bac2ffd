"""The two things that are done to one file: a look at what it holds, and the work itself."""

import math
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from ..formats.files import open_model
from ..planning.draws import Limit, Piece
from ..planning.options import Options, gather
from ..planning.planner import Agreement, Planner
from ..reports.building import Gpu, Reporter
from ..reports.data import FileReport
from .direct import optimize_model
from .paths import Job


class LinkedTie(NamedTuple):
    """Something in one .blend file that depends on the order of a mesh in another."""

    library: str  # folded
    mesh: str
    limit: Limit
    thing: str


@dataclass
class Findings:
    """What one file holds that bears on the others."""

    pieces: list[Piece] = field(default_factory=list)
    ties: list[LinkedTie] = field(default_factory=list)


@dataclass
class Shared:
    """What a file must know of the others in its run."""

    agreed: dict[str, Agreement] = field(default_factory=dict)
    ties: list[LinkedTie] = field(default_factory=list)
    outputs: dict[str, Path] = field(default_factory=dict)  # of .blend files, by folded input


class Blender(Protocol):
    """The handler that batch.py passes in."""

    def open_file(self) -> str: ...

    def survey(self, job: Job, arguments: Namespace) -> Findings: ...

    def process(
        self, job: Job, arguments: Namespace, shared: Shared, planner: Planner, reporter: Reporter
    ) -> FileReport: ...

    def write_grid(self, arguments: Namespace) -> None: ...

    def gpu(self) -> Gpu: ...


LoadBlender = Callable[[], Blender]  # raises ValueError where there is none


def one_line(error: Exception) -> str:
    """Blender's operators raise a whole traceback as their message."""
    if isinstance(error, MemoryError):
        return "there is not enough memory for it"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    lines = [
        line for line in str(error).splitlines() if line.strip() and not line.startswith("Location")
    ]
    return lines[-1].removeprefix("Error: ").strip() if lines else type(error).__name__


def survey(job: Job, arguments: Namespace, blender: LoadBlender) -> Findings | None:
    """None for a file that cannot be read. `process` then says why."""
    try:
        if job.needs_blender:
            return blender().survey(job, arguments)
        return Findings(open_model(job.input, gather(Options, arguments)).pieces)
    except Exception:
        return None


def _measure(report: FileReport, reporter: Reporter, blender: LoadBlender) -> None:
    try:
        gpu = blender().gpu()
    except ValueError as error:
        report.notes.append(f"Nothing was measured, because {error}.")
    else:
        reporter.measure(gpu)
        report.renderer = gpu.name


def process(job: Job, arguments: Namespace, blender: LoadBlender, shared: Shared) -> FileReport:
    planner = Planner(gather(Options, arguments), agreed=shared.agreed)
    reporter = Reporter(arguments.action, math.inf if arguments.report else 0)
    try:
        if job.needs_blender:
            report = blender().process(job, arguments, shared, planner, reporter)
        else:
            model = open_model(job.input, planner.options)
            report = optimize_model(model, job.input, job.destination, planner, reporter)
        if arguments.measure:
            _measure(report, reporter, blender)
    except Exception as error:
        return FileReport(str(job.input), error=one_line(error))
    return report
