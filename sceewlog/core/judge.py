"""Decides each update, and remembers what each event was told."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from sceewlog.core.association import AssociationRules
from sceewlog.core.cache import ExpiringCache
from sceewlog.core.findings import Amended, Complete, EventStatus, Finding, Unusable
from sceewlog.core.profiles import Profile
from sceewlog.model import NOT_EXISTING, Alert, Decision, Outcome, Phases, Update

MEMORY_S = 7 * 86400.0
MAX_REMEMBERED_EVENTS = 20_000
_EXPIRY_STEP = 500


@dataclass(frozen=True)
class Rules:
    association: AssociationRules
    profiles: Sequence[Profile]


@dataclass(slots=True)
class _EventHistory:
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
        self._open: ExpiringCache[_EventHistory] = ExpiringCache(MAX_REMEMBERED_EVENTS, self._close)
        self._closed: ExpiringCache[_EventHistory] = ExpiringCache(MAX_REMEMBERED_EVENTS)

    def decide(self, finding: Finding, now: float) -> Decision | None:
        self._now = now
        match finding:
            case Complete():
                return self._decide_update(finding, now)
            case EventStatus():
                return self._decide_status(finding, now)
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
        history = _EventHistory()
        for decision in decisions:
            if decision.alert:
                _note_alert(history, decision.alert)
            elif decision.outcome is Outcome.RESUME:
                history.cancelled, history.last = False, None
            if (update := decision.update) and decision.outcome is not Outcome.AMEND:
                _note_update(history, update)
        if whole:
            self._open.put(event_id, history, now)
        else:
            self._close(event_id, history)

    def _reopen(self, event_id: str, now: float) -> _EventHistory:
        return self._open.use(event_id, lambda: self._closed.pop(event_id) or _EventHistory(), now)

    def _close(self, event_id: str, history: _EventHistory) -> None:
        if history.count:
            history.decided, history.closed_at = set(), history.newest
            if history.last:
                # The score still needs the number of arrivals, but not a week of their memory.
                phases = history.last.update.phases
                lighter = replace(history.last.update, phases=Phases(phases.arrivals[:1] * len(phases.arrivals)))
                history.last = replace(history.last, update=lighter)
            self._closed.put(event_id, history, self._now)

    def _decide_update(self, finding: Complete, now: float) -> Decision | None:
        update = finding.update
        history = self._reopen(update.event.id, now)
        if update.key in history.decided:
            return None
        reason = finding.flaw or _history_objection(history, update)
        if not finding.provisional:
            _note_update(history, update)
        reason = reason or self.rules.association.objection(update, history.last.update if history.last else None)
        alert = None
        if not reason:
            alert, reason = self._match_profiles(update, history.count + 1, now)
        if alert:
            _note_alert(history, alert)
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

    def _decide_status(self, status: EventStatus, now: float) -> Decision | None:
        event = status.event
        known = self._open.get(event.id) or self._closed.get(event.id)
        if known is None or known.cancelled == bool(status.withdrawal):
            return None
        history = self._reopen(event.id, now)
        if not status.withdrawal:
            # Receivers have dropped the event, so the next update must not be held against the last alert.
            history.cancelled, history.last = False, None
            return Decision(Outcome.RESUME, "event: it exists again and may alert", now, event.id, None)
        if history.last is None:
            return None
        last = history.last
        phases = last.update.phases if last.update.phases.picks else Phases()
        update = replace(last.update, event=replace(last.update.event, type=NOT_EXISTING), phases=phases)
        alert = Alert(
            update, history.count + 1, now, tuple(history.profiles), last.polygon, cancel=True, test=last.test
        )
        _note_alert(history, alert)
        return Decision(Outcome.CANCEL, status.withdrawal, now, event.id, update.magnitude.id, alert=alert)


def _history_objection(history: _EventHistory, update: Update) -> str:
    if history.cancelled:
        return "event: it was cancelled"
    if history.closed_at and update.time <= history.closed_at:
        return "stale: it is no newer than the updates from before the event left the buffer"
    return ""


def _note_update(history: _EventHistory, update: Update) -> None:
    history.decided.add(update.key)
    history.newest = max(history.newest or update.time, update.time)


def _note_alert(history: _EventHistory, alert: Alert) -> None:
    history.last, history.count, history.cancelled = alert, alert.number, alert.cancel
    history.profiles.update(dict.fromkeys(alert.profiles))
