"""Following and cancelling an ordering from another thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class Cancelled(Exception):
    """Raised by an ordering whose `Progress` was cancelled."""


class Watch:
    """What running loops share with their caller: for each, the `Watch` of kernel.h."""

    def __init__(self, triangles_a_face: float, loops: int) -> None:
        self.shared = np.zeros((loops, 2), np.uint32)
        self.triangles_a_face = triangles_a_face

    def carry_on(self, faces_done: int) -> bool:
        self.shared[0, 0] = faces_done
        return not self.shared[0, 1]

    @property
    def triangles_done(self) -> float:
        return int(self.shared[:, 0].sum()) * self.triangles_a_face


class Progress:
    """Pass one to any number of `order_triangles` calls, and use it from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: list[Watch] = []
        self._finished = 0.0
        self._cancelled = False

    @property
    def triangles(self) -> int:
        """How many triangles have been ordered so far, over all the calls."""
        with self._lock:
            return round(self._finished + sum(watch.triangles_done for watch in self._running))

    @property
    def cancelled(self) -> bool:
        return self._cancelled

    def cancel(self) -> None:
        """Make the running calls, and all later ones, raise `Cancelled`."""
        with self._lock:
            self._cancelled = True
            for watch in self._running:
                watch.shared[:, 1] = True


def raise_if_cancelled(progress: Progress) -> None:
    if progress.cancelled:
        raise Cancelled


@contextmanager
def watching(
    progress: Progress, face_count: int = 0, triangle_count: float = 0, loops: int = 1
) -> Iterator[Watch]:
    """Watch loops over `face_count` faces in all, which count as `triangle_count` of progress."""
    watch = Watch(triangle_count / max(face_count, 1), loops)
    with progress._lock:
        raise_if_cancelled(progress)
        progress._running.append(watch)
    try:
        yield watch
    finally:
        with progress._lock:
            progress._running.remove(watch)
            progress._finished += watch.triangles_done if progress.cancelled else triangle_count
    raise_if_cancelled(progress)
