"""Runs work on several threads. The kernel releases the GIL, so they run at once."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

THREADED_ABOVE = 20_000


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def threads_for(size: int) -> int:
    """For work on so many triangles or lines. Starting a thread costs as much as a small job."""
    return core_count() if size > THREADED_ABOVE else 1


def parallel_map(function: Callable[[T], R], items: Iterable[T], threads: int) -> list[R]:
    """`list(map(function, items))`, on the calling thread and up to `threads - 1` more.

    After an error no further item is begun, and the first error is raised.
    """
    waiting = deque(enumerate(items))
    results: list[Any] = [None] * len(waiting)
    errors: list[BaseException] = []

    def work() -> None:
        while not errors:
            try:
                place, item = waiting.popleft()
            except IndexError:
                return
            try:
                results[place] = function(item)
            except BaseException as error:
                errors.append(error)

    helpers = [
        threading.Thread(target=work, daemon=True) for _ in range(min(threads, len(waiting)) - 1)
    ]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        if not any(isinstance(error, KeyboardInterrupt) for error in errors):
            helper.join()
    if errors:
        raise errors[0]
    return results


def map_ahead(function: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[R]:
    """`map(function, items)`. While the caller uses one result, the next few are made."""
    begun: deque[Future[R]] = deque()
    for item in items:
        begun.append(start(partial(function, item), threads))
        if len(begun) > threads:
            yield begun.popleft().result()
    while begun:
        yield begun.popleft().result()


def start(function: Callable[[], T], threads: int) -> Future[T]:
    """Begins it on another thread, or with only one thread runs it at once."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    if threads > 1:
        threading.Thread(target=run, daemon=True).start()
    else:
        run()
    return future
