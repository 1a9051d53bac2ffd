"""Compile the C kernel for this platform, or with --all for every one. It needs only Python."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "core"))  # for `toolchain` alone

from toolchain.compiling import compile_kernel, compile_sources
from toolchain.processes import BuildError, ignore_progress
from toolchain.targets import (
    COMMON_FLAGS,
    SOURCES,
    TARGETS,
    host_target,
    library_name,
    source_digest,
)
from toolchain.zig import PROGRAM, download_notice, download_zig, unpack_zig, zig_version

ROOT = Path(__file__).resolve().parents[1]
ZIG_FOLDER = ROOT / "build" / "zig"
KERNELS = ROOT / "build" / "kernels"
SANITIZER_FLAGS = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def private_zig() -> Path:
    """The pinned compiler. It is fetched once, and kept in the repository's build folder."""
    folder = ZIG_FOLDER / f"{zig_version()}-{host_target()}"
    finished = folder / "ready"
    if not finished.exists():
        print(f"Downloading {download_notice()}, to {folder}", flush=True)
        unpack_zig(download_zig(folder, ignore_progress), folder, ignore_progress)
        finished.touch()
    return folder / "ziglang" / PROGRAM


def current_kernel(target: str) -> Path:
    """The kernel in build/kernels, which is compiled again when its sources have changed."""
    path, stamp = KERNELS / library_name(target), KERNELS / f"{target}.built-from"
    built_from = f"{source_digest()} {zig_version()}"
    if not (path.exists() and stamp.exists() and stamp.read_text() == built_from):
        zig = private_zig()
        print(f"Compiling {path.name}", flush=True)
        save(path, compile_kernel(zig, target, ZIG_FOLDER, ignore_progress))
        stamp.write_text(built_from)
    return path


def save(path: Path, kernel: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if not (path.exists() and path.read_bytes() == kernel):
        path.unlink(missing_ok=True)  # a running process may have the old file mapped
        path.write_bytes(kernel)


def build_sanitized(folder: Path) -> None:
    """With the system's compiler, which brings the sanitizers' libraries."""
    compiler, path = ["gcc", *COMMON_FLAGS, *SANITIZER_FLAGS], folder / "sanitized.so"
    folder.mkdir(parents=True, exist_ok=True)
    save(path, compile_sources(compiler, path.name, folder, ignore_progress))


def run_script(main: Callable[[], None]) -> None:
    try:
        main()
    except (BuildError, OSError) as error:
        sys.exit("\n".join([*getattr(error, "__notes__", []), f"error: {error}"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=SOURCES)
    parser.add_argument("--all", action="store_true", help="for every platform, not only this one")
    parser.add_argument("--sanitized", action="store_true", help="write FOLDER/sanitized.so")
    arguments = parser.parse_args()
    if arguments.sanitized:
        build_sanitized(arguments.folder)
        return
    for target in TARGETS if arguments.all else filter(None, [host_target()]):
        save(arguments.folder / library_name(target), current_kernel(target).read_bytes())


if __name__ == "__main__":
    run_script(main)
