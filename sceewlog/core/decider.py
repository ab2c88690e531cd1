"""Objects and the time go in, decisions come out.

The buffer joins objects into updates, the judge decides each update, and the lifecycle decides on cancellations.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf

from sceewlog.config.options import Settings
from sceewlog.core.buffer import Buffer
from sceewlog.core.findings import Amended, Complete, Emptied, EventStatus, Existence, Finding, OriginJoined, Unusable
from sceewlog.core.histories import Histories, State
from sceewlog.core.identity import SameEarthquake
from sceewlog.core.judge import Judge, Rules
from sceewlog.core.lifecycle import Lifecycle
from sceewlog.errors import describe
from sceewlog.model import DUPLICATE, NOT_EXISTING, Decision, Event, EventRecord, Item, LookupRequest, Outcome


class Decider:
    def __init__(self, settings: Settings, rules: Rules, keep_s: float) -> None:
        same = SameEarthquake(settings.same_earthquake)
        self.buffer = Buffer(settings, keep_s)
        self._histories = Histories(same, keep_s)
        self._judge = Judge(rules, self._histories)
        # For the owner to set, if alerts and cancellations can wait in queues.
        self.all_have_left: Callable[[], bool] = lambda: True
        events = self.buffer.events
        self._lifecycle = Lifecycle(
            self._histories, lambda source: events.at(source, same), events.is_withdrawn, lambda: self.all_have_left()
        )

    @property
    def rules(self) -> Rules:
        return self._judge.rules

    @property
    def next_timer(self) -> float | None:
        timers = (self.buffer.next_timer, self._lifecycle.next_timer)
        return min((timer for timer in timers if timer is not None), default=None)

    def reconfigure(self, settings: Settings, rules: Rules) -> None:
        self.buffer.settings, self._judge.rules = settings, rules

    def feed(self, items: Iterable[Item], now: float, from_bus: bool = False) -> list[Decision]:
        """Take the objects of one message."""
        return self._decide(self.buffer.feed(items, now, from_bus), now)

    def recall(self, items: Iterable[Item], heard: float) -> None:
        """Take the objects of a message that an earlier process decided. Nothing is decided again."""
        for finding in self.buffer.feed(items, heard, from_bus=True):
            if isinstance(finding, OriginJoined):
                self._lifecycle.take_join(finding, heard, recalled=True)
        self.buffer.lookups.clear()
        self.buffer.new_origins.clear()

    def tick(self, now: float) -> list[Decision]:
        """Let time pass: waits end, and old objects go."""
        self._histories.expire(now)
        return self._lifecycle.tick(now, now) + self._decide(self.buffer.tick(now), now)

    def note_backlog(self, now: float) -> None:
        """Messages are read late, so the rest of a merge may still be among the unread."""
        self._lifecycle.postpone(now)

    def flush(self, now: float) -> list[Decision]:
        """Decide what still waits, because nothing more will come."""
        return self._lifecycle.tick(now, inf) + self._decide(self.buffer.flush(now), now)

    def standing_warnings(self) -> list[tuple[Event, str]]:
        """For each warning from the bus, newest first: the event whose withdrawal would cancel it, and its origin.

        Then, with no origin, the events whose cancellation can be undone.
        """
        found: dict[tuple[str, str], Event] = {}
        alerted = [(each.last, each) for each in self._histories if each.last and not each.last.update.magnitude.feed]
        for last, history in sorted(alerted, key=lambda each: (each[0].cancel, -each[0].issued)):
            event, heir = last.update.event, history.owner if history.state is State.MERGED else None
            exists = not self.buffer.events.is_removed(event)
            if history.warns or exists:
                found[(heir or event).key, history.origin_id] = heir or event
            if heir and exists and history.origin_id != last.update.origin.id:
                found[event.key, last.update.origin.id] = event  # a duplicate can be withdrawn on its own
        return [(event, origin_id) for (_, origin_id), event in found.items()]

    def restore(self, record: EventRecord, whole: bool, now: float) -> bool:
        """Go on where an earlier process stopped, unless this one has met the event already.

        With `whole` its objects are buffered again. Otherwise it keeps only what a cancellation needs.
        """
        if self._histories.get(record.event_key):
            return False
        history, removed = self._histories.open(record.event_key, now), False
        for decision in record.decisions:
            if decision.alert:
                self._histories.note_alert(history, decision.alert)
            if decision.update and decision.outcome is not Outcome.AMEND:
                self._histories.note_update(history, decision.update)
            self._lifecycle.restore(history, decision, now)
            # Every decision that a removal causes has this reason first, also in journals of version 1.
            if decision.outcome is Outcome.RESUME or decision.reason.partition(";")[0] == Existence.REMOVED.value:
                removed = decision.outcome is not Outcome.RESUME
        if history.owner:
            self.buffer.events.generations.restore(history.owner, False, now)
        if updates := record.updates:
            event = updates[-1].event
            if record.last_turn or history.state is not State.STANDING:
                kind = NOT_EXISTING if history.state is State.CANCELLED else DUPLICATE
                event = replace(event, type="" if history.state is State.STANDING else kind)
            self.buffer.restore(updates if whole else (), event, removed, history.owner if removed else None, now)
        if not whole:
            self._histories.close(history)
        return True

    def _decide(self, findings: list[Finding], now: float) -> list[Decision]:
        decisions = []
        for finding in findings:
            match finding:
                case Complete():
                    if decision := self._judge_safely(finding, now):
                        decisions.append(decision)
                case OriginJoined():
                    decisions += self._lifecycle.take_join(finding, now)
                case Emptied():
                    decisions += self._lifecycle.take_emptied(finding, now)
                case EventStatus(event, existence):
                    decisions += (taken := self._lifecycle.take_status(finding, now))
                    if existence is Existence.DUPLICATE:
                        # After a restart, the other event may itself have been merged without our knowing.
                        merges = (each.merge for each in taken if each.merge)
                        self.buffer.lookups.extend(LookupRequest("association", each.origin_id) for each in merges)
                    if existence is Existence.REMOVED:
                        # The database knows of a merge even if its other notifiers were missed.
                        origins = (each.origin_id for each in self._lifecycle.at_stake(event.key))
                        self.buffer.lookups.extend(LookupRequest("association", origin) for origin in origins)
                case Unusable(magnitude_id, event_id, reason):
                    decisions.append(Decision(Outcome.WITHHELD, reason, now, event_id, magnitude_id))
                case Amended(update):
                    reason = "a comment came after the decision; only the report shows it"
                    decisions.append(
                        Decision(Outcome.AMEND, reason, now, update.event.key, update.magnitude.id, update)
                    )
        return decisions

    def _judge_safely(self, finding: Complete, now: float) -> Decision | None:
        try:
            return self._judge.decide(finding, now)
        except Exception as error:  # such as a plug-in's equation; the other updates must still be decided
            update, reason = finding.update, f"fault: {type(error).__name__}: {describe(error)}"
            return Decision(Outcome.WITHHELD, reason, now, update.event.key, update.magnitude.id, update)
