"""Numbers, places, times and intensities as agencies and spreadsheets spell them. Each reader raises ValueError."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from dateutil import parser

from sceewlog.files import without_accents
from sceewlog.formats.cap.patterns import time_zone
from sceewlog.times import from_epoch

_NO_VALUE = {"", "-", "--", "---", "-.-", "?", "nan", "null", "none", "na", "n/a", "unknown"}
_NO_VALUE |= {"no calculable", "en revision", "不明"}  # of Mexico's SSN and of JMA
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_MAGNITUDE = re.compile(rf"(?:m[a-z_]*[ =]*)?({_NUMBER}) *(?:\(?m\w*\)?(?: +\(?[a-z]+\)?)?|[vdwj])?")
_DEPTH = re.compile(rf"(?:menos de |< *)?({_NUMBER}) *(km|mi|m)?")
_KM = {"km": 1.0, "m": 0.001, "mi": 1.609344}
_DEGREES = re.compile(
    rf"(?P<before>[nsewo]?) *(?P<degrees>{_NUMBER})(?: *[°度:o](?! *$)| *°)?"
    r"(?: *(?<![\d.])(?P<minutes>[0-5]?\d(?:\.\d*)?) *['′’分:]?"
    r"(?: *(?<![\d.])(?P<seconds>[0-5]?\d(?:\.\d*)?) *(?:[\"”秒]|['′]{2})?)?)? *(?P<after>[nsewo]?)"
)
_ROMAN = {name: number for number, name in enumerate("i ii iii iv v vi vii viii ix x xi xii".split(), 1)}  # noqa: SIM905
_EPOCH = re.compile(r"(\d{9,10})(\.\d*)?|(-?\d{11,13})(\.0*)?")
_NO_MAGNITUDE = re.compile(r"-9+(\.(9+0*|0*))?|99+(\.9*0*)?")
_NO_DEGREE = {"f", "felt", "sentido", "sent."}
_NOT_FELT = {"nf", "not felt", "no sentido"}
_STAMP = re.compile(
    r"(?P<date>.{6,}?)[t ,_]+(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d*)?))?"
    r" *(?:(?P<half>[ap])\.? ?m\.?)? *\(?(?P<zone>[a-z]*(?:[-+][\d:]+)?)\)?"
)
_COMPACT = re.compile(r"^(\d{8})[t ]?(\d\d)(\d\d)(\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)日?|(\d{4})(\d\d)(\d\d)")
YEAR_LAST = re.compile(r"\b(\d\d?)([-/.])(\d\d?)\2(\d{4})(?!\d)")
# A large catalogue has the same values many times.
_remembered = lru_cache(2**15)


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").strip()


@_remembered
def is_blank(text: str) -> bool:
    """Whether the cell says that there is no value."""
    return not text[-1:].isdigit() and without_accents(_plain(text)) in _NO_VALUE


@_remembered
def has_no_magnitude(text: str) -> bool:
    """Programs write impossible nines where they have none."""
    return is_blank(text) or bool(_NO_MAGNITUDE.fullmatch(text))


def has_no_intensity(text: str) -> bool:
    """That it was felt does not say how strongly."""
    return is_blank(text) or text.lower() in _NO_DEGREE


def _parts(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if found := pattern.fullmatch(_plain(text).replace(",", ".")):
        return found
    raise ValueError(text)


@_remembered
def magnitude(text: str) -> float:
    """Its scale may stand beside it, and then its agency."""
    return float(_parts(_MAGNITUDE, text)[1])


@_remembered
def depth_km(text: str) -> float:
    if text == "ごく浅い":  # JMA's "very shallow"
        return 0.0
    value, unit = _parts(_DEPTH, text).groups()
    return round(float(value) * _KM[unit or "km"], 9)


def degrees(text: str) -> float:
    """Decimal, or with minutes and seconds. O is the Spanish west."""
    found = _parts(_DEGREES, text)
    value = abs(float(found["degrees"])) + float(found["minutes"] or 0) / 60 + float(found["seconds"] or 0) / 3600
    negative = found["degrees"].startswith("-") or found["before"] + found["after"] in ("s", "w", "o")
    return round(-value if negative else value, 8)


def intensity(text: str) -> float:
    """Arabic or Roman. A range such as V-VI is its middle."""
    if text.lower() in _NOT_FELT:
        return 1.0
    ends = re.split(r"(?<=\w)(?: *[-/] *| (?:a|to) )", _plain(text).replace(",", ".").removesuffix("+"), maxsplit=1)
    return sum(_ROMAN.get(end) or float(end) for end in ends) / len(ends)


def zone_named(name: str) -> tzinfo:
    if name.upper() in ("Z", "UT", "UTC", "GMT"):
        return timezone.utc
    with suppress(LookupError, ValueError, OSError):
        return ZoneInfo(name)  # ten times as fast as dateutil's zones
    if zone := time_zone(name):
        return zone
    raise ValueError(name)


def moment(text: str, day_is_first: Callable[[], bool]) -> datetime:
    """It has a zone only if the text has one. A date without a time of day is no moment."""
    if len(text) > 15 and text[13] == ":" and text[4] in "-/":  # most are nearly ISO 8601
        try:
            return datetime.fromisoformat(text.replace("/", "-"))
        except ValueError:
            pass
    if found := _EPOCH.fullmatch(text):
        return from_epoch(float(text) / (1 if found[1] else 1000))
    if not (found := _STAMP.fullmatch(_COMPACT.sub(r"\1 \2:\3:\4", _plain(text)))):
        raise ValueError(text)
    hour, second = int(found["hour"]), float((found["second"] or "0").replace(",", "."))
    if second >= 61:
        raise ValueError(text)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    zone = zone_named(found["zone"].upper()) if found["zone"] else None
    start = datetime(*_date(found["date"], day_is_first), hour, int(found["minute"]), tzinfo=zone)
    return start + timedelta(seconds=second)


def _date(text: str, day_is_first: Callable[[], bool]) -> tuple[int, int, int]:
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, filter(None, found.groups()))
        return year, month, day
    if found := YEAR_LAST.fullmatch(text):
        one, other, year = int(found[1]), int(found[3]), int(found[4])
        return (year, other, one) if found[2] == "." or day_is_first() else (year, one, other)
    if re.search("[a-z]{3}", text) and re.search(r"\b\d{4}\b", text) and re.search(r"\b\d\d?\b", text):
        named = parser.parse(text)
        return named.year, named.month, named.day
    raise ValueError(text)
