"""The text report. Operators parse it, so every column is fixed."""

from collections.abc import Sequence

from sceewlog.model import Update
from sceewlog.times import iso, seconds_between

_TITLES = (
    "Tdiff |Type|Mag.|Lat.  |Lon.   |Depth |origin time (UTC)      |Lik.|Or.|Ma.|Str.|Len. |Author   "
    "|Creation t.            |Tdiff(current o.)"
)
_HEADER = f"{' ' * 67 + '|#St.   |':{len(_TITLES)}}\n{_TITLES}\n{'-' * len(_TITLES)}\n"


def since_last_origin_s(update: Update, last: Update) -> float:
    return seconds_between(last.time, update.time) + last.delay_s


def text_report(updates: Sequence[Update]) -> str:
    """`updates` are in order of time."""
    return _HEADER + "".join(_row(update, updates[-1]) for update in updates)


def _row(update: Update, last: Update) -> str:
    origin, magnitude = update.origin, update.magnitude
    cells = (
        f"{since_last_origin_s(update, last):6.2f}",
        f"{_one_cell(magnitude.type):>4}",
        f"{magnitude.value:4.2f}",
        f"{origin.latitude:6.2f}",
        f"{origin.longitude:7.2f}",
        f"{update.depth_km:6.2f}",
        iso(origin.time, 2),
        "    " if update.likelihood is None else f"{update.likelihood:4.2f}",
        f"{len(update.phases.arrivals):3d}",
        "   " if magnitude.station_count is None else f"{magnitude.station_count:3d}",
        "    " if update.rupture_strike_deg is None else f"{int(update.rupture_strike_deg):4d}",
        "     " if update.rupture_length_km is None else f"{update.rupture_length_km:5.2f}",
        f"{_one_cell(update.author.removesuffix('…')[:9]):>9}",
        iso(update.time, 2),
        f"{update.delay_s:6.2f}",
    )
    return "|".join(cells) + "\n"


def _one_cell(text: str) -> str:
    return "".join(letter if letter.isprintable() and letter != "|" else "_" for letter in text)


def rows_of(report: str) -> set[tuple[str, ...]]:
    """What identifies each row, whichever update came last: type, magnitude, author and time."""
    rows = (line.split("|") for line in report.splitlines()[3:])
    return {(row[1], row[2], row[12], row[13]) for row in rows if len(row) == 15}
