"""The figures describe the buffers that the GPU gets."""

import bpy
import numpy as np
import pytest
from gltf_files import export, read
from installed import module
from scenes import (
    add_keys,
    asset,
    bend_normals,
    click,
    contents,
    hills,
    orders,
    reports,
    select,
    subdivide,
)


def corner_colors(obj):
    layer = obj.data.color_attributes.new("Paint", "BYTE_COLOR", "CORNER")
    for face in obj.data.polygons:
        for corner in face.loop_indices:
            layer.data[corner].color = (face.center.x > 0.6, 0, 0, 1)


def flat_with_keys(obj):
    for vertex in obj.data.vertices:
        vertex.co.z = 0
    obj.data.shade_flat()
    add_keys(obj)


EXTRAS = {
    "plain": lambda obj: None,
    "corner colors": corner_colors,
    "custom normals": lambda obj: bend_normals(obj.data),
    "flat": lambda obj: obj.data.shade_flat(),
    "shape keys": add_keys,
    "flat with shape keys": flat_with_keys,
}


def assert_figures_are_those_of(primitives, figures):
    assert figures["gpu_vertices"] == sum(len(each.columns["POSITION"]) for each in primitives)
    assert len(figures["misses"]) >= 13
    for model, count in figures["misses"].items():
        tolerance = 0.08 * (model == "mali")  # the exporter numbers a vertex's copies its own way
        exported = sum(each.misses(model) for each in primitives)
        assert count == pytest.approx(exported, rel=tolerance), model


@pytest.mark.parametrize("extra", EXTRAS)
def test_the_report_equals_the_exported_file(tmp_path, extra):
    obj = asset()
    EXTRAS[extra](obj)
    bpy.context.scene.vcache.optimize_gltf_export = False
    before = export(tmp_path / "before.glb")
    report = click(obj)
    assert len(before) == report["draws"] == 2 and report["status"] == "optimized"
    assert_figures_are_those_of(before, report["before"])
    assert_figures_are_those_of(export(tmp_path / "after.glb"), report["after"])
    assert sum(report["splits"].values()) == report["after"]["gpu_vertices"]


def test_analyze_changes_nothing_and_foresees_the_click():
    obj = asset()
    before = orders(obj.data), contents(obj.data)
    bpy.ops.object.vcache_analyze()
    foreseen = reports()["Asset"]
    assert (orders(obj.data), contents(obj.data)) == before and foreseen["status"] == "improvable"
    assert click(obj)["after"] == foreseen["after"]


def test_analyze_can_measure_the_mesh_with_its_modifiers(tmp_path):
    subdivide(asset())
    bpy.ops.object.vcache_analyze(use_modifiers=True)
    exported = export(tmp_path / "applied.glb", export_apply=True)
    assert_figures_are_those_of(exported, reports()["Asset"]["before"])


def test_each_cause_of_gpu_vertices_is_counted():
    splits = click(asset())["splits"]
    assert splits["mesh"] == 15 * 15 and splits["colors"] == 0
    assert min(splits["sharp_edges"], splits["uv_seams"], splits["materials"]) > 5


def test_a_flat_shaded_mesh_is_told_why_order_cannot_help():
    obj = hills()
    obj.data.shade_flat()
    assert "ACMR 2.00, because of flat shading" in click(obj)["notes"][0]


@pytest.mark.parametrize(("target", "model"), [("NVIDIA", "nvidia"), ("FIFO", "fifo:9")])
def test_a_draw_is_never_made_worse_for_the_target(target, model):
    obj = hills(size=30)
    best = click(obj, method="BEST", target=target, fifo_size=9)["after"]["misses"][model]
    before = orders(obj.data)
    report = click(obj, method="FORSYTH", target=target, fifo_size=9)
    assert (report["status"], report["after"]["misses"][model]) == ("unchanged", best)
    assert orders(obj.data) == before


def test_vertices_come_in_first_use_order_unless_that_is_turned_off():
    obj = hills()
    vertices, faces = orders(obj.data)
    assert click(obj, reorder_vertices=False)["status"] == "faces_only"
    assert orders(obj.data)[0] == vertices and orders(obj.data)[1] != faces
    click(obj)
    used = [vertex for triangle in obj.data.loop_triangles for vertex in triangle.vertices]
    assert list(dict.fromkeys(used)) == list(range(len(vertices)))


def test_overfetch_falls_and_index_sizes_are_reported():
    report = click(hills(size=70), method="FAST", line_bytes="64")
    assert report["after"]["overfetch"] < 1.4 < 2 < report["before"]["overfetch"]
    sizes = report["index_bytes"]
    assert (
        sizes["entropy"] < sizes["compressed"] < sizes["strip_restart"] < sizes["list"] == 9800 * 6
    )


def test_advice_names_unread_layers_and_shared_formats():
    first, second = asset("First"), asset("Second")
    for obj in first, second:
        obj.data.uv_layers.new(name="Spare")
    select(first, second)
    bpy.ops.object.vcache_analyze()
    advice = {each["rule"]: each["number"] for each in reports()["First"]["advice"]}
    assert (advice["unused_layers"], advice["stride"], advice["shared_format"]) == (8, 40, 2)


@pytest.mark.parametrize(("size", "most"), [(20, 0.60), (16, 0.60), (12, 0.64)])
def test_the_added_grid_is_in_order_as_exported(tmp_path, size, most):
    bpy.ops.mesh.vcache_grid_add(width=16, height=16, target="FIFO", fifo_size=size, method="BEST")
    mesh = bpy.context.object.data
    assert not mesh.validate() and all(face.normal.z > 0.999 for face in mesh.polygons)
    (grid,) = export(tmp_path / "grid.glb")
    assert grid.misses(f"fifo:{size}") / 512 < most and len(grid.columns["POSITION"]) == 289
    assert np.allclose(grid.columns["TEXCOORD_0"], (grid.columns["POSITION"][:, ::2] + 1) / 2)


@pytest.mark.parametrize("use_modifiers", [False, True])
def test_draws_are_double_sided_as_the_exporter_writes_them(tmp_path, use_modifiers):
    obj = asset()
    obj.data.materials["Body"].use_backface_culling = True
    obj.data.materials.append(None)
    obj.data.polygons[0].material_index = 2
    export(tmp_path / "a.glb")
    document = read(tmp_path / "a.glb")[0]
    exported = {
        draw
        for draw, each in enumerate(document["meshes"][0]["primitives"])
        if "material" in each and document["materials"][each["material"]].get("doubleSided")
    }
    options = module("core.options").Options(use_modifiers=use_modifiers)
    (geometry,) = module("vcache_addon.pipeline").read([obj], options).geometries
    assert geometry.double_sided_draws == exported == {1}
