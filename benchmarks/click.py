"""Times the whole click in Blender, beside Blender's own Sort Elements. Needs bpy."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

import bpy
import checkout  # noqa: F401
import numpy as np

import vcache

QUADS_A_SIDE = 707  # a million triangles
REPEATS = 3


def seconds(action: Callable[[], object]) -> float:
    bpy.context.view_layer.update()  # type: ignore[union-attr]
    start = time.perf_counter()
    action()
    bpy.context.view_layer.update()  # type: ignore[union-attr]
    return time.perf_counter() - start


def click() -> None:
    operators: Any = bpy.ops.object
    operators.vcache_optimize(method="FAST")
    rows = bpy.context.window_manager.vcache.rows  # type: ignore[union-attr]
    assert {row.status for row in rows} == {"optimized"}


def sort_elements(kind: Any = "CURSOR_DISTANCE") -> None:
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.sort_elements(type=kind, elements={"VERT", "FACE"})
    bpy.ops.object.mode_set(mode="OBJECT")


def large_mesh(rigged: bool, shuffled: bool) -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=QUADS_A_SIDE, y_subdivisions=QUADS_A_SIDE)
    obj: Any = bpy.context.object
    obj.data.shade_smooth()
    if shuffled:
        sort_elements("RANDOMIZE")
    for number in range(4 if rigged else 0):
        vertices = np.arange(number % 2, len(obj.data.vertices), 2).tolist()
        obj.vertex_groups.new().add(vertices, 0.5, "REPLACE")
        obj.shape_key_add()


def small_meshes(count: int, is_compared: bool) -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.mesh.primitive_uv_sphere_add(segments=24, ring_count=12)
    first: Any = bpy.context.object
    first.data.shade_smooth()
    for _ in range(count - 1):
        first.users_collection[0].objects.link(bpy.data.objects.new("Ball", first.data.copy()))
    for obj in bpy.data.objects if is_compared else []:
        obj.modifiers.new("Normals", "WEIGHTED_NORMAL")
    bpy.ops.object.select_all(action="SELECT")


def forest(count: int) -> None:
    """One tree, on so many points by Geometry Nodes."""
    small_meshes(1, is_compared=False)
    tree: Any = bpy.data.node_groups.new("Forest", "GeometryNodeTree")
    tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
    kinds = "GeometryNodePoints", "GeometryNodeObjectInfo", "GeometryNodeInstanceOnPoints"
    points, source, scatter, output = map(tree.nodes.new, (*kinds, "NodeGroupOutput"))
    points.inputs["Count"].default_value = count
    source.inputs["Object"].default_value = bpy.context.object
    source.inputs["As Instance"].default_value = True
    tree.links.new(points.outputs[0], scatter.inputs["Points"])
    tree.links.new(source.outputs["Geometry"], scatter.inputs["Instance"])
    tree.links.new(scatter.outputs[0], output.inputs[0])
    bpy.ops.object.add(type="MESH")
    ground: Any = bpy.context.object
    ground.modifiers.new("Forest", "NODES").node_group = tree


def main() -> None:
    vcache.register()
    print(f"\nA Fast click on 1M triangles, in Blender {bpy.app.version_string}\n")
    print("| Mesh | Click | Sort Elements | Ratio |\n|---|--:|--:|--:|")
    for rigged in False, True:
        for shuffled in False, True:
            times: dict[Any, list[float]] = {click: [], sort_elements: []}
            for action in [*times] * REPEATS:
                large_mesh(rigged, shuffled)
                times[action].append(seconds(action))
            ours, theirs = map(min, times.values())
            name = "UVs" + ", weights, shape keys" * rigged + ", shuffled" * shuffled
            print(f"| {name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} |", flush=True)
    print("\n| Meshes of 528 triangles | Each | Each, with a modifier to compare |\n|--:|--:|--:|")
    for count in 200, 400, 1600:
        cells = []
        for is_compared in False, True:
            small_meshes(count, is_compared)
            cells.append(f"{1000 * seconds(click) / count:.1f} ms")
        print(f"| {count:,} | {' | '.join(cells)} |", flush=True)
    forest(1_000_000)
    walk = seconds(lambda: sum(1 for _ in bpy.context.evaluated_depsgraph_get().object_instances))
    print(f"\nA million instances: {seconds(click):.1f} s; Blender lists them in {walk:.1f} s")


if __name__ == "__main__":
    main()
    sys.stdout.flush()
    os._exit(0)
