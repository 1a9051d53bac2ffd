"""Makes a file plain in memory, and decides how it is to be written."""

from .... import native
from ....encoding.meshopt import EXT, KHR
from ....encoding.meshopt_filters import FILTERS, NO_FILTER
from ....options import Compression
from ...mesh_file import MeshFile
from ..accessors import Accessors
from ..container import Container
from ..schema import DRACO, QUANTIZATION
from . import draco
from .decoding import compressed_views, decode_views, settle_filters
from .packing import Packing
from .references import Number, counts_on_layout, named_in, numbers_in_extensions, views_to_keep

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
    is_coded = bool(views or extension or decoder)
    if not (is_coded or wanted.prunes):
        return None, Accessors(container)

    numbers = numbers_in_extensions(container)
    if cause := _why_impossible(container, numbers, is_coded):
        file.unread_compression = "Draco" if has_draco else "meshopt" if views else ""
        if file.unread_compression:
            file.notes.append(f"Its compressed meshes were left alone, because {cause}.")
        elif is_coded:
            file.notes.append(f"It is not compressed, because {cause}.")
        if wanted.prunes:
            file.notes.append(f"It is not pruned, because {cause}.")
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
    file.keeps_compression = bool(extension) and extension == came_with and not decoder
    file.is_only_pruned = not is_coded
    named = named_in(numbers, "accessor")
    spared = named | _in_kept_views(container, kept_views)
    return Packing(extension, kept_views, came_as, stored_bytes, spared, named), accessors


def _why_impossible(container: Container, numbers: list[Number], needs_kernel: bool) -> str:
    if needs_kernel and (problem := native.kernel_problem()):
        return problem
    if counts_on_layout(container, numbers):
        return "an unknown extension counts on the layout of its buffers"
    return ""


def _in_kept_views(container: Container, kept_views: set[int]) -> set[int]:
    accessors = enumerate(container.document.get("accessors") or ())
    return {n for n, accessor in accessors if accessor.get("bufferView") in kept_views}
