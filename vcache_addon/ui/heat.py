"""The overlay's colors."""

from typing import NamedTuple

import bpy
import numpy as np

from ...core.analysis.models import parse_model
from ...core.analysis.simulation import triangle_flags
from ...core.mesh import Floats, Integers, Mesh, Positions, Triangles
from ...core.native.structs import MISSES
from ...core.planning.draws import triangles_by_draw
from ..meshes import arrays
from ..meshes.materials import Slots, in_slot, is_double_sided
from ..meshes.reading import read_draws, read_draws_and_splits

HEAT = np.array([(0.16, 0.25, 0.42), (0.98, 0.80, 0.25), (0.95, 0.48, 0.12), (0.85, 0.15, 0.10)])
GRADIENT = np.array(
    [
        (0.25, 0.05, 0.40),
        (0.20, 0.35, 0.60),
        (0.10, 0.62, 0.55),
        (0.45, 0.82, 0.30),
        (0.99, 0.92, 0.20),
    ]
)
# By cause: its name in the legend, and its color. Blender marks sharp edges and seams in these.
SPLIT_COLORS = {
    "sharp_edges": ("Shading", (0.0, 0.9, 1.0)),
    "uv_seams": ("UV Seam", (1.0, 0.15, 0.1)),
    "materials": ("Material", (1.0, 0.9, 0.1)),
    "colors": ("Color", (0.9, 0.3, 1.0)),
}


def model_for(target: str) -> str:
    return {"universal": "fifo:16", "size": "fifo:16", "mobile": "fifo:12"}.get(target, target)


def avoidable_misses(triangles: Triangles, model: str) -> Integers:
    """For each triangle, the vertices that are shaded again. Their first time cannot be helped."""
    misses = triangle_flags(Mesh.of(triangles), parse_model(model)) & MISSES
    first_uses = np.unique(triangles, return_index=True)[1] // 3
    return np.asarray(misses - np.bincount(first_uses, minlength=len(triangles)))


def _colors(triangles: Triangles, mode: str, model: str) -> Floats:
    if mode == "MISSES":
        return np.asarray(HEAT[avoidable_misses(triangles, model)])
    along = np.linspace(0, len(GRADIENT) - 1, len(triangles))
    return np.transpose([np.interp(along, np.arange(len(GRADIENT)), each) for each in GRADIENT.T])


class ColoredDraw(NamedTuple):
    """A position and a color for each corner of each triangle, in the order of drawing."""

    positions: Positions
    colors: Floats
    is_double_sided: bool


def colored_draws(
    mesh: bpy.types.Mesh, materials: Slots, mode: str, model: str
) -> list[ColoredDraw]:
    geometry = read_draws(mesh, mesh.name, with_keys=False).geometry
    draws = []
    for slot, triangles in triangles_by_draw(geometry, geometry.given_order()).items():
        colors = np.ones((len(triangles), 4), np.float32)
        colors[:, :3] = _colors(triangles, mode, model)
        positions = geometry.positions[geometry.to_source_vertices(triangles.ravel())]
        shows_backs = is_double_sided(in_slot(materials, slot))
        draws.append(ColoredDraw(positions, colors.repeat(3, axis=0), shows_backs))
    return draws


class ColoredLines(NamedTuple):
    """A position and a color for each end of each line."""

    positions: Positions
    colors: Floats


def split_lines(mesh: bpy.types.Mesh, is_edge_split: bool) -> ColoredLines:
    """The edges along which GPU vertices split. One with several causes has a part for each."""
    draws, splits = read_draws_and_splits(
        mesh, mesh.name, with_keys=False, skin=0, is_edge_split=is_edge_split
    )
    edges = splits.edges(draws.corner_starts)
    starts, ends = draws.geometry.positions[arrays.corner_vertices(mesh)[edges.corners.T]]
    causes = np.stack([edges.causes[name] for name in SPLIT_COLORS], axis=1)
    edge, cause = np.nonzero(causes)  # for each part
    parts_so_far = causes.cumsum(axis=1)[edge, cause]
    along = np.stack([parts_so_far - 1, parts_so_far], axis=1) / causes.sum(axis=1)[edge, None]
    positions = starts[edge, None] + along[..., None] * (ends - starts)[edge, None]
    palette = np.array([(*color, 1) for _, color in SPLIT_COLORS.values()], np.float32)
    return ColoredLines(
        positions.reshape(-1, 3).astype(np.float32), palette[cause].repeat(2, axis=0)
    )
