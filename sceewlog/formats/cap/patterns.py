"""Named date and number formats, written in Java's pattern letters."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta, timezone, tzinfo

from dateutil import tz

from sceewlog.config.format_options import DateFormat, NumberFormat
from sceewlog.errors import InputError, describe, require
from sceewlog.times import EPOCH

DateWriter = Callable[[datetime], str]
NumberWriter = Callable[[float], str]

BUILT_IN_DATES: dict[str, DateWriter] = {"COMPACT": lambda time: f"{time:%Y%m%dT%H%M%S}Z"}
BUILT_IN_NUMBERS: dict[str, NumberWriter] = {"SERIAL": lambda number: f"{number:03.0f}"}

# Fixed offsets in hours, for the names that the zone database lacks.
_ABBREVIATIONS = {"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9}
_LOCALE = "en_US"


def time_zone(name: str) -> tzinfo | None:
    # dateutil would read other spellings of an offset with POSIX's reversed sign.
    if offset := re.fullmatch(r"(?:GMT|UTC)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper()):
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    if name.upper() in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[name.upper()]), name.upper())
    if name.upper() in ("UTC", "GMT"):
        return timezone(timedelta(0), name.upper())
    zone = tz.gettz(name) if re.fullmatch(r"[A-Za-z][\w/+-]*", name) else None
    return zone if isinstance(zone, tz.tzfile) else None


def date_writer(name: str, settings: DateFormat) -> DateWriter:
    dates = require("babel.dates", "cap", f"the date format {name}")
    zone = time_zone(settings.time_zone)
    if zone is None:
        raise InputError(f"dateFormat.{name}.timeZone: {settings.time_zone!r} must be like Europe/Zurich or GMT+9:30")
    if stray := re.search("[^GyYMLwWdDFEaHkKhmsSzZxX]", re.sub("'[^']*'|[^A-Za-z]", "", settings.pattern)):
        raise InputError(
            f"dateFormat.{name}.pattern: {stray[0]} in {settings.pattern!r} is no pattern letter; quote it"
        )

    def write(time: datetime) -> str:
        local = time.astimezone(zone)
        # Babel names only the zones of its own libraries.
        pattern = re.sub("('[^']*')|z+", lambda match: match[1] or f"'{local.tzname()}'", settings.pattern)
        return str(dates.parse_pattern(pattern).apply(local, _LOCALE))

    try:
        write(EPOCH)
    except (KeyError, ValueError, NotImplementedError) as error:
        raise InputError(f"dateFormat.{name}.pattern: {settings.pattern!r}: {describe(error)}") from error
    return write


def number_writer(name: str, settings: NumberFormat) -> NumberWriter:
    numbers = require("babel.numbers", "cap", f"the number format {name}")
    parts = re.fullmatch(r"([^{}]*)\{0, *number, *([#0,.]*0[#0,.]*)\}([^{}]*)|([#0,.]*0[#0,.]*)", settings.pattern)
    if parts is None or (parts[2] or parts[4]).count(".") > 1:
        raise InputError(
            f'numberFormat.{name}.pattern: {settings.pattern!r} must be like "{{0,number,##0.0}}", in quotes'
        )
    pattern = numbers.parse_pattern(parts[2] or parts[4])
    return lambda number: f"{parts[1] or ''}{pattern.apply(number, _LOCALE)}{parts[3] or ''}"
