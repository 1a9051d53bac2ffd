"""Build the add-on's zip, with the kernels of all platforms and the manual.

It needs only Python 3.11 or later, on any system, and keeps the compiler that it fetches in build/.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036  (macOS comes with an older one)
    sys.exit("error: this needs Python 3.11 or later")

import argparse
import tempfile
import tomllib
import zipfile
from pathlib import Path

from build_kernel import ROOT, current_kernel, run_script
from build_manual import write_manual

from toolchain.targets import TARGETS, library_name

SHIPPED_FILES = ["__init__.py", "batch.py", "blender_manifest.toml", "LICENSE"]
SHIPPED_FOLDERS = ["core", "vcache_addon"]
LEFT_OUT = (".", "__pycache__", "kernel-")  # the beginnings of names
MANIFEST = tomllib.loads((ROOT / "blender_manifest.toml").read_text(encoding="utf-8"))


def files_of(folder: Path) -> dict[str, Path]:
    """By their names in the zip, which begin with that of the folder."""
    paths = {path.relative_to(folder.parent): path for path in folder.rglob("*") if path.is_file()}
    return {
        name.as_posix(): path
        for name, path in paths.items()
        if not any(part.startswith(LEFT_OUT) for part in name.parts)
    }


def write_zip(path: Path, files: dict[str, Path]) -> None:
    """With no dates, and alike on every system, so that the same files give the same zip."""
    with zipfile.ZipFile(path, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o100644 << 16  # a plain Unix file
            archive.writestr(entry, files[name].read_bytes(), zipfile.ZIP_DEFLATED)


def build_zip(folder: Path, kernels: list[Path]) -> Path:
    files = {name: ROOT / name for name in SHIPPED_FILES}
    for name in SHIPPED_FOLDERS:
        files |= files_of(ROOT / name)
    files |= {f"core/native/{kernel.name}": kernel for kernel in kernels}
    folder.mkdir(parents=True, exist_ok=True)
    archive = folder / f"vcache-{MANIFEST['version']}.zip"
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        manual, unfinished = Path(scratch, "manual"), Path(scratch, "unfinished")
        write_manual(ROOT / "docs", manual)
        write_zip(unfinished, files | files_of(manual))
        unfinished.replace(archive)
    return archive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=ROOT / "dist", help="[dist]")
    parser.add_argument("--kernels", type=Path, help="take them from this folder, and compile none")
    arguments = parser.parse_args()
    if arguments.kernels:
        kernels = [arguments.kernels / library_name(target) for target in TARGETS]
        kernels = [kernel for kernel in kernels if kernel.is_file()]
        if not kernels:
            parser.error(f"there is no kernel in {arguments.kernels}")
    else:
        kernels = [current_kernel(target) for target in TARGETS]
    archive = build_zip(arguments.folder.resolve(), kernels)
    megabytes = archive.stat().st_size / 1e6
    print(f"Wrote {archive}: {megabytes:.1f} MB, with {len(kernels)} kernels and the manual")
    print("Drag it into Blender 4.2 or later, on Windows, macOS or Linux.")


if __name__ == "__main__":
    run_script(main)
