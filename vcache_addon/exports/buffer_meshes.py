"""Reads the meshes that Export GPU Buffers writes: as they are shown, or at rest."""

from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import chain, zip_longest
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Mesh, Object
from numpy.typing import NDArray

from ...core.encoding.packing import Instance, Joint, Morph, columns_of
from ...core.mesh import Array
from ...core.options import Options
from ..meshes import arrays
from ..meshes.evaluating import evaluating
from ..meshes.materials import (
    Slots,
    evaluated_materials,
    in_slot,
    object_materials,
    slot_materials,
    used_slots,
)
from ..meshes.objects import current_scene, mesh_of, original_of, shown_objects
from ..meshes.reading import CornerValues, MeshDraws, morph_targets, rounded, vertex_format
from ..meshes.tangents import corner_tangents, normal_map_uvs
from ..safety.blending import Blending
from ..scene_meshes import SceneMesh, read_for_export
from .rest_shapes import all_armatures_at_rest, armatures_of, other_mover, rest_shape


@dataclass
class BufferMesh:
    """One distinct mesh, and every place where the scene shows it."""

    scene_mesh: SceneMesh
    columns: dict[str, Array]  # the attributes of its GPU vertices
    materials: Slots
    normal_mapped: set[int]  # the draws that get its tangents
    armature: str = ""
    joints: list[Joint] = field(default_factory=list)
    morphs: list[Morph] = field(default_factory=list)
    instances: list[Instance] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # each follows its name
    is_at_rest: bool = False  # so its skin and its morphs say all about how it moves


def _vertices(mesh: Mesh, draws: MeshDraws) -> NDArray[np.void]:
    """One for each GPU vertex."""
    elements = {"CORNER": draws.corners, "POINT": draws.geometry.source_vertices}
    result = np.zeros(len(draws.corners), vertex_format(mesh))
    result["POSITION"] = draws.geometry.positions[elements["POINT"]]
    normals = arrays.corner_normals(mesh) if draws.corner_normals is None else draws.corner_normals
    result["NORMAL"] = normals[draws.corners]
    layers = [mesh.attributes[each.name] for each in (*mesh.uv_layers, *mesh.color_attributes)]
    for name, layer in zip((result.dtype.names or ())[2:], layers, strict=True):
        values = arrays.read_attribute(layer)[elements[layer.domain]]
        result[name] = np.rint(values * 255) if layer.data_type == "BYTE_COLOR" else values
    return result


class _Rigged(NamedTuple):
    """An object whose rest shape is read later, once the scene has been listed."""

    obj: Object
    weights: dict[str, float]  # of its shape keys, which the rest pose may drive to others


class MeshReader:
    """Reads the meshes of some objects of the scene, and of all that they instance."""

    def __init__(self, options: Options, is_animated: bool) -> None:
        self._options, self._is_animated, self._blending = options, is_animated, Blending()

    def read(self, objects: list[Object]) -> list[BufferMesh]:
        found: dict[object, BufferMesh | _Rigged] = {}
        instances: dict[object, list[Instance]] = defaultdict(list)
        chosen = set(objects).intersection(current_scene().objects)
        with evaluating([obj for obj in objects if obj in chosen]):
            depsgraph = bpy.context.evaluated_depsgraph_get()
            for each in shown_objects(depsgraph, chosen):
                if each.shown.type != "MESH" or not len(mesh_of(each.shown).polygons):
                    continue
                obj, mesh = original_of(each.shown), mesh_of(each.shown)
                is_unmodified = obj.type == "MESH" and not len(obj.modifiers)
                key = (obj.data, *slot_materials(obj)) if is_unmodified else mesh.as_pointer()
                if key not in found:
                    is_own = obj.type == "MESH" and obj.evaluated_get(depsgraph).data == mesh
                    found[key] = self._read_shown(obj, mesh, is_own)
                instances[key].append({"name": obj.name, "matrix": np.array(each.matrix).tolist()})
            with all_armatures_at_rest() if self._is_animated else nullcontext():
                meshes = [
                    self._read_at_rest(*m) if isinstance(m, _Rigged) else m for m in found.values()
                ]
        for exported, own in zip(meshes, instances.values(), strict=True):
            exported.instances = own
        return meshes

    def _read_shown(self, obj: Object, mesh: Mesh, is_own: bool) -> BufferMesh | _Rigged:
        """`is_own` says that the mesh is not just one that the object generates."""
        skin = ["its skin"] if is_own and armatures_of(obj) else []
        rigging = skin + (["its morph targets"] if is_own and morph_targets(mesh_of(obj)) else [])
        mover = other_mover(obj) if is_own else ""
        if self._is_animated and rigging and not mover:
            return _Rigged(obj, {key.name: key.value for key in morph_targets(mesh_of(obj))})
        exported, frame = self._read(obj, mesh, is_own), current_scene().frame_current
        if self._is_animated and mover:
            exported.notes.append(f"written as it is at frame {frame}, because {mover} moves it.")
        elif rigging:
            exported.notes.append(
                f"written in its pose at frame {frame}{_actions_of(obj)}, without "
                f"{' and '.join(rigging)}. For those, turn on Animated, or pass --animated."
            )
        return exported

    def _read_at_rest(self, obj: Object, weights: dict[str, float]) -> BufferMesh:
        with rest_shape(obj) as rest:
            exported = self._read(obj, rest.mesh, True, rest.corner_values(), rest.skin)
            exported.morphs = list(rest.morphs(exported.scene_mesh.draws.gpu_vertices, weights))
        exported.armature, exported.joints, exported.is_at_rest = rest.armature, rest.joints, True
        exported.notes += rest.notes
        return exported

    def _read(
        self,
        obj: Object,
        mesh: Mesh,
        is_own: bool,
        splitting: CornerValues = (),
        skin: dict[str, Array] | None = None,
    ) -> BufferMesh:
        slots_of_object = object_materials(obj) if is_own else []
        materials = [a or b for a, b in zip_longest(slots_of_object, evaluated_materials(mesh))]
        slots = used_slots(mesh) if self._is_animated else []
        uv_maps = {
            slot: uv for slot in slots if (uv := normal_map_uvs(mesh, in_slot(materials, slot)))
        }
        tangents = np.zeros((len(mesh.loops) if uv_maps else 0, 4), np.float32)
        for uv_map in set(uv_maps.values()):
            is_mapped = np.isin(
                arrays.face_materials(mesh), [s for s in uv_maps if uv_maps[s] == uv_map]
            )
            corners = is_mapped.repeat(np.diff(arrays.corner_starts(mesh)))
            tangents[corners] = corner_tangents(mesh, uv_map)[corners]
        # In the report, what tangents split counts as a UV seam.
        more = chain(splitting, [("uv_seams", rounded(tangents))] if uv_maps else [])

        skin = skin or {}
        skin_bytes = sum(values[0].nbytes for values in skin.values())
        scene_mesh = read_for_export(obj, mesh, self._blending, self._options, skin_bytes, more)
        draws = scene_mesh.draws
        columns = columns_of(_vertices(mesh, draws))
        columns |= {"TANGENT": tangents[draws.corners]} if uv_maps else {}
        columns |= {name: values[draws.geometry.source_vertices] for name, values in skin.items()}
        exported = BufferMesh(scene_mesh, columns, materials, set(uv_maps))
        if self._is_animated and _is_carried(obj):
            exported.notes.append(
                "a bone or a constraint places it, but its matrix is of one frame."
            )
        return exported


def _is_carried(obj: Object) -> bool:
    if obj.constraints:
        return True
    return obj.parent is not None and (obj.parent_type == "BONE" or _is_carried(obj.parent))


def _actions_of(obj: Object) -> str:
    """Words that name the actions of its armatures and its shape keys, if they have any."""
    owners = [*(modifier.object for modifier in armatures_of(obj)), mesh_of(obj).shape_keys]
    data = (owner.animation_data for owner in owners if owner)
    names = [each.action.name for each in data if each and each.action]
    return f" of {' and '.join(dict.fromkeys(names))}" if names else ""
