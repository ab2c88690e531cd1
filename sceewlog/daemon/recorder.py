"""All that a decision or delivery causes besides the alert: the log, the journal, reports and metrics."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable
from math import inf
from typing import TYPE_CHECKING

from sceewlog.logs import log_decision, log_delivery
from sceewlog.model import REPORTS, Decision, Delivery, Entry, Fate, Outcome

if TYPE_CHECKING:
    from sceewlog.delivery.witness import Sent
    from sceewlog.store.journal import Journal

MAX_WAITING = 1_000_000
# An entry is taken up only after this, when its alert has left.
_SETTLE_S = 0.008


class Recorder:
    """Any thread may add, and never waits. One thread at a time flushes."""

    def __init__(self, journal: Journal | None) -> None:
        self.decided: Counter[Outcome] = Counter()
        self.listeners: list[Callable[[list[Decision | Delivery]], None]] = []
        self._journal = journal
        self._waiting: deque[tuple[float, Entry | Sent | Callable[[], None]]] = deque(maxlen=MAX_WAITING)

    def add(self, entry: Entry | Sent) -> None:
        self._waiting.append((time.monotonic(), entry))

    def when_stored(self, call: Callable[[], None]) -> None:
        """Call once the journal, if there is one, holds all that was added so far."""
        self._waiting.append((-inf, call))

    def flush(self, everything: bool = False) -> None:
        settled, stored, calls = inf if everything else time.monotonic() - _SETTLE_S, [], []
        while self._waiting and self._waiting[0][0] <= settled:
            entry = self._waiting.popleft()[1]
            if callable(entry):
                calls.append(entry)
            else:
                stored.append(entry)
        if stored and self._journal:
            self._journal.add(stored)
        # An alert's ending follows, with the number of its messages.
        entries = [
            e for e in stored if isinstance(e, Decision) or (isinstance(e, Delivery) and e.fate is not Fate.SENDING)
        ]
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
