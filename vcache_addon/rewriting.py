"""Changes one mesh whole, or not at all."""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from .meshes import triangulation
from .meshes.normals import NormalKeeper
from .meshes.reading import read_gpu_mesh
from .meshes.snapshot import Snapshot
from .planning import Layout, Proposal
from .safety import appearance
from .safety.links import VertexLinks
from .safety.rules import Limit, Rule, Tie, limit_note
from .safety.survey import Survey, Verdict

MOST_PASSES = 8


class Outcome(NamedTuple):
    layout: Layout
    limit: Limit
    notes: list[str]


def planned(start: Layout, proposal: Proposal, limit: Limit, pinned: Any = None) -> Layout:
    layout = start.with_faces(proposal, pinned)
    return layout.with_vertices() if limit == Limit.FULL else layout


class Rewrite:
    """A context that restores the mesh on leaving, unless `keep` was called."""

    def __init__(self, mesh: Any, user: Any, survey: Survey, verdict: Verdict) -> None:
        self.mesh, self.user, self.verdict = mesh, user, verdict
        self.links = VertexLinks(mesh, survey)
        self._stack = ExitStack()
        self._original: Snapshot | None = None
        self._changed = False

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
                "Blender cannot store on such thin triangles. Undo to keep them."
            )
        return Layout(read_gpu_mesh(self.mesh, start.gpu.blended), start.options), notes

    def _write(
        self, keeper: NormalKeeper, start: Layout, layout: Layout, proposal: Proposal, limit: Limit
    ) -> Layout | None:
        """Writes `layout`, pinning vertices until their normals hold. None if they never do."""
        pinned = np.zeros(len(start.vertices), bool)
        for _ in range(MOST_PASSES):
            self._changed = True
            keeper.snapshot.write(layout.faces, layout.vertices)
            self.links.write(layout.vertices)
            bent, split = keeper.mend(layout)
            if pinned[bent].all() and pinned[split].all():
                return None if len(bent) else layout
            pinned[bent] = pinned[split] = True
            layout = planned(start, proposal, limit, pinned)
        return None

    def reorder(self, start: Layout, proposal: Proposal, limit: Limit) -> Outcome:
        """Does the most, within `limit`, that leaves everything looking the same."""
        name, notes, compared = self.user.name, [], self.verdict.to_compare
        layout = planned(start, proposal, limit)
        if not layout.moved:
            return Outcome(start, limit, [])
        keeper = NormalKeeper(self._snapshot())
        with appearance.evaluating(compared):
            before = appearance.appearances(compared) if compared else []
            while limit != Limit.NEVER:
                written = self._write(keeper, start, layout, proposal, limit)
                if written is None:
                    notes = [Tie(Rule.NORMALS, self.mesh.name).note(name)]
                    break
                after = appearance.appearances(compared) if compared else []
                same = list(map(appearance.looks_the_same, before, after))
                if all(same):
                    if written.moved and keeper.may_split_differently:
                        written = Layout(read_gpu_mesh(self.mesh, start.gpu.blended), start.options)
                        written.moved = True
                    return Outcome(written, limit, notes)
                layout = planned(start, proposal, Limit.FACES)
                limit = Limit(limit + 1) if layout.moved else Limit.NEVER
                cause = f"{compared[same.index(False)].name} would look different after its modifiers"
                way_out = "Use the glTF export option, or apply them first"
                notes = [limit_note(name, limit, cause, way_out)]
        keeper.snapshot.restore()
        self.links.write(start.vertices)
        return Outcome(start, Limit.NEVER, notes)
