"""Runs a timeline through the core on the events' own clock."""

import time
from collections.abc import Callable, Iterable, Sequence
from math import inf, nextafter

from sceewlog.core.decider import Decider
from sceewlog.errors import InputError
from sceewlog.model import Arrival, Association, Comment, Decision, Event, EventChanged, Magnitude, Origin, Pick
from sceewlog.reports.schedule import PendingReport, ReportSchedule
from sceewlog.sources.timeline import Step

# After the last message, short waits such as that for a merge end when they would have live.
_LAST_WAIT_S = 10.0


def check_limits(steps: Sequence[Step], decider: Decider) -> None:
    """Nothing expires in a replay, so the decider must have room for all objects at once."""
    names: dict[str, set[str]] = {"picks": set(), "origins": set(), "magnitudes": set(), "events": set()}
    picks, origins, magnitudes, events = names.values()
    for item in (item for step in steps for item in step.items):
        match item:
            case Pick():
                picks.add(item.id)
            case Arrival() | Association():
                origins.add(item.origin_id)
            case Origin():
                origins.add(item.id)
            case Magnitude():
                magnitudes.add(item.id)
                origins.add(item.origin_id)
            case Comment():
                magnitudes.add(item.parent_id)
            case Event():
                events.add(item.id)
            case EventChanged():
                events.add(item.event.id)
    for kind, found in names.items():
        if len(found) > (limit := decider.buffer.caches[kind].limit):
            raise InputError(
                f"the files hold {len(found)} {kind}, more than the limit of {limit} {kind}; take them in parts"
            )


class Player:
    """With a `speed`, each second of the events takes 1/speed real ones."""

    def __init__(
        self,
        decider: Decider,
        schedule: ReportSchedule,
        decided: Callable[[Decision], None],
        report: Callable[[PendingReport], None],
        speed: float | None,
    ) -> None:
        self._decider = decider
        self._schedule = schedule
        self._decided = decided
        self._report = report
        self._speed = speed
        self._start = (0.0, 0.0)

    def play(self, steps: Iterable[Step]) -> None:
        now = 0.0
        for position, step in enumerate(steps):
            now = step.time.timestamp()
            if not position:
                self._start = now, time.monotonic()
            self._run_timers(now)
            self._wait_for(now)
            self._act(self._decider.feed(step.items, now, step.from_bus), now)
        end = now + _LAST_WAIT_S
        while (due := self._decider.next_timer) is not None and due < end:
            self._run_timers(nextafter(now := max(now, due), inf))
        self._act(self._decider.flush(now), now)
        while (due := self._decider.next_timer) is not None:  # a follow-up may wait for the shaking to end
            self._run_timers(nextafter(now := max(now, due), inf))
        while report := self._schedule.take_due(inf):
            self._report(report)

    def _run_timers(self, until: float) -> None:
        while (due := min(self._decider.next_timer or inf, self._schedule.next_due or inf)) < until:
            self._wait_for(due)
            self._act(self._decider.tick(due), due)
            while report := self._schedule.take_due(due):
                self._report(report)

    def _wait_for(self, event_time: float) -> None:
        if self._speed:
            first, started = self._start
            time.sleep(max(0.0, started + (event_time - first) / self._speed - time.monotonic()))

    def _act(self, decisions: list[Decision], now: float) -> None:
        for decision in decisions:
            self._schedule.add(decision, now)
            self._decided(decision)
