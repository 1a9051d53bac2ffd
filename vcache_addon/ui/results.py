"""The latest results, kept on the window manager: never saved, and untouched by undo."""

import functools
import json
import threading
from collections.abc import Iterator
from dataclasses import asdict

import bpy
from bpy.app.handlers import persistent
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    StringProperty,
)
from bpy.types import Context, PropertyGroup

from ...core.options import Options
from ...core.planning.notes import kernel_notes
from ...core.reports.building import Gpu, Reporter
from ...core.reports.data import (
    STATUSES,
    FileReport,
    MeshReport,
    Report,
    drawn_total,
    saving,
    total,
)
from ...core.reports.measured import measured_lines
from ...core.reports.ranking import Ranked, with_shares
from ...core.reports.text import export_line, headline_of_all, lines_on_meshes
from ..meshes.objects import current_view_layer, window_manager
from . import overlay
from .settings import scene_budget
from .staleness import Baseline

FILTERS = [
    ("ALL", "All Meshes", "List every mesh"),
    *(
        (status, label.title(), f"List only the status {label}")
        for status, label in STATUSES.items()
    ),
    ("NOTES", "With Notes", "List only the meshes that have notes"),
    ("STALE", "Out of Date", "List only the meshes that have changed since"),
]


class _Latest:
    """What the properties cannot hold."""

    baseline: Baseline | None = None
    reporter: Reporter | None = None  # both orders of every mesh, for Measure on This GPU
    meshes: list[MeshReport] = []


@functools.lru_cache(maxsize=8)
def unpacked(text: str) -> MeshReport:
    return MeshReport.from_json(json.loads(text))


def _select_object(results: "VCACHE_Results", context: Context) -> None:
    row = active_row(results)
    obj = current_view_layer().objects.get(row.costliest_object) if row else None
    if obj and obj.visible_get() and context.mode == "OBJECT" and not results.running:
        obj.select_set(True)
        current_view_layer().objects.active = obj


class VCACHE_Row(bpy.types.PropertyGroup):
    """One mesh in the list. `name` is that of its object."""

    report: StringProperty(description="A MeshReport as JSON")
    costliest_object: StringProperty(description="The one that a click on the row selects")
    status: StringProperty()
    has_notes: BoolProperty()
    stale: BoolProperty()
    is_measured: BoolProperty()
    instances: IntProperty()
    share: FloatProperty(description="Of the scene's vertex work")
    triangles: IntProperty(description="Of one instance, after modifiers")
    saving: FloatProperty()
    excess: FloatProperty(description="Misses above the floor, a triangle, as the mesh is now")
    acmr: FloatProperty(description="For a FIFO of 16, as the mesh is now")


class VCACHE_Results(bpy.types.PropertyGroup):
    """`window_manager.vcache`: all that the panel shows."""

    rows: CollectionProperty(type=VCACHE_Row)
    active: IntProperty(
        name="Mesh", description="Click to make the object active", update=_select_object
    )
    action: StringProperty()
    options: StringProperty()
    headline: StringProperty()
    with_exports: StringProperty(description="What the export options would save, if it is more")
    total: StringProperty(description="All that is drawn, as a MeshReport in JSON")
    note: StringProperty(description="All else that bears on the headline, a line each")
    own_notes: StringProperty(description="Those lines that the rows do not tell")
    renderer: StringProperty()
    measured: StringProperty(description="What that GPU counted, a line each")
    exported: StringProperty(description="The figures of the latest export")
    stale: BoolProperty()
    running: BoolProperty()
    activity: StringProperty(description="The text on the progress bar")
    progress: FloatProperty()
    show: EnumProperty(name="Show", description="Which meshes to list", items=FILTERS)
    overlay: EnumProperty(
        name="Overlay",
        description="Draw over the selected objects in the viewport. It changes no data",
        items=overlay.MODES,
        update=lambda _results, _context: overlay.refresh(),
    )


def stored() -> VCACHE_Results:
    return window_manager().vcache  # type: ignore[attr-defined]


def active_row(results: VCACHE_Results) -> VCACHE_Row | None:
    return results.rows[results.active] if 0 <= results.active < len(results.rows) else None


def is_listed(row: VCACHE_Row, show: str) -> bool:
    """`show` is one of FILTERS."""
    return {"ALL": True, "NOTES": row.has_notes, "STALE": row.stale}.get(show, row.status == show)


def store(
    meshes: list[MeshReport],
    baseline: Baseline,
    reporter: Reporter,
    options: Options,
    notes: list[str],
) -> None:
    results = stored()
    results.rows.clear()
    _Latest.baseline = None
    current_view_layer().update()  # or our own changes would count
    ranked, drawn = with_shares(meshes, reporter.action), drawn_total(meshes)
    for each in ranked:
        _fill_row(results.rows.add(), each, reporter.action)
    shares = [each.share for each in ranked]
    _quietly_activate(results, shares.index(max(shares)) if shares else 0)
    results.action, results.options = reporter.action, json.dumps(asdict(options))
    results.headline = headline_of_all(meshes, reporter.action, options.target)
    results.with_exports = export_line(drawn)
    everything = MeshReport("Total", [], "", triangles=drawn.triangles, draws=drawn.draws)
    everything.before, everything.after = drawn.before, drawn.after
    results.total = json.dumps(everything.as_json())
    results.own_notes = "\n".join([*notes, *kernel_notes()])
    lines = results.with_exports, *lines_on_meshes(meshes), results.own_notes
    results.note = "\n".join(filter(None, lines))
    results.stale, results.show = False, "ALL"
    results.renderer = results.measured = ""
    _Latest.baseline, _Latest.reporter, _Latest.meshes = baseline, reporter, meshes


def clear() -> None:
    stored().rows.clear()
    _Latest.baseline, _Latest.reporter, _Latest.meshes = None, None, []


def _fill_row(row: VCACHE_Row, ranked: Ranked, action: str) -> None:
    mesh, form = ranked.mesh, ranked.mesh.costliest_form
    row.name, row.status, row.has_notes = mesh.name, mesh.status, bool(mesh.notes)
    row.report = json.dumps(mesh.as_json())
    row.instances, row.share = mesh.instances, ranked.share
    row.costliest_object = form.object if form else mesh.name
    row.triangles = form.triangles if form else mesh.triangles
    row.is_measured = form is not None
    if form and ranked.drawn:
        before, after = ranked.drawn.acmr("fifo:16")
        row.acmr = after if action == "optimize" else before
        row.saving, row.excess = saving(ranked.drawn), row.acmr - ranked.drawn.floor


def can_be_measured() -> bool:
    return bool(_Latest.reporter and len(stored().rows) and not stored().stale)


def measure(gpu: Gpu) -> Iterator[float]:
    """Yields the share that is done. The results change only at its end."""
    assert _Latest.reporter
    yield from _Latest.reporter.measure(gpu)
    results = stored()
    for row, mesh in zip(results.rows, _Latest.meshes, strict=True):
        row.report = json.dumps(mesh.as_json())
    results.renderer, results.measured = gpu.name, "\n".join(measured_lines(total(_Latest.meshes)))


def _quietly_activate(results: VCACHE_Results, number: int) -> None:
    """Unlike a click, this leaves the selection alone: `_select_object` rests during a run."""
    running, results.running = results.running, True
    results.active = number
    results.running = running


def as_report() -> Report:
    results = stored()
    notes = results.own_notes.splitlines()
    if results.stale:
        notes.append("The meshes may have changed since they were measured.")
    meshes = [MeshReport.from_json(json.loads(row.report)) for row in results.rows]
    file = FileReport(bpy.data.filepath or "Unsaved file", notes=notes, meshes=meshes)
    options, renderer = json.loads(results.options), results.renderer or None
    return Report(results.action, options, bpy.app.version_string, [file], renderer, scene_budget())


@persistent  # type: ignore[untyped-decorator]
def set_changed_stale(_scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> None:
    if threading.current_thread() is not threading.main_thread() or not _Latest.baseline:
        return
    results = stored()
    stale_rows = _Latest.baseline.stale_rows(depsgraph)
    if stale_rows or results.stale:
        results.rows.foreach_set("stale", [row in stale_rows for row in range(len(results.rows))])
        results.stale = bool(stale_rows)


@persistent  # type: ignore[untyped-decorator]
def set_all_stale(*_: object) -> None:
    _Latest.baseline = None
    results = stored()
    for row in results.rows:
        row.stale = results.stale = True


# Across the loading of the same file, which clears the properties.
_carried: dict[str, object] = {}
_carried_rows: list[dict[str, object]] = []


@persistent  # type: ignore[untyped-decorator]
def before_load(path: str, *_: object) -> None:
    _carried.clear()
    _carried_rows.clear()
    if path and path == bpy.data.filepath:
        _carried.update(_values(stored()))
        _carried_rows.extend(map(_values, stored().rows))


@persistent  # type: ignore[untyped-decorator]
def after_load(*_: object) -> None:
    clear()
    results = stored()
    while _carried_rows:
        _assign(results.rows.add(), _carried_rows.pop(0))
    _assign(results, _carried)
    results.running = False
    set_all_stale()


def _values(group: PropertyGroup) -> dict[str, object]:
    names = {"name", *type(group).__annotations__} - {"rows", "active", "overlay"}
    return {name: getattr(group, name) for name in names}


def _assign(group: PropertyGroup, values: dict[str, object]) -> None:
    for name, value in values.items():
        setattr(group, name, value)


HANDLERS = (
    ("depsgraph_update_post", set_changed_stale),
    ("undo_post", set_all_stale),
    ("redo_post", set_all_stale),
    ("load_pre", before_load),
    ("load_post", after_load),
)
