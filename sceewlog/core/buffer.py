"""Joins origins, magnitudes, comments and events into updates, in whatever order they come.

A message is stored whole before anything in it is looked at, and only the updates it touches are looked at.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any

from sceewlog.config.options import PREFERRED, Settings
from sceewlog.core.cache import ExpiringCache
from sceewlog.core.event_table import EventTable
from sceewlog.core.findings import Amended, Complete, EventStatus, Finding, OriginJoined, Unusable
from sceewlog.core.lifecycle import MERGE_WAIT_S
from sceewlog.core.state import MagnitudeState, OriginState, Pending, Stage
from sceewlog.core.updates import (
    WAIT_FOR_LIKELIHOOD,
    comment_values,
    feed_version,
    impossibility,
    is_on_earth,
    older,
    tidy_magnitude,
    tidy_origin,
    version_key,
)
from sceewlog.model import (
    LIKELIHOOD,
    OWN_COMMENTS,
    Arrival,
    Association,
    Comment,
    Event,
    EventChanged,
    EventRemoved,
    Fetched,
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
        self.events = EventTable(MAX_EVENTS, self._origins)
        self._timers: list[tuple[float, int, Pending]] = []
        self._serial = count()
        self._touched: dict[Pending, None] = {}
        self._found: list[Finding] = []

    @property
    def caches(self) -> dict[str, ExpiringCache[Any]]:
        return {
            "picks": self._picks,
            "origins": self._origins,
            "magnitudes": self._magnitudes,
            "events": self.events.cache,
        }

    @property
    def next_timer(self) -> float | None:
        return self._timers[0][0] if self._timers else None

    def feed(self, items: Iterable[Item], now: float, from_bus: bool = False) -> list[Finding]:
        comments: list[Comment] = []
        origins: dict[str, None] = {}
        events: dict[str, None] = {}
        joins: list[Association] = []
        statuses: list[EventStatus] = []
        left: dict[str, None] = {}
        fetched = None
        for item in items:
            match item:
                case Comment():
                    comments.append(item)
                case Magnitude():
                    if preferred_by := self._add_magnitude(tidy_magnitude(item), now, fetched):
                        events[preferred_by] = None
                case Arrival() | Origin():
                    origins[self._add_to_origin(item, now, fetched)] = None
                case Pick():
                    self._picks.put(item.id, item, now)
                case Association():
                    left[self._associate(item, now).former_event_id] = None
                    joins += [] if item.removed else [item]
                case Region():
                    self.events.use(item.event_id, now).region = item.name
                case Fetched():
                    fetched = item
                case EventRemoved():
                    statuses += self.events.remove(item, now)
                    left[item.event_id] = None
                case _:
                    statuses += self._add_event(item, now, from_bus, fetched)
                    events[item.id if isinstance(item, Event) else item.event.id] = None
        # First, so that a removal in the same message is seen to be a merge.
        self._found += [OriginJoined(each.origin_id, self.events.generations.current(each.event_id)) for each in joins]
        self._found += [*statuses, *filter(None, map(self.events.emptied, left))]
        # After the magnitudes, so that they go to the version that came with them.
        self._add_comments(comments, now, fetched)
        for origin_id in origins:
            state = self._origins.use(origin_id, OriginState, now)
            phases = self._phases(state, now)
            if state.origin and is_on_earth(state.origin):
                self.new_origins.append((state.origin, phases))
        if PREFERRED in self.settings.magnitude_types:
            for event_id in events:
                self._follow_preferred(event_id, now, fetched)
        return self._look_at_touched(now)

    def tick(self, now: float) -> list[Finding]:
        while self._timers and self._timers[0][0] <= now:
            pending = heappop(self._timers)[2]
            if pending.stage is not Stage.DONE:
                self._look_at(pending, now)
            if pending.stage is not Stage.DONE:
                self._keep_waiting(pending, now)
        for cache in self.caches.values():
            cache.expire(now - self._keep_s, _EXPIRY_STEP)
        self.events.generations.expire(now)
        return self._look_at_touched(now)

    def flush(self, now: float) -> list[Finding]:
        """Give up on all that still waits."""
        for _, _, pending in sorted(self._timers, key=lambda timer: (timer[2].time, timer[1])):
            if pending.stage is not Stage.DONE:
                self._give_up(pending, now)
        self._timers.clear()
        return self._look_at_touched(now)

    def restore(self, updates: Iterable[Update], event: Event, removed: bool, heir: Event | None, now: float) -> None:
        """Know again an event of an earlier process, and the parts of its decided updates."""
        holds_id = self.events.generations.restore(event, removed, now)
        for update in updates:
            self._restore_update(update, heir.id if heir else event.id if holds_id else "", now)
            if holds_id:
                state = self.events.use(event.id, now)
                if state.event is None or state.event.generation < event.generation:
                    state.event, state.removed_at = event, now - MERGE_WAIT_S if removed else None
                state.region = state.region or update.region
                state.origins_at_removal = tuple(state.origins) if removed else ()
                if update.magnitude.id == update.event.preferred_magnitude_id:
                    state.preferred = (update.origin.id, version_key(update.magnitude))

    def _restore_update(self, update: Update, event_id: str, now: float) -> None:
        origin = self._origins.use(update.origin.id, OriginState, now)
        if origin.origin is None:
            origin.origin, origin.phases = update.origin, update.phases
            origin.arrivals = {arrival.pick_id: arrival for arrival in update.phases.arrivals}
            if event_id and not origin.event_id:
                self.events.link(update.origin.id, event_id, now).restored = True
        for pick in update.phases.picks:
            self._picks.put(pick.id, pick, now)
        known = self._magnitudes.use(update.magnitude.id, MagnitudeState, now)
        known.seen.add(key := version_key(update.magnitude))
        if known.time is None or known.time <= update.time:
            known.magnitude, known.key, known.time = update.magnitude, key, update.time
            known.comments = {comment.id: comment for comment in update.comments}

    def _add_to_origin(self, item: Arrival | Origin, now: float, fetched: Fetched | None) -> str:
        if isinstance(item, Arrival):
            state = self._origins.use(item.origin_id, OriginState, now)
            if state.arrivals.get(item.pick_id) != item:
                state.arrivals[item.pick_id], state.phases = item, None
            return item.origin_id
        state = self._origins.use(item.id, OriginState, now)
        known = state.origin.creation.time if state.origin else None
        if state.origin is None or (
            older(known, item.creation.time) if fetched else not older(item.creation.time, known)
        ):
            state.origin = tidy_origin(item)
        self._touched.update(state.waiting)
        return item.id

    def _associate(self, association: Association, now: float) -> OriginState:
        if association.removed:
            return self.events.unlink(association.origin_id, association.event_id, now)
        origin = self.events.link(association.origin_id, association.event_id, now)
        self._touched.update(origin.waiting)
        return origin

    def _add_event(
        self, item: Event | EventChanged, now: float, from_bus: bool, fetched: Fetched | None
    ) -> list[EventStatus]:
        if statuses := self.events.add(item, now, from_bus, fetched is not None):
            event = statuses[-1].event
            self._touched.update(self.events.use(event.id, now).waiting)
            preferred = event.preferred_origin_id
            if preferred and not self._origins.use(preferred, OriginState, now).event_id:
                self._associate(Association(event.id, preferred), now)
        return statuses

    def _add_magnitude(self, magnitude: Magnitude, now: float, fetched: Fetched | None) -> str:
        """Returns the event that prefers it, if any."""
        listed = magnitude.feed is not None or magnitude.type in self.settings.magnitude_types
        state = self._magnitudes.use(magnitude.id, MagnitudeState, now)
        key, stamp = version_key(magnitude), magnitude.creation.time
        # A database rounds numbers, so its copy of a version is known by the time alone.
        if fetched:
            is_copy = state.time is not None and (stamp is None or stamp <= state.time)
        else:
            is_copy = state.fetched and stamp == state.time
        if is_copy or key in state.seen:
            return ""
        state.seen.add(key)
        time = stamp or from_epoch(now)
        superseded = state.time is not None and (
            (time, feed_version(magnitude)) < (state.time, feed_version(state.magnitude))
        )
        if not superseded:
            earlier, state.comments = state.comments, dict(state.comments)
            state.magnitude, state.key, state.time, state.decided = magnitude, key, time, None
            state.fetched = fetched is not None
            if LIKELIHOOD not in earlier:
                for pending in state.waiting:
                    pending.comments = state.comments
        origin = self._origins.use(magnitude.origin_id, OriginState, now)
        if magnitude.type not in origin.magnitude_types:
            origin.magnitude_types += (magnitude.type,)
        if fetched and fetched.oldest is None and state.preferred_by and not state.comments:
            # It was looked up only because an event prefers it, and may be that event's first, low estimate.
            fetched = Fetched(from_epoch(now - self.settings.max_age_s))
        if listed and not (fetched and fetched.is_too_old(stamp)):
            flaw = "superseded: a later version of this magnitude came first" if superseded else ""
            caught_up = fetched is not None
            self._wait(
                Pending(key, time, magnitude, magnitude.origin_id, state.comments, now, flaw, caught_up), state, now
            )
        return state.preferred_by

    def _add_comments(self, comments: list[Comment], now: float, fetched: Fetched | None) -> None:
        changed: dict[str, MagnitudeState] = {}
        for comment in comments:
            if comment.id in OWN_COMMENTS:
                continue
            state = self._magnitudes.use(comment.parent_id, MagnitudeState, now)
            known = state.comments.get(comment.id)
            if known is None or (known != comment and not older(comment.creation.time, known.creation.time)):
                state.comments[comment.id] = comment
                changed[comment.parent_id] = state
                if state.magnitude is None and comment.id == LIKELIHOOD and not fetched:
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

    def _follow_preferred(self, event_id: str, now: float, fetched: Fetched | None) -> None:
        state = self.events.use(event_id, now)
        event = state.event
        if (
            event is None
            or not event.preferred_origin_id
            or not event.preferred_magnitude_id
            or state.existence.withdrawn
        ):
            return
        if (
            fetched
            and fetched.is_too_old(event.creation.time)
            and not self._magnitudes.get(event.preferred_magnitude_id)
        ):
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
        if fetched and fetched.is_too_old(time):
            return
        key = f"{known.key}|{event.preferred_origin_id}|{now:.6f}|{next(self._serial)}"
        self._wait(Pending(key, time, known.magnitude, event.preferred_origin_id, known.comments, now), known, now)

    def _wait(self, pending: Pending, state: MagnitudeState, now: float) -> None:
        state.waiting.append(pending)
        self._origins.use(pending.origin_id, OriginState, now).waiting[pending] = None
        self._touched[pending] = None

    def _look_at_touched(self, now: float) -> list[Finding]:
        for pending in sorted(self._touched, key=lambda pending: pending.time):
            is_new = pending.stage is Stage.NEW
            if is_new:
                pending.stage = Stage.WAITING
            if pending.stage is not Stage.DONE:
                self._look_at(pending, now)
            if is_new and pending.stage is not Stage.DONE:
                self._keep_waiting(pending, now)
        self._touched.clear()
        found, self._found = self._found, []
        return found

    def _look_at(self, pending: Pending, now: float) -> None:
        origin = self._origins.use(pending.origin_id, OriginState, now)
        origin.waiting[pending] = None
        if origin.origin is None or not origin.event_id:
            return
        event = self.events.use(origin.event_id, now)
        if event.event is None and now < pending.since + EVENT_GRACE_S:
            event.waiting[pending] = None
            return
        if event.removed_at is not None and pending.since > -inf and now < event.removed_at + MERGE_WAIT_S:
            return  # its origin may be about to join another event
        magnitude, named = pending.magnitude, event.event or self.events.generations.current(origin.event_id)
        lacks_likelihood = magnitude.type in WAIT_FOR_LIKELIHOOD and LIKELIHOOD not in pending.comments
        if lacks_likelihood and (
            pending.stage is Stage.OVERDUE or now < pending.since + self.settings.report_timeout_s
        ):
            return
        if reason := impossibility(magnitude, origin.origin, pending.comments):
            self._finish(pending)
            self._found.append(Unusable(magnitude.id, named.key, reason))
            return
        update = Update(
            pending.key,
            pending.time,
            named,
            origin.origin,
            magnitude,
            self.settings.default_depth_km if origin.origin.depth_km is None else origin.origin.depth_km,
            event.region,
            self._phases(origin, now),
            tuple(sorted(pending.comments.values(), key=lambda comment: comment.id)),
            *comment_values(pending.comments),
            self.events.newer_origin(origin.event_id, origin.origin, magnitude)
            if "newestOrigin" in self.settings.association.priority
            else "",
        )
        if lacks_likelihood:
            pending.stage = Stage.OVERDUE
            flaw = f"likelihood: the comment did not come within {self.settings.report_timeout_s:g} s"
            self._found.append(Complete(update, flaw, provisional=True))
            return
        self._finish(pending, update)
        flaw = pending.flaw or (event.existence.value if event.existence.withdrawn else "")
        # What was fetched passes the global maxAge. Only a destination with a shorter one may refuse it.
        missed_s = min(now - update.time.timestamp(), self.settings.max_age_s) if pending.caught_up else 0.0
        self._found.append(Complete(update, flaw, caught_up=pending.caught_up, missed_s=missed_s))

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
        event = self.events.cache.get(origin.event_id)
        if event is None or event.event is None:
            return LookupRequest("event", origin.event_id)
        return None if pending.stage is Stage.OVERDUE else LookupRequest("magnitude", pending.magnitude.id)

    def _give_up(self, pending: Pending, now: float) -> None:
        pending.since = -inf
        self._look_at(pending, now)
        if pending.stage in (Stage.NEW, Stage.WAITING):
            origin = self._origins.use(pending.origin_id, OriginState, now)
            problem = "never came" if origin.origin is None else "never joined an event"
            reason = f"incomplete: its origin {pending.origin_id} {problem}"
            self._found.append(Unusable(pending.magnitude.id, origin.event_id or None, reason))
        self._finish(pending)

    def _finish(self, pending: Pending, update: Update | None = None) -> None:
        pending.stage = Stage.DONE
        if origin := self._origins.get(pending.origin_id):
            origin.waiting.pop(pending, None)
            if event := self.events.cache.get(origin.event_id):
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
