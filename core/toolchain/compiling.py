"""Compiles the kernel."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from .processes import BuildError, OnProgress, files_under, run_program
from .targets import RELEASE_FLAGS, TARGETS, library_name, source_digest, source_files


def compile_kernel(zig: Path, target: str, folder: Path, on_progress: OnProgress) -> bytes:
    """The kernel for one of `TARGETS`. Zig gives the same bytes on every system.

    The compiler works within `folder`, and leaves nothing there.
    """
    compiler = [str(zig), "cc", *RELEASE_FLAGS, *TARGETS[target]]
    return compile_sources(compiler, library_name(target), folder, on_progress)


def compile_sources(
    compiler: Sequence[str], name: str, folder: Path, on_progress: OnProgress
) -> bytes:
    """`compiler` is a command with its flags. A Windows library holds its own file's `name`."""
    sources = source_files("*.c")
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:

        def show_progress() -> None:
            compiled = sum(path.suffix in (".o", ".obj") for path in files_under(Path(scratch)))
            on_progress("Compiling", min(compiled / len(sources), 1.0))

        output = Path(scratch, name)
        command = [*compiler, f"-DSOURCE_DIGEST={source_digest()}u", *map(str, sources)]
        caches = {"ZIG_GLOBAL_CACHE_DIR": scratch, "ZIG_LOCAL_CACHE_DIR": scratch}
        if failure := run_program([*command, "-o", output], caches, show_progress):
            raise _compiler_error(failure)
        return output.read_bytes()


def _compiler_error(output: str) -> BuildError:
    """The first error is for the user. The note, which the scripts print, is for a developer."""
    lines = output.splitlines()
    first_error = next((line for line in lines if "error" in line), lines[0])
    error = BuildError(f"the compiler failed: {first_error}")
    error.add_note(output)
    return error
