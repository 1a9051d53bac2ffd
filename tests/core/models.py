"""Small glTF, OBJ and PLY files, and readers for them that share no code with ours."""

import json
import struct
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from buffers import grid, shuffled

from vcache import batch, core

KINDS = {5120: "i1", 5121: "u1", 5122: "i2", 5123: "u2", 5125: "u4", 5126: "f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


def vcache(*words):
    """Runs the command, and returns its exit status."""
    return batch.run(list(map(str, words)))


def sheet(size=10, seed=0, height=0.2):
    """Positions, and triangles in a poor order."""
    y, x = np.divmod(np.arange((size + 1) ** 2), size + 1)
    points = np.stack([x, y, height * np.sin(x + 2 * y)], axis=1).astype(np.float32)
    return points, shuffled(grid(size, size), seed)


def acmr(triangles):
    return core.simulate(np.reshape(triangles, (-1, 3)), "fifo:16").acmr


class Gltf:
    def __init__(self, path=None):
        self.json = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": [], "meshes": []}
        self.binary = b""
        if path and path.suffix == ".gltf":
            self.json = json.loads(path.read_bytes())
            self.binary = (path.parent / unquote(self.json["buffers"][0]["uri"])).read_bytes()
        elif path:
            data = path.read_bytes()
            (size,) = struct.unpack_from("<I", data, 12)
            self.json, self.binary = json.loads(data[20 : 20 + size]), data[28 + size :]

    def view(self, values, **more):
        view = {"buffer": 0, "byteOffset": len(self.binary), "byteLength": values.nbytes, **more}
        self.json["bufferViews"].append(view)
        self.binary += values.tobytes() + bytes(-values.nbytes % 4)
        return len(self.json["bufferViews"]) - 1

    def add(self, values, kind="f4", **more):
        values = np.asarray(values, kind).reshape(len(values), -1)
        accessor = {
            "componentType": next(code for code in KINDS if KINDS[code] == kind),
            "type": next(name for name in WIDTHS if WIDTHS[name] == values.shape[1]),
            "count": len(values),
        }
        self.json["accessors"].append(accessor | (more or {"bufferView": self.view(values)}))
        return len(self.json["accessors"]) - 1

    def add_mesh(self, points, triangles=None, kind="u2"):
        """Returns its one primitive."""
        primitive = {"attributes": {"POSITION": self.add(points), "NORMAL": self.add(points / 99)}}
        if triangles is not None:
            primitive["indices"] = self.add(np.ravel(triangles), kind)
        self.json["meshes"].append({"primitives": [primitive]})
        return primitive

    def write(self, path, uri=None):
        self.json["buffers"] = [{"byteLength": len(self.binary)}]
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".gltf":
            self.json["buffers"][0]["uri"] = uri = uri or f"{path.stem}.bin"
            (path.parent / uri).write_bytes(self.binary)
            path.write_text(json.dumps(self.json))
            return path
        text = json.dumps(self.json).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text
        body += struct.pack("<I4s", len(self.binary), b"BIN") + self.binary
        path.write_bytes(struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body)
        return path

    def _rows(self, source, code, count, width):
        view, kind = self.json["bufferViews"][source["bufferView"]], np.dtype(KINDS[code])
        start = view.get("byteOffset", 0) + source.get("byteOffset", 0)
        strides = view.get("byteStride", width * kind.itemsize), kind.itemsize
        return np.ndarray((count, width), kind, self.binary, start, strides)

    def read(self, number):
        accessor = self.json["accessors"][number]
        code, width = accessor["componentType"], WIDTHS[accessor["type"]]
        if accessor["count"] > len(self.binary):
            raise ValueError("a false count")
        values = np.zeros((accessor["count"], width), KINDS[code])
        if "bufferView" in accessor:
            values[:] = self._rows(accessor, code, accessor["count"], width)
        if sparse := accessor.get("sparse"):
            rows = self._rows(
                sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1
            )
            values[rows[:, 0]] = self._rows(sparse["values"], code, sparse["count"], width)
        return values

    @property
    def primitives(self):
        return [each for mesh in self.json["meshes"] for each in mesh["primitives"]]

    def positions(self, number=0):
        return self.read(self.primitives[number]["attributes"]["POSITION"])

    def indices(self, number=0):
        if "indices" in self.primitives[number]:
            return self.read(self.primitives[number]["indices"]).ravel()
        return np.arange(len(self.positions(number)))

    def drawn(self, number=0):
        """Each triangle or line as all the values of its corners, in the order of drawing."""
        primitive = self.primitives[number]
        groups = primitive["attributes"], *primitive.get("targets", ())
        rows = np.hstack([self.read(group[name]) for group in groups for name in sorted(group)])
        shapes = self.indices(number).reshape(-1, 2 if primitive.get("mode") == 1 else 3)
        return [rows[corners].tobytes() for corners in shapes]


def model(path, scale=1, uri=None, size=10):
    gltf, (points, triangles) = Gltf(), sheet(size)
    gltf.add_mesh(points[:, ::-1] * 2 if scale != 1 else points, triangles)
    gltf.write(Path(path), uri)
    return gltf


def is_whole(path, original):
    return sorted(Gltf(Path(path)).drawn()) == sorted(original.drawn())


def tree(folder):
    """The bytes of every file under it, hidden ones too."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def obj_lines(points, faces, relative=False):
    shift = -len(points) if relative else 1
    lines = [f"v {x:.7f} {y:.2f} {z:.4e}" for x, y, z in points]
    return lines + ["f " + " ".join(str(v + shift) for v in face) for face in faces]


def textured_obj_lines(points, faces, relative=False, just_in_time=False):
    """Each corner has a UV and a normal, whose numbers differ from that of its position.

    `just_in_time` lists those right before their first face, as streaming writers do.
    """
    lines, numbers, waiting = obj_lines(points, []), {"vt": {}, "vn": {}}, []

    def index(kind, key, text):
        if key not in numbers[kind]:
            numbers[kind][key] = len(numbers[kind])
            lines.append(f"{kind} {text}")
        return numbers[kind][key]

    def face_line(corners):
        counts = len(points), len(numbers["vt"]), len(numbers["vn"])
        shifts = [-count if relative else 1 for count in counts]
        return "f " + " ".join("/".join(map(str, np.add(each, shifts))) for each in corners)

    for face in faces:
        waiting.append(
            [(v, index("vt", v, f"{v} 0.5"), index("vn", v // 7, f"0 1 {v // 7}")) for v in face]
        )
        if just_in_time:
            lines.append(face_line(waiting.pop()))
    return lines + [face_line(corners) for corners in waiting]


def obj_contents(text):
    """Each line, with the texts of what it names for their numbers, and the state that it is in."""
    lists, state, result = {"v": [], "vt": [], "vn": []}, {}, []

    def corner(indices):
        named = zip(lists.values(), indices.split("/"), strict=False)
        return " / ".join(texts[int(n) - (int(n) > 0)] if n else "" for texts, n in named)

    for word, *rest in filter(None, map(str.split, text.splitlines())):
        if word in lists:
            lists[word].append(" ".join(rest))
        elif word in ("o", "g", "s", "usemtl"):
            state[word] = rest
        if word in ("f", "l", "p"):
            rest = [*map(corner, rest), *map(str, sorted(state.items()))]
        result.append((word, *rest))
    return result


def ply_bytes(points, faces, form):
    """Each vertex and face has a property of its own, and there is one edge."""
    header = f"""ply
format {form} 1.0
comment made for a test
element vertex {len(points)}
property float x
property float y
property float z
property int tag
element face {len(faces)}
property list uchar int vertex_indices
property int tag
element edge 1
property int vertex1
property int vertex2
end_header
"""
    rows = [("fffi", *point, n) for n, point in enumerate(points.tolist())]
    rows += [("B" + "i" * len(face) + "i", len(face), *face, n) for n, face in enumerate(faces)]
    rows += [("ii", 1, 5)]
    if form == "ascii":
        return (header + "".join(" ".join(map(str, row[1:])) + "\n" for row in rows)).encode()
    order = "<" if "little" in form else ">"
    return header.encode() + b"".join(struct.pack(order + row[0], *row[1:]) for row in rows)


def ply_contents(data):
    """The header, the vertices, and the faces and the edge with vertices for their numbers."""
    header, body = data.split(b"end_header\n")
    counts = [int(line.split()[2]) for line in header.splitlines() if line.startswith(b"element")]
    words, place = iter(body.split()), 0

    def take(layout):
        nonlocal place
        if b"ascii" in header:
            return tuple((float if each == "f" else int)(next(words, "")) for each in layout)
        layout = ("<" if b"little" in header else ">") + layout
        place += struct.calcsize(layout)
        return struct.unpack_from(layout, body, place - struct.calcsize(layout))

    vertices = [take("fffi") for _ in range(counts[0])]
    faces = [
        ([vertices[v] for v in take("i" * min(take("B")[0], 255))], take("i"))
        for _ in range(counts[1])
    ]
    return header, vertices, faces, [vertices[v] for v in take("ii")]
