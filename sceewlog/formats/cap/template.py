"""Text with `$property$`, `@attribute@` and `%TAG(FORMAT)%`, compiled once."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from difflib import get_close_matches
from typing import TypeVar

from sceewlog.config.declare import Values
from sceewlog.config.format_options import CapSettings
from sceewlog.errors import InputError
from sceewlog.formats.cap.facts import INSTRUCTIONS, RESPONSES, URGENCIES, Facts
from sceewlog.formats.cap.lifecycle import CANCEL
from sceewlog.formats.cap.patterns import BUILT_IN_DATES, BUILT_IN_NUMBERS, date_writer, number_writer
from sceewlog.formats.xmltext import decimal, escape, optional
from sceewlog.times import cap_time

T = TypeVar("T")
Writer = Callable[[Facts], str]

_WITHDRAWN = "The earlier alert is withdrawn."
_TEXTS: dict[str, Writer] = {
    "IDENTIFIER": lambda f: f.identifier,
    "SENDER": lambda f: f.sender,
    "STATUS": lambda f: f.status,
    "MESSAGE_TYPE": lambda f: f.step.type,
    "SEVERITY": lambda f: f.step.severity.value,
    "CERTAINTY": lambda f: f.step.certainty.value,
    "URGENCY": lambda f: URGENCIES[f.step.says],
    "RESPONSE_TYPE": lambda f: RESPONSES[f.step.says],
    "INSTRUCTION": lambda f: INSTRUCTIONS[f.step.says],
    "THRESHOLD_ID": lambda f: f.step.crossed.name,
    "THRESHOLD_NAME": lambda f: f.step.crossed.name,
    "THRESHOLD_MESSAGE": lambda f: f.summary,
    "CROSSING_DIRECTION": lambda f: "below" if f.step.falling else "above",
    "EVENT_ID": lambda f: f.update.event.id,
    "LOCATION_ID": lambda f: f.update.event.id,
    "LOCATION_NAME": lambda f: f.region,
    "PLACE": lambda f: f.place("en"),
    "PLACE_ES": lambda f: f.place("es"),
    "PROFILE": lambda f: f.step.profile or "",
    "AGENCY": lambda f: f.update.agency,
    "MAGNITUDE_TYPE": lambda f: f.update.magnitude.type,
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
    "X": (lambda f: f.update.origin.longitude, 4),
    "Y": (lambda f: f.update.origin.latitude, 4),
    "DEPTH": (lambda f: f.update.depth_km, 1),
    "LIKELIHOOD": (lambda f: f.update.likelihood, 2),
    "RADIUS": (lambda f: f.radius_km, 1),
    "NUMBER": (lambda f: f.step.number, 0),
}
_MARKUP: dict[str, Writer] = {
    # A reference repeats `sent` as that message wrote it, so a date format changes nothing here.
    "ALERT_HISTORY": lambda f: optional("references", " ".join(f.step.references)),
    "POLYGONS": lambda f: f.lowest_polygons,
}
# The shipped templates use these, so they have a text until `text.NAME` gives one.
_DEFAULT_TEXTS = {"ADVICE": _TEXTS["INSTRUCTION"]}
_TAGS = (*_TEXTS, *_DEFAULT_TEXTS, *_DATES, *_NUMBERS, *_MARKUP)

# %C3%A9 in a web address is no tag.
_PIECE = re.compile(
    r"%(?![0-9A-Fa-f]{2}%)(?P<tag>[A-Za-z]\w*) ?(?:\( ?(?P<format>\w*) ?\))?%"
    r"|\$(?P<property>[A-Za-z][\w.]*)\$|@(?P<attribute>[A-Za-z]\w*)@"
)


class Compiler:
    def __init__(self, settings: CapSettings, values: Values, profiles: tuple[str, ...]) -> None:
        self.languages: set[str] = set()  # those in which a compiled text names a place
        self._settings = settings
        self._values = values
        self._profiles = profiles
        self._dates = BUILT_IN_DATES | {name: date_writer(name, each) for name, each in settings.date_formats.items()}
        self._numbers = BUILT_IN_NUMBERS | {n: number_writer(n, each) for n, each in settings.number_formats.items()}

    def compile(self, text: str, where: str, xml: bool = False, nested: bool = False) -> Writer:
        """With `xml`, the text is markup and every value is escaped."""
        parts: list[str | Writer] = []
        position = 0
        for piece in _PIECE.finditer(text):
            try:
                writer = self._writer(piece, xml, nested)
            except ValueError as error:
                line = text.count("\n", 0, piece.start()) + 1
                raise InputError(f"{where}{f':{line}' if xml else ''}: {piece[0]}: {error}") from error
            parts += [text[position : piece.start()], writer]
            position = piece.end()
        parts.append(text[position:])
        return lambda facts: "".join([part if isinstance(part, str) else part(facts) for part in parts])

    def _writer(self, piece: re.Match[str], xml: bool, nested: bool) -> Writer:
        if xml and piece["tag"] in _MARKUP:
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
        if name in _DEFAULT_TEXTS and name not in self._settings.texts and not format_name:
            return _DEFAULT_TEXTS[name]
        if name not in _TEXTS and name not in own:
            close = get_close_matches(name.upper(), [*_TAGS, *own], 1)
            known = name in _MARKUP or name in _DEFAULT_TEXTS
            raise ValueError("not allowed here" if known else f"unknown tag{_hint(close)}")
        if format_name:
            raise ValueError("this tag takes no format")
        self.languages |= {"PLACE": {"en"}, "PLACE_ES": {"es"}}.get(name, set())
        return _TEXTS.get(name) or self._threshold_text(name)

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
        cancel = self.compile(_WITHDRAWN if texts.cancel is None else texts.cancel, f"text.{name}.cancel", nested=True)
        # A falling text is true of an earthquake that turned out too small, but never of a false alarm.
        fall_has_text = texts.cancel is None and (names[0] in falling or "*" in falling)

        calm = {
            says: self.compile(INSTRUCTIONS[says] if text is None else text, f"text.{name}.{key}", nested=True)
            for says, key, text in (
                ("correction", "correction", texts.correction),
                ("follow-up", "followUp", texts.follow_up),
            )
        }

        def write(facts: Facts) -> str:
            step = facts.step
            has_fallen = step.falling and (step.crossed.name in falling or "*" in falling)
            if step.says == "follow-up" or (
                step.says == "correction" and not (has_fallen and texts.correction is None)
            ):
                return calm[step.says](facts)
            if facts.step.type == CANCEL and not (fall_has_text and facts.below_lowest_severity):
                return cancel(facts)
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


def _plain(value: float, decimals: int) -> str:
    return f"{value:.1f}" if decimals == 1 else decimal(round(value, decimals))


def _hint(close: list[str]) -> str:
    return f"; did you mean %{close[0]}%?" if close else ""


def _look_up(formats: Mapping[str, T], name: str, kind: str) -> T:
    if name not in formats:
        raise ValueError(f"unknown {kind} {name}; known: {', '.join(formats)}")
    return formats[name]
