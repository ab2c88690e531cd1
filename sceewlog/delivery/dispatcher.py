"""Hands each alert to every destination's worker."""

import time
from collections.abc import Sequence

from sceewlog.delivery.worker import Worker
from sceewlog.model import Alert, Delivery, EventRecord

# Alerts that grew too old during a restart pass through the queue as well, to be dropped, counted and logged.
_STALE_WINDOW_S = 600.0


class Dispatcher:
    def __init__(self, workers: Sequence[Worker]) -> None:
        self.workers = workers
        # Python runs one thread at a time, so those that write from the deciding thread go before any other is woken.
        self._in_turn = sorted(workers, key=lambda worker: worker.route.type != "activemq")

    @property
    def idle(self) -> bool:
        return not any(worker.waiting for worker in self.workers)

    def start(self) -> None:
        for worker in self.workers:
            worker.start()

    def offer(self, alert: Alert) -> None:
        """Never waits. Calls must not overlap."""
        for worker in self._in_turn:
            worker.offer(alert)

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
        while time.monotonic() < deadline - 0.2 * grace_s and any(
            worker.waiting and not worker.problem for worker in self.workers
        ):
            time.sleep(0.005)
        for worker in self.workers:
            worker.stop()
        for worker in self.workers:
            worker.join(deadline - time.monotonic())
