"""Makes a file plain in memory, and decides how it is to be written."""

from .... import native
from ....encoding.meshopt import EXT, KHR
from ....encoding.meshopt_filters import FILTERS, NO_FILTER
from ....options import Compression
from ...mesh_file import MeshFile
from ..accessors import Accessors
from ..container import Container
from ..schema import DRACO
from . import draco
from .decoding import compressed_views, decode_views, settle_filters
from .packing import Packing
from .quantizing import QUANTIZATION
from .references import Number, counts_on_layout, numbers_in_extensions, views_to_keep

EXTENSIONS = {"MESHOPT": EXT, "MESHOPT_KHR": KHR, "NONE": None}
USABLE_FILTERS = {KHR: set(FILTERS), EXT: set(FILTERS) - {"COLOR"}, None: {NO_FILTER}}


def unpack(
    container: Container, wanted: Compression, file: MeshFile
) -> tuple[Packing | None, Accessors]:
    """Notes in `file` what became of its compression. Without a `Packing`, the buffers keep their
    layout."""
    views = compressed_views(container)
    came_with = max((view.name for view in views), default=None)  # KHR, if any view has it
    extension = EXTENSIONS.get(wanted.compress, came_with)
    has_draco = bool(draco.draco_primitives(container))
    decoder = draco.load_decoder() if has_draco and wanted.compress in EXTENSIONS else None
    if has_draco and not decoder:
        file.notes.append(draco.draco_note(file.path.name))
        file.unread_compression = "Draco"
    if wanted.compress == "NONE" and container.declares(QUANTIZATION):
        file.notes.append(
            f"It still requires {QUANTIZATION}, which Godot and Bevy refuse. For those, begin "
            "with the file from before it was quantized."
        )
    if not (views or extension or decoder):
        return None, Accessors(container)

    numbers = numbers_in_extensions(container)
    if cause := _why_impossible(container, numbers):
        file.unread_compression = "Draco" if has_draco else "meshopt" if views else ""
        if file.unread_compression:
            file.notes.append(f"Its compressed meshes were left alone, because {cause}.")
        else:
            file.notes.append(f"It is not compressed, because {cause}.")
        return None, Accessors(container)

    stored_bytes = sum(len(data) for data in container.buffers if data is not None)
    came_as = decode_views(container, views)
    accessors = Accessors(container)
    settle_filters(accessors, came_as, USABLE_FILTERS[extension])
    kept_views = views_to_keep(accessors, numbers)
    if decoder:
        kept_views -= draco.decode_primitives(container, decoder)
        container.undeclare(DRACO)
        accessors = Accessors(container)
    file.keeps_compression = extension == came_with and not decoder
    spared = _named_by_others(container, numbers, kept_views)
    return Packing(extension, kept_views, came_as, stored_bytes, spared), accessors


def _why_impossible(container: Container, numbers: list[Number]) -> str:
    if problem := native.kernel_problem():
        return problem
    if counts_on_layout(container, numbers):
        return "an unknown extension counts on the layout of its buffers"
    return ""


def _named_by_others(container: Container, numbers: list[Number], kept_views: set[int]) -> set[int]:
    """The accessors that an unknown extension may name, or whose views must stay as they are."""
    accessors = enumerate(container.document.get("accessors") or ())
    in_kept_views = {n for n, accessor in accessors if accessor.get("bufferView") in kept_views}
    return in_kept_views | {number.value for number in numbers if number.is_unknown}
