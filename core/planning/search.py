"""Finds the best order for each of many geometries: it proposes, scores and chooses.

Each step takes all the geometries at once, so that the kernel is called once for them all.
"""

from typing import NamedTuple

import numpy as np

from ..mesh import Order, is_among
from ..ordering.chooser import best_of, measure_close_ones
from ..remap import Reordering
from ..threads import parallel_pair
from .candidates import Task, propose
from .face_constraints import FaceConstraints
from .geometry import AllowedReorder, Geometry
from .goal import Goal, ScoresByDraw
from .topology import TopologyGroup
from .vertices import number_by_first_use, number_by_topology, weld_equal_vertices


class Trial(NamedTuple):
    """An order of one geometry, and its scores."""

    order: Reordering
    scores: ScoresByDraw
    proposal: Order  # its faces before any repair, when each draw still filled its old places


def search(
    groups: list[TopologyGroup], goal: Goal, is_for_export: bool
) -> list[tuple[ScoresByDraw, Trial]]:
    """For the first member of each group: the scores of its given order, and the best order
    within the constraints of all the members."""
    given_orders = {group.members[0]: group.members[0].given_order() for group in groups}

    # 1. Propose orders of faces, and meanwhile score the given ones.
    def make_proposals() -> tuple[list[Task], list[tuple[Task, Order]]]:
        tasks = _tasks(groups, given_orders, goal, is_for_export)
        return tasks, propose(tasks, goal)

    given_scores, (tasks, proposals) = parallel_pair(
        lambda: goal.score(given_orders.items(), is_output=False),
        make_proposals,
        goal.request.threads_for([geometry.mesh for geometry in given_orders]),
    )

    # 2. Score them. A geometry's first trial is the one to beat.
    trials = _first_trials(tasks, given_scores, goal)
    for (task, _), trial in zip(proposals, _try(proposals, goal), strict=True):
        trials[task.geometry].append(trial)
    measure_close_ones(
        (trial.scores[draw], score)
        for first, *others in trials.values()
        for trial in others
        for draw, score in first.scores.items()
    )

    # 3. Each draw takes its faces from the trial that is best for it.
    finalists = _mix_best_draws(tasks, trials, goal)

    # 4. Draws share their vertices and their pairs, so the result must also win as a whole.
    best = [
        best_of([own[0], finalists[geometry]], lambda trial: trial.scores.values())
        for geometry, own in trials.items()
    ]
    return list(zip(given_scores, best, strict=True))


def _tasks(
    groups: list[TopologyGroup],
    given_orders: dict[Geometry, Reordering],
    goal: Goal,
    is_for_export: bool,
) -> list[Task]:
    """An export must give all shapes of a mesh the same vertex numbers, so it fixes them first."""
    free = {g.members[0]: g.members for g in groups if g.allowed == AllowedReorder.FULL}
    if is_for_export:
        starts = number_by_topology(list(free), goal)
    else:
        starts = {each: weld_equal_vertices(free[each], given_orders[each]) for each in free}
    all_constraints = FaceConstraints.of_groups([group.members for group in groups])
    return [
        Task(
            geometry,
            constraints,
            starts.get(geometry, given),
            geometry in free and not is_for_export,
        )
        for (geometry, given), constraints in zip(
            given_orders.items(), all_constraints, strict=True
        )
    ]


def _first_trials(
    tasks: list[Task], given_scores: list[ScoresByDraw], goal: Goal
) -> dict[Geometry, list[Trial]]:
    """The given faces on the vertices that the search starts from, so that no order of faces gets
    credit for what welding saves."""
    changed = {
        task.geometry: task.start
        for task in tasks
        if task.start.moves_vertices or task.geometry.corners_rotate
    }
    new_scores = dict(zip(changed, goal.score(changed.items()), strict=True))
    return {
        task.geometry: [Trial(task.start, new_scores.get(task.geometry, scores), task.start.faces)]
        for task, scores in zip(tasks, given_scores, strict=True)
    }


def _try(proposals: list[tuple[Task, Order]], goal: Goal) -> list[Trial]:
    """Repairs each order of faces, lets the vertices follow it if they may, and scores that."""
    ordered = [
        (task.geometry, task.start.with_faces(task.constraints.repair_between_sections(faces)))
        for task, faces in proposals
    ]
    following = [n for n, (task, _) in enumerate(proposals) if task.vertices_follow]
    for n, order in zip(
        following, number_by_first_use([ordered[n] for n in following]), strict=True
    ):
        ordered[n] = ordered[n][0], order
    return [
        Trial(order, scores, faces)
        for (_, order), scores, (_, faces) in zip(
            ordered, goal.score(ordered), proposals, strict=True
        )
    ]


def _mix_best_draws(
    tasks: list[Task], trials: dict[Geometry, list[Trial]], goal: Goal
) -> dict[Geometry, Trial]:
    """A mix is scored anew. So are given faces that won, since their vertices may still gain."""
    finalists, mixes = {}, []
    for task in tasks:
        own = trials[task.geometry]
        winners = {draw: _best_for_draw(own, draw) for draw in own[0].scores}
        finalists[task.geometry] = finalist = next(iter(winners.values()))
        is_mixed = any(winner is not finalist for winner in winners.values())
        if is_mixed or (finalist is own[0] and task.vertices_follow):
            mixes.append((task, _mixed_faces(task, own, winners)))
    for (task, _), trial in zip(mixes, _try(mixes, goal), strict=True):
        finalists[task.geometry] = trial
    return finalists


def _best_for_draw(trials: list[Trial], draw: int) -> Trial:
    return best_of(trials, lambda trial: [trial.scores[draw]])


def _mixed_faces(task: Task, trials: list[Trial], winners: dict[int, Trial]) -> Order:
    faces = task.start.faces
    for trial in trials[1:]:
        draws = [draw for draw, winner in winners.items() if winner is trial]
        faces = np.where(is_among(task.geometry.face_draws, draws), trial.proposal, faces)
    return faces
