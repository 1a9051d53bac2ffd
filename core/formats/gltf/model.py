"""A glTF file as pieces for the planner, and the planner's answer as changes to that file."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...mesh import Array
from ...planning.draws import Limit, Piece, Reordering
from ...planning.notes import blended_note, limit_note
from ...planning.options import Options
from ..model import Part, Place, SideFile
from . import rules
from .accessors import Accessors, take_rows
from .container import Container
from .primitives import Group, Primitive, obstacle
from .storing import INDICES, VERTICES, Contents, Store, index_rows

MARKS = {Limit.FACES: "it is marked Faces Only", Limit.NEVER: "it is marked Never"}


class Hints(NamedTuple):
    """What an exporter knows and the file does not say."""

    held: dict[str, tuple[Limit, str]]  # by the name of a mesh, with the cause
    blended: set[str]  # meshes whose primitives have no material in the file, but blend


class _Wish(NamedTuple):
    """What one group wants an accessor to hold; None for what it holds now."""

    contents: Contents | None
    slots: list[tuple[dict[str, Any], str]]  # where the group's primitives name it


def side_files(path: Path) -> list[SideFile]:
    return Container(path).side_files()


class Gltf:
    def __init__(self, path: Path, options: Options, hints: Hints | None = None) -> None:
        self.container, self.options = Container(path), options
        self.container.load_buffers()
        self.accessors = Accessors(self.container)
        self.notes: list[str] = []
        self.is_changed = False
        self._names = [
            str(mesh.get("name") or f"Mesh {number}")
            for number, mesh in enumerate(self.container.table("meshes"))
        ]
        primitives = list(self._primitives(hints or Hints({}, set())))
        by_position: dict[object, list[Primitive]] = defaultdict(list)
        for primitive in primitives:
            if cause := obstacle(primitive, self.accessors):
                primitive.hold(Limit.NEVER, cause)
            else:
                position = int(primitive.json["attributes"]["POSITION"])
                by_position[self.accessors.identity(position)].append(primitive)
        groups = [Group(self.accessors, each) for each in by_position.values()]
        self._groups = self._read(groups, primitives)
        self.pieces = list(self._groups.values())
        self.parts = list(self._parts(primitives))

    def _primitives(self, hints: Hints) -> Iterator[Primitive]:
        blended = rules.blended_materials(self.container)
        for number, mesh in enumerate(self.container.table("meshes")):
            name, mark = self._names[number], rules.mark_of(mesh)
            for each in mesh.get("primitives") or ():
                materials = rules.materials_of(each)
                is_blended = bool(materials & blended) if materials else name in hints.blended
                primitive = Primitive(each, number, is_blended)
                primitive.hold(mark, MARKS.get(mark, ""))
                primitive.hold(*hints.held.get(name, (Limit.FULL, "")))
                if rules.numbers_its_vertices(each):
                    primitive.hold(Limit.FACES, "EXT_mesh_features takes their numbers as IDs")
                if primitive.indices is None and not primitive.is_triangles:
                    primitive.hold(Limit.FACES, "points, lines or strips draw them in that order")
                yield primitive

    def _read(self, groups: list[Group], primitives: list[Primitive]) -> dict[Group, Piece]:
        """Vertex data that others read too stays in place, since moving it would take a copy."""
        settings = not self.options.reorder_vertices, not self.options.reorder_blended
        pieces = {
            group: piece
            for group in groups
            if (piece := group.piece(self._names[group.primitives[0].mesh], *settings))
        }
        members = {primitive for group in pieces for primitive in group.primitives}
        self._foreign = {n for each in primitives if each not in members for n in each.used}
        self._foreign |= {*rules.accessors_outside_meshes(self.container)} - {None}
        known = range(len(self.accessors.regions))
        fixed = {self.accessors.identity(int(n)) for n in self._foreign if n in known}
        readers = defaultdict(set)
        for group, piece in pieces.items():
            for number in group.columns:
                readers[self.accessors.identity(number)].add(piece)
        fixed |= {
            identity
            for identity, own in readers.items()
            if len(own) > 1 and len({piece.layout for piece in own}) > 1
        }
        for group, piece in pieces.items():
            if any(
                self.accessors.identity(number) in fixed or self.accessors.is_tangled(number)
                for number in group.columns
            ):
                group.primitives[0].hold(Limit.FACES, "other data in the file shares their bytes")
                pieces[group] = piece.held(Limit.FACES)
        return pieces

    def _parts(self, primitives: list[Primitive]) -> Iterator[Part]:
        groups = {each: group for group in self._groups for each in group.primitives}
        nodes, by_mesh = defaultdict(list), defaultdict(list)
        for node in self.container.table("nodes"):
            if node.get("name") and "mesh" in node:
                nodes[node["mesh"]].append(str(node["name"]))
        for primitive in primitives:
            by_mesh[primitive.mesh].append(primitive)
        for mesh, own in by_mesh.items():
            name, draws, notes = (nodes[mesh] or [self._names[mesh]])[0], [], []
            for primitive in (each for each in own if each.is_triangles):
                group, holder = groups.get(primitive), primitive
                if group and group.key_of(primitive) in group.draws:
                    piece, draw = self._groups[group], group.draws[group.key_of(primitive)]
                    draws.append((piece, draw))
                    holder = max(group.primitives, key=lambda each: each.limit)
                    if primitive.is_blended and draw in piece.constraints.kept_draws:
                        notes.append(blended_note(name))
                if holder.limit != Limit.FULL:
                    notes.append(limit_note(name, holder.limit, holder.cause))
            if any(each.json.get("mode") in (5, 6) for each in own):
                notes.append(f"{name}: strips and fans keep their order, which is their shape.")
            if draws or notes:
                first = own[0].json
                moving = "its morph targets" if first.get("targets") else ""
                moving = "its skin" if "JOINTS_0" in first.get("attributes", ()) else moving
                layout = str(sorted(first.get("attributes", ())))
                notes = list(dict.fromkeys(notes))
                yield Part(self._names[mesh], nodes[mesh] or [name], draws, notes, layout, moving)

    def _moved_vertices(self, number: int, order: Reordering) -> Contents | None:
        if not order.moves_vertices:
            return None
        regions, rows, code = self.accessors.regions[number], {}, 0
        if "dense" in regions:
            rows["dense"] = take_rows(self.accessors.bytes_in(regions["dense"]), order.vertices)
        if "indices" in regions:
            places = np.unique(order.ranks[self.accessors.sparse_places(number)])
            narrowest = self.accessors.json(number)["sparse"]["indices"]["componentType"]
            code, rows["indices"] = index_rows(places, narrowest)
            rows["values"] = self.accessors.rows(number)[order.vertices[places]]
        return Contents(VERTICES, {"count": len(order.vertices)}, rows, code)

    def _moved_indices(
        self, group: Group, primitive: Primitive, order: Reordering, faces: list[Array]
    ) -> Contents | None:
        old = new = group.indices_of(primitive)
        if order.moves_faces and (draw := group.draws.get(group.key_of(primitive))) is not None:
            new = self._groups[group].triangles.take(faces[draw], axis=0).ravel()
            if len(new) < len(old):  # one or two that make no triangle
                new = np.append(new, old[len(new) :])
        new = order.ranks.take(new) if order.moves_vertices else new
        if np.array_equal(old, new):
            return None
        accessor = {} if primitive.indices is None else self.accessors.json(primitive.indices)
        code, rows = index_rows(new, accessor.get("componentType", 5123))
        fields: dict[str, Any] = {"componentType": code, "count": len(new), "type": "SCALAR"}
        bounds = {"min": np.min, "max": np.max}
        fields |= {name: [int(bound(new))] for name, bound in bounds.items() if name in accessor}
        return Contents(INDICES, fields, {"dense": rows})

    def _wishes(self, group: Group, order: Reordering) -> Iterator[tuple[int | None, _Wish]]:
        columns, lists = defaultdict(list), defaultdict(list)
        for primitive in group.primitives:
            lists[primitive.indices, primitive.is_blended].append(primitive)
            for holder, name, number in primitive.slots():
                columns[number].append((holder, name))
        for number, slots in columns.items():
            yield number, _Wish(self._moved_vertices(number, order), slots)
        draws, faces = self._groups[group].face_draws, [order.faces]
        if len(group.draws) > 1:
            by_draw = order.faces[np.argsort(draws[order.faces], kind="stable")]
            faces = np.split(by_draw, group.starts[1:-1])
        for (indices, _), users in lists.items():
            contents = self._moved_indices(group, users[0], order, faces)
            yield indices, _Wish(contents, [(each.json, "indices") for each in users])

    def reorder(self, orders: list[Reordering]) -> None:
        """Groups that want different data in one accessor each get their own."""
        wishes: dict[int | None, list[_Wish]] = defaultdict(list)
        for group, order in zip(self._groups, orders, strict=True):
            for number, wish in self._wishes(group, order):
                wishes[number].append(wish)
        store = Store(self.accessors)
        for number, own in wishes.items():
            template = {} if number is None else dict(self.accessors.json(number))
            is_free = number not in self._foreign and all(wish.contents for wish in own)
            granted: list[tuple[Contents, int]] = []
            for contents, slots in own:
                if contents is None:
                    continue
                self.is_changed = True
                found = next((n for other, n in granted if other.same_as(contents)), None)
                if found is None:
                    if number is not None and is_free and not granted:
                        store.change(number, contents)
                        found = number
                    else:
                        found = store.add(template, contents)
                    granted.append((contents, found))
                for holder, name in slots:
                    holder[name] = found
        store.finish()

    def render(self, place: Place) -> list[Any]:
        return self.container.render(place)
