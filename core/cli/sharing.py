"""Settles what the files of one run have in common, before any of them is written."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ..formats.files import format_of
from ..formats.publishing import folded
from ..planning.copies import families
from ..planning.draws import Limit, Piece
from ..planning.options import Options
from ..planning.planner import Agreement, Planner
from .paths import Job
from .steps import Findings, LinkedTie, Shared


def _agreements(copies: list[Piece], options: Options) -> Iterator[tuple[str, Agreement]]:
    """For the pieces of one topology, from several files."""
    for family in families(copies):
        is_bound = len(family.members) > 1 or family.held_by is not None
        if is_bound and family.limit != Limit.NEVER:
            plan = Planner(options).lead(family)
            held_by = family.held_by.name if family.held_by else ""
            yield plan.piece.layout, Agreement(plan.order, plan.limit, held_by)


def _as_held(piece: Piece, job: Job, ties: list[LinkedTie]) -> Piece:
    """The piece with what other files demand of it, and a name that says where it is."""
    own = [tie.limit for tie in ties if (tie.library, tie.mesh) == (folded(job.input), piece.key)]
    return replace(piece, name=f"{piece.name} in {job.input.name}").held(
        max(own, default=Limit.FULL)
    )


def settle(jobs: list[Job], findings: Iterable[Findings | None], options: Options) -> list[Shared]:
    """What each job must know. Meanwhile the pieces wait on disk, as they may not fit memory."""
    ties: list[LinkedTie] = []
    outputs: dict[str, Path] = {}
    holders: dict[str, dict[int, Path]] = defaultdict(dict)  # by topology, and then by job
    agreed: list[dict[str, Agreement]] = [{} for _ in jobs]
    with tempfile.TemporaryDirectory(prefix="vcache-") as folder:
        for number, (job, found) in enumerate(zip(jobs, findings, strict=True)):
            if found is None:
                continue
            ties += found.ties
            if job.output and format_of(job.input) == format_of(job.output) == "blend":
                outputs[folded(job.input)] = job.output
            by_topology = defaultdict(list)
            for piece in found.pieces:
                by_topology[piece.topology].append(replace(piece))  # without what it has cached
            for topology, pieces in by_topology.items():
                holders[topology][number] = Path(folder, f"{number}-{topology}")
                holders[topology][number].write_bytes(pickle.dumps(pieces))
        for files in (each for each in holders.values() if len(each) > 1):
            copies = [
                _as_held(piece, jobs[number], ties)
                for number, path in files.items()
                for piece in pickle.loads(path.read_bytes())
            ]
            found_here = dict(_agreements(copies, options))
            for number in files:
                agreed[number] |= found_here
    return [Shared(own, ties, outputs) for own in agreed]
