"""Typed access to Blender's data, where its stubs allow None or many kinds."""

from collections.abc import Container, Iterator
from typing import NamedTuple, cast

import bpy
from bpy.types import (
    ID,
    Depsgraph,
    Mesh,
    Modifier,
    Object,
    Scene,
    ShapeKey,
    ViewLayer,
    WindowManager,
)
from mathutils import Matrix


class ShownObject(NamedTuple):
    """One place where the evaluated scene shows an object. It is valid until the next is read."""

    shown: Object  # evaluated
    owner: Object  # the original that instances it, or else its own original
    is_instance: bool
    matrix: Matrix


def shown_objects(depsgraph: Depsgraph, owners: Container[Object]) -> Iterator[ShownObject]:
    """Those objects, and all that they instance."""
    for each in depsgraph.object_instances:
        source = each.parent if each.is_instance else each.object
        if source and (owner := source.original) in owners:
            shown, owner = cast(Object, each.object), cast(Object, owner)
            yield ShownObject(shown, owner, each.is_instance, each.matrix_world)


def original_of(evaluated: Object) -> Object:
    return cast(Object, evaluated.original)


def mesh_of(obj: Object) -> Mesh:
    """For an object of the type MESH."""
    return cast(Mesh, obj.data)


def has_polygons(mesh: Mesh) -> bool:
    """Whether any face has more than three corners."""
    return len(mesh.loops) > 3 * len(mesh.polygons)


def evaluated_data(obj: Object) -> ID | None:
    """After its modifiers, unless Blender does not evaluate it, as in an excluded collection."""
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data


def owner_of(modifier: Modifier) -> Object:
    return cast(Object, modifier.id_data)


def shape_keys(mesh: Mesh) -> list[ShapeKey]:
    return list(mesh.shape_keys.key_blocks) if mesh.shape_keys else []


def current_scene() -> Scene:
    return cast(Scene, bpy.context.scene)


def current_view_layer() -> ViewLayer:
    return cast(ViewLayer, bpy.context.view_layer)


def window_manager() -> WindowManager:
    return cast(WindowManager, bpy.context.window_manager)
