"""The parts of a glTF document that we read, as the specification names them.

A file may hold anything in their place. `checked_structure` turns the errors that this causes,
such as a KeyError or a TypeError, into a ValueError.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypedDict, TypeVar

from ...text import natural

T = TypeVar("T")
Extension = dict[str, Any]
DRACO = "KHR_draco_mesh_compression"
QUANTIZATION = "KHR_mesh_quantization"
NONE = -1  # early VRM writers put this for an index that they should have left out


class Property(TypedDict, total=False):
    """What every object of a document may have."""

    name: str
    extensions: dict[str, Extension]
    extras: object


class Resource(Property, total=False):
    """A buffer or an image."""

    uri: str
    byteLength: int
    bufferView: int


class BufferView(Property, total=False):
    """A range of a buffer."""

    buffer: int
    byteOffset: int
    byteLength: int
    byteStride: int
    target: int


class Location(Property, total=False):
    """Points to bytes in a buffer view: an accessor, or the indices or values of a sparse one."""

    bufferView: int
    byteOffset: int
    componentType: int


class Sparse(Property, total=False):
    """The elements of an accessor that differ from its dense ones, or from zero."""

    count: int
    indices: Location
    values: Location


class Accessor(Location, total=False):
    """A typed array."""

    type: str
    count: int
    min: list[float]
    max: list[float]
    normalized: bool
    sparse: Sparse


class MeshPrimitive(Property, total=False):
    """One draw call."""

    attributes: dict[str, int]
    targets: list[dict[str, int]]
    indices: int
    material: int
    mode: int


class Mesh(Property, total=False):
    """Primitives that a node shows together."""

    primitives: list[MeshPrimitive]
    weights: list[float]


class Node(Property, total=False):
    """An object in the scene."""

    mesh: int
    skin: int
    children: list[int]
    matrix: list[float]
    translation: list[float]
    rotation: list[float]
    scale: list[float]
    weights: list[float]


class Scene(Property, total=False):
    """The roots of the nodes that are shown together."""

    nodes: list[int]


class Material(Property, total=False):
    """Only whether it blends or culls matters here."""

    alphaMode: str
    doubleSided: bool


class Skin(Property, total=False):
    """The joints that deform a mesh."""

    joints: list[int]
    inverseBindMatrices: int


class Animation(Property, total=False):
    """Its samplers read accessors, and its channels may change a material."""

    samplers: list[dict[str, Any]]
    channels: list[dict[str, Any]]


class Document(Property, total=False):
    """The whole JSON."""

    asset: dict[str, str]
    extensionsUsed: list[str]
    buffers: list[Resource]
    bufferViews: list[BufferView]
    accessors: list[Accessor]
    images: list[Resource]
    materials: list[Material]
    meshes: list[Mesh]
    nodes: list[Node]
    scene: int
    scenes: list[Scene]
    skins: list[Skin]
    animations: list[Animation]


def item(table: Sequence[T] | None, name: str, number: int) -> T:
    """`table[number]`, for a number that comes from the file."""
    if type(number) is int and table and 0 <= number < len(table):
        return table[number]
    if not table or natural(number, f"an index into {name}") >= len(table):
        raise ValueError(f"it refers to {name}[{number}], which it does not have")
    return table[int(number)]


def number_in(holder: Mapping[str, object], key: str) -> int:
    """The index that stands there, or NONE."""
    value = holder.get(key)
    return NONE if value is None or value == NONE else natural(value, key)


def extension(holder: Property, name: str) -> Extension:
    """Empty where it is not used."""
    return (holder.get("extensions") or {}).get(name) or {}


@contextmanager
def checked_structure() -> Iterator[None]:
    """A document of the wrong shape gives the same kind of error as one with wrong values."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"it is invalid: {error} is missing or unknown") from error
    except (TypeError, AttributeError, IndexError, OverflowError) as error:
        raise ValueError(f"it is invalid: a value is of the wrong kind ({error})") from error
