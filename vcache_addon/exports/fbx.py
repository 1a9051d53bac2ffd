"""The option for Blender's FBX exporter. It orders the written file, never the scene.

That exporter has no hook. So while any scene has the option on, its function `save_single`, which
writes one file, is wrapped. Dialogs, scripts, batch and collection exports all go through that.
"""

import functools
import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Protocol

import bpy
from bpy.app.handlers import persistent
from bpy.types import Material, Object, Operator, Scene

from ...core.formats.mesh_file import ExportHints
from ...core.formats.table import format_name
from ...core.options import FBX_OPTION, Options, options_from
from ...core.planning.notes import Restriction, restriction_by_mark
from ...core.planning.planner import Planner
from ..meshes.marks import mark_of
from ..meshes.materials import original_materials
from ..meshes.objects import current_scene, window_manager
from ..safety.blending import Blending
from .fbx_triangulation import added_vertices_note
from .reloading import ReloadWatch
from .written_file import failure_line, optimize_export, outcome_text, show_in_panel

EXPORTER = "io_scene_fbx.export_fbx_bin"
NO_EXPORTER = (
    f"{FBX_OPTION} cannot run, because this Blender's FBX exporter is not one that it knows"
)


class _ExportedObject(Protocol):
    """What we use of the exporter's stand-in for an object, or for an instance of one."""

    name: str  # as in the file
    bdata: Object


class _ExportedScene(Protocol):
    """What we use of all that the exporter gathers for one file."""

    data_meshes: dict[_ExportedObject, object]
    data_materials: dict[Material, object]


def _find_exporter() -> Any:
    """Its module. None if that is missing, or lacks the functions that are wrapped."""
    with suppress(ImportError):
        module = importlib.import_module(EXPORTER)
        if hasattr(module, "save_single") and hasattr(module, "fbx_data_from_scene"):
            return module
    return None


def _is_on(scene: Scene) -> bool:
    return bool((settings := getattr(scene, "vcache", None)) and settings.optimize_fbx_export)


@contextmanager
def collecting_hints(
    restriction_of: Callable[[Object], Restriction],
) -> Iterator[Callable[[], ExportHints]]:
    """Wrap one export in this. It yields a function that returns the hints afterwards.

    The file has no marks, and no word for Render Method Blended or for transmission. Only what the
    exporter gathers tells under which names it has written the objects and their instances.
    """
    exporter, gathered = importlib.import_module(EXPORTER), list[_ExportedScene]()
    gather = exporter.fbx_data_from_scene

    def gather_and_keep(*arguments: object, **keywords: object) -> _ExportedScene:
        gathered.append(gather(*arguments, **keywords))
        return gathered[-1]

    def hints() -> ExportHints:
        materials, blending = original_materials(gathered[-1].data_materials), Blending()
        return ExportHints(
            {each.name: restriction_of(each.bdata) for each in gathered[-1].data_meshes},
            blended_materials={
                each.name for each in materials if each and blending.is_blended(each)
            },
        )

    exporter.fbx_data_from_scene = gather_and_keep  # type: ignore[attr-defined]
    try:
        yield hints
    finally:
        exporter.fbx_data_from_scene = gather  # type: ignore[attr-defined]


class _SaveAndOrder:
    """Stands in for the exporter's `save_single`."""

    is_saving = False  # another add-on's wrapper may lie between two of these; the outer one orders

    def __init__(self, exporter: Any) -> None:
        self.exporter = exporter
        self.save_single: Callable[..., set[str]] = exporter.save_single
        functools.update_wrapper(self, self.save_single, updated=())

    def __call__(
        self,
        operator: Operator,
        scene: Scene,
        depsgraph: object,
        filepath: str = "",
        *more: object,
        **settings: object,
    ) -> set[str]:
        """The option is read from the current scene, as in a batch export `scene` is temporary."""
        arguments = operator, scene, depsgraph, filepath, *more
        if _SaveAndOrder.is_saving or not _is_on(current_scene()):
            return self.save_single(*arguments, **settings)
        _SaveAndOrder.is_saving = True
        try:
            with collecting_hints(lambda obj: restriction_by_mark(mark_of(obj.data))) as hints:
                result = self.save_single(*arguments, **settings)
        finally:
            _SaveAndOrder.is_saving = False
        if "FINISHED" in result:
            _optimize(Path(filepath), hints, operator, settings)
        return result


def _optimize(
    path: Path, hints: Callable[[], ExportHints], operator: Operator, settings: dict[str, object]
) -> None:
    """`settings` are the exporter's."""
    try:
        if format_name(path) != "fbx":
            raise ValueError("the file's name does not end in .fbx")
        options = options_from(Options, current_scene().vcache)  # type: ignore[attr-defined]
        # No vertex gets a new number, so the planner need not know that this is an export.
        planner = Planner(replace(options, triangulate=False))  # the exporter has its own setting
        report = optimize_export(path, planner, hints())
    except Exception as error:
        figures = failure_line(FBX_OPTION, path, error)
        _report(operator, "WARNING", figures)
    else:
        figures = outcome_text(path, report, options.target)
        for line in *report.notes, figures:
            _report(operator, "INFO", line)
        applies_modifiers = bool(settings.get("use_mesh_modifiers", True))
        if settings.get("use_triangles") and (
            note := added_vertices_note(report.meshes, applies_modifiers)
        ):
            _report(operator, "WARNING", note)
            figures += f" {note}"
    show_in_panel(figures)


def _report(operator: Operator, kind: Literal["INFO", "WARNING"], text: str) -> None:
    """Add-ons such as Send to Unreal pass a stand-in for the operator. Its `report` may be None,
    or raise for anything but a warning."""
    if isinstance(operator, Operator):
        operator.report({kind}, text)
        return
    print(text)
    if kind == "WARNING":
        with suppress(Exception):
            operator.report({kind}, text)


@persistent  # type: ignore[untyped-decorator]
def sync_wrapper_and_warn(*_: object) -> None:
    """Wraps the exporter or restores it, and says so if it is missing."""
    _sync_wrapper()
    if _is_on_anywhere() and not _find_exporter():
        show_in_panel(NO_EXPORTER)


def _is_on_anywhere() -> bool:
    # While add-ons are being registered, Blender hides its data but for the windows.
    scenes = getattr(bpy.data, "scenes", None) or [each.scene for each in window_manager().windows]
    return any(map(_is_on, scenes))


@persistent  # type: ignore[untyped-decorator]
def _sync_wrapper(*_: object) -> None:
    if not _is_on_anywhere():
        restore_exporter()
    elif (exporter := _find_exporter()) and not isinstance(exporter.save_single, _SaveAndOrder):
        exporter.save_single = _SaveAndOrder(exporter)
        _RELOADS.start()


# Send to Unreal reloads the exporter right before each export, which drops the wrapper.
_RELOADS = ReloadWatch(EXPORTER, _sync_wrapper)


def restore_exporter() -> None:
    """If another add-on has wrapped it since, ours stays in between, and only passes calls on."""
    _RELOADS.stop()
    wrapper = getattr(sys.modules.get(EXPORTER), "save_single", None)
    if isinstance(wrapper, _SaveAndOrder):
        wrapper.exporter.save_single = wrapper.save_single


# A scene can also get the option by an undo, which updates the depsgraph, or by being appended.
HANDLERS = [("load_post", sync_wrapper_and_warn), ("depsgraph_update_post", _sync_wrapper)]
if hasattr(bpy.app.handlers, "blend_import_post"):  # not in Blender 4.2
    HANDLERS.append(("blend_import_post", _sync_wrapper))
