"""Writes the open scene as glTF, FBX, OBJ or PLY."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from ...core.cli.direct import optimize_model
from ...core.formats.files import format_of, open_model
from ...core.formats.gltf.model import MARKS, Hints
from ...core.formats.model import Model
from ...core.formats.publishing import Destination, publish
from ...core.planning.draws import Limit, Piece
from ...core.planning.options import Options
from ...core.planning.planner import Planner
from ...core.reports.building import Reporter
from ...core.reports.data import FileReport
from ..meshes.marks import mark_of
from ..optimizing import optimize
from ..safety.rules import Rule, Tie
from ..safety.survey import Survey
from ..scene import Mode
from ..subjects import Reading, read_meshes
from . import exchange, losses
from .bake import bake
from .linking import own_pieces


class Conversion:
    """A glTF file is ordered after the export, as any other. The rest are ordered in the scene."""

    def __init__(
        self, source: Path, output: Path, in_scope: Callable[[], list[Any]], has_normals: bool
    ) -> None:
        self.in_scope, self.has_normals = in_scope, has_normals
        self.source_document = losses.document_of(source)
        self.form = format_of(output)
        self.is_gltf = self.form in ("glb", "gltf")
        self._folder = tempfile.TemporaryDirectory(prefix="vcache-")
        self.draft = Path(self._folder.name, f"{output.stem}.{self.form}")

    def __enter__(self) -> "Conversion":
        Mode()
        self.notes = losses.missing_textures() + losses.of_scene(self.form) + bake()
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def _objects(self) -> list[Any]:
        return [each for each in self.in_scope() if isinstance(each, bpy.types.Object)]

    def _export(self) -> None:
        copyright_line = str(self.source_document.get("asset", {}).get("copyright", ""))
        exchange.export_file(self.draft, self.has_normals, copyright_line)

    def _exported_gltf(self, options: Options) -> Model:
        inside, held = {obj.data for obj in self._objects()}, {}
        for mesh in bpy.data.meshes:
            if mesh not in inside:
                held[mesh.name] = Limit.NEVER, "it is outside the scope"
            elif (mark := mark_of(mesh)) != Limit.FULL:
                held[mesh.name] = mark, MARKS[mark]
        self._export()
        return open_model(self.draft, options, Hints(held, set()))

    def _read_scene(self, options: Options) -> Reading:
        survey = Survey()
        for mesh in bpy.data.meshes if self.form == "ply" else []:
            if mark_of(mesh) == Limit.FACES:
                survey.add(mesh, Tie(Rule.PLY_NUMBERS, "the mesh"))
        return read_meshes(self._objects(), replace(options, triangulate=True), survey)

    def pieces(self, options: Options) -> list[Piece]:
        if self.is_gltf:
            return self._exported_gltf(options).pieces
        return own_pieces(self._read_scene(options))

    def write_as_it_is(self, destination: Destination) -> list[str]:
        """Returns notes."""
        self._export()
        if self.form == "fbx":
            return publish(lambda _place: [self.draft.read_bytes()], destination)
        return publish(open_model(self.draft, Options()).render, destination)

    def write(self, destination: Destination, planner: Planner, reporter: Reporter) -> FileReport:
        if self.is_gltf:
            model = self._exported_gltf(planner.options)
            report = optimize_model(model, self.draft, destination, planner, reporter)
        else:
            meshes = optimize(self._read_scene(planner.options), planner, reporter)
            notes = self.write_as_it_is(destination)
            report = FileReport("", str(destination.path), notes=notes, meshes=meshes)
        report.notes += self.notes
        report.notes += losses.of_extensions(self.source_document, losses.document_of(self.draft))
        return report
