"""Which objects a run takes, and the mode that it needs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import bpy
from bpy.types import Context, Object

from .meshes.objects import current_scene, current_view_layer

SCOPES = {
    "SELECTION": ("Selection", "The selected objects"),
    "COLLECTION": ("Collection", "The objects in the active collection and its children"),
    "SCENE": ("Scene", "All objects in the scene"),
}


def _instanced_by(obj: Object) -> Iterable[Object]:
    if obj.instance_type == "COLLECTION" and obj.instance_collection:
        return obj.instance_collection.all_objects
    return obj.children if obj.instance_type in ("VERTS", "FACES") else ()


def with_instanced(objects: Iterable[Object]) -> list[Object]:
    """Those objects, and all that they show as instances, at any depth."""
    found = dict.fromkeys(objects)
    waiting = list(found)
    while waiting:
        inner = [each for each in _instanced_by(waiting.pop()) if each not in found]
        found.update(dict.fromkeys(inner))
        waiting += inner
    return list(found)


def objects_in(scope: str, context: Context) -> list[Object]:
    if scope == "SCENE":
        return with_instanced(current_scene().objects)
    if scope == "COLLECTION":
        return list(context.collection.all_objects) if context.collection else []
    in_mode = [
        obj for obj in current_view_layer().objects if obj.mode != "OBJECT" and obj.type == "MESH"
    ]
    return list(dict.fromkeys([*context.selected_objects, *in_mode]))


class Scope:
    """The objects that a run has chosen. It holds no Blender data, so it survives an undo."""

    def __init__(self, scope: str) -> None:
        self._uids = [obj.session_uid for obj in objects_in(scope, bpy.context)]
        self.count, self._is_scene = len(self._uids), scope == "SCENE"
        collection = bpy.context.collection if scope == "COLLECTION" else None
        self._is_scene |= collection == current_scene().collection
        self._collection = collection.session_uid if collection else None

    def objects(self) -> list[Object]:
        """Those that still exist."""
        by_uid = {obj.session_uid: obj for obj in bpy.data.objects}
        return [by_uid[uid] for uid in self._uids if uid in by_uid]

    def objects_now(self) -> list[Object]:
        """With those that the scene or the collection has gained or lost since."""
        if self._is_scene:
            return list(current_scene().objects)
        if self._collection is None:
            return self.objects()
        found = (each for each in bpy.data.collections if each.session_uid == self._collection)
        return [obj for collection in found for obj in collection.all_objects]


def hidden_meshes(chosen: list[Object]) -> int:
    """How many meshes Select All has missed. None count if a visible one was left out too."""
    layer = current_view_layer()
    taken = {obj.data for obj in chosen}
    others = [obj for obj in layer.objects if obj.type == "MESH" and obj.data not in taken]
    if any(obj.visible_get() and not obj.hide_select for obj in others):
        return 0
    return len({obj.data for obj in others if not obj.visible_get()})


def enter_object_mode() -> None:
    """Does not restore the mode afterwards, so use it only on a file that is not saved again."""
    _UserMode().leave()


class _UserMode:
    """The mode that the user is in. It holds no Blender data, so it survives an undo."""

    def __init__(self) -> None:
        layer = current_view_layer()
        active = layer.objects.active
        self.active = active and active.session_uid
        # Pose Mode holds no mesh data, and can stay.
        self.mode = active.mode if active and active.mode != "POSE" else "OBJECT"
        self.members = {obj.session_uid for obj in layer.objects if obj.mode == self.mode == "EDIT"}
        is_sculpting = self.mode == "SCULPT"
        self.dynamic_topology = is_sculpting and active and active.use_dynamic_topology_sculpting

    def leave(self) -> None:
        self._switch("OBJECT")

    def _switch(self, mode: str) -> None:
        active = bpy.context.active_object
        if self.mode == "OBJECT" or active is None or active.mode == mode:
            return
        # The operator refuses an object that is disabled in viewports, and files are saved so.
        hidden, active.hide_viewport = active.hide_viewport, False
        try:
            bpy.ops.object.mode_set(mode=mode)  # type: ignore[arg-type]
        finally:
            active.hide_viewport = hidden

    def resume(self) -> None:
        layer = current_view_layer()
        active = layer.objects.active
        if self.mode == "OBJECT" or not active or active.session_uid != self.active:
            return
        # Edit Mode takes in whatever is selected, which need not be what it held before.
        selected = {obj: obj.select_get() for obj in layer.objects} if self.members else {}
        for obj in selected:
            obj.select_set(obj.session_uid in self.members)
        self._switch(self.mode)
        if self.dynamic_topology and not active.use_dynamic_topology_sculpting:
            bpy.ops.sculpt.dynamic_topology_toggle()
        for obj, state in selected.items():
            obj.select_set(state)
        # An Edit Mode undo step holds only the edited meshes. After a data-block comes or goes,
        # Blender adds a step for the whole file, so that hooks and other meshes are undone too.
        bpy.data.texts.remove(bpy.data.texts.new("vcache"))


@contextmanager
def object_mode() -> Iterator[None]:
    """Leaves the user's mode for Object Mode, and returns to it."""
    mode = _UserMode()
    mode.leave()
    try:
        yield
    finally:
        mode.resume()
