"""Rewrites the vertex numbers that hooks and vertex parents hold."""

from typing import Any

from ...core.mesh import Array, inverse
from .survey import Survey


class VertexLinks:
    """Read before any change: BMesh remaps these itself, but only on meshes with shape keys."""

    def __init__(self, mesh: Any, survey: Survey) -> None:
        self.hooks = [(hook, list(hook.vertex_indices)) for hook in survey.hooks(mesh)]
        self.children = [
            (each, list(each.parent_vertices)) for each in survey.vertex_children(mesh)
        ]

    def write(self, vertices: Array) -> None:
        if not (self.hooks or self.children):
            return
        ranks = inverse(vertices)

        def moved(numbers: list[int]) -> list[int]:
            return [
                int(ranks[number]) if 0 <= number < len(ranks) else number for number in numbers
            ]

        for hook, numbers in self.hooks:
            hook.vertex_indices_set(moved(numbers))
            hook.id_data.update_tag(refresh={"DATA"})
        for child, numbers in self.children:
            child.parent_vertices = moved(numbers)
