"""The command line: `blender -b [FILE] --python batch.py -- --help`, or `vcache --help`."""

import ctypes
import gc
import importlib
import importlib.util
import os
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from types import ModuleType

M_ARENA_MAX = -8  # as in malloc.h


def _package() -> str:
    """Run as a script, this file is in no package, so it loads its own folder as one."""
    if __package__:
        return __package__
    package, root = "vcache_batch", Path(__file__).resolve().with_name("__init__.py")
    if package not in sys.modules:
        spec = importlib.util.spec_from_file_location(package, root)
        assert spec and spec.loader
        sys.modules[package] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[package])
    return package


def _blender() -> ModuleType:
    """Only the files that need Blender load it."""
    try:
        importlib.import_module("bpy")
    except ImportError as error:
        way_out = 'install it with: pip install ".[blender]"'
        raise ValueError(f"this needs Blender, which did not load ({error}); {way_out}") from None
    return importlib.import_module(".vcache_addon.batch.handler", _package())


def run(words: list[str]) -> int:
    """The exit status of that command line."""
    return int(importlib.import_module(".core.cli.command", _package()).main(words, _blender))


def _tune_own_process() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or numpy starts idle threads
    gc.set_threshold(2_000_000)  # or a large document's objects are searched over and over
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_ARENA_MAX, 1)  # or glibc keeps the freed arrays of each thread apart


def main() -> None:
    in_blender = bool(getattr(getattr(sys.modules.get("bpy"), "app", None), "binary_path", ""))
    arguments = sys.argv[1:]
    if in_blender or arguments[:1] == ["--"]:
        arguments = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    if not in_blender:
        _tune_own_process()
    try:
        status = run(arguments)
    except Exception:  # Blender would print it and exit with 0
        traceback.print_exc()
        status = 1
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):  # its reader has gone
            stream.flush()
    if not in_blender:
        os._exit(status)  # bpy 4.2 crashes in its own shutdown after a glTF export
    if status:
        sys.exit(status)


if __name__ == "__main__":
    main()
