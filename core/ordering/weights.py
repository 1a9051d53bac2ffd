"""Reads weights.json, which benchmarks/tune.py writes, and picks the weights for a target."""

import functools
import json
from pathlib import Path
from typing import Any

from ..analysis.models import Model, Policy, target_models
from .fans import RING, FanWeights
from .forsyth import Tables, listed_tables
from .search_rules import CacheWeights, Weights

PATH = Path(__file__).with_name("weights.json")


@functools.cache
def _stored() -> Any:
    return json.loads(PATH.read_text(encoding="utf-8"))


def family(models: tuple[Model, ...]) -> str:
    """The name under which the weights for these models are stored."""
    if len(models) > 1:
        return "mobile" if models == target_models("mobile") else "universal"
    if models[0].policy == Policy.FIFO:
        return "batch" if models[0].max_shaded or models[0].max_triangles else "fifo"
    return "lru" if models[0].policy == Policy.LRU else "lookback"


def parse_fans(stored: Any, models: tuple[Model, ...]) -> FanWeights:
    size = min(models[0].size, RING) if family(models) == "fifo" else 16
    pivot, corner = (tuple(map(tuple, stored[name])) for name in ("pivot", "corner"))
    return FanWeights(size, pivot, tuple(stored["idle"]), corner, tuple(stored["missed"]))


def parse_search(stored: Any) -> Weights:
    caches = tuple(CacheWeights(**cache) for cache in stored["caches"])
    curves = {name: tuple(stored[name]) for name in ("open_cost", "credit_scale")}
    return Weights(**{**stored, **curves, "caches": caches})


@functools.cache
def size_tables() -> Tables:
    """Scores with which Forsyth's loop makes long strips that lie side by side."""
    return listed_tables(**_stored()["size"]["universal"])


@functools.lru_cache(maxsize=32)
def fan_weights(models: tuple[Model, ...]) -> FanWeights:
    return parse_fans(
        _stored()["fans"]["fifo" if family(models) == "fifo" else "universal"], models
    )


@functools.lru_cache(maxsize=32)
def search_weights(models: tuple[Model, ...], polygons: bool) -> Weights:
    stored, name = _stored()["search"], family(models)
    return parse_search(stored.get(f"{name} polygons", stored[name]) if polygons else stored[name])
