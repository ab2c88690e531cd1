"""How far a long score has come, on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")

_TERMINAL_EVERY_S, _FILE_EVERY_S = 0.2, 5.0


def with_progress(things: Iterable[T], doing: str, unit: str) -> Iterator[T]:
    """A terminal gets one line that is rewritten. A log gets a line every few seconds."""
    total = f" of {len(things)}" if isinstance(things, Sized) else ""
    every_s, end = (_TERMINAL_EVERY_S, "\r") if sys.stderr.isatty() else (_FILE_EVERY_S, "\n")
    print(f"{doing} ...", end=end, file=sys.stderr, flush=True)
    shown, count = time.monotonic(), 0
    for count, thing in enumerate(things, 1):
        yield thing
        if time.monotonic() - shown > every_s:
            shown = time.monotonic()
            print(f"{doing}: {count}{total} {unit}", end=end, file=sys.stderr, flush=True)
    print(f"{doing}: {count}{total} {unit.removesuffix('s') if count == 1 else unit}", file=sys.stderr, flush=True)
