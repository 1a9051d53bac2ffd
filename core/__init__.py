"""Vertex cache ordering, simulation, strips and index compression. It needs numpy, not Blender.

The names below are the public interface; docs/python.md describes them. The modules behind them
may change.
"""

from .buffer_files import BufferDraw, read_buffers
from .codec import decode_indices, encode_indices
from .fetch import FetchStats, simulate_fetch
from .forsyth import ForsythConstants
from .grid import grid_triangles
from .native import kernel_problem
from .ordering import order_triangles
from .progress import Cancelled, Progress
from .simulation import CacheStats, simulate
from .strips import stripify, unstripify
from .vertices import order_vertices

__all__ = [
    "BufferDraw",
    "CacheStats",
    "Cancelled",
    "FetchStats",
    "ForsythConstants",
    "Progress",
    "decode_indices",
    "encode_indices",
    "grid_triangles",
    "kernel_problem",
    "order_triangles",
    "order_vertices",
    "read_buffers",
    "simulate",
    "simulate_fetch",
    "stripify",
    "unstripify",
]
