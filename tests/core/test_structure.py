"""The direction of imports, the loading of the kernel, and what the releases promised."""

import ast
import inspect
import re
import sys

import pytest
from installed import ROOT
from models import obj_lines, sheet

from vcache import core
from vcache.core import native
from vcache.core.cli.arguments import parse
from vcache.core.options import METHOD_CHOICES
from vcache.core.ordering.search_rules import RULES
from vcache.core.reports.data import Figures, MeshReport
from vcache.core.toolchain.targets import source_digest

LAYERS = [
    "cli",
    "pipeline",
    "runs",
    "formats reports",
    "planning",
    "options",
    "ordering",
    "analysis encoding",
    "remap",
    "fallback",
    "fingerprints",
    "mesh",
    "native",
    "progress staging text threads toolchain",
]
HEIGHTS = {name: -place for place, line in enumerate(LAYERS) for name in line.split()}


def imports(path):
    """Each as the parts of its name; ours count from the root."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (each.name.split(".") for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else ()
            yield from ([*start, *module, each.name] for each in node.names)


def test_core_needs_no_blender_and_imports_only_downwards():
    for path in set((ROOT / "core").rglob("*.py")) - {ROOT / "core/__init__.py"}:
        own = HEIGHTS[path.relative_to(ROOT).parts[1].removesuffix(".py")]
        for first, *rest in imports(path):
            assert first not in ("bpy", "bmesh", "gpu", "mathutils", "vcache_addon"), path
            assert first != "core" or HEIGHTS[rest[0]] <= own, (path, rest)


def test_the_toolchain_needs_only_the_standard_library():
    for path in (ROOT / "core/toolchain").glob("*.py"):
        for name in imports(path):
            assert name[0] in sys.stdlib_module_names or name[:2] == ["core", "toolchain"], path


def test_nothing_but_build_kernel_can_reach_the_network():
    networking = {"socket", "ssl", "http", "requests", "ftplib", "smtplib", "xmlrpc", "asyncio"}
    downloaders = []
    for path in *(ROOT / "core").rglob("*.py"), *(ROOT / "vcache_addon").rglob("*.py"):
        for name in imports(path):
            assert name[0] not in networking, path
            assert name[:2] != ["urllib", "request"], path
            if name[-1] == "download_zig":
                downloaders.append(path)
    assert downloaders == [ROOT / "core/native/building.py"]


def test_only_registration_imports_the_interface():
    for path in (ROOT / "vcache_addon").rglob("*.py"):
        if path.parent.name != "ui" and path.name != "registration.py":
            assert all(name[:2] != ["vcache_addon", "ui"] for name in imports(path)), path


def test_the_add_on_does_not_import_the_command_line():
    for path in (ROOT / "vcache_addon").rglob("*.py"):
        assert all(name[:2] != ["core", "cli"] for name in imports(path)), path


def test_every_class_says_what_it_is():
    for path in *(ROOT / "core").rglob("*.py"), *(ROOT / "vcache_addon").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            assert not isinstance(node, ast.ClassDef) or ast.get_docstring(node), (path, node.name)


def test_the_development_page_names_files_that_exist():
    page = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    names = re.findall(r"`([\w/]+(?:\.py|\.c|/))`", page)
    folders = ROOT, ROOT / "core", ROOT / "core/native", ROOT / "vcache_addon"
    missing = [name for name in names if not any((each / name).exists() for each in folders)]
    assert len(names) > 30 and [name for name in missing if "build" not in name] == []


def test_the_rules_have_the_fields_of_their_struct():
    struct = (ROOT / "core/native/search_rules.h").read_text().split("} Rules;")[0]
    assert tuple(re.findall(r"(?m)^    \w+ (\w+)(?:\[\w+\])?;", struct)) == RULES.names


RELEASED = {
    "BufferDraw": (
        "(name, material, vertices, triangles, dynamic=False, instances=<factory>, "
        "keeps_vertex_order=False, armature='', joints=<factory>, morphs=<factory>, "
        "shadow_triangles=None, ring_offset=None)"
    ),
    "CacheStats": "(misses, triangles, vertices)",
    "FetchStats": "(bytes_fetched, bytes_used)",
    "ForsythConstants": (
        "(cache_decay_power=1.5, last_triangle_score=0.75, valence_boost_scale=2.0, "
        "valence_boost_power=0.5)"
    ),
    "OverdrawStats": "(shaded, covered)",
    "Progress": "()",
    "decode_indices": "(data, *, max_triangles=100000000)",
    "encode_indices": "(triangles, *, entropy=False)",
    "grid_triangles": "(width, height, cache_size)",
    "kernel_problem": "()",
    "optimize_file": "(source, destination, **options)",
    "order_triangles": (
        "(triangles, *, faces=None, positions=None, method='balanced', target='universal', "
        "threads=None, constants=None, progress=None)"
    ),
    "order_vertices": "(triangles, vertex_count)",
    "read_buffers": "(path)",
    "shadow_indices": "(triangles, *columns)",
    "simulate": "(triangles, model)",
    "simulate_fetch": "(triangles, stride, *, line_bytes=32, cache_bytes=16384)",
    "simulate_overdraw": "(triangles, positions)",
    "stripify": "(triangles, *, restart)",
    "unstripify": "(strip, *, restart)",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_names_take_the_same_arguments(name):
    """New ones may only be added as keywords with defaults."""
    parameters = inspect.signature(getattr(core, name)).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters]
    assert str(inspect.Signature(bare)) == RELEASED[name]


def test_every_public_name_is_pinned():
    assert set(core.__all__) == {*RELEASED, "Cancelled"}


def test_optimize_file_takes_the_released_options_and_gives_the_released_fields(tmp_path):
    path = tmp_path / "a.obj"
    path.write_text("\n".join(obj_lines(*sheet())))
    report = core.optimize_file(
        path, path, method="best", target="fifo", fifo_size=9, reorder_vertices=False,
        reorder_blended=True, triangulate=True, use_modifiers=False, line_bytes=64, overdraw=False,
    )  # fmt: skip
    assert (report.input, report.output, report.error, report.notes) == (
        str(path),
        str(path),
        None,
        [],
    )
    (mesh,) = report.meshes
    assert (mesh.status, mesh.after.overdraw, mesh.rebuilt) == ("faces_only", None, False)
    assert mesh.after.cost == mesh.after.misses["fifo:9"]


def test_methods_keep_the_places_by_which_blender_saves_them():
    assert list(METHOD_CHOICES)[:4] == ["FAST", "BALANCED", "BEST", "FORSYTH"]


def test_released_flags_are_taken():
    common = (
        "a --report r.csv --jobs 2 --scope scene --method best --target amd --fifo-size 9 "
        "--no-reorder-vertices --reorder-blended --triangulate --line-bytes 64 --no-overdraw"
    )
    buffers = "--index-form strip-restart --split-16bit --prime-grids --ring-kib 4"
    for line in (
        f"optimize {common} --output-dir out --format buffers {buffers}",
        f"optimize {common} --in-place --format blend --write-maps",
        f"optimize {common} -o out --quiet --report -",
        f"analyze {common} --check 3 --use-modifiers --measure",
        f"grid 3 4 a.json --method best --target amd --fifo-size 9 {buffers}",
    ):
        arguments = parse(line.split())
        assert (arguments.method, arguments.target, arguments.fifo_size) == ("BEST", "AMD", 9)
        assert line.startswith("grid") or arguments.overdraw is False


def test_a_released_report_is_read_and_its_fields_are_written():
    figures = {"gpu_vertices": 3, "misses": {"amd": 3}, "overfetch": 1.0, "cost": 3.0}
    released = {
        "mesh": "M", "objects": ["O"], "status": "optimized", "notes": [], "triangles": 1,
        "draws": 1, "stride": 32, "splits": {}, "before": figures, "after": None,
        "index_bytes": {}, "advice": [],
    }  # fmt: skip
    report = MeshReport.from_json(released)
    assert report.before == Figures(**figures) and report.as_json().keys() >= released.keys()


@pytest.mark.skipif(sys.platform == "win32", reason="a loaded library cannot be deleted there")
def test_after_an_update_the_new_kernel_is_loaded(tmp_path, monkeypatch):
    new, path = native._load().path.read_bytes(), tmp_path / "kernel.so"
    path.write_bytes(new.replace(source_digest().to_bytes(4, "little"), b"old!"))
    assert native._open(path) is None
    path.unlink()
    path.write_bytes(new)
    monkeypatch.setenv("VCACHE_KERNEL", str(path))
    assert native._load.__wrapped__().library
