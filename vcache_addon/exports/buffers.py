"""Export GPU Buffers: evaluated meshes as interleaved vertex data and ordered indices."""

import json
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np
from bpy.types import Mesh, Object

from ...core.analysis.numbering import by_first_use, renumbered
from ...core.encoding.buffer_files import describe_buffers
from ...core.encoding.packing import BufferDraw
from ...core.formats.model import Place, SideFile
from ...core.formats.publishing import Destination, publish
from ...core.mesh import Array
from ...core.ordering.grid import primed
from ...core.planning.draws import Limit, drawn
from ...core.planning.options import BufferOptions, Options
from ...core.planning.planner import Plan, Planner
from ...core.reports.building import Reporter
from ...core.reports.data import FileReport
from ..meshes import arrays
from ..meshes.materials import evaluated_materials, in_slot, slot_materials
from ..meshes.reading import MeshDraws, vertex_format
from ..safety.appearance import evaluating
from ..safety.blending import Blending
from ..subjects import Subject, read_result


@dataclass
class Shape:
    """One distinct mesh, and every place where the scene shows it."""

    subject: Subject
    vertices: Array
    materials: list[Any]
    instances: list[dict[str, Any]] = field(default_factory=list)


def _vertices(mesh: Mesh, draws: MeshDraws) -> Array:
    """One for each GPU vertex."""
    elements = {"CORNER": draws.corners, "POINT": draws.piece.owners}
    result = np.zeros(len(draws.corners), vertex_format(mesh))
    result["POSITION"] = draws.piece.positions[elements["POINT"]]
    normals = arrays.corner_normals(mesh) if draws.corner_normals is None else draws.corner_normals
    result["NORMAL"] = normals[draws.corners]
    layers = [mesh.attributes[each.name] for each in (*mesh.uv_layers, *mesh.color_attributes)]
    for name, layer in zip((result.dtype.names or ())[2:], layers, strict=True):
        values = arrays.read_attribute(layer)[elements[layer.domain]]
        result[name] = np.rint(values * 255) if layer.data_type == "BYTE_COLOR" else values
    return result


def read_shapes(objects: list[Object], options: Options) -> list[Shape]:
    """The meshes of those objects of the scene, and of all that they instance."""
    shapes: dict[object, Shape] = {}
    chosen, blending = set(objects).intersection(bpy.context.scene.objects), Blending()  # type: ignore[union-attr]
    with evaluating([obj for obj in objects if obj in chosen]):
        instance: Any
        for instance in bpy.context.evaluated_depsgraph_get().object_instances:
            shown, obj = instance.object, instance.object.original
            owner = instance.parent.original if instance.is_instance else obj
            if owner not in chosen or shown.type != "MESH" or not len(shown.data.polygons):
                continue
            is_own = obj.type == "MESH" and not len(obj.modifiers)
            key = (obj.data, *slot_materials(obj)) if is_own else shown.data.as_pointer()
            if key not in shapes:
                subject = read_result(obj, shown.data, blending, options, skin=0)
                materials = slot_materials(obj) if is_own else evaluated_materials(shown.data)
                shapes[key] = Shape(subject, _vertices(shown.data, subject.draws), materials)
            matrix = np.array(instance.matrix_world).tolist()
            shapes[key].instances.append({"name": obj.name, "matrix": matrix})
    return list(shapes.values())


def _draw(shape: Shape, plan: Plan, number: int, labels: Array, prime_for: str) -> BufferDraw:
    triangles, used = by_first_use(labels)
    if plan.limit != Limit.FULL:
        used = used[np.lexsort((used, plan.piece.stored(used)))]
        triangles = renumbered(labels, used)
    vertices = shape.vertices[used]
    is_free = plan.limit != Limit.NEVER and number not in plan.piece.constraints.kept_draws
    if prime_for and is_free and "TEXCOORD_0" in (vertices.dtype.names or ()):
        triangles = primed(triangles, vertices["TEXCOORD_0"], prime_for)
    material = getattr(in_slot(shape.materials, number), "name", "")
    dynamic = bool(shape.subject.facts.dynamic_cause)
    return BufferDraw(
        plan.piece.name,
        material,
        vertices,
        triangles,
        dynamic,
        shape.instances,
        plan.limit != Limit.FULL,
    )


def export_buffers(
    objects: list[Object],
    destination: Destination,
    packing: BufferOptions,
    planner: Planner,
    reporter: Reporter,
) -> FileReport:
    """Writes the description at the destination, and the data beside it."""
    shapes, path = read_shapes(objects, planner.options), destination.path
    if not shapes:
        raise ValueError("there is no mesh with faces to export")
    primes = packing.prime_grids and not packing.index_form.startswith("STRIP")
    prime_for = planner.options.core_target if primes else ""
    report, draws = FileReport(bpy.data.filepath, str(path)), []
    for shape, plan in zip(
        shapes, planner.plan_all([s.subject.piece for s in shapes]), strict=True
    ):
        own = drawn(plan.piece, plan.order)
        draws += [_draw(shape, plan, number, labels, prime_for) for number, labels in own.items()]
        subject = shape.subject
        report.meshes.append(
            reporter.describe(subject.report, [(plan, n) for n in own], subject.facts)
        )
    reporter.advise()

    name, form = f"{path.name}.bin", packing.index_form.lower()
    description, binary = describe_buffers(
        draws, name, form=form, split=packing.split_16bit, ring_bytes=1024 * packing.ring_kib
    )

    def render(place: Place) -> list[bytes]:
        description["binary"]["file"] = place(SideFile(name, path.with_name(name), binary, True))
        return [(json.dumps(description, indent=1) + "\n").encode()]

    report.notes += publish(render, destination)
    return report
