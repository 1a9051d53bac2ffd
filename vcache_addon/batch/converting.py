"""Writes the open scene as glTF, FBX, OBJ or PLY."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import bpy
from bpy.types import ID, Mesh, Object

from ...core.formats.mesh_file import ExportHints
from ...core.formats.table import format_name
from ...core.options import Options
from ...core.pipeline import prepare_file, process_file, save_mesh_file
from ...core.planning.geometry import AllowedReorder, Geometry
from ...core.planning.notes import Restriction, restriction_by_mark
from ...core.planning.planner import Planner
from ...core.reports.building import Reporter
from ...core.reports.data import FileReport
from ...core.runs.jobs import Destination
from ..exports.fbx import collecting_hints
from ..meshes.marks import mark_of
from ..meshes.objects import has_polygons
from ..meshes.triangulation import bent_normals_note, triangulate
from ..pipeline import process_meshes
from ..safety import blended_primitives
from ..safety.dependencies import FileDependencies
from ..safety.rules import Dependency, Rule
from ..scene import enter_object_mode, with_instanced
from ..scene_meshes import read_meshes
from . import exchange, losses
from .bake import bake
from .linking import geometries_to_share

OUTSIDE_SCOPE = Restriction(AllowedReorder.NEVER, "it is outside the scope")


class Conversion:
    """Exports the open scene to a draft in a temporary folder, and publishes that.

    A glTF or FBX file is ordered after the export, as any other. OBJ and PLY are ordered in the
    scene, as their meshes cannot be matched to the scene's afterwards.
    """

    def __init__(
        self,
        source: Path,
        output: Path,
        in_scope: Callable[[], list[Object | Mesh]],
        has_normals: bool,
    ) -> None:
        self.in_scope, self.has_normals = in_scope, has_normals
        self.source_document = losses.document_of(source)
        self.output_format = format_name(output)
        self.orders_draft = self.output_format not in ("obj", "ply")
        self._folder = tempfile.TemporaryDirectory(prefix="vcache-")
        # By its real path, or Blender would name side files by way of the link, as on macOS.
        self.draft = Path(self._folder.name, f"{output.stem}.{self.output_format}").resolve()

    def __enter__(self) -> "Conversion":
        enter_object_mode()
        self.notes = losses.missing_textures() + losses.of_scene(self.output_format) + bake()
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def geometries(self, options: Options) -> list[Geometry]:
        """Those that `write` would order, for the scan."""
        if self.orders_draft:
            hints = self._export_draft_with_hints()
            return prepare_file(self.draft, replace(options, triangulate=False), hints).geometries
        triangulating = replace(options, triangulate=True)
        return geometries_to_share(
            read_meshes(self._objects(), triangulating, self._dependencies())
        )

    def write(self, destination: Destination, planner: Planner, reporter: Reporter) -> FileReport:
        if self.orders_draft:
            hints = self._export_draft_with_hints()
            planner = replace(planner, options=replace(planner.options, triangulate=False))
            report = process_file(self.draft, destination, planner, reporter, hints)
        else:
            planner = replace(planner, options=replace(planner.options, triangulate=True))
            meshes = process_meshes(self._objects(), planner, reporter, self._dependencies())
            notes = self.write_as_it_is(destination)
            report = FileReport("", str(destination.path), notes=notes, meshes=meshes)
        report.notes += self.notes
        report.notes += losses.of_extensions(self.source_document, losses.document_of(self.draft))
        return report

    def write_as_it_is(self, destination: Destination) -> list[str]:
        """Returns notes."""
        self._export_draft()
        return save_mesh_file(prepare_file(self.draft, Options()), destination)

    def _objects(self) -> list[Object]:
        return [each for each in self.in_scope() if isinstance(each, Object)]

    def _export_draft(self) -> None:
        copyright_line = str(self.source_document.get("asset", {}).get("copyright", ""))
        exchange.export_file(self.draft, self.has_normals, copyright_line)

    def _export_draft_with_hints(self) -> ExportHints:
        """Returns what the scene knows of its meshes, and the draft does not say."""
        inside = {obj.data for obj in with_instanced(self._objects())}

        def restriction_of(data: ID | None) -> Restriction:
            return restriction_by_mark(mark_of(data)) if data in inside else OUTSIDE_SCOPE

        if self.output_format == "fbx":
            for mesh in bpy.data.meshes:
                if restriction_of(mesh).allowed != AllowedReorder.NEVER:
                    self._triangulate(mesh)
            exchange.enable_add_on("fbx")  # which may reload it, so before it is wrapped
            with collecting_hints(lambda obj: restriction_of(obj.data)) as hints:
                self._export_draft()
            return hints()
        restrictions = {mesh.name: restriction_of(mesh) for mesh in bpy.data.meshes}
        self._export_draft()
        blended = blended_primitives.in_document(losses.document_of(self.draft))
        return ExportHints(restrictions, blended=set(blended))

    def _triangulate(self, mesh: Mesh) -> None:
        """No user needs updating: modifiers are applied already, and no vertex moves."""
        if has_polygons(mesh) and (bent := triangulate(mesh, users=[])):
            self.notes.append(bent_normals_note(mesh.name, bent))

    def _dependencies(self) -> FileDependencies:
        dependencies = FileDependencies()
        if self.output_format == "ply":
            for mesh in bpy.data.meshes:
                if mark_of(mesh) == AllowedReorder.FACES:
                    dependencies.add(mesh, Dependency(Rule.PLY_NUMBERS, "the mesh"))
        return dependencies
