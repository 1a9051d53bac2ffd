"""Compares evaluated objects, whatever the order of their elements."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np

from ..draws import Array
from ..meshes import arrays
from ..meshes.normals import STORED

Table = dict[str, Array]  # named columns, with a row for each element
Appearance = list[Table]

NOISE = 2e-5  # of a column's largest value: sums of floats depend on their order
NORMAL_NOISE = 3e-3
ROUNDS, WIDENING = 12, 1.25


@contextmanager
def _set(owner: Any, name: str, value: Any) -> Iterator[None]:
    old = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, old)


@contextmanager
def evaluating(objects: list[Any], render_only: bool = True) -> Iterator[None]:
    """Has Blender evaluate objects that are disabled, excluded or in another scene."""
    context: Any = bpy.context
    with ExitStack() as stack:
        for obj in objects:
            if obj.hide_viewport:
                stack.enter_context(_set(obj, "hide_viewport", False))
            if not obj.visible_get() and obj not in context.scene.collection.objects.values():
                context.scene.collection.objects.link(obj)
                stack.callback(context.scene.collection.objects.unlink, obj)
            for modifier in obj.modifiers if render_only else []:
                if modifier.show_render and not modifier.show_viewport:
                    stack.enter_context(_set(modifier, "show_viewport", True))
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
                rows[parent].append((np.array(instance.matrix_world), shapes[key], instance.random_id))
    for parent, found in rows.items():
        names = (".matrix", ".shape", ".random")
        result[parent].append(dict(zip(names, map(np.array, zip(*found, strict=True)), strict=True)))
    return list(result.values())


def _in_noise_units(before: Table, after: Table) -> tuple[Array, Array]:
    columns: tuple[list[Array], list[Array]] = [], []
    for name, old in before.items():
        pair = [np.nan_to_num(each.reshape(len(each), -1).astype(float)) for each in (old, after[name])]
        noise = NOISE * max(np.abs(pair[0]).max(), 1e-6) if old.dtype.kind == "f" else 0.01
        for side, values in zip(columns, pair, strict=True):
            side.append(values / (NORMAL_NOISE if name == ".normal" else noise))
    return np.hstack(columns[0]), np.hstack(columns[1])


def _cells(rows: Array, size: float, offset: Array) -> Array:
    """A hash of each row's grid cell, made distinct among the rows that share the cell."""
    hashes = np.zeros(len(rows), np.uint64)
    for column in np.floor(np.clip(rows / size + offset, -1e18, 1e18)).astype(np.int64).T:
        hashes = (hashes ^ hashes >> np.uint64(31) ^ column.view(np.uint64)) * np.uint64(2**63 - 25)
    order = np.argsort(hashes)
    ranked = hashes[order]
    hashes[order] += (np.arange(len(rows)) - np.searchsorted(ranked, ranked)).astype(np.uint64)
    return hashes


def _same_rows(before: Table, after: Table) -> bool:
    """Pairs off rows that share a grid cell, on ever new grids, until none is left."""
    if {n: v.shape for n, v in before.items()} != {n: v.shape for n, v in after.items()}:
        return False
    if not any(map(len, before.values())):
        return True
    old, new = _in_noise_units(before, after)
    random = np.random.default_rng(0)
    for number in range(ROUNDS):
        offset = random.random(old.shape[1])
        cells = [_cells(rows, WIDENING**number, offset) for rows in (old, new)]
        old, new = old[~np.isin(cells[0], cells[1])], new[~np.isin(cells[1], cells[0])]
        if not len(old):
            return True
    return False


def looks_the_same(before: Appearance, after: Appearance) -> bool:
    return len(before) == len(after) and all(map(_same_rows, before, after))
