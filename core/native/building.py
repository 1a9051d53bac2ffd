"""Build Kernel: gives a copy of the bare source its kernel, on the user's own machine.

It is the only part of the product that uses the network.
"""

import shutil
import sys
from pathlib import Path

from ..staging import is_abandoned, remove, temporary_in, write_whole
from ..toolchain.compiling import compile_kernel
from ..toolchain.processes import BuildError, OnProgress
from ..toolchain.targets import host_target
from ..toolchain.zig import download_zig, unpack_zig
from . import BUILT_PREFIX, NO_PLATFORM, built_kernel_path, kernel_problem, load_again


def why_not_buildable() -> str | None:
    """What is known before trying."""
    if host_target() is None:
        return NO_PLATFORM
    app = getattr(sys.modules.get("bpy"), "app", None)
    if app and not app.online_access:
        return (
            "Blender's online access is off. Turn on Allow Online Access under Preferences > "
            "System > Network, or start Blender with --online-mode"
        )
    return None


def fetch_and_compile(on_progress: OnProgress) -> bytes:
    """The kernel for this platform. It may run on any thread, and leaves no file behind."""
    if reason := why_not_buildable():
        raise BuildError(reason)
    target = host_target()
    assert target
    folder = built_kernel_path(target).parent
    work = temporary_in(folder)
    try:
        for left_by_a_crash in filter(is_abandoned, folder.glob("*")):
            shutil.rmtree(left_by_a_crash, ignore_errors=True)
        wheel = download_zig(work, on_progress)
        zig = unpack_zig(wheel, work, on_progress)
        return compile_kernel(zig, target, work, on_progress)
    except OSError as error:
        raise _refused(folder, error) from error
    finally:
        shutil.rmtree(work, ignore_errors=True)


def install(kernel: bytes) -> None:
    """Saves and loads it. No ordering may be running, since its results would change midway."""
    target = host_target()
    assert target
    path = built_kernel_path(target)
    try:
        write_whole(path, [kernel])
    except OSError as error:
        raise _refused(path.parent, error) from error
    load_again()
    if problem := kernel_problem():
        remove(path)
        load_again()
        raise BuildError(problem)
    for of_an_older_version in set(path.parent.glob(f"{BUILT_PREFIX}*-{target}.*")) - {path}:
        remove(of_an_older_version)


def _refused(folder: Path, error: OSError) -> BuildError:
    return BuildError(f"{folder} cannot be written ({error.strerror})")
