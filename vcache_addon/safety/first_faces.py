"""Where Blender reads a value from the first face round a vertex, that face must stay first."""

import numpy as np
from bpy.types import Mesh, Object

from ...core.mesh import FacePairs, Integers, Mask
from ...core.planning.geometry import NO_PAIRS
from ...core.remap import split_labels
from ..meshes import arrays
from ..meshes.normals import STORED, has_relative_normals
from . import modifiers


def pairs_for(mesh: Mesh, users: list[Object], may_deform: bool) -> FacePairs:
    """All the pairs "a stays before b" that the mesh needs."""
    pairs = [NO_PAIRS]
    if has_relative_normals(mesh) and may_deform:
        pairs.append(_of_closed_fans(mesh))
        if any(map(modifiers.does_more_than_deform, users)):
            pairs.append(_of_all_vertices(mesh))
    if any(modifiers.reads_texture_by_uv(each) for user in users for each in user.modifiers):
        pairs.append(_at_uv_seams(mesh))
    return np.concatenate(pairs)


def _corner_faces(mesh: Mesh) -> Integers:
    return arrays.corner_faces(arrays.corner_starts(mesh))


def _distinct_pairs(earlier: Integers, later: Integers) -> FacePairs:
    keys = np.unique((earlier.astype(np.int64) << 32 | later)[earlier != later])
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)


def _next_in_fan(mesh: Mesh) -> Integers:
    """Each corner's neighbor round its vertex. Past a sharp or open edge it is the corner count."""
    starts, vertices = arrays.corner_starts(mesh), arrays.corner_vertices(mesh)
    edges, count = arrays.read_attribute(mesh.attributes[".corner_edge"]), len(vertices)
    corners = np.arange(count)
    following = corners + 1
    following[starts[1:] - 1] = starts[:-1]

    is_flat = arrays.flags(mesh, "sharp_face", len(mesh.polygons)).repeat(np.diff(starts))
    is_smooth = np.bincount(edges, minlength=len(mesh.edges)) == 2
    is_smooth &= ~arrays.flags(mesh, "sharp_edge", len(mesh.edges))
    is_smooth[edges[is_flat]] = False
    across = np.bincount(edges, corners).astype(np.intp)[edges] - corners  # for edges of two
    across = np.where(is_smooth[edges], across, corners)
    return np.where(vertices[across] != vertices, following[across], count)


def _of_closed_fans(mesh: Mesh) -> FacePairs:
    """A custom normal in a closed smooth fan is stored relative to the fan's lowest corner."""
    count = len(mesh.loops)
    ahead, lowest = np.append(_next_in_fan(mesh), count), np.arange(count + 1)
    for _ in range(int(np.bincount(arrays.corner_vertices(mesh)).max()).bit_length()):
        lowest = np.minimum(lowest, lowest[ahead])
        ahead = ahead[ahead]  # so each round looks twice as far
    lowest, matters = lowest[:count], ahead[:count] != count
    if stored := mesh.attributes.get(STORED):  # zero stands for the fan's own normal
        leans = arrays.read_attribute(stored).any(axis=1)
        matters &= np.bincount(lowest, leans, count)[lowest] > 0
    faces = _corner_faces(mesh)
    return _distinct_pairs(faces[lowest[matters]], faces[matters])


def _of_all_vertices(mesh: Mesh) -> FacePairs:
    """For fans that only a modifier closes, as Mirror does."""
    vertices, faces = arrays.corner_vertices(mesh), _corner_faces(mesh)
    _, first, places = np.unique(vertices, return_index=True, return_inverse=True)
    return _distinct_pairs(faces[first[places]], faces)


def pairs_around_vertices(vertices: Integers, faces: Integers, is_chosen: Mask) -> FacePairs:
    """All faces round a chosen vertex keep their order. `vertices` and `faces` are by corner."""
    corners = np.flatnonzero(is_chosen[vertices])
    corners = corners[np.argsort(vertices[corners], kind="stable")]
    same = vertices[corners[1:]] == vertices[corners[:-1]]
    return _distinct_pairs(faces[corners[:-1][same]], faces[corners[1:][same]])


def _at_uv_seams(mesh: Mesh) -> FacePairs:
    """A modifier that reads a texture by UV takes a vertex's UV from its first face."""
    vertices, is_seam = arrays.corner_vertices(mesh), np.zeros(len(mesh.vertices), bool)
    for layer in mesh.uv_layers:
        uvs = arrays.read_attribute(mesh.attributes[layer.name])
        one_of_each = np.empty((len(is_seam), 2), uvs.dtype)
        one_of_each[vertices] = uvs
        is_seam[vertices[(uvs != one_of_each[vertices]).any(axis=1)]] = True
    return pairs_around_vertices(vertices, _corner_faces(mesh), is_seam)


def has_twin_faces(mesh: Mesh, starts: Integers) -> bool:
    """Whether two faces have the same vertices. No order of them keeps which one is exported.

    `starts` are its `corner_starts`.
    """
    labels = np.random.default_rng(0).integers(2**64, size=len(mesh.vertices), dtype=np.uint64)
    sums = np.add.reduceat(labels.take(arrays.corner_vertices(mesh)), starts[:-1])
    _, added = split_labels(np.zeros(len(sums), np.uint32), sums.view(np.uint32).reshape(-1, 2))
    return added < len(sums) - 1
