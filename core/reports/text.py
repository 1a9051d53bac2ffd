"""Reports in words, for the panel and the terminal."""

import unicodedata
from dataclasses import replace

from ..planning.options import EXPORT_OPTIONS
from .data import STATUSES, FileReport, MeshReport, Report, pixel_saving, saving, total
from .measured import measured_lines

HIGH_FLOOR, FEW_TRIANGLES = 1.5, 50
NOTICEABLE = 0.0005
HELD_BACK = ("left_alone", "failed")  # statuses
DOUBLE_SIDED = "Overdraw counts back faces too, where a material is double-sided."
CAUSES = {
    "sharp_edges": ("flat shading or sharp edges", "Shade more of it smooth"),
    "uv_seams": ("UV seams", "Use fewer UV islands"),
    "colors": ("corner colors", "Store colors on vertices"),
    "shape_keys": ("flat shading under shape keys", "Shade more of it smooth"),
    "materials": ("material borders", "Use fewer materials"),
    "mesh": ("faces that share few vertices", "Merge vertices by distance"),
}


def percent(share: float) -> str:
    return f"{share:.{0 if abs(share) >= 0.095 else 1}%}"


def saving_phrases(mesh: MeshReport, target: str) -> list[str]:
    """What is saved, in plain words; also what is paid for it."""
    work, pixels, phrases = saving(mesh), pixel_saving(mesh), []
    if abs(work) >= NOTICEABLE:
        is_strips = target == "SIZE" and not (mesh.after and mesh.after.gzipped_bytes)
        less, more = ("fewer", "more") if is_strips else ("less", "more")
        what = "strip indices" if is_strips else "vertex work"
        phrases.append(f"{percent(abs(work))} {less if work > 0 else more} {what}")
    if pixels >= 4 * NOTICEABLE:
        phrases.append(f"{percent(pixels)} fewer pixels shaded")
    return phrases if work > 0 else phrases[::-1]


def headline(mesh: MeshReport, action: str, target: str) -> str:
    if not (phrases := saving_phrases(mesh, target)):
        return "No change in vertex work" if action == "optimize" else "Nothing to gain"
    return ", ".join(phrases) + (" possible" if action == "analyze" else "")


def counted(count: int, one: str, many: str) -> str:
    return f"1 {one}" if count == 1 else f"{count:,} {many}"


def merged_phrase(mesh: MeshReport) -> str:
    return counted(mesh.merged_vertices, "equal vertex", "equal vertices") + " merged"


def size_lines(file: FileReport) -> list[str]:
    """What is known of its bytes, and of what quantizing has changed."""
    lines, before, after = [], file.bytes_before, file.bytes_after
    if before and after:
        gzipped = f", gzipped {before.gzipped:,} > {after.gzipped:,}" if after.gzipped else ""
        lines.append(f"Bytes: {before.plain:,} > {after.plain:,}{gzipped}.")
    if errors := file.quantization_errors:
        lines.append(
            f"Quantized. Largest errors: positions {_one_in(errors.position)} of a mesh's side, "
            f"normals {errors.normal_degrees:.2f} degrees, UVs {_one_in(errors.uv)}."
        )
    return lines


def _one_in(share: float) -> str:
    return f"1/{int(1 / share)}" if share else "0"


def not_in_headline(meshes: list[MeshReport]) -> list[str]:
    """The meshes whose gain is missing from the headline. None counts in two lines."""
    lines = []
    if rebuilt := sum(mesh.rebuilt and mesh.status not in HELD_BACK for mesh in meshes):
        lines.append(
            f"{counted(rebuilt, 'mesh is', 'meshes are')} rebuilt by modifiers, and not counted: "
            f"{EXPORT_OPTIONS} order the result."
        )
    if alone := sum(mesh.status in HELD_BACK for mesh in meshes):
        lines.append(f"{counted(alone, 'mesh is', 'meshes are')} left alone.")
    return lines


def shipped_total(meshes: list[MeshReport]) -> MeshReport:
    """The total of the meshes whose own order reaches an export."""
    return total(mesh for mesh in meshes if not mesh.rebuilt)


def headline_of_all(meshes: list[MeshReport], action: str, target: str) -> str:
    if meshes and all(mesh.rebuilt for mesh in meshes):
        return "The gain depends on the export"
    shipped = shipped_total(meshes)
    if meshes and not shipped.triangles and action == "analyze":
        return "No gain was measured"
    words = headline(shipped, action, target)
    triangles = sum(mesh.rebuilt_triangles or mesh.triangles for mesh in meshes)
    if 0 < shipped.triangles < triangles:
        return f"{words}, in {_part(shipped.triangles / triangles)} of the triangles"
    return words


def _part(share: float) -> str:
    """A share that is neither none nor all, and is not rounded to either."""
    if share < 0.001:
        return "under 0.1%"
    return "over 99%" if share > 0.99 else percent(share)


def total_with_sides(meshes: list[MeshReport]) -> MeshReport:
    """Their total, which is double-sided if any of them is."""
    return replace(total(meshes), double_sided=any(mesh.double_sided for mesh in meshes))


def floor_note(mesh: MeshReport) -> str | None:
    """Why order can do little for this mesh, if that is so and it is large enough to matter."""
    if mesh.floor < HIGH_FLOOR or mesh.triangles < FEW_TRIANGLES:
        return None
    cause, way_out = "faces that share few vertices", "Shade more of it smooth, with fewer seams"
    if mesh.splits:
        added = {**mesh.splits, "mesh": mesh.splits["mesh"] - mesh.triangles // 2}
        cause, way_out = CAUSES[max(added, key=lambda name: added[name])]
    return (
        f"{mesh.name}: no order can get below ACMR {mesh.floor:.2f}, because of {cause}. {way_out}."
    )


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


def _row(mesh: MeshReport) -> list[str]:
    cells = ["-"] * 8
    if mesh.before and mesh.after:
        ratios = ["{:.3f} > {:.3f}".format(*mesh.acmr(m)) for m in ("fifo:16", "nvidia", "rdna")]
        counts = [f"{mesh.triangles:,}", f"{mesh.after.gpu_vertices:,}"]
        pixels = "-"
        if mesh.after.overdraw:
            pixels = f"{mesh.before.overdraw:.2f} > {mesh.after.overdraw:.2f}"
            pixels += "*" if mesh.double_sided else " "
        cells = [*counts, *ratios, f"{mesh.floor:.3f}", f"{saving(mesh):.1%}", pixels]
    return [printable(mesh.name), *cells, STATUSES.get(mesh.status, "")]


def table(meshes: list[MeshReport]) -> list[str]:
    heads = [
        "Object",
        "Triangles",
        "GPU verts",
        "ACMR FIFO 16",
        "NVIDIA",
        "AMD RDNA",
        "Floor",
        "Saving",
        "Overdraw",
        "",
    ]
    rows = [heads, *map(_row, meshes)]
    if len(meshes) > 1:
        rows.append(_row(total_with_sides(meshes)))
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
        lines += table(file.meshes) if file.meshes else ["No meshes with faces."]
        if (everything := total(file.meshes)).merged_vertices:
            when = "" if report.action == "optimize" else "After optimizing: "
            lines.append(f"  {when}{merged_phrase(everything)}.")
        notes = (
            size_lines(file) + file.notes + [note for mesh in file.meshes for note in mesh.notes]
        )
        lines += [f"  {printable(note)}" for note in notes]
    failed = sum(file.error is not None for file in report.files)
    closing = headline_of_all(report.meshes, report.action, report.options["target"])
    counts = (
        f"Meshes: {len(report.meshes)}. Files: {len(report.files) - failed} done, {failed} failed"
    )
    lines += ["", *not_in_headline(report.meshes)]
    if report.renderer:
        lines += [f"Measured on {printable(report.renderer)}:"]
        lines += [f"  {line}" for line in measured_lines(total(report.meshes))]
    return "\n".join([*lines, f"{closing} (simulated). {counts}."])
