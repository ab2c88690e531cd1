"""Real senders for a replay with --send, and for `sceewlog publish`."""

import time
from collections import deque
from collections.abc import Sequence

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.dispatcher import Dispatcher
from sceewlog.delivery.queue_lane import Job
from sceewlog.delivery.workers import worker_for
from sceewlog.formats.base import Message
from sceewlog.logs import log_delivery
from sceewlog.model import EMAIL, Delivery, Fate
from sceewlog.senders.base import CONNECTING

_CONNECT_WAIT_S = 2.0
_SCRIPT_GRACE_S = 65.0


class Drill:
    def __init__(self, destinations: Sequence[Destination], queue_size: int) -> None:
        self.lost = 0
        self._done: deque[Delivery] = deque()
        for destination in destinations:
            # Somebody waits for the end, so nothing is tried for longer than maxAge.
            destination.give_up_s = min(destination.give_up_s, destination.max_age_s)
            if destination.planner:
                destination.planner.s_wave_km_s = None
        workers = [worker_for(destination, queue_size, self._done.append) for destination in destinations]
        self._mailer = next((worker for worker in workers if worker.destination.type == EMAIL), None)
        self._everyone = Dispatcher(workers)
        self.dispatcher = Dispatcher([worker for worker in workers if worker is not self._mailer])
        self.dispatcher.start()
        if self._mailer:
            self._mailer.start()
        # As live, the links are up before the earthquake.
        deadline = time.monotonic() + _CONNECT_WAIT_S
        while time.monotonic() < deadline and any(worker.problem == CONNECTING for worker in workers):
            time.sleep(0.005)

    def mail(self, event_key: str, message: Message) -> None:
        if self._mailer:
            self._mailer.enqueue(Job(event_key, 1, time.time(), messages=[message]))

    def collect(self, wait: bool) -> list[Delivery]:
        """The deliveries since the last call. Waiting ends at the latest when the alerts expire."""
        while wait and not self._everyone.idle:
            time.sleep(0.005)
        reported = [self._done.popleft() for _ in range(len(self._done))]
        deliveries = [each for each in reported if each.fate is not Fate.SENDING]
        for delivery in deliveries:
            log_delivery(delivery)
            self.lost += delivery.lost
        return deliveries

    def finish(self) -> None:
        self.collect(wait=True)
        scripts = any(worker.destination.type == "script" for worker in self.dispatcher.workers)
        self._everyone.stop(_SCRIPT_GRACE_S if scripts else 1.0)
        self.collect(wait=False)
