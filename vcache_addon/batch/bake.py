"""Applies modifiers in the loaded copy of a file, so that the order that is chosen is shipped."""

from typing import Any

import bpy
from bpy.types import Mesh, Object

from ..meshes import arrays
from ..safety.appearance import evaluating
from ..safety.survey import is_fixed

KEY_SETTINGS = ("slider_max", "slider_min", "slider_max", "value", "mute", "interpolation")


def _evaluated_copy(obj: Object) -> Any:
    depsgraph = bpy.context.evaluated_depsgraph_get()
    evaluated = obj.evaluated_get(depsgraph)
    return bpy.data.meshes.new_from_object(
        evaluated, preserve_all_data_layers=True, depsgraph=depsgraph
    )


def _evaluated_shapes(obj: Any) -> tuple[Any, list[Any]]:
    """The mesh in its basis shape, and its positions in each shape."""
    keys = obj.data.shape_keys.key_blocks if obj.data.shape_keys else []
    if not keys:
        return _evaluated_copy(obj), []
    shown, shapes = (obj.show_only_shape_key, obj.active_shape_key_index), []
    obj.show_only_shape_key = True
    for number in range(len(keys)):
        obj.active_shape_key_index = number
        shapes.append(
            arrays.positions(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data)
        )
    obj.active_shape_key_index = 0
    mesh = _evaluated_copy(obj)
    obj.show_only_shape_key, obj.active_shape_key_index = shown
    return mesh, shapes


def _add_keys(obj: Any, old: Any, shapes: list[Any]) -> None:
    for source, positions in zip(old.key_blocks, shapes, strict=True):
        key = obj.shape_key_add(name=source.name, from_mix=False)
        key.points.foreach_set("co", positions.ravel())
        for name in KEY_SETTINGS:
            setattr(key, name, getattr(source, name))
    new = obj.data.shape_keys
    for source, key in zip(old.key_blocks, new.key_blocks, strict=True):
        key.relative_key = new.key_blocks[source.relative_key.name]
    if animation := old.animation_data:
        copy = new.animation_data_create()
        copy.action = animation.action
        if getattr(animation, "action_slot", None):
            copy.action_slot = animation.action_slot
        for driver in animation.drivers:
            copy.drivers.from_existing(src_driver=driver)
        for track in animation.nla_tracks:
            new_track = copy.nla_tracks.new()
            new_track.name = track.name
            for strip in (each for each in track.strips if each.action):
                new_track.strips.new(strip.name, int(strip.frame_start), strip.action)


def _applied(obj: Object) -> list[Any]:
    """Armatures stay, since exporters write them as skins."""
    return [each for each in obj.modifiers if each.type != "ARMATURE"]


def _instances(owners: list[Object]) -> list[tuple[Any, Any, Any]]:
    """The owner, mesh and place of all that their modifiers instance."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    makers = {obj for obj in owners if obj.instance_type == "NONE"}
    meshes, found = {}, []
    instance: Any
    for instance in depsgraph.object_instances:
        shown = instance.object
        if instance.is_instance and instance.parent.original in makers and shown.type == "MESH":
            key = shown.data.as_pointer()
            if key not in meshes:
                meshes[key] = bpy.data.meshes.new_from_object(shown)
            found.append((instance.parent.original, meshes[key], instance.matrix_world.copy()))
    return found


def _make_real(owner: Object, mesh: Mesh, matrix: Any) -> None:
    obj = bpy.data.objects.new(f"{owner.name} instance", mesh)
    for collection in owner.users_collection:
        collection.objects.link(obj)
    obj.parent, obj.matrix_local = owner, owner.matrix_world.inverted_safe() @ matrix


def bake() -> list[str]:
    """Returns notes. Every object is evaluated before any changes, as they may read each other."""
    if len(bpy.data.libraries):
        bpy.ops.object.make_local(type="ALL")
    objects: Any = bpy.data.objects
    owners = [obj for obj in objects if obj.type == "MESH" and _applied(obj) and not is_fixed(obj)]
    skins = [
        each
        for obj in owners
        for each in obj.modifiers
        if each.type == "ARMATURE" and each.show_viewport
    ]
    for modifier in skins:
        modifier.show_viewport = False
    with evaluating(owners):
        results = [_evaluated_shapes(obj) for obj in owners]
        instances = _instances(owners)
    for instance in instances:
        _make_real(*instance)
    for modifier in skins:
        modifier.show_viewport = True

    notes = []
    for obj, (mesh, shapes) in zip(owners, results, strict=True):
        if any(len(shape) != len(mesh.vertices) for shape in shapes):
            notes.append(
                f"{obj.name}: written without its modifiers, because they give its shape keys "
                "different vertex counts. Apply them by hand."
            )
        else:
            old, obj.data = obj.data, mesh
            mesh.vcache_limit = old.vcache_limit
            if old.users == 0:
                name, old.name = old.name, f"{old.name} before modifiers"
                mesh.name = name
            if mesh.shape_keys:
                obj.shape_key_clear()
            if shapes:
                _add_keys(obj, old.shape_keys, shapes)
        for modifier in _applied(obj):
            obj.modifiers.remove(modifier)
    return notes
