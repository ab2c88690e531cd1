"""Real senders for a replay with --send, and for `sceewlog publish`."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from sceewlog.clock import SteadyClock
from sceewlog.config.options import Settings
from sceewlog.core.judge import Rules
from sceewlog.delivery.destination import Destination
from sceewlog.delivery.runner import Runner, stop_runners
from sceewlog.formats.base import Message
from sceewlog.logs import log_delivery
from sceewlog.model import Decision, Delivery, Entry, Fate
from sceewlog.node import Node
from sceewlog.senders.base import CONNECTING

_CONNECT_WAIT_S = 2.0
_SCRIPT_GRACE_S = 65.0


class Drill:
    """A node on the real clock, which is handed decisions that were made on the earthquake's."""

    def __init__(self, settings: Settings, rules: Rules, destinations: Sequence[Destination]) -> None:
        self.lost = 0
        self._done: deque[Entry] = deque()
        for destination in destinations:
            # Somebody waits for the end, so nothing is tried for longer than maxAge.
            destination.give_up_s = min(destination.give_up_s, destination.max_age_s)
            if destination.planner:
                destination.planner.outlives = False
        self._clock = SteadyClock()
        self._node = Node(
            settings,
            rules,
            destinations,
            self._clock,
            self._done.append,
            muted=lambda name: "",
            with_peers=False,
            keep_s=inf,
        )
        self._runners = [Runner(lane, self._clock) for lane in self._node.all_lanes]
        for runner in self._runners:
            runner.start()
        # As live, the links are up before the earthquake.
        deadline = self._clock() + _CONNECT_WAIT_S
        while self._clock() < deadline and any(lane.problem == CONNECTING for lane in self._node.all_lanes):
            time.sleep(0.005)

    def reaches(self, name: str) -> bool:
        return any(lane.destination.name.partition(".")[0] == name.partition(".")[0] for lane in self._node.lanes)

    def send(self, decision: Decision, test: bool) -> Decision:
        """Returns it as it was sent, at the present time."""
        now, alert = self._clock(), decision.alert
        alert = alert and replace(alert, issued=now, clock_shift_s=now - alert.issued, test=test)
        self._node.act([decision := replace(decision, time=now, alert=alert)])
        self._ring()
        return decision

    def mail(self, key: str, message: Message) -> None:
        self._node.mail(key, message)
        self._ring()

    def collect(self, wait: bool) -> list[Delivery]:
        """The deliveries since the last call. Waiting ends at the latest when the alerts expire."""
        while wait and any(lane.waiting for lane in self._node.all_lanes):
            time.sleep(0.005)
        reported = [self._done.popleft() for _ in range(len(self._done))]
        deliveries = [each for each in reported if isinstance(each, Delivery) and each.fate is not Fate.SENDING]
        for delivery in deliveries:
            log_delivery(delivery)
            self.lost += delivery.lost
        return deliveries

    def finish(self) -> None:
        self.collect(wait=True)
        scripts = any(lane.destination.type == "script" for lane in self._node.lanes)
        stop_runners(self._runners, _SCRIPT_GRACE_S if scripts else 1.0)
        self.collect(wait=False)

    def _ring(self) -> None:
        for runner in self._runners:
            runner.ring()
