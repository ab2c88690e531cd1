"""A language file, read and checked against the English one, whose keys and tags are the only ones there are."""

import re
import sys
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sceewlog.errors import InputError
from sceewlog.files import read_text
from sceewlog.texts.language import Text

# Any text of these sections may use these tags, besides those of its English original.
_OF_AN_ALERT = (
    *("magnitude", "magnitude_type", "depth", "place", "region", "time", "timestamp"),
    *("event", "agency", "areas"),
)
_SECTION_TAGS = {"push": (*_OF_AN_ALERT, "shaking", "mmi"), "chat": _OF_AN_ALERT, "cap": _OF_AN_ALERT}
_IN_HINDSIGHT = ("warned", "verdict")
_MAY_BE_EMPTY = ("areas.none",)
_MAX_LENGTH = 1000
_MAX_FILE_BYTES = 2**20


def read_texts(path: Path, english: Mapping[str, Text] | None = None, has_areas: bool = False) -> dict[str, Text]:
    """By dotted key. Raises InputError with a line for each fault. Without `english`, the file is a shipped one."""
    texts, faults = {}, []
    for key, value in _flattened(_parsed(path)):
        try:
            if english is not None and key not in english:
                raise ValueError(f"there is no such text{_hint(key, english)}")
            if key in texts:
                raise ValueError("stands twice")
            texts[key] = Text(_one_line(value), f"{path}: {key}")
            if english is not None:
                _check(key, texts[key], english[key], has_areas)
        except ValueError as error:
            faults.append(f"{path}: {key}: {error}")
    if faults:
        raise InputError("\n".join(faults))
    return texts


def _parsed(path: Path) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib
    try:
        return tomllib.loads(read_text(path, _MAX_FILE_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: not valid TOML: {error}; a text is written key = "text", in straight quotes'
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: TOML that is nested too deeply or holds an endless number") from error


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, object]]:
    waiting = list(table.items())[::-1]
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, dict):
            waiting += [(f"{key}.{name}", member) for name, member in reversed(value.items())]
        else:
            yield key, value


def _one_line(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be a text in quotes")
    if len(value) > _MAX_LENGTH:
        raise ValueError(f"is longer than {_MAX_LENGTH} characters")
    text = re.sub(r"[ \t]*[\r\n\x85\u2028\u2029]\s*|\t", " ", value.strip("\r\n"))
    if control := re.search("[\x00-\x1f\x7f-\x9f\ufffe\uffff]", text):
        raise ValueError(f"holds the control character U+{ord(control[0]):04X}")
    return text


def _check(key: str, text: Text, original: Text, has_areas: bool) -> None:
    section = key.partition(".")[0]
    allowed = [*original.tags, *_SECTION_TAGS.get(section, ())]
    if section in _SECTION_TAGS and ("correction" in key or "follow_up" in key):
        allowed += _IN_HINDSIGHT
    for tag in text.tags:
        name, colon, intensity = tag.partition(":")
        if name not in allowed:
            known = ", ".join(f"{{{each}}}" for each in dict.fromkeys(allowed))
            hint = _hint(f"{{{name}}}", known.split(", ")) or f"; it may use {known or 'none'}"
            raise ValueError(f"{{{tag}}} is no tag of this text{hint}")
        if colon and name != "areas":
            raise ValueError(f"{{{tag}}} takes no format; write {{{name}}}")
        if colon and not re.fullmatch(r"[1-9](\.[0-9])?|10", intensity):
            raise ValueError(f"{{{tag}}} must name an intensity from 1 to 10, as in {{areas:6}}")
        if name == "areas" and not has_areas:
            raise ValueError(f"{{{tag}}} needs the option texts.areas.file")
    # A blank `test` would make a drill look real.
    if not text.source.strip() and key not in _MAY_BE_EMPTY and not (text.source and key.endswith("separator")):
        raise ValueError("is empty; leave the line out to keep the usual text")
    if key == "format.digits" and not re.fullmatch(r"\d{10}", text.source):
        raise ValueError("must be the ten digits, from zero to nine")


def _hint(word: str, known: Any) -> str:
    close = get_close_matches(word.lower(), list(known), 1, 0.7)
    return f"; did you mean {close[0]}?" if close else ""
