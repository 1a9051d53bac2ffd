"""Says in words what pruning has dropped and why, or what it would save."""

from collections import Counter
from collections.abc import Mapping
from enum import Enum

from ..options import FLAT_LOADERS
from .text import counted, percent

WORTH_A_WORD = 0.05  # of the vertices
PRUNED = "Pruned:"  # such a note says what was done, and is no warning
DRAWS = "draw", "draws"


class Pruned(Enum):
    """What can go. Each has its sentence, and the word for one and for many of what it counts."""

    NOISE = "{} merged with others, from which only float noise parts them", ("vertex", "vertices")
    UNUSED_VERTICES = "{} dropped, which no triangle uses", ("vertex", "vertices")
    DEGENERATE = "{} dropped, for having two corners in one place", ("triangle", "triangles")
    COLLAPSED = (
        "{} dropped, for having two corners in one place after rounding. If thin parts are "
        "missing, raise --position-bits",
        ("triangle", "triangles"),
    )
    DOUBLED = "{} dropped, for repeating another", ("triangle", "triangles")
    TANGENTS = "the tangents of {} dropped, which no normal map reads", DRAWS
    SKINS = "{} of joints and weights dropped, which no skin reads", ("attribute", "attributes")
    WHITE = "the colors of {} dropped, which are all white", DRAWS
    COLORS = "{} dropped, as materials read only the first", ("color set", "color sets")
    UVS = "{} dropped, which no texture reads", ("UV set", "UV sets")
    FLAT_NORMALS = f"the normals of {{}} dropped, for being flat. {FLAT_LOADERS}", DRAWS
    SHARED = "{} given the accessors of an equal one", DRAWS
    ACCESSORS = "{} dropped, which nothing names", ("accessor", "accessors")


def pruning_notes(pruned: Counter[Pruned]) -> list[str]:
    lines = ((kind.value, pruned[kind]) for kind in Pruned if pruned[kind])
    return [f"{PRUNED} {text.format(counted(count, *words))}." for (text, words), count in lines]


def not_pruned_note(count: int, cause: str) -> str:
    return f"{counted(count, 'draw is', 'draws are')} not fully pruned, because of {cause}."


def saving_note(now: float, by_flag: Mapping[str, float]) -> str:
    """`by_flag` has the GPU vertices that would be left, with each flag on top of those before it.
    Empty if none of them is worth a word."""
    phrases, last = [], now
    for flag, vertices in by_flag.items():
        if vertices < (1 - WORTH_A_WORD) * last:
            phrases.append(f"{percent(1 - vertices / now)} fewer with {flag}")
            last = vertices
    return f"Pruning would save vertices: {', '.join(phrases)}." if phrases else ""
