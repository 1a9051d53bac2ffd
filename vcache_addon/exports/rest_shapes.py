"""A mesh in its rest shape, with the skin and the morph targets that move it.

All is read from a stand-in for the object, without its armature and its shape keys. So the other
modifiers apply to each shape, and no driver or action sets a key.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import bpy
import numpy as np
from bpy.types import Armature, ArmatureModifier, Mesh, Modifier, Object, ShapeKey

from ...core.encoding.packing import MORPH_OFFSET, Joint, Morph
from ...core.mesh import Array, Floats, Integers
from ..meshes import arrays
from ..meshes.evaluating import evaluating
from ..meshes.objects import current_view_layer, evaluated_data, mesh_of, shape_keys
from ..meshes.reading import CornerValues, morph_targets, rounded
from ..safety.modifiers import MOVING

LEAST_WEIGHT = 1e-4  # in all; Blender does not move a vertex that has less
KEEPING_POSITIONS = {
    "COLLISION", "DATA_TRANSFER", "EDGE_SPLIT", "NORMAL_EDIT", "PARTICLE_SYSTEM", "TRIANGULATE",
    "UV_PROJECT", "UV_WARP", "WEIGHTED_NORMAL",
}  # fmt: skip


class _Shape(NamedTuple):
    """What one shape key changes."""

    key: ShapeKey
    corners: Integers
    offsets: Floats  # (corners, 6): of the position, and of the normal


@dataclass
class RestShape:
    """Its mesh is a copy, with the modifiers applied."""

    mesh: Mesh
    armature: str = ""
    joints: list[Joint] = field(default_factory=list)
    skin: dict[str, Array] = field(default_factory=dict)  # JOINTS_n and WEIGHTS_n, by vertex
    shapes: list[_Shape] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def corner_values(self) -> CornerValues:
        """A morph splits a vertex where it turns the normals of its corners apart."""
        for shape in self.shapes:
            normals = np.zeros((len(self.mesh.loops), 3), np.float32)
            normals[shape.corners] = shape.offsets[:, 3:]
            yield "shape_keys", rounded(normals)

    def morphs(self, gpu_vertices: Integers, weights: dict[str, float]) -> Iterator[Morph]:
        """`gpu_vertices` has that of each corner, and `weights` that of each key."""
        for key, corners, values in self.shapes:
            vertices, firsts = np.unique(gpu_vertices[corners], return_index=True)
            offsets = np.empty(len(vertices), MORPH_OFFSET)
            offsets["vertex"] = vertices
            offsets["POSITION"], offsets["NORMAL"] = np.hsplit(values[firsts], 2)
            yield Morph(key.name, weights[key.name], offsets)


def _is_on(modifier: Modifier) -> bool:
    lacks_its_armature = isinstance(modifier, ArmatureModifier) and not modifier.object
    return modifier.show_viewport and not lacks_its_armature


def armatures_of(obj: Object) -> list[ArmatureModifier]:
    return [each for each in obj.modifiers if isinstance(each, ArmatureModifier) and _is_on(each)]


def _is_plain(modifier: ArmatureModifier) -> bool:
    return modifier.use_vertex_groups and not (modifier.use_bone_envelopes or modifier.vertex_group)


def _follows_a_moving_cage(modifier: Modifier) -> bool:
    cage = getattr(modifier, "object", None) if modifier.type in ("LATTICE", "CURVE") else None
    return bool(cage and (cage.modifiers or cage.animation_data or cage.data.shape_keys))


def other_mover(obj: Object) -> str:
    """What moves the mesh in a way that no skin or morph target can. Empty if nothing does."""
    armatures, keys = armatures_of(obj), mesh_of(obj).shape_keys
    has_one_plain_armature = len(armatures) == 1 and _is_plain(armatures[0])
    for modifier in filter(_is_on, obj.modifiers):
        is_skin = modifier.type == "ARMATURE" and has_one_plain_armature
        if (modifier.type in MOVING and not is_skin) or _follows_a_moving_cage(modifier):
            return f"its modifier {modifier.name}"
    if obj.parent and obj.parent_type == "ARMATURE":
        return f"its parent {obj.parent.name}"
    return "its absolute shape keys" if keys and not keys.use_relative else ""


@contextmanager
def all_armatures_at_rest() -> Iterator[None]:
    """So that a modifier's target, such as the body under a shirt, brings no pose along."""
    posed = [each for each in bpy.data.armatures if each.pose_position == "POSE"]
    try:
        for armature in posed:
            armature.pose_position = "REST"
        yield
    finally:
        for armature in posed:
            armature.pose_position = "POSE"
        current_view_layer().update()


@contextmanager
def rest_shape(obj: Object) -> Iterator[RestShape]:
    """For a mesh object without an `other_mover`. The copy lasts as long as the block."""
    with _stand_in_for(obj) as stand_in:
        keys, stored = shape_keys(mesh_of(obj)), mesh_of(stand_in)
        basis = _points_of(keys[0]) if keys else arrays.positions(stored)
        rest = RestShape(_evaluated_with(stand_in, basis).copy())
        try:
            if armatures := armatures_of(obj):
                # Modifiers may have given the vertex groups other numbers.
                groups = stand_in.evaluated_get(bpy.context.evaluated_depsgraph_get()).vertex_groups
                _add_skin(rest, obj, armatures[0], groups.keys())
            at_rest, corner_vertices = _corner_values(rest.mesh), arrays.corner_vertices(rest.mesh)
            for key in morph_targets(mesh_of(obj)):
                offsets = _points_of(key) - _points_of(key.relative_key)
                mesh = _evaluated_with(stand_in, basis + offsets * _mask_of(key, stand_in))
                if np.array_equal(arrays.corner_vertices(mesh), corner_vertices):
                    changes = _corner_values(mesh) - at_rest
                    corners = np.flatnonzero(changes[:, :3].any(1) | rounded(changes[:, 3:]).any(1))
                    rest.shapes.append(_Shape(key, corners, changes[corners]))
                else:
                    rest.notes.append(
                        f"its shape key {key.name} is left out, as modifiers give it other faces."
                    )
            yield rest
        finally:
            bpy.data.meshes.remove(rest.mesh)


@contextmanager
def _stand_in_for(obj: Object) -> Iterator[Object]:
    with ExitStack() as stack:
        mesh = mesh_of(obj).copy()
        stack.callback(bpy.data.meshes.remove, mesh)
        stand_in = obj.copy()
        stack.callback(bpy.data.objects.remove, stand_in)
        stand_in.data = mesh
        bpy.data.batch_remove([mesh.shape_keys] if mesh.shape_keys else [])
        for modifier in armatures_of(stand_in):
            stand_in.modifiers.remove(modifier)
        with evaluating([stand_in]):
            yield stand_in


def _evaluated_with(stand_in: Object, positions: Floats) -> Mesh:
    arrays.write_attribute(mesh_of(stand_in).attributes["position"], positions)
    mesh_of(stand_in).update()
    return cast(Mesh, evaluated_data(stand_in))


def _points_of(key: ShapeKey) -> Floats:
    return arrays.read(key.data, "co", "f4", 3)


def _corner_values(mesh: Mesh) -> Floats:
    positions = arrays.positions(mesh)[arrays.corner_vertices(mesh)]
    return np.hstack([positions, arrays.corner_normals(mesh)])


def _weights_of(mesh: Mesh) -> tuple[Integers, Integers, Floats]:
    """For each weight of each vertex: that vertex, its group and its value."""
    rows = [(v.index, each.group, each.weight) for v in mesh.vertices for each in v.groups]
    vertices, groups, weights = np.reshape(rows, (-1, 3)).T
    return vertices.astype(np.intp), groups.astype(np.intp), weights


def _mask_of(key: ShapeKey, stand_in: Object) -> Floats:
    """(vertices, 1): how much of the key each gets."""
    mask = np.ones((len(mesh_of(stand_in).vertices), 1))
    if (group := stand_in.vertex_groups.find(key.vertex_group)) >= 0:
        vertices, groups, weights = _weights_of(mesh_of(stand_in))
        mask[:] = 0
        mask[vertices[groups == group], 0] = weights[groups == group]
    return mask


def _add_skin(
    rest: RestShape, obj: Object, modifier: ArmatureModifier, group_names: list[str]
) -> None:
    """Every weight is kept, in as many sets of four as that takes."""
    rig = cast(Object, modifier.object)
    rest.armature, bones = rig.name, cast(Armature, rig.data).bones
    to_rig = rig.matrix_world.inverted_safe() @ obj.matrix_world
    for bone in bones:
        matrix = np.array(bone.matrix_local.inverted_safe() @ to_rig).tolist()
        parent = bones.find(bone.parent.name) if bone.parent else None
        rest.joints.append({"name": bone.name, "parent": parent, "inverse_bind": matrix})

    deforming = {bone.name: number for number, bone in enumerate(bones) if bone.use_deform}
    vertices, groups, weights = _weights_of(rest.mesh)
    joint_of_group = [deforming.get(name, -1) for name in group_names]
    joints = np.array([*joint_of_group, -1]).take(groups, mode="clip")
    is_used = (joints >= 0) & (weights > 0)
    sums = np.bincount(vertices, weights * is_used, len(rest.mesh.vertices))
    is_used &= sums[vertices] > LEAST_WEIGHT
    vertices, joints, weights = vertices[is_used], joints[is_used], weights[is_used]
    weights = weights / sums[vertices]
    if len(unmoved := np.flatnonzero(sums <= LEAST_WEIGHT)):  # they follow the armature itself
        rest.joints.append({"name": "", "parent": None, "inverse_bind": np.array(to_rig).tolist()})
        vertices, weights = np.append(vertices, unmoved), np.append(weights, np.ones(len(unmoved)))
        joints = np.append(joints, np.full(len(unmoved), len(bones)))
    rest.skin = _in_sets_of_four(vertices, joints, weights)

    later = obj.modifiers[obj.modifiers.find(modifier.name) + 1 :]
    causes = [
        f"the modifier {m.name}" for m in later if _is_on(m) and m.type not in KEEPING_POSITIONS
    ]
    causes += ["Preserve Volume"] if modifier.use_deform_preserve_volume else []
    causes += ["bendy bones"] if any(bones[name].bbone_segments > 1 for name in deforming) else []
    if causes:
        rest.notes.append(f"its poses may differ from Blender's, which has {' and '.join(causes)}.")


def _in_sets_of_four(vertices: Integers, joints: Integers, weights: Floats) -> dict[str, Array]:
    """Each vertex has a weight, and its heaviest come first."""
    order = np.lexsort((-weights, vertices))
    vertices = vertices[order]
    columns = np.arange(len(vertices)) - vertices.searchsorted(vertices)
    shape = vertices[-1] + 1, columns.max() // 4 * 4 + 4
    tables = {"JOINTS": np.zeros(shape, np.uint16), "WEIGHTS": np.zeros(shape, np.float32)}
    tables["JOINTS"][vertices, columns] = joints[order]
    tables["WEIGHTS"][vertices, columns] = weights[order]
    return {
        f"{name}_{first // 4}": table[:, first : first + 4]
        for first in range(0, shape[1], 4)
        for name, table in tables.items()
    }
