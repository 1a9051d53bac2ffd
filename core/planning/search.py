"""Finds the best order for each of many geometries: it proposes, scores and chooses.

Each step takes all the geometries together, so that they share most calls of the kernel.
"""

from typing import NamedTuple

import numpy as np

from ..mesh import Order, is_among
from ..ordering.chooser import best_of, count_close_pixels
from ..remap import Reordering
from ..threads import start
from .candidates import Task, propose
from .face_constraints import FaceConstraints
from .geometry import Geometry
from .goal import Goal, Numbering, ScoresByDraw
from .vertices import number_before_search, number_by_first_use


class Trial(NamedTuple):
    """An order of one geometry, and its scores."""

    order: Reordering
    scores: ScoresByDraw
    proposal: Order  # its faces before any repair, when each draw still filled its old places


def search(groups: list[list[Geometry]], goal: Goal) -> tuple[list[ScoresByDraw], list[Trial]]:
    """For the first member of each group: the scores of its given order, and the best order within
    the constraints of all the members."""
    # 1. Propose orders of faces, and meanwhile score the given ones.
    given = [(members[0], members[0].given_order()) for members in groups]
    threads = goal.request.threads_for([geometry.mesh for geometry, _ in given])
    given_scores = start(lambda: goal.score(given, as_written=False), threads)
    starts = number_before_search(groups, given, goal)
    constraints = FaceConstraints.of_groups(groups)
    tasks = [Task(*begun, rules) for begun, rules in zip(starts, constraints, strict=True)]
    proposals = propose(tasks, goal)

    # 2. Score them. The trial to beat has the given faces on the vertices that the search began
    # with, so that no order of faces gets credit for what welding saves.
    to_beat = zip(tasks, goal.score_changed(starts, given_scores.result()), strict=True)
    trials = {task: [Trial(task.start, scores, task.start.faces)] for task, scores in to_beat}
    for task, trial in _try(proposals, goal):
        trials[task].append(trial)
    count_close_pixels(
        (trial.scores[draw], score)
        for first, *others in trials.values()
        for trial in others
        for draw, score in first.scores.items()
    )

    # 3. If one new trial wins every draw, it is the finalist. Otherwise each draw's best faces are
    # combined and scored anew: even the given faces may gain by new vertex numbers alone.
    finalists, mixes = {}, []
    for task, tried in trials.items():
        winners = {draw: _best_for_draw(tried, draw) for draw in tried[0].scores}
        finalists[task], *others = winners.values()
        may_renumber = finalists[task] is tried[0] and goal.numbering == Numbering.BY_FIRST_USE
        if may_renumber or any(other is not finalists[task] for other in others):
            mixes.append((task, _mixed_faces(task, tried, winners)))
    finalists |= _try(mixes, goal)

    # 4. Draws share their vertices and their pairs, so the result must also win as a whole.
    pairs = ([trials[task][0], finalists[task]] for task in tasks)
    return given_scores.result(), [
        best_of(pair, lambda trial: trial.scores.values()) for pair in pairs
    ]


def _try(proposals: list[tuple[Task, Order]], goal: Goal) -> list[tuple[Task, Trial]]:
    """Repairs each order of faces, lets the vertices follow it if they may, and scores that."""
    ordered = [
        (task.geometry, task.start.with_faces(task.constraints.repair_between_sections(faces)))
        for task, faces in proposals
    ]
    if goal.numbering == Numbering.BY_FIRST_USE:
        ordered = number_by_first_use(ordered)
    results = zip(proposals, ordered, goal.score(ordered), strict=True)
    return [(task, Trial(order, scores, faces)) for (task, faces), (_, order), scores in results]


def _best_for_draw(trials: list[Trial], draw: int) -> Trial:
    return best_of(trials, lambda trial: [trial.scores[draw]])


def _mixed_faces(task: Task, trials: list[Trial], winners: dict[int, Trial]) -> Order:
    faces = task.start.faces
    for trial in trials[1:]:
        draws = [draw for draw, winner in winners.items() if winner is trial]
        faces = np.where(is_among(task.geometry.face_draws, draws), trial.proposal, faces)
    return faces
