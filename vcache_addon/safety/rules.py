"""The known things that depend on a mesh's order. docs/safety.md lists the same table."""

from enum import Enum
from typing import NamedTuple

from ...core.options import EXPORT_OPTIONS
from ...core.planning.geometry import AllowedReorder
from ...core.planning.notes import held_back_note


class _Rule(NamedTuple):
    """One row of the table."""

    allowed: AllowedReorder
    title: str  # as the manual has it
    cause: str  # `{}` stands for the thing that was found
    way_out: str


_BEFORE_BINDING = "Optimize before binding"
# Worded as a fact, not as a request, because most users have those options on already.
BY_EXPORT = f"{EXPORT_OPTIONS} order it instead"
_UNMARK = "Change Reorder in the Vertex Cache tab"


class Rule(Enum):
    """A kind of thing that holds a Blender mesh back. dependencies.py finds them."""

    MARKED_FACES = _Rule(
        AllowedReorder.FACES,
        "Options > Reorder is set to Faces Only",
        "{} is marked Faces Only",
        _UNMARK,
    )
    BOUND = _Rule(
        AllowedReorder.FACES,
        "Bound Surface Deform, Mesh Deform, Corrective Smooth or Laplacian Deform",
        "{} is bound to them",
        _BEFORE_BINDING,
    )
    BAKED_BY_VERTEX = _Rule(
        AllowedReorder.FACES,
        "Mesh Cache, cloth or soft body that is baked or cached on disk, Dynamic Paint canvas",
        "{} stores data by vertex number",
        "Optimize before baking",
    )
    NEEDS_VERTEX_ORDER = _Rule(
        AllowedReorder.FACES,
        "Weld, particles from vertices",
        "{} depends on their order",
        BY_EXPORT,
    )
    VERTEX_PATH = _Rule(
        AllowedReorder.FACES,
        "Keyframes, drivers or keying sets on single vertices or shape-key points",
        "{} names a vertex by number",
        "Animate with shape keys or hooks instead",
    )
    VERTEX_CONSTRAINT = _Rule(
        AllowedReorder.FACES,
        "A Geometry Attribute constraint that reads a point",
        "{} reads a vertex by number",
        "Use a vertex parent instead",
    )
    ISLAND_RANDOM = _Rule(
        AllowedReorder.FACES,
        "Random Per Island in a material",
        "Random Per Island in {} depends on their order",
        "Bake it to a texture first",
    )
    TEXTURE_MESH = _Rule(
        AllowedReorder.FACES,
        "A Texture Mesh, and the mesh that uses it",
        "the Texture Mesh of {} matches vertices by number",
        "Bake the texture to a UV map first",
    )
    FIXED_LINK = _Rule(
        AllowedReorder.FACES,
        "A hook or vertex parent on a library override, which cannot be edited here",
        "{} names vertices and cannot be changed here",
        "Make that object local",
    )
    VERTEX_NODES = _Rule(
        AllowedReorder.FACES,
        "Geometry Nodes that use vertex numbers: Index, Sample Index, Random Value",
        "{} uses their numbers",
        BY_EXPORT,
    )
    VERTICES_ELSEWHERE = _Rule(
        AllowedReorder.FACES,
        "Another file of a batch run needs its vertex numbers, "
        "as a vertex parent on a linked body does",
        "{} depends on their numbers",
        BY_EXPORT,
    )
    MARKED_NEVER = _Rule(
        AllowedReorder.NEVER, "Options > Reorder is set to Never", "{} is marked Never", _UNMARK
    )
    LINKED = _Rule(
        AllowedReorder.NEVER,
        "Linked or overridden mesh",
        "it comes from the library {}",
        "Optimize that file, or make the mesh local",
    )
    IN_EDIT_MODE = _Rule(
        AllowedReorder.NEVER,
        "Edit Mode in another scene",
        "{} is being edited",
        "Leave Edit Mode and run again",
    )
    MATCHES_BY_NUMBER = _Rule(
        AllowedReorder.NEVER,
        "Mesh Sequence Cache, Data Transfer by topology, hair, particles from faces, Explode",
        "{} matches faces and vertices by number",
        BY_EXPORT,
    )
    NEEDS_FACE_ORDER = _Rule(
        AllowedReorder.NEVER, "Build, Decimate", "{} depends on the order of faces", BY_EXPORT
    )
    FACE_PATH = _Rule(
        AllowedReorder.NEVER,
        "Keyframes, drivers or keying sets on single faces or corners",
        "{} names a face or corner by number",
        BY_EXPORT,
    )
    FACE_CONSTRAINT = _Rule(
        AllowedReorder.NEVER,
        "A Geometry Attribute constraint that reads a face or corner, or what modifiers make",
        "{} reads an element by number",
        BY_EXPORT,
    )
    READS_COPIED_GEOMETRY = _Rule(
        AllowedReorder.NEVER,
        "Another object takes it in, as with Boolean or Object Info, and is then read by number",
        "{} depends on the numbers of an object that is made from it",
        BY_EXPORT,
    )
    READS_GENERATED_VERTICES = _Rule(
        AllowedReorder.NEVER,
        "Subdivision or the like comes before something that needs vertex numbers, "
        "such as a bound Surface Deform",
        "{} depends on vertex numbers that an earlier modifier makes from the faces",
        BY_EXPORT,
    )
    TIMED_NODES = _Rule(
        AllowedReorder.NEVER,
        "Geometry Nodes that simulate or bake, or that use indices and change over time",
        "{} may depend on the order in other frames or in renders",
        BY_EXPORT,
    )
    FACE_NODES = _Rule(
        AllowedReorder.NEVER,
        "Geometry Nodes that use face numbers, such as Distribute Points on Faces",
        "{} may use the numbers of faces",
        BY_EXPORT,
    )
    EXTERNAL_SCULPT = _Rule(
        AllowedReorder.NEVER,
        "Multires saved externally",
        "{} keeps its sculpt in a file, by corner number",
        "Click Pack External first",
    )
    TWIN_FACES = _Rule(
        AllowedReorder.NEVER,
        "Two faces on the same vertices",
        "{} has faces on the same vertices, and their order decides which are exported",
        BY_EXPORT,
    )
    FACES_ELSEWHERE = _Rule(
        AllowedReorder.NEVER,
        "Another file of a batch run links it and may need its face numbers, as Decimate does",
        "{} may depend on its order",
        BY_EXPORT,
    )
    PLY_NUMBERS = _Rule(
        AllowedReorder.NEVER,
        "Reorder is set to Faces Only, in a conversion to PLY",
        "{} is marked Faces Only, and PLY exports number vertices by first use",
        "Convert to another format",
    )
    INSTANCE_RANDOM = _Rule(
        AllowedReorder.NEVER,
        "Objects that are instanced on it use Object Info > Random in their material",
        "{} gives each instance a random value by its number",
        "Make the instances real first",
    )
    NORMALS = _Rule(
        AllowedReorder.NEVER,
        "Its shading would change, as a normal would turn by over 0.1°",
        "{} would bend",
        BY_EXPORT,
    )


MARK_RULES = {AllowedReorder.FACES: Rule.MARKED_FACES, AllowedReorder.NEVER: Rule.MARKED_NEVER}


class Dependency(NamedTuple):
    """Something in a file that depends on a mesh's order, and the rule that it falls under."""

    rule: Rule
    thing: str

    @property
    def allowed(self) -> AllowedReorder:
        return self.rule.value.allowed

    def note(self, name: str) -> str:
        allowed, _, cause, way_out = self.rule.value
        return held_back_note(name, allowed, cause.format(self.thing), way_out)
