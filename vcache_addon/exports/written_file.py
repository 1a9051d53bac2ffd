"""What the export options share: they order the file that an exporter has written."""

from pathlib import Path

from ...core.formats.mesh_file import ExportHints
from ...core.pipeline import process_file
from ...core.planning.planner import Planner
from ...core.reports.building import Reporter
from ...core.reports.data import MeshReport, total
from ...core.reports.text import error_line, floor_note, headline, merged_phrase, size_lines
from ...core.runs.outputs import writing_alone
from ..meshes.objects import window_manager

MOST_REASONS = 2


def optimize_export(path: Path, planner: Planner, hints: ExportHints) -> tuple[str, list[str]]:
    """Returns the file's own figures in words, and notes. An error leaves the file unchanged."""
    reporter = Reporter("optimize", index_bytes_up_to=0)
    with writing_alone(path, source=path) as job:
        report = process_file(job.source, job.destination, planner, reporter, hints)
    everything = total(report.meshes)
    figures = f"{path.name}: {headline(everything, 'optimize', planner.options.target)}"
    if everything.after:
        figures += " (simulated ACMR {:.2f} \u2192 {:.2f})".format(*everything.acmr("fifo:16"))
    if everything.merged_vertices:
        figures += f", {merged_phrase(everything)}"
    if lines := size_lines(report):
        figures += ". " + " ".join(lines).replace(" > ", " \u2192 ")
    if reasons := _reasons_for_holding_back(report.meshes):
        figures = " ".join([figures.removesuffix(".") + ".", *reasons])
    return figures, report.notes


def _reasons_for_holding_back(meshes: list[MeshReport]) -> list[str]:
    """The first few. Every note on a mesh is one, except that on its lowest possible ACMR."""
    notes = [note for mesh in meshes for note in mesh.notes if note != floor_note(mesh)]
    if len(notes) <= MOST_REASONS:
        return notes
    return [*notes[:MOST_REASONS], f"And {len(notes) - MOST_REASONS:,} more."]


def failure_line(option: str, path: Path, error: Exception) -> str:
    return f"{option} did not run: {error_line(error)}. {path.name} is as the exporter wrote it"


def show_in_panel(text: str) -> None:
    window_manager().vcache.exported = text  # type: ignore[attr-defined]
