"""The objects of an FBX file, their properties, and the connections between them.

A connection leads from a source to a target: from a Geometry or a Material to each Model that has
it, from a Deformer to its Geometry, from a Texture to a property of its Material. A Model is what
Blender calls an object.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from .nodes import Node, Tree, Value

PROPERTIES = b"Properties70"
FIRST_VALUE = 4  # of a property's node: after its name, two types and flags
SINGLE_NUMBERS = {b"number", b"double", b"real", b"float", b"int", b"integer", b"bool"}  # types


class Source(NamedTuple):
    """An object that is connected to another."""

    node: Node
    target_property: bytes  # empty if it is connected to the whole target


class Scene:
    """Each object is a node, whose name is its kind, and whose first value is its ID."""

    def __init__(self, tree: Tree) -> None:
        self.objects = tree.root.child(b"Objects").children
        self._definitions = tree.root.child(b"Definitions").children
        self._sources: dict[Node, list[Source]] = defaultdict(list)
        self._targets: dict[Node, list[Node]] = defaultdict(list)
        self._id_counts = Counter(node.integer() for node in self.objects)

        by_id = {node.integer(): node for node in self.objects if node.integer() is not None}
        for connection in tree.root.child(b"Connections").children:
            if connection.string() not in (b"OO", b"OP"):  # from an Object, not from a Property
                continue
            source, target = by_id.get(connection.integer(1)), by_id.get(connection.integer(2))
            if source and target:
                self._sources[target].append(Source(source, connection.string(3)))
                self._targets[source].append(target)

    def has_own_id(self, node: Node) -> bool:
        """If not, nobody can tell which connections are meant for it."""
        return self._id_counts[node.integer()] == 1

    def connections_to(self, node: Node) -> list[Source]:
        return self._sources.get(node, [])

    def sources(self, node: Node, kind: bytes | None = None) -> list[Node]:
        """In the order of their connections, which numbers a Model's materials."""
        return [each.node for each in self.connections_to(node) if kind in (None, each.node.name)]

    def targets(self, node: Node, kind: bytes | None = None) -> list[Node]:
        return [each for each in self._targets.get(node, []) if kind in (None, each.name)]

    def default_properties(self, kind: bytes) -> dict[bytes, Sequence[Value]]:
        """An object lists only the properties that differ from these."""
        for definition in self._definitions:
            if definition.string() == kind:
                return properties_of(definition.child(b"PropertyTemplate"))
        return {}


def properties_of(node: Node) -> dict[bytes, Sequence[Value]]:
    return {each.string(): _values_of(each) for each in node.child(PROPERTIES).children}


def _values_of(property_node: Node) -> Sequence[Value]:
    """The property's value, without the minimum and maximum that FBX may store after a number."""
    values = property_node.values[FIRST_VALUE:]
    return values[:1] if property_node.string(1).lower() in SINGLE_NUMBERS else values


def name_of(node: Node) -> str:
    """An object's second value has its name, and then its kind."""
    return node.string(1).partition(b"\0\1")[0].decode(errors="replace")


def subtype_of(node: Node) -> bytes:
    return node.string(2)
