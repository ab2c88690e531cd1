"""Decides each update by the rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sceewlog.core.alert_log import AlertLog, History, State, solution_of
from sceewlog.core.association import AssociationRules
from sceewlog.core.catalogue import Catalogue
from sceewlog.core.findings import Complete
from sceewlog.core.profiles import Profile
from sceewlog.model import Alert, Decision, Outcome, Update


@dataclass(frozen=True)
class Rules:
    association: AssociationRules
    profiles: Sequence[Profile]


class Judge:
    def __init__(self, rules: Rules, log: AlertLog, catalogue: Catalogue) -> None:
        self.rules = rules
        self._log = log
        self._catalogue = catalogue

    def decide(self, finding: Complete, now: float) -> Decision | None:
        """None for an update that is decided already."""
        update = finding.update
        history = self._log.open(update.event.key, now)
        if update.key in history.decided:
            return None
        if history.closed_at and self._catalogue.is_before_a_step_back(history.closed_at, now):
            history.closed_at = None
        reason = finding.flaw or _history_objection(history, finding)
        last = history.last.update if history.last and not history.resumed else None
        reason = reason or self.rules.association.objection(update, last)
        alert = None
        if not reason:
            alert, reason = self._match_profiles(update, history.count + 1, now)
        if alert:
            parts = (each for each in self._log.resting_on(update.event.id) if each.state is State.PART)
            merged = tuple(each.key for each in parts if each.merge and each.merge.heir.key == history.key)
            if merged or finding.missed_s or finding.waited_s:
                alert = replace(alert, inherits=merged, missed_s=finding.missed_s, waited_s=finding.waited_s)
        if update.origin.depth_km is None:
            reason += f"; the origin has no depth, so defaultDepth {update.depth_km:g} km is used"
        if finding.caught_up:
            reason += "; it was missed on the bus and came from the database"
        outcome, score = Outcome.ALERT if alert else Outcome.WITHHELD, self.rules.association.score(update)
        decision = Decision(outcome, reason, now, history.key, update.magnitude.id, update, alert, score)
        self._log.append(history, decision, finding.provisional)
        return decision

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


def _history_objection(history: History, finding: Complete) -> str:
    update = finding.update
    if history.state is State.WITHDRAWN:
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
