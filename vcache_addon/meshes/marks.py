"""The mark with which a user limits what may be reordered. It is saved with the mesh."""

from typing import Any

import bpy
from bpy.props import EnumProperty

from ...core.planning.draws import Limit

MARKS = {
    Limit.FULL: ("All", "Reorder whatever is safe"),
    Limit.FACES: ("Faces Only", "Keep vertex numbers, as vertex-animation textures need"),
    Limit.NEVER: ("Never", "Leave this mesh alone, also in batch runs and exports"),
}


def register_mark() -> None:
    """Batch needs this too, without the add-on."""
    if "vcache_limit" not in bpy.types.Mesh.bl_rna.properties:
        bpy.types.Mesh.vcache_limit = EnumProperty(  # type: ignore[attr-defined]
            name="Reorder",
            description="How much of this mesh may be reordered, for data outside the file",
            items=[(limit.name, *texts, limit.value) for limit, texts in MARKS.items()],
            options=set(),
        )


def mark_of(data: Any) -> Limit:
    return Limit[getattr(data, "vcache_limit", "FULL")]
