"""What the export options share: they order the file that an exporter has written."""

from pathlib import Path

from ...core.formats.mesh_file import ExportHints
from ...core.pipeline import process_file
from ...core.planning.planner import Planner
from ...core.reports.building import Reporter
from ...core.reports.data import FileReport, MeshReport, drawn_total, pixel_saving, saving, total
from ...core.reports.split_advice import notes_without_floor_note
from ...core.reports.text import (
    HELD_BACK,
    counts_strips,
    error_line,
    headline,
    headline_of_all,
    merged_phrase,
    size_lines,
)
from ...core.runs.outputs import writing_alone
from ..meshes.objects import window_manager

MOST_REASONS = 2
IN_ORDER = 0.01  # a smaller share of vertex work and of pixels is a matter of chance


def optimize_export(path: Path, planner: Planner, hints: ExportHints) -> FileReport:
    """An error leaves the file unchanged."""
    reporter = Reporter("optimize", index_bytes_up_to=0)
    with writing_alone(path, source=path) as job:
        return process_file(job.source, job.destination, planner, reporter, hints)


def outcome_text(path: Path, report: FileReport, target: str) -> str:
    """The file's own figures in words, and why a mesh was held back."""
    outcome = f"{path.name}: {_gain_text(report.meshes, target)}"
    if (stored := total(report.meshes)).merged_vertices:
        outcome += f", {merged_phrase(stored.merged_vertices)}"
    sizes = [line.replace(" > ", " \u2192 ") for line in size_lines(report)]
    return " ".join([f"{outcome}.", *sizes, *_reasons_for_holding_back(report.meshes)])


def _gain_text(meshes: list[MeshReport], target: str) -> str:
    """Its ACMR is the mean of the target's caches, as its vertex work is."""
    drawn = drawn_total(meshes)
    if not (drawn.triangles and drawn.before and drawn.after) or counts_strips(drawn, target):
        return headline_of_all(meshes, "optimize", target)
    before, after = (side.cost / drawn.triangles for side in (drawn.before, drawn.after))
    is_same = abs(saving(drawn)) < IN_ORDER and pixel_saving(drawn) < IN_ORDER
    if not is_same:
        words = headline(drawn, "optimize", target)
        return f"{words} (simulated ACMR {before:.2f} \u2192 {after:.2f})"
    is_held_back = any(mesh.status in HELD_BACK for mesh in meshes)
    words = "No change in vertex work" if is_held_back else "In order already"
    return f"{words} (simulated ACMR {after:.2f})"


def _reasons_for_holding_back(meshes: list[MeshReport]) -> list[str]:
    """The first few. Every note on a mesh is one, except that on its lowest possible ACMR."""
    notes = [note for mesh in meshes for note in notes_without_floor_note(mesh)]
    if len(notes) <= MOST_REASONS:
        return notes
    return [*notes[:MOST_REASONS], f"And {len(notes) - MOST_REASONS:,} more."]


def failure_line(option: str, path: Path, error: Exception) -> str:
    return f"{option} did not run: {error_line(error)}. {path.name} is as the exporter wrote it"


def show_in_panel(text: str) -> None:
    window_manager().vcache.exported = text  # type: ignore[attr-defined]
