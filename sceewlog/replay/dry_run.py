"""A node on the earthquake's own clock, whose every message is taken at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

from sceewlog.config.options import Settings
from sceewlog.core.judge import Rules
from sceewlog.delivery.destination import Destination
from sceewlog.delivery.job import Attempt
from sceewlog.model import Decision, Entry
from sceewlog.node import Node
from sceewlog.senders.base import Sender, delivered

# A lane that only waits for shaking to pass need not be looked at as often as live.
_LEAST_STEP_S = 0.25


class DryRun:
    """It heeds no mute, has no peers, forgets nothing and contacts nobody. `take` gets each message."""

    def __init__(
        self,
        settings: Settings,
        rules: Rules,
        destinations: Sequence[Destination],
        take: Callable[[Destination, Attempt], None],
        record: Callable[[Entry], None] = lambda entry: None,
    ) -> None:
        self._now = -inf
        self._take = take
        # Nothing waits for FCM's limit either.
        offline = [replace(each, takes_tests=True, budget=None, make_sender=Sender) for each in destinations]
        self.node = Node(
            settings, rules, offline, lambda: self._now, record, muted=lambda name: "", with_peers=False, keep_s=inf
        )

    @property
    def next_due(self) -> float:
        """When something that waits is to be looked at."""
        dues = (max(lane.due(self._now), self._now + _LEAST_STEP_S * bool(lane.jobs)) for lane in self.node.lanes)
        return min(dues, default=inf)

    def act(self, decision: Decision) -> None:
        self.run_until(decision.time)
        self._now = decision.time
        self.node.act([decision])
        self._poll()

    def run_until(self, time: float) -> None:
        """What falls due before then."""
        while (due := self.next_due) < time:
            self._now = due
            self._poll()

    def _poll(self) -> None:
        for lane in self.node.lanes:
            while attempts := lane.poll(self._now):
                for attempt in attempts:
                    self._take(lane.destination, attempt)
                    lane.report(attempt, delivered(), self._now)
