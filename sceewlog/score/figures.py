"""The scores as rows of plain values, which every output shares."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from heapq import merge
from math import ceil, hypot
from operator import itemgetter
from statistics import fmean, median
from typing import Any

from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.score.catalogue import distance_km
from sceewlog.score.coverage import Coverage
from sceewlog.score.scorer import NO_UPDATE, Judgement, ProfileScore, Verdict
from sceewlog.score.solutions import Earthquake
from sceewlog.times import iso

Row = dict[str, Any]

_ERRORS = ("first_magnitude_error", "first_distance_km", "last_magnitude_error", "last_distance_km")
SITE_COLUMNS = ("variant", "profile", "site", "earthquakes", "in_time", "median_warning_s", "least_warning_s")
INTENSITY_COLUMNS = ("variant", "profile", "mmi", "shaken", "warned", "recall", "precision", "recall_in_time")
_AREA = (
    *("warned_km2", "needless_km2", "due_km2", "unwarned_km2", "warned_cells", "needless_cells", "corrected_cells"),
    *("due_cells", "unwarned_cells", "held_back_cells", "delayed_cells", "late_cells", "mean_lost_s", "most_lost_s"),
)
AREA_COLUMNS = ("variant", "profile", "destination", *_AREA)
# Each earthquake has only the main ones, as a large catalogue repeats them for every row.
_OWN_AREA = ("needless_km2", "needless_cells", "unwarned_cells", "most_lost_s")
EARTHQUAKE_COLUMNS = (
    *("variant", "profile", "name", "time", "latitude", "longitude", "depth_km", "magnitude"),
    *("verdict", "reason", "events", "alerts", "doubled", "cancelled", "delay_s", *_ERRORS),
    *("peak_magnitude", "peak_magnitude_error", "corrections", *_OWN_AREA),
)
UNSEEN: Row = dict.fromkeys(EARTHQUAKE_COLUMNS[EARTHQUAKE_COLUMNS.index("events") :])
UNSEEN |= {"events": "", "alerts": 0, "doubled": 0, "cancelled": 0, "corrections": 0, "warnings": ()}


@dataclass
class Figures:
    """Of one profile in one variant. `earthquakes` is in the order of the score's judgements, without the unseen."""

    score: ProfileScore
    summary: Row
    earthquakes: list[Row]
    sites: list[Row]
    intensities: list[Row]
    areas: list[Row]

    def in_order(self) -> Iterator[Row | list[object]]:
        """All the earthquakes by time. Of an unseen one, only the first values are given; UNSEEN has the rest."""
        names = self.score.variant.name, self.score.profile
        unseen = (
            (each.time, [*names, *_place(each), "quiet" if objection else "missed", objection or NO_UPDATE])
            for each, objection in self.score.unseen.items()
        )
        seen = ((each.case.time, row) for each, row in zip(self.score.judgements, self.earthquakes, strict=True))
        both: Iterator[tuple[datetime, Any]] = merge(seen, unseen, key=itemgetter(0))
        return map(itemgetter(1), both)


def figures_of(score: ProfileScore) -> Figures:
    names = {"variant": score.variant.name, "profile": score.profile}
    speed = score.variant.settings.report.s_wave_km_s
    first = next(iter(score.areas.values()))
    rows = [names | earthquake_row(each, speed, first[each.case]) for each in score.judgements]
    areas = [{"destination": name} | _area(Coverage.total([*own.values()])) for name, own in score.areas.items()]
    return Figures(
        score,
        names | _summary(rows, score.unseen.values()) | areas[0],
        rows,
        [names | row for row in _sites(score.judgements, rows)],
        [names | row for row in _intensities(score)],
        [names | row for row in areas],
    )


def _place(case: Earthquake) -> tuple[object, ...]:
    return case.name, iso(case.time, 3), case.latitude, case.longitude, case.depth_km, case.magnitude


def earthquake_row(judgement: Judgement, s_wave_km_s: float, coverage: Coverage | None = None) -> Row:
    case, alerts, truth = judgement.case, judgement.alerts, judgement.truth
    event_keys = dict.fromkeys(alert.event_key for alert in alerts)
    row: Row = {
        **dict(zip(EARTHQUAKE_COLUMNS[2:], _place(case), strict=False)),
        "verdict": judgement.verdict.value,
        "reason": judgement.reason,
        "events": " ".join(event_keys),
        "alerts": len(alerts),
        "doubled": max(0, len(event_keys) - 1),
        "cancelled": int(judgement.cancelled),
        **dict.fromkeys(("delay_s", *_ERRORS)),
        "peak_magnitude": (peak := max((alert.update.magnitude.value for alert in alerts), default=None)),
        "peak_magnitude_error": round(peak - case.magnitude, 3) if truth and peak is not None else None,
        "corrections": judgement.corrections,
        **(_area(coverage, _OWN_AREA) if coverage else dict.fromkeys(_OWN_AREA)),
        "warnings": [],
    }
    if alerts and truth:
        # What was sent before the earthquake began was about a foreshock.
        start = truth.origin.time.timestamp()
        first = next((alert for alert in alerts if alert.issued >= start), alerts[0])
        row["delay_s"] = round(delay_s := first.issued - start, 3)
        for which, alert in (("first", first), ("last", alerts[-1])):
            row[f"{which}_magnitude_error"] = round(alert.update.magnitude.value - case.magnitude, 3)
            row[f"{which}_distance_km"] = round(distance_km(alert.update.epicentre, case.epicentre), 3)
        for site in judgement.sites:
            km = hypot(distance_and_bearing(truth.epicentre, (site.latitude, site.longitude))[0], truth.depth_km)
            row["warnings"].append({"site": site.name, "warning_s": round(km / s_wave_km_s - delay_s, 3)})
    return row


def _summary(rows: Sequence[Row], unseen: Collection[str]) -> Row:
    true = [row for row in rows if row["verdict"] == Verdict.TRUE]
    summary: Row = {each.value: sum(row["verdict"] == each for row in rows) for each in Verdict}
    quiet = sum(map(bool, unseen))
    summary |= {"missed": summary["missed"] + len(unseen) - quiet, "quiet": summary["quiet"] + quiet}
    summary |= {name: sum(row[name] for row in rows) for name in ("doubled", "cancelled")}
    delays = sorted(row["delay_s"] for row in true)
    summary["median_delay_s"] = _median(delays)
    summary["p90_delay_s"] = delays[ceil(len(delays) * 9 / 10) - 1] if delays else None
    for which in ("first", "last"):
        errors = [row[f"{which}_magnitude_error"] for row in true]
        summary[f"{which}_magnitude_bias"] = round(fmean(errors), 3) if errors else None
        summary[f"{which}_magnitude_error"] = round(fmean(map(abs, errors)), 3) if errors else None
        summary[f"{which}_distance_km"] = _median([row[f"{which}_distance_km"] for row in true])
    summary["median_warning_s"] = _median([each["warning_s"] for row in true for each in row["warnings"]])
    for name in ("peak_magnitude", "peak_magnitude_error"):  # of the false alerts too
        summary[name] = max((row[name] for row in rows if row[name] is not None), default=None)
    return summary | {"corrections": sum(row["corrections"] for row in rows)}


def _area(coverage: Coverage, names: Sequence[str] = _AREA) -> Row:
    values = {name: getattr(coverage, name) for name in names}
    return {
        name: None if value is None else round(value, 3 if name.endswith("_s") else None)
        for name, value in values.items()
    }


def _sites(judgements: Sequence[Judgement], rows: Sequence[Row]) -> Iterator[Row]:
    """Those with the most earthquakes first. Two cities of one name stay apart."""
    seconds = defaultdict(list)
    for judgement, row in zip(judgements, rows, strict=True):
        for site, warning in zip(judgement.sites, row["warnings"], strict=True):
            seconds[site].append(warning["warning_s"])
    for site, own in sorted(seconds.items(), key=lambda entry: -len(entry[1])):
        values = site.name, len(own), sum(each > 0 for each in own), _median(own), min(own)
        yield dict(zip(SITE_COLUMNS[2:], values, strict=True))


def _intensities(score: ProfileScore) -> Iterator[Row]:
    for level, count in score.places.items():
        shares = _share(count.both, count.shaken), _share(count.both, count.warned), _share(count.in_time, count.shaken)
        yield dict(zip(INTENSITY_COLUMNS[2:], (level, count.shaken, count.warned, *shares), strict=True))


def _median(values: Sequence[float]) -> float | None:
    return round(median(values), 3) if values else None


def _share(part: int, whole: int) -> float | None:
    return round(part / whole, 4) if whole else None
