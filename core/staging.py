"""Writes files so that a kill or a full disk leaves the old ones whole."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PREFIX = ".vcache-"


def _move(written: Path, path: Path) -> None:
    with written.open("r+b") as file:
        os.fsync(file.fileno())
    if path.exists():
        shutil.copymode(path, written)
    path.parent.mkdir(parents=True, exist_ok=True)
    written.replace(path)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A name in the folder of `path`, whose file takes its place if the block succeeds."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{PREFIX}{uuid.uuid4().hex}{path.suffix.lower()}")
    try:
        yield temporary
        _move(temporary, path)
    finally:
        for leftover in path.parent.glob(f"{temporary.name}*"):  # Blender adds "@" while it writes
            leftover.unlink()


@contextmanager
def staged_with_companions(path: Path) -> Iterator[Path]:
    """The name of `path` in an empty folder. All that is written there is moved, that file last."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=PREFIX, dir=path.parent) as folder:
        main = Path(folder, path.stem + path.suffix.lower())
        yield main
        if not main.is_file():
            raise OSError(f"nothing was written for {path.name}")
        for written in sorted(Path(folder).rglob("*")):
            if written.is_file() and written != main:
                _move(written, path.parent / written.relative_to(folder))
        _move(main, path)
