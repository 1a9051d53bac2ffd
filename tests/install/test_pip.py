"""`pip install` gives the library with its kernel, outside the checkout."""

import sys

import pytest
from installed import ROOT, VERSION, run

CHECK = """
import sys
from vcache import core
assert core.kernel_problem() is None, core.kernel_problem()
assert sorted(core.order_triangles([[0, 1, 2], [2, 1, 3]])) == [0, 1] and "bpy" not in sys.modules
print(core.__file__)
"""


@pytest.mark.parametrize("source", ["wheel", "source package", "git"])
def test_an_install_has_the_kernel_and_the_command(repository, release, tmp_path, source):
    wanted = {
        "wheel": ["--no-index", "--find-links", release, "--only-binary=:all:", "vcache"],
        "source package": [release / f"vcache-{VERSION}.tar.gz"],
        "git": [f"git+{repository.as_uri()}"],
    }[source]
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, *wanted)
    assert run(sys.executable, "-c", CHECK, cwd=site).startswith(str(site))
    assert {each.name for each in site.iterdir()} == {
        "bin",
        "vcache",
        f"vcache-{VERSION}.dist-info",
    }
    assert "optimize" in run(site / "bin/vcache", "--help", env={"PYTHONPATH": str(site)})
    assert run(sys.executable, "-m", "vcache", "--version", cwd=site) == f"vcache {VERSION}\n"
    assert (site / "vcache/py.typed").is_file()
    packaged = {each.relative_to(site / "vcache") for each in (site / "vcache").rglob("*.py")}
    assert packaged >= {each.relative_to(ROOT) for each in (ROOT / "vcache_addon").rglob("*.py")}


def test_the_package_and_the_add_on_have_one_version():
    assert f'__version__ = "{VERSION}"' in (ROOT / "__init__.py").read_text()
    assert f"`vcache-{VERSION}.zip`" in (ROOT / "README.md").read_text()
