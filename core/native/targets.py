"""The platforms that the kernel is built for. The build reads this file too, without numpy."""

import platform
import sys
import sysconfig
import zlib
from pathlib import Path

# Blender's name for each platform, and Zig's.
TARGETS = {
    "linux-x64": "x86_64-linux-gnu",
    "linux-arm64": "aarch64-linux-gnu",
    "windows-x64": "x86_64-windows-gnu",
    "windows-arm64": "aarch64-windows-gnu",
    "macos-x64": "x86_64-macos.11.0",
    "macos-arm64": "aarch64-macos.11.0",
}
PROCESSORS = {"x86_64": "x64", "amd64": "x64", "arm64": "arm64", "aarch64": "arm64"}


def host_target() -> str | None:
    """The platform of this process, which under emulation is not the machine's."""
    system = {"linux": "linux", "win32": "windows", "darwin": "macos"}.get(sys.platform)
    machine = sysconfig.get_platform().split("-")[-1] if system == "windows" else platform.machine()
    target = f"{system}-{PROCESSORS.get(machine.lower())}"
    return target if target in TARGETS else None


def library_name(target: str) -> str:
    suffix = {"linux": "so", "windows": "dll", "macos": "dylib"}[target.split("-")[0]]
    return f"kernel-{target}.{suffix}"


def source_digest() -> int:
    """A checksum of the C sources beside this file, whatever their line endings."""
    sources = sorted(Path(__file__).parent.glob("[a-z]*.[ch]"), key=lambda path: path.name)
    return zlib.crc32(b"".join(path.read_bytes() for path in sources).replace(b"\r", b""))
