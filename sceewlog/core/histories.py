"""What each event was told, for as long as it may still be cancelled."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import Enum, auto

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.identity import EarthquakeIndex, SameEarthquake, Source
from sceewlog.model import Alert, Event, Phases, Update

MEMORY_S = 7 * 86400.0
MAX_REMEMBERED_EVENTS = 20_000
_EXPIRY_STEP = 500


class State(Enum):
    """`lifecycle` says how these follow each other."""

    STANDING = auto()
    DUPLICATE = auto()
    MERGED = auto()
    CANCELLED = auto()


@dataclass(slots=True, eq=False)
class EventHistory:
    key: str
    state: State = State.STANDING
    last: Alert | None = None
    count: int = 0
    # A cancellation was undone, so the next update is not held against the last alert.
    resumed: bool = False
    profiles: dict[str, None] = field(default_factory=dict)
    decided: set[str] = field(default_factory=set)
    newest: Update | None = None
    # Once `decided` is forgotten, this tells a repeat from news.
    closed_at: datetime | None = None
    preferred: tuple[str, str] = ("", "")  # the last preferred solution that was decided
    # The origin that its warning stands or falls with, and the other event that holds this origin now, if one does.
    origin_id: str = ""
    owner: Event | None = None

    @property
    def warns(self) -> bool:
        """Whether receivers hold a warning of it."""
        return self.last is not None and not self.last.cancel


class Histories:
    """An event is open while its objects are buffered. After that an alerted one keeps what a cancellation needs."""

    def __init__(self, same: SameEarthquake, keep_s: float) -> None:
        self._keep_s = keep_s
        self._now = 0.0
        self._open: ExpiringCache[EventHistory] = ExpiringCache(MAX_REMEMBERED_EVENTS, self._close)
        self._closed: ExpiringCache[EventHistory] = ExpiringCache(MAX_REMEMBERED_EVENTS, self._forget)
        self._places = EarthquakeIndex(same)
        self._by_origin: dict[str, dict[EventHistory, None]] = {}
        self._by_owner: dict[str, dict[EventHistory, None]] = {}

    def __iter__(self) -> Iterator[EventHistory]:
        """The most recently used first."""
        return iter([*self._open.newest_first(), *self._closed.newest_first()])

    def get(self, key: str) -> EventHistory | None:
        return self._open.get(key) or self._closed.get(key)

    def open(self, key: str, now: float) -> EventHistory:
        self._now = now
        return self._open.use(key, lambda: self._closed.pop(key) or EventHistory(key), now)

    def close(self, history: EventHistory) -> None:
        self._open.pop(history.key)
        self._close(history.key, history)

    def expire(self, now: float) -> None:
        self._now = now
        self._open.expire(now - self._keep_s, _EXPIRY_STEP)
        self._closed.expire(now - MEMORY_S, _EXPIRY_STEP)

    def following(self, origin_id: str) -> list[EventHistory]:
        return list(self._by_origin.get(origin_id, ()))

    def held_by(self, key: str) -> list[EventHistory]:
        """The other events whose origin this one holds."""
        return list(self._by_owner.get(key, ()))

    def at(self, source: Source) -> list[EventHistory]:
        """The events of that earthquake."""
        return [history for key in self._places.at(source) if (history := self.get(key))]

    def follow(self, history: EventHistory, origin_id: str, owner: Event | None) -> None:
        _move(self._by_origin, history, history.origin_id, origin_id)
        _move(self._by_owner, history, history.owner.key if history.owner else "", owner.key if owner else "")
        history.origin_id, history.owner = origin_id, owner

    def note_update(self, history: EventHistory, update: Update) -> None:
        history.decided.add(update.key)
        if update.magnitude.id == update.event.preferred_magnitude_id:
            history.preferred = solution_of(update)
        newest = history.newest
        if newest is None or update.time >= newest.time:
            history.newest = update
            if newest is None or newest.origin is not update.origin:
                self._places.enter(history.key, Source.of(update.origin))

    def note_alert(self, history: EventHistory, alert: Alert) -> None:
        history.last, history.count, history.resumed = alert, alert.number, False
        history.profiles.update(dict.fromkeys(alert.profiles))
        if alert.cancel:
            history.state = State.CANCELLED
            self.follow(history, "", None)
        elif history.state is not State.MERGED and (history.owner or history.origin_id != alert.update.origin.id):
            self.follow(history, alert.update.origin.id, None)

    def _close(self, key: str, history: EventHistory) -> None:
        if not history.count:
            self._forget(key, history)
            return
        history.decided = set()
        if history.newest:
            history.closed_at, history.newest = history.newest.time, replace(history.newest, phases=Phases())
        if history.last:
            # The score still needs the number of arrivals, but not a week of their memory.
            phases = history.last.update.phases
            lighter = replace(history.last.update, phases=Phases(phases.arrivals[:1] * len(phases.arrivals)))
            history.last = replace(history.last, update=lighter)
        self._closed.put(key, history, self._now)

    def _forget(self, key: str, history: EventHistory) -> None:
        self._places.forget(key)
        self.follow(history, "", None)


def solution_of(update: Update) -> tuple[str, str]:
    """The same for the database's copy, whose numbers are rounded."""
    return update.origin.id, f"{update.magnitude.id}|{update.magnitude.creation.time}"


def _move(index: dict[str, dict[EventHistory, None]], history: EventHistory, old: str, new: str) -> None:
    if old == new:
        return
    if old:
        del index[old][history]
        if not index[old]:
            del index[old]
    if new:
        index.setdefault(new, {})[history] = None
