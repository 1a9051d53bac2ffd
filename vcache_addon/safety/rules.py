"""The known things that depend on a mesh's order. docs/safety.md lists the same table."""

from enum import Enum
from typing import NamedTuple

from ...core.planning.draws import Limit
from ...core.planning.notes import limit_note


class _Rule(NamedTuple):
    limit: Limit
    thing: str
    cause: str  # `{}` stands for the thing that was found
    way_out: str


_BEFORE_BINDING = "Optimize before binding"
_BY_EXPORT = "The glTF export option orders it instead"  # no request, as it is mostly on already
_APPLY = f"{_BY_EXPORT}; for FBX, apply it first"
_UNMARK = "Change Reorder in the Vertex Cache tab"


class Rule(Enum):
    MARKED_FACES = _Rule(Limit.FACES, "The mark Faces Only", "{} is marked Faces Only", _UNMARK)
    BOUND = _Rule(
        Limit.FACES,
        "Bound Surface Deform, Mesh Deform, Corrective Smooth or Laplacian Deform",
        "{} is bound to them",
        _BEFORE_BINDING,
    )
    VERTEX_CACHE = _Rule(
        Limit.FACES,
        "Mesh Cache, cloth or soft body that is baked or cached on disk, Dynamic Paint canvas",
        "{} stores data by vertex number",
        "Optimize before baking",
    )
    BY_VERTEX = _Rule(
        Limit.FACES, "Weld, particles from vertices", "{} depends on their order", _APPLY
    )
    VERTEX_PATH = _Rule(
        Limit.FACES,
        "F-curves and drivers on vertices or shape-key points",
        "{} names a vertex by number",
        "Animate with shape keys or hooks instead",
    )
    ISLAND_RANDOM = _Rule(
        Limit.FACES,
        "Random Per Island in a material",
        "Random Per Island in {} depends on their order",
        "Bake it to a texture first",
    )
    TEXTURE_MESH = _Rule(
        Limit.FACES,
        "A Texture Mesh, and the mesh that uses it",
        "the Texture Mesh of {} matches vertices by number",
        "Bake the texture to a UV map first",
    )
    FIXED_LINK = _Rule(
        Limit.FACES,
        "A hook or vertex parent on an overridden object",
        "{} names vertices and cannot be changed here",
        "Make that object local",
    )
    VERTEX_NODES = _Rule(
        Limit.FACES,
        "Geometry Nodes that use vertex numbers: Index, Sample Index, Random Value",
        "{} uses their numbers",
        _APPLY,
    )
    VERTICES_ELSEWHERE = _Rule(
        Limit.FACES,
        "Any of the above, or a hook or vertex parent, in another file of a batch run",
        "{} depends on their numbers",
        _BY_EXPORT,
    )
    MARKED_NEVER = _Rule(Limit.NEVER, "The mark Never", "{} is marked Never", _UNMARK)
    LINKED = _Rule(
        Limit.NEVER,
        "Linked or overridden mesh",
        "it comes from the library {}",
        "Optimize that file, or make the mesh local",
    )
    IN_EDIT_MODE = _Rule(
        Limit.NEVER,
        "Edit Mode in another scene",
        "{} is being edited",
        "Leave Edit Mode and run again",
    )
    BY_ELEMENT = _Rule(
        Limit.NEVER,
        "Mesh Sequence Cache, Data Transfer by topology, hair, particles from faces, Explode",
        "{} matches faces and vertices by number",
        _APPLY,
    )
    BY_FACE = _Rule(Limit.NEVER, "Build, Decimate", "{} depends on the order of faces", _APPLY)
    FACE_PATH = _Rule(
        Limit.NEVER,
        "F-curves and drivers on faces or corners",
        "{} names a face or corner by number",
        _BY_EXPORT,
    )
    REBUILT = _Rule(
        Limit.NEVER,
        "Any of the Faces only things, below a modifier such as Subdivision",
        "{} depends on vertex numbers that an earlier modifier makes from the faces",
        _BY_EXPORT,
    )
    TIMED_NODES = _Rule(
        Limit.NEVER,
        "Geometry Nodes that simulate or bake, or that use indices and change over time",
        "{} may depend on the order in other frames or in renders",
        _APPLY,
    )
    FACE_NODES = _Rule(
        Limit.NEVER,
        "Geometry Nodes that use face numbers, such as Distribute Points on Faces",
        "{} may use the numbers of faces",
        _APPLY,
    )
    EXTERNAL_SCULPT = _Rule(
        Limit.NEVER,
        "Multires saved externally",
        "{} keeps its sculpt in a file, by corner number",
        "Click Pack External first",
    )
    TWIN_FACES = _Rule(
        Limit.NEVER,
        "Two faces on the same vertices",
        "{} has faces on the same vertices, and their order decides which are exported",
        f"{_BY_EXPORT}; for FBX, delete the doubles",
    )
    FACES_ELSEWHERE = _Rule(
        Limit.NEVER,
        "Something that may need face numbers in another file of a batch run",
        "{} may depend on its order",
        _BY_EXPORT,
    )
    PLY_NUMBERS = _Rule(
        Limit.NEVER,
        "The mark Faces Only, in a conversion to PLY",
        "{} is marked Faces Only, and PLY exports number vertices by first use",
        "Convert to another format",
    )
    INSTANCE_RANDOM = _Rule(
        Limit.NEVER,
        "Instancing on faces or vertices, with Object Info's Random in a material",
        "{} gives each instance a random value by its number",
        "Make the instances real first",
    )
    NORMALS = _Rule(
        Limit.NEVER,
        "Normals that cannot be kept within 0.1°",
        "normals of {} would bend",
        _BY_EXPORT,
    )


MARK_RULES = {Limit.FACES: Rule.MARKED_FACES, Limit.NEVER: Rule.MARKED_NEVER}


class Tie(NamedTuple):
    """A rule that applies to a mesh."""

    rule: Rule
    thing: str

    def note(self, name: str) -> str:
        limit, _, cause, way_out = self.rule.value
        return limit_note(name, limit, cause.format(self.thing), way_out)
