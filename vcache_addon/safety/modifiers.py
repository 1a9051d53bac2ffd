"""How each modifier and node tree depends on the order of the meshes that it reads."""

from collections.abc import Iterator
from typing import Any

from bpy.types import Modifier, Node

from ..meshes.materials import nodes_in
from .animation import animated_paths
from .rules import Rule

# Each vertex's result depends on no numbering, and the elements stay as they are.
DEFORMING = {
    "ARMATURE", "CAST", "CLOTH", "COLLISION", "CORRECTIVE_SMOOTH", "CURVE", "DISPLACE", "HOOK",
    "LAPLACIANDEFORM", "LATTICE", "MESH_CACHE", "MESH_DEFORM", "PARTICLE_SYSTEM", "SIMPLE_DEFORM",
    "SMOOTH", "SOFT_BODY", "SURFACE", "SURFACE_DEFORM", "UV_PROJECT", "UV_WARP",
    "VERTEX_WEIGHT_EDIT", "VERTEX_WEIGHT_MIX", "WARP", "WAVE",
}  # fmt: skip
# They add elements, with the same result for any order.
BUILDING = {"MIRROR", "MULTIRES", "SOLIDIFY", "SUBSURF", "TRIANGULATE"}
# Their results are compared, but they keep faces and vertices in order.
ADJUSTING = {
    "DATA_TRANSFER", "DYNAMIC_PAINT", "LAPLACIANSMOOTH", "NORMAL_EDIT", "SHRINKWRAP",
    "VERTEX_WEIGHT_PROXIMITY", "WEIGHTED_NORMAL",
}  # fmt: skip
# They add elements after the mesh's own, which stay in order.
APPENDING = {"ARRAY", "MIRROR", "SOLIDIFY"}

# A tree of these alone, such as Smooth by Angle, is as good as a deforming modifier.
PLAIN_NODES = {
    "FunctionNodeBooleanMath", "FunctionNodeCompare", "GeometryNodeGroup",
    "GeometryNodeInputEdgeSmooth", "GeometryNodeInputMeshEdgeAngle", "GeometryNodeInputShadeSmooth",
    "GeometryNodeSetShadeSmooth", "GeometryNodeSwitch", "NodeFrame", "NodeGroupInput",
    "NodeGroupOutput", "NodeReroute", "ShaderNodeMath", "ShaderNodeValue",
}  # fmt: skip
STATEFUL_NODES = {"GeometryNodeBake", "GeometryNodeSimulationOutput"}
TIMED_NODES = {"GeometryNodeInputSceneTime", "GeometryNodeIsViewport"}
INDEX_NODES = {
    "FunctionNodeRandomValue", "GeometryNodeAccumulateField", "GeometryNodeDistributePointsOnFaces",
    "GeometryNodeFieldAtIndex", "GeometryNodeInputID", "GeometryNodeInputIndex",
    "GeometryNodeInputMeshIsland", "GeometryNodeSampleIndex",
    "GeometryNodeCornersOfEdge", "GeometryNodeCornersOfFace", "GeometryNodeCornersOfVertex",
    "GeometryNodeEdgesOfVertex", "GeometryNodeInputMeshEdgeVertices",
}  # fmt: skip


def is_active(modifier: Modifier) -> bool:
    return bool(modifier.show_viewport or modifier.show_render)


def _is_animated(modifier: Any) -> bool:
    paths = animated_paths(modifier.id_data)
    return any(path.startswith(modifier.path_from_id()) for path in paths)


def is_idle(modifier: Any) -> bool:
    """Whether it does nothing, in the viewport and in renders, in every frame."""
    keeps_all = modifier.type == "DECIMATE" and (modifier.decimate_type, modifier.ratio) == (
        "COLLAPSE",
        1,
    )
    return (keeps_all or not is_active(modifier)) and not _is_animated(modifier)


def reads_texture_by_uv(modifier: Modifier) -> bool:
    return any(
        getattr(modifier, texture, None) and getattr(modifier, mapping, None) == "UV"
        for texture, mapping in (
            ("texture", "texture_coords"),
            ("mask_texture", "mask_tex_mapping"),
        )
    )


def may_set_materials(modifier: Any) -> bool:
    if modifier.type == "NODES":
        return not is_plain(modifier)
    offsets = [getattr(modifier, name, 0) for name in ("material_offset", "material_offset_rim")]
    return any(offsets) or (modifier.type == "BEVEL" and modifier.material >= 0)


def is_plain(modifier: Any) -> bool:
    """Whether it leaves the elements as they are, and no order changes its result."""
    if modifier.type == "NODES":
        return all(node.bl_idname in PLAIN_NODES for node in nodes_in(modifier.node_group))
    return modifier.type in DEFORMING


def is_order_blind(modifier: Any) -> bool:
    if reads_texture_by_uv(modifier):
        return False
    if modifier.type == "MIRROR":
        return not any(modifier.use_bisect_axis)
    if modifier.type == "SOLIDIFY":
        return bool(modifier.solidify_mode == "EXTRUDE")
    return modifier.type in BUILDING or is_plain(modifier)


def keeps_face_order(modifier: Modifier) -> bool:
    return is_plain(modifier) or modifier.type in ADJUSTING | APPENDING or is_idle(modifier)


def keeps_vertex_numbers(modifier: Modifier) -> bool:
    """Whether its vertices are numbered the same for any order of faces."""
    return keeps_face_order(modifier) or modifier.type in ("TRIANGULATE", "WELD", "MASK")


def _numbers_faces(node: Node) -> bool:
    on_faces = getattr(node, "domain", "") in ("FACE", "CORNER")
    is_plain_node = node.bl_idname in PLAIN_NODES
    return (on_faces and not is_plain_node) or any(
        word in node.bl_idname for word in ("OnFaces", "Corner")
    )


def node_rule(modifier: Any, is_own_mesh: bool) -> Rule | None:
    """What a comparison could miss: an effect that rests at zero, or shows in another frame."""
    nodes = list(nodes_in(modifier.node_group))
    kinds = {node.bl_idname for node in nodes}
    is_timed = kinds & TIMED_NODES or any(node.id_data.animation_data for node in nodes)
    if kinds & STATEFUL_NODES or (kinds & INDEX_NODES and (is_timed or _is_animated(modifier))):
        return Rule.TIMED_NODES
    if kinds & (INDEX_NODES if is_own_mesh else {"GeometryNodeSampleIndex"}):
        return Rule.FACE_NODES if any(map(_numbers_faces, nodes)) else Rule.VERTEX_NODES
    return None


def _is_bound_to_itself(modifier: Any) -> bool:
    if modifier.type == "CORRECTIVE_SMOOTH":
        return bool(modifier.rest_source == "BIND" and modifier.is_bind)
    return bool(modifier.type == "LAPLACIANDEFORM" and modifier.is_bind)


def _stores_vertices(modifier: Any) -> bool:
    if modifier.type in ("CLOTH", "SOFT_BODY"):
        return any(
            each.is_baked or each.use_external or each.use_disk_cache
            for each in modifier.point_cache.point_caches
        )
    if modifier.type == "DYNAMIC_PAINT":
        return modifier.canvas_settings is not None
    return bool(modifier.type == "MESH_CACHE")


def _by_topology(transfer: Any) -> bool:
    return any(
        getattr(transfer, f"use_{kind}_data") and getattr(transfer, f"{kind}_mapping") == "TOPOLOGY"
        for kind in ("vert", "edge", "loop", "poly")
    )


def modifier_ties(modifier: Any) -> Iterator[tuple[Any, Rule]]:
    """The objects whose order it depends on. What it stores counts even while it is off."""
    owner, kind = modifier.id_data, modifier.type
    if kind in ("SURFACE_DEFORM", "MESH_DEFORM") and modifier.is_bound:
        yield owner, Rule.BOUND
        yield modifier.target if kind == "SURFACE_DEFORM" else modifier.object, Rule.BOUND
    elif _is_bound_to_itself(modifier):
        yield owner, Rule.BOUND
    elif _stores_vertices(modifier):
        yield owner, Rule.VERTEX_CACHE
    elif kind == "PARTICLE_SYSTEM":
        settings = modifier.particle_system.settings
        on_vertices = settings.emit_from == "VERT" and settings.type != "HAIR"
        yield owner, Rule.BY_VERTEX if on_vertices else Rule.BY_ELEMENT
    elif kind == "DATA_TRANSFER" and _by_topology(modifier):
        yield owner, Rule.BY_ELEMENT
        yield modifier.object, Rule.BY_ELEMENT
    elif kind == "MULTIRES" and modifier.is_external:
        yield owner, Rule.EXTERNAL_SCULPT
    elif kind in ("MESH_SEQUENCE_CACHE", "EXPLODE"):
        yield owner, Rule.BY_ELEMENT
    elif kind in ("WELD", "BUILD", "DECIMATE") and not is_idle(modifier):
        yield owner, Rule.BY_VERTEX if kind == "WELD" else Rule.BY_FACE


def dynamic_cause(obj: Any) -> str:
    """What moves the object's vertices while a game runs, if anything does."""
    if obj.data.shape_keys and len(obj.data.shape_keys.key_blocks) > 1:
        return "its shape keys"
    moving = {"ARMATURE", "CLOTH", "HOOK", "MESH_CACHE", "MESH_SEQUENCE_CACHE", "OCEAN"}
    moving |= {"MESH_DEFORM", "SOFT_BODY", "SURFACE_DEFORM", "WAVE"}
    names = [each.name for each in obj.modifiers if each.type in moving and is_active(each)]
    return f"its modifier {names[0]}" if names else ""


def rebuilder(obj: Any, has_polygons: bool) -> Any:
    """The first modifier after which an export no longer has the mesh's own order of faces."""
    for modifier in obj.modifiers:
        has_no_effect = modifier.type == "TRIANGULATE" and not has_polygons
        has_no_effect |= modifier.type == "SUBSURF" and not modifier.levels
        if modifier.show_viewport and not (has_no_effect or keeps_face_order(modifier)):
            return modifier
    return None
