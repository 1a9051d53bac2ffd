"""Edits JSON text in place, so that all that did not change keeps its very characters."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...text import DECODER

BETWEEN = re.compile(r"[\s,:]*")
WITHOUT_SPACES = re.compile(
    r'(?:[^" \t\r\n]++|"[^"\\]*+(?:\\.[^"\\]*+)*+")++', re.DOTALL
)  # but in strings

Edit = tuple[int, int, str]  # a start and an end in the text, and what replaces that
_compact = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def _skip(text: str, at: int) -> int:
    found = BETWEEN.match(text, at)
    return found.end() if found else at


class _Member(NamedTuple):
    """Of an object or an array, and where the text has its value."""

    key: Any
    value: object
    start: int
    end: int


def _members(text: str, start: int) -> Iterator[_Member]:
    """Those of the object or array that begins at `start`."""
    at, place = _skip(text, start + 1), 0
    while text[at] not in "}]":
        key: int | str = place
        if text[start] == "{":
            key, at = DECODER.raw_decode(text, at)
            at = _skip(text, at)
        value, end = DECODER.raw_decode(text, at)
        yield _Member(key, value, at, end)
        at, place = _skip(text, end), place + 1


def _edits(text: str, old: _Member, new: object) -> Iterator[Edit]:
    """What turns that value of the text into `new`."""
    if old.value == new:
        return
    # If its text is just what `_compact` writes, replacing it whole loses no formatting.
    if _keeps_members(old.value, new) and _compact(old.value) != text[old.start : old.end]:
        yield from _edits_within(text, list(_members(text, old.start)), new)
    else:
        yield old.start, old.end, _compact(new)


def _keeps_members(old: object, new: object) -> bool:
    """Whether `old` is an object or array with members, all of which `new` still has a place for.
    Only then can it be edited member by member."""
    if isinstance(old, dict) and isinstance(new, dict):
        return bool(old) and old.keys() <= new.keys()
    return isinstance(old, list) and isinstance(new, list) and 0 < len(old) <= len(new)


def _edits_within(text: str, members: list[_Member], new: Any) -> Iterator[Edit]:
    """Members are edited or added."""
    keys = {member.key for member in members}
    if isinstance(new, dict):
        added = [f"{_compact(key)}:{_compact(new[key])}" for key in new if key not in keys]
    else:
        added = [_compact(item) for item in new[len(keys) :]]
    last_with_key = {member.key: member for member in members}  # that is the one that counts
    for member in members:
        if last_with_key[member.key] is member:
            yield from _edits(text, member, new[member.key])
    yield members[-1].end, members[-1].end, "".join(f",{item}" for item in added)


def patch_json(text: str, new: object) -> str:
    """The JSON `text` of an object with members, changed to say `new`."""
    start = _skip(text, 0)
    members = list(_members(text, start))
    if not _keeps_members({member.key: member.value for member in members}, new):
        return text[:start] + _compact(new) + text[_skip(text, members[-1].end) + 1 :]
    parts, done = [], 0
    for first, last, replacement in _edits_within(text, members, new):
        parts += [text[done:first], replacement]
        done = last
    return "".join([*parts, text[done:]])


def minified(text: str) -> str:
    """Without the spaces between its values."""
    return "".join(WITHOUT_SPACES.findall(text))
