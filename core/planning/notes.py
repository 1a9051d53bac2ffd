"""The sentences that say why something was held back. Each names the cause, and any way out."""

from typing import NamedTuple

from .. import native
from .geometry import AllowedReorder

MARK = "vcache_limit"  # the custom property under which a file has a mesh's mark


def held_back_note(name: str, allowed: AllowedReorder, cause: str, way_out: str = "") -> str:
    outcome = "vertices kept in place" if allowed == AllowedReorder.FACES else "left alone"
    return f"{name}: {outcome}, because {cause}." + (f" {way_out}." if way_out else "")


class Restriction(NamedTuple):
    """What a file's mesh may have reordered, and why no more."""

    allowed: AllowedReorder
    cause: str

    def notes(self, name: str) -> list[str]:
        """One, or none if nothing is held back."""
        if self.allowed == AllowedReorder.FULL:
            return []
        return [held_back_note(name, self.allowed, self.cause)]


UNRESTRICTED = Restriction(AllowedReorder.FULL, "")


def restriction_by_mark(mark: AllowedReorder) -> Restriction:
    labels = {AllowedReorder.FACES: "Faces Only", AllowedReorder.NEVER: "Never"}
    return Restriction(mark, f"it is marked {labels[mark]}") if mark in labels else UNRESTRICTED


def restriction_by_stored_mark(value: object) -> Restriction:
    """A file has the mark's number or its name."""
    named = (mark for mark in AllowedReorder if value in (mark.value, mark.name))
    return restriction_by_mark(next(named, AllowedReorder.FULL))


def blended_note(name: str) -> str:
    return (
        f"{name}: alpha-blended faces kept their order, because it decides how they overlap. "
        "Turn on Reorder Blended Faces if it does not matter."
    )


def nothing_to_order_note(cause: str) -> str:
    return f"There is nothing to order, because {cause}."


def kernel_notes() -> list[str]:
    problem = native.kernel_problem()
    if not problem:
        return []
    note = (
        f"Ordering is slower and gains less, overdraw is not ordered and nothing is compressed, "
        f"because {problem}."
    )
    if problem != native.NO_PLATFORM:
        note += (
            " Click Build Kernel in the Vertex Cache tab, or run the batch command build-kernel."
        )
    return [note]
