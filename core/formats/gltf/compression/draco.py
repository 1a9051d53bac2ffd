"""Turns Draco primitives into plain ones, in memory. The package DracoPy does the decoding."""

import importlib
from types import ModuleType
from typing import cast

import numpy as np

from ....mesh import Array
from ....text import natural
from ..accessors import SHAPES, UNSIGNED_SHORT, component_type, padded, row_size
from ..container import Container, OutputBuffers
from ..schema import DRACO, NONE, Accessor, MeshPrimitive, extension
from ..storing import encode_index_rows
from .decoding import check_decoded_size
from .usages import primitives_of

MOST_FRACTION = 1.01  # a normalized byte of -128 is a little below -1


def draco_primitives(container: Container) -> list[MeshPrimitive]:
    primitives = primitives_of(container.document)
    return [primitive for _, primitive in primitives if extension(primitive, DRACO)]


def load_decoder() -> ModuleType | None:
    try:
        return importlib.import_module("DracoPy")
    except ImportError:
        return None


def draco_note(file_name: str) -> str:
    install = "" if load_decoder() else 'install DracoPy with pip install ".[draco]", and '
    return (
        "Its Draco meshes were left alone, because Draco chooses its own order. To order them, "
        f"{install}run: vcache optimize {file_name} -o OUTPUT --compress meshopt --quantize. "
        "The download will grow, maybe by half."
    )


def decode_primitives(container: Container, decoder: ModuleType) -> set[int]:
    """Decodes every Draco primitive. Returns the views that held their data."""
    primitives = draco_primitives(container)
    declared = [
        container.accessor(number)
        for primitive in primitives
        for number in (*primitive["attributes"].values(), primitive.get("indices", NONE))
        if number != NONE
    ]
    check_decoded_size(sum(natural(a["count"], "count") * row_size(a) for a in declared))

    spent, filled_from = set(), dict[int, int]()
    for primitive in primitives:
        view = natural(extension(primitive, DRACO)["bufferView"], "bufferView")
        try:
            _decode_primitive(container, decoder, primitive, view, filled_from)
        except ValueError as error:
            raise ValueError(f"the Draco data in buffer view {view}: {error}") from None
        spent.add(view)
    return spent


def _decode_primitive(
    container: Container,
    decoder: ModuleType,
    primitive: MeshPrimitive,
    view: int,
    filled_from: dict[int, int],
) -> None:
    """`filled_from` has, for each accessor that has got its data, the view which that came from."""
    try:
        mesh = decoder.decode(container.bytes_of(view).tobytes())
    except Exception as error:  # it has several kinds of its own
        raise ValueError(f"it cannot be decoded ({error})") from None
    output = container.output_buffers_of(container.view(view))

    def fill(number: int, values: Array, is_indices: bool = False) -> int:
        """Stores the values in that accessor, or in a copy if another view has filled it."""
        if filled_from.get(number) == view:  # primitives in several materials may share it
            return number
        accessors = container.document["accessors"]
        if filled_from.setdefault(number, view) != view:
            accessors.append(container.accessor(number).copy())
            number = len(accessors) - 1
        _store(container, container.accessor(number), values, is_indices, output)
        return number

    by_id = {attribute["unique_id"]: attribute["data"] for attribute in mesh.attributes}
    attributes = primitive["attributes"]
    for name, unique_id in primitive["extensions"].pop(DRACO)["attributes"].items():
        if by_id.get(unique_id) is None:
            raise ValueError(f"it lacks the attribute {name}")
        if name in attributes:
            attributes[name] = fill(attributes[name], by_id[unique_id])
    if not primitive["extensions"]:
        del primitive["extensions"]

    if len(faces := getattr(mesh, "faces", ())):
        if primitive.get("indices", NONE) == NONE:
            container.document["accessors"].append(
                {"componentType": UNSIGNED_SHORT, "type": "SCALAR"}
            )
            primitive["indices"] = len(container.document["accessors"]) - 1
        primitive["indices"] = fill(primitive["indices"], np.ravel(faces), is_indices=True)
        if "mode" in primitive:
            primitive["mode"] = 4  # Draco decodes a strip to a list


def _store(
    container: Container, accessor: Accessor, values: Array, is_indices: bool, output: OutputBuffers
) -> None:
    """Counts and bounds become those of the values. Draco's writers give those from before."""
    if is_indices:
        accessor["componentType"], rows = encode_index_rows(values, UNSIGNED_SHORT)
    else:
        if values.shape[1:] != (SHAPES[accessor["type"]][1],):
            raise ValueError(f"an attribute is no {accessor['type']}")
        values = np.ascontiguousarray(_in_type_of(accessor, values))
        rows = padded(values.view(np.uint8))
    accessor["count"] = len(rows)
    if "min" in accessor or "max" in accessor:
        columns = values.reshape(len(rows), -1)
        accessor["min"], accessor["max"] = columns.min(0).tolist(), columns.max(0).tolist()
    accessor["bufferView"] = container.add_view(rows, output)
    accessor.pop("byteOffset", None)


def _in_type_of(accessor: Accessor, values: Array) -> Array:
    """DracoPy gives most integers as floats: as fractions of 1 if Draco flags them as normalized.

    It does not pass that flag on, and the accessor's need not agree, so the values have to tell.
    """
    kind = component_type(accessor)
    if kind.kind == "f":
        is_normalized = values.dtype.kind != "f" and accessor.get("normalized")
        return (values / np.iinfo(values.dtype).max if is_normalized else values).astype(kind)
    limits = np.iinfo(cast(np.dtype[np.integer], kind))
    if values.dtype.kind == "f":
        may_be_fractions = accessor.get("normalized") or (values != np.rint(values)).any()
        is_within_one = abs(values).max() <= MOST_FRACTION
        scale = limits.max if may_be_fractions and is_within_one else 1
        values = np.rint(values.astype(np.float64) * scale)
    if not limits.min <= values.min() <= values.max() <= limits.max:
        raise ValueError("an attribute does not fit the type of its accessor")
    return values.astype(kind)
