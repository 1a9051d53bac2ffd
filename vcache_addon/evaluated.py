"""The meshes that modifiers make. A click cannot write them, but they are what the GPU draws."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
from bpy.types import Mesh, Object

from ..core.mesh import Integers
from ..core.options import Options
from ..core.planning.estimates import Estimator, harm
from ..core.planning.geometry import AllowedReorder, Constraints, Geometry
from ..core.planning.goal import ScoresByDraw
from ..core.planning.planner import Plan
from ..core.remap import split_labels
from ..core.threads import map_ahead, threads_for
from .meshes import arrays
from .meshes.evaluating import at_rest, evaluating
from .meshes.instances import Instances, MeshPlace, generated_meshes
from .meshes.marks import mark_of
from .meshes.materials import (
    draws_with,
    evaluated_materials,
    is_double_sided,
    slot_materials,
    used_slots,
)
from .meshes.objects import evaluated_data, mesh_of
from .meshes.reading import MeshDraws, has_edge_split, read_draws, skin_bytes
from .safety.blending import Blending


@dataclass(eq=False)
class EvaluatedMesh:
    """One object's mesh after its modifiers, or one that it generates, as it was before a click."""

    obj: Object
    generated_index: int | None  # among the object's `generated_meshes`; None for its own
    instances: int
    geometry: Geometry  # with the constraints of an export
    splits: dict[str, int]
    removable: dict[str, int]
    # For each corner of the stored mesh, its GPU vertex in this one. None if faces are rebuilt.
    gpu_vertices_of_stored_corners: Integers | None
    export_plan: Plan | None = None  # its `before` is what `after` is compared with
    after: ScoresByDraw | None = None  # None unless it was measured again

    @property
    def harm(self) -> float:
        return harm(self.export_plan.before, self.after) if self.export_plan and self.after else 0.0


class EvaluatedMeshes(NamedTuple):
    """By the stored mesh that they come from, or else by the object that makes them."""

    found: dict[Mesh | Object, list[EvaluatedMesh]]
    errors: dict[Mesh | Object, Exception]


def is_modified(obj: Object) -> bool:
    """Whether the GPU gets another mesh than the stored one. A skin is applied on the GPU."""
    return any(each.show_viewport and each.type != "ARMATURE" for each in obj.modifiers)


def read_evaluated(
    objects: Iterable[Object], instances: Instances, blending: Blending, options: Options
) -> EvaluatedMeshes:
    """Of those mesh objects that are modified, hidden ones too, and all of `instances.generated`.

    It reads them all at once, as each evaluation goes through the whole scene.
    """
    result = EvaluatedMeshes(defaultdict(list), {})
    modified = [obj for obj in objects if is_modified(obj) and not mesh_of(obj).is_editmode]
    wanted = [MeshPlace(obj, None, instances.own[obj], mesh_of(obj)) for obj in modified]
    wanted += instances.generated
    with evaluating(modified), at_rest(modified):
        for each, mesh in zip(wanted, _meshes_now(wanted), strict=True):
            try:
                if len(mesh.polygons):
                    evaluated = _read_one(each, mesh, blending, options)
                    result.found[each.stored or each.obj].append(evaluated)
            except Exception as error:
                result.errors[each.stored or each.obj] = error
    return result


def measure_again(evaluated: list[EvaluatedMesh], estimator: Estimator) -> None:
    """Sets their `after`, as the scene now is. Call it inside `evaluating`."""

    def geometries() -> Iterator[Geometry]:
        for each, mesh in zip(evaluated, _meshes_now(evaluated), strict=True):
            now = _read_draws(each.obj, mesh).geometry
            sides = each.geometry.double_sided_draws
            yield replace(now, constraints=each.geometry.constraints, double_sided_draws=sides)

    threads = threads_for(max((len(each.geometry.triangles) for each in evaluated), default=0))
    with at_rest({each.obj for each in evaluated}):
        all_figures = map_ahead(estimator.measure, geometries(), threads)
        for each, figures in zip(evaluated, all_figures, strict=True):
            each.after = figures


def as_exported(
    geometry: Geometry, obj: Object, mesh: Mesh, blending: Blending, options: Options
) -> Geometry:
    """`geometry` is of `mesh`, which the object's modifiers make. An export may order its
    triangles freely, but for the mark and for those that blend."""
    slots = [slot_materials(obj), evaluated_materials(mesh)]
    if options.reorder_blended:
        kept_draws = frozenset[int]()
    elif blending.may_blend_in_a_variant(obj.data):
        kept_draws = frozenset(used_slots(mesh))
    else:
        kept_draws = blending.in_slots(mesh, slots)
    return replace(
        geometry,
        constraints=Constraints(mark_of(obj.data), kept_draws, whole_polygons=False),
        double_sided_draws=draws_with(mesh, slots, is_double_sided),
    )


def _meshes_now(wanted: Sequence[MeshPlace | EvaluatedMesh]) -> Iterator[Mesh]:
    """The Blender mesh of each, as the scene is evaluated now."""
    has_generated = any(each.generated_index is not None for each in wanted)
    generated = generated_meshes() if has_generated else {}
    for each in wanted:
        if each.generated_index is None:
            yield cast(Mesh, evaluated_data(each.obj))
        else:
            yield generated[each.obj][each.generated_index]


def _read_draws(obj: Object, mesh: Mesh) -> MeshDraws:
    """Exporters drop the shape keys of a mesh whose modifiers they apply."""
    return read_draws(
        mesh, obj.name, with_keys=False, skin=skin_bytes([obj]), is_edge_split=has_edge_split(obj)
    )


def _read_one(where: MeshPlace, mesh: Mesh, blending: Blending, options: Options) -> EvaluatedMesh:
    obj, generated_index, instances, stored = where
    draws = _read_draws(obj, mesh)
    geometry = as_exported(draws.geometry, obj, mesh, blending, options)
    if not instances:  # so it counts in no estimate
        geometry = geometry.restricted_to(AllowedReorder.NEVER)
    labels = None
    if stored and _begins_with_faces_of(mesh, draws.corner_starts, stored):
        labels = draws.gpu_vertices[: len(stored.loops)]
    return EvaluatedMesh(
        obj, generated_index, instances, geometry, draws.splits, draws.removable, labels
    )


def _begins_with_faces_of(result: Mesh, result_starts: Integers, stored: Mesh) -> bool:
    """Their vertices may have been split or merged, and more faces may follow, as after Mirror."""
    starts = arrays.corner_starts(stored)
    if len(starts) == 1 or not np.array_equal(result_starts[: len(starts)], starts):
        return False
    old = arrays.corner_vertices(stored)
    new = arrays.corner_vertices(result)[: len(old)]
    _, added_by_splitting = split_labels(old, new)
    _, removed_by_merging = split_labels(new, old)
    return not (added_by_splitting and removed_by_merging)
