"""Finds the vertices that an importer makes of an FBX mesh's corners."""

import numpy as np

from ...mesh import Array, Integers, as_uint32, gather
from ...planning.geometry import MORPH_BYTES
from ...remap import split_labels
from ..polygons import labels_by_value, number_gpu_vertices
from .layers import Domain, Layer, rows_of
from .nodes import MISSING, Node
from .polygons import Polygons
from .scene import Scene, subtype_of

SPLITTING = (b"Normals", b"UV", b"Colors")
NORMAL_STEPS = 10_000  # so normals are equal if they agree to four decimals
BYTES_ON_GPU = {b"Normals": 12, b"Tangents": 16, b"UV": 8, b"Colors": 4}
POSITION_BYTES = 12
SKIN_BYTES = 20  # four joints and their weights
DYNAMIC_CAUSES = {
    b"Skin": "its skin",
    b"BlendShape": "its blend shapes",
    b"VertexCacheDeformer": "its vertex cache",
}


def split_at_seams(polygons: Polygons, layers: list[Layer]) -> tuple[Integers, Integers]:
    """The GPU vertex of each corner, and the source vertex of each GPU vertex.

    Corners are one GPU vertex if they have one source vertex, and equal normals, UVs and colors.
    """
    vertices = as_uint32(polygons.corner_vertices)
    labels: Integers = vertices
    for layer in layers:
        for name in SPLITTING:
            if layer.columns and layer.node.child(name) is not MISSING:
                labels = _split_by_layer(labels, layer, name, polygons)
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


def _comparable(rows: Array, name: bytes) -> Array:
    """In single precision, and with equal bits for equal values."""
    with np.errstate(all="ignore"):
        result = rows.astype(np.float32)
        if name == b"Normals":
            np.rint(np.multiply(result, NORMAL_STEPS, out=result), out=result)
        result += 0.0  # which makes -0 into 0
    return result


def _by_corner(rows: Array, layer: Layer, polygons: Polygons) -> Array:
    """Loose edges that have no rows get zeros."""
    if layer.domain == Domain.POLYGON:
        rows = rows.repeat(polygons.sizes[: len(rows)], axis=0)
    missing = len(polygons.corner_vertices) - len(rows)
    return np.pad(rows, [(0, missing), (0, 0)]) if missing else rows
