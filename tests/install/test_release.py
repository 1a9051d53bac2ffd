"""The files of `make release`."""

import hashlib
import importlib.util
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from installed import ROOT, VERSION, archive, run
from package_index import serving

WHEELS = {
    "manylinux_2_17_x86_64.musllinux_1_1_x86_64": "kernel-linux-x64.so",
    "manylinux_2_17_aarch64.musllinux_1_1_aarch64": "kernel-linux-arm64.so",
    "win_amd64": "kernel-windows-x64.dll",
    "win_arm64": "kernel-windows-arm64.dll",
    "macosx_11_0_x86_64": "kernel-macos-x64.dylib",
    "macosx_11_0_arm64": "kernel-macos-arm64.dylib",
}


def extension_command(*words):
    """What `blender --command extension` runs."""
    bpy_folder = Path(importlib.util.find_spec("bpy").origin).parent
    return run(sys.executable, next(bpy_folder.glob("*/scripts/**/blender_ext.py")), *words)


def kernels_in(path):
    with zipfile.ZipFile(path) as files:
        return {Path(name).name: files.read(name) for name in files.namelist() if "kernel-" in name}


def test_blenders_validator_accepts_the_zip():
    assert "Success" in extension_command("validate", archive())


def test_the_zip_is_that_of_make_dist(release):
    assert (release / archive().name).read_bytes() == archive().read_bytes()
    assert set(kernels_in(archive())) == set(WHEELS.values())


def test_every_other_file_has_its_checksum(release):
    files = set(release.iterdir()) - {release / "SHA256SUMS"}
    lines = {f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}" for path in files}
    assert set((release / "SHA256SUMS").read_text().splitlines()) == lines
    assert len(lines) == len(WHEELS) + 3


@pytest.mark.parametrize(("tag", "name"), WHEELS.items())
def test_a_wheel_has_the_kernel_of_its_tag_alone(release, tag, name):
    wheel = release / f"vcache-{VERSION}-py3-none-{tag}.whl"
    assert kernels_in(wheel) == {name: kernels_in(archive())[name]}


@pytest.mark.skipif(not shutil.which("musl-gcc"), reason="it needs Debian's musl-tools")
def test_the_linux_kernel_loads_on_musl(tmp_path):
    program, kernel = tmp_path / "load", ROOT / "build/kernels/kernel-linux-x64.so"
    source = tmp_path / "load.c"
    source.write_text(
        "#include <dlfcn.h>\n"
        "int main(int count, char **words) {\n"
        "    void *kernel = dlopen(words[1], RTLD_NOW);\n"
        '    return !(kernel && ((unsigned (*)(void))dlsym(kernel, "vc_source_digest"))());\n'
        "}\n"
    )
    run("musl-gcc", source, "-o", program)
    assert subprocess.run([program, kernel]).returncode == 0


@pytest.mark.skipif(not shutil.which("readelf"), reason="it needs binutils")
@pytest.mark.parametrize("processor", ["x64", "arm64"])
def test_the_linux_kernels_need_nothing_of_a_c_library(processor):
    kernel = ROOT / f"build/kernels/kernel-linux-{processor}.so"
    listing = run("readelf", "--dynamic", "--dyn-syms", "--wide", kernel)
    assert "NEEDED" not in listing
    assert listing.count(" UND ") == 1  # the empty first symbol


def test_the_index_is_what_blender_generates(release, tmp_path):
    shutil.copy(archive(), tmp_path)
    extension_command("server-generate", "--repo-dir", tmp_path)
    ours, blenders = (json.loads((each / "index.json").read_text()) for each in (release, tmp_path))
    assert ours == blenders


def write_older_release(folder):
    """With a lower version, and a kernel of other sources."""
    digest = int((ROOT / "build/kernels/linux-x64.built-from").read_text().split()[0])
    with zipfile.ZipFile(archive()) as new, zipfile.ZipFile(folder / "old.zip", "w") as old:
        for name in new.namelist():
            data = new.read(name).replace(f'= "{VERSION}"'.encode(), b'= "0.9.0"')
            if name == "core/toolchain/targets.py":
                data += b"def source_digest(): return 1"
            old.writestr(name, data.replace(digest.to_bytes(4, "little"), b"\1\0\0\0"))
    extension_command("server-generate", "--repo-dir", folder)


STUDIO = """
import shutil
def state():
    return [sys.modules["bl_ext.studio.vcache"].__version__, kernel_problem("studio"), click() < 1]

bpy.context.preferences.system.use_online_access = True
repositories = bpy.context.preferences.extensions.repos
for repository in repositories:
    repository.enabled = False
studio = repositories.new(name="Studio", module="studio", remote_url={url!r})
bpy.ops.extensions.repo_sync_all()
bpy.ops.extensions.package_install(repo_directory=studio.directory, pkg_id="vcache")
seen["installed"] = state()
shutil.copytree({release!r}, {served!r}, dirs_exist_ok=True)
bpy.ops.extensions.repo_sync_all()
bpy.ops.extensions.package_upgrade_all()
seen["updated"] = state()
"""


@pytest.mark.parametrize("has_older", [False, True])
def test_blender_installs_and_updates_from_the_folder(release, new_user, tmp_path, has_older):
    if has_older:
        write_older_release(tmp_path)
    else:
        shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    with serving(tmp_path) as server:
        url = f"{server.url}index.json"
        seen = new_user().runs(STUDIO.format(url=url, release=str(release), served=str(tmp_path)))
    assert seen["installed"] == ["0.9.0" if has_older else VERSION, None, True]
    assert seen["updated"] == [VERSION, None, True]


def test_a_tag_must_name_the_version(tmp_path):
    command = [sys.executable, ROOT / "scripts/build_release.py", tmp_path, "--tag", "v0.0.1"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert f"the tag is v0.0.1, but the version is {VERSION}" in result.stderr
    assert not list(tmp_path.iterdir())
