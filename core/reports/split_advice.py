"""Says in words why a mesh has so many GPU vertices, and what would remove the most."""

from typing import NamedTuple

from .data import Form, MeshReport

HIGH_FLOOR, FEW_TRIANGLES = 1.5, 50
NOTICEABLE = 0.02  # the share of a mesh's GPU vertices that is worth a word


class Cause(NamedTuple):
    """Something that splits vertices."""

    words: str
    way_out: str


CAUSES = {
    "sharp_edges": Cause("flat shading or sharp edges", "Shade more of it smooth"),
    "uv_seams": Cause("UV seams", "Use fewer UV islands"),
    "colors": Cause("corner colors", "Store colors on vertices"),
    "materials": Cause("material borders", "Use fewer materials"),
}
UNMERGED = Cause("faces that share few vertices", "Merge vertices by distance")
SHARED_EDGES = Cause("several causes on the same edges", "Removing just one of them saves little")
UNKNOWN = Cause(UNMERGED.words, "Shade more of it smooth, with fewer seams")


def _main_cause(form: Form) -> tuple[Cause, int]:
    """The cause of most splits, and how many GPU vertices would go with it, or 0 if not known."""
    assert form.after
    if not form.splits:  # a file does not say
        return UNKNOWN, 0
    added = form.after.gpu_vertices - form.splits["mesh"]
    unmerged = form.splits["mesh"] - form.triangles // 2  # beyond what a closed surface needs
    if unmerged > added and form.splits["mesh"] > form.triangles:
        return UNMERGED, 0
    name = max(CAUSES, key=lambda cause: form.removable.get(cause, 0))
    removed = form.removable.get(name, 0)
    return (CAUSES[name], removed) if removed >= added / 4 else (SHARED_EDGES, 0)


def best_remedy(form: Form) -> str:
    """A sentence on what would remove the most GPU vertices."""
    assert form.after
    (cause, removed), vertices = _main_cause(form), form.after.gpu_vertices
    if cause != UNMERGED and vertices - form.splits["mesh"] < NOTICEABLE * vertices:
        return "Hardly any are split. Only fewer faces would help."
    if not removed:
        return f"It has {cause.words}. {cause.way_out}."
    return f"{cause.way_out}, to remove up to {removed:,} ({removed / vertices:.0%})."


def floor_note(mesh: MeshReport) -> str | None:
    """Why order can do little for this mesh, if that is so and it is large enough to matter."""
    form = mesh.costliest_form
    if not form or form.floor < HIGH_FLOOR or form.triangles < FEW_TRIANGLES:
        return None
    cause, _ = _main_cause(form)
    return (
        f"{mesh.name}: no order can get below ACMR {form.floor:.2f}, because of {cause.words}. "
        f"{cause.way_out}."
    )


def notes_without_floor_note(mesh: MeshReport) -> list[str]:
    on_floor = floor_note(mesh)
    return [note for note in mesh.notes if note != on_floor]
