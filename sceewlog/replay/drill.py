"""Real senders for a replay with --send, and for `sceewlog publish`."""

import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from sceewlog.assembly.journal import write_to_journal
from sceewlog.clock import SteadyClock
from sceewlog.config.load import Configuration
from sceewlog.core.judge import Rules
from sceewlog.delivery.destination import Destination
from sceewlog.delivery.mutes import MuteWatch
from sceewlog.delivery.runner import Runner, stop_runners
from sceewlog.delivery.witness import Sent
from sceewlog.formats.base import Message
from sceewlog.logs import log_delivery
from sceewlog.model import Decision, Delivery, Entry, Event, Fate
from sceewlog.node import Node
from sceewlog.senders.base import CONNECTING

log = logging.getLogger(__name__)

_CONNECT_WAIT_S = 2.0
_RECORD_EVERY_S = 0.2
_SCRIPT_GRACE_S = 65.0


class Drill:
    """A node on the real clock, which is handed decisions that were made on the earthquake's.

    It obeys a mute. The journal gets its events under keys of their own, so that no daemon goes on with them.
    """

    def __init__(self, configuration: Configuration, rules: Rules, destinations: Sequence[Destination]) -> None:
        self.lost = 0  # or muted
        self._configuration = configuration
        self._generation = -int(time.time())
        self._events: dict[str, Event] = {}
        self._unrecorded: deque[Entry | Sent] = deque()
        self._done: deque[Entry] = deque()
        for destination in destinations:
            # Somebody waits for the end, so nothing is tried for longer than maxAge.
            destination.give_up_s = min(destination.give_up_s, destination.max_age_s)
            if destination.planner:
                destination.planner.outlives = False
        self._clock = SteadyClock()
        self._stopping, mutes = threading.Event(), MuteWatch(configuration.installation)
        mutes.start(self._stopping)
        wiring = configuration.settings, rules, destinations, self._clock, self._keep
        self._node = Node(*wiring, muted=mutes.reason, with_peers=False, keep_s=inf)
        self._runners = [Runner(lane, self._clock, self._unrecorded.append) for lane in self._node.all_lanes]
        for runner in self._runners:
            runner.start()
        self._recorder = threading.Thread(target=self._record, name="journal", daemon=True)
        self._recorder.start()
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
            self.lost += delivery.lost or delivery.fate is Fate.MUTED
        return deliveries

    def finish(self) -> None:
        self.collect(wait=True)
        scripts = any(lane.destination.type == "script" for lane in self._node.lanes)
        stop_runners(self._runners, _SCRIPT_GRACE_S if scripts else 1.0)
        self.collect(wait=False)
        self._stopping.set()
        self._recorder.join()

    def _keep(self, entry: Entry) -> None:
        self._done.append(entry)
        self._unrecorded.append(entry)

    def _record(self) -> None:
        """On a thread of its own, as a journal that is away must not hold up the drill."""
        entries: list[Entry | Sent] = []
        while True:
            is_last = self._stopping.wait(_RECORD_EVERY_S)
            entries += filter(None, (self._apart(self._unrecorded.popleft()) for _ in range(len(self._unrecorded))))
            if not (problem := entries and write_to_journal(self._configuration, entries)):
                entries = []
            if is_last:
                break
        if problem:
            log.error("%s; what was sent is not on record", problem)

    def _apart(self, entry: Entry | Sent) -> Entry | Sent | None:
        """Under its own key. Only alerts, and what became of them, are kept."""
        if isinstance(entry, Decision) and entry.alert:
            event = replace(entry.alert.update.event, generation=self._generation)
            self._events[entry.alert.event_key], update = event, replace(entry.alert.update, event=event)
            alert = replace(entry.alert, update=update, inherits=())
            return replace(entry, event_key=event.key, alert=alert, update=entry.update and update, merge=None)
        if isinstance(entry, Delivery | Sent) and entry.event_key in self._events:
            return replace(entry, event_key=self._events[entry.event_key].key)
        return None

    def _ring(self) -> None:
        for runner in self._runners:
            runner.ring()
