"""Counts how often the scene draws each mesh, and finds those that only modifiers make."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple, cast

import bpy
import numpy as np
from bpy.types import Depsgraph, Mesh, Object

from . import arrays
from .objects import evaluated_data, mesh_of, original_of

# For each object of a depsgraph and each instance: the evaluated object that instances it or None,
# the original object that it is of, and its data.
_identity = attrgetter("parent", "object.original", "object.data")


class MeshPlace(NamedTuple):
    """Where to find an evaluated mesh, and how often it is drawn."""

    obj: Object
    generated_index: int | None  # among the object's `generated_meshes`; None for its own mesh
    instances: int
    stored: Mesh | None  # the mesh of the file that it comes from, if any


class Instances(NamedTuple):
    """What some visible objects draw."""

    own: Counter[Object]  # how often each object's own mesh is drawn, after its modifiers
    generated: list[MeshPlace]


def visible_among(objects: Iterable[Object]) -> list[Object]:
    """In the view layer. Local View does not count, as it is no part of the scene."""
    with bpy.context.temp_override(area=None):
        return [obj for obj in objects if obj.visible_get()]


def count_instances(objects: list[Object]) -> Instances:
    """How often the visible ones among `objects`, and all that they instance, are drawn."""
    chosen = set(objects)
    visible = dict.fromkeys(obj for obj in visible_among(objects) if not _is_template(obj, chosen))
    shown = _shown_meshes(bpy.context.evaluated_depsgraph_get())
    counts: Counter[tuple[Object, Mesh]] = Counter()
    for (owner, source, mesh), count in shown.items():
        if owner in visible:
            counts[source, mesh] += count

    generated = []
    users = functools.cache(_objects_by_mesh_name)
    for maker, meshes in _generated_by_source(shown).items():
        for generated_index, mesh in enumerate(meshes):
            if count := counts.pop((maker, mesh), 0):
                stored = _source_of(mesh, users().get(mesh.name, []))
                generated.append(MeshPlace(maker, generated_index, count, stored))

    own = Counter(obj for obj in visible if obj.type == "MESH")
    for (source, _), count in counts.items():
        own[source] += count
    for emitter in [obj for obj in own if _shows_only_instances(obj)]:
        del own[emitter]
    return Instances(own, generated)


def generated_meshes() -> dict[Object, list[Mesh]]:
    """The meshes that each object shows beside its own: those that its Geometry Nodes instance,
    or the surface of a curve or text. They are valid only until the scene changes."""
    return _generated_by_source(_shown_meshes(bpy.context.evaluated_depsgraph_get()))


def _shown_meshes(depsgraph: Depsgraph) -> Counter[tuple[Object, Object, Mesh]]:
    """How often each object instances each mesh, with the object that the mesh is of.

    There may be millions of instances, so no Python code runs for each.
    """
    shown: Counter[tuple[Object, Object, Mesh]] = Counter()
    counts = Counter(map(_identity, depsgraph.object_instances))
    for (parent, source, data), count in counts.items():
        if isinstance(data, Mesh) and (parent or source.type != "MESH"):
            shown[original_of(parent) if parent else source, source, data] += count
    return shown


def _generated_by_source(shown: Iterable[tuple[Object, Object, Mesh]]) -> dict[Object, list[Mesh]]:
    meshes = defaultdict(list)
    for source, mesh in dict.fromkeys((source, mesh) for _, source, mesh in shown):
        if mesh != evaluated_data(source):
            meshes[source].append(mesh)
    return dict(meshes)


def _objects_by_mesh_name() -> dict[str, list[Object]]:
    objects = defaultdict(list)
    for obj in (obj for obj in bpy.data.objects if obj.type == "MESH"):
        objects[mesh_of(obj).name].append(obj)
    return objects


def _source_of(generated: Mesh, namesakes: list[Object]) -> Mesh | None:
    """The stored mesh that Geometry Nodes have copied, as Object Info does without As Instance.

    Only its name and its faces tell. `namesakes` are the objects whose mesh has that name.
    """
    for obj in namesakes:
        if _has_same_corners(generated, mesh_of(obj)):
            return mesh_of(obj)
        if _has_same_corners(generated, cast(Mesh, evaluated_data(obj))):
            return mesh_of(obj)
    return None


def _has_same_corners(one: Mesh, other: Mesh) -> bool:
    if other.is_editmode or not 0 < len(one.loops) == len(other.loops):
        return False
    return np.array_equal(arrays.corner_vertices(one), arrays.corner_vertices(other))


def _is_template(obj: Object, chosen: set[Object]) -> bool:
    """Whether its parent instances it on its vertices or faces. It is then drawn only there."""
    return obj.parent in chosen and obj.parent.instance_type in ("VERTS", "FACES")


def _shows_only_instances(obj: Object) -> bool:
    """Whether renders and exports leave out its own mesh, and have only what it instances."""
    return obj.is_instancer and not obj.show_instancer_for_render
