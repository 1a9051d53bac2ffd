"""Searches on another thread, while Blender stays usable.

It holds no Blender data and changes nothing. When it is done, the click reads the meshes again and
finds their plans in the planner's cache. A mesh that has changed meanwhile has none there.
"""

import threading
from contextlib import suppress

from ...core.options import Options
from ...core.planning.estimates import Estimator, can_estimate
from ...core.planning.geometry import AllowedReorder, Geometry
from ...core.planning.planner import Planner
from ...core.progress import Cancelled


class BackgroundSearch:
    """Starts when it is made. Its result is the filled cache of `planner`."""

    def __init__(
        self, geometries: list[Geometry], to_estimate: list[Geometry], options: Options
    ) -> None:
        self.planner = Planner(options, cache={})
        self._geometries, self._to_estimate = geometries, to_estimate
        searched = geometries + to_estimate if can_estimate(options) else geometries
        movable = (each for each in searched if each.allowed != AllowedReorder.NEVER)
        self._triangles = sum(len(geometry.triangles) for geometry in movable)
        self._thread = threading.Thread(target=self._search, daemon=True)
        self._thread.start()

    def _search(self) -> None:
        """Any other error is printed. The click then meets it again, and fails that mesh."""
        with suppress(Cancelled):
            self.planner.plan_geometries(self._geometries)
            Estimator(self.planner).plan_ahead(self._to_estimate)

    @property
    def share_done(self) -> float:
        return min(self.planner.progress.triangles / max(self._triangles, 1), 1.0)

    def wait(self, seconds: float) -> bool:
        """Returns whether it is done."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def plan_keys(self) -> set[str]:
        """Of the stored meshes as it saw them."""
        return {geometry.as_stored.plan_key for geometry in self._geometries}

    def stop(self) -> None:
        """Once it is done this does nothing, so that its planner can go on measuring."""
        if self._thread.is_alive():
            self.planner.progress.cancel()
