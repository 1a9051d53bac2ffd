"""Compares evaluated objects, whatever the order of their elements."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np
from bpy.types import Mesh, Modifier, Object

from ..meshes import arrays
from ..meshes.normals import STORED
from .matching import Table, rows_match

Appearance = list[Table]


@contextmanager
def _set(owner: Object | Modifier, name: str, value: Any) -> Iterator[None]:
    old = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, old)


@contextmanager
def evaluating(objects: list[Any]) -> Iterator[None]:
    """Has Blender evaluate objects that are disabled, excluded or in another scene."""
    context: Any = bpy.context
    at_top = set(context.scene.collection.objects) if objects else set()
    with ExitStack() as stack:
        for obj in objects:
            if obj.hide_viewport:
                stack.enter_context(_set(obj, "hide_viewport", False))
            if not obj.visible_get() and obj not in at_top:
                context.scene.collection.objects.link(obj)
                stack.callback(context.scene.collection.objects.unlink, obj)
        yield


def _attributes(data: Any, domain: str) -> Table:
    return {
        each.name: arrays.read_attribute(each)
        for each in data.attributes
        if each.domain == domain and not each.name.startswith(".")
        if each.name != STORED and each.data_type != "STRING"
    }


def _mesh_tables(mesh: Mesh) -> Iterator[Table]:
    if not len(mesh.vertices):
        return
    positions = arrays.positions(mesh)
    yield _attributes(mesh, "POINT")
    if len(mesh.edges):
        ends = positions[arrays.read_attribute(mesh.attributes[".edge_verts"])]
        yield {".middle": ends.mean(axis=1), **_attributes(mesh, "EDGE")}
    if len(mesh.polygons):
        starts, corners = arrays.corner_starts(mesh), positions[arrays.corner_vertices(mesh)]
        sizes = np.diff(starts)
        centers = np.add.reduceat(corners, starts[:-1]) / sizes[:, None]
        yield {".center": centers, **_attributes(mesh, "FACE")}
        yield {
            ".position": corners,
            ".center": centers.repeat(sizes, axis=0),
            ".normal": arrays.corner_normals(mesh),
            **_attributes(mesh, "CORNER"),
        }


def _tables(obj: Any) -> Iterator[Table]:
    if obj.type == "MESH":
        yield from _mesh_tables(obj.data)
    elif hasattr(obj.data, "attributes"):  # curves and point clouds
        yield from filter(None, (_attributes(obj.data, domain) for domain in ("POINT", "CURVE")))


def appearances(objects: list[Any]) -> list[Appearance]:
    """Each object's place, its geometry, and the place and geometry of its instances."""
    depsgraph: Any = bpy.context.evaluated_depsgraph_get()
    result: dict[Any, Appearance] = {}
    for obj in objects:
        evaluated = obj.evaluated_get(depsgraph)
        result[obj] = [{".matrix": np.array([evaluated.matrix_world])}, *_tables(evaluated)]

    shapes: dict[tuple[Any, int], int] = {}  # the distinct geometry that each object instances
    rows: dict[Any, list[tuple[Any, int, int]]] = defaultdict(list)
    if any(modifier.type == "NODES" for obj in objects for modifier in obj.modifiers):
        for instance in depsgraph.object_instances:
            if instance.is_instance and (parent := instance.parent.original) in result:
                data = instance.object.data
                key = parent, data.as_pointer() if data else 0
                if key not in shapes:
                    shapes[key] = len(result[parent])
                    result[parent] += _tables(instance.object)
                rows[parent].append(
                    (np.array(instance.matrix_world), shapes[key], instance.random_id)
                )
    for parent, found in rows.items():
        names = (".matrix", ".shape", ".random")
        result[parent].append(
            dict(zip(names, map(np.array, zip(*found, strict=True)), strict=True))
        )
    return list(result.values())


@contextmanager
def _as_rendered(modifiers: list[Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for modifier in modifiers:
            stack.enter_context(_set(modifier, "show_viewport", modifier.show_render))
        yield


def _look(objects: list[Object], switched: list[Modifier]) -> dict[Any, Appearance]:
    """In the viewport and, if some modifiers are switched for them, in renders."""
    result = dict(zip(objects, appearances(objects), strict=True)) if objects else {}
    if switched:
        with _as_rendered(switched):
            for obj, rendered in zip(objects, appearances(objects), strict=True):
                result[obj] += rendered
    return result


def _is_same(before: Appearance, after: Appearance) -> bool:
    return len(before) == len(after) and all(map(rows_match, before, after))


class Comparison:
    """Remembers how objects look. Make and use it inside `evaluating`."""

    def __init__(self, objects: list[Any]) -> None:
        stacks = (modifier for obj in objects for modifier in obj.modifiers)
        self.switched = [each for each in stacks if each.show_render != each.show_viewport]
        self.before = _look(objects, self.switched)

    def changed(self, objects: list[Object]) -> set[Any]:
        """Those of them that look different now."""
        after = _look(objects, self.switched)
        return {obj for obj in objects if not _is_same(self.before[obj], after[obj])}
