"""Runs the steps of a run in processes of their own: for --jobs, and for Blender.

A worker takes one request after another on its standard input, and answers on its standard output.
It ends when that input closes. It only stages files, so one that outlives its run changes nothing.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from .. import native
from ..runs.jobs import Job
from .steps import LoadBlender

WORKER = "--worker"
READY = b"vcache worker ready\n"  # Blender prints before a script gets its turn
SCRIPT = Path(__file__).resolve().parents[2] / "batch.py"
CORE = __name__.removesuffix("cli.workers")
SENT_ONCE_FROM = 100  # items of a frozenset, such as the names that are reserved in the run

T = TypeVar("T")


class Crash(Exception):
    """A worker ended without an answer."""


class _Pickler(pickle.Pickler):
    """Sends each large frozenset to a worker once. Every job has them, and they can be long."""

    def __init__(self, file: IO[bytes], sent: dict[int, frozenset[object]]) -> None:
        super().__init__(file)
        self._sent = sent

    def persistent_id(self, value: object) -> object:
        if not isinstance(value, frozenset) or len(value) < SENT_ONCE_FROM:
            return None
        items = None if id(value) in self._sent else list(value)
        self._sent[id(value)] = value
        return id(value), items


class _Unpickler(pickle.Unpickler):
    """The other process has this package under another name. It reads only from that process."""

    def __init__(self, file: IO[bytes], received: dict[int, frozenset[object]]) -> None:
        super().__init__(file)
        self._received = received

    def find_class(self, module: str, name: str) -> object:
        if not module.startswith("numpy") and ".core." in module:
            module = CORE + module.rpartition(".core.")[2]
        return super().find_class(module, name)

    def persistent_load(self, reference: Any) -> object:
        key, items = reference
        if items is not None:
            self._received[key] = frozenset(items)
        return self._received[key]


def _launcher() -> list[str]:
    app = getattr(sys.modules.get("bpy"), "app", None)
    if app and app.binary_path:
        # The worker must load the same add-ons as this Blender. For example, only the VRM add-on
        # can tell which VRM materials are alpha-blended.
        settings = ["--factory-startup"] if app.factory_startup else []
        return [app.binary_path, "-b", *settings, "--python", str(SCRIPT), "--"]
    return [sys.executable, "-P", str(SCRIPT)]


class _Worker:
    """One process."""

    def __init__(self) -> None:
        shown = None if os.environ.get("VCACHE_VERBOSE") else subprocess.DEVNULL
        self.process = subprocess.Popen(
            [*_launcher(), WORKER],
            env=os.environ | native.variables_for_workers(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=shown,
        )
        self._is_ready = False
        self._sent: dict[int, frozenset[object]] = {}

    def ask(self, request: object) -> Any:
        requests, answers = self.process.stdin, self.process.stdout
        assert requests and answers
        self._is_ready = self._is_ready or any(line.endswith(READY) for line in answers)
        _Pickler(requests, self._sent).dump(request)
        requests.flush()
        return _Unpickler(answers, {}).load()

    def end(self) -> int:
        """Returns its exit status."""
        self.process.kill()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                pipe.close()
        return self.process.wait()


class Workers:
    """The processes of one run. A new one is started only when all others are busy."""

    def __init__(self) -> None:
        self._all: list[_Worker] = []
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._starting = threading.Lock()
        self._is_stopped = False

    def call(self, step: Callable[..., T], job: Job, arguments: Namespace, *more: object) -> T:
        """Runs that function of steps.py. The worker passes it its own Blender."""
        worker = self._take()
        try:
            answer = worker.ask((step, job, arguments, more))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                worker.process.wait(timeout=2)  # for its own status
            who = "Blender" if job.needs_blender else "its process"
            raise Crash(f"{who} crashed on it (exit status {worker.end()})") from None
        self._idle.put(worker)
        return answer

    def stop(self) -> None:
        """Returns when all have ended."""
        with self._starting:
            self._is_stopped = True
        for worker in self._all:
            worker.process.kill()
        for worker in self._all:
            worker.end()

    def _take(self) -> _Worker:
        with self._starting:
            if self._is_stopped:
                raise Crash("the run was stopped")
            while not self._idle.empty():
                if (worker := self._idle.get()).process.poll() is None:
                    return worker
            try:
                self._all.append(_Worker())
            except OSError as error:
                raise Crash(f"no process could be started for it ({error.strerror})") from None
            return self._all[-1]


def serve(blender: LoadBlender) -> None:
    """From here on, whatever else is printed goes to standard error."""
    received: dict[int, frozenset[object]] = {}
    with open(os.dup(0), "rb") as requests, open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        answers.write(READY)
        answers.flush()
        while requests.peek(1):
            step, job, arguments, more = _Unpickler(requests, received).load()
            pickle.dump(step(job, arguments, blender, *more), answers)
            answers.flush()
