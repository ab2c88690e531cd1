"""The scores for a terminal."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sceewlog.logs import printable
from sceewlog.score.figures import Figures
from sceewlog.score.scorer import CONTOURS

SUMMARY_LINES = (
    ("True", "true", "{}"),
    ("False", "false", "{}"),
    ("Missed", "missed", "{}"),
    ("Doubled", "doubled", "{}"),
    ("Cancelled", "cancelled", "{}"),
    ("Corrections", "corrections", "{}"),
    ("Delay, median", "median_delay_s", "{:.1f} s"),
    ("Delay, 90th percentile", "p90_delay_s", "{:.1f} s"),
    ("First alert: magnitude bias", "first_magnitude_bias", "{:+.2f}"),
    ("First alert: magnitude error", "first_magnitude_error", "{:.2f}"),
    ("First alert: place error", "first_distance_km", "{:.1f} km"),
    ("Last alert: magnitude bias", "last_magnitude_bias", "{:+.2f}"),
    ("Last alert: magnitude error", "last_magnitude_error", "{:.2f}"),
    ("Last alert: place error", "last_distance_km", "{:.1f} km"),
    ("Largest magnitude alerted", "peak_magnitude", "{:.1f}"),
    ("Largest overestimate", "peak_magnitude_error", "{:+.2f}"),
    ("Warning, median", "median_warning_s", "{:.1f} s"),
)
_AREA_LINES = (
    ("Area warned needlessly", "needless_km2", "{:,} km²"),
    ("Area due but never warned", "unwarned_km2", "{:,} km²"),
    ("Cells warned", "warned_cells", "{:,}"),
    ("Cells warned needlessly", "needless_cells", "{:,}"),
    ("Needless cells corrected", "corrected_cells", "{:,}"),
    ("Cells warned after the S wave", "late_cells", "{:,}"),
    ("Cells due", "due_cells", "{:,}"),
    ("Due cells never warned", "unwarned_cells", "{:,}"),
    ("Due cells held back", "held_back_cells", "{:,}"),
    ("Due cells delayed", "delayed_cells", "{:,}"),
    ("Seconds lost, mean", "mean_lost_s", "{:.1f} s"),
    ("Seconds lost, most", "most_lost_s", "{:.1f} s"),
)
_MAX_SITES = 8
_SHARES = ("recall", "recall_in_time", "precision")


def shown(value: object, form: str) -> str:
    return "-" if value is None else form.format(value)


class Comparison(NamedTuple):
    """For one profile. Each line has a name, and then a value for each variant."""

    summary: list[list[str]]
    sites: list[list[str]]
    intensities: list[list[str]]
    areas: dict[str, list[list[str]]]


def comparison(group: Sequence[Figures]) -> Comparison:
    # Reversed, so that of two cities with one name the one with more earthquakes stays.
    medians = [{row["site"]: row["median_warning_s"] for row in reversed(each.sites)} for each in group]
    sites = list(dict.fromkeys(row["site"] for each in group for row in each.sites))[:_MAX_SITES]
    return Comparison(
        [[label, *(shown(each.summary[key], form) for each in group)] for label, key, form in SUMMARY_LINES],
        [[site, *(shown(each.get(site), "{:.1f} s") for each in medians)] for site in sites],
        [
            [f"MMI {rows[0]['mmi']}", *(" / ".join(shown(row[key], "{:.0%}") for key in _SHARES) for row in rows)]
            for rows in zip(*(each.intensities for each in group), strict=True)
            if any(row["shaken"] or row["warned"] for row in rows)
        ],
        _areas(group),
    )


def _areas(group: Sequence[Figures]) -> dict[str, list[list[str]]]:
    """By destination, the lines that have a value."""
    variants = [{row["destination"]: row for row in each.areas} for each in group]
    return {
        name: [
            [label, *(shown(value, form) for value in values)]
            for label, key, form in _AREA_LINES
            if set(values := [each.get(name, {}).get(key) for each in variants]) != {None}
        ]
        for name in dict.fromkeys(name for each in variants for name in each)
    }


def by_profile(figures: Sequence[Figures]) -> dict[str, list[Figures]]:
    groups: dict[str, list[Figures]] = {}
    for each in figures:
        groups.setdefault(each.score.profile, []).append(each)
    return groups


def variant_numbers(figures: Sequence[Figures]) -> dict[str, int]:
    names = dict.fromkeys(each.score.variant.name for each in figures)
    return {name: number for number, name in enumerate(names, 1)}


def table_lines(figures: Sequence[Figures]) -> Iterator[str]:
    numbers = variant_numbers(figures)
    if len(numbers) > 1:
        yield from ("", *(printable(f"Variant {number}: {name}") for name, number in numbers.items()))
    for profile, group in by_profile(figures).items():
        heads = [f"Variant {numbers[each.score.variant.name]}" if len(numbers) > 1 else "" for each in group]
        summary, sites, intensities, areas = comparison(group)
        rows = [[f"Profile {profile}", *heads], *summary]
        for name, lines in areas.items():
            rows += [[label if name == CONTOURS else f"{label} ({name})", *values] for label, *values in lines]
        rows += [[f"Warning at {site}", *values] for site, *values in sites]
        rows += [[f"{level}: recall / in time / precision", *values] for level, *values in intensities]
        rows = [[printable(cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield ""
        for label, *values in rows:
            yield "  ".join([label.ljust(widths[0]), *map(str.rjust, values, widths[1:])]).rstrip()
