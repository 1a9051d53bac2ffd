"""Writes a large array of numbers as a zlib stream (RFC 1950 and 1951), faster than zlib does, and
about as small. FBX stores its arrays so.

Each piece of the array becomes one block. Its Huffman codes are made for the piece before it, so
native/deflate.c needs only one pass. The first piece has them from a trial on its beginning.

No block is empty. That would be an easy way to end on a whole byte, and the format allows it, but
Blender's newer FBX importer refuses such a stream.
"""

import heapq
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from .. import native
from ..mesh import Array, Integers

LEVEL = 1  # zlib's quickest, as Autodesk's and Blender's writers have it
LEAST_BYTES = 1 << 18  # for less, making the codes takes longer than zlib does
TRIAL_VALUES = 1 << 16
STREAM_HEADER = b"\x78\x01"
LITERALS_AND_LENGTHS, DISTANCES = 286, 30  # symbols: each kind has its own code
LONGEST_CODE = 15  # bits


Bits = tuple[int, int]  # some bits, the first of them lowest, and their count


def deflate(pieces: Iterable[Array], dtype: np.dtype, count: int) -> bytes:
    """The pieces are contiguous, and have `count` values of that type in all."""
    if native.available() and dtype.itemsize in (4, 8) and count * dtype.itemsize >= LEAST_BYTES:
        return b"".join(_stream(pieces, count))
    stream = zlib.compressobj(LEVEL)
    return b"".join([*(stream.compress(piece.data) for piece in pieces), stream.flush()])


def _stream(pieces: Iterable[Array], count: int) -> Iterator[bytes]:
    yield STREAM_HEADER
    checksum, uses, pending_bits = zlib.adler32(b""), None, (0, 0)
    for piece in pieces:
        if uses is None:
            equal_counts = np.ones(LITERALS_AND_LENGTHS + DISTANCES, np.uint32)
            *_, uses = _block(piece.ravel()[:TRIAL_VALUES], equal_counts, [])
        count -= piece.size
        final_block_bit = int(count == 0), 1
        whole_bytes, pending_bits, uses = _block(piece, uses, [pending_bits, final_block_bit])
        checksum = zlib.adler32(piece.data, checksum)
        yield whole_bytes
    if pending_bits[1]:
        yield bytes([pending_bits[0]])
    yield checksum.to_bytes(4, "big")


def _block(
    piece: Array, expected_uses: Integers, first_bits: list[Bits]
) -> tuple[bytes, Bits, Integers]:
    """Returns its whole bytes, the bits after those, and how often it uses each symbol."""
    lengths = [_code_lengths(each) for each in np.split(expected_uses, [LITERALS_AND_LENGTHS])]
    codes = np.array([code for each in lengths for code in _codes(each)], np.uint32)
    header = np.array(first_bits + _description_of_codes(lengths[0] + lengths[1]), np.uint32)
    uses = np.zeros_like(expected_uses)
    output = np.empty(2 * piece.nbytes + 1024, np.uint8)  # no byte takes more than 16 bits
    inputs = piece, piece.nbytes, piece.itemsize, header, len(header), codes
    size, spare = divmod(native.call_with_memory("deflate_block", *inputs, uses, output), 8)
    return output[:size].tobytes(), (int(output[size]) if spare else 0, spare), uses


def _code_lengths(uses: Integers) -> list[int]:
    """By Huffman's method. Every symbol gets a code, as the next piece may need it."""
    least_weight = 1 + int(uses.sum()) // 2**LONGEST_CODE
    while True:
        lengths = [0] * len(uses)
        trees = [(max(count, least_weight), [symbol]) for symbol, count in enumerate(uses.tolist())]
        heapq.heapify(trees)
        while len(trees) > 1:
            (weight, symbols), (other_weight, others) = heapq.heappop(trees), heapq.heappop(trees)
            heapq.heappush(trees, (weight + other_weight, symbols + others))
            for symbol in symbols + others:
                lengths[symbol] += 1
        if max(lengths) <= LONGEST_CODE:
            return lengths
        least_weight *= 2


def _codes(lengths: list[int]) -> list[Bits]:
    """Each symbol's code. Codes count up, by length and then symbol."""
    codes, code, last_length = [(0, 0)] * len(lengths), 0, 0
    for length, symbol in sorted((length, symbol) for symbol, length in enumerate(lengths)):
        code <<= length - last_length
        codes[symbol] = int(f"{code:0{length}b}"[::-1], 2), length  # its highest bit goes first
        code, last_length = code + 1, length
    return codes


def _description_of_codes(lengths: list[int]) -> list[Bits]:
    """The rest of a block's header. It gives each length in four bits, and has no runs."""
    length_codes = _codes([4] * 16)
    return [
        (2, 2),  # it has its own codes
        (LITERALS_AND_LENGTHS - 257, 5),
        (DISTANCES - 1, 5),
        (19 - 4, 4),  # all 19 symbols for lengths follow: the three for runs, and then 0 to 15
        *[(0, 3)] * 3,
        *[(4, 3)] * 16,
        *(length_codes[length] for length in lengths),
    ]
