"""Takes a run through its meshes in short steps, with the searches on another thread.

Between steps it holds no Blender data, only the numbers that identify objects. A mesh is read
again when its search ends, so an edit, an undo or a deletion meanwhile does no harm.
"""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import bpy

from ... import core
from ..run import Findings, Run, Task, one_user_each
from ..safety.survey import Survey

STEP_SECONDS = 0.1


class Stepper:
    def __init__(self, run: Run, objects: list[Any]) -> None:
        self.run, self.progress, self.pool = run, core.Progress(), ThreadPoolExecutor(1)
        self.waiting = deque(
            (obj.session_uid, obj.name, max(len(obj.data.loops) - 2 * len(obj.data.polygons), 1))
            for obj in one_user_each(objects, run.with_modifiers)
        )
        self.total, self.done = sum(size for _, _, size in self.waiting), 0
        self.search: tuple[Task, Future[Findings]] | None = None

    @property
    def share_done(self) -> float:
        searched = (
            self.progress.triangles / len(self.search[0].gpu.triangle_corners) if self.search else 0
        )
        return (self.done + (searched * self.waiting[0][2] if self.waiting else 0)) / max(
            self.total, 1
        )

    def stop(self) -> None:
        self.progress.cancel()
        self.pool.shutdown(wait=False)

    def _advance(self, obj: Any, survey: Survey, deadline: float) -> bool:
        """Returns whether the mesh is finished."""
        task = self.run.read(obj, survey)
        if task is None:
            self.run.skip(obj, survey)
            return True
        if self.search is None or not task.same_as(self.search[0]):
            self.progress = core.Progress()
            self.search = task, self.pool.submit(task.search, self.run.options, self.progress)
            if not wait([self.search[1]], max(deadline - time.monotonic(), 0.02)).done:
                return False
        self.run.finish(obj, survey, task, self.search[1].result())
        return True

    def step(self) -> bool:
        """Returns whether the run is finished."""
        if self.search and not self.search[1].done():
            return False
        start, survey = time.monotonic(), Survey()
        objects = {obj.session_uid: obj for obj in bpy.data.objects if obj.type == "MESH"}
        deadline = time.monotonic() + max(STEP_SECONDS, 4 * (time.monotonic() - start))
        while self.waiting and time.monotonic() < deadline:
            if obj := objects.get(self.waiting[0][0]):
                try:
                    if not self._advance(obj, survey, deadline):
                        return False
                except Exception as error:
                    self.run.fail(obj, survey, error)
            self.search = None
            self.done += self.waiting.popleft()[2]
        return not self.waiting
