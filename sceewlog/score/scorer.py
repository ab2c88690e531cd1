"""Replays a timeline under each variant, and gives a verdict for each earthquake and profile.

docs/scoring.md defines the words.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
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
from sceewlog.model import Alert, Decision, Kind, Outcome, Update
from sceewlog.replay.player import Player, check_limits
from sceewlog.reports.schedule import ReportSchedule
from sceewlog.reports.warning import default_sites
from sceewlog.score.catalogue import Catalogue
from sceewlog.score.coverage import Coverage, by_contours
from sceewlog.score.due import Due
from sceewlog.score.felt_files import Observation
from sceewlog.score.observed import LEVELS, PlaceCounts, count_places
from sceewlog.score.progress import with_progress
from sceewlog.score.solutions import Earthquake, FinalEvent
from sceewlog.score.variants import Variant
from sceewlog.sources.timeline import Step

log = logging.getLogger(__name__)

NO_PROFILE, NO_UPDATE, CONTOURS = "(none)", "no update", "(contours)"
_CITIES_TO_CONSIDER = 12


class Verdict(str, Enum):
    TRUE = "true"
    FALSE = "false"
    MISSED = "missed"
    QUIET = "quiet"


@dataclass
class Judgement:
    """`alerts` are the warnings alone. `truth` is None for an event that matches no earthquake."""

    case: Earthquake
    verdict: Verdict
    reason: str
    alerts: Sequence[Alert] = ()
    cancelled: bool = False
    truth: Update | None = None
    sites: Sequence[Site] = ()
    corrections: int = 0

    @property
    def is_due(self) -> bool:
        return self.verdict in (Verdict.TRUE, Verdict.MISSED)


@dataclass
class ProfileScore:
    """`unseen` has the earthquakes without any decision, which may be very many, and why no alert was due for each.

    `areas` has each earthquake's coverage at the destinations that warn by place, or else by CONTOURS.
    """

    variant: Variant
    profile: str
    judgements: list[Judgement] = field(default_factory=list)
    unseen: dict[Earthquake, str] = field(default_factory=dict)
    places: dict[int, PlaceCounts] = field(default_factory=dict)
    areas: dict[str, dict[Earthquake, Coverage]] = field(default_factory=dict)


@dataclass
class VariantScore:
    variant: Variant
    decisions: dict[Earthquake, list[Decision]]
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
        self._real = set(catalogue.earthquakes)
        self._of_event: dict[FinalEvent | str, Earthquake] = {}
        self._holders: dict[str, list[FinalEvent]] = defaultdict(list)
        for event in events:
            self._holders[event.event.id].append(event)
        self._gazetteers: dict[Path | None, Gazetteer] = {}
        self._cities: dict[tuple[Path | None, Earthquake], list[Site]] = {}

    def score(self, variant: Variant, doing: str) -> VariantScore:
        settings = variant.settings
        decider, decisions = Decider(settings, variant.rules, inf), list[Decision]()
        check_limits(self._steps, decider)
        player = Player(decider, ReportSchedule(settings.report_timeout_s, inf), decisions.append, lambda _: None, None)
        player.play(with_progress(self._steps, doing, "messages"))
        by_case = self._by_case(decisions)
        profiles: Sequence[Profile | None] = variant.rules.profiles or [None]
        scores = [self._score_profile(variant, each, by_case) for each in profiles]
        if variant.destinations:
            _cover_by_destinations(variant, with_progress(decisions, f"{doing}, sending", "decisions"), scores)
        for score in scores:
            score.areas = score.areas or {CONTOURS: {e.case: _cover_by_contours(variant, e) for e in score.judgements}}
        return VariantScore(variant, by_case, scores)

    def _by_case(self, decisions: list[Decision]) -> dict[Earthquake, list[Decision]]:
        updates: dict[str, list[Decision]] = defaultdict(list)
        for decision in decisions:
            if decision.event_key and decision.update:
                updates[decision.event_key].append(decision)
        cases = {key: self._case_of(key, own) for key, own in updates.items()}
        by_case: dict[Earthquake, list[Decision]] = {case: [] for case in self._observed or ()}
        for decision in decisions:
            if (key := decision.event_key) is None or decision.outcome is Outcome.AMEND:
                continue
            if case := cases.get(key) or self._case_of(key, [decision]):
                by_case.setdefault(case, []).append(decision)
        return by_case

    def _case_of(self, key: str, decisions: list[Decision]) -> Earthquake | None:
        """By the event's final solution, or else by its last update."""
        last = decisions[-1].update
        holders = self._holders.get(last.event.id if last else key, ())
        event = next((each for each in reversed(holders) if each.since.timestamp() <= decisions[0].time), None)
        solution = event.solution if event else None
        if solution and solution in self._real:
            return solution
        final = Earthquake.of(key, last.origin, last.magnitude) if last and not solution else solution
        if final is None:
            return None
        if earthquake := self._catalogue.match(final.time, final.epicentre):
            return earthquake
        return self._of_event.setdefault(event or key, replace(final, name=key, real=False))

    def _score_profile(
        self, variant: Variant, profile: Profile | None, by_case: dict[Earthquake, list[Decision]]
    ) -> ProfileScore:
        settings, score = variant.settings, ProfileScore(variant, profile.name if profile else NO_PROFILE)
        objection = Due(profile, self._target, settings.default_depth_km).objection
        if self._observed is not None:
            score.places = {level: PlaceCounts() for level in LEVELS}
        for case, decisions in by_case.items():
            own = [e.alert for e in decisions if e.alert and (profile is None or profile.name in e.alert.profiles)]
            alerts = [alert for alert in own if alert.warns]
            truth = case.as_update(settings.default_depth_km) if case.real else None
            reason = objection(case)
            if alerts:
                verdict = Verdict.FALSE if reason else Verdict.TRUE
            else:
                verdict = Verdict.QUIET if reason else Verdict.MISSED
                reason = reason or _why_missed(decisions)
            turns = {alert.event_key: alert.cancel for alert in own if alert.warns or alert.cancel}
            cancelled = bool(alerts) and all(turns.values())
            sites = self._sites(case, settings) if verdict is Verdict.TRUE else ()
            corrections = sum(alert.kind is Kind.CORRECTION and not alert.cancel for alert in own)
            score.judgements.append(Judgement(case, verdict, reason, alerts, cancelled, truth, sites, corrections))
            if truth and self._observed and (places := self._observed.get(case)):
                count_places(score.places, places, truth, alerts, variant.shaking, settings.report.s_wave_km_s)
        score.judgements.sort(key=lambda judgement: judgement.case.time)
        score.unseen = {each: objection(each) for each in self._catalogue.earthquakes if each not in by_case}
        return score

    def _sites(self, case: Earthquake, settings: Settings) -> Sequence[Site]:
        if settings.report.sites:
            return settings.report.sites
        path, gazetteer = settings.cities_file, self.gazetteer(settings.cities_file)
        if (path, case) not in self._cities and gazetteer.languages:
            self._cities[path, case] = default_sites(gazetteer.nearest(case.epicentre, "en", _CITIES_TO_CONSIDER))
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


def _cover_by_contours(variant: Variant, judgement: Judgement) -> Coverage:
    updates, due = (alert.update for alert in judgement.alerts), judgement.truth if judgement.is_due else None
    return by_contours(judgement.case.epicentre, updates, due, variant.shaking, variant.settings.shaking.min_intensity)


def _cover_by_destinations(variant: Variant, decisions: Iterable[Decision], scores: Sequence[ProfileScore]) -> None:
    """A destination warns a place once for all its profiles, so they share its figures."""
    from sceewlog.score.deliveries import Deliveries  # the lanes are loaded only where they are played

    deliveries = Deliveries(variant, decisions)
    for destination in variant.destinations:
        own = [each for each in scores if not destination.profiles or each.profile in destination.profiles]
        areas = {}
        for judgements in zip(*(each.judgements for each in own), strict=True):
            case, truth, is_due = judgements[0].case, judgements[0].truth, any(each.is_due for each in judgements)
            keys = dict.fromkeys(alert.event_key for each in judgements for alert in each.alerts)
            areas[case] = deliveries.coverage(destination, keys, case.epicentre, truth, is_due)
        for score in own:
            score.areas[destination.name] = areas


def unseen_judgement(earthquake: Earthquake, objection: str) -> Judgement:
    return Judgement(earthquake, Verdict.QUIET if objection else Verdict.MISSED, objection or NO_UPDATE)


def _why_missed(decisions: Sequence[Decision]) -> str:
    if not decisions:
        return NO_UPDATE
    if any(decision.alert and decision.alert.warns for decision in decisions):
        return "its alerts matched only other profiles"
    if any(decision.alert and decision.alert.kind is Kind.REVIEW for decision in decisions):
        return "only its reviewed solution passed the rules, which is no warning"
    return f"every update was withheld, the last by {decisions[-1].reason}"
