"""Reports in words, for the panel and the terminal."""

import unicodedata

from .data import STATUSES, MeshReport, Report, saving, total

HIGH_FLOOR = 1.5
CAUSES = {
    "sharp_edges": ("flat shading or sharp edges", "Shade more of it smooth"),
    "uv_seams": ("UV seams", "Use fewer UV islands"),
    "colors": ("corner colors", "Store colors on vertices"),
    "shape_keys": ("flat shading under shape keys", "Shade more of it smooth"),
    "materials": ("material borders", "Use fewer materials"),
    "mesh": ("faces that share few vertices", "Merge vertices by distance"),
}


def headline(mesh: MeshReport, action: str, target: str) -> str:
    percent = 100 * saving(mesh)
    if percent < 0.05:
        return "No change in vertex work" if action == "optimize" else "Nothing to gain"
    what = "fewer strip indices" if target == "SIZE" else "less vertex work"
    figure = f"{percent:.{0 if percent >= 9.5 else 1}f}% {what}"
    return figure if action == "optimize" else f"{figure} possible"


def floor_note(mesh: MeshReport) -> str | None:
    """Why order can do little for this mesh, if that is so."""
    if mesh.floor < HIGH_FLOOR:
        return None
    added = {**mesh.splits, "mesh": mesh.splits["mesh"] - mesh.triangles // 2}
    cause, way_out = CAUSES[max(added, key=lambda name: added[name])]
    return (
        f"{mesh.name}: no order can get below ACMR {mesh.floor:.2f}, because of {cause}. {way_out}."
    )


def printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return "".join("?" if unicodedata.category(each) in ("Cc", "Cs") else each for each in text)


def _row(mesh: MeshReport) -> list[str]:
    cells = ["-"] * 7
    if mesh.after:
        ratios = ["{:.3f} > {:.3f}".format(*mesh.acmr(m)) for m in ("fifo:16", "nvidia", "amd")]
        counts = [f"{mesh.triangles:,}", f"{mesh.after.gpu_vertices:,}"]
        cells = [*counts, *ratios, f"{mesh.floor:.3f}", f"{saving(mesh):.1%}"]
    return [printable(mesh.name), *cells, STATUSES.get(mesh.status, "")]


def table(meshes: list[MeshReport]) -> list[str]:
    heads = [
        "Object",
        "Triangles",
        "GPU verts",
        "ACMR FIFO 16",
        "NVIDIA",
        "AMD",
        "Floor",
        "Saving",
        "",
    ]
    rows = [heads, *map(_row, meshes + [total(meshes)] * (len(meshes) > 1))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def line(name: str, *cells: str) -> str:
        numbers = (cell.rjust(width) for cell, width in zip(cells[:-1], widths[1:], strict=False))
        return "  ".join([name.ljust(widths[0]), *numbers, cells[-1]]).rstrip()

    return [line(*row) for row in rows]


def summary(report: Report) -> str:
    lines = []
    for file in report.files:
        if file.error:
            continue
        lines += ["", printable(file.input + (f" -> {file.output}" if file.output else ""))]
        lines += table(file.meshes) if file.meshes else ["No meshes with faces."]
        notes = file.notes + [note for mesh in file.meshes for note in mesh.notes]
        lines += [f"  {printable(note)}" for note in notes]
    failed = sum(file.error is not None for file in report.files)
    closing = headline(total(report.meshes), report.action, report.options["target"])
    counts = (
        f"Meshes: {len(report.meshes)}. Files: {len(report.files) - failed} done, {failed} failed"
    )
    return "\n".join([*lines, "", f"{closing} (simulated). {counts}."])
