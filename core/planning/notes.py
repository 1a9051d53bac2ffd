"""The sentences that say why something was held back. Each names the cause and the way out."""

from .. import native
from .draws import Limit


def limit_note(name: str, limit: Limit, cause: str, way_out: str = "") -> str:
    outcome = "vertices kept in place" if limit == Limit.FACES else "left alone"
    return f"{name}: {outcome}, because {cause}." + (f" {way_out}." if way_out else "")


def blended_note(name: str) -> str:
    return (
        f"{name}: alpha-blended faces kept their order, because it decides how they overlap. "
        "Turn on Reorder Blended Faces if it does not matter."
    )


def kernel_notes() -> list[str]:
    if problem := native.kernel_problem():
        return [
            f"Every method runs as Forsyth, in slow Python code, and overdraw is not ordered, "
            f"because {problem}. {native.kernel_remedy()}."
        ]
    return []
