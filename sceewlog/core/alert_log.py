"""Each event's alerts and cancellations, for as long as it may still be cancelled.

`append` is the only way in, for this process's decisions and for the journal's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import Enum, auto
from math import inf

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.identity import EarthquakeIndex, SameEarthquake, Source
from sceewlog.model import (
    MAX_REMEMBERED_EVENTS,
    MEMORY_S,
    Alert,
    Decision,
    EventRecord,
    Kind,
    Merge,
    OriginFact,
    Outcome,
    Phases,
    Update,
)

_EXPIRY_STEP = 500


class State(Enum):
    """In rising gravity."""

    STANDS = auto()
    PART = auto()  # of another event, or a duplicate of one that is not known yet
    DOUBT = auto()
    WITHDRAWN = auto()


_STATES = {
    Outcome.RESUME: State.STANDS,
    Outcome.MERGE: State.PART,
    Outcome.REMOVE: State.DOUBT,
    Outcome.CANCEL: State.WITHDRAWN,
}


@dataclass(slots=True, eq=False)
class History:
    """`state` and `merge` are what the log last said of the event, and `last` is its last alert of an update."""

    key: str
    state: State = State.STANDS
    merge: Merge | None = None
    last: Alert | None = None
    count: int = 0
    # The last alert that warned people, each that was the highest yet, and the review that was told since.
    warning: Alert | None = None
    peaks: tuple[tuple[datetime, float], ...] = ()
    followed: Update | None = None
    current: tuple[tuple[tuple[str, str], float], ...] = ()  # the newest magnitude of each method that has alerted
    # A cancellation was undone, so the next update is not held against the last alert.
    resumed: bool = False
    profiles: dict[str, None] = field(default_factory=dict)
    decided: set[str] = field(default_factory=set)
    newest: Update | None = None
    # Once `decided` is forgotten, this tells a repeat from news.
    closed_at: datetime | None = None
    preferred: tuple[str, str] = ("", "")  # the last preferred solution that was decided
    # The IDs of the events, and the origins, on whose facts its standing rests.
    events: tuple[str, ...] = ()
    origins: tuple[OriginFact, ...] = ()

    @property
    def peak(self) -> float:
        return self.peaks[-1][1] if self.peaks else -inf


class AlertLog:
    """An event is open while its objects are buffered. After that an alerted one keeps what a cancellation needs."""

    def __init__(self, same: SameEarthquake, keep_s: float) -> None:
        self._keep_s = keep_s
        self._now = 0.0
        self._open: ExpiringCache[History] = ExpiringCache(MAX_REMEMBERED_EVENTS, self._close)
        self._closed: ExpiringCache[History] = ExpiringCache(MAX_REMEMBERED_EVENTS, self._forget)
        self._places = EarthquakeIndex(same)
        self._by_event: dict[str, dict[str, None]] = {}

    def __iter__(self) -> Iterator[History]:
        return iter([*self._open.newest_first(), *self._closed.newest_first()])

    def get(self, key: str) -> History | None:
        return self._open.get(key) or self._closed.get(key)

    def open(self, key: str, now: float) -> History:
        self._now = now
        return self._open.use(key, lambda: self._closed.pop(key) or History(key), now)

    def expire(self, now: float) -> None:
        self._now = now
        self._open.expire(now - self._keep_s, _EXPIRY_STEP)
        self._closed.expire(now - MEMORY_S, _EXPIRY_STEP)

    def at(self, source: Source) -> list[History]:
        """The events of that earthquake."""
        return [history for key in self._places.at(source) if (history := self.get(key))]

    def resting_on(self, event_id: str) -> list[History]:
        return [history for key in self._by_event.get(event_id, ()) if (history := self.get(key))]

    def rest_on(self, history: History, events: tuple[str, ...], origins: tuple[OriginFact, ...]) -> None:
        for event_id in set(history.events) - set(events):
            del self._by_event[event_id][history.key]
            if not self._by_event[event_id]:
                del self._by_event[event_id]
        for event_id in events:
            self._by_event.setdefault(event_id, {})[history.key] = None
        history.events, history.origins = events, origins

    def append(self, history: History, decision: Decision, provisional: bool = False) -> None:
        """A `provisional` update may be decided again."""
        outcome, alert = decision.outcome, decision.alert
        if decision.update and outcome is not Outcome.AMEND and not provisional:
            self._note_update(history, decision.update, bool(alert and alert.warns))
        if alert:
            history.count = max(history.count, alert.number)
            history.profiles.update(dict.fromkeys(alert.profiles))
        if alert and alert.warns:
            history.warning, value = alert, alert.update.magnitude.value
            history.peaks += ((alert.update.time, value),) if value > history.peak else ()
        if alert and alert.kind in (Kind.WARNING, Kind.FOLLOW_UP):
            history.followed = alert.update if alert.kind is Kind.FOLLOW_UP else None
        if alert and not alert.cancel and alert.kind is not Kind.FOLLOW_UP:
            history.last, history.resumed = alert, False
            if history.state is State.WITHDRAWN:  # it was sent before the journal was read
                history.state = State.DOUBT
        if outcome is Outcome.RESUME and history.state is State.WITHDRAWN:
            history.resumed = True
        if outcome in (Outcome.RESUME, Outcome.MERGE) or decision.merge:
            history.merge = decision.merge
        history.state = _STATES.get(outcome, history.state)

    def load(self, record: EventRecord, whole: bool, now: float) -> History:
        """The record comes before whatever this process has decided of the event."""
        history = self.open(record.event_key, now)
        since = replace(history) if history.newest or history.last else None
        for decision in record.decisions:
            self.append(history, decision)
        if since and since.last:
            was_withdrawn = history.state is State.WITHDRAWN and since.state is State.STANDS
            history.state = State.DOUBT if was_withdrawn else since.state
            history.merge, history.last, history.resumed = since.merge or history.merge, since.last, since.resumed
        if since and since.warning:
            history.warning, history.followed = since.warning, since.followed
            history.current = tuple(dict((*history.current, *since.current)).items())
        if not (whole or since):
            self._open.pop(history.key)
            self._close(history.key, history)
        return history

    def _note_update(self, history: History, update: Update, warns: bool) -> None:
        history.decided.add(update.key)
        current, method = dict(history.current), update.method
        if warns or (method in current and history.newest and update.time >= history.newest.time):
            history.current = tuple((current | {method: update.magnitude.value}).items())
        if update.magnitude.id == update.event.preferred_magnitude_id:
            history.preferred = solution_of(update)
        newest = history.newest
        if newest is None or update.time >= newest.time:
            history.newest = update
            if newest is None or newest.origin is not update.origin:
                self._places.enter(history.key, Source.of(update.origin))

    def _close(self, key: str, history: History) -> None:
        if not history.count:
            self._forget(key, history)
            return
        history.decided = set()
        if history.newest:
            history.closed_at, history.newest = history.newest.time, replace(history.newest, phases=Phases())
        last = history.last and _lighter(history.last)
        history.warning = last if history.warning is history.last else history.warning and _lighter(history.warning)
        history.last = last
        self._closed.put(key, history, self._now)

    def _forget(self, key: str, history: History) -> None:
        self._places.forget(key)
        self.rest_on(history, (), ())


def _lighter(alert: Alert) -> Alert:
    """The score still needs the number of arrivals, but not a week of their memory."""
    arrivals = alert.update.phases.arrivals
    return replace(alert, update=replace(alert.update, phases=Phases(arrivals[:1] * len(arrivals))))


def solution_of(update: Update) -> tuple[str, str]:
    """The same for the database's copy, whose numbers are rounded."""
    return update.origin.id, f"{update.magnitude.id}|{update.magnitude.creation.time}"
