"""Plain data that the kernel and its fallbacks share with their callers."""

from enum import IntEnum
from typing import NamedTuple

MISSES, STARTS_BATCH = 3, 4  # the bits of a triangle's flags
NO_LIMIT = 2**30
KEEP = -(2**31)  # in place of a new number in a line of text: the old text stays


class Policy(IntEnum):
    """Which vertex a full cache drops. docs/methods.md states each rule."""

    FIFO = 0
    LRU = 1
    LOOKBACK = 2


class CacheModel(NamedTuple):
    """A cache that is emptied before a triangle that would pass either limit (0: none).

    Each entry holds an aligned `group` of vertices, which are shaded together.
    """

    policy: Policy
    size: int
    max_shaded: int = 0
    max_triangles: int = 0
    group: int = 1
