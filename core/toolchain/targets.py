"""What a kernel is built from: its sources, its platforms and their compiler flags."""

import platform
import sys
import sysconfig
import zlib
from pathlib import Path

SOURCES = Path(__file__).parents[1] / "native"
PROCESSORS = {"x86_64": "x64", "amd64": "x64", "arm64": "arm64", "aarch64": "arm64"}

COMMON_FLAGS = (
    *("-std=c11", "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror"),
    "-ffp-contract=off",  # fused arithmetic would round differently on ARM
    "-fno-math-errno",  # so that a square root needs no C library
)
RELEASE_FLAGS = (
    *COMMON_FLAGS,
    *("-O2", "-fomit-frame-pointer", "-s", "-fvisibility=hidden", "-fno-stack-protector"),
    "-mcpu=baseline",
    "-Wno-bitwise-instead-of-logical",  # `&` on booleans is how we avoid branches
)
_X64 = ("-mllvm", "-x86-cmov-converter=false")  # or conditional moves turn back into branches
_NO_C_LIBRARY = ("-ffreestanding", "-nostdlib")  # so one Linux build serves glibc and musl
_WINDOWS = (
    *_NO_C_LIBRARY,
    "-mno-stack-arg-probe",  # no frame comes near the size of a page
    "-Wframe-larger-than=4000",
    "-Wl,--entry=DllMainCRTStartup",
)
# macOS loads no library that lacks libSystem. Without a name, the file would hold the build's path.
_MACOS = ("-Wl,-install_name,@rpath/vcache-kernel.dylib",)

# Blender's name for each platform, and the flags that Zig takes for it beside RELEASE_FLAGS.
TARGETS = {
    "linux-x64": ("-target", "x86_64-linux-gnu", *_NO_C_LIBRARY, *_X64),
    "linux-arm64": ("-target", "aarch64-linux-gnu", *_NO_C_LIBRARY),
    "windows-x64": ("-target", "x86_64-windows-gnu", *_WINDOWS, *_X64),
    "windows-arm64": ("-target", "aarch64-windows-gnu", *_WINDOWS),
    "macos-x64": ("-target", "x86_64-macos.11.0", *_MACOS, *_X64),
    "macos-arm64": ("-target", "aarch64-macos.11.0", *_MACOS),
}


def host_target() -> str | None:
    """The platform of this process, which under emulation is not the machine's."""
    system = {"linux": "linux", "win32": "windows", "darwin": "macos"}.get(sys.platform)
    machine = sysconfig.get_platform().split("-")[-1] if system == "windows" else platform.machine()
    target = f"{system}-{PROCESSORS.get(machine.lower())}"
    return target if target in TARGETS else None


def library_name(target: str) -> str:
    suffix = {"linux": "so", "windows": "dll", "macos": "dylib"}[target.split("-")[0]]
    return f"kernel-{target}.{suffix}"


def source_files(pattern: str) -> list[Path]:
    """In one order on every system, and without the hidden files that macOS adds to archives."""
    return sorted(SOURCES.glob(f"[a-z]{pattern}"), key=lambda path: path.name)


def source_digest() -> int:
    """A checksum of the C sources, whatever their line endings, and of the flags.

    Each kernel holds the one that it was built with, and is refused if that differs.
    """
    code = b"".join(path.read_bytes() for path in source_files("*.[ch]")).replace(b"\r", b"")
    return zlib.crc32(code + repr((RELEASE_FLAGS, TARGETS)).encode())
