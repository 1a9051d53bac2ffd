"""Finds the input files, and gives each an output name that harms no other file."""

import os
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .arguments import INPUT_FORMATS


@dataclass
class Job:
    input: Path
    output: Path | None = None
    error: str | None = None  # known before it starts


def format_of(path: Path) -> str:
    suffix = path.suffix.lower().lstrip(".")
    return "buffers" if suffix == "json" else suffix


def _files_in(folder: Path, skipped: Path | None) -> Iterator[Job]:
    faults: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=faults.append):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".") and Path(parent, name).resolve() != skipped
        )
        for name in sorted(names):
            if not name.startswith(".") and format_of(Path(name)) in INPUT_FORMATS:
                path = Path(parent, name)
                yield Job(path, path.relative_to(folder))
    yield from (Job(Path(fault.filename), error=fault.strerror) for fault in faults)


def _found(path: Path, output_dir: Path | None) -> list[Job]:
    """Outputs are relative, so far."""
    kinds = ", ".join(f".{each}" for each in INPUT_FORMATS)
    if path.is_dir():
        jobs = list(_files_in(path, output_dir and output_dir.resolve()))
        return jobs or [Job(path, error=f"this folder holds no file of the kinds {kinds}")]
    if not path.exists():
        return [Job(path, error="there is no such file or folder")]
    if format_of(path) not in INPUT_FORMATS:
        return [Job(path, error=f"it is none of the kinds {kinds}")]
    return [Job(path, Path(path.name))]


def _folded(path: Path) -> str:
    """Equal for two names that any common file system takes for one."""
    return unicodedata.normalize("NFC", str(path.resolve())).casefold()


def _identity(path: Path) -> object:
    status = path.stat() if path.exists() else None
    return (status.st_dev, status.st_ino) if status and status.st_ino else path.resolve()


def plan_jobs(
    inputs: list[Path], output_dir: Path | None, in_place: bool, form: str | None
) -> list[Job]:
    by_file: dict[Path, Job] = {}
    for path in inputs:
        for job in _found(path, output_dir):
            by_file.setdefault(job.input.resolve(), job)
    jobs, taken = list(by_file.values()), set()
    sources = {_identity(job.input) for job in jobs}
    for job in jobs:
        relative, job.output = job.output, None
        if job.error or relative is None:
            continue
        if in_place and format_of(job.input) != "blend":
            job.error = "only .blend files are written in place; use --output-dir for the others"
        elif in_place:
            job.output = job.input
        elif output_dir:
            wanted = output_dir / relative
            wanted = (
                wanted.with_suffix(".json" if form == "buffers" else f".{form}") if form else wanted
            )
            output, number = wanted, 1
            while _folded(output) in taken:
                number += 1
                output = wanted.with_stem(f"{wanted.stem}-{number}")
            taken.add(_folded(output))
            if _identity(output) in sources:
                job.error = f"the output {output} is an input; choose another --output-dir"
            else:
                job.output = output
    return jobs
