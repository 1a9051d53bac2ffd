"""Alpha-blended faces keep their order."""

import bpy
import pytest
from batch_runs import save, vcache
from gltf_files import both_exports, export, read
from installed import module
from scenes import asset, click, hills, material, node_modifier


def texture(tree):
    return tree.nodes.new("ShaderNodeTexNoise").outputs[0]


def math(tree, operation, *inputs):
    node = tree.nodes.new("ShaderNodeMath")
    node.operation = operation
    for socket, value in zip(node.inputs, inputs, strict=False):
        if isinstance(value, float):
            socket.default_value = value
        else:
            tree.links.new(value, socket)
    return node.outputs[0]


def rerouted(tree, socket):
    node = tree.nodes.new("NodeReroute")
    tree.links.new(socket, node.inputs[0])
    return node.outputs[0]


def unlit(tree):
    mix = tree.nodes.new("ShaderNodeMixShader")
    sources = texture(tree), tree.nodes.new("ShaderNodeBsdfTransparent").outputs[0]
    for source, socket in zip(
        [*sources, tree.nodes.new("ShaderNodeRGB").outputs[0]], mix.inputs, strict=True
    ):
        tree.links.new(source, socket)
    tree.links.new(mix.outputs[0], tree.nodes["Material Output"].inputs[0])


ALPHAS = {
    "opaque": (1.0, None),
    "half": (0.5, None),
    "invisible": (0.0, None),
    "textured": (1.0, texture),
    "scaled": (1.0, lambda tree: math(tree, "MULTIPLY", texture(tree), 0.5)),
    "rounded": (1.0, lambda tree: rerouted(tree, math(tree, "ROUND", texture(tree)))),
    "cut off": (1.0, lambda tree: math(tree, "GREATER_THAN", texture(tree), 0.4)),
    "imported mask": (
        1.0,
        lambda t: math(t, "SUBTRACT", 1.0, math(t, "LESS_THAN", texture(t), 0.4)),
    ),
    "unlit": (1.0, unlit),
}


@pytest.mark.parametrize("name", ALPHAS)
def test_blending_is_judged_as_the_exporter_judges_it(tmp_path, name):
    alpha, build = ALPHAS[name]
    tested = material("Tested", alpha)
    if build and (socket := build(tested.node_tree)):
        tested.node_tree.links.new(
            socket, tested.node_tree.nodes["Principled BSDF"].inputs["Alpha"]
        )
    hills(size=2).data.materials.append(tested)
    (primitive,) = export(tmp_path / "tested.glb")
    is_blended = module("vcache_addon.safety.blending").is_blended
    assert is_blended(tested) == (primitive.alpha_mode == "BLEND")


@pytest.mark.parametrize("override", [False, True])
def test_blended_faces_keep_their_order_unless_asked(tmp_path, override):
    obj = asset(alpha=0.5)

    def centers(number):
        return [face.center[:] for face in obj.data.polygons if face.material_index == number]

    opaque, blended = centers(0), centers(1)
    report = click(obj, reorder_blended=override)
    assert centers(0) != opaque and (centers(1) == blended) != override
    assert any("alpha-blended" in note for note in report["notes"]) != override


def test_a_blended_material_on_another_user_of_the_mesh_counts():
    obj = hills()
    obj.data.materials.append(material("Opaque"))
    twin = obj.copy()
    twin.material_slots[0].link = "OBJECT"
    twin.material_slots[0].material = material("Glass", 0.2)
    centers = [face.center[:] for face in obj.data.polygons]
    click(obj)
    assert [face.center[:] for face in obj.data.polygons] == centers


def through(tree, kind, *sources):
    node = tree.nodes.new(kind)
    for source, socket in zip(sources, node.inputs, strict=False):
        tree.links.new(source, socket)
    return node.outputs[0] if node.outputs else None


def behind_shader_to_rgb(tree, shader):
    shader.inputs["Alpha"].default_value = 0.5
    color = through(tree, "ShaderNodeShaderToRGB", shader.outputs[0])
    tree.links.new(color, tree.nodes["Material Output"].inputs[0])


def added_to_transparent(tree, shader):
    clear = through(tree, "ShaderNodeBsdfTransparent")
    added = through(tree, "ShaderNodeAddShader", shader.outputs[0], clear)
    tree.links.new(added, tree.nodes["Material Output"].inputs[0])


def output_in_a_group(tree, _shader):
    group = bpy.data.node_groups.new("Inside", "ShaderNodeTree")
    glass = through(group, "ShaderNodeBsdfPrincipled")
    glass.node.inputs["Alpha"].default_value = 0.5
    through(group, "ShaderNodeOutputMaterial", glass)
    tree.nodes.clear()
    tree.nodes.new("ShaderNodeGroup").node_tree = group


def muted_cutoff(tree, shader):
    rounded = math(tree, "ROUND", texture(tree))
    tree.links.new(rounded, shader.inputs["Alpha"])
    rounded.node.mute = True


def animated_alpha(_tree, shader):
    shader.inputs["Alpha"].keyframe_insert("default_value", frame=1)


def render_method(_tree, _shader):
    bpy.data.materials["Tested"].surface_render_method = "BLENDED"


def transmission(_tree, shader):
    shader.inputs["Transmission Weight"].default_value = 0.9


def textured_transmission(tree, shader):
    tree.links.new(texture(tree), shader.inputs["Transmission Weight"])


def glass(tree, _shader):
    tree.links.new(through(tree, "ShaderNodeBsdfGlass"), tree.nodes["Material Output"].inputs[0])


def refraction(tree, shader):
    clear = through(tree, "ShaderNodeBsdfRefraction")
    added = through(tree, "ShaderNodeAddShader", shader.outputs[0], clear)
    tree.links.new(added, tree.nodes["Material Output"].inputs[0])


def specular_transparency(tree, _shader):
    specular = through(tree, "ShaderNodeEeveeSpecular")
    specular.node.inputs["Transparency"].default_value = 0.5
    tree.links.new(specular, tree.nodes["Material Output"].inputs[0])


def unlinked_for_an_export(tree, shader):
    shader.inputs["Alpha"].default_value = 0.5
    tree.links.clear()


@pytest.mark.parametrize(
    "build",
    [
        behind_shader_to_rgb,
        added_to_transparent,
        output_in_a_group,
        muted_cutoff,
        animated_alpha,
        render_method,
        transmission,
        textured_transmission,
        glass,
        refraction,
        specular_transparency,
        unlinked_for_an_export,
    ],
)
def test_in_doubt_a_material_is_blended(build):
    tested, is_blended = material("Tested"), module("vcache_addon.safety.blending").is_blended
    assert not is_blended(tested)
    build(tested.node_tree, tested.node_tree.nodes["Principled BSDF"])
    assert is_blended(tested)


def test_a_spare_node_does_not_count():
    tested = material("Tested")
    through(tested.node_tree, "ShaderNodeBsdfGlass")
    assert not module("vcache_addon.safety.blending").is_blended(tested)


def half_alpha(_tree, shader):
    shader.inputs["Alpha"].default_value = 0.5


def with_tested_trim(build):
    """Its first slot is opaque, its second has no faces, and its third is tested."""
    obj, tested = asset(), material("Tested")
    obj.data.materials.append(tested)
    for face in obj.data.polygons:
        face.material_index *= 2
    build(tested.node_tree, tested.node_tree.nodes["Principled BSDF"])
    return obj


def kept(before, after):
    return [old.elements() == new.elements() for old, new in zip(before, after, strict=True)]


@pytest.mark.parametrize("materials", ["EXPORT", "VIEWPORT", "PLACEHOLDER", "NONE"])
@pytest.mark.parametrize("build", [half_alpha, render_method, glass, unlinked_for_an_export])
@pytest.mark.parametrize("applied", [False, True])
def test_the_export_option_keeps_what_a_click_keeps(tmp_path, build, materials, applied):
    if materials == "VIEWPORT" and bpy.app.version < (4, 5, 0):
        pytest.skip("this exporter has no viewport materials")
    with_tested_trim(build).modifiers.new("Mirror", "MIRROR")
    exports = both_exports(tmp_path, export_materials=materials, export_apply=applied)
    assert kept(*exports) == ([True] if materials == "NONE" else [False, True])


def test_the_export_option_keeps_a_blended_curve(tmp_path):
    bpy.ops.object.text_add()
    bpy.context.object.data.materials.append(material("Tested"))
    bpy.context.object.data.bevel_depth = 0.02
    assert kept(*both_exports(tmp_path)) == [False]
    bpy.context.scene.vcache.optimize_gltf_export = False
    render_method(None, None)
    assert kept(*both_exports(tmp_path)) == [True]


def test_the_export_option_keeps_a_mesh_with_a_blended_variant(tmp_path):
    hills().data["gltf2_variant_mesh_data"] = [{"material": material("Tested")}]
    render_method(None, None)
    assert kept(*both_exports(tmp_path)) == [True]


def udim_texture(tree, folder):
    tile = bpy.data.images.new("Tile", 4, 4)
    for number in 1001, 1002:
        tile.save(filepath=str(folder / f"tile.{number}.png"))
    bpy.ops.image.open(filepath=str(folder / "tile.1001.png"), use_udim_detecting=True)
    node = tree.nodes.new("ShaderNodeTexImage")
    node.image = next(image for image in bpy.data.images if image.source == "TILED")
    return node.outputs[0]


def test_the_export_option_keeps_each_udim_tile_of_a_blended_material(tmp_path):
    obj, tree = with_tested_trim(render_method), bpy.data.materials["Tested"].node_tree
    tree.links.new(udim_texture(tree, tmp_path), tree.nodes["Principled BSDF"].inputs["Base Color"])
    for face in obj.data.polygons:
        for corner in face.loop_indices:
            obj.data.uv_layers[0].uv[corner].vector = 0.5 + (face.center.y > 1), 0.5
    assert kept(*both_exports(tmp_path)) == [False, True, True]


class MToonSettings(bpy.types.PropertyGroup):
    enabled: bpy.props.BoolProperty()
    alpha_mode: bpy.props.StringProperty()


class VrmSettings(bpy.types.PropertyGroup):
    mtoon1: bpy.props.PointerProperty(type=MToonSettings)


@pytest.fixture
def vrm_settings():
    """The properties that the VRM add-on gives each material."""
    bpy.utils.register_class(MToonSettings)
    bpy.utils.register_class(VrmSettings)
    bpy.types.Material.vrm_addon_extension = bpy.props.PointerProperty(type=VrmSettings)
    yield
    del bpy.types.Material.vrm_addon_extension
    bpy.utils.unregister_class(VrmSettings)
    bpy.utils.unregister_class(MToonSettings)


@pytest.mark.parametrize("alpha_mode", ["OPAQUE", "MASK", "BLEND"])
def test_an_mtoon_material_blends_as_its_vrm_settings_say(tmp_path, vrm_settings, alpha_mode):
    with_tested_trim(lambda tree, _: tree.links.clear())
    mtoon = bpy.data.materials["Tested"].vrm_addon_extension.mtoon1
    mtoon.enabled, mtoon.alpha_mode = True, alpha_mode
    assert kept(*both_exports(tmp_path)) == [False, alpha_mode == "BLEND"]


@pytest.mark.parametrize("build", [render_method, glass])
def test_a_conversion_keeps_what_a_click_keeps(tmp_path, build):
    with_tested_trim(build)
    source, folder = save(tmp_path / "scene.blend"), tmp_path / "out"
    before = export(tmp_path / "before.glb")
    assert vcache("optimize", source, "--format", "glb", "--output-dir", folder) == 0
    after = read(folder / "scene.glb")[1]
    for primitive in after:
        primitive.columns.pop("TANGENT", None)
    assert kept(before, after) == [False, True]


def on_the_object(obj, tested):
    obj.data.materials.append(material("Opaque"))
    obj.material_slots[0].link = "OBJECT"
    obj.material_slots[0].material = tested
    obj.modifiers.new("Mirror", "MIRROR")


def set_by_nodes(obj, tested):
    def build(add, geometry):
        return add("GeometryNodeSetMaterial", Geometry=geometry, Material=tested).outputs[0]

    node_modifier(obj, build)


def instanced_by_nodes(obj, tested):
    def build(add, geometry):
        return add("GeometryNodeGeometryToInstance", Geometry=geometry).outputs[0]

    obj.data.materials.append(tested)
    node_modifier(obj, build)


@pytest.mark.parametrize("materials", ["EXPORT", "PLACEHOLDER"])
@pytest.mark.parametrize("put_on", [on_the_object, set_by_nodes, instanced_by_nodes])
def test_the_export_option_finds_a_material_however_it_is_put_on(tmp_path, put_on, materials):
    put_on(hills(), material("Tested"))
    render_method(None, None)
    options = {"export_materials": materials, "export_apply": True, "export_gn_mesh": True}
    assert set(kept(*both_exports(tmp_path, **options))) == {True}
