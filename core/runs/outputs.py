"""Gives each input a destination that harms no other file."""

import uuid
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..formats.side_files import SideFile
from ..formats.table import format_name, side_files_of
from ..staging import real_path
from .changes import Changes, FileVersion
from .committing import commit, recover
from .inputs import Inputs
from .jobs import Destination, Job, path_key
from .readers import remove_superseded


class Outputs(NamedTuple):
    """Where a run is asked to write. With none of the first three, it only analyzes."""

    folder: Path | None
    file: Path | None  # for a run with one input
    in_place: bool
    format: str | None


@contextmanager
def writing_alone(output: Path, source: Path | None = None) -> Iterator[Job]:
    """A job for one file outside any run. What the block writes for it is then committed."""
    for path in filter(None, (source, output)):
        recover(real_path(path).parent)
    job = Job(source or output)
    if source is None:
        destination = Destination(output, real_path(output).parent)
    else:
        destination = _destination_by_name(job, output)
    job.destination = destination
    try:
        yield job
        commit([destination.changes])
    finally:
        destination.changes.discard()
    remove_superseded([destination])


def assign_destinations(inputs: Inputs, outputs: Outputs) -> list[Job]:
    """The jobs of a run. One that cannot be written as asked gets an error."""
    jobs = [job for job, _ in inputs.found]
    input_files = {_file_identity(job.input) for job in jobs}
    used_names: dict[str, int] = {}
    for job, folder in (each for each in inputs.found if not each[0].error):
        try:
            if outputs.in_place:
                job.destination = _destination_in_place(job, folder, outputs.format)
            elif outputs.file:
                job.destination = _destination_by_name(job, outputs.file)
            else:
                _find_side_files(job, in_place=False)
                if outputs.folder:
                    name = _in_format(job.input.relative_to(folder), outputs.format)
                    output = _take_free_name(outputs.folder / name, used_names)
                    job.destination = _destination_within(job, output, outputs.folder)
            # Even `-o` with the input's own name, which only `optimize_file` takes as in place.
            if job.output and not outputs.in_place and _file_identity(job.output) in input_files:
                raise ValueError(f"the output {job.output} is an input; for that, use --in-place")
        except (ValueError, OSError) as error:
            job.destination, job.error = None, str(error)
    _reserve_names(jobs)
    return jobs


def _find_side_files(job: Job, in_place: bool) -> None:
    """Those of a link are looked for beside it, as loaders do, and then beside the real file."""
    job.side_files = by_name = _existing_side_files(job.input)
    if not job.input.is_symlink():
        return
    by_real_path = _existing_side_files(real_path(job.input))
    if in_place and by_real_path and len(by_name) == len(by_real_path):
        if _buffer_keys(by_name) != _buffer_keys(by_real_path):
            raise ValueError("it is a link, with other buffers beside it than the real file has")
        job.is_read_at_real_path = True
    if len(by_real_path) > len(by_name) or job.is_read_at_real_path:
        job.side_files, job.is_read_at_real_path = by_real_path, True


def _buffer_keys(side_files: list[SideFile]) -> set[str]:
    return {path_key(side.source) for side in side_files if side.is_buffer}


def _destination_in_place(job: Job, folder: Path, output_format: str | None) -> Destination:
    """Through a link, the real file is rewritten."""
    if job.why_converted or output_format not in (None, format_name(job.input)):
        raise ValueError(_conversion_error(job, "are not written in place; use --output-dir"))
    _find_side_files(job, in_place=True)
    real_folder = real_path(job.source.parent)
    root = folder if real_folder.is_relative_to(real_path(folder)) else real_folder
    return Destination(job.source, root, changes=Changes(FileVersion.of(job.input)))


def _conversion_error(job: Job, limit: str) -> str:
    """An error that also says why this is a conversion, where that is not plain to see."""
    lead = f"{job.why_converted}, so Blender must convert it, and " if job.why_converted else ""
    return f"{lead}conversions {limit}"


def _destination_by_name(job: Job, output: Path) -> Destination:
    """A link that the user has named as the output is followed."""
    if path_key(job.input) == path_key(output):
        return _destination_in_place(job, job.input.parent, None)
    _find_side_files(job, in_place=False)
    output = real_path(output) if output.is_symlink() else output
    reserved = frozenset(map(path_key, [job.input, *(side.source for side in job.side_files)]))
    return replace(_destination_within(job, output, output.parent), reserved=reserved)


def _destination_within(job: Job, output: Path, root: Path) -> Destination:
    _check_inside(output, root)
    return Destination(output, root, changes=Changes(FileVersion.of(job.input)))


def _check_inside(path: Path, root: Path) -> None:
    if not real_path(path).is_relative_to(real_path(root)):
        raise ValueError(f"{path} is not written, as a link leads it out of the output folder")


def maps_path_of(output: Path) -> Path:
    return output.with_name(f"{output.name}.maps.json")


def add_maps_paths(jobs: list[Job]) -> list[Path]:
    """Returns them. A job that can have no maps fails, as its user counts on them."""
    paths = []
    for job in jobs:
        if not job.destination:
            continue
        output = job.destination.path
        if job.is_conversion:
            job.error = _conversion_error(job, "have no maps, as Blender numbers them anew")
        elif maps_path_of(output).is_symlink():
            job.error = f"{maps_path_of(output)} is a link, and is not written through"
        else:
            paths.append(maps_path_of(output))
            job.destination = replace(job.destination, maps_path=paths[-1])
    return paths


def _file_identity(path: Path) -> Hashable:
    """Equal for hard links too."""
    status = path.stat() if path.exists() else None
    return (status.st_dev, status.st_ino) if status and status.st_ino else real_path(path)


def _in_format(path: Path, output_format: str | None) -> Path:
    if output_format is None:
        return path
    return path.with_suffix(".json" if output_format == "buffers" else f".{output_format}")


def _take_free_name(wanted: Path, used_names: dict[str, int]) -> Path:
    """`used_names` has for each path key the last number that was added to that name."""
    output, key = wanted, path_key(wanted)
    while not output.is_symlink() and path_key(output) in used_names:
        used_names[key] += 1
        output = wanted.with_stem(f"{wanted.stem}-{used_names[key]}")
    if output.is_symlink():
        raise ValueError(f"{output} is a link, and is not written through")
    used_names[path_key(output)] = 1
    return output


def _reserve_names(jobs: list[Job]) -> None:
    """Tells each job the names that its side files must leave to others."""
    side_files = [(job, side) for job in jobs for side in job.side_files]
    inputs = {path_key(job.input) for job in jobs}
    outputs = frozenset(path_key(job.output) for job in jobs if job.output)
    still_read = {path_key(side.source) for job, side in side_files if job.output != job.source}
    wanted = _contents_by_wanted_name(side_files)
    contested = {name for name, contents in wanted.items() if len(contents) > 1}

    reserved, run = outputs.union(inputs, still_read, contested), uuid.uuid4().hex
    # Nobody knows yet which side files another format will have, so those give way to all.
    reserved_from_others = reserved.union(wanted)
    for job in jobs:
        if job.destination:
            names = reserved if job.keeps_side_files else reserved_from_others
            job.destination = replace(job.destination, reserved=names, run_outputs=outputs, run=run)


def _contents_by_wanted_name(side_files: list[tuple[Job, SideFile]]) -> dict[str, set[Hashable]]:
    """For each name that a job would give a side file, the different contents that want it.

    Several jobs may copy one texture to one name. But a buffer changes, so each counts as a
    content that equals no other.
    """
    contents: dict[str, set[Hashable]] = defaultdict(set)
    for job, side in side_files:
        if job.output and job.keeps_side_files:
            name = path_key(job.output.parent / side.reference)
            contents[name].add(object() if side.is_buffer else path_key(side.source))
    return contents


def _existing_side_files(path: Path) -> list[SideFile]:
    return [side for side in side_files_of(path) if side.exists()]
