"""Index buffer compression, after Conor Stokes (2014). docs/index-format.md has the format."""

import struct
import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import native
from ..fallback import entropy_codec, plain_codec
from ..mesh import MAX_TRIANGLES, checked_indices, whole_number
from ..native import calls

MAGIC, VERSION = b"VCIX", 1
PLAIN, ENTROPY = 0, 1
HEADER = struct.Struct("<4sBBII")  # magic, version, coding, triangles, payload bytes
CHECKSUM = struct.Struct("<I")
MOST_TRIANGLES_A_BYTE = {PLAIN: 2, ENTROPY: 400}
MOST_BYTES_A_TRIANGLE = {PLAIN: 16, ENTROPY: 24}


def _payload(triangles: NDArray[np.uint32], coding: int) -> bytes:
    if not native.available():
        return (entropy_codec if coding == ENTROPY else plain_codec).encode(triangles.tolist())
    room = np.zeros(MOST_BYTES_A_TRIANGLE[coding] * len(triangles) // 4 + 4, np.uint32)
    if coding == ENTROPY:
        size = calls.call_with_memory("encode_entropy", triangles, len(triangles), room)
    else:
        size = calls.call("encode_plain", triangles, len(triangles), room)
    return room.view(np.uint8)[:size].tobytes()


def encode_indices(triangles: ArrayLike, *, entropy: bool = False) -> bytes:
    """Compress (n, 3) `triangles`. Each keeps its place and winding, not its first corner.

    The result is smallest after `order_triangles` and `order_vertices`. `entropy` makes it
    smaller still, and slower to decode.
    """
    array, coding = checked_indices(triangles), ENTROPY if entropy else PLAIN
    payload = _payload(array, coding)
    data = HEADER.pack(MAGIC, VERSION, coding, len(array), len(payload)) + payload
    return data + CHECKSUM.pack(zlib.adler32(data))


def _checked_header(data: memoryview, max_triangles: int) -> tuple[int, int]:
    """The coding and the triangle count."""
    if data[:4] != MAGIC:
        raise ValueError("this is not an index stream: it does not begin with 'VCIX'")
    if len(data) < HEADER.size + CHECKSUM.size:
        raise ValueError(f"the index stream is truncated: it ends after {len(data)} bytes")
    _, version, coding, count, payload = HEADER.unpack_from(data)
    if version != VERSION or coding not in (PLAIN, ENTROPY):
        raise ValueError(
            f"the index stream has version {version} and coding {coding}; "
            f"this release reads version {VERSION}, codings {PLAIN} and {ENTROPY}"
        )
    end = HEADER.size + payload
    if len(data) != end + CHECKSUM.size:
        fault = "is truncated" if len(data) < end + CHECKSUM.size else "has bytes after its end"
        raise ValueError(
            f"the index stream {fault}: {len(data):,}, not {end + CHECKSUM.size:,} bytes"
        )
    if zlib.adler32(data[:end]) != CHECKSUM.unpack_from(data, end)[0]:
        raise ValueError("the index stream is corrupt: its checksum is wrong")
    if count > payload * MOST_TRIANGLES_A_BYTE[coding]:
        raise ValueError(
            f"the index stream is corrupt: {payload:,} bytes cannot hold {count:,} triangles"
        )
    if count > max_triangles:
        raise ValueError(
            f"the index stream's {count:,} triangles pass the limit of {max_triangles:,}"
        )
    return coding, count


def decode_indices(
    data: bytes | bytearray | memoryview, *, max_triangles: int = MAX_TRIANGLES
) -> NDArray[np.uint32]:
    """The (n, 3) triangles in `data`. Raises ValueError unless it is one whole, sound stream."""
    try:
        view = memoryview(data).cast("B")
    except TypeError:
        raise TypeError(f"data must be contiguous bytes, not {type(data).__name__}") from None
    coding, count = _checked_header(
        view, whole_number(max_triangles, "max_triangles", 0, MAX_TRIANGLES)
    )
    if native.available():
        # A copy unless it is immutable, so that no other thread changes the checked header.
        stream = np.frombuffer(data if isinstance(data, bytes) else bytes(view), np.uint8)
        triangles = np.empty((count, 3), np.uint32)
        scratch = np.empty(calls.call("decoder_bytes") // 8 + 1, np.uint64)
        if not calls.call("decode", stream, len(stream), triangles, scratch):
            return triangles
    else:
        fallback = entropy_codec if coding == ENTROPY else plain_codec
        if (
            decoded := fallback.decode(bytes(view[HEADER.size : -CHECKSUM.size]), count)
        ) is not None:
            return np.array(decoded, np.uint32).reshape(-1, 3)
    raise ValueError(f"the index stream is corrupt: its codes do not make {count:,} triangles")
