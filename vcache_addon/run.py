"""Optimizes or analyzes meshes, one at a time. Button and batch both go through here."""

import traceback
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import core
from ..core.analysis.advice import BufferFacts, advise_all
from ..core.planning.options import Options
from ..core.reports.data import MeshReport
from ..core.reports.text import floor_note
from .draws import GpuMesh
from .figures import WORTH_THREADS, index_bytes, mapped
from .meshes.materials import blended_slots, evaluated_materials, slot_materials, unread_layers
from .meshes.reading import evaluated_mesh, read_gpu_mesh, vertex_format
from .planning import Layout, Proposal, propose
from .rewriting import Outcome, Rewrite, planned
from .safety import modifiers
from .safety.appearance import evaluating
from .safety.rules import Limit, Rule, Tie, limit_note, mark_of
from .safety.survey import Survey, Verdict


class Findings(NamedTuple):
    start: Layout
    proposal: Proposal


class Task(NamedTuple):
    """What the search needs to know of one mesh. It holds no Blender data."""

    gpu: GpuMesh
    limit: Limit
    loose: bool  # the faces to order are its triangles
    facts: BufferFacts

    def same_as(self, other: "Task") -> bool:
        return self[1:] == other[1:] and self.gpu.same_as(other.gpu)

    def search(self, options: Options, progress: core.Progress) -> Findings:
        """The work that needs no Blender, so it can run on any thread."""

        def measured() -> Layout:
            start = Layout(self.gpu, options)
            start.figures()
            return start

        def proposed() -> Proposal:
            return (
                {}
                if self.limit == Limit.NEVER
                else propose(self.gpu, options, self.loose, progress)
            )

        steps: list[Callable[[], Any]] = [measured, proposed]
        large = len(self.gpu.triangle_corners) > WORTH_THREADS
        return Findings(*mapped(lambda step: step(), steps, large))


def kernel_notes() -> list[str]:
    if problem := core.kernel_problem():
        return [
            f"Every method runs as Forsyth, in slow Python code, because {problem}. "
            "Install the built zip for full speed and the better methods."
        ]
    return []


def one_user_each(objects: Iterable[Any], with_modifiers: bool = False) -> list[Any]:
    """One object for each distinct mesh with faces. Modifiers can make a shared mesh distinct."""
    chosen: dict[Any, Any] = {}
    for obj in objects:
        if obj.type != "MESH":
            continue
        if with_modifiers and len(obj.modifiers):
            chosen[obj] = obj
        elif len(obj.data.polygons) or obj.data.is_editmode:
            chosen.setdefault(obj.data, obj)
    return list(chosen.values())


@dataclass
class Run:
    action: str  # "optimize", "analyze", or "export", which measures what the buffer export writes
    options: Options
    rehearse: bool = False  # analyze by optimizing and restoring, which foresees every step back
    most_triangles_sized: float = float("inf")  # index forms are not measured above this
    reports: list[MeshReport] = field(default_factory=list)
    _facts: list[tuple[MeshReport, BufferFacts]] = field(default_factory=list)

    @property
    def with_modifiers(self) -> bool:
        return self.action == "export" or (self.action == "analyze" and self.options.use_modifiers)

    def _task(self, obj: Any, mesh: Any, slots: list[list[Any]], limit: Limit, loose: bool) -> Task:
        gpu = read_gpu_mesh(mesh, blended_slots(mesh, slots), with_keys=mesh == obj.data)
        unread = unread_layers(mesh, [material for each in slots for material in each])
        facts = BufferFacts(
            [], gpu.stride, str(vertex_format(mesh)), unread, modifiers.dynamic_cause(obj)
        )
        return Task(gpu, limit, loose, facts)

    def read(self, obj: Any, survey: Survey) -> Task | None:
        """None for a mesh with no faces to read."""
        if self.with_modifiers:
            with evaluating([obj]), evaluated_mesh(obj) as mesh:
                if not len(mesh.polygons):
                    return None
                slots = [slot_materials(obj), evaluated_materials(mesh)]
                if not len(obj.modifiers):
                    mesh = obj.data if not obj.data.is_editmode else mesh
                return self._task(obj, mesh, slots, mark_of(obj.data), loose=True)
        mesh, verdict = obj.data, survey.verdict(obj.data)
        if mesh.is_editmode or not len(mesh.polygons):
            return None
        loose = self._wants_triangles(mesh, verdict) and not survey.triangulation_obstacle(
            mesh, verdict
        )
        return self._task(
            obj, mesh, list(map(slot_materials, survey.users[mesh])), verdict.limit, loose
        )

    def _wants_triangles(self, mesh: Any, verdict: Verdict) -> bool:
        has_polygons = len(mesh.loops) > 3 * len(mesh.polygons)
        return self.options.triangulate and has_polygons and verdict.limit != Limit.NEVER

    def _notes(self, obj: Any, survey: Survey, verdict: Verdict, task: Task) -> list[str]:
        """What is known before anything is tried."""
        if self.with_modifiers:
            marks = [
                tie for tie in verdict.ties if tie.rule in (Rule.MARKED_FACES, Rule.MARKED_NEVER)
            ]
            note = f"{obj.name}: measured with modifiers. The glTF export option gives this saving."
            return [tie.note(obj.name) for tie in marks] + [note] * (self.action == "analyze")
        notes = [tie.note(obj.name) for tie in verdict.ties]
        if self._wants_triangles(obj.data, verdict) and not task.loose:
            thing = survey.triangulation_obstacle(obj.data, verdict)
            notes.append(f"{obj.name}: not triangulated, because that would change {thing}.")
        if task.gpu.blended and not self.options.reorder_blended and task.limit != Limit.NEVER:
            notes.append(
                f"{obj.name}: alpha-blended faces kept their order, because it decides how they "
                "overlap. Turn on Reorder Blended Faces if it does not matter."
            )
        for modifier in obj.modifiers if task.limit != Limit.NEVER else []:
            has_no_effect = modifier.type == "TRIANGULATE" and (
                task.loose or len(task.gpu.face_starts) > len(task.gpu.triangle_corners)
            )
            if modifiers.is_active(modifier) and not (
                has_no_effect or modifiers.keeps_face_order(modifier)
            ):
                first = "Triangulate First" if modifier.type == "TRIANGULATE" else "apply it first"
                verb = "may rebuild" if modifier.type == "NODES" else "rebuilds"
                notes.append(
                    f"{obj.name}: this order will not reach an export with modifiers, because "
                    f"{modifier.name} {verb} the faces. Use the glTF export option, or {first}."
                )
                break
        return notes

    def _attempt(self, rewrite: Rewrite, task: Task, start: Layout, proposal: Proposal) -> Outcome:
        limit = task.limit if self.options.reorder_vertices else max(task.limit, Limit.FACES)
        if limit == Limit.NEVER:
            return Outcome(start, limit, [])
        if self.with_modifiers or (self.action == "analyze" and not self.rehearse):
            loose_start = Layout(task.gpu, self.options, loose=True) if task.loose else start
            return Outcome(planned(loose_start, proposal, limit), limit, [])
        current, notes = rewrite.triangulate(start) if task.loose else (start, [])
        outcome = rewrite.reorder(current, proposal, limit)
        if outcome.limit == Limit.NEVER:
            return outcome._replace(layout=start)
        outcome.layout.moved |= task.loose
        return outcome._replace(notes=notes + outcome.notes)

    def _status(self, outcome: Outcome) -> str:
        if outcome.limit == Limit.NEVER:
            return "left_alone"
        if not outcome.layout.moved:
            return "unchanged"
        if self.action == "analyze":
            return "improvable"
        return "optimized" if outcome.limit == Limit.FULL else "faces_only"

    def _new_report(self, obj: Any, survey: Survey, status: str) -> MeshReport:
        others = [] if self.with_modifiers else [u.name for u in survey.users[obj.data] if u != obj]
        return MeshReport(obj.data.name, [obj.name, *others], status)

    def _describe(self, report: MeshReport, outcome: Outcome) -> None:
        layout, report.status = outcome.layout, self._status(outcome)
        report.after, report.stride = layout.figures(), layout.gpu.stride
        report.triangles, report.draws = len(layout.gpu.triangle_corners), len(layout.draws)
        report.splits = dict(layout.gpu.splits)
        report.splits["materials"] = report.after.gpu_vertices - sum(report.splits.values())
        report.notes += [*outcome.notes, *filter(None, [floor_note(report)])]
        if report.triangles <= self.most_triangles_sized:
            sizes: Counter[str] = Counter()
            for draw in layout.draws.values():
                sizes.update(index_bytes(draw.labels))
            report.index_bytes = dict(sizes)

    def skip(self, obj: Any, survey: Survey) -> None:
        """For a mesh that `read` has no task for."""
        if obj.data.is_editmode:
            report = self._new_report(obj, survey, "left_alone")
            report.notes = [Tie(Rule.IN_EDIT_MODE, obj.data.name).note(obj.name)]
            self.reports.append(report)

    def finish(self, obj: Any, survey: Survey, task: Task, findings: Findings) -> None:
        verdict, report = survey.verdict(obj.data), self._new_report(obj, survey, "left_alone")
        start, proposal = findings
        report.notes, report.before = self._notes(obj, survey, verdict, task), start.figures()
        with Rewrite(obj.data, obj, survey, verdict) as rewrite:
            outcome = self._attempt(rewrite, task, start, proposal)
            self._describe(report, outcome)
            facts = task.facts._replace(draws=outcome.layout.draw_sizes())
            if self.action == "optimize" and outcome.limit != Limit.NEVER:
                rewrite.keep()
        self.reports.append(report)
        self._facts.append((report, facts))

    def fail(self, obj: Any, survey: Survey, error: Exception) -> None:
        traceback.print_exception(error)
        report = self._new_report(obj, survey, "failed")
        cause = f"of an error ({error or type(error).__name__})"
        report.notes = [
            limit_note(obj.name, Limit.NEVER, cause, "It is as it was; please report this")
        ]
        self.reports.append(report)

    def process(self, obj: Any, survey: Survey) -> None:
        """All steps for one mesh. An error fails that mesh alone."""
        try:
            if task := self.read(obj, survey):
                self.finish(obj, survey, task, task.search(self.options, core.Progress()))
            else:
                self.skip(obj, survey)
        except Exception as error:
            self.fail(obj, survey, error)

    def close(self) -> list[MeshReport]:
        advice = advise_all([facts for _, facts in self._facts])
        for (report, _), found in zip(self._facts, advice, strict=True):
            report.advice = found
        return self.reports

    def process_all(self, objects: Iterable[Any]) -> list[MeshReport]:
        """Call it in Object Mode."""
        survey = Survey()
        for obj in one_user_each(objects, self.with_modifiers):
            self.process(obj, survey)
        return self.close()
