"""What depends on numbers. Each case says what must be done, and the scene must look the same."""

import struct

import bpy
import numpy as np
import pytest
from installed import ROOT, module
from modifiers import add, armature, line_through, offset_by
from scenes import (
    add_keys,
    bend_normals,
    click,
    degrees_apart,
    hills,
    link,
    look,
    material,
    node_modifier,
    normals,
    orders,
    reports,
    same_look,
    select,
    weigh,
)

CASES = {}
FULL, FACES, ALONE = "optimized", "faces_only", "left_alone"


def case(status):
    def register(build):
        CASES[build.__name__] = build, status
        return build

    return register


def simple(status, kind, **settings):
    name = " ".join([kind.lower(), *map(str, settings.values())])
    CASES[name] = (lambda obj, _: add(obj, kind, **settings)), status


simple(FULL, "SUBSURF")
simple(FULL, "MIRROR")
simple(FULL, "SOLIDIFY")
simple(FULL, "TRIANGULATE")
simple(FULL, "CLOTH")
simple(FULL, "ARRAY")
simple(FULL, "EDGE_SPLIT")
simple(FULL, "CORRECTIVE_SMOOTH")
simple(FULL, "WEIGHTED_NORMAL")
simple(FACES, "WELD", merge_threshold=0.17)
simple(ALONE, "BUILD", frame_start=-40)
simple(ALONE, "DECIMATE", ratio=0.5)
simple(ALONE, "DECIMATE", ratio=0.5, show_viewport=False)
simple(FULL, "DECIMATE", ratio=1)
simple(FULL, "DECIMATE", ratio=0.5, show_viewport=False, show_render=False)
simple(ALONE, "EXPLODE")


def bind(obj, operator, modifier):
    select(obj)
    operator(modifier=modifier.name)
    bpy.context.view_layer.update()


def lift(obj):
    for vertex in obj.data.vertices:
        vertex.co.z += 0.2 * np.sin(3 * vertex.co.x)


case(FULL)(armature)


@case(FULL)
def hook(obj, _):
    handle = link("Handle")
    add(obj, "HOOK", object=handle).vertex_indices_set([3, 50, 99])
    handle.location.z = 1


@case(FULL)
def hook_with_shape_keys(obj, folder):
    add_keys(obj)
    hook(obj, folder)
    vertex_parents(obj, folder)


@case(FULL)
def vertex_parents(obj, _):
    for kind in "VERTEX", "VERTEX_3":
        child = link("Child")
        child.parent, child.parent_type, child.parent_vertices = obj, kind, (5, 40, 77)


@case(FULL)
def hook_and_child_on_an_unselected_twin(obj, folder):
    twin = link("Twin", obj.data)
    twin.location.x = 4
    hook(twin, folder)
    vertex_parents(twin, folder)


def surface_deform(owner, target):
    modifier = add(owner, "SURFACE_DEFORM", target=target)
    bind(owner, bpy.ops.object.surfacedeform_bind, modifier)
    assert modifier.is_bound
    lift(target)


@case(FACES)
def surface_deform_owner(obj, _):
    surface_deform(obj, hills("Other", 5, seed=1))


@case(FACES)
def surface_deform_target(obj, _):
    surface_deform(hills("Other", 5, seed=1), obj)


@case(ALONE)
def surface_deform_target_after_subdivision(obj, folder):
    add(obj, "SUBSURF")
    surface_deform_target(obj, folder)


def mesh_deform(owner, cage):
    add(cage, "SOLIDIFY", thickness=1.5, offset=0)
    modifier = add(owner, "MESH_DEFORM", object=cage, precision=2)
    bind(owner, bpy.ops.object.meshdeform_bind, modifier)
    assert modifier.is_bound
    lift(cage)


@case(FACES)
def mesh_deform_owner(obj, _):
    mesh_deform(obj, hills("Other", 3, seed=1))


@case(FACES)
def mesh_deform_cage(obj, _):
    mesh_deform(hills("Other", 3, seed=1), obj)


@case(FACES)
def bound_corrective_smooth(obj, _):
    bind(
        obj, bpy.ops.object.correctivesmooth_bind, add(obj, "CORRECTIVE_SMOOTH", rest_source="BIND")
    )
    lift(obj)


@case(FACES)
def laplacian_deform(obj, _):
    weigh(obj)
    bind(
        obj, bpy.ops.object.laplaciandeform_bind, add(obj, "LAPLACIANDEFORM", vertex_group="Group")
    )


@case(FACES)
def mesh_cache(obj, folder):
    points = np.array(orders(obj.data)[0]) * [1, 1, 3]
    header = struct.pack("<12siiffi", b"POINTCACHE2", 1, len(points), 0, 1, 1)
    (folder / "points.pc2").write_bytes(header + points.astype("<f4").tobytes())
    add(obj, "MESH_CACHE", cache_format="PC2", filepath=str(folder / "points.pc2"))


def baked(obj, kind):
    add(obj, kind).point_cache.frame_end = 4
    bpy.ops.ptcache.bake_all(bake=True)
    bpy.context.scene.frame_set(4)


@case(FACES)
def baked_cloth(obj, _):
    baked(obj, "CLOTH")


@case(FACES)
def baked_soft_body(obj, _):
    baked(obj, "SOFT_BODY")


@case(FACES)
def dynamic_paint_canvas(obj, _):
    add(obj, "DYNAMIC_PAINT")
    bpy.ops.dpaint.type_toggle(type="CANVAS")


def particles(obj, **choices):
    settings = add(obj, "PARTICLE_SYSTEM").particle_system.settings
    shown = {"count": 20, "frame_end": 1, "render_type": "OBJECT", "instance_object": link("Dot")}
    for name, value in {**shown, **choices}.items():
        setattr(settings, name, value)


@case(FACES)
def particles_from_vertices(obj, _):
    particles(obj, emit_from="VERT")


@case(ALONE)
def particles_from_faces(obj, _):
    particles(obj)


@case(ALONE)
def hair(obj, _):
    particles(obj, type="HAIR")


@case(FACES)
def keyed_vertex(obj, _):
    vertex = obj.data.vertices[12]
    vertex.keyframe_insert("co", frame=1)


@case(FACES)
def keyed_shape_key_point_in_an_nla_strip(obj, _):
    add_keys(obj).data[12].keyframe_insert("co", frame=1)
    animation = obj.data.shape_keys.animation_data
    animation.nla_tracks.new().strips.new("Strip", 1, animation.action)
    animation.action = None


@case(FACES)
def driven_vertex(obj, _):
    obj.data.vertices[12].driver_add("co", 2).driver.expression = "0.5"
    bpy.context.view_layer.update()


@case(FACES)
def driver_that_reads_a_vertex(obj, _):
    driver = link("Follower").driver_add("location", 0).driver
    driver.type = "SUM"
    target = driver.variables.new().targets[0]
    target.id, target.data_path = obj, "data.vertices[12].co[0]"


@case(FACES)
def driver_that_reads_a_vertex_of_its_parent(obj, _):
    follower = link("Follower")
    follower.parent = obj
    driver = link("Second").driver_add("location", 0).driver
    driver.type = "SUM"
    target = driver.variables.new().targets[0]
    target.id, target.data_path = follower, "parent.data.vertices[12].co[0]"


def context_driver(start):
    driver = link("Follower").driver_add("location", 0).driver
    driver.type = "SUM"
    variable = driver.variables.new()
    variable.type = "CONTEXT_PROP"
    variable.targets[0].context_property = start
    variable.targets[0].data_path = 'objects["Hills"].data.vertices[12].co[0]'


CASES["driver from the scene"] = (lambda *_: context_driver("ACTIVE_SCENE")), FACES
CASES["driver from the view layer"] = (lambda *_: context_driver("ACTIVE_VIEW_LAYER")), FACES


@case(FACES)
def keying_set_on_a_vertex(obj, _):
    bpy.context.scene.keying_sets.new().paths.add(obj.data, "vertices[12].co")


@case(ALONE)
def keyed_face(obj, _):
    obj.data.polygons[3].keyframe_insert("material_index", frame=1)


@case(ALONE)
def mesh_sequence_cache(obj, _):
    add(obj, "MESH_SEQUENCE_CACHE")


def transfer(owner, source, mapping="TOPOLOGY"):
    add(owner, "DATA_TRANSFER", object=source, use_vert_data=True, vert_mapping=mapping)


@case(ALONE)
def data_transfer_owner(obj, _):
    transfer(obj, hills("Other"))


@case(ALONE)
def data_transfer_source(obj, _):
    transfer(hills("Other"), obj)


@case(FULL)
def data_transfer_by_distance(obj, _):
    transfer(obj, hills("Other"), "NEAREST")


@case(FULL)
def shrinkwrap_target(obj, _):
    add(hills("Other", 5, seed=1), "SHRINKWRAP", target=obj)


@case(FULL)
def face_instancing(obj, _):
    link("Dot").parent, obj.instance_type = obj, "FACES"


def reading(obj, node, output):
    obj.data.materials.append(material("Speckled"))
    tree = obj.data.materials[0].node_tree
    tree.links.new(tree.nodes.new(node).outputs[output], tree.nodes["Principled BSDF"].inputs[0])


@case(ALONE)
def face_instancing_with_random_colors(obj, _):
    tile = hills("Tile", 1)
    tile.parent, obj.instance_type = obj, "FACES"
    reading(tile, "ShaderNodeObjectInfo", "Random")


@case(FACES)
def random_per_island(obj, _):
    reading(obj, "ShaderNodeNewGeometry", "Random Per Island")


@case(FACES)
def texture_mesh_of_another(obj, _):
    hills("Other").data.texture_mesh = obj.data


@case(FULL)
def hair_curves_on_the_surface(obj, _):
    bpy.ops.object.curves_empty_hair_add()
    curves = bpy.context.object.data
    curves.add_curves([2] * 3)
    roots = curves.attributes.get("surface_uv_coordinate")
    roots = roots or curves.attributes.new("surface_uv_coordinate", "FLOAT2", "CURVE")
    roots.data.foreach_set("vector", [0.3, 0.4, 0.9, 0.5, 1.4, 1.1])
    add(obj, "WAVE")


@case(FULL)
def smooth_by_angle(obj, _):
    def build(add, geometry):
        angle = add("GeometryNodeInputMeshEdgeAngle").outputs[0]
        smooth = add("FunctionNodeCompare", {"operation": "LESS_EQUAL"}, A=angle, B=0.4).outputs[0]
        node = add("GeometryNodeSetShadeSmooth", {"domain": "EDGE"}, Shade_Smooth=smooth)
        node.id_data.links.new(geometry, node.inputs[0])
        return node.outputs[0]

    node_modifier(obj, build)


@case(FULL)
def nodes_that_use_no_index(obj, _):
    offset_by(obj, lambda add: add("GeometryNodeInputNormal").outputs[0])
    add(obj, "SUBSURF")


@case(FACES)
def index_node(obj, _):
    return offset_by(obj, lambda add: add("GeometryNodeInputIndex").outputs[0])


@case(FACES)
def index_node_in_renders_only(obj, folder):
    index_node(obj, folder).show_viewport = False


@case(FACES)
def index_node_that_a_render_only_modifier_hides(obj, folder):
    index_node(obj, folder)
    add(obj, "MASK", vertex_group=obj.vertex_groups.new().name, show_viewport=False)


@case(FACES)
def random_value_without_an_id(obj, _):
    offset_by(obj, lambda add: next(s for s in add("FunctionNodeRandomValue").outputs if s.enabled))


@case(ALONE)
def index_node_that_shows_in_later_frames(obj, _):
    def field(add):
        node = add("ShaderNodeMath", {"operation": "MULTIPLY"})
        for socket, kind in zip(node.inputs, ["Index", "SceneTime"], strict=False):
            node.id_data.links.new(add(f"GeometryNodeInput{kind}").outputs[0], socket)
        return node.outputs[0]

    offset_by(obj, field)
    bpy.context.scene.frame_set(0)


@case(ALONE)
def bake_node(obj, _):
    node_modifier(obj, lambda add, geometry: add("GeometryNodeBake") and geometry)


@case(ALONE)
def distribute_points_on_faces(obj, _):
    def build(add, geometry):
        points = add("GeometryNodeDistributePointsOnFaces", Mesh=geometry).outputs[0]
        cube = add("GeometryNodeMeshCube").outputs[0]
        return add("GeometryNodeInstanceOnPoints", Points=points, Instance=cube).outputs[0]

    node_modifier(obj, build)


@case(FACES)
def sample_index_from_another_object(obj, _):
    def field(add):
        source = add("GeometryNodeObjectInfo", Object=obj).outputs["Geometry"]
        position = add("GeometryNodeInputPosition").outputs[0]
        settings = {"data_type": "FLOAT_VECTOR"}
        return add(
            "GeometryNodeSampleIndex", settings, Geometry=source, Value=position, Index=7
        ).outputs[0]

    other = hills("Other", 2)
    offset_by(other, field)
    return other


@case(FACES)
def sample_index_from_a_disabled_object_in_another_scene(obj, folder):
    other = sample_index_from_another_object(obj, folder)
    bpy.data.scenes.new("Elsewhere").collection.objects.link(other)
    bpy.context.scene.collection.objects.unlink(other)
    other.hide_viewport = True


@case(FACES)
def line_through_vertices(obj, _):
    line_through(obj, "VERTICES")


@case(ALONE)
def line_through_faces(obj, _):
    line_through(obj, "FACES")


@case(FACES)
def line_through_vertices_in_renders_only(obj, _):
    line_through(obj, "VERTICES").show_viewport = False


@case(FACES)
def line_through_vertices_in_the_viewport_only(obj, _):
    line_through(obj, "VERTICES").show_render = False


@case(FACES)
def instances_whose_random_values_follow_the_order(obj, _):
    def build(add, geometry):
        cube = add("GeometryNodeMeshCube").outputs[0]
        return add("GeometryNodeInstanceOnPoints", Points=geometry, Instance=cube).outputs[0]

    node_modifier(obj, build)


def copy_by_nodes(obj):
    copy = hills("Copy", 1)
    node_modifier(
        copy, lambda add, _: add("GeometryNodeObjectInfo", Object=obj).outputs["Geometry"]
    )
    return copy


@case(ALONE)
def surface_deform_on_a_copy_that_nodes_make(obj, _):
    surface_deform(hills("Other", 5, seed=1), copy_by_nodes(obj))
    lift(obj)


def sample(owner, target, domain):
    constraint = owner.constraints.new("GEOMETRY_ATTRIBUTE")
    constraint.target, constraint.attribute_name = target, "position"
    constraint.data_type, constraint.domain, constraint.sample_index = "VECTOR", domain, 100
    return constraint


def sampled(status, domain, modifier=None):
    def build(obj, _):
        if modifier:
            add(obj, modifier)
        sample(link("Badge"), obj, domain)

    CASES[f"constraint on {domain} after {modifier}"] = build, status


if bpy.app.version >= (5, 0, 0):
    sampled(FACES, "POINT")
    sampled(FULL, "EDGE")
    sampled(ALONE, "FACE")
    sampled(ALONE, "FACE_CORNER")
    sampled(FACES, "POINT", "MIRROR")
    sampled(ALONE, "POINT", "SUBSURF")
    sampled(ALONE, "EDGE", "TRIANGULATE")

    @case(FACES)
    def constraint_on_a_bone_and_turned_off(obj, folder):
        armature(hills("Other", 2), folder)
        sample(bpy.data.objects["Rig"].pose.bones[0], obj, "POINT").enabled = False

    @case(ALONE)
    def constraint_with_an_animated_domain(obj, _):
        sample(link("Badge"), obj, "EDGE").keyframe_insert("domain")

    @case(ALONE)
    def constraint_on_a_copy_that_nodes_make(obj, _):
        sample(link("Badge"), copy_by_nodes(obj), "POINT")

    @case(ALONE)
    def constraint_on_instances(obj, folder):
        instances_whose_random_values_follow_the_order(obj, folder)
        sample(link("Badge"), obj, "INSTANCE")


@case(FACES)
def marked_faces_only(obj, _):
    obj.data.vcache_limit = "FACES"


@case(ALONE)
def marked_never(obj, _):
    obj.data.vcache_limit = "NEVER"


@pytest.mark.parametrize("kind", ["MIRROR", "SUBSURF", "SOLIDIFY", "TRIANGULATE", "by angle"])
def test_custom_normals_hold_through_ordinary_modifiers_on_a_posed_mesh(kind):
    def evaluated_normals():
        return normals(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data)

    obj = hills(size=16)
    for vertex in obj.data.vertices:
        vertex.co.x *= vertex.co.x > 0.05
    bend_normals(obj.data)
    armature(obj, None)
    smooth_by_angle(obj, None) if kind == "by angle" else add(obj, kind)
    before, report = evaluated_normals(), click(obj)
    # Triangulate moves triangles to the end, which gives fans other first faces.
    assert report["status"] == (ALONE if kind == "TRIANGULATE" else FULL), report["notes"]
    assert degrees_apart(before, evaluated_normals()) < 0.2


def test_of_two_meshes_that_one_object_reads_only_the_one_to_blame_steps_back():
    blamed, innocent = hills("Blamed"), hills("Innocent", 9)

    def build(add, geometry):
        source = add("GeometryNodeObjectInfo", Object=innocent).outputs["Geometry"]
        points = add("GeometryNodeMeshToPoints", Mesh=geometry).outputs[0]
        curve = add("GeometryNodePointsToCurves", Points=points).outputs[0]
        line = add("GeometryNodeCurveToMesh", Curve=curve).outputs[0]
        join = add("GeometryNodeJoinGeometry", Geometry=line)
        join.id_data.links.new(source, join.inputs[0])
        return join.outputs[0]

    node_modifier(blamed, build)
    assert click(blamed, innocent)["status"] == FACES and reports()["Innocent"]["status"] == FULL


def settings_of_all():
    return [
        (obj.name, obj.hide_viewport, obj.users, [each.show_viewport for each in obj.modifiers])
        for obj in bpy.data.objects
    ]


@pytest.mark.parametrize("name", CASES)
def test_the_most_that_is_safe_is_done(tmp_path, name):
    (build, status), obj = CASES[name], hills()
    build(obj, tmp_path)
    before, old_orders, settings = look(), orders(obj.data), settings_of_all()
    report = click(obj, method="FAST")
    obj.data.update()
    assert report["status"] == status, report["notes"]
    moved = [old != new for old, new in zip(old_orders, orders(obj.data), strict=True)]
    assert moved == [status == FULL, status != ALONE]
    assert same_look(before, look()) and settings_of_all() == settings
    if status != FULL:
        assert any(note.startswith("Hills: ") and ", because " in note for note in report["notes"])


@pytest.mark.parametrize("overridden", [False, True])
def test_a_mesh_from_a_library_is_left_alone(tmp_path, overridden):
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {hills().data})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.meshes = ["Hills"]
    obj = link("Linked", wanted.meshes[0])
    if overridden:
        obj.data = obj.data.override_create()
    before, report = orders(obj.data), click(obj)
    assert report["status"] == ALONE and "library.blend" in report["notes"][0]
    assert orders(obj.data) == before


def test_the_manual_lists_every_rule():
    manual = (ROOT / "docs/safety.md").read_text(encoding="utf-8")
    for rule in module("vcache_addon.safety.rules").Rule:
        outcome = {"FACES": "Faces only", "NEVER": "Left alone"}[rule.value.allowed.name]
        assert f"| {rule.value.title} | {outcome} |" in manual
