"""A shortcut for files of many small meshes, whose time would otherwise all go to Python.

The chooser takes a few hundred plain geometries as the draws of one, and the kernel makes and
measures each candidate for all of them in one call. Nearly always one wins, and that is the plan.
The planner takes any other geometry the long way. The plans are the same either way.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from ..mesh import Order, starts_of
from ..progress import Progress
from ..threads import core_count, parallel_map
from .candidates import Recipe
from .chooser import Score, Thresholds, Trial, choose_face_order
from .figures import Meter
from .geometry import Geometry
from .small_batch import MOST_ELEMENTS, SmallMesh, Try, try_recipe

MESHES_AT_ONCE = 256
NO_ORDER = Score(math.inf)  # it loses, and is not worth retrying


def is_plain_and_small(geometry: Geometry) -> bool:
    """One draw, with nothing to weld and no constraint on its faces.

    The kernel numbers GPU vertices by first use, so it takes seams only where an importer does too.
    """
    constraints = geometry.constraints
    return (
        geometry.mesh.face_count > 1
        and max(len(geometry.triangles), geometry.mesh.vertex_count) <= MOST_ELEMENTS
        and (geometry.source_vertices is None or geometry.gpu_vertices_follow_faces)
        and geometry.weld_remap is None
        and not (geometry.download or geometry.corners_rotate)
        and constraints.sections is None
        and not (constraints.kept_draws or len(constraints.face_pairs) or geometry.face_draws.any())
    )


def choose_orders(
    meshes: list[SmallMesh],
    recipes: list[Recipe],
    thresholds: Thresholds,
    meter: Meter,
    progress: Progress,
) -> list[Try | None]:
    """For a method with `walk_tries`. It is None for a mesh on which no candidate wins."""

    def choose(start: int) -> list[Try | None]:
        return _Draws(meshes[start : start + MESHES_AT_ONCE], meter, progress).choose(
            recipes, thresholds
        )

    chosen = parallel_map(choose, range(0, len(meshes), MESHES_AT_ONCE), core_count())
    return [each for some in chosen for each in some]


class _Draws:
    """Some meshes as the chooser sees them: mesh n is draw n, and their faces follow each other."""

    def __init__(self, meshes: list[SmallMesh], meter: Meter, progress: Progress) -> None:
        self._meshes, self._meter, self._progress = meshes, meter, progress
        self._sizes = np.array([mesh.geometry.mesh.face_count for mesh in meshes])
        self._places = [slice(*ends) for ends in pairwise(starts_of(self._sizes).tolist())]
        self._tries: list[dict[bytes, Try]] = [{} for _ in meshes]  # by their order of faces

    def choose(self, recipes: list[Recipe], thresholds: Thresholds) -> list[Try | None]:
        draws = set(range(len(self._meshes)))
        first_order = self._propose(recipes[0], draws)  # which measures the given orders too
        given = {draw: each.before.score for draw in draws for each in self._tries[draw].values()}
        winners = choose_face_order(
            np.arange(len(self._meshes)).repeat(self._sizes),
            set(given),
            [lambda _draws: first_order, *(partial(self._propose, each) for each in recipes[1:])],
            measure_given=lambda: given,
            measure=self._measure,
            thresholds=thresholds,
            threads=1,
        )
        return [winners.get(draw) for draw in range(len(self._meshes))]

    def _propose(self, recipe: Recipe, draws: set[int]) -> Order:
        """Each mesh counts its faces from 0. One without a candidate has only zeros."""
        order = np.zeros(self._sizes.sum(), np.uint32)
        meshes = [self._meshes[draw] for draw in draws]
        tries = try_recipe(meshes, recipe, self._meter, self._progress)
        for draw, found in zip(draws, tries, strict=True):
            if found:
                order[self._places[draw]] = found.order.faces
                self._tries[draw][found.order.faces.tobytes()] = found
        return order

    def _measure(self, order: Order, draws: set[int]) -> Trial[dict[int, Try | None]]:
        """The kernel measured each order as it made it, so this only looks the figures up."""
        tries = {draw: self._tries[draw].get(order[self._places[draw]].tobytes()) for draw in draws}
        return Trial(
            {draw: each.after.score if each else NO_ORDER for draw, each in tries.items()}, tries
        )
