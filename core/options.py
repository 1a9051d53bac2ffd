"""What a user can choose. Panel, operators and command line all take their wording from here."""

from collections.abc import Collection, Mapping
from dataclasses import Field, dataclass, field, fields
from types import SimpleNamespace
from typing import Any, NotRequired, TypedDict, TypeVar, Unpack

from . import native
from .mesh import whole_number
from .ordering.methods import METHODS, method_named

Choices = dict[str, tuple[str, str]]  # a label and a tooltip for each name

# Blender saves a choice as its place in these tables: add new ones at the end.
METHOD_CHOICES = {name.upper(): (method.label, method.tooltip) for name, method in METHODS.items()}
TARGETS = {
    "UNIVERSAL": ("Universal", "Good on all the modeled hardware at once"),
    "NVIDIA": ("NVIDIA", "For NVIDIA's batches only"),
    "AMD": ("AMD GCN", "For the cache of AMD's older GCN cards only"),
    "INTEL": ("Intel", "For Intel's cache only"),
    "FIFO": ("FIFO", "For a first-in, first-out cache of a chosen size only"),
    "SIZE": (
        "File Size",
        "The smallest glTF download, or else short strips, at a cost in vertex work",
    ),
    "MOBILE": (
        "Mobile",
        "For small phone caches, at no real cost on Arm Mali. For Quest, use Universal",
    ),
}
LINE_SIZES = {
    "32": ("32 Bytes", "As in NVIDIA's paper on vertex buffers"),
    "64": ("64 Bytes", "As in meshoptimizer's analyzer"),
}
INDEX_FORMS = {
    "LIST": ("List", "Three indices a triangle"),
    "STRIP": ("Strip", "One strip, joined by degenerate triangles"),
    "STRIP_RESTART": ("Restart Strip", "Strips, joined by the largest index value"),
    "COMPRESSED": ("Compressed", "A list in the plain coding, which decodes fastest"),
    "ENTROPY": ("Entropy Coded", "A list in the smallest coding"),
}

COMPRESSIONS = {
    "KEEP": ("Off", "A file stays as it came"),
    "MESHOPT": ("Meshopt", "EXT_meshopt_compression, which most web engines read"),
    "MESHOPT_KHR": ("Meshopt KHR", "KHR_meshopt_compression: a little smaller, for newer loaders"),
    "NONE": ("None", "Write a plain file"),
}
PRUNINGS = {
    "NONE": ("Off", "Keep all data"),
    "SAFE": ("Safe", "Merge vertices that differ by float noise, and drop what nothing can read"),
    "ALL": ("All", "Also drop the UV maps and further color sets that no material reads"),
}
ROUNDED_DATA = {
    "POSITIONS": ("Positions", "Keep positions, and their morph targets, exact"),
    "NORMALS": ("Normals", "Keep normals and tangents exact"),
    "UVS": ("UVs", "Keep UVs exact"),
    "COLORS": ("Colors", "Keep vertex colors exact"),
    "SKINS": ("Skins", "Keep joints and weights exact"),
    "ANIMATION": ("Animation", "Keep every key of every clip exact"),
}
WEB = {"compress": "MESHOPT", "quantize_all": True, "prune": "SAFE"}  # what --web stands for
PRECISIONS = ("position_bits", "normal_bits", "uv_bits", "exact")  # they bear only on rounding

# The export options have these names wherever users read of them.
GLTF_OPTION, FBX_OPTION = "Order glTF Exports", "Order FBX Exports"
EXPORT_OPTIONS = f"{GLTF_OPTION} and {FBX_OPTION}"
FLAT_LOADERS = (
    "three.js and Babylon.js gain, and Bevy does not. Not for Unity's glTFast, or PlayCanvas from "
    "before August 2026, which would shade it smooth"
)
MOST_GRID_QUADS = 2048  # along a side
GRID_OPTIONS = ("method", "target", "fifo_size")  # the only ones that bear on a new grid

T = TypeVar("T")


class _Limits(TypedDict):
    """An option has `choices`, or `any_of`, or `least` and `most`, or is a switch."""

    choices: NotRequired[Choices]
    any_of: NotRequired[Choices]
    least: NotRequired[int]
    most: NotRequired[int]


def option(default: T, label: str, tooltip: str, **limits: Unpack[_Limits]) -> T:
    return field(default=default, metadata={"label": label, "tooltip": tooltip, **limits})


def user_fields(kind: type) -> list[Field[Any]]:
    """Those that were made by `option`."""
    return [each for each in fields(kind) if each.metadata]


def _some_of(choices: Choices, value: object, name: str) -> tuple[str, ...]:
    """`value` has their names in any letter case: as a collection, or joined by commas."""
    words = value.split(",") if isinstance(value, str) else value
    if not isinstance(words, Collection):
        raise TypeError(f"{name} must be a list of names, not {value!r}")
    names = {str(word).strip().upper() for word in words} - {""}
    if unknown := names - choices.keys():
        known = ", ".join(choices).lower()
        raise ValueError(f"{name} takes any of {known}, not {min(unknown).lower()!r}")
    return tuple(choice for choice in choices if choice in names)


def _check(options: Any) -> None:
    for each in user_fields(type(options)):
        value, about = getattr(options, each.name), each.metadata
        if "choices" in about:
            if not isinstance(value, str) or value not in about["choices"]:
                choices = ", ".join(about["choices"]).lower().replace("_", "-")
                raise ValueError(f"{each.name} must be one of {choices}, not {value!r}")
        elif "any_of" in about:
            object.__setattr__(options, each.name, _some_of(about["any_of"], value, each.name))
        elif "least" in about:
            whole_number(value, each.name, about["least"], about["most"])
        elif not isinstance(value, bool):
            raise TypeError(f"{each.name} must be True or False, not {value!r}")


@dataclass(frozen=True)
class Compression:
    """How a glTF file is written."""

    compress: str = option(
        "KEEP",
        "Compress",
        "Compress geometry and animation in glTF, without loss",
        choices=COMPRESSIONS,
    )
    quantize: bool = option(
        False,
        "Quantize",
        "Round positions, normals and UVs, for a far smaller file. This changes them a little, and "
        "needs meshopt compression",
    )
    drawing_first: bool = option(
        False,
        "Drawing First",
        "Order a compressed file for the target, and not for the smallest download",
    )

    quantize_all: bool = option(
        False,
        "Quantize All",
        "Quantize, and also round colors, skins, sparse morph targets and animation. No vertex "
        "moves by more than 1/1024 of the posed model's size",
    )
    position_bits: int = option(
        12,
        "Position Bits",
        "The precision of quantized positions. 12 bits err by 1/8192 of a mesh's longest side, "
        "and each further bit halves that",
        least=6,
        most=22,
    )
    normal_bits: int = option(
        8,
        "Normal Bits",
        "The precision of quantized normals and tangents. 8 bits err by 1.2 degrees, and each "
        "further bit halves that",
        least=4,
        most=16,
    )
    uv_bits: int = option(
        11,
        "UV Bits",
        "The precision of quantized UVs. 11 bits err by 1/4096 of a texture, and each further bit "
        "halves that",
        least=6,
        most=22,
    )
    exact: tuple[str, ...] = option((), "Exact", "What is not quantized", any_of=ROUNDED_DATA)
    prune: str = option(
        "NONE",
        "Prune",
        "Merge vertices that differ by float noise, and drop dead triangles and unread data. "
        "All also drops UV maps that no material reads, which your engine may still need",
        choices=PRUNINGS,
    )
    flat_normals: bool = option(
        False,
        "Drop Flat Normals",
        f"Drop the normals of flat-shaded draws, so that their vertices are shared. {FLAT_LOADERS}",
    )

    def __post_init__(self) -> None:
        _check(self)
        if self.rounds and not self.is_meshopt:
            name = "quantize_all" if self.quantize_all else "quantize"
            raise ValueError(f"{name} needs compress to be meshopt or meshopt-khr")
        for name in PRECISIONS:
            if not self.rounds and getattr(self, name) != getattr(Compression, name):
                raise ValueError(f"{name} needs quantize, quantize_all or web")

    @property
    def rounds(self) -> bool:
        return self.quantize or self.quantize_all

    @property
    def prunes(self) -> bool:
        return self.prune != "NONE" or self.flat_normals

    @property
    def is_meshopt(self) -> bool:
        return self.compress in ("MESHOPT", "MESHOPT_KHR")


@dataclass(frozen=True)
class Options:
    """How to order and what to measure."""

    method: str = option(
        "BALANCED", "Method", "How long to look for an order", choices=METHOD_CHOICES
    )
    target: str = option("UNIVERSAL", "Target", "The hardware to order for", choices=TARGETS)
    fifo_size: int = option(16, "Cache Size", "Entries of the FIFO target", least=3, most=1024)
    reorder_vertices: bool = option(
        True,
        "Reorder Vertices",
        "Also number vertices by first use, so that memory is read in order",
    )
    reorder_blended: bool = option(
        False,
        "Reorder Blended Faces",
        "Also reorder alpha-blended faces. This loses any order that they were sorted into by hand",
    )
    triangulate: bool = option(
        False,
        "Triangulate First",
        "Turn faces into triangles, keeping diagonals and normals, so that no later triangulation "
        "undoes the order",
    )
    use_modifiers: bool = option(
        False,
        "Analyze with Modifiers",
        "Give each modified object its own row, with the figures that ordering an export would "
        "reach",
    )
    line_bytes: str = option(
        "32", "Memory Line", "The line size for which overfetch is simulated", choices=LINE_SIZES
    )
    overdraw: bool = option(
        True,
        "Overdraw",
        "Also draw faces before those that they hide, so that fewer pixels are shaded. "
        "Not for the method Forsyth",
    )
    compression: Compression = Compression()

    def __post_init__(self) -> None:
        _check(self)

    @property
    def core_target(self) -> str:
        """The target as `order_triangles` and the cache models spell it."""
        return f"fifo:{self.fifo_size}" if self.target == "FIFO" else self.target.lower()

    def orders_for_download(self, is_compressed: bool) -> bool:
        """For a glTF file, with or without meshopt compression. It takes the kernel."""
        by_default = is_compressed and not self.compression.drawing_first
        return native.available() and (by_default or self.target == "SIZE")


@dataclass(frozen=True)
class BufferOptions:
    """How Export GPU Buffers lays out its data."""

    index_form: str = option("LIST", "Indices", "How index data is stored", choices=INDEX_FORMS)
    split_16bit: bool = option(
        False, "Fit 16-Bit Indices", "Split buffers and draws at 65,535 vertices"
    )
    prime_grids: bool = option(
        False,
        "Prime Grids",
        "Add degenerate triangles that load the cache to regular grids, where the target gains. "
        "Not for strips",
    )
    ring_kib: int = option(
        1024,
        "Ring Size (KiB)",
        "The ring buffer that dynamic meshes are planned for",
        least=1,
        most=1 << 20,
    )
    animated: bool = option(
        False,
        "Animated",
        "Write dynamic meshes in their rest shape, with skins and morph targets, and in two "
        "streams. Also write tangents, for any material with a normal map",
    )
    shadow_indices: bool = option(
        False,
        "Shadow Indices",
        "Give each draw a second index buffer for depth and shadow passes, which ignores seams",
    )


AnyOptions = TypeVar("AnyOptions", Options, BufferOptions, Compression)


def can_order_overdraw(method: str, target: str) -> bool:
    """For those choices, where the kernel runs."""
    return method_named(method.lower()).overdraw is not None and target != "SIZE"


def options_from(kind: type[AnyOptions], source: object) -> AnyOptions:
    """Options of that kind, from the like-named attributes of `source`."""
    names = [each.name for each in fields(kind)]
    return kind(**{name: getattr(source, name) for name in names if hasattr(source, name)})


def options_from_keywords(values: Mapping[str, Any]) -> Options:
    """From Python, where a choice may be in any letter case, and a target "fifo:N"."""
    known = {each.name: each for each in (*user_fields(Options), *user_fields(Compression))}
    del known["drawing_first"]
    values = dict(values)
    if not isinstance(is_web := values.pop("web", False), bool):
        raise TypeError(f"web must be True or False, not {is_web!r}")
    values = WEB | values if is_web else values
    if unknown := values.keys() - known.keys():
        raise TypeError(f"unknown option {min(unknown)!r}")
    values = {
        name: str(value).upper().replace("-", "_") if "choices" in known[name].metadata else value
        for name, value in values.items()
        if not (name == "compress" and value is None)
    }
    kind, _, size = values.get("target", "").partition(":")
    if kind == "FIFO" and size.isdecimal():
        values = values | {"target": kind, "fifo_size": int(size)}
    given = SimpleNamespace(**values, drawing_first="target" in values)
    given.compression = options_from(Compression, given)
    return options_from(Options, given)
