"""Compares what stands with what the alert log last said, and appends the difference.

    It now        The log gets
    stands        RESUME
    is a part     MERGE, after a RESUME if it was withdrawn
    is in doubt   REMOVE, unless it is withdrawn already
    is withdrawn  CANCEL, but not while the journal is being read, which may yet say otherwise

No decision depends on the message that led to it. So the comparison may be made at any time, and again.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from math import inf

from sceewlog.core.alert_log import AlertLog, History, State
from sceewlog.core.catalogue import MERGE_WAIT_S, Catalogue
from sceewlog.core.findings import reason_of
from sceewlog.core.identity import Source
from sceewlog.core.standing import Standing, standing
from sceewlog.model import DUPLICATE, NOT_EXISTING, Alert, Decision, EventFact, Outcome, Phases


class Lifecycle:
    """`buffered_at` gives the buffer's origins of an earthquake, and `look_up` asks for an origin's event."""

    def __init__(
        self,
        log: AlertLog,
        catalogue: Catalogue,
        buffered_at: Callable[[Source], Iterable[str]],
        look_up: Callable[[str], None],
    ) -> None:
        self.deaf_until = -inf
        # For the owner to take: the warnings that stand with an event which has been reviewed.
        self.reviewed: dict[History, EventFact] = {}
        self._unread_until = -inf
        self._log = log
        self._catalogue = catalogue
        self._buffered_at = buffered_at
        self._look_up = look_up
        self._due: dict[str, float] = {}  # by key, when to compare again
        self._duplicates: dict[str, None] = {}  # the keys of those that a new event of their earthquake can change

    @property
    def next_timer(self) -> float | None:
        return min(self._due.values(), default=None)

    def await_journal(self, until: float) -> None:
        self._unread_until, self._due = until, dict.fromkeys(self._due, -inf)

    def touch(self, history: History, now: float) -> None:
        """It has had an update, or was loaded. The comparison is left to the next call, when its alert has gone."""
        if history.last:
            self._due[history.key] = now
        if self._duplicates and history.newest:
            near = self._log.at(Source.of(history.newest.origin))
            self._due |= {each.key: now for each in near if each.key in self._duplicates}

    def look_again(self, history: History, time: float) -> None:
        self._due[history.key] = min(time, self._due.get(history.key, inf))

    def standing(self, history: History, now: float, waits_end: float | None = None) -> Standing:
        assert history.last is not None
        own = self._catalogue.event(history.last.update.event, now)
        return standing(history, own, self._catalogue, self._neighbours, waits_end or now, self.deaf_until)

    def compare(self, now: float, waits_end: float | None = None) -> list[Decision]:
        """With `waits_end`, as if that time had come."""
        if not (self._due or self._catalogue.touched):
            return []
        keys = [key for key, due in self._due.items() if due <= (waits_end or now)]
        keys += [each.key for event_id in self._catalogue.touched for each in self._log.resting_on(event_id)]
        self._catalogue.touched.clear()
        results = []
        for key in sorted(set(keys)):
            self._due.pop(key, None)
            self._duplicates.pop(key, None)
            if (history := self._log.get(key)) and history.last:
                results.append((history, self.standing(history, now, waits_end)))
        decisions = []
        for history, result in sorted(results, key=lambda each: each[1].merge is not None):
            self._watch(history, result)
            for decision in self._difference(history, result, now):
                self._log.append(self._log.open(history.key, now), decision)
                decisions.append(decision)
            if result.event.review and result.state in (State.STANDS, State.PART):
                if now < self._unread_until:
                    self.look_again(history, self._unread_until)
                else:
                    self.reviewed[history] = result.event
        return decisions

    def _watch(self, history: History, result: Standing) -> None:
        events, origins = zip(*result.path, strict=True)
        self._log.rest_on(history, tuple({each.event.id: None for each in events}), tuple(dict.fromkeys(origins)))
        if any(each.type == DUPLICATE for each in events):
            self._duplicates[history.key] = None

    def _difference(self, history: History, result: Standing, now: float) -> Iterator[Decision]:
        key, before, merge, cause = history.key, history.state, result.merge, result.event
        (own, origin), known = result.path[0], history.merge
        moved = (merge and (merge.heir.key, merge.origin_id)) != (known and (known.heir.key, known.origin_id))
        part = "" if cause is own else f", as a {'duplicate' if own.type == DUPLICATE else 'part'} of "
        reason = reason_of(cause) + (part and part + cause.event.key)
        if result.state is State.STANDS and before is not State.STANDS:
            yield Decision(Outcome.RESUME, reason, now, key, None)
        elif result.state is State.PART and (before is not State.PART or moved):
            if before is State.WITHDRAWN:
                yield Decision(
                    Outcome.RESUME, f"event: it stands again{part and part + cause.event.key}", now, key, None
                )
            if merge is None:
                other = "the one that it was a duplicate of has joined it" if known else "no other event is known yet"
                reason = f"{reason_of(own)}, which cancels nothing; {other}"
            else:
                # After a restart, the other event may itself have been merged without our knowing.
                self._look_up(merge.origin_id)
                reason = "event: its origin moved" if known and moved else reason_of(own)
                reason += f"; it is part of {merge.heir.key} now, so nothing is cancelled"
            yield Decision(Outcome.MERGE, reason, now, key, None, merge=merge)
        elif result.state is State.DOUBT and before is not State.WITHDRAWN:
            self._due[key] = result.until
            # The database knows of a merge even if its other notifiers were missed.
            held = [origin] if origin.holder is cause else [*history.origins, *self._catalogue.origins_of(cause)]
            for origin_id in dict.fromkeys(each.origin_id for each in held if each.holder is cause):
                self._look_up(origin_id)
            if before is not State.DOUBT:
                reason += f"; unless that turns out to be a merge, it is cancelled in {MERGE_WAIT_S:g} s"
                yield Decision(Outcome.REMOVE, reason, now, key, None)
        elif result.state is State.WITHDRAWN and before is not State.WITHDRAWN:
            if now < self._unread_until:
                self._due[key] = self._unread_until
                return
            if cause.implied and cause is not own and not cause.removed:
                self._look_up(merge.origin_id if merge else origin.origin_id)
                return
            alert = _cancellation(history, now)
            magnitude_id = alert.update.magnitude.id
            yield Decision(Outcome.CANCEL, reason, now, key, magnitude_id, alert=alert, merge=merge if moved else None)

    def _neighbours(self, source: Source) -> Iterator[tuple[str, bool]]:
        alerted = sorted((each.key, each.last.update.origin.id) for each in self._log.at(source) if each.last)
        yield from ((origin_id, True) for _, origin_id in alerted)
        yield from ((origin_id, False) for origin_id in self._buffered_at(source))


def _cancellation(history: History, now: float) -> Alert:
    last = history.last
    assert last is not None
    phases = last.update.phases if last.update.phases.picks else Phases()
    update = replace(last.update, event=replace(last.update.event, type=NOT_EXISTING), phases=phases)
    return Alert(update, history.count + 1, now, tuple(history.profiles), last.polygon, True, last.test, last.inherits)
