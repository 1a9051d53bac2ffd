"""Splits a mesh into stages, to be drawn one after another, by what hides what.

native/links.h defines a link, and docs/methods.md describes the steps.
"""

from typing import NamedTuple

import numpy as np

from .. import native
from ..analysis.numbering import split_vertices
from ..analysis.overdraw import Stage
from ..mesh import Array, Mesh, as_uint32
from ..progress import Progress, watching

LINK = np.dtype([("first", "u4"), ("second", "u4"), ("lead", "i4"), ("tie", "i4")])
FRAGMENT = 384  # as in links.h
LINKS_A_PIXEL = 22  # at most
LAYERS, PART_LAYERS = 6, 48
PATCHES, SMALLEST_PATCH = 1500, 6  # faces
SEAM = 0.125  # a seam costs no misses to cut, but a small tie keeps noise out of the layers
WAIT = 3  # in edges: the price of drawing a face before one that it waits for
SWEEPS, HEAT, PART_SWEEPS, PART_HEAT = 100, 8.0, 30, 0.3


class Hidden(NamedTuple):
    links: Array  # between triangles
    covered: int  # pixels

    @property
    def unit(self) -> int:
        """What the links count for an overdraw of 1."""
        return FRAGMENT * max(self.covered, 1)

    def overdraw(self, stages: Array | None = None) -> float:
        """An estimate for triangles drawn in those stages, in any order within each."""
        saved = 0 if stages is None else sum_links(self.links, stages)[0]
        return 1 + (int(self.links["lead"].sum(dtype=np.int64)) - saved) / self.unit


def sum_links(links: Array, stages: Array) -> tuple[int, int]:
    """The leads that those stages gain, and the ties that they cut."""
    sums = np.zeros(2, np.int64)
    native.call("sum_links", links, len(links), as_uint32(stages), sums)
    return int(sums[0]), int(sums[1])


def find_hidden(mesh: Mesh, positions: Array, progress: Progress, threads: int) -> Hidden:
    stage = Stage.of(mesh.triangles, positions)

    def draw(axes: Array) -> Hidden:
        links = np.empty(2 * len(axes) * stage.size**2 * LINKS_A_PIXEL, LINK)
        covered = np.zeros(1, np.uint64)
        with watching(progress, 0, 0) as watch:
            scene = stage.mesh, stage.points, axes, len(axes), stage.size
            count = native.call_with_memory("find_hidden", *scene, links, covered, watch.shared)
        return Hidden(links[:count], int(covered[0]))

    found = stage.in_views(draw, 0.0, threads)
    return Hidden(_joined([each.links for each in found]), sum(each.covered for each in found))


def _joined(links: list[Array]) -> Array:
    """numpy copies plain numbers several times quicker than records."""
    return np.concatenate([each.view(np.uint32) for each in links]).view(LINK)


def _find_neighbors(mesh: Mesh, positions: Array, tie: int, progress: Progress) -> Array:
    rows = (
        positions.astype(np.float64).view(np.uint32)
        if positions.itemsize > 4
        else positions.astype(np.float32)
    )
    welded, added = split_vertices(np.zeros(len(rows), np.uint32), np.ascontiguousarray(rows))
    links = np.empty(mesh.triangles.size, LINK)
    with watching(progress, 0, 0) as watch:
        count = native.call_with_memory(
            "find_neighbors",
            Mesh(welded.take(mesh.triangles), added + 1),
            mesh.triangles,
            tie,
            max(int(tie * SEAM), 1),
            links,
            watch.shared,
        )
    return links[:count]


def _wait_links(mesh: Mesh, tie: int) -> Array:
    """They cost nothing in the right order or in one layer."""
    if mesh.before is None:
        return np.empty(0, LINK)
    links = np.empty(len(mesh.before), LINK)
    triangles = mesh.before if mesh.face_start is None else mesh.face_start[mesh.before]
    links["first"], links["second"] = triangles[np.lexsort(triangles.T)].T
    links["lead"] = links["tie"] = WAIT * tie // 2
    return links


class _Graph:
    def __init__(self, links: Array, nodes: Array, count: int, progress: Progress) -> None:
        """Triangle t belongs to node `nodes[t]`."""
        self.count, self.progress = count, progress
        self.start, self.edges = (
            np.zeros(count + 2, np.uint32),
            np.empty((2 * len(links) + 1, 3), np.int32),
        )
        native.call("build_graph", links, len(links), nodes, count, self.start, self.edges)

    def merged(self) -> "_Graph":
        places = np.zeros(self.count, np.uint32)
        kept = native.call("merge_edges", self.count, self.start, self.edges, places)
        self.edges = self.edges[:kept]
        return self

    def regions(self, layers: Array, patches: Array, firm: int, most: int) -> tuple[Array, int]:
        regions = np.empty(self.count, np.uint32)
        graph = self.count, self.start, self.edges
        count = native.call_with_memory(
            "grow_regions", *graph, layers, patches, firm, most, regions
        )
        return regions, count

    def anneal(self, layers: Array, layer_count: int, sweeps: int, heat: float) -> Array:
        layers = layers.astype(np.uint8)
        with watching(self.progress, 0, 0) as watch:
            graph = self.count, self.start, self.edges
            settings = layer_count, sweeps, int(heat)
            native.call_with_memory("anneal", *graph, *settings, layers, watch.shared)
        return layers


class Stages(NamedTuple):
    of_faces: Array  # uint32; faces of a lower stage are drawn first
    cut_edges: float


def find_stages(
    mesh: Mesh, positions: Array, hidden: Hidden, price: float, progress: Progress
) -> Stages:
    """`price` is the overdraw to be saved for cutting as many edges as there are vertices."""
    tie = min(max(int(price * hidden.unit / mesh.vertex_count), 2), 1 << 26)
    neighbors = _find_neighbors(mesh, positions, tie, progress)
    links = _joined([neighbors, _wait_links(mesh, tie), hidden.links])
    numbers = np.arange(mesh.face_count, dtype=np.uint32)
    faces = numbers if mesh.face_start is None else numbers.repeat(np.diff(mesh.face_start))
    graph = _Graph(links, faces, mesh.face_count, progress)

    # Anneal compact patches into layers, and then smooth the layers' borders face by face.
    size = max(mesh.face_count // PATCHES, SMALLEST_PATCH)
    patches, count = graph.regions(np.zeros(mesh.face_count, np.uint8), numbers, 1, size)
    coarse = _Graph(links, patches.take(faces), count, progress).merged()
    sweeps = max(SWEEPS * min(4 * PATCHES, count) // count, 4)
    layers = coarse.anneal(np.full(count, LAYERS // 2), LAYERS, sweeps, HEAT * tie * size**0.5)
    layers = graph.anneal(layers.take(patches), LAYERS, 8, 0)

    # The connected parts of the layers can be drawn in any order, at no further cost in misses.
    parts, count = graph.regions(layers, patches, tie, mesh.face_count)
    free = _Graph(links, parts.take(faces), count, progress).merged()
    free.edges[:, 2] = 0
    part_layers = np.empty(count, np.uint8)
    part_layers[parts] = layers * (PART_LAYERS // LAYERS) + PART_LAYERS // LAYERS // 2
    typical = int(abs(free.edges[:, 1]).sum(dtype=np.int64)) // max(len(free.edges), 1)
    sweeps = max(PART_SWEEPS * min(PATCHES, count) // count, 3)
    part_layers = free.anneal(part_layers, PART_LAYERS, sweeps, PART_HEAT * typical)

    ranks = np.empty(count, np.uint32)
    ranks[np.argsort(part_layers, kind="stable")] = np.arange(count)
    stages = ranks.take(parts)
    cut = neighbors[neighbors["tie"] == tie] if count > 1 else neighbors[:0]
    return Stages(stages, sum_links(cut, stages.take(faces))[1] / tie)
