"""The types an option can have: how each is read, and what to say when it cannot be."""

import math
import re
import socket
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sceewlog.config.paths import Installation

Words = tuple[str, ...]


@dataclass(frozen=True)
class Kind:
    """`type` is SeisComP's name for it. `read` raises ValueError, whose text, if any, is a hint."""

    type: str
    allowed: str
    read: Callable[[Words, Installation], Any]
    choices: Words = ()
    # SeisComP gives a module the first item of a list where it asks for one string.
    takes_first: bool = False


def _one(words: Words) -> str:
    if len(words) == 2 and re.fullmatch(r"-?\d+,\d+", ",".join(words)):
        raise ValueError("write a decimal point, not a comma")
    if len(words) != 1:
        raise ValueError("one value, not a list")
    return words[0].strip()


def _number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text.strip()):
        raise ValueError
    if not math.isfinite(value := float(text)) or not low <= value <= high:
        raise ValueError
    return value


def _items(words: Words) -> Words:
    if any(";" in word for word in words):
        raise ValueError("separate the items with commas, not semicolons")
    # A whole list in quotes would otherwise be one item that never matches.
    return tuple(item.strip() for word in words for item in word.split(",") if item.strip())


def _span(low: float, high: float) -> str:
    if math.isinf(high):
        return "" if math.isinf(low) else f" of {low:g} or more"
    return f" from {low:.10g} to {high:.10g}"


def truth(text: str) -> bool:
    word = text.strip().lower()
    if word in ("true", "yes", "on", "false", "no", "off"):
        return word in ("true", "yes", "on")
    if re.fullmatch(r"-?\d{1,9}", word):
        return int(word) != 0
    raise ValueError


def number(low: float = -math.inf, high: float = math.inf, off: bool = False) -> Kind:
    """With `off`, -1 reads as None."""

    def read(words: Words, _: Installation) -> float | None:
        return None if off and _number(_one(words)) == -1 else _number(_one(words), low, high)

    return Kind("double", "a number" + _span(low, high) + (", or -1 for off" if off else ""), read)


def integer(low: int, high: int) -> Kind:
    def read(words: Words, _: Installation) -> int:
        if not (value := _number(_one(words), low, high)).is_integer():
            raise ValueError
        return int(value)

    return Kind("int", "a whole number" + _span(low, high), read)


def _pick(word: str, names: Words, aliases: dict[str, str]) -> str:
    spellings = {name.lower(): name for name in names} | {alias.lower(): name for alias, name in aliases.items()}
    if word.lower() not in spellings:
        raise ValueError
    return spellings[word.lower()]


def choice(*names: str, aliases: dict[str, str] | None = None) -> Kind:
    return Kind("string", "one of " + ", ".join(names), lambda w, _: _pick(_one(w), names, aliases or {}), names)


def choices(*names: str, aliases: dict[str, str] | None = None) -> Kind:
    def read(words: Words, _: Installation) -> Words:
        return tuple(_pick(word, names, aliases or {}) for word in _items(words))

    return Kind("list:string", "any of " + ", ".join(names), read, names)


def pattern(expression: str, allowed: str) -> Kind:
    def read(words: Words, _: Installation) -> str:
        if not re.fullmatch(expression, text := _one(words)):
            raise ValueError
        return text

    return Kind("string", allowed, read)


def _seconds_or_off(words: Words, _: Installation) -> float:
    return math.inf if _number(_one(words)) == -1 else _number(_one(words), 0.1)


def _type_table(words: Words, _: Installation) -> dict[str, float]:
    table = {}
    for item in _items(words):
        name, colon, value = item.partition(":")
        if not colon or not name.strip():
            raise ValueError("write a decimal point, not a comma" if item.isdigit() else "")
        table[name.strip()] = _number(value)
    return table


def _band_table(words: Words, _: Installation) -> dict[int, str]:
    pairs = [re.fullmatch(r"(\d|10) *: *([\w.-]{1,60})", item, re.ASCII) for item in _items(words)]
    table = {int(pair[1]): pair[2] for pair in pairs if pair}
    if len(table) != len(pairs):
        raise ValueError("a band stands twice" if all(pairs) else "")
    return table


def _station_table(words: Words, _: Installation) -> dict[float, int]:
    """The least count from each magnitude up."""
    pairs = [re.fullmatch(r"(?:(\d(?:\.\d+)?) *: *)?(\d{1,4})", item, re.ASCII) for item in _items(words)]
    table = {float(pair[1] or -math.inf): int(pair[2]) for pair in pairs if pair}
    if len(table) != len(pairs):
        raise ValueError("give one count for each magnitude, with a decimal point, not a comma" if all(pairs) else "")
    return dict(sorted(table.items()))


def _text_table(words: Words, _: Installation) -> dict[str, str]:
    pairs = [word.partition(":") for word in words]
    if not all(colon for _, colon, _ in pairs):
        raise ValueError
    return {name.strip(): text for name, _, text in pairs}


@dataclass(frozen=True)
class Threshold:
    limit: float
    value: str
    name: str


def thresholds(*values: str) -> Kind:
    def read(words: Words, _: Installation) -> tuple[Threshold, ...]:
        table: list[Threshold] = []
        for item in _items(words):
            fields = [field.strip() for field in item.split(":")]
            if len(fields) not in (2, 3):
                raise ValueError("write a decimal point, not a comma" if item.isdigit() else "")
            if fields[0].isalpha():
                fields[:2] = fields[1], fields[0]
            value = _pick(fields[1], values, {})
            table.append(Threshold(_number(fields[0]), value, fields[2] if len(fields) == 3 else value))
            if len(table) > 1 and table[-1].limit <= table[-2].limit:
                raise ValueError("the limits must rise")
        return tuple(table)

    return Kind("list:string", "LIMIT:VALUE or LIMIT:VALUE:NAME, rising, with VALUE one of " + ", ".join(values), read)


@dataclass(frozen=True)
class Site:
    name: str
    latitude: float
    longitude: float


def _sites(words: Words, _: Installation) -> tuple[Site, ...]:
    rows = [item.rsplit(":", 2) for item in _items(words)]
    if any(len(row) != 3 for row in rows):
        raise ValueError
    return tuple(Site(name, _number(lat, -90, 90), _number(lon, -180, 180)) for name, lat, lon in rows)


def _names(words: Words, _: Installation) -> Words:
    names = _items(words)
    if len(set(names)) != len(names):
        raise ValueError("a name stands twice")
    if not all(re.fullmatch(r"\w[\w-]{0,39}", name) for name in names):
        raise ValueError
    return names


def _path(words: Words, installation: Installation) -> Any:
    text = _one(words)
    return None if text.lower() in ("", "none") else installation.path(text)


def _authors(words: Words, _: Installation) -> Words:
    return tuple(re.sub("@?@hostname@", lambda _: socket.gethostname(), author) for author in _items(words))


BOOLEAN = Kind("boolean", "true or false", lambda words, _: truth(_one(words)))
TEXT = Kind("string", "text", lambda words, _: words[0], takes_first=True)
EXPANDED = Kind("string", "text", lambda words, installation: installation.expand(words[0]), takes_first=True)
LIST = Kind("list:string", "a list, separated by commas", lambda words, _: _items(words))
NAMES = Kind("list:string", "a list of names of up to 40 letters, digits, _ and -", _names)
AUTHORS = Kind("list:string", "a list of authors", _authors)
FILE = Kind("file", "the path of a file, or none", _path)
FOLDER = Kind("directory", "the path of a folder", _path)
PORT = integer(1, 65535)
SECONDS = number(0.1, 1e9)
SECONDS_OR_OFF = Kind("double", "a number of 0.1 or more, or -1 for off", _seconds_or_off)
TYPE_TABLE = Kind("list:string", "a list of TYPE:NUMBER, such as Mfd:6,MVS:3.5", _type_table)
STATION_TABLE = Kind("list:string", "a count and any MAGNITUDE:COUNT, such as 2, 6:4", _station_table)
BAND_TABLE = Kind("list:string", "a list of BAND:NAME, such as 3:weak, 5:strong, with bands from 0 to 10", _band_table)
TEXT_TABLE = Kind("list:string", 'a list of THRESHOLD:"text"', _text_table)
SITES = Kind("list:string", "a list of NAME:LATITUDE:LONGITUDE", _sites)
HOST = pattern(r"[\w.:-]{0,253}", "a host name or address, without a scheme")
LINE = pattern(r"[^\x00-\x1f]*", "text on one line")
URL = pattern(r"https://[^\s@]+|http://(127\.0\.0\.1|localhost|\[::1\])(:\d+)?/?", "an https URL, or http on loopback")
