"""The latest results, kept on the window manager: never saved, and untouched by undo."""

import functools
import json
from dataclasses import asdict
from typing import Any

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

from ...core.reports.data import FileReport, MeshReport, Report, saving, total
from ...core.reports.text import headline
from ..run import Run, kernel_notes
from . import overlay


@functools.lru_cache(maxsize=8)
def unpacked(text: str) -> MeshReport:
    return MeshReport.from_json(json.loads(text))


def _select_object(results: Any, context: Any) -> None:
    row = active_row(results)
    obj = row and context.view_layer.objects.get(row.name)
    if obj and obj.visible_get() and context.mode == "OBJECT" and not results.running:
        for other in context.selected_objects:
            other.select_set(False)
        obj.select_set(True)
        context.view_layer.objects.active = obj


class VCACHE_Row(bpy.types.PropertyGroup):
    """`name` is the object's."""

    mesh: StringProperty()
    report: StringProperty(description="A MeshReport as JSON")
    status: StringProperty()
    has_notes: BoolProperty()
    stale: BoolProperty()
    triangles: IntProperty()
    saving: FloatProperty()
    excess: FloatProperty(description="Misses above the floor, a triangle, as the mesh is now")
    acmr: FloatProperty()


class VCACHE_Results(bpy.types.PropertyGroup):
    rows: CollectionProperty(type=VCACHE_Row)
    active: IntProperty(
        name="Mesh", description="Click to select the object", update=_select_object
    )
    action: StringProperty()
    options: StringProperty()
    headline: StringProperty()
    total: StringProperty()
    note: StringProperty()
    with_modifiers: BoolProperty()
    stale: BoolProperty()
    running: BoolProperty()
    progress: FloatProperty()
    overlay: EnumProperty(
        name="Overlay",
        description="Color the selected objects in the viewport. It changes no data",
        items=overlay.MODES,
        update=lambda _results, _context: overlay.refresh(),
    )


def stored() -> Any:
    return bpy.context.window_manager.vcache  # type: ignore[union-attr]


def active_row(results: Any) -> Any:
    return results.rows[results.active] if 0 <= results.active < len(results.rows) else None


def store(run: Run, note: str = "") -> None:
    bpy.context.view_layer.update()  # type: ignore[union-attr]  # or our own changes would mark them stale
    results, everything = stored(), total(run.reports)
    results.rows.clear()
    for mesh in run.reports:
        row = results.rows.add()
        row.name, row.mesh, row.status = mesh.name, mesh.mesh, mesh.status
        row.report, row.has_notes = json.dumps(mesh.as_json()), bool(mesh.notes)
        row.triangles, row.saving = mesh.triangles, saving(mesh)
        if mesh.after:
            row.acmr = mesh.acmr("fifo:16")[run.action == "optimize"]
            row.excess = row.acmr - mesh.floor
    excesses = [row.excess for row in results.rows]
    _quietly_activate(results, excesses.index(max(excesses)) if excesses else 0)
    results.action, results.options = run.action, json.dumps(asdict(run.options))
    results.headline = headline(everything, run.action, run.options.target)
    results.total, results.note = (
        json.dumps(everything.as_json()),
        " ".join([note, *kernel_notes()]).strip(),
    )
    results.with_modifiers, results.stale = run.with_modifiers, False


def _quietly_activate(results: Any, number: int) -> None:
    """Unlike a click, this leaves the selection alone."""
    running, results.running = results.running, True
    results.active = number
    results.running = running


def as_report() -> Report:
    results = stored()
    stale = ["The meshes may have changed since they were measured."] * results.stale
    notes = [*filter(None, [results.note]), *stale]
    meshes = [MeshReport.from_json(json.loads(row.report)) for row in results.rows]
    file = FileReport(bpy.data.filepath or "Unsaved file", notes=notes, meshes=meshes)
    return Report(results.action, json.loads(results.options), bpy.app.version_string, [file])


@persistent  # type: ignore[untyped-decorator]
def mark_edited(_scene: Any, depsgraph: Any) -> None:
    results = stored()
    if not len(results.rows):
        return
    changed = [update.id for update in depsgraph.updates if update.is_updated_geometry]
    meshes = {each.name for each in changed if isinstance(each, bpy.types.Mesh)}
    objects = {
        each.name
        for each in changed
        if isinstance(each, bpy.types.Object) and results.with_modifiers
    }
    for row in results.rows if meshes or objects else []:
        if not row.stale and (row.mesh in meshes or row.name in objects):
            row.stale = results.stale = True


@persistent  # type: ignore[untyped-decorator]
def mark_all(*_: Any) -> None:
    results = stored()
    for row in results.rows:
        row.stale = results.stale = True


_carried: dict[str, Any] = {}  # across the loading of the same file, which clears the properties


@persistent  # type: ignore[untyped-decorator]
def before_load(path: str, *_: Any) -> None:
    _carried.clear()
    if path and path == bpy.data.filepath:
        _carried.update(_values(stored()), rows=list(map(_values, stored().rows)))


@persistent  # type: ignore[untyped-decorator]
def after_load(*_: Any) -> None:
    results = stored()
    results.rows.clear()
    for values in _carried.pop("rows", []):
        _assign(results.rows.add(), values)
    _assign(results, _carried)
    results.running = False
    mark_all()


def _values(group: Any) -> dict[str, Any]:
    names = {"name", *type(group).__annotations__} - {"rows", "active", "overlay"}
    return {name: getattr(group, name) for name in names}


def _assign(group: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        setattr(group, name, value)


HANDLERS = (
    ("depsgraph_update_post", mark_edited),
    ("undo_post", mark_all),
    ("redo_post", mark_all),
    ("load_pre", before_load),
    ("load_post", after_load),
)
