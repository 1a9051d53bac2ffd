"""Adds the compiled kernel to the wheel. Everything else is in pyproject.toml.

The kernel is compiled for this platform. A release sets VCACHE_WHEEL_TARGET to each platform in
turn, and VCACHE_WHEEL_KERNEL to the file that it has compiled for it.
"""

import os
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

sys.path.append(str(Path(__file__).resolve().with_name("core")))  # for `toolchain` alone

from toolchain.compiling import compile_kernel
from toolchain.processes import ignore_progress
from toolchain.targets import host_target, library_name
from toolchain.zig import PROGRAM

TARGET = os.environ.get("VCACHE_WHEEL_TARGET") or host_target()
# The Linux kernels use no C library, so they load on any glibc and on musl.
WHEEL_TAGS = {
    "linux-x64": "manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    "linux-arm64": "manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    "windows-x64": "win_amd64",
    "windows-arm64": "win_arm64",
    "macos-x64": "macosx_11_0_x86_64",
    "macos-arm64": "macosx_11_0_arm64",
}


def kernel_for(target: str, scratch: Path) -> bytes:
    if compiled := os.environ.get("VCACHE_WHEEL_KERNEL"):
        return Path(compiled).read_bytes()
    import ziglang  # pip has installed it for this build

    zig = Path(ziglang.__file__).with_name(PROGRAM)
    return compile_kernel(zig, target, scratch, ignore_progress)


class BuildWithKernel(build_py):
    def run(self) -> None:
        super().run()
        folder = Path("." if self.editable_mode else f"{self.build_lib}/vcache", "core", "native")
        for earlier in folder.glob("kernel-*"):
            earlier.unlink()
        if TARGET:
            (folder / library_name(TARGET)).write_bytes(kernel_for(TARGET, folder.resolve()))


class AnyPythonWheel(bdist_wheel):
    """The kernel is loaded with ctypes, so it depends on the platform and not on Python."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", WHEEL_TAGS[TARGET] if TARGET else super().get_tag()[2]


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(
    cmdclass={"build_py": BuildWithKernel, "bdist_wheel": AnyPythonWheel},
    distclass=PlatformDistribution,
)
