"""The properties that are saved with a file: `scene.vcache` and a mesh's mark."""

from typing import TYPE_CHECKING, Any, Protocol

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty
from bpy.types import Context, UILayout

from ...core.options import (
    COMPRESSIONS,
    FBX_OPTION,
    FLAT_LOADERS,
    GLTF_OPTION,
    WEB,
    Choices,
    Compression,
    Options,
    can_order_overdraw,
    user_fields,
)
from ...core.reports.budgets import BUDGETED, Budget
from ..exports import fbx
from ..meshes.objects import current_scene
from ..scene import SCOPES
from .widgets import paragraph

FIRST_IN_MENU = ("UNIVERSAL", "MOBILE")  # the targets that most users want
WHO_READS = {
    "MESHOPT": "Read by three.js, Babylon.js, PlayCanvas 2.24, Cesium and Blender 5.2, and by "
    "Unity's glTFast with an extra package. Not by Godot or Bevy.",
    "MESHOPT_KHR": "Read by the newest three.js, PlayCanvas and Cesium. Not by Babylon.js 9, "
    "Godot or Bevy.",
}


OUTPUTS = {
    "PLAIN": ("Order Only", "Change nothing but the order"),
    "COMPRESSED": ("Compressed", "Compress geometry and animation, without loss"),
    "WEB": ("Web", "The smallest download: compress, round within a bound, and drop unread data"),
    "CUSTOM": ("Custom", "As the details say"),
}
PLAIN = {
    "compress": "KEEP",
    "quantize": False,
    "quantize_all": False,
    "prune": "NONE",
    "flat_normals": False,
}
DETAILS = {"PLAIN": PLAIN, "COMPRESSED": PLAIN | {"compress": "MESHOPT"}, "WEB": PLAIN | WEB}


class HasOrdering(Protocol):
    """The scene's settings, or an operator's properties."""

    method: str
    target: str


def enum_items(choices: Choices) -> list[tuple[str, str, str, int]]:
    """Each has its place in `choices` as its saved number, wherever the menu shows it."""
    items = [
        (key, label, tooltip, place)
        for place, (key, (label, tooltip)) in enumerate(choices.items())
    ]
    return sorted(items, key=lambda item: item[0] not in FIRST_IN_MENU)


def scope_property(**settings: Any) -> object:
    return EnumProperty(
        name="Scope", description="Which objects to take", items=enum_items(SCOPES), **settings
    )


def option_properties(kind: type, *names: str, **settings: Any) -> dict[str, object]:
    """Blender properties for the fields of an options class: those named, or else all."""
    result: dict[str, object] = {}
    for field in user_fields(kind):
        about = field.metadata
        common = {"name": about["label"], "description": about["tooltip"], "default": field.default}
        if names and field.name not in names:
            continue
        if "choices" in about:
            made = EnumProperty(items=enum_items(about["choices"]), **common, **settings)
        elif "any_of" in about:
            items = [(*item[:3], 1 << item[3]) for item in enum_items(about["any_of"])]
            common["default"] = set()
            made = EnumProperty(items=items, **common, options={"ENUM_FLAG"})
        elif "least" in about:
            made = IntProperty(min=about["least"], max=about["most"], **common, **settings)
        else:
            made = BoolProperty(**common, **settings)
        result[field.name] = made
    return result


def _output_of(settings: Any) -> int:
    """The menu stores nothing, but shows what the details amount to."""
    now = {name: getattr(settings, name) for name in PLAIN}
    if settings.compress == "KEEP" or settings.quantize_all:  # then these have no effect
        now["quantize"] = False
        now["quantize_all"] &= settings.compress != "KEEP"
    return list(OUTPUTS).index(next((name for name in DETAILS if DETAILS[name] == now), "CUSTOM"))


def _choose_output(settings: Any, name: str) -> None:
    for detail, value in DETAILS.get(name, {}).items():
        setattr(settings, detail, value)


class VCACHE_Settings(bpy.types.PropertyGroup):
    """`scene.vcache`: every field of `Options`, and the panel's own settings."""

    if TYPE_CHECKING:
        method: str
        target: str
        scope: str
        optimize_gltf_export: bool
        optimize_fbx_export: bool
        output: str
        compress: str
        quantize: bool
        quantize_all: bool
        prune: str
        flat_normals: bool
        use_modifiers: bool

    __annotations__ = {
        **option_properties(Options, options=set()),
        "scope": scope_property(options=set()),
        "optimize_gltf_export": BoolProperty(
            name=GLTF_OPTION,
            description="Order triangles and vertices in glTF exports, leaving the scene untouched",
            options=set(),
        ),
        "optimize_fbx_export": BoolProperty(
            name=FBX_OPTION,
            description="Order faces in FBX exports, after modifiers and triangulation, leaving "
            "the scene untouched. Unity and Unreal may reorder on import",
            options=set(),
            update=lambda _settings, _context: fbx.sync_wrapper_and_warn(),
        ),
        **option_properties(Compression, options=set()),
        "output": EnumProperty(
            name="Output",
            description="What a glTF export may change besides the order. It sets the details",
            items=enum_items(OUTPUTS),
            get=_output_of,
            set=lambda settings, number: _choose_output(settings, list(OUTPUTS)[number]),
            options=set(),
        ),
        "web": BoolProperty(
            name="Web",
            description="For scripts: whether Output is Web",
            get=lambda settings: list(OUTPUTS)[_output_of(settings)] == "WEB",
            set=lambda settings, is_on: _choose_output(settings, "WEB" if is_on else "PLAIN"),
            options={"HIDDEN"},
        ),
        "compress": EnumProperty(
            name="Compress",
            description="Compress geometry and animation in glTF exports, without loss",
            items=[item for item in enum_items(COMPRESSIONS) if item[0] != "NONE"],
            options=set(),
        ),
        **{
            f"budget_{name}": IntProperty(
                name=label,
                description="The most that the scene should draw. Above this, the total in the "
                "results turns red. 0 is no limit",
                min=0,
                options=set(),
            )
            for name, label in BUDGETED.items()
        },
        "version": IntProperty(
            description="The format of these settings and of the meshes' marks",
            default=1,
            options={"HIDDEN"},
        ),
    }


def scene_settings() -> VCACHE_Settings:
    return current_scene().vcache  # type: ignore[attr-defined]


def scene_budget() -> Budget:
    limits = {name: getattr(scene_settings(), f"budget_{name}") for name in BUDGETED}
    return {name: limit for name, limit in limits.items() if limit}


def draw_ordering(layout: UILayout, settings: HasOrdering, is_gltf: bool = False) -> None:
    column = layout.column()
    column.active = is_gltf or settings.target != "SIZE"  # strips have only one method
    column.prop(settings, "method")
    layout.prop(settings, "target")
    if settings.target == "FIFO":
        layout.prop(settings, "fifo_size")


def draw_overdraw(layout: UILayout, settings: HasOrdering, is_gltf: bool = False) -> None:
    row = layout.row()
    row.active = can_order_overdraw(settings.method, "UNIVERSAL" if is_gltf else settings.target)
    row.prop(settings, "overdraw")


def draw_target_warning(layout: UILayout, context: Context, settings: VCACHE_Settings) -> None:
    if settings.target == "SIZE":
        paragraph(layout, context, "Smaller files, but more vertex work.", "INFO")
    elif settings.target not in ("UNIVERSAL", "MOBILE"):
        paragraph(layout, context, "A single target can cost on other hardware.", "INFO")


def draw_compression(layout: UILayout, context: Context, settings: VCACHE_Settings) -> None:
    layout.prop(settings, "output")
    if settings.compress in WHO_READS:
        paragraph(layout.box(), context, WHO_READS[settings.compress], "INFO")
    header, details = layout.panel("VCACHE_details", default_closed=settings.output != "CUSTOM")
    header.label(text="Details")
    if not details:
        return
    details.prop(settings, "prune")
    details.prop(settings, "flat_normals")
    if settings.flat_normals:
        paragraph(details.box(), context, f"{FLAT_LOADERS}.", "INFO")
    details.prop(settings, "compress")
    if settings.compress not in WHO_READS:
        return
    column = details.column()
    column.prop(settings, "drawing_first")
    column.prop(settings, "quantize_all")
    if not settings.quantize_all:
        column.prop(settings, "quantize")
    if settings.quantize or settings.quantize_all:
        column = details.column(align=True)
        for name in "position_bits", "normal_bits", "uv_bits":
            column.prop(settings, name)
        details.column(align=True).prop(settings, "exact")
