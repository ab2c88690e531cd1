"""Times in the spellings that receivers expect. Digits are cut, never rounded."""

import re
from datetime import datetime, timedelta, timezone

from dateutil.parser import isoparse

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_MICROSECOND = timedelta(microseconds=1)


def from_epoch(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)


def parse_time(text: str) -> datetime:
    """Read an ISO 8601 time; one without a zone is UTC. Raises ValueError."""
    text = text.strip()
    try:
        time = datetime.fromisoformat(text.removesuffix("Z"))
    except ValueError:
        time = isoparse(re.sub(r"\s*UTC$", "Z", text.upper()))
    try:
        return time.replace(tzinfo=timezone.utc) if time.tzinfo is None else time.astimezone(timezone.utc)
    except OverflowError as error:
        raise ValueError("out of range") from error


def iso(time: datetime, digits: int) -> str:
    """With exactly `digits` decimals, from 1 to 6."""
    return time.isoformat(timespec="microseconds")[: 20 + digits] + "Z"


def iso_short(time: datetime) -> str:
    """As SeisComP writes times: no trailing zeros."""
    if not time.microsecond:
        return time.isoformat()[:19] + ".0000Z"
    return time.isoformat()[:26].rstrip("0") + "Z"


def cap_time(time: datetime) -> str:
    """CAP has no fraction and spells UTC as -00:00."""
    return time.isoformat()[:19] + "-00:00"


def seconds_between(earlier: datetime, later: datetime) -> float:
    # SeisComP multiplies where Python divides; the last bit decides how some report cells round.
    return (later - earlier) // _MICROSECOND * 1e-6
