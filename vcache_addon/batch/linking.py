"""What the .blend files of one run mean for each other."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Library

from ...core.cli.steps import LinkedTie
from ...core.formats.publishing import folded
from ...core.planning.copies import families
from ...core.planning.draws import Limit, Piece
from ..safety.rules import Rule, Tie
from ..safety.survey import Survey, is_fixed
from ..subjects import Reading

THE_LIBRARY_S_OWN = (Rule.LINKED, Rule.FIXED_LINK, Rule.MARKED_FACES, Rule.MARKED_NEVER)


def _file_of(library: Library) -> str:
    return folded(Path(bpy.path.abspath(library.filepath)))


def own_pieces(reading: Reading) -> list[Piece]:
    """Each with all that may hold it back here, since its copies elsewhere cannot step back."""
    limits = {piece: each.limit for each in families(reading.pieces) for piece in each.members}
    pieces = [piece for piece in reading.copies if piece.key]
    for subject in (each for each in reading.subjects if not is_fixed(each.mesh)):
        doubt = Limit.FACES if subject.to_compare else Limit.FULL
        pieces.append(subject.piece.held(max(limits[subject.piece], doubt)))
    return pieces


def ties_outward(survey: Survey) -> Iterator[LinkedTie]:
    """What in the open file depends on the order of the meshes that it links."""
    mesh: Any
    for mesh in filter(is_fixed, bpy.data.meshes):
        source = mesh if mesh.library else mesh.override_library.reference
        if not (source and source.library):
            continue
        verdict = survey.verdict(mesh)
        holders = survey.vertex_children(mesh) + [hook.id_data for hook in survey.hooks(mesh)]
        found = [
            (t.rule.value.limit, t.thing) for t in verdict.ties if t.rule not in THE_LIBRARY_S_OWN
        ]
        for limit, objects in (Limit.FACES, holders), (Limit.NEVER, verdict.to_compare):
            found += [(limit, obj.name) for obj in objects if obj.library != source.library]
        for limit, thing in found:
            where = f"{thing} in {Path(bpy.data.filepath).name}"
            yield LinkedTie(_file_of(source.library), source.name, limit, where)


def add_ties_inward(survey: Survey, path: Path, ties: list[LinkedTie]) -> None:
    """What in other files depends on the meshes of the open one."""
    meshes = {mesh.name: mesh for mesh in bpy.data.meshes if not mesh.library}
    library = folded(path)
    for tie in ties:
        if tie.library == library and tie.mesh in meshes:
            rule = Rule.VERTICES_ELSEWHERE if tie.limit == Limit.FACES else Rule.FACES_ELSEWHERE
            survey.add(meshes[tie.mesh], Tie(rule, tie.thing))


def point_to_outputs(outputs: dict[str, Path]) -> None:
    """A library that the run also writes is linked in its new place."""
    for library in bpy.data.libraries:
        output = outputs.get(_file_of(library))
        if output and folded(output) != _file_of(library):
            path, was_relative = str(output.resolve()), library.filepath.startswith("//")
            is_on_this_drive = output.resolve().anchor == Path(bpy.data.filepath).anchor
            library.filepath = bpy.path.relpath(path) if was_relative and is_on_this_drive else path
