"""Counts how often the scene draws each mesh, and finds those that only modifiers make."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple, cast

import bpy
from bpy.types import Depsgraph, Mesh, Object

from .objects import evaluated_data, mesh_of, original_of

# For each object of a depsgraph and each instance: the evaluated object that instances it or None,
# the original object that it is of, and its data.
_identity = attrgetter("parent", "object.original", "object.data")


class Shown(NamedTuple):
    """Where to find an evaluated mesh, and how often it is drawn."""

    obj: Object
    number: int | None  # among the object's `generated_meshes`; None for its own mesh
    instances: int
    stored: Mesh | None  # the mesh of the file that it comes from, if any


class Instances(NamedTuple):
    """What some visible objects draw."""

    own: Counter[Object]  # how often each object's own mesh is drawn, after its modifiers
    generated: list[Shown]


def visible_among(objects: Iterable[Object]) -> list[Object]:
    """In the view layer. Local View does not count, as it is no part of the scene."""
    with bpy.context.temp_override(area=None):
        return [obj for obj in objects if obj.visible_get()]


def count_instances(objects: list[Object]) -> Instances:
    """Of those of the objects that are visible, and of all that they instance."""
    chosen = set(objects)
    visible = dict.fromkeys(obj for obj in visible_among(objects) if not _is_template(obj, chosen))
    shown = _shown_meshes(bpy.context.evaluated_depsgraph_get())
    counts: Counter[tuple[Object, Mesh]] = Counter()
    for (owner, source, mesh), count in shown.items():
        if owner in visible:
            counts[source, mesh] += count

    generated = []
    stored_by_size = functools.cache(_stored_by_name_and_size)
    for maker, meshes in _generated_by_source(shown).items():
        for number, mesh in enumerate(meshes):
            if count := counts.pop((maker, mesh), 0):
                stored = stored_by_size().get((mesh.name, len(mesh.loops)))
                generated.append(Shown(maker, number, count, stored))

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
    for (parent, source, data), count in Counter(
        map(_identity, depsgraph.object_instances)
    ).items():
        if isinstance(data, Mesh) and (parent or source.type != "MESH"):
            shown[original_of(parent) if parent else source, source, data] += count
    return shown


def _generated_by_source(shown: Iterable[tuple[Object, Object, Mesh]]) -> dict[Object, list[Mesh]]:
    meshes = defaultdict(list)
    for source, mesh in dict.fromkeys((source, mesh) for _, source, mesh in shown):
        if mesh != evaluated_data(source):
            meshes[source].append(mesh)
    return dict(meshes)


def _stored_by_name_and_size() -> dict[tuple[str, int], Mesh]:
    """By the count of corners, before and after modifiers. A copy that Geometry Nodes make, as
    Object Info does without As Instance, has only its name to tell where it is from."""
    stored = {}
    for obj in (obj for obj in bpy.data.objects if obj.type == "MESH"):
        for mesh in mesh_of(obj), cast(Mesh, evaluated_data(obj)):
            stored[mesh_of(obj).name, len(mesh.loops)] = mesh_of(obj)
    return stored


def _is_template(obj: Object, chosen: set[Object]) -> bool:
    """Renders and exports have it only on the vertices or faces of its parent."""
    return obj.parent in chosen and obj.parent.instance_type in ("VERTS", "FACES")


def _shows_only_instances(obj: Object) -> bool:
    """In renders and exports."""
    return obj.is_instancer and not obj.show_instancer_for_render
