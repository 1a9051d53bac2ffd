"""Export GPU Buffers: evaluated meshes as interleaved vertex data and ordered indices."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...core.analysis.numbering import renumbered, used_vertices
from ...core.encoding.buffer_files import describe_buffers
from ...core.encoding.packing import BufferDraw
from ...core.ordering.grid import primed
from ...core.planning.options import BufferOptions, Options
from ...core.staging import staged_with_companions
from ..draws import Array, GpuMesh, by_material
from ..meshes import arrays
from ..meshes.materials import blended_slots, evaluated_materials, in_slot, slot_materials
from ..meshes.reading import evaluated_mesh, read_gpu_mesh, vertex_format
from ..planning import improved
from ..safety.appearance import evaluating
from ..safety.modifiers import dynamic_cause
from ..safety.rules import Limit, mark_of


def _vertices(mesh: Any, gpu: GpuMesh) -> Array:
    """One for each label."""
    corners = gpu.label_corners()
    elements = {"CORNER": corners, "POINT": gpu.corner_vertices[corners]}
    result = np.zeros(len(corners), vertex_format(mesh))
    result["POSITION"] = gpu.positions[elements["POINT"]]
    normals = arrays.corner_normals(mesh) if gpu.corner_normals is None else gpu.corner_normals
    result["NORMAL"] = normals[corners]
    layers = [mesh.attributes[each.name] for each in (*mesh.uv_layers, *mesh.color_attributes)]
    for name, layer in zip((result.dtype.names or ())[2:], layers, strict=True):
        values = arrays.read_attribute(layer)[elements[layer.domain]]
        result[name] = np.rint(values * 255) if layer.data_type == "BYTE_COLOR" else values
    return result


def _draws(users: list[Any], options: Options, prime: bool) -> Iterator[BufferDraw]:
    obj = users[0]
    with evaluating([obj]), evaluated_mesh(obj) as mesh:
        if not len(mesh.polygons):
            return
        materials = evaluated_materials(mesh)
        blended = blended_slots(mesh, [materials])
        gpu = read_gpu_mesh(mesh, blended, with_keys=False)
        vertices = _vertices(mesh, gpu)
    labels, dynamic = gpu.labelled().triangles, bool(dynamic_cause(obj))
    instances = [
        {"name": each.name, "matrix": np.array(each.matrix_world).tolist()} for each in users
    ]
    for number, places in by_material(gpu.materials(loose=True)):
        used = used_vertices(labels[places])
        triangles, own = renumbered(labels[places], used), vertices[used]
        if mark_of(obj.data) != Limit.NEVER and (options.reorder_blended or number not in blended):
            triangles = improved(triangles, options)
            if prime and len(obj.data.uv_layers):
                triangles = primed(triangles, own["TEXCOORD_0"], options.core_target)
        material = in_slot(materials, number)
        yield BufferDraw(
            obj.name, getattr(material, "name", ""), own, triangles, dynamic, instances
        )


def export_buffers(objects: list[Any], path: Path, options: Options, packing: BufferOptions) -> int:
    """Writes the description at `path` and the data beside it. Returns the count of draws."""
    users: dict[object, list[Any]] = {}
    for obj in objects:
        if obj.type == "MESH":
            key = obj if len(obj.modifiers) else (obj.data, *slot_materials(obj))
            users.setdefault(key, []).append(obj)
    prime = packing.prime_grids and not packing.index_form.startswith("STRIP")
    draws = [draw for each in users.values() for draw in _draws(each, options, prime)]
    if not draws:
        raise ValueError("there is no mesh with faces to export")
    description, binary = describe_buffers(
        draws,
        f"{path.name}.bin",
        form=packing.index_form.lower(),
        split=packing.split_16bit,
        ring_bytes=1024 * packing.ring_kib,
    )
    with staged_with_companions(path) as temporary:
        temporary.with_name(f"{path.name}.bin").write_bytes(binary)
        temporary.write_text(json.dumps(description, indent=1) + "\n", encoding="utf-8")
    return len(draws)
