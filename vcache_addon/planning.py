"""Chooses a mesh's new order of faces and vertices. Nothing here touches Blender."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .. import core
from ..core.analysis.numbering import renumbered, used_vertices
from ..core.mesh import Mesh, inverse, ranges
from ..core.ordering.triangles import order_cost
from ..core.planning.options import Options
from ..core.reports.data import Figures
from .draws import Array, GpuMesh, by_material
from .figures import DrawFigures, as_exported, mapped, measure

LEAST_GAIN = 0.001  # a smaller share is not worth changing a file for

Proposal = dict[int, Array]  # by material: its faces, in their new order


def _spatial_keys(gpu: GpuMesh, loose: bool) -> Array:
    """A number for each face that does not depend on the mesh's order.

    The search starts from faces sorted by these, so a second click finds the order of the first.
    """
    positions = np.nan_to_num(gpu.positions, posinf=0, neginf=0).T.astype(np.float64, order="C")
    low = positions.min(axis=1, keepdims=True)
    cells = ((positions - low) * (1023 / max((positions - low).max(), 1e-30))).astype(np.intp)
    spread = sum((np.arange(1024, dtype=np.uint32) >> bit & 1) << 3 * bit for bit in range(10))
    morton = (
        np.take(spread, cells[0]) | np.take(spread, cells[1]) << 1 | np.take(spread, cells[2]) << 2
    )

    def mixed(columns: Iterable[Array]) -> Array:
        result = np.zeros(1, np.uint32)
        for column in columns:
            result = (result ^ result >> 15 ^ column) * np.uint32(0x9E3779B1)
        return result

    corners = (
        gpu.triangle_corners if loose else gpu.triangle_corners.take(gpu.face_starts[:-1], axis=0)
    )
    vertices = gpu.corner_vertices.take(corners)
    tie_break = mixed(mixed(gpu.positions.view(np.uint32).T).take(vertices).T)
    return morton.take(vertices[:, 0]).astype(np.uint64) << np.uint64(32) | tie_break


def propose(gpu: GpuMesh, options: Options, loose: bool, progress: core.Progress) -> Proposal:
    """The slow step. With `loose`, the faces are the triangles."""
    whole, keys = gpu.labelled(loose), _spatial_keys(gpu, loose)
    draws = {
        material: faces
        for material, faces in by_material(gpu.materials(loose))
        if options.reorder_blended or material not in gpu.blended
    }

    def search(faces: Array) -> Array:
        faces = faces[np.argsort(keys[faces], kind="stable")]
        triangles = whole.indices_of(faces)
        owners = np.arange(len(faces)).repeat(whole.face_sizes(faces))
        order = core.order_triangles(
            renumbered(triangles, used_vertices(triangles)),
            faces=owners,
            method=options.method.lower(),
            target=options.core_target,
            progress=progress,
        )
        owners = owners[order]
        return faces[owners[np.diff(owners, prepend=-1) != 0]]

    worth_threads = len(draws) > 1 and len(whole.triangles) > 1000
    return dict(zip(draws, mapped(search, draws.values(), worth_threads), strict=True))


def improved(triangles: Array, options: Options) -> Array:
    """An exporter's loose triangles in a better order, or as they are if there is none."""
    target = options.core_target
    ordered = triangles[
        core.order_triangles(triangles, method=options.method.lower(), target=target)
    ]
    return min(triangles, ordered, key=lambda each: order_cost(Mesh.of(each), target))


class Draw(NamedTuple):
    faces: Array
    labels: Array  # (n, 3)
    figures: DrawFigures


class Layout:
    """A mesh's draws in one order of faces and vertices, with their figures."""

    def __init__(self, gpu: GpuMesh, options: Options, loose: bool = False) -> None:
        self.gpu, self.options, self.whole = gpu, options, gpu.labelled(loose)
        self.materials = gpu.materials(loose)
        self.label_vertices = gpu.corner_vertices.take(gpu.label_corners())
        self.draws = {
            material: self._draw(faces) for material, faces in by_material(self.materials)
        }
        self.faces = np.arange(len(self.materials))
        self.vertices = np.arange(len(gpu.positions))
        self.moved = False
        self._figures: Figures | None = None

    def _draw(self, faces: Array) -> Draw:
        labels = self.whole.indices_of(faces)
        return Draw(faces, labels, measure(labels, self.options.core_target))

    def _variant(self, **changes: object) -> "Layout":
        variant = object.__new__(Layout)
        variant.__dict__.update(self.__dict__, moved=True, _figures=None, **changes)
        return variant

    def buffers(self) -> list[Array]:
        ranks = inverse(self.vertices).take(self.label_vertices)
        return [as_exported(draw.labels, ranks) for draw in self.draws.values()]

    def draw_sizes(self) -> list[tuple[int, int]]:
        """Triangles and GPU vertices."""
        return [(len(each.labels), len(used_vertices(each.labels))) for each in self.draws.values()]

    def figures(self) -> Figures:
        if self._figures is None:
            misses: Counter[str] = Counter()
            for draw in self.draws.values():
                misses.update(draw.figures.misses)
            line = int(self.options.line_bytes)
            fetches = [
                core.simulate_fetch(b, self.gpu.stride, line_bytes=line) for b in self.buffers()
            ]
            used = sum(fetch.bytes_used for fetch in fetches)
            self._figures = Figures(
                gpu_vertices=used // self.gpu.stride,
                misses=dict(misses),
                overfetch=sum(fetch.bytes_fetched for fetch in fetches) / used,
                cost=sum(draw.figures.cost for draw in self.draws.values()),
            )
        return self._figures

    def _face_order(self, proposal: Proposal, pinned: Array | None) -> Array:
        """Each material keeps the places that it had. Faces round a pinned vertex keep their
        relative order, by waiting for one another, and so do all faces without a proposal."""
        order = self.faces.copy()
        for material, faces in proposal.items():
            order[self.draws[material].faces] = faces
        if pinned is None or not pinned.any():
            return order
        places, is_kept = inverse(order), ~np.isin(self.materials, list(proposal))
        corner_vertices = self.gpu.corner_vertices.take(self.gpu.triangle_corners)
        triangle_faces = self.faces.repeat(np.diff(self.gpu.face_starts))
        latest: dict[int, int] = {}  # by pinned vertex, and under -1 for the kept faces
        for face in np.unique(triangle_faces[pinned[corner_vertices].any(axis=1)]):
            vertices = corner_vertices[self.gpu.face_starts[face] : self.gpu.face_starts[face + 1]]
            chains = vertices[pinned[vertices]].tolist() + [-1] * bool(is_kept[face])
            places[face] = max(places[face], *(latest.get(chain, 0) for chain in chains))
            latest.update(dict.fromkeys(chains, places[face]))
        places[is_kept] = np.maximum.accumulate(places[is_kept])
        return np.argsort(places, kind="stable")

    def with_faces(self, proposal: Proposal, pinned: Array | None = None) -> "Layout":
        """Follows the proposal in each draw that gains by it. This layout, if none does."""
        while proposal:
            order, draws = self._face_order(proposal, pinned), dict(self.draws)
            for material, places in by_material(self.materials[order]):
                if material in proposal:
                    draws[material] = self._draw(order[places])
            gaining = {
                material: faces
                for material, faces in proposal.items()
                if draws[material].figures.cost
                < self.draws[material].figures.cost * (1 - LEAST_GAIN)
            }
            if len(gaining) == len(proposal):
                return self._variant(faces=order, draws=draws)
            proposal = gaining
        return self

    def with_vertices(self) -> "Layout":
        """Numbers vertices by first use. Where no face moved, only if memory is read better."""
        vertices = self.label_vertices.take(np.concatenate([d.labels for d in self.draws.values()]))
        order = core.order_vertices(vertices, len(self.vertices))
        variant = self._variant(vertices=order)
        if self.moved:
            return variant
        change = variant.figures().overfetch / self.figures().overfetch - 1
        old, new = (
            abs(np.diff(v.ravel().astype(int))).sum() for v in (vertices, inverse(order)[vertices])
        )
        return variant if change < -LEAST_GAIN or (change <= 0 and new < old / 2) else self


def corner_order(corner_starts: Array, faces: Array) -> Array:
    """The order of corners that follows from an order of faces."""
    return ranges(corner_starts[faces], np.diff(corner_starts)[faces])
