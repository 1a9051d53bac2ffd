"""Changes one mesh whole, or not at all."""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from .draws import Array
from .meshes import triangulation
from .meshes.normals import NormalKeeper
from .meshes.reading import read_gpu_mesh
from .meshes.snapshot import Snapshot
from .planning import Layout, Proposal
from .safety.appearance import Comparison, Difference, evaluating
from .safety.links import VertexLinks
from .safety.modifiers import dynamic_cause
from .safety.rules import Limit, Rule, Tie, limit_note
from .safety.survey import Survey, Verdict

MOST_PASSES = 12


class Outcome(NamedTuple):
    layout: Layout
    limit: Limit
    notes: list[str]


def planned(start: Layout, proposal: Proposal, limit: Limit, pinned: Any = None) -> Layout:
    layout = start.with_faces(proposal, pinned)
    return layout.with_vertices() if limit == Limit.FULL else layout


def _vertices_at(positions: Array, wanted: Array) -> Array:
    """Vertices that lie at one of those positions, or at its mirror image."""
    known = set(map(tuple, abs(wanted).tolist()))
    return np.flatnonzero([tuple(row) in known for row in abs(positions).tolist()] if known else [])


class Rewrite:
    """A context that restores the mesh on leaving, unless `keep` was called."""

    def __init__(self, mesh: Any, user: Any, survey: Survey, verdict: Verdict) -> None:
        self.mesh, self.user, self.verdict = mesh, user, verdict
        self.links = VertexLinks(mesh, survey)
        self._stack = ExitStack()
        self._original: Snapshot | None = None
        self._changed = False
        self._unpinned: dict[Limit, Layout] = {}

    def __enter__(self) -> "Rewrite":
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack:
            if self._changed and self._original:
                self._original.restore()
                self.links.write(self._original.own_order[1])

    def keep(self) -> None:
        self._changed = False

    def _snapshot(self, for_any_change: bool = False) -> Snapshot:
        snapshot = self._stack.enter_context(Snapshot(self.mesh, self.user, for_any_change))
        self._original = self._original or snapshot
        return snapshot

    def triangulate(self, start: Layout) -> tuple[Layout, list[str]]:
        self._snapshot(for_any_change=True)
        self._changed = True
        notes = []
        if bent := triangulation.triangulate(self.mesh, self.user):
            notes.append(
                f"{self.user.name}: triangulating bent the normals of {bent:,} corners, which "
                "Blender cannot store on such thin triangles. A glTF export needs no triangulating."
            )
        return Layout(read_gpu_mesh(self.mesh, start.gpu.blended), start.options), notes

    def _write(
        self,
        keeper: NormalKeeper,
        comparison: Comparison,
        start: Layout,
        proposal: Proposal,
        limit: Limit,
    ) -> Layout | Difference | None:
        """Writes the order, pinning vertices until their normals hold. None if they never do."""
        pinned, difference = np.zeros(len(start.vertices), bool), None
        for _ in range(MOST_PASSES):
            layout = self._planned(start, proposal, limit, pinned)
            if not layout.moved:
                break
            self._changed = True
            keeper.snapshot.write(layout.faces, layout.vertices)
            self.links.write(layout.vertices)
            bent, split = keeper.mend(layout)
            to_pin = np.concatenate([bent, split])
            if pinned[to_pin].all() and not len(bent):
                if (difference := comparison.difference()) is None:
                    return layout
                to_pin = _vertices_at(start.gpu.positions, difference.positions)
            if pinned[to_pin].all():
                break
            pinned[to_pin] = True
        return difference

    def _planned(self, start: Layout, proposal: Proposal, limit: Limit, pinned: Array) -> Layout:
        if pinned.any():
            return planned(start, proposal, limit, pinned)
        if limit not in self._unpinned:
            self._unpinned[limit] = planned(start, proposal, limit)
        return self._unpinned[limit]

    def reorder(self, start: Layout, proposal: Proposal, limit: Limit) -> Outcome:
        """Does the most, within `limit`, that leaves everything looking the same."""
        name, no_pins = self.user.name, np.zeros(0, bool)
        notes: list[str] = []
        if not self._planned(start, proposal, limit, no_pins).moved:
            return Outcome(start, limit, [])
        keeper = NormalKeeper(self._snapshot(), start)
        with evaluating(self.verdict.to_compare):
            comparison = Comparison(self.verdict.to_compare, keeper.relative)
            while limit != Limit.NEVER:
                result = self._write(keeper, comparison, start, proposal, limit)
                if isinstance(result, Layout):
                    if keeper.may_split_differently:
                        result = Layout(read_gpu_mesh(self.mesh, start.gpu.blended), start.options)
                        result.moved = True
                    if keeper.far_corners and dynamic_cause(self.user):
                        notes.append(
                            f"{name}: {keeper.far_corners:,} custom normals are the same at rest, "
                            "but Blender may shade them differently when the mesh bends. If that "
                            "shows, go back, mark it Never and use the glTF export option."
                        )
                    return Outcome(result, limit, notes)
                if result is None:
                    notes = [Tie(Rule.NORMALS, self.mesh.name).note(name)]
                    break
                faces_gain = self._planned(start, proposal, Limit.FACES, no_pins).moved
                limit = Limit(limit + 1) if faces_gain else Limit.NEVER
                cause = f"{result.name} would look different after its modifiers"
                way_out = "Use the glTF export option, or apply them first"
                notes = [limit_note(name, limit, cause, way_out)]
        return Outcome(start, Limit.NEVER, notes)
