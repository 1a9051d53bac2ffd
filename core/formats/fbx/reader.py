"""Reads a binary FBX file as geometries for the planner, and meshes for the report."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...mesh import Integers, Positions, distinct, near_origin
from ...options import Options
from ...planning.geometry import AllowedReorder, Constraints, Geometry, strictest
from ...planning.notes import blended_note, nothing_to_order_note
from ..mesh_file import ExportHints, MeshFile, ReportedMesh
from ..side_files import SideFile
from . import gpu_vertices, media, rules
from .layers import (
    Layer,
    by_polygon,
    is_layer,
    read_layer,
    rows_of,
)
from .materials import blended_materials
from .nodes import Node, Tree, Value
from .polygons import Faces, Polygons
from .scene import Scene, name_of, properties_of, subtype_of

# They name no side file, and have most of a file's nodes.
BULKY_KINDS = {
    b"Geometry",
    b"Model",
    b"Deformer",
    b"Pose",
    b"AnimationCurve",
    b"AnimationCurveNode",
}


class FbxMesh(NamedTuple):
    """A Geometry node, with all that must follow its faces."""

    node: Node
    faces: Faces
    layers: list[Layer]
    selections: list[Node]


@dataclass(kw_only=True)
class FbxFile(MeshFile):
    """An FBX file that has been read."""

    tree: Tree
    named_files: list[media.NamedFile]
    fbx_meshes: list[FbxMesh] = field(default_factory=list)  # one for each geometry
    new_values: dict[Node, list[Value]] = field(default_factory=dict)  # the writer's


def side_files(path: Path) -> list[SideFile]:
    scene = Scene(Tree(path.read_bytes(), skipped=BULKY_KINDS))
    return media.side_files(media.named_files(scene, path.parent))


def read(path: Path, options: Options, hints: ExportHints) -> FbxFile:
    if options.triangulate:
        raise ValueError("only Blender triangulates FBX; use the command line for that")
    tree = Tree(path.read_bytes())
    scene = Scene(tree)
    named_files = media.named_files(scene, path.parent)
    file = FbxFile(path=path, geometries=[], meshes=[], tree=tree, named_files=named_files)
    blended = (
        set() if options.reorder_blended else blended_materials(scene, hints.blended_materials)
    )
    for node in scene.objects:
        if node.name == b"Geometry" and subtype_of(node) == b"Mesh":
            _add_mesh(file, node, scene, blended, hints)
    if not file.meshes:
        file.notes.append(nothing_to_order_note("it has no mesh with faces"))
    return file


def _add_mesh(
    file: FbxFile, node: Node, scene: Scene, blended: set[Node], hints: ExportHints
) -> None:
    models = scene.targets(node, b"Model")
    objects = [name_of(model) for model in models]
    name = next(filter(None, [name_of(node), *objects]), file.path.stem)
    instances = sum(_is_visible(model) for model in set(models))
    if unreadable := rules.why_unreadable(node):
        file.meshes.append(
            ReportedMesh(name, objects, [], unreadable.notes(name), instances=instances)
        )
        return

    positions = near_origin(rows_of(node.child(b"Vertices")))
    mesh = _read_mesh(node, scene)
    if not len(mesh.faces.first_polygons):
        file.point_lists.append(Geometry.to_pair_with(name, positions))
        return

    slots, face_draws = _draws(mesh)
    restriction = rules.restriction_of(node, mesh.layers, scene, hints)
    kept_draws = _blended_draws(slots, models, scene, blended)
    constraints = Constraints(strictest([AllowedReorder.FACES, restriction.allowed]), kept_draws)
    object_name = next(filter(None, objects), name)  # notes on copies name it as users know it
    geometry = _geometry(object_name, positions, mesh, face_draws, constraints, scene)

    notes = restriction.notes(name)
    if kept_draws and not notes:
        notes.append(blended_note(name))
    draws = [(geometry, draw) for draw in range(len(slots))]
    dynamic_cause = gpu_vertices.dynamic_cause(node, scene)
    file.meshes.append(
        ReportedMesh(
            name, objects, draws, notes, str(geometry.stride), dynamic_cause, instances=instances
        )
    )
    file.geometries.append(geometry)
    file.fbx_meshes.append(mesh)


def _is_visible(model: Node) -> bool:
    values = properties_of(model).get(b"Visibility")
    return not values or values[0] != 0


def _geometry(
    name: str,
    positions: Positions,
    mesh: FbxMesh,
    face_draws: Integers,
    constraints: Constraints,
    scene: Scene,
) -> Geometry:
    polygons = mesh.faces.polygons
    shared = gpu_vertices.share_equal_vertices(mesh.node, mesh.layers, scene, positions)
    vertices = polygons.corner_vertices if shared is None else shared[polygons.corner_vertices]
    corner_vertices, source_vertices = gpu_vertices.split_at_seams(
        mesh.node, mesh.layers, polygons, positions, vertices
    )
    triangles, face_starts = mesh.faces.cut_into_triangles(corner_vertices)
    source_triangles = None
    if shared is not None:
        source_triangles, _ = mesh.faces.cut_into_triangles(polygons.corner_vertices)
    return Geometry(
        name,
        positions,
        triangles,
        face_draws,
        stride=gpu_vertices.vertex_bytes(mesh.node, mesh.layers, scene),
        constraints=constraints,
        polygon_starts=face_starts,
        source_vertices=source_vertices,
        source_triangles=source_triangles,
        gpu_vertices_follow_faces=True,
    )


def _read_mesh(node: Node, scene: Scene) -> FbxMesh:
    polygons = Polygons(rows_of(node.child(b"PolygonVertexIndex")).ravel())
    has_edges = node.child(b"Edges").holds_list()
    layers = [read_layer(each, polygons, has_edges) for each in node.children if is_layer(each)]
    faces = Faces(polygons, is_hole=by_polygon(b"Hole", layers, polygons) != 0)
    return FbxMesh(node, faces, layers, rules.selections_of(node, scene))


def _draws(mesh: FbxMesh) -> tuple[list[int], Integers]:
    """The material slot of each draw, and the draw of each face."""
    face_slots = by_polygon(b"Materials", mesh.layers, mesh.faces.polygons)
    face_slots = face_slots.take(mesh.faces.first_polygons)
    slots = distinct(face_slots)
    return slots.tolist(), slots.searchsorted(face_slots).astype(np.int32)


def _blended_draws(
    slots: list[int], models: list[Node], scene: Scene, blended: set[Node]
) -> frozenset[int]:
    """Each Model has its own materials. For a slot that it lacks, an importer may take any."""
    draws = set()
    for model in models:
        materials = scene.sources(model, b"Material")
        for draw, slot in enumerate(slots if blended.intersection(materials) else ()):
            if not 0 <= slot < len(materials) or materials[slot] in blended:
                draws.add(draw)
    return frozenset(draws)
