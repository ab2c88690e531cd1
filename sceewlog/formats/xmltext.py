"""Pieces of XML as text. Building strings is many times faster than building and writing a tree."""

import re

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_SPECIAL = re.compile("[&<>\"'\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_ENTITIES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "'": "&apos;",
    "\n": "&#10;",
    "\t": "&#9;",
    "\r": "&#13;",
}


def escape(text: str) -> str:
    """Safe in content and in attributes. What XML cannot hold becomes the replacement character."""
    if text.isprintable() and not ("&" in text or "<" in text or ">" in text or '"' in text or "'" in text):
        return text
    return _SPECIAL.sub(_entity, text)


def _entity(match: re.Match[str]) -> str:
    return _ENTITIES.get(match[0], "\ufffd")


def decimal(value: float) -> str:
    """Ten significant digits, as SeisComP writes, but never an exponent."""
    text = f"{value:.10g}"
    return f"{value:.12f}".rstrip("0").rstrip(".") if "e" in text else text


def quantity(tag: str, value: str, uncertainty: float | None) -> str:
    extra = "" if uncertainty is None else f"<uncertainty>{decimal(uncertainty)}</uncertainty>"
    return f"<{tag}><value>{value}</value>{extra}</{tag}>"


def optional(tag: str, text: str, limit: int | None = None) -> str:
    return f"<{tag}>{escape(text[:limit])}</{tag}>" if text else ""


def as_ascii(document: str) -> bytes:
    """EEWD reads US-ASCII, and every other reader understands character references."""
    return document.encode("ascii", "xmlcharrefreplace")
