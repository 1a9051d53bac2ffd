"""Puts the planner's orders into a glTF file's accessors, and gives the file's new bytes."""

import base64
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple, cast
from urllib.parse import quote

import numpy as np

from ...mesh import Bytes, Integers, gather, places_by_label
from ...planning.draws import triangles_by_draw
from ...planning.geometry import Geometry
from ...remap import NumberMap, Reordering, inverse
from ...reports.pruning import Pruned
from ...staging import Chunk
from ..side_files import PlaceSideFile
from .accessors import UNSIGNED_INT, UNSIGNED_SHORT, Accessors, Role
from .compacting import remove_unused_bytes
from .compression.packing import pack
from .container import Container, ExternalFile
from .glb import join_glb
from .patching import minified, patch_json
from .primitives import PrimitiveGroup, Slot
from .reader import GltfFile, mesh_name
from .schema import Accessor, checked_structure
from .storing import INDEX_TARGET, VERTEX_TARGET, AccessorData, AccessorStore, encode_index_rows

DROPPED = 2**32 - 1  # which is -1 as a signed number


class AccessorUpdate(NamedTuple):
    """What one primitive group needs an accessor to hold."""

    accessor: int | None  # None for indices that its primitives do not have yet
    data: AccessorData | None  # None for what it holds now
    slots: list[Slot]  # where the group's primitives name it


@checked_structure()
def apply_orders(file: GltfFile, orders: list[Reordering]) -> list[str]:
    notes = []
    updates: dict[int | None, list[AccessorUpdate]] = defaultdict(list)
    for group, geometry, planned in zip(file.groups, file.geometries, orders, strict=True):
        order = _without_unused_vertices(group, geometry, planned)
        file.pruned[Pruned.UNUSED_VERTICES] += len(planned.vertices) - len(order.vertices)
        for update in *_vertex_updates(group, order), *_index_updates(group, geometry, order):
            updates[update.accessor].append(update)
            file.is_changed |= update.data is not None
            if _widens_to_32_bits(update, file.accessors):
                notes.append(
                    f"{geometry.name}: it now has 32-bit indices, which a few loaders such as "
                    "raylib's cannot read. For those, pass --no-reorder-vertices."
                )

    store = AccessorStore(file.accessors)
    for number, own in updates.items():
        if any(update.data for update in own):
            _store_updates(store, number, own, is_read_by_others=number in file.read_by_others)
    vacated = store.finish()
    if file.packing is None:
        remove_unused_bytes(file.container, vacated)
    else:
        file.accessors.locate(store.changed)
    return notes


@checked_structure()
def compress(file: GltfFile, most_growth: float) -> None:
    """Or makes it plain. Nothing happens to a file that neither came compressed nor is to be."""
    if file.packing:
        pack(file.accessors, file.packing, most_growth)


def number_maps(file: GltfFile, orders: list[Reordering]) -> Iterator[NumberMap]:
    """One for each primitive, which counts its own triangles. What pruning drops becomes -1."""
    document = file.container.document
    for group, geometry, order in zip(file.groups, file.geometries, orders, strict=True):
        vertices = _without_unused_vertices(group, geometry, order).remap.view(np.int32)
        given_draws = (geometry.before_pruning or geometry).face_draws
        new_places = np.full(len(given_draws), -1)
        new_places[slice(None) if group.kept_triangles is None else group.kept_triangles] = inverse(
            order.faces
        )
        faces_by_draw = dict(places_by_label(given_draws))
        for primitive in group.primitives:
            faces: Integers = np.arange(0)
            if (draw := group.draw_of(primitive) if primitive.is_triangles else None) is not None:
                places = new_places[faces_by_draw[draw]]
                faces = (inverse(np.argsort(places)) - np.count_nonzero(places < 0)).clip(-1)
            place = {"mesh_index": primitive.mesh, "primitive": primitive.place}
            yield NumberMap(mesh_name(document, primitive.mesh), place, vertices, faces)


def _without_unused_vertices(
    group: PrimitiveGroup, geometry: Geometry, order: Reordering
) -> Reordering:
    """If the group is pruned. Their new number is DROPPED."""
    if not group.drops_vertices:
        return order
    is_used = np.zeros(len(order.vertices), bool)
    is_used[gather(order.remap, geometry.triangles)] = True
    if is_used.all():
        return order
    numbers = np.where(is_used, np.cumsum(is_used) - 1, DROPPED).astype(np.uint32)
    return Reordering(
        order.faces, order.vertices[is_used], numbers[order.remap], order.moves_faces, True
    )


def _widens_to_32_bits(update: AccessorUpdate, accessors: Accessors) -> bool:
    new_type = update.data.fields.get("componentType") if update.data else None
    if new_type != UNSIGNED_INT:
        return False
    return _accessor_or_empty(accessors, update.accessor).get("componentType") != UNSIGNED_INT


def _vertex_updates(group: PrimitiveGroup, order: Reordering) -> Iterator[AccessorUpdate]:
    slots = defaultdict(list)
    for primitive in group.primitives:
        for slot, number in primitive.vertex_slots():
            slots[number].append(slot)
    moved: dict[Hashable, AccessorData] = {}  # many accessors may describe the same bytes
    for number, own in slots.items():
        identity = group.accessors.identity(number)
        if order.moves_vertices and identity not in moved:
            moved[identity] = _moved_vertices(group, number, order)
        yield AccessorUpdate(number, moved.get(identity), own)


def _moved_vertices(group: PrimitiveGroup, number: int, order: Reordering) -> AccessorData:
    """Rows move as bytes, so no value can change."""
    accessors = group.accessors
    regions, sparse_index_type = accessors.regions[number], None
    rows: dict[Role, Bytes] = {}
    if "dense" in regions:
        old_rows = np.ascontiguousarray(accessors.bytes_in(regions["dense"]))
        rows["dense"] = gather(old_rows, order.vertices)
    if "sparse_indices" in regions:
        places = np.unique(order.remap[accessors.sparse_places(number)])
        if len(places) and places[-1] == DROPPED:  # glTF wants at least one to stay
            places = places[:-1] if len(places) > 1 else np.zeros_like(places)
        old_type = accessors.container.accessor(number)["sparse"]["indices"]["componentType"]
        sparse_index_type, rows["sparse_indices"] = encode_index_rows(places, old_type)
        rows["sparse_values"] = accessors.rows(number)[order.vertices[places]]
    fields: Accessor = {"count": len(order.vertices)}
    if (
        group.drops_vertices
        and order.merged_vertices
        and "min" in accessors.container.accessor(number)
    ):
        values = accessors.values(number)[order.vertices]
        fields |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
    return AccessorData(VERTEX_TARGET, fields, rows, sparse_index_type)


def _index_updates(
    group: PrimitiveGroup, geometry: Geometry, order: Reordering
) -> Iterator[AccessorUpdate]:
    """An opaque and a blended primitive on one accessor need different data in it."""
    users = defaultdict(list)
    for primitive in group.primitives:
        users[primitive.indices, primitive.is_blended].append(primitive)
    is_pruned = group.kept_triangles is not None
    moved_draws = triangles_by_draw(geometry, order) if order.moves_faces or is_pruned else {}

    for (number, _), primitives in users.items():
        old = group.indices_of(primitives[0])
        draw = group.draw_of(primitives[0])
        new = old if draw not in moved_draws else moved_draws[draw].ravel()
        if len(new) < len(old) and not is_pruned:  # one or two that make no triangle
            new = np.append(new, old[len(new) :])
        new = gather(order.remap, new) if order.moves_vertices else new
        data = None
        if not np.array_equal(old, new):
            data = _index_data(new, _accessor_or_empty(group.accessors, number))
        slots = [Slot(cast(dict[str, int], each.json), "indices") for each in primitives]
        yield AccessorUpdate(number, data, slots)


def _index_data(indices: Integers, old: Accessor) -> AccessorData:
    component_type, rows = encode_index_rows(indices, old.get("componentType", UNSIGNED_SHORT))
    fields: Accessor = {"componentType": component_type, "count": len(indices), "type": "SCALAR"}
    if "min" in old:
        fields["min"] = [int(indices.min())]
    if "max" in old:
        fields["max"] = [int(indices.max())]
    return AccessorData(INDEX_TARGET, fields, {"dense": rows})


def _accessor_or_empty(accessors: Accessors, number: int | None) -> Accessor:
    return {} if number is None else accessors.container.accessor(number)


def _store_updates(
    store: AccessorStore, number: int | None, updates: list[AccessorUpdate], is_read_by_others: bool
) -> None:
    """For one accessor. The first update gets it, unless someone still needs what it holds.

    Each further update gets a new accessor, which it shares with those that need the same data.
    """
    template = _accessor_or_empty(store.accessors, number).copy()
    is_still_needed = is_read_by_others or any(update.data is None for update in updates)
    stored: list[tuple[AccessorData, int]] = []

    def accessor_holding(data: AccessorData) -> int:
        for other, its_number in stored:
            if other.same_as(data):
                return its_number
        if number is None or is_still_needed or stored:
            new_number = store.add(template, data)
            if number in store.container.filters:
                store.container.filters[new_number] = store.container.filters[number]
        else:
            new_number = number
            store.replace(number, data)
        stored.append((data, new_number))
        return new_number

    for update in updates:
        if update.data is not None:
            new_number = accessor_holding(update.data)
            for holder, key in update.slots:
                holder[key] = new_number


def render(file: GltfFile, place: PlaceSideFile) -> list[Chunk]:
    container = file.container
    for number, buffer in container.external_buffers.items():
        _place_external(buffer, container.buffers[number], place)
    for other in container.other_external_files:
        _place_external(other, None, place)

    text, binary = _json_text(file), _binary_chunk(container)
    has_its_chunk = container.glb is None or binary is container.glb.binary
    if container.file_bytes is not None and text == container.text and has_its_chunk:
        return [container.file_bytes]  # any change to the binary chunk was made within these bytes
    if container.glb is None:
        return [container.encoding.encode(text)]
    return join_glb(container.glb, container.encoding.encode(text.rstrip("\0 ")), binary)


def _json_text(file: GltfFile) -> str:
    """Once a file has been rendered, only the names of its side files can still change."""
    container = file.container
    externals = *container.external_buffers.values(), *container.other_external_files
    uris = tuple(external.holder[external.key] for external in externals)
    if uris not in container.new_texts:
        _update_data_uris(container)
        is_compressed = file.packing and file.packing.extension
        text = minified(container.text) if is_compressed else container.text
        container.new_texts[uris] = patch_json(text, container.document)
    return container.new_texts[uris]


def _place_external(external: ExternalFile, data: Bytes | None, place: PlaceSideFile) -> None:
    reference = place(external.side_file._replace(data=data))
    if reference == external.side_file.reference:
        external.holder[external.key] = external.uri
    else:
        external.holder[external.key] = quote(reference, errors="surrogateescape")


def _update_data_uris(container: Container) -> None:
    for number in container.changed_buffers - container.external_buffers.keys():
        buffer = container.buffer(number)
        if "uri" in buffer:
            media_type = buffer["uri"].partition(",")[0]
            encoded = base64.b64encode(container.data_of(number).data).decode()
            buffer["uri"] = f"{media_type},{encoded}"


def _binary_chunk(container: Container) -> Bytes | None:
    """A chunk that no buffer stands for is kept as it is."""
    if container.glb is None or container.glb.binary is None:
        return None
    is_first_buffer = container.buffers and "uri" not in container.buffer(0)
    return container.buffers[0] if is_first_buffer else container.glb.binary
