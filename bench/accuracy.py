"""Predicted against observed intensity. Usage: python -m bench.accuracy [FOLDER] [--equation NAME]..."""

import argparse
import csv
import sys
from dataclasses import dataclass
from datetime import datetime, timezone
from math import nan, sqrt
from pathlib import Path

from bench.figures import print_table
from sceewlog.assembly.rules import build_shaking
from sceewlog.config.shaking_options import ShakingSettings
from sceewlog.errors import InputError
from sceewlog.files import read_text
from sceewlog.geo.intensity import EQUATIONS
from sceewlog.geo.shaking import Shaking
from sceewlog.model import Event, Magnitude, Origin, Update

_OBSERVED = Path(__file__).resolve().parents[2] / "shared" / "real" / "intensity"
_ANY_TIME = datetime(2000, 1, 1, tzinfo=timezone.utc)
GROUPS = {
    "all": lambda update: True,
    "M 7 or more": lambda update: update.magnitude.value >= 7,
    "below M 6, deeper than 40 km": lambda update: update.magnitude.value < 6 and update.depth_km > 40,
}


@dataclass(frozen=True)
class Earthquake:
    update: Update
    observed: list  # of ((latitude, longitude), MMI)


class Score:
    """Each earthquake has a weight of one, which its places share."""

    def __init__(self, shaking, earthquakes):
        self._rows = [
            (shaking.at_point(each.update, point), mmi, 1 / len(each.observed))
            for each in earthquakes
            for point, mmi in each.observed
        ]
        self.bias = sum(weight * (said - seen) for said, seen, weight in self._rows) / len(earthquakes)
        self.rms = sqrt(sum(weight * (said - seen) ** 2 for said, seen, weight in self._rows) / len(earthquakes))
        self.strong_unwarned = sum(seen >= 6 and said < 3 for said, seen, _ in self._rows)

    def recall(self, mmi):
        return _share([(said >= mmi, weight) for said, seen, weight in self._rows if seen >= mmi])

    def precision(self, mmi):
        return _share([(seen >= mmi, weight) for said, seen, weight in self._rows if said >= mmi])


def _share(hits):
    return sum(weight for hit, weight in hits if hit) / sum(weight for _, weight in hits) if hits else nan


def _table(path, convert):
    rows = csv.DictReader(read_text(path).splitlines())
    try:
        converted = [convert(row) for row in rows]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}:{rows.line_num}: a column is missing or holds no number: {error}") from error
    if not converted:
        raise InputError(f"{path}: has no rows")
    return converted


def read_earthquakes(folder):
    """`events.csv` lists them, and `ID.csv` has the places of each."""

    def place(row):
        return (float(row["lat"]), float(row["lon"])), float(row["mmi"])

    def earthquake(row):
        name, length, strike = row["id"], row.get("rupture_length_km"), row.get("rupture_strike")
        update = Update(
            name,
            _ANY_TIME,
            Event(name),
            Origin(name, _ANY_TIME, float(row["lat"]), float(row["lon"])),
            Magnitude(name, name, "Mw", float(row["mag"])),
            float(row["depth_km"]),
            rupture_length_km=float(length) if length else None,
            rupture_strike_deg=float(strike) if strike else None,
        )
        return Earthquake(update, _table(folder / f"{name}.csv", place))

    return _table(folder / "events.csv", earthquake)


def figures(shaking, earthquakes):
    """By the names that docs/shaking.md gives them."""
    score = Score(shaking, earthquakes)
    shares = {
        f"{name} at MMI {mmi}": measure(mmi)
        for mmi in (3, 4)
        for name, measure in (("Recall", score.recall), ("Precision", score.precision))
    }
    return {
        "RMS error": f"{score.rms:.2f}",
        "Bias": f"{score.bias:+.2f}",
        **{name: f"{100 * share:.1f} %" if share >= 0 else "none" for name, share in shares.items()},
        "Places at MMI 6 or more predicted below 3": str(score.strong_unwarned),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=_OBSERVED, help="with events.csv and ID.csv")
    parser.add_argument("--equation", action="append", default=[], help="also score this plug-in")
    arguments = parser.parse_args()
    names = [*EQUATIONS, *arguments.equation]
    earthquakes = read_earthquakes(arguments.folder)
    models = [build_shaking(ShakingSettings(False, name, 3, Shaking.max_distance_km)) for name in names]
    for group, belongs in GROUPS.items():
        if chosen := [each for each in earthquakes if belongs(each.update)]:
            columns = [figures(shaking, chosen) for shaking in models]
            title = f"{group}: {len(chosen)} earthquakes, {sum(len(each.observed) for each in chosen)} places"
            print_table([[title, *names], *([row, *(column[row] for column in columns)] for row in columns[0])])
            print()


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
