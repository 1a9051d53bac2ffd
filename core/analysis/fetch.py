"""Simulates the memory cache that feeds the vertex shader.

It is the first of the two caches in NVIDIA's "Efficient Use of Vertex Buffers".
"""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .. import native
from ..fallback import vertices as fallback
from ..mesh import Mesh, as_uint32, checked_indices, whole_number
from ..native import calls
from ..remap import used_vertices

CACHE_BYTES = 16_384


@dataclass(frozen=True)
class FetchStats:
    """The memory traffic of reading a draw's vertices."""

    bytes_fetched: int
    bytes_used: int  # the size of the vertices that a triangle uses

    @property
    def overfetch(self) -> float:
        """Bytes read from memory for each byte of vertex data; 1 at best."""
        return self.bytes_fetched / self.bytes_used if self.bytes_used else 0.0


def _power_of_two(value: int, name: str, least: int, most: int) -> int:
    value = whole_number(value, name, least, most)
    if value & (value - 1):
        raise ValueError(f"{name} must be a power of two, not {value:,}")
    return value


def lines_fetched(
    meshes: list[Mesh], strides: list[int], line_bytes: int, cache_bytes: int = CACHE_BYTES
) -> list[int]:
    """For each mesh, whose vertices have so many bytes."""
    cache = line_bytes.bit_length() - 1, cache_bytes // line_bytes
    work = [(mesh, stride, *cache) for mesh, stride in zip(meshes, strides, strict=True)]
    if native.available():
        return calls.call_each("lines_fetched", work)
    return [
        fallback.lines_fetched(as_uint32(mesh.triangles).ravel(), *rest) for mesh, *rest in work
    ]


def simulate_fetch(
    triangles: ArrayLike, stride: int, *, line_bytes: int = 32, cache_bytes: int = CACHE_BYTES
) -> FetchStats:
    """Read each index's vertex, `stride` bytes long, through a direct-mapped cache."""
    indices = checked_indices(triangles)
    stride = whole_number(stride, "stride", 1, 65_536)
    line_bytes = _power_of_two(line_bytes, "line_bytes", 4, 4096)
    cache_bytes = _power_of_two(cache_bytes, "cache_bytes", line_bytes, 2**26)
    (lines,) = lines_fetched([Mesh(indices, 0)], [stride], line_bytes, cache_bytes)
    return FetchStats(lines * line_bytes, len(used_vertices(indices)) * stride)
