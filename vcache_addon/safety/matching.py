"""Pairs off the rows of two tables, whatever their order, and allowing for rounding."""

from collections.abc import Iterator

import numpy as np

from ...core.mesh import Array, Floats, Integers

Table = dict[str, Array]  # named columns, with a row for each element

NOISE = 2e-5  # of a column's largest value: sums of floats depend on their order
NORMAL_NOISE = 3e-3
ROUNDS, WIDENING = 12, 1.25
CHUNK = 1 << 15  # rows at a time, so that a large table takes little more memory


def _noise_of(name: str, values: Array) -> float:
    if name == ".normal":
        return NORMAL_NOISE
    if values.dtype.kind != "f":
        return 0.01
    chunks = (np.nan_to_num(values[at : at + CHUNK]) for at in range(0, len(values), CHUNK))
    return NOISE * max(*(float(np.abs(chunk).max()) for chunk in chunks), 1e-6)


def _in_noise_units(table: Table, noise: dict[str, float], rows: Integers) -> Iterator[Floats]:
    """Those rows, with all columns side by side, a chunk at a time."""
    for at in range(0, len(rows), CHUNK):
        own = rows[at : at + CHUNK]
        columns = {name: table[name][own].reshape(len(own), -1).astype(float) for name in noise}
        yield np.hstack([np.nan_to_num(values) / noise[name] for name, values in columns.items()])


def _cells(chunks: Iterator[Floats], size: float, offset: Floats) -> Integers:
    """A hash of each row's grid cell, made distinct among the rows that share the cell."""
    hashes = np.concatenate([_hash_rows(np.floor(rows / size + offset)) for rows in chunks])
    order = np.argsort(hashes)
    ranked = hashes[order]
    hashes[order] += (np.arange(len(hashes)) - np.searchsorted(ranked, ranked)).astype(np.uint64)
    return hashes


def _hash_rows(whole_numbers: Floats) -> Integers:
    hashes = np.zeros(len(whole_numbers), np.uint64)
    for column in np.clip(whole_numbers, -1e18, 1e18).astype(np.int64).T:
        hashes = (hashes ^ hashes >> np.uint64(31) ^ column.view(np.uint64)) * np.uint64(2**63 - 25)
    return hashes


def rows_match(before: Table, after: Table) -> bool:
    """Whether each row of `before` has an equal of its own in `after`.

    Rows that share a grid cell are paired. The rest are tried again on shifted, coarser grids, so
    that rows which are nearly equal end up in one cell.
    """
    if {n: v.shape for n, v in before.items()} != {n: v.shape for n, v in after.items()}:
        return False
    if all(np.array_equal(values, after[name]) for name, values in before.items()):
        return True
    noise = {name: _noise_of(name, values) for name, values in before.items()}
    old = new = np.arange(max(map(len, before.values())))  # the rows that are left
    random = np.random.default_rng(0)
    for number in range(ROUNDS):
        # One row with nothing near it settles the matter, and spares the rounds.
        sample = next(_in_noise_units(before, noise, old[len(old) // 2 :][:1]))
        gaps = (abs(rows - sample).max(axis=1).min() for rows in _in_noise_units(after, noise, new))
        if min(gaps) > WIDENING**ROUNDS:
            return False
        width, shift = WIDENING**number, random.uniform(size=sample.shape[1:])
        old_cells = _cells(_in_noise_units(before, noise, old), width, shift)
        new_cells = _cells(_in_noise_units(after, noise, new), width, shift)
        old, new = old[~np.isin(old_cells, new_cells)], new[~np.isin(new_cells, old_cells)]
        if not len(old):
            return True
    return False
