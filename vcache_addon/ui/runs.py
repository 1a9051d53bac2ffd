"""One run of Optimize or Analyze, from the chosen objects to the results in the panel."""

import math
from collections.abc import Container, Iterator

from bpy.types import Object

from ...core.options import FBX_OPTION, GLTF_OPTION, Options
from ...core.planning.planner import Planner
from ...core.reports.building import QUICK_INDEX_BYTES_UP_TO, Reporter
from ...core.reports.data import MeshReport
from ...core.reports.text import counted
from ..pipeline import process_meshes, read
from ..pruning import pruning_offer
from ..scene import Scope, hidden_meshes, object_mode, with_instanced
from . import results
from .background import BackgroundSearch
from .other_tools import OtherTools
from .settings import scene_settings
from .staleness import Baseline
from .stepping import Status, wait_for

AT_ONCE_SECONDS = 0.2  # a shorter search shows no progress bar


class Run:
    """It holds no Blender data. Once it has run, `meshes` and `notes` say how that went."""

    def __init__(self, action: str, scope: str, options: Options) -> None:
        self.action, self.scope, self.options = action, scope, options
        self.meshes: list[MeshReport] = []
        self.notes: list[str] = []
        self._chosen = Scope(scope)

    def at_once(self) -> None:
        self._finish(Planner(self.options))

    def in_steps(self, tools: OtherTools) -> Iterator[Status]:
        yield from wait_for(tools, share_done=0)
        with object_mode():
            search = self._start_search()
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

    def _start_search(self) -> BackgroundSearch:
        meshes = read(self._chosen.objects(), self.options)
        return BackgroundSearch(meshes.geometries, meshes.to_estimate, self.options)

    def _finish(self, planner: Planner, searched: Container[str] | None = None) -> None:
        objects, is_optimize = self._chosen.objects(), self.action == "optimize"
        reporter = Reporter(self.action, QUICK_INDEX_BYTES_UP_TO if is_optimize else math.inf)
        with object_mode():
            self.meshes = process_meshes(objects, planner, reporter, searched=searched)
            is_offered = not is_optimize and scene_settings().prune == "NONE"
            offer = pruning_offer(self.meshes, with_instanced(objects)) if is_offered else ""
            baseline = Baseline(self.meshes, self._chosen, self.options.use_modifiers)
        self.notes = list(filter(None, [*self._notes_on_objects(objects), offer]))
        if self.meshes and is_optimize and self.options.reorder_vertices:
            self.notes += _turn_on_export_options()
        results.store(self.meshes, baseline, reporter, self.options, self.notes)

    def _notes_on_objects(self, objects: list[Object]) -> Iterator[str]:
        if deleted := self._chosen.count - len(objects):
            yield f"{counted(deleted, 'object was', 'objects were')} deleted during the search."
        objects = with_instanced(objects)
        if self.scope == "SELECTION" and (hidden := hidden_meshes(objects)):
            yield f"{counted(hidden, 'hidden mesh was', 'hidden meshes were')} not selected."
        for obj in objects:
            if obj.use_dynamic_topology_sculpting:
                yield f"Dynamic Topology can renumber {obj.name} at any time. Turn it off first."


def _turn_on_export_options() -> list[str]:
    """Those that the user has never set. It returns a note on them, if there are any."""
    settings, labels = scene_settings(), []
    for name, label in ("optimize_gltf_export", GLTF_OPTION), ("optimize_fbx_export", FBX_OPTION):
        if not settings.is_property_set(name):
            setattr(settings, name, True)
            labels.append(label)
    verb = "are" if len(labels) > 1 else "is"
    return [f"{' and '.join(labels)} {verb} now on."] if labels else []
