"""Decides each update by the rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sceewlog.core.association import AssociationRules
from sceewlog.core.findings import Complete
from sceewlog.core.histories import EventHistory, Histories, State, solution_of
from sceewlog.core.profiles import Profile
from sceewlog.model import Alert, Decision, Outcome, Update


@dataclass(frozen=True)
class Rules:
    association: AssociationRules
    profiles: Sequence[Profile]


class Judge:
    def __init__(self, rules: Rules, histories: Histories) -> None:
        self.rules = rules
        self._histories = histories

    def decide(self, finding: Complete, now: float) -> Decision | None:
        """None for an update that is decided already."""
        update = finding.update
        history = self._histories.open(update.event.key, now)
        if update.key in history.decided:
            return None
        reason = finding.flaw or _history_objection(history, finding)
        if not finding.provisional:
            self._histories.note_update(history, update)
        last = history.last.update if history.last and not history.resumed else None
        reason = reason or self.rules.association.objection(update, last)
        alert = None
        if not reason:
            alert, reason = self._match_profiles(update, history.count + 1, now)
        if alert:
            if merged := [each.key for each in self._histories.held_by(history.key) if each.state is State.MERGED]:
                alert = replace(alert, inherits=tuple(merged))
            if finding.missed_s:
                alert = replace(alert, missed_s=finding.missed_s)
            self._histories.note_alert(history, alert)
        if update.origin.depth_km is None:
            reason += f"; the origin has no depth, so defaultDepth {update.depth_km:g} km is used"
        if finding.caught_up:
            reason += "; it was missed on the bus and came from the database"
        outcome, score = Outcome.ALERT if alert else Outcome.WITHHELD, self.rules.association.score(update)
        return Decision(outcome, reason, now, history.key, update.magnitude.id, update, alert, score)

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


def _history_objection(history: EventHistory, finding: Complete) -> str:
    update = finding.update
    if history.state is State.CANCELLED:
        return "event: it was cancelled"
    if history.closed_at and update.time <= history.closed_at:
        return "stale: it is no newer than the updates from before the event left the buffer"
    if history.newest and history.newest.time == history.closed_at and history.preferred == solution_of(update):
        return "stale: the event preferred this solution already before it left the buffer"
    last = history.last.update if history.last and finding.caught_up else None
    if last is None or update.time >= last.time:
        return ""
    # Another method's stronger estimate is still news.
    stronger = update.magnitude.type != last.magnitude.type and update.magnitude.value > last.magnitude.value
    return "" if stronger else "superseded: a later update has alerted already"
