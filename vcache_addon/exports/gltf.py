"""The option in Blender's glTF exporter. It orders the exported buffers, never the scene."""

import copy
from collections import defaultdict
from typing import Any

import bpy
import numpy as np

from ... import core
from ...core.mesh import inverse
from ...core.planning.options import Options, gather
from ..draws import Array
from ..figures import mapped
from ..meshes.materials import is_blended
from ..planning import improved
from ..run import kernel_notes
from ..safety.rules import Limit, mark_of

INDEX_TYPES: dict[int, Any] = {5121: np.uint8, 5123: np.uint16, 5125: np.uint32}
TRIANGLES = (None, 4)
COMPRESSORS = {
    "gltf_draco_mesh_compression": "Draco compression chooses its own order",
    "gltf_meshopt_compression": "meshopt compression encodes the buffers before add-ons see them",
}
DIALOG_COMPRESSORS = ("export_draco_mesh_compression_enable", "export_meshopt_compression_enable")


def _holding(holder: Any, values: Array) -> Any:
    """A copy of an accessor, or of part of a sparse one, with other data.

    The exporter shares equal accessors between meshes, so none may be changed in place.
    """
    result = copy.copy(holder)
    result.buffer_view = copy.copy(holder.buffer_view)
    result.buffer_view.data = values.tobytes()
    return result


def _rows(holder: Any, count: int) -> Array:
    return np.frombuffer(holder.buffer_view.data, np.uint8).reshape(count, -1)


def _indices(holder: Any) -> Array:
    return np.frombuffer(holder.buffer_view.data, INDEX_TYPES[int(holder.component_type)])


def _with_indices(holder: Any, indices: Array) -> Any:
    """The type is widened if it must be. Its largest value stays unused, as glTF demands."""
    code, kind = next(
        (code, kind)
        for code, kind in INDEX_TYPES.items()
        if code >= int(holder.component_type) and indices.max() < np.iinfo(kind).max
    )
    result = _holding(holder, indices.astype(kind))
    result.component_type = type(holder.component_type)(code)
    return result


def _permuted(accessor: Any, order: Array) -> Any:
    if accessor.buffer_view is None:
        result = copy.copy(accessor)
    else:
        result = _holding(accessor, _rows(accessor, accessor.count)[order])
    if sparse := accessor.sparse:
        places = inverse(order)[_indices(sparse.indices)]
        rising = np.argsort(places)
        result.sparse = copy.copy(sparse)
        result.sparse.indices = _with_indices(sparse.indices, places[rising])
        result.sparse.values = _holding(sparse.values, _rows(sparse.values, sparse.count)[rising])
    return result


def _vertex_accessors(primitive: Any) -> list[Any]:
    return [
        each
        for group in (primitive.attributes, *(primitive.targets or []))
        for each in group.values()
    ]


class ExportHook:
    """The exporter makes one for each export, and calls these methods by their names."""

    def __init__(self) -> None:
        settings = getattr(bpy.context.scene, "vcache", None)
        self.enabled = bool(settings and settings.optimize_gltf_export)
        self.options = gather(Options, settings)
        self.primitives: dict[int, Any] = {}
        self.limits: dict[int, Limit] = defaultdict(lambda: Limit.FULL)
        self.blended: set[int] = set()

    def _limit(self, mesh: Any, data: Any) -> None:
        for primitive in mesh.primitives:
            self.limits[id(primitive)] = max(self.limits[id(primitive)], mark_of(data))

    def gather_mesh_hook(self, mesh: Any, data: Any, *arguments: Any) -> None:
        if not self.enabled:
            return
        self._limit(mesh, data)
        materials = arguments[-2] or ()
        for primitive in mesh.primitives:
            self.primitives[id(primitive)] = primitive
            if primitive.material is None:  # materials are left out, and the engine has its own
                blended = any(map(is_blended, materials))
            else:
                blended = primitive.material.alpha_mode == "BLEND"
            if blended and not self.options.reorder_blended:
                self.blended.add(id(primitive))

    def gather_node_hook(self, node: Any, obj: Any, *_: Any) -> None:
        if self.enabled and node.mesh:
            self._limit(node.mesh, getattr(getattr(obj, "original", None), "data", None))

    def _changes(self, sharing: list[Any]) -> list[tuple[Any, dict[str, Any]]]:
        """New fields for primitives that share all of their vertex data."""
        limit = max(self.limits[id(primitive)] for primitive in sharing)
        if limit == Limit.NEVER or any(p.mode not in TRIANGLES or not p.indices for p in sharing):
            return []
        # Instances with other materials share indices, which stay if any of them is blended.
        indices = {id(each.indices): each.indices for each in sharing}
        kept = {id(each.indices) for each in sharing if id(each) in self.blended}
        buffers = {key: _indices(each).reshape(-1, 3) for key, each in indices.items()}
        buffers |= {key: improved(buffers[key], self.options) for key in buffers.keys() - kept}

        first, vertex_data = sharing[0], {}
        if limit == Limit.FULL and self.options.reorder_vertices:
            everything = np.concatenate(list(buffers.values()))
            order = core.order_vertices(everything, first.attributes["POSITION"].count)
            ranks = inverse(order)
            buffers = {key: ranks[triangles] for key, triangles in buffers.items()}
            attributes, *targets = (
                {name: _permuted(accessor, order) for name, accessor in group.items()}
                for group in (first.attributes, *(first.targets or []))
            )
            vertex_data = {"attributes": attributes, "targets": targets or first.targets}
        indices = {
            key: _with_indices(indices[key], triangles) for key, triangles in buffers.items()
        }
        return [(each, {"indices": indices[id(each.indices)], **vertex_data}) for each in sharing]

    def gather_gltf_hook(self, *arguments: Any) -> None:
        if not self.enabled:
            return
        settings = arguments[-1]
        for key, cause in COMPRESSORS.items():
            if settings.get(key):
                message = f"Optimize Vertex Cache did not run, because {cause}"
                settings["log"].warning(message, popup=True)
                return
        groups: dict[tuple[int, ...], list[Any]] = defaultdict(list)
        for primitive in self.primitives.values():
            groups[tuple(map(id, _vertex_accessors(primitive)))].append(primitive)
        try:
            changes = mapped(self._changes, groups.values(), worth_threads=True)
        except Exception as error:
            settings["log"].warning(f"Optimize Vertex Cache did not run: {error!r}", popup=True)
            return
        for primitive, fields in (change for group in changes for change in group):
            vars(primitive).update(fields)
        for note in kernel_notes():
            settings["log"].warning(note, popup=True)
