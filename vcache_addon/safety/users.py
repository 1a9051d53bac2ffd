"""Follows Blender's map of which data-blocks use which."""

from collections.abc import Iterable
from typing import Any


def with_all_users(blocks: Iterable[Any], used_by: Any) -> set[Any]:
    """Those blocks, and all that use them by any path. `used_by` is from `bpy.data.user_map`."""
    reached = set(blocks)
    waiting = list(reached)
    while waiting:
        found = used_by.get(waiting.pop(), set()) - reached
        reached |= found
        waiting += found
    return reached
