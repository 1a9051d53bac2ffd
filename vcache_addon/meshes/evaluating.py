"""Has Blender evaluate the scene in another state, for a while."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from bpy.types import Modifier, Object

from .objects import current_scene


@contextmanager
def _set(owner: Object | Modifier, name: str, value: bool) -> Iterator[None]:
    old = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, old)


@contextmanager
def evaluating(objects: list[Object]) -> Iterator[None]:
    """Has Blender evaluate objects that are disabled, excluded or in another scene."""
    top = current_scene().collection
    at_top = set(top.objects) if objects else set()
    with ExitStack() as stack:
        for obj in objects:
            if obj.hide_viewport:
                stack.enter_context(_set(obj, "hide_viewport", False))
            if not obj.visible_get() and obj not in at_top:
                top.objects.link(obj)
                stack.callback(top.objects.unlink, obj)
        yield


@contextmanager
def as_rendered(modifiers: list[Modifier]) -> Iterator[None]:
    with ExitStack() as stack:
        for modifier in modifiers:
            stack.enter_context(_set(modifier, "show_viewport", modifier.show_render))
        yield


@contextmanager
def at_rest(objects: Iterable[Object]) -> Iterator[None]:
    """Without their Armature modifiers. Exporters write the rest pose, and the GPU bends that."""
    with ExitStack() as stack:
        for modifier in (modifier for obj in objects for modifier in obj.modifiers):
            if modifier.type == "ARMATURE" and modifier.show_viewport:
                stack.enter_context(_set(modifier, "show_viewport", False))
        yield
