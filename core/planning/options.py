"""What a user can choose. Panel, operators and command line all take their wording from here."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

# Blender saves a choice as its place in these tables: add new ones at the end.
METHODS = {
    "FAST": ("Fast", "About as good as meshoptimizer, for very large meshes"),
    "BALANCED": ("Balanced", "A short search for a better order"),
    "BEST": ("Best", "A search about ten times as long, for final builds"),
    "FORSYTH": ("Forsyth", "Tom Forsyth's algorithm of 2006"),
}
TARGETS = {
    "UNIVERSAL": ("Universal", "Good on all the modeled hardware at once"),
    "NVIDIA": ("NVIDIA", "For NVIDIA's batches only"),
    "AMD": ("AMD", "For AMD's cache only"),
    "INTEL": ("Intel", "For Intel's cache only"),
    "FIFO": ("FIFO", "For a first-in, first-out cache of a chosen size only"),
    "SIZE": ("File Size", "Short strips and small compressed files, at a cost in vertex work"),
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

MOST_GRID_QUADS = 2048  # along a side

T = TypeVar("T")


def option(default: T, label: str, tooltip: str, **limits: Any) -> T:
    """`limits` is `choices`, or `least` and `most`, or nothing for a switch."""
    return field(default=default, metadata={"label": label, "tooltip": tooltip, **limits})


@dataclass(frozen=True)
class Options:
    method: str = option("BALANCED", "Method", "How long to look for an order", choices=METHODS)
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
        "Analyze the mesh after its modifiers, and show what the glTF export option would save",
    )
    line_bytes: str = option(
        "32", "Memory Line", "The line size for which overfetch is simulated", choices=LINE_SIZES
    )

    @property
    def core_target(self) -> str:
        return f"fifo:{self.fifo_size}" if self.target == "FIFO" else self.target.lower()


@dataclass(frozen=True)
class BufferOptions:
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


def gather(kind: type[T], source: Any) -> T:
    """Options of that kind, from the like-named attributes of `source`."""
    names = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: getattr(source, name) for name in names if hasattr(source, name)})
