"""Shuffled meshes, clicks, and descriptions of a mesh that do not depend on its order."""

import json

import bmesh
import bpy
import numpy as np
from mathutils import kdtree


def link(name, data=None):
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.update()
    obj.select_set(True)
    bpy.context.view_layer.objects.active = obj
    return obj


def hills(name="Hills", size=12, seed=0, mixed=False):
    """A smooth, uneven sheet with UVs, its faces and vertices shuffled."""
    random = np.random.default_rng(seed)
    y, x = np.divmod(np.arange((size + 1) ** 2), size + 1)
    points = np.stack([x, y, np.sin(x * 0.7) * np.cos(y * 0.5)], axis=1) * 2 / size
    points += random.normal(0, 0.1 / size, points.shape)
    faces = []
    for row in range(size):
        column = 0
        while column < size:
            a = row * (size + 1) + column
            d, kind = a + size + 1, random.integers(5) if mixed else 4
            if kind == 0:
                faces += [[a, a + 1, d], [a + 1, d + 1, d]]
            elif kind == 1 and column + 1 < size:
                faces.append([a, a + 1, a + 2, d + 2, d + 1, d])
                column += 1
            else:
                faces.append([a, a + 1, d + 1, d])
            column += 1
    order = random.permutation(len(points))
    rank = np.argsort(order)
    faces = [
        np.roll(rank[faces[n]], random.integers(4)).tolist() for n in random.permutation(len(faces))
    ]
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points[order].tolist(), [], faces, shade_flat=False)
    mesh.uv_layers.new().uv.foreach_set("vector", points[order][corner_vertices(mesh), :2].ravel())
    return link(name, mesh)


def material(name, alpha=1.0):
    result = bpy.data.materials.new(name)
    if not result.node_tree:
        result.use_nodes = True
    result.node_tree.nodes["Principled BSDF"].inputs["Alpha"].default_value = alpha
    return result


def asset(name="Asset", alpha=1.0, size=14):
    """With seams, sharp edges, n-gons and two materials."""
    obj = hills(name, size, mixed=True)
    mesh = obj.data
    mesh.materials.append(material("Body"))
    mesh.materials.append(material("Trim", alpha))
    mesh.set_sharp_from_angle(angle=0.45)
    uvs = get(mesh.uv_layers[0].uv, "vector", 2)
    for face in mesh.polygons:
        face.material_index = int(face.center.x > 1.2)
        uvs[list(face.loop_indices)] += face.center.y > 0.8
    mesh.uv_layers[0].uv.foreach_set("vector", uvs.ravel())
    return obj


def get(collection, name, width=1, dtype=np.float32):
    values = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, values)
    return values.reshape(-1, width)


def corner_vertices(mesh):
    return get(mesh.loops, "vertex_index", dtype=np.int32).ravel()


def bend_normals(mesh, seed=0):
    normals = get(mesh.vertex_normals, "vector", 3)
    normals += np.random.default_rng(seed).normal(0, 0.25, normals.shape)
    mesh.normals_split_custom_set_from_vertices(normals / np.linalg.norm(normals, axis=1)[:, None])


def weigh(obj, name="Group"):
    group = obj.vertex_groups.new(name=name)
    for vertex in obj.data.vertices:
        if vertex.co.y > 0.3:
            group.add([vertex.index], vertex.co.x / 2, "REPLACE")
    return group


def subdivide(obj):
    """Without UVs: Blender's threads race on them, so their last bits differ from run to run."""
    obj.data.uv_layers.remove(obj.data.uv_layers[0])
    obj.modifiers.new("Subdivision", "SUBSURF")


def add_keys(obj):
    obj.shape_key_add(name="Basis")
    key = obj.shape_key_add(name="Bump")
    for point in key.data:
        point.co.z += 0.3 * (point.co.x < 0.4) * point.co.y
    key.value = 0.5
    return key


def node_modifier(obj, build, name="Nodes"):
    """`build(add, geometry)` returns the output socket; `add(kind, *inputs)` adds a node."""
    tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
    for side in "INPUT", "OUTPUT":
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")

    def add(kind, settings=(), **inputs):
        node = tree.nodes.new(kind)
        for setting, value in dict(settings).items():
            setattr(node, setting, value)
        for label, value in inputs.items():
            socket = next(s for s in node.inputs if s.name.replace(" ", "_") == label and s.enabled)
            if isinstance(value, bpy.types.NodeSocket):
                tree.links.new(value, socket)
            else:
                socket.default_value = value
        return node

    add("NodeGroupOutput", Geometry=build(add, add("NodeGroupInput").outputs[0]))
    modifier = obj.modifiers.new(name, "NODES")
    modifier.node_group = tree
    return modifier


def smooth_by_angle(obj):
    """As Shade Auto Smooth does. Its node group is an asset, which bpy does not have."""

    def build(add, geometry):
        angle = add("GeometryNodeInputMeshEdgeAngle").outputs["Unsigned Angle"]
        is_flat = add("FunctionNodeCompare", {"operation": "LESS_EQUAL"}, A=angle, B=0.5).outputs[0]
        node = add("GeometryNodeSetShadeSmooth", {"domain": "EDGE"}, Shade_Smooth=is_flat)
        node.id_data.links.new(geometry, node.inputs[0])
        return node.outputs[0]

    return node_modifier(obj, build, "Smooth by Angle")


def pipe(name="Pipe", along=96, around=6):
    """A ring with few sides. Its faces lie in long strips, which suits it once those are sharp."""
    side, step = np.divmod(np.arange(around * along), along)
    tilt, turn = 2 * np.pi * side / around, 2 * np.pi * step / along
    radius = 2 + 0.1 * np.cos(tilt)
    points = np.stack([radius * np.cos(turn), radius * np.sin(turn), 0.1 * np.sin(tilt)], axis=1)
    row, next_row, next_step = side * along, (side + 1) % around * along, (step + 1) % along
    faces = np.stack([row + step, row + next_step, next_row + next_step, next_row + step], axis=1)
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(points.tolist(), [], faces.tolist(), shade_flat=False)
    return link(name, mesh)


def select(*objects):
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]


def reports():
    return {row.name: json.loads(row.report) for row in bpy.context.window_manager.vcache.rows}


def click(*objects, **options):
    """The report on the first of them."""
    select(*objects)
    assert bpy.ops.object.vcache_optimize(**options) == {"FINISHED"}
    return reports()[objects[0].name]


def orders(mesh):
    """Vertices and faces, each by where it is, in their order."""
    vertices = [vertex.co[:] for vertex in mesh.vertices]
    return vertices, [tuple(vertices[v] for v in face.vertices) for face in mesh.polygons]


def _plain(value):
    if isinstance(value, str | bytes | int | float | None):
        return value
    return tuple(map(_plain, value))


def _values(attribute):
    fields = ("value", "vector", "color")
    return [next(_plain(getattr(e, f)) for f in fields if hasattr(e, f)) for e in attribute.data]


def contents(mesh):
    """Everything on a mesh but its custom normals, by where its elements are."""
    vertices, faces = orders(mesh)
    elements = {
        "POINT": vertices,
        "EDGE": [(e.index, *(vertices[v] for v in e.vertices)) for e in mesh.edges],
        "FACE": faces,
        "CORNER": [(face, place) for face in faces for place in range(len(face))],
    }

    def keyed(domain, values):
        return dict(zip(elements[domain], values, strict=True))

    skipped = (".corner_vert", ".edge_verts", "custom_normal")
    result = {a.name: keyed(a.domain, _values(a)) for a in mesh.attributes if a.name not in skipped}
    topology = (".corner_vert", ".corner_edge", ".edge_verts")  # unseen, and Blender places them
    result["list"] = [
        (a.name, a.domain, a.data_type) for a in mesh.attributes if a.name not in topology
    ]
    result["uv"] = [(u.name, u.active, u.active_render, u.active_clone) for u in mesh.uv_layers]
    colors = mesh.color_attributes
    result["colors"] = colors.keys(), colors.active_color_name, colors.default_color_name
    result["active"] = getattr(mesh.attributes.active, "name", None), faces[mesh.polygons.active]
    result["weights"] = keyed(
        "POINT", [[(g.group, g.weight) for g in v.groups] for v in mesh.vertices]
    )
    result["triangles"] = sorted(
        tuple(vertices[v] for v in t.vertices) for t in mesh.loop_triangles
    )
    for key in mesh.shape_keys.key_blocks if mesh.shape_keys else []:
        result["key " + key.name] = keyed("POINT", [point.co[:] for point in key.data])
    for skin in mesh.skin_vertices:
        result["skin"] = keyed("POINT", [(each.radius[:], each.use_root) for each in skin.data])
    if bpy.app.version < (5, 0, 0):
        result["freestyle"] = keyed("FACE", [face.use_freestyle_mark for face in mesh.polygons])
    edit = bmesh.new()
    edit.from_mesh(mesh)
    domains = {"BMVert": "POINT", "BMEdge": "EDGE", "BMFace": "FACE"}
    result["history"] = [elements[domains[type(e).__name__]][e.index] for e in edit.select_history]
    return result


def normals(mesh):
    """Corner normals, sorted by where their corners are."""
    centers = get(mesh.polygons, "center", 3).repeat(
        [len(f.vertices) for f in mesh.polygons], axis=0
    )
    places = centers + get(mesh.vertices, "co", 3)[corner_vertices(mesh)] / 7
    return get(mesh.corner_normals, "vector", 3)[np.argsort(places.astype(float) @ [1, 31.7, 0.37])]


def degrees_apart(a, b):
    return np.degrees(np.linalg.norm(a - b, axis=1).max())


def look():
    """Points all over everything that the scene shows, instances and empties included."""
    points = []
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        local = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
        if instance.object.type == "MESH":
            mesh = instance.object.data
            local = [v.co for v in mesh.vertices] + [
                f.center + f.normal / 50 for f in mesh.polygons
            ]
        points += [
            instance.matrix_world @ type(instance.matrix_world.translation)(p) for p in local
        ]
    return points


def same_look(before, after):
    def covers(these, those):
        tree = kdtree.KDTree(len(these))
        for point in these:
            tree.insert(point, 0)
        tree.balance()
        return all(tree.find(point)[2] < 1e-4 for point in those)

    return len(before) == len(after) and covers(before, after) and covers(after, before)


def positions(obj):
    return get(obj.data.vertices, "co", 3)


def sculpted_copy(obj, name="Smile", scale=2):
    copy = link(name, obj.data.copy())
    copy.data.vertices.foreach_set("co", (positions(obj) * (1, 1, scale)).ravel())
    return copy


def loose_parts(obj, _random):
    mesh, first = obj.data, len(obj.data.vertices)
    mesh.vertices.add(3)
    mesh.edges.add(1)
    mesh.edges[-1].vertices = first, first + 1
    for number in range(3):
        mesh.vertices[first + number].co = 9, number, 0
