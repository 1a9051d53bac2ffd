"""Keeps Blender's chatter out of the table."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from typing import TextIO


@cache
def _sink() -> TextIO:
    """It is never closed, since the exporters' loggers keep the stream that they first saw."""
    return open(os.devnull, "w", encoding="utf-8", errors="replace")


@contextmanager
def quiet() -> Iterator[None]:
    """Importers and exporters print much, from Python and from C.

    Python's streams are swapped too: on a Windows console they fail once redirected.
    """
    with ExitStack() as stack:
        if not os.environ.get("VCACHE_VERBOSE"):
            for number, stream in (1, sys.stdout), (2, sys.stderr):
                stream.flush()
                saved = os.dup(number)
                stack.callback(os.close, saved)
                stack.callback(os.dup2, saved, number)
                os.dup2(_sink().fileno(), number)
            stack.enter_context(redirect_stdout(_sink()))
            stack.enter_context(redirect_stderr(_sink()))
        yield
