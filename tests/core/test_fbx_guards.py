"""What keeps its order in an FBX file, and why."""

from pathlib import Path

import numpy as np
import pytest
from fbx_bytes import Node, geometry, layer
from fbx_models import MESH, MODEL, Fbx, array, child, patch, polygons_of, properties

pytestmark = pytest.mark.usefixtures("in_own_folder")

OPAQUE = {
    "nothing": {},
    "Maya": {"TransparencyFactor": 1.0, "TransparentColor": (0.0, 0.0, 0.0), "Opacity": 1.0},
    "3ds Max": {"TransparentColor": (1.0, 1.0, 1.0), "Opacity": 1.0},
    "old Blender": {"TransparentColor": (0.8, 0.2, 0.1), "TransparencyFactor": 0.0},
    "Arnold": {"Maya|transmission": 0.0, "Maya|transmissionColor": (1.0, 0.5, 1.0)},
    "glTF Material": {"main|alphaMode": 1, "enableTransmission": 0, "transmission": 1.0},
    "OpenPBR": {"Maya|transmissionWeight": 0.0, "Maya|geometryOpacity": 1.0},
    "a color without a factor": {"Transparent": (0.0, 0.3, 0.0)},
}
SEE_THROUGH = {
    "opacity": {"Opacity": 0.4},
    "factor": {"TransparencyFactor": 0.4},
    "color": {"TransparencyFactor": 1.0, "TransparentColor": (0.0, 0.3, 0.0)},
    "Arnold glass": {"Maya|transmission": 1.0},
    "Physical Material": {"3dsMax|Parameters|transparency": 0.5},
    "cutout": {"3dsMax|Parameters|cutout": 0.5},
    "glTF Material that blends": {"3dsMax|main|alphaMode": 3},
    "glTF Material of glass": {"enableTransmission": 1, "transmission": 1.0},
    "OpenPBR glass": {"3dsMax|Parameters|transmission_weight": 1.0},
    "OpenPBR veil": {"Maya|geometryOpacity": 0.5},
    "old names": {"TransparentFactor": 1.0, "Transparent": (0.0, 0.3, 0.0)},
    "red alone": {"Maya|opacity": (1.0, 0.0, 0.0)},
}


def kept_slots(fbx, slots, **options):
    """Those whose faces are in their old order, and the mesh's notes."""
    report, mesh = fbx.optimized(**options)
    assert np.array_equal(array(mesh, "LayerElementMaterial", "Materials"), slots)
    is_moved = [a != b for a, b in zip(polygons_of(mesh), polygons_of(fbx.mesh), strict=True)]
    return {0, 1} - set(slots[is_moved].tolist()), " ".join(report.notes)


def with_materials(**values):
    fbx = Fbx()
    fbx.add("Material", to=[MODEL])
    return fbx, fbx.add_slots(), fbx.add("Material", properties(**values), to=[MODEL])


@pytest.mark.parametrize("name", OPAQUE | SEE_THROUGH)
def test_the_faces_of_a_see_through_material_keep_their_order(name):
    fbx, slots, _ = with_materials(**(OPAQUE | SEE_THROUGH)[name])
    kept, notes = kept_slots(fbx, slots)
    assert (kept, "alpha-blended" in notes) == (
        ({1}, True) if name in SEE_THROUGH else (set(), False)
    )
    assert kept_slots(fbx, slots, reorder_blended=True) == (set(), "")


@pytest.mark.parametrize("kind", ["Texture", "AnimationCurveNode"])
@pytest.mark.parametrize("target", ["TransparentColor", "Maya|opacity", "DiffuseColor"])
def test_so_do_those_whose_opacity_is_textured_or_animated(kind, target):
    fbx, slots, material = with_materials()
    fbx.add(kind, to=[material, target])
    assert kept_slots(fbx, slots)[0] == (set() if target == "DiffuseColor" else {1})


@pytest.mark.parametrize("is_on", [0, 1])
@pytest.mark.parametrize(
    ("target", "switch"),
    [
        ("3dsMax|Parameters|cutout_map", "3dsMax|Parameters|cutout_map_on"),
        ("3dsMax|extension|transmissionMap", "3dsMax|extension|enableTransmission"),
        ("Maya|TEX_opacity_map", "Maya|use_opacity_map"),
    ],
)
def test_a_texture_counts_only_while_its_switch_is_on(target, switch, is_on):
    fbx, slots, material = with_materials(**{switch: is_on})
    fbx.add("Texture", to=[material, target])
    assert kept_slots(fbx, slots)[0] == ({1} if is_on else set())


@pytest.mark.parametrize(("opacity", "kept"), [(1.0, set()), (0.5, {1})])
def test_the_limits_of_a_number_are_not_its_values(opacity, kept):
    fbx, slots, _ = with_materials()
    number = Node("P", "Opacity", "Number", "", "A+U", opacity, 0.0, 0.0)
    fbx.objects[-1].children[0].children.append(number)
    assert kept_slots(fbx, slots)[0] == kept


def test_a_default_of_the_files_materials_counts():
    fbx, slots, _ = with_materials(Opacity=1.0)
    template = Node("PropertyTemplate", "FbxSurfacePhong", properties(Opacity=0.5))
    fbx.others.append(Node("Definitions", Node("ObjectType", "Material", template)))
    assert kept_slots(fbx, slots)[0] == {0}


def test_the_materials_of_every_instance_count():
    fbx, slots, _ = with_materials()
    instance = fbx.add("Model", subtype="Mesh")
    fbx.connect(MESH, instance)
    fbx.add("Material", properties(Opacity=0.5), to=[instance])
    fbx.add("Material", to=[instance])
    assert kept_slots(fbx, slots)[0] == {0}


def test_only_materials_count_as_slots_and_one_that_is_missing_may_be_any():
    fbx = Fbx()
    slots = fbx.add_slots()
    fbx.add("Texture", properties(Opacity=0.5), to=[MODEL])
    fbx.add("Material", to=[MODEL])
    assert kept_slots(fbx, slots)[0] == set()
    fbx.objects[-1].children.append(properties(Opacity=0.5))
    assert kept_slots(fbx, slots)[0] == {0, 1}


def test_a_mesh_that_is_left_alone_gets_no_note_on_its_materials():
    fbx, slots, _ = with_materials(Opacity=0.5, Name="text")
    fbx.mesh.children.append(properties(vcache_limit=2))
    assert kept_slots(fbx, slots) == ({0, 1}, "Mesh 1: left alone, because it is marked Never.")


def test_text_is_no_opacity():
    fbx, slots, _ = with_materials(Opacity="none")
    assert kept_slots(fbx, slots) == (set(), "")


@pytest.mark.parametrize(
    ("mapping", "slots", "draws"),
    [
        ("ByPolygon", lambda count: numbers(count) % 3, 3),
        ("ByPolygon", lambda count: numbers(count) % 3.0, 1),
        ("ByPolygon", lambda count: numbers(1) + 5, 1),
        ("AllSame", lambda count: numbers(count) % 3, 1),
        ("ByPolygonVertex", lambda count: np.ones(len(Fbx().corners), "i4"), 1),
    ],
)
def test_only_a_whole_number_for_each_polygon_makes_draws(mapping, slots, draws):
    fbx = Fbx()
    fbx.add_layer("Material", mapping, Materials=slots(len(fbx.polygons)))
    assert fbx.optimized()[0].draws == draws


def numbers(count):
    return np.arange(count, dtype="i4")


def without_edges(fbx):
    fbx.mesh.children.remove(child(fbx.mesh, "Edges"))
    return fbx


def user_data(fbx, values):
    own = fbx.add_layer("UserData", "ByPolygon")
    own.children.append(Node("UserDataArray", Node("UserData", values)))


def direct_and_indexed(fbx):
    own = fbx.add_layer(
        "UV", "ByPolygonVertex", UV=fbx.points[fbx.corners, :2], UVIndex=fbx.corners
    )
    child(own, "ReferenceInformationType").values = ["Direct"]


def set_values(fbx, name, *values):
    child(fbx.mesh, name).values = list(values)


def deformers_in_a_loop(fbx):
    first = fbx.add("Deformer", to=[MESH])
    fbx.connect(first, fbx.add("Deformer", to=[first]))


def shape_by_corner(fbx, mapping="ByPolygonVertex"):
    normals = layer("Normal", mapping, Normals=fbx.points[fbx.corners])
    channel = fbx.add("Deformer", to=[fbx.add("Deformer", subtype="BlendShape", to=[MESH])])
    fbx.add("Geometry", normals, subtype="Shape", to=[channel])


def selection_in_two_meshes(fbx, name="PolygonIndexArray"):
    selection, other = fbx.add("SelectionNode", Node(name, 4)), fbx.add("Model")
    fbx.objects.append(geometry(99, fbx.points, numbers(2), np.array([2])))
    for ends in (99, other), (other, selection), (MODEL, selection):
        fbx.connect(*ends)


def cache_of_normals(fbx, subtype="VertexCacheDeformer"):
    table = Node("Properties70", Node("P", "Type", "enum", "", "", 1))
    fbx.add("Deformer", table, subtype=subtype, to=[MESH])


def set_corner(place, value):
    return lambda fbx: array(fbx.mesh, "PolygonVertexIndex").put(place, value)


LEFT_ALONE = {
    "Cape, in a Geometry": lambda fbx: fbx.mesh.children.append(Node("Cape", numbers(1))),
    "Ids, in a Geometry": lambda fbx: fbx.mesh.children.append(
        Node("Ids", numbers(3), Node("Version", 1))
    ),
    "LayerElementColor": lambda fbx: fbx.add_layer(
        "Color",
        "ByPolygonVertex",
        Colors=np.ones((100, 4)),
        ColorIndex=fbx.corners,
        Masks=fbx.corners,
    ),
    "Blob, in a Model": lambda fbx: fbx.model.children.append(Node("Blob", b"\1\2")),
    "Roots, in a Fur": lambda fbx: fbx.add("Fur", Node("Roots", 3, 9), to=[MESH]),
    "Faces, in a Decal": lambda fbx: fbx.connect(
        MODEL, fbx.add("Decal", Node("Faces", numbers(3)))
    ),
    "LayerElementNormal, in a Geometry": shape_by_corner,
    "LayerElementOdd": lambda fbx: fbx.add_layer("Odd", "ByIsland", Odd=numbers(len(fbx.sizes))),
    "LayerElementShort": lambda fbx: fbx.add_layer("Short", "ByPolygon", Short=numbers(7)),
    "LayerElementLong": lambda fbx: fbx.add_layer("Long", "ByPolygon", Long=fbx.corners),
    "LayerElementUV": direct_and_indexed,
    "LayerElementUserData": lambda fbx: user_data(fbx, numbers(len(fbx.sizes))),
    "LayerElementSoft": lambda fbx: without_edges(fbx).add_layer("Soft", "ByEdge", Soft=numbers(9)),
    "numbers edges by the order": lambda fbx: without_edges(fbx).connect(
        MODEL, fbx.add("SelectionNode", Node("EdgeIndexArray", 4))
    ),
    "several meshes": selection_in_two_meshes,
    "has its ID": lambda fbx: fbx.objects.append(Node("Model", MESH, "Twin", "Null")),
    "vertex cache": cache_of_normals,
    "has no end": set_corner(-1, 0),
    "names a vertex": set_corner(-1, ~100),
    "no array of points": lambda fbx: set_values(fbx, "Vertices", 1.0, 2.0, 3.0),
    "no array of 32-bit": lambda fbx: set_values(fbx, "PolygonVertexIndex", 0, 1, -3),
    "of 32-bit numbers": lambda fbx: set_values(fbx, "PolygonVertexIndex", np.int64([0, 1, -3])),
    "edges are no list": lambda fbx: set_values(fbx, "Edges", np.arange(3.0)),
    "are no list of numbers": lambda fbx: set_values(fbx, "Edges", 1, 0.5),
    "SelectionNode is not understood": lambda fbx: fbx.connect(
        MESH, fbx.add("SelectionNode", Node("PolygonIndexArray", 0.5))
    ),
    "another object has its ID": lambda fbx: fbx.objects.append(Node("Model", MODEL, "B", "Null")),
    "LayerElementLoose": lambda fbx: fbx.mesh.children.append(
        Node("LayerElementLoose", Node("MappingInformationType", "ByPolygon"), Node("Loose", 1, 2))
    ),
    "Deep, in a Geometry": lambda fbx: fbx.mesh.children.append(
        Node("Outer", Node("Deep", numbers(3)))
    ),
    "Cage, in a Geometry": lambda fbx: fbx.add("Geometry", Node("Cage", numbers(3)), to=[MESH]),
    "LayerElementHalves": lambda fbx: fbx.add_layer(
        "Halves", "ByIsland", Halves=np.repeat([0, 1], 1 << 16).astype("i4")
    ),
    "a vertex that it does not have": set_corner(0, 100),
    "marked Never": lambda fbx: fbx.mesh.children.append(properties(vcache_limit=2)),
    "is marked Never": lambda fbx: fbx.model.children.append(properties(vcache_limit="NEVER")),
}
HARMLESS = {
    "a setting": lambda fbx: fbx.mesh.children.append(Node("Smoothness", 3)),
    "a table with fourth numbers": lambda fbx: fbx.add_layer(
        "Normal",
        "ByPolygonVertex",
        Normals=fbx.points,
        NormalsW=fbx.points[:, 0],
        NormalsIndex=fbx.corners,
    ),
    "no edges": without_edges,
    "an unknown layer with a table": lambda fbx: fbx.add_layer(
        "Odd", "ByPolygonVertex", Odd=numbers(100), OddIndex=fbx.corners
    ),
    "a layer with a setting named like an index": lambda fbx: fbx.add_layer(
        "Odd", "ByPolygonVertex", Odd=fbx.corners
    ).children.append(Node("TypedIndex", 0)),
    "an empty list": lambda fbx: fbx.mesh.children.append(Node("Ids", numbers(0))),
    "a name with a number": lambda fbx: fbx.mesh.children.append(Node("Tag", "a", 3)),
    "nested settings": lambda fbx: fbx.mesh.children.append(Node("Layer", Node("Version", 1))),
    "a list in a property": lambda fbx: fbx.mesh.children.append(
        Node("Properties70", Node("P", "Blob", "Blob", "", "", b"\1\2"))
    ),
    "a list in a material": lambda fbx: fbx.add("Material", Node("Ids", numbers(9)), to=[MODEL]),
    "a list in another mesh of its object": lambda fbx: fbx.add(
        "Geometry", Node("Points", numbers(9)), subtype="Line", to=[MODEL]
    ),
    "a list whose property is connected": lambda fbx: fbx.connections.append(
        Node("C", "PO", fbx.add("Fur", Node("Roots", numbers(9))), MESH)
    ),
    "a list without an ID": lambda fbx: (
        fbx.objects.append(Node("Fur", "no ID", Node("Roots", numbers(9)))),
        fbx.connect("none", MESH),
    ),
    "connections to nothing": lambda fbx: (fbx.connect(MESH, 77), fbx.connect(78, MESH)),
    "deformers in a loop": deformers_in_a_loop,
    "a shape with data by vertex": lambda fbx: shape_by_corner(fbx, "ByVertice"),
    "a selection of whole meshes": lambda fbx: selection_in_two_meshes(fbx, "VertexIndexArray"),
    "a selection of faces without edges": lambda fbx: without_edges(fbx).connect(
        MODEL, fbx.add("SelectionNode", Node("PolygonIndexArray", 4))
    ),
    "a cache with a setting": lambda fbx: fbx.add(
        "Deformer", properties(Active=1), subtype="VertexCacheDeformer", to=[MESH]
    ),
    "a skin with a choice": lambda fbx: cache_of_normals(fbx, "Skin"),
    "a limit that looks like a mark": lambda fbx: fbx.mesh.children.append(
        Node("Properties70", Node("P", "vcache_limit", "int", "", "U", 0, 0, 2))
    ),
    "an empty layer": lambda fbx: without_edges(fbx).add_layer("Soft", "ByEdge", Soft=numbers(0)),
    "one value": lambda fbx: fbx.add_layer("Material", "ByPolygon", Materials=numbers(1)),
    "uniform user data": lambda fbx: user_data(fbx, np.full(len(fbx.sizes), 7, "i4")),
    "a list elsewhere": lambda fbx: fbx.add("Fur", Node("Roots", numbers(9))),
    "faces only": lambda fbx: fbx.mesh.children.append(properties(vcache_limit="FACES")),
    "a cache": lambda fbx: fbx.add("Deformer", subtype="VertexCacheDeformer", to=[MESH]),
    "missing UVs": lambda fbx: fbx.add_layer(
        "UV",
        "ByPolygonVertex",
        UV=fbx.points[:, :2],
        UVIndex=np.append(fbx.corners[:-2], numbers(2) * 999 - 1),
    ),
}


@pytest.mark.parametrize("cause", LEFT_ALONE)
def test_a_mesh_that_is_not_understood_is_left_alone_with_the_reason(cause):
    fbx = Fbx()
    LEFT_ALONE[cause](fbx)
    report, _ = fbx.optimized()
    assert Path("out/a.fbx").read_bytes() == fbx.data()
    assert report.status == "left_alone" and cause in report.notes[0]


@pytest.mark.parametrize("name", HARMLESS)
def test_what_cannot_go_by_face_holds_nothing_back(name):
    fbx = Fbx(*patch(seed=1))
    HARMLESS[name](fbx)
    report, _ = fbx.optimized()
    assert (report.status, report.notes) == ("optimized", [])
