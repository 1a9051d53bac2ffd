"""Finds the vertices that an importer makes of an FBX mesh's corners."""

from collections.abc import Iterator

import numpy as np

from ...fingerprints import hash32
from ...mesh import Array, Integers, Positions, as_uint32, gather
from ...planning.geometry import MORPH_BYTES
from ...remap import first_with_same_label, split_labels
from ..polygons import labels_by_value, number_gpu_vertices
from .layers import Domain, Layer, rows_of
from .nodes import MISSING, Node
from .polygons import Polygons
from .scene import Scene, subtype_of
from .smoothing import SMOOTHING, normals_from_smoothing

NORMALS = b"Normals"
INDEX_NAMES = {NORMALS: b"NormalsIndex", b"UV": b"UVIndex", b"Colors": b"ColorIndex"}
SPLITTING = tuple(INDEX_NAMES)
NORMAL_STEPS = 10_000  # so normals are equal if they agree to four decimals
BYTES_ON_GPU = {NORMALS: 12, b"Tangents": 16, b"UV": 8, b"Colors": 4}
POSITION_BYTES = 12
SKIN_BYTES = 20  # four joints and their weights
DYNAMIC_CAUSES = {
    b"Skin": "its skin",
    b"BlendShape": "its blend shapes",
    b"VertexCacheDeformer": "its vertex cache",
}


def share_equal_vertices(
    mesh: Node, layers: list[Layer], scene: Scene, positions: Positions
) -> Integers | None:
    """For each source vertex, the first that is equal in all it has. None if all positions differ.

    Importers share vertices by value, so it does not matter how many copies a file stores.
    """
    labels, added = split_labels(np.zeros(len(positions), np.uint32), _comparable(positions))
    if added == len(positions) - 1:
        return None
    for rows in _values_by_vertex(mesh, layers, scene, len(positions)):
        labels, _ = split_labels(labels, rows)
    return first_with_same_label(labels)


def split_at_seams(
    mesh: Node, layers: list[Layer], polygons: Polygons, positions: Positions, vertices: Integers
) -> tuple[Integers, Integers]:
    """The GPU vertex of each corner, and the source vertex of each GPU vertex.

    Corners are one GPU vertex if they are equal in `vertices`, and in normals, UVs and colors.
    """
    vertices = as_uint32(vertices)
    labels: Integers = vertices
    for layer in layers:
        for name in SPLITTING:
            if layer.columns and layer.node.child(name) is not MISSING:
                labels = _split_by_layer(labels, layer, name, polygons)
    if not _layer_with(NORMALS, layers) and (smoothing := _layer_with(SMOOTHING, layers)):
        normals = normals_from_smoothing(mesh, smoothing, polygons, positions)
        labels, _ = split_labels(labels, _comparable(normals, NORMALS))
    return number_gpu_vertices(vertices, labels)


def vertex_bytes(mesh: Node, layers: list[Layer], scene: Scene) -> int:
    """Each engine has its own layout. This is a common one."""
    size = POSITION_BYTES
    size += sum(BYTES_ON_GPU.get(each.name, 0) for layer in layers for each in layer.node.children)
    for deformer in scene.sources(mesh, b"Deformer"):
        if subtype_of(deformer) == b"Skin":
            size += SKIN_BYTES
        elif subtype_of(deformer) == b"BlendShape":
            size += MORPH_BYTES * len(scene.sources(deformer, b"Deformer"))
    return size


def dynamic_cause(mesh: Node, scene: Scene) -> str:
    subtypes = set(map(subtype_of, scene.sources(mesh, b"Deformer")))
    return next((cause for subtype, cause in DYNAMIC_CAUSES.items() if subtype in subtypes), "")


def _layer_with(name: bytes, layers: list[Layer]) -> Layer | None:
    return next((layer for layer in layers if layer.node.child(name) is not MISSING), None)


def _values_by_vertex(mesh: Node, layers: list[Layer], scene: Scene, count: int) -> Iterator[Array]:
    """Arrays with a row for each vertex: of layers, and a checksum of its weights and shapes."""
    for layer in (each for each in layers if each.domain == Domain.ORDER_FREE):
        for name in SPLITTING:
            rows, indices = (rows_of(layer.node.child(each)) for each in (name, INDEX_NAMES[name]))
            if len(rows) and len(indices) == count:
                rows = rows.take(indices.ravel().astype(np.intp), axis=0, mode="clip")
            if len(rows) == count:
                yield _comparable(rows, name)

    checksums = np.zeros(count, np.uint32)
    salt: Integers = np.ones(1, np.uint32)
    for part in _parts_of_deformers(mesh, scene):
        vertices = rows_of(part.child(b"Indexes")).ravel().astype(np.intp)
        exists = (vertices >= 0) & (vertices < count)
        for name in b"Weights", b"Vertices", NORMALS:
            if len(rows := rows_of(part.child(name))) == len(vertices):
                for column in _comparable(rows[exists], name).view(np.uint32).T:
                    salt = hash32(salt)  # so that it matters which bone or axis has a value
                    np.add.at(checksums, vertices[exists], hash32(column ^ salt) * (column != 0))
    yield checksums


def _parts_of_deformers(mesh: Node, scene: Scene) -> list[Node]:
    """A skin has a cluster for each bone. A blend shape has channels, and each of those shapes."""
    deformers = scene.sources(mesh, b"Deformer")
    parts = [part for each in deformers for part in scene.sources(each, b"Deformer")]
    return parts + [shape for each in parts for shape in scene.sources(each, b"Geometry")]


def _split_by_layer(labels: Integers, layer: Layer, name: bytes, polygons: Polygons) -> Integers:
    if layer.index_column() is MISSING:
        rows = _comparable(rows_of(layer.column(name)), name)
        return split_labels(labels, _by_corner(rows, layer, polygons))[0]

    indices = _by_corner(rows_of(layer.index_column()), layer, polygons).astype(
        np.int32, copy=False
    )
    if not split_labels(labels, indices)[1]:  # no seam, so the table need not be inflated
        return labels
    table = _comparable(rows_of(layer.node.child(name)), name)
    places = as_uint32(indices).clip(max=len(table))  # -1 too comes past the last row
    return split_labels(labels, gather(labels_by_value(table), places))[0]


def _comparable(rows: Array, name: bytes = b"") -> Array:
    """In single precision, and with equal bits for equal values."""
    with np.errstate(all="ignore"):
        result = rows.astype(np.float32)
        if name == NORMALS:
            np.rint(np.multiply(result, NORMAL_STEPS, out=result), out=result)
        result += 0.0  # which makes -0 into 0
    return result


def _by_corner(rows: Array, layer: Layer, polygons: Polygons) -> Array:
    """Loose edges that have no rows get zeros."""
    if layer.domain == Domain.POLYGON:
        rows = rows.repeat(polygons.sizes[: len(rows)], axis=0)
    missing = len(polygons.corner_vertices) - len(rows)
    return np.pad(rows, [(0, missing), (0, 0)]) if missing else rows
