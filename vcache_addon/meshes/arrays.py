"""Moves Blender's collections and attributes to and from numpy, bit for bit."""

import zlib
from typing import Any

import numpy as np
from bpy.types import Mesh

from ...core.mesh import Array, ranges

# data type: the property of an element, its number type, and how many numbers it has
ATTRIBUTE_TYPES = {
    "BOOLEAN": ("value", "?", 1),
    "BYTE_COLOR": ("color_srgb", "f4", 4),  # the stored bytes over 255, which convert back exactly
    "FLOAT": ("value", "f4", 1),
    "FLOAT2": ("vector", "f4", 2),
    "FLOAT4": ("vector", "f4", 4),
    "FLOAT4X4": ("value", "f4", 16),
    "FLOAT_COLOR": ("color", "f4", 4),
    "FLOAT_VECTOR": ("vector", "f4", 3),
    "INT": ("value", "i4", 1),
    "INT8": ("value", "i1", 1),
    "INT16_2D": ("value", "i2", 2),
    "INT32_2D": ("value", "i4", 2),
    "QUATERNION": ("value", "f4", 4),
    "STRING": ("value", "O", 1),
}


def read(collection: Any, name: str, dtype: str, width: int = 1) -> Array:
    values = np.empty((len(collection), width) if width > 1 else len(collection), dtype)
    if dtype == "O":
        values[:] = [getattr(element, name) for element in collection]
    else:
        collection.foreach_get(name, values.reshape(-1))
    return values


def read_attribute(attribute: Any) -> Array:
    return read(attribute.data, *ATTRIBUTE_TYPES[attribute.data_type])


def write_attribute(attribute: Any, values: Array) -> None:
    name, dtype, _ = ATTRIBUTE_TYPES[attribute.data_type]
    if dtype == "O":
        for element, value in zip(attribute.data, values, strict=True):
            setattr(element, name, value)
    else:
        attribute.data.foreach_set(name, np.ascontiguousarray(values, dtype).reshape(-1))


def ensure_attribute(mesh: Any, name: str, data_type: str, domain: str) -> Any:
    return mesh.attributes.get(name) or mesh.attributes.new(name, data_type, domain)


def positions(mesh: Mesh) -> Array:
    return read_attribute(mesh.attributes["position"])


def corner_vertices(mesh: Mesh) -> Array:
    return read_attribute(mesh.attributes[".corner_vert"])


def corner_starts(mesh: Mesh) -> Array:
    """Each face's first corner, and then the count of corners."""
    return np.append(read(mesh.polygons, "loop_start", "i4"), np.int32(len(mesh.loops)))


def corner_faces(starts: Array) -> Array:
    return np.arange(len(starts) - 1).repeat(np.diff(starts))


def corner_order(starts: Array, faces: Array) -> Array:
    """The order of corners that follows from an order of faces."""
    return ranges(starts[faces], np.diff(starts)[faces])


def flags(mesh: Mesh, name: str, count: int) -> Array:
    """A boolean attribute that Blender leaves out while it is all false."""
    attribute = mesh.attributes.get(name)
    is_there = attribute and attribute.data_type == "BOOLEAN" and len(attribute.data) == count
    return read_attribute(attribute) if is_there else np.zeros(count, bool)


def triangle_corners(mesh: Mesh) -> Array:
    mesh.calc_loop_triangles()
    return read(mesh.loop_triangles, "loops", "u4", 3)


def face_materials(mesh: Mesh) -> Array:
    attribute = mesh.attributes.get("material_index")
    if attribute and (attribute.domain, attribute.data_type) == ("FACE", "INT"):
        return read_attribute(attribute)
    return np.zeros(len(mesh.polygons), np.int32)


def corner_normals(mesh: Mesh) -> Array:
    """Read from the smallest domain that holds them, which is several times quicker."""
    if mesh.normals_domain == "POINT" and not mesh.has_custom_normals:
        return read(mesh.vertex_normals, "vector", "f4", 3).take(corner_vertices(mesh), axis=0)
    if mesh.normals_domain == "FACE" and not mesh.has_custom_normals:
        by_face = read(mesh.polygon_normals, "vector", "f4", 3)
        return by_face.repeat(np.diff(corner_starts(mesh)), axis=0)
    return read(mesh.corner_normals, "vector", "f4", 3)


def checksum(mesh: Mesh) -> str:
    """Of all that shows in a report. It is empty in Edit Mode, where there is nothing to read."""
    if mesh.is_editmode:
        return ""
    result = 0
    for name in sorted(mesh.attributes.keys()):
        attribute = mesh.attributes[name]
        is_shown = name == ".corner_vert" or not name.startswith(".")
        if is_shown and attribute.data_type in ATTRIBUTE_TYPES.keys() - {"STRING"}:
            values = read_attribute(attribute)
            if values.any():  # Edit Mode adds and drops layers of zeros
                result = zlib.crc32(values.data, result)
    return f"{result:x}"
