"""Train one of the learned walk's tables from nothing, on generated meshes.

The walk orders some meshes, picking faces by chance as its table weighs them. The cache simulators
say what followed each pick, and the table moves towards the picks that did better than expected.
The score that is printed is the geometric mean of ACMR, on meshes that are kept out of training.
"""

import argparse
import ctypes
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its threads only get in the way of such small products

import numpy as np
from checkout import ROOT
from meshes import Sample, for_training, generated
from scipy.signal import lfilter
from walk_network import LOGIT, UNIT, Array, Critic, Decisions, Policy, log_softmax

from vcache.core.analysis.models import CacheModel, parse_model, target_models
from vcache.core.analysis.simulation import triangle_flags
from vcache.core.mesh import Mesh, mesh_of_polygons
from vcache.core.native import calls
from vcache.core.native.structs import MISSES
from vcache.core.ordering import walk

FIFO_SIZES = (8, 10, 12, 16, 16, 20, 24, 32)
SETS_OF_MESHES, HELD_OUT_SEED = 32, 2**31
EPISODES_A_ROUND, BATCH = 8, 4096
ENTROPY_BONUS = 0.05
USUAL_ACMR = 0.7  # costs are scaled to it, so that all meshes teach alike
SURE = 0.998  # a pick that likely teaches nothing
NOISE_COUNT, MOST_CANDIDATES = 1 << 16, 40  # as in the C files


class Schedule(NamedTuple):
    """How one table is trained."""

    rounds: int
    meshes: Callable[[int, int], list[Sample]] = for_training
    rate: float = 0.006
    critic_rate: float = 0.003
    discount: float = 0.997  # gamma of generalized advantage estimation
    trace_decay: float = 0.97  # its lambda


SCHEDULES = {  # by table
    "universal-triangles": Schedule(
        5000, generated, rate=0.003, critic_rate=0.002, discount=0.9975, trace_decay=0.98
    ),
    "universal-polygons": Schedule(4000),
    "fifo-triangles": Schedule(2000),
    "fifo-polygons": Schedule(1500),
}


class Case(NamedTuple):
    """A mesh to walk, and how it is judged."""

    mesh: Mesh
    models: tuple[CacheModel, ...]
    window: int


class Episode(NamedTuple):
    """One walk over a mesh. The arrays are by decision."""

    decisions: Decisions
    chances: Array  # that its pick had
    rewards: Array  # until the next one
    acmr: float


def make_cases(table: str, seed: int, triangles: int) -> list[Case]:
    cases = []
    for number, sample in enumerate(SCHEDULES[table].meshes(seed, triangles)):
        keeps_polygons = table.endswith("polygons")
        if keeps_polygons and sample.faces is None:
            continue
        mesh, _ = mesh_of_polygons(sample.triangles, sample.faces if keeps_polygons else None)
        size = FIFO_SIZES[(seed + number) % len(FIFO_SIZES)]
        if table.startswith("fifo"):
            cases.append(Case(mesh, target_models(f"fifo:{size}"), size))
        else:
            cases.append(Case(mesh, target_models("universal"), walk.USUAL_WINDOW))
    return cases


def build_rollout(folder: str) -> ctypes.CDLL:
    library = f"{folder}/rollout.so"
    compiler = [sys.executable, "-m", "ziglang", "cc", "-O2", "-shared", "-fPIC"]
    subprocess.run([*compiler, ROOT / "benchmarks/walk_rollout.c", "-o", library], check=True)
    return ctypes.CDLL(library)


def costs_by_triangle(ordered: Mesh, case: Case, rollout: ctypes.CDLL) -> tuple[Array, float]:
    """Weighted so that each model counts alike, and the mean ACMR.

    A vertex that will be loaded again is paid for when it drops out, and not when it comes back.
    That brings the blame near the pick that earned it.
    """
    misses = np.array([triangle_flags(ordered, model) & MISSES for model in case.models], "f4")
    ratios = misses.mean(axis=1)
    weights = USUAL_ACMR / len(ratios) / ratios
    evictions = np.zeros(len(ordered.triangles), np.float32)
    calls.call_with_memory("count_evictions", ordered, case.window, evictions, library=rollout)
    loads = triangle_flags(ordered, parse_model(f"fifo:{case.window}")) & MISSES
    return weights @ misses + weights.sum() * (evictions - loads), np.exp(np.log(ratios).mean())


def play(case: Case, table: Array, noise: Array, seed: int, rollout: ctypes.CDLL) -> Episode:
    mesh = case.mesh
    faces = np.arange(mesh.face_count, dtype=np.uint32)
    decisions = np.empty((mesh.face_count, 8), np.int32)  # `Decision` in walk_rollout.c
    options = np.empty((MOST_CANDIDATES * mesh.face_count, 8), np.int32)  # `Option`
    count = calls.call_with_memory(
        "rollout", mesh, table, noise, seed, decisions, options, faces, library=rollout
    )
    times, counts, picked = decisions[:count, :3].T
    options = options[: counts.sum()]
    rows = options[:, 1:7] if mesh.face_start is None else options[:, 1:]
    made = Decisions(decisions[:count, 3:], counts, picked, rows)
    logs = log_softmax(options[:, 0] * np.float32(LOGIT / UNIT), counts)

    costs, acmr = costs_by_triangle(Mesh(mesh.indices_of(faces), mesh.vertex_count), case, rollout)
    rewards = np.add.reduceat(costs.mean() - costs, times)
    return Episode(made, np.exp(logs[made.starts + picked]), rewards, acmr)


def learn(
    episodes: list[Episode],
    policy: Policy,
    critic: Critic,
    schedule: Schedule,
    left: float,
    random: np.random.Generator,
) -> None:
    """One pass over the episodes' decisions. `left` falls from 1 to 0 in the course of training."""
    decisions = Decisions(*map(np.concatenate, zip(*(e.decisions for e in episodes), strict=True)))
    chances = np.concatenate([episode.chances for episode in episodes])
    rewards = np.concatenate([episode.rewards for episode in episodes])
    values = critic.estimate(decisions)
    surprises = rewards + schedule.discount * np.append(values[1:], 0) - values
    decay = schedule.discount * schedule.trace_decay  # the episodes count as one long walk
    advantages = lfilter([1], [1, -decay], surprises[::-1])[::-1].astype("f4")
    returns = values + advantages
    advantages /= advantages.std()

    rate = schedule.rate * min(1, 1.5 * (left + 0.02))
    shuffled = random.permutation(len(chances))
    for batch in np.array_split(shuffled, len(shuffled) // BATCH + 1):
        open_ones, sample = batch[chances[batch] < SURE], batch[::3]
        bonus = ENTROPY_BONUS * left**2
        policy.learn(
            decisions.take(open_ones), chances[open_ones], advantages[open_ones], bonus, rate
        )
        critic.learn(decisions.take(sample), returns[sample], min(rate, schedule.critic_rate))


def train(table: str, seed: int, rounds: int, rollout: ctypes.CDLL) -> Array:
    random = np.random.default_rng(seed)
    sizes = random.integers(3000, 10_000, min(SETS_OF_MESHES, rounds)).tolist()
    cases = [
        case for n, size in enumerate(sizes) for case in make_cases(table, 100 * seed + n, size)
    ]
    held_out = make_cases(table, HELD_OUT_SEED, 10_000)
    noise = np.rint(random.gumbel(size=NOISE_COUNT) * UNIT / LOGIT).astype(np.int32)
    policy, critic = Policy(random), Critic(random)

    def play_all(some: list[Case], noise: Array) -> list[Episode]:
        rows = policy.integer_rows()
        tables = {window: walk.pack_table(rows, window) for window in {c.window for c in some}}
        seeds = random.integers(2**32, size=len(some)).tolist()
        return [
            play(c, tables[c.window], noise, s, rollout) for c, s in zip(some, seeds, strict=True)
        ]

    for done in range(1, rounds + 1):
        chosen = [cases[number] for number in random.integers(len(cases), size=EPISODES_A_ROUND)]
        learn(play_all(chosen, noise), policy, critic, SCHEDULES[table], 1 - done / rounds, random)
        if done % max(rounds // 10, 1) == 0:
            score = np.exp(np.mean([np.log(each.acmr) for each in play_all(held_out, 0 * noise)]))
            print(f"round {done} of {rounds}: held-out score {score:.4f}", flush=True)
    return policy.integer_rows()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=SCHEDULES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, help="by default as many as the stored table had")
    parser.add_argument("--output", type=Path, help="by default the table that the product uses")
    arguments = parser.parse_args()
    rounds = arguments.rounds or SCHEDULES[arguments.table].rounds
    with tempfile.TemporaryDirectory() as folder:
        rows = train(arguments.table, arguments.seed, rounds, build_rollout(folder))
    np.savetxt(arguments.output or walk.TABLES / f"{arguments.table}.txt", rows, "%d")


if __name__ == "__main__":
    main()
