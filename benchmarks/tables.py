"""What the benchmarks share."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np


def mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(list(values)).mean()))


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def table(title: str, heads: list[str], rows: Iterable[Iterable[object]]) -> None:
    print(f"\n{title}\n\n| " + " | ".join(heads) + " |\n|---" + "|--:" * (len(heads) - 1) + "|")
    for row in rows:
        cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
