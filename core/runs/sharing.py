"""Settles what the files of one run have in common, before any of them is written."""

import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, NamedTuple

from ..formats.mesh_file import FileVertices
from ..formats.table import format_name
from ..planning.geometry import AllowedReorder, Geometry, strictest
from ..planning.pairing import group_key
from ..planning.planner import Planner
from ..planning.topology import SharedOrder, find_copies, topology_groups
from .jobs import Job, path_key


class LinkedDependency(NamedTuple):
    """Something in one .blend file that depends on the order of a mesh in another."""

    library: str  # the path key of that other file
    mesh: str
    allowed: AllowedReorder
    thing: str


@dataclass
class FileScan:
    """What one file holds that bears on the others."""

    geometries: list[Geometry] = field(default_factory=list)
    dependencies: list[LinkedDependency] = field(default_factory=list)
    all_vertices: FileVertices | None = None


@dataclass
class SharedState:
    """What a file must know of the others in its run."""

    orders: dict[str, SharedOrder] = field(default_factory=dict)  # by `group_key`
    file_held_by: str = ""  # a file that pairs with all its vertices, and cannot follow them
    dependencies: list[LinkedDependency] = field(default_factory=list)
    blend_outputs: dict[str, Path] = field(default_factory=dict)  # by the path key of the input


class Sharing(NamedTuple):
    """What the scans of a run have shown."""

    states: list[SharedState]  # by job
    tied: list[set[int]]  # by job: those that must be written together with it, and itself

    @classmethod
    def of_nothing(cls, job_count: int) -> "Sharing":
        return cls([SharedState() for _ in range(job_count)], [{n} for n in range(job_count)])

    def last_jobs(self) -> set[int]:
        """The highest of each set of tied jobs. Its members hold the very same set."""
        return {max(tied) for tied in {id(each): each for each in self.tied}.values()}

    def tie(self, jobs: Iterable[int]) -> None:
        largest, *others = sorted((self.tied[job] for job in set(jobs)), key=len, reverse=True)
        for other in (each for each in others if each is not largest):
            largest |= other
            for job in other:
                self.tied[job] = largest


def share_between_files(
    jobs: list[Job], scans: Iterable[FileScan | None], planner: Planner
) -> Sharing:
    """A scan is None for a job that has failed."""
    dependencies: list[LinkedDependency] = []
    blend_outputs: dict[str, Path] = {}
    states = [SharedState(dependencies=dependencies, blend_outputs=blend_outputs) for _ in jobs]
    sharing = Sharing.of_nothing(len(jobs))._replace(states=states)
    with closing(_GeometryStore()) as store:
        for number, (job, scan) in enumerate(zip(jobs, scans, strict=True)):
            if scan is None:
                continue
            store.add(_entries(number, job, scan))
            dependencies += scan.dependencies
            if job.output and format_name(job.input) == format_name(job.output) == "blend":
                blend_outputs[path_key(job.input)] = job.output

        # Whole files come first, since one that is held also holds the copies of its parts.
        for entries in store.sizes_in_several_files(store.sizes_of_whole_files):
            _settle_whole_files(entries, sharing)

        for entries in store.sizes_in_several_files(store.sizes):
            job_of = {
                _restricted_by_run(each.geometry, jobs[each.job], states[each.job]): each.job
                for each in entries
            }
            _share_orders(job_of, planner, sharing)
    return sharing


class _Entry(NamedTuple):
    """A geometry of the run, under a name that says where it is."""

    job: int
    geometry: Geometry
    division_key: str = ""  # only for all the vertices of a file: see `FileVertices`

    @property
    def is_whole_file(self) -> bool:
        return bool(self.division_key)


def _entries(number: int, job: Job, scan: FileScan) -> Iterator[_Entry]:
    for geometry in scan.geometries:
        name = f"{geometry.name} in {job.input.name}"
        part_of = None if geometry.part_of is None else (number, geometry.part_of)
        yield _Entry(number, replace(geometry, name=name, part_of=part_of))
    if whole := scan.all_vertices:
        yield _Entry(number, whole.geometry, whole.division_key)


class _GeometryStore:
    """Keeps the geometries of a run by their vertex count. As they may not fit memory, they go
    into a temporary file, as long as that has room."""

    def __init__(self) -> None:
        # One for each job with that size: its pickled entries, or where the file has them.
        self.sizes: dict[int, list[bytes | range]] = defaultdict(list)
        self.sizes_of_whole_files: set[int] = set()
        self._file: IO[bytes] | None = None
        with suppress(OSError):
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115

    def add(self, entries: Iterable[_Entry]) -> None:
        by_size = defaultdict(list)
        for entry in entries:
            by_size[len(entry.geometry.positions)].append(entry)
            if entry.is_whole_file:
                self.sizes_of_whole_files.add(len(entry.geometry.positions))
        for size, own in by_size.items():
            self.sizes[size].append(self._put(pickle.dumps(own)))

    def sizes_in_several_files(self, sizes: Iterable[int]) -> Iterator[list[_Entry]]:
        """For each such size among those, its entries."""
        for size in sizes:
            if len(self.sizes[size]) > 1:
                yield [
                    entry for kept in self.sizes[size] for entry in pickle.loads(self._get(kept))
                ]

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _put(self, data: bytes) -> bytes | range:
        if self._file:
            with suppress(OSError):
                start = self._file.seek(0, os.SEEK_END)
                if self._file.write(data) == len(data):
                    return range(start, start + len(data))
        return data

    def _get(self, kept: bytes | range) -> bytes:
        if isinstance(kept, bytes):
            return kept
        assert self._file
        self._file.seek(kept.start)
        return self._file.read(len(kept))


def _settle_whole_files(entries: list[_Entry], sharing: Sharing) -> None:
    """Where the shapes of one mesh are not all divided alike, their parts would be renumbered in
    different ways. So those files keep their vertex numbers."""
    entry_of = {entry.geometry: entry for entry in entries}
    for geometries in find_copies(entry_of):
        if len({geometry.positions_key for geometry in geometries}) == 1:
            continue
        copies = [entry_of[geometry] for geometry in geometries]
        names = {copy.division_key: copy.geometry.name for copy in copies}
        wholes = [copy for copy in copies if copy.is_whole_file]
        if wholes and len(names) == 1:
            sharing.tie(whole.job for whole in wholes)
            continue
        for whole in wholes:
            others = (name for division, name in names.items() if division != whole.division_key)
            sharing.states[whole.job].file_held_by = next(others)


def _restricted_by_run(geometry: Geometry, job: Job, state: SharedState) -> Geometry:
    """With what other files demand of it."""
    own = path_key(job.input), geometry.link_name
    demands = [each.allowed for each in state.dependencies if (each.library, each.mesh) == own]
    if state.file_held_by:
        demands.append(AllowedReorder.FACES)
    return geometry.restricted_to(strictest(demands))


def _share_orders(job_of: dict[Geometry, int], planner: Planner, sharing: Sharing) -> None:
    """Plans each group that a file could not plan by itself."""
    for group in topology_groups(job_of):
        depends_on_others = group.held_by or len({job_of[each] for each in group.members}) > 1
        if not depends_on_others or group.allowed == AllowedReorder.NEVER:
            continue
        (plan,) = planner.plan_leaders([group])
        for member, other in zip(group.members, group.strictest_others(), strict=True):
            order = SharedOrder(plan.order, plan.allowed, group.held_by, other)
            sharing.states[job_of[member]].orders[group_key(member)] = order
        if plan.order.moves:
            sharing.tie(job_of[member] for member in group.members)
