"""Text with `$property$`, `@attribute@` and `%TAG(FORMAT)%`, compiled once."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from difflib import get_close_matches
from typing import TypeVar
from urllib.parse import quote

from sceewlog.config.declare import Values
from sceewlog.errors import InputError
from sceewlog.formats.cap.facts import RESPONSES, URGENCIES, Facts, Surroundings
from sceewlog.formats.cap.lifecycle import CANCEL
from sceewlog.formats.cap.patterns import BUILT_IN_DATES, BUILT_IN_NUMBERS, date_writer, number_writer
from sceewlog.formats.xmltext import decimal, escape, optional
from sceewlog.texts.narrator import Narrator
from sceewlog.times import cap_time

T = TypeVar("T")
Writer = Callable[[Facts], str]

_KEYS = {"cancel": "cancel", "correction": "correction", "follow_up": "followUp"}
_TEXTS: dict[str, Writer] = {
    "IDENTIFIER": lambda f: f.identifier,
    "SENDER": lambda f: f.sender,
    "STATUS": lambda f: f.status,
    "MESSAGE_TYPE": lambda f: f.step.type,
    "SEVERITY": lambda f: f.step.severity.value,
    "CERTAINTY": lambda f: f.step.certainty.value,
    "URGENCY": lambda f: URGENCIES[f.step.says],
    "RESPONSE_TYPE": lambda f: RESPONSES[f.step.says],
    "THRESHOLD_ID": lambda f: f.step.crossed.name,
    "THRESHOLD_NAME": lambda f: f.step.crossed.name,
    "CROSSING_DIRECTION": lambda f: "below" if f.step.falling else "above",
    "EVENT_ID": lambda f: f.update.event.id,
    "LOCATION_ID": lambda f: f.update.event.id,
    "PROFILE": lambda f: f.step.profile or "",
    "AGENCY": lambda f: f.update.agency,
    "MAGNITUDE_TYPE": lambda f: f.update.magnitude.type,
}
# These take a language in place of a format.
_SPOKEN: dict[str, Callable[[Facts, Narrator], str]] = {
    "INSTRUCTION": Facts.instruction,
    "THRESHOLD_MESSAGE": Facts.summary,
    "LOCATION_NAME": Facts.area_name,
    "PLACE": lambda f, narrator: narrator.place(f.update),
    "AREAS": lambda f, narrator: narrator.areas(f.provinces),
}
_DATES: dict[str, Callable[[Facts], datetime]] = {
    "EXPORT_TIME": lambda f: f.sent,
    "EXPIRY_TIME": lambda f: f.expires,
    "CROSSING_TIME": lambda f: f.update.time,
    "ORIGIN_TIME": lambda f: f.update.origin.time,
}
# Each with the decimals it has when no format is named.
_NUMBERS: dict[str, tuple[Callable[[Facts], float | None], int]] = {
    "VALUE": (lambda f: f.update.magnitude.value, 1),
    "MAGNITUDE": (lambda f: f.update.magnitude.value, 1),
    "THRESHOLD_VALUE": (lambda f: f.step.crossed.limit, 2),
    "X": (lambda f: f.centre[1], 4),
    "Y": (lambda f: f.centre[0], 4),
    "DEPTH": (lambda f: f.update.depth_km, 1),
    "LIKELIHOOD": (lambda f: f.update.likelihood, 2),
    "RADIUS": (lambda f: f.radius_km, 1),
    "NUMBER": (lambda f: f.step.number, 0),
}
_MARKUP: dict[str, Writer] = {
    # A reference repeats `sent` as that message wrote it, so a date format changes nothing here.
    "ALERT_HISTORY": lambda f: optional("references", " ".join(f.step.references)),
    "POLYGONS": lambda f: f.lowest_polygons,
    "GEOCODES": lambda f: "".join(map(f.geocode, f.provinces)),
    "WEB": lambda f: optional("web", f.web),
}
_TAGS = (*_TEXTS, *_SPOKEN, "PLACE_ES", "ADVICE", *_DATES, *_NUMBERS, *_MARKUP)

# %C3%A9 in a web address is no tag.
_PIECE = re.compile(
    r"%(?![0-9A-Fa-f]{2}%)(?P<tag>[A-Za-z]\w*) ?(?:\( ?(?P<format>[\w-]*) ?\))?%"
    r"|\$(?P<property>[A-Za-z][\w.]*)\$|@(?P<attribute>[A-Za-z]\w*)@"
)


class Compiler:
    def __init__(self, surroundings: Surroundings, values: Values, profiles: tuple[str, ...]) -> None:
        self._settings = settings = surroundings.settings
        self._narrator = surroundings.narrator
        self._has_provinces = surroundings.provinces is not None
        self._values = values
        self._profiles = profiles
        self._dates = BUILT_IN_DATES | {name: date_writer(name, each) for name, each in settings.date_formats.items()}
        self._numbers = BUILT_IN_NUMBERS | {n: number_writer(n, each) for n, each in settings.number_formats.items()}

    def compile(self, text: str, where: str, xml: bool = False, nested: bool = False, url: bool = False) -> Writer:
        """With `xml` or `url`, the text is markup or an address, and every value is escaped for it."""
        parts: list[str | Writer] = []
        position = 0
        for piece in _PIECE.finditer(text):
            try:
                writer = self._writer(piece, xml, nested)
            except ValueError as error:
                line = text.count("\n", 0, piece.start()) + 1
                raise InputError(f"{where}{f':{line}' if xml else ''}: {piece[0]}: {error}") from error
            parts += [text[position : piece.start()], _quoted(writer) if url else writer]
            position = piece.end()
        parts.append(text[position:])
        return lambda facts: "".join([part if isinstance(part, str) else part(facts) for part in parts])

    def _writer(self, piece: re.Match[str], xml: bool, nested: bool) -> Writer:
        # An operator's own text may have had one of the younger names first.
        is_own = piece["tag"] in ("GEOCODES", "WEB") and piece["tag"] in self._settings.texts
        if xml and piece["tag"] in _MARKUP and not is_own:
            _look_up(self._dates, piece["format"] or "COMPACT", "date format")
            return _MARKUP[piece["tag"]]
        if piece["tag"]:
            writer = self._tag(piece["tag"], piece["format"], nested)
        elif piece["property"]:
            writer = self._property(piece["property"])
        else:
            writer = self._attribute(piece["attribute"])
        return (lambda facts: escape(writer(facts))) if xml else writer

    def _tag(self, name: str, format_name: str | None, nested: bool) -> Writer:
        if name in _DATES:
            write_date = _look_up(self._dates, format_name, "date format") if format_name else cap_time
            return lambda facts: write_date(_DATES[name](facts))
        if name in _NUMBERS:
            read, decimals = _NUMBERS[name]
            if not format_name:
                return lambda facts: "" if (value := read(facts)) is None else _plain(value, decimals)
            write_number = _look_up(self._numbers, format_name, "number format")
            return lambda facts: "" if (value := read(facts)) is None else write_number(value)
        own = {} if nested else self._settings.texts
        if name == "ADVICE" and name not in self._settings.texts:  # the shipped templates use it
            name = "INSTRUCTION"
        if name == "PLACE_ES" and not format_name:
            name, format_name = "PLACE", "es"
        if name in _SPOKEN and not (name == "AREAS" and name in own):
            return self._spoken(name, format_name)
        if name not in _TEXTS and name not in own:
            close = get_close_matches(name.upper(), [*_TAGS, *own], 1)
            raise ValueError("not allowed here" if name in (*_MARKUP, "ADVICE") else f"unknown tag{_hint(close)}")
        if format_name:
            raise ValueError("this tag takes no format")
        return _TEXTS.get(name) or self._threshold_text(name)

    def _spoken(self, name: str, language: str | None) -> Writer:
        try:
            narrator = self._narrator(language or self._settings.languages[0])
        except InputError:
            raise ValueError("this tag takes no format, but only a language that has texts, such as (es)") from None
        if name == "AREAS" and not self._has_provinces:
            raise ValueError("needs the option texts.areas.file")
        if name == "PLACE":
            narrator.load_cities()
        return lambda facts: _SPOKEN[name](facts, narrator)

    def _threshold_text(self, name: str) -> Writer:
        texts = self._settings.texts[name]
        names = [threshold.name for threshold in self._settings.severity] or ["Unknown"]
        rising, falling = texts.rising or {}, texts.falling or {}
        if stray := (rising.keys() | falling.keys()) - {*names, "*"}:
            raise ValueError(f"text.{name} names {min(stray)!r}, but the severity thresholds are {', '.join(names)}")
        writers = {}
        for threshold in names:
            up = rising.get(threshold, rising.get("*"))
            if up is None:
                raise ValueError(f"text.{name}.rising has no text for the threshold {threshold}")
            writers[threshold, False] = self.compile(up, f"text.{name}.rising", nested=True)
            down = falling.get(threshold, falling.get("*", up))
            writers[threshold, True] = self.compile(down, f"text.{name}.falling", nested=True)
        given = {"cancel": texts.cancel, "correction": texts.correction, "follow_up": texts.follow_up}
        others = {
            says: self.compile("%INSTRUCTION%" if text is None else text, f"text.{name}.{_KEYS[says]}", nested=True)
            for says, text in given.items()
        }
        # A falling text is true of an earthquake that turned out too small, but never of a false alarm.
        fall_has_text = texts.cancel is None and (names[0] in falling or "*" in falling)

        def write(facts: Facts) -> str:
            step = facts.step
            has_fallen = step.falling and (step.crossed.name in falling or "*" in falling)
            if step.says == "follow_up" or (
                step.says == "correction" and not (has_fallen and texts.correction is None)
            ):
                return others[step.says](facts)
            if facts.step.type == CANCEL and not (fall_has_text and facts.below_lowest_severity):
                return others["cancel"](facts)
            return writers[facts.step.crossed.name, facts.step.falling](facts)

        return write

    def _property(self, key: str) -> Writer:
        declared = self._values.in_force.get(key)
        if (declared and declared[0].secret) or re.search(
            r"(?i)password$|^database\b|^destination\..*\.(secret|urls?)$", key
        ):
            raise ValueError("this setting is a secret")
        text = self._values.text(key)
        if text is None:
            raise ValueError(f"{key} is not set in the configuration")
        return lambda _: text

    def _attribute(self, name: str) -> Writer:
        if not self._profiles:
            raise ValueError("an attribute comes from the matching profile, but RegFilters.profiles is empty")
        texts = {profile: self._values.text(f"RegFilters.profile.{profile}.{name}") for profile in self._profiles}
        for profile, text in texts.items():
            if text is None:
                raise ValueError(f"RegFilters.profile.{profile}.{name} is not set")
        return lambda facts: texts.get(facts.step.profile or "") or ""


def _quoted(writer: Writer) -> Writer:
    return lambda facts: quote(writer(facts), safe="", errors="replace")


def _plain(value: float, decimals: int) -> str:
    return f"{value:.1f}" if decimals == 1 else decimal(round(value, decimals))


def _hint(close: list[str]) -> str:
    return f"; did you mean %{close[0]}%?" if close else ""


def _look_up(formats: Mapping[str, T], name: str, kind: str) -> T:
    if name not in formats:
        raise ValueError(f"unknown {kind} {name}; known: {', '.join(formats)}")
    return formats[name]
