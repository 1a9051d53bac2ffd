"""The option in Blender's glTF exporter. It orders the written file, never the scene."""

from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from ...core.cli.direct import beside, optimize_model
from ...core.cli.steps import one_line
from ...core.formats.files import open_model
from ...core.formats.gltf.model import MARKS, Hints
from ...core.planning.draws import Limit
from ...core.planning.options import Options, gather
from ...core.planning.planner import Planner
from ...core.reports.building import Reporter
from ...core.reports.data import total
from ...core.reports.text import headline
from ..meshes.marks import mark_of
from ..safety.blending import is_blended

COMPRESSORS = {
    "gltf_draco_mesh_compression": "Draco compression chooses its own order",
    "gltf_meshopt_compression": "meshopt compression encodes the buffers before add-ons see them",
}
DIALOG_COMPRESSORS = ("export_draco_mesh_compression_enable", "export_meshopt_compression_enable")


def optimize_export(path: Path, options: Options, hints: Hints) -> tuple[str, list[str]]:
    """Returns the file's own figures in words, and warnings."""
    model, reporter = open_model(path, options, hints), Reporter("optimize", sized_up_to=0)
    report = optimize_model(model, path, beside(path, path), Planner(options), reporter)
    everything = total(report.meshes)
    figures = f"{path.name}: {headline(everything, 'optimize', options.target)}"
    if everything.after:
        figures += " (simulated ACMR {:.2f} \u2192 {:.2f})".format(*everything.acmr("fifo:16"))
    return figures, report.notes


def _without(item: Any, key: str) -> None:
    if item.extras:
        item.extras = {name: value for name, value in item.extras.items() if name != key} or None


class ExportHook:
    """The exporter makes one for each export, and calls these methods by their names."""

    def __init__(self) -> None:
        self.settings = getattr(bpy.context.scene, "vcache", None)
        self.hints = Hints({}, set())

    def _hold(self, mesh: Any, data: Any) -> None:
        """`mesh` is the exporter's, and `data` Blender's."""
        mark = mark_of(data)
        if mark > self.hints.held.get(mesh.name, (Limit.FULL,))[0]:
            self.hints.held[mesh.name] = mark, MARKS[mark]

    def gather_scene_hook(self, scene: Any, *_: Any) -> None:
        _without(scene, "vcache")

    def gather_mesh_hook(self, mesh: Any, data: Any, *arguments: Any) -> None:
        self._hold(mesh, data)
        if (mesh.extras or {}).get("vcache_limit") == Limit.FULL:
            _without(mesh, "vcache_limit")
        is_bare = any(primitive.material is None for primitive in mesh.primitives)
        if is_bare and any(map(is_blended, arguments[-2] or ())):  # the engine has its own
            self.hints.blended.add(mesh.name)

    def gather_node_hook(self, node: Any, obj: Object, *_: Any) -> None:
        if node.mesh:
            self._hold(node.mesh, getattr(getattr(obj, "original", None), "data", None))

    def _optimize(self, path: Path, log: Any) -> None:
        try:
            figures, warnings = optimize_export(path, gather(Options, self.settings), self.hints)
        except Exception as error:
            figures = f"Optimize Vertex Cache did not run: {one_line(error)}"
            log.warning(figures, popup=True)
        else:
            for warning in warnings:
                log.warning(warning, popup=True)
            log.info(figures, popup=True)
        bpy.context.window_manager.vcache.exported = figures  # type: ignore[union-attr]

    def gather_gltf_hook(self, *arguments: Any) -> None:
        if not (self.settings and self.settings.optimize_gltf_export):
            return
        export = arguments[-1]
        log = export["log"]
        for key, cause in COMPRESSORS.items():
            if export.get(key):
                log.warning(f"Optimize Vertex Cache did not run, because {cause}", popup=True)
                return

        # Blender 4.2 has no hook for after the writing. But every version next asks this export's
        # log for its messages, which is also the last moment to add one to the status bar.
        def messages() -> Any:
            del log.messages
            self._optimize(Path(export["gltf_filepath"]), log)
            return log.messages()

        log.messages = messages
