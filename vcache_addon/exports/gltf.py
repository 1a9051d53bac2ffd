"""The option in Blender's glTF exporter. It orders the written file, never the scene."""

import re
import traceback
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import bpy
import numpy as np
from bpy.types import ID, Mesh, Object

from ...core.formats.mesh_file import ExportHints
from ...core.options import GLTF_OPTION, PRECISIONS, Compression, Options, options_from
from ...core.planning.geometry import AllowedReorder
from ...core.planning.notes import MARK, UNRESTRICTED, restriction_by_mark
from ...core.planning.planner import Planner
from ...core.reports.pruning import PRUNED
from ...core.text import Json
from ..meshes import arrays
from ..meshes.marks import mark_of
from ..meshes.materials import Slots, object_materials, original_materials, used_slots
from ..meshes.objects import original_of
from ..safety.blended_primitives import ExportedDraw, ExportedMesh, in_exported_mesh
from ..safety.blending import Blending
from .written_file import failure_line, optimize_export, outcome_text, show_in_panel

TRIANGLES = (None, 4)  # as the mode of a primitive
DIALOG_DRACO = "export_draco_mesh_compression_enable"
VRM_ADD_ON = re.compile(r"(^|\.)(io_scene_vrm|vrm|VRM_Addon_for_Blender[^.]*)\.")  # its modules
GODOT_IMPORT_FOLDERS = (".godot", "imported"), ("godot", "imported")


class _Material(Protocol):
    """What we use of the exporter's object for a glTF material."""

    name: str | None
    alpha_mode: str | None


class _Primitive(Protocol):
    """What we use of the exporter's object for a glTF primitive."""

    mode: int | None
    material: _Material | None


class _Exported(Protocol):
    """What we use of the exporter's objects for a glTF scene, node or mesh."""

    name: str
    extras: Json | None
    mesh: "_Exported | None"
    primitives: list[_Primitive]


class _Log(Protocol):
    """The exporter's log of one export."""

    messages: Callable[[], object]

    def info(self, message: str, popup: bool) -> None: ...

    def warning(self, message: str, popup: bool) -> None: ...


def _compression_of(settings: Any, path: Path) -> Compression:
    """Two programs call the glTF exporter and read the result, which must then be plain: the VRM
    add-on, and Godot when it imports a .blend file."""
    callers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    is_for_godot = path.parent.parts[-2:] in GODOT_IMPORT_FOLDERS
    if is_for_godot or any(map(VRM_ADD_ON.search, callers)):
        return Compression()
    names = ["prune", "flat_normals"]  # and the settings that the dialog shows besides
    if settings.compress != "KEEP":
        names += ["compress", "drawing_first", "quantize", "quantize_all"]
        names += PRECISIONS if settings.quantize or settings.quantize_all else ()
    return Compression(**{name: getattr(settings, name) for name in names})


def _remove_extra(item: _Exported, key: str) -> None:
    if item.extras:
        item.extras = {name: value for name, value in item.extras.items() if name != key} or None


def _draws_of(mesh: _Exported) -> list[ExportedDraw]:
    return [
        ExportedDraw(place, each.material.name if each.material else None)
        for place, each in enumerate(mesh.primitives)
        if each.mode in TRIANGLES
    ]


def _gltfpack_warning(path: Path) -> str:
    return (
        f"{GLTF_OPTION} did not reach gltfpacked/{path.name}, because gltfpack runs first and "
        "chooses its own order"
    )


class ExportHook:
    """The exporter makes one for each export, and calls these methods by their names."""

    def __init__(self) -> None:
        self.settings = getattr(bpy.context.scene, "vcache", None)
        self.is_on = bool(self.settings and self.settings.optimize_gltf_export)
        self.hints, self.blending = ExportHints(), Blending()
        self._meshes: dict[_Exported, ExportedMesh] = {}

    def _note_mark(self, mesh: _Exported, data: ID | None) -> None:
        """`mesh` is the exporter's, and `data` Blender's."""
        mark, known = mark_of(data), self.hints.restrictions.get(mesh.name, UNRESTRICTED)
        if mark.is_stricter_than(known.allowed):
            self.hints.restrictions[mesh.name] = restriction_by_mark(mark)

    def _note_blended(self, mesh: _Exported, places: Iterable[int]) -> None:
        """Hints go by name, which meshes can share. So none repeats what the file says."""
        for place in places:
            material = mesh.primitives[place].material
            if not (material and material.alpha_mode == "BLEND"):
                self.hints.blended.add((mesh.name, place))

    def _note_materials(self, mesh: _Exported, materials: Slots) -> None:
        if mesh in self._meshes:
            self._note_blended(mesh, in_exported_mesh(self._meshes[mesh], materials, self.blending))

    def _note_polygons(self, mesh: _Exported, data: Mesh) -> None:
        """Blender cuts a polygon by its shape, and vertex numbers must not depend on that."""
        draws, slots = self._meshes[mesh]
        sizes, face_slots = np.diff(arrays.corner_starts(data)) - 2, arrays.face_materials(data)
        for draw, slot in zip(draws, slots, strict=False):
            own = sizes if len(draws) == 1 else sizes[face_slots == slot]
            self.hints.polygon_sizes[mesh.name, draw.place] = own

    def gather_scene_hook(self, scene: _Exported, *_: object) -> None:
        _remove_extra(scene, "vcache")

    def gather_mesh_hook(self, mesh: _Exported, data: ID, *arguments: Any) -> None:
        """The other arguments differ between versions, but the last two stay."""
        *_, materials, _export_settings = arguments
        self._note_mark(mesh, data)
        if (mesh.extras or {}).get(MARK) == AllowedReorder.FULL:
            _remove_extra(mesh, MARK)
        if self.is_on and isinstance(data, Mesh):
            self._meshes[mesh] = ExportedMesh(_draws_of(mesh), used_slots(data))
            self._note_materials(mesh, original_materials(materials or ()))
            self._note_polygons(mesh, data)

    def gather_node_hook(self, node: _Exported, obj: Object | None, *_: object) -> None:
        if not (self.is_on and node.mesh and isinstance(obj, Object)):
            return
        obj = original_of(obj)
        self._note_mark(node.mesh, obj.data)
        # With Apply Modifiers, the exporter does not hand these to the mesh's hook.
        self._note_materials(node.mesh, object_materials(obj))
        if self.blending.may_blend_in_a_variant(obj.data):
            self._note_blended(node.mesh, range(len(node.mesh.primitives)))

    def _optimize(self, path: Path, log: _Log, is_packed: bool) -> None:
        try:
            options = options_from(Options, self.settings)
            options = replace(options, compression=_compression_of(self.settings, path))
            # Pruning merges vertices, which then cannot be numbered alike for all shapes.
            planner = Planner(options, is_for_export=not options.compression.prunes)
            report = optimize_export(path, planner, self.hints)
        except Exception as error:
            figures = failure_line(GLTF_OPTION, path, error)
            log.warning(figures, popup=True)
        else:
            figures = outcome_text(path, report, options.target)
            for warning in report.notes:
                (log.info if warning.startswith(PRUNED) else log.warning)(warning, popup=True)
            log.info(figures, popup=True)
            if is_packed:
                log.warning(_gltfpack_warning(path), popup=True)
                figures += f" {_gltfpack_warning(path)}"
        show_in_panel(figures)

    def gather_gltf_hook(self, *arguments: Any) -> None:
        if not self.is_on:
            return
        export = arguments[-1]
        log: _Log = export["log"]
        if export.get("gltf_draco_mesh_compression"):
            cause = "Draco chooses its own order. Turn that off, and use Compress"
            log.warning(f"{GLTF_OPTION} did not run, because {cause}", popup=True)
            return

        # Blender 4.2 has no hook for after the writing. But every version next asks this export's
        # log for its messages, which is also the last moment to add one to the status bar.
        def messages() -> object:
            del log.messages
            self._optimize(
                Path(export["gltf_filepath"]), log, bool(export.get("gltf_use_gltfpack"))
            )
            return log.messages()

        log.messages = messages
