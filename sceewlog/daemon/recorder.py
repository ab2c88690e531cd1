"""All that a decision or delivery causes besides the alert: the log, the journal, reports and metrics."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from sceewlog.logs import log_decision, log_delivery
from sceewlog.model import REPORTS, Decision, Delivery, Fate, Outcome

if TYPE_CHECKING:
    from sceewlog.store.journal import Journal

MAX_WAITING = 1_000_000
# An entry is taken up only after this, when its alert has left.
_SETTLE_S = 0.008

Entry = Decision | Delivery


class Recorder:
    """Any thread may add, and never waits. One thread at a time flushes."""

    def __init__(self, journal: Journal | None) -> None:
        self.decided: Counter[Outcome] = Counter()
        self.listeners: list[Callable[[list[Entry]], None]] = []
        self._journal = journal
        self._waiting: deque[Entry | Callable[[], None]] = deque(maxlen=MAX_WAITING)

    def add(self, entry: Entry) -> None:
        self._waiting.append(entry)

    def when_stored(self, call: Callable[[], None]) -> None:
        """Call once the journal, if there is one, holds all that was added so far."""
        self._waiting.append(call)

    def flush(self, everything: bool = False) -> None:
        now, entries, calls = time.time(), [], []
        while self._waiting:
            entry = self._waiting[0]
            if callable(entry):
                calls.append(entry)
            elif everything or not 0 <= now - entry.time < _SETTLE_S:  # a clock that was set back holds nothing up
                entries.append(entry)
            else:
                break
            self._waiting.popleft()
        if entries and self._journal:
            self._journal.add(entries)
        # An alert's ending follows, with the number of its messages.
        entries = [each for each in entries if isinstance(each, Decision) or each.fate is not Fate.SENDING]
        for listener in self.listeners if entries else ():
            listener(entries)
        for call in calls:
            self._journal.when_stored(call) if self._journal else call()
        for entry in entries:
            if isinstance(entry, Decision):
                self.decided[entry.outcome] += 1
                log_decision(entry)
            elif entry.detail or entry.destination != REPORTS:
                log_delivery(entry)
