"""The steps of pipeline.py that make a glTF file smaller by more than its order. All are opt-in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...mesh import Remap, gather
from ...options import Compression, Options
from ...planning.geometry import AllowedReorder, Geometry
from ...remap import first_with_same_label
from ...reports.pruning import Pruned, not_pruned_note, saving_note
from ..mesh_file import ExportHints
from .accessors import Accessors
from .primitives import Primitive, PrimitiveGroup
from .pruning import attributes, meshes
from .pruning.sharing import share_accessors
from .reader import GltfFile, group_readable_primitives, read_primitives
from .rounding.quantizing import Quantizer
from .schema import checked_structure
from .unused import drop_unused_accessors

# For the note of `analyze`. Each is on top of those before it.
OFFERS = {
    "--prune safe": Compression(prune="SAFE"),
    "--prune all": Compression(prune="ALL"),
    "--prune all --flat-normals": Compression(prune="ALL", flat_normals=True),
}


@checked_structure()
def prune_attributes(file: GltfFile, options: Options, hints: ExportHints) -> None:
    """Drops those that nothing reads, and flat normals. It also finds the float noise in the
    others, which rounding would hide."""
    if not file.packing:
        return
    document, wanted = file.container.document, options.compression
    wanted = replace(wanted, flat_normals=wanted.flat_normals and options.reorder_vertices)
    primitives, held = list(read_primitives(file.container, hints)), Counter[str]()
    skinless = attributes.meshes_without_skin(document)
    for group in group_readable_primitives(primitives, file.accessors):
        if group.restriction.allowed != AllowedReorder.FULL:
            continue  # its own note says why
        for primitive in group.primitives:
            if unknown := attributes.why_attributes_stay(primitive):
                held[f"{unknown}, which may read any attribute"] += 1
                continue
            is_skinless = primitive.mesh in skinless
            needless = attributes.needless_attributes(group, primitive, wanted, is_skinless)
            attributes.drop_attributes(primitive, set(needless))
            file.pruned.update(needless.values())
        if wanted.prune != "NONE" and options.reorder_vertices and group.may_weld(options):
            file.noise_remaps[group.places] = meshes.noise_remap(group, wanted)
    file.notes += [not_pruned_note(count, cause) for cause, count in held.items()]


@checked_structure()
def quantize(file: GltfFile, options: Options, hints: ExportHints) -> None:
    """Only a file that will be compressed can be. A mesh that is marked Never stays exact."""
    if not file.packing:
        return
    marked = {
        number
        for primitive in read_primitives(file.container, hints)
        if primitive.restriction.allowed == AllowedReorder.NEVER
        for number in primitive.vertex_accessors
    }
    with np.errstate(all="ignore"):  # a scene may hold any numbers
        quantizer = Quantizer(file.accessors, options.compression, file.packing.spared, marked)
        quantizer.run()
    file.quantization_errors = quantizer.errors if quantizer.has_rounded else None
    file.notes += quantizer.notes
    if quantizer.has_new_keys:
        drop_unused_accessors(file.container, file.packing.named)
        file.accessors = Accessors(file.container)


@checked_structure()
def prune_meshes(file: GltfFile, options: Options, with_copies: set[Geometry]) -> None:
    """Welds float noise, and drops dead triangles and unused vertices. That depends on a mesh's
    shape, so a geometry with copies of its topology would no longer pair with them."""
    if not file.packing or options.compression.prune == "NONE":
        return
    pruned, held = dict[Geometry, Geometry](), 0
    for group, geometry in _prunable(file):
        if geometry in with_copies:
            held += len(group.primitives)
        else:
            pruned[geometry] = _pruned(file, group, geometry, options)
    file.geometries = [pruned.get(geometry, geometry) for geometry in file.geometries]
    for mesh in file.meshes:
        mesh.draws[:] = [(pruned.get(geometry, geometry), draw) for geometry, draw in mesh.draws]
    if held:
        file.notes.append(not_pruned_note(held, "other shapes with the same topology"))


@checked_structure()
def prune_accessors(file: GltfFile, options: Options) -> None:
    """Lets equal draws share their accessors, and drops those that nothing names any more."""
    if not file.packing:
        return
    if options.compression.prune != "NONE":
        primitives = [primitive for group, _ in _prunable(file) for primitive in group.primitives]
        file.pruned[Pruned.SHARED] = share_accessors(file.accessors, primitives)
    old_list = file.container.document.get("accessors")
    file.pruned[Pruned.ACCESSORS] = drop_unused_accessors(file.container, file.packing.named)
    # The count leaves out placeholder accessors, so it may be 0 though the numbers have changed.
    if file.container.document.get("accessors") is not old_list:
        file.accessors = Accessors(file.container)


@checked_structure()
def pruning_offer(file: GltfFile, options: Options, with_copies: set[Geometry]) -> str:
    """A note on the vertices that pruning would save, with all instances. Nothing changes."""
    instances = Counter[Geometry]()
    for mesh in file.meshes:
        instances.update(dict.fromkeys((geometry for geometry, _ in mesh.draws), mesh.instances))
    if not instances.total():  # as in a library of assets
        instances = Counter(file.geometries)
    now = {g: instances[g] * _vertex_count(g, g.weld_remap) for g in file.geometries}
    by_flag = dict.fromkeys(OFFERS, sum(now.values()))
    skinless = attributes.meshes_without_skin(file.container.document)
    for group, geometry in _prunable(file) if options.reorder_vertices else ():
        for flag, wanted in OFFERS.items() if geometry not in with_copies else ():
            left_out = set.intersection(
                *(_needless(group, each, wanted, skinless) for each in group.primitives)
            )
            if group.may_weld(options):
                count = _vertex_count(geometry, meshes.noise_remap(group, wanted, left_out))
                by_flag[flag] += instances[geometry] * count - now[geometry]
    return saving_note(sum(now.values()), by_flag)


def _needless(
    group: PrimitiveGroup, primitive: Primitive, wanted: Compression, skinless: set[int]
) -> set[str]:
    if attributes.why_attributes_stay(primitive):
        return set()
    return set(attributes.needless_attributes(group, primitive, wanted, primitive.mesh in skinless))


def _vertex_count(geometry: Geometry, remap: Remap | None) -> int:
    """Of those that its triangles use, once they are so welded."""
    indices = geometry.triangles if remap is None else gather(remap, geometry.triangles)
    return int(np.count_nonzero(np.bincount(indices.ravel())))


def _prunable(file: GltfFile) -> Iterator[tuple[PrimitiveGroup, Geometry]]:
    """The groups that may be fully reordered, and are drawn only as lists of triangles."""
    for group, geometry in zip(file.groups, file.geometries, strict=True):
        draws = (each.is_triangles and group.draw_of(each) is not None for each in group.primitives)
        if geometry.allowed == AllowedReorder.FULL and all(draws):
            yield group, geometry


def _pruned(file: GltfFile, group: PrimitiveGroup, given: Geometry, options: Options) -> Geometry:
    geometry = given
    if (remap := file.noise_remaps.get(group.places)) is not None:
        if given.weld_remap is not None:  # rounding may have made more of them equal
            remap = first_with_same_label(given.weld_remap[remap]).astype(np.uint32)
        if merged := _vertex_count(given, given.weld_remap) - _vertex_count(given, remap):
            geometry = replace(given, weld_remap=remap)
            file.pruned[Pruned.NOISE] += merged

    is_degenerate = meshes.degenerate_triangles(group, geometry)
    is_dead = is_degenerate | meshes.doubled_triangles(group, geometry)
    is_dead = meshes.with_a_triangle_in_each_draw(is_dead, geometry)
    kind = Pruned.COLLAPSED if file.quantization_errors else Pruned.DEGENERATE
    file.pruned[kind] += int(np.count_nonzero(is_dead & is_degenerate))
    file.pruned[Pruned.DOUBLED] += int(np.count_nonzero(is_dead & ~is_degenerate))
    group.kept_triangles, group.drops_vertices = ~is_dead, options.reorder_vertices
    if is_dead.any():
        geometry = replace(meshes.without_triangles(geometry, is_dead), before_pruning=given)
    return geometry
