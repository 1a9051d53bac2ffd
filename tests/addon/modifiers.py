"""Modifiers, rigs and node trees that several tests put on a mesh."""

import bpy
from scenes import (
    link,
    node_modifier,
    weigh,
)


def add(obj, kind, **settings):
    modifier = obj.modifiers.new(kind, kind)
    for name, value in settings.items():
        setattr(modifier, name, value)
    return modifier


def armature(obj, _):
    rig = link("Rig", bpy.data.armatures.new("Rig"))
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones.new("Group").tail = (0, 1, 0)
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.pose.bones[0].location.z = 1
    weigh(obj)
    add(obj, "ARMATURE", object=rig)


def offset_by(obj, field):
    def build(add, geometry):
        return add("GeometryNodeSetPosition", Geometry=geometry, Offset=field(add)).outputs[0]

    return node_modifier(obj, build)


def line_through(obj, elements):
    """No rule knows that these nodes follow the order, so only the comparison can find it."""

    def build(add, geometry):
        points = add("GeometryNodeMeshToPoints", {"mode": elements}, Mesh=geometry).outputs[0]
        curve = add("GeometryNodePointsToCurves", Points=points).outputs[0]
        return add("GeometryNodeCurveToMesh", Curve=curve).outputs[0]

    return node_modifier(obj, build)
