"""Export GPU Buffers: evaluated meshes as interleaved vertex data and ordered indices."""

import json
from functools import partial

import bpy
import numpy as np
from bpy.types import Object

from ...core.analysis.shadow import shadow_indices
from ...core.analysis.welding import labels_of
from ...core.encoding.buffer_files import describe_buffers
from ...core.encoding.packing import BufferDraw, Morph, interleaved
from ...core.formats.side_files import PlaceSideFile, SideFile
from ...core.mesh import Array, Integers, Order, Positions, Triangles
from ...core.options import BufferOptions, Options
from ...core.ordering.grid import primed
from ...core.planning.draws import triangles_by_draw
from ...core.planning.geometry import AllowedReorder
from ...core.planning.planner import Plan, Planner
from ...core.planning.triangles import order_triangles
from ...core.remap import by_first_use, renumbered
from ...core.reports.building import Reporter
from ...core.reports.data import FileReport
from ...core.runs.jobs import Destination
from ...core.runs.publishing import publish
from ...core.staging import Chunk
from ..meshes.materials import in_slot
from ..safety.blending import may_cut_out
from .buffer_meshes import BufferMesh, MeshReader

# The attributes that a shadow pass reads: always, and for a material that cuts out.
PLACING, CUTTING_OUT = ("POSITION", "JOINTS_", "WEIGHTS_"), ("TEXCOORD_", "COLOR_")


def _buffer_draw(
    mesh: BufferMesh,
    plan: Plan,
    draw: int,
    ordered: Triangles,
    prime_for: str | None,
    has_shadow: bool,
) -> BufferDraw:
    """`ordered` is on the mesh's GPU vertices. `prime_for` is a target, if grids are primed."""
    keeps_vertex_order = plan.allowed != AllowedReorder.FULL
    triangles, used = by_first_use(ordered)
    if keeps_vertex_order:
        used = used[np.lexsort((used, plan.geometry.to_source_vertices(used)))]
        triangles = renumbered(ordered, used)
    columns = {name: values[used] for name, values in mesh.columns.items()}
    if draw not in mesh.normal_mapped:
        columns.pop("TANGENT", None)
    is_kept = plan.allowed == AllowedReorder.NEVER or draw in plan.geometry.constraints.kept_draws
    if prime_for and not is_kept and "TEXCOORD_0" in columns:
        triangles = primed(triangles, columns["TEXCOORD_0"], prime_for)
    material, is_dynamic = in_slot(mesh.materials, draw), bool(mesh.scene_mesh.facts.dynamic_cause)
    morphs = [morph.of_vertices(used, plan.geometry.mesh.vertex_count) for morph in mesh.morphs]

    shadow = None
    if has_shadow:
        read = PLACING + (CUTTING_OUT if may_cut_out(material) else ())
        agreeing = [values for name, values in columns.items() if name.startswith(read)]
        if is_dynamic and not mesh.is_at_rest:  # vertices in one place may move apart
            agreeing.append(plan.geometry.to_source_vertices(used))
        shadow = shadow_indices(triangles, _labels_by_morphs(morphs, len(used)), *agreeing)
    return BufferDraw(
        name=plan.geometry.name,
        material=material.name if material else "",
        vertices=interleaved(columns),
        triangles=triangles,
        dynamic=is_dynamic,
        instances=mesh.instances,
        keeps_vertex_order=keeps_vertex_order,
        armature=mesh.armature,
        joints=mesh.joints,
        morphs=morphs,
        shadow_triangles=shadow,
    )


def _labels_by_morphs(morphs: list[Morph], vertex_count: int) -> Integers:
    """Equal for the vertices that every morph moves alike."""

    def moves(morph: Morph) -> Array:
        dense = np.zeros((vertex_count, 3), np.float32)
        dense[morph.offsets["vertex"]] = morph.offsets["POSITION"]
        return dense + np.float32(0)

    return labels_of(map(moves, morphs), vertex_count)


def _order_shadow(options: Options, triangles: Triangles, positions: Positions) -> Order:
    points = np.nan_to_num(positions) if options.overdraw else None
    method, target = options.method.lower(), options.core_target
    return order_triangles(triangles, positions=points, method=method, target=target)


def export_buffers(
    objects: list[Object],
    destination: Destination,
    packing: BufferOptions,
    planner: Planner,
    reporter: Reporter,
) -> FileReport:
    """Writes the description at the destination, and the data beside it."""
    meshes, path = MeshReader(planner.options, packing.animated).read(objects), destination.path
    if not meshes:
        raise ValueError("there is no mesh with faces to export")
    plans = planner.plan_geometries([mesh.scene_mesh.geometry for mesh in meshes])

    primes = packing.prime_grids and not packing.index_form.startswith("STRIP")
    prime_for = planner.options.core_target if primes else None
    report, draws = FileReport(bpy.data.filepath, str(path)), []
    for mesh, plan in zip(meshes, plans, strict=True):
        for draw, triangles in triangles_by_draw(plan.geometry, plan.order).items():
            draws.append(
                _buffer_draw(mesh, plan, draw, triangles, prime_for, packing.shadow_indices)
            )
        report.notes += [f"{plan.geometry.name}: {note}" for note in mesh.notes]
        planned = [(plan, draw) for draw in plan.after]
        mesh.scene_mesh.report.instances = len(mesh.instances)
        reporter.describe(mesh.scene_mesh.report, planned, mesh.scene_mesh.facts)
        report.meshes.append(mesh.scene_mesh.report)
    reporter.advise()

    name, form = f"{path.name}.bin", packing.index_form.lower()
    description, binary = describe_buffers(
        draws,
        name,
        form=form,
        split=packing.split_16bit,
        ring_bytes=1024 * packing.ring_kib,
        splits_streams=packing.animated,
        order_shadow=partial(_order_shadow, planner.options),
    )

    def render(place: PlaceSideFile) -> list[Chunk]:
        description["binary"]["file"] = place(SideFile(name, path.with_name(name), binary, True))
        return [(json.dumps(description, indent=1) + "\n").encode()]

    report.notes += publish(render, destination)
    return report
