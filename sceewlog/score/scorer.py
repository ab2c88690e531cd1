"""Replays a timeline under each variant, and gives a verdict for each earthquake and profile.

docs/scoring.md defines the words.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from math import inf
from pathlib import Path

from sceewlog.config.kinds import Site
from sceewlog.config.options import Settings
from sceewlog.core.decider import Decider
from sceewlog.core.profiles import Profile
from sceewlog.errors import InputError
from sceewlog.geo.places import Gazetteer
from sceewlog.model import Alert, Decision, Origin, Outcome, Update
from sceewlog.replay.player import Player, check_limits
from sceewlog.reports.schedule import ReportSchedule
from sceewlog.reports.warning import default_sites
from sceewlog.score.catalogue import Catalogue
from sceewlog.score.observed import LEVELS, Observation, PlaceCounts, count_places
from sceewlog.score.progress import with_progress
from sceewlog.score.solutions import Earthquake, FinalEvent
from sceewlog.score.variants import Variant
from sceewlog.sources.timeline import Step

log = logging.getLogger(__name__)

NO_PROFILE = "(none)"
_CITIES_TO_CONSIDER = 12


class Verdict(str, Enum):
    TRUE = "true"
    FALSE = "false"
    MISSED = "missed"
    QUIET = "quiet"


@dataclass(eq=False)
class Case:
    """An earthquake, or an event that matches none. `origin` and `magnitude` are the final ones in either case."""

    name: str
    origin: Origin
    magnitude: float
    earthquake: Earthquake | None


@dataclass
class Judgement:
    case: Case
    verdict: Verdict
    reason: str
    alerts: list[Alert]
    cancelled: bool
    truth: Update | None
    sites: Sequence[Site]


@dataclass
class ProfileScore:
    variant: Variant
    profile: str
    judgements: list[Judgement] = field(default_factory=list)
    places: dict[int, PlaceCounts] = field(default_factory=dict)


@dataclass
class VariantScore:
    variant: Variant
    decisions: dict[Case, list[Decision]]
    profiles: list[ProfileScore]


class Scorer:
    def __init__(
        self,
        steps: Sequence[Step],
        events: Sequence[FinalEvent],
        catalogue: Catalogue,
        observed: Mapping[Earthquake, Sequence[Observation]] | None,
        target_magnitude: float | None,
    ) -> None:
        self._steps = steps
        self._catalogue = catalogue
        self._observed = observed
        self._target = target_magnitude
        self._of_earthquake = {
            each: Case(each.name, each.origin, each.magnitude.value, each) for each in catalogue.earthquakes
        }
        self._of_event: dict[FinalEvent | str, Case] = {}
        self._holders: dict[str, list[FinalEvent]] = defaultdict(list)
        for event in events:
            self._holders[event.event.id].append(event)
        self._gazetteers: dict[Path | None, Gazetteer] = {}
        self._cities: dict[tuple[Path | None, Case], list[Site]] = {}

    def score(self, variant: Variant, doing: str) -> VariantScore:
        settings = variant.settings
        decider, decisions = Decider(settings, variant.rules, inf), list[Decision]()
        check_limits(self._steps, decider)
        player = Player(decider, ReportSchedule(settings.report_timeout_s, inf), decisions.append, lambda _: None, None)
        player.play(with_progress(self._steps, doing, "messages"))
        by_case = self._by_case(decisions)
        profiles: Sequence[Profile | None] = variant.rules.profiles or [None]
        return VariantScore(variant, by_case, [self._score_profile(variant, each, by_case) for each in profiles])

    def _by_case(self, decisions: list[Decision]) -> dict[Case, list[Decision]]:
        updates: dict[str, list[Decision]] = defaultdict(list)
        for decision in decisions:
            if decision.event_key and decision.update:
                updates[decision.event_key].append(decision)
        cases = {key: self._case_of(key, own) for key, own in updates.items()}
        by_case: dict[Case, list[Decision]] = {case: [] for case in self._of_earthquake.values()}
        for decision in decisions:
            if (key := decision.event_key) is None or decision.outcome is Outcome.AMEND:
                continue
            if case := cases.get(key) or self._case_of(key, [decision]):
                by_case.setdefault(case, []).append(decision)
        return by_case

    def _case_of(self, key: str, decisions: list[Decision]) -> Case | None:
        """By the event's final solution, or else by its last update."""
        last = decisions[-1].update
        holders = self._holders.get(last.event.id if last else key, ())
        event = next((each for each in reversed(holders) if each.since.timestamp() <= decisions[0].time), None)
        solution = event.solution if event else None
        if solution in self._of_earthquake and solution:
            return self._of_earthquake[solution]
        if (final := solution or last) is None:
            return None
        if earthquake := self._catalogue.match(final.origin):
            return self._of_earthquake[earthquake]
        return self._of_event.setdefault(event or key, Case(key, final.origin, final.magnitude.value, None))

    def _score_profile(
        self, variant: Variant, profile: Profile | None, by_case: dict[Case, list[Decision]]
    ) -> ProfileScore:
        settings, score = variant.settings, ProfileScore(variant, profile.name if profile else NO_PROFILE)
        if self._observed is not None:
            score.places = {level: PlaceCounts() for level in LEVELS}
        for case, decisions in by_case.items():
            sent = [e.alert for e in decisions if e.alert and (profile is None or profile.name in e.alert.profiles)]
            alerts = [alert for alert in sent if not alert.cancel]
            truth = case.earthquake.as_update(settings.default_depth_km) if case.earthquake else None
            reason = self._objection(truth, profile)
            if alerts:
                verdict = Verdict.FALSE if reason else Verdict.TRUE
            else:
                verdict = Verdict.QUIET if reason else Verdict.MISSED
                reason = reason or _why_missed(decisions)
            cancelled = bool(sent) and all({alert.event_key: alert.cancel for alert in sent}.values())
            sites = self._sites(case, settings) if verdict is Verdict.TRUE else ()
            score.judgements.append(Judgement(case, verdict, reason, alerts, cancelled, truth, sites))
            if truth and case.earthquake and self._observed and (places := self._observed.get(case.earthquake)):
                count_places(score.places, places, truth, alerts, variant.shaking, settings.report.s_wave_km_s)
        score.judgements.sort(key=lambda judgement: judgement.case.origin.time)
        return score

    def _objection(self, truth: Update | None, profile: Profile | None) -> str:
        """Why no alert was due."""
        if truth is None:
            return "no such earthquake"
        if self._target is not None:
            if truth.magnitude.value < self._target:
                return f"magnitude {truth.magnitude.value:g} is below the target {self._target:g}"
            profile = profile and replace(profile, limits=replace(profile.limits, min_magnitude=-inf))
        # A final solution is no early estimate, and a catalogue has no station count.
        return replace(profile, limits=replace(profile.limits, min_stations={})).objection(truth) if profile else ""

    def _sites(self, case: Case, settings: Settings) -> Sequence[Site]:
        if settings.report.sites:
            return settings.report.sites
        path, gazetteer = settings.cities_file, self.gazetteer(settings.cities_file)
        if (path, case) not in self._cities and gazetteer.languages:
            point = case.origin.latitude, case.origin.longitude
            self._cities[path, case] = default_sites(gazetteer.nearest(point, "en", _CITIES_TO_CONSIDER))
        return self._cities.get((path, case), ())

    def gazetteer(self, path: Path | None) -> Gazetteer:
        """It has no language if the file cannot be read."""
        if path not in self._gazetteers:
            self._gazetteers[path] = Gazetteer(path)
            try:
                self._gazetteers[path].load(["en"])
            except InputError as error:
                log.warning("the score has no cities: %s", error)
        return self._gazetteers[path]


def _why_missed(decisions: Sequence[Decision]) -> str:
    if not decisions:
        return "no update"
    if any(decision.alert for decision in decisions):
        return "its alerts matched only other profiles"
    return f"every update was withheld, the last by {decisions[-1].reason}"
