"""Applies modifiers in the loaded copy of a file, so that the order that is chosen is shipped."""

from typing import NamedTuple

import bpy
from bpy.types import AnimData, Key, Mesh, Modifier, Object
from mathutils import Matrix

from ...core.mesh import Positions
from ..meshes import arrays
from ..meshes.evaluating import evaluating
from ..meshes.marks import mark_of, set_mark
from ..meshes.objects import mesh_of, shape_keys, shown_objects
from ..safety.dependencies import is_linked

KEY_SETTINGS = ("slider_max", "slider_min", "slider_max", "value", "mute", "interpolation")


class _Baked(NamedTuple):
    """What an object's modifiers make of its mesh."""

    mesh: Mesh  # in its basis shape
    shapes: list[Positions]  # for each shape key


class _Instance(NamedTuple):
    """A mesh that an object's modifiers instance."""

    owner: Object
    mesh: Mesh
    matrix: Matrix


def _evaluated_copy(obj: Object) -> Mesh:
    depsgraph = bpy.context.evaluated_depsgraph_get()
    evaluated = obj.evaluated_get(depsgraph)
    return bpy.data.meshes.new_from_object(
        evaluated, preserve_all_data_layers=True, depsgraph=depsgraph
    )


def _evaluate(obj: Object) -> _Baked:
    keys = shape_keys(mesh_of(obj))
    if not keys:
        return _Baked(_evaluated_copy(obj), [])
    shown, shapes = (obj.show_only_shape_key, obj.active_shape_key_index), []
    obj.show_only_shape_key = True
    for number in range(len(keys)):
        obj.active_shape_key_index = number
        evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
        shapes.append(arrays.positions(mesh_of(evaluated)))
    obj.active_shape_key_index = 0
    mesh = _evaluated_copy(obj)
    obj.show_only_shape_key, obj.active_shape_key_index = shown
    return _Baked(mesh, shapes)


def _add_keys(obj: Object, old: Key, shapes: list[Positions]) -> None:
    for source, positions in zip(old.key_blocks, shapes, strict=True):
        key = obj.shape_key_add(name=source.name, from_mix=False)
        key.points.foreach_set("co", positions.ravel())
        for name in KEY_SETTINGS:
            setattr(key, name, getattr(source, name))
    new = mesh_of(obj).shape_keys
    assert new
    for source, key in zip(old.key_blocks, new.key_blocks, strict=True):
        key.relative_key = new.key_blocks[source.relative_key.name]
    if old.animation_data:
        _copy_animation(old.animation_data, new.animation_data_create())


def _copy_animation(old: AnimData, new: AnimData) -> None:
    new.action = old.action
    if getattr(old, "action_slot", None):
        new.action_slot = old.action_slot
    for driver in old.drivers:
        new.drivers.from_existing(src_driver=driver)
    for track in old.nla_tracks:
        new_track = new.nla_tracks.new()
        new_track.name = track.name
        for strip in track.strips:
            if strip.action:
                new_track.strips.new(strip.name, int(strip.frame_start), strip.action)


def _modifiers_to_apply(obj: Object) -> list[Modifier]:
    """Armatures stay, since exporters write them as skins."""
    return [each for each in obj.modifiers if each.type != "ARMATURE"]


def _instances(owners: list[Object]) -> list[_Instance]:
    makers = {obj for obj in owners if obj.instance_type == "NONE"}
    meshes, found = {}, []
    for each in shown_objects(bpy.context.evaluated_depsgraph_get(), makers):
        if each.is_instance and each.shown.type == "MESH":
            key = mesh_of(each.shown).as_pointer()
            if key not in meshes:
                meshes[key] = bpy.data.meshes.new_from_object(each.shown)
            found.append(_Instance(each.owner, meshes[key], each.matrix.copy()))
    return found


def _make_real(owner: Object, mesh: Mesh, matrix: Matrix) -> None:
    obj = bpy.data.objects.new(f"{owner.name} instance", mesh)
    for collection in owner.users_collection:
        collection.objects.link(obj)
    obj.parent, obj.matrix_local = owner, owner.matrix_world.inverted_safe() @ matrix


def _replace_mesh(obj: Object, baked: _Baked) -> None:
    old, new = mesh_of(obj), baked.mesh
    obj.data = new
    set_mark(new, mark_of(old))
    if old.users == 0:
        name, old.name = old.name, f"{old.name} before modifiers"
        new.name = name
    if new.shape_keys:
        obj.shape_key_clear()
    if old.shape_keys and baked.shapes:
        _add_keys(obj, old.shape_keys, baked.shapes)


def bake() -> list[str]:
    """Returns notes. Every object is evaluated before any changes, as they may read each other."""
    if len(bpy.data.libraries):
        bpy.ops.object.make_local(type="ALL")
    local = [obj for obj in bpy.data.objects if obj.type == "MESH" and not is_linked(obj)]
    owners = [obj for obj in local if _modifiers_to_apply(obj)]
    stacks = [modifier for obj in owners for modifier in obj.modifiers]
    skins = [each for each in stacks if each.type == "ARMATURE" and each.show_viewport]

    for modifier in skins:
        modifier.show_viewport = False
    with evaluating(owners):
        results = [_evaluate(obj) for obj in owners]
        instances = _instances(owners)
    for instance in instances:
        _make_real(*instance)
    for modifier in skins:
        modifier.show_viewport = True

    notes = []
    for obj, baked in zip(owners, results, strict=True):
        if all(len(shape) == len(baked.mesh.vertices) for shape in baked.shapes):
            _replace_mesh(obj, baked)
        else:
            notes.append(
                f"{obj.name}: written without its modifiers, because they give its shape keys "
                "different vertex counts. Apply them by hand."
            )
        for modifier in _modifiers_to_apply(obj):
            obj.modifiers.remove(modifier)
    return notes
