"""Searches on another thread, while Blender stays usable.

It holds no Blender data and changes nothing. When it is done, the run reads the meshes again and
finds their plans remembered. So an edit, an undo or a deletion meanwhile does no harm.
"""

import threading
from contextlib import suppress

from ...core.planning.draws import Limit, Piece
from ...core.planning.options import Options
from ...core.planning.planner import Planner


class Stepper:
    def __init__(self, pieces: list[Piece], options: Options) -> None:
        self.planner = Planner(options, remembered={})
        free = (piece for piece in pieces if piece.constraints.limit != Limit.NEVER)
        self._triangles = sum(len(piece.triangles) for piece in free)
        self._thread = threading.Thread(target=self._search, args=(pieces,), daemon=True)
        self._thread.start()

    def _search(self, pieces: list[Piece]) -> None:
        with suppress(Exception):  # the run meets it again, and reports it for its mesh
            self.planner.plan_all(pieces)

    @property
    def share_done(self) -> float:
        return min(self.planner.progress.triangles / max(self._triangles, 1), 1.0)

    def wait(self, seconds: float) -> bool:
        """Returns whether it is done."""
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def stop(self) -> None:
        self.planner.progress.cancel()
