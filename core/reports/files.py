"""Writes a report in the form that its file name asks for."""

import csv
import io
import json
import re
from pathlib import Path

from ..options import INDEX_FORMS
from ..staging import write_whole
from .data import (
    FIFO_MODELS,
    SPLITS,
    TABLE_MODELS,
    VERSION,
    FileReport,
    MeshReport,
    Report,
    drawn_total,
    saving,
)
from .html import as_html

SIDES = ("before", "after")
CELL_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@])|^(?=[\t\r\n])""")
FIRST_MODELS = (*FIFO_MODELS, "nvidia", "amd", "intel")  # later columns go last, so none moves
MEASURED = ("vertex_runs", "fragments", "milliseconds")
DRAWN = ("triangles", "gpu_vertices", "draws", "cost_before", "cost_after")


def as_json(report: Report) -> str:
    return json.dumps(report.as_json(), indent=1) + "\n"


def _as_text(cell: object) -> object:
    """Spreadsheets run a cell that begins like a formula, unless an apostrophe comes first. Some
    split rows at semicolons, tabs or line ends, so a cell can begin after each of those too."""
    return CELL_START.sub("'", cell) if isinstance(cell, str) else cell


def _mesh_cells(mesh: MeshReport) -> dict[str, object]:
    cells: dict[str, object] = {"object": mesh.name, "mesh": mesh.mesh, "status": mesh.status}
    if mesh.before and mesh.after:
        cells |= {"triangles": mesh.triangles, "gpu_vertices": mesh.after.gpu_vertices}
        cells |= {"draws": mesh.draws, "floor": round(mesh.floor, 4)}
        cells["merged_vertices"] = mesh.merged_vertices
        cells["saving_percent"] = round(100 * saving(mesh), 2)
        for place, (side, figures) in enumerate(zip(SIDES, (mesh.before, mesh.after), strict=True)):
            cells[f"overfetch_{side}"] = round(figures.overfetch, 4)
            cells[f"overdraw_{side}"] = figures.overdraw and round(figures.overdraw, 4)
            cells |= {
                f"{name}_{side}": figures.measured and figures.measured.get(name)
                for name in MEASURED
            }
            cells |= {f"acmr_{m}_{side}": round(mesh.acmr(m)[place], 4) for m in TABLE_MODELS}
        cells |= {f"vertices_{cause}": count for cause, count in mesh.splits.items()}
        cells |= {f"bytes_{form}": count for form, count in mesh.index_bytes.items()}
    cells["instances"] = mesh.instances
    if mesh.forms and (drawn := drawn_total([mesh])).before and drawn.after:
        cells |= {"drawn_triangles": drawn.triangles, "drawn_draws": drawn.draws}
        cells["drawn_gpu_vertices"] = drawn.after.gpu_vertices
        cells["drawn_cost_before"] = round(drawn.before.cost)
        cells["drawn_cost_after"] = round(drawn.after.cost)
    return cells | {"advice": ". ".join(advice.text for advice in mesh.advice)}


def _file_cells(file: FileReport) -> dict[str, object]:
    cells: dict[str, object] = {"version": VERSION, "file": file.input}
    for side, size in zip(SIDES, (file.bytes_before, file.bytes_after), strict=True):
        if size:
            cells |= {f"file_bytes_{side}": size.plain, f"file_gzipped_{side}": size.gzipped}
    if file.quantization_errors:
        cells |= {f"error_{name}": value for name, value in vars(file.quantization_errors).items()}
    return cells


def as_csv(report: Report) -> str:
    columns = ["version", "file", "object", "mesh", "status", "triangles", "gpu_vertices", "draws"]
    columns += ["floor", "saving_percent", *(f"acmr_{m}_{s}" for m in FIRST_MODELS for s in SIDES)]
    columns += [f"overfetch_{side}" for side in SIDES] + [f"vertices_{cause}" for cause in SPLITS]
    columns += [f"bytes_{form.lower()}" for form in INDEX_FORMS] + ["notes", "advice"]
    columns += [
        f"{n}_{s}" for n in ("acmr_rdna", "acmr_mali", "overdraw", *MEASURED) for s in SIDES
    ]
    columns += ["merged_vertices", *(f"file_{n}_{s}" for n in ("bytes", "gzipped") for s in SIDES)]
    columns += ["error_position", "error_normal_degrees", "error_uv", "instances"]
    columns += [*(f"drawn_{name}" for name in DRAWN), "error_color", "error_posed"]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writeheader()
    for file in report.files:
        rows = [_mesh_cells(m) | {"notes": " ".join(file.notes + m.notes)} for m in file.meshes]
        if file.error:
            rows.append({"status": "failed", "notes": file.error})
        for row in rows:
            row |= _file_cells(file)
            writer.writerow({column: _as_text(cell) for column, cell in row.items()})
    return "\ufeff" + text.getvalue()  # the mark tells spreadsheets that this is UTF-8


FORMS = {".json": as_json, ".csv": as_csv, ".html": as_html}


def write_report(report: Report, path: Path) -> None:
    write_whole(path, [FORMS[path.suffix.lower()](report).encode(errors="replace")])
