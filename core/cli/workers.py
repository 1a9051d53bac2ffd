"""Runs one step on one file in a process of its own, for --jobs."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from . import steps
from .paths import Job

WORKER = "--worker"
SCRIPT = Path(__file__).resolve().parents[2] / "batch.py"
CORE = __name__.removesuffix("cli.workers")


class Crash(Exception):
    pass


class _Unpickler(pickle.Unpickler):
    """The other process has this package under another name. It reads only our own files."""

    def find_class(self, module: str, name: str) -> Any:
        if not module.startswith("numpy") and ".core." in module:
            module = CORE + module.rpartition(".core.")[2]
        return super().find_class(module, name)


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        return _Unpickler(file).load()


def _launcher() -> list[str]:
    app: Any = getattr(sys.modules.get("bpy"), "app", None)
    if app and app.binary_path:
        return [app.binary_path, "-b", "--factory-startup", "--python", str(SCRIPT), "--"]
    return [sys.executable, "-P", str(SCRIPT)]


class Workers:
    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._stopped = False

    def call(self, step: str, job: Job, arguments: Any, *more: Any) -> Any:
        """Runs that function of `steps`."""
        if self._stopped:
            raise Crash("the run was stopped")
        with tempfile.TemporaryDirectory(prefix="vcache-") as folder:
            request, answer = Path(folder, "request"), Path(folder, "answer")
            request.write_bytes(pickle.dumps((step, job, arguments, more)))
            shown = None if os.environ.get("VCACHE_VERBOSE") else subprocess.DEVNULL
            with subprocess.Popen(
                [*_launcher(), WORKER, str(request)], stdout=shown, stderr=shown
            ) as worker:
                self._running.add(worker)
                status = worker.wait()
                self._running.discard(worker)
            try:
                return _load(answer)
            except (OSError, EOFError, pickle.UnpicklingError):
                who = "Blender" if job.needs_blender else "its process"
                raise Crash(f"{who} crashed on it (exit status {status})") from None

    def stop(self) -> None:
        self._stopped = True
        for worker in list(self._running):
            worker.terminate()


def serve(request: Path, blender: steps.LoadBlender) -> None:
    step, job, arguments, more = _load(request)
    result = getattr(steps, step)(job, arguments, blender, *more)
    request.with_name("answer").write_bytes(pickle.dumps(result))
