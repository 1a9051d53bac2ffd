"""Splits a mesh into stages, to be drawn one after another, by what hides what.

native/links.h defines a link, and docs/methods.md describes the steps.
"""

from typing import NamedTuple

import numpy as np

from .. import native
from ..analysis.numbering import split_vertices
from ..analysis.overdraw import Stage
from ..mesh import Array, Mesh, inverse
from ..progress import Progress, watching

LINK = np.dtype([("first", "u4"), ("second", "u4"), ("lead", "i4"), ("tie", "i4")])
FRAGMENT = 384  # as in links.h
LINKS_A_PIXEL = 22  # at most
LAYERS, PART_LAYERS = 6, 48
PATCHES = 2500
# In misses. Any order shades some inner vertices twice, so a cut there adds less. A seam costs
# nothing to cut, but on a faceted mesh a small tie there keeps noise out of the layers.
CUT_INSIDE, CUT_AT_BORDER, CUT_AT_SEAM = 0.25, 0.6, 0.03
FACETED = 1.4  # vertices for each triangle
WAIT = 3  # in misses: the price of drawing a face before one that it waits for
SETTLING = 8  # sweeps without heat
SWEEPS, HEAT, PART_SWEEPS = 40, 3.0, 6


class Hidden(NamedTuple):
    links: list[Array]  # between triangles
    covered: int  # pixels

    @property
    def unit(self) -> int:
        """What the links count for an overdraw of 1."""
        return FRAGMENT * max(self.covered, 1)

    def overdraw(self) -> float:
        """An estimate for a random order."""
        return 1 + sum(int(each["lead"].sum(dtype=np.int64)) for each in self.links) / self.unit


def find_hidden(mesh: Mesh, positions: Array, progress: Progress, threads: int) -> Hidden:
    stage = Stage.of(mesh.triangles, positions)

    def draw(axes: Array) -> Hidden:
        links = np.empty(2 * len(axes) * stage.size**2 * LINKS_A_PIXEL, LINK)
        covered = np.zeros(1, np.uint64)
        with watching(progress, 0, 0) as watch:
            scene = stage.mesh, stage.points, axes, len(axes), stage.size
            count = native.call_with_memory("find_hidden", *scene, links, covered, watch.shared)
        return Hidden([links[:count].view(np.uint32).copy().view(LINK)], int(covered[0]))

    found = stage.in_views(draw, 0.0, threads)
    return Hidden([each.links[0] for each in found], sum(each.covered for each in found))


def _is_border(mesh: Mesh) -> Array:
    """By vertex. Round an inner one, each neighbor is once the next corner and once the last."""
    balance = np.zeros(mesh.vertex_count)
    for corner in range(3):
        own, following, last = (mesh.triangles[:, (corner + step) % 3] for step in range(3))
        balance += np.bincount(own, following.astype(float) - last, mesh.vertex_count)
    return balance != 0


def _find_neighbors(mesh: Mesh, positions: Array, miss: int, progress: Progress) -> Array:
    welded = Mesh(mesh.triangles, mesh.vertex_count)
    if mesh.vertex_count > FACETED * len(mesh.triangles):
        rows = np.ascontiguousarray(positions, np.float64 if positions.itemsize > 4 else np.float32)
        labels, added = split_vertices(np.zeros(len(rows), np.uint32), rows.view(np.uint32))
        welded = Mesh(labels.take(mesh.triangles), added + 1)
    is_border, links = _is_border(mesh), np.empty(mesh.triangles.size, LINK)
    ties = (miss * np.where(is_border, CUT_AT_BORDER, CUT_INSIDE)).astype(np.int32)
    with watching(progress, 0, 0) as watch:
        meshes = welded, mesh.triangles
        seam = max(int(miss * CUT_AT_SEAM), 1)
        count = native.call_with_memory(
            "find_neighbors", *meshes, ties, is_border, seam, links, watch.shared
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


class _Graph(NamedTuple):
    nodes: int
    start: Array
    edges: Array  # rows of the other node, the lead and the tie
    progress: Progress

    @classmethod
    def of(cls, links: list[Array], nodes: Array, count: int, progress: Progress) -> "_Graph":
        """Triangle t belongs to node `nodes[t]`."""
        start = np.zeros(count + 1, np.uint32)
        for each in links:
            native.call("count_edges", each, len(each), nodes, start[1:])
        np.cumsum(start, out=start)
        free, edges = start.copy(), np.empty((start[-1], 3), np.int32)
        for each in links:
            native.call("place_edges", each, len(each), nodes, free, edges)
        return cls(count, start, edges, progress)

    def grouped(
        self, layers: Array, patches: Array, firm: int, most: int
    ) -> tuple[Array, "_Graph"]:
        """Each node's region, and the graph of those. See `vc_grow_regions`."""
        regions, own = np.empty(self.nodes, np.uint32), self[:3]
        count = native.call_with_memory("grow_regions", *own, layers, patches, firm, most, regions)
        members = np.argsort(regions.astype(np.min_scalar_type(count)), kind="stable").astype(
            np.uint32
        )
        start, edges = np.empty(count + 1, np.uint32), np.empty((len(self.edges) + 1, 3), np.int32)
        used = native.call_with_memory("contract", *own, regions, members, count, start, edges)
        return regions, _Graph(count, start, edges[:used], self.progress)

    def anneal(self, layers: Array, layer_count: int, sweeps: int, heat: float) -> Array:
        layers = layers.astype(np.uint8)
        with watching(self.progress, 0, 0) as watch:
            settings = layer_count, sweeps, int(heat)
            native.call_with_memory("anneal", *self[:3], *settings, layers, watch.shared)
        return layers

    def patches(self, layers: Array, most: int) -> tuple[Array, "_Graph"]:
        return self.grouped(layers, np.arange(self.nodes, dtype=np.uint32), 1, most)


def _by_region(values: Array, regions: Array, count: int) -> Array:
    result = np.empty(count, values.dtype)
    result[regions] = values
    return result


class Stages(NamedTuple):
    of_faces: Array  # uint32; faces of a lower stage are drawn first
    added_misses: float  # an estimate, for each vertex


def _in_layers(patches: _Graph, heat: float) -> Array:
    """Annealing leaves stray areas that no move of one patch can end, so they then move whole."""
    sweeps = max(SWEEPS * min(4 * PATCHES, patches.nodes) // patches.nodes, 4)
    layers = patches.anneal(np.full(patches.nodes, LAYERS // 2), LAYERS, sweeps, heat)
    areas, graph = patches.patches(layers, patches.nodes)
    return graph.anneal(_by_region(layers, areas, graph.nodes), LAYERS, SETTLING, 0).take(areas)


def _ranks(parts: _Graph, layers: Array) -> Array:
    """Parts share no vertex, so they can be drawn in any order at no further cost."""
    parts.edges[:, 2] = 0
    finer = PART_LAYERS // LAYERS
    sweeps = max(PART_SWEEPS * min(PATCHES, parts.nodes) // parts.nodes, 3)
    places = parts.anneal(layers * finer + finer // 2, PART_LAYERS, sweeps, 0)
    return inverse(np.argsort(places, kind="stable")).astype(np.uint32)


def find_stages(
    mesh: Mesh, positions: Array, hidden: Hidden, price: float, progress: Progress
) -> Stages:
    """`price` is the overdraw that must be saved for one more miss for each vertex."""
    miss = min(max(int(price * hidden.unit / mesh.vertex_count), 16), 1 << 26)
    firm = int(miss * CUT_INSIDE)
    neighbors = _find_neighbors(mesh, positions, miss, progress)
    numbers = np.arange(mesh.face_count, dtype=np.uint32)
    faces = numbers if mesh.face_start is None else numbers.repeat(np.diff(mesh.face_start))
    graph = _Graph.of(
        [neighbors, _wait_links(mesh, miss), *hidden.links], faces, mesh.face_count, progress
    )

    # Anneal compact patches into layers, and then smooth the layers' borders face by face.
    size = max(mesh.face_count // PATCHES, 1)
    patches, coarse = graph.patches(np.zeros(mesh.face_count, np.uint8), size)
    layers = _in_layers(coarse, HEAT * miss * size**0.5)
    layers = graph.anneal(layers.take(patches), LAYERS, SETTLING, 0)

    # Let each connected part of a layer join another layer, and then put the parts in sequence.
    areas, graph = graph.grouped(layers, patches, firm, graph.nodes)
    layers = graph.anneal(_by_region(layers, areas, graph.nodes), LAYERS, SETTLING, 0)
    parts, graph = graph.grouped(layers, numbers[: graph.nodes], firm, graph.nodes)
    stages = _ranks(graph, _by_region(layers, parts, graph.nodes)).take(parts).take(areas)
    cut = native.call("cut_ties", neighbors, len(neighbors), stages.take(faces), firm)
    return Stages(stages, cut / miss / mesh.vertex_count)
