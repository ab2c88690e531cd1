"""Hands each alert to every destination's worker."""

import time
from collections.abc import Sequence

from sceewlog.delivery.lane import Lane
from sceewlog.model import Alert, EventRecord


class Dispatcher:
    def __init__(self, workers: Sequence[Lane]) -> None:
        self.workers = workers
        # Python runs one thread at a time, so those that write from the deciding thread go before any other is woken.
        self._in_turn = sorted(workers, key=lambda worker: worker.destination.type != "activemq")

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

    def resume(self, key: str) -> None:
        for worker in self.workers:
            worker.resume(key)

    def restore(self, record: EventRecord, now: float) -> None:
        for worker in self.workers:
            worker.restore(record, now)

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
