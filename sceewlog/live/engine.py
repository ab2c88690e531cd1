"""The way from a message to the queues. All else that a decision causes is left in `aftermath` for another thread."""

import threading
import time
from collections import deque
from collections.abc import Iterable

from sceewlog.core.core import Core
from sceewlog.delivery.dispatcher import Dispatcher
from sceewlog.model import Decision, Delivery, EventRecord, Item

Aftermath = deque[Decision | Delivery]


class Engine:
    """Any thread may call. The lock is only ever held for computing, never for waiting."""

    def __init__(self, core: Core, dispatcher: Dispatcher, aftermath: Aftermath) -> None:
        self.core = core
        self.lock = threading.Lock()
        self._dispatcher = dispatcher
        self._aftermath = aftermath

    def receive(self, items: Iterable[Item]) -> bool:
        """Take the objects of one message. Says whether they made an alert."""
        with self.lock:
            alerted = self._act(self.core.feed(items, time.time()))
            fresh = self.core.buffer.new_origins
            # After an alert the workers render what they need; doing it here first would hold them up.
            ahead = () if alerted else tuple(fresh)
            fresh.clear()
        for origin, phases in ahead:
            for worker in self._dispatcher.workers:
                worker.route.format.prepare(origin, phases)
        return alerted

    def tick(self) -> None:
        with self.lock:
            self._act(self.core.tick(time.time()))

    def restore(self, record: EventRecord, whole: bool) -> bool:
        """False if this process met the event first."""
        with self.lock:
            now = time.time()
            if taken := self.core.restore(record, whole, now):
                self._dispatcher.restore(record, now)
            return taken

    def _act(self, decisions: list[Decision]) -> bool:
        self._aftermath.extend(decisions)
        alerted = False
        for decision in decisions:
            if decision.alert:
                self._dispatcher.offer(decision.alert)
                alerted = True
        return alerted
