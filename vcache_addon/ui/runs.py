"""One run of Optimize or Analyze, from the chosen objects to the results in the panel."""

import math
from collections.abc import Container, Iterator

import bpy
from bpy.types import Object

from ...core.planning.options import FBX_OPTION, GLTF_OPTION, Options
from ...core.planning.planner import Planner
from ...core.reports.building import QUICK_INDEX_BYTES_UP_TO, Reporter
from ...core.reports.data import MeshReport
from ...core.reports.text import counted
from ..pipeline import process_meshes, read
from ..scene import hidden_meshes, object_mode, objects_in, with_instanced
from . import results
from .background import BackgroundSearch
from .other_tools import OtherTools
from .settings import scene_settings
from .staleness import Baseline
from .stepping import Status, wait_for

AT_ONCE_SECONDS = 0.2  # a shorter search shows no progress bar
EXPORTED_AS_MESHES = ("CURVE", "SURFACE", "FONT", "META")


class Run:
    """It holds no Blender data. Once it has run, `meshes` and `notes` say how that went."""

    def __init__(self, action: str, scope: str, options: Options) -> None:
        self.action, self.scope, self.options = action, scope, options
        self.meshes: list[MeshReport] = []
        self.notes: list[str] = []
        self._chosen = [obj.session_uid for obj in with_instanced(objects_in(scope, bpy.context))]

    def at_once(self) -> None:
        self._finish(Planner(self.options))

    def in_steps(self, tools: OtherTools) -> Iterator[Status]:
        yield from wait_for(tools, share_done=0)
        with object_mode():
            search = BackgroundSearch(read(self._objects(), self.options).geometries, self.options)
        if search.wait(AT_ONCE_SECONDS):
            self._finish(search.planner)  # the user has had no turn, so nothing has changed
            return
        try:
            while not search.wait(0):
                yield Status.in_percent("Searching", search.share_done)
        finally:
            search.stop()
        yield from wait_for(tools, share_done=1)
        self._finish(search.planner, search.plan_keys())

    def _objects(self) -> list[Object]:
        by_uid = {obj.session_uid: obj for obj in bpy.data.objects}
        return [by_uid[uid] for uid in self._chosen if uid in by_uid]

    def _finish(self, planner: Planner, searched: Container[str] | None = None) -> None:
        objects, is_optimize = self._objects(), self.action == "optimize"
        reporter = Reporter(self.action, QUICK_INDEX_BYTES_UP_TO if is_optimize else math.inf)
        with object_mode():
            self.meshes = process_meshes(objects, planner, reporter, searched=searched)
            baseline = Baseline(self.meshes, self.options.use_modifiers)
        self.notes = list(self._notes_on_objects(objects))
        if self.meshes and is_optimize and self.options.reorder_vertices:
            self.notes += _turn_on_export_options()
        results.store(self.meshes, baseline, reporter, self.options, self.notes)

    def _notes_on_objects(self, objects: list[Object]) -> Iterator[str]:
        if deleted := len(self._chosen) - len(objects):
            yield f"{counted(deleted, 'object was', 'objects were')} deleted during the search."
        if self.scope == "SELECTION" and (hidden := hidden_meshes(objects)):
            yield f"{counted(hidden, 'hidden mesh was', 'hidden meshes were')} not selected."
        for obj in objects:
            if obj.use_dynamic_topology_sculpting:
                yield f"Dynamic Topology can renumber {obj.name} at any time. Turn it off first."
        if others := sum(obj.type in EXPORTED_AS_MESHES for obj in objects):
            yield (
                f"{counted(others, 'object is', 'objects are')} skipped: curves, text, surfaces "
                "and metaballs have no order until they are converted or exported."
            )


def _turn_on_export_options() -> Iterator[str]:
    """Those that the user has never set. It yields a note on each."""
    settings = scene_settings()
    for name, label in ("optimize_gltf_export", GLTF_OPTION), ("optimize_fbx_export", FBX_OPTION):
        if not settings.is_property_set(name):
            setattr(settings, name, True)
            yield f"{label} is now on."
