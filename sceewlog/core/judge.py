"""Decides each update, and remembers what each event was told."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sceewlog.core.association import AssociationRules
from sceewlog.core.findings import Amended, Complete, Finding, Standing, Unusable
from sceewlog.core.profiles import Profile
from sceewlog.core.shelf import Shelf
from sceewlog.model import NOT_EXISTING, Alert, Decision, Outcome, Phases, Update

MEMORY_S = 7 * 86400.0
MAX_REMEMBERED_EVENTS = 20_000
_EXPIRY_STEP = 500


@dataclass(frozen=True)
class Rules:
    association: AssociationRules
    profiles: Sequence[Profile]


@dataclass(slots=True)
class _Past:
    last: Alert | None = None
    count: int = 0
    profiles: dict[str, None] = field(default_factory=dict)
    cancelled: bool = False
    decided: set[str] = field(default_factory=set)
    newest: datetime | None = None
    # Once `decided` is forgotten, this tells a repeat from news.
    closed_at: datetime | None = None


class Judge:
    """An event is open while its objects are buffered. After that an alerted one keeps what a cancellation needs."""

    def __init__(self, rules: Rules, keep_s: float) -> None:
        self.rules = rules
        self._keep_s = keep_s
        self._now = 0.0
        self._open: Shelf[_Past] = Shelf(MAX_REMEMBERED_EVENTS, self._close)
        self._closed: Shelf[_Past] = Shelf(MAX_REMEMBERED_EVENTS)

    def decide(self, finding: Finding, now: float) -> Decision | None:
        self._now = now
        match finding:
            case Complete():
                return self._decide_update(finding, now)
            case Standing():
                return self._decide_standing(finding, now)
            case Unusable():
                return Decision(Outcome.WITHHELD, finding.reason, now, finding.event_id, finding.magnitude_id)
            case Amended(update):
                reason = "a comment came after the decision; only the report shows it"
                return Decision(Outcome.AMEND, reason, now, update.event.id, update.magnitude.id, update)

    def tick(self, now: float) -> None:
        self._now = now
        self._open.expire(now - self._keep_s, _EXPIRY_STEP)
        self._closed.expire(now - MEMORY_S, _EXPIRY_STEP)

    def knows(self, event_id: str) -> bool:
        return bool(self._open.get(event_id) or self._closed.get(event_id))

    def restore(self, event_id: str, decisions: Iterable[Decision], whole: bool, now: float) -> None:
        """Take over an earlier process's decisions: the `whole` of them, or just those that ended in a message."""
        self._now = now
        past = _Past()
        for decision in decisions:
            if decision.alert:
                _note_alert(past, decision.alert)
            elif decision.outcome is Outcome.RESUME:
                past.cancelled, past.last = False, None
            if (update := decision.update) and decision.outcome is not Outcome.AMEND:
                _note_update(past, update)
        if whole:
            self._open.put(event_id, past, now)
        else:
            self._close(event_id, past)

    def _reopen(self, event_id: str, now: float) -> _Past:
        return self._open.use(event_id, lambda: self._closed.pop(event_id) or _Past(), now)

    def _close(self, event_id: str, past: _Past) -> None:
        if past.count:
            past.decided, past.closed_at = set(), past.newest
            if past.last:
                # The score still needs the number of arrivals, but not a week of their memory.
                phases = past.last.update.phases
                lighter = replace(past.last.update, phases=Phases(phases.arrivals[:1] * len(phases.arrivals)))
                past.last = replace(past.last, update=lighter)
            self._closed.put(event_id, past, self._now)

    def _decide_update(self, finding: Complete, now: float) -> Decision | None:
        update = finding.update
        past = self._reopen(update.event.id, now)
        if update.key in past.decided:
            return None
        reason = finding.flaw or _standing_objection(past, update)
        if not finding.provisional:
            _note_update(past, update)
        reason = reason or self.rules.association.objection(update, past.last.update if past.last else None)
        alert = None
        if not reason:
            alert, reason = self._match_profiles(update, past.count + 1, now)
        if alert:
            _note_alert(past, alert)
        if update.origin.depth_km is None:
            reason += f"; the origin has no depth, so defaultDepth {update.depth_km:g} km is used"
        outcome, score = Outcome.ALERT if alert else Outcome.WITHHELD, self.rules.association.score(update)
        return Decision(outcome, reason, now, update.event.id, update.magnitude.id, update, alert, score)

    def _match_profiles(self, update: Update, number: int, now: float) -> tuple[Alert | None, str]:
        test = update.magnitude.feed is not None and update.magnitude.feed.test
        if not self.rules.profiles:
            return Alert(update, number, now, test=test), "profiles: the list is empty, which passes all"
        verdicts = [(profile, profile.objection(update)) for profile in self.rules.profiles]
        matches = [profile for profile, objection in verdicts if not objection]
        if not matches:
            return None, "; ".join(f"profile {profile.name}: {objection}" for profile, objection in verdicts)
        first, names = matches[0], tuple(profile.name for profile in matches)
        alert = Alert(update, number, now, names, first.area.name if first.area else "none", test=test)
        magnitude = f"{update.magnitude.type} {update.magnitude.value:.10g}"
        return alert, f"profile {first.name}: {magnitude} reaches magThresh {first.limits.min_magnitude:g}"

    def _decide_standing(self, standing: Standing, now: float) -> Decision | None:
        event = standing.event
        known = self._open.get(event.id) or self._closed.get(event.id)
        if known is None or known.cancelled == bool(standing.doubt):
            return None
        past = self._reopen(event.id, now)
        if not standing.doubt:
            # Receivers have dropped the event, so the next update must not be held against the last alert.
            past.cancelled, past.last = False, None
            return Decision(Outcome.RESUME, "event: it exists again and may alert", now, event.id, None)
        if past.last is None:
            return None
        last = past.last
        phases = last.update.phases if last.update.phases.picks else Phases()
        update = replace(last.update, event=replace(last.update.event, type=NOT_EXISTING), phases=phases)
        alert = Alert(update, past.count + 1, now, tuple(past.profiles), last.polygon, cancel=True, test=last.test)
        _note_alert(past, alert)
        return Decision(Outcome.CANCEL, standing.doubt, now, event.id, update.magnitude.id, alert=alert)


def _standing_objection(past: _Past, update: Update) -> str:
    if past.cancelled:
        return "event: it was cancelled"
    if past.closed_at and update.time <= past.closed_at:
        return "stale: it is no newer than the updates from before the event left the buffer"
    return ""


def _note_update(past: _Past, update: Update) -> None:
    past.decided.add(update.key)
    past.newest = max(past.newest or update.time, update.time)


def _note_alert(past: _Past, alert: Alert) -> None:
    past.last, past.count, past.cancelled = alert, alert.number, alert.cancel
    past.profiles.update(dict.fromkeys(alert.profiles))
