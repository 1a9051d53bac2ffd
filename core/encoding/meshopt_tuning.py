"""Chooses how to store a view. Servers gzip what they send, so the size after that decides."""

import zlib
from typing import NamedTuple

import numpy as np

from ..mesh import Array, Bytes, Integers
from . import meshopt
from .meshopt import BYTE_DELTAS, KHR, ROTATED_XOR, SHORT_DELTAS, Tuning
from .meshopt_filters import NO_FILTER, apply_filter

GZIP_LEVEL = 6  # as most servers have it
QUICK_LEVEL = 1  # for comparing two orders, which it does as well in far less time
# Not every server gzips, so a byte before gzip counts too: as this share of a byte after it.
WORTH_OF_LENGTH = 0.01
SAMPLE_BYTES, SAMPLE_PARTS = 1 << 17, 2  # each part is twice as long as gzip looks back
EXACT_FILTERS = (NO_FILTER, "EXPONENTIAL")  # every decoder gives the same bits for these
# Rotating by one puts a float's sign lowest, and its exponent into one byte.
CHANNEL_MODES = (BYTE_DELTAS, SHORT_DELTAS, ROTATED_XOR, ROTATED_XOR | 1 << 4)


class StorageOption(NamedTuple):
    """One way to store a buffer view's elements. Its sizes are estimated from a sample."""

    tuning: Tuning | None  # None for plain
    gzipped: float  # bytes after gzip
    length: float  # bytes before gzip

    @property
    def price(self) -> float:
        return self.gzipped + WORTH_OF_LENGTH * self.length


def gzipped_size(data: Array, level: int = GZIP_LEVEL) -> int:
    """Small data gets a small window, since clearing a whole one takes longer than gzipping."""
    bits = min((data.nbytes + 512).bit_length(), 15)
    stream = zlib.compressobj(level, wbits=-bits, memLevel=min(bits - 6, 8))
    return len(stream.compress(np.ascontiguousarray(data).data) + stream.flush())


def sample_places(count: int, stride: int) -> Integers | slice:
    """Which of so many rows to gzip: a few long runs, or all if they are few."""
    if count * stride <= SAMPLE_BYTES:
        return slice(None)
    length = SAMPLE_BYTES // SAMPLE_PARTS // stride
    starts = (count - length) * (2 * np.arange(SAMPLE_PARTS) + 1) // (2 * SAMPLE_PARTS)
    return (starts[:, None] + np.arange(length)).ravel()


def storage_options(
    rows: Bytes,
    filter_name: str,
    extension: str | None,
    level: int = GZIP_LEVEL,
    tries_channel_modes: bool = False,
) -> list[StorageOption]:
    """For rows of the mode ATTRIBUTES. Without an extension they can only be plain."""
    sample = rows[sample_places(*rows.shape)]
    scale = len(rows) / len(sample)

    def measure(tuning: Tuning | None) -> StorageOption:
        if tuning:
            data = meshopt.encode_attributes(sample, tuning)
        else:
            data = apply_filter(filter_name, sample)
        return StorageOption(tuning, gzipped_size(data, level) * scale, data.size * scale)

    tunings: list[Tuning | None] = [None] if filter_name in EXACT_FILTERS else []
    if extension:
        tunings += [Tuning(extension, packs_bits) for packs_bits in (True, False)]
    if extension == KHR and tries_channel_modes:
        channels = np.split(sample, rows.shape[1] // 4, axis=1)
        for packs_bits in True, False:
            modes = tuple(_best_mode(channel, packs_bits) for channel in channels)
            tunings.append(Tuning(KHR, packs_bits, modes))
    return list(map(measure, tunings))


def _best_mode(channel: Bytes, packs_bits: bool) -> int:
    def size(mode: int) -> int:
        return gzipped_size(meshopt.encode_attributes(channel, Tuning(KHR, packs_bits, (mode,))))

    return min(CHANNEL_MODES, key=size)


def choose_storage(
    options_by_view: list[list[StorageOption]], most_length: float
) -> list[StorageOption]:
    """Picks for each view the option with the lowest price.

    While their lengths add up to over `most_length`, the view that pays least for each byte saved
    changes to a shorter option.
    """
    chosen = [min(options, key=lambda option: option.price) for options in options_by_view]

    def price_of_a_byte(change: tuple[int, StorageOption]) -> float:
        view, shorter = change
        useful_bytes = min(chosen[view].length - shorter.length, excess)
        return (shorter.price - chosen[view].price) / useful_bytes

    while (excess := sum(option.length for option in chosen) - most_length) > 0:
        changes = [
            (view, option)
            for view, options in enumerate(options_by_view)
            for option in options
            if option.length < chosen[view].length
        ]
        if not changes:
            break
        view, shorter = min(changes, key=price_of_a_byte)
        chosen[view] = shorter
    return chosen
