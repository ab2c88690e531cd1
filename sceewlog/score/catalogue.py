"""The earthquakes that really happened, from a catalogue or from the archive's own events."""

import logging
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Sequence
from pathlib import Path

from sceewlog.config.options import InputSettings
from sceewlog.config.rule_options import SameEarthquakeSettings
from sceewlog.errors import InputError, describe
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.model import DUPLICATE, NOT_EXISTING, Origin
from sceewlog.readers.documents import read_document, read_documents
from sceewlog.readers.packing import text_pieces
from sceewlog.score.solutions import Earthquake, FinalEvent, final_events
from sceewlog.score.tables import read_rows
from sceewlog.sources.timeline import timeline

log = logging.getLogger(__name__)

# Only times, places and magnitudes are used, so there is no doubt about uncertainties to warn of.
_ANY_UNIT = InputSettings("degrees")


class Catalogue:
    def __init__(self, same: SameEarthquakeSettings, earthquakes: Iterable[Earthquake] = ()) -> None:
        self._same = same
        self.earthquakes = sorted(earthquakes, key=_seconds)

    @classmethod
    def of_archive(cls, same: SameEarthquakeSettings, events: Sequence[FinalEvent]) -> "Catalogue":
        """Of several events for one earthquake, the one with the largest magnitude speaks for it."""
        catalogue = cls(same)
        solved = [(each.event.type == DUPLICATE, each.solution) for each in events if each.exists and each.solution]
        for _, solution in sorted(solved, key=lambda entry: (entry[0], -entry[1].magnitude.value)):
            if catalogue.match(solution.origin) is None:
                insort(catalogue.earthquakes, solution, key=_seconds)
        _warn_of_gaps(events, "the archive")
        return catalogue

    def match(self, origin: Origin) -> Earthquake | None:
        """The nearest, with time and distance each counted as a share of its limit."""
        time, seconds, km = origin.time.timestamp(), self._same.seconds, self._same.distance_km
        first = bisect_left(self.earthquakes, time - seconds, key=_seconds)
        found = []
        for each in self.earthquakes[first : bisect_right(self.earthquakes, time + seconds, key=_seconds)]:
            if (apart_km := distance_km(origin, each.origin)) <= km + 1e-6:
                found.append((abs(_seconds(each) - time) / (seconds or 1) + apart_km / (km or 1), each))
        return min(found, key=lambda entry: entry[0])[1] if found else None


def _seconds(earthquake: Earthquake) -> float:
    return earthquake.origin.time.timestamp()


def distance_km(one: Origin, other: Origin) -> float:
    return distance_and_bearing((one.latitude, one.longitude), (other.latitude, other.longitude))[0]


def read_catalogue(path: Path) -> list[Earthquake]:
    """QuakeML, SeisComP XML or FDSN text. A fault in it is an error, as every score would be wrong."""
    text = "" if path.is_dir() else _text_of(path)
    if path.is_dir() or text.lstrip().startswith("<"):
        documents = (
            [read_document(text.encode(), str(path), _ANY_UNIT)] if text else read_documents([str(path)], _ANY_UNIT)
        )
        events = [each for each in final_events(timeline(documents)) if each.event.type != DUPLICATE]
        _warn_of_gaps(events, str(path))
        found = [each.solution for each in events if each.exists and each.solution]
    else:
        rows = read_rows(text, path, ("id", "time", "lat", "lon", "mag"), "|,;\t")
        real = [row for row in rows if row.cells.get("eventtype", "").lower() not in (NOT_EXISTING, DUPLICATE)]
        # Answers to overlapping requests may have been joined.
        found = list(
            {(row.cells["id"], row.cells["time"]): row.earthquake() for row in real if row.cells["mag"]}.values()
        )
        if found and all(each.origin.depth_km is None for each in found):
            log.warning("%s: has no depths in a column Depth/km, so defaultDepth is used", path)
        if unsized := [row for row in real if not row.cells["mag"]]:
            log.warning("%s: has no magnitude, and is left out (%d such in all)", unsized[0].where, len(unsized))
    if not found:
        raise InputError(f"{path}: holds no earthquake with an origin and a magnitude")
    return found


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return "".join(text_pieces(stream, str(path)))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {describe(error)}") from error


def _warn_of_gaps(events: Sequence[FinalEvent], where: str) -> None:
    standing = [each for each in events if each.exists]
    for found, gap in (
        ([e for e in standing if e.solution and not e.is_preferred], "no preferred magnitude, so its latest stands in"),
        ([e for e in standing if not e.solution], "no usable origin and magnitude, so it is no earthquake"),
    ):
        if found:
            log.warning("%s: the event %s has %s (%d such in all)", where, found[0].name, gap, len(found))
