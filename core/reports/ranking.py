"""Ranks the meshes of a scene by their share of its vertex work."""

from typing import NamedTuple

from .data import Drawn, MeshReport, drawn_total


class Ranked(NamedTuple):
    """A mesh, as the panel's list, the command's table and the HTML report show it."""

    mesh: MeshReport
    drawn: Drawn | None  # over all its instances; of one if it has none; None if not measured
    share: float


def times_text(instances: int) -> str:
    """What follows a mesh's name. Empty for one instance."""
    return f"\u00d7{instances:,}" if instances > 1 else ""


def share_text(share: float) -> str:
    if not share:
        return "-"
    return "<1%" if share < 0.005 else f"{share:.0%}"


def with_shares(meshes: list[MeshReport], action: str) -> list[Ranked]:
    """In the order of `meshes`. The shares are of the scene as it is once that action has run."""
    totals = [drawn_total([mesh]) for mesh in meshes]
    costs = [figures.cost if (figures := each.now(action)) else 0.0 for each in totals]
    whole = sum(costs) or 1.0
    return [
        Ranked(mesh, drawn if drawn.triangles else mesh.costliest_form, cost / whole)
        for mesh, drawn, cost in zip(meshes, totals, costs, strict=True)
    ]


def costliest_first(meshes: list[MeshReport], action: str) -> list[Ranked]:
    return sorted(with_shares(meshes, action), key=lambda each: each.share, reverse=True)
