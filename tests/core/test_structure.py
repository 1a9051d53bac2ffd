"""The direction of imports, the loading of the kernel, and what the first release promised."""

import ast
import inspect
import re
import sys
from pathlib import Path

import pytest
from installed import ROOT

from vcache import core
from vcache.core import native
from vcache.core.cli.arguments import parse
from vcache.core.native.targets import source_digest
from vcache.core.ordering.search_rules import RULES
from vcache.core.reports.data import Figures, MeshReport

LAYERS = ["cli", "formats reports", "planning", "ordering", "analysis encoding", "native twins"]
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
        own = HEIGHTS.get(path.relative_to(ROOT).parts[1], -9)
        for first, *rest in imports(path):
            assert first not in ("bpy", "bmesh", "gpu", "mathutils", "vcache_addon"), path
            assert first != "core" or HEIGHTS.get(rest[0], -9) <= own, (path, rest)


def test_only_registration_imports_the_interface():
    for path in (ROOT / "vcache_addon").rglob("*.py"):
        if path.parent.name != "ui" and path.name != "registration.py":
            assert all(name[:2] != ["vcache_addon", "ui"] for name in imports(path)), path


def test_the_rules_have_the_fields_of_their_struct():
    struct = (ROOT / "core/native/search_rules.h").read_text().split("} Rules;")[0]
    assert tuple(re.findall(r"(?m)^    \w+ (\w+)(?:\[\w+\])?;", struct)) == RULES.names


ADDED = {("order_triangles", "positions"), ("BufferDraw", "keeps_vertex_order")}
RELEASED = {
    "BufferDraw": "(name, material, vertices, triangles, dynamic=False, instances=<factory>)",
    "CacheStats": "(misses, triangles, vertices)",
    "FetchStats": "(bytes_fetched, bytes_used)",
    "ForsythConstants": (
        "(cache_decay_power=1.5, last_triangle_score=0.75, valence_boost_scale=2.0, "
        "valence_boost_power=0.5)"
    ),
    "Progress": "()",
    "decode_indices": "(data, *, max_triangles=100000000)",
    "encode_indices": "(triangles, *, entropy=False)",
    "grid_triangles": "(width, height, cache_size)",
    "kernel_problem": "()",
    "order_triangles": (
        "(triangles, *, faces=None, method='balanced', target='universal', threads=None, "
        "constants=None, progress=None)"
    ),
    "order_vertices": "(triangles, vertex_count)",
    "read_buffers": "(path)",
    "simulate": "(triangles, model)",
    "simulate_fetch": "(triangles, stride, *, line_bytes=32, cache_bytes=16384)",
    "stripify": "(triangles, *, restart)",
    "unstripify": "(strip, *, restart)",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_names_take_the_same_arguments(name):
    """New ones may only be added as keywords with defaults."""
    signature = inspect.signature(getattr(core, name))
    kept = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if (name, each.name) not in ADDED
    ]
    assert str(inspect.Signature(kept)) == RELEASED[name] and name in core.__all__


def test_released_flags_are_taken():
    common = (
        "a --report r.csv --jobs 2 --scope scene --method best --target amd --fifo-size 9 "
        "--no-reorder-vertices --reorder-blended --triangulate --line-bytes 64"
    )
    buffers = "--index-form strip-restart --split-16bit --prime-grids --ring-kib 4"
    for line in (
        f"optimize {common} --output-dir out --format buffers {buffers}",
        f"optimize {common} --in-place --format blend",
        f"analyze {common} --check 3 --use-modifiers",
        f"grid 3 4 a.json --method best --target amd --fifo-size 9 {buffers}",
    ):
        arguments = parse(line.split())
        assert (arguments.method, arguments.target, arguments.fifo_size) == ("BEST", "AMD", 9)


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
    new, path = Path(native._load().library._name).read_bytes(), tmp_path / "kernel.so"
    path.write_bytes(new.replace(source_digest().to_bytes(4, "little"), b"old!"))
    assert native._open(path) is None
    path.unlink()
    path.write_bytes(new)
    monkeypatch.setenv("VCACHE_KERNEL", str(path))
    assert native._load.__wrapped__().library
