"""Reports in words, for the panel and the terminal."""

import unicodedata

from ..options import EXPORT_OPTIONS
from .data import (
    STATUSES,
    Drawn,
    FileReport,
    MeshReport,
    Report,
    Workload,
    drawn_total,
    pixel_saving,
    saving,
    total,
)
from .measured import measured_lines
from .ranking import costliest_first, share_text

NOTICEABLE = 0.0005
WORTH_AN_EXPORT = 0.02  # the further share of vertex work that the export options must save
HELD_BACK = ("left_alone", "failed")  # statuses
DOUBLE_SIDED = "Overdraw counts back faces too, where a material is double-sided."


def percent(share: float) -> str:
    return f"{share:.{0 if abs(share) >= 0.095 else 1}%}"


def counts_strips(work: Workload, target: str) -> bool:
    """Whether its cost is a length of strips, and not vertex work."""
    assert work.after
    return target == "SIZE" and not work.after.gzipped_bytes


def saving_phrases(work: Workload, target: str) -> list[str]:
    """What is saved, in plain words; also what is paid for it."""
    share, pixels, phrases = saving(work), pixel_saving(work), []
    if abs(share) >= NOTICEABLE:
        is_strips = counts_strips(work, target)
        less, more = ("fewer", "more") if is_strips else ("less", "more")
        what = "strip indices" if is_strips else "vertex work"
        phrases.append(f"{percent(abs(share))} {less if share > 0 else more} {what}")
    if pixels >= 4 * NOTICEABLE:
        phrases.append(f"{percent(pixels)} fewer pixels shaded")
    return phrases if share > 0 else phrases[::-1]


def headline(work: Workload, action: str, target: str) -> str:
    if not (phrases := saving_phrases(work, target)):
        return "No change in vertex work" if action == "optimize" else "Nothing to gain"
    return ", ".join(phrases) + (" possible" if action == "analyze" else "")


def counted(count: int, one: str, many: str) -> str:
    return f"1 {one}" if count == 1 else f"{count:,} {many}"


def merged_phrase(count: int) -> str:
    return counted(count, "equal vertex", "equal vertices") + " merged"


def size_lines(file: FileReport) -> list[str]:
    """What is known of its bytes, and of what quantizing has changed."""
    lines, before, after = [], file.bytes_before, file.bytes_after
    if before and after:
        gzipped = f", gzipped {before.gzipped:,} > {after.gzipped:,}" if after.gzipped else ""
        lines.append(f"Bytes: {before.plain:,} > {after.plain:,}{gzipped}.")
    if errors := file.quantization_errors:
        colors = f", colors {_one_in(errors.color)}" if errors.color else ""
        lines.append(
            f"Quantized. Largest errors: positions {_one_in(errors.position)} of a mesh's side, "
            f"normals {errors.normal_degrees:.2f} degrees, UVs {_one_in(errors.uv)}{colors}."
        )
        if errors.posed:
            lines.append(
                f"In any pose, no vertex moves by over {_one_in(errors.posed)} of the model."
            )
    return lines


def _one_in(share: float) -> str:
    return f"1/{int(1 / share)}" if share else "0"


def headline_of_all(meshes: list[MeshReport], action: str, target: str) -> str:
    """Of what is drawn. Where nothing is, as in a library of assets, of each stored mesh once."""
    if (drawn := drawn_total(meshes)).triangles or not meshes:
        return headline(drawn, action, target)
    if (stored := total(meshes)).triangles:
        return f"{headline(stored, action, target)}, in meshes that are not drawn"
    return "No gain was measured"


def gains_by_export(drawn: Drawn) -> bool:
    """Whether the export options would save noticeably more than the new order does."""
    assert drawn.before and drawn.after
    return drawn.after.cost - drawn.cost_when_exported > WORTH_AN_EXPORT * drawn.before.cost


def export_line(drawn: Drawn) -> str:
    """The line under the headline. Empty if the export options would add little."""
    assert drawn.before
    if not gains_by_export(drawn):
        return ""
    share = 1 - drawn.cost_when_exported / drawn.before.cost
    return f"About {percent(share)} less vertex work in all, with {EXPORT_OPTIONS}."


def lines_on_meshes(meshes: list[MeshReport]) -> list[str]:
    """How many meshes add no gain to the headline, and why. Each is in one line at most."""
    lines, shown = [], [mesh for mesh in meshes if mesh.instances]
    measured = [mesh for mesh in shown if mesh.forms]
    if alone := sum(mesh.status in HELD_BACK for mesh in measured):
        lines.append(f"{counted(alone, 'mesh is', 'meshes are')} left alone.")
    if unknown := len(shown) - len(measured):
        lines.append(f"{counted(unknown, 'mesh is', 'meshes are')} not measured, and not counted.")
    if hidden := len(meshes) - len(shown):
        lines.append(f"{counted(hidden, 'mesh is', 'meshes are')} not drawn, and not counted.")
    return lines


def lines_beside_headline(meshes: list[MeshReport]) -> list[str]:
    has_estimates = any(mesh.evaluated for mesh in meshes)
    by_export = export_line(drawn_total(meshes)) if has_estimates else ""
    return list(filter(None, [by_export, *lines_on_meshes(meshes)]))


def work_figure(drawn: Workload, target: str) -> tuple[str, str]:
    """The last of a scene's totals: its label, and its value before and after."""
    assert drawn.before and drawn.after
    label = "Strip Indices" if counts_strips(drawn, target) else "Vertex Work"
    return label, f"{drawn.before.cost:,.0f} \u2192 {drawn.after.cost:,.0f}"


def printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    if text.isprintable():
        return text
    return "".join("?" if unicodedata.category(each) in ("Cc", "Cs") else each for each in text)


def error_line(error: Exception) -> str:
    """An error in one line. Blender's operators raise a whole traceback as their message."""
    if isinstance(error, MemoryError):
        return "there is not enough memory for it"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    lines = [
        line for line in str(error).splitlines() if line.strip() and not line.startswith("Location")
    ]
    return lines[-1].removeprefix("Error: ").strip() if lines else type(error).__name__


def _cells(work: Workload | None, is_double_sided: bool) -> list[str]:
    if not (work and work.before and work.after):
        return ["-"] * 9
    counts = [f"{work.triangles:,}", f"{work.after.gpu_vertices:,}", f"{work.draws:,}"]
    ratios = ["{:.3f} > {:.3f}".format(*work.acmr(m)) for m in ("fifo:16", "nvidia", "rdna")]
    pixels = "-"
    if work.after.overdraw:
        pixels = f"{work.before.overdraw:.2f} > {work.after.overdraw:.2f}"
        pixels += "*" if is_double_sided else " "
    return [*counts, *ratios, f"{work.floor:.3f}", f"{saving(work):.1%}", pixels]


def table(meshes: list[MeshReport], action: str) -> list[str]:
    """A row has the sums over a mesh's instances."""
    heads = ["Object", "Share", "Triangles", "GPU verts", "Draws", "ACMR FIFO 16", "NVIDIA"]
    rows = [[*heads, "AMD RDNA", "Floor", "Saving", "Overdraw", ""]]
    for each in costliest_first(meshes, action):
        times = f" x{each.mesh.instances:,}" if each.mesh.instances > 1 else ""
        name = printable(each.mesh.name) + times
        cells = _cells(each.drawn, each.mesh.double_sided)
        rows.append([name, share_text(each.share), *cells, STATUSES[each.mesh.status]])
    if len(meshes) > 1 and (drawn := drawn_total(meshes)).triangles:
        rows.append(["Total", "", *_cells(drawn, any(mesh.double_sided for mesh in meshes)), ""])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def line(name: str, *cells: str) -> str:
        numbers = (cell.rjust(width) for cell, width in zip(cells[:-1], widths[1:], strict=False))
        return "  ".join([name.ljust(widths[0]), *numbers, cells[-1]]).rstrip()

    lines = [line(*row) for row in rows]
    if any(mesh.double_sided and mesh.after and mesh.after.overdraw for mesh in meshes):
        lines.append(f"  * {DOUBLE_SIDED}")
    return lines


def summary(report: Report) -> str:
    lines = []
    for file in report.files:
        if file.error:
            continue
        lines += ["", printable(file.input + (f" -> {file.output}" if file.output else ""))]
        lines += table(file.meshes, report.action) if file.meshes else ["No meshes with faces."]
        if merged := sum(mesh.merged_vertices for mesh in file.meshes):
            when = "" if report.action == "optimize" else "After optimizing: "
            lines.append(f"  {when}{merged_phrase(merged)}.")
        notes = (
            size_lines(file) + file.notes + [note for mesh in file.meshes for note in mesh.notes]
        )
        lines += [f"  {printable(note)}" for note in notes]
    failed = sum(file.error is not None for file in report.files)
    closing = headline_of_all(report.meshes, report.action, report.options["target"])
    counts = (
        f"Meshes: {len(report.meshes)}. Files: {len(report.files) - failed} done, {failed} failed"
    )
    lines += ["", *lines_beside_headline(report.meshes)]
    if report.renderer:
        lines += [f"Measured on {printable(report.renderer)}:"]
        lines += [f"  {line}" for line in measured_lines(total(report.meshes))]
    return "\n".join([*lines, f"{closing} (simulated). {counts}."])
