"""Runs pip or the compiler, so that the caller can follow it and stop it."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

POLL_SECONDS = 0.1

# It is told the activity and the share of it that is done. It stops the build by raising.
OnProgress = Callable[[str, float], object]


class BuildError(Exception):
    """Why no kernel was built, with the way out, in words for the user."""


def ignore_progress(_activity: str, _share_done: float) -> None:
    pass


def run_program(
    command: Sequence[str | Path], variables: dict[str, str], while_running: Callable[[], object]
) -> str | None:
    """Returns None if the program succeeds, or else all that it has printed.

    `variables` are added to its environment. If `while_running` raises, the program is ended.
    """
    try:
        process = _start(command, variables)
    except OSError as error:
        cause = f"{Path(command[0]).name} would not start ({error.strerror})"
        raise BuildError(f"{cause}. A virus scanner or a policy may have blocked it") from error
    with process:
        try:
            while True:
                while_running()
                with suppress(subprocess.TimeoutExpired):
                    output, _ = process.communicate(timeout=POLL_SECONDS)
                    break
        except BaseException:
            _kill_with_children(process.pid)
            raise
    if process.returncode == 0:
        return None
    return output.decode(errors="replace").strip() or f"exit status {process.returncode}"


def files_under(folder: Path) -> list[Path]:
    """Unlike `Path.rglob`, it bears a program removing folders meanwhile."""
    return [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]


def _start(command: Sequence[str | Path], variables: dict[str, str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        command,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,  # outside Windows, its children can then be killed as a group
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _kill_with_children(process_id: int) -> None:
    """Zig starts a process for each source, and those would go on writing files."""
    if sys.platform == "win32":
        _start(["taskkill", "/F", "/T", "/PID", str(process_id)], {}).communicate()
    else:
        with suppress(OSError):  # it has just ended
            os.killpg(process_id, signal.SIGKILL)
