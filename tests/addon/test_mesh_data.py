"""Everything on the mesh survives."""

import bmesh
import bpy
import numpy as np
import pytest
from gltf_files import export
from hypothesis import given, settings
from hypothesis import strategies as st
from installed import module
from scenes import (
    add_keys,
    asset,
    bend_normals,
    click,
    contents,
    corner_vertices,
    degrees_apart,
    get,
    hills,
    link,
    look,
    loose_parts,
    material,
    normals,
    orders,
    reports,
    same_look,
    weigh,
)

DOMAINS = ["POINT", "EDGE", "FACE", "CORNER"]
TYPES = [item.identifier for item in bpy.types.Attribute.bl_rna.properties["data_type"].enum_items]


@pytest.fixture(params=["small", "large"])
def either_path(request, monkeypatch):
    """Large meshes do without BMesh where they can."""
    if request.param == "large":
        monkeypatch.setattr(module("vcache_addon.meshes.snapshot"), "MANY_FACES", 1)


def add_attribute(mesh, name, kind, domain, random):
    data = mesh.attributes.new(name, kind, domain).data
    if kind == "STRING":
        for number, element in enumerate(data):
            text = f"n{number}"
            element.value = text.encode() if isinstance(element.value, bytes) else text
        return
    field = next(each for each in ("value", "vector", "color") if hasattr(data[0], each))
    count = len(data) * np.size(getattr(data[0], field))
    if kind == "BOOLEAN" or kind.startswith("INT"):
        data.foreach_set(field, random.integers(0, 2 if kind == "BOOLEAN" else 100, count).tolist())
    else:
        values = random.random((len(data), count // len(data)), np.float32)
        if domain == "CORNER":  # mostly by vertex, or every corner would be a GPU vertex
            shared = random.random(len(data)) < 0.97
            values[shared] = values[corner_vertices(mesh)[shared]]
        data.foreach_set(field, values.ravel())


def flag(elements, name, random):
    elements.foreach_set(name, random.random(len(elements)) < 0.3)


def every_attribute(obj, random):
    for kind in TYPES:
        for domain in DOMAINS[::-1]:
            add_attribute(obj.data, f"{kind} {domain}", kind, domain, random)
    colors = obj.data.color_attributes
    colors.active_color_name, colors.default_color_name = "BYTE_COLOR POINT", "FLOAT_COLOR CORNER"
    obj.data.attributes.active = obj.data.attributes["INT FACE"]


def uv_maps(obj, random):
    for name in "Second", "Third":
        obj.data.uv_layers.new(name=name)
    layers = obj.data.uv_layers
    layers.active_index, layers["Third"].active_render = 1, True
    second = layers["Second"]
    flag(second.pin_ensure().data if hasattr(second, "pin_ensure") else second.pin, "value", random)


def marks(obj, random):
    mesh = obj.data
    for name in "use_seam", "use_edge_sharp", "select", "hide":
        flag(mesh.edges, name, random)
    for name in "select", "hide":
        flag(mesh.vertices, name, random)
        flag(mesh.polygons, name, random)
    for name, domain in (
        ("crease_edge", "EDGE"),
        ("crease_vert", "POINT"),
        (".sculpt_mask", "POINT"),
    ):
        add_attribute(mesh, name, "FLOAT", domain, random)
    add_attribute(mesh, ".sculpt_face_set", "INT", "FACE", random)
    mesh.polygons.active = 17


def freestyle(obj, random):
    if bpy.app.version < (5, 0, 0):
        flag(obj.data.polygons, "use_freestyle_mark", random)
    else:
        add_attribute(obj.data, "freestyle_face", "BOOLEAN", "FACE", random)


def edited(obj, change):
    edit = bmesh.new()
    edit.from_mesh(obj.data)
    change(edit)
    edit.to_mesh(obj.data)


def history(obj, _random):
    def change(edit):
        for element in list(edit.verts)[5], list(edit.faces)[9], list(edit.edges)[3]:
            element.select = True
            edit.select_history.add(element)

    edited(obj, change)


def moved_basis(obj, _random):
    add_keys(obj)
    for point in obj.data.shape_keys.key_blocks[0].data:
        point.co.z += point.co.x


def skin(obj, random):
    obj.modifiers.new("Skin", "SKIN")
    obj.modifiers[0].show_viewport = obj.modifiers[0].show_render = False
    obj.data.skin_vertices[0].data.foreach_set("radius", random.random(2 * len(obj.data.vertices)))


DATA = {
    "attributes": every_attribute,
    "uv maps": uv_maps,
    "marks": marks,
    "freestyle": freestyle,
    "history": history,
    "loose parts": loose_parts,
    "weights": lambda obj, _: [weigh(obj, name) for name in "AB"],
    "shape keys": lambda obj, _: add_keys(obj),
    "moved basis": moved_basis,
    "skin": skin,
}


def assert_survives(obj):
    before, old_orders, old_normals = contents(obj.data), orders(obj.data), normals(obj.data)
    report = click(obj, method="FAST")
    assert report["status"] == "optimized", report["notes"]
    assert all(old != new for old, new in zip(old_orders, orders(obj.data), strict=True))
    after = contents(obj.data)
    assert after["list"] == before["list"]
    assert [name for name in before if before[name] != after[name]] == []
    assert degrees_apart(normals(obj.data), old_normals) < 0.1


@pytest.mark.parametrize("name", DATA)
def test_data_survives(either_path, name):
    obj = asset(size=8)
    DATA[name](obj, np.random.default_rng(0))
    assert_survives(obj)


@settings(max_examples=25)
@given(
    st.integers(0, 2**32),
    st.lists(st.tuples(st.sampled_from(TYPES), st.sampled_from(DOMAINS)), max_size=8),
    st.lists(st.sampled_from([*list(DATA)[1:7], "moved basis", "normals", "edit"]), unique=True),
)
def test_random_meshes_survive(either_path, seed, attributes, extras):
    bpy.ops.wm.read_homefile(use_empty=True)
    obj, random = hills(size=7, seed=seed, mixed=True), np.random.default_rng(seed)
    if "loose parts" in extras:  # first, since Blender leaves a new element's matrices as garbage
        loose_parts(obj, random)
    for number, (kind, domain) in enumerate(attributes):
        add_attribute(obj.data, f"a{number}", kind, domain, random)
    others = {
        "normals": lambda obj, _: bend_normals(obj.data),
        "edit": lambda obj, _: edited(obj, id),
    }
    for name in (name for name in extras if name != "loose parts"):
        {**DATA, **others}[name](obj, random)
    assert_survives(obj)


@pytest.mark.parametrize("modifier_kept", [True, False])
def test_multires_sculpting_survives(either_path, modifier_kept):
    obj = hills(size=6)
    obj.modifiers.new("Multires", "MULTIRES")
    for mode in "CATMULL_CLARK", "LINEAR":  # linear subdivision is stored as displacement
        bpy.ops.object.multires_subdivide(modifier="Multires", mode=mode)
    before, mesh = look(), obj.data
    if not modifier_kept:
        bpy.data.objects.remove(obj)
        obj = link("Bare", mesh)
    assert click(obj)["status"] == "optimized"
    if not modifier_kept:
        obj.modifiers.new("Multires", "MULTIRES").levels = 2
    assert same_look(before, look())


@pytest.mark.parametrize("make", [hills, asset])
def test_custom_normals_hold_and_add_no_vertices(tmp_path, make):
    obj = make(size=24)
    bend_normals(obj.data)
    vertices = sum(len(each.columns["POSITION"]) for each in export(tmp_path / "before.glb"))
    assert_survives(obj)
    assert sum(len(each.columns["POSITION"]) for each in export(tmp_path / "after.glb")) <= vertices
    if stored := obj.data.attributes.get("custom_normal"):
        assert stored.data_type == "INT16_2D"


def test_normals_that_cannot_be_encoded_again_pin_their_faces():
    obj = hills(size=24)
    mesh = obj.data
    for edge in list(mesh.edges)[::40]:  # slivers, whose smooth fans have no sound frame
        a, b = (mesh.vertices[each] for each in edge.vertices)
        a.co = b.co + type(b.co)((0, 0, 1e-4))
    bend_normals(mesh)
    assert_survives(obj)


def test_normals_that_cancel_out_do_not_change():
    obj = hills(size=8)

    def add_back_faces(edit):
        for face in list(edit.faces)[::9]:
            a, b, c, d = face.verts
            edit.faces.new([c, b, a])
            edit.faces.new([d, c, a])

    edited(obj, add_back_faces)
    assert_survives(obj)


@pytest.mark.parametrize("custom", [False, True])
def test_a_second_click_changes_nothing(custom):
    obj = asset(size=20)
    if custom:
        bend_normals(obj.data)
    click(obj)
    state = orders(obj.data), get(obj.data.corner_normals, "vector", 3).tobytes()
    assert click(obj)["status"] == "unchanged"
    assert (orders(obj.data), get(obj.data.corner_normals, "vector", 3).tobytes()) == state


@pytest.mark.parametrize("shading", ["smooth", "flat", "custom"])
def test_triangulate_first_keeps_diagonals_normals_and_data(tmp_path, shading):
    obj = asset(alpha=0.5)
    if shading != "custom":  # those would bend in a pose, so such a mesh keeps its polygons
        weigh(obj)
        add_keys(obj)
    bpy.context.scene.vcache.optimize_gltf_export = False
    every_attribute(obj, np.random.default_rng(0))
    {"smooth": id, "flat": lambda mesh: mesh.shade_flat(), "custom": bend_normals}[shading](
        obj.data
    )
    before = export(tmp_path / "before.glb", export_morph_normal=False)
    report = click(obj, triangulate=True)
    assert report["status"] == "optimized" and not obj.data.validate()
    assert {len(face.vertices) for face in obj.data.polygons} == {3}
    for old, new in zip(
        before, export(tmp_path / "after.glb", export_morph_normal=False), strict=True
    ):
        pair = [each.columns.pop("NORMAL")[each.indices] for each in (old, new)]
        ranks = [
            sorted(range(len(each.indices)), key=each.elements().__getitem__) for each in (old, new)
        ]
        assert sorted(old.elements()) == sorted(new.elements())
        assert (old.elements() == new.elements()) == (old.alpha_mode == "BLEND")
        assert degrees_apart(*(n[r].reshape(-1, 3) for n, r in zip(pair, ranks, strict=True))) < 0.1
        assert len(new.columns["POSITION"]) <= 1.02 * len(old.columns["POSITION"])


def test_triangulate_first_leaves_quads_that_subdivision_needs():
    obj = hills()
    obj.modifiers.new("Subdivision", "SUBSURF")
    notes = " ".join(click(obj, triangulate=True)["notes"])
    assert len(obj.data.polygons) == 144 and "not triangulated" in notes and "rebuilds" in notes


def test_a_note_says_whose_normals_have_used_up_the_gain():
    """Normals that lean far cannot all be stored again, so a later click gains only by harm."""
    obj, copy = hills(size=24, mixed=True), hills("Copy", 24, mixed=True)
    leaning = np.random.default_rng(0).normal((0, 0, 1), 0.8, (len(obj.data.vertices), 3))
    leaning /= np.linalg.norm(leaning, axis=1)[:, None]
    obj.data.normals_split_custom_set_from_vertices(leaning)
    for vertex in copy.data.vertices:
        vertex.co.z *= 2
    for _ in range(10):
        if (report := click(obj, copy))["status"] == "unchanged":
            break
    assert "keeping its normals as they are would use up the gain" in " ".join(report["notes"])
    assert "the normals of its copy Hills" in " ".join(reports()["Copy"]["notes"])


@pytest.mark.parametrize("is_rigged", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_materials_are_first_used_in_the_same_order(seed, is_rigged):
    """Importers number submeshes so. The faces round a custom normal shift those of others."""
    bpy.ops.mesh.primitive_monkey_add()
    obj, random = bpy.context.object, np.random.default_rng(seed)
    mesh, patches = obj.data, random.normal(size=(5, 3))
    mesh.shade_smooth()
    for number in range(len(patches)):
        mesh.materials.append(material(f"Patch {number}"))
    slots = (get(mesh.polygons, "center", 3) @ patches.T).argmax(axis=1)
    mesh.polygons.foreach_set("material_index", slots.astype(np.int32))
    bend_normals(mesh, seed)
    if is_rigged:
        weigh(obj)
    assert click(obj)["status"] == "optimized"
    after = [face.material_index for face in mesh.polygons]
    assert list(dict.fromkeys(after)) == list(dict.fromkeys(slots.tolist()))
