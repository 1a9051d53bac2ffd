"""Reads a glTF file as geometries for the planner, and meshes for the report."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...mesh import Remap
from ...options import Options
from ...planning.geometry import AllowedReorder, Geometry
from ...planning.notes import UNRESTRICTED, Restriction, blended_note, nothing_to_order_note
from ..mesh_file import ExportHints, MeshFile, ReportedMesh
from ..side_files import SideFile
from . import rules
from .accessors import Accessors
from .compression.packing import Packing
from .compression.unpacking import unpack
from .compression.usages import corners_may_rotate
from .container import Container
from .glb import may_name_files
from .instances import instances_by_mesh, size_of
from .materials import Materials, materials_of
from .primitives import RESTARTING_MODES, Primitive, PrimitiveGroup
from .schema import Document, MeshPrimitive, checked_structure


@dataclass(kw_only=True)
class GltfFile(MeshFile):
    """A glTF file that has been read."""

    container: Container
    # `pack` reads this last, so a step that adds, moves or drops an accessor must update it.
    accessors: Accessors = field(init=False)
    packing: Packing | None = None  # None if its buffers keep their layout
    groups: list[PrimitiveGroup] = field(default_factory=list)  # one for each geometry
    # The accessors that something outside those groups reads.
    read_by_others: set[int] = field(default_factory=set)
    # For pruning, by `PrimitiveGroup.places`: how float noise would weld it, before any rounding.
    noise_remaps: dict[Hashable, Remap] = field(default_factory=dict)

    def undo_changes(self) -> None:
        container = Container(self.path)
        container.load_buffers()
        self.container, self.packing, self.is_changed = container, None, False
        self.quantization_errors = None
        self.pruned.clear()


@checked_structure()
def side_files(path: Path) -> list[SideFile]:
    return Container(path).side_files() if may_name_files(path) else []


@checked_structure()
def read(path: Path, options: Options, _hints: ExportHints) -> GltfFile:
    """It is decompressed, and has no geometries until `find_meshes`."""
    container = Container(path)
    container.load_buffers()
    file = GltfFile(
        path=path, container=container, buffer_paths=container.paths_of_loaded_buffers()
    )
    file.packing, file.accessors = unpack(container, options.compression, file)
    file.is_changed, file.has_compression = bool(file.packing), bool(file.packing or file.notes)
    return file


@checked_structure()
def find_meshes(file: GltfFile, options: Options, hints: ExportHints) -> None:
    accessors, document = file.accessors, file.container.document
    extension = file.packing.extension if file.packing else None
    is_newly_compressed = bool(extension) and not file.keeps_compression
    primitives, objects = list(read_primitives(file.container, hints)), _object_names(document)
    geometries: dict[PrimitiveGroup, Geometry] = {}
    for group in group_readable_primitives(primitives, accessors):
        name = objects[group.primitives[0].mesh][0]
        if geometry := group.read_geometry(name, options, extension, is_newly_compressed):
            geometries[group] = geometry
        elif all(each.is_points for each in group.primitives):
            file.point_lists.append(Geometry.to_pair_with(name, group.read_positions()))

    file.read_by_others = _accessors_outside_groups(document, primitives, list(geometries))
    for group in rules.groups_with_shared_bytes(geometries, file.read_by_others, accessors):
        group.restrict(rules.SHARED_BYTES)
        geometries[group] = geometries[group].restricted_to(rules.SHARED_BYTES.allowed)

    file.groups, file.geometries = list(geometries), list(geometries.values())
    file.meshes = list(_reported_meshes(document, objects, primitives, geometries))
    if not file.meshes:
        file.notes.append(nothing_to_order_note("it has no triangles"))


def mesh_name(document: Document, number: int) -> str:
    return str(document["meshes"][number].get("name") or f"Mesh {number}")


def read_primitives(container: Container, hints: ExportHints) -> Iterator[Primitive]:
    document = container.document
    materials = Materials(document)
    has_restarts = container.declares(rules.RESTART)
    for number, mesh in enumerate(document.get("meshes") or ()):
        name, mark = mesh_name(document, number), rules.mark_of(mesh)
        for place, json in enumerate(mesh.get("primitives") or ()):
            own = materials_of(json)
            primitive = Primitive(
                json,
                number,
                place,
                is_blended=bool(own & materials.blended) or (name, place) in hints.blended,
                is_double_sided=bool(own & materials.double_sided),
                is_unlit=own <= materials.unlit,
                may_rotate=corners_may_rotate(container, mesh, json),
                may_restart=has_restarts and json.get("mode") in RESTARTING_MODES,
                materials=materials,
                restriction=mark,
                polygon_sizes=hints.polygon_sizes.get((name, place)),
            )
            primitive.restrict(hints.restrictions.get(name, UNRESTRICTED))
            for restriction in rules.uses_of_vertex_numbers(primitive):
                primitive.restrict(restriction)
            yield primitive


def group_readable_primitives(
    primitives: list[Primitive], accessors: Accessors
) -> list[PrimitiveGroup]:
    """By their positions. The others are left alone, each with its cause."""
    by_positions: dict[Hashable, list[Primitive]] = defaultdict(list)
    for primitive in primitives:
        mesh = accessors.container.document["meshes"][primitive.mesh]
        if cause := rules.why_unreadable(primitive, mesh, accessors):
            primitive.restrict(Restriction(AllowedReorder.NEVER, cause))
        else:
            position = int(primitive.json["attributes"]["POSITION"])
            by_positions[accessors.identity(position)].append(primitive)
    return [PrimitiveGroup(members, accessors) for members in by_positions.values()]


def _accessors_outside_groups(
    document: Document, primitives: list[Primitive], groups: list[PrimitiveGroup]
) -> set[int]:
    numbers = rules.accessors_outside_meshes(document)
    grouped = {primitive for group in groups for primitive in group.primitives}
    for primitive in primitives:
        if primitive not in grouped:
            numbers.update(primitive.all_accessors)
    return numbers


def _reported_meshes(
    document: Document,
    objects: list[list[str]],
    primitives: list[Primitive],
    geometries: dict[PrimitiveGroup, Geometry],
) -> Iterator[ReportedMesh]:
    """Each mesh of the document that has triangles."""
    instances = instances_by_mesh(document)
    group_of = {primitive: group for group in geometries for primitive in group.primitives}
    by_mesh = defaultdict(list)
    for primitive in primitives:
        by_mesh[primitive.mesh].append(primitive)

    for number, own in by_mesh.items():
        draws, notes = _draws_and_notes(objects[number][0], own, group_of, geometries)
        if draws or notes or any(rules.is_for_compression(each.restriction) for each in own):
            unread = [each for each in own if not (each.is_triangles and each in group_of)]
            yield ReportedMesh(
                mesh_name(document, number),
                objects[number],
                draws,
                notes,
                vertex_format=str(sorted(own[0].json.get("attributes", ()))),
                dynamic_cause=_dynamic_cause(own[0].json),
                instances=instances[number],
                unread_draws=[size for each in unread if (size := size_of(document, each))],
            )


def _object_names(document: Document) -> list[list[str]]:
    """For each mesh, the names of its nodes, which users know it by; or else its own."""
    names = defaultdict(list)
    for node in document.get("nodes") or ():
        if node.get("name") and "mesh" in node:
            names[node["mesh"]].append(str(node["name"]))
    numbers = range(len(document.get("meshes") or ()))
    return [names.get(number) or [mesh_name(document, number)] for number in numbers]


def _draws_and_notes(
    name: str,
    primitives: list[Primitive],
    group_of: dict[Primitive, PrimitiveGroup],
    geometries: dict[PrimitiveGroup, Geometry],
) -> tuple[list[tuple[Geometry, int]], list[str]]:
    draws, notes = [], []
    for primitive in primitives:
        if not primitive.is_triangles:
            continue
        group = group_of.get(primitive)
        draw = group.draw_of(primitive) if group else None
        if group is None or draw is None:
            if not rules.is_for_compression(primitive.restriction):  # the file has a note on that
                notes += primitive.restriction.notes(name)
            continue
        draws.append((geometries[group], draw))
        if primitive.is_blended and draw in geometries[group].constraints.kept_draws:
            notes.append(blended_note(name))
        notes += group.restriction.notes(name)
        is_lit_without_normals = not (primitive.has_attribute("NORMAL") or primitive.is_unlit)
        if (
            primitive.indices is None
            and is_lit_without_normals
            and geometries[group].weld_remap is None
        ):
            notes.append(
                f"{name}: equal vertices are not merged, because it has no normals, and some "
                "loaders would then shade it smooth. Export it with normals."
            )
    if any(primitive.is_strip_or_fan for primitive in primitives):
        notes.append(f"{name}: strips and fans keep their order, which is their shape.")
    return draws, list(dict.fromkeys(notes))


def _dynamic_cause(primitive: MeshPrimitive) -> str:
    if "JOINTS_0" in primitive.get("attributes", ()):
        return "its skin"
    return "its morph targets" if primitive.get("targets") else ""
