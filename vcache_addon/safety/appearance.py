"""Compares evaluated objects, whatever the order of their elements."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..draws import Array
from ..meshes import arrays
from ..meshes.normals import STORED
from .matching import Table, unmatched_rows
from .modifiers import DEFORMING

Appearance = list[Table]


@contextmanager
def _set(owner: Any, name: str, value: Any) -> Iterator[None]:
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
    with ExitStack() as stack:
        for obj in objects:
            if obj.hide_viewport:
                stack.enter_context(_set(obj, "hide_viewport", False))
            if not obj.visible_get() and obj not in context.scene.collection.objects.values():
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


def _mesh_tables(mesh: Any) -> Iterator[Table]:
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


@contextmanager
def _at_rest(objects: list[Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for obj in objects:
            for modifier in obj.modifiers:
                if modifier.type in DEFORMING and modifier.show_viewport:
                    stack.enter_context(_set(modifier, "show_viewport", False))
            if getattr(obj.data, "shape_keys", None):
                stack.enter_context(_set(obj, "show_only_shape_key", True))
                stack.enter_context(_set(obj, "active_shape_key_index", 0))
        yield


class Difference(NamedTuple):
    name: str
    positions: Array  # of the corners that differ, where only corners do


class Comparison:
    """Remembers how objects look. Make and use it inside `evaluating`."""

    def __init__(self, objects: list[Any], relative_normals: bool) -> None:
        """Relative custom normals follow a deformation a little differently once they are encoded
        again (docs/safety.md), so those are compared at rest."""
        self.objects, self.relative_normals = objects, relative_normals
        self.before = self._look()

    def _look(self) -> list[Appearance]:
        """In the viewport and, where other modifiers are on, in renders."""
        stacks = (modifier for obj in self.objects for modifier in obj.modifiers)
        switched = [each for each in stacks if each.show_render != each.show_viewport]
        views = self._views() if self.objects else []
        if switched:
            with _as_rendered(switched):
                views += self._views()
        return [list(chain(*parts)) for parts in zip(*views, strict=True)]

    def _views(self) -> list[list[Appearance]]:
        posed = appearances(self.objects)
        if not self.relative_normals:
            return [posed]
        for table in chain(*posed):
            table.pop(".normal", None)
        with _at_rest(self.objects):
            return [posed, appearances(self.objects)]

    def difference(self) -> Difference | None:
        for obj, before, after in zip(self.objects, self.before, self._look(), strict=True):
            if len(before) != len(after):
                return Difference(obj.name, np.empty((0, 3)))
            for old, new in zip(before, after, strict=True):
                rows = unmatched_rows(old, new)
                if rows is None or len(rows):
                    in_normals = rows is not None and self.relative_normals and ".normal" in old
                    return Difference(
                        obj.name, old[".position"][rows] if in_normals else np.empty((0, 3))
                    )
        return None
