"""Compares evaluated objects, whatever the order of their elements."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from operator import attrgetter
from typing import cast

import bpy
import numpy as np
from bpy.types import ID, Curves, Depsgraph, Mesh, Modifier, Object

from ...core.mesh import places_by_label
from ..meshes import arrays
from ..meshes.evaluating import as_rendered
from ..meshes.normals import STORED
from .matching import Table, rows_match

Appearance = list[Table]  # all that shows of an object


def _attributes(data: Mesh | Curves, domain: str) -> Table:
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


def _tables(data: ID | None) -> Iterator[Table]:
    if isinstance(data, Mesh):
        yield from _mesh_tables(data)
    elif hasattr(data, "attributes"):  # curves, point clouds and the like
        curves = cast(Curves, data)
        yield from filter(None, (_attributes(curves, domain) for domain in ("POINT", "CURVE")))


def _appearances(objects: list[Object]) -> dict[Object, Appearance]:
    """Each object's place, its geometry, and the place and geometry of its instances."""
    depsgraph = bpy.context.evaluated_depsgraph_get()
    result = {}
    for obj in objects:
        evaluated = obj.evaluated_get(depsgraph)
        result[obj] = [{".matrix": np.array([evaluated.matrix_world])}, *_tables(evaluated.data)]
    if any(modifier.type == "NODES" for obj in objects for modifier in obj.modifiers):
        _add_instances(result, depsgraph)
    return result


def _add_instances(appearances: dict[Object, Appearance], depsgraph: Depsgraph) -> None:
    """Each distinct geometry that an object instances, with a table that has a row an instance."""
    of_owner = {obj.evaluated_get(depsgraph): own for obj, own in appearances.items()}
    # A kind is an instancing object with a geometry. There may be millions of instances, so no
    # Python code runs for each.
    kinds: dict[tuple[Object | None, ID | None], int] = defaultdict(count().__next__)
    keys = map(attrgetter("parent", "object.data"), depsgraph.object_instances)
    instance_kinds = np.fromiter(map(kinds.__getitem__, keys), np.int32)

    rows_by_kind = dict(places_by_label(instance_kinds))
    compared = [(parent, data) for parent, data in kinds if parent in of_owner]
    if not compared:
        return
    matrices = np.empty((len(instance_kinds), 16), np.float32)
    random_ids = np.empty(len(instance_kinds), np.int32)
    depsgraph.object_instances.foreach_get("matrix_world", matrices.ravel())
    depsgraph.object_instances.foreach_get("random_id", random_ids)
    for parent, data in compared:
        rows, appearance = rows_by_kind[kinds[parent, data]], of_owner[parent]
        appearance += _tables(data)
        appearance.append({".matrix": matrices[rows], ".random": random_ids[rows]})


def _viewport_and_render(
    objects: list[Object], switched: list[Modifier]
) -> dict[Object, Appearance]:
    """`switched` are the modifiers that are on for only one of the two."""
    result = _appearances(objects) if objects else {}
    if switched:
        with as_rendered(switched):
            for obj, rendered in _appearances(objects).items():
                result[obj] += rendered
    return result


def _is_same(before: Appearance, after: Appearance) -> bool:
    return len(before) == len(after) and all(map(rows_match, before, after))


class Comparison:
    """Remembers how objects look. Make and use it inside `evaluating`."""

    def __init__(self, objects: list[Object]) -> None:
        stacks = (modifier for obj in objects for modifier in obj.modifiers)
        self.switched = [each for each in stacks if each.show_render != each.show_viewport]
        self.before = _viewport_and_render(objects, self.switched)

    def changed(self, objects: list[Object]) -> set[Object]:
        """Those of them that look different now."""
        after = _viewport_and_render(objects, self.switched)
        return {obj for obj in objects if not _is_same(self.before[obj], after[obj])}
