"""The cache models and their names. docs/methods.md states each rule and its source."""

import re

from ..native.structs import Model as Model
from ..native.structs import Policy as Policy

MAX_CACHE_SIZE = 1_000_000


HARDWARE = {
    "nvidia": Model(Policy.LOOKBACK, 42, 32, 32),
    "amd": Model(Policy.LRU, 15, 0, 128),
    "intel": Model(Policy.FIFO, 128),
}
UNIVERSAL = ("fifo:16", "fifo:32", "nvidia", "amd", "intel", "batch:32,32,32", "batch:14,64,128")

_FAMILIES = {"fifo": (Policy.FIFO, 1), "lru": (Policy.LRU, 1), "batch": (Policy.FIFO, 3)}


def parse_model(name: str) -> Model:
    if not isinstance(name, str):
        raise TypeError(f"a cache model is a name such as 'fifo:16', not {name!r}")
    if name in HARDWARE:
        return HARDWARE[name]
    family, _, numbers = name.partition(":")
    policy, count = _FAMILIES.get(family, (Policy.FIFO, 0))
    if not re.fullmatch(r"[0-9]{1,12}(,[0-9]{1,12})*", numbers) or numbers.count(",") + 1 != count:
        raise ValueError(
            f"unknown cache model {name!r}: use fifo:N, lru:N, batch:N,V,T, nvidia, amd or intel"
        )
    model = Model(policy, *map(int, numbers.split(",")))
    if model.size < 1 or max(model[1:]) > MAX_CACHE_SIZE:
        raise ValueError(f"the sizes in cache model {name!r} must be from 1 to {MAX_CACHE_SIZE:,}")
    return model


def target_models(target: str) -> tuple[Model, ...]:
    """The models that an order for `target` must be good on."""
    return tuple(map(parse_model, UNIVERSAL if target == "universal" else [target]))


def check_target(target: str) -> None:
    if isinstance(target, str) and target in ("universal", "size"):
        return
    try:
        parse_model(target)
    except ValueError as error:
        raise ValueError(f"target must be 'universal', 'size' or a cache model; {error}") from None
