"""Hands each alert to every destination's worker."""

import threading
import time
from collections.abc import Sequence
from queue import SimpleQueue

from sceewlog.delivery.worker import Worker
from sceewlog.model import Alert, Delivery, EventRecord

# Python runs one thread at a time. Woken together, all destinations would be as slow as their sum.
HEAD_START_S = 0.002
# Alerts that grew too old during a restart pass through the queue as well, to be dropped, counted and logged.
_STALE_WINDOW_S = 600.0


class Dispatcher:
    """ActiveMQ's workers are woken at once and the others a moment later, whether or not ActiveMQ answers."""

    def __init__(self, workers: Sequence[Worker]) -> None:
        self.workers = workers
        self._first = [worker for worker in workers if worker.route.type == "activemq"] or list(workers)
        self._second = [worker for worker in workers if worker not in self._first]
        self._relayed: SimpleQueue[tuple[float, Alert]] = SimpleQueue()
        self._offered = self._passed_on = 0

    @property
    def idle(self) -> bool:
        return self._offered == self._passed_on and not any(worker.waiting for worker in self.workers)

    def start(self) -> None:
        for worker in self.workers:
            worker.start()
        if self._second:
            threading.Thread(target=self._relay, name="relay", daemon=True).start()

    def offer(self, alert: Alert) -> None:
        """Never waits. Calls must not overlap."""
        for worker in self._first:
            worker.offer(alert)
        if self._second:
            self._offered += 1
            self._relayed.put((time.monotonic() + HEAD_START_S, alert))

    def restore(self, record: EventRecord, now: float) -> None:
        """Take over an earlier process's history, and its alerts that had not left."""
        for worker in self.workers:
            route = worker.route
            done: list[Delivery] = [each for each in record.deliveries if each.destination == route.name]
            route.remember(done)
            reached = max((each.number for each in done), default=0)
            waiting: list[Alert] = []
            for alert in record.alerts:
                if alert.cancel and not route.cancel:
                    waiting.clear()
                elif alert.number > reached and now - alert.issued < route.max_age_s + _STALE_WINDOW_S:
                    waiting.append(alert)
            for alert in waiting:
                worker.offer(alert)

    def stop(self, grace_s: float) -> None:
        """Let destinations that work empty their queues, but for no longer than `grace_s`."""
        deadline = time.monotonic() + grace_s
        while time.monotonic() < deadline - 0.2 * grace_s and (
            self._offered != self._passed_on or any(worker.waiting and not worker.problem for worker in self.workers)
        ):
            time.sleep(0.005)
        for worker in self.workers:
            worker.stop()
        for worker in self.workers:
            worker.join(deadline - time.monotonic())

    def _relay(self) -> None:
        while True:
            due, alert = self._relayed.get()
            time.sleep(max(0.0, due - time.monotonic()))
            for worker in self._second:
                worker.offer(alert)
            self._passed_on += 1
