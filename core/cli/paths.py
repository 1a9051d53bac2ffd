"""Finds the input files, and gives each an output name that harms no other file."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..formats.files import DIRECT_FORMATS, format_of, side_files
from ..formats.model import exists
from ..formats.publishing import Destination, folded
from .arguments import INPUT_FORMATS

OTHER_MESH_FORMATS = {
    "3ds", "3mf", "abc", "dae", "drc", "glxf", "lwo", "max", "ma", "mb", "off", "pmx", "stl",
    "usd", "usda", "usdc", "usdz", "vrma", "wrl", "x3d",
}  # fmt: skip
KINDS = ", ".join(f".{each}" for each in INPUT_FORMATS)


@dataclass
class Job:
    input: Path
    destination: Destination | None = None
    error: str | None = None  # known before it starts

    @property
    def output(self) -> Path | None:
        return self.destination.path if self.destination else None

    @property
    def needs_blender(self) -> bool:
        form = format_of(self.input)
        return form not in DIRECT_FORMATS or format_of(self.output or self.input) != form


class Inputs:
    def __init__(self, paths: list[Path], output_dir: Path | None) -> None:
        self.passed_over: list[Path] = []  # mesh files of other kinds
        self._skipped = output_dir and output_dir.resolve()
        by_file: dict[Path, tuple[Job, Path]] = {}
        for path in paths:
            for job in self._found(path):
                folder = path if path.is_dir() else path.parent
                by_file.setdefault(Path(os.path.realpath(job.input)), (job, folder))
        self.found = list(by_file.values())  # each job, with the folder that its name counts from

    def _files_in(self, folder: Path) -> Iterator[Job]:
        faults: list[OSError] = []
        for parent, folders, names in os.walk(folder, onerror=faults.append):
            folders[:] = sorted(
                name
                for name in folders
                if not name.startswith(".") and Path(parent, name).resolve() != self._skipped
            )
            for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
                if format_of(path) in INPUT_FORMATS:
                    yield Job(path)
                elif format_of(path) in OTHER_MESH_FORMATS:
                    self.passed_over.append(path)
        yield from (Job(Path(fault.filename), error=fault.strerror) for fault in faults)

    def _found(self, path: Path) -> list[Job]:
        if path.is_dir():
            jobs = list(self._files_in(path))
            return jobs or [Job(path, error=f"this folder holds no file of the kinds {KINDS}")]
        if not path.exists():
            return [Job(path, error="there is no such file or folder")]
        if format_of(path) not in INPUT_FORMATS:
            return [Job(path, error=f"it is none of the kinds {KINDS}")]
        return [Job(path)]


def _identity(path: Path) -> object:
    status = path.stat() if path.exists() else None
    return (status.st_dev, status.st_ino) if status and status.st_ino else path.resolve()


def _free_name(wanted: Path, taken: set[str]) -> Path:
    output, number = wanted, 1
    while folded(output) in taken:
        number += 1
        output = wanted.with_stem(f"{wanted.stem}-{number}")
    taken.add(folded(output))
    return output


def _protect_side_files(jobs: list[Job]) -> None:
    """Tells each job the names that it must leave to others. A texture may be copied by several,
    but a buffer changes, so only one model can have its name."""
    writing = [(job, job.destination) for job in jobs if job.destination]
    outputs = frozenset(folded(destination.path) for _, destination in writing)
    claims: dict[str, list[tuple[Job, object]]] = defaultdict(list)
    for job in jobs if len(writing) else []:
        for side in filter(exists, side_files(job.input)):
            content = object() if side.is_geometry else folded(side.source)
            if job.output != job.input:
                claims[folded(side.source)].append((job, None))
            if job.output and not job.needs_blender:
                claims[folded(job.output.parent / side.reference)].append((job, content))
    contested = {
        name for name, own in claims.items() if own[0][1] is None or len({c for _, c in own}) > 1
    }
    taken = frozenset(contested) | outputs | {folded(job.input) for job in jobs}
    everything = taken | frozenset(claims)
    for job, destination in writing:
        names = everything if job.needs_blender else taken
        job.destination = Destination(destination.path, destination.root, names, outputs)


def plan_jobs(
    inputs: Inputs, output_dir: Path | None, in_place: bool, form: str | None
) -> list[Job]:
    jobs, taken = [job for job, _ in inputs.found], set[str]()
    sources = {_identity(job.input) for job in jobs}
    for job, folder in inputs.found:
        own = format_of(job.input)
        if job.error:
            continue
        if in_place and (own == "fbx" or form not in (None, own)):
            job.error = "FBX files and conversions are not written in place; use --output-dir"
        elif in_place:
            job.destination = Destination(job.input, folder)
        elif output_dir:
            wanted = output_dir / job.input.relative_to(folder)
            if form:
                wanted = wanted.with_suffix(".json" if form == "buffers" else f".{form}")
            output = _free_name(wanted, taken)
            if _identity(output) in sources:
                job.error = f"the output {output} is an input; choose another --output-dir"
            else:
                job.destination = Destination(output, output_dir)
    _protect_side_files(jobs)
    return jobs
