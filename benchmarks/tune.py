"""Tune a method's constants with CMA-ES, starting from the current ones.

Without --meshes it trains on generated meshes, drawing new ones every few generations. The score
is the geometric mean of misses; it is printed for meshes that were kept out of training.
"""

import argparse
import dataclasses
import functools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import cma
import numpy as np
from meshes import Sample, from_folder, generated
from rivals import packed_sizes

from vcache.core.analysis.models import HARDWARE, CacheModel, target_models
from vcache.core.analysis.simulation import count_misses
from vcache.core.mesh import Mesh, mesh_of_polygons
from vcache.core.ordering import beam, forsyth, walk, weights
from vcache.core.ordering.request import Request
from vcache.core.progress import Progress
from vcache.core.remap import submesh

Models = tuple[CacheModel, ...]
Method = Callable[[Any, Mesh, Models], Any]

# The targets on which each stored set of weights is trained.
TARGETS = {
    "universal": ["universal"],
    "universal polygons": ["universal"],
    "mobile": ["mobile"],
    "fifo": ["fifo:16", "fifo:12", "fifo:16", "fifo:24"],
    "lookback": ["nvidia"],
    "lru": ["amd"],
    "batch": ["batch:32,32,32", "batch:14,64,128"],
}
GENERATIONS_A_SET = 4
HELD_OUT_SEED = 2**31
INTEL = HARDWARE["intel"]


def run_forsyth(values: Any, mesh: Mesh, _models: Models) -> Any:
    constants = forsyth.ForsythConstants(**{name: abs(value) for name, value in values.items()})
    return forsyth.order_faces(mesh, forsyth.score_tables(constants), Progress())


def run_size(values: Any, mesh: Mesh, _models: Models) -> Any:
    return forsyth.order_faces(mesh, forsyth.listed_tables(**values), Progress())


def run_search(values: Any, mesh: Mesh, models: Models, width: int) -> Any:
    effort = beam.effort_for(beam.NARROW, models, mesh)._replace(width=width)
    return beam.Searcher(models, weights.parse_search(values), effort, Progress()).order(mesh)


def numbers_in(values: Any) -> list[float]:
    if isinstance(values, dict | list):
        parts = values.values() if isinstance(values, dict) else values
        return [number for part in parts for number in numbers_in(part)]
    return [values]


def refilled(values: Any, numbers: Iterator[float]) -> Any:
    """The same nesting as `values`, holding `numbers`."""
    if isinstance(values, dict):
        return {name: refilled(part, numbers) for name, part in values.items()}
    if isinstance(values, list):
        return [refilled(part, numbers) for part in values]
    return round(float(next(numbers)), 3)


def prepare(samples: list[Sample], name: str, presort: bool) -> list[tuple[Mesh, Models]]:
    cases = []
    if "polygons" in name:
        samples = [sample for sample in samples if sample.faces is not None]
    for number, sample in enumerate(samples):
        mesh, _ = mesh_of_polygons(sample.triangles, sample.faces if "polygons" in name else None)
        target = TARGETS[name][number % len(TARGETS[name])]
        if presort:  # as the search gets it
            mesh, _ = submesh(mesh, walk.order_faces([mesh], Request(target), [None], [1])[0])
        cases.append((mesh, target_models(target)))
    return cases


def score(method: Method, values: Any, cases: list[tuple[Mesh, Models]]) -> float:
    """The geometric mean of ACMR. Intel's counts thrice, or it is traded for the small caches."""
    ratios = []
    for mesh, models in cases:
        ordered, _ = submesh(mesh, method(values, mesh, models))
        if method is run_size:
            strip, encoded, deflated = np.divide(
                packed_sizes(ordered.triangles), len(mesh.triangles)
            )
            ratios += [strip, deflated, *[encoded] * 30]  # the last varies least
            continue
        judges = [*models, *(model for model in models * 2 if model == INTEL)]
        ratios += [count_misses(ordered, model) / len(mesh.triangles) for model in judges]
    return float(np.exp(np.mean(np.log(ratios))))


def tune(method: Method, start: Any, arguments: argparse.Namespace) -> Any:
    """The tuned values, or `start` if they do no better on the held-out meshes."""
    as_cases = functools.partial(prepare, name=arguments.set, presort=arguments.method == "search")
    if arguments.meshes:
        samples = from_folder(arguments.meshes)
        if len(samples) < 2:
            raise SystemExit("Give at least two meshes: every third is kept out of training")
        held_out = as_cases(samples[::3])
        training = as_cases([sample for number, sample in enumerate(samples) if number % 3])
    else:
        held_out = as_cases(generated(HELD_OUT_SEED, 4 * arguments.triangles))

    origin = np.array(numbers_in(start))
    scale = np.maximum(abs(origin), 0.3)
    options = {"seed": arguments.seed, "verbose": -9, "popsize": arguments.population}
    strategy = cma.CMAEvolutionStrategy(0 * origin, arguments.sigma, options)

    def values_at(point: Any) -> Any:
        return refilled(start, iter(origin + scale * point))

    for generation in range(arguments.generations):
        if not arguments.meshes and generation % GENERATIONS_A_SET == 0:
            training = as_cases(generated(1000 * arguments.seed + generation, arguments.triangles))
        points = strategy.ask()
        strategy.tell(points, [score(method, values_at(point), training) for point in points])

    tuned = values_at(strategy.mean)
    before, after = (score(method, values, held_out) for values in (start, tuned))
    print(f"{arguments.method}, {arguments.set}: held-out score {before:.4f} -> {after:.4f}")
    return tuned if after < before else start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=["forsyth", "search", "size"])
    parser.add_argument("--set", choices=TARGETS, default="universal", help="which weights")
    parser.add_argument("--meshes", type=Path, help="a folder of .npz or .obj files")
    parser.add_argument("--seed", type=int, default=1, help="1 or more")
    parser.add_argument("--generations", type=int, default=100)
    parser.add_argument("--population", type=int, default=16)
    parser.add_argument("--sigma", type=float, default=0.25, help="the first step size")
    parser.add_argument("--triangles", type=int, default=3000, help="of a generated mesh")
    parser.add_argument("--width", type=int, default=6, help="of the beam while tuning")
    parser.add_argument("--write", action="store_true", help="store the result in weights.json")
    arguments = parser.parse_args()
    if arguments.seed < 1:
        parser.error("--seed must be 1 or more")

    if arguments.method == "forsyth":
        print(tune(run_forsyth, dataclasses.asdict(forsyth.ForsythConstants()), arguments))
        return
    sets = json.loads(weights.PATH.read_text())[arguments.method]
    if arguments.set not in sets:
        parser.error(f"{arguments.method} has these sets: {', '.join(sets)}")
    searching = functools.partial(run_search, width=arguments.width)
    methods: dict[str, Method] = {"search": searching, "size": run_size}
    tuned = tune(methods[arguments.method], sets[arguments.set], arguments)
    if not arguments.write:
        print(json.dumps(tuned))
        return
    stored = json.loads(weights.PATH.read_text())  # again, in case another run has written
    stored[arguments.method][arguments.set] = tuned
    weights.PATH.write_text(compact_json(stored) + "\n")


def compact_json(value: Any, indent: str = "") -> str:
    """One line for each innermost list or object."""
    items = value.items() if isinstance(value, dict) else value if isinstance(value, list) else []
    parts = [item if isinstance(value, dict) else (None, item) for item in items]
    if not any(isinstance(part, dict | list) for _, part in parts):
        return json.dumps(value)
    inner, brackets = indent + "  ", "{}" if isinstance(value, dict) else "[]"
    lines = [
        inner + (f'"{name}": ' if name else "") + compact_json(part, inner) for name, part in parts
    ]
    return f"{brackets[0]}\n" + ",\n".join(lines) + f"\n{indent}{brackets[1]}"


if __name__ == "__main__":
    main()
