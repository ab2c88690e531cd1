"""Joins origins, magnitudes, comments and events into updates, in whatever order they come.

A message is stored whole before anything in it is looked at, and only the updates it touches are looked at.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from heapq import heappop, heappush
from itertools import count
from typing import Any

from sceewlog.config.options import PREFERRED, Settings
from sceewlog.core.cache import ExpiringCache
from sceewlog.core.findings import Amended, Complete, EventStatus, Finding, Unusable
from sceewlog.core.state import EventState, MagnitudeState, OriginState, Pending
from sceewlog.core.updates import (
    WAIT_FOR_LIKELIHOOD,
    comment_values,
    feed_version,
    impossibility,
    is_on_earth,
    tidy_magnitude,
    tidy_origin,
    version_key,
)
from sceewlog.model import (
    LIKELIHOOD,
    NOT_EXISTING,
    OWN_COMMENTS,
    Arrival,
    Association,
    Comment,
    Event,
    EventChanged,
    EventRemoved,
    Item,
    LookupRequest,
    Magnitude,
    Origin,
    Phases,
    Pick,
    Region,
    Update,
)
from sceewlog.times import from_epoch

MAX_EVENTS = 20_000
MAX_ORIGINS = 200_000
MAX_MAGNITUDES = 500_000
MAX_PICKS = 500_000
EVENT_GRACE_S = 0.5  # for the event object itself, once an origin names its event
_FIRST_LOOK_S = 0.1
_EXPIRY_STEP = 500


class Buffer:
    def __init__(self, settings: Settings, keep_s: float) -> None:
        self.settings = settings
        # For the owner to take: what to look up, and what formats may render before an alert needs it.
        self.lookups: deque[LookupRequest] = deque(maxlen=10_000)
        self.new_origins: deque[tuple[Origin, Phases]] = deque(maxlen=100)
        self._keep_s = keep_s
        self._picks: ExpiringCache[Pick] = ExpiringCache(MAX_PICKS)
        self._origins: ExpiringCache[OriginState] = ExpiringCache(MAX_ORIGINS)
        self._magnitudes: ExpiringCache[MagnitudeState] = ExpiringCache(MAX_MAGNITUDES)
        self._events: ExpiringCache[EventState] = ExpiringCache(MAX_EVENTS)
        self._timers: list[tuple[float, int, Pending]] = []
        self._serial = count()
        self._touched: dict[Pending, None] = {}
        self._found: list[Finding] = []

    @property
    def caches(self) -> dict[str, ExpiringCache[Any]]:
        return {"picks": self._picks, "origins": self._origins, "magnitudes": self._magnitudes, "events": self._events}

    @property
    def next_timer(self) -> float | None:
        return self._timers[0][0] if self._timers else None

    def feed(self, items: Iterable[Item], now: float) -> list[Finding]:
        comments: list[Comment] = []
        origins: dict[str, None] = {}
        events: dict[str, None] = {}
        for item in items:
            match item:
                case Comment():
                    comments.append(item)
                case Magnitude():
                    if preferred_by := self._add_magnitude(tidy_magnitude(item), now):
                        events[preferred_by] = None
                case Arrival() | Origin():
                    origins[self._add_to_origin(item, now)] = None
                case Pick():
                    self._picks.put(item.id, item, now)
                case Association():
                    self._associate(item, now)
                case Region():
                    self._events.use(item.event_id, EventState, now).region = item.name
                case _:
                    events[self._add_event(item, now)] = None
        # After the magnitudes, so that they go to the version that came with them.
        self._add_comments(comments, now)
        for origin_id in origins:
            state = self._origins.use(origin_id, OriginState, now)
            phases = self._phases(state, now)
            if state.origin and is_on_earth(state.origin):
                self.new_origins.append((state.origin, phases))
        if PREFERRED in self.settings.magnitude_types:
            for event_id in events:
                self._follow_preferred(event_id, now)
        return self._look_at_touched(now)

    def tick(self, now: float) -> list[Finding]:
        while self._timers and self._timers[0][0] <= now:
            pending = heappop(self._timers)[2]
            if not pending.done:
                self._look_at(pending, now)
            if not pending.done:
                self._keep_waiting(pending, now)
        for cache in self.caches.values():
            cache.expire(now - self._keep_s, _EXPIRY_STEP)
        return self._look_at_touched(now)

    def flush(self, now: float) -> list[Finding]:
        """Give up on all that still waits."""
        for _, _, pending in sorted(self._timers, key=lambda timer: (timer[2].time, timer[1])):
            if not pending.done:
                self._give_up(pending, now)
        self._timers.clear()
        return self._look_at_touched(now)

    def restore(self, update: Update, event: Event, now: float) -> None:
        """Know again the parts of an update that an earlier process decided."""
        state = self._events.use(event.id, EventState, now)
        state.event, state.region = state.event or event, state.region or update.region
        if update.magnitude.id == update.event.preferred_magnitude_id:
            state.preferred = (update.origin.id, version_key(update.magnitude))
        origin = self._origins.use(update.origin.id, OriginState, now)
        if origin.origin is None:
            origin.origin, origin.event_id = update.origin, origin.event_id or event.id
            origin.arrivals = {arrival.pick_id: arrival for arrival in update.phases.arrivals}
            origin.phases = update.phases
        for pick in update.phases.picks:
            self._picks.put(pick.id, pick, now)
        known = self._magnitudes.use(update.magnitude.id, MagnitudeState, now)
        if known.time is None or known.time <= update.time:
            known.magnitude, known.key, known.time = update.magnitude, version_key(update.magnitude), update.time
            known.comments = {comment.id: comment for comment in update.comments}

    def _add_to_origin(self, item: Arrival | Origin, now: float) -> str:
        if isinstance(item, Arrival):
            state = self._origins.use(item.origin_id, OriginState, now)
            if state.arrivals.get(item.pick_id) != item:
                state.arrivals[item.pick_id], state.phases = item, None
            return item.origin_id
        state = self._origins.use(item.id, OriginState, now)
        if state.origin is None or not _older(item.creation.time, state.origin.creation.time):
            state.origin = tidy_origin(item)
        self._touched.update(state.waiting)
        return item.id

    def _associate(self, association: Association, now: float) -> None:
        state = self._origins.use(association.origin_id, OriginState, now)
        if not association.removed:
            state.event_id = association.event_id
            self._touched.update(state.waiting)
        elif state.event_id == association.event_id:
            state.event_id = ""

    def _add_event(self, item: Event | EventChanged | EventRemoved, now: float) -> str:
        if isinstance(item, EventRemoved):
            state = self._events.use(item.event_id, EventState, now)
            state.event, state.removed = state.event or Event(item.event_id), True
            self._found.append(EventStatus(state.event, _withdrawal(state)))
            return item.event_id
        event = item if isinstance(item, Event) else item.event
        state = self._events.use(event.id, EventState, now)
        known = None if state.removed else state.event
        if known and (event is item or _older(event.creation.modified, known.creation.modified)):
            return event.id
        state.event, state.removed = event, False
        self._found.append(EventStatus(event, _withdrawal(state)))
        self._touched.update(state.waiting)
        if event.preferred_origin_id and not self._origins.use(event.preferred_origin_id, OriginState, now).event_id:
            self._associate(Association(event.id, event.preferred_origin_id), now)
        return event.id

    def _add_magnitude(self, magnitude: Magnitude, now: float) -> str:
        """Returns the event that prefers it, if any."""
        listed = magnitude.feed is not None or magnitude.type in self.settings.magnitude_types
        state = self._magnitudes.use(magnitude.id, MagnitudeState, now)
        key = version_key(magnitude)
        if key in state.seen:
            return ""
        state.seen.add(key)
        time = magnitude.creation.time or from_epoch(now)
        superseded = state.time is not None and (
            (time, feed_version(magnitude)) < (state.time, feed_version(state.magnitude))
        )
        if not superseded:
            earlier, state.comments = state.comments, dict(state.comments)
            state.magnitude, state.key, state.time, state.decided = magnitude, key, time, None
            if LIKELIHOOD not in earlier:
                for pending in state.waiting:
                    pending.comments = state.comments
        if listed:
            self._wait(Pending(key, time, magnitude, magnitude.origin_id, state.comments, now, superseded), state, now)
        return state.preferred_by

    def _add_comments(self, comments: list[Comment], now: float) -> None:
        changed: dict[str, MagnitudeState] = {}
        for comment in comments:
            if comment.id in OWN_COMMENTS:
                continue
            state = self._magnitudes.use(comment.parent_id, MagnitudeState, now)
            known = state.comments.get(comment.id)
            if known is None or (known != comment and not _older(comment.creation.time, known.creation.time)):
                state.comments[comment.id] = comment
                changed[comment.parent_id] = state
                if state.magnitude is None and comment.id == LIKELIHOOD:
                    self.lookups.append(LookupRequest("magnitude", comment.parent_id))
        for state in changed.values():
            for pending in state.waiting:
                self._touched[pending] = None
            if update := state.decided:
                likelihood, length, strike = values = comment_values(state.comments)
                if values != (update.likelihood, update.rupture_length_km, update.rupture_strike_deg):
                    state.decided = replace(
                        update, likelihood=likelihood, rupture_length_km=length, rupture_strike_deg=strike
                    )
                    self._found.append(Amended(state.decided))

    def _follow_preferred(self, event_id: str, now: float) -> None:
        state = self._events.use(event_id, EventState, now)
        event = state.event
        if event is None or not event.preferred_origin_id or not event.preferred_magnitude_id or _withdrawal(state):
            return
        known = self._magnitudes.use(event.preferred_magnitude_id, MagnitudeState, now)
        known.preferred_by = event_id
        if known.magnitude is None or known.time is None:
            self.lookups.append(LookupRequest("magnitude", event.preferred_magnitude_id))
            return
        if state.preferred == (event.preferred_origin_id, known.key):
            return
        state.preferred = (event.preferred_origin_id, known.key)
        if known.magnitude.type in self.settings.magnitude_types and known.magnitude.origin_id == state.preferred[0]:
            return  # an update in its own right
        # It may have been preferred before, so the moment of this choice is part of what it is.
        time = max(known.time, event.creation.modified or known.time)
        key = f"{known.key}|{event.preferred_origin_id}|{now:.6f}|{next(self._serial)}"
        self._wait(Pending(key, time, known.magnitude, event.preferred_origin_id, known.comments, now), known, now)

    def _wait(self, pending: Pending, state: MagnitudeState, now: float) -> None:
        state.waiting.append(pending)
        self._origins.use(pending.origin_id, OriginState, now).waiting[pending] = None
        self._touched[pending] = None

    def _look_at_touched(self, now: float) -> list[Finding]:
        for pending in sorted(self._touched, key=lambda pending: pending.time):
            if not pending.done:
                self._look_at(pending, now)
            if not pending.done and not pending.timed:
                pending.timed = True
                self._keep_waiting(pending, now)
        self._touched.clear()
        found, self._found = self._found, []
        return found

    def _look_at(self, pending: Pending, now: float) -> None:
        origin = self._origins.use(pending.origin_id, OriginState, now)
        origin.waiting[pending] = None
        if origin.origin is None or not origin.event_id:
            return
        event = self._events.use(origin.event_id, EventState, now)
        if event.event is None and now < pending.since + EVENT_GRACE_S:
            event.waiting[pending] = None
            return
        magnitude = pending.magnitude
        lacks_likelihood = magnitude.type in WAIT_FOR_LIKELIHOOD and LIKELIHOOD not in pending.comments
        if lacks_likelihood and (pending.overdue or now < pending.since + self.settings.report_timeout_s):
            return
        if reason := impossibility(magnitude, origin.origin, pending.comments):
            self._finish(pending)
            self._found.append(Unusable(magnitude.id, origin.event_id, reason))
            return
        update = Update(
            pending.key,
            pending.time,
            event.event or Event(origin.event_id),
            origin.origin,
            magnitude,
            self.settings.default_depth_km if origin.origin.depth_km is None else origin.origin.depth_km,
            event.region,
            self._phases(origin, now),
            tuple(sorted(pending.comments.values(), key=lambda comment: comment.id)),
            *comment_values(pending.comments),
        )
        if lacks_likelihood:
            pending.overdue = True
            flaw = f"likelihood: the comment did not come within {self.settings.report_timeout_s:g} s"
            self._found.append(Complete(update, flaw, provisional=True))
            return
        self._finish(pending, update)
        flaw = "superseded: a later version of this magnitude came first" if pending.superseded else _withdrawal(event)
        self._found.append(Complete(update, flaw))

    def _keep_waiting(self, pending: Pending, now: float) -> None:
        """Ask for what is missing, and look again after twice as long, or at the next deadline."""
        waited = now - pending.since
        if waited >= self._keep_s:
            self._give_up(pending, now)
            return
        if request := self._missing(pending):
            self.lookups.append(request)
        due = now + max(waited, _FIRST_LOOK_S)
        for deadline in (EVENT_GRACE_S, self.settings.report_timeout_s, self._keep_s + 1e-3):
            if now < pending.since + deadline:
                due = min(due, pending.since + deadline)
        heappush(self._timers, (due, next(self._serial), pending))

    def _missing(self, pending: Pending) -> LookupRequest | None:
        origin = self._origins.get(pending.origin_id)
        if origin is None or origin.origin is None:
            return LookupRequest("origin", pending.origin_id)
        if not origin.event_id:
            return LookupRequest("association", pending.origin_id)
        event = self._events.get(origin.event_id)
        if event is None or event.event is None:
            return LookupRequest("event", origin.event_id)
        return None if pending.overdue else LookupRequest("magnitude", pending.magnitude.id)

    def _give_up(self, pending: Pending, now: float) -> None:
        pending.since = float("-inf")
        self._look_at(pending, now)
        if not pending.done and not pending.overdue:
            origin = self._origins.use(pending.origin_id, OriginState, now)
            problem = "never came" if origin.origin is None else "never joined an event"
            reason = f"incomplete: its origin {pending.origin_id} {problem}"
            self._found.append(Unusable(pending.magnitude.id, origin.event_id or None, reason))
        self._finish(pending)

    def _finish(self, pending: Pending, update: Update | None = None) -> None:
        pending.done = True
        if origin := self._origins.get(pending.origin_id):
            origin.waiting.pop(pending, None)
            if event := self._events.get(origin.event_id):
                event.waiting.pop(pending, None)
        if (state := self._magnitudes.get(pending.magnitude.id)) and pending in state.waiting:
            state.waiting.remove(pending)
            if pending.key == state.key:
                state.decided = update

    def _phases(self, state: OriginState, now: float) -> Phases:
        """Kept with the origin, and made again only while picks are missing and one has come."""
        phases = state.phases
        if phases is not None and not any(map(self._picks.get, state.missing_picks)):
            return phases
        picks = {pick_id: self._picks.get(pick_id) for pick_id in state.arrivals}
        known = tuple(self._picks.put(pick.id, pick, now) for pick in picks.values() if pick)
        state.missing_picks = [pick_id for pick_id, pick in picks.items() if pick is None]
        state.phases = Phases(tuple(state.arrivals.values()), known)
        return state.phases


def _older(time: datetime | None, than: datetime | None) -> bool:
    return time is not None and than is not None and time < than


def _withdrawal(state: EventState) -> str:
    if state.removed:
        return "event: it was removed"
    return f"event: its type is {NOT_EXISTING}" if state.event and state.event.type == NOT_EXISTING else ""
