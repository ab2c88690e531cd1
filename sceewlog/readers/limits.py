"""How much a replay or a score can hold within 1.5 GB. It is counted while the files are read, to refuse early."""

from collections.abc import Sequence

from sceewlog.errors import InputError
from sceewlog.model import EARLY_TYPES, Item, Magnitude

# An estimate ends as a decision of over 3 kB. Most other objects are arrivals, of some 130 bytes.
MAX_ESTIMATES, MAX_OBJECTS = 200_000, 4_000_000


class Tally:
    def __init__(self, advice: str) -> None:
        self._advice = advice
        self._estimates: set[int] = set()  # a series of files repeats them
        self._objects = 0

    def add(self, items: Sequence[Item], name: str) -> None:
        self._objects += len(items)
        self._estimates.update(hash(each) for each in items if isinstance(each, Magnitude) and each.type in EARLY_TYPES)
        if len(self._estimates) > MAX_ESTIMATES:
            raise InputError(f"{name}: past the limit of {MAX_ESTIMATES:,} early estimates{self._advice}")
        if self._objects > MAX_OBJECTS:
            raise InputError(f"{name}: past the limit of {MAX_OBJECTS:,} objects, arrivals included{self._advice}")
