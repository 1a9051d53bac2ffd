"""Optimizes glTF, OBJ and PLY files without Blender."""

import os
from pathlib import Path
from typing import Any

from ..analysis.advice import BufferFacts
from ..formats.files import DIRECT_FORMATS, checked_structure, format_of, open_model, side_files
from ..formats.model import Model, exists
from ..formats.publishing import Destination, folded, publish
from ..planning.notes import kernel_notes
from ..planning.options import named_options
from ..planning.planner import Planner
from ..reports.building import Reporter
from ..reports.data import FileReport, MeshReport


def optimize_model(
    model: Model,
    source: Path,
    destination: Destination | None,
    planner: Planner,
    reporter: Reporter,
) -> FileReport:
    """Without a destination it only reports."""
    plans = {plan.piece: plan for plan in planner.plan_all(model.pieces)}
    report = FileReport(str(source), notes=kernel_notes() + model.notes)
    for part in model.parts:
        draws = [(plans[piece], number) for piece, number in part.draws]
        facts = BufferFacts([], 0, part.vertex_format, {}, part.dynamic_cause)
        mesh = MeshReport(part.name, part.objects, "", list(part.notes))
        report.meshes.append(reporter.describe(mesh, draws, facts, model.is_changed))
    reporter.advise()
    if destination:
        with checked_structure():
            model.reorder([plan.order for plan in plans.values()])
        if model.is_changed or folded(destination.path) != folded(source):
            report.notes += publish(model.render, destination)
            report.output = str(destination.path)
    return report


def beside(source: Path, destination: Path) -> Destination:
    """For one file on its own. Unless it is overwritten, the source keeps its side files."""
    is_in_place = folded(source) == folded(destination)
    sides = [] if is_in_place else [each.source for each in side_files(source) if exists(each)]
    return Destination(destination, destination.parent, frozenset(map(folded, [source, *sides])))


def optimize_file(
    source: str | os.PathLike[str], destination: str | os.PathLike[str], **options: Any
) -> FileReport:
    """Write a glTF, VRM, OBJ or PLY file in a better order, with nothing else changed.

    `destination` has the format of `source`, and may be the same file. `options` are those of the
    command line, such as `method="fast"` or `reorder_vertices=False`.
    """
    source, destination, chosen = Path(source), Path(destination), named_options(options)
    if format_of(source) in DIRECT_FORMATS and format_of(source) != format_of(destination):
        raise ValueError(f"{destination} must end in {source.suffix}; only Blender converts files")
    try:
        model = open_model(source, chosen)
        target = beside(source, destination)
        return optimize_model(model, source, target, Planner(chosen), Reporter("optimize"))
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from error
