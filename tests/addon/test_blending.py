"""Alpha-blended faces keep their order."""

import bpy
import pytest
from gltf_files import export
from installed import module
from scenes import asset, click, hills, material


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


@pytest.mark.parametrize(
    "build",
    [
        behind_shader_to_rgb,
        added_to_transparent,
        output_in_a_group,
        muted_cutoff,
        animated_alpha,
        render_method,
    ],
)
def test_in_doubt_a_material_is_blended(build):
    tested, is_blended = material("Tested"), module("vcache_addon.safety.blending").is_blended
    assert not is_blended(tested)
    build(tested.node_tree, tested.node_tree.nodes["Principled BSDF"])
    assert is_blended(tested)
