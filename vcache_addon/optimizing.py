"""Optimize and Analyze, for the button and for batch: plan, write, compare, report."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..core.planning.copies import Family, families
from ..core.planning.planner import Plan, Planner, threads_for
from ..core.reports.building import Reporter
from ..core.reports.data import MeshReport
from ..core.threads import mapped
from .rewriting import Rewrite
from .safety.appearance import Comparison, evaluating
from .safety.survey import Survey
from .subjects import Reading, fail

WAVE_TRIANGLES = 1_000_000  # their old states are held in memory together


def _planned(reading: Reading, planner: Planner) -> Iterator[Rewrite]:
    subjects = {subject.piece: subject for subject in reading.subjects}
    wanted = [each for each in families(reading.pieces) if each.members[0] in subjects]

    def plan(family: Family) -> list[Plan] | Exception:
        try:
            return planner.plan(family)
        except Exception as error:
            return error

    for family, plans in zip(
        wanted, mapped(plan, wanted, threads_for(reading.pieces, planner.options)), strict=True
    ):
        own = [subjects[piece] for piece in family.members]
        if isinstance(plans, Exception):
            for subject in own:
                fail(subject.report, plans)
        else:
            yield Rewrite(family, own, plans, planner)


def _waves(rewrites: list[Rewrite]) -> Iterator[list[Rewrite]]:
    """Blender goes through the whole scene for each evaluation, so rewrites are compared together
    where no object reads two of them."""
    wave: list[Rewrite] = []
    compared: set[object] = set()
    size = 0
    for rewrite in rewrites:
        if not rewrite.to_compare:
            yield [rewrite]
            continue
        if size > WAVE_TRIANGLES or not compared.isdisjoint(rewrite.to_compare):
            yield wave
            wave, compared, size = [], set(), 0
        wave.append(rewrite)
        compared.update(rewrite.to_compare)
        size += sum(len(subject.piece.triangles) for subject in rewrite.subjects)
    if wave:
        yield wave


@contextmanager
def _failing(wave: list[Rewrite], failed: list[Rewrite]) -> Iterator[None]:
    """After an error those rewrites are restored, reported and taken out of the wave."""
    try:
        yield
    except Exception as error:
        for rewrite in list(failed):
            rewrite.restore()
            wave.remove(rewrite)
            for subject in rewrite.subjects:
                fail(subject.report, error)


def _write(wave: list[Rewrite], survey: Survey) -> None:
    """Does the most that leaves everything looking the same."""
    waiting = [rewrite for rewrite in wave if rewrite.changes]
    objects = [obj for rewrite in waiting for obj in rewrite.to_compare]
    with _failing(wave, wave), evaluating(objects):
        comparison = Comparison(objects)
        while waiting:
            for rewrite in waiting:
                with _failing(wave, [rewrite]):
                    rewrite.write(survey)
            waiting = [each for each in waiting if each.changes and each in wave]
            changed = comparison.changed([obj for each in waiting for obj in each.to_compare])
            waiting = [each for each in waiting if changed.intersection(each.to_compare)]
            for rewrite in waiting:
                rewrite.step_back(next(obj for obj in rewrite.to_compare if obj in changed))
            waiting = [each for each in waiting if each.changes]


def _describe(rewrite: Rewrite, reporter: Reporter) -> None:
    rewrite.finish()
    for subject, plan in zip(rewrite.subjects, rewrite.plans, strict=True):
        draws = [(plan, number) for number in plan.after]
        reporter.describe(subject.report, draws, subject.facts, rewrite.changes)


def _run(reading: Reading, planner: Planner, reporter: Reporter, keep: bool) -> list[MeshReport]:
    for wave in _waves(list(_planned(reading, planner))):
        with ExitStack() as stack:
            for rewrite in wave:
                stack.callback(rewrite.restore)
            if keep or not wave[0].is_certain:
                _write(wave, reading.survey)
            for rewrite in list(wave):
                with _failing(wave, [rewrite]):
                    _describe(rewrite, reporter)
                    if keep:
                        rewrite.keep()
    reporter.advise()
    return reading.reports


def optimize(reading: Reading, planner: Planner, reporter: Reporter) -> list[MeshReport]:
    """An error fails only the meshes that it concerns, and leaves them as they were."""
    return _run(reading, planner, reporter, keep=True)


def analyze(reading: Reading, planner: Planner, reporter: Reporter) -> list[MeshReport]:
    """Where the outcome is in doubt, it optimizes and restores, so it promises only that."""
    return _run(reading, planner, reporter, keep=False)
