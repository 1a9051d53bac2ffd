"""FBX files for tests, and a strict reader that shares no code with the product's."""

import struct
import zlib
from pathlib import Path

import numpy as np
from fbx_bytes import Node, file_bytes, geometry, layer

from vcache import core

MESH, MODEL = 1, 2  # IDs
FORMATS = {"i": "i4", "l": "i8", "f": "f4", "d": "f8", "b": "?"}


def patch(size=9, seed=0, height=0.2):
    """Points, and shuffled triangles, quads and hexagons."""
    random, polygons = np.random.default_rng(seed), []
    y, x = np.divmod(np.arange((size + 1) ** 2), size + 1)
    for row in range(size):
        for a in range(row * (size + 1), row * (size + 1) + size - 2, 3):
            d = a + size + 1
            polygons += [[a, a + 1, d], [a + 1, d + 1, d]] if row % 2 else [[a, a + 1, d + 1, d]]
            polygons.append([a + 1, a + 2, a + 3, d + 3, d + 2, d + 1])
    points = np.stack([x, y, height * np.sin(x + 2 * y)], axis=1)
    return points, [polygons[n] for n in random.permutation(len(polygons))]


def properties(**values):
    rows = (Node("P", name, "", "", "", *np.ravel(own).tolist()) for name, own in values.items())
    return Node("Properties70", *rows)


class Fbx:
    """One mesh on one object. Tests add layers and other objects."""

    def __init__(self, points=None, polygons=None):
        self.points, self.polygons = patch() if points is None else (points, polygons)
        self.corners = np.concatenate(self.polygons).astype("i4")
        self.sizes = np.array([len(each) for each in self.polygons])
        self.mesh = geometry(MESH, self.points, self.corners, self.sizes)
        self.model = Node("Model", MODEL, "Cape\0\1Model", "Mesh")
        self.objects, self.connections, self.others = [self.mesh, self.model], [], []
        self.connect(MESH, MODEL)

    def connect(self, source, target, *name):
        self.connections.append(Node("C", "OP" if name else "OO", source, target, *name))

    def add(self, kind, *children, subtype="", to=None):
        """Returns its ID."""
        number = len(self.objects) + 1
        self.objects.append(Node(kind, number, f"{kind}\0\1{kind}", subtype, *children))
        if to:
            self.connect(number, *to)
        return number

    def add_layer(self, kind, mapping, **arrays):
        self.mesh.children.append(layer(kind, mapping, **arrays))
        return self.mesh.children[-1]

    def add_slots(self):
        """Two materials, left and right. Returns the slot of each polygon."""
        slots = np.array([self.points[each[0], 0] > 3 for each in self.polygons], "i4")
        self.add_layer("Material", "ByPolygon", Materials=slots)
        return slots

    def data(self, **settings):
        parts = Node("Objects", *self.objects), Node("Connections", *self.connections)
        return file_bytes([*self.others, *parts, Node("Takes", Node("Current", ""))], **settings)

    def write(self, path="a.fbx", **settings):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(self.data(**settings))
        return Path(path)

    def optimized(self, **options):
        """The report on its mesh, and that mesh as it is written."""
        (report,) = core.optimize_file(self.write(), "out/a.fbx", **options).meshes
        return report, mesh_in("out/a.fbx")


def _read_value(data, at):
    letter, at = chr(data[at]), at + 1
    if letter in "LD":
        return struct.unpack_from("<q" if letter == "L" else "<d", data, at)[0], at + 8
    if letter in "SR":
        end = at + 4 + struct.unpack_from("<I", data, at)[0]
        return data[at + 4 : end].decode("latin-1") if letter == "S" else data[at + 4 : end], end
    count, is_deflated, size = struct.unpack_from("<III", data, at)
    stored = data[at + 12 : at + 12 + size]
    values = np.frombuffer(zlib.decompress(stored) if is_deflated else stored, FORMATS[letter])
    assert len(values) == count
    return values, at + 12 + size


def read(path):
    """The root node. Every offset and length must be right."""
    data = Path(path).read_bytes()
    header = struct.Struct("<QQQB" if struct.unpack_from("<I", data, 23)[0] >= 7500 else "<IIIB")

    def read_children(parent, at):
        while (fields := header.unpack_from(data, at))[0]:
            end, count, size, name_length = fields
            at = start = at + header.size + name_length
            node = Node(data[at - name_length : at].decode("latin-1"))
            for _ in range(count):
                value, at = _read_value(data, at)
                node.values.append(value)
            assert at == start + size
            at = read_children(node, at) if at < end else at
            assert at == end
            parent.children.append(node)
        return at + header.size

    root = Node("")
    read_children(root, 27)
    return root


def child(node, *names):
    for name in names:
        node = next(each for each in node.children if each.name == name)
    return node


def array(node, *names):
    return child(node, *names).values[0].ravel()


def mesh_in(path):
    return child(read(path), "Objects", "Geometry")


def polygons_of(mesh):
    stored = array(mesh, "PolygonVertexIndex")
    polygons = np.split(np.where(stored < 0, ~stored, stored), np.flatnonzero(stored < 0) + 1)
    return [tuple(each.tolist()) for each in polygons[:-1]]


def corners_of(mesh):
    return [(each, place) for each in polygons_of(mesh) for place in range(len(each))]


def rows_by_owner(mesh, layer_name, name, width=1):
    """Each row of a layer's array, by its polygon or corner."""
    by_polygon = child(mesh, layer_name, "MappingInformationType").values == ["ByPolygon"]
    owners = polygons_of(mesh) if by_polygon else corners_of(mesh)
    rows = array(mesh, layer_name, name).reshape(-1, width).tolist()
    return dict(zip(owners, rows, strict=False))


def flattened(node, path=""):
    """The values of every node, as text, by its path."""
    values = [each.tobytes() if isinstance(each, np.ndarray) else each for each in node.values]
    yield path, repr(values)
    for each in node.children:
        yield from flattened(each, f"{path}/{each.name}")


def changed_nodes(before, after):
    pairs = zip(flattened(read(before)), flattened(read(after)), strict=True)
    return {old[0].rpartition("/")[-1] for old, new in pairs if old != new}


def busy(points=None, polygons=None, rows_for=None):
    """With every kind of layer, a skin, a blend shape and more. `rows_for` so many polygons."""
    fbx, random = Fbx(points, polygons), np.random.default_rng(1)
    sizes = fbx.sizes[:rows_for]
    corners, count = fbx.corners[: sizes.sum()], len(fbx.points)
    by_corner = random.random((len(corners), 3))
    normals = random.random((count, 3))[corners]
    fbx.add_layer("Normal", "ByPolygonVertex", Normals=normals, NormalsW=by_corner[:, 0])
    fbx.add_layer("Tangent", "ByPolygonVertex", Tangents=by_corner.astype("f4"))
    fbx.add_layer("UV", "ByPolygonVertex", UV=fbx.points[:, :2], UVIndex=corners)
    slots = (corners[sizes.cumsum() - 1] > count // 2).astype("i4")
    fbx.add_layer("Color", "ByPolygon", Colors=random.random((2, 4)), ColorIndex=slots)
    fbx.add_layer("Material", "ByPolygon", Materials=slots)
    fbx.add_layer("Smoothing", "ByPolygon", Smoothing=random.random(len(sizes)) < 0.5)
    fbx.add_layer("OfTheFuture", "ByPolygon", Weights=np.arange(len(sizes), dtype="i8"))
    fbx.add_layer("VertexCrease", "ByVertice", VertexCrease=random.random(count))
    fbx.add_layer("EdgeCrease", "ByEdge", EdgeCrease=random.random(len(array(fbx.mesh, "Edges"))))
    some = Node("Indexes", np.arange(9, dtype="i4"))
    skin = fbx.add("Deformer", subtype="Skin", to=[MESH])
    fbx.add("Deformer", some, Node("Weights", random.random(9)), subtype="Cluster", to=[skin])
    shapes = fbx.add("Deformer", subtype="BlendShape", to=[MESH])
    channel = fbx.add("Deformer", subtype="BlendShapeChannel", to=[shapes])
    fbx.add("Geometry", some, Node("Vertices", random.random(27)), subtype="Shape", to=[channel])
    fbx.add("Video", Node("RelativeFilename", "a.png"), Node("Content", b"\x89PNG"))
    fbx.add("AnimationCurve", Node("KeyTime", np.arange(50, dtype="i8")))
    fbx.others.append(Node("Unheard", 1.5, Node("Of", np.arange(5.0), b"raw")))
    return fbx
