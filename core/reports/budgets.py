"""The totals of a scene, and the limits that a user may set on them."""

from typing import NamedTuple

from .data import Workload

Budget = dict[str, int]  # the most that is allowed, for some of BUDGETED

BUDGETED = {"triangles": "Triangles", "vertices": "GPU Vertices", "draws": "Draws"}
EXAMPLE = "triangles=300000,vertices=200000,draws=150"


class Total(NamedTuple):
    """One count over all that a scene draws."""

    name: str  # one of BUDGETED
    value: int
    limit: int | None

    @property
    def label(self) -> str:
        return BUDGETED[self.name]

    @property
    def is_over(self) -> bool:
        return self.limit is not None and self.value > self.limit

    @property
    def text(self) -> str:
        return f"{self.value:,}" + ("" if self.limit is None else f" of {self.limit:,}")


def totals(drawn: Workload, action: str, budget: Budget) -> list[Total]:
    """As the scene is once that action has run."""
    figures = drawn.now(action)
    assert figures
    values = {"triangles": drawn.triangles, "vertices": figures.gpu_vertices, "draws": drawn.draws}
    return [Total(name, values[name], budget.get(name)) for name in BUDGETED]


def parse_budget(text: str) -> Budget:
    """Reads one or more limits, written as in EXAMPLE."""
    budget: Budget = {}
    for part in text.split(","):
        name, equals, number = (word.strip().lower() for word in part.partition("="))
        if not equals:
            raise ValueError(f"{part!r} is not NAME=NUMBER; write it like {EXAMPLE}")
        if name not in BUDGETED:
            raise ValueError(f"{name!r} is none of {', '.join(BUDGETED)}")
        if name in budget:
            raise ValueError(f"{name} is given twice")
        if not number.isdecimal() or int(number) < 1:
            raise ValueError(f"{name} must be a whole number from 1, not {number!r}")
        budget[name] = int(number)
    return budget
