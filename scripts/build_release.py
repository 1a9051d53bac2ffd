"""Write all files of a release to one folder, which is also a Blender extension repository."""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from build_kernel import ROOT, current_kernel, run_script
from build_zip import MANIFEST, SHIPPED_FILES, SHIPPED_FOLDERS, build_zip

from toolchain.targets import TARGETS

PACKAGING_FILES = ["__main__.py", "py.typed", "pyproject.toml", "setup.py", "README.md"]


def build_package(kind: str, source: Path, folder: Path, **variables: str) -> None:
    """`kind` is "sdist" or "wheel". Nothing is compiled, so Zig need not be installed."""
    command = [sys.executable, "-m", "build", f"--{kind}", "--outdir", str(folder), str(source)]
    command += ["--no-isolation", "--skip-dependency-check", "--quiet"]
    subprocess.run(command, env=os.environ | variables, check=True)


def build_packages(kernels: dict[str, Path], folder: Path) -> None:
    """The source package, and from that the wheels, which shows that it is whole."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch)  # setuptools leaves lists of files in it, and would trust old ones
        for name in SHIPPED_FOLDERS:
            shutil.copytree(ROOT / name, source / name)
        for name in *SHIPPED_FILES, *PACKAGING_FILES:
            shutil.copy(ROOT / name, source)
        build_package("sdist", source, folder)
        package = folder / f"vcache-{MANIFEST['version']}.tar.gz"
        if not package.exists():
            sys.exit("error: __init__.py and blender_manifest.toml have different versions")
        shutil.unpack_archive(package, source / "unpacked")
        (unpacked,) = (source / "unpacked").iterdir()
        for target, kernel in kernels.items():
            variables = {"VCACHE_WHEEL_TARGET": target, "VCACHE_WHEEL_KERNEL": str(kernel)}
            build_package("wheel", unpacked, folder, **variables)


def sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def write_index(archive: Path) -> None:
    """What `blender --command extension server-generate` writes. A test holds the two equal."""
    entry = {key: value for key, value in MANIFEST.items() if key != "build"}
    entry["archive_url"] = f"./{archive.name}"
    entry["archive_size"] = archive.stat().st_size
    entry["archive_hash"] = f"sha256:{sha256(archive)}"
    index = {"version": "v1", "blocklist": [], "data": [entry]}
    archive.with_name("index.json").write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")


def write_checksums(folder: Path) -> None:
    """In the form that `sha256sum --check` reads."""
    lines = [f"{sha256(path)}  {path.name}\n" for path in sorted(folder.iterdir())]
    (folder / "SHA256SUMS").write_text("".join(lines), encoding="utf-8", newline="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new or empty one")
    parser.add_argument("--tag", help="fail unless this Git tag names the version, as v1.2.3")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    if arguments.tag and arguments.tag != f"v{MANIFEST['version']}":
        parser.error(f"the tag is {arguments.tag}, but the version is {MANIFEST['version']}")
    if any(folder.glob("*")):
        parser.error(f"{folder} is not empty")
    kernels = {target: current_kernel(target) for target in TARGETS}
    write_index(build_zip(folder, list(kernels.values())))
    build_packages(kernels, folder)
    write_checksums(folder)
    print(*sorted(folder.iterdir()), sep="\n")


if __name__ == "__main__":
    run_script(main)
