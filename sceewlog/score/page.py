"""The scores as one HTML page that needs no network and no script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from heapq import nlargest
from itertools import chain
from operator import attrgetter

from jinja2 import ChoiceLoader, PackageLoader
from markupsafe import Markup

from sceewlog.config.kinds import Site
from sceewlog.geo.cities import City
from sceewlog.geo.places import Gazetteer
from sceewlog.model import Decision, Outcome
from sceewlog.reports.html import templates
from sceewlog.reports.map import Label
from sceewlog.score.figures import Figures, Row, earthquake_row
from sceewlog.score.pictures import Mark, ScoreMap, scatter
from sceewlog.score.scorer import CONTOURS, VariantScore, Verdict, unseen_judgement
from sceewlog.score.solutions import Earthquake
from sceewlog.score.text import by_profile, comparison, shown, variant_numbers

_CITIES_TO_LABEL = 50_000
_MAX_UNSEEN = 500
_MAGNITUDE = attrgetter("magnitude")
_PLOTS = {"delay_s": "Delay of the first alert, s", "first_magnitude_error": "First alert's magnitude less the final"}


@dataclass
class _Entry:
    """An earthquake, with its row for each profile of each variant. An unmatched event may lack some."""

    case: Earthquake
    anchor: str
    rows: list[Row | None]

    @property
    def is_wrong(self) -> bool:
        return any(row and (row["verdict"] in (Verdict.FALSE, Verdict.MISSED) or row["doubled"]) for row in self.rows)


@dataclass
class _View:
    label: str
    map_layer: Markup
    plots: list[Markup]


def html_page(
    scores: Sequence[VariantScore],
    figures: Sequence[Figures],
    gazetteer: Gazetteer,
    compared_with: str,
    remarks: Mapping[str, Sequence[str]],
    earthquakes: int,
) -> str:
    numbers, groups = variant_numbers(figures), by_profile(figures)
    figures = [each for group in groups.values() for each in group]
    entries = _entries(figures, _unseen_to_show(figures))
    labels = [
        each.score.profile + (f", variant {numbers[each.score.variant.name]}" if len(numbers) > 1 else "")
        for each in figures
    ]
    on_map = [each for each in entries if any(row and row["verdict"] != Verdict.QUIET for row in each.rows)] or entries
    picture = ScoreMap([entry.case.epicentre for entry in on_map])
    base_map = picture.base(_labels(scores[0].variant.settings.report.sites, gazetteer))
    marks = {key: [_marks(entries, column, key) for column in range(len(figures))] for key in ("", *_PLOTS)}
    views = []
    for column, each in enumerate(figures):
        profile = next((found for found in each.score.variant.rules.profiles if found.name == each.score.profile), None)
        plots = [
            scatter(marks[key][column], (mark for own in marks[key] for mark in own), "Final magnitude", name)
            for key, name in _PLOTS.items()
        ]
        views.append(_View(labels[column], picture.layer(marks[""][column], profile), plots))
    loader = ChoiceLoader([PackageLoader("sceewlog.score"), PackageLoader("sceewlog.reports")])
    template = templates().overlay(loader=loader).get_template("score.html")
    return template.render(
        numbers=numbers,
        groups={name: (group, comparison(group)) for name, group in groups.items()},
        entries=entries,
        views=views,
        base_map=base_map,
        scores=scores,
        compared_with=compared_with,
        earthquakes=earthquakes,
        not_listed=earthquakes - sum(entry.case.real for entry in entries),
        **remarks,
        shown=shown,
        contours=CONTOURS,
        decision_lines=_decision_lines,
    )


def _entries(figures: Sequence[Figures], unseen: Sequence[Earthquake]) -> list[_Entry]:
    rows = [dict(zip((one.case for one in each.score.judgements), each.earthquakes, strict=True)) for each in figures]
    cases = sorted(dict.fromkeys(chain(*rows, unseen)), key=lambda case: case.time)
    for own, each in zip(rows, figures, strict=True):
        objections = each.score.unseen
        own |= {e: earthquake_row(unseen_judgement(e, objections[e]), 1) for e in cases if e in objections}
    return [_Entry(case, f"e{number}", [own.get(case) for own in rows]) for number, case in enumerate(cases, 1)]


def _unseen_to_show(figures: Sequence[Figures]) -> list[Earthquake]:
    """The missed ones before the quiet, and then the largest."""
    missed = {each for one in figures for each, objection in one.score.unseen.items() if not objection}
    chosen = nlargest(_MAX_UNSEEN, (each for each in figures[0].score.unseen if each in missed), _MAGNITUDE)
    quiet = (each for each in figures[0].score.unseen if each not in missed)
    return chosen + nlargest(_MAX_UNSEEN - len(chosen), quiet, _MAGNITUDE)


def _marks(entries: Sequence[_Entry], column: int, key: str) -> list[Mark]:
    """For the plot of `key`, or without one for the map."""
    marks = []
    for entry in entries:
        row, case = entry.rows[column], entry.case
        if row and row["verdict"] != Verdict.QUIET and (not key or row[key] is not None):
            at = (case.magnitude, row[key]) if key else case.epicentre
            size = 4.5 if key else max(3.0, 1.6 * case.magnitude - 1.5)
            marks.append(Mark(at, row["verdict"], size, entry.anchor, f"{case.name}, M {case.magnitude:.1f}"))
    return marks


def _labels(sites: Sequence[Site], gazetteer: Gazetteer) -> list[Label]:
    """In order of importance."""
    cities = gazetteer.largest("en", _CITIES_TO_LABEL) if gazetteer.languages else []
    places: list[Site | City] = [*sites, *cities]
    return [Label(place.name, (place.latitude, place.longitude)) for place in places]


def _decision_lines(case: Earthquake, decisions: Sequence[Decision]) -> str:
    """As text, which for a year's decisions is a fraction of the size of a table."""
    start, lines = case.time.timestamp(), []
    width = max(len(decision.event_key or "") for decision in decisions)
    for decision in decisions:
        update, alert = decision.update, decision.alert
        size = f"{update.magnitude.type:<4} {update.magnitude.value:.2f}" if update else ""
        kind = alert.kind if alert and decision.outcome is Outcome.ALERT else decision.outcome
        outcome = kind.value + (f" {alert.number}" if alert and update else "")
        lines.append(
            f"{decision.time - start:6.1f} s  {decision.event_key:<{width}}  {size:<9}  {outcome:<9}  {decision.reason}"
        )
    return "\n".join(lines)
