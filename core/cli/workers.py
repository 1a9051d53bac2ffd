"""Runs one file in a process of its own, for --jobs."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ..reports.data import FileReport
from .arguments import parse
from .paths import Job

WORKER = "--worker"
SCRIPT = Path(__file__).resolve().parents[2] / "batch.py"


def _launcher() -> list[str]:
    app: Any = getattr(sys.modules.get("bpy"), "app", None)
    if app and app.binary_path:
        return [app.binary_path, "-b", "--factory-startup", "--python", str(SCRIPT), "--"]
    return [sys.executable, "-P", str(SCRIPT)]


def in_own_process(job: Job, words: list[str]) -> FileReport:
    with tempfile.TemporaryDirectory() as folder:
        request, answer = Path(folder, "request.json"), Path(folder, "answer.json")
        output = job.output and str(job.output)
        request.write_text(json.dumps([words, str(job.input), output, str(answer)]))
        shown = None if os.environ.get("VCACHE_VERBOSE") else subprocess.DEVNULL
        status = subprocess.call([*_launcher(), WORKER, str(request)], stdout=shown, stderr=shown)
        try:
            return FileReport.from_json(json.loads(answer.read_text()))
        except (OSError, ValueError):
            return FileReport(str(job.input), error=f"Blender crashed on it (exit status {status})")


def serve(request: Path) -> None:
    from ...vcache_addon.batch.one_file import process

    words, source, output, answer = json.loads(request.read_text())
    report = process(Job(Path(source), output and Path(output)), parse(words))
    Path(answer).write_text(json.dumps(report.as_json()))
