"""A report as one HTML page that loads nothing and runs no script."""

from collections.abc import Iterable
from html import escape

from ..options import INDEX_FORMS, METHOD_CHOICES, TARGETS
from ..planning.goal import FIFO_SIZES
from .budgets import Budget, totals
from .data import (
    FORMAT,
    SIMULATED,
    SPLITS,
    STATUSES,
    TABLE_MODELS,
    VERSION,
    Drawn,
    FileReport,
    Form,
    MeshReport,
    Report,
    Workload,
    drawn_total,
    saving,
    total,
)
from .measured import measured_lines
from .ranking import Ranked, costliest_first, share_text, times_text
from .split_advice import best_remedy
from .text import (
    DOUBLE_SIDED,
    headline_of_all,
    lines_beside_headline,
    merged_phrase,
    size_lines,
    work_figure,
)

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em;
       color: #1d2125; background: #fff; overflow-wrap: anywhere }
h2 { font-size: 1.1em; margin: 2em 0 .4em } .quiet { color: #5c6670 } .error { color: #b3261e }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .1em .7em; text-align: right; white-space: nowrap }
th { border-bottom: 1px solid #c5ccd3 } tr > :first-child { text-align: left; padding-left: 0 }
.row { display: flex; flex-wrap: wrap; gap: 1em 2.5em; align-items: flex-start; margin: .8em 0 }
details { border-top: 1px solid #e1e5e9; padding: .3em 0 } summary { cursor: pointer }
.totals b { display: block; font-size: 1.3em } .advice { max-width: 16em }
ul { margin: .2em 0 } svg { max-width: 100% } svg text { font-size: 12px; fill: #5c6670 }
"""
LINES = (("Before", "#c2571a", ""), ("After", "#1769aa", ""), ("Floor", "#5c6670", "4 3"))


def _table(heads: list[str], rows: Iterable[Iterable[str]]) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in heads)
    body = "".join("<tr>" + "".join(f"<td>{escape(c)}</td>" for c in row) + "</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>"


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _chart(mesh: Workload) -> str:
    """ACMR against FIFO size. The axis is broken before the last size."""
    xs = [40 + (min(size, 37) - 4) * 10 for size in FIFO_SIZES]
    series = [*zip(*(mesh.acmr(f"fifo:{size}") for size in FIFO_SIZES), strict=True)]
    series.append((mesh.floor,) * len(xs))
    top = next(limit for limit in (1.2, 1.8, 2.4, 3.0) if limit >= min(max(map(max, series)), 3))
    parts = ['<text x="0" y="14">ACMR</text><text x="140" y="280">FIFO cache entries</text>']
    for step in range(7):
        y = 244 - 36 * step
        parts.append(f'<path d="M36 {y}H380" stroke="#e1e5e9"/>')
        parts.append(f'<text x="30" y="{y + 4}" text-anchor="end">{top * step / 6:.1f}</text>')
    for x, size in zip(xs, FIFO_SIZES, strict=True):
        parts.append(f'<text x="{x}" y="260" text-anchor="middle">{size}</text>')
    for number, (values, (label, color, dashes)) in enumerate(zip(series, LINES, strict=True)):
        points = [f"{x} {244 - 216 * value / top:.1f}" for x, value in zip(xs, values, strict=True)]
        path = f"M{'L'.join(points[:-1])}M{points[-1]}m-8 0h16M{130 + 85 * number} 10h20"
        style = f'fill="none" stroke="{color}" stroke-width="2" stroke-dasharray="{dashes}"'
        parts.append(
            f'<path d="{path}" {style}/><text x="{155 + 85 * number}" y="14">{label}</text>'
        )
    opening = '<svg width="390" viewBox="0 0 390 286" role="img" aria-label="ACMR by cache size">'
    return opening + "".join(parts) + "</svg>"


def _totals(drawn: Drawn, report: Report, budget: Budget) -> str:
    cells = [
        f'<div class="error">{each.label}, over budget<b>{each.text}</b></div>'
        if each.is_over
        else f"<div>{each.label}<b>{each.text}</b></div>"
        for each in totals(drawn, report.action, budget)
    ]
    cells.append("<div>{}<b>{}</b></div>".format(*work_figure(drawn, report.options["target"])))
    return f'<div class="row totals">{"".join(cells)}</div>'


def _figures(work: Workload, is_double_sided: bool, beside: str = "") -> str:
    if not (work.before and work.after and work.triangles):
        return ""
    rows = [[label, *map("{:.3f}".format, work.acmr(m))] for m, label in TABLE_MODELS.items()]
    rows.append(["Overfetch", f"{work.before.overfetch:.3f}", f"{work.after.overfetch:.3f}"])
    if work.after.overdraw:
        label = "Overdraw, double-sided" if is_double_sided else "Overdraw"
        rows.append([label, f"{work.before.overdraw:.3f}", f"{work.after.overdraw:.3f}"])
    table = _table(["ACMR", "Before", "After"], rows)
    return f'<div class="row">{_chart(work)}{table}<div>{beside}</div></div>'


def _splits(form: Form) -> str:
    if not form.splits:
        return ""
    rows = [(SPLITS[cause], f"{count:,}") for cause, count in form.splits.items()]
    advice = f'<p class="advice">{escape(best_remedy(form))}</p>'
    return _table(["GPU vertices of one instance", ""], rows) + advice


def _index_bytes(mesh: MeshReport) -> str:
    rows = [(INDEX_FORMS[form.upper()][0], f"{size:,}") for form, size in mesh.index_bytes.items()]
    return _table(["Index bytes", ""], rows) if rows else ""


def _mesh(ranked: Ranked) -> str:
    mesh, drawn = ranked.mesh, ranked.drawn
    facts = [f"{share_text(ranked.share)} of the vertex work" if mesh.instances else "Not drawn"]
    facts.append(STATUSES[mesh.status])
    if drawn and drawn.after:
        facts += [f"{saving(drawn):.1%} saving", f"{drawn.triangles:,} triangles"]
        facts += [f"{drawn.after.gpu_vertices:,} GPU vertices"]
    if mesh.merged_vertices:
        facts.append(merged_phrase(mesh.merged_vertices))
    name = f"{mesh.name} {times_text(mesh.instances)}".rstrip()
    title = f'<b>{escape(name)}</b> <span class="quiet">{" · ".join(facts)}</span>'
    body = _list(each.sentence for each in mesh.advice)
    if form := mesh.costliest_form:
        body = _figures(form, mesh.double_sided, _splits(form) + _index_bytes(mesh)) + body
    return f"<details><summary>{title}</summary>{body}</details>{_list(mesh.notes)}"


def _file(file: FileReport, report: Report) -> str:
    parts = [f"<h2>{escape(file.input)}</h2>"]
    if file.error:
        parts.append(f'<p class="error">{escape(file.error)}</p>')
    if file.output:
        parts.append(f'<p class="quiet">Written to {escape(file.output)}</p>')
    if len(report.files) > 1 and (drawn := file.drawn):  # or they stand at the top
        parts.append(_totals(drawn, report, report.budget))
    parts.append(_list(size_lines(file) + file.notes))
    return "".join([*parts, *map(_mesh, costliest_first(file.meshes, report.action))])


def _about(report: Report, is_double_sided: bool) -> str:
    options = report.options
    target = TARGETS[options["target"]][0]
    target += f" {options['fifo_size']}" if options["target"] == "FIFO" else ""
    failed = sum(file.error is not None for file in report.files)
    return (
        f"{len(report.meshes):,} meshes, {failed} failed files. "
        f"Method {METHOD_CHOICES[options['method']][0]}, target {target}"
        + (f", Blender {report.blender}. " if report.blender else ". ")
        + "Totals are of what is drawn: after modifiers, and once for each instance. "
        + "Vertex work is how many vertices the target's GPUs shade. "
        + "ACMR is vertices shaded for each triangle; the floor is the best that the meshes allow. "
        + ("“After” is what optimizing would reach. " if report.action == "analyze" else "")
        + (f"{DOUBLE_SIDED} " if is_double_sided else "")
        + SIMULATED
    )


def as_html(report: Report) -> str:
    meshes, drawn = report.meshes, drawn_total(report.meshes)
    is_double_sided = any(mesh.double_sided for mesh in meshes)
    budget = report.budget if len(report.files) == 1 else {}  # it is for each file
    measured = ""
    if report.renderer:
        counts = _list(measured_lines(total(meshes)))
        measured = f"<h2>Measured on {escape(report.renderer)}</h2>{counts}"
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f'<meta name="generator" content="{FORMAT} {VERSION}">'
        f"<title>Vertex Cache Report</title><style>{STYLE}</style>"
        f"<h1>{headline_of_all(meshes, report.action, report.options['target'])}</h1>"
        f"{_list(lines_beside_headline(meshes))}{_totals(drawn, report, budget)}{measured}"
        f'<p class="quiet">{escape(_about(report, is_double_sided))}</p>'
        f"{_figures(drawn, is_double_sided)}"
        f"{''.join(_file(file, report) for file in report.files)}</html>\n"
    )
