"""Vertex cache ordering, simulation, strips and index compression. It needs numpy, not Blender.

The names below are the public interface; docs/python.md describes them. The modules behind them
may change.
"""

from .analysis.fetch import FetchStats, simulate_fetch
from .analysis.overdraw import OverdrawStats, simulate_overdraw
from .analysis.shadow import shadow_indices
from .analysis.simulation import CacheStats, simulate
from .encoding.buffer_reading import read_buffers
from .encoding.codec import decode_indices, encode_indices
from .encoding.packing import BufferDraw
from .encoding.strips import stripify, unstripify
from .native import kernel_problem
from .ordering.forsyth import ForsythConstants
from .ordering.grid import grid_triangles
from .ordering.vertices import order_vertices
from .pipeline import optimize_file
from .planning.triangles import order_triangles
from .progress import Cancelled, Progress

__all__ = [
    "BufferDraw",
    "CacheStats",
    "Cancelled",
    "FetchStats",
    "ForsythConstants",
    "OverdrawStats",
    "Progress",
    "decode_indices",
    "encode_indices",
    "grid_triangles",
    "kernel_problem",
    "optimize_file",
    "order_triangles",
    "order_vertices",
    "read_buffers",
    "shadow_indices",
    "simulate",
    "simulate_fetch",
    "simulate_overdraw",
    "stripify",
    "unstripify",
]
