"""Reads and writes the formats that go through Blender's importers and exporters."""

import codecs
from pathlib import Path
from typing import Any

import addon_utils
import bpy

from ...core.cli.paths import format_of
from ...core.staging import staged_with_companions
from ..meshes import arrays

ADD_ONS = {"glb": "io_scene_gltf2", "gltf": "io_scene_gltf2", "fbx": "io_scene_fbx"}


def _enable_add_on(form: str) -> None:
    if form in ADD_ONS and not addon_utils.check(ADD_ONS[form])[1]:
        addon_utils.enable(ADD_ONS[form], default_set=True)


def start_empty() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def _lacks_normals(mesh: Any) -> bool:
    return not mesh.has_custom_normals and not arrays.read(mesh.polygons, "use_smooth", "?").any()


def _check_start(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(4)
    if not start:
        raise ValueError("the file is empty")
    # The OBJ importer skips the first line then, which would shift every face by one vertex.
    if format_of(path) == "obj" and start[:3] == codecs.BOM_UTF8 and start[3:].isalpha():
        raise ValueError("Blender misreads an .obj with a byte-order mark; save it without one")


def import_file(path: Path) -> bool:
    """Returns whether the file has normals.

    Blender shades a file without them flat, which would split every vertex that the file shares.
    """
    form, name = format_of(path), str(path.resolve())
    _check_start(path)
    start_empty()
    _enable_add_on(form)
    result: Any
    if form == "fbx":
        result = bpy.ops.import_scene.fbx(filepath=name)
    elif form == "obj":
        result = bpy.ops.wm.obj_import(filepath=name)
    elif form == "ply":
        result = bpy.ops.wm.ply_import(filepath=name)
    else:
        result = bpy.ops.import_scene.gltf(filepath=name, disable_bone_shape=True)
    if "FINISHED" not in result or not len(bpy.data.objects):
        raise ValueError(f"Blender's importer found nothing in it; is it a sound .{form} file?")
    if form in ("obj", "ply") and not any(len(mesh.vertices) for mesh in bpy.data.meshes):
        raise ValueError(f"Blender's importer found no vertex in it; is it a sound .{form} file?")
    if form not in ("obj", "ply") or any(mesh.has_custom_normals for mesh in bpy.data.meshes):
        return True
    for mesh in filter(_lacks_normals, bpy.data.meshes):
        mesh.shade_smooth()
    return False


def export_file(path: Path, normals: bool) -> None:
    """Without modifiers or triangulation: `bake` has applied them, before the ordering."""
    form = format_of(path)
    _enable_add_on(form)
    with staged_with_companions(path) as temporary:
        name = str(temporary)
        if form == "fbx":
            bpy.ops.export_scene.fbx(
                filepath=name,
                use_mesh_modifiers=False,
                add_leaf_bones=False,
                path_mode="COPY",
                embed_textures=True,
                use_custom_props=True,
            )
        elif form == "obj":
            bpy.ops.wm.obj_export(
                filepath=name,
                apply_modifiers=False,
                export_normals=normals,
                export_colors=True,
                path_mode="ABSOLUTE",
            )
        elif form == "ply":
            bpy.ops.wm.ply_export(filepath=name, apply_modifiers=False, export_normals=normals)
        else:
            bpy.ops.export_scene.gltf(
                filepath=name,
                export_format="GLB" if form == "glb" else "GLTF_SEPARATE",
                export_texture_dir=f"{path.stem}_textures",
                export_cameras=True,
                export_lights=True,
                export_extras=True,
                export_attributes=True,
            )
