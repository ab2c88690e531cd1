"""The decider, the lanes and the peers, wired once. The daemon, the replay and the simulation drive the same node.

It has no thread, socket or disk. Its clock never steps; what leaves it for the journal bears the wall clock's time.
Calls must not overlap, but each lane may be driven from a thread of its own.
"""

from __future__ import annotations

import logging
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import inf, nextafter
from typing import TYPE_CHECKING, Any

from sceewlog.config.options import Settings
from sceewlog.core.decider import Decider
from sceewlog.core.findings import reason_of
from sceewlog.core.identity import SameEarthquake
from sceewlog.core.judge import Rules
from sceewlog.delivery.destination import Destination
from sceewlog.delivery.job import Job, Surroundings
from sceewlog.delivery.lane import Lane
from sceewlog.delivery.phones.lane import PhoneLane
from sceewlog.delivery.queue_lane import QueueLane
from sceewlog.formats.base import Message
from sceewlog.model import (
    EMAIL,
    Alert,
    Decision,
    Entry,
    EventFact,
    EventRecord,
    Fact,
    Item,
    Kind,
    OriginFact,
    Outcome,
    retimed,
)

if TYPE_CHECKING:
    from sceewlog.delivery.peers.group import PeerGroup

log = logging.getLogger(__name__)

# For so long a journal that is not read yet keeps cancellations back. After that they go by what is known.
JOURNAL_WAIT_S = 30.0
_RECENT_WAIT_S = 0.3
_LATE_S = 0.5
_MAIL_QUEUE = 1000
# One row from a clock that was far ahead must not age all waiting cancellations out.
_MAX_SHIFT_S = 86_400.0
# Release 1.1 reads this, and after a roll-back would not cancel the event again without it.
_MAY_HOLD_WARNING = "; its cancellation may not have reached everyone"


class Node:
    """`record` gets all that the journal is to keep, from any lane's thread too."""

    def __init__(
        self,
        settings: Settings,
        rules: Rules,
        destinations: Sequence[Destination],
        clock: Callable[[], float],
        record: Callable[[Entry], None],
        *,
        muted: Callable[[str], str],
        with_peers: bool,
        keep_s: float,
        jitter: Callable[[], float] = random.random,
    ) -> None:
        self.decider = Decider(settings, rules, keep_s)
        self.peers: PeerGroup | None = None
        self._clock = clock
        self._store = record
        self._around = Surroundings(settings.queue_size, self._record, muted, jitter, started=clock())
        self._loading = False
        self._last_tick = -inf
        self._journal_ahead_s = 0.0
        if with_peers:
            from sceewlog.delivery.peers.group import PeerGroup

            self.peers = PeerGroup(settings.peer, SameEarthquake(settings.same_earthquake), destinations, clock)
        self.all_lanes = [self._lane_for(each) for each in destinations]
        self.lanes = [each for each in self.all_lanes if each.destination.type != EMAIL]
        self._settling = [each for each in self.lanes if each.destination.settler]
        self._mail = next((each for each in self.all_lanes if each.destination.type == EMAIL), None)

    def receive(self, items: Iterable[Item], heard: float | None = None) -> bool:
        """Take the objects of one message, and say whether they made an alert. One from the bus has a time `heard`."""
        now = self._clock()
        if heard is not None and now - heard > _LATE_S:
            self.decider.note_backlog(now)
        since = now if heard is None else min(heard, now)
        return self._take(self.decider.feed(items, since, heard is not None))

    def tick(self, interval_s: float = 0.0) -> None:
        """A call that comes well after `interval_s` means that the process was stalled."""
        now = self._clock()
        if now - self._last_tick > interval_s + _LATE_S:
            self.decider.note_backlog(now)
        self._last_tick = now
        self._take(self.decider.tick(now))
        if self.peers and not self._loading:
            for key, order, time in self.peers.take_orders():
                self._take(self.decider.obey(key, order, time, now))

    def order(self, fact: EventFact, order: str) -> None:
        """What `sceewlog cancel` says of an event that has alerted."""
        now = self._clock()
        self.decider.catalogue.ordered[fact] = None
        self._take(self.decider.obey(fact.event.key, order, max(now, nextafter(fact.ordered, inf)), now))

    def act(self, decisions: Sequence[Decision]) -> bool:
        for decision in decisions:
            is_in_time = decision.outcome is Outcome.RESUME and self._owes_cancellation(decision.event_key)
            if is_in_time:
                decision = replace(decision, reason=decision.reason + _MAY_HOLD_WARNING)
            if (alert := decision.alert) and not alert.cancel and self._is_all_muted():
                self._record(replace(decision, alert=replace(alert, muted=alert.kind is not Kind.FOLLOW_UP)))
            else:
                self._record(decision)
            if decision.alert or decision.outcome in (Outcome.RESUME, Outcome.MERGE):
                for lane in self.lanes:
                    lane.inbox.append(decision)
            elif decision.outcome is Outcome.WITHHELD:
                for lane in self._settling:
                    lane.inbox.append(decision)
            if self.peers and (decision.alert or is_in_time) and decision.outcome is not Outcome.FOLLOW_UP:
                self.peers.follow(decision)
        return any(each.alert for each in decisions)

    def mail(self, key: str, message: Message, subject: Alert | None = None) -> None:
        """Any thread may call. Peers go by the `subject`, as by an alert, to send a mail once."""
        if self._mail:
            now = self._clock()
            subject = subject and replace(subject, issued=now)
            self._mail.inbox.append(Job(key, subject.number if subject else 0, now, subject, [message]))

    def note_skew(self, skew_s: float) -> None:
        """The wall clock has stepped, and is so far ahead of the node's now."""
        step_s, self._around.skew_s = skew_s - self._around.skew_s, skew_s
        log.warning("the clock has stepped %s by %.1f s; check NTP", "back" if step_s < 0 else "forward", abs(step_s))
        self.decider.catalogue.skew_s = skew_s
        if step_s < 0:
            self.decider.catalogue.clock_set_back = self._clock()

    def await_journal(self) -> None:
        self._loading, self._around.unread_until = True, self._clock() + JOURNAL_WAIT_S
        self.decider.await_journal(self._around.unread_until)

    def load_facts(self, facts: Sequence[Fact], newest: float) -> None:
        """A restart is this, then `load` for each event, and `finish_loading`. Messages may come in between.

        `newest` is the time of the journal's latest decision.
        """
        self.await_journal()
        self._around.recent_unread_until = self._clock() + _RECENT_WAIT_S
        events = [each for each in facts if isinstance(each, EventFact)]
        times = [newest, *(each.time for each in facts if isinstance(each, OriginFact))]
        times += [max(each.said, each.listed, each.ordered) for each in events]
        if (ahead_s := max(times) - self._around.started) > _LATE_S:
            # It is not known for how long the module was down, so a waiting warning counts as too old.
            self._journal_ahead_s = min(ahead_s, _MAX_SHIFT_S) + self.decider.buffer.settings.max_age_s
        self.decider.load_facts(self._in_the_past(facts), self._clock())

    def load(self, record: EventRecord, whole: bool) -> None:
        times = [each.time for each in record.decisions] + [each.time for each in record.deliveries]
        if self._journal_ahead_s or max(times) > self._around.started:
            past = self._in_the_past
            record = replace(
                record, decisions=past(record.decisions), deliveries=past(record.deliveries), facts=past(record.facts)
            )
        self.decider.load(record, whole, self._clock())
        if self.peers:
            self.peers.load(record)
        for lane in self.lanes:
            lane.inbox.append(record)

    def finish_loading(self) -> None:
        self._loading = False
        self._take(self.decider.finish_loading(self._clock()))
        self._around.unread_until = self._around.recent_unread_until = -inf

    def _lane_for(self, destination: Destination) -> Lane:
        around = self._around
        # Comments go to each host's own SeisComP.
        referee = None if destination.type == "comment" else self.peers
        if destination.type == EMAIL:
            around = replace(around, queue_size=_MAIL_QUEUE, muted=lambda name: "")
        kind = PhoneLane if destination.phones else QueueLane
        return kind(destination, destination.make_sender(), around, referee)

    def _record(self, entry: Entry) -> None:
        skew_s = self._around.skew_s
        self._store(retimed(entry, lambda time: time + skew_s) if skew_s else entry)

    def _in_the_past(self, entries: Sequence[Any]) -> list[Any]:
        """The clock may have been set back since the journal was written. One shift keeps the order and the ages."""

        def earlier(time: float) -> float:
            if time > self._around.started:
                self.decider.catalogue.clock_set_back = self._clock()
            return min(time - self._journal_ahead_s, self._around.started)

        return [retimed(each, earlier) for each in entries]

    def _take(self, decisions: Sequence[Decision]) -> bool:
        if not self._loading:  # until then an event's number among those of its ID may change
            for fact in self.decider.catalogue.take_unsaved():
                self._record(fact)
            while ordered := self.decider.catalogue.ordered:
                event, _ = ordered.popitem()
                if self.peers:
                    self.peers.tell_order(event.event.key, event.order, event.ordered)
        if self.decider.catalogue.withdrawn and not (self._loading and self._clock() < self._around.unread_until):
            for event, was_unheard_of in self.decider.take_idle_withdrawals():
                text = "%s: %s, but no alert of it is on record, so nothing is cancelled"
                log.log(logging.WARNING if was_unheard_of else logging.INFO, text, event.event.key, reason_of(event))
        return self.act(decisions)

    def _is_all_muted(self) -> bool:
        return all(lane.muted for lane in self.lanes) if self.lanes else bool(self._around.muted(""))

    def _owes_cancellation(self, key: str | None) -> bool:
        return any(each.cancel and each.event_key == key for lane in self.lanes for each in lane.alerts)
