"""Reads text and JSON as people save them, so that they can be written back in the same way."""

import codecs
import json
from itertools import chain
from typing import Any, NamedTuple

Json = dict[str, Any]  # an object

MOST_DEPTH = 256  # of nested JSON
CONTAINERS = {dict, list}
DECODER = json.JSONDecoder(strict=False)
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


class Encoding(NamedTuple):
    """How a text file is encoded, with its byte-order mark.

    Bytes that are no UTF-8, as from a legacy code page, pass through unchanged.
    """

    mark: bytes
    codec: str

    @classmethod
    def of(cls, data: bytes) -> "Encoding":
        for mark, codec in MARKS.items():
            if data.startswith(mark):
                return cls(mark, codec)
        if len(data) > 1 and data[:2].count(0) == 1:
            return cls(b"", "utf-16-le" if data[0] else "utf-16-be")
        return cls(b"", "utf-8")

    @property
    def _errors(self) -> str:
        return "surrogateescape" if self.codec == "utf-8" else "surrogatepass"

    def decode(self, data: bytes) -> str:
        try:
            return data[len(self.mark) :].decode(self.codec, self._errors)
        except UnicodeDecodeError as error:
            raise ValueError(f"its {self.codec} text is damaged: {error.reason}") from None

    def encode(self, text: str) -> bytes:
        return self.mark + text.encode(self.codec, self._errors)


def parse_json(text: str) -> Any:
    too_deep = ValueError(f"its JSON is nested more than {MOST_DEPTH} levels deep")
    try:
        value = DECODER.decode(text.rstrip("\0 \t\r\n"))  # some writers pad with zeros
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ValueError(f"its JSON is truncated or damaged: {error}") from None
    level = [value] if type(value) in CONTAINERS else []
    for _ in range(MOST_DEPTH + 1):
        if not level:
            return value
        parts = chain.from_iterable(each.values() if type(each) is dict else each for each in level)
        level = [part for part in parts if type(part) in CONTAINERS]
    raise too_deep


def natural(value: object, name: str) -> int:
    """A count, an offset or an index from a file, where 1.0 may stand for 1."""
    number = int(value) if type(value) is float and value.is_integer() else value
    if type(number) is int and 0 <= number < 2**53:
        return number
    raise ValueError(f"{name} must be a whole number from 0, not {value!r:.40}")
