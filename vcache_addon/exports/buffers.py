"""Export GPU Buffers: evaluated meshes as interleaved vertex data and ordered indices."""

import json
from dataclasses import dataclass, field

import bpy
import numpy as np
from bpy.types import Mesh, Object
from numpy.typing import NDArray

from ...core.encoding.buffer_files import describe_buffers
from ...core.encoding.packing import BufferDraw, Instance
from ...core.formats.side_files import PlaceSideFile, SideFile
from ...core.mesh import Triangles
from ...core.options import BufferOptions, Options
from ...core.ordering.grid import primed
from ...core.planning.draws import triangles_by_draw
from ...core.planning.geometry import AllowedReorder
from ...core.planning.planner import Plan, Planner
from ...core.remap import by_first_use, renumbered
from ...core.reports.building import Reporter
from ...core.reports.data import FileReport
from ...core.runs.jobs import Destination
from ...core.runs.publishing import publish
from ...core.staging import Chunk
from ..meshes import arrays
from ..meshes.evaluating import evaluating
from ..meshes.materials import Slots, evaluated_materials, in_slot, slot_materials
from ..meshes.objects import current_scene, mesh_of, original_of, shown_objects
from ..meshes.reading import MeshDraws, vertex_format
from ..safety.blending import Blending
from ..scene_meshes import SceneMesh, read_for_export


@dataclass
class _ExportedMesh:
    """One distinct mesh, and every place where the scene shows it."""

    scene_mesh: SceneMesh
    vertices: NDArray[np.void]
    materials: Slots
    instances: list[Instance] = field(default_factory=list)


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


def _read_exported_meshes(objects: list[Object], options: Options) -> list[_ExportedMesh]:
    """The meshes of those objects of the scene, and of all that they instance."""
    found: dict[object, _ExportedMesh] = {}
    chosen, blending = set(objects).intersection(current_scene().objects), Blending()
    with evaluating([obj for obj in objects if obj in chosen]):
        for each in shown_objects(bpy.context.evaluated_depsgraph_get(), chosen):
            if each.shown.type != "MESH":
                continue
            obj, mesh = original_of(each.shown), mesh_of(each.shown)
            if not len(mesh.polygons):
                continue
            is_unmodified = obj.type == "MESH" and not len(obj.modifiers)
            key = (obj.data, *slot_materials(obj)) if is_unmodified else mesh.as_pointer()
            if key not in found:
                scene_mesh = read_for_export(obj, mesh, blending, options, skin=0)
                materials = slot_materials(obj) if is_unmodified else evaluated_materials(mesh)
                found[key] = _ExportedMesh(scene_mesh, _vertices(mesh, scene_mesh.draws), materials)
            found[key].instances.append(
                {"name": obj.name, "matrix": np.array(each.matrix).tolist()}
            )
    return list(found.values())


def _buffer_draw(
    mesh: _ExportedMesh, plan: Plan, draw: int, ordered: Triangles, prime_for: str | None
) -> BufferDraw:
    """`ordered` is on the mesh's GPU vertices. `prime_for` is a target, if grids are primed."""
    keeps_vertex_order = plan.allowed != AllowedReorder.FULL
    triangles, used = by_first_use(ordered)
    if keeps_vertex_order:
        used = used[np.lexsort((used, plan.geometry.to_source_vertices(used)))]
        triangles = renumbered(ordered, used)
    vertices = mesh.vertices[used]
    is_kept = plan.allowed == AllowedReorder.NEVER or draw in plan.geometry.constraints.kept_draws
    if prime_for and not is_kept and "TEXCOORD_0" in (vertices.dtype.names or ()):
        triangles = primed(triangles, vertices["TEXCOORD_0"], prime_for)
    material = in_slot(mesh.materials, draw)
    return BufferDraw(
        name=plan.geometry.name,
        material=material.name if material else "",
        vertices=vertices,
        triangles=triangles,
        dynamic=bool(mesh.scene_mesh.facts.dynamic_cause),
        instances=mesh.instances,
        keeps_vertex_order=keeps_vertex_order,
    )


def export_buffers(
    objects: list[Object],
    destination: Destination,
    packing: BufferOptions,
    planner: Planner,
    reporter: Reporter,
) -> FileReport:
    """Writes the description at the destination, and the data beside it."""
    meshes, path = _read_exported_meshes(objects, planner.options), destination.path
    if not meshes:
        raise ValueError("there is no mesh with faces to export")
    plans = planner.plan_geometries([mesh.scene_mesh.geometry for mesh in meshes])

    primes = packing.prime_grids and not packing.index_form.startswith("STRIP")
    prime_for = planner.options.core_target if primes else None
    report, draws = FileReport(bpy.data.filepath, str(path)), []
    for mesh, plan in zip(meshes, plans, strict=True):
        for draw, triangles in triangles_by_draw(plan.geometry, plan.order).items():
            draws.append(_buffer_draw(mesh, plan, draw, triangles, prime_for))
        planned = [(plan, draw) for draw in plan.after]
        mesh.scene_mesh.report.instances = len(mesh.instances)
        reporter.describe(mesh.scene_mesh.report, planned, mesh.scene_mesh.facts)
        report.meshes.append(mesh.scene_mesh.report)
    reporter.advise()

    name, form = f"{path.name}.bin", packing.index_form.lower()
    description, binary = describe_buffers(
        draws, name, form=form, split=packing.split_16bit, ring_bytes=1024 * packing.ring_kib
    )

    def render(place: PlaceSideFile) -> list[Chunk]:
        description["binary"]["file"] = place(SideFile(name, path.with_name(name), binary, True))
        return [(json.dumps(description, indent=1) + "\n").encode()]

    report.notes += publish(render, destination)
    return report
