"""When a warning is cancelled, and when it is not.

A warning stands or falls with the origin of its last alert. To merge two events scevent moves the origins and removes
the emptied event, so a removal cancels only if neither that origin nor the event's last one has found another event
after a short wait.

    STANDING   not existing, or removed ....................... CANCELLED
               the same, while another event holds its origin .. MERGED into that event
               duplicate ....................................... MERGED into the other event of its earthquake,
                                                                 or DUPLICATE while none is known
    DUPLICATE  another event of its earthquake is cancelled .... CANCELLED
    MERGED     its origin moves on ............................. MERGED into that event,
                                                                 or DUPLICATE if that is the duplicate itself
               the event that it is part of is withdrawn ....... CANCELLED
    any        it exists again ................................. STANDING
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from sceewlog.core.findings import Emptied, EventStatus, Existence, OriginJoined
from sceewlog.core.histories import EventHistory, Histories, State
from sceewlog.core.identity import Source
from sceewlog.model import NOT_EXISTING, Alert, Decision, Event, Merge, Outcome, Phases

# The notifiers of a merge may come in several messages and in any order.
MERGE_WAIT_S = 2.0
# After a restart the database must be opened before it can tell of a merge.
_MERGE_WAIT_AFTER_RESTART_S = 10.0
# The end of a resumption's reason, by which the journal is read too.
_MAY_HOLD_WARNING = "; its cancellation may not have reached everyone"


class Lifecycle:
    """`buffered_at` gives the buffer's standing events of an earthquake, each with an origin of its own."""

    def __init__(
        self,
        histories: Histories,
        buffered_at: Callable[[Source], Iterator[tuple[Event, str]]],
        is_withdrawn: Callable[[Event], bool],
        all_have_left: Callable[[], bool],
    ) -> None:
        self._histories = histories
        self._buffered_at = buffered_at
        self._is_withdrawn = is_withdrawn
        self._all_have_left = all_have_left
        self._removals: dict[str, float] = {}  # by key, when the wait ends

    @property
    def next_timer(self) -> float | None:
        return min(self._removals.values(), default=None)

    def at_stake(self, key: str) -> list[EventHistory]:
        """The warnings that a withdrawal of this event would cancel."""
        own = self._histories.get(key)
        merged = [each for each in self._histories.held_by(key) if each.state is State.MERGED]
        alone = [own] if own and own.warns and own.state is not State.MERGED else []
        return [each for each in (*alone, *merged) if each.warns]

    def take_status(self, status: EventStatus, now: float) -> list[Decision]:
        key, existence = status.event.key, status.existence
        history = self._histories.get(key)
        if existence is Existence.REPLACED:
            # Receivers must hear the old event's cancellation before the new one's first alert.
            return self._withdraw(key, Existence.REMOVED, now) if self._removals.pop(key, None) else []
        if existence is Existence.REMOVED:
            return self._remove(key, history, now)
        was_removed = self._removals.pop(key, None) is not None
        if existence is Existence.NOT_EXISTING:
            if (
                history
                and history.state is State.MERGED
                and history.last
                and history.last.update.origin.id != history.origin_id
            ):
                # It was only a duplicate, and the analyst has now said otherwise.
                self._stand_alone(history, State.STANDING)
            return self._withdraw(key, existence, now)
        if existence is Existence.DUPLICATE:
            return self._take_duplicate(key, now) if history is None or history.state is State.STANDING else []
        if was_removed or (history and history.state is not State.STANDING):
            history = self._histories.open(key, now)
            untold = history.state is State.CANCELLED and not self._all_have_left()
            self._resume(history, untold)
            return [Decision(Outcome.RESUME, existence.value + _MAY_HOLD_WARNING * untold, now, key, None)]
        return []

    def take_join(self, join: OriginJoined, now: float, recalled: bool = False) -> list[Decision]:
        decisions = []
        for history in self._histories.following(join.origin_id):
            elsewhere = join.event.key != history.key
            if history.state is State.MERGED or history.key in self._removals:
                if not recalled and (history.owner is None or history.owner.key != join.event.key):
                    decisions += self._move(history, join, "event: its origin moved", now)
            else:
                self._histories.follow(history, join.origin_id, join.event if elsewhere else None)
        return decisions

    def take_emptied(self, emptied: Emptied, now: float) -> list[Decision]:
        key = emptied.event.key
        if self._removals.pop(key, None) is None:
            return []
        moved, own = self.at_stake(key), self._histories.open(key, now)
        if own.state is State.STANDING and not own.warns:
            moved.append(own)  # so that the journal shows the end of its wait
        return [each for one in moved for each in self._move(one, emptied.last_move, "event: its origins moved", now)]

    def postpone(self, now: float) -> None:
        """Let the waits for a merge begin again."""
        self._removals = {key: max(due, now + MERGE_WAIT_S) for key, due in self._removals.items()}

    def tick(self, now: float, until: float) -> list[Decision]:
        decisions = []
        for key in [key for key, due in self._removals.items() if due <= until]:
            del self._removals[key]
            decisions += self._withdraw(key, Existence.REMOVED, now)
        return decisions

    def restore(self, history: EventHistory, decision: Decision, now: float) -> None:
        """Take over one of an earlier process's decisions, in their order."""
        if decision.outcome is Outcome.REMOVE:
            self._removals[history.key] = now + _MERGE_WAIT_AFTER_RESTART_S
        elif decision.outcome in (Outcome.CANCEL, Outcome.MERGE, Outcome.RESUME):
            self._removals.pop(history.key, None)
        if decision.outcome is Outcome.RESUME:
            self._resume(history, decision.reason.endswith(_MAY_HOLD_WARNING))
        elif merge := decision.merge:
            history.state = State.MERGED
            self._histories.follow(history, merge.origin_id, merge.heir)
        elif decision.outcome is Outcome.MERGE:
            self._stand_alone(history, State.DUPLICATE)

    def _resume(self, history: EventHistory, untold: bool) -> None:
        """A cancellation that still waits is dropped now. Its receiver is `untold`, and holds the warning yet."""
        if history.state is State.CANCELLED:
            history.last = replace(history.last, cancel=False) if history.last and untold else None
            history.resumed = True
        self._stand_alone(history, State.STANDING)

    def _stand_alone(self, history: EventHistory, state: State) -> None:
        history.state = state
        self._histories.follow(history, history.last.update.origin.id if history.last else "", None)

    def _move(self, history: EventHistory, join: OriginJoined, reason: str, now: float) -> list[Decision]:
        if join.event.key != history.key:
            return [self._merge(history, join.event, join.origin_id, reason, now)]
        if self._is_withdrawn(join.event):
            return []
        self._stand_alone(self._histories.open(history.key, now), State.DUPLICATE)
        reason = "event: the one that it was a duplicate of has joined it, which cancels nothing"
        return [Decision(Outcome.MERGE, reason, now, history.key, None)]

    def _remove(self, key: str, history: EventHistory | None, now: float) -> list[Decision]:
        decisions = []
        if history and history.warns and history.owner and history.state is not State.MERGED:
            decisions.append(self._merge(history, history.owner, history.origin_id, Existence.REMOVED.value, now))
        if key not in self._removals and self.at_stake(key):
            self._removals[key] = now + MERGE_WAIT_S
            reason = (
                f"{Existence.REMOVED.value}; unless that turns out to be a merge, it is cancelled in {MERGE_WAIT_S:g} s"
            )
            decisions.append(Decision(Outcome.REMOVE, reason, now, key, None))
        elif key not in self._removals:
            self._release_origins(key)
        return decisions

    def _withdraw(self, key: str, existence: Existence, now: float) -> list[Decision]:
        decisions, own = [], self._histories.get(key)
        for history in self.at_stake(key):
            if history is not own:
                decisions.append(self._cancel(history, f"{existence.value}, as a part of {key}", now))
            elif history.owner and not (existence is Existence.NOT_EXISTING and self._is_withdrawn(history.owner)):
                decisions.append(self._merge(history, history.owner, history.origin_id, existence.value, now))
            elif history.state is not State.DUPLICATE or existence is Existence.NOT_EXISTING:
                decisions.append(self._cancel(history, existence.value, now))
        self._release_origins(key)
        if own and own.newest and own.state is not State.MERGED:
            others = [each for each in self._histories.at(Source.of(own.newest.origin)) if each is not own]
            if not any(each.state is State.STANDING and each.warns for each in others):
                reason = f"{existence.value}, as a duplicate of {key}"
                decisions += [self._cancel(e, reason, now) for e in others if e.state is State.DUPLICATE and e.warns]
        return decisions

    def _release_origins(self, key: str) -> None:
        """An origin that was split off into an event which is gone justifies nothing any more."""
        for history in self._histories.held_by(key):
            if history.state is not State.MERGED:
                self._histories.follow(history, history.origin_id, None)

    def _take_duplicate(self, key: str, now: float) -> list[Decision]:
        # What was merged into the duplicate goes with it.
        warnings = self.at_stake(key)
        if not warnings or (last := (first := warnings[0]).last) is None:
            return []
        reason, warned_itself = Existence.DUPLICATE.value, first.key == key
        if warned_itself and (owner := first.owner):
            return [self._merge(each, owner, first.origin_id, reason, now) for each in warnings]
        source = Source.of(last.update.origin)
        standing = [each for each in self._histories.at(source) if each.state is State.STANDING and each.warns]
        survivors = [(each.last.update.event, each.origin_id) for each in standing if each.last]
        for event, origin_id in (*survivors, *self._buffered_at(source)):
            if event.key != key and event.key not in self._removals:
                return [self._merge(each, event, origin_id, reason, now) for each in warnings]
        if not warned_itself:
            return []
        self._histories.open(key, now).state = State.DUPLICATE
        reason += ", which cancels nothing; no other event of this earthquake is known yet"
        return [Decision(Outcome.MERGE, reason, now, key, None)]

    def _merge(self, history: EventHistory, heir: Event, origin_id: str, reason: str, now: float) -> Decision:
        self._histories.open(history.key, now).state = State.MERGED
        self._histories.follow(history, origin_id, heir)
        reason += f"; it is part of {heir.key} now, so nothing is cancelled"
        return Decision(Outcome.MERGE, reason, now, history.key, None, merge=Merge(heir, origin_id))

    def _cancel(self, history: EventHistory, reason: str, now: float) -> Decision:
        last = self._histories.open(history.key, now).last
        assert last is not None
        phases = last.update.phases if last.update.phases.picks else Phases()
        update = replace(last.update, event=replace(last.update.event, type=NOT_EXISTING), phases=phases)
        profiles = tuple(history.profiles)
        alert = Alert(update, history.count + 1, now, profiles, last.polygon, True, last.test, last.inherits)
        self._histories.note_alert(history, alert)
        return Decision(Outcome.CANCEL, reason, now, history.key, update.magnitude.id, alert=alert)
