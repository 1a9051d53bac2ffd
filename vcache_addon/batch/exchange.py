"""Reads and writes the formats that go through Blender's importers and exporters."""

import os
import re
import tempfile
from pathlib import Path
from typing import Any

import addon_utils
import bpy
from bpy.types import Mesh

from ...core.formats.fbx.nodes import why_unsupported
from ...core.formats.table import format_name
from ...core.options import Options
from ...core.pipeline import prepare_file
from ...core.planning.geometry import AllowedReorder
from ...core.planning.notes import MARK, restriction_by_stored_mark
from ...core.text import Encoding
from ..meshes import arrays
from ..meshes.marks import mark_of, set_mark
from ..meshes.objects import mesh_of
from .losses import missing_images

PROBE_BYTES = 1 << 16
ADD_ONS = {
    "glb": "io_scene_gltf2",
    "gltf": "io_scene_gltf2",
    "vrm": "io_scene_gltf2",
    "fbx": "io_scene_fbx",
}


def enable_add_on(form: str) -> None:
    if form in ADD_ONS and not addon_utils.check(ADD_ONS[form])[1]:
        addon_utils.enable(ADD_ONS[form], default_set=True)


def start_empty() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def _lacks_normals(mesh: Mesh) -> bool:
    return not mesh.has_custom_normals and not arrays.read(mesh.polygons, "use_smooth", "?").any()


def _import_obj(path: Path) -> object:
    """From a plain copy, since Blender misreads a byte-order mark, UTF-16 and lone CRs."""
    data = path.read_bytes()
    text = Encoding(b"", "utf-8").encode(Encoding.of(data).decode(data))
    text = re.sub(rb"\r\n?", b"\n", text)
    with tempfile.TemporaryDirectory(prefix="vcache-") as folder:
        way = (
            os.path.relpath(path.parent, folder)
            if Path(folder).anchor == path.anchor
            else path.parent
        )
        prefix = os.fsencode(f"mtllib {Path(way).as_posix()}/")
        copy = Path(folder, path.name)
        copy.write_bytes(re.sub(rb"(?m)^[ \t]*mtllib[ \t]+(?!/|\w:)", lambda _: prefix, text))
        return bpy.ops.wm.obj_import(filepath=str(copy))


def _import_other_fbx(name: str, kind: str) -> object:
    """Only the newer of Blender's two importers reads ASCII and old files."""
    operators: Any = bpy.ops.wm
    if "fbx_import" in dir(operators):
        return operators.fbx_import(filepath=name)
    try:
        return bpy.ops.import_scene.fbx(filepath=name)
    except RuntimeError:
        raise ValueError(f"{kind}, which Blender reads from version 4.5") from None


def _read_fbx_marks() -> None:
    """They arrive as custom properties."""
    for obj in (each for each in bpy.data.objects if each.type == "MESH"):
        stored = (restriction_by_stored_mark(each.get(MARK)) for each in (obj, mesh_of(obj)))
        if any(mark.allowed == AllowedReorder.NEVER for mark in stored):
            set_mark(mesh_of(obj), AllowedReorder.NEVER)


def _write_fbx_marks() -> None:
    """The exporter leaves out a mesh's mark, but writes its objects' custom properties."""
    for obj in bpy.data.objects:
        if mark_of(obj.data) == AllowedReorder.NEVER:
            obj[MARK] = AllowedReorder.NEVER.name


def import_file(path: Path) -> bool:
    """Returns whether the file has normals.

    Blender shades a file without them flat, which would split every vertex that the file shares.
    """
    form, name = format_name(path), str(path.resolve())
    unsupported = why_unsupported(path) if form == "fbx" else ""
    if not unsupported:
        prepare_file(path, Options())  # for its clear errors; Blender reads past some faults
    start_empty()
    enable_add_on(form)
    result: Any  # the stubs say that operators return nothing
    if unsupported:
        result = _import_other_fbx(name, unsupported)
    elif form == "fbx":
        result = bpy.ops.import_scene.fbx(filepath=name)
    elif form == "obj":
        result = _import_obj(path.resolve())
    elif form == "ply":
        result = bpy.ops.wm.ply_import(filepath=name)
    else:
        result = bpy.ops.import_scene.gltf(filepath=name, disable_bone_shape=True)
    if "FINISHED" not in result or not len(bpy.data.objects):
        raise ValueError(f"Blender's importer found nothing in it; is it a sound .{form} file?")
    if form in ("obj", "ply") and not any(len(mesh.vertices) for mesh in bpy.data.meshes):
        raise ValueError(f"Blender's importer found no vertex in it; is it a sound .{form} file?")
    if form == "fbx":
        _read_fbx_marks()
    if form not in ("obj", "ply") or any(mesh.has_custom_normals for mesh in bpy.data.meshes):
        return True
    for mesh in filter(_lacks_normals, bpy.data.meshes):
        mesh.shade_smooth()
    return False


def _drop_settings() -> None:
    """They would go into the file as custom properties, and have the export ordered twice."""
    for scene in bpy.data.scenes:
        if settings := getattr(scene, "vcache", None):
            settings.optimize_gltf_export = settings.optimize_fbx_export = False
        if scene.get("vcache") is not None:
            del scene["vcache"]
    for mesh in bpy.data.meshes:
        if mark_of(mesh) == AllowedReorder.FULL:
            mesh.property_unset("vcache_limit")


def _unpack_images(folder: Path) -> None:
    """The OBJ exporter copies only those that are files."""
    folder.mkdir()
    for number, image in enumerate(bpy.data.images):
        if image.packed_file and image.users:
            suffix = Path(image.filepath).suffix or f".{image.file_format.lower()}"
            path = folder / f"{bpy.path.clean_name(image.name)}-{number}{suffix}"
            path.write_bytes(image.packed_file.data)
            image.filepath_raw = str(path)
            image.unpack(method="REMOVE")


def _check_room(path: Path) -> None:
    """The OBJ and PLY exporters report success on a full disk. There, no more bytes fit."""
    size = path.stat().st_size
    with path.open("ab") as file:
        file.write(bytes(PROBE_BYTES))
    os.truncate(path, size)


def export_file(path: Path, normals: bool, copyright_line: str) -> None:
    """Into an empty folder, and without modifiers: `bake` has applied them."""
    form, name = format_name(path), str(path)
    enable_add_on(form)
    _drop_settings()
    if form == "fbx":
        _write_fbx_marks()
        bpy.ops.export_scene.fbx(
            filepath=name,
            use_mesh_modifiers=False,
            use_mesh_edges=True,
            use_tspace=True,
            add_leaf_bones=False,
            path_mode="COPY",
            embed_textures=True,
            use_custom_props=True,
        )
    elif form == "obj":
        _unpack_images(path.with_name("unpacked"))
        bpy.ops.wm.obj_export(
            filepath=name,
            apply_modifiers=False,
            export_normals=normals,
            export_colors=True,
            export_pbr_extensions=True,
            path_mode="COPY",
        )
    elif form == "ply":
        bpy.ops.wm.ply_export(filepath=name, apply_modifiers=False, export_normals=normals)
    else:
        for image in missing_images():  # the exporter would put a made-up one in its place
            bpy.data.images.remove(image)
        bpy.ops.export_scene.gltf(
            filepath=name,
            export_format="GLB" if form == "glb" else "GLTF_SEPARATE",
            export_texture_dir=f"{path.stem}_textures",
            export_copyright=copyright_line,
            export_cameras=True,
            export_lights=True,
            export_extras=True,
            export_attributes=True,
            export_tangents=True,
            export_all_influences=True,
            use_mesh_edges=True,
            use_mesh_vertices=True,
        )
    _check_room(path)
