"""Fetches the Zig compiler with pip, which obeys a studio's mirror, proxy and certificates."""

import importlib.util
import re
import shutil
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

from .processes import BuildError, OnProgress, files_under, run_program

REQUIREMENT = Path(__file__).with_name("zig-requirement.txt")
MEGABYTE = 10**6
DOWNLOAD_MEGABYTES = 100  # the wheels have 97 to 105
DISK_MEGABYTES = 400  # for the wheel, its unpacked part and the compiler's own files
PROGRAM = "zig.exe" if sys.platform == "win32" else "zig"
# Most of the wheel's 20,000 files are C libraries, of which the kernel links only that of macOS.
UNUSED = re.compile(r"ziglang/lib/(libc/(?!darwin/|include/any-darwin-any/)|libcxx|libtsan)")

# Words in pip's output, and what they mean. The first that is found counts.
PIP_FAILURES = {
    "DO NOT MATCH THE HASHES": (
        "the downloaded compiler has the wrong hash, so it was not used. It is damaged, or a proxy "
        "has changed it. Try again, or on another network"
    ),
    "No space left": "the disk is full. Free some space and try again",
    "(from versions: none)": (
        "pip found no compiler to download. Check the network connection and any proxy. If pip "
        "uses a mirror, that must have the package ziglang"
    ),
    "No matching distribution": (
        "the package index has no Zig compiler of the right version for this system. On a Mac it "
        "needs macOS 13 or later. Install a release's zip instead, which has the kernel"
    ),
}


def zig_version() -> str:
    return REQUIREMENT.read_text(encoding="ascii").split("ziglang==")[1].split()[0]


def download_notice() -> str:
    return f"the Zig {zig_version()} compiler, about {DOWNLOAD_MEGABYTES} MB"


def download_zig(folder: Path, on_progress: OnProgress) -> Path:
    """Returns the wheel, in `folder`, once pip has checked its hash. pip writes nowhere else."""
    command = [*_pip(), "download", "--require-hashes", "--requirement", str(REQUIREMENT)]
    command += ["--dest", str(folder), "--only-binary=:all:", "--no-deps", "--no-cache-dir"]
    command += ["--no-input", "--disable-pip-version-check", "--retries=2"]
    folder.mkdir(parents=True, exist_ok=True)
    _check_free_space(folder)
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:

        def show_progress() -> None:
            share = _bytes_under(Path(scratch)) / (DOWNLOAD_MEGABYTES * MEGABYTE)
            on_progress("Downloading", min(share, 1.0))

        variables = {"TMPDIR": scratch, "PIP_REQUIRE_VIRTUALENV": "0", "PIP_QUIET": "0"}
        if failure := run_program(command, variables, show_progress):
            raise BuildError(_explain_pip(failure))
    return next(folder.glob(f"ziglang-{zig_version()}-*.whl"))


def unpack_zig(wheel: Path, folder: Path, on_progress: OnProgress) -> Path:
    """Returns the program."""
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if not UNUSED.match(name)]
        for done, name in enumerate(names):
            on_progress("Unpacking", done / len(names))
            archive.extract(name, folder)
    program = folder / "ziglang" / PROGRAM
    program.chmod(0o755)
    return program


def _pip() -> list[str]:
    """The command that runs pip. A Python without it often has its wheel, which runs as it is."""
    if importlib.util.find_spec("pip"):
        return [sys.executable, "-P", "-m", "pip"]
    installer = importlib.util.find_spec("ensurepip")
    if installer and installer.origin:
        for wheel in Path(installer.origin).parent.glob("_bundled/pip-*.whl"):
            return [sys.executable, str(wheel / "pip")]
    raise BuildError(
        f"this Python ({sys.executable}) has no pip to download the compiler with. Install pip for "
        "it, which on Linux is often the package python3-pip"
    )


def _check_free_space(folder: Path) -> None:
    free = shutil.disk_usage(folder).free // MEGABYTE
    if free < DISK_MEGABYTES:
        raise BuildError(
            f"the disk is too full: the compiler needs {DISK_MEGABYTES} MB, and {free} MB are free "
            f"at {folder.parent}. Free some space and try again"
        )


def _bytes_under(folder: Path) -> int:
    total = 0
    for path in files_under(folder):
        with suppress(OSError):  # pip has just moved it
            total += path.stat().st_size
    return total


def _explain_pip(output: str) -> str:
    for words, meaning in PIP_FAILURES.items():
        if words in output:
            return meaning
    return (
        f"pip could not download the compiler ({output.splitlines()[-1]}). Check the network "
        "connection, and try again"
    )
