"""For the tests that damage files at random."""

from contextlib import suppress

from vcache import core

ODD_VALUES = [-1, 0, 1, 3, 2**31, 2**62, 1e300, 0.5, "x", "", None, True, [], {}, [[]], {"a": 1}]


def optimize_in_place(path):
    """The report, or None if it is refused. The file is then as it was, with nothing beside it."""
    before = path.read_bytes()
    with suppress(ValueError):
        return core.optimize_file(path, path, method="fast")
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]
    return None


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from slots(value[key])
